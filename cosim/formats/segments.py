"""What every file of orbits or attitudes is read into: segments of rows, with no manoeuvre inside one."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cosim.astro.tables import Array
from cosim.astro.time import Epoch

from .frames import Frame
from .source import MOST_SEGMENTS, Source

HIGHEST_DEGREE = 23
LENGTH_TOLERANCE = 0.02  # of a quaternion

_ROWS_AT_ONCE = 5000

# Quaternions, and body rates if the file has them.
Turns: TypeAlias = tuple[Array, Array | None]


class Interpolation(NamedTuple):
    """A polynomial through so many rows: Hermite's, which meets the rates too, or else Lagrange's."""

    rows: int
    is_hermite: bool = False


@dataclass(frozen=True)
class Segment:
    """In SI. `values` are positions, or quaternions that turn body vectors into `frame`, scalar last.

    `rates` are velocities, or angular velocities against `frame` in body axes. Times count from `origin`, or
    without one from the start of the run. `centre` is empty and `interpolation` None where the file does not say.
    """

    source: Source
    lines: Any  # an array, with each row's line in the file
    origin: Epoch | None
    times: Array
    values: Array
    rates: Array | None
    frame: Frame
    centre: str = ""
    interpolation: Interpolation | None = None
    useable: tuple[float, float] = (-math.inf, math.inf)

    @property
    def span(self) -> tuple[float, float]:
        return max(float(self.times[0]), self.useable[0]), min(float(self.times[-1]), self.useable[1])

    def rows(self, chosen: slice | np.ndarray) -> Segment:
        rates = None if self.rates is None else self.rates[chosen]
        lines = np.asarray(self.lines)[chosen]
        return replace(self, lines=lines, times=self.times[chosen], values=self.values[chosen], rates=rates)

    def error(self, row: int, message: str) -> ValueError:
        return self.source.error(int(self.lines[row]), message)


def split_at_manoeuvres(segment: Segment, boundaries: Sequence[int] = ()) -> list[Segment]:
    """Splits where a time is given twice with different values, and at the rows that are named as boundaries.

    A row that only repeats the one before is dropped.
    """
    steps = np.round(np.diff(segment.times) * 1e9)
    if (steps < 0).any():
        raise segment.error(int(np.argmax(steps < 0)) + 1, "this time is before that of the row above. Sort the rows.")
    if steps.all() and not boundaries:
        return [segment]
    table = segment.values if segment.rates is None else np.hstack([segment.values, segment.rates])
    is_kept = np.append(True, (steps > 0) | (table[1:] != table[:-1]).any(axis=1))
    shared = (np.cumsum(is_kept) - 1)[list(boundaries)].tolist()
    segment = segment.rows(is_kept)
    jumps = np.flatnonzero(steps[is_kept[1:]] == 0).tolist()
    # Each split is the last row of one part, and the first row of the next.
    splits = sorted(({row: row for row in shared} | {row: row + 1 for row in jumps}).items())
    if len(splits) > MOST_SEGMENTS:
        raise segment.error(splits[0][1], f"over {MOST_SEGMENTS:,} times are given twice. Write them with more digits.")
    if (np.diff(jumps) == 1).any() or (len(jumps) > 2 and 3 * len(jumps) > len(segment.times)):
        cause = f"{len(jumps):,} rows have the time of the row above, and each is taken as a jump after a manoeuvre."
        remedy = "If the times are rounded, write more digits. If several spacecraft share the file, split it."
        segment.source.warn(int(segment.lines[jumps[0] + 1]), f"{cause} {remedy}")
    firsts, lasts = [0, *(first for _, first in splits)], [*(last for last, _ in splits), len(segment.times) - 1]
    parts = [segment.rows(slice(first, last + 1)) for first, last in zip(firsts, lasts, strict=True) if last > first]
    return parts or [segment.rows(slice(-1, None))]


def in_parts(table: Array, lines: Any, convert: Callable[[Array, Any], Turns]) -> Turns:
    """Quaternions and rates from some rows and their lines at a time, which keeps what is made on the way small."""
    quaternions, rates = np.empty((len(table), 4)), None
    for part in (slice(begin, begin + _ROWS_AT_ONCE) for begin in range(0, len(table), _ROWS_AT_ONCE)):
        quaternions[part], some_rates = convert(table[part], lines[part])
        if some_rates is not None:
            rates = np.empty((len(table), 3)) if rates is None else rates
            rates[part] = some_rates
    return quaternions, rates


def unit_quaternions(source: Source, lines: Sequence[int], quaternions: Array) -> Array:
    """Rounded digits are forgiven; a length far from one is a mistake. They are scaled in place."""
    lengths = np.sqrt(np.einsum("ij,ij->i", quaternions, quaternions))
    row = int(np.abs(lengths - 1).argmax())
    if abs(lengths[row] - 1) > LENGTH_TOLERANCE:
        raise source.error(lines[row], f"the quaternion's length is {lengths[row]:.4g}, not 1. Check the columns.")
    quaternions /= lengths[:, None]
    return quaternions
