"""Bodies that turn on a hinge, or slide along an axis."""

import math
from typing import Any

import numpy as np

from cosim.astro.quaternions import from_rotation_vector, multiply
from cosim.authoring.component import Continuous, built_in
from cosim.authoring.fields import Crossing, Derived, Input, Output, Parameter, State, Value
from cosim.authoring.hooks import chooses_class, expands
from cosim.numerics.vectors import Vector, add, cross, scale, vector
from cosim.planning.builder import Builder

from .joint import Joint
from .parts import cross_matrix
from .spatial import LOAD, ZERO

_FOR_THE_MOTOR = ("_load", "_parent_acceleration")
_PRESCRIBES = "With it, the motion is prescribed: the speed follows it, with the `lag`."
_MOTOR = "What the motor gives. If the joint is prescribed or locked, what it must give, against the spring too."
_LATCH = "When the joint first gets there, it locks for good, by an impulse. By default it has no latch."


@built_in
class HingedBody(Joint):
    """A rigid body that turns about an axis of its parent, by a spring, a damper and a motor.

    It feels `torque` − `stiffness` (`angle` − `rest`) − `damping` `speed`, and its parent the opposite.
    """

    angle: Value = State(unit="rad", doc="Relative to the parent, right-handed about the axis. It is not wrapped.")
    speed: Value = State(unit="rad/s", doc="The rate of the angle.")
    stiffness: Value = Parameter(unit="N*m/rad", default=0, at_least=0, doc="Of the spring.")
    rest: Value = Parameter(unit="rad", default=0, needs="stiffness", doc="The angle at which the spring is slack.")
    damping: Value = Parameter(unit="N*m*s/rad", default=0, at_least=0, doc="Of the damper.")
    latch: Value = Parameter(unit="rad", default=math.inf, doc=_LATCH)
    torque = Input(unit="N*m", default=0, doc="The motor's, on this body.")
    speed_command = Input(unit="rad/s", default=0, doc=_PRESCRIBES)
    motor_torque = Output(unit="N*m", method="_find_motor", reads=[*_FOR_THE_MOTOR, "torque"], doc=_MOTOR)
    _load = Output(LOAD, reads=["_pose", "_carried", "_carries", "torque", "speed_command"])
    _turn = Derived((3, 3, 3), doc="Its turn in the parent: a constant, and the factors of the cosine and the sine.")

    @chooses_class
    def _choose_latch(self) -> type | None:
        return LatchingHingedBody if "latch" in self.context.given else None

    def configure(self) -> None:
        super().configure()
        start = self._configure_joint("torque")
        along = np.outer(self._axis, self._axis)
        self._turn = self._rest_pose[:3] @ np.array([along, np.eye(3) - along, cross_matrix(self._axis)])
        self._rest_pose[:3] = np.tensordot([1, math.cos(start), math.sin(start)], self._turn, 1)
        self._rest_axis = np.concatenate([ZERO, self._axis])

    def _coordinate(self) -> float:
        return self.angle

    def _motor(self) -> float:
        return self.torque

    def _turned(self, row: int, cosine: float, sine: float) -> Vector:
        return add(self._turn[0, row], add(scale(cosine, self._turn[1, row]), scale(sine, self._turn[2, row])))

    def _place(self, t: float) -> None:
        spin, velocity = vector(self._parent_spin), vector(self._parent_velocity)
        cosine, sine = math.cos(self.angle), math.sin(self.angle)
        turn = (self._turned(0, cosine, sine), self._turned(1, cosine, sine), self._turned(2, cosine, sine))
        axis = self._set_pose(turn, vector(self.position))
        sweep = cross(self._pose[3], axis)
        angular, linear = scale(self.speed, axis), scale(self.speed, sweep)
        self._motion = axis, sweep
        self._spin, self._velocity = add(spin, angular), add(velocity, linear)
        self._turning = cross(spin, angular), add(cross(spin, linear), cross(velocity, angular))

    def derivative(self, t: float, rate: Any) -> None:
        rate.angle, rate.speed = self._coordinate_rate(), self._speed_rate()

    def _find_motor(self, t: float) -> None:
        self.motor_torque = self._motor_effort()

    def _observe(self, t: float) -> None:
        turn = multiply(self._mounting, from_rotation_vector(scale(self.angle, self._axis)))
        self.quaternion, self.angular_velocity = multiply(self._parent_quaternion, turn), self._own_spin()


