"""Natural cubic splines through a table's rows, each as its second derivatives at those rows."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from cosim.astro.tables import Array
from cosim.formats.gaps import gaps_in
from cosim.formats.source import Source

_AT_ONCE = 5000
_OVERLAP = 64  # What one row does to the spline falls by half or more with each row.
_NEIGHBOURS = 8


def natural_spline(times: Array, values: Array, straight: Any = ()) -> Array:
    """The intervals in `straight` are straight lines, and the spline between two of them has natural ends."""
    from scipy.linalg import solve_banded

    curvatures, is_end = np.zeros(values.shape), np.zeros(len(times), bool)
    is_end[np.asarray(straight, int)] = is_end[np.asarray(straight, int) + 1] = True
    for begin in range(0, len(times) if len(times) > 2 else 0, _AT_ONCE):
        near = slice(max(begin - _OVERLAP, 0), begin + _AT_ONCE + _OVERLAP)
        steps, is_free = np.diff(times[near]), ~is_end[near][1:-1]
        kinks = np.diff(np.diff(values[near], axis=0) / steps[:, None], axis=0) * is_free[:, None]
        coupling = steps[1:-1] * is_free[:-1] * is_free[1:]
        bands = np.array([np.append(0.0, coupling), 2.0 * (steps[:-1] + steps[1:]), np.append(coupling, 0.0)])
        solved = np.pad(solve_banded((1, 1), bands, 6.0 * kinks), ((1, 1), (0, 0)))
        curvatures[begin : begin + _AT_ONCE] = solved[begin - near.start :][:_AT_ONCE]
    return curvatures


def spline_of_log(source: Source, times: Array, values: Array, lines: Any) -> Array:
    """A spline swings across a gap, and beside noisy rows that lie close together. Such intervals are straight."""
    gaps = gaps_in(times)
    curvatures = natural_spline(times, values, gaps)
    if not len(swings := _swings(times, values, curvatures)):
        return curvatures
    cause = "a spline would swing far beyond the rows after this one, since some lie much closer together than others."
    remedy = f"Straight lines cross such intervals: {len(swings):,} in all."
    warnings.warn(f"{source.place(int(lines[swings[0]]))}: {cause} {remedy}", stacklevel=1)
    del curvatures
    return natural_spline(times, values, np.append(gaps, swings))


def _swings(times: Array, values: Array, curvatures: Array) -> Any:
    """The intervals where a spline leaves its chord by more than the whole range of the rows around."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    # Beside a step, the spline rings on faintly through rows that are all equal.
    found, faint = [np.zeros(0, int)], 1e-3 * np.ptp(values, axis=0)
    for begin in range(0, len(times) - 1, _AT_ONCE):
        near = slice(max(begin - _NEIGHBOURS, 0), begin + _AT_ONCE + _NEIGHBOURS + 1)
        rows, width = values[near], 2 * _NEIGHBOURS + 1
        ranges = maximum_filter1d(rows, width, axis=0) - minimum_filter1d(rows, width, axis=0)
        first, last = curvatures[near][:-1], curvatures[near][1:]
        # At a third and at two thirds of the interval.
        bulges = np.maximum(np.abs(5 * first + 4 * last), np.abs(4 * first + 5 * last)) / 81
        bulges *= np.diff(times[near])[:, None] ** 2
        is_swing = (bulges > ranges[:-1] + faint).any(axis=1)
        found.append(begin + np.flatnonzero(is_swing[begin - near.start :][:_AT_ONCE]))
    return np.concatenate(found)
