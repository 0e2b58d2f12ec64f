"""Follows each sample along each path, one time slice of the run at a time.

A latency budget has a row for each event: the nanoseconds that its data has spent on each of the `ENTRIES` since
the sensor took it. Their sum is its age. Where no sample has come through yet, the row is not a number.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.assembly.recording import Rows
from cosim.astro.tables import Array
from cosim.authoring.values import NS
from cosim.planning.model import Wire
from cosim.planning.plan import Plan

from .bounds import Bound, age_bound_ns
from .histogram import Histogram
from .paths import Stage, sensed, sensed_age_ns
from .round_trips import RoundTrips
from .slices import TimeSlice

ENTRIES = ("wait", "processor", "latency", "link")
_WAIT, _PROCESSOR, _LATENCY, _LINK = range(len(ENTRIES))
_NOTHING_YET = Rows(np.zeros(1, np.int64), np.full((1, len(ENTRIES)), np.nan))


def _after(earlier: Rows, later: Rows) -> Rows:
    """The last of some events, and then the later ones."""
    return Rows(np.concatenate([earlier.ns[-1:], later.ns]), np.concatenate([earlier.values[-1:], later.values]))


class AgeStatistics:
    """The age at the end of a path, over time: it grows while a sample is held, and falls when the next acts."""

    def __init__(self) -> None:
        self.last, self.histogram = _NOTHING_YET, Histogram()
        self.held_ns, self.sums = 0.0, np.zeros(1 + len(ENTRIES))

    def add(self, events: Rows) -> None:
        events = _after(self.last, events)
        self.last = Rows(events.ns[-1:].copy(), events.values[-1:].copy())
        is_real = ~np.isnan(events.values[:-1, _WAIT])
        held, budget = np.diff(events.ns)[is_real].astype(float), events.values[:-1][is_real]
        self.held_ns += held.sum()
        self.sums += held @ np.column_stack([budget, held / 2])
        self.histogram.add(budget.sum(axis=1), budget.sum(axis=1) + held)

    def summary(self, end_ns: int) -> dict[str, Any]:
        self.add(Rows(np.array([end_ns]), _NOTHING_YET.values))
        if not self.held_ns:
            return dict.fromkeys(("age", "budget", "distribution"))
        budget, histogram = self.sums / self.held_ns / NS, self.histogram
        edges, shares = histogram.bins()
        age = {"least": histogram.least / NS, "mean": budget.sum(), "worst": histogram.most / NS}
        age |= {"median": histogram.quantile(0.5) / NS, "percentile_99": histogram.quantile(0.99) / NS}
        return {
            "age": {name: float(value) for name, value in age.items()},
            "budget": dict(zip((*ENTRIES, "hold"), budget.tolist(), strict=True)),
            "distribution": {"edges": (edges / NS).tolist(), "shares": shares.tolist()},
        }


class Ages:
    """For each component it keeps the steps whose samples may still arrive, and for each stage their budget."""

    def __init__(self, plan: Plan, stages: list[Stage], round_trips: Mapping[str, RoundTrips]) -> None:
        self.plan, self.stages, self._round_trips = plan, stages, round_trips
        passing = [stage for stage in stages if not stage.is_end]
        self._starts = {stage.name: np.zeros(0, np.int64) for stage in passing}
        self._ends = {name: np.zeros(0, np.int64) for name in self._starts}
        self._budgets = {stage: np.zeros((0, len(ENTRIES))) for stage in passing}
        self._held = dict.fromkeys(stages, _NOTHING_YET)
        self._statistics = {stage: AgeStatistics() for stage in stages if stage.is_end}

    def add(self, time_slice: TimeSlice, underway: Mapping[str, list[float]]) -> None:
        origins = {name: time_slice.origins(name) for name in self._starts}
        for name in self._starts:
            starts = self._starts[name] = np.concatenate([self._starts[name], origins[name]])
            ends = self._ends[name] = np.concatenate([self._ends[name], origins[name]])
            sendings = time_slice.sendings[name]
            ends[np.searchsorted(starts / 1e9, sendings.values[:, 0])] = sendings.ns
        for stage in self.stages:
            events = self._events(stage, time_slice, origins.get(stage.name, time_slice.steps.get(stage.name)))
            if stage.is_end:
                self._statistics[stage].add(events)
            else:
                self._budgets[stage] = np.concatenate([self._budgets[stage], events.values])
        self._forget(underway)

    def _events(self, stage: Stage, time_slice: TimeSlice, steps: Any) -> Rows:
        """The steps of a sampled component, or the arrivals at a continuous one."""
        if stage.parent is None:
            budget = np.zeros((len(steps), len(ENTRIES)))
            for wire in sensed(self.plan, stage.name):
                budget[:, _LINK] = np.maximum(budget[:, _LINK], sensed_age_ns(self.plan, wire, steps))
            return Rows(steps, budget)
        arrivals = time_slice.arrivals[stage.wires[0]]
        arrivals = Rows(arrivals.ns, self._on_arrival(stage.parent, arrivals))
        if steps is None:
            return arrivals
        held = _after(self._held[stage], arrivals)
        self._held[stage] = Rows(held.ns[-1:].copy(), held.values[-1:].copy())
        newest = np.searchsorted(held.ns, steps, side="right") - 1
        budget = held.values[newest]
        budget[:, _WAIT] += steps - held.ns[newest]
        return Rows(steps, budget)

    def _on_arrival(self, source: Stage, arrivals: Rows) -> Array:
        starts, ends = self._starts[source.name], self._ends[source.name]
        latency_ns = self.plan.model.nodes[source.name].timing.latency_ns
        steps = np.searchsorted(starts / 1e9, arrivals.values[:, 0])
        asked, passed_ns = steps, np.minimum(latency_ns, arrivals.ns - ends[steps])
        if measured := self._round_trips.get(source.name):
            # An answer in real time holds the data of the tick that asked, and its round trip is its latency.
            asked = np.searchsorted(starts, measured.ticks_of(starts[steps]))
            passed_ns[asked != steps] = 0
        budget = self._budgets[source][asked]
        budget[:, _PROCESSOR] += ends[steps] - starts[steps]
        budget[:, _LATENCY] += passed_ns + starts[steps] - starts[asked]
        budget[:, _LINK] += arrivals.ns - ends[steps] - passed_ns
        return budget

    def _forget(self, underway: Mapping[str, list[float]]) -> None:
        kept = {}
        for name, starts in self._starts.items():
            kept[name] = np.isin(starts / 1e9, underway[name])
            kept[name][-1:] = True  # its job may not have ended
            if (measured := self._round_trips.get(name)) and len(starts):
                kept[name] |= starts >= starts[kept[name]].min() - measured.longest_ns
            self._starts[name], self._ends[name] = starts[kept[name]], self._ends[name][kept[name]]
        self._budgets = {stage: budget[kept[stage.name]] for stage, budget in self._budgets.items()}

    def summary(self, end_ns: int, bounds: Mapping[str | Wire, Bound]) -> list[dict[str, Any]]:
        return [
            {
                "components": [stage.name for stage in end.chain],
                "inputs": [[str(wire.target) for wire in stage.wires] for stage in end.chain[1:]],
                **statistics.summary(end_ns),
                "age_bound": None if (bound_ns := age_bound_ns(self.plan, end, bounds)) is None else bound_ns / NS,
            }
            for end, statistics in self._statistics.items()
        ]
