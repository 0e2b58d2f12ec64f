"""What the scenario itself says of a key that a sweep varies: its nominal value, and whether it is in an inertia."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cosim.astro.tables import Array
from cosim.authoring import values
from cosim.authoring.errors import Place, ScenarioError
from cosim.planning.model import Model
from cosim.scenario.definition import Definition
from cosim.units import parse_unit

INERTIA_UNIT = "kg*m^2"


class Element(NamedTuple):
    """A key like `attitude.inertia.0.1`, as the key of the whole value and the indices within it."""

    whole: str
    indices: tuple[int, ...]

    @classmethod
    def of(cls, key: str) -> Element:
        whole, _, last = key.rpartition(".")
        if not (whole and last.isdecimal()):
            return cls(key, ())
        holder = cls.of(whole)
        return cls(holder.whole, (*holder.indices, int(last)))


@dataclass
class Nominals:
    """Looks keys up in a scenario. It plans the scenario only if a key's declaration is needed."""

    definition: Definition

    def value(self, key: str, place: Place) -> Any:
        """As the scenario gives it, or else the default of its field."""
        whole, indices = Element.of(key)
        found = self._given(whole, place)
        if found is None and (declared := self._declared(whole)):
            found = with_unit(*declared)
        if found is None:
            raise ValueError(f"the scenario gives {whole} no value, so it has no nominal one. Write the number itself.")
        try:
            for index in indices:
                found = found[index] if isinstance(found, list | tuple | np.ndarray) else [][index]
        except IndexError:
            raise ValueError(f"{whole} is no list with such an element. They are counted from 0.") from None
        return found

    def is_inertia(self, key: str, shape: tuple[int, ...] | None, place: Place) -> bool:
        """Whether a key holds an inertia matrix or its diagonal.

        `shape` is that of the value which it gets, or None for its own.
        """
        if shape is None:
            with suppress(ValueError):
                shape = np.shape(self._given(key, place))
        if shape == (3,):
            declared = self._declared(key)
            return declared is not None and declared[0].shape == (3, 3) and declared[1] == INERTIA_UNIT
        if shape != (3, 3):
            return False
        if "inertia" in key.rpartition(".")[2].lower():
            return True
        declared = self._declared(key)
        return declared is not None and declared[1] == INERTIA_UNIT

    def may_be_difference(self, key: str, place: Place) -> bool:
        """Whether a key is a metric's limit or band, or the size of an additive fault."""
        owner, _, last = Element.of(key).whole.rpartition(".")
        if owner.startswith("faults.") and last == "value":
            return str(self._given(f"{owner}.kind", place)).lower() in ("bias", "noise")
        return owner.startswith("metrics.") and last in ("at_most", "at_least", "band")

    def _given(self, key: str, place: Place) -> Any:
        found: Any = self.definition.keys
        path = self.definition.path_of(key, place)
        for depth, name in enumerate(path, 1):
            if isinstance(found, list | tuple):
                found = found[int(name)] if str(name).isdecimal() and int(name) < len(found) else None
            else:
                found = found.get(name) if isinstance(found, dict) else self.definition.value_at(path[:depth])
        return found

    def _declared(self, key: str) -> tuple[Array, str] | None:
        """The value and the unit of a component's field."""
        name, _, field = key.rpartition(".")
        node = self._model.nodes.get(name) if self._model else None
        if node is None or field not in node.values:
            return None
        return node.values[field], parse_unit(node.fields[field].unit).si

    @cached_property
    def _model(self) -> Model | None:
        """None if the scenario is whole only with what the sweep gives it."""
        with suppress(ScenarioError), warnings.catch_warnings(action="ignore"):
            return self.definition.plan().model
        return None


def with_unit(numbers: Any, unit: str, digits: str = "") -> Any:
    """In SI, and still with a unit, so that the scenario checks the dimension."""
    if np.ndim(numbers):
        return [with_unit(number, unit, digits) for number in numbers]
    text = format(float(numbers), digits)
    return f"{text} {parse_unit(unit).si}".strip() if unit else float(text)


def is_physical(inertia: Any) -> bool:
    """Whether a body can have an inertia: its principal moments are positive, and none exceeds the others' sum."""
    numbers = values.numbers(inertia, INERTIA_UNIT)
    least, middle, greatest = np.sort(numbers) if numbers.ndim == 1 else np.linalg.eigvalsh(numbers)
    return bool(least > 1e-14 * greatest and greatest <= (least + middle) * (1 + 1e-9))
