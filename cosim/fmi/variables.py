"""An FMU's variables, in one form for both versions of the standard."""

from __future__ import annotations

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .units import Scale

FLOATS, TEXTS = ("Real", "Float32", "Float64"), ("String", "Binary")
PARAMETERS = ("parameter", "structuralParameter")
TEXT_BYTES = 256
MOST_ELEMENTS = 10**6

_ELEMENT = re.compile(r"(.+)\[(\d{1,6}(?:, ?\d{1,6})*)\](\)*)")


@dataclass(frozen=True, eq=False)
class Variable:
    """A scalar, an array, or scalars such as `w[1]` and `w[2]` taken together. `start` is in the FMU's own unit.

    An output depends on the value references in `dependencies`, and at the start on `initial_dependencies`.
    None is all of them. A size in `dimensions` that is a name is that of a structural parameter.
    """

    name: str
    type: str
    references: tuple[int, ...]
    causality: str
    variability: str
    initial: str = ""
    shape: tuple[int, ...] = ()
    dimensions: tuple[int | str, ...] = ()
    start: Any = None
    scale: Scale = field(default_factory=Scale)
    own_unit: str = ""
    bounds: tuple[float, float] = (-math.inf, math.inf)
    items: Mapping[str, int] = field(default_factory=dict)
    clocks: frozenset[int] = frozenset()
    dependencies: frozenset[int] | None = None
    initial_dependencies: frozenset[int] | None = None
    attributes: Mapping[str, str] = field(default_factory=dict)
    doc: str = ""

    @property
    def dtype(self) -> Any:
        if self.type in FLOATS:
            return float
        return bool if self.type == "Boolean" else int

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nominal(self) -> float:
        """Its usual size, in the FMU's own unit."""
        try:
            nominal = abs(float(self.attributes.get("nominal", 1)))
        except ValueError:
            return 1.0
        return nominal if 0 < nominal < math.inf else 1.0

    @property
    def signal_shape(self) -> tuple[int, ...]:
        """A signal holds numbers, so a text travels as its bytes, and -1 fills the rest."""
        return (*self.shape, TEXT_BYTES) if self.type in TEXTS else self.shape

    @property
    def takes_start(self) -> bool:
        is_given = self.causality in (*PARAMETERS, "input") or self.initial in ("exact", "approx")
        return is_given and self.variability != "constant" and self.type != "Clock"

    @property
    def is_smooth(self) -> bool:
        return self.type in FLOATS and self.variability == "continuous" and not self.clocks

    @property
    def is_plain(self) -> bool:
        """Whether it has a value at any time, and not only when a clock ticks."""
        return not self.clocks and self.type != "Clock"

    @property
    def is_clocked(self) -> bool:
        return bool(self.clocks) and self.type != "Clock"

    @property
    def is_timed(self) -> bool:
        """Whether this is a clock that ticks by the time, and not on a trigger."""
        return self.type == "Clock" and self.attributes.get("intervalVariability", "triggered") != "triggered"

    def to_signal(self, value: Any) -> NDArray[Any]:
        if self.type not in TEXTS:
            return self.scale.to_si(np.asarray(value).astype(self.dtype).reshape(self.shape))
        rows = np.full((self.size, TEXT_BYTES), -1)
        for row, text in zip(rows, value, strict=True):
            if len(text) > TEXT_BYTES:
                raise ValueError(f"{self.name} has {len(text)} bytes, and a signal holds up to {TEXT_BYTES}.")
            row[: len(text)] = list(text)
        return rows.reshape(self.signal_shape)

    def from_signal(self, signal: NDArray[Any]) -> Any:
        if self.type not in TEXTS:
            return self.scale.from_si(signal.ravel())
        return [bytes(row[row >= 0].tolist()) for row in signal.reshape(-1, TEXT_BYTES)]


def storage(version: int, kind: str) -> tuple[str, Any]:
    """What the functions that get and set a type are called, and how they hold a value."""
    if version == 2:
        return {"Real": ("Real", np.float64), "Boolean": ("Boolean", np.int32)}.get(kind, ("Integer", np.int32))
    name = "Int64" if kind == "Enumeration" else kind
    return name, np.uint8 if name in ("Boolean", "Clock") else np.dtype(name.lower()).type


def vectors(variables: Iterable[Variable]) -> list[Variable]:
    """An array for each full set of scalars that differ in nothing but their indices."""
    families: dict[str, dict[tuple[int, ...], Variable]] = defaultdict(dict)
    for variable in variables:
        if (match := _ELEMENT.fullmatch(variable.name)) and not variable.dimensions and variable.type != "Clock":
            families[match[1] + match[3]][tuple(map(int, match[2].split(",")))] = variable
    found = (_joined(name, family) for name, family in families.items())
    return [vector for vector in found if vector]


def _joined(name: str, family: dict[tuple[int, ...], Variable]) -> Variable | None:
    first, last = min(family), max(family)
    kinds = {(len(at), one.type, one.causality, one.variability, one.scale, one.clocks) for at, one in family.items()}
    if len(kinds) > 1 or set(first) not in ({0}, {1}):
        return None
    ranges = [range(low, high + 1) for low, high in zip(first, last, strict=True)]
    if math.prod(map(len, ranges)) != len(family) or not all(index in family for index in itertools.product(*ranges)):
        return None
    members = [family[index] for index in sorted(family)]
    references, shape = tuple(member.references[0] for member in members), tuple(map(len, ranges))
    initial = members[0].initial if all(member.takes_start for member in members) else "calculated"
    start = [member.start[0] for member in members] if all(member.start is not None for member in members) else None
    bounds = min(member.bounds[0] for member in members), max(member.bounds[1] for member in members)
    dependencies = _union([member.dependencies for member in members])
    initial_dependencies = _union([member.initial_dependencies for member in members])
    vector = replace(members[0], name=name, references=references, shape=shape, initial=initial, start=start)
    return replace(vector, bounds=bounds, dependencies=dependencies, initial_dependencies=initial_dependencies)


def _union(sets: list[frozenset[int] | None]) -> frozenset[int] | None:
    """None stands for all."""
    return None if None in sets else frozenset(reference for one in sets for reference in one or ())


def resized(variable: Variable, parameter: str, size: int) -> Variable:
    """An array as a structural parameter makes it. The start values of another size no longer count."""
    if parameter not in variable.dimensions:
        return variable
    sizes = zip(variable.dimensions, variable.shape, strict=True)
    shape = tuple(size if name == parameter else before for name, before in sizes)
    if math.prod(shape) > MOST_ELEMENTS:
        raise ValueError(f"{variable.name} would have {math.prod(shape):,} elements; the limit is {MOST_ELEMENTS:,}.")
    return variable if shape == variable.shape else replace(variable, shape=shape, start=None)
