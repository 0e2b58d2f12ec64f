"""The errors that all sensors share: mounting, bandwidth, scale factor, bias, noise, saturation and quantisation."""

import copy
import math
from typing import Any

import numpy as np

from cosim.astro.quaternions import from_rotation_vector, multiply
from cosim.authoring.component import Component, built_in, traits_of
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Derived, Output, Parameter, State, Value
from cosim.numerics.random import normal

from ..bodies.carried import Carried
from ..directions import turn_onto, unit_quaternion, unit_rows

# Gauss-Markov terms a decade apart, each of this share of the bias instability, add up to flicker noise.
_FLICKER_TIMES = (1.0, 1e1, 1e2, 1e3, 1e4)
_FLICKER_SHARE = math.sqrt(math.log(10.0) / math.pi)
_TERMS = 1 + len(_FLICKER_TIMES)
_READING = "reading"  # stands for the unit of whichever sensor inherits a field


@built_in
class Sensor(Component):
    """Stamps its samples, and draws the random error of each channel.

    A subclass gives the `unit` of its readings and its `channels`: a count, or the name of a size of its own.
    """

    _walk = State("channels", doc="The random walk of the bias, in the reading's unit.")
    _markov = State(("channels", _TERMS), doc="Gauss-Markov terms of unit variance.")
    _white = Derived("channels")
    _stride = Derived("channels")
    _weights = Derived(("channels", _TERMS))
    _decays = Derived(("channels", _TERMS))
    _drives = Derived(("channels", _TERMS))
    _terms = Derived(dtype=int, doc="How many of them are in use.")
    sample_time = Output(unit="s", doc="When the sample was taken.")
    valid = Output(dtype=bool, doc="False before the first sample, and while the sensor is blind or out of range.")

    def __init_subclass__(cls, unit: str = "", channels: int | str = 0, role: str = "") -> None:
        size = channels if isinstance(channels, str) else "axes"
        for name, inherited in traits_of(cls).fields.items() if channels else ():
            if "channels" in inherited.shape and name not in vars(cls):
                field = copy.copy(inherited)
                field.shape = (size, *field.shape[1:])
                field.unit = field.unit.replace(_READING, unit or "1") if field.unit != _READING else unit
                if name == "_walk" and isinstance(channels, int):
                    field.default = [0] * channels  # the first list settles a size
                setattr(cls, name, field)
        super().__init_subclass__(role)

    def set_noise(self, white: Any, bias: Any, correlation_time: Any, walk: Any = 0, instability: Any = 0) -> None:
        """Sets each channel's random errors.

        Args:
            white: The standard deviation of one sample.
            bias: The standard deviation of a Gauss-Markov bias.
            correlation_time: Of that bias.
            walk: The density of the bias's random walk.
            instability: The bias instability, as flicker noise.
        """
        period = self.context.period or 0.0
        # The mean of a random walk over a period scatters about the mean of its two ends.
        self._white = np.hypot(white, walk * math.sqrt(period / 12.0))
        self._stride = walk * math.sqrt(period)
        times = np.tile((0.0, *_FLICKER_TIMES), (len(self._white), 1))
        times[:, 0], self._weights[:, 0] = correlation_time, bias
        self._weights[:, 1:] = _FLICKER_SHARE * np.reshape(instability, (-1, 1))
        self._decays = np.exp(-period / times)
        self._drives = np.sqrt(-np.expm1(-2.0 * period / times))
        self._terms = _TERMS if np.any(instability) else int(np.any(bias))

    def initialize(self) -> None:
        for index in np.ndindex(self._markov.shape):
            self._markov[index] = normal(self.random)

    def random_error(self, channel: int) -> float:
        """The next error of a `channel`. Call it at each tick, so that biases move on while the sensor is blind."""
        error = self._white[channel] * normal(self.random) + self._walk[channel]
        if self._stride[channel] > 0.0:
            stride = self._stride[channel] * normal(self.random)
            self._walk[channel] += stride
            error += 0.5 * stride
        for term in range(self._terms):
            kept = self._decays[channel, term] * self._markov[channel, term]
            self._markov[channel, term] = kept + self._drives[channel, term] * normal(self.random)
            error += self._weights[channel, term] * self._markov[channel, term]
        return error


