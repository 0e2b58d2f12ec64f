"""What a spacecraft's equipment draws."""

import math
from typing import Any

from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue, suggestion, under_key
from cosim.authoring.fields import Data, Input, Option, Output, Parameter, Value
from cosim.authoring.hooks import expands
from cosim.authoring.values import mapping
from cosim.planning.builder import Builder

from ..keys import read_numbers


def _read_by_mode(value: Any) -> dict[str, float]:
    draws = {}
    for mode, draw in mapping(value, "{imaging: 14 W, downlink: 18 W}").items():
        with under_key(str(mode)):
            draws[str(mode)] = read_numbers(draw, Parameter(unit="W", at_least=0))
    return draws


@built_in
class Load(Continuous):
    """Equipment that draws a steady power, which may depend on the mode, while it is `enabled`."""

    power: Value = Parameter(unit="W", default=0, at_least=0, doc="Its draw, but in the modes of `by_mode`.")
    by_mode: Value = Option(_read_by_mode, default=None, doc="Its draw in each named mode, like {imaging: 14 W}.")
    enabled = Input(dtype=bool, default=True, doc="While it is false, nothing is drawn.")
    mode = Input(dtype=int, default=0, source="modes.mode", when="by_mode", doc="By default, the spacecraft's.")
    draw = Output(unit="W", target="power_bus.load", doc="What it draws now.")
    _mode_names = Option(tuple, default=())
    _draws = Data(1, doc="For each mode by its number, and NaN where `power` holds.")

    @expands
    def _find_modes(self, builder: Builder) -> None:
        builder.allow_changes("power")
        source = next((wire.source for wire in builder.into(builder.name) if wire.target.field == "mode"), None)
        if not self.by_mode:
            if source:
                raise BadValue(("inputs", "mode"), "it has no effect without `by_mode`. Add that, or remove this.")
            if "power" not in self.context.given:
                raise BadValue((), "it draws nothing. Give it a `power` like 5 W, or `by_mode`.")
            return
        node, signal = source or (_mode_manager(builder), "mode")
        if not source:
            builder.connect(node, builder.name, mode=signal)
        self._mode_names = names = _labels(builder, node, signal)
        if not names:
            raise BadValue("by_mode", f"the values of {node}.{signal} have no names. Connect `mode` to the modes.")
        for mode in self.by_mode:
            if mode.lower() not in map(str.lower, names):
                raise BadValue(("by_mode", mode), f"{node} has no such mode.{suggestion(mode, names, 'Its modes are')}")

    def configure(self) -> None:
        draws = {mode.lower(): draw for mode, draw in (self.by_mode or {}).items()}
        self._draws = [draws.get(name.lower(), math.nan) for name in self._mode_names] or [math.nan]

    def output(self, t: float) -> None:
        in_mode = self._draws[self.mode] if 0 <= self.mode < len(self._draws) else math.nan
        draw = self.power if math.isnan(in_mode) else in_mode
        self.draw = draw if self.enabled else 0.0


def _labels(builder: Builder, node: str, signal: str) -> tuple[str, ...]:
    return tuple(getattr(builder[node].fields.get(signal), "labels", ()))


def _mode_manager(builder: Builder) -> str:
    """The one component with named modes in the load's group, or in a group within it, such as the software's."""
    group = builder[builder.name].group
    found = [name for name in builder if name.startswith(group) and _labels(builder, name, "mode")]
    if len(found) != 1:
        cause = f"it could follow {' or '.join(found[:5])}" if found else "the spacecraft has no modes"
        raise BadValue("by_mode", f"{cause}. Name their source, like `inputs: {{mode: modes.mode}}`.")
    return found[0]
