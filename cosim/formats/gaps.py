"""Gaps between rows, and the notes that say what span a file covers."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim.astro.tables import Array
from cosim.astro.time import Epoch

from .source import Source

LONG_GAP = 10.0  # times the usual step

_NEIGHBOURS = 8
_FEWEST_STEPS = 4
_AT_ONCE = 10_000


def gaps_in(times: Array, ratio: float = LONG_GAP) -> Any:
    """The intervals that are over `ratio` times as long as the median of those around them.

    A step that varies smoothly, as an integrator's does, or that changes once for good, makes no gap.
    """
    count, found = len(times) - 1, [np.zeros(0, int)]
    width = min(2 * _NEIGHBOURS + 1, count)
    for begin in range(0, count if count >= _FEWEST_STEPS else 0, _AT_ONCE):
        first = max(begin - width, 0)
        steps = np.diff(times[first : begin + _AT_ONCE + width + 1])
        own = np.arange(begin, min(begin + _AT_ONCE, count)) - first
        suspects = own[steps[own] > ratio * steps.min()]
        around = np.clip(suspects - _NEIGHBOURS, 0, len(steps) - width)[:, None] + np.arange(width)
        found.append(first + suspects[steps[suspects] > ratio * np.median(steps[around], axis=1)])
    return np.concatenate(found)


def warn_of_gaps(source: Source, times: Array, lines: Any, span: tuple[float, float], bridge: str) -> None:
    """Of the long gaps within a span of the run. `bridge` says what is done across them."""
    gaps = gaps_in(times)
    gaps = gaps[(times[gaps] < span[1]) & (times[gaps + 1] > span[0])]
    if len(gaps):
        row = int(gaps[np.argmax(times[gaps + 1] - times[gaps])])
        start, stop = times[row : row + 2]
        cause = f"there is a gap of {stop - start:.6g} s after this row, from t = {start:.9g} s"
        others = f", the longest of {len(gaps):,} in the run" if len(gaps) > 1 else ""
        warnings.warn(f"{source.place(int(lines[row]))}: {cause}{others}. {bridge}", stacklevel=1)


def note_rows(source: Source, origin: Epoch | None, parts: Sequence[Array]) -> None:
    """Notes the span and the gaps of some rows. Each part has ascending seconds since `origin`."""

    def shown(seconds: float) -> str:
        return str(origin + round(float(seconds), 6)) if origin else f"t = {seconds:.9g} s"

    first, last = min(times[0] for times in parts), max(times[-1] for times in parts)
    segments = f" in {len(parts):,} segments" if len(parts) > 1 else ""
    source.notes["span"] = f"{shown(first)} to {shown(last)}, {sum(map(len, parts)):,} rows{segments}"
    found = [(times[gaps], times[gaps + 1]) for times in parts for gaps in [gaps_in(times)]]
    starts, stops = map(np.concatenate, zip(*found, strict=True))
    source.notes["gaps"] = "none"
    if len(starts):
        longest = np.argmax(stops - starts)
        length = stops[longest] - starts[longest]
        source.notes["gaps"] = f"{len(starts):,}, the longest of {length:.6g} s from {shown(starts[longest])}"
