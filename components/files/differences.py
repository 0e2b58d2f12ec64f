"""What divided differences tell of a file's rows: where they are smooth, and whether they are noisy."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cosim.astro.tables import Array

# A window that is off centre must be this much smoother to be taken, as its own error is larger.
_CENTRE_BIAS = 100.0
_CLEAR_GAIN = 2.0

# The rows of some windows, each from its interval's own two outwards, and whether their polynomial is Hermite's.
Stencils: TypeAlias = tuple[Any, bool]


class Samples(NamedTuple):
    """The rows of a segment. `slopes` are the rates of the values, if the file has them."""

    times: Array
    values: Array
    slopes: Array | None

    def differences(self, rows: Any, is_hermite: bool) -> Iterator[Array]:
        """Each order in turn, along the last axis of `rows`. For Hermite, each row counts twice."""
        twice = np.repeat(rows, 1 + is_hermite, axis=-1)
        nodes, values = self.times[twice], self.values[twice]
        yield values
        for order in range(1, nodes.shape[-1]):
            widths = (nodes[..., order:] - nodes[..., :-order])[..., None]
            values = np.diff(values, axis=-2) / np.where(widths == 0, 1.0, widths)
            if is_hermite and order == 1 and self.slopes is not None:
                values[..., ::2, :] = self.slopes[rows]
            yield values


def centred(intervals: Any, count: int, rows: int) -> Any:
    """For each interval among `count` rows, the first row of the window around it."""
    return np.clip(intervals - (rows - 1) // 2, 0, count - rows)


def smoothest(samples: Samples, intervals: Any, rows: int, is_hermite: bool) -> Any:
    """Like `centred`, but the windows step aside from a manoeuvre that nothing marks (Harten's ENO stencils)."""
    count, repeats = len(samples.times), 1 + is_hermite
    middle = centred(intervals, count, rows)[:, None]
    firsts = np.hstack([middle, np.clip(intervals[:, None] - np.arange(rows - 1), 0, count - rows)])
    near = np.arange(firsts.min(), firsts.max() + rows)
    # A window has two differences of the order below its highest, which alone misses a kink at its very middle.
    levels = itertools.islice(samples.differences(near, is_hermite), repeats * rows - 1)
    sizes = np.linalg.norm(deque(levels, maxlen=1)[0], axis=1)
    roughness = (sizes[:-1] + sizes[1:])[::repeats]
    costs = roughness[firsts - near[0]] * np.where(firsts == middle, 1.0, _CENTRE_BIAS)
    return np.take_along_axis(firsts, costs.argmin(axis=1)[:, None], axis=1)[:, 0]


def is_better_unthinned(samples: Samples, whole: Stencils, thinned: Stencils) -> Any:
    """Whether the two polynomials differ in mid-interval by the error of the thinned one, and not by magnified noise.

    The difference must lie within the thinned one's last term, and well above the whole one's own error.
    """
    value, _, _ = _in_the_middle(samples, *whole)
    thinned_value, last_term, _ = _in_the_middle(samples, *thinned)
    _, _, error = _in_the_middle(samples, _widened(samples.times, whole[0]), whole[1])
    difference = np.linalg.norm(value - thinned_value, axis=1)
    return (difference <= last_term) & (_CLEAR_GAIN * error < difference)


def _widened(times: Array, rows: Any) -> Any:
    """With one more row, on the side where the next step is the longer."""
    if rows.shape[1] == len(times):
        return rows
    first, last = rows.min(axis=1), rows.max(axis=1)
    before, after = np.maximum(first - 1, 0), np.minimum(last + 1, len(times) - 1)
    return np.column_stack([rows, np.where(times[first] - times[before] > times[after] - times[last], before, after)])


def _in_the_middle(samples: Samples, rows: Any, is_hermite: bool) -> tuple[Array, Array, Array]:
    """A polynomial's value in mid-interval, the size of its last term, and the most that one row changes it by."""
    nodes = samples.times[np.repeat(rows, 1 + is_hermite, axis=1)]
    factors = samples.times[rows[:, :2]].mean(axis=1, keepdims=True) - nodes
    products = np.cumprod(np.column_stack([np.ones(len(rows)), factors[:, :-1]]), axis=1)
    terms = np.stack([level[:, 0] for level in samples.differences(rows, is_hermite)], axis=1) * products[:, :, None]
    last_term = np.linalg.norm(terms[:, -1], axis=1)
    return terms.sum(axis=1), last_term, last_term * np.abs(factors[:, -1] / factors[:, 0])
