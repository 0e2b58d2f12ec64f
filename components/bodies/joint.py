"""A rigid body on a joint with one coordinate: its passes of the articulated-body method, and its lock."""

import math
from typing import Any

import numpy as np

from cosim.authoring.component import built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Alarm, Derived, Input, Output, Parameter, State, Value
from cosim.numerics.vectors import Matrix, Vector, add, cross, dot, scale, times, transposed_times, vector

from ..directions import unit_rows
from .frames import Frame
from .parts import Massive, require_unchanged
from .spatial import (
    LOAD,
    Load,
    at_point,
    plus,
    point_inertia,
    product,
    resistance,
    rigid,
    symmetric_product,
    symmetric_times,
    through_joint,
)


def _braking_time(t: float) -> float:
    """A nanosecond, or as many as a time in seconds can still tell apart."""
    return 1e-9 * math.ceil(1.0 + 1e-5 * t)


class _Driven(Frame):
    """The fields that each kind of joint declares, in its own units."""

    speed: Any
    speed_command: Any
    stiffness: Any
    rest: Any
    damping: Any
    _load: Any


@built_in
class Joint(_Driven, Massive):
    """A subclass gives the coordinate and the motor, and places the frame.

    A joint that locks while it moves is braked to rest in nanoseconds, as prescribed motion. The whole tree thus takes
    the impulse by its own equations, and keeps its momentum.
    """

    axis: Value = Parameter(3, doc="In its own axes, through its origin. Of any length.")
    lag: Value = Parameter(
        unit="s",
        default=0,
        above=0,
        needs="speed_command",
        longest_step=lambda self: self.lag / 2 if self.lag > 0 else math.inf,
        doc="The time constant with which its speed follows `speed_command`.",
    )
    locked: Value = Parameter(default=False, dtype=bool, doc="While it is true, the joint is rigid.")
    _carried = Input(LOAD, summed=True, doc="The loads of the parts that sit on it.")
    _carries = Input(dtype=bool, default=False, doc="Whether anything sits on it. If not, `_carried` is zero.")
    _spin = Output(3, "rad/s", method="_place", reads=[])
    _velocity = Output(3, "m/s", method="_place", reads=[])
    _acceleration = Output((2, 3), method="_accelerate", reads=["_load", "_parent_acceleration"])
    _totals = Output(LOAD, method="_weigh", reads=["_pose"])
    _is_latched = State(dtype=bool)
    _is_braking = State(dtype=bool)
    _braking = State(unit="s", discrete=True, doc="When the braking began.")
    _lost_speed = State(discrete=True, doc="The speed that the braking takes away.")
    _braked = Alarm()
    _is_prescribed = Derived(dtype=bool)
    _is_point = Derived(dtype=bool, doc="Whether it has no inertia of its own.")
    _is_on_hub = Derived(dtype=bool, doc="If so, its parent's pose is the identity.")
    _axis = Derived(3)
    _axis_in_parent = Derived(3)
    _rest_axis = Derived(6, doc="The motion of a unit speed in its own frame, with the linear part first.")
    _rest_spring = Derived(3, doc="Its stiffness, its damping, and whether it is free.")
    # What one pass leaves for the next.
    _motion = Derived((2, 3), doc="Of a unit speed.")
    _turning = Derived((2, 3), doc="The acceleration that comes from the turning of that motion.")
    _unit = Derived((2, 3), doc="The resistance to a unit acceleration of the joint.")
    _central_inertia = Derived((2, 3), doc="About its centre of mass, in the hub's axes.")
    _mobility = Derived()
    _decay = Derived(unit="1/s", doc="Of its oscillation, on a parent that is held.")
    _own_acceleration = Derived(doc="Of the coordinate, if the parent did not accelerate.")
    _effort = Derived(doc="What the motor gives for that acceleration.")

    def _coordinate(self) -> float:
        raise NotImplementedError

    def _motor(self) -> float:
        raise NotImplementedError

    def _configure_joint(self, motor: str) -> float:
        """Returns the coordinate at the start. `motor` is the name of the motor's input."""
        require_unchanged(self, "axis")
        self._is_prescribed = "speed_command" in self.context.connected
        if self._is_prescribed and motor in self.context.connected:
            raise BadValue(
                ("inputs", motor), "`speed_command` prescribes the motion, so it would do nothing. Keep one."
            )
        if self._is_prescribed and not self.lag:
            raise BadValue("lag", "`speed_command` needs it, since a speed cannot jump. Add one, like `lag: 0.1 s`.")
        if "_start" not in vars(self) and self.locked and self.speed:
            raise BadValue("speed", "the joint starts `locked`, so it cannot start with a speed. Keep one.")
        self._is_point, self._is_on_hub = not self.inertia.any(), self.parent is None
        self._axis = unit_rows("axis", self.axis)
        self._axis_in_parent = self._rest_pose[:3] @ self._axis
        self._rest_spring = np.array([self.stiffness, self.damping, not (self.locked or self._is_prescribed)])
        return vars(self).setdefault("_start", self._coordinate())

    def _set_pose(self, turn: Matrix, offset: Vector) -> Vector:
        """From the pose in the parent's frame. Returns the axis, in the hub's."""
        axis = vector(self._axis_in_parent)
        if not self._is_on_hub:
            parent = self._parent_pose
            turn, offset, axis = product(parent, turn), add(parent[3], times(parent, offset)), times(parent, axis)
        self._pose = (turn[0], turn[1], turn[2], offset)
        return axis

    def _place_mass(self) -> tuple[Vector, Vector, tuple[Vector, Vector]]:
        """The body's centre of mass, its first moment of mass, and its inertia about the hub's origin."""
        pose = self._pose
        centre = add(pose[3], times(pose, self.centre_of_mass))
        moment = scale(self.mass, centre)
        inertia = point_inertia(moment, centre)
        if not self._is_point:
            diagonal, products = symmetric_product(product(pose, self.inertia), pose)
            self._central_inertia = diagonal, products
            inertia = add(inertia[0], diagonal), add(inertia[1], products)
        return centre, moment, inertia

    def _central_times(self, angular: Vector) -> Vector:
        return symmetric_times(self._central_inertia[0], self._central_inertia[1], angular)

    def _own_resistance(self, centre: Vector, angular: Vector, linear: Vector) -> tuple[Vector, Vector]:
        """The body's torque and force for an acceleration, or its angular and linear momentum for a velocity."""
        force = scale(self.mass, at_point(angular, linear, centre))
        torque = cross(centre, force)
        return torque if self._is_point else add(torque, self._central_times(angular)), force

    def _weigh(self, t: float) -> None:
        centre, moment, inertia = self._place_mass()
        angular, linear = self._own_resistance(centre, vector(self._spin), vector(self._velocity))
        self._totals = rigid(self.mass, moment, inertia, angular, linear)

    def _find_load(self) -> tuple[Load, tuple[Vector, Vector]]:
        """The load of the body and all that it carries while the joint keeps its speed, and the new `_unit`."""
        centre, moment, inertia = self._place_mass()
        spin, turning = vector(self._spin), (vector(self._turning[0]), vector(self._turning[1]))
        centripetal = cross(spin, at_point(spin, self._velocity, centre))
        torque, force = self._own_resistance(centre, turning[0], add(turning[1], centripetal))
        if not self._is_point:
            torque = add(torque, cross(spin, self._central_times(spin)))
        angular, linear = vector(self._motion[0]), vector(self._motion[1])
        unit = self._own_resistance(centre, angular, linear)
        if not self._carries:
            return rigid(self.mass, moment, inertia, torque, force), unit
        to_turning = resistance(self._carried, turning[0], turning[1])
        to_unit = resistance(self._carried, angular, linear)
        own = rigid(self.mass, moment, inertia, add(torque, to_turning[0]), add(force, to_turning[1]))
        return plus(own, self._carried), (add(unit[0], to_unit[0]), add(unit[1], to_unit[1]))

    def output(self, t: float) -> None:
        load, unit = self._find_load()
        angular, linear, torque, force = self._motion[0], self._motion[1], load.torque, load.force
        spring = self.stiffness * (self._coordinate() - self.rest) + self.damping * self.speed
        holding = spring + dot(angular, torque) + dot(linear, force)
        moved = dot(angular, unit[0]) + dot(linear, unit[1])
        if self.locked or self._is_latched:
            mobility, acceleration = 0.0, self._brake(t) if self._is_braking else 0.0
        elif self._is_prescribed:
            mobility, acceleration = 0.0, (self.speed_command - self.speed) / self.lag
        elif moved <= 0.0:
            raise ArithmeticError("its joint moves no mass in this pose. Give the body a mass or an inertia.")
        else:
            mobility = 1.0 / moved
            acceleration = mobility * (self._motor() - holding)
        self._unit, self._mobility, self._own_acceleration = unit, mobility, acceleration
        self._effort, self._decay = holding + moved * acceleration, 0.5 * self.damping * mobility
        torque, force = add(torque, scale(acceleration, unit[0])), add(force, scale(acceleration, unit[1]))
        self._load = through_joint(load, unit, mobility, torque, force)

    def _brake(self, t: float) -> float:
        """The alarm ends the braking, so only a step ahead gets beyond it. The error cuts that step short."""
        time = _braking_time(self._braking)
        if t > self._braking + 2.0 * time:
            raise ArithmeticError("a step has passed over the impulse of its lock.")
        return -self._lost_speed / time

    def _dragged(self) -> float:
        """The effort with which the parent's acceleration acts against the joint."""
        return dot(self._unit[0], self._parent_acceleration[0]) + dot(self._unit[1], self._parent_acceleration[1])

    def _speed_rate(self) -> float:
        return self._own_acceleration - self._mobility * self._dragged()

    def _coordinate_rate(self) -> float:
        return 0.0 if self.locked or self._is_latched else self.speed

    def _accelerate(self, t: float) -> None:
        rate = self._speed_rate()
        self._acceleration = (
            add(add(self._parent_acceleration[0], self._turning[0]), scale(rate, self._motion[0])),
            add(add(self._parent_acceleration[1], self._turning[1]), scale(rate, self._motion[1])),
        )

    def _motor_effort(self) -> float:
        """The impulse of a lock is left out."""
        if self._mobility > 0.0:
            return self._motor()
        return 0.0 if self._is_braking else self._effort + self._dragged()

    def _own_spin(self) -> Vector:
        return transposed_times(self._pose, self._spin)

    def update(self, t: float) -> None:
        if self._is_braking and t < self._braked:
            return
        if self._is_braking and abs(self.speed) <= 1e-9 * abs(self._lost_speed):
            self.speed = 0.0  # more than that, which the rounding of a late time can leave, is braked again
        self._is_braking = (self.locked or self._is_latched) and self.speed != 0.0
        self._braked = math.inf
        if self._is_braking:
            self._braking, self._lost_speed, self._braked = t, self.speed, t + _braking_time(t)
