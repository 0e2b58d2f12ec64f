"""Attitude control laws that ask for a torque."""

import copy
import math
from collections.abc import Mapping
from functools import reduce

import numpy as np

from cosim.astro.quaternions import conjugate, multiply, to_body, to_rotation_vector
from cosim.authoring.component import Component, built_in, description_of, traits_of
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Derived, Field, Input, Output, Parameter, State, Value
from cosim.numerics.vectors import Vector, add, cross, dot, norm, scale, subtract, times

# The rows of a law's gains. With a bandwidth they give an angular acceleration, which the inertia multiplies.
_STIFFNESS, _DAMPING, _INTEGRAL, _SLEW_SHARE = range(4)
_DIRECT_GAINS = ("stiffness", "damping", "integral_gain")
_FOR_EACH_AXIS = (*_DIRECT_GAINS, "bandwidth", "damping_ratio")
_INTEGRAL_TIME = 10.0  # by default, over the bandwidth


def _each(a: Vector, b: Vector) -> Vector:
    return (a[0] * b[0], a[1] * b[1], a[2] * b[2])


@built_in
class Tracking(Component):
    """The law that all controllers here share: a spring and a damper between the body and a reference."""

    stiffness: Value = Parameter(unit="N*m/rad", at_least=0, doc="Kp: one for all body axes, or a list of three.")
    damping: Value = Parameter(unit="N*m*s/rad", at_least=0, doc="Kd, likewise.")
    bandwidth: Value = Parameter(
        unit="rad/s", default=0, above=0, doc="In their place: the loop's natural frequency ω, so that Kp = J ω²."
    )
    damping_ratio: Value = Parameter(default=0.7, above=0, needs="bandwidth", doc="ζ, so that Kd = 2 ζ ω J.")
    inertia: Value = Parameter(
        (3, 3),
        "kg*m^2",
        default=0,
        source="attitude.inertia",
        needs=("bandwidth", "reference_acceleration_gcrf"),
        doc="J, as the law takes it to be.",
    )
    axis_weights: Value = Parameter(3, default=[1, 1, 1], at_least=0, doc="Multiply the gains on each body axis.")
    max_rate: Value = Parameter(unit="rad/s", default=math.inf, above=0, doc="Of a slew, against the reference.")
    quaternion = Input(4)
    angular_velocity = Input(3, "rad/s")
    enabled = Input(dtype=bool, default=True, doc="While it is false, it asks for nothing.")
    reference = Input(4, default=[0, 0, 0, 1])
    reference_rate_gcrf = Input(3, "rad/s", default=0)
    _slew_angle = Derived(unit="rad", doc="Beyond it the spring pulls no harder, so that the damper sets the rate.")
    _gains = Derived((4, 3))
    _inertia = Derived((3, 3), "kg*m^2", doc="Zero where the law needs none.")
    _has_bandwidth = Derived(dtype=bool)

    def declare(self) -> Mapping[str, Field]:
        """A gain that is given as a list has three elements. With a bandwidth, the direct gains are not asked for."""
        keys, declared = description_of(self).keys, traits_of(self).fields
        fields = {key: copy.copy(declared[key]) for key in (*_FOR_EACH_AXIS, "inertia") if self._is_own(key)}
        for key, field in fields.items():
            is_list = isinstance(keys.get(key), list | tuple | np.ndarray) and np.size(keys[key]) > 1
            if key in _FOR_EACH_AXIS and (is_list or str(keys.get(key)).count(",") == 2):
                field.shape = (3,)
            if key in _DIRECT_GAINS and self._gives("bandwidth"):
                field.default = 0
            if key == "inertia" and not self._needs_inertia():
                field.source = ""  # type: ignore[attr-defined]
        return fields

    def _is_own(self, key: str) -> bool:
        """Whether a field is the one that is declared here. A user's subclass may have its own of that name."""
        return traits_of(self).fields.get(key) is traits_of(PidController).fields[key]

    def _gives(self, key: str) -> bool:
        return key in self.context.given and self._is_own(key)

    def _feeds_forward(self) -> bool:
        return "reference_acceleration_gcrf" in self.context.connected and self._is_own("reference_acceleration_gcrf")

    def _needs_inertia(self) -> bool:
        return self._gives("bandwidth") or self._feeds_forward()

    def configure(self) -> None:
        self._has_bandwidth, gains = self._gives("bandwidth"), self._gains
        if self._needs_inertia():
            self._check_inertia()
            self._inertia = self.inertia
        if self._has_bandwidth:
            for key in (key for key in _DIRECT_GAINS if self._gives(key)):
                raise BadValue(key, "`bandwidth` sets this gain too. Keep one of the two.")
            gains[_STIFFNESS], gains[_DAMPING] = self.bandwidth**2, 2.0 * self.damping_ratio * self.bandwidth
        else:
            gains[_STIFFNESS], gains[_DAMPING] = self.stiffness, self.damping
        gains[_INTEGRAL], gains[_SLEW_SHARE] = self._integral_gains(), 1.0
        self._slew_angle = math.inf
        if math.isfinite(self.max_rate):
            self._limit_rate()

    def _limit_rate(self) -> None:
        """Each axis with a spring has an angle at which it calls for `max_rate`. The least of them sets the scale."""
        stiffness, damping = self._gains[_STIFFNESS], self._gains[_DAMPING]
        angles = {axis: self.max_rate * damping[axis] / stiffness[axis] for axis in range(3) if stiffness[axis] > 0}
        if any(angle == 0 for angle in angles.values()):
            raise BadValue("max_rate", "only damping can hold a rate down. Give `damping` above zero.")
        if angles:
            least = self._slew_angle = reduce(np.minimum, angles.values())
            for axis in range(3):
                self._gains[_SLEW_SHARE, axis] = least / angles[axis] if axis in angles else 0.0

    def _check_inertia(self) -> None:
        inertia = self.inertia
        if np.shape(inertia) != (3, 3) or not inertia.any():
            user = "`bandwidth`" if self._has_bandwidth else "the input `reference_acceleration_gcrf`"
            raise BadValue("inertia", f"{user} needs it, and there is no attitude to take it from. Add it.")
        across = cross(inertia[0], inertia[1])
        minors = inertia[0, 0], across[2], dot(across, inertia[2])  # all above zero, by Sylvester's criterion
        if not np.allclose(inertia, inertia.T, atol=1e-9 * inertia.max()) or not all(minor > 0 for minor in minors):
            raise BadValue("inertia", "it must be symmetric, with principal moments above zero.")

    def _integral_gains(self) -> Value:
        return 0.0

    def angle_off(self) -> Vector:
        """The attitude error: the rotation vector from the reference to the body, in body axes."""
        return to_rotation_vector(multiply(conjugate(self.reference), self.quaternion))

    def spring_and_damper(self, angle: Vector) -> Vector:
        """The PD torque for the attitude error `angle`: -stiffness × angle - damping × the rate error."""
        rate_error = subtract(self.angular_velocity, to_body(self.quaternion, self.reference_rate_gcrf))
        k, excess = self._gain(_STIFFNESS), max(self._slew_size(angle) / self._slew_angle, 1.0)
        spring = _each((-k[0] / excess, -k[1] / excess, -k[2] / excess), angle)
        return self._as_torque(_each(self.axis_weights, subtract(spring, _each(self._gain(_DAMPING), rate_error))))

    def _gain(self, row: int) -> Vector:
        return (self._gains[row, 0], self._gains[row, 1], self._gains[row, 2])

    def _slew_size(self, angle: Vector) -> float:
        """The size of an error, with each axis counted by the rate that it calls for."""
        return norm(_each(self._gain(_SLEW_SHARE), angle))

    def _as_torque(self, demand: Vector) -> Vector:
        return times(self._inertia, demand) if self._has_bandwidth else demand