@built_in
class ErrorChain(Sensor):
    """Takes a true value to a reading. Each key is one number, or a list with one for each channel."""

    bandwidth: Value = Parameter("channels", "Hz", default=math.inf, above=0, doc="Of a first-order lag.")
    scale_factor: Value = Parameter("channels", default=0, above=-1, doc="Its error, like 500 ppm.")
    fixed_bias: Value = Parameter("channels", _READING, default=0, doc="The same in every run.")
    bias: Value = Parameter("channels", _READING, default=0, at_least=0, doc="Standard deviation of a random bias.")
    correlation_time: Value = Parameter(
        "channels",
        "s",
        default=math.inf,
        above=0,
        needs="bias",
        doc="Of `bias`. Without it, that is drawn once for the run.",
    )
    bias_instability: Value = Parameter("channels", _READING, default=0, at_least=0, doc="Flicker noise.")
    bias_random_walk: Value = Parameter("channels", f"{_READING}/sqrt(s)", default=0, at_least=0)
    noise_density: Value = Parameter(
        "channels", f"{_READING}/sqrt(Hz)", default=0, at_least=0, doc="White noise: the same sensor at any rate."
    )
    noise: Value = Parameter("channels", _READING, default=0, at_least=0, doc="Or that of each sample, as RMS.")
    saturation: Value = Parameter("channels", _READING, default=math.inf, above=0, doc="The largest reading.")
    resolution: Value = Parameter("channels", _READING, default=0, at_least=0, doc="The step between readings.")
    _lag = State("channels", doc="By how much the lagging value differs from the true one.")
    _previous = State("channels")
    _has_begun = State(dtype=bool)
    _is_saturated = State(dtype=bool)
    _lag_decay = Derived("channels")
    _lag_gain = Derived("channels")

    def configure(self) -> None:
        self.set_chain(self.noise_density, self.bias_random_walk)

    def set_chain(self, density: Any, walk: Any) -> None:
        """Sets the errors from the keys, with a white noise `density` and the density of the bias's random `walk`."""
        period = self.context.period or 1.0
        white = np.hypot(self.noise, density / math.sqrt(period))
        self.set_noise(white, self.bias, self.correlation_time, walk, self.bias_instability)
        # This form of the lag is exact for a value that changes linearly between two samples.
        time_constants = 2.0 * math.pi * self.bandwidth * period
        self._lag_decay, self._lag_gain = np.exp(-time_constants), -np.expm1(-time_constants) / time_constants

    def measure(self, channel: int, value: float) -> float:
        """The reading of a `channel` whose true value is `value`. Call it once for each channel and tick."""
        change = value - self._previous[channel] if self._has_begun else 0.0
        self._lag[channel] = self._lag_decay[channel] * self._lag[channel] - self._lag_gain[channel] * change
        self._previous[channel] = value
        reading = (1.0 + self.scale_factor[channel]) * (value + self._lag[channel])
        reading += self.fixed_bias[channel] + self.random_error(channel)
        if abs(reading) > self.saturation[channel]:
            reading, self._is_saturated = math.copysign(self.saturation[channel], reading), True
        if self.resolution[channel] > 0.0:
            reading = self.resolution[channel] * np.rint(reading / self.resolution[channel])
        return reading

    def stamp(self, t: float, sees: bool) -> None:
        """Ends the sample at the time `t`. It is valid if the sensor `sees` its target, and no channel is saturated."""
        self.sample_time, self.valid = t, sees and not self._is_saturated
        self._has_begun, self._is_saturated = True, False


@built_in
class Mounted(Carried):
    """A sensor measures in its true axes, and its readings are turned into body axes by its nominal ones."""

    mounting: Value = Parameter(4, default=[0, 0, 0, 1], doc="The quaternion that turns its axes into the body's.")
    misalignment: Value = Parameter(3, "rad", default=0, doc="How it is really turned from there, about its own axes.")
    _nominal = Derived(4)
    _actual = Derived(4)

    def mount(self, boresight: Any = (0.0, 0.0, 1.0)) -> None:
        """Works out the nominal and the true axes. The sensor's z axis lies along `boresight`, in body axes."""
        if {"mounting", "boresight"} <= self.context.given:
            raise BadValue("boresight", "`mounting` says where it looks too: along its own z axis. Keep one.")
        aim = from_rotation_vector(turn_onto((0.0, 0.0, 1.0), unit_rows("boresight", np.asarray(boresight))))
        self._nominal = multiply(unit_quaternion("mounting", self.mounting), aim)
        self._actual = multiply(self._nominal, from_rotation_vector(self.misalignment))


def boresight() -> Parameter:
    return Parameter(3, default=[0, 0, 1], doc="Where it looks, in body axes. It takes the place of `mounting`.")
