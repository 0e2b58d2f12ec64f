"""Turns the units that an FMU or an SSP defines into SI."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from cosim.units import ANY_UNIT, UnitError, parse_unit

_BASES = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")
_ROUNDING = 1e-3  # a definition may give its factor with few digits


class Scale(NamedTuple):
    """A value is `value * factor + offset` in the SI `unit`."""

    unit: str = ANY_UNIT
    factor: float = 1.0
    offset: float = 0.0

    @property
    def is_si(self) -> bool:
        return (self.factor, self.offset) == (1.0, 0.0)

    def to_si(self, value: Any) -> Any:
        return value if self.is_si else value * self.factor + self.offset

    def from_si(self, value: Any) -> Any:
        return value if self.is_si else (value - self.offset) / self.factor


class Units:
    """Made from `Unit` elements. A unit's own `BaseUnit` counts before the meaning that its name has here.

    Where the two differ, `warn` is given a sentence that says so, once the unit is used.
    """

    def __init__(self, definitions: Iterable[Any], warn: Callable[[str], object]) -> None:
        self._warn = warn
        bases = {unit.get("name"): unit.find("{*}BaseUnit") for unit in definitions}
        self._bases = {name: dict(base.attrib) for name, base in bases.items() if base is not None}

    def scale(self, name: str | None, is_relative: bool = False) -> Scale:
        """A unit that is missing, or neither defined nor known, fits every other."""
        named, base = _named(name), self._bases.get(name)
        defined = _defined(name, base) if base else None
        if defined is None or (named and defined == Scale("")):
            scale = named or Scale()
        elif named and parse_unit(named.unit).dimension == parse_unit(defined.unit).dimension:
            scale = defined._replace(unit=named.unit)
        else:
            scale = defined
        if named and _conflict(scale, named, is_relative):
            cause = f"it defines the unit {name} as {_spelled(scale)}, and by its name that is {_spelled(named)}"
            self._warn(f"{cause}. The definition counts. If it is wrong, so are all values in that unit: correct it.")
        return scale._replace(offset=0.0) if is_relative else scale


def _conflict(defined: Scale, named: Scale, is_relative: bool) -> bool:
    is_alike = parse_unit(defined.unit).dimension == parse_unit(named.unit).dimension
    is_alike = is_alike and math.isclose(defined.factor, named.factor, rel_tol=_ROUNDING)
    return not (is_alike and (is_relative or math.isclose(defined.offset, named.offset, rel_tol=_ROUNDING)))


def _spelled(scale: Scale) -> str:
    return f"{scale.factor:g} {scale.unit}".strip() + (f" from {scale.offset:g}" if scale.offset else "")


def _named(name: str | None) -> Scale | None:
    try:
        unit = parse_unit(name) if name and name.strip() else None
    except UnitError:
        return None
    if unit is None:
        return None
    is_energy = unit.si == "N*m" and any(letter in unit.text for letter in "JW")
    return Scale("J" if is_energy else unit.si, float(unit.factor), float(unit.offset))


def _defined(name: str | None, base: dict[str, str]) -> Scale:
    factor, offset = float(base.get("factor", 1)), float(base.get("offset", 0))
    if not factor or not math.isfinite(factor + offset):
        raise ValueError(f"the unit {name} has the factor {factor:g} and the offset {offset:g}")
    powers = {unit: int(base.get(unit, 0)) for unit in _BASES}
    text = "*".join(f"{unit}^{power}".removesuffix("^1") for unit, power in powers.items() if power)
    return Scale(text, factor, offset)
