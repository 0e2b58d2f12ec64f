"""The components of a run, with traced numbers in their records."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial, reduce
from operator import or_
from typing import Any

import numpy as np

from cosim.assembly.instances import Instances
from cosim.assembly.records import Instance, Record
from cosim.authoring.component import at_work
from cosim.authoring.lint.sources import names_used
from cosim.native.layout import Holds
from cosim.native.memory import Arena
from cosim.planning.calls import outputs_by_method
from cosim.planning.model import Signal
from cosim.planning.plan import Plan

from .tape import PLAIN, Draw, Tape
from .traced import Traced, pinned

SEED = "seed"


class TracedRecord(Record):
    """A record whose `fields` are traced. `Data` stays plain."""

    def __init__(self, record: Record, tape: Tape) -> None:
        super().__init__(record.arena, record.layout, record.word)
        self.floats = {}
        values = {name: record.array(name) for name, slot in self.names.items() if slot.holds is Holds.VALUE}
        self.fields = {name: Traced(tape, value, np.full(value.shape, PLAIN)) for name, value in values.items()}

    def array(self, name: str) -> Any:
        return self.fields[name] if name in self.fields else super().array(name)

    def set(self, name: str, value: Any) -> None:
        if name in self.fields:
            self.fields[name][...] = value
        else:
            super().set(name, pinned(value))

    @contextmanager
    def noting_writes(self) -> Iterator[dict[str, Any]]:
        """Yields a dictionary which, after the block, says of each element whether the block has assigned it."""
        before, written = {name: one.value.copy() for name, one in self.fields.items()}, dict[str, Any]()
        for field in self.fields.values():
            field.nodes[...] = -np.abs(field.nodes)
        yield written
        for name, field in self.fields.items():
            has_moved = (field.value != before[name]) & ((field.value == field.value) | (before[name] == before[name]))
            written[name] = (field.nodes > 0) | has_moved
            field.nodes[...] = np.abs(field.nodes)


def make_opaque(field: Traced, leaves: int, where: Any = True) -> None:
    """Has some elements follow some leaves, in a way that the tape does not know."""
    for index in (index for index, is_meant in np.ndenumerate(np.broadcast_to(where, field.shape)) if is_meant):
        field.nodes[index] = field.tape.add(None, (), field.value[index], leaves)


class TracedInstances(Instances):
    """Its fields start from the traced values in `starts`. The `untraced` components keep plain records.

    `records` has the traced ones, and `at_fault` is the first component whose `configure` has failed.
    `evaluated` has the fields that only hold what an `output` last worked out, which the run works out anew.
    """

    def __init__(
        self, plan: Plan, arena: Arena, tape: Tape, starts: Mapping[Signal, Traced], untraced: Collection[str]
    ) -> None:
        self.tape, self.records, self.evaluated = tape, dict[str, TracedRecord](), set[Signal]()
        self.at_fault, self.is_starting = "", True
        self._to_trace: Callable[[], None] | None = partial(self._trace, starts, untraced)
        self._make = partial(super().__init__, plan, arena)

    def start(self) -> None:
        """Configures and initialises. Until this is called, there are no components."""
        self._make()
        self.initialize()
        self.is_starting = False

    def configure(self, name: str) -> None:
        if self._to_trace:  # the records exist by now, and nothing has read them
            self._to_trace()
            self._to_trace = None
        try:
            super().configure(name)
        except ValueError:
            self.at_fault = self.at_fault or name
            raise

    def _trace(self, starts: Mapping[Signal, Traced], untraced: Collection[str]) -> None:
        for name, instance in self.all.items():
            if name not in untraced:
                self._trace_record(instance)
            elif "random" in names_used(type(instance.component), ["configure", "initialize"]):
                self.tape.pin(self.tape.bit(SEED), f"{name} needs Python to draw its first numbers")
        for signal, start in starts.items():
            if signal.node in self.records:
                self.records[signal.node].fields[signal.field].nodes[...] = start.nodes
            else:
                self.tape.pin(start.leaves, f"{signal.node} needs Python to start")

    def _trace_record(self, instance: Instance) -> None:
        name, component = instance.node.name, instance.component
        record = instance.record = self.records[name] = TracedRecord(instance.record, self.tape)
        at_work(component, component.context, {}, record)
        vars(component).update({key: field for key, field in record.fields.items() if field.ndim})
        make_opaque(record.fields["random"], self.tape.bit(SEED))
        for method in outputs_by_method(instance.node) if instance.node.is_continuous else ():
            vars(component)[method] = partial(self._output, name, getattr(component, method))

    def _output(self, name: str, method: Callable[[float], None], t: float) -> None:
        """Runs an `output` untraced. What it sets mostly goes unread, and then its branches need restrict nothing."""
        record = self.records[name]
        leaves = reduce(or_, (field.leaves for key, field in record.fields.items() if key != "random"))
        with record.noting_writes() as written, self.tape.paused():
            method(t)
        for key in (key for key, where in written.items() if where.any()):
            make_opaque(record.fields[key], leaves, written[key])
            self.evaluated.add(Signal(name, key))

    def draw(self, function: Callable[[Any], float], stream: Traced) -> Any:
        """Stands for `normal` or `uniform`."""
        owner = next((name for name, record in self.records.items() if record.fields["random"] is stream), "")
        if not (owner and self.is_starting and stream.leaves):
            return function(pinned(stream))
        value = function(stream.value)
        return Traced(self.tape, value, self.tape.add(Draw(owner, function), (), value, self.tape.bit(SEED)))