@built_in
class SlidingBody(Joint):
    """A rigid body that slides along an axis of its parent. With no inertia it is a spring-mass mode of slosh.

    It feels `force` − `stiffness` (`displacement` − `rest`) − `damping` `speed`, and its parent the opposite.
    """

    displacement: Value = State(unit="m", doc="Relative to the parent, along the axis.")
    speed: Value = State(unit="m/s", doc="The rate of the displacement.")
    stiffness: Value = Parameter(unit="N/m", default=0, at_least=0, doc="Of the spring.")
    rest: Value = Parameter(unit="m", default=0, needs="stiffness", doc="Where the spring is slack.")
    damping: Value = Parameter(unit="N*s/m", default=0, at_least=0, doc="Of the damper.")
    latch: Value = Parameter(unit="m", default=math.inf, doc=_LATCH)
    force = Input(unit="N", default=0, doc="The motor's, on this body.")
    speed_command = Input(unit="m/s", default=0, doc=_PRESCRIBES)
    motor_force = Output(unit="N", method="_find_motor", reads=[*_FOR_THE_MOTOR, "force"], doc=_MOTOR)
    _load = Output(LOAD, reads=["_pose", "_carried", "_carries", "force", "speed_command"])

    @chooses_class
    def _choose_latch(self) -> type | None:
        return LatchingSlidingBody if "latch" in self.context.given else None

    def configure(self) -> None:
        super().configure()
        start = self._configure_joint("force")
        self._rest_pose[3] += start * self._axis_in_parent
        self._rest_axis = np.concatenate([self._axis, ZERO])

    def _coordinate(self) -> float:
        return self.displacement

    def _motor(self) -> float:
        return self.force

    def _place(self, t: float) -> None:
        spin, rest = vector(self._parent_spin), self._rest_pose
        offset = add(self.position, scale(self.displacement, self._axis_in_parent))
        axis = self._set_pose((vector(rest[0]), vector(rest[1]), vector(rest[2])), offset)
        linear = scale(self.speed, axis)
        self._motion = ZERO, axis
        self._spin, self._velocity = spin, add(self._parent_velocity, linear)
        self._turning = ZERO, cross(spin, linear)

    def derivative(self, t: float, rate: Any) -> None:
        rate.displacement, rate.speed = self._coordinate_rate(), self._speed_rate()

    def _find_motor(self, t: float) -> None:
        self.motor_force = self._motor_effort()

    def _observe(self, t: float) -> None:
        self.quaternion, self.angular_velocity = multiply(self._parent_quaternion, self._mounting), self._own_spin()


class _Latching(Continuous):
    """Only a joint with a `latch` pays for the search of its crossing."""

    _clearance = Output(method="_find_clearance", reads=[])
    _is_short = Crossing("_clearance")
    _side = Derived(doc="The sign of the way from the latch to where the joint starts.")
    latch: Any
    _coordinate: Any
    _is_latched: Any

    @expands
    def _find_side(self, builder: Builder) -> None:
        """It reads `latch`, which therefore cannot change during a run."""
        self._side = np.sign(self._coordinate() - self.latch)
        self._is_short = self._side != 0

    def _find_clearance(self, t: float) -> None:
        self._clearance = self._side * (self._coordinate() - self.latch)

    def update(self, t: float) -> None:
        self._is_latched = self._is_latched or not self._is_short
        super().update(t)


@built_in
class LatchingHingedBody(_Latching, HingedBody):
    """A hinged body with a `latch`."""


@built_in
class LatchingSlidingBody(_Latching, SlidingBody):
    """A sliding body with a `latch`."""
