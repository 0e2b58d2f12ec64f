"""Reads the arguments of a range or a distribution into SI, with shares like 5 % and the word `nominal`."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.astro.tables import Array
from cosim.authoring import values
from cosim.scenario.metrics import written_unit
from cosim.units import parse_unit

from .distributions import Law, law_of


def leaves(value: Any) -> list[Any]:
    return [leaf for item in value for leaf in leaves(item)] if isinstance(value, list) else [value]


def as_lists(value: Any) -> Any:
    """Arrays and tuples as plain lists."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [as_lists(item) for item in value] if isinstance(value, list | tuple) else value


def with_unit_inside(text: str) -> list[str] | None:
    """A list like "[1, 2] km" with the unit on each element, or None for other text."""
    whole = re.fullmatch(r"\[([^\[\]]*)\]\s*(\S.*)", text)
    return [f"{number.strip()} {whole[2]}" for number in whole[1].split(",")] if whole else None


def common_unit(items: list[Any]) -> str:
    """The first unit among the values. A bare number is SI, which is a trap beside one that is not."""
    unit = next(filter(None, map(written_unit, leaves(items))), "")
    try:
        is_si = parse_unit(unit).factor == 1
    except ValueError:
        return ""  # text that starts like a number, such as a date
    if not is_si and (bare := next((leaf for leaf in leaves(items) if type(leaf) in (int, float) and leaf), None)):
        raise ValueError(f"{bare} would be read in SI, not in {unit}. Give each value its unit.")
    return unit


def _is_ratio(leaf: Any) -> bool:
    """Whether a number is written in a unit like % or ppm."""
    return bool(written_unit(leaf)) and not parse_unit(written_unit(leaf)).si


def broadcast(*arrays: Array) -> tuple[Array, ...]:
    if len({array.shape for array in arrays if array.ndim}) > 1:
        raise ValueError("the lists differ in length. Give as many in each, or one number for all.")
    return tuple(np.array(array) for array in np.broadcast_arrays(*arrays))


def read_ends(name: str, items: list[Any]) -> tuple[Array, Array, str]:
    """The two ends of a range or of a uniform distribution, and their unit."""
    unit = common_unit(items)
    first, second = broadcast(*(values.numbers(item, unit) for item in items))
    if name.endswith("uniform") and (first > second).any():
        raise ValueError("the low end is above the high one. Swap them, or write within(MEAN, TOLERANCE).")
    if name in ("loguniform", "geomspace") and not (first * second > 0).all():
        raise ValueError("equal ratios cannot reach or cross zero. Give two ends of one sign.")
    return first, second, unit


