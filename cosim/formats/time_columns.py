"""Which columns make up a table's time together, like a date and a time of day, and the clock that reads them."""

from __future__ import annotations

import re

from .clocks import Calendar, CalendarFields, Clock
from .counts import Count, SplitCount
from .dates import looks_like_clock
from .headings import Column
from .sheets import Sheet
from .time_keys import TIME_SCALES, TIME_UNITS, TimeKeys, seconds_in

_FIELDS = ("year|yr|yyyy", "month|mon?|mm", "day|dd", "hours?|hr|hh", "minutes?|min|mm", "seconds?|sec|ss")
_OF_WEEK = {"tow", "sow", "time"}
_SUBSECONDS = re.compile(r"sub ?sec|fine time|time fine")


def time_columns(sheet: Sheet, column: Column, keys: TimeKeys) -> list[Column]:
    """A column, and then any that hold the rest of its time."""
    before, after = (_at(sheet, column.index + step) for step in (-1, 1))
    if column.is_calendar:
        clocks = [other for other in (before, after) if other and looks_like_clock(other.sample)]
        return [column] if ":" in column.sample else [column, *clocks[-1:]]
    if len(fields := _calendar_fields(sheet, column)) >= 3:
        return fields
    if before and not keys.origin and _is_gps_week(before, column):
        return [column, before]
    return [column, after] if after and _is_fraction(sheet, after, column) else [column]


def clock_of(sheet: Sheet, column: Column, keys: TimeKeys) -> Clock:
    columns = time_columns(sheet, column, keys)
    if column.is_calendar:
        return Calendar(sheet, columns, keys)
    if len(columns) > 2:
        return CalendarFields(sheet, columns, keys)
    if len(columns) == 2:
        return SplitCount(sheet, columns, keys, "week" if "week" in columns[1].words else _unit(columns[1]))
    if (after := _at(sheet, column.index + 1)) and _SUBSECONDS.search(" ".join(after.words)):
        cause = f"{after} is left out of the time, since missions count it in different units."
        sheet.source.warn(sheet.layout.header_line, f"{cause} If it matters, add it to {column} in the file.")
    return Count(sheet, columns, keys)


def _at(sheet: Sheet, index: int) -> Column | None:
    near = sheet.layout.columns[max(index - 20, 0) : index + 1]  # a column with no name and no cells is not listed
    return next((column for column in near if column.index == index), None)


def _calendar_fields(sheet: Sheet, year: Column) -> list[Column]:
    fields = list[Column]()
    for pattern in _FIELDS:
        column = _at(sheet, year.index + len(fields))
        if not column or not re.fullmatch(pattern, " ".join(word for word in column.words if word not in TIME_SCALES)):
            break
        fields.append(column)
    return fields


def _unit(column: Column) -> str:
    return next((TIME_UNITS[word] for word in (*column.words, column.unit) if word in TIME_UNITS), "")


def _is_gps_week(week: Column, seconds: Column) -> bool:
    """Galileo and BeiDou count their weeks from other dates, so a heading must name GPS."""
    is_gps = "gps" in map(TIME_SCALES.get, (*week.words, *seconds.words))
    is_within = bool(_OF_WEEK & set(seconds.words) or _unit(seconds))
    if not (is_gps and is_within and "week" in week.words and not _unit(week)):
        return False
    return not re.fullmatch(r"\d{10,}(\.\d*)?", seconds.sample)  # which is the whole count already


def _is_fraction(sheet: Sheet, fraction: Column, whole: Column) -> bool:
    """Like `sec` and `nanosec`. Where `time_s` and `time_ms` are one time in two units, the second reaches 1 s."""
    if _unit(whole) != "s" or _unit(fraction) not in ("ms", "us", "ns"):
        return False
    names = [[word for word in column.words if word not in TIME_UNITS] for column in (whole, fraction)]
    wholes, fractions = sheet.first_cells(whole), sheet.first_cells(fraction)
    if names[0] != names[1] or not all(map(str.isdecimal, wholes + fractions)):
        return False
    return all(float(cell) * seconds_in(_unit(fraction)) < 1 for cell in fractions)
