"""A signal as C holds it: its type, its unit and the order of its elements."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

SEND, RECEIVE, PARAMETERS = KEYS = ("send", "receive", "parameters")


@dataclass(frozen=True)
class CSignal:
    """One entry under a `key` of `KEYS`. A number in C, times `factor` plus `offset`, is the signal in the SI `unit`.

    `type` names the type in C, and `dtype` is the signal's. It lies in the `variable` that is named, if one is, and
    within a struct it is the `member`. `default` is for an input that is not connected.
    """

    name: str
    key: str
    shape: tuple[int, ...] = ()
    type: str = "float64"
    dtype: Any = float
    unit: str = ""
    factor: float = 1.0
    offset: float = 0.0
    order: str = ""
    member: str = ""
    variable: str = ""
    default: Any = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def stored_as(self) -> np.dtype[Any]:
        return np.dtype("uint8" if self.type == "bool" else self.type)

    @property
    def byte_count(self) -> int:
        return self.size * self.stored_as.itemsize

    @property
    def is_scaled(self) -> bool:
        return self.factor != 1 or self.offset != 0

    @property
    def limits(self) -> tuple[int, int]:
        """Of an integer type. A signal has 64 bits with a sign, so the upper half of uint64 is out of reach."""
        limits = np.iinfo(self.stored_as)
        return int(limits.min), min(int(limits.max), 2**63 - 1)

    def elements(self) -> list[int]:
        """For each number in C, in the order of memory, the flat index of the signal's element."""
        return np.arange(self.size).reshape(self.shape).ravel("F" if self.order == "column" else "C").tolist()

    def to_c(self, value: Any) -> bytes:
        """The bytes for a value of the signal. Raises ValueError if a number does not fit."""
        numbers = np.asarray(value).ravel()[self.elements()]
        with np.errstate(all="ignore"):
            if self.is_scaled:
                numbers = (numbers - self.offset) / self.factor
            if self.stored_as.kind == "f":
                fits = np.isfinite(numbers.astype(self.stored_as)) | ~np.isfinite(numbers)
            elif self.dtype is float:
                numbers = np.rint(numbers)
                fits = (self.limits[0] <= numbers) & (numbers < float(self.limits[1] + 1))
            else:
                fits = (self.limits[0] <= numbers.astype(int)) & (numbers.astype(int) <= self.limits[1])
        if not fits.all():
            span = "" if self.stored_as.kind == "f" else ", which holds {:,} to {:,}".format(*self.limits)
            cause = f"{numbers[~fits][0]:.12g} does not fit its type {self.type}{span}"
            raise ValueError(f"{cause}. Limit the value, or give it a wider type or a larger `scale`.")
        return numbers.astype(self.stored_as).tobytes()

    def from_c(self, content: bytes) -> Any:
        """The value of the signal for some bytes. Raises ValueError if a number does not fit."""
        numbers = np.frombuffer(content, self.stored_as)
        if self.type == "uint64" and numbers.max() > self.limits[1]:
            raise ValueError(f"{numbers.max():,} is more than a signal holds. Keep it below 2^63.")
        value = np.empty(self.size, self.dtype)
        value[self.elements()] = numbers
        with np.errstate(all="ignore"):
            return (value * self.factor + self.offset if self.is_scaled else value).reshape(self.shape)
