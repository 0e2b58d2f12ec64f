"""A record of the arithmetic that Python does on some numbers, so that C can repeat it with others.

Each number that may change has a *leaf*. A *node* is one operation on scalars. Where Python decides by a node, the
outcome becomes a *guard*, which other values must meet too. Where a node is used in a way that the tape cannot follow,
its leaves are *pinned*: they count as constants from then on.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from cosim.native.inspection import is_library

_C_NAMES = {np.absolute: "fabs", np.arcsin: "asin", np.arccos: "acos", np.arctan: "atan"}
_SAME_NAMES = (np.sqrt, np.cbrt, np.exp, np.expm1, np.log, np.log1p, np.log10, np.sin, np.cos, np.tan, np.tanh)

# Each operation that is followed, with its expression in C.
ARITHMETIC: Mapping[Any, str] = {
    np.add: "{} + {}", np.subtract: "{} - {}", np.multiply: "{} * {}", np.divide: "{} / {}", np.negative: "-{}",
    np.positive: "{}", np.power: "pow({}, {})", np.square: "{0} * {0}", np.hypot: "hypot({}, {})",
    np.arctan2: "atan2({}, {})", np.copysign: "copysign({}, {})", np.minimum: "fmin({}, {})",
    np.maximum: "fmax({}, {})", np.fmin: "fmin({}, {})", np.fmax: "fmax({}, {})", np.where: "{} ? {} : {}",
    **{one: f"{_C_NAMES.get(one, one.__name__)}({{}})" for one in (*_C_NAMES, *_SAME_NAMES)},
}  # fmt: skip
LOGIC: Mapping[Any, str] = {
    np.less: "{} < {}", np.less_equal: "{} <= {}", np.greater: "{} > {}", np.greater_equal: "{} >= {}",
    np.equal: "{} == {}", np.not_equal: "{} != {}", np.logical_and: "{} && {}", np.logical_or: "{} || {}",
    np.logical_not: "!{}", np.isfinite: "!!isfinite({})", np.isinf: "!!isinf({})", np.isnan: "!!isnan({})",
}  # fmt: skip

PLAIN = 1  # the node of every number that follows no leaf


class Given(NamedTuple):
    """The operation that reads an element of a leaf."""

    leaf: str
    element: int


class Draw(NamedTuple):
    """The operation that draws from a component's random stream, by `normal` or `uniform`."""

    component: str
    function: Callable[[Any], float]


class Node(NamedTuple):
    """`value` is what came out here. `leaves` has a bit for each leaf behind it.

    A node with no `operation` is a constant, or else *opaque*: it follows its leaves in a way that is not recorded.
    """

    operation: Any
    operands: tuple[int, ...]
    value: float
    leaves: int


class Guard(NamedTuple):
    """A node by whose truth Python has decided something, at a `place` in its source."""

    node: int
    place: str


class Tape:
    """The nodes, each after its operands. `reasons` says of each pinned leaf why it is."""

    def __init__(self) -> None:
        self.nodes = [Node(None, (), 0.0, 0)] * (PLAIN + 1)
        self.guards: list[Guard] = []
        self.bits: dict[str, int] = {}
        self.reasons: dict[str, str] = {}
        self._pinned = 0

    def bit(self, leaf: str) -> int:
        return self.bits.setdefault(leaf, 1 << len(self.bits))

    def names(self, leaves: int) -> list[str]:
        return [name for name, bit in self.bits.items() if bit & leaves]

    def add(self, operation: Any, operands: Iterable[int], value: Any, leaves: int = 0) -> int:
        operands = tuple(operands)
        self.nodes.append(Node(operation, operands, float(value), leaves | self.leaves_of(operands)))
        return len(self.nodes) - 1

    def leaves_of(self, nodes: Iterable[int]) -> int:
        """The leaves behind some nodes, without the pinned ones."""
        leaves = 0
        for node in nodes:
            leaves |= self.nodes[node].leaves
        return leaves & ~self._pinned

    def is_live(self, node: int) -> bool:
        return bool(self.nodes[node].leaves & ~self._pinned)

    def pin(self, leaves: int, reason: str = "") -> None:
        if leaves := leaves & ~self._pinned:
            self.reasons |= dict.fromkeys(self.names(leaves), reason or f"{_place()} needs Python for it")
            self._pinned |= leaves

    def guard(self, node: int, place: str = "") -> None:
        if self.is_live(node):
            self.guards.append(Guard(node, place or _place()))

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Within this, no node is live."""
        pinned, self._pinned = self._pinned, -1
        try:
            yield
        finally:
            self._pinned = pinned

    def behind(self, results: Iterable[int]) -> list[int]:
        """The live nodes that some results need, in order."""
        needed = set(results)
        for number in range(max(needed, default=0), PLAIN, -1):
            if number in needed and self.is_live(number):
                needed.update(self.nodes[number].operands)
        return sorted(filter(self.is_live, needed))

    def opaque_leaves(self, results: Iterable[int]) -> int:
        return self.leaves_of(number for number in self.behind(results) if self.nodes[number].operation is None)

    def evaluate(self, given: Mapping[str, Any], streams: Mapping[str, Any]) -> list[float]:
        """The value of each node, for other values of some leaves. Nothing is drawn unless `streams` are given."""
        values = [node.value for node in self.nodes]
        changed = sum(map(self.bit, given))
        for number, (operation, operands, _, leaves) in enumerate(self.nodes):
            if isinstance(operation, Draw):
                values[number] = operation.function(streams[operation.component]) if streams else values[number]
            elif leaves & changed and isinstance(operation, Given):
                values[number] = float(given[operation.leaf].flat[operation.element])
            elif leaves & changed and operation is not None:
                values[number] = float(operation(*(np.float64(values[operand]) for operand in operands)))
        return values


def _place() -> str:
    """The line of a component, or of one of its helpers, that is running."""
    frame: FrameType | None = sys._getframe()
    while frame and (frame.f_globals.get("__package__") == __package__ or is_library(frame.f_globals)):
        frame = frame.f_back
    return f"{frame.f_code.co_qualname} ({Path(frame.f_code.co_filename).name}:{frame.f_lineno})" if frame else "cosim"
