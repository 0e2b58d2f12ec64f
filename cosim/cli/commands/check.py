"""`cosim check`: what a run of the scenario would mean."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import TYPE_CHECKING

from cosim.authoring.component import Component, Status, traits_of
from cosim.authoring.fields import Derived, Input, Output

from ..arguments import Changes, Source, definition_from
from ..file_notes import showing_files
from ..printing import clock, span, table

if TYPE_CHECKING:
    from cosim.planning.model import Node, Wire
    from cosim.planning.plan import Plan


@showing_files()
def command(source: Source, changes: Changes = None) -> None:
    """Check a scenario, and show its clocks, order and wiring."""
    from cosim.runtime.options import Options

    assembly = definition_from(source, changes).assemble(Options())
    plan, model = assembly.plan, assembly.plan.model
    extent = f"for {span(model.duration_ns)} from {model.epoch}"
    print(f"No fault found: {len(model.nodes)} components, {extent}, seed {model.seed}.")
    table(("continuous", "type", "step", "integration"), [_continuous(plan, name) for name in sorted(plan.system_of)])
    sampled = (model.nodes[name] for name in plan.levels if not isinstance(model.nodes[name].component, Status))
    table(("sampled", "type", "order", "clock"), [_sampled(plan, node) for node in sampled])
    _shared(plan)
    coupled = (node for node in model.nodes.values() if "coupling" in node.options and not node.owner)
    table(("orbit", "coupling"), [(node.name, node.options["coupling"]) for node in coupled])
    _structures(instance.component for instance in assembly.instances.all.values())
    table(("input", "reads", "how"), [row for node in model.nodes.values() for row in _inputs(plan, node)])
    read = {wire.source.node for wire in model.wires}
    if unread := [name for name in plan.levels if name not in read and model.nodes[name].public(Output)]:
        print(f"\nNo component reads {', '.join(unread)}.")
    intervals = [(str(one.signal), span(one.interval_ns) if one.interval_ns else "sample") for one in model.recordings]
    table(("recorded", "each"), intervals)


def _structures(components: Iterable[Component]) -> None:
    """The mass properties and the coupled frequencies of each spacecraft with moving parts."""
    from cosim.components.bodies.structure import Structure

    for structure in (one for one in components if isinstance(one, Structure)):
        mass, centre, inertia, frequencies = structure.survey
        rows = [("mass", f"{mass:.6g} kg" if mass else "not given, and not needed")]
        rows.append(("centre of mass", f"{_numbers(centre, 1.0)} m"))
        rows.append(("inertia", f"[{', '.join(_numbers(row, inertia[0][0]) for row in inertia)}] kg*m^2"))
        table((f"{structure.hub} and its parts", "at the start, in body axes"), rows)
        table(("coupled frequency", "mostly"), [(f"{frequency:.6g} Hz", part) for frequency, part in frequencies])


def _numbers(values: Iterable[float], size: float) -> str:
    """What is mere rounding beside a typical `size` shows as zero."""
    return f"[{', '.join(f'{value:.6g}' if abs(value) > 1e-12 * size else '0' for value in values)}]"


def _shared(plan: Plan) -> None:
    from cosim.planning.resources import Bus, Processor

    rows = [_task(node) for node in plan.model.nodes.values() if node.timing.task]
    table(("task", "processor", "execution time", "deadline", "priority"), rows)
    loads = _loads(plan)
    rows = []
    for name, node in plan.model.nodes.items():
        if isinstance(node.component, Processor | Bus):
            how = node.options.get("scheduling") or f"{node.options['bit_rate']:g} bit/s"
            load = f"{100 * float(loads[name]):.4g} %" + ", more than it can do" * (loads[name] > 1)
            rows.append((name, type(node.component).__name__, how, load))
    table(("shared", "type", "how", "load of the clocks, at most"), rows)


def _loads(plan: Plan) -> dict[str, Fraction]:
    """The share of the time for which each processor and bus is busy, at most."""
    loads: dict[str, Fraction] = defaultdict(Fraction)
    for timing in (node.timing for node in plan.model.nodes.values()):
        if timing.task:
            loads[timing.task.processor] += timing.task.most_ns / timing.true_period_ns
    for wire in plan.wires:
        if wire.message and (timing := plan.model.nodes[wire.source.node].timing).period_ns:
            loads[wire.message.bus] += wire.message.length_ns / timing.true_period_ns
    return loads


def _task(node: Node) -> tuple[str, ...]:
    task = node.timing.task
    assert task is not None
    needs = " to ".join(dict.fromkeys(map(span, (task.least_ns, task.most_ns))))
    priority = "-" if task.priority is None else str(task.priority)
    return node.name, task.processor, needs, span(node.timing.deadline_ns), priority


def _spans(**spans_ns: int) -> list[str]:
    return [f"{name} {span(ns)}" for name, ns in spans_ns.items() if ns]


def _sampled(plan: Plan, node: Node) -> tuple[str, ...]:
    timing = node.timing
    words = [clock(timing.period_ns) if timing.period_ns else "its own alarm"]
    words += _spans(offset=timing.offset_ns, jitter=timing.jitter_ns, latency=timing.latency_ns)
    words += [f"drift {float(timing.drift) * 1e6:g} ppm"] if timing.drift else []
    words += [f"following {node.clock_from}"] if node.clock_from else []
    words += [] if traits_of(node.component).is_compiled else ["plain Python"]
    return node.name, type(node.component).__name__, str(1 + plan.levels[node.name]), ", ".join(words)


def _continuous(plan: Plan, name: str) -> tuple[str, ...]:
    node, system = plan.model.nodes[name], plan.system_of[name]
    has_states = any(plan.model.nodes[member].integrated for member in system.members)
    if has_states:
        how = str(system.integrator) if system.name == name else f"with {system.name}"
    else:
        how = "worked out when it is read"
    step = span(system.timing.period_ns) if has_states and system.timing.period_ns else "-"
    if not traits_of(node.component).is_compiled:
        how += ", plain Python"
    return name, type(node.component).__name__, step, how


def _inputs(plan: Plan, node: Node) -> list[tuple[str, str, str]]:
    from cosim.planning.model import Signal
    from cosim.planning.roles import is_called_for

    rows = []
    for target in (Signal(node.name, name) for name in node.public(Input)):
        wires = plan.feeds.get(target, [])
        shown = [wire for wire in wires if not isinstance(plan.model.field(wire.source), Derived)]
        rows += [(str(target), str(wire.source), _how(plan, wire)) for wire in shown]
        field = node.fields[target.field]
        if not wires and isinstance(field, Input) and not field.summed and is_called_for(node, field):
            rows.append((str(target), "-", "not connected, so it keeps its default"))
    return rows


def _how(plan: Plan, wire: Wire) -> str:
    from cosim.planning.model import BETWEEN

    model = plan.model
    if model.is_constant(wire.source):
        return "constant"
    if model.is_continuous(wire.source):
        is_joined = plan.system_of[wire.source.node] is plan.system_of.get(wire.target.node)
        words = ["joined" if is_joined else "from its history" if wire.lagged_for else "interpolated"]
        words += [f"as of the sample of {wire.as_of}"] if wire.as_of else []
    else:
        words = [BETWEEN[wire.samples - 1]]
    latency_ns = model.nodes[wire.source.node].timing.latency_ns
    words += _spans(latency=latency_ns, delay=wire.delay_ns, jitter=wire.jitter_ns)
    if message := wire.message:
        words.append(f"{span(message.length_ns)} on {message.bus}")
        words += [] if message.priority is None else [f"priority {message.priority}"]
    return ", ".join(words + ([f"loss {wire.loss * 100:g} %"] if wire.loss else []))
