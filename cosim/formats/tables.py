"""Reads a table over time: which column is the time, and its rows in order."""

from __future__ import annotations

import itertools
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.astro.tables import Array
from cosim.astro.time import Epoch
from cosim.units import parse_unit

from .clocks import Clock
from .dates import looks_like_clock
from .gaps import note_rows
from .headings import NO_TIME, SOME_TIME, THE_TIME, Column
from .numerals import is_missing
from .sheets import Sheet, is_summary
from .source import FormatError, Source
from .time_columns import clock_of, time_columns
from .time_keys import TIME_ORIGINS, TimeKeys

_COUNTER = re.compile(
    r"(?i)(?:\w*[_ ])?(?:packet|year|week|index|idx|count|counter|seq|sequence|id|row|sample|frame|ticks?)"
)
_CHANNEL = re.compile(
    r"(?i)_field|name|(?:param(?:eter)?|mnemonic|channel|metric|variable|signal|sensor|sat(?:ellite)?|spacecraft|object)"
    r"[_ ]?(?:name|id)?"
)
_MOST_TIMES = 20  # of the columns that may be the time, those that are compared
_SAME_TIME = 1e-3


@dataclass(frozen=True)
class NumberTable:
    """In SI. `times` count from `origin` where the file has dates, and else from the start of the run.

    They ascend. Two rows have one time only where their values differ.
    """

    origin: Epoch | None
    times: Array
    values: Array
    lines: Any


