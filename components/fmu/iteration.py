"""Steps a loop of co-simulation FMUs as one: each step is rolled back and repeated until the loop agrees."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cosim.assembly.assembly import Assembly
from cosim.authoring.component import built_in_python
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Input, Output
from cosim.fmi.description import CO_SIMULATION
from cosim.fmi.driver import next_step
from cosim.fmi.library import FmuError
from cosim.fmi.loops import TOLERANCE, Coupling, solve_loop
from cosim.planning import graphs
from cosim.planning.draft import Draft
from cosim.planning.model import Node, Signal, Wire

from .base import FmuBase, FmuPart
from .options import with_options


@built_in_python
class FmuLoop(FmuPart):
    """It takes its members' inputs from outside the loop, and leaves their outputs for them to publish."""

    _done = Output()
    _targets: Mapping[str, Signal] = {}
    _inner: tuple[Wire, ...] = ()
    _tolerance = TOLERANCE

    def settle_initial_values(self, assembly: Assembly) -> None:
        members: dict[str, Any] = {wire.target.node: assembly.instances.all[wire.target.node] for wire in self._inner}
        sessions = {name: member.component._session for name, member in sorted(members.items())}
        self._sessions = list(sessions.values())
        self._outer = {key: sessions[node].ports[name] for key, (node, name) in self._targets.items()}
        self._couplings = []
        for wire in self._inner:
            writer, reader = sessions[wire.source.node], sessions[wire.target.node]
            output, target = writer.ports[wire.source.field], reader.ports[wire.target.field]
            self._couplings.append(Coupling(writer, output, reader, target))

    def step(self, t: float, dt: float) -> None:
        sessions = self._sessions
        if any(session.python_state.is_over for session in sessions):
            return
        for key, port in self._outer.items():
            port.signal[...] = getattr(self, key)
        for session in sessions:
            next_step(session.driver)
        saved = [(session.instance.states.save(), copy.deepcopy(session.python_state)) for session in sessions]

        def evaluate() -> None:
            for session, (handle, python_state) in zip(sessions, saved, strict=True):
                session.instance.states.roll_back(handle)
                session.python_state = copy.deepcopy(python_state)
                session.step()

        if not solve_loop(self._couplings, evaluate, self._tolerance):
            inputs = ", ".join(map(str, self._couplings))
            raise FmuError(f"no values of {inputs} agree with their loop. Raise the rate, or loosen `iterate`.")
        for session, (handle, _) in zip(sessions, saved, strict=True):
            session.instance.states.free(handle)
            session.update_driver()
            session.end_if_over()


def join_loop(node: Node, draft: Draft) -> None:
    if any(wire.target.field == "_after" for wire in draft.into(node.name)):
        return  # another member has asked for it
    names = _loop_of(node, draft)
    members = [draft.nodes[name] for name in names]
    _check(node, members)
    wires = [wire for name in names for wire in draft.into(name)]
    inner = [wire for wire in wires if wire.source.node in names and _is_direct(wire, draft)]
    outer = [wire for wire in wires if wire not in inner]
    if not inner:
        cause = f"{node.name} is in no loop of co-simulation FMUs that are connected without a delay or a latency."
        raise BadValue("iterate", f"{cause} Remove this key.")
    targets, fields = {f"_{wire.target}": wire.target for wire in outer}, {}
    for key, (member, field) in targets.items():
        value, like = draft.nodes[member].values[field], draft.nodes[member].fields[field]
        fields[key] = Input(value.shape, like.unit, default=value, dtype=like.dtype)
    asked = [member.options["iterate"] for member in members if isinstance(member.options["iterate"], float)]
    loop = FmuLoop(rate=1)
    vars(loop).update(_declared=fields, _targets=targets, _inner=tuple(inner), _tolerance=min(asked or [TOLERANCE]))
    name = draft.add_part(node, f"{node.name}.(loop)", loop)
    draft.change(name, timing=replace(node.timing, latency_ns=0))
    for wire in inner:
        draft.remove_wire(wire)
    for wire in outer:
        draft.change_wire(wire, target=Signal(name, f"_{wire.target}"))
    for member in names:
        draft.connect(name, member, {"_after": "_done"})


def _is_direct(wire: Wire, draft: Draft) -> bool:
    source = draft.nodes[wire.source.node]
    is_plain = not (wire.delay_ns or wire.jitter_ns or wire.loss or wire.message)
    return is_plain and "latency" not in source.keys and draft.is_live(wire)


def _loop_of(node: Node, draft: Draft) -> list[str]:
    fmus = {name for name, one in draft.nodes.items() if isinstance(one.component, FmuBase) and not one.is_continuous}
    graph = {name: {one.source.node for one in draft.into(name) if _is_direct(one, draft)} & fmus for name in fmus}
    return next(members for members in graphs.strongly_connected(graph) if node.name in members)


def _check(node: Node, members: list[Node]) -> None:
    for member in members:
        description = with_options(member)._description
        if not description.interfaces[CO_SIMULATION].canGetAndSetFMUstate:
            cause = f"{member.name} ({description.archive}) cannot get and set its state, so it cannot be rolled back."
            raise BadValue("iterate", f"{cause} Remove this key, and let one FMU of the loop publish at the end.")
        if not member.options["use_rollback"]:
            cause = f"{member.name} has `use_rollback: false`, so no step can be repeated."
            raise BadValue("iterate", f"{cause} Remove one of these keys.")
        if replace(member.timing, latency_ns=0) != replace(node.timing, latency_ns=0, jitter_ns=0):
            cause = f"{member.name} has a clock of its own, or jitter."
            raise BadValue("iterate", f"{cause} Give all FMUs of the loop the same rate and offset.")
