"""A battery, which holds the balance of a spacecraft's power."""

import warnings
from typing import Any

from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Input, Output, Parameter, State, Value
from cosim.authoring.hooks import expands
from cosim.planning.builder import Builder

_BRIM = 1e-8  # within this share of either end it counts as there, so that an integrator's error flips no flag
_CHARGE, _UNSERVED = 0, 2
_SOURCE_STEPS, _LONGEST_PERIOD_NS = 10, 10**10


def _spacecraft(builder: Builder, group: str) -> str:
    """The prefix of the innermost group, from this one outwards, that has an orbit or an attitude, if any."""
    while group:
        if builder.peer("orbit", group[:-1]) or builder.peer("attitude", group[:-1]):
            return group
        group = group[: group.rfind(".", 0, -1) + 1]
    return ""


def _has_no_bus(builder: Builder, name: str) -> bool:
    """Whether a component has a signal for a battery that no input reads."""
    fields, read = builder[name].fields, {wire.source.field for wire in builder.out_of(name)}
    return any(getattr(fields[key], "target", "").startswith("power_bus.") for key in fields.keys() - read)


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
    full = Output(dtype=bool, reads=[], doc="Whether it can take no more.")
    empty = Output(dtype=bool, reads=[], doc="Whether it has run out.")
    unserved_energy = Output(unit="J", reads=[], doc="What the loads have drawn so far while it was empty.")
    # The charge, the room that is left, and the unserved energy, as shares of the capacity. They are one state, which
    # is never near zero, so that an integrator's tolerance is a share of the capacity too.
    _shares = State(3)

    @expands
    def _choose_clock(self, builder: Builder) -> None:
        """A few steps of the fastest source, and at most one of its commands: each throws away the step under way."""
        if not 0 <= self.state_of_charge <= 1:
            raise BadValue("state_of_charge", "it runs from 0 to 1. Write a percentage with its sign, like 80 %.")
        if not builder[builder.name].timing.period_ns:
            sources = builder.upstream(builder.name)
            periods = [_SOURCE_STEPS * (builder[name].timing.period_ns or 0) for name in sources]
            for node, signal in (wire.source for name in sources for wire in builder.into(name)):
                if not builder[node].is_continuous and builder[node].fields[signal].dtype is float:
                    periods.append(builder[node].timing.period_ns or 0)
            period_ns = min([_LONGEST_PERIOD_NS, *(round(period) for period in periods if period)])
            builder.set_clock(builder.name, period=f"{period_ns} ns")

    @expands
    def _keep_to_its_spacecraft(self, builder: Builder) -> None:
        """A role is looked for outwards, which may lead into another spacecraft, and never into a group within."""
        group = builder[builder.name].group
        own = _spacecraft(builder, group)
        for wire in builder.into(builder.name):
            source = builder[wire.source.node]
            if wire.path == source.path and source.group != group and _spacecraft(builder, source.group) != own:
                builder.disconnect(wire)
        if own == group:
            return
        for name in (name for name in builder if name.startswith(own) and not name.startswith(group)):
            if _has_no_bus(builder, name) and _spacecraft(builder, builder[name].group) == own:
                cause = f"{name} does not reach {builder.name}, which lies in a group of its own."
                warnings.warn(f"{cause} Move the battery out of it, or give the group `flat: true`.", stacklevel=1)
                return

    def initialize(self) -> None:
        self._shares = (self.state_of_charge, 1.0 - self.state_of_charge, 0.0)

    def output(self, t: float) -> None:
        charge = self._shares[_CHARGE]
        self.full, self.empty = charge >= 1.0 - _BRIM, charge <= _BRIM
        self.state_of_charge = 1.0 if self.full else 0.0 if self.empty else charge
        self.energy = self.state_of_charge * self.capacity
        self.unserved_energy = self._shares[_UNSERVED] * self.capacity
        self.net_power = self.generation - self.load

    def derivative(self, t: float, rate: Any) -> None:
        gain, unserved = self.net_power / self.capacity, 0.0
        if gain > 0.0:
            gain *= 0.0 if self._shares[_CHARGE] >= 1.0 else self.charge_efficiency
        elif self._shares[_CHARGE] <= 0.0:
            gain, unserved = 0.0, -gain
        else:
            gain /= self.discharge_efficiency
        rate._shares = (gain, -gain, unserved)

    def constrain(self) -> None:
        charge = min(max(self._shares[_CHARGE], 0.0), 1.0)
        self._shares = (charge, 1.0 - charge, self._shares[_UNSERVED])

    def terminate(self) -> None:
        if (unserved := self._shares[_UNSERVED]) > _BRIM:
            cause = f"{self.context.name} ran empty, and its loads drew {unserved * self.capacity / 3600:.3g} Wh more"
            remedy = f"Record {self.context.name}.empty to see when."
            warnings.warn(f"{cause}, as no real ones could. {remedy}", stacklevel=1)
