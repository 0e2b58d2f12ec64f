"""Propellant that drains from a tank, and propellant that sloshes as a pendulum."""

from typing import Any

import numpy as np

from cosim.authoring.component import built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Derived, Input, Parameter, State, Value
from cosim.authoring.hooks import expands
from cosim.numerics.vectors import add, cross, dot, perpendicular, scale, subtract, unit
from cosim.planning.builder import Builder

from ..directions import unit_rows
from .mounts import OnMount, add_first_moment, set_six, three
from .parts import Placed, require_unchanged, rigid_mass_matrix
from .spatial import ZERO


@built_in
class Tank(OnMount, Placed):
    """Propellant as an even sphere of constant radius, with the inertia 0.4 m r². Thrusters draw on it by `tank`.

    The equations at each instant are those of that instant's mass, since what leaves takes its momentum along.
    """

    propellant: Value = State(unit="kg", doc="What is left.")
    radius: Value = Parameter(unit="m", default=0, at_least=0, doc="Of the sphere, whose centre is its origin.")
    _flow = Input(unit="kg/s", summed=True)

    @expands
    def _check_propellant(self, builder: Builder) -> None:
        if "propellant" not in self.context.given or self.propellant < 0:
            raise BadValue("propellant", "it must be given, and not below zero. Write it like `propellant: 12 kg`.")

    def configure(self) -> None:
        super().configure()
        require_unchanged(self, "radius")
        mass = vars(self).setdefault("_start", self.propellant)
        self._rest_mass = np.diag(np.repeat([mass, 0.4 * mass * self.radius**2], 3))

    def _set_diagonal(self, rows: Any) -> None:
        mass = max(self.propellant, 0.0)  # a step runs past the last drop before that instant is found
        for axis in range(3):
            rows[axis, axis], rows[3 + axis, 3 + axis] = mass, 0.4 * mass * self.radius * self.radius

    def _share(self, t: float) -> None:
        self._set_diagonal(self._own_load)

    def _weigh(self, t: float) -> None:
        self._set_diagonal(self._own_totals)
        set_six(self._own_totals[6], ZERO, scale(self._own_totals[3, 3], self.frame_angular_velocity))

    def derivative(self, t: float, rate: Any) -> None:
        rate.propellant = -self._flow

    def constrain(self) -> None:
        """Only what is left of finding the last drop is cleared. To clear more would hide that instant in its step."""
        if -1e-7 * self._rest_mass[0, 0] < self.propellant < 0.0:
            self.propellant = 0.0


@built_in
class SloshPendulum(OnMount, Placed):
    """A point mass on a rod, which swings from a ball joint at its origin. Thrust or spin holds it, and no spring.

    The `direction` changes by `swing` × `direction`. The rod feels −`damping` `swing`, and its parent the opposite.
    """

    mass: Value = Parameter(unit="kg", above=0, doc="Constant, and no part of a Tank's.")
    length: Value = Parameter(unit="m", above=0, doc="From the pivot to the mass.")
    damping: Value = Parameter(unit="N*m*s/rad", default=0, at_least=0, doc="Of the ball joint.")
    direction: Value = State(3, default=[0, 0, -1], doc="The unit vector from the pivot to the mass.")
    swing: Value = State(3, "rad/s", doc="The rod's angular velocity against its parent, square to the rod.")
    _rest_coupling = Derived((2, 6))
    _rest_own = Derived((3, 2), doc="The diagonals of its own mass, damping and stiffness.")
    _decay = Derived(unit="1/s", doc="Of its swing, on a parent that is held.")

    @expands
    def _settle_start(self, builder: Builder) -> None:
        self.direction = unit_rows("direction", self.direction)
        along = self.swing @ self.direction
        if abs(along) > 0.02 * np.linalg.norm(self.swing):
            raise BadValue("swing", "it must be square to `direction`, since a point mass cannot spin about its rod.")
        self.swing = self.swing - along * self.direction

    def configure(self) -> None:
        super().configure()
        require_unchanged(self, "mass", "length")
        direction = np.array(vars(self).setdefault("_start", self.direction.tolist()))
        arm, first = self.length * direction, perpendicular(direction)
        self._rest_mass = rigid_mass_matrix(self.mass, arm, np.zeros((3, 3)))
        paths = np.cross([first, cross(direction, first)], arm)
        self._rest_coupling = self.mass * np.hstack([paths, np.cross(arm, paths)])
        self._rest_own = np.repeat([[self.mass * self.length**2], [self.damping], [0.0]], 2, axis=1)
        self._decay = 0.5 * self.damping / (self.mass * self.length**2)

    def _share(self, t: float) -> None:
        """The rod passes on the mass's acceleration along it, and the damper's torque."""
        direction, rows = self.direction, self._own_load
        for row in range(3):
            set_six(rows[row], scale(self.mass * direction[row], direction), ZERO)
        sweep, torque = cross(add(self.frame_angular_velocity, self.swing), direction), scale(-self.damping, self.swing)
        pull = scale(-self.mass * self.length * dot(sweep, sweep), direction)
        set_six(rows[6], add(pull, scale(1.0 / self.length, cross(torque, direction))), torque)

    def _weigh(self, t: float) -> None:
        arm, rows = scale(self.length, self.direction), self._own_totals
        moment = scale(self.mass, arm)
        for row in range(3):
            set_six(rows[row], ZERO, ZERO)
            set_six(rows[3 + row], ZERO, scale(-moment[row], arm))
            rows[row, row] = self.mass
            rows[3 + row, 3 + row] += dot(moment, arm)
        add_first_moment(rows, moment)
        momentum = cross(add(self.frame_angular_velocity, self.swing), moment)
        set_six(rows[6], momentum, cross(arm, momentum))

    def derivative(self, t: float, rate: Any) -> None:
        direction, spin = self.direction, self.frame_angular_velocity
        sweep = rate.direction = cross(self.swing, direction)
        # The acceleration that the mass would have, over the length, if its swing were steady.
        carried = scale(1.0 / self.length, three(self._frame_acceleration, 0))
        carried = add(carried, cross(three(self._frame_acceleration, 3), direction))
        carried = add(carried, cross(spin, add(cross(spin, direction), scale(2.0, sweep))))
        damped = scale(-2.0 * self._decay, self.swing)
        rate.swing = subtract(damped, cross(direction, carried))

    def constrain(self) -> None:
        self.direction = unit(self.direction)
        self.swing = subtract(self.swing, scale(dot(self.swing, self.direction), self.direction))
