"""One component of a scenario, run alone at the far end of a wire, as a board would run it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.assembly.assembly import Assembly
from cosim.astro.time import Epoch
from cosim.authoring import values
from cosim.authoring.common_keys import COMMON_KEYS
from cosim.authoring.context import Context
from cosim.authoring.errors import Diagnostics, RunError, caller, refusal, suggestion
from cosim.authoring.fields import Input, Output, State
from cosim.components.hardware.device import SerialDevice
from cosim.components.hardware.external import External
from cosim.components.hardware.port_device import PortDevice
from cosim.hil.items import WIRE_KEYS, FlatView, described, read_items
from cosim.planning.members import ScenarioReader
from cosim.planning.model import BETWEEN, Node, Signal, Wire
from cosim.planning.plan import Plan, make_plan
from cosim.runtime.monitor import Monitor
from cosim.runtime.options import Options
from cosim.runtime.run import Run, simulation_of
from cosim.runtime.simulation import Simulation
from cosim.scenario.definition import Definition
from cosim.scenario.types import TypeFinder

DEVICE, _REQUESTS = "device", "requests"
_FEEDER = "the wire"  # which no scenario can name a component
_BARE_CONTEXT = Context("", Epoch("2000-01-01T12:00:00Z"), 0.0, None, frozenset())  # enough to read fields by


def with_inputs_fed(definition: Definition) -> Definition:
    """Feeds the inputs of a scenario's only component, which is named `DEVICE`, so that it passes its check."""
    diagnostics, place = Diagnostics(definition.places), caller()
    reader = ScenarioReader(diagnostics, _BARE_CONTEXT, definition.find_type)
    reader.read_scenario(definition.keys)
    diagnostics.raise_any()
    if (node := reader.nodes.get(DEVICE)) and (names := node.public(Input)):
        definition = definition.with_value(("components", _REQUESTS), External(signals=_signals(node, names)), place)
        return definition.with_changes({f"{DEVICE}.inputs": {name: f"{_REQUESTS}.{name}" for name in names}}, place)
    return definition


def _model_named(plan: Plan, name: str) -> Node:
    nodes = plan.model.nodes
    if name not in nodes:
        cause = "the scenario has no such component." if name else "no component is named. Add one after the scenario."
        raise refusal(name or "cosim device", f"{cause}{suggestion(name, nodes, 'The scenario has')}")
    if isinstance(nodes[name].component, PortDevice):
        raise refusal(name, "it is a device already. Serve the scenario that has its model.")
    return nodes[name]


def _signals(node: Node, names: Sequence[str]) -> dict[str, Any]:
    return {name: described(node.fields[name], node.values[name].shape) for name in names}


def _spans(**spans_ns: Any) -> dict[str, str]:
    """Those that are not zero, as a scenario gives them."""
    return {key: f"{ns / 10**6:.15g} ms" for key, ns in spans_ns.items() if ns}


def _connection(wire: Wire) -> Any:
    keys: dict[str, Any] = _spans(delay=wire.delay_ns, jitter=wire.jitter_ns)
    if wire.loss:
        keys["loss"] = wire.loss
    if wire.samples > 1:
        keys["between"] = BETWEEN[wire.samples - 1]
    return {"from": str(wire.source), **keys} if keys else str(wire.source)