@dataclass(frozen=True)
class Arguments:
    """Those of one distribution. `has_nominal` says that the first of the `items` is the scenario's own value."""

    name: str
    items: list[Any]
    has_nominal: bool

    def law(self, key: str, is_inertia: bool) -> tuple[Law, str]:
        """The distribution for a key, and the unit of its draws."""
        if self.name in ("uniform_attitude", "uniform_direction"):
            return self._on_sphere()
        if self.name == "misaligned":
            return self._misaligned(key, is_inertia)
        name, parameters, unit = self._by_element()
        if is_inertia and not all(np.allclose(one, one.T, rtol=1e-9, atol=0) for one in parameters):
            raise ValueError("an inertia is symmetric, and these matrices are not. Give both sides the same numbers.")
        return law_of(name, *parameters), unit

    def _by_element(self) -> tuple[str, tuple[Array, ...], str]:
        if self.name in ("uniform", "loguniform"):
            if any(map(_is_percent, leaves(self.items[1]))) and self._takes_shares():
                raise ValueError(f"{self.name} takes two ends. For a share of a value, write within(MEAN, 5 %).")
            low, high, unit = read_ends(self.name, self.items)
            return self.name, (low, high), unit
        mean, spread, unit = self._mean_and_spread()
        if self.name == "normal":
            return self.name, (mean, spread), unit
        if self.name == "within":
            return "uniform", (mean - spread, mean + spread), unit
        if len(self.items) == 3:
            if type(sigmas := self.items[2]) not in (int, float) or not 0 < sigmas < np.inf:
                raise ValueError(f"{sigmas} is no count of deviations. Give one like 3, or the two ends LOW, HIGH.")
            return self.name, (mean, spread, mean - sigmas * spread, mean + sigmas * spread), unit
        if any(map(_is_percent, leaves(self.items[2:]))) and self._takes_shares():
            raise ValueError("LOW and HIGH are values, and no shares. Give them in the unit of the mean.")
        low, high, ends_unit = read_ends("uniform", self.items[2:])
        values.numbers(self.items[2:], unit := unit or ends_unit)  # refuses ends of another dimension
        return self.name, broadcast(mean, spread, low, high), unit

    def _takes_shares(self) -> bool:
        """Beside a mean in % or ppm, or a bare zero, a percentage is a plain number, as a scale error is."""
        mean = leaves(self.items[0])
        return self.has_nominal or not (any(map(_is_ratio, mean)) or all(leaf == 0 for leaf in mean))

    def _mean_and_spread(self) -> tuple[Array, Array, str]:
        given_mean, given_spread = self.items[:2]
        is_share = np.array([_is_percent(leaf) and self._takes_shares() for leaf in leaves(given_spread)])
        absolute = [leaf for leaf, share in zip(leaves(given_spread), is_share, strict=True) if not share]
        # The scenario's own bare numbers are SI on purpose.
        unit = (
            common_unit(absolute) or _unit_of(given_mean) if self.has_nominal else common_unit([given_mean, absolute])
        )
        numbers = [
            values.numbers(leaf, "" if share else unit, is_difference=True)
            for leaf, share in zip(leaves(given_spread), is_share, strict=True)
        ]
        shape = np.array(given_spread, object).shape
        mean, spread, is_share = broadcast(
            values.numbers(given_mean, unit), np.reshape(numbers, shape), is_share.reshape(shape)
        )
        if (spread < 0).any():
            words = "tolerance" if self.name == "within" else "standard deviation"
            raise ValueError(f"the {words} is below zero. Drop its sign.")
        if is_share.any() and not (mean * is_share).any():
            raise ValueError("a share of zero is zero, so nothing would vary. Give the spread in the key's own unit.")
        if is_share.any() and parse_unit(unit).offset:
            raise ValueError(f"a share of a value in {unit} is ambiguous. Give the spread in {unit}, or the mean in K.")
        return mean, np.where(is_share, spread * np.abs(mean), spread), unit

    def _on_sphere(self) -> tuple[Law, str]:
        unit = common_unit(self.items)
        length = values.numbers(self.items[0] if self.items else 1, unit)
        if length.ndim or length <= 0:
            raise ValueError("the length is one number above zero. Give one like 5 deg/s, or none for a unit vector.")
        return law_of(self.name, length), unit

    def _misaligned(self, key: str, is_inertia: bool) -> tuple[Law, str]:
        unit = _unit_of(self.items[0]) if self.has_nominal else common_unit(self.items[:1])
        nominal, deviation = values.numbers(self.items[0], unit), values.numbers(self.items[1], "rad")
        if deviation.shape not in ((), (3,)) or (deviation < 0).any() or any(map(_is_ratio, leaves(self.items[1]))):
            raise ValueError("the deviation is an angle from zero up, like 0.1 deg, or one for each of three axes.")
        if not nominal.any():
            raise ValueError("zero has no direction to turn. For small angles, write normal([0, 0, 0], 0.1 deg).")
        if is_inertia:
            kind, nominal = "inertia", np.diag(nominal) if nominal.ndim == 1 else nominal
        elif nominal.shape == (4,):
            kind = "quaternion"
        elif nominal.shape == (3, 3) and key.endswith("matrix"):
            kind = "matrix"
        elif nominal.shape[-1:] == (3,):
            kind = "directions"
        else:
            raise ValueError("only a quaternion, a direction, rows of directions or an inertia can turn. Give one.")
        return law_of(f"misaligned {kind}", nominal, deviation), unit


def _is_percent(leaf: Any) -> bool:
    return written_unit(leaf) in ("%", "percent")


def _unit_of(value: Any) -> str:
    return next(filter(None, map(written_unit, leaves(value))), "")
