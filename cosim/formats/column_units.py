"""Units as the headings and cells of tables spell them, which is more loosely than a scenario may."""

from __future__ import annotations

import re
from dataclasses import replace
from fractions import Fraction

from cosim.units import Unit, parse_unit

from .frames import find_frame
from .headings import NO_TIME, Column

_MILLI_OR_MEGA = re.compile(r"(?<![A-Za-z])M ?(?:[NVAWJT]|NM|S|M|Hz|HZ|PA|RAD)\b")
_SYMBOLS = {"HZ": "Hz", "PA": "Pa"} | {symbol: symbol for symbol in "NVAWKJT"}
_STANDARD_GRAVITY = Fraction("9.80665")
# What a symbol means in a column of temperatures or accelerations: the SI unit, the factor and the offset.
_OTHER_MEANINGS = {
    "C": ("K", Fraction(1), Fraction("273.15")),
    "F": ("K", Fraction(5, 9), Fraction("459.67") * 5 / 9),
    "g": ("m/s^2", _STANDARD_GRAVITY, Fraction(0)),
    "mg": ("m/s^2", _STANDARD_GRAVITY / 1000, Fraction(0)),
}
_NAMES = {"K": re.compile(r"(?i)temp|therm|^t(?![a-z])"), "m/s^2": re.compile(r"(?i)acc|^a_?[xyz]$")}


def with_unit_respelled(column: Column) -> Column:
    """A header in capitals has DEG/S for deg/s, and N*M for N*m. A word like OPSSAT or ECEF is a part of the name."""
    unit = column.unit
    if not unit.isupper() or column.time_rank > NO_TIME or _is_unit(unit) or _MILLI_OR_MEGA.search(unit):
        return column
    lowered = re.sub(r"[A-Z]+", lambda name: _SYMBOLS.get(name[0], name[0].lower()), unit)
    if _is_unit(lowered):
        return replace(column, unit=lowered)
    is_name = re.fullmatch("[A-Z]{5,}|ECI", unit) or find_frame(unit)
    return replace(column, name=f"{column.name} [{unit}]", unit="") if is_name else column


def heading_unit(text: str, wanted: str) -> Unit:
    """The unit in a heading, which must fit `wanted`, or else that one. Raises ValueError."""
    # Letter case tells milli from mega. No length or angle is meant in mega.
    if wanted in ("m", "m/s", "km", "km/s", "rad/s", "deg/s") and text.isupper():
        text = text.lower()
    if _MILLI_OR_MEGA.search(text) and not _is_unit(text):
        raise ValueError(f"{text} may be in milli or in mega. Write the unit in its own letter case.")
    given = cell_unit(text or wanted, parse_unit(wanted))
    if not given.fits(parse_unit(wanted)):
        raise ValueError(f"{text} does not convert to {wanted or 'a plain number'}. Correct one of them.")
    return given


def cell_unit(text: str, wanted: Unit) -> Unit:
    """C is coulombs and g is grams, unless a temperature or an acceleration is wanted. Raises ValueError."""
    if text in _OTHER_MEANINGS:
        si, factor, offset = _OTHER_MEANINGS[text]
        if parse_unit(si).dimension == wanted.dimension:
            return replace(parse_unit(si), text=text, factor=factor, offset=offset)
    return parse_unit(text)


def doubt_of(column: Column, unit: Unit) -> str:
    """A warning, if a column's name speaks for the other meaning of its unit's symbol."""
    si = _OTHER_MEANINGS.get(column.unit, ("",))[0]
    if not si or unit.fits(parse_unit(si)) or not _NAMES[si].search(column.name):
        return ""
    read = {"C": "coulombs", "F": "farads", "g": "grams", "mg": "milligrams"}[column.unit]
    meant = "degrees" if si == "K" else "standard gravity"
    return f"in {column}, {column.unit} is read as {read}. If it means {meant}, set `unit: {si}`."


def _is_unit(text: str) -> bool:
    try:
        parse_unit(text)
    except ValueError:
        return False
    return True
