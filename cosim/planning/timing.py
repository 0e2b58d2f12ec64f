"""Reads the keys of a component's clock, and of its task on a processor."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from cosim.authoring import values
from cosim.authoring.common_keys import CLOCK_KEYS, SAMPLING_KEYS, TASK_KEYS
from cosim.authoring.component import Component, Continuous, Status, description_of
from cosim.authoring.errors import Diagnostics, KeyPath
from cosim.units import exact

from . import resources
from .model import Demand, Node, Timing

NO_CLOCK = "has no clock. Give it a rate or a period, like `rate: 10 Hz`."


def read_timing(
    diagnostics: Diagnostics, name: str, path: KeyPath, component: Component, has_alarm: bool, may_wait: bool
) -> Timing:
    """A component that `may_wait` can still get its clock from the one that is adding it."""
    keys, timing = description_of(component).keys, Timing()
    is_continuous = isinstance(component, Continuous)
    if isinstance(component, Status):
        return timing
    if has_alarm and not is_continuous:
        keys = {key: keys[key] for key in keys if key == "latency"}
    elif "rate" in keys and "period" in keys:
        diagnostics.add((*path, "period"), f"{name} has both a rate and a period. Keep one.")
    elif "rate" not in keys and "period" not in keys and ("offset" in keys if is_continuous else not may_wait):
        diagnostics.add(path, f"{name} {NO_CLOCK}")
    clock_keys = CLOCK_KEYS if is_continuous else (*CLOCK_KEYS, *SAMPLING_KEYS)
    for key in (key for key in clock_keys if key in keys):
        with diagnostics.catching((*path, key), f"{name}.{key}"):
            timing = _with_key(timing, key, keys[key], is_continuous)
    return timing if is_continuous else replace(timing, task=_demand(diagnostics, name, path, keys))


def is_sound_clock(diagnostics: Diagnostics, name: str, path: KeyPath, keys: Mapping[str, Any]) -> bool:
    """Checks the keys of a group's clock, so that a wrong one is reported once and not for each member."""
    before = len(diagnostics.found)
    if "rate" in keys and "period" in keys:
        diagnostics.add((*path, "period"), f"{name} has both a rate and a period. Keep one.")
    for key, value in keys.items():
        with diagnostics.catching((*path, key), f"{name}.{key}"):
            _with_key(Timing(), key, value, is_continuous=False)
    return len(diagnostics.found) == before


def note_late_clocks(nodes: Iterable[Node], duration_ns: int, diagnostics: Diagnostics) -> None:
    """A continuous component is integrated up to its first tick too, so only a sampled one misses the run."""
    late = [node for node in nodes if not node.is_continuous and node.timing.offset_ns > duration_ns]
    if late:
        first = late[0]
        cause = f"{first.name} never steps: its first tick is {after_the_end(first.timing.offset_ns, duration_ns)}."
        others = f" The same goes for {len(late) - 1} more." if late[1:] else ""
        diagnostics.warn((*first.path, "offset"), f"{cause}{others} Lengthen the run, or shorten the offset.")


def after_the_end(instant_ns: int, duration_ns: int) -> str:
    return f"at {instant_ns / values.NS:.12g} s, and the run ends at {duration_ns / values.NS:.12g} s"


def _demand(diagnostics: Diagnostics, name: str, path: KeyPath, keys: Mapping[str, Any]) -> Demand | None:
    """Its processor is filled in with the wiring, once all components are known."""
    given = [key for key in TASK_KEYS if key in keys]
    if given and "processor" not in given:
        diagnostics.add((*path, given[0]), f"{name}.{given[0]} needs a processor. Add `processor: NAME`, or remove it.")
    elif given and "execution_time" not in given:
        diagnostics.add((*path, "processor"), f"{name} has a processor and no execution_time. Add one, like 2 ms.")
    if "processor" not in given:
        return None
    task = Demand("", 1, 1)
    for key in given[1:]:
        with diagnostics.catching((*path, key), f"{name}.{key}"):
            task = _with_task_key(task, key, keys[key])
    return task


def _with_task_key(task: Demand, key: str, value: Any) -> Demand:
    if key == "priority":
        return replace(task, priority=resources.priority(value))
    if key == "deadline":
        if not (deadline_ns := values.nanoseconds(value)):
            raise ValueError("must be above zero. It counts from the tick, and is the period if you remove it.")
        return replace(task, deadline_ns=deadline_ns)
    ends = [values.nanoseconds(float(end)) for end in values.numbers(value, "s").ravel()]
    if len(ends) not in (1, 2) or not 0 < ends[0] <= ends[-1]:
        raise ValueError("takes a time above zero, like 2 ms, or the least and the most, like [1 ms, 3 ms].")
    return replace(task, least_ns=ends[0], most_ns=ends[-1])


def _with_key(timing: Timing, key: str, value: Any, is_continuous: bool) -> Timing:
    if key in ("rate", "period"):
        return replace(timing, period_ns=values.period_ns(value, is_rate=key == "rate"))
    if key == "drift":
        if abs(drift := exact(value, "")) > Fraction(1, 2):
            raise ValueError(f"{value} is out of range. Give the clock's relative error, up to 50 %, like 20 ppm.")
        timing = replace(timing, drift=drift)
    elif key == "latency":
        timing = replace(timing, latency_ns=values.lag_ns(value))
    else:
        timing = replace(timing, **{f"{key}_ns": values.nanoseconds(value)})  # type: ignore[arg-type]
    return checked_clock(timing, is_continuous)


def checked_clock(timing: Timing, is_continuous: bool) -> Timing:
    if is_continuous and (timing.jitter_ns or timing.drift):
        raise ValueError("the clock of a continuous component can have no jitter and no drift. Give it a period.")
    if timing.period_ns and timing.jitter_ns > timing.true_period_ns - 1:
        raise ValueError("ticks would fall together or swap places. Keep the jitter below the period.")
    if timing.period_ns and is_continuous and timing.offset_ns >= timing.period_ns:
        raise ValueError("the first step would be longer than the others. Keep the offset below the period.")
    return timing
