"""Runs a scenario with a trace, and hands each time slice of it to all that keep count."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from cosim.assembly.assembly import Assembly
from cosim.assembly.tracing import Trace
from cosim.authoring import values
from cosim.authoring.errors import Place, RunError, refusal, refusing
from cosim.authoring.values import NS
from cosim.report.timing import FILE_NAME, timing_html
from cosim.runtime.monitor import Monitor
from cosim.runtime.notebooks import status_line
from cosim.runtime.options import Options
from cosim.runtime.run import simulation_of
from cosim.scenario.definition import Definition
from cosim.scenario.files import definition_of
from cosim.scenario.scenario import Scenario

from .ages import Ages
from .aliasing import spectra
from .beats import default_duration_ns, find_beats
from .bounds import response_bounds
from .counting import Responses, SampleCounts
from .paths import find_stages, sample_wires
from .round_trips import RoundTrips, read_round_trips
from .slices import TimeSlice
from .timeline import Timeline
from .worst_ages import Paths, worst_ages

_FIRST_SLICE_NS = 10**6
# Of a time slice, in numbers. Each connection has enough of them to be worth its calls to NumPy.
_LEAST_SIZE, _SIZE_A_WIRE = 2**18, 2**13


class _Figures(dict[str, Any]):
    def _repr_html_(self) -> str:
        """A notebook shows the tables that `cosim timing` prints."""
        return timing_html(self)


def measure_timing(
    scenario: Scenario | str | PathLike[str],
    duration: Any = None,
    out: str | PathLike[str] | None = None,
    *,
    worst_phase: bool = False,
    replay: str | PathLike[str] | None = None,
) -> dict[str, Any]:
    """Runs a scenario, and measures how old the data is on each path from a sensor to an actuator.

    Args:
        scenario: A `Scenario`, a scenario file, or a ready scenario's name. It is not changed.
        duration: How long to run, in s or as text with a unit. By default it is long enough for the beats and the
            faults, within the scenario's own duration.
        out: A new folder for the run's result and these figures, which its report then shows.
        worst_phase: Whether to search the offsets of the clocks too. Each path then has a `worst_phase`, with the
            worst `age` that was found and the `offsets` that give it.
        replay: The result folder of a run with the scenario's devices. No port is opened, and each answer takes the
            round trip that was measured there. The duration is then that run's, unless it is given.

    Returns:
        What `cosim timing --json` prints: `duration`, `paths`, `connections`, `beats`, `aliasing`, `processors`,
        `buses` and `timeline`, and with `replay` also `devices`. Times are in s, and frequencies in Hz.
    """
    with status_line() as line:
        folder, record = (None if one is None else Path(one) for one in (out, replay))
        return _Figures(measure(definition_of(scenario), duration, folder, line, worst_phase, record))


def measure(
    definition: Definition,
    duration: Any,
    out: Path | None,
    monitor: Monitor,
    worst_phase: bool = False,
    replay: Path | None = None,
) -> dict[str, Any]:
    Options(out).refuse_taken_folder()
    plan = definition.plan()
    end_ns = default_duration_ns(plan, find_stages(plan)) if duration is None else _span_ns(duration)
    if replay is not None and worst_phase:
        raise refusal("worst_phase=", "a record holds only the offsets of its own run. Search without a replay.")
    round_trips = {} if replay is None else read_round_trips(plan.model, replay)
    if round_trips and duration is None:
        end_ns = max(min(one.end_ns for one in round_trips.values()), 1)
    # Metrics are for the whole run. Without a folder, recorded rows would fill the memory.
    dropped = dict.fromkeys(["metrics"] if out else ["metrics", "record"])
    definition = definition.with_changes({**dropped, "duration": Fraction(end_ns, NS)}, Place("duration="))
    timing = _run(definition, Options(out, replay=replay, monitor=monitor), round_trips)
    if replay is not None:
        timing["devices"] = [{"name": name, **one.summary()} for name, one in round_trips.items() if len(one.seconds)]
    if worst_phase:
        unrecorded = definition.with_changes({"record": None}, Place("worst_phase="))
        for path, worst in zip(timing["paths"], worst_ages(unrecorded, timing["paths"], _paths_of), strict=True):
            path["worst_phase"] = worst
    if out:
        try:
            (out / FILE_NAME).write_text(json.dumps(timing), encoding="utf-8")
        except OSError as error:
            cause = f"{error.strerror}. Make room, and run again."
            raise RunError(f"writing {out}", timing["duration"], cause) from error
    return timing


def _paths_of(definition: Definition) -> Paths:
    paths: Paths = _run(definition, Options(), {}, finds_aliases=False)["paths"]
    return paths


def _run(
    definition: Definition, options: Options, round_trips: Mapping[str, RoundTrips], finds_aliases: bool = True
) -> dict[str, Any]:
    assembly = definition.assemble(replace(options, out=None), is_observed=bool(definition.processes))
    counts, end_ns = (
        _Measurement(assembly, options.monitor, round_trips, finds_aliases),
        assembly.plan.model.duration_ns,
    )
    with definition.start_on(assembly, replace(options, monitor=counts)) as run:
        span_ns, size = _FIRST_SLICE_NS, max(_LEAST_SIZE, _SIZE_A_WIRE * len(counts.wires))
        counts.add()
        while not simulation_of(run).is_closed and assembly.machine.now_ns < end_ns:
            run.advance(Fraction(min(span_ns, end_ns), NS))
            span_ns = max(min(8 * span_ns, span_ns * size // (1 + counts.add())), 1)
    return counts.summary(assembly.machine.now_ns)


def _span_ns(duration: Any) -> int:
    with refusing("duration="):
        if not (span_ns := values.nanoseconds(duration)):
            raise ValueError("the duration must be above zero. Give one like 60 s.")
    return span_ns


class _Measurement(Monitor):
    """All that is kept of a run. As its monitor, it empties the trace's buffers at each pause."""

    def __init__(
        self, assembly: Assembly, monitor: Monitor, round_trips: Mapping[str, RoundTrips], finds_aliases: bool
    ) -> None:
        self.plan, self.monitor = assembly.plan, monitor
        stages, self.wires = find_stages(self.plan), sample_wires(self.plan)
        self.spectra = spectra(self.plan, stages, self.plan.model.duration_ns) if finds_aliases else []
        self.trace = Trace(assembly, dict.fromkeys(spectrum.probe for spectrum in self.spectra))
        self.ages, self.timeline = Ages(self.plan, stages, round_trips), Timeline(self.plan, stages, self.trace)
        self.sample_counts, self.responses = [SampleCounts(wire) for wire in self.wires], Responses()

    def progress(self, seconds: float, duration: float) -> None:
        self.trace.drain()
        self.monitor.progress(seconds, duration)

    def add(self) -> int:
        """Takes in the time slice since the last call, and says about how many numbers that needed."""
        time_slice, underway = TimeSlice.take(self.trace, self.wires), defaultdict[str, list[float]](list)
        for wire in self.wires:
            underway[wire.source.node] += self.trace.underway(wire)
        self.ages.add(time_slice, underway)
        self.responses.add(time_slice)
        self.timeline.add(time_slice)
        for sample_counts in self.sample_counts:
            sample_counts.add(time_slice)
        with np.errstate(all="ignore"):  # a signal may overflow
            for spectrum in self.spectra:
                spectrum.add(time_slice.probes[spectrum.probe].values)
        return time_slice.size + sum(len(time_slice.steps.get(stage.name, ())) for stage in self.ages.stages)

    def summary(self, end_ns: int) -> dict[str, Any]:
        bounds = response_bounds(self.plan)
        return {
            "duration": end_ns / NS,
            "paths": self.ages.summary(end_ns, bounds),
            "connections": [sample_counts.summary(self.trace) for sample_counts in self.sample_counts],
            "beats": find_beats(self.plan),
            "aliasing": [found for spectrum in self.spectra if (found := spectrum.summary())],
            **self.responses.summary(self.plan.model, self.trace, end_ns, bounds),
            "timeline": self.timeline.summary(end_ns),
        }
