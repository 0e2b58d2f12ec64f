"""Laws that keep an orbit in place. Each asks for a force in body axes."""

import math

from cosim.astro.orbit_frames import inertial_to_rsw, orbital_angular_velocity, relative_state
from cosim.astro.orientation import inertial_to_fixed_state
from cosim.astro.quaternions import to_body
from cosim.authoring.component import Component, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Data, Derived, Input, Output, Parameter, State, Value
from cosim.numerics.vectors import Vector, add, norm, scale, subtract, transposed_times

from ..environment import tables


@built_in
class _OrbitControl(Component):
    mass: Value = Parameter(unit="kg", above=0, doc="What it takes the spacecraft's to be.")
    max_force: Value = Parameter(unit="N", above=0, doc="Keep it within what the thrusters can give.")
    position = Input(3, "m", doc="In GCRF, from the navigation. While it is zero, so is the force.")
    velocity = Input(3, "m/s")
    quaternion = Input(4)
    enabled = Input(dtype=bool, default=True)
    force = Output(3, "N", doc="For a ThrusterAllocation.")

    def within_reach(self, acceleration: Vector) -> Vector:
        """An `acceleration`, scaled down where it needs more than `max_force`."""
        return scale(1.0 / max(self.mass * norm(acceleration) / self.max_force, 1.0), acceleration)


@built_in
class StationKeeping(_OrbitControl):
    """Holds a geostationary slot, by a daily burn along the track, and one at a node when the orbit has tilted.

    It does not control the eccentricity.
    """

    longitude: Value = Parameter(unit="rad", at_least=-2.0 * math.pi, at_most=2.0 * math.pi, doc="Of the slot, east.")
    max_inclination: Value = Parameter(unit="rad", default="0.05 deg", above=0, doc="Above it, it is taken to zero.")
    time_constant: Value = Parameter(unit="s", default="2 day", above=0, doc="Of the drift that undoes an offset.")
    longitude_error = Output(unit="rad")
    inclination = Output(unit="rad", doc="Against the true equator.")
    delta_v = Output(unit="m/s", doc="All that it has asked for.")
    _owed = State(3, "m/s", doc="What is left to burn: radial, along the track and normal.")
    _day_start = State(unit="s", default=-1)
    _error_at_start = State(unit="rad")
    _slot = State(unit="rad", doc="The longitude that the day's errors count from.")
    _error_integral = State(unit="rad*s")
    _last_height = State(unit="m", doc="Above the equator's plane.")
    _day = Derived(unit="s")
    _orientation = Data(2)

    def configure(self) -> None:
        body = tables.central_body(self.context)
        if body.rotation_rate <= 0:
            message = f"{body.name} does not turn eastwards, so it has no stationary orbit. Choose another `body`."
            raise BadValue((), message)
        self._day, self._orientation = 2.0 * math.pi / body.rotation_rate, tables.orientation(self.context)
        if self.time_constant < self._day:
            remedy = f"Give at least a day, which is {self._day / 3600:.4g} h on {body.name}."
            raise BadValue("time_constant", f"with one burn a day, a shorter time overshoots. {remedy}")

    def step(self, t: float, dt: float) -> None:
        self.force = 0.0
        if norm(self.position) == 0.0:
            return
        position, velocity = inertial_to_fixed_state(self._orientation, t, self.position, self.velocity)
        east = math.atan2(position[1], position[0]) - self.longitude
        self.longitude_error = (east + math.pi) % (2.0 * math.pi) - math.pi
        self.inclination = math.hypot(position[2] / norm(position), velocity[2] / norm(self.velocity))
        self._plan_east_west(t, dt, norm(position))
        is_at_node, self._last_height = position[2] * self._last_height < 0.0, position[2]
        if is_at_node and self.inclination > self.max_inclination:
            self._owed[2] = -velocity[2]
        if not self.enabled:
            self._owed = 0.0
        elif norm(self._owed) > 1e-12:
            burn = self.within_reach(scale(1.0 / dt, self._owed))
            self._owed = subtract(self._owed, scale(dt, burn))
            self.delta_v += dt * norm(burn)
            acceleration = transposed_times(inertial_to_rsw(self.position, self.velocity), burn)
            self.force = to_body(self.quaternion, scale(self.mass, acceleration))

    def _plan_east_west(self, t: float, dt: float, radius: float) -> None:
        """Over a whole day the swing from the eccentricity cancels, which leaves the mean offset and its drift."""
        elapsed = t - self._day_start
        if self._slot != self.longitude:  # a move of the slot is no drift
            move = (self.longitude - self._slot + math.pi) % (2.0 * math.pi) - math.pi
            self._error_at_start -= move
            self._error_integral -= move * (elapsed - dt)
            self._slot = self.longitude
        self._error_integral += self.longitude_error * dt
        if self._day_start >= 0.0:
            if elapsed < self._day:
                return
            drift = (self.longitude_error - self._error_at_start) / elapsed
            offset = self._error_integral / elapsed + 0.5 * drift * elapsed
            # A push forward raises the orbit, which then falls behind three times as fast.
            self._owed[1] = radius * (drift + offset / self.time_constant) / 3.0
        self._day_start, self._error_at_start, self._error_integral = t, self.longitude_error, 0.0


@built_in
class FormationKeeping(_OrbitControl):
    """Holds a place near a chief, by PD control with the Clohessy-Wiltshire accelerations cancelled."""

    station: Value = Parameter(3, "m", doc="From the chief: radial, along its track, and along its orbit's normal.")
    time_constant: Value = Parameter(unit="s", above=0, doc="Of the approach, which is critically damped.")
    chief_position = Input(3, "m", doc="In GCRF, now. While it is zero, so is the force.")
    chief_velocity = Input(3, "m/s")
    error_rsw = Output(3, "m", doc="From the station.")

    def step(self, t: float, dt: float) -> None:
        self.force = 0.0
        if norm(self.position) == 0.0 or norm(self.chief_position) == 0.0:
            return
        place, motion = relative_state(self.chief_position, self.chief_velocity, self.position, self.velocity)
        self.error_rsw = subtract(place, self.station)
        if self.enabled:
            n = norm(orbital_angular_velocity(self.chief_position, self.chief_velocity))
            natural = (3.0 * n * n * place[0] + 2.0 * n * motion[1], -2.0 * n * motion[0], -n * n * place[2])
            wanted = scale(-1.0 / self.time_constant**2, add(self.error_rsw, scale(2.0 * self.time_constant, motion)))
            push = self.within_reach(subtract(wanted, natural))
            acceleration = transposed_times(inertial_to_rsw(self.chief_position, self.chief_velocity), push)
            self.force = to_body(self.quaternion, scale(self.mass, acceleration))
