"""The Sun and the Moon, and eclipses."""

from cosim.astro.ephemerides import body_position
from cosim.authoring.component import Continuous, built_in, traits_of
from cosim.authoring.fields import Crossing, Data, File, Input, Output, Value
from cosim.numerics.vectors import norm, scale, subtract

from ..later_keys import later_key
from . import tables
from .shadows import Shadows
from .watcher import Watcher


class _Luminary(Continuous):
    path: Value = File(default=None, doc="A JPL kernel, like de440s.bsp, in place of the built-in series.")
    spacecraft_position = Input(3, "m", default=0, source="orbit.position", doc="With no orbit, the Earth's centre.")
    position = Output(3, "m", reads=[], doc="From the central body, in GCRF axes.")
    direction_gcrf = Output(3, doc="A unit vector from the spacecraft.")
    distance = Output(unit="m", doc="From the spacecraft.")
    _ephemeris = Data(2)

    def configure(self) -> None:
        centre = tables.placed_centre(self.context)
        self._ephemeris = tables.ephemeris(self.context, traits_of(self).role, centre, later_key(self, "path"))

    def output(self, t: float) -> None:
        self.position = body_position(self._ephemeris, t)
        sight = subtract(self.position, self.spacecraft_position)
        self.distance = norm(sight)
        self.direction_gcrf = scale(1.0 / self.distance, sight)


@built_in
class Sun(_Luminary, role="sun"):
    """Where the Sun is, with no light time or aberration."""


@built_in
class Moon(_Luminary, role="moon"):
    """Where the Moon is, with no light time or aberration."""


@built_in
class Eclipse(Shadows, Watcher, role="eclipse"):
    """The conical shadows of the central body and of any `other_bodies`."""

    position = Input(3, "m", source="orbit.position")
    sun_position = Input(3, "m", source=Sun.position)
    sunlit_fraction = Output(doc="Of the Sun's disc: 0 in the umbra, 1 in full light.")
    shadow_depth = Output(unit="rad", doc="How far a body's limb has moved onto the Sun's disc.")
    umbra_depth = Output(unit="rad", doc="How far it has moved past the whole disc.")
    in_shadow = Crossing("shadow_depth", doc="In the penumbra or the umbra.")
    in_umbra = Crossing("umbra_depth", doc="Whether one body hides all of the Sun.")

    def output(self, t: float) -> None:
        self.sunlit_fraction, shadow, umbra = self._light_at(t, self.position, self.sun_position)
        self.shadow_depth, self.umbra_depth = -shadow, -umbra
