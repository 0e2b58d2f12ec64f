"""Checks one value of a scenario against its declaration, and turns it into SI."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.units import UnitError, exact, parse_unit, to_si

from .errors import BadValue, KeyPath, suggestion
from .fields import Field, Parameter

NS = 10**9
SECONDS_PER_NS = Fraction(1, NS)
_FLOAT_NOISE_NS = Fraction(1, 1000)  # 0.1 + 0.2 - 0.1 is meant as a round number
LONGEST_NS = 100 * 36525 * 864 * NS  # a century, so that sums of times fit 64 bits
_COMPARISONS = {"above": np.greater, "at least": np.greater_equal, "at most": np.less_equal}


def nanoseconds(value: Any) -> int:
    """A span of time that is not negative, to the nearest nanosecond."""
    span = round(exact(value, "s") * NS)
    if not 0 <= span <= LONGEST_NS:
        raise ValueError(f"{value} is out of range. Give a time from 0 s to 100 years.")
    return span


def lag_ns(value: Any) -> int:
    """A delay or a latency. It is rounded down, so that one of 1/60 s never misses the next tick at 60 Hz."""
    nearest = nanoseconds(value)
    is_rounded_up = exact(value, "s") * NS < nearest - _FLOAT_NOISE_NS
    return nearest - 1 if is_rounded_up else nearest


def period_ns(value: Any, is_rate: bool = False) -> Fraction:
    """The exact period that a rate or a period stands for."""
    try:
        number = exact(value, "Hz" if is_rate else "s")
    except UnitError as error:
        other, unit = ("period", "s") if is_rate else ("rate", "Hz")
        raise UnitError(f"{error} Or give it as a `{other}`." if _is_in(value, unit) else str(error)) from None
    if number <= 0:
        raise ValueError(f"must be above zero, not {value}. Give one like {'10 Hz' if is_rate else '0.1 s'}.")
    period = NS / number if is_rate else NS * number
    if not 1 <= period <= LONGEST_NS:
        raise ValueError(f"{value} is out of range. A period runs from 1 ns to 100 years.")
    return period


def _is_in(value: Any, unit: str) -> bool:
    try:
        exact(value, unit)
    except UnitError:
        return False
    return True


def whole_number(value: Any, unit: str = "") -> int:
    if (number := exact(value, unit)).denominator != 1:
        raise ValueError(f"must be a whole number, not {value}.")
    return int(number)


def choice(value: Any, names: Sequence[str]) -> str:
    """One of some names, in any letter case."""
    for name in names:
        if str(value).strip().lower() == name.lower():
            return name
    raise ValueError(f"{value!r} is not a choice here.{suggestion(value, names)}")


def file_path(name: Any, folder: Path) -> Path:
    """A path as a scenario gives it: from its folder or from home, with either kind of separator."""
    return folder / Path(str(name).replace("\\", "/")).expanduser()


def mapping(value: Any, example: str) -> Mapping[Any, Any]:
    """Keys and their values; nothing at all counts as none."""
    if value is not None and not isinstance(value, Mapping):
        raise ValueError(f"must hold keys and values, like {example}.")
    return value or {}


def known_keys(given: Mapping[Any, Any], keys: Sequence[str]) -> None:
    for key in given:
        if key not in keys:
            raise BadValue(str(key), f"there is no such key.{suggestion(key, keys, 'The keys are')}")


def numbers(value: Any, unit: str, dtype: type = float, is_difference: bool = False) -> NDArray[Any]:
    """A number, or lists of them to any depth. Each may carry a unit, or the whole may: "[1, 2, 3] km"."""
    if isinstance(value, np.ndarray) and value.dtype == dtype and np.isfinite(value).all():
        return value.copy()
    if isinstance(value, str) and (whole := re.fullmatch(r"\s*\[([^\[\]]*)\](.*)", value)):
        value = [f"{number} {whole[2]}" for number in whole[1].split(",")]
    converted = _converted(value, unit, dtype, is_difference, ())
    try:
        return np.array(converted, dtype)
    except (ValueError, OverflowError):
        raise ValueError("its rows differ in length, or a number is too large. Give each row as many.") from None


def _converted(value: Any, unit: str, dtype: type, is_difference: bool, path: KeyPath) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_converted(item, unit, dtype, is_difference, (*path, index)) for index, item in enumerate(value)]
    try:
        if dtype is bool:
            return choice(value, ("true", "false", "yes", "no", "on", "off", "1", "0")) in ("true", "yes", "on", "1")
        if dtype is float:
            return to_si(value, unit, is_difference)
        return whole_number(value, unit)
    except ValueError as error:
        raise BadValue(path, str(error)) from None


def field_value(field: Field, value: Any) -> NDArray[Any]:
    """A field's value within its bounds. Its shape is checked apart, once all sizes are known."""
    is_unbounded = isinstance(field.default, float) and math.isinf(field.default)
    if is_unbounded and isinstance(value, float) and value == field.default:
        return np.array(value)
    is_direction = not field.unit and field.dtype is float and field.shape[-1:] == (3,)
    array = numbers(_with_axes(value) if is_direction else value, field.unit, field.dtype)
    if isinstance(field, Parameter):
        bounds = {"above": field.above, "at least": field.at_least, "at most": field.at_most}
        for words, bound in bounds.items():
            if bound is not None and not _COMPARISONS[words](array, bound).all():
                is_bare_angle = field.unit == "rad" and isinstance(value, int | float) and value > bound > 0
                advice = f" A bare number is radians: write degrees like {value} deg." if is_bare_angle else ""
                raise ValueError(f"must be {words} {f'{bound:g} {field.unit}'.strip()}, not {value}.{advice}")
    return array


