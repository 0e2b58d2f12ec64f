"""Sums, gains and products."""

from collections.abc import Mapping

from cosim.authoring.blocks import Block
from cosim.authoring.component import built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Derived, Field, Input, Option, Output, Parameter, Value
from cosim.authoring.hooks import Neighbours, adapts
from cosim.units import ANY_UNIT, product_unit

from .signal_types import (
    common_size,
    common_unit,
    element,
    fitted,
    fitted_input,
    fitted_keys,
    given_shape,
    given_unit,
)

OPERATIONS = ("multiply", "divide", "dot", "cross")
_MULTIPLY, _DIVIDE, _DOT, _CROSS = range(4)


@built_in
class Sum(Block):
    """Adds and subtracts signals of one unit: value = Σ add − Σ subtract + bias."""

    bias: Value = Parameter("n", ANY_UNIT, default=0, doc="A constant that is added too.")
    add = Input("n", ANY_UNIT, summed=True, doc="One signal, or a list of them.")
    subtract = Input("n", ANY_UNIT, summed=True, doc="The same, with a minus sign.")
    value = Output("n", ANY_UNIT, doc="The sum.")

    @adapts
    def _adapt(self, neighbours: Neighbours) -> Mapping[str, Field]:
        inputs = ("add", "subtract")
        size, unit = common_size(neighbours, inputs, ["bias"]), common_unit(neighbours, inputs, ["bias"])
        fields = fitted(self, "value", size, unit) | fitted_keys(self, ["bias"], size, unit)
        for name in inputs:
            fields |= fitted_input(self, neighbours, name, size, unit)
        return fields

    def output(self, t: float) -> None:
        for index in range(len(self.value)):
            self.value[index] = element(self.add, index) - element(self.subtract, index) + self.bias[index]


@built_in
class Gain(Block):
    """Multiplies a signal by a number, by a number for each element, or from the left by a matrix."""

    gain: Value = Parameter(
        "n", ANY_UNIT, doc="A number, a list or a matrix. Its unit, if it is written with one, multiplies the signal's."
    )
    signal = Input("n", ANY_UNIT, doc="What is multiplied. True counts as 1.")
    value = Output("n", ANY_UNIT, doc="The product.")

    @adapts
    def _adapt(self, neighbours: Neighbours) -> Mapping[str, Field]:
        shape, source = given_shape(neighbours, "gain"), neighbours.sources["signal"]
        gain_unit = given_unit(neighbours, "gain") or ""
        unit = product_unit(source.unit, gain_unit) if gain_unit else source.unit
        if len(shape) > 2:
            raise BadValue("gain", "it takes a number, a list, or a matrix like [[1, 0], [0, 1]].")
        if len(shape) == 2:
            signal = fitted(self, "signal", shape[1], source.unit, source.dtype)
            return signal | fitted(self, "gain", shape, gain_unit) | fitted(self, "value", shape[0], unit)
        size = common_size(neighbours, ["signal"], ["gain"])
        signal = fitted_input(self, neighbours, "signal", size, source.unit)
        return signal | fitted_keys(self, ["gain"], size, gain_unit) | fitted(self, "value", size, unit)

    def output(self, t: float) -> None:
        gains = self.gain.ravel()
        for row in range(len(self.value)):
            if self.gain.ndim == 1:
                self.value[row] = gains[row] * element(self.signal, row)
            else:
                total = 0.0
                for column in range(len(self.signal)):
                    total += gains[row * len(self.signal) + column] * self.signal[column]
                self.value[row] = total


@built_in
class Product(Block):
    """Multiplies or divides two signals element by element, or gives their dot or cross product.

    True counts as 1, and the product of two signals of true and false is their logical and.
    """

    operation: Value = Option(OPERATIONS, default="multiply", doc="A division by zero stops the run.")
    first = Input("n", ANY_UNIT, doc="The left factor, or the dividend.")
    second = Input("n", ANY_UNIT, doc="The right factor, or the divisor.")
    value = Output("n", ANY_UNIT, doc="The result, in the product or the quotient of the two units.")
    _operation = Derived(dtype=int)

    @adapts
    def _adapt(self, neighbours: Neighbours) -> Mapping[str, Field]:
        first, second = neighbours.sources["first"], neighbours.sources["second"]
        size = 3 if self.operation == "cross" else common_size(neighbours, ("first", "second"))
        unit = product_unit(first.unit, second.unit, -1 if self.operation == "divide" else 1)
        is_logical = self.operation == "multiply" and first.dtype is second.dtype is bool
        fields = fitted(self, "value", 1 if self.operation == "dot" else size, unit, bool if is_logical else float)
        for name, source in (("first", first), ("second", second)):
            if self.operation in ("dot", "cross"):
                fields |= fitted(self, name, size, source.unit, source.dtype)
            else:
                fields |= fitted_input(self, neighbours, name, size, source.unit)
        return fields

    def configure(self) -> None:
        self._operation = OPERATIONS.index(self.operation)

    def output(self, t: float) -> None:
        if self._operation == _DOT:
            total = 0.0
            for index in range(len(self.first)):
                total += self._times(index, index)
            self.value[0] = total
            return
        for index in range(len(self.value)):
            if self._operation == _MULTIPLY:
                self.value[index] = self._times(index, index)
            elif self._operation == _DIVIDE:
                self.value[index] = float(1.0 * element(self.first, index)) / float(1.0 * element(self.second, index))
            else:
                after, before = (index + 1) % 3, (index + 2) % 3
                self.value[index] = self._times(after, before) - self._times(before, after)

    def _times(self, left: int, right: int) -> float:
        return float(1.0 * element(self.first, left) * element(self.second, right))
