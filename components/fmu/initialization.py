"""Takes all FMUs of a run out of their initialisation together, with initial values that agree."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from cosim.assembly.assembly import Assembly
from cosim.authoring.errors import EndRun
from cosim.authoring.fields import Output
from cosim.fmi.instance import Phase
from cosim.fmi.loops import Coupling, errors_of, pass_initial_values
from cosim.fmi.variables import TEXTS
from cosim.planning.model import Model, Node, Signal

from .algebraic_loops import AlgebraicLoop
from .base import FmuBase
from .breakpoints import follow_breakpoints, pace_searches
from .ending import ASKED_TO_END, end_run
from .iteration import FmuLoop
from .side_outputs import outside_name


def start_all(caller: FmuBase, assembly: Assembly) -> None:
    """Every FMU calls this, and the first call starts them all."""
    if caller._session.instance.phase is not Phase.STARTING:
        return
    model, instances = assembly.plan.model, assembly.instances.all
    sessions = {name: one.component._session for name, one in instances.items() if isinstance(one.component, FmuBase)}
    _pass_initial_values(assembly, sessions)
    used: dict[str, set[str]] = defaultdict(set)
    probed = (probe.signals for probe in model.probes.values())
    for signal in chain((recording.signal for recording in model.recordings), *probed, *_connections(model)):
        used[signal.node].add(signal.field)
    for name, session in sessions.items():
        _choose_ports(model.nodes[name], session, used[name], assembly.is_observed)
        _set_clock(model, name, session)
    _note_loops(model, sessions)
    for name, session in sessions.items():
        with errors_of(session):
            session.start(assembly.linker.callback(session.serve, name), partial(end_run, assembly, name))
        if session.python_state.is_over:
            raise EndRun(f"{name}: {ASKED_TO_END}")
    for name in (name for system in assembly.plan.systems for name in system.members if name in sessions):
        follow_breakpoints(assembly, name, sessions[name])
        if sessions[name].driver.indicator_count:
            pace_searches(assembly, name)
    for name in (name for name in sessions if not model.nodes[name].is_continuous):
        # The driver requires only those outputs to be finite that the scenario reads.
        read = (Signal(name, key) for key in sorted(used[name]) if isinstance(model.nodes[name].fields[key], Output))
        sessions[name].driver.checked, assembly.steps.publishers[name].words = assembly.routes.floats_of(read), 0


def _pass_initial_values(assembly: Assembly, sessions: dict[str, Any]) -> None:
    """Those from other components are given at once, and those between FMUs are then made to agree."""
    model, couplings = assembly.plan.model, []
    for source, target in _connections(model):
        reader, writer = sessions.get(target.node), sessions.get(source.node)
        if reader is None or (port := reader.ports.get(target.field)) is None:
            continue
        output = writer and writer.ports[source.field]
        if writer and output and output.variable.is_plain and port.variable.is_plain and not model.is_constant(source):
            couplings.append(Coupling(writer, output, reader, port))
            continue
        port.signal[...] = assembly.instances.all[source.node].record.array(source.field).reshape(port.signal.shape)
        if port.variable.is_plain:
            with errors_of(reader):
                reader.write([port])
    pass_initial_values(couplings)


def _connections(model: Model) -> Iterator[tuple[Signal, Signal]]:
    """Each source and target as the scenario gave them, before loops were opened or joined."""
    for wire in model.wires:
        source, target = wire.source, wire.target
        writer, reader = model.nodes[source.node], model.nodes[target.node].component
        if isinstance(writer.component, AlgebraicLoop):
            writer = model.nodes[writer.component._torn[source.field]]
        source = outside_name(writer, source.field)
        yield source, reader._targets[target.field] if isinstance(reader, FmuLoop) else target
    for node in model.nodes.values():
        if isinstance(node.component, FmuLoop):
            yield from ((wire.source, wire.target) for wire in node.component._inner)


def _choose_ports(node: Node, session: Any, used: set[str], is_observed: bool) -> None:
    """Only what is read is got from the FMU. A run that is stepped by hand, or has processes, may read anything.

    In model exchange a local variable is got at such a read. In co-simulation the FMU is a step ahead by then, so
    all are got at each step, but for the event indicators that a tool has hidden: getting those can change its course.
    """
    inputs, outputs = [], []
    indicators = {unknown.variable.name for unknown in session.instance.description.model.eventIndicators}
    for key, port in session.ports.items():
        variable = port.variable
        if variable.causality == "input" and key in used:
            inputs.append(port)
        elif isinstance(node.fields[key], Output):
            is_local = variable.causality != "output"
            can_wait = node.is_continuous or (variable.name in indicators and variable.name.startswith("_"))
            if key not in used and is_observed and is_local and can_wait and variable.is_plain:
                session.on_demand[key] = port
            elif key in used or (is_observed and not (is_local and variable.type in TEXTS)):
                outputs.append(port)
            else:
                port.signal[...] = np.nan_to_num(port.signal)  # one that nobody reads must not stop the run
    session.use(inputs, outputs)


def _set_clock(model: Model, name: str, session: Any) -> None:
    node = model.nodes[name]
    session.driver.period_ns = float(node.timing.period_ns or math.inf)
    if node.is_continuous:
        session.driver.offset_ns = node.timing.offset_ns
    else:  # no step is taken whose outputs would appear only after the end
        session.driver.last_ns = model.duration_ns - node.timing.latency_ns


def _note_loops(model: Model, sessions: dict[str, Any]) -> None:
    """The members of a loop take no steps of their own."""
    loops = (node.component for node in model.nodes.values() if isinstance(node.component, FmuLoop))
    for wire in chain.from_iterable(loop._inner for loop in loops):
        session = sessions[wire.target.node]
        session.driver.last_ns, session.is_iterated = -1, True
        port = session.ports[wire.target.field]
        if model.nodes[wire.source.node].options["publish"] == "end" and port.variable.is_smooth:
            session.ahead.add(port)
