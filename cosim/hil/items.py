"""The signals that cross a wire: how a scenario describes them, and their numbers on either side."""

from __future__ import annotations

import itertools
import math
import re
import struct
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cosim.authoring import values
from cosim.authoring.errors import under_key
from cosim.authoring.fields import Field
from cosim.units import parse_unit, to_si

MOST_NUMBERS = 2048
TYPES = {
    "float64": "d", "float32": "f", "bool": "B", "int8": "b", "int16": "h", "int32": "i", "int64": "q",
    "uint8": "B", "uint16": "H", "uint32": "I",
}  # fmt: skip
WIRE_KEYS = ("shape", "unit", "type", "byte_order", "scale")


@dataclass(frozen=True)
class WireSignal:
    """One signal. A number on the wire, times `scale` and plus `offset`, is in `unit`. `safe` is in SI.

    An integer takes `bits` on the wire if that is given, and otherwise all those of its type.
    """

    name: str
    shape: tuple[int, ...] = ()
    unit: str = ""
    type: str = "float64"
    byte_order: str = "big"
    scale: float | None = None
    safe: tuple[Any, ...] | None = None
    bits: int | None = None
    offset: float | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def si_unit(self) -> str:
        return parse_unit(self.unit).si

    @property
    def is_whole(self) -> bool:
        """Whether its numbers on the wire are integers."""
        return not self.type.startswith("float")

    @property
    def dtype(self) -> Any:
        """The signal's. Integers that count a unit or a scale stand for floats."""
        if self.type == "bool":
            return bool
        return int if self.is_whole and not self.unit and self.scale is None and self.offset is None else float

    @property
    def limits(self) -> tuple[Any, Any]:
        if self.type == "bool":
            return 0, 1
        if self.bits:
            return (-(2 ** (self.bits - 1)), 2 ** (self.bits - 1) - 1) if self.type[0] == "i" else (0, 2**self.bits - 1)
        if self.is_whole:
            return int(np.iinfo(self.type).min), int(np.iinfo(self.type).max)
        return -float(np.finfo(self.type).max), float(np.finfo(self.type).max)


def described(field: Field, shape: tuple[int, ...]) -> dict[str, Any]:
    """A component's field, as a scenario would describe it under `send` or `receive`."""
    unit, wire_type = field.unit if field.dtype is float else "", {bool: "bool", int: "int64"}.get(field.dtype)
    keys = {"shape": shape[0] if len(shape) == 1 else list(shape), "unit": unit, "type": wire_type}
    return {key: value for key, value in keys.items() if value}


def read_items(entries: Any, keys: Sequence[str]) -> tuple[WireSignal, ...]:
    items = []
    for name, entry in values.mapping(entries, "{torque: {shape: 3, unit: N*m}}").items():
        with under_key(str(name)):
            items.append(_item(name, values.mapping(entry, "{shape: 3, unit: N*m}"), keys))
    if sum(item.size for item in items) > MOST_NUMBERS:
        raise ValueError(f"a frame holds at most {MOST_NUMBERS:,} numbers. Split them over two devices.")
    return tuple(items)


def _item(name: Any, given: Mapping[Any, Any], keys: Sequence[str]) -> WireSignal:
    if not isinstance(name, str) or not re.fullmatch(r"[^\W\d_]\w{0,99}", name):
        raise ValueError("a name starts with a letter, and has up to 100 letters, digits and _. Rename it.")
    values.known_keys(given, keys)
    item = WireSignal(name)
    for key in keys:  # in this order, since `safe` depends on the others
        with under_key(key):
            if given.get(key) is not None:
                item = replace(item, **{key: _value(item, key, given[key])})
    if item.type == "bool" and (item.unit or item.scale or item.offset):
        raise ValueError("true or false takes no unit and no scale. Remove them.")
    return item


def _value(item: WireSignal, key: str, value: Any) -> Any:
    if key == "shape":
        shape = tuple(map(values.whole_number, value if isinstance(value, list | tuple) else [value]))
        if len(shape) > 8 or min(shape, default=1) < 1 or math.prod(shape) > MOST_NUMBERS:
            raise ValueError(f"{value} is out of range. Give 1 to {MOST_NUMBERS:,} numbers, like 3 or [3, 3].")
        return shape
    if key == "unit":
        return parse_unit(str(value)).text
    if key == "type":
        return values.choice(value, list(TYPES))
    if key == "byte_order":
        return values.choice(value, ("big", "little"))
    if key == "scale":
        if not 1e-100 < abs(scale := to_si(value, "")) < 1e100:
            raise ValueError(f"{value} is out of range. Give what one count is worth in the unit, like 0.01.")
        return scale
    if key == "offset":
        return to_si(value, "")
    if key == "bits":
        if not item.is_whole:
            raise ValueError(f"a {item.type} cannot be cut into bits. Give an integer `type`, like uint16.")
        if not 1 <= (bits := values.whole_number(value)) <= (most := 8 * np.dtype(item.type).itemsize):
            raise ValueError(f"{value} is out of range. A {item.type} has 1 to {most} bits.")
        return bits
    safe = values.numbers(value, item.si_unit, item.dtype)
    if safe.ndim and safe.shape != item.shape:
        raise ValueError(f"takes {values.shape_words(item.shape)}, not {values.shape_words(safe.shape)}.")
    _check_safe_unit(item, value, safe)
    return tuple(np.broadcast_to(safe, item.shape).ravel().tolist())


