"""Makes a scenario periodic and free of noise, and finds the loop in it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from cosim.authoring.component import Component, Status, built_in
from cosim.authoring.context import Context
from cosim.authoring.errors import Diagnostics, listed, refusal
from cosim.authoring.fields import Alarm, Input, Output, Parameter, State, Value
from cosim.authoring.values import NS
from cosim.components.sensors.chain import ErrorChain
from cosim.kernel.clocks import NEVER
from cosim.planning import graphs
from cosim.planning.model import Injection, Model, Node, Signal, Wire
from cosim.planning.nodes import NodeReader
from cosim.planning.plan import Plan, make_plan
from cosim.scenario.types import TypeFinder
from cosim.units import ANY_UNIT

LATE = ("late",)  # the path of the copy of a connection that carries one element of it
_MOST_TICKS = 20_000  # of the fastest clock, in the common period
_CONTINUOUS_NS = NS // 100  # the span over which a loop with no sampled part is watched
_EARLY_NS = 2  # so that a sample arrives before its reader's tick, however both are rounded


@built_in
class Sampler(Component):
    """Takes the sample that a sampled reader would take of a continuous signal, `lead` before that reader's tick.

    A delay on a continuous signal thus becomes samples on their way, which are few and can be perturbed.
    """

    size: Value = Parameter(dtype=int)
    first: Value = Parameter(unit="s")
    interval: Value = Parameter(unit="s")
    lead: Value = Parameter(unit="s")
    signal = Input("size", ANY_UNIT, default=0)
    value = Output("size", ANY_UNIT)
    ticks = State(dtype=int)
    alarm = Alarm()

    def initialize(self) -> None:
        self.value, self.ticks = self.signal, max(math.floor((self.lead - self.first) / self.interval) + 1, 0)
        self.alarm = self.first + self.ticks * self.interval - self.lead

    def step(self, t: float, dt: float) -> None:
        self.value = self.signal
        self.ticks += 1
        self.alarm = self.first + self.ticks * self.interval - self.lead


@dataclass(frozen=True)
class Loop:
    """A plan without noise, and the `nodes` of its loop, whose clocks all repeat after `period_ns`.

    Its fastest clock has so many `ticks` in that time. From `warm_ns` on,
    each clock has begun and its first sample has arrived.

    The `channels` are the connections at which the loop can be opened, with the one that was asked for first. `sampled`
    has the continuous signal behind each `Sampler`.
    """

    plan: Plan
    nodes: frozenset[str]
    period_ns: int
    ticks: int
    warm_ns: int
    channels: tuple[Wire, ...]
    sampled: dict[str, Signal]
    assumptions: tuple[str, ...]


def quiet_loop(model: Model, at_ns: int, target: Signal | None, is_split: bool = False) -> Loop:
    """The loop through an input, or all loops, as the scenario stands at an instant.

    If it `is_split`, the input adds up its connection and a copy of it, so that one element can be delayed alone.
    """
    nodes = _loop_nodes(model, target)
    copies = [replace(wire, path=LATE) for wire in model.wires if wire.target == target and wire.source.node in nodes]
    model = replace(model, wires=(*copies, *model.wires)) if is_split else model
    assumptions = _assumptions(model, nodes)
    if others := _loop_nodes(model, None) - nodes:
        assumptions.append(f"Loops that do not pass through {target} are stable: {listed(sorted(others))}.")
    model = without_noise(model, at_ns)
    model, sampled = _with_samplers(model, nodes, target)
    period_ns = _common_period_ns([model.nodes[name] for name in nodes])
    nodes |= sampled.keys()
    inside = [wire for wire in model.wires if {wire.source.node, wire.target.node} <= nodes]
    inside = [wire for wire in inside if model.is_sampled(wire.source) and model.field(wire.source).dtype is float]
    channels = [wire for wire in inside if model.nodes[wire.target.node].is_continuous] or inside
    if target:
        channels = [*_chosen(inside, target, 1 + is_split), *(wire for wire in channels if wire.target != target)]
    # A fault that never strikes gives each channel a link, to which a probe can be attached.
    idle = (Injection(wire.target, "bias", NEVER, NEVER, range(1), name="probe") for wire in channels)
    plan = make_plan(replace(model, injections=(*model.injections, *idle)))
    starts = (model.nodes[wire.source.node].timing.offset_ns + model.lag_ns(wire) for wire in inside)
    late_ns = sum(one.late_ns for one in model.injections) + max((wire.jitter_ns for wire in inside), default=0)
    ticks = math.ceil(period_ns / min(model.nodes[name].timing.period_ns or period_ns for name in nodes))
    warm_ns = max(starts, default=0) + late_ns + 1
    return Loop(plan, frozenset(nodes), period_ns, ticks, warm_ns, tuple(channels), sampled, tuple(assumptions))


def without_noise(model: Model, at_ns: int) -> Model:
    """With no noise, drift, loss or quantised reading, and with the faults of an instant kept for good."""
    nodes = {name: replace(node, timing=replace(node.timing, drift=Fraction(0))) for name, node in model.nodes.items()}
    for node in filter(_is_quantised, model.nodes.values()):
        values = {**node.values, "resolution": np.zeros_like(node.values["resolution"])}
        nodes[node.name] = replace(nodes[node.name], values=values)
    begun = (one for one in model.injections if one.from_ns <= at_ns)
    return replace(
        model,
        seed=None,
        nodes=nodes,
        wires=tuple(replace(wire, loss=0.0) for wire in model.wires),
        injections=tuple(replace(one, until_ns=NEVER) if one.until_ns > at_ns else one for one in begun),
        changes=tuple(change for change in model.changes if change.at_ns <= at_ns),
    )


def sampler_for(model: Model, like: Signal, name: str, **timing: float) -> Node:
    """A `Sampler` of the size of a signal."""
    reader = NodeReader(Diagnostics({}), Context("", model.epoch, 0.0, None, frozenset()), TypeFinder())
    owner = model.nodes[like.node]
    return reader.node(name, owner.path, owner.group, "", Sampler(size=owner.values[like.field].size, **timing))


def _is_quantised(node: Node) -> bool:
    return isinstance(node.component, ErrorChain) and bool(node.values["resolution"].any())


def _loop_nodes(model: Model, target: Signal | None) -> set[str]:
    graph: dict[str, set[str]] = {name: set() for name in model.nodes}
    for wire in model.wires:
        if not model.is_constant(wire.source) and not getattr(model.field(wire.target), "initial", False):
            graph[wire.target.node].add(wire.source.node)
    for name in _unsteered_orbits(model, graph):
        graph[name] = set()
    loops = [set(names) for names in graphs.strongly_connected(graph) if graph[names[0]].intersection(names)]
    if target:
        loops = [names for names in loops if target.node in names]
    found = {name for names in loops for name in names}
    if not found:
        cause = f"{target} is on no closed loop" if target else "the scenario has no closed loop"
        raise refusal("connection=" if target else "linearize", f"{cause}. For a plant alone, give inputs and outputs.")
    return found


def _unsteered_orbits(model: Model, graph: dict[str, set[str]]) -> list[str]:
    """The orbits that no law moves, unless by way of the attitude. They are given, and are no part of its loop."""

    def sources(name: str) -> Iterable[str]:
        return () if model.nodes[name].role == "attitude" else graph[name]

    def is_law(node: Node) -> bool:
        return not node.is_continuous and not (node.owner and model.nodes[node.owner].role == "orbit")

    orbits = [name for name, node in model.nodes.items() if node.role == "orbit"]
    return [one for one in orbits if not any(is_law(model.nodes[name]) for name in graphs.reachable(sources, [one]))]


def _assumptions(model: Model, names: set[str]) -> list[str]:
    nodes = [model.nodes[name] for name in sorted(names)]
    wires = [wire for wire in model.wires if {wire.source.node, wire.target.node} <= names]
    tasks = [(node.name, task) for node in nodes if (task := node.timing.task)]
    found = {
        "Jitter is taken at its mean, as a fixed delay": [node.name for node in nodes if node.timing.jitter_ns]
        + [str(wire.target) for wire in wires if wire.jitter_ns],
        "Execution times are taken at their means": [name for name, task in tasks if task.least_ns < task.most_ns],
        "Drift is left out, so the clocks keep their offsets": [node.name for node in nodes if node.timing.drift],
        "No sample is lost": [str(wire.target) for wire in wires if wire.loss],
        "Readings are not quantised": [node.name for node in nodes if _is_quantised(node)],
        "Alarms are taken to repeat with the clocks": [node.name for node in nodes if node.alarm],
    }
    if all(node.is_continuous for node in nodes):
        found["No pole is faster than 1000 rad/s, or ten times the fastest rate"] = [node.name for node in nodes]
    return [f"{words}: {listed(which)}." for words, which in found.items() if which]


def _with_samplers(model: Model, loop: set[str], target: Signal | None) -> tuple[Model, dict[str, Signal]]:
    nodes, wires, sampled = dict(model.nodes), list[Wire](), dict[str, Signal]()
    for wire in model.wires:
        reader, timing = model.nodes[wire.target.node], model.nodes[wire.target.node].timing
        is_inside = {wire.source.node, reader.name} <= loop and model.field(wire.source).dtype is float
        is_read_at_ticks = model.is_continuous(wire.source) and not reader.is_continuous and not timing.task
        if not (is_inside and is_read_at_ticks and timing.period_ns and (wire.delay_ns or wire.target == target)):
            wires.append(wire)
            continue
        name, first_ns = f"{wire.target}({len(sampled)})", timing.offset_ns + (timing.jitter_ns + 1) // 2
        times: dict[str, int | Fraction] = {
            "first": first_ns,
            "interval": timing.period_ns,
            "lead": wire.delay_ns + _EARLY_NS,
        }
        nodes[name] = sampler_for(model, wire.source, name, **{key: float(ns / NS) for key, ns in times.items()})
        sampled[name] = wire.source
        wires += [Wire(wire.source, Signal(name, "signal"), wire.path), replace(wire, source=Signal(name, "value"))]
    return replace(model, nodes=nodes, wires=tuple(wires)), sampled


def _chosen(inside: list[Wire], target: Signal, count: int) -> list[Wire]:
    if len(found := [wire for wire in inside if wire.target == target]) == count:
        return found
    cause = f"adds up {len(found)} connections of the loop" if found else "gets no samples of floats on the loop"
    others = sorted({str(wire.target) for wire in inside} - {str(target)})
    if not inside:
        raise refusal("connection=", f"{target} {cause}, so it cannot be opened there. Give its source a high rate.")
    raise refusal("connection=", f"{target} {cause}, so it cannot be opened there. Choose from: {listed(others)}")


def _common_period_ns(nodes: list[Node]) -> int:
    """Of the sampled clocks. An integrator's own does not count, since a step can end anywhere."""
    clocked = [node for node in nodes if node.timing.period_ns and not isinstance(node.component, Status)]
    clocks = {node.name: node.timing.period_ns or Fraction(1) for node in clocked if not node.is_continuous}
    if not clocks:
        return math.ceil(min([_CONTINUOUS_NS, *(node.timing.period_ns or 1 for node in clocked)]))
    period_ns = math.lcm(*(period.numerator for period in clocks.values()))
    if period_ns > _MOST_TICKS * min(clocks.values()):
        cause = f"the clocks of {listed(sorted(clocks))} repeat only after {period_ns / NS:.6g} s"
        raise refusal("linearize", f"{cause}. Round their periods, so that they have a shorter one in common.")
    return period_ns
