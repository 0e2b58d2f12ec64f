"""Chooses, for each interval between two rows, the rows that its polynomial goes through.

A polynomial through rows that lie much closer together than its interval is long magnifies their noise without
bound. So such rows are thinned out, and across a gap the rows are taken about half the gap apart.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cosim.astro.tables import Array
from cosim.formats.gaps import gaps_in
from cosim.formats.segments import HIGHEST_DEGREE

# The columns of a window. From OFFSETS on, they say how far each of its rows is from the first row of the interval.
COUNT, IS_HERMITE, HAS_OWN_RATES, OFFSETS = range(4)

_ROWS_AT_ONCE = 2000
_GAP = 2.5  # times the usual step
# The least distance between a window's rows, as a share of the longest step nearer its interval.
_SPACING, _SPACING_IN_GAP, _LEAST_SPACING = 0.25, 0.5, 1e-3
_UNEVEN = 1.1  # the ratio of a window's longest step to its shortest, from which it is looked into
_MOST_GAIN = 8.0  # Eight even rows have 6 in their outermost interval.
_CUBIC = 4
# A window that is off centre must be this much smoother to be taken, as its own error is larger.
_CENTRE_BIAS = 100.0


class Method(NamedTuple):
    """A polynomial through so many rows. With `has_own_rates`, the rates have one of their own, not its slope."""

    rows: int
    is_hermite: bool = False
    has_own_rates: bool = False


class Windows:
    """The distinct windows of a file, by number. Evenly spaced rows need only a few."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[int, ...], int] = {}

    def number(self, method: Method, offsets: Any) -> int:
        window = (len(offsets), method.is_hermite, method.has_own_rates, *offsets)
        return self._numbers.setdefault(window, len(self._numbers))

    def numbers(self, method: Method, intervals: Any, rows: Any) -> Any:
        """For the rows of each interval's window, with -1 in the places that are not used."""
        unused = np.iinfo(np.int64).max
        offsets = np.sort(np.where(rows < 0, unused, rows - intervals[:, None]), axis=1)
        distinct, which = np.unique(offsets, axis=0, return_inverse=True)
        return np.array([self.number(method, row[row != unused].tolist()) for row in distinct], int)[which.ravel()]

    def table(self) -> Array:
        table = np.zeros((len(self._numbers), max(map(len, self._numbers))))
        for window, number in self._numbers.items():
            table[number, : len(window)] = window
        return table


def parts(count: int, overlap: int = 0) -> Iterator[slice]:
    """Some rows at a time, which keeps what is worked out on the way small."""
    for begin in range(0, count - overlap, _ROWS_AT_ONCE):
        yield slice(begin, min(begin + _ROWS_AT_ONCE + overlap, count))


