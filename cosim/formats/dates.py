"""Dates in files, to and from seconds, quickly enough for millions of rows."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, tzinfo
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from cosim.astro.time import Epoch

from .source import FormatError, Source

LONGEST_SPAN = 1e10  # seconds
ORDERS = ("day_first", "month_first")

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MONTH = "(?P<month>[A-Za-z]{3})[a-z]{0,6}"
_WEEKDAY = r"(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]{0,6},? "
_ASCTIME = r"([A-Za-z]{3} +\d\d?) (\d\d:\d\d:[\d.]+)"  # C's, which has the year after it
_DAYS = [
    re.compile(rf"{pattern}(?![\d:]),?[ T_]?", re.IGNORECASE)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
        rf"(?P<day>\d\d?)[ -]+{_MONTH}[ -]+(?P<year>\d{{4}})",
        rf"(?:A\.D\. )?(?P<year>\d{{4}})[ -]{_MONTH}[ -](?P<day>\d\d?)",
        rf"{_MONTH} (?P<day>\d\d?),? (?P<year>\d{{4}})",
    )
]
_RESPELLINGS: list[tuple[re.Pattern[str], str | Callable[[re.Match[str]], str]]] = [
    (re.compile(rf"^{_WEEKDAY}", re.IGNORECASE), ""),
    (re.compile(rf"^({_ASCTIME}) ((?:UTC |GMT )?)(\d{{4}})$"), r"\2 \5 \3 \4"),
    (re.compile(r" @ "), " "),
    (re.compile(r"^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)"), r"\1-\2-\3T\4:\5:\6"),
    (re.compile(r"^(\d{4})[-/:](\d{3})[-/:T ](?=\d\d:)"), r"\1-\2T"),
    (re.compile(r"(?:GMT|UTC)([+-])(\d\d?)(?=$|:?\d\d$)"), lambda zone: f"{zone[1]}{int(zone[2]):02d}"),
    (re.compile(r"GMT ?$"), "Z"),
]
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)")
_TWELVE_HOURS = re.compile(r"(?<=[T ])(0\d|1[0-2])(:[\d:.,]+) ?([AP])M$", re.IGNORECASE)
# The hour with all that goes before it, the minute, the second, and what follows them.
_WITHIN_HOUR = re.compile(r"(.*[-/:T_ ]\d\d?):([0-5][0-9]):([0-5][0-9](?:\.[0-9]*)?)(Z?|[+-]\d\d:?00)")
_DATE_START = re.compile(
    r"\d{4}[-/]\d|\d{4}:\d{3}:|\d{8}T\d{6}|\d{1,4}[-/.]\d\d?[-/.]\d|\d\d?[ -]+[A-Z]{3,9}[ -]+\d{4}"
    r"|(?:A\.D\. )?\d{4}-[A-Z]{3}-\d"
    rf"|(?:{'|'.join(_MONTHS)})[A-Z]{{0,6}} \d\d?,? \d{{4}}"
    rf"|{_WEEKDAY}(?:\d\d? [A-Z]{{3,9}} \d{{4}}|[A-Z]{{3,9}} \d\d?, \d{{4}}|{_ASCTIME})",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"\d{1,6}:\d\d(?!\d)")
_OWN_ZONE = re.compile(r":\d\d(?:[.,]\d*)? ?(?:[+-]\d|[A-Za-z])")
_UTC_IN_SI_SECONDS = Epoch("1972-01-01T00:00:10 TAI")


def looks_like_date(text: str) -> bool:
    return bool(_DATE_START.match(text))


def looks_like_clock(text: str) -> bool:
    return bool(_CLOCK.match(text))


def has_own_zone(date: str) -> bool:
    return bool(_OWN_ZONE.search(date))


def order_shown(text: str) -> str | None:
    """Which of ORDERS a date like 31/01/2024 shows. It is empty if either fits, and None for another form."""
    match = _YEAR_LAST.match(text)
    if not match or _DAYS[1].match(text):
        return None
    return ORDERS[0] if int(match[1]) > 12 else ORDERS[1] if int(match[2]) > 12 else ""


def read_date(text: str, scale: str | None = None, order: str = "", zone: tzinfo | None = None) -> Epoch:
    """Takes what `Epoch` does, and the likes of "12 Jan 2007 00:00:00", "12.1.2007 0:00" and "1/31/2007 3:00 PM".

    It takes "JD 2454112.5" and "MJD 54112" too.
    `order` is one of ORDERS, and `zone` is that of a date which names none.
    """
    text = " ".join(text[:100].split())
    if julian := re.fullmatch(r"(M?JD) *(\d{1,7})(\.\d*)? *([A-Z1]{2,3})?", text.upper()):
        make = Epoch.from_julian_date if julian[1] == "JD" else Epoch.from_modified_julian_date
        return make(int(julian[2]), float(f"0{julian[3] or ''}"), julian[4] or scale or "utc")
    for pattern, replacement in _RESPELLINGS:
        text = pattern.sub(replacement, text)
    text = _iso_day(text, order)
    text = re.sub(r"(?<=[T ])(?=\d:\d\d)", "0", text)
    text = _TWELVE_HOURS.sub(lambda clock: f"{int(clock[1]) % 12 + 12 * (clock[3] in 'Pp'):02d}{clock[2]}", text)
    epoch = Epoch(text, scale)
    return Epoch(text + _offset(epoch, zone), scale) if zone and not has_own_zone(text) else epoch


def _iso_day(text: str, order: str) -> str:
    if (match := _YEAR_LAST.match(text)) and (order or order_shown(text) is not None):
        first, second, year = match.groups()
        order = order or order_shown(text) or (ORDERS[0] if int(first) == int(second) else "")
        if len(year) < 4 or not order:
            raise ValueError(f"in {text!r} the day or the month may come first. Write it as 2024-03-20T12:00:00.")
        day, month = (first, second) if order == ORDERS[0] else (second, first)
        text = f"{year}-{month}-{day}{text[match.end() :]}"
    for pattern in _DAYS:
        if (match := pattern.match(text)) and (match["month"].isdigit() or match["month"].title() in _MONTHS):
            number = int(match["month"]) if match["month"].isdigit() else _MONTHS.index(match["month"].title()) + 1
            rest = text[match.end() :].strip()
            return f"{match['year']}-{number:02d}-{int(match['day']):02d}{' ' * rest[:1].isdigit()}{rest}"
    return text


def _offset(wall_clock: Epoch, zone: tzinfo) -> str:
    """Like +0200, for a local time that was read as if it were UTC."""
    local: datetime = wall_clock.to_datetime().replace(tzinfo=zone)
    if local.utcoffset() != local.replace(fold=1).utcoffset():
        cause = f"{local:%Y-%m-%d %H:%M} comes twice or never in {zone}, where the clocks change."
        raise ValueError(f"{cause} Write the dates in UTC, or each with its offset.")
    return f"{local:%z}"[:5]


class Dates:
    """Reads a column of dates as seconds since `origin`, which is the first of them unless it is given."""

    def __init__(
        self,
        source: Source,
        scale: str | None,
        origin: Epoch | None = None,
        order: str = "",
        zone: tzinfo | None = None,
    ) -> None:
        self.source, self.scale, self.origin, self.order, self.zone = source, scale, origin, order, zone
        self._hour: tuple[str, str] | None = None
        self._hour_starts, self._hour_epoch = 0.0, _UTC_IN_SI_SECONDS
        self._pace = 0.0  # seconds in one of the scale's, or zero until that is needed

    def seconds(self, text: str, line: int) -> float:
        if len(text) < 100 and self.scale != "ut1" and (match := _WITHIN_HOUR.fullmatch(text)):
            try:
                return self.within_hour(match[1], match[4], 60 * int(match[2]) + float(match[3]), line)
            except FormatError:
                self._hour = None  # the date is read in full, and any message shows it as it is written
        return self.since_origin(self._read(text, line), line)

    def within_hour(self, hour: str, ending: str, seconds: float, line: int) -> float:
        """For a date that is written up to its hour. Only the first date of each hour is read in full.

        That is exact, since leap seconds and changes of clocks come at the end of an hour. TDB and the UTC of before
        1972 drift against the second, evenly enough to be followed to a nanosecond. UT1 is followed less closely.
        """
        if is_new := (hour, ending) != self._hour:
            self._hour_epoch = self._read(f"{hour}:00:00{ending}", line)
            is_even = self.scale not in ("tdb", "ut1") and not self.zone and self._hour_epoch >= _UTC_IN_SI_SECONDS
            self._hour, self._pace = (hour, ending), float(is_even)
        if seconds and not self._pace:
            self._pace = (self._read(f"{hour}:59:59{ending}", line) - self._hour_epoch) / 3599
            if abs(self._pace - 1.0) > 1e-6:  # in a zone whose offset is no whole hour
                raise self.source.error(line, "the clocks jump within this hour. Write the times in UTC.")
        if is_new:
            self.origin = self.origin or self._hour_epoch + seconds * self._pace
            self._hour_starts = self.since_origin(self._hour_epoch, line)
        return round(self._hour_starts + seconds * self._pace, 9)

    def _read(self, text: str, line: int) -> Epoch:
        with self.source.at(line):
            return read_date(text, self.scale, self.order, self.zone)

    def julian_seconds(self, text: str, line: int, zero: float = 0.0) -> float:
        """For a count of days since the Julian date `zero`."""
        numeral = self.source.numeral(text, line)
        if not 0 < float(numeral) + zero - 2400000.5 < 2e6:
            raise self.source.error(line, f"{text[:40]} is not a {'modified ' * bool(zero)}Julian date. Correct it.")
        # One float holds a Julian date only to 40 µs.
        day, fraction = divmod(Decimal(numeral), 1)
        return self.since_origin(Epoch.from_julian_date(float(day) + zero, float(fraction), self.scale or "utc"), line)

    def since_origin(self, epoch: Epoch, line: int) -> float:
        self.origin = self.origin or epoch
        if abs(epoch - self.origin) > LONGEST_SPAN:
            raise self.source.error(line, f"this date is centuries from {self.origin}. Correct the year.")
        return epoch - self.origin


def utc_texts(epoch: Epoch, times_ns: NDArray[np.int64]) -> list[str]:
    """Ascending instants as UTC dates with nine decimals."""

    def exact(ns: int) -> str:
        return (epoch + ns // 10**9 + ns % 10**9 / 1e9).iso("utc", 9)

    first, last = exact(int(times_ns[0])), exact(int(times_ns[-1]))
    if ":60." not in first and "1972" <= first <= last < "2262":
        texts = np.datetime_as_string(np.datetime64(first, "ns") + (times_ns - times_ns[0])).tolist()
        if texts[-1] == last:  # else a leap second lies between
            return texts
    return [exact(ns) for ns in times_ns.tolist()]


def stk_date(epoch: Epoch, decimals: int) -> str:
    """In UTC, like "20 Mar 2024 12:00:00.000"."""
    year, month, day, clock = re.split("[-T]", epoch.iso("utc", decimals))
    return f"{int(day)} {_MONTHS[int(month) - 1]} {year} {clock}"


def uncovered_run(epoch: Epoch, duration: float, spans: Iterable[Sequence[float]]) -> str:
    """The cause, in several lines, for rows whose spans do not cover a run."""

    def shown(start: float, stop: float) -> str:
        return f"{epoch + round(start, 6)} to {epoch + round(stop, 6)} (t = {start:.9g} to {stop:.9g} s)"

    covered = "".join(f"\nthe rows cover {shown(*span)}" for span in spans)
    return f"the run reaches outside the span of the rows.{covered}\nthe run needs  {shown(0.0, duration)}"
