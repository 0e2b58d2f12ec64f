"""Dates in files, to and from seconds, quickly enough for millions of rows."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, tzinfo
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from cosim.astro.time import Epoch

from .source import Source

LONGEST_SPAN = 1e10  # seconds
ORDERS = ("day_first", "month_first")

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MONTH = "(?P<month>[A-Za-z]{3})[a-z]{0,6}"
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
    (re.compile(r"^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)"), r"\1-\2-\3T\4:\5:\6"),
    (re.compile(r"^(\d{4})[-/:](\d{3})[-/:T ](?=\d\d:)"), r"\1-\2T"),
    (re.compile(r"(?:GMT|UTC)([+-])(\d\d?)(?=$|:?\d\d$)"), lambda zone: f"{zone[1]}{int(zone[2]):02d}"),
    (re.compile(r"GMT$"), "Z"),
]
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)")
_TWELVE_HOURS = re.compile(r"(?<=[T ])(0\d|1[0-2])(:[\d:.,]+) ?([AP])M$", re.IGNORECASE)
_WITHIN_MINUTE = re.compile(r"(.*\d:\d\d):([0-5][0-9](?:\.[0-9]*)?)(Z?)")
_DATE_START = re.compile(
    r"\d{4}[-/]\d|\d{4}:\d{3}:|\d{8}T\d{6}|\d{1,4}[-/.]\d\d?[-/.]\d|\d\d?[ -]+[A-Z]{3,9}[ -]+\d{4}"
    r"|(?:A\.D\. )?\d{4}-[A-Z]{3}-\d"
    rf"|(?:{'|'.join(_MONTHS)})[A-Z]{{0,6}} \d\d?,? \d{{4}}",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"\d{1,6}:\d\d(?!\d)")
_OWN_ZONE = re.compile(r":\d\d(?:[.,]\d*)? ?(?:[+-]\d|[A-Za-z])")
_UTC_IN_SI_SECONDS = Epoch("1972-01-01T00:00:10 TAI")


def looks_like_date(text: str) -> bool:
    return bool(_DATE_START.match(text))


def looks_like_clock(text: str) -> bool:
    return bool(_CLOCK.match(text))


def order_shown(text: str) -> str | None:
    """Which of ORDERS a date like 31/01/2024 shows. It is empty if either fits, and None for another form."""
    match = _YEAR_LAST.match(text)
    if not match or _DAYS[1].match(text):
        return None
    return ORDERS[0] if int(match[1]) > 12 else ORDERS[1] if int(match[2]) > 12 else ""


def read_date(text: str, scale: str | None = None, order: str = "", zone: tzinfo | None = None) -> Epoch:
    """Takes what `Epoch` does, and the likes of "12 Jan 2007 00:00:00", "12.1.2007 0:00" and "1/31/2007 3:00 PM".

    `order` is one of ORDERS, and `zone` is that of a date which names none.
    """
    text = " ".join(text[:100].split())
    for pattern, replacement in _RESPELLINGS:
        text = pattern.sub(replacement, text)
    text = _iso_day(text, order)
    text = re.sub(r"(?<=[T ])(?=\d:\d\d)", "0", text)
    text = _TWELVE_HOURS.sub(lambda clock: f"{int(clock[1]) % 12 + 12 * (clock[3] in 'Pp'):02d}{clock[2]}", text)
    epoch = Epoch(text, scale)
    return Epoch(text + _offset(epoch, zone), scale) if zone and not _OWN_ZONE.search(text) else epoch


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
        self._minute, self._minute_starts = "", 0.0

    def seconds(self, text: str, line: int) -> float:
        match = _WITHIN_MINUTE.fullmatch(text) if len(text) < 100 else None
        if match and match[1] + match[3] == self._minute:
            return self._minute_starts + float(match[2])
        with self.source.at(line):
            epoch = read_date(text, self.scale, self.order, self.zone)
        seconds = self.since_origin(epoch, line)
        if match and self.scale not in ("tdb", "ut1") and epoch >= _UTC_IN_SI_SECONDS:
            self._minute, self._minute_starts = match[1] + match[3], self.since_origin(epoch - float(match[2]), line)
            return self._minute_starts + float(match[2])  # so that a repeated date gives the very same number
        return seconds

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
        return f"{epoch + start} to {epoch + stop} (t = {start:.9g} to {stop:.9g} s)"

    covered = "".join(f"\nthe rows cover {shown(*span)}" for span in spans)
    return f"the run reaches outside the span of the rows.{covered}\nthe run needs  {shown(0.0, duration)}"
