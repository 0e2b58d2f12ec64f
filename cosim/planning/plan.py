"""The order of a run: which sampled component steps after which, and which continuous ones are integrated as one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import CycleError
from typing import Any

from cosim.authoring.blocks import Block
from cosim.authoring.common_keys import INTEGRATION_KEYS
from cosim.authoring.errors import Diagnostics
from cosim.authoring.fields import Crossing, Derived, Input
from cosim.numerics.integrators import Integrator, Radau, rk4, rkf45
from cosim.numerics.interpolators import Interpolator

from . import graphs
from .block_warnings import note_block_timing
from .calls import Call, call_behind, direct_inputs, outputs_by_method, own_calls_before
from .ignored_keys import check_keys
from .model import Model, Node, Signal, Timing, Wire
from .resources import JOB
from .stiffness import adaptive_for, broken_limit, cannot_follow, scheduled_limits


@dataclass(frozen=True, eq=False)
class SystemPlan:
    """Continuous components with one state vector. It has the name, clock and integrator of its fastest member.

    `calls` has each method that works out outputs of a member, in order, with the calls that it needs first.
    """

    name: str
    calls: Mapping[Call, set[Call]]
    timing: Timing
    integrator: Integrator
    interpolator: Interpolator | None

    @property
    def members(self) -> list[str]:
        return [call.node for call in self.calls if call.method == "output"]


@dataclass(frozen=True, eq=False)
class Plan:
    """`levels` places each sampled component in the data flow. `systems` has each after those that it reads.

    `wires`, and `feeds` by their input, leave out the connections that are read only once at the start.
    `island_of` numbers the sets of components that nothing joins during a run, such as the spacecraft of a fleet.
    """

    model: Model
    wires: tuple[Wire, ...]
    feeds: Mapping[Signal, list[Wire]]
    levels: Mapping[str, int]
    systems: tuple[SystemPlan, ...]
    system_of: Mapping[str, SystemPlan]
    configuration_order: tuple[str, ...]
    island_of: Mapping[str, int]
    islands: int

    def wires_into(self, node: Node) -> list[Wire]:
        return [wire for name in node.named(Input) for wire in self.feeds.get(Signal(node.name, name), ())]

    def clock_behind(self, name: str) -> Timing | None:
        """The clock of a continuous component's system, or else the fastest that feeds it."""

        def timing_of(node: str) -> Timing:
            return (self.system_of.get(node) or self.model.nodes[node]).timing

        def sources(node: str) -> list[str]:
            wires = [] if timing_of(node).period_ns else self.wires_into(self.model.nodes[node])
            return [wire.source.node for wire in wires if not self.model.is_constant(wire.source)]

        behind = map(timing_of, graphs.reachable(sources, [name]))
        clocks = [Timing(timing.true_period_ns, timing.offset_ns) for timing in behind if timing.period_ns]
        return min(clocks, key=lambda timing: (timing.period_ns, timing.offset_ns), default=None)


def make_plan(model: Model, is_whole: bool = True) -> Plan:
    """Orders a model. Unless it `is_whole`, it is only a part of a scenario, and may lack a clock."""
    diagnostics = Diagnostics(model.places)
    feeds = defaultdict(list)
    wires = tuple(wire for wire in model.wires if not getattr(model.field(wire.target), "initial", False))
    for wire in wires:
        feeds[wire.target].append(wire)
    sampled = [name for name, node in model.nodes.items() if not node.is_continuous]
    at_once = [wire for wire in wires if model.is_sampled(wire.source) and not model.lag_ns(wire)]
    remedy = "Give one of its connections a `delay`, or one of its members a `latency`."
    cause = "form a loop without delay, so none of them can step first"
    levels = _ordered(sampled, at_once, diagnostics, cause, remedy)
    derived = [wire for wire in model.wires if isinstance(model.field(wire.source), Derived)]
    order = _ordered(list(model.nodes), derived, diagnostics, "derive constants from each other", "Break the loop.")
    systems = _systems(model, wires, diagnostics if is_whole else Diagnostics({}))
    system_of = {name: system for system in systems for name in system.members}
    islands = _islands(model, wires, systems)
    island_of = {name: number for number, members in enumerate(islands) for name in members}
    plan = Plan(model, wires, dict(feeds), levels, systems, system_of, tuple(order), island_of, len(islands))
    for recording in model.recordings:
        signal = recording.signal
        if recording.interval_ns is None and not model.is_sampled(signal):
            has_ticks = model.nodes[signal.node].alarm or plan.clock_behind(signal.node)
            if model.is_constant(signal) or not has_ticks:
                message = f"{signal} has no samples to record `all` of. Give an interval, like 1 s."
                diagnostics.add(recording.path, message)
    for node in (node for node in model.nodes.values() if is_whole and node.named(Crossing)):
        if not plan.clock_behind(node.name):
            message = f"{node.name} has no clock behind it to look for crossings by. Give it a period."
            diagnostics.add(node.path, message)
    for node in model.nodes.values():
        if is_whole and node.timing.task and f"{node.name}.{JOB}" not in model.nodes:
            cause = f"{node.owner} steps together with others, so it cannot be a task of its own."
            diagnostics.add((*node.path, "processor"), f"{cause} Remove its processor.")
    check_keys(model, diagnostics)
    if is_whole:
        note_block_timing(model, wires, diagnostics)
    diagnostics.raise_any()
    diagnostics.show_warnings()
    return plan


