"""Takes the components of one run through the parts of their life cycle that are plain Python."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from cosim.authoring.component import defines
from cosim.authoring.errors import BadValue, Diagnostics, RunError, cause_of
from cosim.authoring.fields import Data, Input
from cosim.native.memory import Arena
from cosim.planning import graphs
from cosim.planning.calls import Call, call_behind, direct_inputs, has_own_methods, initial_inputs, own_calls_before
from cosim.planning.model import Node, Signal, Wire
from cosim.planning.plan import Plan

from .records import Instance


def new_arena(plan: Plan) -> Arena:
    """Address space for a run, not memory: only the part that the run touches is ever backed by pages."""
    return Arena(2**25 + 2**12 * len(plan.model.nodes))


class Instances:
    """All components of one run, by name in `all`. Making this configures them."""

    def __init__(self, plan: Plan, arena: Arena, only_bad_values: bool = False) -> None:
        """`only_bad_values` is for a part of a scenario, where any other error may come from what is missing."""
        self.plan, model = plan, plan.model
        self.all = {name: Instance(arena, model, node, partial(self._peer, node)) for name, node in model.nodes.items()}
        self._wires: dict[Signal, list[Wire]] = defaultdict(list)
        for wire in model.wires:
            self._wires[wire.target].append(wire)
        self._initialized: dict[str, Instance] = {}
        self._begun: set[str] = set()
        self._evaluated: set[Call] = set()
        self._constant_readers: dict[str, set[str]] = defaultdict(set)
        for wire in (wire for wire in model.wires if model.is_constant(wire.source)):
            self._constant_readers[wire.source.node].add(wire.target.node)
        self._ranks = {name: rank for rank, name in enumerate(plan.configuration_order)}
        self._configuring = ""
        diagnostics = Diagnostics(model.places)
        for name in plan.configuration_order:
            with diagnostics.catching(model.nodes[name].path, name):
                try:
                    self.configure(name)
                except ValueError as error:
                    if isinstance(error, BadValue) or not only_bad_values:
                        raise
        diagnostics.raise_any()

    def _peer(self, node: Node, role: str) -> Any:
        found = self.all.get(self.plan.model.nearest(node, role) or "")
        if found and node.name == self._configuring:  # it may derive something from that one's parameters
            self._constant_readers[found.node.name].add(node.name)
        return found and found.component

    def configure(self, name: str) -> None:
        instance = self.all[name]
        self.load_inputs(instance.node, constants_only=True)
        self._configuring = name
        try:
            instance.component.configure()
        except ValueError:
            raise
        except Exception as error:
            raise ValueError(f"its `configure` raised {cause_of(error)}") from error
        finally:
            self._configuring = ""

    def configure_again(self, names: Iterable[str], time: float) -> None:
        for name in names:
            own = vars(self.all[name].component)
            own["context"] = replace(own["context"], time=time)
            self.configure(name)

    def configured_from(self, names: Iterable[str]) -> list[str]:
        """Some components and all that depend on their parameters, in the order in which they are configured."""
        return sorted(graphs.reachable(self._constant_readers, names), key=self._ranks.__getitem__)

    def constant_fields(self, name: str) -> list[str]:
        """The fields of a component that only a change of a parameter sets anew."""
        fields = self.all[name].node.fields
        own = [key for key, field in fields.items() if field.is_constant or isinstance(field, Data)]
        return own + [key for key in fields if self._is_fed_constants(Signal(name, key))]

    def _is_fed_constants(self, target: Signal) -> bool:
        wires = self._wires.get(target, [])
        return bool(wires) and all(self.plan.model.is_constant(wire.source) for wire in wires)

    def load_inputs(self, node: Node, constants_only: bool = False) -> None:
        for name in node.named(Input):
            wires = self._wires.get(Signal(node.name, name), [])
            if wires and (not constants_only or self._is_fed_constants(Signal(node.name, name))):
                first, *others = (self.all[wire.source.node].record.array(wire.source.field) for wire in wires)
                target = self.all[node.name].record.array(name)
                target[...] = sum((other.reshape(first.shape) for other in others), first).reshape(target.shape)

    def initialize(self) -> None:
        """In the order of the data flow, continuous components first. A system's host comes before what it carries."""
        for system in self.plan.systems:
            for name in (system.name, *system.members):
                self._begin(self.all[name])
            if any(call in self._evaluated and call.method != "output" for call in system.calls):
                self._evaluated -= system.calls.keys()  # they may have lacked a member that began later
        for name in self.plan.levels:
            self._begin(self.all[name])

    def _begin(self, instance: Instance) -> None:
        name = instance.node.name
        if name not in self._begun:
            self._begun.add(name)
            if defines(instance.component, "initialize"):
                self._call(instance, initial_inputs(instance.node), instance.component.initialize)
            self._initialized[name] = instance

    def _call(self, instance: Instance, inputs: Iterable[str], method: Callable[[], None]) -> None:
        """Calls a method, once the continuous sources of some inputs have their initial values.

        Members of one system read each other in a circle. Of those, one that comes later is not waited for.
        """
        model, node, system_of = self.plan.model, instance.node, self.plan.system_of
        for wire in (wire for name in inputs for wire in self._wires.get(Signal(node.name, name), ())):
            source = self.all[wire.source.node]
            if not model.is_continuous(wire.source) or wire.lagged_for:
                continue
            if system_of[wire.source.node] is not system_of.get(node.name) or wire.target not in self.plan.feeds:
                self._begin(source)
            if (call := call_behind(source.node, wire.source.field)) and self._is_ready(source):
                self._evaluate(call)
        try:
            self.load_inputs(node)
            method()
        except Exception as error:
            raise RunError(node.name, 0.0, cause_of(error)) from error

    def _is_ready(self, instance: Instance) -> bool:
        """Passes through a system go back and forth, so one with no `initialize` need not wait for its turn."""
        needs_none = has_own_methods(instance.node) and not defines(instance.component, "initialize")
        return instance.node.name in self._initialized or needs_none

    def _evaluate(self, call: Call) -> None:
        if call not in self._evaluated:
            self._evaluated.add(call)
            instance = self.all[call.node]
            for earlier in sorted(own_calls_before(instance.node, call.method)):
                self._evaluate(earlier)
            method = partial(getattr(instance.component, call.method), 0.0)
            self._call(instance, direct_inputs(instance.node, call.method), method)

    def terminate(self, time: float) -> RunError | None:
        """Ends every component that began, last first, even if one fails. Returns the first failure."""
        failure = None
        while self._initialized:
            _, instance = self._initialized.popitem()
            try:
                instance.component.terminate()
            except Exception as error:
                failure = failure or RunError(instance.node.name, time, cause_of(error))
        return failure
