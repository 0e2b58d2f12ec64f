"""Opens a loop through a model-exchange FMU where its declared dependencies show that it is not algebraic.

The engine orders whole components. So each output in a loop is worked out by a part of its own, which reads only
the inputs that this output depends on.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

from cosim.assembly.assembly import Assembly
from cosim.authoring.component import Continuous, built_in, storage_of
from cosim.authoring.fields import Field, Input, Output
from cosim.fmi import equations
from cosim.fmi.equations import FmuEquations
from cosim.fmi.variables import Variable
from cosim.kernel.machine import Instant
from cosim.kernel.moves import Moves, move
from cosim.native.memory import Address, Ints, Struct
from cosim.native.primitives import call
from cosim.planning.draft import Draft
from cosim.planning.model import Node, Signal

from .base import FmuPart


class SideEvaluation(Struct):
    """Works out some outputs for another record: it moves their inputs to the FMU's own record, and them back."""

    function: Address
    driver: FmuEquations
    before: Ints
    after: Ints

    def run(self, instant: Instant) -> None:
        move(instant.memory, self.before)
        call(self.function, self.driver, instant)
        move(instant.memory, self.after)


@built_in
class SideOutput(FmuPart, Continuous):
    """Its `_signal` is the `_output` of the FMU that it is a part of. `_inputs` has the FMU's name for each input."""

    native_methods: ClassVar[Mapping[str, Callable[..., None]]] = {"output": SideEvaluation.run}
    _inputs: Mapping[str, str] = {}
    _output = ""

    def native_structure(self) -> Any:
        if "_driver" not in vars(self):
            self._driver = SideEvaluation(storage_of(self).arena)
        return self._driver

    def output(self, t: float) -> None:
        """Python asks for this only while components are initialised."""
        self._signal = storage_of(self.context.peer("fmu")).array(self._output)

    def settle_initial_values(self, assembly: Assembly) -> None:
        fmu, own, linker = self.context.peer("fmu"), storage_of(self), assembly.linker
        before, after = Moves(), Moves()
        for name, theirs in self._inputs.items():
            before.add(storage_of(fmu).words(theirs), own.words(name)[0])
        after.add(own.words("_signal"), storage_of(fmu).words(self._output)[0])
        function = linker.entry(equations.output, FmuEquations.layout).address
        self.native_structure().fill(function=function, driver=fmu.native_structure())
        self.native_structure().fill(before=linker.moves(before), after=linker.moves(after))


def outside_name(node: Node, field: str) -> Signal:
    """A signal as the scenario knows it: a field of a side output stands for one of its FMU."""
    part = node.component
    if isinstance(part, SideOutput):
        return Signal(node.owner, part._inputs.get(field, part._output))
    return Signal(node.name, field)


def open_loops(node: Node, variables: Mapping[str, Variable], draft: Draft) -> None:
    upstream = draft.upstream(node.name)
    looping = [wire for wire in draft.out_of(node.name) if wire.target.node in upstream and draft.is_live(wire)]
    outputs = sorted({wire.source.field for wire in looping})
    parts = {output: _add_part(node, output, variables, draft) for output in outputs}
    # Where the FMU feeds itself, its parts have such wires too.
    for wire in draft.out_of(node.name):
        if wire in looping or (wire.target.node in parts.values() and wire.source.field in parts):
            draft.change_wire(wire, source=Signal(parts[wire.source.field], "_signal"))


def _add_part(node: Node, output: str, variables: Mapping[str, Variable], draft: Draft) -> str:
    """A held sample is in the FMU's own record at all times, and needs no connection."""
    dependencies, name = variables[output].dependencies, f"{node.name}.({output})"
    wires = [wire for wire in draft.into(node.name) if draft.is_live(wire)]
    wires = [wire for wire in wires if draft.nodes[wire.source.node].is_continuous or wire.samples > 1]
    if dependencies is not None:
        wires = [wire for wire in wires if dependencies & set(variables[wire.target.field].references)]
    inputs = {f"_input {wire.target.field}": wire for wire in wires}
    fields: dict[str, Field] = {key: _like(Input, node, wire.target.field) for key, wire in inputs.items()}
    fields["_signal"] = _like(Output, node, output)
    part = SideOutput()
    vars(part).update(_declared=fields, _output=output, _inputs={key: one.target.field for key, one in inputs.items()})
    draft.add_part(node, name, part)
    draft.change(name, integration=replace(node.integration, joins=node.name))
    for key, wire in inputs.items():
        draft.add_wire(replace(wire, target=Signal(name, key)))
    return name


def _like(kind: Callable[..., Field], node: Node, name: str) -> Field:
    return kind(node.values[name].shape, node.fields[name].unit, dtype=node.fields[name].dtype)
