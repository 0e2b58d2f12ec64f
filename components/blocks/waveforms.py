"""Signals that follow from the time alone: a constant, a sine and a chirp."""

import math
import warnings
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from cosim.authoring.blocks import Block
from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Crossing, Derived, Field, Option, Output, Parameter, Value
from cosim.authoring.hooks import Neighbours, adapts, expands
from cosim.authoring.values import NS
from cosim.planning import graphs
from cosim.planning.builder import Builder
from cosim.units import ANY_UNIT

from ..sources.kinds import DTYPE_DOC, DTYPES, kind_of_number
from .signal_types import common_size, common_unit, fitted, fitted_keys, given_shape, given_unit

STEPS_PER_CYCLE = 16  # that a block takes behind a wave
_LEAST_STEPS_PER_CYCLE = 4


@built_in
class Constant(Continuous):
    """A value for inputs to read. A scheduled change of it is a step."""

    value: Value = Parameter(
        "n", ANY_UNIT, doc="A number, a list or a matrix, or true or false. Without a unit it fits an input of any."
    )
    dtype: Value = Option(tuple(DTYPES), default=None, doc=DTYPE_DOC)

    @adapts
    def _adapt(self, neighbours: Neighbours) -> Mapping[str, Field]:
        given, readers = neighbours.keys.get("value", 0), neighbours.readers["value"]
        dtype = kind_of_number(self.dtype, given, readers)
        if dtype is bool:
            return fitted(self, "value", np.shape(given), "", bool)
        unit = given_unit(neighbours, "value")
        bare = ANY_UNIT if dtype is float else ""
        return fitted(self, "value", given_shape(neighbours, "value"), bare if unit is None else unit, dtype)


@built_in
class Waveform(Block):
    """The base of waves: value = bias + amplitude · sin(2π · cycles(t) + phase), for each element."""

    amplitude: Value = Parameter("n", ANY_UNIT, doc="Its unit is the signal's. Without one it fits an input of any.")
    bias: Value = Parameter("n", ANY_UNIT, default=0, doc="The value about which it swings.")
    phase: Value = Parameter("n", "rad", default=0, doc="At the start. With 90 deg the sine is a cosine.")
    value = Output("n", ANY_UNIT, doc="The wave.")
    _reader_step = Derived(unit="s")

    FREQUENCIES: ClassVar[tuple[str, ...]] = ("frequency", "final_frequency")

    @adapts
    def _adapt(self, neighbours: Neighbours) -> Mapping[str, Field]:
        levels, frequencies = ("amplitude", "bias"), self._frequency_keys()
        size, unit = common_size(neighbours, (), (*levels, "phase", *frequencies)), common_unit(neighbours, (), levels)
        fields = fitted_keys(self, levels, size, unit) | fitted_keys(self, ["phase"], size, "rad")
        return fields | fitted_keys(self, frequencies, size, "Hz") | fitted(self, "value", size, unit)

    def _frequency_keys(self) -> list[str]:
        return [key for key in self.FREQUENCIES if hasattr(type(self), key)]

    def _highest_frequency(self) -> float:
        return max(float(np.max(getattr(self, key))) for key in self._frequency_keys())

    @expands
    def _note_readers(self, builder: Builder) -> None:
        """The longest step at which a fixed-step integrator or a search for crossings looks at the wave."""
        builder.allow_changes(*self.FREQUENCIES)

        def readers(name: str) -> list[str]:
            """Behind a comparison, a signal of true and false no longer swings."""
            wires = (wire for wire in builder.out_of(name) if builder[name].fields[wire.source.field].dtype is float)
            return [wire.target.node for wire in wires if builder[wire.target.node].is_continuous]

        steps = [0.0]
        for reader in (builder[name] for name in graphs.reachable(readers, readers(builder.name))):
            is_fixed = reader.integrated and not getattr(reader.integration.integrator, "tolerance", None)
            if reader.named(Crossing) and isinstance(reader.component, Block) and self._highest_frequency() > 0:
                steps.append(1 / (STEPS_PER_CYCLE * self._highest_frequency()))
            elif is_fixed and reader.timing.period_ns:
                steps.append(float(reader.timing.period_ns / NS))
        self._reader_step = max(steps) if isinstance(self, Continuous) else 0.0

    def configure(self) -> None:
        frequency, name = self._highest_frequency(), self.context.name
        if not isinstance(self, Continuous) and 2 * frequency * (self.context.period or 0) >= 1:
            cause = f"{name} reaches {frequency:g} Hz, which is not below half of its rate, so its samples alias."
            warnings.warn(f"{cause} Give it a higher rate, or none.", stacklevel=1)
        elif frequency * self._reader_step * _LEAST_STEPS_PER_CYCLE > 1:
            cause = f"{name} reaches {frequency:g} Hz, and a continuous reader takes steps of {self._reader_step:g} s"
            remedy = f"Give that reader a rate of {STEPS_PER_CYCLE * frequency:g} Hz."
            warnings.warn(f"{cause}, so the result may be wrong. {remedy}", stacklevel=1)

    def output(self, t: float) -> None:
        for index in range(len(self.value)):
            angle = math.tau * self._cycles(t, index) + self.phase[index]
            self.value[index] = self.bias[index] + self.amplitude[index] * math.sin(angle)

    def _cycles(self, t: float, index: int) -> float:
        raise NotImplementedError


@built_in
class Sine(Waveform):
    """A sine wave: value = bias + amplitude · sin(2π · frequency · t + phase)."""

    frequency: Value = Parameter("n", "Hz", at_least=0, doc="One for all elements, or one for each.")

    def _cycles(self, t: float, index: int) -> float:
        return float(self.frequency[index] * t)


@built_in
class Chirp(Waveform):
    """A sine wave whose frequency sweeps from one value to another, and then stays there.

    With the frequencies f₀ and f₁ and the sweep time T, the frequency at the time t is f₀ + (f₁ − f₀) t/T in a linear
    sweep, and f₀ (f₁/f₀)^(t/T) in a logarithmic one. The angle of the sine is 2π times its integral, plus the phase.
    """

    frequency: Value = Parameter("n", "Hz", at_least=0, doc="At the start.")
    final_frequency: Value = Parameter("n", "Hz", at_least=0, doc="At the end of the sweep.")
    sweep_time: Value = Parameter(unit="s", above=0, doc="How long the sweep takes.")
    sweep: Value = Option(("linear", "logarithmic"), default="linear", doc="The latter gives each octave equal time.")
    _is_logarithmic = Derived(dtype=bool)

    def configure(self) -> None:
        super().configure()
        self._is_logarithmic = self.sweep == "logarithmic"
        for key in self.FREQUENCIES:
            if self._is_logarithmic and not np.all(getattr(self, key) > 0):
                raise BadValue(key, "a logarithmic sweep cannot reach 0 Hz. Give a frequency above zero.")

    def _cycles(self, t: float, index: int) -> float:
        first, last, swept = self.frequency[index], self.final_frequency[index], min(t, self.sweep_time)
        if self._is_logarithmic and last != first:
            growth = math.log(last / first) / self.sweep_time
            cycles = first * math.expm1(growth * swept) / growth
        else:
            cycles = (first + 0.5 * (last - first) * swept / self.sweep_time) * swept
        return float(cycles + last * (t - swept))
