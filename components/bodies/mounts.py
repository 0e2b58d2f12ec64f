"""Parts that work in a frame of their own, and the mount that joins such a part to the tree.

In its own frame a part's load is an array of seven rows. The first six are its apparent mass matrix, and the last is
the force and the torque that it takes while its frame does not accelerate. The linear elements come first, and the
frame's origin is at rest just now. Its totals have the same form, with its rigid mass matrix and its momentum.
"""

from typing import Any

from cosim.astro.quaternions import multiply
from cosim.authoring.component import built_in
from cosim.authoring.fields import Derived, Input, Output
from cosim.numerics.vectors import Indexable, Vector, add, cross, dot, times, transposed_times

from .frames import Frame
from .parts import OnHub
from .spatial import HUB_POSE, LOAD, Load, at_point, product

OWN_LOAD = (7, 6)


def three(row: Indexable, first: int) -> Vector:
    return (row[first], row[first + 1], row[first + 2])


def set_six(row: Any, linear: Vector, angular: Vector) -> None:
    for axis in range(3):
        row[axis], row[3 + axis] = linear[axis], angular[axis]


def set_matrix(rows: Any, matrix: Indexable) -> None:
    for row in range(6):
        for column in range(6):
            rows[row, column] = matrix[row, column]


def add_first_moment(rows: Any, moment: Vector) -> None:
    """Adds to a mass matrix the terms of a first `moment` of mass: α × S in the force, and S × a in the torque."""
    for axis in range(3):
        second, third = (axis + 1) % 3, (axis + 2) % 3
        rows[second, 3 + third] += moment[axis]
        rows[3 + third, second] += moment[axis]
        rows[third, 3 + second] -= moment[axis]
        rows[3 + second, third] -= moment[axis]


@built_in
class OnMount(OnHub):
    """A subclass sets `_own_load` in `_share`, and `_own_totals` in `_weigh`."""

    frame_angular_velocity = Input(3, "rad/s", default=0, doc="Of its frame against GCRF. Its parent gives it.")
    _frame_acceleration = Input(6, default=0, doc="Inertial: of its origin, and then the angular one.")
    _own_load = Output(OWN_LOAD, method="_share", reads=["frame_angular_velocity"])
    _own_totals = Output(OWN_LOAD, method="_weigh", reads=["frame_angular_velocity"])


@built_in
class Mount(Frame):
    """A fixed joint, which takes motion into a part's frame and its load out of it."""

    _rest_pose = Input((4, 3), default=HUB_POSE)
    _mounting = Input(4, default=[0, 0, 0, 1])
    _own_load = Input(OWN_LOAD)
    _own_totals = Input(OWN_LOAD)
    _own_spin = Output(3, "rad/s", method="_place", reads=["_rest_pose"])
    _load = Output(LOAD, reads=["_pose", "_own_load"])
    _totals = Output(LOAD, method="_weigh", reads=["_pose", "_own_totals"])
    _own_acceleration = Output(6, method="_accelerate", reads=["_pose", "_parent_acceleration"])
    angular_velocity = Output(3, "rad/s", method="_observe", reads=["_mounting"], doc="Against GCRF, in its own axes.")
    _own_velocity = Derived(3, "m/s", doc="Of its origin.")
    _turned = Derived((6, 6))

    def _place(self, t: float) -> None:
        parent = self._parent_pose
        rows, origin = product(parent, self._rest_pose), add(parent[3], times(parent, self._rest_pose[3]))
        self._pose = (rows[0], rows[1], rows[2], origin)
        self._own_spin = transposed_times(rows, self._parent_spin)
        self._own_velocity = transposed_times(rows, at_point(self._parent_spin, self._parent_velocity, origin))

    def _to_hub(self, force: Vector, torque: Vector) -> tuple[Vector, Vector]:
        turned = times(self._pose, force)
        return turned, add(times(self._pose, torque), cross(self._pose[3], turned))

    def _in_hub(self, own: Any, offset: Vector) -> Load:
        """A load or the totals. The linear motion in the part's frame is short of the true one by an `offset`."""
        matrix = self._turned
        for row in range(6):
            force, torque = self._to_hub(three(own[row], 0), three(own[row], 3))
            set_six(matrix[row], force, torque)
        for column in range(6):
            linear = (matrix[0, column], matrix[1, column], matrix[2, column])
            force, torque = self._to_hub(linear, (matrix[3, column], matrix[4, column], matrix[5, column]))
            for axis in range(3):
                matrix[axis, column], matrix[3 + axis, column] = force[axis], torque[axis]
        force = add(three(own[6], 0), (dot(own[0], offset), dot(own[1], offset), dot(own[2], offset)))
        torque = add(three(own[6], 3), (dot(own[3], offset), dot(own[4], offset), dot(own[5], offset)))
        force, torque = self._to_hub(force, torque)
        return Load(
            (matrix[3, 3], matrix[4, 4], matrix[5, 5]),
            (matrix[4, 5], matrix[3, 5], matrix[3, 4]),
            three(matrix[3], 0),
            three(matrix[4], 0),
            three(matrix[5], 0),
            (matrix[0, 0], matrix[1, 1], matrix[2, 2]),
            (matrix[1, 2], matrix[0, 2], matrix[0, 1]),
            torque,
            force,
        )

    def output(self, t: float) -> None:
        self._load = self._in_hub(self._own_load, cross(self._own_spin, self._own_velocity))

    def _weigh(self, t: float) -> None:
        self._totals = self._in_hub(self._own_totals, three(self._own_velocity, 0))

    def _accelerate(self, t: float) -> None:
        angular = self._parent_acceleration[0]
        linear = transposed_times(self._pose, at_point(angular, self._parent_acceleration[1], self._pose[3]))
        linear = add(linear, cross(self._own_spin, self._own_velocity))
        set_six(self._own_acceleration, linear, transposed_times(self._pose, angular))

    def _observe(self, t: float) -> None:
        self.quaternion = multiply(self._parent_quaternion, self._mounting)
        self.angular_velocity = three(self._own_spin, 0)
