"""The words for a time's unit, scale, origin and zone, and the key `time`, which says what a header does not."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import timedelta, timezone, tzinfo
from typing import Any

from cosim.astro.time import SCALES
from cosim.authoring.errors import BadValue, suggestion, under_key
from cosim.authoring.values import choice
from cosim.units import parse_unit, to_si

from .dates import ORDERS, read_date

ORIGINS = ("start", "first_row", "unix", "gps", "j2000", "jd", "mjd", "gmat", "spreadsheet")
TIME_DOC = "Of a CSV file: the name of its time's column, or any of column, unit, origin, scale, zone and order."
OFFSET = re.compile(r"(?:(?<![a-z])(?:utc|gmt) ?|^|(?<= ))([+-]) ?(\d\d?)(?::?([0-5]\d))?$", re.IGNORECASE)


def _spelled(**spellings: str) -> dict[str, str]:
    return {word: meaning for meaning, words in spellings.items() for word in words.split()}


# The words of a time's heading, and what each means.
TIME_UNITS = _spelled(
    ns="ns nsec nsecs nanos nanosec nanosecond nanoseconds",
    us="us µs μs usec usecs micros microsec microsecond microseconds",
    ms="ms msec msecs millis millisec millisecond milliseconds",
    s="s sec secs second seconds",
    min="min mins minute minutes",
    h="h hr hrs hour hours",
    d="d day days",
)
TIME_SCALES = _spelled(
    utc="utc utcg gmt zulu", tai="tai taig", tt="tt tdt tdtg", tdb="tdb tdbg", gps="gps gpst gpsg", ut1="ut1", a1="a1"
)
TIME_ORIGINS = _spelled(
    jd="jd jdate julian", mjd="mjd", gmat="modjulian", unix="unix posix", j2000="j2000 ephemeris et"
)


@dataclass(frozen=True)
class TimeKeys:
    """Each is empty where the file decides. `origin` is one of ORIGINS, or a date."""

    column: str = ""
    unit: str = ""
    origin: str = ""
    scale: str = ""
    zone: str = ""
    order: str = ""


def read_time_keys(given: Any) -> TimeKeys:
    """For an `Option`. A name alone is that of the column."""
    if isinstance(given, str | int) and not isinstance(given, bool):
        given = {"column": given}
    names = [field.name for field in fields(TimeKeys)]
    if not isinstance(given, Mapping):
        raise ValueError(f"give a column's name, or keys like {{unit: ms}}. They are {', '.join(names)}.")
    found = {}
    for key, value in given.items():
        if key not in names:
            raise BadValue(str(key), f"`time` has no key {key}.{suggestion(key, names)}")
        with under_key(key):
            found[key] = "" if value is None else _checked(key, value)
    keys = TimeKeys(**found)
    if keys.zone and keys.scale not in ("", "utc"):
        raise BadValue("zone", f"a time zone is an offset from UTC, and the scale is {keys.scale}. Keep one.")
    return keys


def _checked(key: str, value: Any) -> str:
    text = str(value).strip()
    if key == "unit":
        seconds_in(text)
    elif key == "zone":
        text = f"{value:+d}" if isinstance(value, int) else text
        zone_named(text)
    elif key == "origin" and text[:1].isdigit():
        read_date(text)
    elif key != "column":
        return choice(text, {"origin": ORIGINS, "scale": SCALES, "order": ORDERS}[key])
    return text


def seconds_in(unit: str) -> float:
    """The length of a unit of time, or of a tick like "10 ms". No time is meant in mega, so case does not matter."""
    if unit[:1].isdigit():
        if (seconds := to_si(unit, "s")) <= 0:
            raise ValueError(f"{unit[:40]} is no length of a tick. Give one like 10 ms.")
        return seconds
    spelled = TIME_UNITS.get(unit.lower(), unit.lower())
    known = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
    if spelled in known:
        return known[spelled]
    if not parse_unit(spelled).fits(parse_unit("s")):
        raise ValueError(f"{unit[:40]} is no unit of time. Give one like s, ms, us or d.")
    return float(parse_unit(spelled).factor)


def zone_named(text: str) -> tzinfo:
    """A time zone from its offset, like UTC+2 or -05:30, or from its name in the IANA's database."""
    if text.upper() in ("UTC", "GMT", "Z"):
        return timezone(timedelta())
    if (match := OFFSET.fullmatch(text)) and int(match[2]) < 15:
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    from zoneinfo import ZoneInfo

    try:
        # People write CET for the winter's offset as well as for the clock that changes with the seasons.
        if "/" in text:
            return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        pass
    raise ValueError(f"{text[:40]} is no known time zone. Give an offset like UTC+2, or a name like Europe/Berlin.")