def _graph(names: list[str], wires: list[Wire]) -> dict[str, set[str]]:
    graph: dict[str, set[str]] = {name: set() for name in names}
    for wire in wires:
        if wire.source.node in graph and wire.target.node in graph:
            graph[wire.target.node].add(wire.source.node)
    return graph


def _ordered(names: list[str], wires: list[Wire], diagnostics: Diagnostics, cause: str, remedy: str) -> dict[str, int]:
    graph = _graph(names, wires)
    try:
        return graphs.levels(graph)
    except CycleError:
        for members in graphs.strongly_connected(graph):
            if inside := [wire for wire in wires if wire.source.node in members and wire.target.node in members]:
                links = "\n".join(f"{wire.target} reads {wire.source}" for wire in inside)
                diagnostics.add(inside[0].path, f"{', '.join(members)} {cause}. {remedy}\n{links}")
        return dict.fromkeys(names, 0)


def _islands(model: Model, wires: tuple[Wire, ...], systems: tuple[SystemPlan, ...]) -> list[set[str]]:
    pairs = [(wire.source.node, wire.target.node) for wire in wires if not model.is_constant(wire.source)]
    pairs += [(wire.message.bus, wire.target.node) for wire in wires if wire.message]
    pairs += [(system.name, name) for system in systems for name in system.members]
    pairs += [(probe.signals[0].node, one.node) for probe in model.probes.values() for one in probe.signals]
    for name, node in model.nodes.items():
        if node.timing.task:
            pairs += [(name, node.timing.task.processor), (name, f"{name}.{JOB}")]
    return graphs.islands(model.nodes, pairs)


def _speed(node: Node) -> tuple[Any, ...]:
    """The host of a system is the fastest of its members that have states and a clock."""
    return (node.timing.period_ns is None, not node.integrated, node.timing.period_ns, node.name)


def _systems(model: Model, all_wires: tuple[Wire, ...], diagnostics: Diagnostics) -> tuple[SystemPlan, ...]:
    """Components that read each other share a system. So does one with states and no clock, with its neighbour."""
    wires = [wire for wire in all_wires if model.is_continuous(wire.source) and not wire.lagged_for]
    graph = _graph([name for name, node in model.nodes.items() if node.is_continuous], wires)
    for name, node in model.nodes.items():
        if node.integration.joins in graph:
            graph[name].add(node.integration.joins)
            graph[node.integration.joins].add(name)
    readers = graphs.reversed_graph(graph)
    for members in graphs.strongly_connected(graph):
        stateful = [model.nodes[name] for name in members if model.nodes[name].integrated]
        if stateful and not any(model.nodes[name].timing.period_ns for name in members):
            reached = [[model.nodes[name] for name in graphs.reachable(edges, members)] for edges in (readers, graph)]
            downstream, upstream = ([node for node in nodes if node.timing.period_ns] for nodes in reached)
            if host := min(downstream or upstream, key=_speed, default=None):
                graph[host.name].add(members[0])
                graph[members[0]].add(host.name)
            else:
                message = f"{stateful[0].name} has states to integrate and no clock. Give it a rate or a period."
                diagnostics.add(stateful[0].path, message)
    loops = graphs.strongly_connected(graph)
    loop_of = {name: index for index, members in enumerate(loops) for name in members}
    inside = defaultdict(list)
    for wire in wires:
        if loop_of[wire.source.node] == loop_of.get(wire.target.node):
            inside[loop_of[wire.source.node]].append(wire)
    return tuple(_system(model, members, inside[index], diagnostics) for index, members in enumerate(loops))


