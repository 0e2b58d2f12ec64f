"""The air at the spacecraft: its density, and the spacecraft's velocity through it."""

import numpy as np

from cosim.astro.atmosphere import air_relative_velocity, exponential_density, piecewise_density
from cosim.astro.geodetic import fixed_to_sez, geodetic_height, to_geodetic
from cosim.astro.orientation import inertial_to_fixed, true_pole
from cosim.astro.tables import Array
from cosim.authoring.component import Continuous, built_in, traits_of
from cosim.authoring.errors import BadValue, under_key
from cosim.authoring.fields import Data, Derived, File, Input, Output, Parameter, Value
from cosim.numerics.vectors import Vector, add, dot, scale, times, transposed_times

from ..later_keys import later_key
from . import tables

_OTHER_AIR = "Give drag `atmosphere: {model: exponential, ...}` with that body's values."


@built_in
class Atmosphere(Continuous, role="atmosphere"):
    """Air that turns with the central body. Its density is the Earth's mean, from a table of exponential layers."""

    wind: Value = Parameter(3, "m/s", default=0, doc="Towards the east, the north and up.")
    gust_enu = Input(3, "m/s", summed=True, doc="Adds to the wind.")
    position = Input(3, "m", source="orbit.position")
    velocity = Input(3, "m/s", source="orbit.velocity")
    air_density = Output(unit="kg/m^3")
    relative_velocity = Output(3, "m/s", doc="Of the spacecraft through the air, in GCRF axes.")
    _radius = Derived(unit="m")
    _flattening = Derived()
    _spin = Derived(unit="rad/s")
    _orientation = Data(2)

    def configure(self) -> None:
        if type(self).density_at is Atmosphere.density_at:
            tables.require_earth(self.context, "the piecewise atmosphere", _OTHER_AIR)
        body = tables.central_body(self.context)
        self._radius, self._flattening, self._spin = body.radius, body.flattening, body.rotation_rate
        self._orientation = tables.orientation(self.context)

    def density_at(self, t: float, height: float, position_fixed: Vector) -> float:
        """The density of the air, which a model of your own overrides.

        Args:
            t: Seconds since the start.
            height: Above the ellipsoid.
            position_fixed: In the central body's own axes.
        """
        return piecewise_density(height)

    def output(self, t: float) -> None:
        to_fixed = inertial_to_fixed(self._orientation, t)
        position_fixed = times(to_fixed, self.position)
        height = geodetic_height(position_fixed, self._radius, self._flattening)
        self.air_density = self.density_at(t, height, position_fixed)
        wind = add(self.wind, self.gust_enu)
        if dot(wind, wind) > 0.0:
            latitude, longitude, _ = to_geodetic(position_fixed, self._radius, self._flattening)
            wind_fixed = transposed_times(fixed_to_sez(latitude, longitude), (-wind[1], wind[0], wind[2]))
            wind = transposed_times(to_fixed, wind_fixed)
        spin = scale(self._spin, true_pole(self._orientation, t))
        self.relative_velocity = air_relative_velocity(self.position, self.velocity, spin, wind)


@built_in
class ExponentialAtmosphere(Atmosphere):
    """One exponential layer, about any body."""

    density: Value = Parameter(unit="kg/m^3", at_least=0, doc="At `height`.")
    height: Value = Parameter(unit="m", default=0)
    scale_height: Value = Parameter(unit="m", above=0, doc="The rise over which the density falls by e.")

    def density_at(self, t: float, height: float, position_fixed: Vector) -> float:
        # A step that overshoots into the ground must stay finite.
        return exponential_density(max(height, min(self.height, 0.0)), self.density, self.height, self.scale_height)


class NrlmsiseAtmosphere(Atmosphere):
    """NRLMSISE-00, which follows the season, the time of day and the Sun's activity. It runs as plain Python.

    With a file, each UTC day has the observed F10.7 of the day before, its 81-day mean about that day, and the day's
    Ap, as the model defines them (Picone, Hedin, Drob and Aikin, 2002).
    """

    path: Value = File(default=None, doc="CelesTrak's space weather, as text or CSV, in place of the three numbers.")
    f107: Value = Parameter(default=150, at_least=30, at_most=600, doc="The day before's, in solar flux units.")
    f107_average: Value = Parameter(default=0, at_least=30, at_most=600, doc="Over 81 days. By default, `f107`.")
    ap: Value = Parameter(default=15, at_least=0, at_most=400, doc="The day's geomagnetic index.")
    _days = Data(2)

    def configure(self) -> None:
        tables.require_earth(self.context, "NRLMSISE-00", _OTHER_AIR)
        super().configure()
        self._days = self._from_file() if later_key(self, "path") else np.zeros((1, 4))

    def _from_file(self) -> Array:
        """A row for each day of the run: its number, and then the three that the model takes."""
        from cosim.formats.space_weather import read_space_weather

        context = self.context
        with under_key("path"):
            days, source = read_space_weather(self.path).over_run(context.epoch, context.duration)
        lacks_ap = np.isnan(days[:, 3])
        for key in ("f107", "f107_average") if lacks_ap.any() else ("f107", "f107_average", "ap"):
            if key in context.given or getattr(self, key) != traits_of(self).fields[key].default:
                raise BadValue(key, "the file gives it for each day. Remove this key, or `path`.")
        if lacks_ap.any() and "ap" not in context.given:
            source.warn(0, f"its monthly predictions have no Ap, so {float(self.ap):g} is used. Set `ap` to choose.")
        days[lacks_ap, 3] = self.ap
        source.publish()
        return days

    def density_at(self, t: float, height: float, position_fixed: Vector) -> float:
        from cosim.astro.nrlmsise import nrlmsise_density

        epoch, activity = self.context.epoch, [self.f107, self.f107_average or self.f107, self.ap]
        if self._days[0, 1] > 0.0:  # from a file. A step may reach beyond the run, where its last day holds
            day = (epoch + t).day_and_seconds()[0] - int(self._days[0, 0])
            activity = self._days[min(max(day, 0), len(self._days) - 1), 1:].tolist()
        return nrlmsise_density(epoch, t, *to_geodetic(position_fixed), *activity)


ATMOSPHERES = {"piecewise": Atmosphere, "exponential": ExponentialAtmosphere, "nrlmsise": NrlmsiseAtmosphere}
