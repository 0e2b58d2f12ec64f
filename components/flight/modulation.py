"""From a thruster's wanted share of full thrust to on-times."""

import math

from cosim.authoring.component import Component, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Input, Output, Parameter, State, Value
from cosim.authoring.hooks import expands
from cosim.planning.builder import Builder


@built_in
class _Modulator(Component):
    thrusters: Value = Parameter(dtype=int, source="thrusters.thrusters", doc="How many there are.")
    duty = Input("thrusters", summed=True, doc="The wanted share of full thrust, from 0 to 1. Sources add up.")
    on_time = Output("thrusters", "s")

    @expands
    def _require_duty(self, builder: Builder) -> None:
        if not any(wire.target.field == "duty" for wire in builder.into(builder.name)):
            raise BadValue((), "its `duty` is not connected. Add `inputs: {duty: allocation.duty}`.")


@built_in
class PulseWidthModulator(_Modulator):
    """One pulse each period. What is too short to fire is saved up, so no impulse is lost."""

    min_on_time: Value = Parameter("thrusters", "s", default=0, at_least=0)
    _owed = State("thrusters", "s")

    def configure(self) -> None:
        if self.min_on_time.max() > (self.context.period or math.inf):
            raise BadValue("min_on_time", "it is longer than the period. Give the modulator a longer period.")

    def step(self, t: float, dt: float) -> None:
        for thruster in range(len(self.on_time)):
            owed = self._owed[thruster] + dt * min(max(self.duty[thruster], 0.0), 1.0)
            self.on_time[thruster] = min(owed, dt) if owed >= self.min_on_time[thruster] else 0.0
            self._owed[thruster] = owed - self.on_time[thruster]


@built_in
class PwpfModulator(_Modulator):
    """Pulse-width pulse-frequency modulation: a lag and a Schmitt trigger in a loop. Pulses last whole periods."""

    gain: Value = Parameter(default=4.5, above=0)
    time_constant: Value = Parameter(unit="s", default=0.15, above=0, doc="Make it several periods long.")
    on_level: Value = Parameter(default=0.45, above=0, doc="A duty below this over the gain never fires.")
    off_level: Value = Parameter(default=0.15)
    _filtered = State("thrusters")

    def configure(self) -> None:
        if self.off_level >= self.on_level:
            raise BadValue("off_level", f"it must be below `on_level`, which is {self.on_level:g}.")

    def step(self, t: float, dt: float) -> None:
        share = -math.expm1(-dt / self.time_constant)
        for thruster in range(len(self.on_time)):
            is_on = self.on_time[thruster] > 0.0
            miss = min(max(self.duty[thruster], 0.0), 1.0) - (1.0 if is_on else 0.0)
            self._filtered[thruster] += share * (self.gain * miss - self._filtered[thruster])
            level = self.off_level if is_on else self.on_level
            self.on_time[thruster] = dt if self._filtered[thruster] > level else 0.0