class DeviceEmulator:
    """A component that answers as a device. Requests carry its connected inputs, and answers its outputs and states."""

    def __init__(self, definition: Definition, name: str) -> None:
        self._monitor, self._name = Monitor(), name
        self._whole = Assembly(definition.plan(), False, False, self._monitor.compiling)
        plan = self._whole.plan
        node = self._node = _model_named(plan, name)
        timing = node.timing if not node.is_continuous or node.timing.period_ns else plan.clock_behind(name)
        if timing is None or not timing.period_ns:
            raise refusal(name, "only a model with a clock can be served. Give it a rate.")
        self._timing = timing
        feeds = {field: plan.feeds.get(Signal(name, field), []) for field in node.public(Input)}
        self._feeds = {field: wires for field, wires in feeds.items() if any(map(self._is_from_outside, wires))}
        taken = {*dir(SerialDevice), *COMMON_KEYS}
        self._outputs = [field for field in node.public(Output, State) if field not in taken]
        self.send, self.receive = _signals(node, list(self._feeds)), _signals(node, self._outputs)
        try:
            self.requests, self.answers = read_items(self.send, WIRE_KEYS), read_items(self.receive, WIRE_KEYS)
        except ValueError as error:
            raise refusal(name, f"its signals do not fit a wire: {error}") from None
        self._plan = self._alone(plan)
        self._assemble()  # compiles now, so that the first request need not wait
        self._run: Run | None = None
        self._last: tuple[float, Sequence[Any], list[Any]] | None = None

    def entry(self, port: str, framing: str) -> dict[str, Any]:
        """The keys of the `SerialDevice` that takes the component's place."""
        timing = self._timing
        assert timing.period_ns is not None
        rate = values.NS / timing.period_ns
        clock = {"rate": f"{rate} Hz"} if rate >= 1 else {"period": f"{1 / rate} s"}
        spans = _spans(offset=timing.offset_ns, jitter=timing.jitter_ns, latency=timing.latency_ns)
        keys: dict[str, Any] = {"type": "SerialDevice", **clock, **spans}
        keys |= {"drift": str(timing.drift)} if timing.drift else {}
        keys |= {"port": port, "framing": framing, "send": self.send, "receive": self.receive}
        keys |= {"inputs": self._connections()} if self.send else {"streams": False}
        initial = {name: self._node.values[name] for name in self._outputs}
        return keys | {name: value.tolist() for name, value in initial.items() if value.any()}

    def surroundings(self) -> dict[str, Any]:
        """Entries for the sources that the scenario never named, and got because a model asked for them."""
        nodes = self._whole.plan.model.nodes
        sources = (nodes[wire.source.node] for wires in self._feeds.values() for wire in wires)
        names = {source.name.rpartition(".")[2]: source for source in sources if not source.owner}
        return {name: {"type": type(one.component).__name__} for name, one in names.items() if one.path[-1] != name}

    def answer(self, t: float, request: Sequence[Any]) -> list[Any]:
        """Values are in SI. A repeated request gets its answer again, and an earlier time starts the component anew."""
        if self._last is not None and self._last[:2] == (t, request):
            return self._last[2]
        if (t_ns := round(t * 1e9)) > self._plan.model.duration_ns:
            raise RunError(self._name, t, "that is past the end of its scenario. Give both sides one duration.")
        if self._run is None or self._last is None or t <= self._last[0]:
            self._run = self._restart(request)
        run, simulation = self._run, simulation_of(self._run)
        if simulation.is_closed:
            raise RunError(self._name, t, "it has ended. Start the run again.")
        if not self._node.is_continuous:
            self._feed(simulation.assembly, t, request)
        run.advance((t_ns - simulation.scheduler.now_ns) * values.SECONDS_PER_NS)
        if self._node.is_continuous:  # it has held the last request until now
            self._feed(simulation.assembly, t, request)
            simulation.scheduler.unpublished.add(_FEEDER)
        self._last = t, request, FlatView([np.asarray(run[f"{self._name}.{one}"]) for one in self._outputs]).read()
        return self._last[2]

    def close(self) -> None:
        if self._run is not None:
            self._run.close()

    def _is_from_outside(self, wire: Wire) -> bool:
        return not self._whole.plan.model.is_constant(wire.source) and not self._is_member(wire.source.node)

    def _is_member(self, name: str) -> bool:
        return name == self._name or (bool(name) and self._is_member(self._whole.plan.model.nodes[name].owner))

    def _connections(self) -> Mapping[str, Any]:
        outside = {field: filter(self._is_from_outside, wires) for field, wires in self._feeds.items()}
        listed = {field: list(map(_connection, wires)) for field, wires in outside.items()}
        return {field: entries if len(entries) > 1 else entries[0] for field, entries in listed.items()}

    def _alone(self, plan: Plan) -> Plan:
        """The component and its parts. What they read of the rest keeps its initial value, unless requests bring it."""
        model = plan.model
        nodes = {}
        for name in filter(self._is_member, model.nodes):
            self._whole.instances.load_inputs(node := model.nodes[name])
            inputs = {field: self._whole.instances.all[name].record.array(field) for field in node.named(Input)}
            nodes[name] = replace(node, values={**node.values, **inputs})
        nodes[self._name] = replace(nodes[self._name], timing=replace(self._timing, latency_ns=0))
        reader = ScenarioReader(Diagnostics({}), Context("", model.epoch, 0.0, None, frozenset()), TypeFinder())
        nodes[_FEEDER] = reader.node(_FEEDER, (), "", "", External(signals=self.send))
        wires = [wire for wire in model.wires if wire.source.node in nodes and wire.target.node in nodes]
        wires += [Wire(Signal(_FEEDER, field), Signal(self._name, field)) for field in self._feeds]
        return make_plan(replace(model, nodes=nodes, wires=tuple(wires), recordings=(), injections=(), changes=()))

    def _assemble(self) -> Assembly:
        assembly = Assembly(self._plan, True, True, self._monitor.compiling)
        for name in (name for name in self._plan.configuration_order if name in self._whole.instances.all):
            # Its peers, such as the orbit that names the central body, are those of the whole scenario.
            assembly.instances.all[name].component.context = self._whole.instances.all[name].component.context
            assembly.instances.configure(name)
        return assembly

    def _restart(self, first: Sequence[Any]) -> Run:
        self.close()
        assembly = self._assemble()
        self._feed(assembly, 0.0, first)
        return Run(Simulation(assembly, Options(monitor=self._monitor), None))

    def _feed(self, assembly: Assembly, t: float, request: Sequence[Any]) -> None:
        record = assembly.instances.all[_FEEDER].record
        FlatView([record.array(name) for name in self._feeds]).write(request)
        record.set("_taken", t)
