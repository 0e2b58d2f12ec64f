"""A system of FMUs from an SSP file. Each becomes an `Fmu` of its own, named as a part of the system."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from cosim.authoring import values
from cosim.authoring.component import Native, built_in, description_of, storage_of
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Field, File, Option, Value
from cosim.kernel.machine import Instant
from cosim.native.memory import Floats, Ints, Struct
from cosim.native.primitives import as_ints, few

from .options import read_flag, read_parameters, read_time, with_options

if TYPE_CHECKING:
    from cosim.planning.draft import Draft
    from cosim.planning.model import Node

    from .connectors import Connectors


def _read_members(value: Any) -> Mapping[Any, Any]:
    entries = values.mapping(value, "{motor: {rate: 1 kHz}}")
    return {str(name): values.mapping(keys, "{motor: {rate: 1 kHz}}") for name, keys in entries.items()}


class SystemOutputs(Struct):
    """For each of `count` words, `words` has its place and its source's, and `scales` a factor and an offset."""

    words: Ints
    scales: Floats
    count: int

    def run(self, instant: Instant) -> None:
        memory = instant.memory
        for index in few(self.count):
            target, source = self.words[2 * index], self.words[2 * index + 1]
            factor, offset = self.scales[2 * index], self.scales[2 * index + 1]
            if factor == 1.0 and offset == 0.0:  # it may be no float
                as_ints(memory)[target] = as_ints(memory)[source]
            else:
                memory[target] = memory[source] * factor + offset


@built_in
class Ssp(Native):
    """FMUs as an SSP file connects them. Its signals are the system's connectors, and each FMU's as `member.name`."""

    path: Value = File(doc="The .ssp file, or a loose .ssd. Its FMUs hold code, which runs with your rights.")
    variant: Value = Option(str, default=None, doc="Another .ssd in the archive than SystemStructure.ssd.")
    parameter_set: Value = File(default=None, doc="An .ssv file, which counts over the system's own sets.")
    parameters: Value = Option(read_parameters, default=None, doc="By names like motor.gain. These count over all.")
    members: Value = Option(_read_members, default=None, doc="Keys of an Fmu for some of them, such as a rate.")
    isolate: Value = Option(read_flag, default=None, doc="Run each FMU in its own process; by default if it must.")
    start_time: Value = Option(read_time, default=0, doc="The FMUs' time at the run's start.")

    native_methods: ClassVar[Mapping[str, Callable[..., None]]] = {"step": SystemOutputs.run}

    @cached_property
    def _connectors(self) -> Connectors:
        from .connectors import Connectors
        from .members import Members

        return Connectors(Members(self.path, description_of(self).keys, vars(self)))

    def declare(self) -> Mapping[str, Field]:
        if self.path is None:
            raise ValueError("its `path` is missing. Add that of the .ssp file.")
        return self._connectors.fields()

    def entry_diagnostics(self) -> Iterator[BadValue]:
        yield from self._connectors.members.diagnostics

    def rewire_draft(self, node: Node, draft: Draft) -> None:
        with_options(node)._connectors.rewire(node, draft)

    def native_structure(self) -> Any:
        record, words, scales = storage_of(self), list[int](), list[float]()
        for name, (source, gain) in vars(self)["_gains"].items():
            for pair in zip(record.words(name), record.words(source), strict=True):
                words += pair
                scales += gain
        arena = record.arena
        return SystemOutputs(arena, words=arena.store(words, int), scales=arena.store(scales), count=len(words) // 2)
