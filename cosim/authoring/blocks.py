"""The base of components that work with a clock and without one, as a gain or a filter does."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from . import values
from .component import Component, Continuous, built_in, traits_of
from .fields import Option, Output, State, Value
from .hooks import chooses_class


def _flag(value: Any) -> bool:
    return values.choice(value, ("true", "false", "yes", "no", "on", "off")) in ("true", "yes", "on")


@built_in
class Block(Component, integrator="rkf45"):
    """A component that is sampled if it has a clock, and continuous if it has none.

    One without states defines only `output`. If it has no clock and reads sampled signals, it takes its sources' or its
    readers' clock wherever that changes no value. One with states also defines `step` for its sampled use, and
    `derivative` for its continuous use. The `keys` are those of a `Component` or of a `Continuous`.
    """

    continuous: Value = Option(
        _flag, default=False, doc="If true it is never sampled, and a `rate` is that of its integrator."
    )

    @chooses_class
    def _choose_continuous(self) -> type | None:
        has_clock = "rate" in self.context.given or "period" in self.context.given
        return ContinuousBlock if self.continuous or not has_clock else None

    def initialize(self) -> None:
        """Until its first tick, a block without states gives what follows from the initial values of its sources."""
        fields = traits_of(self).fields
        has_start = any(isinstance(fields.get(key), Output) for key in self.context.given)
        if not (isinstance(self, Continuous) or has_start or has_states(self)):
            with suppress(ArithmeticError, ValueError), np.errstate(all="raise"):  # no tick may ever see those values
                self.output(0.0)

    def step(self, t: float, dt: float) -> None:
        """Runs at each tick `t` of a sampled block, with the period `dt`. By default it calls `output`."""
        self.output(t)

    if TYPE_CHECKING:

        def output(self, t: float) -> None: ...

    else:  # the very same functions, so that they do not count as a block's own
        output, derivative = Continuous.output, Continuous.derivative


@built_in
class ContinuousBlock(Block, Continuous):
    """What a `Block` without a clock runs as, beneath its own class."""


def has_states(block: Component | type[Component]) -> bool:
    """Whether a block's class declares a memory, so that its values depend on how often it steps."""
    return any(isinstance(field, State) for field in traits_of(block).fields.values())
