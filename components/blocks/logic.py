"""Comparing signals, and switching between them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.authoring import values
from cosim.authoring.blocks import Block
from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue, under_key
from cosim.authoring.fields import Crossing, Derived, Field, Input, Option, Output, Parameter, Value
from cosim.authoring.hooks import Neighbours, adapts, chooses_class, expands
from cosim.planning.builder import Builder
from cosim.units import ANY_UNIT

from .signal_types import common_size, common_unit, element, fitted, fitted_input, fitted_keys, size_of
from .stepping import only_jumps, step_search

_SYMBOLS = {">": "above", "<": "below", ">=": "at_least", "<=": "at_most", "==": "equal", "!=": "unequal"}
# Each operator asks whether a margin is above zero. These are the margin's sign, or 0 for its absolute value, and
# whether the answer is the opposite.
_MARGINS = {
    "above": (1, False), "below": (-1, False), "at_least": (-1, True), "at_most": (1, True),
    "equal": (0, True), "unequal": (0, False),
}  # fmt: skip


def _operator(value: Any) -> str:
    return _SYMBOLS.get(str(value).strip()) or values.choice(str(value).strip().replace(" ", "_"), list(_MARGINS))


@built_in
class Compare(Block):
    """Says for each element whether a signal is above, below or equal to a threshold, or to another signal."""

    operator: Value = Option(
        _operator, default="above", doc='above, below, at_least, at_most, equal or unequal; or a symbol, like ">=".'
    )
    threshold: Value = Parameter("n", ANY_UNIT, default=0, doc="What the signal is compared with.")
    label: Value = Option(str, default=None, doc="The threshold by its name, where the signal is a mode.")
    hysteresis: Value = Parameter(
        "n", ANY_UNIT, default=0, at_least=0, doc="Once true, it stays so until the signal is this far back."
    )
    signal = Input("n", ANY_UNIT, doc="What is compared.")
    reference = Input("n", ANY_UNIT, default=0, doc="A signal that is added to the threshold.")
    value = Output("n", dtype=bool, doc="The answer.")
    _sign = Derived(dtype=int)
    _is_negated = Derived(dtype=bool)

    @chooses_class
    def _choose_crossings(self) -> type | None:
        return ContinuousCompare if isinstance(self, Continuous) else None

    @adapts
    def _adapt(self, neighbours: Neighbours) -> Mapping[str, Field]:
        inputs, keys = ("signal", "reference"), ("threshold", "hysteresis")
        size, unit = common_size(neighbours, inputs, keys), common_unit(neighbours, inputs, keys)
        fields = fitted_keys(self, keys, size, unit) | fitted(self, "value", size, "")
        for name in inputs:
            fields |= fitted_input(self, neighbours, name, size, unit)
        if self.label is not None:
            fields["threshold"].default = self._number_of_label(neighbours.sources["signal"].labels)
        if isinstance(self, Continuous):
            fields |= {"_margins": Output(size), "_is_above": Crossing("_margins", size)}
        return fields

    def _number_of_label(self, labels: tuple[str, ...]) -> int:
        with under_key("label"):
            if "threshold" in self.context.given or not labels:
                raise ValueError("it takes the place of a `threshold`, for a signal whose values have names.")
            return labels.index(values.choice(self.label, labels))

    def configure(self) -> None:
        self._sign, self._is_negated = _MARGINS[self.operator]
        if np.any(self.hysteresis) and self.operator not in ("above", "below"):
            raise BadValue("hysteresis", "it goes with the operators above and below. Use one of those.")

    def output(self, t: float) -> None:
        for index in range(len(self.value)):
            self.value[index] = (self._margin(index, self.value[index]) > 0) != self._is_negated

    def _margin(self, index: int, was_above: bool) -> float:
        excess = 1.0 * element(self.signal, index) - (self.threshold[index] + element(self.reference, index))
        if self._sign == 0:
            return float(abs(excess))
        return float(self._sign * excess + (self.hysteresis[index] if was_above else 0.0))


@built_in
class ContinuousCompare(Compare):
    """In continuous use the answer changes at a zero crossing, so that no integrator steps over the jump.

    The detector sees a jump of the signal a nanosecond late, when a sampled reader of that instant has stepped. So the
    answer waits for the detector only where an integrator depends on it, and the signal does more than jump.
    """

    _waits_for_crossings = Derived(dtype=bool)
    _margins: Any
    _is_above: Any

    @expands
    def _settle_step(self, builder: Builder) -> None:
        step_search(builder)
        own = builder[builder.name]
        is_whole = all(own.fields[wire.target.field].dtype is not float for wire in builder.into(own.name))
        is_integrated = any(builder[name].integrated for name in builder.downstream(own.name))
        self._waits_for_crossings = is_integrated and not (is_whole or only_jumps(builder))

    def output(self, t: float) -> None:
        for index in range(len(self.value)):
            self._margins[index] = self._margin(index, self._is_above[index])
            is_above = self._is_above[index] if self._waits_for_crossings else self._margins[index] > 0
            self.value[index] = is_above != self._is_negated


@built_in
class Switch(Block):
    """Passes one of two signals on, as a condition says: for the whole, or for each element."""

    condition = Input("n", dtype=bool, doc="Which signal passes.")
    when_true = Input("n", ANY_UNIT, default=0, doc="What passes while the condition holds.")
    when_false = Input("n", ANY_UNIT, default=0, doc="What passes otherwise.")
    value = Output("n", ANY_UNIT, doc="The signal that passes.")

    @adapts
    def _adapt(self, neighbours: Neighbours) -> Mapping[str, Field]:
        choices = ("when_true", "when_false")
        size, unit = common_size(neighbours, (*choices, "condition")), common_unit(neighbours, choices)
        sources = [neighbours.sources[name] for name in choices]
        typed = next((source for source in sources if source.dtype is not float), sources[0])
        fields = fitted(self, "value", size, unit, typed.dtype)
        fields["value"].labels = typed.labels
        for name in (*choices, "condition"):
            own_size = size if size_of(neighbours, name) > 1 else 1
            fields |= fitted(self, name, own_size, *((unit, typed.dtype) if name in choices else ("", bool)))
        return fields

    def output(self, t: float) -> None:
        for index in range(len(self.value)):
            is_true = element(self.condition, index)
            self.value[index] = element(self.when_true, index) if is_true else element(self.when_false, index)
