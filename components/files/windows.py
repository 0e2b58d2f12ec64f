"""Chooses, for each interval between two rows, the rows that its polynomial goes through.

A polynomial through rows that lie much closer together than its interval is long magnifies their noise without
bound. So such rows are thinned out, and across a gap the rows are taken about half the gap apart. Rows that prove to
have no noise to magnify are all kept.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cosim.astro.tables import Array
from cosim.formats.gaps import gaps_in
from cosim.formats.segments import HIGHEST_DEGREE

from .differences import Samples, centred, is_better_unthinned, smoothest

# The columns of a window. From OFFSETS on, they say how far each of its rows is from the first row of the interval.
# The nearest come first, which keeps the rounding of Newton's form small.
COUNT, IS_HERMITE, HAS_OWN_RATES, OFFSETS = range(4)

_ROWS_AT_ONCE = 2000
_GAP = 2.5  # times the usual step
# The least distance between a window's rows, as a share of the longest step nearer its interval.
_SPACING, _SPACING_IN_GAP, _LEAST_SPACING = 0.25, 0.5, 1e-3
_UNEVEN = 1.1  # the ratio of a window's longest step to its shortest, from which it is looked into
_MOST_GAIN = 8.0  # Eight even rows have 6 in their outermost interval.
_CUBIC = 4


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
        window = (len(offsets), method.is_hermite, method.has_own_rates, *sorted(offsets, key=_distance))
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


def _distance(offset: int) -> float:
    return abs(offset - 0.25)


def parts(count: int, overlap: int = 0) -> Iterator[slice]:
    """Some rows at a time, which keeps what is worked out on the way small."""
    for begin in range(0, count - overlap, _ROWS_AT_ONCE):
        yield slice(begin, min(begin + _ROWS_AT_ONCE + overlap, count))


def orbit_windows(
    windows: Windows, times: Array, positions: Array, velocities: Array | None, method: Method, is_stated: bool
) -> Any:
    """The number of each interval's window. A method that the file states is kept, except at long gaps."""
    (numbers, unthinned), long_gaps = np.zeros((2, len(times) - 1), np.intc), gaps_in(times)
    samples = Samples(times, positions, velocities)
    for part in parts(len(numbers)):
        intervals = np.arange(part.start, part.stop)
        if is_stated:
            firsts = centred(intervals, len(times), method.rows)
        else:
            firsts = smoothest(samples, intervals, method.rows, method.is_hermite)
        lasts = firsts + method.rows - 1
        may_thin = _spans_any(firsts, lasts, long_gaps) if is_stated else np.ones(len(intervals), bool)
        numbers[part] = unthinned[part] = _whole(windows, intervals, (firsts, lasts), method)
        _thin(
            numbers,
            windows,
            times,
            intervals[may_thin],
            (firsts[may_thin], lasts[may_thin]),
            method,
            velocities is None,
        )
    if method.rows > 2:
        across = Method(8) if velocities is None else Method(4, is_hermite=True)
        # Over a long gap, the slope of the positions is the better velocity, however noisy they are.
        short_gaps = np.zeros(0, int) if is_stated else gaps_in(times, _GAP)
        for gaps, one in ((short_gaps, across._replace(has_own_rates=method.has_own_rates)), (long_gaps, across)):
            rows = _spread(times, gaps, (0, len(times) - 1), one.rows // 2 - 1, _SPACING_IN_GAP, velocities is None)
            numbers[gaps] = windows.numbers(one, gaps, rows)
    _restore_exact(numbers, unthinned, windows, samples)
    return numbers


def attitude_windows(windows: Windows, times: Array, quaternions: Array, method: Method, is_stated: bool) -> Any:
    """As for an orbit. But an attitude may do anything in a long gap, so no polynomial reaches into one."""
    (numbers, unthinned), long_gaps = np.zeros((2, len(times) - 1), np.intc), gaps_in(times)
    ends = np.concatenate([[-1], long_gaps, [len(times) - 1]])
    gaps = np.zeros(0, int) if is_stated else gaps_in(times, _GAP)
    for part in parts(len(numbers)):
        intervals = np.arange(part.start, part.stop)
        stretch = np.searchsorted(long_gaps, intervals)
        low, high = ends[stretch] + 1, np.maximum(ends[stretch + 1], intervals + 1)
        firsts = np.maximum(np.minimum(intervals - (method.rows - 1) // 2, high - method.rows + 1), low)
        bounds = firsts, np.minimum(firsts + method.rows - 1, high)
        numbers[part] = unthinned[part] = _whole(windows, intervals, bounds, method)
        if not is_stated:
            _thin(numbers, windows, times, intervals, bounds, method)
        if (is_gap := np.isin(intervals, gaps)).any():
            rows = _spread(times, intervals[is_gap], (low[is_gap], high[is_gap]), method.rows // 2 - 1, _SPACING_IN_GAP)
            numbers[intervals[is_gap]] = windows.numbers(method, intervals[is_gap], rows)
    if not method.is_hermite:  # which has two rows, and none to thin
        _restore_exact(numbers, unthinned, windows, Samples(times, quaternions, None))
    numbers[long_gaps] = windows.number(Method(2), [0, 1])
    return numbers


def _spans_any(firsts: Any, lasts: Any, gaps: Any) -> Any:
    return np.searchsorted(gaps, firsts) < np.searchsorted(gaps, lasts)


def _whole(windows: Windows, intervals: Any, bounds: Any, method: Method) -> Any:
    """The numbers of the windows that have all rows from one bound to the other."""
    firsts, lasts = bounds
    kinds, which = np.unique((intervals - firsts) * (HIGHEST_DEGREE + 2) + lasts - intervals, return_inverse=True)
    reaches = (divmod(kind, HIGHEST_DEGREE + 2) for kind in kinds.tolist())
    return np.array([windows.number(method, range(-back, ahead + 1)) for back, ahead in reaches])[which]


def _thin(
    numbers: Any, windows: Windows, times: Array, intervals: Any, bounds: Any, method: Method, needs_slope: bool = False
) -> None:
    """Where steps are uneven, sets `numbers` to windows without the rows that are too close to the next."""
    firsts, lasts = bounds
    starts = np.minimum(firsts[:, None] + np.arange(method.rows - 1), lasts[:, None] - 1)
    steps = times[starts + 1] - times[starts]
    if (is_uneven := _UNEVEN * steps.min(axis=1) < steps.max(axis=1)).any():
        uneven, limits = intervals[is_uneven], (firsts[is_uneven], lasts[is_uneven])
        rows = _spread(times, uneven, limits, method.rows - 2, _SPACING, needs_slope)
        rows = _calmed(times, rows, method, fewest=_CUBIC if needs_slope else 2)
        numbers[uneven] = windows.numbers(method, uneven, rows)


def _restore_exact(numbers: Any, unthinned: Any, windows: Windows, samples: Samples) -> None:
    """A propagator's rows are uneven but exact. Thinning them out would only lose accuracy."""
    table = windows.table().astype(int)
    for part in parts(len(numbers)):
        changed = part.start + np.flatnonzero(numbers[part] != unthinned[part])
        whole, thin = table[unthinned[changed]], table[numbers[changed]]
        kinds = np.column_stack([whole[:, [COUNT, IS_HERMITE]], thin[:, [COUNT, IS_HERMITE]]])
        for kind in np.unique(kinds, axis=0):
            (count, is_hermite, thin_count, is_thin_hermite), same = kind, (kinds == kind).all(axis=1)
            intervals = changed[same]
            one = intervals[:, None] + whole[same, OFFSETS : OFFSETS + count], bool(is_hermite)
            other = intervals[:, None] + thin[same, OFFSETS : OFFSETS + thin_count], bool(is_thin_hermite)
            exact = intervals[is_better_unthinned(samples, one, other)]
            numbers[exact] = unthinned[exact]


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
