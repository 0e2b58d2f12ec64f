"""What flight software knows of its orbit and surroundings: models of its own, fed by GPS."""

import math

from cosim.astro.bodies import EARTH
from cosim.astro.ephemerides import body_position, ephemeris_table
from cosim.astro.gravity import j2_acceleration, point_mass_acceleration
from cosim.astro.magnetic import igrf_field, igrf_table
from cosim.astro.orientation import fixed_to_inertial_state, inertial_to_fixed, true_pole
from cosim.authoring.component import Component, built_in
from cosim.authoring.fields import Data, Derived, Input, Output, Parameter, SampleTime, State, Value
from cosim.authoring.hooks import expands
from cosim.numerics.vectors import Indexable, Vector, add, norm, scale, subtract, times, transposed_times, unit, vector
from cosim.planning.builder import Builder

from ..environment import tables
from ..environment.shadows import Shadows
from .wiring_checks import warn_if_flag_is_unread

_LONGEST_STEP = 10.0  # seconds; RK4 then errs far less than what J2 leaves out


@built_in
class OrbitNavigation(Component):
    """The orbit in GCRF now, from GPS fixes of any age. Between them it coasts under a point mass and J2.

    It takes J2 about the same axis as the force `j2` does: GCRF's z for the Earth, and the pole for any other body.
    """

    fix_weight: Value = Parameter(default=1, above=0, at_most=1, doc="Below 1, a fix is blended with the prediction.")
    position_fixed = Input(3, "m", doc="From a Gps.")
    velocity_fixed = Input(3, "m/s")
    fix_valid = Input(dtype=bool, default=True, doc="The receiver's `valid`, without which an outage goes unnoticed.")
    position = Output(3, "m", doc="Zero before the first fix. As a key, with `velocity`, it is a start without one.")
    velocity = Output(3, "m/s")
    valid = Output(dtype=bool)
    _position_time = SampleTime("position_fixed")
    _velocity_time = SampleTime("velocity_fixed")
    _used_time = State(unit="s", default=-1)
    _time = State(unit="s")
    _gravity = Derived(3, doc="GM, J2 and the radius.")
    _is_tilted = Derived(dtype=bool)
    _orientation = Data(2)

    @expands
    def _check_wiring(self, builder: Builder) -> None:
        warn_if_flag_is_unread(builder, "position_fixed", "fix_valid")

    def configure(self) -> None:
        body = tables.central_body(self.context)
        self._gravity, self._orientation = (body.mu, body.j2, body.radius), tables.orientation(self.context)
        self._is_tilted = body.name != EARTH.name

    def step(self, t: float, dt: float) -> None:
        pole = true_pole(self._orientation, t) if self._is_tilted else (0.0, 0.0, 1.0)
        self.valid = norm(self.position) > 0.0
        if self.valid:
            self.position, self.velocity = self._coast(self.position, self.velocity, t - self._time, pole)
        self._time, taken = t, self._position_time
        is_whole = taken == self._velocity_time  # a link may lose or delay one half of a fix
        if self.fix_valid and is_whole and taken > self._used_time and norm(self.position_fixed) > 0.0:
            then = fixed_to_inertial_state(self._orientation, taken, self.position_fixed, self.velocity_fixed)
            position, velocity = self._coast(then[0], then[1], t - taken, pole)
            weight = self.fix_weight if self.valid else 1.0
            self.position = add(self.position, scale(weight, subtract(position, self.position)))
            self.velocity = add(self.velocity, scale(weight, subtract(velocity, self.velocity)))
            self._used_time, self.valid = taken, True

    def _pull(self, position: Vector, pole: Vector) -> Vector:
        mu, j2, radius = self._gravity[0], self._gravity[1], self._gravity[2]
        return add(point_mass_acceleration(position, mu), j2_acceleration(position, mu, j2, radius, pole))

    def _coast(self, position: Indexable, velocity: Indexable, span: float, pole: Vector) -> tuple[Vector, Vector]:
        """By Nyström's method of the fourth order."""
        r, v, steps = vector(position), vector(velocity), math.ceil(span / _LONGEST_STEP)
        for _ in range(steps):
            h = span / steps
            first = self._pull(r, pole)
            middle = self._pull(add(r, scale(0.5 * h, add(v, scale(0.25 * h, first)))), pole)
            last = self._pull(add(r, scale(h, add(v, scale(0.5 * h, middle)))), pole)
            r = add(r, scale(h, add(v, scale(h / 6.0, add(first, scale(2.0, middle))))))
            v = add(v, scale(h / 6.0, add(add(first, last), scale(4.0, middle))))
        return r, v


@built_in
class SunModel(Shadows):
    """Where the Sun should be, and whether it should be seen."""

    position = Input(3, "m", default=0, doc="From the navigation. Without it, the view is from the body's centre.")
    direction_gcrf = Output(3, doc="A unit vector. About the Sun, it is zero while the position is.")
    sunlit = Output(dtype=bool, doc="Whether at least half of the Sun's disc should be seen.")
    _ephemeris = Data(2)

    def configure(self) -> None:
        super().configure()
        self._ephemeris = tables.over_run(self.context, ephemeris_table, "sun", tables.placed_centre(self.context))

    def step(self, t: float, dt: float) -> None:
        sun = body_position(self._ephemeris, t)
        sight = subtract(sun, self.position)
        self.direction_gcrf = unit(sight) if norm(sight) > 0.0 else sight
        self.sunlit = norm(self.position) == 0.0 or self._light_at(t, self.position, sun)[0] >= 0.5


@built_in
class MagneticModel(Component):
    """What the Earth's magnetic field should be, by IGRF-14."""

    degree: Value = Parameter(default=13, dtype=int, at_least=1, at_most=13, doc="1 is a tilted dipole.")
    position = Input(3, "m", doc="From the navigation.")
    field_gcrf = Output(3, "T", doc="Zero while the position is.")
    _igrf = Data(2)
    _orientation = Data(2)

    def configure(self) -> None:
        context = self.context
        tables.require_earth(context, "the magnetic field of IGRF", "Write a model of that body's field.")
        self._igrf = tables.shared(igrf_table, context.epoch, context.duration, tables.margin(context), self.degree)
        self._orientation = tables.orientation(context)

    def step(self, t: float, dt: float) -> None:
        self.field_gcrf = 0.0
        if norm(self.position) > 0.0:
            to_fixed = inertial_to_fixed(self._orientation, t)
            self.field_gcrf = transposed_times(to_fixed, igrf_field(self._igrf, t, times(to_fixed, self.position)))
