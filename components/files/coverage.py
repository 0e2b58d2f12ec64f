"""Lays a file's segments over a run: which of them holds when, and whether they cover it."""

from __future__ import annotations

import heapq
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cosim.authoring.context import Context
from cosim.formats.dates import uncovered_run
from cosim.formats.segments import HIGHEST_DEGREE, Segment

# Writers round their dates, and some begin a segment a moment after the last has ended.
_ROUNDING, _BRIDGED_GAP = 1e-6, 0.01
# A reader's last step may end well after the run does.
_LOOK_AHEAD = 3600.0


class ActiveSegment(NamedTuple):
    """From `start` on, the rows of `segment` hold. Its times are the run's, and it has only the rows that matter."""

    start: float
    segment: Segment


def active_segments(segments: list[Segment], context: Context) -> list[ActiveSegment]:
    """Where segments overlap, the later in the file holds. Raises FormatError if the run is not covered."""
    shifted = [_in_run_time(segment, context) for segment in segments]
    usable = [segment for segment in shifted if segment.span[0] < segment.span[1]]
    if not usable:
        raise segments[0].error(0, "no two rows enclose a useable span. Give more rows, or correct that span.")
    _refuse_uncovered(usable, context)
    held = _holders(usable, context.duration)
    stops = [*(start for start, _ in held[1:]), context.duration + _LOOK_AHEAD]
    spans = zip(held, stops, strict=True)
    return [ActiveSegment(start, _trimmed(usable[index], start, stop)) for (start, index), stop in spans]


def _in_run_time(segment: Segment, context: Context) -> Segment:
    shift = segment.origin - context.epoch if segment.origin else 0.0
    start, stop = (float(np.round((time + shift) * 1e9) / 1e9) for time in segment.useable)
    times = np.round((segment.times + shift) * 1e9) / 1e9
    return replace(segment, origin=context.epoch, times=times, useable=(start, stop))


def _refuse_uncovered(segments: list[Segment], context: Context) -> None:
    spans: list[list[float]] = []
    for start, stop in sorted(segment.span for segment in segments):
        if spans and start <= spans[-1][1] + _BRIDGED_GAP:
            spans[-1][1] = max(spans[-1][1], stop)
        else:
            spans.append([start, stop])
    if any(start <= _ROUNDING and context.duration <= stop + _ROUNDING for start, stop in spans):
        return
    nearest = sorted(sorted(spans, key=lambda span: max(span[0], -span[1]))[:4])
    cause = uncovered_run(context.epoch, context.duration, nearest)
    raise segments[0].source.error(0, f"{cause}\nSet `epoch` and `duration` to lie within one span of the file.")


def _holders(segments: list[Segment], duration: float) -> list[tuple[float, int]]:
    """The instants at which another segment takes over, and its index."""
    spans = [segment.span for segment in segments]
    waiting = sorted(((start, index) for index, (start, _) in enumerate(spans)), reverse=True)
    instants = sorted({0.0, *(time for span in spans for time in span if 0 < time <= duration)})
    begun: list[int] = []  # a heap of negated indices, so the latest in the file is on top
    held: list[tuple[float, int]] = []
    for instant in instants:
        while waiting and waiting[-1][0] <= instant + _ROUNDING * (instant == 0):
            heapq.heappush(begun, -waiting.pop()[1])
        while begun and spans[-begun[0]][1] <= instant:
            heapq.heappop(begun)
        if begun and not (held and held[-1][1] == -begun[0]):
            held.append((instant, -begun[0]))
    _warn_of_overlap(segments, duration)
    # No segment goes on from the first instant if the run starts at the end of one, or in a gap that is bridged.
    if not held or held[0][0] > 0:
        ended = max((stop, index) for index, (start, stop) in enumerate(spans) if start <= _ROUNDING)
        held.insert(0, (0.0, ended[1]))
    return held


def _warn_of_overlap(segments: list[Segment], duration: float) -> None:
    covered_until = 0.0
    for segment in sorted(segments, key=lambda segment: segment.span):
        start, stop = segment.span
        if min(covered_until, stop, duration) - max(start, 0.0) > _BRIDGED_GAP:
            place = segment.source.place(int(segment.lines[0]))
            warnings.warn(f"{place}: segments overlap here, and the later in the file is used", stacklevel=1)
            return
        covered_until = max(covered_until, stop)


def _trimmed(segment: Segment, start: float, stop: float) -> Segment:
    # Enough rows for any polynomial are kept, even for one that takes its rows far apart across a gap.
    times, margin = segment.times, HIGHEST_DEGREE + 1
    first, last = np.clip(np.searchsorted(times, [start, stop], "right"), 1, len(times) - 1)
    reach = times[first - 1] - 2 * (times[first] - times[first - 1]), times[last] + 2 * (times[last] - times[last - 1])
    first, last = np.searchsorted(times, reach).tolist()
    segment = segment.rows(slice(max(0, first - margin), last + margin))
    if not (steps := np.diff(segment.times)).all():
        raise segment.error(int(steps.argmin()) + 1, "this row is too near the one above to tell apart. Remove it.")
    return segment
