"""Reads the name of a unit."""

from __future__ import annotations

import difflib
import hashlib
import json
import re
import unicodedata
from dataclasses import astuple, dataclass
from fractions import Fraction
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from cosim.native import cache as disk

ANY_UNIT = "any"  # of a number whose unit is not known, which therefore fits every other
_DEFINITIONS = Path(__file__).with_name("definitions.txt")
_LONGEST = 80
_USUAL = ("m/s", "m/s^2", "rad/s", "rad/s^2", "Hz", "N", "N*m", "N*m*s", "Pa", "T", "V", "W", "A*m^2", "kg*m^2")
_BASES = {
    "[length]": "m", "[mass]": "kg", "[time]": "s", "[current]": "A", "[temperature]": "K", "[substance]": "mol",
    "[luminosity]": "cd",
}  # fmt: skip
_TEMPERATURES = {"C": "degC", "F": "degF", "K": "K"}
_REWRITES: list[tuple[str, Any]] = [
    (r"(?i)(?:°|\bdeg(?:rees?)?)[\s_.]*([CFK])\b", lambda found: _TEMPERATURES[found[1].upper()]),
    (r"[°º]", " deg "),
    (r"%", " percent "),
    (r"μ", "u"),
    (r"Ω", "ohm"),
    (r"−", "-"),
    (r"[·⋅×]|(?<=[A-Za-z0-9])[.-](?=[A-Za-z])", "*"),
    (r"\*\*", "^"),
    (r"√\s*\(", "sqrt("),
    (r"(?:√|\brt\*?)\s*([A-Za-z]+)", r"sqrt(\1)"),
    (r"sqrt\s*\(([^()]*)\)", r"((\1)^0.5)"),
    (r"\b(kg|m?A)m(?=\^?2)", r"\1*m"),
    (r"(?<=[A-Za-z])(-?[1-9])\b", r"^\1"),
    (r"^\s*/", "1/"),
]
_POWER = r"\^\s*(?:-?\d(?:\.\d{1,3})?|\(-?\d(?:\.\d{1,3}|/[1-9])?\))(?!\s*[\^\d.])"


class UnitError(ValueError):
    """A number or a unit that cannot be read, or that has the wrong dimension."""


@dataclass(frozen=True)
class Unit:
    """A value in this unit is `value * factor + offset` in SI."""

    text: str
    factor: Fraction
    offset: Fraction
    dimension: tuple[tuple[str, float], ...]
    has_angle: bool
    has_hertz: bool

    @property
    def si(self) -> str:
        """The SI unit of the same thing, spelled as usual where there is a usual way."""
        if self.factor == 1 and not self.offset:
            return self.text
        usual = (unit for unit in map(parse_unit, _USUAL) if self.fits(unit) and unit.has_angle == self.has_angle)
        powers = [f"{_BASES[name]}^{power:g}".removesuffix("^1") for name, power in self.dimension]
        return next((unit.text for unit in usual), "*".join(["rad"] * self.has_angle + powers))

    def to_si(self, value: Any) -> Any:
        """A number or an array in this unit, in SI."""
        return value * float(self.factor) + float(self.offset)

    def fits(self, other: Unit) -> bool:
        """Whether the two measure one thing. Hertz and radians a second differ by 2π, so they never do."""
        if ANY_UNIT in (self.text, other.text):
            return True
        both_ways = ((self, other), (other, self))
        counts_and_turns = any(a.has_hertz and not a.has_angle and b.has_angle for a, b in both_ways)
        return self.dimension == other.dimension and not (self.dimension == (("[time]", -1),) and counts_and_turns)


@cache
def _registry() -> Any:
    import pint

    # Fractions keep 23.7 ms exact, down to the nanosecond.
    return pint.UnitRegistry(str(_DEFINITIONS), non_int_type=Fraction)


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit:
    if text.strip() in ("", "1", "-", ANY_UNIT):
        return Unit(text if text == ANY_UNIT else "", Fraction(1), Fraction(0), (), has_angle=False, has_hertz=False)
    key = "unit-" + hashlib.sha256(_rules() + ascii(text).encode()).hexdigest()[:32]
    if (stored := disk.read(key)) is None:  # importing Pint takes longer than most runs
        disk.write(key, stored := json.dumps(astuple(_parsed(text)), default=str).encode())
    _, factor, offset, dimension, has_angle, has_hertz = json.loads(stored)
    return Unit(text, Fraction(factor), Fraction(offset), tuple(map(tuple, dimension)), has_angle, has_hertz)


@cache
def _rules() -> bytes:
    return _DEFINITIONS.read_bytes() + Path(__file__).read_bytes()


def _parsed(text: str) -> Unit:
    expression = _expression(text)
    registry = _registry()
    for name in re.findall(r"[A-Za-z_]\w*", expression):
        if not registry.parse_unit_name(name):
            raise UnitError(f"{name!r} is not a known unit.{_nearest(name)}")
    try:
        unit = registry.parse_units(expression)
        zero, one = (registry.Quantity(Fraction(value), unit).to_root_units() for value in (0, 1))
        factor, offset = Fraction(one.magnitude - zero.magnitude), Fraction(zero.magnitude)
    except Exception as error:  # Pint's parser has no one kind of error
        raise _unreadable(text) from error
    dimension = tuple(sorted((name, float(power)) for name, power in unit.dimensionality.items()))
    return Unit(text, factor, offset, dimension, "radian" in dict(one.unit_items()), "hz" in text.lower())


def _expression(text: str) -> str:
    """The unit in Pint's notation. Powers stay small, since Pint works them out."""
    expression = unicodedata.normalize("NFKC", text[: _LONGEST + 1].replace("º", "°"))
    for pattern, replacement in _REWRITES:
        expression = re.sub(pattern, replacement, expression)
    rest = re.sub(r"[A-Za-z_]\w*|^\s*1\s*/", "", re.sub(_POWER, "", expression))
    if len(text) > _LONGEST or re.search(r"[^\s*/()]", rest) or re.search(r"\(\s*\(\s*\(", expression):
        raise _unreadable(text)
    return expression


def _unreadable(text: str) -> UnitError:
    return UnitError(f"{text[:_LONGEST]!r} cannot be read as a unit. Write it like km/s, kg*m^2 or deg/sqrt(h).")


def _nearest(name: str) -> str:
    registry = _registry()
    known = [*registry, *(prefix + unit for prefix in "numk" for unit in ("m", "s", "T", "Hz", "N", "Nm", "rad"))]
    same = [unit for unit in known if unit.lower() == name.lower()]
    near = same or difflib.get_close_matches(name, known, 1, cutoff=0.66 if len(name) < 4 else 0.8)
    return f" Did you mean {near[0]}?" if near else " The manual's page on scenarios lists the units."
