"""Finds the clock at which a block without one can be sampled, so that it neither delays nor drops a sample."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from cosim.authoring import values
from cosim.authoring.blocks import Block, has_states
from cosim.authoring.common_keys import CLOCK_KEYS, TASK_KEYS

from .model import Node, Timing


class Ticks(NamedTuple):
    """Instants that come at a steady rate. `period_ns` is nominal, and `leader` the component that sets it."""

    period_ns: Fraction
    offset_ns: int
    drift: Fraction
    leader: str

    def includes(self, other: Ticks) -> bool:
        """Whether each of the other's instants is one of these, after both are rounded to nanoseconds."""
        own, others = (ticks.period_ns / (1 + ticks.drift) for ticks in (self, other))
        shift = other.offset_ns - self.offset_ns
        is_on_grid = shift == 0 or (shift > 0 and own.denominator == 1 and shift % own == 0)
        return is_on_grid and others % own == 0

    @property
    def keys(self) -> dict[str, Any]:
        keys = {"period": self.period_ns / values.NS, "offset": self.offset_ns * values.SECONDS_PER_NS}
        return {key: value for key, value in (keys | {"drift": self.drift}).items() if value}


class Edge(NamedTuple):
    """A connection between two components. It `is_steady` unless it has jitter, a bus or extrapolation."""

    source: str
    reader: str
    delay_ns: int
    is_steady: bool


def may_inherit(node: Node) -> bool:
    """Whether a component is a block that says nothing of its clock, and would give the same values at any."""
    if not isinstance(node.component, Block) or node.options["continuous"] or has_states(node.component):
        return False
    return node.keys.keys().isdisjoint((*CLOCK_KEYS, "jitter", "drift", *TASK_KEYS))


def inherited_clocks(
    blocks: Sequence[str],
    timings: Mapping[str, Timing | None],
    into: Mapping[str, list[Edge]],
    out_of: Mapping[str, list[Edge]],
) -> dict[str, Ticks]:
    """The clocks of those `blocks` that are to be sampled. Each block stands after those that it reads.

    `timings` has None for a continuous component. A block ticks whenever a sample arrives, if one clock can do that.
    Otherwise, if it reads any sample, it ticks whenever it is read: a continuous block would hand its readers a sample
    of their own instant one tick late.
    """
    found: dict[str, Ticks] = {}
    behind_samples: set[str] = set()
    free = set(blocks)

    def ticks_of(name: str, later_ns: int = 0) -> Ticks | None:
        ticks = found.get(name) if name in free else _steady_ticks(name, timings[name])
        return ticks and ticks._replace(offset_ns=ticks.offset_ns + later_ns)

    def arrivals(edge: Edge) -> Ticks | None:
        latency_ns = (timings[edge.source] or Timing()).latency_ns
        return ticks_of(edge.source, latency_ns + edge.delay_ns) if edge.is_steady else None

    for name in blocks:
        sources = [edge.source for edge in into[name]]
        if any(one in behind_samples if one in free else timings[one] for one in sources):
            behind_samples.add(name)
        if ticks := _finest(map(arrivals, into[name])):
            found[name] = ticks
    for name in reversed(blocks):
        reads = (None if edge.delay_ns else ticks_of(edge.reader) for edge in out_of[name])
        if name in behind_samples and name not in found and (ticks := _finest(reads)):
            found[name] = ticks
    return found


def _steady_ticks(name: str, timing: Timing | None) -> Ticks | None:
    if timing is None or not timing.period_ns or timing.jitter_ns or timing.task:
        return None
    return Ticks(timing.period_ns, timing.offset_ns, timing.drift, name)


def _finest(clocks: Iterable[Ticks | None]) -> Ticks | None:
    """The one that includes all others, if there is one and all are steady."""
    some = set(clocks)
    steady = sorted(ticks for ticks in some if ticks)
    return next((one for one in steady if len(steady) == len(some) and all(map(one.includes, steady))), None)