class CsvFile(Sheet):
    """A table with a time. `columns` are those with values. Raises FormatError.

    `time` is what the scenario says of the time. With `prefer_dates`, a column of dates goes before one of seconds.
    """

    def __init__(self, source: Source, prefer_dates: bool = False, time: TimeKeys | None = None) -> None:
        super().__init__(source)
        self._keys, self._prefer_dates = time or TimeKeys(), prefer_dates
        self._clock: Clock | None = None
        every = self.layout.columns
        self._chosen = self.named(self._keys.column)[0] if self._keys.column else None
        # A number in a unit of something else is no time, whatever its name.
        times = [column for column in every if self._rank(column) > NO_TIME and _may_be_time(column)]
        self._times = sorted(times, key=lambda column: -column.time_rank)[:_MOST_TIMES]
        first = self._chosen or next(iter(self._ranked(())), every[0])
        # An unnamed first column beside a named time is a row's index, as pandas writes it.
        is_indexed = not every[0].name and bool(first.name)
        other_times = {column for column in times if column.time_rank == THE_TIME or column.is_text}
        other_times.update(self._parts(first))
        self.columns = [column for column in every[is_indexed:] if column not in other_times]

    def named(self, name: str, among: Sequence[Column] | None = None) -> list[Column]:
        return super().named(name, among or self.layout.columns)

    @property
    def origin(self) -> Epoch | None:
        """What the seconds of `timed_rows` count from, once a row is read. None is the start of the run."""
        return self._clock.origin if self._clock else None

    def timed_rows(self, columns: Sequence[Column]) -> Iterator[tuple[int, float, list[str]]]:
        """Each row's line, its time in seconds, and its cells in those columns, in the file's order."""
        clock = self._clock = self._find_clock(columns)
        self.source.notes["time"] = f"{clock.heading}: {clock.meaning}"
        width = len(clock.columns)
        for line, cells in self.rows([*clock.columns, *columns]):
            time, values = cells[:width], cells[width:]
            if not time[0][:1].isdigit() and (is_summary(time) or all(map(is_missing, cells))):
                self.leave_out(line, "with no time")
            else:
                yield line, clock.seconds(time, line), values

    def read(self, columns: Sequence[Column], units: Sequence[str], zero_is_missing: int = 0) -> NumberTable:
        """A column without a unit of its own is in that of `units`. A row that lacks a value is left out.

        So is one whose first `zero_is_missing` values are all zero, as a receiver writes them that has no fix.
        """
        source, read = self.source, self.number_reader(columns, units)
        times, values, lines = array("d"), array("d"), array("i")
        for line, seconds, cells in self.timed_rows(columns):
            numbers = read(cells, line)
            if numbers is None:
                self._lacks_values(line, cells)
            elif zero_is_missing and not any(numbers[:zero_is_missing]):
                self.leave_out(line, "of zeros")
            else:
                times.append(seconds)
                values.extend(numbers)
                lines.append(line)
        source.check_decimal_marks()
        if not lines:
            raise source.error(self.layout.header_line, "the columns that are wanted are empty. Choose others.")
        rows = self.in_si(np.frombuffer(values).reshape(len(lines), -1), columns, units)
        table = self._in_order(NumberTable(self.origin, np.frombuffer(times), rows, np.frombuffer(lines, np.intc)))
        self._warn_of_channels(columns)
        note_rows(source, table.origin, [table.times])
        self.note_rows_left_out()
        return table

    def _warn_of_channels(self, wanted: Sequence[Column]) -> None:
        """Databases export all channels in one column of values, with each row's channel beside it."""
        for column in self.layout.columns:
            if column.is_text and _CHANNEL.fullmatch(column.name):
                rows = (row for _, row in self.layout.samples if len(row) > self.layout.columns[-1].index)
                with_values = (
                    row for row in rows if not is_missing(row[wanted[0].index]) and row != self.layout.header
                )
                distinct = list(dict.fromkeys(row[column.index] for row in with_values if row[column.index]))
                if len(distinct) > 1:
                    cause = (
                        f"{column} holds both {distinct[0][:40]} and {distinct[1][:40]}, and all rows are read as one."
                    )
                    self.source.warn(self.layout.header_line, f"{cause} If they differ, export each by itself.")

    def _lacks_values(self, line: int, cells: list[str]) -> None:
        reason = "with no value" if all(map(is_missing, cells)) else "with only some values"
        if reason != "with no value" and reason not in self._left_out:
            self.source.warn(line, "this row lacks some of its values. It is left out, as are all others that do.")
        self.leave_out(line, reason)

    def _in_order(self, table: NumberTable) -> NumberTable:
        """Oldest first, and each row once. Seconds that go back, unlike dates, may be a clock that was reset."""
        if (table.times[1:] > table.times[:-1]).all():
            return table
        if table.times[0] > table.times[-1]:
            table = NumberTable(table.origin, table.times[::-1], table.values[::-1], table.lines[::-1])
            self.source.notes["order"] = "the newest row is first"
        if (table.times[1:] > table.times[:-1]).all():
            return table
        order = np.argsort(table.times, kind="stable")
        is_new = np.append(True, np.diff(table.times[order]) > 0)
        for column in table.values.T:
            is_new[1:] |= np.diff(column[order]) != 0
        if not is_new.all():
            self.leave_out(int(table.lines[order[~is_new]].min()), "repeated", int((~is_new).sum()))
        order = order[is_new]
        if (is_back := np.diff(order) < 0).any():
            line = int(table.lines[order[is_back.argmax()]])
            if table.origin is None:
                raise self.source.error(line, "this time is not after that of the row before. Sort the rows.")
            self.source.warn(line, "this date is out of order. The rows are sorted by their dates.")
        return NumberTable(table.origin, table.times[order], table.values[order], table.lines[order])

    def _ranked(self, wanted: Sequence[Column]) -> list[Column]:
        """The columns that may be the time, the likeliest first."""
        later_parts = [part for column in self._times for part in self._parts(column)[1:]]
        times = [column for column in self._times if column not in wanted and column not in later_parts]
        return sorted(times, key=lambda one: (not (self._prefer_dates and _is_date(one)), -self._rank(one)))

    def _rank(self, column: Column) -> int:
        parts = self._parts(column)
        return max(SOME_TIME if parts[1:] else NO_TIME, *(part.time_rank for part in parts))

    def _parts(self, column: Column) -> list[Column]:
        return time_columns(self, column, self._keys)

    def _find_clock(self, wanted: Sequence[Column]) -> Clock:
        if self._chosen:
            return clock_of(self, self._chosen, self._keys)
        # Where all columns are read, one like `sim_time` is among them only because another was taken for the time.
        best, *others = self._ranked(() if wanted == self.columns else wanted) or [self._first_column(wanted)]
        clock = clock_of(self, best, self._keys)
        rivals = (other for other in others if best.index or other not in wanted)
        for other in (other for other in rivals if self._rank(other) >= self._rank(best)):
            is_plain = self._rank(best) == THE_TIME
            if not self._agree(best, other, if_unreadable=is_plain):
                cause = f"{best} and {other} may both be the time, and they differ."
                if not is_plain:
                    raise self.source.error(self.layout.header_line, f"{cause} Choose one, like `time: {best}`.")
                self.source.warn(self.layout.header_line, f"{cause} {best} is used. Choose with `time: {best}`.")
        first = self.layout.columns[0]
        if self._rank(best) < THE_TIME and first.time_rank == NO_TIME and first is not best and self._ascends(first):
            cause = f"{best} is taken for the time, and not the first column."
            self.source.warn(self.layout.header_line, f"{cause} If that is right, say so with `time: {best}`.")
        return clock

    def _ascends(self, column: Column) -> bool:
        """Whether a column's first numbers rise as a time's would, and not by ones as a counter's."""
        numbers = [float(cell) for cell in self.first_cells(column) if re.fullmatch(r"-?[0-9]+(\.[0-9]*)?", cell)]
        steps = {after - before for before, after in itertools.pairwise(numbers)}
        return bool(steps) and min(steps) > 0 and steps != {1} and not _COUNTER.fullmatch(column.name)

    def _first_column(self, wanted: Sequence[Column]) -> Column:
        first, line = self.layout.columns[0], self.layout.header_line
        if named := next((one for one in self.layout.columns if one.time_rank == THE_TIME and one.is_text), None):
            cause = f"{named} holds {named.sample[:40]!r}, which is no number and no date of a known form."
            if first.is_text:
                raise self.source.error(self.layout.first_line, f"{cause} Write it as 2024-03-20T12:00:00Z.")
        if first in wanted or first.is_text or _COUNTER.fullmatch(first.name) or first.name in ("h", "d"):
            names = ", ".join(str(column) for column in self.layout.columns[:20])
            cause = f"no column is named like a time: it has {names}."
            raise self.source.error(line, f"{cause} Say which it is, like `time: {{column: {first}, unit: s}}`.")
        if first.name and not first.unit and not self._keys.unit:
            self.source.warn(line, f"{first} is taken for the time. If it is, say so with `time: {first}`.")
        return first

    def _agree(self, one: Column, other: Column, if_unreadable: bool) -> bool:
        """Whether two columns give the first rows the same instants, or the same steps if only one has dates."""
        try:
            (first, origin), (second, other_origin) = self._first_times(one, self._keys), self._first_times(other)
        except FormatError:
            return if_unreadable
        differences = [a - b for a, b in zip(first, second, strict=True) if a is not None and b is not None]
        shift = other_origin - origin if origin and other_origin else 0.0
        if differences and bool(origin) != bool(other_origin):
            shift = differences[0]
        return all(abs(difference - shift) < _SAME_TIME for difference in differences)

    def _first_times(self, column: Column, keys: TimeKeys | None = None) -> tuple[list[float | None], Epoch | None]:
        clock, times = clock_of(self, column, keys or TimeKeys()), list[float | None]()
        for line, row in self.layout.samples:
            cells = [row[one.index] if one.index < len(row) else "" for one in clock.columns]
            times.append(clock.seconds(cells, line) if cells[0][:1].isalnum() and not is_summary(cells) else None)
        return times, clock.origin


def _is_date(column: Column) -> bool:
    return column.is_calendar or any(word in TIME_ORIGINS for word in column.words)


def _may_be_time(column: Column) -> bool:
    if column.is_calendar or looks_like_clock(column.sample):
        return True
    try:
        return not column.is_text and parse_unit(column.unit.lower() or "s").fits(parse_unit("s"))
    except ValueError:
        return True
