"""What the heading of a column says: its name, its unit, and whether it is a time."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache

from .dates import looks_like_clock, looks_like_date
from .numerals import TRUTHS, is_missing, is_number, number_and_unit
from .time_keys import OFFSET, TIME_ORIGINS, TIME_SCALES, TIME_UNITS

_TIMES = {"t", "time", "timestamp", "stamp", "elapsed", "uptime", "epoch", "date", "datetime"}
_FORMS = {"gregorian", "calendar", "formatted", "iso", "iso8601", "local", "lcl", "lclg", "ut"}
_VOCABULARY = {*_TIMES, *_FORMS, *TIME_UNITS, *TIME_SCALES, *TIME_ORIGINS}
# These name a time even when they stand alone. `min`, `ms` and `j2000` may as well be something else.
_ALONE = {*_TIMES, *TIME_SCALES, "jd", "jdate", "mjd", "modjulian", "unix", "seconds", "millis", "micros"} - {
    "a1",
    "stamp",
}
_WITHIN = {*_TIMES, "jd", "mjd", "met", "tow", "sclk", "obt"} - {"t"}
# With one of these, a name is that of a length of time: `time_constant`, `on_time`.
_LENGTHS = {"constant", "step", "delay", "lag", "error", "offset", "bias", "delta", "on", "burn", "rise", "exposure"}
_GLUED = "|".join(sorted((word for word in _VOCABULARY if len(word) > 1), key=len, reverse=True))

_UNIT = re.compile(r"\[\s*([^\]\d][^\]]*|1/[^\]]*)\]$|\((.*)\)$")
_SUFFIX = re.compile(r"_((?:km|m|deg|rad)_s|km|deg|rad|rpm)$", re.IGNORECASE)

NO_TIME, SOME_TIME, THE_TIME = range(3)


@dataclass(frozen=True)
class Column:
    """`unit` is what the heading has in brackets, or else the unit in its cells. `sample` is its first value."""

    index: int
    name: str
    unit: str
    sample: str

    def __str__(self) -> str:
        return self.name or f"column {self.index + 1}"

    @property
    def is_text(self) -> bool:
        is_value = is_number(number_and_unit(self.sample)[0]) or self.sample.lower() in TRUTHS
        return not is_value and not is_missing(self.sample)

    @property
    def is_calendar(self) -> bool:
        return looks_like_date(self.sample)

    @cached_property
    def words(self) -> tuple[str, ...]:
        """Those of its name, without an owner as in `Sat.UTCGregorian`."""
        return words_of(OFFSET.sub("", self.name).rpartition(".")[2])

    @cached_property
    def time_rank(self) -> int:
        """THE_TIME for `t` or `gpsTime`, which name nothing else. SOME_TIME for `sim_time`, or for any other dates."""
        words = set(self.words)
        # A capital T after the first column is more often a temperature.
        is_temperature = self.name == "T" and self.index and self.unit != "s" and not self.is_calendar
        if words & _ALONE and words <= _VOCABULARY and not is_temperature:
            return THE_TIME
        has_unit = self.unit in TIME_UNITS or (bool(words & TIME_UNITS.keys()) and len(self.name) > 1)
        is_named = (bool(words & _WITHIN) and not words & _LENGTHS) or (self.index == 0 and has_unit)
        return SOME_TIME if is_named or self.is_calendar or looks_like_clock(self.sample) else NO_TIME


@lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[str, ...]:
    """In lower case. `TimeUS`, `time_us` and `timeus` have the same two."""
    text = re.sub(r"(?i)mod_?julian", " modjulian ", text)
    text = re.sub(r"(?i)(?=time[mun]s\b)", " ", text)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z0-9])(?=[A-Z][a-z]{2})", " ", text)
    words = []
    for word in re.findall(r"[^\W_]+", spaced.lower()):
        parts = re.findall(_GLUED, word)
        is_glued = word not in _VOCABULARY and "".join(parts) == word
        words += parts if is_glued else [word]
    return tuple(words)


def column_of(index: int, heading: str, unit: str = "", sample: str = "") -> Column:
    """`unit` is that on a line below the header. Raises ValueError if the heading has another."""
    name = " ".join(heading[:300].split())
    if match := _UNIT.search(name):
        name, own = name[: match.start()].strip(), (match[1] or match[2] or "").strip()
        if unit not in ("", "-", own):
            raise ValueError(f"{name} is in {own}, and the line below says {unit}. Keep one of the two.")
        unit = own
    elif match := _SUFFIX.search(name):
        name, unit = name[: match.start()], unit or match[1].lower().replace("_", "/")
    return Column(index, name, ("" if unit == "-" else unit) or number_and_unit(sample)[1], sample)
