"""SimPy's environment, on exact time."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority

from cosim.authoring.values import NS


class Environment(simpy.Environment):
    """Counts whole nanoseconds, so instants that should coincide do. Its users see seconds."""

    @property
    def now(self) -> float:
        return self._now / NS

    def schedule(self, event: simpy.Event, priority: EventPriority = NORMAL, delay: Any = 0) -> None:
        super().schedule(event, priority, round(Fraction(delay) * NS) if delay else 0)

    def peek(self) -> float:
        return super().peek() / NS

    def peek_ns(self) -> Any:
        return self._queue[0][0] if self._queue else math.inf  # SimPy's own would raise and catch an IndexError

    def skip_to(self, ns: int) -> bool:
        """Moves the clock to an instant, unless an event is due by then. Returns whether it did."""
        if self._queue and self._queue[0][0] <= ns:
            return False
        self._now = ns
        return True

    def at(self, ns: int, priority: EventPriority) -> simpy.Event:
        """An event at an instant."""
        event = simpy.Event(self)
        event._ok, event._value = True, None
        super().schedule(event, priority, ns - self._now)
        return event
