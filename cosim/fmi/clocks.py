"""Keeps the time of a clock of version 3 that is periodic, or for which the FMU gives each next interval."""

from __future__ import annotations

import math

import numpy as np

from .instance import FmuInstance
from .variables import Variable

_NOT_YET_KNOWN, _UNCHANGED, _CHANGED = range(3)
_APERIODIC = ("changing", "countdown")


class TimedClock:
    """Its next tick is `ticks` intervals after `origin`, so that no rounding adds up. Made during initialisation.

    It holds no instance, since it is copied with the state of a run.
    """

    def __init__(self, instance: FmuInstance, variable: Variable, start_time: float) -> None:
        self.name, self.reference = variable.name, variable.references[0]
        self.kind = variable.attributes["intervalVariability"]
        unit = instance.description.time_unit
        interval, shift = _declared(variable, "interval"), _declared(variable, "shift") or 0.0
        self._follows_parameters = self.kind == "tunable" and interval is None
        if self.kind in _APERIODIC:
            self._restart(instance, start_time, self._ask(instance)[1])
            return
        if interval is None:
            seconds, shifts = self._ask(instance)[1], np.zeros(1)
            self._call(instance, "GetShiftDecimal", shifts)
            shift = float(shifts[0])
        else:
            seconds = interval * unit
            if self.kind != "constant":
                self._call(instance, "SetIntervalDecimal", np.array([interval]))
        self._restart(instance, start_time + shift * unit, seconds)
        self.ticks = 0

    @property
    def next_time(self) -> float:
        return self.origin + self.ticks * self.interval if self.ticks else self.origin

    def follow(self, instance: FmuInstance, time: float, has_ticked: bool) -> None:
        """After each update of the discrete states. A new interval counts from that event, not from the last tick."""
        if has_ticked and self.kind in _APERIODIC:
            time = self.next_time  # which the run has met only to the nanosecond
        self.ticks += has_ticked
        if self.kind == "countdown":
            qualifier, interval = self._ask(instance)
            if has_ticked or qualifier != _UNCHANGED:
                self._restart(instance, time, interval if qualifier == _CHANGED else math.inf)
        elif self._follows_parameters or (self.kind == "changing" and has_ticked):
            qualifier, interval = self._ask(instance)
            if qualifier != _UNCHANGED and interval != self.interval:
                self._restart(instance, time, interval)

    def _restart(self, instance: FmuInstance, origin: float, interval: float) -> None:
        if not (interval > 0 or (interval == 0 and self.kind in _APERIODIC)):
            cause = f"its clock {self.name} has the interval {interval:g}, which is not above zero."
            raise instance.error(f"{cause} Check the parameters that set it.")
        self.origin, self.ticks, self.interval = origin, 1, interval

    def _ask(self, instance: FmuInstance) -> tuple[int, float]:
        interval, qualifier = np.zeros(1), np.zeros(1, np.int32)
        self._call(instance, "GetIntervalDecimal", interval, qualifier)
        seconds = float(interval[0]) * instance.description.time_unit
        return int(qualifier[0]), math.inf if qualifier[0] == _NOT_YET_KNOWN else seconds

    def _call(self, instance: FmuInstance, name: str, *arrays: np.ndarray) -> None:
        instance.call(name, np.array([self.reference], np.uint32), 1, *arrays)


def _declared(variable: Variable, what: str) -> float | None:
    """A fraction is exact, so it counts before a decimal."""
    attributes = variable.attributes
    try:
        if f"{what}Counter" in attributes and "resolution" in attributes:
            return int(attributes[f"{what}Counter"]) / int(attributes["resolution"])
        return float(attributes[f"{what}Decimal"]) if f"{what}Decimal" in attributes else None
    except (ValueError, ZeroDivisionError):
        return math.nan
