"""`cosim timing`: the tables, and a timeline in characters."""

from __future__ import annotations

import json
import sys
import textwrap
from contextlib import closing, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from ..arguments import Changes, Json, NewFolder, Report, Source, definition_from, refuse_report_without_folder
from ..printing import span, table

_COLUMNS = 80
_MARKS = {"steps": "|", "arrivals": "v"}
_REPLAY_HELP = "Use the round trips that a run in real time measured, and open no port."
_DURATION_HELP = "How long to run, like 10min; past beats and faults unless given."


def command(
    source: Source,
    duration: Annotated[str | None, typer.Option(metavar="TIME", help=_DURATION_HELP)] = None,
    out: NewFolder = None,
    changes: Changes = None,
    report: Report = False,
    as_json: Json = False,
    worst_phase: Annotated[
        bool, typer.Option("--worst-phase", help="Search the clocks' offsets for the worst age on each path.")
    ] = False,
    replay: Annotated[Path | None, typer.Option(metavar="DIR", help=_REPLAY_HELP)] = None,
) -> None:
    """Measure the age of data from each sensor to each actuator."""
    from cosim.analysis.timing.measuring import measure
    from cosim.report import write_report

    from ..watching import Progress

    definition = definition_from(source, changes)
    refuse_report_without_folder(report, out)
    words = sys.stderr if as_json else sys.stdout  # and all that a user's component prints
    with closing(Progress()) as bar, redirect_stdout(words):
        timing = measure(definition, duration, out, bar, worst_phase, replay)
    if as_json:
        print(json.dumps(timing))
    else:
        _print_tables(timing)
        _print_timeline(timing["timeline"])
    if out and report:
        print(f"\nThe report is {write_report(out)}", file=words)
    elif out:
        print(f"\nThe result is in {out}. For pictures: cosim report {out}", file=words)


def _print_tables(timing: dict[str, Any]) -> None:
    from cosim.report.figures import Notice
    from cosim.report.timing import cell_text, timing_tables

    print(f"Measured on the ticks and arrivals of {timing['duration']:g} s.")
    for item in timing_tables(timing):
        if isinstance(item, Notice):
            print(item.text)
            continue
        print(f"\n{item.title}", end="")
        table(item.heading, [[cell_text(cell) for cell in row] for row in item.rows])
        if item.note:
            print(textwrap.fill(item.note, 100))
    if devices := timing.get("devices"):
        print("\nMeasured round trips, in ms of the wall clock", end="")
        milliseconds = [[cell_text(1e3 * seconds) for seconds in one["round_trip"].values()] for one in devices]
        rows = [[one["name"], str(one["answers"]), *row] for one, row in zip(devices, milliseconds, strict=True)]
        table(("device", "answers", "least", "mean", "99 %", "worst"), rows)
    absent = ["beats between near rates"] if timing["connections"] and not timing["beats"] else []
    if timing["aliasing"] and not any(one["is_aliased"] for one in timing["aliasing"]):
        absent.append("notable content above a sensor's Nyquist rate")
    if absent:
        print(f"\nFound no {', and no '.join(absent)}.")


def _print_timeline(timeline: dict[str, Any]) -> None:
    if timeline["lanes"] and timeline["until"]:
        until, scale = span(round(timeline["until"] * 1e9)), (_COLUMNS - 1) / timeline["until"]
        busy = ", = on its processor or bus" if any(lane["busy"] for lane in timeline["lanes"]) else ""
        print(f"\nTimeline (| step, v arrival{busy})", end="")
        axis = "0" + until.rjust(_COLUMNS - 1)
        table(("", axis), [(lane["name"], _lane(lane, scale)) for lane in timeline["lanes"]])


def _lane(lane: dict[str, Any], scale: float) -> str:
    cells = [" "] * _COLUMNS
    for start, stop in lane["busy"]:
        for column in range(round(start * scale), round(stop * scale)):
            cells[column] = "="
    for time in lane["times"]:
        cells[round(time * scale)] = _MARKS[lane["kind"]]
    return "".join(cells)