def _with_axes(value: Any) -> Any:
    """A direction or a list of them, with a unit vector in the place of each axis that is named, like -y."""
    if isinstance(value, list | tuple):
        return [_with_axes(row) if isinstance(row, str) else row for row in value]
    if isinstance(value, str) and (axis := re.fullmatch(r"([-+−]?) *([xyz])", value.strip().lower())):
        return [(1 if axis[1] in ("", "+") else -1) * (name == axis[2]) for name in "xyz"]
    return value


def is_inertia(field: Field) -> bool:
    """Whether a field is an inertia matrix, by its shape and its unit."""
    return field.shape == (3, 3) and field.unit != "any" and parse_unit(field.unit).fits(parse_unit("kg*m^2"))


def fitted(array: NDArray[Any], field: Field, shape: tuple[int, ...]) -> NDArray[Any]:
    """A value in a field's shape.

    One number stands for all only where the size is the scenario's to choose, and three for an inertia's diagonal.
    """
    if array.shape == (3,) and is_inertia(field):
        return np.diag(array)
    if array.shape == shape or (array.size == 1 == math.prod(shape)):
        return array.reshape(shape)
    if array.ndim == 0 and len(shape) == 1 and isinstance(field.shape[0], str):
        return np.full(shape, array)
    sample = np.eye(shape[0], dtype=int) if len(shape) == 2 and shape[0] == shape[1] else np.zeros(shape, int)
    example = str(sample.tolist()) if 1 < math.prod(shape) <= 16 else ""
    example += ", or its diagonal like [1, 1, 1]" if is_inertia(field) else ""
    advice = f" Write it like {example}." if example else ""
    raise ValueError(f"takes {shape_words(shape)}, not {shape_words(array.shape)}.{advice}")


def shape_words(shape: Sequence[int | str]) -> str:
    return f"{'×'.join(map(str, shape))} numbers" if shape and tuple(shape) != (1,) else "one number"


def described(field: Field, shape: Sequence[int | str]) -> str:
    """A field's kind in few words: "3, rad/s"."""
    kind = {bool: "true or false", int: "whole number"}.get(field.dtype, "")
    return ", ".join(filter(None, ("×".join(map(str, shape)), kind, field.unit))) or "a number"
