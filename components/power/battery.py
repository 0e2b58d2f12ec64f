"""A battery, which holds the balance of a spacecraft's power."""

import warnings
from typing import Any

from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Crossing, Input, Output, Parameter, State, Value
from cosim.authoring.hooks import expands
from cosim.planning.builder import Builder

_BRIM = 1e-8  # within this share of either end it counts as there, so that an integrator's error flips no flag


@built_in
class Battery(Continuous, role="power_bus", integrator="rkf45"):
    """A store of energy. Solar arrays, loads, wheels and rods connect to it by themselves.

    With P = generation − load, its energy changes at P · charge_efficiency while P is above zero, and otherwise at
    P / discharge_efficiency. A full battery sheds the surplus. An empty one switches nothing off, and the run warns.
    """

    capacity: Value = Parameter(unit="J", above=0, doc="The energy of a full battery, like 40 Wh.")
    charge_efficiency: Value = Parameter(default=1, above=0, at_most=1, doc="The share of a surplus that is stored.")
    discharge_efficiency: Value = Parameter(
        default=1, above=0, at_most=1, doc="The share of the stored energy that reaches the loads."
    )
    generation = Input(unit="W", summed=True, doc="Solar arrays add theirs here.")
    load = Input(unit="W", summed=True, doc="Loads, wheels and rods add their draw here.")
    state_of_charge: Value = Output(default=1, reads=[], doc="From 0 to 1. As a key, it is that at the start.")
    energy = Output(unit="J", reads=[], doc="That is stored.")
    net_power = Output(unit="W", doc="The generation less the load.")
    full = Crossing("_excess", doc="Whether it can take no more.")
    empty = Crossing("_lack", doc="Whether it has run out.")
    _charge = State()
    _excess = Output(reads=[])
    _lack = Output(reads=[])
    _was_at_an_end = State(dtype=bool)
    _first_empty = State(unit="s", default=-1, discrete=True)

    @expands
    def _take_own_steps(self, builder: Builder) -> None:
        """Without a clock it would be integrated with the attitude, which is far slower."""
        if not 0 <= self.state_of_charge <= 1:
            raise BadValue("state_of_charge", "it runs from 0 to 1. Write a percentage with its sign, like 80 %.")
        if not builder[builder.name].timing.period_ns:
            builder.set_clock(builder.name, period="10 s")

    def initialize(self) -> None:
        self._charge = self.state_of_charge

    def output(self, t: float) -> None:
        self.state_of_charge = min(max(self._charge, 0.0), 1.0)
        self.energy = self.state_of_charge * self.capacity
        self.net_power = self.generation - self.load
        self._excess, self._lack = self._charge - (1.0 - _BRIM), _BRIM - self._charge

    def derivative(self, t: float, rate: Any) -> None:
        if self.net_power > 0.0:
            rate._charge = 0.0 if self.full else self.net_power * self.charge_efficiency / self.capacity
        else:
            rate._charge = 0.0 if self.empty else self.net_power / (self.discharge_efficiency * self.capacity)

    def update(self, t: float) -> None:
        if (self.full or self.empty) and not self._was_at_an_end:
            self._charge = 1.0 if self.full else 0.0
        self._was_at_an_end = self.full or self.empty
        if self.empty and self.load > self.generation and self._first_empty < 0.0:
            self._first_empty = t

    def terminate(self) -> None:
        if self._first_empty >= 0.0:
            cause = f"{self.context.name} ran empty at t = {self._first_empty:.6g} s"
            warnings.warn(f"{cause}, and its loads went on working as no real ones would.", stacklevel=1)
