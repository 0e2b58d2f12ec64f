"""What a terminal shows of a run, for every command that runs one: its progress, and then its summary."""

from __future__ import annotations

import shutil
import sys
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from cosim.authoring.errors import RunError
from cosim.hil.errors import DeviceWarning
from cosim.results import summary
from cosim.results.result import Result, source_of
from cosim.runtime.interrupts import Interrupted
from cosim.runtime.monitor import Monitor
from cosim.runtime.options import Options

from .arguments import refuse_report_without_folder
from .printing import table

COUNTS = ("bad_frames", "stale_frames", "missed", "clipped")


class Progress(Monitor):
    """A bar, or in real time a status line. It also times the run, without the compilation before it."""

    def __init__(self) -> None:
        self._started = time.perf_counter()
        self.elapsed = 0.0
        self._bar: Any = None
        self._status = self._shown = ""

    def figures(self, info: Mapping[str, Any], lateness: float | None) -> None:
        if clock := info.get("realtime"):
            pace = "not paced" if lateness is None else f"{clock['factor']:g}x, {lateness * 1e3:.1f} ms late"
            words = [pace, f"{clock['overruns']} overruns"]
            for name, totals in info.get("devices", {}).items():
                faults = sum(totals.get(key, 0) for key in COUNTS)
                words.append(f"{name}: {totals['samples']} samples, {faults} faults")
            self._status = " | ".join(words)

    def progress(self, seconds: float, duration: float) -> None:
        if seconds == 0:
            self._started = time.perf_counter()
        if sys.stderr.isatty() and self._status:
            self._show(f"t = {seconds:.1f} of {duration:g} s | {self._status}")
        elif sys.stderr.isatty():
            self._bar = self._bar or _new_bar(duration)
            self._bar.update(self._bar.task_ids[0], completed=seconds, refresh=True)

    def close(self) -> None:
        self._show("")
        self.elapsed = time.perf_counter() - self._started

    def _show(self, line: str) -> None:
        """A plain line, since the milliseconds that a bar takes to draw would make the run late."""
        if self._bar is not None:
            self._bar.stop()
            self._bar = None
        line = line[: shutil.get_terminal_size().columns - 1]
        if line != self._shown:
            print(f"\r{line.ljust(len(self._shown))}\r", end="", file=sys.stderr, flush=True)
            self._shown = line


def _new_bar(duration: float) -> Any:
    from rich import progress
    from rich.console import Console

    seconds = "t = {task.completed:.0f} s"
    columns = (progress.BarColumn(), progress.TaskProgressColumn(), seconds, progress.TimeRemainingColumn())
    bar = progress.Progress(*columns, console=Console(stderr=True), transient=True, auto_refresh=False)
    bar.add_task("", total=duration)
    bar.start()
    return bar


def watch(
    carry_out: Callable[[Options], Result],
    options: Options,
    report: bool = False,
    afterwards: Callable[[Result], None] | None = None,
) -> None:
    """Carries a run out, shows it as it goes and when it is over, and exits as it ended.

    `afterwards` gets the result of a run that finished.
    """
    out = options.out
    refuse_report_without_folder(report, out)
    warnings.simplefilter("ignore", DeviceWarning)  # the summary has them
    try:
        with closing(Progress()) as bar:
            result = carry_out(replace(options, monitor=bar))
    except Interrupted as stop:
        _summary(stop.result, out, bar.elapsed)
        if note := stop.result.info.get("resume"):
            print(f"It cannot resume, since {note['obstacle']}." if note["obstacle"] else "To go on, add --resume.")
        sys.exit(128 + stop.signal)
    except RunError as error:
        if error.result is not None:
            _hil_summary(error.result)
            if out:
                print(f"What was recorded until the failure is in {out}")
        raise
    _summary(result, out, bar.elapsed)
    if result.finished:
        _metrics(result)
        if report:
            print(f"The report is {import_module('cosim.report').write_report(out)}")
        if afterwards:
            afterwards(result)
        if result.missed:
            sys.exit(3)


def _headline(result: Result, elapsed: float) -> str:
    seconds, message = result.info["time"], result.info["message"]
    if not result.finished:
        return f"Stopped at t = {seconds:g} s."
    early = f"The run ended early, at t = {seconds:.9g} s. {message}.\n" if message else ""
    seconds -= result.info.get("resumed_at", 0)
    speed = f"{seconds / elapsed:,.0f}" if seconds >= 10 * elapsed else f"{seconds / elapsed:.3g}"
    more = " more" if "resumed_at" in result.info else ""
    return f"{early}Ran {seconds:g} s{more} in {elapsed:.3g} s, {speed} times as fast as real time."


def _hil_summary(result: Result) -> None:
    if clock := result.info.get("realtime"):
        slipped = f" The clock slipped by {clock['slipped']:.3g} s." if clock["slipped"] else ""
        worst_ms = clock["worst_lateness"] * 1e3
        print(f"\nOverruns: {clock['overruns']}. The worst lateness was {worst_ms:.3g} ms.{slipped}")
    devices, columns = result.info.get("devices", {}), ("samples", *COUNTS, "port")
    rows = [(name, *(str(totals.get(key, "-")) for key in columns)) for name, totals in devices.items()]
    table(("device", *(key.replace("_", " ") for key in columns)), rows)
    for words in (words for totals in devices.values() for words in totals.get("warnings", ())):
        print(f"warning: {words}")


def _summary(result: Result, out: Path | None, elapsed: float) -> None:
    print(_headline(result, elapsed))
    table(summary.SIGNAL_HEADING, summary.signal_rows(source_of(result)))
    if len(result) > summary.MOST_SIGNALS:
        print(f"and {len(result) - summary.MOST_SIGNALS} more")
    _hil_summary(result)
    if not result:
        print("\nNothing was recorded: name signals under `record:`.")
    elif out:
        print(f"\nThe result is in {out}. `cosim report` draws it, and cosim.read({str(out)!r}) opens it.")
    else:
        print("\nTo keep the result, add --out DIR.")


def _metrics(result: Result) -> None:
    table(summary.METRIC_HEADING, summary.metric_rows(source_of(result), result.metrics))
    for note in summary.metric_notes(source_of(result), result.metrics):
        print(note)
    if verdict := summary.verdict_of(source_of(result), result.metrics):
        print(f"\n{verdict}")