@built_in
class PdController(Tracking):
    """A torque against the angle θ and the rate by which the body is off a reference.

    torque = -Kp θ - Kd (ω - ωr) + ω × h + J αr + ωr × J ωr. The wheels' momentum h and the reference's acceleration αr
    bring their terms only if they are connected.
    """

    momentum = Input(3, "N*m*s", default=0, doc="Of the wheels. If it is connected, their gyroscopic torque is met.")
    reference_acceleration_gcrf = Input(3, "rad/s^2", default=0, doc="If it is connected, its torque is fed forward.")
    torque = Output(3, "N*m")
    _has_feed_forward = Derived(dtype=bool)

    def configure(self) -> None:
        super().configure()
        self._has_feed_forward = self._feeds_forward()

    def step(self, t: float, dt: float) -> None:
        torque = add(self.spring_and_damper(self.angle_off()), self._feed_forward())
        self.torque = torque if self.enabled else (0.0, 0.0, 0.0)

    def _feed_forward(self) -> Vector:
        gyroscopic = cross(self.angular_velocity, self.momentum)
        if not self._has_feed_forward:
            return gyroscopic
        rate = to_body(self.quaternion, self.reference_rate_gcrf)
        speeding_up = times(self._inertia, to_body(self.quaternion, self.reference_acceleration_gcrf))
        return add(gyroscopic, add(speeding_up, cross(rate, times(self._inertia, rate))))


@built_in
class PidController(PdController):
    """PD control with an integrator, which takes up a steady torque.

    The integrator is frozen while `max_rate` limits a slew, and reset while the controller is disabled.
    """

    integral_gain: Value = Parameter(unit="N*m/(rad*s)", at_least=0, doc="Ki: one for all axes, or a list of three.")
    integral_time: Value = Parameter(
        unit="s", default=0, above=0, doc="With `bandwidth`, in its place: Kp / Ki. By default 10 / bandwidth."
    )
    max_integral_torque: Value = Parameter(unit="N*m", default=math.inf, at_least=0, doc="Per axis, against wind-up.")
    integral_torque = State(3, "N*m")

    def _integral_gains(self) -> Value:
        is_timed = self._is_own("integral_time") and self.integral_time > 0
        if self._has_bandwidth:
            return self.bandwidth**2 / (self.integral_time if is_timed else _INTEGRAL_TIME / self.bandwidth)
        if is_timed:
            raise BadValue("integral_time", "it goes with `bandwidth`. With `stiffness`, give `integral_gain`.")
        return self.integral_gain

    def step(self, t: float, dt: float) -> None:
        angle = self.angle_off()
        torque = add(self.spring_and_damper(angle), self._feed_forward())
        span = dt if self._slew_size(angle) <= self._slew_angle else 0.0
        growth = self._as_torque(scale(span, _each(_each(self._gain(_INTEGRAL), self.axis_weights), angle)))
        limit = self.max_integral_torque if self.enabled else 0.0
        for axis in range(3):
            self.integral_torque[axis] = min(max(self.integral_torque[axis] - growth[axis], -limit), limit)
        self.torque = add(torque, self.integral_torque) if self.enabled else (0.0, 0.0, 0.0)
