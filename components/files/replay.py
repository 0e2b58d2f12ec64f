"""What an orbit and an attitude from a file have in common."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cosim.astro.bodies import Body
from cosim.astro.orientation import orientation_table
from cosim.astro.tables import Array
from cosim.astro.time import Epoch
from cosim.authoring.component import Continuous, traits_of
from cosim.authoring.errors import BadValue, under_key
from cosim.authoring.fields import Alarm, Data, Derived, File, Option, State, Value
from cosim.formats.frames import FIXED, frame_named
from cosim.formats.gaps import warn_of_gaps
from cosim.formats.segments import Segment
from cosim.formats.time_keys import TIME_DOC, read_time_keys
from cosim.units import parse_unit

from ..later_keys import later_key
from .coverage import ActiveSegment, active_segments
from .polynomials import FIT_SHAPE, TIME
from .windows import Windows

# The columns of the table of segments.
_BEGINS, _FIRST_ROW, _LAST_ROW, _FRAME_KIND = range(4)


def _frame(text: Any) -> str:
    if text:
        frame_named(str(text), orbital_too=True)
    return str(text)


def _names(given: Any) -> tuple[str, ...]:
    return tuple(str(name) for name in (given if isinstance(given, list | tuple) else [given]))


def unit_like(example: str) -> Callable[[Any], str]:
    """What reads the key `unit`."""

    def read(text: Any) -> str:
        if text and not parse_unit(str(text)).fits(parse_unit(example)):
            raise ValueError(f"{text} is not a unit of the right kind. Give one like {example}.")
        return str(text)

    return read


class Replay(Continuous):
    """Each segment begins with an alarm, so a reader's step ends there and never spans a manoeuvre."""

    path: Value = File(folder_too=True, doc="A file of another tool's, a CSV file, or a result folder.")
    frame: Value = Option(_frame, default="", doc="Of a CSV file, if it is not GCRF. Other files name their own.")
    component: Value = Option(str, default="", doc="Whose rows to take, from a result or a CSV file with several.")
    columns: Value = Option(_names, default=(), doc="Of a CSV file: the names of the values' columns, then the rates'.")
    time: Value = Option(read_time_keys, default=None, doc=TIME_DOC)
    _segment = State(dtype=int, doc="How many of the file's segments the run has left behind.")
    _next_segment = Alarm()
    _segments = Data(2)
    _rows = Data(2)
    _windows = Data(2)
    _orientation = Data(2)
    _fit = Derived(FIT_SHAPE, doc="The polynomial that was read last. It saves work, and changes no result.")

    def _active_segments(self, centre: str = "", **own_keys: str) -> list[ActiveSegment]:
        from cosim.formats.columns import FileKeys
        from cosim.formats.ephemerides import Need, read_segments

        columns, time = later_key(self, "columns"), later_key(self, "time")
        keys = FileKeys(frame=self.frame, component=self.component, columns=columns, time=time, **own_keys)
        need = Need(centre, self.context.epoch, self.context.duration)
        with under_key("path"):
            return active_segments(read_segments(self.path, traits_of(self).role, keys, need), self.context)

    def _tabulate(
        self,
        found: list[ActiveSegment],
        fill: Callable[[Array, Windows, Segment, Epoch], None],
        rates_column: int,
        body: Body | None,
    ) -> None:
        """`body` is that which a fixed frame turns with."""
        has_rates = any(segment.rates is not None for _, segment in found)
        rows = np.zeros((sum(len(segment.times) for _, segment in found), rates_column + 3 * has_rates))
        windows, segments, first = Windows(), [], 0
        for start, segment in found:
            own = rows[first : first + len(segment.times)]
            with np.errstate(all="ignore"):
                fill(own, windows, segment, self.context.epoch)
            if not np.isfinite(own.sum()):
                cause = "the rows from here on are too uneven to interpolate. Check their times and their sizes."
                raise BadValue("path", str(segment.error(0, cause)))
            span = start, self.context.duration
            warn_of_gaps(segment.source, segment.times, segment.lines, span, "What is given within it is a guess.")
            segments.append((start, first, first + len(own) - 1, segment.frame.kind))
            first += len(own)
        self._rows, self._windows, self._segments = rows, windows.table(), np.array(segments, dtype=float)
        self._fit = np.zeros(FIT_SHAPE)
        if body and any(segment.frame.kind == FIXED for _, segment in found):
            self._orientation = orientation_table(body, self.context.epoch, self.context.duration)
        else:
            self._orientation = np.zeros((1, 2))

    def initialize(self) -> None:
        self.update(0.0)

    def update(self, t: float) -> None:
        count = len(self._segments)
        while self._segment + 1 < count and self._segments[self._segment + 1, _BEGINS] <= t:
            self._segment += 1
        self._next_segment = self._segments[self._segment + 1, _BEGINS] if self._segment + 1 < count else math.inf

    def _piece_at(self, t: float) -> tuple[int, float]:
        """The row of the present segment whose polynomial holds at a time, and how far that is past the last row."""
        low, last = int(self._segments[self._segment, _FIRST_ROW]), int(self._segments[self._segment, _LAST_ROW])
        high = last - 1
        while low < high:
            middle = (low + high + 1) // 2
            if self._rows[middle, TIME] <= t:
                low = middle
            else:
                high = middle - 1
        return low, max(t - self._rows[last, TIME], 0.0)

    def _frame_kind(self) -> int:
        return int(self._segments[self._segment, _FRAME_KIND])

    def _within_orientation(self, t: float) -> float:
        """A time that the orientation table holds. It ends a day after the run, and a reader's step may end later."""
        return min(t, self._orientation[0, 0] + self._orientation[0, 1] * (len(self._orientation) - 1.001))
