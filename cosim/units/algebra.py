"""Units that follow from others: that of a product, and that in which a value was written."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from typing import Any

from .quantities import unit_text
from .spelling import ANY_UNIT, Unit, parse_unit

_PER_ANGLE = re.compile(r"/[\s(]*(?:[mnuµ]?rad|deg|°|arc|mas\b|rev|rpm)|rad\w*\s*\^?\(?-")


def product_unit(left: str, right: str, power: int = 1) -> str:
    """The SI unit of `left` times `right` to a `power`. If either is not known, nor is this."""
    if ANY_UNIT in (left, right):
        return ANY_UNIT
    units = parse_unit(left), parse_unit(right)
    powers: dict[str, float] = defaultdict(float)
    for unit, exponent in zip(units, (1, power), strict=True):
        for name, own in unit.dimension:
            powers[name] += exponent * own
    dimension = tuple(sorted((name, total) for name, total in powers.items() if total))
    angles = _angle_power(units[0]) + power * _angle_power(units[1])
    # Beside a length or a mass, radians go unsaid: kg*m^2 times rad/s is N*m*s.
    has_angle = angles > 0 and all(name == "[time]" for name, _ in dimension)
    unnamed = replace(units[0], factor=Fraction(2), dimension=dimension, has_angle=has_angle, has_hertz=False)
    name = unnamed.si
    if name == "Hz" and not any(unit.has_hertz for unit in units):
        name = "1/s"
    return f"{name or 1}/rad" if angles < 0 else name


def _angle_power(unit: Unit) -> int:
    return 0 if not unit.has_angle else -1 if _PER_ANGLE.search(unit.text) else 1


def unit_of(value: Any) -> str | None:
    """The SI unit of the first number in a value that is written with one, or None. The value may be lists."""
    if isinstance(value, list | tuple):
        return next((unit for unit in map(unit_of, value) if unit is not None), None)
    if not isinstance(value, str) or not (text := unit_text(value)):
        return None
    unit = parse_unit(text)
    return unit.text if unit.factor == 1 and not unit.offset else product_unit(text, "")
