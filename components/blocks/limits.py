"""Saturation, dead zone and rate limit."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.authoring.blocks import Block
from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Crossing, Field, Input, Output, Parameter, State, Value
from cosim.authoring.hooks import Neighbours, adapts, chooses_class, expands
from cosim.planning.builder import Builder
from cosim.units import ANY_UNIT, product_unit

from .signal_types import common_size, common_unit, element, fitted, fitted_input, fitted_keys
from .stepping import step_integrator, step_search

_BOUNDS = ("limit", "lower", "upper")
_RATES = ("limit", "rising", "falling")


@built_in
class Bounded(Block):
    """The base of blocks that act on each element of a signal by where it lies between two bounds."""

    limit: Value = Parameter("n", ANY_UNIT, default=math.inf, at_least=0, doc="The bounds are plus and minus this.")
    lower: Value = Parameter("n", ANY_UNIT, default=-math.inf, doc="The lower bound, where the two differ in size.")
    upper: Value = Parameter("n", ANY_UNIT, default=math.inf, doc="The upper bound. With `limit`, the nearer counts.")
    signal = Input("n", ANY_UNIT, doc="What it acts on.")
    value = Output("n", ANY_UNIT, doc="The result.")

    @chooses_class
    def _choose_corners(self) -> type | None:
        return ContinuousBounded if isinstance(self, Continuous) else None

    @adapts
    def _adapt(self, neighbours: Neighbours) -> Mapping[str, Field]:
        if self.context.given.isdisjoint(_BOUNDS):
            raise ValueError("it has no bounds. Give a `limit`, or `lower`, `upper` or both.")
        size, unit = common_size(neighbours, ["signal"], _BOUNDS), common_unit(neighbours, ["signal"], _BOUNDS)
        fields = fitted_input(self, neighbours, "signal", size, unit) | fitted(self, "value", size, unit)
        if isinstance(self, Continuous):
            fields |= {"_beyond": Output(2 * size), "_is_beyond": Crossing("_beyond", 2 * size)}
        return fields | fitted_keys(self, _BOUNDS, size, unit)

    def configure(self) -> None:
        if np.any(np.maximum(self.lower, -self.limit) > np.minimum(self.upper, self.limit)):
            key = "lower" if "lower" in self.context.given else "upper"
            raise BadValue(key, "the lower bound lies above the upper one. Correct one of them.")

    def output(self, t: float) -> None:
        for index in range(len(self.value)):
            signal = 1.0 * element(self.signal, index)
            lower, upper = self._bounds(index)
            self.value[index] = self._result(signal, min(max(signal, lower), upper))

    def _bounds(self, index: int) -> tuple[float, float]:
        return max(self.lower[index], -self.limit[index]), min(self.upper[index], self.limit[index])

    def _result(self, signal: float, clipped: float) -> float:
        raise NotImplementedError


@built_in
class ContinuousBounded(Bounded):
    """In continuous use, an integrator's step ends at each corner, where it would otherwise lose its order."""

    _beyond: Any

    @expands
    def _settle_step(self, builder: Builder) -> None:
        step_search(builder)

    def output(self, t: float) -> None:
        super().output(t)
        for index in range(len(self.value)):
            signal = 1.0 * element(self.signal, index)
            lower, upper = self._bounds(index)
            self._beyond[2 * index] = lower - signal if lower > -math.inf else -1.0
            self._beyond[2 * index + 1] = signal - upper if upper < math.inf else -1.0


@built_in
class Saturation(Bounded):
    """Keeps each element of a signal between two bounds: value = min(max(signal, lower), upper)."""

    def _result(self, signal: float, clipped: float) -> float:
        return clipped


@built_in
class DeadZone(Bounded):
    """Gives zero between two bounds, and beyond them the excess: value = signal − min(max(signal, lower), upper)."""

    def _result(self, signal: float, clipped: float) -> float:
        return signal - clipped


@built_in
class RateLimit(Block):
    """Follows a signal no faster than a given rate, element by element.

    With a clock, each tick moves the value to the signal, but by at most the limit times the period. Without a clock
    the rate of the signal is not known, so the value follows it through a lag: its rate is (signal − value) / lag,
    within the limits.
    """

    limit: Value = Parameter("n", ANY_UNIT, default=math.inf, at_least=0, doc="The greatest rate, up or down.")
    rising: Value = Parameter("n", ANY_UNIT, default=math.inf, at_least=0, doc="The greatest rate up, if it differs.")
    falling: Value = Parameter("n", ANY_UNIT, default=math.inf, at_least=0, doc="The greatest rate down, as a size.")
    lag: Value = Parameter(
        unit="s", default=math.inf, above=0, longest_step=lambda self: self.lag / 2, doc="For continuous use only."
    )
    signal = Input("n", ANY_UNIT, doc="What it follows.")
    value = State("n", ANY_UNIT, doc="The limited signal.")

    @adapts
    def _adapt(self, neighbours: Neighbours) -> Mapping[str, Field]:
        if self.context.given.isdisjoint(_RATES):
            raise ValueError("it has no limit. Give a `limit`, or `rising`, `falling` or both.")
        if isinstance(self, Continuous) and "lag" not in self.context.given:
            raise ValueError("it has no clock. Give it a `rate`; or, to keep it continuous, a short `lag` like 10 ms.")
        size, unit = common_size(neighbours, ["signal"], (*_RATES, "value")), neighbours.sources["signal"].unit
        fields = fitted_input(self, neighbours, "signal", size, unit) | fitted_keys(self, ["value"], size, unit)
        return fields | fitted_keys(self, _RATES, size, product_unit(unit, "s", -1))

    @expands
    def _settle_step(self, builder: Builder) -> None:
        if isinstance(self, Continuous):
            step_integrator(builder)

    def configure(self) -> None:
        if not isinstance(self, Continuous) and self.lag != math.inf:
            raise BadValue("lag", "a rate limit with a clock has none. Remove this key, or add `continuous: true`.")

    def step(self, t: float, dt: float) -> None:
        for index in range(len(self.value)):
            least, most = self._rates(index)
            signal, value = 1.0 * element(self.signal, index), self.value[index]
            self.value[index] = min(max(signal, value + least * dt), value + most * dt)

    def derivative(self, t: float, rate: Any) -> None:
        for index in range(len(self.value)):
            least, most = self._rates(index)
            rate.value[index] = min(max((element(self.signal, index) - self.value[index]) / self.lag, least), most)

    def _rates(self, index: int) -> tuple[float, float]:
        return -min(self.falling[index], self.limit[index]), min(self.rising[index], self.limit[index])
