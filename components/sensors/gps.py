"""A GPS receiver, and its pulse per second."""

import math
from typing import Any

import numpy as np

from cosim.authoring.component import Component, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Alarm, Data, Derived, Input, Option, Output, Parameter, State, Value
from cosim.authoring.values import numbers
from cosim.numerics.random import normal, uniform

from ..environment import GroundTrack
from .chain import Sensor


def _read_outages(value: Any) -> Any:
    spans = numbers(value, "s")
    if spans.size and (spans.ndim > 2 or spans.shape[-1:] != (2,)):
        raise ValueError("each outage is a start and an end. Write them like [[10 min, 15 min], [1 h, 2 h]].")
    spans = spans.reshape(-1, 2)
    for index in np.flatnonzero(spans[:, 1] <= spans[:, 0]):
        raise BadValue((int(index),), "it does not end after it starts. Give its start and its end, not its length.")
    return spans


@built_in
class Gps(Sensor, channels=6, role="gps"):
    """Measures the Earth-fixed position and velocity. In an outage, it repeats its last fix and is not valid.

    About another body it stands for any source of fixes, which are in that body's own axes.
    """

    position_noise: Value = Parameter(unit="m", default=0, at_least=0, doc="Standard deviation, each axis and sample.")
    velocity_noise: Value = Parameter(unit="m/s", default=0, at_least=0)
    position_bias: Value = Parameter(unit="m", default=0, at_least=0, doc="Standard deviation of a slow error.")
    velocity_bias: Value = Parameter(unit="m/s", default=0, at_least=0)
    correlation_time: Value = Parameter(
        unit="s", default=math.inf, above=0, needs=("position_bias", "velocity_bias"), doc="Of both biases."
    )
    outages: Value = Option(_read_outages, default=[], doc="Each is a start and an end, like [10 min, 12 min].")
    time_between_outages: Value = Parameter(unit="s", default=math.inf, above=0, doc="The mean, for random ones.")
    outage_duration: Value = Parameter(
        unit="s", default=60, above=0, needs="time_between_outages", doc="Their mean length."
    )
    true_position_fixed = Input(3, "m", source=GroundTrack.position_fixed)
    true_velocity_fixed = Input(3, "m/s", source=GroundTrack.velocity_fixed)
    position_fixed = Output(3, "m", doc="In the central body's own axes: ITRF for the Earth.")
    velocity_fixed = Output(3, "m/s", doc="In those axes, relative to the ground.")
    _is_lost = State(dtype=bool)
    _error = Derived(6)
    _outages = Data(2)

    def configure(self) -> None:
        white = np.repeat((self.position_noise, self.velocity_noise), 3)
        self.set_noise(white, np.repeat((self.position_bias, self.velocity_bias), 3), self.correlation_time)
        self._outages = self.outages

    def step(self, t: float, dt: float) -> None:
        for channel in range(6):
            self._error[channel] = self.random_error(channel)
        mean_stay = self.outage_duration if self._is_lost else self.time_between_outages
        if uniform(self.random) < -math.expm1(-dt / mean_stay):
            self._is_lost = not self._is_lost
        self.sample_time, self.valid = t, not self._is_lost
        for outage in range(len(self._outages)):
            if self._outages[outage, 0] <= t < self._outages[outage, 1]:
                self.valid = False
        if self.valid:
            for axis in range(3):
                self.position_fixed[axis] = self.true_position_fixed[axis] + self._error[axis]
                self.velocity_fixed[axis] = self.true_velocity_fixed[axis] + self._error[3 + axis]


@built_in
class GpsPulse(Component):
    """A receiver's pulse per second. It rises at each whole second of GPS time after the start, given a fix."""

    width: Value = Parameter(unit="s", default=0.1, at_least=1e-6, at_most=0.9)
    noise: Value = Parameter(unit="s", default=0, at_least=0, at_most=1e-3, doc="Standard deviation of each edge.")
    fix_valid = Input(dtype=bool, default=True, source="gps.valid")
    high = Output(dtype=bool)
    count = Output(dtype=int, doc="Of the pulses so far.")
    _edge = Alarm()
    _second = State(unit="s", doc="The whole second that comes next, or that the pulse is of.")
    _is_rising = State(dtype=bool)

    def initialize(self) -> None:
        # GPS time and TAI are whole seconds apart. A pulse that noise could move before the start is left out.
        fraction = round(self.context.epoch.julian_date_parts("tai")[1] * 86400.0, 9) % 1.0
        self._second = -fraction + (1.0 if fraction > 0.99 else 0.0)

    def step(self, t: float, dt: float) -> None:
        self.high = self._is_rising and self.fix_valid
        self.count += 1 if self.high else 0
        if self._is_rising:
            self._edge = t + self.width
        else:
            self._second += 1.0
            self._edge = self._second + self.noise * normal(self.random)
        self._is_rising = not self._is_rising