def orbit_windows(
    windows: Windows, times: Array, positions: Array, velocities: Array | None, method: Method, is_stated: bool
) -> Any:
    """The number of each interval's window. A method that the file states is kept, except at long gaps."""
    numbers, long_gaps = np.zeros(len(times) - 1, np.intc), gaps_in(times)
    for part in parts(len(numbers)):
        intervals = np.arange(part.start, part.stop)
        if is_stated:
            firsts = _centred(intervals, len(times), method.rows)
        else:
            firsts = _smoothest(intervals, times, positions, velocities if method.is_hermite else None, method.rows)
        lasts = firsts + method.rows - 1
        may_thin = _spans_any(firsts, lasts, long_gaps) if is_stated else np.ones(len(intervals), bool)
        numbers[part] = _thinned(windows, times, intervals, (firsts, lasts), method, may_thin, velocities is None)
    if method.rows > 2:
        across = Method(8) if velocities is None else Method(4, is_hermite=True)
        # Over a long gap, the slope of the positions is the better velocity, however noisy they are.
        short_gaps = np.zeros(0, int) if is_stated else gaps_in(times, _GAP)
        for gaps, one in ((short_gaps, across._replace(has_own_rates=method.has_own_rates)), (long_gaps, across)):
            rows = _spread(times, gaps, (0, len(times) - 1), one.rows // 2 - 1, _SPACING_IN_GAP, velocities is None)
            numbers[gaps] = windows.numbers(one, gaps, rows)
    return numbers


def attitude_windows(windows: Windows, times: Array, method: Method, is_stated: bool) -> Any:
    """As for an orbit. But an attitude may do anything in a long gap, so no polynomial reaches into one."""
    numbers, long_gaps = np.zeros(len(times) - 1, np.intc), gaps_in(times)
    ends = np.concatenate([[-1], long_gaps, [len(times) - 1]])
    gaps = np.zeros(0, int) if is_stated else gaps_in(times, _GAP)
    for part in parts(len(numbers)):
        intervals = np.arange(part.start, part.stop)
        stretch = np.searchsorted(long_gaps, intervals)
        low, high = ends[stretch] + 1, np.maximum(ends[stretch + 1], intervals + 1)
        firsts = np.maximum(np.minimum(intervals - (method.rows - 1) // 2, high - method.rows + 1), low)
        bounds = firsts, np.minimum(firsts + method.rows - 1, high)
        numbers[part] = _thinned(windows, times, intervals, bounds, method, np.full(len(intervals), not is_stated))
        if (is_gap := np.isin(intervals, gaps)).any():
            rows = _spread(times, intervals[is_gap], (low[is_gap], high[is_gap]), method.rows // 2 - 1, _SPACING_IN_GAP)
            numbers[intervals[is_gap]] = windows.numbers(method, intervals[is_gap], rows)
    numbers[long_gaps] = windows.number(Method(2), [0, 1])
    return numbers


def _centred(intervals: Any, count: int, rows: int) -> Any:
    """For each interval among `count` rows, the first row of the window around it."""
    return np.clip(intervals - (rows - 1) // 2, 0, count - rows)


def _spans_any(firsts: Any, lasts: Any, gaps: Any) -> Any:
    return np.searchsorted(gaps, firsts) < np.searchsorted(gaps, lasts)


def _thinned(
    windows: Windows,
    times: Array,
    intervals: Any,
    bounds: Any,
    method: Method,
    may_thin: Any,
    needs_slope: bool = False,
) -> Any:
    """The numbers of the windows from one bound to the other, without the rows that are too close to the next."""
    firsts, lasts = bounds
    kinds, which = np.unique((intervals - firsts) * (HIGHEST_DEGREE + 2) + lasts - intervals, return_inverse=True)
    reaches = (divmod(kind, HIGHEST_DEGREE + 2) for kind in kinds.tolist())
    numbers = np.array([windows.number(method, range(-back, ahead + 1)) for back, ahead in reaches])[which]
    starts = np.minimum(firsts[:, None] + np.arange(method.rows - 1), lasts[:, None] - 1)
    steps = times[starts + 1] - times[starts]
    if (is_uneven := may_thin & (_UNEVEN * steps.min(axis=1) < steps.max(axis=1))).any():
        uneven, limits = intervals[is_uneven], (firsts[is_uneven], lasts[is_uneven])
        rows = _spread(times, uneven, limits, method.rows - 2, _SPACING, needs_slope)
        rows = _calmed(times, rows, method, fewest=_CUBIC if needs_slope else 2)
        numbers[is_uneven] = windows.numbers(method, uneven, rows)
    return numbers


def _spread(
    times: Array, intervals: Any, bounds: Any, each_side: int, spacing: float, needs_slope: bool = False
) -> Any:
    """Each interval's own two rows, and then outwards the nearest that keep the spacing. -1 stands for none.

    With `needs_slope`, a side that has no such row gives its farthest where there would else be no cubic, since a
    straight line would leave the orbit.
    """
    rows, spare, lengths = [intervals, intervals + 1], [], times[intervals + 1] - times[intervals]
    for side, start, bound in ((-1, intervals, bounds[0]), (1, intervals + 1, bounds[1])):
        edge, longest = start, lengths
        for _ in range(each_side):
            target = times[edge] + side * spacing * longest
            found = np.searchsorted(times, target) if side > 0 else np.searchsorted(times, target, "right") - 1
            found = side * np.maximum(side * found, side * edge + 1)
            is_within = side * found <= side * bound
            rows.append(np.where(is_within, found, -1))
            found = np.where(is_within, found, edge)
            edge, longest = found, np.maximum(longest, np.abs(times[found] - times[edge]))
        is_far = np.abs(times[bound] - times[start]) >= _LEAST_SPACING * lengths
        spare.append(np.where((edge == start) & is_far, bound, -1))
    is_short = needs_slope & (np.sum(np.array(rows) >= 0, axis=0) < _CUBIC)
    return np.column_stack([*rows, *np.where(is_short, spare, -1)])


def _calmed(times: Array, rows: Any, method: Method, fewest: int) -> Any:
    """Drops each window's farthest rows while its polynomial magnifies their noise too much in mid-interval.

    The measure is the Lebesgue function there: the sum of the sizes of the rows' weights.
    """
    start, length = times[rows[:, :1]], times[rows[:, 1:2]] - times[rows[:, :1]]
    offsets = np.where(rows < 0, np.inf, (times[rows] - start) / length - 0.5)
    nearest = np.argsort(np.abs(offsets), axis=1)[:, : method.rows]
    rows, offsets = np.take_along_axis(rows, nearest, axis=1), np.take_along_axis(offsets, nearest, axis=1)
    for count in range(method.rows, fewest, -1):
        full = np.flatnonzero(rows[:, count - 1] >= 0)
        nodes, is_own = offsets[full, :count], np.eye(count, dtype=bool)
        apart = np.where(is_own, np.inf, nodes[:, :, None] - nodes[:, None, :])
        weights = np.where(is_own, 1.0, -nodes[:, None, :] / apart).prod(axis=2)
        if method.is_hermite:
            weights = weights**2 * (1.0 + 2.0 * nodes * np.sum(1.0 / apart, axis=2))
        rows[full[np.abs(weights).sum(axis=1) > _MOST_GAIN], count - 1] = -1
    return rows


def _smoothest(intervals: Any, times: Array, values: Array, slopes: Array | None, rows: int) -> Any:
    """Like `_centred`, but the windows step aside from a manoeuvre that nothing marks (Harten's ENO stencils)."""
    centred = _centred(intervals, len(times), rows)[:, None]
    firsts = np.hstack([centred, np.clip(intervals[:, None] - np.arange(rows - 1), 0, len(times) - rows)])
    near = slice(firsts.min(), firsts.max() + rows)
    # A window has two differences of the order below its highest, which alone misses a kink at its very middle.
    repeats = 1 if slopes is None else 2
    levels = _divided_differences(
        times[near], values[near], None if slopes is None else slopes[near], repeats * rows - 1
    )
    sizes = np.linalg.norm(deque(levels, maxlen=1)[0], axis=1)
    roughness = (sizes[:-1] + sizes[1:])[::repeats]
    costs = roughness[firsts - near.start] * np.where(firsts == centred, 1.0, _CENTRE_BIAS)
    return np.take_along_axis(firsts, costs.argmin(axis=1)[:, None], axis=1)[:, 0]


def _divided_differences(nodes: Array, values: Array, slopes: Array | None, terms: int) -> Iterator[Array]:
    """Each order in turn. With slopes, each node counts twice."""
    if slopes is not None:
        nodes, values = np.repeat(nodes, 2), np.repeat(values, 2, axis=0)
    yield values
    for order in range(1, terms):
        widths = (nodes[order:] - nodes[:-order])[:, None]
        values = np.diff(values, axis=0) / np.where(widths == 0, 1.0, widths)
        if slopes is not None and order == 1:
            values[::2] = slopes
        yield values
