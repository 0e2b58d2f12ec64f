"""Each recorded signal as a chart and a row of figures, in the units that engineers read."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cosim.components.flight.modes import MODES
from cosim.results.channels import Channel
from cosim.results.readable import readable_unit
from cosim.results.stores import ResultSource
from cosim.results.summary import Summary, summary_of

from .decimation import decimated, pieces
from .figures import Chart, Link, Table
from .time_axis import TimeAxis, lines

# These keep a page under 20 MB, of which plotly takes 5.
_POINTS_IN_ALL, _MOST_POINTS, _FEWEST_POINTS = 400_000, 8000, 32
_MOST_SIGNALS = 3000
_MOST_ELEMENTS = 16
_VECTOR = re.compile(
    r"(\w+_)?(position|velocity|acceleration|direction|field)|force|torque|momentum|dipole|error_vector"
)


@dataclass(frozen=True)
class SignalChart:
    """`factor` turns SI into the chart's unit, and `peak` is the largest size of any element, in that unit."""

    chart: Chart
    summary: Summary
    factor: float
    peak: float


def in_natural_order(names: Iterable[str]) -> list[str]:
    """With sat2 before sat10."""
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))


def read_signals(source: ResultSource, names: Sequence[str], time_axis: TimeAxis) -> dict[str, SignalChart]:
    """As many of the named signals as a page can hold."""
    chosen, curves = [], 0
    for name in names[:_MOST_SIGNALS]:
        count = math.prod(source.channels[name].shape)
        curves += count if count <= _MOST_ELEMENTS else 2
        if curves * _FEWEST_POINTS > _POINTS_IN_ALL:
            break
        chosen.append(name)
    points = min(max(_POINTS_IN_ALL // max(curves, 1), _FEWEST_POINTS), _MOST_POINTS)
    return {name: _signal(source, summary_of(source, name), time_axis, points) for name in chosen}


def _signal(source: ResultSource, summary: Summary, time_axis: TimeAxis, points: int) -> SignalChart:
    channel = summary.channel
    rows, labels, notes = pieces(source, channel.name), _labels(channel), []
    if len(labels) > _MOST_ELEMENTS:
        notes.append(f"The least and the greatest of its {len(labels):,} elements.")
        rows = ((t, np.column_stack([np.fmin.reduce(y, axis=1), np.fmax.reduce(y, axis=1)])) for t, y in rows)
        labels = ["least", "greatest"]
    columns = decimated(rows, time_axis.end, points)
    if summary.rows > points:
        notes.append(f"Thinned from {summary.rows:,} rows, keeping the peaks.")
    elif not summary.rows:
        notes.append("No row was recorded.")
    peak = float(np.fmax.reduce([np.fmax.reduce(np.abs(y)) for _, y in columns], initial=np.nan))
    factor, unit = readable_unit(channel.unit, summary.component_type, peak)
    curves = lines(labels, [(t, y * factor) for t, y in columns])
    if not channel.dtype.startswith("float"):
        curves = [replace(curve, style="steps") for curve in curves]
    ticks = _whole_ticks(channel, [y * factor for _, y in columns])
    if channel.labels:
        ticks = [(float(value), label) for value, label in enumerate(channel.labels)]
    elif summary.component_type == "ModeManager" and channel.name.endswith(".mode"):  # stored without its labels
        ticks = [(value, dict(enumerate(MODES)).get(int(value), text)) for value, text in ticks]
    chart = time_axis.chart(channel.name, channel.name, unit, curves, note=" ".join(notes), y_ticks=ticks)
    return SignalChart(chart, summary, factor, peak * factor)


def _labels(channel: Channel) -> list[str]:
    """Three elements may as well be wheels as axes, so only what is named like a vector is given letters."""
    if channel.shape == (3,) and _VECTOR.fullmatch(channel.name.rpartition(".")[2]):
        return list("xyz")
    if channel.is_quaternion:
        return list("xyzw")
    return [column.removeprefix(channel.name) for column in channel.columns]


def _whole_ticks(channel: Channel, columns: Sequence[np.ndarray]) -> list[tuple[float, str]]:
    if channel.dtype == "bool":
        return [(0.0, "false"), (1.0, "true")]
    if channel.dtype.startswith("float") or not columns:
        return []
    least, greatest = int(min(map(np.min, columns))), int(max(map(np.max, columns)))
    return [(float(value), str(value)) for value in range(least, greatest + 1)] if greatest - least <= 10 else []


def signal_table(signals: dict[str, SignalChart], recorded: int) -> Table:
    rows: list[list[str | float | Link]] = []
    for name, signal in signals.items():
        figures, unit = signal.summary.readable(signal.peak / signal.factor)
        largest = math.nan if signal.summary.channel.is_quaternion else signal.peak
        rows.append([Link(name, name), unit, signal.summary.rows, *figures, largest])
    note = "First, last and RMS are of a vector's length, and of the angle of a quaternion's turn."
    if recorded > len(signals):
        note += f" {recorded - len(signals):,} more signals do not fit here: draw them with cosim plot --only NAME."
    heading = ("signal", "unit", "rows", "first", "last", "RMS, second half", "largest element")
    return Table("Recorded signals", heading, rows, note)
