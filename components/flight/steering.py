"""Turns a torque into the gimbal speeds of control moment gyros."""

import math

import numpy as np

from cosim.authoring.component import Component, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Derived, Input, Output, Parameter, Value
from cosim.numerics.vectors import add, cross, dot, scale, subtract

from ..directions import gimbal_frames
from ..least_squares import NEARLY_ZERO, solve_symmetric, with_outer_product


@built_in
class GimbalSteering(Component):
    """The generalised singularity-robust inverse (Wie's), for control moment gyros.

    The columns of A are the changes of each rotor's momentum with its gimbal's angle, over the largest momentum h:

        speeds = Aᵀ (A Aᵀ + λ E)⁻¹ ḣ / h,   with ḣ = −torque − ω × momentum  and  λ = regularization · exp(−10 det A Aᵀ)

    E is the identity, with `dither` times sines of the time off its diagonal. Near a singular set of angles the speeds
    thus stay bounded, at the price of an error in the torque, and the dither moves the gimbals out of that set.
    """

    gimbal_axes: Value = Parameter(("gyros", 3), source="moment_gyros.gimbal_axes", doc="In body axes.")
    spin_axes: Value = Parameter(("gyros", 3), source="moment_gyros.spin_axes", doc="At the angle 0.")
    rotor_momentum: Value = Parameter("gyros", "N*m*s", source="moment_gyros.rotor_momentum", doc="Of each rotor.")
    max_speed: Value = Parameter(
        "gyros",
        "rad/s",
        default=math.inf,
        above=0,
        source="moment_gyros.max_speed",
        doc="All speeds are scaled down together to keep within it, so the torque keeps its direction.",
    )
    regularization: Value = Parameter(default=0.01, above=0, doc="λ at a singularity.")
    dither: Value = Parameter(default=0.1, at_least=0, at_most=0.45, doc="The amplitude off the diagonal of E.")
    dither_period: Value = Parameter(unit="s", default=4, above=0, doc="Of its sines.")
    torque = Input(3, "N*m", summed=True, doc="Wanted on the body, in body axes.")
    angle = Input("gyros", "rad", doc="Of each gimbal.")
    angular_velocity = Input(3, "rad/s", default=0, doc="With it, the rotors' gyroscopic torque is made up for.")
    speed_command = Output("gyros", "rad/s", doc="For each gimbal.")
    singularity_measure = Output(doc="√det A Aᵀ. At zero there is a direction in which the gyros give no torque.")
    _frames = Derived(("gyros", 3, 3))
    _columns = Derived(("gyros", 3))
    _largest = Derived(unit="N*m*s")

    def configure(self) -> None:
        self._frames = gimbal_frames(self.gimbal_axes, self.spin_axes)
        self._largest = np.abs(self.rotor_momentum).max()
        if not self._largest:
            raise BadValue("rotor_momentum", "no rotor spins. Give its momentum, like 15 N*m*s.")

    def step(self, t: float, dt: float) -> None:
        matrix, momentum = NEARLY_ZERO, (0.0, 0.0, 0.0)
        for gyro in range(len(self.angle)):
            frame, angle = self._frames[gyro], self.angle[gyro]
            spin_axis = add(scale(math.cos(angle), frame[1]), scale(math.sin(angle), frame[2]))
            rotor = scale(self.rotor_momentum[gyro], spin_axis)
            column = self._columns[gyro] = scale(1.0 / self._largest, cross(frame[0], rotor))
            matrix, momentum = with_outer_product(matrix, column), add(momentum, rotor)
        determinant = max(dot(matrix[0], cross(matrix[1], matrix[2])), 0.0)
        self.singularity_measure = math.sqrt(determinant)
        weight, phase = self.regularization * math.exp(-10.0 * determinant), math.tau * t / self.dither_period
        sine, cosine = self.dither * math.sin(phase), self.dither * math.cos(phase)
        damped = (
            add(matrix[0], scale(weight, (1.0, -sine, cosine))),
            add(matrix[1], scale(weight, (-sine, 1.0, sine))),
            add(matrix[2], scale(weight, (cosine, sine, 1.0))),
        )
        change = subtract(cross(momentum, self.angular_velocity), self.torque)
        solved, excess = solve_symmetric(damped, scale(1.0 / self._largest, change)), 1.0
        for gyro in range(len(self.angle)):
            self.speed_command[gyro] = dot(self._columns[gyro], solved)
            excess = max(excess, abs(self.speed_command[gyro]) / self.max_speed[gyro])
        for gyro in range(len(self.angle)):
            self.speed_command[gyro] /= excess
