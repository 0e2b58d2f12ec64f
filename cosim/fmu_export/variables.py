"""The variables of an FMU. Version 3 has one for each array, and version 2 one for each element."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from cosim.authoring.fields import Field

Causality = Literal["independent", "parameter", "input", "output"]


@dataclass(frozen=True, eq=False)
class Variable:
    """One variable, which lies at a `byte` of the arena. An output's `start` gives only its shape.

    An input belongs to the `External` with the number `sender`.
    """

    name: str
    causality: Causality
    field: Field
    start: Any
    byte: int = 0
    is_continuous: bool = False
    sender: int = 0

    @property
    def dtype(self) -> type:
        return self.field.dtype

    def bound(self, name: str) -> float | None:
        """The `above`, `at_least` or `at_most` of a parameter."""
        return getattr(self.field, name, None) if self.causality == "parameter" else None

    def elements(self) -> Iterator[Variable]:
        """They count from 1, as the standard's structured names do."""
        for number, (index, value) in enumerate(np.ndenumerate(self.start)):
            name = f"{self.name}[{','.join(str(one + 1) for one in index)}]" if index else self.name
            yield replace(self, name=name, start=np.asarray(value), byte=self.byte + number * self.start.itemsize)


TIME = Variable("time", "independent", Field(unit="s", doc="The importer's time."), np.zeros(()), is_continuous=True)


def for_version(variables: list[Variable], version: int) -> list[Variable]:
    """The value reference of each is its place in this list."""
    return [TIME, *variables] if version == 3 else [element for one in variables for element in one.elements()]
