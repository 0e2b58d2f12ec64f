"""What is known of a recorded signal, apart from its rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Rows: TypeAlias = tuple[NDArray[np.int64], NDArray[Any]]


def element_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """Such as `inertia[0,1]`, row by row. A scalar keeps its name."""
    return [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(shape)] if shape else [name]


@dataclass(frozen=True)
class Channel:
    """Rows are the instants in nanoseconds, and an array with a column for each element.

    `labels` name the values of whole numbers, from 0 on.
    """

    name: str
    unit: str
    shape: tuple[int, ...]
    dtype: str
    labels: tuple[str, ...] = ()

    @property
    def columns(self) -> list[str]:
        return element_names(self.name, self.shape)

    @property
    def is_quaternion(self) -> bool:
        return self.shape == (4,) and not self.unit and "quaternion" in self.name.rpartition(".")[2]

    def joined(self, pieces: list[Rows]) -> Rows:
        empty = (np.zeros(0, np.int64), np.zeros((0, len(self.columns)), self.dtype))
        times, values = zip(empty, *pieces, strict=True)
        return np.concatenate(times), np.concatenate(values)
