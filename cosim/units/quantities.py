"""Reads a number that may carry a unit."""

from __future__ import annotations

import math
import numbers
import re
import sys
from fractions import Fraction
from typing import Any

from .spelling import UnitError, parse_unit

_QUANTITY = re.compile(
    r"\s*(?P<number>[-+]?(?:\d{1,400}\.?\d{0,400}|\.\d{1,400})(?:[eEdD][-+]?\d{1,3})?)(?![\d.])"
    r"(?:\s*/\s*(?P<divisor>[1-9]\d{0,17})(?![\d.]))?\s*(?P<unit>.*)",
    re.DOTALL,
)


def exact(value: Any, unit: str, is_difference: bool = False) -> Fraction:
    """A value in SI, with the digits that were written. A bare number is SI already.

    A difference takes no offset from its unit: 2 degC is then 2 K.
    """
    if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
        raise UnitError(f"{_shown(value)} is not a number. Write one, like {_example(unit)}.")
    if isinstance(value, numbers.Rational):
        return _finite(Fraction(int(value.numerator), int(value.denominator)))
    text = _plain_digits(value if isinstance(value, str) else repr(float(value)))
    if unit == "s" and (parts := _parts_of_a_span(text)):
        return sum((exact(part, unit) for part in parts), Fraction(0))
    match = _QUANTITY.fullmatch(text)
    if match is None:
        finite = "finite " if text.strip(" +-.").lower().startswith(("nan", "inf")) else ""
        raise UnitError(f"{_shown(value)} is not a {finite}number. Write one, like {_example(unit)}.")
    if re.match(r",\d|\d+(?![\d/])", match["unit"]):
        raise UnitError(f"{_shown(value)} is ambiguous. Write a decimal point, and nothing between the thousands.")
    number = Fraction(re.sub("[dD]", "e", match["number"])) / int(match["divisor"] or 1)
    if not match["unit"]:
        return _finite(number)
    given, wanted = parse_unit(match["unit"].strip()), parse_unit(unit)
    if not given.fits(wanted):
        is_rate = given.dimension == wanted.dimension
        advice = "Hz counts events; rad/s, rev/s and rpm measure turning. " if is_rate else ""
        need = f"Give it in {unit}, or a unit that converts to it." if unit else "Give a number without a unit."
        raise UnitError(f"{_shown(value)} has the wrong unit. {advice}{need}")
    return _finite(number * given.factor + (0 if is_difference else given.offset))


def unit_text(value: str) -> str:
    """The unit as it is written after a number, or after a list as in "[1, 2] km". A bare number has none."""
    text = _plain_digits(value).strip()
    if text.startswith("["):
        inside, _, after = text[1:].rpartition("]")
        return after.strip() or unit_text(inside.partition(",")[0])
    match = _QUANTITY.fullmatch(text)
    return "s" if _parts_of_a_span(text) else match["unit"].strip() if match else ""


def _plain_digits(text: str) -> str:
    """Without typographic minus signs, 1_000 and 1.5 × 10^3."""
    text = re.sub(r"(?<=\d)_(?=\d{3})", "", text.replace("−", "-").replace("–", "-"))
    return re.sub(r"(?<=[\d.]) ?[x×*] ?10\^\(?([-+]?\d{1,3})\)?", r"e\1", text)


def _parts_of_a_span(text: str) -> list[str]:
    """Of "1:30:00" or "1 h 30 min"; none of anything else."""
    if clock := re.fullmatch(r"\s*(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d+)?)\s*", text):
        return [f"{clock[1]} h", f"{clock[2]} min", f"{clock[3]} s"]
    part = r"\d+(?:\.\d+)? ?(?:days?|d|hr?|min|ms|s)"
    return re.findall(part, text) if len(text) < 100 and re.fullmatch(rf"\s*{part}(?: {part})+\s*", text) else []


def to_si(value: Any, unit: str, is_difference: bool = False) -> float:
    """A finite value in SI: `to_si("2 deg/s", "rad/s")`. If it `is_difference`, 2 degC is 2 K."""
    return value if type(value) is float and math.isfinite(value) else float(exact(value, unit, is_difference))


def _finite(number: Fraction) -> Fraction:
    if abs(number) > sys.float_info.max:
        raise UnitError("the number is too large. Keep it below 1e308.")
    return number


def _shown(value: Any) -> str:
    text = "nothing" if value is None else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _example(unit: str) -> str:
    return f"1.5 {unit}".strip()
