"""Taking vectors apart, and putting them together."""

from collections.abc import Mapping
from typing import Any

from cosim.authoring import values
from cosim.authoring.blocks import Block
from cosim.authoring.component import built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Data, Derived, Field, Input, Option, Output, Value
from cosim.authoring.hooks import Neighbours, adapts
from cosim.units import ANY_UNIT, parse_unit

from .signal_types import fitted, size_of

_PARTS = ("first", "second", "third", "fourth", "fifth", "sixth")


def _indices(given: Any) -> list[int]:
    indices = values.numbers(given, "", int)
    if indices.ndim > 1 or not indices.size or indices.min() < 0:
        raise ValueError("must be a whole number from 0 on, or a list of them like [0, 2].")
    return [int(index) for index in indices.ravel()]


def _si_unit(text: Any) -> str:
    return parse_unit(str(text)).si


@built_in
class Select(Block):
    """Picks elements of a vector, in any order and as often as they are listed."""

    elements: Value = Option(_indices, doc="One index or a list, counted from 0. A matrix is counted row by row.")
    unit: Value = Option(_si_unit, default=None, doc="Of the result, where the vector mixes units and so has none.")
    signal = Input("n", ANY_UNIT, doc="The vector.")
    value = Output("m", ANY_UNIT, doc="The chosen elements.")
    _indices = Data(1)

    @adapts
    def _adapt(self, neighbours: Neighbours) -> Mapping[str, Field]:
        source = neighbours.sources["signal"]
        unit = source.unit if self.unit is None else self.unit
        signal = fitted(self, "signal", source.shape or 1, unit, source.dtype)
        return signal | fitted(self, "value", len(self.elements or [0]), unit, source.dtype)

    def configure(self) -> None:
        if max(self.elements) >= self.signal.size:
            cause = f"the signal has the elements 0 to {self.signal.size - 1}, and no {max(self.elements)}."
            raise BadValue("elements", f"{cause} They are counted from 0.")
        self._indices = self.elements

    def output(self, t: float) -> None:
        elements = self.signal.ravel()
        for index in range(len(self.value)):
            self.value[index] = elements[int(self._indices[index])]


@built_in
class Join(Block):
    """Puts up to six signals one after the other into one vector. If their units differ, the vector has none."""

    first = Input("n", ANY_UNIT, doc="The first elements: one number or a vector.")
    second = Input("n", ANY_UNIT, default=0, doc="Those that follow.")
    third = Input("n", ANY_UNIT, default=0, doc="Those that follow, if it is connected.")
    fourth = Input("n", ANY_UNIT, default=0, doc="The same.")
    fifth = Input("n", ANY_UNIT, default=0, doc="The same.")
    sixth = Input("n", ANY_UNIT, default=0, doc="The same.")
    value = Output("m", ANY_UNIT, doc="The vector.")

    @adapts
    def _adapt(self, neighbours: Neighbours) -> Mapping[str, Field]:
        """An input that is left out before a connected one is a zero, and those after the last are no inputs."""
        count = 1 + max((index for index, name in enumerate(_PARTS) if name in self.context.connected), default=0)
        fields: dict[str, Field] = {name: Derived(1, dtype=int) for name in _PARTS[count:]}
        for name in _PARTS[:count]:
            source = neighbours.sources[name]
            fields |= fitted(self, name, size_of(neighbours, name), source.unit, source.dtype)
        sources = [neighbours.sources[name] for name in _PARTS if name in self.context.connected]
        units = [parse_unit(source.unit) for source in sources if source.unit != ANY_UNIT]
        unit = units[0].text if units and all(map(units[0].fits, units)) else ANY_UNIT
        dtypes = {source.dtype for source in sources}
        size = sum(size_of(neighbours, name) for name in _PARTS[:count])
        return fields | fitted(self, "value", size, unit, dtypes.pop() if len(dtypes) == 1 else float)

    def output(self, t: float) -> None:
        start = _put(self.value, 0, self.first)
        start = _put(self.value, start, self.second)
        start = _put(self.value, start, self.third)
        start = _put(self.value, start, self.fourth)
        start = _put(self.value, start, self.fifth)
        _put(self.value, start, self.sixth)


def _put(vector: Any, start: int, part: Any) -> int:
    """Copies a part into a vector, unless that is full. Returns where the next part starts."""
    for index in range(min(len(part), len(vector) - start)):
        vector[start + index] = part[index]
    return start + len(part)
