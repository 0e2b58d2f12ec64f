"""The base of a user's own part, which gives its share of the mass matrix."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.authoring.component import built_in, traits_of
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Derived, Field, Input, Output, Parameter, State, Value

from .mounts import OWN_LOAD, OnMount
from .parts import Placed, require_unchanged

__all__ = ["MovingPart"]

_NUDGE = 1e-6  # of a coordinate or a speed, to find the stiffness and the damping


class _Sized(OnMount):
    """The fields that `declare` adds, once their size is known."""

    mass_matrix: Any
    forces: Any
    _solved: Any
    _rest_coupling: Any
    _rest_own: Any


@built_in
class MovingPart(_Sized, Placed):
    """A part with n coordinates of its own, on the hub or on a joint.

    A subclass declares the states `coordinates` and `speeds`, and writes `equations`. Let a and α be the inertial
    accelerations of the part's frame, at its origin and in its axes. Its equations of motion are then

        `mass_matrix` · (a, α, the rates of `speeds`) = `forces` + (the parent's force, the parent's torque, 0)

    The rates of `coordinates` are the `speeds`, unless a `derivative` sets others after `super().derivative(t, rate)`.
    A `configure` of its own ends with `super().configure()`.
    """

    mass: Value = Parameter(unit="kg", at_least=0, doc="Of the whole part.")
    coordinates: Value = State(1, doc="Its own. A subclass gives their number and their unit.")
    speeds: Value = State(1, doc="The generalised speeds, one for each further row of the mass matrix.")

    def declare(self) -> Mapping[str, Field]:
        fields = traits_of(self).fields
        count, *others = fields["speeds"].shape or ("",)
        if others or not isinstance(count, int) or len(fields["coordinates"].shape) != 1:
            raise ValueError("its `coordinates` and `speeds` each need a number as their size, like `State(1)`.")
        inputs = [name for name, field in fields.items() if isinstance(field, Input) and name != "_frame_acceleration"]
        return {
            "mass_matrix": Derived((6 + count, 6 + count)),
            "forces": Derived(6 + count),
            "_own_load": Output(OWN_LOAD, method="_share", reads=inputs),
            "_own_totals": Output(OWN_LOAD, method="_weigh", reads=["_own_load", "frame_angular_velocity"]),
            "_solved": Derived((count, 7 + count), doc="Its own rows: the coupling, the forces, and its own mass."),
            "_rest_coupling": Derived((count, 6)),
            "_rest_own": Derived((3, count, count), doc="Its own mass, damping and stiffness."),
        }

    def equations(self, t: float) -> None:
        """Sets the upper triangle of `mass_matrix`, and `forces`, at the time `t`.

        Both start at zero, but for the `mass` in the first three rows. `forces` has the springs, dampers and motors,
        less the terms in the speeds and in `frame_angular_velocity`, as the centrifugal and Coriolis terms are.
        """
        raise NotImplementedError

    def _find_equations(self, t: float) -> None:
        matrix = self.mass_matrix
        for row in range(len(matrix)):
            self.forces[row] = 0.0
            for column in range(len(matrix)):
                matrix[row, column] = self.mass if row == column < 3 else 0.0
        self.equations(t)
        for row in range(len(matrix)):
            for column in range(row):
                if matrix[row, column] != 0.0 and matrix[column, row] == 0.0:
                    raise ValueError("`equations` must set the upper triangle of `mass_matrix`, and has set the lower.")
                matrix[row, column] = matrix[column, row]

    def configure(self) -> None:
        super().configure()
        require_unchanged(self, "mass")
        if type(self).equations is MovingPart.equations:
            raise BadValue((), "it has no equations of motion. Add `def equations(self, t)` to its class.")
        present = self.coordinates.copy(), self.speeds.copy(), self.frame_angular_velocity.copy()
        start = vars(self).setdefault("_start", self.coordinates.tolist())
        try:
            self.frame_angular_velocity = 0.0
            self._linearise(np.array(start))
        finally:
            self.coordinates, self.speeds, self.frame_angular_velocity = present

    def _linearise(self, start: Any) -> None:
        def own_forces(coordinates: Any, speeds: Any) -> Any:
            self.coordinates, self.speeds = coordinates, speeds
            self._find_equations(0.0)
            return self.forces[6:].copy()

        nudges, rest = _NUDGE * np.eye(len(self.speeds)), np.zeros(len(self.speeds))
        damping = [own_forces(start, -nudge) - own_forces(start, nudge) for nudge in nudges]
        stiffness = list(0 * nudges)
        if len(start) == len(rest):
            stiffness = [own_forces(start - nudge, rest) - own_forces(start + nudge, rest) for nudge in nudges]
        own_forces(start, rest)
        matrix = self.mass_matrix
        if not np.array_equal(matrix[:3, :3], self.mass * np.eye(3)):
            raise BadValue("mass", "`equations` has changed it in the `mass_matrix`. Leave its first 3×3 block alone.")
        if np.linalg.eigvalsh(matrix)[0] < -1e-9 * np.abs(matrix).max():
            raise BadValue((), "its `mass_matrix` has a negative eigenvalue. Check the signs in `equations`.")
        self._rest_mass, self._rest_coupling = matrix[:6, :6], matrix[6:, :6]
        self._rest_own = np.array([matrix[6:, 6:], *(np.array([damping, stiffness]) / (2 * _NUDGE))])

    def _share(self, t: float) -> None:
        """Eliminates its own rows, by Gauss and Jordan. Their matrix is positive definite, so it needs no pivoting."""
        self._find_equations(t)
        matrix, solved, count = self.mass_matrix, self._solved, len(self.speeds)
        for row in range(count):
            for column in range(6):
                solved[row, column] = matrix[6 + row, column]
            solved[row, 6] = -self.forces[6 + row]
            for column in range(count):
                solved[row, 7 + column] = matrix[6 + row, 6 + column]
        for pivot in range(count):
            size = solved[pivot, 7 + pivot]
            if size <= 0.0:
                raise ArithmeticError("one of its speeds moves no mass in this pose. Check its `mass_matrix`.")
            for column in range(7 + count):
                solved[pivot, column] /= size
            for row in range(count):
                factor = solved[row, 7 + pivot] if row != pivot else 0.0
                for column in range(7 + count):
                    solved[row, column] -= factor * solved[pivot, column]
        for row in range(7):
            for column in range(6):
                element = matrix[row, column] if row < 6 else -self.forces[column]
                for own in range(count):
                    element -= matrix[6 + own, column] * solved[own, row]
                self._own_load[row, column] = element

    def _weigh(self, t: float) -> None:
        matrix = self.mass_matrix
        for row in range(6):
            momentum = 0.0
            for column in range(6):
                self._own_totals[row, column] = matrix[row, column]
            for axis in range(3):
                momentum += matrix[row, 3 + axis] * self.frame_angular_velocity[axis]
            for own in range(len(self.speeds)):
                momentum += matrix[row, 6 + own] * self.speeds[own]
            self._own_totals[6, row] = momentum

    def derivative(self, t: float, rate: Any) -> None:
        for own in range(len(self.speeds)):
            held_back = self._solved[own, 6]
            for axis in range(6):
                held_back += self._solved[own, axis] * self._frame_acceleration[axis]
            rate.speeds[own] = -held_back
        for own in range(min(len(self.coordinates), len(self.speeds))):
            rate.coordinates[own] = self.speeds[own]
