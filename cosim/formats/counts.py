"""A table's time as a count since some origin: of seconds, of days, or of weeks and seconds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

from cosim.astro.leap_seconds import MODIFIED_JULIAN_ZERO

from .clocks import Clock
from .dates import LONGEST_SPAN, looks_like_clock, read_date
from .headings import Column, words_of
from .numerals import number_and_unit
from .sheets import Sheet
from .time_keys import TIME_ORIGINS, TIME_SCALES, TIME_UNITS, TimeKeys, seconds_in

# For counts of days: the Julian date of zero. GMAT's modified Julian date is not the usual one.
_JULIAN_ZEROS = {"jd": 0.0, "mjd": 2400000.5, "gmat": 2430000.0}
# For other counts: the modified Julian date of zero, and the usual scale. Each day of theirs has 86,400 s.
_ZEROS = {"unix": (40587, "utc"), "gps": (44244, "gps"), "j2000": (51544.5, ""), "spreadsheet": (15018, "utc")}
_UNIX_TIMES = (1e9, 4e9)  # from 2001 to 2096
_LONG_AFTER_START = 1e8
_OTHER_UNIT = re.compile(
    r"(?<![a-z0-9])(?:ticks?|counts?|cycles|jiffies|frames|[cd]s|weeks|months|[x*]?\d+ ?[mun]?s)(?![a-z])",
    re.IGNORECASE,
)
_DURATION = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d*)?)")
_WEEK = 7 * 86400


class Count(Clock):
    """Numbers, or durations like 01:30:00, since an origin."""

    def __init__(self, sheet: Sheet, columns: Sequence[Column], keys: TimeKeys) -> None:
        super().__init__(sheet, columns, keys)
        self.refuse_keys(["order"], "no dates")
        self._is_duration = looks_like_clock(columns[0].sample)
        self._unit, self._zero = keys.unit or self._unit_in_heading(), keys.origin or self._origin_in_heading()
        self._settle_by_size()
        self._unit = self._unit or ("d" if self._zero in (*_JULIAN_ZEROS, "spreadsheet") else "s")
        self._factor = seconds_in(self._unit)
        if self._zero in _JULIAN_ZEROS and self._factor != 86400:
            raise self.doubt(f"{self.heading} is in {self._unit}, and a Julian date is in days. Is it?", "unit: d")
        self._exact_factor = Decimal(repr(self._factor))
        self._settle_scale()
        has_zone = self._zero == "spreadsheet" or self._zero[0].isdigit()
        self.refuse_keys([] if has_zone else ["zone"], f"a count since {self._zero}")
        self._dates = self.new_dates(zone=self.zone() if has_zone else "")
        self._first: Decimal | None = None
        self._hour, self._hour_text = -1, ""
        if self._zero[0].isdigit():
            with self.source.at():
                self._dates.origin = read_date(self._zero, self._dates.scale, zone=self._dates.zone)
        zero = {"start": "the start of the run", "first_row": "the first row"}.get(self._zero, self._zero)
        zero = f"the zero of {zero}" if zero in _ZEROS or zero in _JULIAN_ZEROS else zero
        self.meaning = f"{self._unit} since {zero}" + (f", in {self.scale.upper()}" if self.scale else "")

    def _unit_in_heading(self) -> str:
        column = self.columns[0]
        if _OTHER_UNIT.search(f"{column.name} {column.unit}"):
            raise self.doubt(f"{self.heading} counts in a unit that is not known. Which is it?", "unit: 10 ms")
        if any(word in TIME_UNITS or word in TIME_SCALES or word in TIME_ORIGINS for word in words_of(column.unit)):
            return self.named(TIME_UNITS, "unit")
        if column.unit in ("", "-") or self._is_duration:
            return self.named(TIME_UNITS, "unit")
        try:
            seconds_in(column.unit)
        except ValueError:
            raise self.doubt(f"in {self.heading}, {column.unit} is no unit of time. Which is it?", "unit: ms") from None
        return column.unit

    def _origin_in_heading(self) -> str:
        origin = self.named(TIME_ORIGINS, "origin")
        return "mjd" if origin == "jd" and {"modified", "mod"} & set(self.words) else origin

    def _settle_by_size(self) -> None:
        """Where nothing names the origin, a number of years since the start is no time in a run."""
        column, line = self.columns[0], self.sheet.layout.first_line
        if self._is_duration:
            self.refuse_keys(["unit"], "hours, minutes and seconds")
            if not self._zero and not {"elapsed", "uptime", "met"} & set(self.words):
                raise self.doubt(f"{self.heading} holds {column.sample[:40]!r}. Since when?", "origin: 2024-03-20")
            self._zero, self._unit = self._zero or "start", "s"
            return
        size = self.source.number(number_and_unit(column.sample)[0], line)
        if self._zero in ("", "unix", "gps"):
            for unit in [self._unit] if self._unit else ["s", "ms", "us", "ns"]:
                is_that_large = seconds_in(unit) <= 1 and _UNIX_TIMES[0] <= size * seconds_in(unit) < _UNIX_TIMES[1]
                if is_that_large and self.scale in ("", "utc", "gps"):
                    self._zero, self._unit = self._zero or ("gps" if self.scale == "gps" else "unix"), unit
                    return
        if self._zero:
            return
        is_named_date = bool({"date", "datetime", "week"} & set(self.words))
        is_date = "tow" in self.words or (not self._unit and (is_named_date or self._may_be_days(size)))
        if is_date or (self.scale and not self._unit) or size * seconds_in(self._unit or "s") >= _LONG_AFTER_START:
            cause = f"{self.heading} holds {column.sample[:40]!r}, which is no date, and may count from anything."
            origins = "unix, gps, j2000, jd, mjd, spreadsheet, start, first_row or a date"
            raise self.source.error(line, f"{cause} Give `time: {{origin: ..., unit: ...}}`; an origin is {origins}.")
        self._zero = "start"
        self._doubt_a_bare_count()

    def _may_be_days(self, first: float) -> bool:
        """Whether the times are as large as a spreadsheet's dates or Julian ones, and have fractions as those do."""
        has_fractions = not all(map(str.isdecimal, self.sheet.first_cells(self.columns[0])))
        return has_fractions and self.words != ["t"] and (30_000 < first < 75_000 or 2.43e6 < first < 2.49e6)

    def _doubt_a_bare_count(self) -> None:
        """Seconds are the rule for `t` and `time`. Under other names, loggers often count in smaller units."""
        if self._unit or not self.columns[0].name or self.words in (["t"], ["time"], ["elapsed"], ["elapsed", "time"]):
            return
        counts = self.sheet.first_cells(self.columns[0])[:2]
        step = abs(float(counts[1]) - float(counts[0])) if counts[1:] and all(map(str.isdecimal, counts)) else 0.0
        if step >= 1000:
            cause = f"{self.heading} counts in large whole steps, and names no unit."
            is_in_minutes = step % 60 == 0 and step % 1000 != 0
            if {"timestamp", "stamp", "uptime"} & set(self.words) and not is_in_minutes:
                raise self.doubt(f"{cause} Which is it?", "unit: ms")
            self.source.warn(self.sheet.layout.header_line, f"{cause} Seconds are taken: set `time: {{unit: s}}`.")

    def _settle_scale(self) -> None:
        if self._zero in ("start", "first_row"):
            self.refuse_keys(["scale"], "no dates")
            self.scale = ""
        elif self._zero in _ZEROS or self._zero in _JULIAN_ZEROS:
            if self._zero == "unix" and self.scale == "gps" and not self.keys.scale:
                raise self.doubt(f"{self.heading} may be in GPS time, or in UTC from a receiver. Which?", "scale: utc")
            is_spice = bool({"ephemeris", "et"} & set(self.words))
            self.scale = self.scale or ("tdb" if is_spice else _ZEROS.get(self._zero, (0, "utc"))[1])
            if not self.scale:
                raise self.doubt(f"{self.heading} counts from J2000, in TT, TDB or UTC. Which?", "scale: tt")

    def seconds(self, cells: Sequence[str], line: int) -> float:
        if self._zero == "start" and len(cells) == 1 and (plain := self.source.plain_numbers(cells, line)):
            seconds = plain[0] * self._factor
        elif self._zero in _JULIAN_ZEROS:
            return self._dates.julian_seconds(cells[0], line, _JULIAN_ZEROS[self._zero])
        elif self._zero in _ZEROS:
            return self._by_calendar(self._total(cells, line), line)
        else:
            exact = self._total(cells, line)
            if self._first is None:
                self._first = exact if self._zero == "first_row" else Decimal()
            seconds = float(exact - self._first)
        if abs(seconds) > LONGEST_SPAN:
            raise self.source.error(line, "this time is centuries away. Check it, and its unit.")
        return seconds

    def _total(self, cells: Sequence[str], line: int) -> Decimal:
        return self._exactly(cells[0], line)

    def _exactly(self, cell: str, line: int) -> Decimal:
        """In seconds. A float would hold a Unix time only to a quarter of a microsecond."""
        if self._is_duration and (match := _DURATION.fullmatch(cell[:60])):
            return 3600 * int(match[1]) + 60 * int(match[2]) + Decimal(match[3].replace(",", "."))
        numeral, unit = number_and_unit(cell)
        with self.source.at(line):
            factor = Decimal(repr(seconds_in(unit))) if unit else self._exact_factor
        numeral = self.source.numeral(numeral, line)
        return (Decimal(numeral) if float(numeral) else Decimal()) * factor

    def _by_calendar(self, count: Decimal, line: int) -> float:
        """Such a count is a date in its scale. Leap seconds and changes of clocks come at the end of an hour."""
        count += int(86400 * _ZEROS[self._zero][0])
        if not 0 < count < 86400 * 2_000_000:
            raise self.source.error(line, "this time is centuries away. Check it, and its unit.")
        hour, within = divmod(count, 3600)
        if hour != self._hour:
            day = date.fromordinal(MODIFIED_JULIAN_ZERO) + timedelta(days=int(hour) // 24)
            self._hour, self._hour_text = int(hour), f"{day} {int(hour) % 24:02d}"
        return self._dates.within_hour(self._hour_text, "", float(within), line)


class SplitCount(Count):
    """Seconds, with their GPS week or their fraction in a second column. `unit` is that column's."""

    def __init__(self, sheet: Sheet, columns: Sequence[Column], keys: TimeKeys, unit: str) -> None:
        self._is_week = unit == "week"
        super().__init__(sheet, columns[:1], replace(keys, origin="gps") if self._is_week else keys)
        self._other_factor = Decimal(_WEEK) if self._is_week else Decimal(repr(seconds_in(unit)))
        self.columns, self.heading = columns, f"{self.heading} and {columns[1]}"

    def _total(self, cells: Sequence[str], line: int) -> Decimal:
        own = self._exactly(cells[0], line)
        other = Decimal(self.source.numeral(cells[1], line)) * self._other_factor
        if not (0 <= own <= _WEEK if self._is_week else 0 <= other <= 1):
            column, whole = (self.columns[0], "week") if self._is_week else (self.columns[1], "second")
            raise self.source.error(line, f"{column} does not lie within a {whole}. Check its unit, or rename it.")
        return own + other