def _system(model: Model, members: list[str], wires: list[Wire], diagnostics: Diagnostics) -> SystemPlan:
    host = min((model.nodes[name] for name in members), key=_speed)
    for wire in (wire for wire in wires if wire.delay_ns):
        cause = f"{wire.target} and {wire.source} are integrated as one, so no delay can stand between them."
        diagnostics.add(wire.path, f"{cause} Put a sampled component between them, and delay its samples.")
    calls, integrator = (
        _calls(model, members, wires, diagnostics),
        _integrator(model, host, members, wires, diagnostics),
    )
    system = SystemPlan(host.name, calls, host.timing, integrator, host.integration.interpolator)
    for name in members:
        _note_unused_methods(model.nodes[name], system, diagnostics)
    return system


def _calls(model: Model, members: list[str], wires: list[Wire], diagnostics: Diagnostics) -> dict[Call, set[Call]]:
    """Every member has a call of `output`, even if that sets nothing."""
    graph: dict[Call, set[Call]] = {}
    readers: dict[Signal, list[Call]] = defaultdict(list)
    for node in (model.nodes[name] for name in members):
        for method in {"output", *outputs_by_method(node)}:
            graph[Call(node.name, method)] = own_calls_before(node, method)
            for name in direct_inputs(node, method):
                readers[Signal(node.name, name)].append(Call(node.name, method))
    direct = []
    for wire in wires:
        if source := call_behind(model.nodes[wire.source.node], wire.source.field):
            for reader in readers[wire.target]:
                graph[reader].add(source)
                direct.append((wire, source, reader))
    try:
        return {call: graph[call] for call in graphs.levels(graph)}
    except CycleError as error:
        in_loops = [wire for wire, source, reader in direct if reader in graphs.reachable(graph, [source])]
        if not in_loops:
            name = error.args[1][0].node
            diagnostics.add(
                model.nodes[name].path, f"the outputs of {name} name each other in `reads`. Break the loop."
            )
        remedy = "If an output does not need every input at once, say so with `Output(reads=[...])`; or add a state."
        cause = "form a loop of outputs without a state or a delay"
        _ordered(members, list(dict.fromkeys(in_loops)), diagnostics, cause, remedy)
        return dict(sorted(graph.items()))


def _integrator(
    model: Model, host: Node, members: list[str], wires: list[Wire], diagnostics: Diagnostics
) -> Integrator:
    """The host's. If that is only its default, and its fixed step cannot follow a member, an adaptive one."""
    integrator = host.integration.integrator or rk4()
    limits = [limit for name in members for limit in scheduled_limits(model.nodes[name], model.changes)]
    of_blocks = [one for one in limits if isinstance(model.nodes[one.node].component, Block)]
    is_default = "integrator" not in host.keys
    if of_blocks and is_default and isinstance(stiff := adaptive_for(min(of_blocks), host.timing), Radau):
        return stiff  # a block's own default is adaptive but explicit, and would crawl through a very fast pole
    if is_default and not getattr(integrator, "tolerance", None) and _closes_loop_by_block(model, members, wires):
        return adaptive_for(min(limits), host.timing) if limits else rkf45()
    if (limit := broken_limit(limits, host.timing, integrator)) is None:
        return integrator
    if is_default:
        own = model.nodes[limit.node].integration.integrator
        return own if own and getattr(own, "tolerance", None) else adaptive_for(limit, host.timing)
    diagnostics.warn((*host.path, "integrator"), cannot_follow(limit, host.name, host.timing, integrator))
    return integrator


def _closes_loop_by_block(model: Model, members: list[str], wires: list[Wire]) -> bool:
    """A gain in a continuous loop makes poles of which no member knows, so no fixed step is sure to follow them."""
    blocks = {name for name in members if isinstance(model.nodes[name].component, Block)}
    loops = graphs.strongly_connected(_graph(members, wires)) if blocks else []
    return any(len(loop) > 1 and not blocks.isdisjoint(loop) for loop in loops)


def _note_unused_methods(member: Node, system: SystemPlan, diagnostics: Diagnostics) -> None:
    for key in (key for key in INTEGRATION_KEYS if key in member.keys):
        own, used = getattr(member.integration, key), getattr(system, key)
        if member.name != system.name and repr(own) != repr(used):
            cause = f"{member.name} is integrated as one with {system.name}, whose {key} counts for both"
            message = f"{member.name}.{key} has no effect: {cause}. Give it to {system.name}."
            diagnostics.warn((*member.path, key), message)
