"""The type `Fmu`. It is a co-simulation FMU, and so is sampled, unless it gives way to one for model exchange.

Every run imports this module, so what only a run with an FMU needs is imported where it is used.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar

from cosim.authoring import values
from cosim.authoring.component import built_in, description_of
from cosim.authoring.errors import BadValue
from cosim.authoring.hooks import chooses_class
from cosim.fmi import driver
from cosim.fmi.description import CO_SIMULATION, MODEL_EXCHANGE

from .base import FmuBase

if TYPE_CHECKING:
    from cosim.assembly.assembly import Assembly
    from cosim.fmi.instance import Experiment, FmuInstance
    from cosim.fmi.ports import FmuPort
    from cosim.planning.draft import Draft
    from cosim.planning.model import Node


@built_in
class Fmu(FmuBase):
    """A model from another tool, by FMI 2.0 or 3.0. Its signals are its own variables: `cosim fmu FILE` shows them."""

    native_methods: ClassVar[Mapping[str, Callable[..., None]]] = {"step": driver.step}
    _driver_kind = driver.FmuStepper
    _interface = CO_SIMULATION

    @chooses_class
    def _choose_interface(self) -> type | None:
        from .exchange import ExchangeFmu

        if self.path is None:
            return None
        offered, archive = self._description.interfaces, self._description.archive
        if not offered:
            raise BadValue("path", f"{archive} offers neither co-simulation nor model exchange. Export it for one.")
        if self.interface and self.interface not in offered:
            raise BadValue("interface", f"{archive} offers only {next(iter(offered))}. Remove this key.")
        return ExchangeFmu if (self.interface or next(iter(offered))) == MODEL_EXCHANGE else None

    def _place_in(self, node: Node, draft: Draft) -> None:
        """Delays the outputs to the end of their step, and joins the FMU to its loop if that is iterated."""
        from .iteration import join_loop

        timing = node.timing
        if timing.period_ns is None:  # a member of a system, whose clock is among the diagnostics
            return
        own_step = self._description.internal_step
        if own_step and abs(math.remainder(float(timing.period_ns) / values.NS, own_step)) > 1e-9:
            cause = f"{node.name} steps by {own_step:g} s inside, so its outputs will lag"
            warnings.warn(f"{cause}. Make its period a multiple of that.", stacklevel=1)
        if self.publish == "end":
            draft.change(node.name, timing=replace(timing, latency_ns=timing.latency_ns + int(timing.true_period_ns)))
        if self.iterate:
            join_loop(node, draft)

    def _open(self, instance: FmuInstance, ports: Mapping[str, FmuPort]) -> Any:
        from cosim.fmi.co_simulation import CoSimulation

        self.native_structure().start_time += values.nanoseconds(description_of(self).keys.get("offset", 0)) / values.NS
        return CoSimulation(instance, ports, self.native_structure(), self.interpolate)

    def _experiment(self) -> Experiment:
        """It stops at the end of its last step. The FMU may add up that step's start and length, and round upwards."""
        from cosim.fmi.instance import Experiment

        model, start = self._assembly.plan.model, self.native_structure().start_time
        timing = model.nodes[self.context.name].timing
        span_ns = model.duration_ns - timing.offset_ns - (timing.latency_ns if self.publish == "end" else 0)
        steps = max(math.floor((span_ns + Fraction(1, 2)) / timing.true_period_ns), 0) + 1
        period_ns = float(timing.period_ns or 0)
        stop = max(start + steps * period_ns / 1e9, start + (steps - 1) * period_ns / 1e9 + period_ns / 1e9)
        return Experiment(start, stop, self.announce_stop, self.tolerance)

    def settle_initial_values(self, assembly: Assembly) -> None:
        from .initialization import start_all

        start_all(self, assembly)
