"""From a thruster's wanted share of full thrust to on-times."""

import math
import warnings

import numpy as np

from cosim.authoring.component import Component, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Input, Output, Parameter, State, Value
from cosim.authoring.hooks import expands
from cosim.authoring.values import NS
from cosim.planning.builder import Builder

from ..actuators import Thrusters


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
    """One pulse each period. What is too short to fire is saved up, so no impulse is lost.

    With a `min_on_time` above the period, a pulse spans periods: it lasts until all that was saved up is given.
    """

    min_on_time: Value = Parameter("thrusters", "s", default=0, at_least=0, doc="The shortest pulse that it asks for.")
    _owed = State("thrusters", "s")

    @expands
    def _warn_of_lost_pulses(self, builder: Builder) -> None:
        """A thruster drops a pulse below its minimum impulse. If a period is below it, those are nearly all."""
        builder.allow_changes("min_on_time", "thrust", "min_impulse")
        period = float(builder[builder.name].timing.period_ns or math.inf) / NS
        for reader in (builder[wire.target.node] for wire in builder.out_of(builder.name)):
            if isinstance(reader.component, Thrusters) and len(reader.values["thrust"]) == len(self.min_on_time):
                thrust = reader.values["thrust"]
                shortest = reader.values["min_impulse"] / np.where(thrust > 0, thrust, math.inf) * (1 - 1e-9)
                if np.any(shortest > np.maximum(period, self.min_on_time)):
                    cause = f"a period of {builder.name} gives less than {reader.name}.min_impulse"
                    remedy = f"Give it `min_on_time: {shortest.max() * (1 + 1e-9):.9g} s`, or a longer period."
                    warnings.warn(f"{cause}, so only a full duty fires. {remedy}", stacklevel=1)

    def step(self, t: float, dt: float) -> None:
        for thruster in range(len(self.on_time)):
            shortest, saved = self.min_on_time[thruster], self._owed[thruster]
            owed = saved + dt * min(max(self.duty[thruster], 0.0), 1.0)
            goes_on = shortest > dt and saved > 0.0 and self.on_time[thruster] > 0.0
            self.on_time[thruster] = min(owed, dt) if goes_on or owed >= shortest else 0.0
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
        if (period := self.context.period or 0.0) > self.time_constant:
            cause = f"its period, {period:g} s, is longer than its `time_constant`, so its pulses miss the duty"
            remedy = "Make the time constant several periods long, or use a PulseWidthModulator."
            warnings.warn(f"{self.context.name}: {cause}. {remedy}", stacklevel=1)

    def step(self, t: float, dt: float) -> None:
        share = -math.expm1(-dt / self.time_constant)
        for thruster in range(len(self.on_time)):
            is_on = self.on_time[thruster] > 0.0
            miss = min(max(self.duty[thruster], 0.0), 1.0) - (1.0 if is_on else 0.0)
            self._filtered[thruster] += share * (self.gain * miss - self._filtered[thruster])
            level = self.off_level if is_on else self.on_level
            self.on_time[thruster] = dt if self._filtered[thruster] > level else 0.0
