"""Where a spacecraft is over the ground, and how a station there sees it."""

import math

from cosim.astro.bodies import BODIES, EARTH
from cosim.astro.ephemerides import body_position, body_velocity, ephemeris_table
from cosim.astro.geodetic import fixed_to_sez, to_geodetic
from cosim.astro.orientation import inertial_to_fixed, inertial_to_fixed_state
from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Crossing, Data, Derived, Input, Option, Output, Value
from cosim.numerics.vectors import Vector, add, angle_between, norm, subtract, times, vector

from ..later_keys import later_key
from . import tables
from .places import OnTheGround
from .watcher import Watcher


@built_in
class GroundTrack(Continuous, role="ground_track"):
    """The state in the central body's own axes, which are ITRF for the Earth, and the geodetic place."""

    position = Input(3, "m", source="orbit.position")
    velocity = Input(3, "m/s", source="orbit.velocity")
    position_fixed = Output(3, "m")
    velocity_fixed = Output(3, "m/s", doc="Relative to the ground.")
    latitude = Output(unit="rad", doc="Geodetic.")
    longitude = Output(unit="rad", doc="East, within ±π.")
    height = Output(unit="m", doc="Above the ellipsoid.")
    _radius = Derived(unit="m")
    _flattening = Derived()
    _orientation = Data(2)

    def configure(self) -> None:
        body = tables.central_body(self.context)
        self._radius, self._flattening = body.radius, body.flattening
        self._orientation = tables.orientation(self.context)

    def output(self, t: float) -> None:
        position, velocity = inertial_to_fixed_state(self._orientation, t, self.position, self.velocity)
        self.position_fixed, self.velocity_fixed = position, velocity
        self.latitude, self.longitude, self.height = to_geodetic(position, self._radius, self._flattening)


@built_in
class GroundStation(OnTheGround, Watcher):
    """Look angles from a place on the ground, with no refraction or light time, and the passes over it.

    From another `body` than the orbit's, the spacecraft is not visible while it is behind its own, taken as a sphere.
    """

    body: Value = Option(tuple(BODIES), default=None, doc="That the station stands on. By default the orbit's.")
    position = Input(3, "m", source="orbit.position")
    velocity = Input(3, "m/s", source="orbit.velocity")
    azimuth = Output(unit="rad", doc="From north through east.")
    elevation = Output(unit="rad")
    range = Output(unit="m")
    range_rate = Output(unit="m/s")
    position_sez = Output(3, "m", doc="From the station: south, east and up.")
    clearance = Output(
        unit="rad",
        doc="The elevation less its minimum. From another body, at most the angle past the limb.",
    )
    visible = Crossing("clearance")
    _centre_radius = Derived(unit="m", doc="Of the orbit's body, and zero where the station stands on that.")
    _centre = Data(2, doc="The ephemeris of the orbit's body, from the station's.")

    def configure(self) -> None:
        centre = self._watched_body or EARTH
        if later_key(self, "body") in (None, centre.name):
            self.place_on(centre)
            return
        if centre.name not in BODIES:
            cause = f"the orbit is about {centre.name!r}, which has no ephemeris to say where it is from there"
            raise BadValue("body", f"{cause}. Remove this key, or give the orbit a real `body`.")
        self.place_on(BODIES[self.body])
        self._centre_radius = centre.radius
        self._centre = tables.over_run(self.context, ephemeris_table, centre.name, self.body)

    def output(self, t: float) -> None:
        position, velocity = vector(self.position), vector(self.velocity)
        if self._centre_radius > 0.0:
            position = add(position, body_position(self._centre, t))
            velocity = add(velocity, body_velocity(self._centre, t))
        position, velocity = inertial_to_fixed_state(self._orientation, t, position, velocity)
        sight = subtract(position, self._place_fixed)
        self.azimuth, self.elevation, self.range, self.range_rate = self.look_at(position, velocity)
        self.position_sez = times(fixed_to_sez(self.latitude, self.longitude), sight)
        self.clearance = self.elevation - self.min_elevation
        if self._centre_radius > 0.0:
            self.clearance = min(self.clearance, self._past_limb(t, sight))

    def _past_limb(self, t: float, sight_fixed: Vector) -> float:
        """As the spacecraft sees it: the angle from the limb of the orbit's body to the station."""
        distance = norm(self.position)
        limb = math.asin(min(self._centre_radius / distance, 1.0))
        if self.range < distance - self._centre_radius:  # the station is nearer than any part of that body
            return math.pi - limb
        return angle_between(times(inertial_to_fixed(self._orientation, t), self.position), sight_fixed) - limb
