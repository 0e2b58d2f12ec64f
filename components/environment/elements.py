"""An orbit's osculating elements, and its apsides."""

from cosim.astro.anomalies import true_to_mean, within_turn
from cosim.astro.elements import mean_motion, to_equinoctial, to_keplerian
from cosim.astro.frames import rotation_table, tabulated_rotation
from cosim.astro.orientation import inertial_to_equator
from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Crossing, Data, Derived, Input, Option, Output, Parameter, State, Value
from cosim.numerics.vectors import dot, norm, times, vector

from ..later_keys import later_key
from . import tables
from .watcher import Watcher

_FRAMES = ("gcrf", "equator", "ecliptic")
_GCRF, _EQUATOR, _ECLIPTIC = range(3)
_PARABOLIC = 1e100  # metres, in place of an infinite semi-major axis, since an output must be finite


@built_in
class Elements(Continuous):
    """Osculating Keplerian and equinoctial elements, against GCRF's axes, the body's equator or the ecliptic."""

    frame: Value = Option(_FRAMES, default=None, doc="By default the orbit's `frame` if it is one of these, else gcrf.")
    retrograde: Value = Parameter(default=False, dtype=bool, doc="The equinoctial set for inclinations near 180 deg.")
    position = Input(3, "m", source="orbit.position")
    velocity = Input(3, "m/s", source="orbit.velocity")
    mu = Input(unit="m^3/s^2", source="orbit.mu")
    semi_major_axis = Output(unit="m", doc="Negative on a hyperbola, and 1e100 on a parabola.")
    eccentricity = Output()
    inclination = Output(unit="rad")
    ascending_node = Output(unit="rad")
    argument_of_periapsis = Output(unit="rad")
    true_anomaly = Output(unit="rad")
    mean_anomaly = Output(unit="rad")
    mean_motion = Output(unit="rad/s")
    h = Output()
    k = Output()
    p = Output()
    q = Output()
    mean_longitude = Output(unit="rad")
    _frame = Derived(dtype=int)
    _axes = Data(2)

    def configure(self) -> None:
        context = self.context
        frame = later_key(self, "frame")
        frame = frame or getattr(context.peer("orbit") if not context.connected else None, "frame", None)
        self._frame = _FRAMES.index(frame) if frame in _FRAMES else _GCRF
        if self._frame == _EQUATOR:
            self._axes = tables.orientation(context)
        elif self._frame == _ECLIPTIC:
            self._axes = tables.over_run(context, rotation_table, "heliocentric_ecliptic")

    def output(self, t: float) -> None:
        position, velocity = vector(self.position), vector(self.velocity)
        if self._frame != _GCRF:
            axes = inertial_to_equator(self._axes, t) if self._frame == _EQUATOR else tabulated_rotation(self._axes, t)
            position, velocity = times(axes, position), times(axes, velocity)
        axis, eccentricity, inclination, node, argument, anomaly = to_keplerian(position, velocity, self.mu)
        self.semi_major_axis, self.eccentricity, self.inclination = min(axis, _PARABOLIC), eccentricity, inclination
        self.ascending_node, self.argument_of_periapsis, self.true_anomaly = node, argument, anomaly
        mean = true_to_mean(anomaly, eccentricity)
        self.mean_anomaly = within_turn(mean) if eccentricity < 1.0 else mean
        self.mean_motion = mean_motion(axis, self.mu)
        equinoctial = to_equinoctial(position, velocity, self.mu, self.retrograde)
        _, self.h, self.k, self.p, self.q, self.mean_longitude = equinoctial


@built_in
class Apsides(Watcher):
    """The instants at which the distance from the centre is least and greatest."""

    position = Input(3, "m", source="orbit.position")
    velocity = Input(3, "m/s", source="orbit.velocity")
    radius = Output(unit="m")
    radial_velocity = Output(unit="m/s")
    climbing = Crossing("radial_velocity", doc="Turns true at periapsis, and false at apoapsis.")
    apsis_radius = State(unit="m", discrete=True, doc="At the last apsis; before the first, at the start.")

    def configure(self) -> None:
        if "apsis_radius" in self.context.given:
            raise BadValue("apsis_radius", "it starts as the orbit's radius, so a key has no effect. Remove it.")

    def output(self, t: float) -> None:
        self.radius = norm(self.position)
        self.radial_velocity = dot(self.position, self.velocity) / self.radius

    def update(self, t: float) -> None:
        self.apsis_radius = norm(self.position)