def _check_safe_unit(item: WireSignal, given: Any, safe: Any) -> None:
    """A bare number is in SI, as everywhere. Beside `unit: rpm` it is easily meant in rpm."""
    unit = parse_unit(item.unit)
    is_bare = not any(isinstance(one, str) for one in np.ravel(np.array(given, dtype=object)))
    if is_bare and (unit.offset or (unit.factor != 1 and safe.any())):
        cause = f"the safe value of {item.name} has no unit, so it is in SI and not in {item.unit}"
        warnings.warn(f"{cause}. Write its unit after it, like {safe.flat[0]:g} {item.unit}.", stacklevel=1)


class _Scaling(NamedTuple):
    """How one number differs on the wire. An integer that stands for itself has a `factor` of zero."""

    place: int
    factor: float
    offset: float
    is_whole: bool
    least: Any
    most: Any


class Conversion:
    """Turns the numbers of some items from SI into those on the wire, and back. `clipped` counts what did not fit."""

    def __init__(self, items: Sequence[WireSignal]) -> None:
        self.clipped = 0
        self.size = sum(item.size for item in items)
        self._scalings: list[_Scaling] = []
        for index, item in enumerate(one for one in items for _ in range(one.size)):
            unit = parse_unit(item.unit)
            factor = float(unit.factor) * (item.scale or 1.0)
            offset = float(unit.offset) + float(unit.factor) * (item.offset or 0.0)
            if item.dtype is not float:
                self._scalings.append(_Scaling(index, 0.0, 0.0, True, *item.limits))
            elif factor != 1 or offset or item.type != "float64":
                self._scalings.append(_Scaling(index, factor, offset, item.is_whole, *item.limits))
        # Numbers that were unpacked by their types fit them, so only these need any work.
        self._scaled = [one[:3] for one in self._scalings if one.factor not in (0, 1) or one.offset]
        # Floats in SI go out as they are, if their norm shows that each fits its type.
        is_in_si = not self._scaled and not any(one.is_whole for one in self._scalings)
        self._plain_norm = min((one.most for one in self._scalings), default=math.inf) if is_in_si else 0.0
        self._floats = any(not item.is_whole for item in items)
        self._flags = [one.place for one in self._scalings if one.most == 1 and not one.factor and not one.least]

    def to_wire(self, numbers: Sequence[Any]) -> list[Any]:
        numbers = list(numbers)
        if self._plain_norm and math.hypot(*numbers) < self._plain_norm:
            return numbers
        for index, factor, offset, is_whole, least, most in self._scalings:
            number = (numbers[index] - offset) / factor if factor else numbers[index]
            if not least <= number <= most:
                number = min(max(number, least), most)
                self.clipped += 1
            numbers[index] = round(number) if is_whole else number
        return numbers

    def unpacked_to_si(self, numbers: list[Any]) -> list[Any]:
        """As `to_si`, in place, for numbers from bytes of their own types. Any byte but zero is true."""
        for index, factor, offset in self._scaled:
            numbers[index] = numbers[index] * factor + offset
        for index in self._flags:
            numbers[index] = int(numbers[index] != 0)
        if self._floats and not math.isfinite(sum(numbers)) and not all(map(math.isfinite, numbers)):
            raise ValueError("a number is not finite")
        return numbers

    def to_si(self, numbers: Sequence[Any]) -> list[Any]:
        """Raises ValueError for numbers that the items cannot hold."""
        numbers = list(numbers)
        if len(numbers) != self.size:
            cause = f"it has {len(numbers)} numbers, not {self.size}"
            raise ValueError(f"{cause}, besides the time that an answer starts with")
        for index, factor, offset, is_whole, least, most in self._scalings:
            number = numbers[index]
            if not least <= number <= most or (is_whole and number != round(number)):
                raise ValueError(f"{number} does not fit its type")
            numbers[index] = number * factor + offset if factor else int(number)
        if not all(map(math.isfinite, numbers)):
            raise ValueError("a number is not finite")
        return numbers


class FlatView:
    """Reads and writes some arrays as one flat list."""

    def __init__(self, arrays: Sequence[Any]) -> None:
        ends = list(itertools.accumulate((array.size for array in arrays), initial=0))
        flat = [array.reshape(-1) for array in arrays]
        self._views = [memoryview(array) for array in flat]
        self._stores = [(_store_in(array), slice(*ends[at : at + 2])) for at, array in enumerate(flat)]

    def read(self) -> list[Any]:
        numbers: list[Any] = []
        for view in self._views:
            numbers += view.tolist()
        return numbers

    def write(self, numbers: Sequence[Any]) -> None:
        for store, part in self._stores:
            store(*numbers[part])


def _store_in(array: Any) -> Callable[..., None]:
    """A function that puts its arguments into a flat array. For a few floats, `struct` is quicker than NumPy."""
    if array.dtype == float and array.flags.c_contiguous:
        return partial(struct.Struct(f"{array.size}d").pack_into, memoryview(array), 0)

    def store(*numbers: Any) -> None:
        array[:] = numbers

    return store
