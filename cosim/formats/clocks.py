"""Turns the cells of a table's time into seconds, as its heading and the key `time` say."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence

from cosim.astro.time import Epoch

from .dates import Dates, has_own_zone, order_shown
from .headings import Column, words_of
from .sheets import Sheet
from .source import FormatError
from .time_keys import OFFSET, TIME_ORIGINS, TIME_SCALES, TIME_UNITS, TimeKeys, zone_named

_A1_AHEAD_OF_TAI = 0.0343817
_ZONE_WORDS = re.compile(
    r"lo[ck]al|ortszeit|lclg?|lt|[cemw]es?t|[cempa][sd]?t|[bijk]st|ae[sd]t|nz[sd]t|me[s]?z|msk|hkt|sgt|eastern|central"
    r"|mountain|pacific|houston|london|paris|berlin|moscow|india|beijing|china|korea|japan|tokyo|sydney"
)
_OTHER_TIME_IN_TITLE = re.compile(
    r"\btime[ _]?(?:zone|system|scale)\W++(?!(?:is )?(?:UTC|GMT|Z|Etc/UTC)\b(?! ?[+-] ?0?[1-9]))\S+"
    r"|\b(?:in|are) (?:GPS time|local time|GPST|TAI|TDB)\b",
    re.IGNORECASE,
)
_ZONE_NAME = re.compile(r"\b(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[\w/-]+")
_OTHER_SCALES = {"tcb", "tcg", "bdt", "gst", "glonass", "galileo", "beidou", "et", "ut"}
_DATE_FORMS = re.compile(r"[-ymdhst:/.fz ]*|iso[- ]?(8601|ymd|yd)?|gregorian|calendar|date|time|text|string", re.I)


class Clock(ABC):
    """The time of a table. `columns` are one, or a date and a time of day. `meaning` says how they are read."""

    _dates: Dates

    def __init__(self, sheet: Sheet, columns: Sequence[Column], keys: TimeKeys) -> None:
        self.sheet, self.source, self.columns, self.keys = sheet, sheet.source, columns, keys
        self.heading = " ".join(sheet.layout.header[column.index] for column in columns).strip() or str(columns[0])
        self.words = [word for one in columns for word in (*one.words, *words_of(OFFSET.sub("", one.unit)))]
        self.scale = keys.scale or self.named(TIME_SCALES, "scale")
        self.meaning = ""

    @property
    def origin(self) -> Epoch | None:
        """What the seconds count from, once a row has been read. None is the start of the run."""
        origin = self._dates.origin
        return origin - _A1_AHEAD_OF_TAI if origin and self.scale == "a1" else origin

    @abstractmethod
    def seconds(self, cells: Sequence[str], line: int) -> float:
        """The time of one row, from its cells in `columns`."""

    def doubt(self, cause: str, remedy: str) -> FormatError:
        return self.source.error(self.sheet.layout.header_line, f"{cause} Say so with `time: {{{remedy}}}`.")

    def named(self, meanings: Mapping[str, str], key: str) -> str:
        """What the heading's words say of one key."""
        found = list(dict.fromkeys(meanings[word] for word in self.words if word in meanings))
        if len(found) > 1:
            raise self.doubt(f"{self.heading} names both {found[0]} and {found[1]}. Which holds?", f"{key}: {found[0]}")
        return found[0] if found else ""

    def refuse_keys(self, names: Iterable[str], reason: str) -> None:
        for name in names:
            if getattr(self.keys, name):
                raise self.source.error(0, f"{self.heading} holds {reason}, so `time.{name}` has no effect. Remove it.")

    def zone(self) -> str:
        """That of the key or the heading. A heading with another zone or scale, or any word unknown, is refused."""
        if self.keys.zone or self.keys.scale not in ("", "utc"):
            return self.keys.zone
        for column in self.columns:
            for text in (column.unit, column.name):
                if match := OFFSET.search(text) or _ZONE_NAME.search(text):
                    return match[0]
        if self.keys.scale:
            return ""
        for word in self.words:
            if word in _OTHER_SCALES and not self.scale:
                raise self.doubt(f"{self.heading} names a time scale that is not known. Which is it?", "scale: tdb")
        known = {*TIME_SCALES, *TIME_UNITS, *TIME_ORIGINS, "time", "gregorian"}
        is_known = (_DATE_FORMS.fullmatch(one.unit) or known.issuperset(words_of(one.unit)) for one in self.columns)
        is_named = any(map(_ZONE_WORDS.fullmatch, self.words)) or any(map(_names_a_zone, self.columns))
        if is_named or not all(is_known):
            cause = f"{self.heading} does not tell its offset from UTC. Which zone, or which `scale`, is it?"
            raise self.doubt(cause, "zone: Europe/Berlin")
        return ""

    def new_dates(self, order: str = "", zone: str = "") -> Dates:
        with self.source.at(self.sheet.layout.header_line):
            scale = "tai" if self.scale == "a1" else self.scale
            return Dates(self.source, scale or None, None, order, zone_named(zone) if zone else None)


def _names_a_zone(column: Column) -> bool:
    """Whether a name ends in an unknown abbreviation like AWST, or in an offset that could not be read."""
    ending = re.search(r"[a-z][ _]([A-Z]{2,3}T)$", column.name)
    return bool(ending and ending[1].lower() not in TIME_SCALES) or bool(re.search(r"(?i)(utc|gmt) ?[+-]", column.name))


class Calendar(Clock):
    """Dates, like 2024-03-20 12:00:00."""

    def __init__(self, sheet: Sheet, columns: Sequence[Column], keys: TimeKeys) -> None:
        super().__init__(sheet, columns, keys)
        self.refuse_keys(("unit", "origin"), "dates")
        zone, order = self.zone(), keys.order or self._order()
        if not zone and not self.scale and not has_own_zone(" ".join(column.sample for column in columns)):
            remedy = "They are read as UTC: set `time: {zone: ...}` or `time: {scale: ...}`."
            sheet.warn_of_title(_OTHER_TIME_IN_TITLE, f"may apply to the dates. {remedy}")
        self._dates = self.new_dates(order, zone)
        self.meaning = f"dates in {zone or self.scale.upper() or 'UTC, unless they say otherwise'}"
        self.meaning += f", {order.replace('_', ' ')}" if order else ""

    def _order(self) -> str:
        """One date that can only be read in one way settles it for the whole column."""
        column = self.columns[0]
        if order_shown(column.sample) is None:
            return ""
        if order := next(filter(None, (order_shown(cell) for _, (cell,) in self.sheet.rows([column]))), ""):
            return order
        cause = f"in {column.sample[:40]!r} the day or the month may come first."
        raise self.source.error(self.sheet.layout.first_line, f"{cause} Say which with `time: {{order: day_first}}`.")

    def seconds(self, cells: Sequence[str], line: int) -> float:
        return self._dates.seconds(" ".join(cells), line)


class CalendarFields(Calendar):
    """A date with a column for each of its year, month and day, and perhaps its hour, minute and second."""

    def __init__(self, sheet: Sheet, columns: Sequence[Column], keys: TimeKeys) -> None:
        super().__init__(sheet, columns, keys)
        self.refuse_keys(["order"], "the month and the day by name")

    def seconds(self, cells: Sequence[str], line: int) -> float:
        year, month, day, hour, minute, second = [*self.source.numbers(cells, line), 0.0, 0.0, 0.0][:6]
        text = f"{year:g}-{month:02g}-{day:02g}T{hour:02g}:{minute:02g}:{second:012.9f}"
        return self._dates.seconds(text, line)
