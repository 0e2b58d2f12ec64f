"""A three-axis gyro."""

import math
from typing import Any

import numpy as np

from cosim.astro.quaternions import conjugate, from_rotation_vector, multiply, rotate, to_body, to_rotation_vector
from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Derived, Input, Option, Output, Parameter, State, Value
from cosim.authoring.hooks import expands
from cosim.numerics.vectors import Vector, add, cross, norm, scale, subtract, vector
from cosim.planning.builder import Builder

from .chain import ErrorChain, Mounted


@built_in
class RateIntegral(Continuous):
    """The integral of the body rate. Unlike the turn between two attitudes, it does not wrap at half a turn."""

    angular_velocity = Input(3, "rad/s")
    angle = State(3, "rad", doc="Since the start, about each body axis.")

    def derivative(self, t: float, rate: Any) -> None:
        rate.angle = self.angular_velocity


@built_in
class Gyro(ErrorChain, Mounted, unit="rad/s", channels=3):
    """Measures the body rate, or its integral since the last sample, which may be any number of turns."""

    angle_random_walk: Value = Parameter("axes", "rad/sqrt(s)", default=0, at_least=0, doc="Or `noise_density`.")
    rate_random_walk: Value = Parameter("axes", "rad/s/sqrt(s)", default=0, at_least=0, doc="Or `bias_random_walk`.")
    mode: Value = Option(
        ("rate", "integrating"), default="rate", doc="The rate at the tick, or its mean since the last."
    )
    true_angular_velocity = Input(3, "rad/s", source="attitude.angular_velocity")
    true_quaternion = Input(4, source="attitude.quaternion", when={"mode": "integrating"}, doc="If it integrates.")
    angular_velocity = Output(3, "rad/s", doc="In body axes.")
    angle = Output(3, "rad", doc="That times the period: the angle since the last sample, when it is integrating.")
    _is_integrating = Derived(dtype=bool)
    _last_quaternion = State(4)
    _last_rate = State(3)
    _has_integral: Value = Parameter(dtype=bool, default=False)
    _integral = Input(3, "rad", default=0)
    _last_integral = State(3, "rad")

    @expands
    def _add_integral(self, builder: Builder) -> None:
        """Integrates the rate along with the attitude. Other sources are known only at the gyro's own ticks."""
        wires = {wire.target.field: wire for wire in builder.into(builder.name)}
        rate, attitude = wires.get("true_angular_velocity"), wires.get("true_quaternion")
        if self.mode != "integrating" or not (rate and attitude) or rate.source.node != attitude.source.node:
            return
        source = builder[rate.source.node]
        if not source.is_continuous or rate.delay_ns != attitude.delay_ns:
            return
        connection = {"from": str(rate.source), "delay": f"{rate.delay_ns} ns"}
        if source.integrated and not rate.delay_ns:
            integral = builder.add("integral", RateIntegral())
            builder.connect(source.name, integral, angular_velocity=rate.source.field)
        else:
            keys = {"period": f"{round(builder[builder.name].timing.period_ns or 0)} ns", "integrator": "rkf45"}
            integral = builder.add("integral", RateIntegral(inputs={"angular_velocity": connection}, **keys))
        builder.connect(integral, builder.name, _integral="angle")
        self._has_integral = True

    def configure(self) -> None:
        for key, other in (("angle_random_walk", "noise_density"), ("rate_random_walk", "bias_random_walk")):
            if np.any(getattr(self, key)) & np.any(getattr(self, other)):  # one test, so either may be zero
                raise BadValue(other, f"it is another name for `{key}`. Keep one.")
        self.set_chain(self.angle_random_walk + self.noise_density, self.rate_random_walk + self.bias_random_walk)
        self.mount()
        self._is_integrating = self.mode == "integrating"

    def step(self, t: float, dt: float) -> None:
        true_rate = self._mean_rate(t, dt) if self._is_integrating else vector(self.true_angular_velocity)
        sensed = to_body(self._actual, true_rate)
        for axis in range(3):
            self.angular_velocity[axis] = self.measure(axis, sensed[axis])
        self.angular_velocity = rotate(self._nominal, self.angular_velocity)
        self.angle = scale(dt, self.angular_velocity)
        self.stamp(t, True)

    def _mean_rate(self, t: float, dt: float) -> Vector:
        mean = vector(self.true_angular_velocity)
        if self._has_begun and self._has_integral:
            mean = scale(1.0 / dt, subtract(self._integral, self._last_integral))
        elif self._has_begun:
            mean = scale(1.0 / dt, self._angle_from_attitudes(t - self.sample_time))
        if self._has_integral:
            self._last_integral = vector(self._integral)
        else:
            self._last_rate = vector(self.true_angular_velocity)
            for index in range(4):
                self._last_quaternion[index] = self.true_quaternion[index]
        return mean

    def _angle_from_attitudes(self, elapsed: float) -> Vector:
        """The turn between two attitudes, less the coning of its axis. The rates at both tell the whole turns."""
        turn = multiply(conjugate(self._last_quaternion), self.true_quaternion)
        expected = scale(0.5 * elapsed, add(self._last_rate, self.true_angular_velocity))
        if norm(expected) > 0.5 * math.pi:
            return add(expected, to_rotation_vector(multiply(conjugate(from_rotation_vector(expected)), turn)))
        coning = scale(elapsed**2 / 12.0, cross(self._last_rate, self.true_angular_velocity))
        return subtract(to_rotation_vector(turn), coning)
