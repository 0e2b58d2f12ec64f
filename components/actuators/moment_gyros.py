"""Control moment gyros."""

import math
from typing import Any

import numpy as np

from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Derived, Input, Output, Parameter, State, Value
from cosim.authoring.hooks import expands
from cosim.numerics.vectors import add, cross, dot, scale
from cosim.planning.builder import Builder

from ..bodies.parents import hub_of
from ..bodies.parts import require_unchanged
from ..directions import gimbal_frames, unit_rows
from .lag import longest_lag_step

_MOST_NUTATION = 0.15  # rad in a step, as for wheels


@built_in
class ControlMomentGyros(Continuous, role="moment_gyros"):
    """Single-gimbal gyros with rotors of constant momentum h, whose gimbals follow a commanded speed with a lag.

    With g a gimbal's axis, J its inertia and s the spin axis turned about g by `angle`, each adds h s + J `speed` g to
    the angular momentum. Its motor gives J (d`speed`/dt + g·ω̇) + g·(ω × h s). The spacecraft's inertia does not change.
    """

    gimbal_axes: Value = Parameter(("gyros", 3), doc="In body axes, of any length.")
    spin_axes: Value = Parameter(("gyros", 3), doc="At the angle 0, each square to its gimbal's axis.")
    rotor_momentum: Value = Parameter("gyros", "N*m*s", doc="Of each rotor about its spin axis.")
    gimbal_inertia: Value = Parameter(
        "gyros", "kg*m^2", default=0, at_least=0, doc="Of the gimbal and its rotor, about the gimbal's axis."
    )
    lag: Value = Parameter(
        "gyros", "s", above=0, longest_step=longest_lag_step, doc="The time constant of the gimbal's speed."
    )
    max_speed: Value = Parameter("gyros", "rad/s", default=math.inf, at_least=0, doc="The command is clipped to it.")
    angle: Value = State(
        "gyros",
        "rad",
        longest_step=lambda self: np.divide(_MOST_NUTATION, self._nutation_rate),
        doc="Of each gimbal. It is not wrapped.",
    )
    speed: Value = State("gyros", "rad/s", doc="Of each gimbal.")
    speed_command = Input("gyros", "rad/s", summed=True, doc="For each gimbal. Sources add up.")
    angular_velocity = Input(3, "rad/s", source="attitude.angular_velocity")
    _angular_acceleration = Input(3, "rad/s^2", default=0, source="attitude.angular_acceleration")
    momentum = Output(3, "N*m*s", reads=["speed_command"], doc="Of the rotors together, in body axes.")
    torque = Output(3, "N*m", reads=[], target="attitude.torque", doc="On the body, from the gimbals' motion.")
    motor_torque = Output(
        "gyros",
        "N*m",
        method="_find_motors",
        reads=["momentum", "angular_velocity", "_angular_acceleration"],
        doc="What each gimbal's motor gives.",
    )
    _whole_momentum = Output(3, "N*m*s", reads=[], target="attitude.rotor_momentum")
    _frames = Derived(("gyros", 3, 3), doc="At the angle 0: the gimbal's axis g, the spin axis s, and g × s.")
    _rotors = Derived(("gyros", 3), "N*m*s", doc="h s")
    _accelerations = Derived("gyros", "rad/s^2")
    _nutation_rate = Derived(unit="rad/s", doc="At most, with all rotors aligned.")

    @expands
    def _find_nutation(self, builder: Builder) -> None:
        builder.allow_changes("rotor_momentum", "inertia")
        moments = np.linalg.eigvalsh(builder[hub_of(builder)].values["inertia"])
        if moments[0] > 0:
            self._nutation_rate = np.abs(self.rotor_momentum).sum() / math.sqrt(moments[0] * moments[1])

    @expands
    def _check_gimbal_inertia(self, builder: Builder) -> None:
        builder.allow_changes("gimbal_inertia", "gimbal_axes", "inertia")
        hub, axes = hub_of(builder), unit_rows("gimbal_axes", self.gimbal_axes)
        inertia = builder[hub].values["inertia"]
        if np.linalg.eigvalsh(inertia - axes.T * self.gimbal_inertia @ axes)[0] <= 0 < np.linalg.eigvalsh(inertia)[0]:
            raise BadValue("gimbal_inertia", f"it is more than {hub}.inertia, which includes it. Check its unit.")

    def configure(self) -> None:
        require_unchanged(self, "gimbal_axes", "spin_axes", "rotor_momentum", "gimbal_inertia")
        if not self.rotor_momentum.any():
            raise BadValue("rotor_momentum", "no rotor spins. Give its momentum, like 15 N*m*s.")
        self._frames = gimbal_frames(self.gimbal_axes, self.spin_axes)

    def output(self, t: float) -> None:
        momentum = of_gimbals = torque = (0.0, 0.0, 0.0)
        for gyro in range(len(self.angle)):
            frame, angle, limit = self._frames[gyro], self.angle[gyro], self.max_speed[gyro]
            spin_axis = add(scale(math.cos(angle), frame[1]), scale(math.sin(angle), frame[2]))
            rotor = self._rotors[gyro] = scale(self.rotor_momentum[gyro], spin_axis)
            command = min(max(self.speed_command[gyro], -limit), limit)
            acceleration = self._accelerations[gyro] = (command - self.speed[gyro]) / self.lag[gyro]
            momentum = add(momentum, rotor)
            of_gimbals = add(of_gimbals, scale(self.gimbal_inertia[gyro] * self.speed[gyro], frame[0]))
            torque = add(torque, scale(self.speed[gyro], cross(rotor, frame[0])))
            torque = add(torque, scale(-self.gimbal_inertia[gyro] * acceleration, frame[0]))
        self.momentum, self.torque, self._whole_momentum = momentum, torque, add(momentum, of_gimbals)

    def derivative(self, t: float, rate: Any) -> None:
        for gyro in range(len(self.angle)):
            rate.angle[gyro], rate.speed[gyro] = self.speed[gyro], self._accelerations[gyro]

    def _find_motors(self, t: float) -> None:
        for gyro in range(len(self.angle)):
            axis = self._frames[gyro, 0]
            inertial = self.gimbal_inertia[gyro] * (self._accelerations[gyro] + dot(axis, self._angular_acceleration))
            self.motor_torque[gyro] = inertial + dot(axis, cross(self.angular_velocity, self._rotors[gyro]))
