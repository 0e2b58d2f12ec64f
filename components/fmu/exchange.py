"""An FMU for model exchange, as a continuous component. An `Fmu` turns into one where that is its interface."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from cosim.assembly.assembly import Assembly
from cosim.authoring.component import Continuous, built_in, description_of, storage_of
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Alarm, Crossing, Field, Output, State
from cosim.fmi import equations
from cosim.fmi.description import MODEL_EXCHANGE
from cosim.fmi.instance import Experiment, FmuInstance
from cosim.fmi.model_exchange import ModelExchange, indicator_count, states_of
from cosim.fmi.ports import FmuPort
from cosim.planning.draft import Draft
from cosim.planning.model import Node, Signal

from .algebraic_loops import tear_loops
from .base import FmuBase
from .initialization import start_all
from .side_outputs import open_loops

_UNRESOLVED = 100  # times the absolute tolerance: a smaller state may be off by more than 1 %


@built_in
class ExchangeFmu(FmuBase, Continuous, integrator="dop853"):
    """A model-exchange FMU. Each state is a field of its own, so that each is held to the integrator's tolerance."""

    _next_update = Alarm()

    native_methods: ClassVar[Mapping[str, Callable[..., None]]] = {
        "output": equations.output,
        "derivative": equations.derivative,
        "update": equations.update,
    }
    _driver_kind = equations.FmuEquations
    _interface = MODEL_EXCHANGE

    @cached_property
    def _states(self) -> dict[str, float]:
        """The field of each state, and its declared nominal value."""
        return {f"_state {name}": nominal for name, nominal in states_of(self._description, self._setup.variables)}

    def declare(self) -> Mapping[str, Field]:
        fields = {**super().declare(), **{name: State() for name in self._states}}
        margins = indicator_count(self._description, self._setup.variables) + 1
        return {**fields, "_margins": Output(margins), "_crossed": Crossing("_margins", margins)}

    def entry_diagnostics(self) -> Iterator[BadValue]:
        yield from super().entry_diagnostics()
        for key in (key for key in ("publish", "interpolate", "iterate") if key in description_of(self).keys):
            yield BadValue(key, "that is for co-simulation. In model exchange, signals are continuous. Remove it.")
        if "rate" not in description_of(self).keys and "period" not in description_of(self).keys:
            yield BadValue((), "it has no clock, by which to step and look for events. Add one, like `rate: 10 Hz`.")

    def _place_in(self, node: Node, draft: Draft) -> None:
        if late := [wire.target for wire in draft.out_of(node.name) if wire.delay_ns]:
            cause = f"{late[0]} reads it with a delay, but in model exchange an FMU cannot go back in time."
            raise ValueError(f"{cause} Use co-simulation, or delay the samples of a sensor behind it.")
        open_loops(node, self._variables, draft)
        tear_loops(node, draft)

    def _open(self, instance: FmuInstance, ports: Mapping[str, FmuPort]) -> Any:
        record, state, first = storage_of(self), self.native_structure(), next(iter(self._states), None)
        state.fill(
            margins=record.words("_margins")[0],
            crossed=record.words("_crossed")[0],
            alarm=record.words("_next_update")[0],
            states=record.words(first)[0] if first else 0,
            rates=record.word + record.layout.slots["_rate"].word,
            state_count=len(self._states),
            indicator_count=indicator_count(self._description, self._setup.variables),
        )
        session, routes = ModelExchange(instance, ports, state), self._assembly.routes
        word = routes.nominals[Signal(self.context.name, first)] if first else 0
        session.scale_by(routes.arena.floats[word : word + len(self._states)], list(self._states.values()))
        return session

    def _experiment(self) -> Experiment:
        """Its own solvers must be as exact as the integrator, which would otherwise chase their errors."""
        integrator = self._assembly.plan.system_of[self.context.name].integrator
        tolerance = self.tolerance or getattr(integrator, "tolerance", None)
        return Experiment(self.start_time, self.start_time + self.context.duration, self.announce_stop, tolerance)

    def settle_initial_values(self, assembly: Assembly) -> None:
        start_all(self, assembly)

    def terminate(self) -> None:
        super().terminate()
        self._warn_of_small_states()

    def _warn_of_small_states(self) -> None:
        """Of those that are too small for the tolerance at their given start and at the end, and have moved."""
        integrator = self._assembly.plan.system_of[self.context.name].integrator
        absolute = getattr(integrator, "absolute", None) or 0.0
        starts = {variable.name: variable.start for variable in self._setup.variables.values()}
        for field, nominal in zip(self._states, self._session.nominals, strict=True):
            name, last = field.removeprefix("_state "), storage_of(self).array(field).item()
            first = 0.0 if starts.get(name) is None else np.abs(starts[name]).max()
            if first and abs(last) != first and max(first, abs(last)) < _UNRESOLVED * absolute * nominal:
                cause = (
                    f"its state {name} starts at {first:g}, too small for the absolute tolerance, so it may be wrong"
                )
                remedy = f"Give it a nominal value in the FMU, or the `integrator` an `absolute` of {first * 1e-12:g}."
                warnings.warn(f"{self._session.instance}: {cause}. {remedy}", stacklevel=1)

    def output(self, t: float) -> None:
        """Python asks for this only while components are initialised."""
        self._guess_outputs()
