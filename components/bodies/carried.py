"""Sensors and thrusters on a moving body."""

from typing import Any

from cosim.astro.quaternions import from_rotation_vector, multiply, to_body
from cosim.authoring.component import Component, Continuous, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Input, Option, Output, Parameter, Value
from cosim.authoring.hooks import expands
from cosim.authoring.values import field_value
from cosim.numerics.vectors import add, cross, scale, times
from cosim.planning.builder import Builder

from ..later_keys import later_key
from .parents import checked_parent, has_modes, hub_of, read_name
from .spatial import HUB_POSE, LOAD, ZERO, outside

_MOTION = ("quaternion", "angular_velocity")


def _read_shape(value: Any) -> Any:
    return field_value(Parameter(("modes", 3), "rad/sqrt(kg)/m"), value).tolist()


@built_in
class Bending(Continuous):
    """The attitude of a point of an appendage, which the modes turn by the rotation vector Σ `mode_shape` η."""

    mode_shape: Value = Parameter(("modes", 3), "rad/sqrt(kg)/m")
    root_quaternion = Input(4)
    root_angular_velocity = Input(3, "rad/s")
    deflection = Input("modes", "sqrt(kg)*m")
    deflection_rate = Input("modes", "sqrt(kg)*m/s")
    quaternion = Output(4, default=[0, 0, 0, 1])
    angular_velocity = Output(3, "rad/s")

    def output(self, t: float) -> None:
        turn = rate = ZERO
        for mode in range(len(self.deflection)):
            turn = add(turn, scale(self.deflection[mode], self.mode_shape[mode]))
            rate = add(rate, scale(self.deflection_rate[mode], self.mode_shape[mode]))
        bent = from_rotation_vector(turn)
        self.quaternion = multiply(self.root_quaternion, bent)
        # The rate of a rotation vector is the angular velocity only to first order. This adds the second.
        self.angular_velocity = add(to_body(bent, self.root_angular_velocity), add(rate, scale(0.5, cross(rate, turn))))


@built_in
class Carried(Component):
    """A component that reads the attitude, and may sit on a moving part. It then reads that part's."""

    parent: Value = Option(
        read_name,
        default=None,
        doc="The moving part that it sits on, whose axes then stand for the body's. Else the hub.",
    )
    mode_shape: Value = Option(
        _read_shape,
        default=None,
        needs="parent",
        doc="On a FlexibleAppendage: the rotation vector of each mode at its place, in rad for a unit deflection.",
    )

    @expands
    def _follow_parent(self, builder: Builder) -> None:
        if (parent := later_key(self, "parent")) is None:
            return
        attitude, source = hub_of(builder, "parent"), checked_parent(builder, parent, modes_too=True)
        if has_modes(builder, source):
            source = self._add_bending(builder, source)
        elif self.mode_shape is not None:
            raise BadValue("mode_shape", f"{source} has no modes. Remove it, or name a FlexibleAppendage as `parent`.")
        wires = [wire for wire in builder.into(builder.name) if wire.source in [(attitude, one) for one in _MOTION]]
        if not wires:
            raise BadValue("parent", "its `inputs` take the place of the attitude, so it would do nothing. Keep one.")
        for wire in wires:
            builder.reconnect(wire, source=source)

    def _add_bending(self, builder: Builder, appendage: str) -> str:
        modes = len(builder[appendage].values["deflection"])
        shape = self.mode_shape
        if not isinstance(shape, list) or len(shape) != modes or not all(isinstance(row, list) for row in shape):
            cause = f"it needs a row like [0, 0.02, 0] for each of the {modes} modes of {appendage}."
            raise BadValue("mode_shape", f"{cause} At the clamped root, all are zero.")
        bending = builder.add("bending", Bending(mode_shape=shape))
        builder.connect(appendage, bending, root_quaternion="quaternion", root_angular_velocity="angular_velocity")
        builder.connect(appendage, bending, deflection="deflection", deflection_rate="deflection_rate")
        return bending


@built_in
class Pushing(Component):
    """A component with the outputs `force` and `torque`, both at the origin of the hub or of its `parent`."""

    parent: Value = Option(
        read_name,
        default=None,
        doc="The HingedBody or SlidingBody that it sits on, whose frame then stands for the body's. Else the hub.",
    )

    @expands
    def _check_parent(self, builder: Builder) -> None:
        if (parent := later_key(self, "parent")) is not None:
            checked_parent(builder, parent)


@built_in
class CarriedPush(Continuous):
    """Takes a force and a torque from the frame of a joint's body into the hub's."""

    own_force = Input(3, "N")
    own_torque = Input(3, "N*m")
    _pose = Input((4, 3), default=HUB_POSE)
    force = Output(3, "N", doc="In the hub's axes.")
    _load = Output(LOAD)

    def output(self, t: float) -> None:
        force = self.force = times(self._pose, self.own_force)
        self._load = outside(add(times(self._pose, self.own_torque), cross(self._pose[3], force)), force)
