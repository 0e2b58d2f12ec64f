"""Tears an algebraic loop at the outputs of its model-exchange FMUs, and adds a part that solves for them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NoReturn

from cosim.assembly.assembly import Assembly
from cosim.assembly.recording import tap
from cosim.authoring.component import Continuous, built_in, storage_of
from cosim.authoring.fields import Field, Input, Output
from cosim.fmi.library import FmuError
from cosim.fmi.newton import LoopSolver
from cosim.kernel.moves import Moves
from cosim.planning import graphs
from cosim.planning.calls import Call, call_behind, direct_inputs, outputs_by_method, own_calls_before
from cosim.planning.draft import Draft
from cosim.planning.model import Node, Signal, Wire

from .base import FmuBase, FmuPart
from .side_outputs import SideOutput, outside_name

_SMALL = 1e-3  # of a variable's nominal value


@built_in
class AlgebraicLoop(FmuPart, Continuous):
    """Each of its outputs takes the place of the side output that `_torn` names. `_links` spells the loop out."""

    native_methods: ClassVar[Mapping[str, Callable[..., None]]] = {"output": LoopSolver.run}
    _torn: Mapping[str, str] = {}
    _links: tuple[str, ...] = ()

    def native_structure(self) -> Any:
        if "_driver" not in vars(self):
            self._driver = LoopSolver(storage_of(self).arena)
        return self._driver

    def output(self, t: float) -> None:
        """Python asks for this only while components are initialised."""
        for name, side in self._torn.items():
            storage_of(self).array(name)[...] = self._fmu_signal(side)[0]

    def _fmu_signal(self, side: str) -> tuple[Any, float]:
        """The output behind a side output, and its nominal value in SI."""
        instances = self._assembly.instances.all
        fmu, name = outside_name(instances[side].node, "_signal")
        variable = instances[fmu].component._variables[name]  # type: ignore[attr-defined]
        return instances[fmu].record.array(name), variable.nominal * abs(variable.scale.factor)

    def meet_assembly(self, assembly: Assembly) -> None:
        self._assembly = assembly

    def settle_initial_values(self, assembly: Assembly) -> None:
        name, routes, arena, record = self.context.name, assembly.routes, assembly.arena, storage_of(self)
        fmu = assembly.instances.all[assembly.plan.model.nodes[name].owner].component
        assert isinstance(fmu, FmuBase)
        fmu.settle_initial_values(assembly)
        fmu.native_structure().needs_ticks = 1  # whose breakpoints keep the start of the search near
        self.output(0.0)
        guessed, found, floors = list[int](), list[int](), list[float]()
        for key, side in sorted(self._torn.items(), key=lambda item: record.array(item[0]).dtype != float):
            guessed += record.words(key)
            found += routes.words(Signal(side, "_signal"))
            floors += [_SMALL * self._fmu_signal(side)[1]] * len(record.words(key)) * (record.array(key).dtype == float)
        system, size, start = assembly.plan.system_of[name], len(floors), arena.store(arena.ints[guessed], int)
        evaluation = routes.evaluation(system, signals=[Signal(side, "_signal") for side in self._torn.values()])
        others = [action for action in evaluation if assembly.linker.owners[action.word] != name]
        solver = self.native_structure()
        solver.fill(evaluate=assembly.linker.as_one(others, name), failure=assembly.linker.callback(self._fail, name))
        solver.fill(guessed=arena.store(guessed, int), found=arena.store(found, int), count=len(guessed), size=size)
        solver.fill(start=start, floors=arena.store(floors), matrix=arena.take(size**2))
        solver.fill(**{room: arena.take(size) for room in ("sizes", "base", "step", "pivots")})
        keep = Moves()
        keep.gather(start, guessed)
        solve = routes.fetch([tap(Signal(name, next(iter(self._torn))))], name).actions
        compiled = routes.systems[system.name]
        compiled.on_breakpoint = [*compiled.on_breakpoint, *solve, assembly.linker.moving(keep, name)]

    def _fail(self, seconds: float) -> NoReturn:
        advice = "Check that it has one, or break it with a state or a sampled component."
        raise FmuError("\n  ".join([f"no solution of this algebraic loop was found. {advice}", *self._links]))


def tear_loops(node: Node, draft: Draft) -> None:
    """Those behind an FMU whose own loops have been opened. One through an FMU that is still whole waits for that."""
    nodes = [draft.nodes[name] for name in sorted(draft.upstream(node.name))]
    calls = (Call(one.name, method) for one in nodes for method in outputs_by_method(one))
    graph = {call: own_calls_before(draft.nodes[call.node], call.method) for call in calls}
    direct = [(wire, source, call) for call in graph for wire, source in _read_at_once(call, draft) if source in graph]
    for _, source, reader in direct:
        graph[reader].add(source)
    named = {repr(call): call for call in graph}
    for names in graphs.strongly_connected({name: set(map(repr, graph[call])) for name, call in named.items()}):
        members = [named[name] for name in names]
        inside = [wire for wire, source, reader in direct if source in members and reader in members]
        components = {call.node: draft.nodes[call.node].component for call in members}
        sides = [name for name, component in components.items() if isinstance(component, SideOutput)]
        if inside and sides and not any(isinstance(component, FmuBase) for component in components.values()):
            _tear(sides, inside, draft)


def _read_at_once(call: Call, draft: Draft) -> Iterator[tuple[Wire, Call | None]]:
    """The connections that a call needs at the same instant, and the call behind each."""
    inputs = direct_inputs(draft.nodes[call.node], call.method)
    for wire in draft.into(call.node):
        if wire.target.field in inputs and draft.is_live(wire) and not wire.lagged_for:
            yield wire, call_behind(draft.nodes[wire.source.node], wire.source.field)


def _tear(sides: list[str], inside: list[Wire], draft: Draft) -> None:
    """The part reads the side outputs, though not directly, which keeps all of the loop in one system."""
    fields: dict[str, Field] = {}
    for side in sides:
        shape, like = draft.nodes[side].values["_signal"].shape, draft.nodes[side].fields["_signal"]
        fields[f"_guess {side}"] = Output(shape, like.unit, dtype=like.dtype, reads=[])
        fields[f"_found {side}"] = Input(shape, like.unit, dtype=like.dtype)
    ends = ([outside_name(draft.nodes[node], field) for node, field in (one.target, one.source)] for one in inside)
    links = tuple(dict.fromkeys(f"{target} reads {source}" for target, source in ends))
    part, owner = AlgebraicLoop(), draft.nodes[draft.nodes[sides[0]].owner]
    vars(part).update(_declared=fields, _torn={f"_guess {side}": side for side in sides}, _links=links)
    name = f"{owner.name}.(loop)"
    while name in draft.nodes:
        name += "'"
    draft.add_part(owner, name, part)
    draft.change(name, integration=replace(owner.integration, joins=owner.name))
    for side in sides:
        for wire in draft.out_of(side):
            draft.change_wire(wire, source=Signal(name, f"_guess {side}"))
        draft.connect(side, name, {f"_found {side}": "_signal"})
