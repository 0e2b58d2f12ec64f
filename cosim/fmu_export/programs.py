"""Adds to an assembly the programs that an FMU calls: they take inputs in, read outputs, and make changes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cosim.assembly.assembly import Assembly
from cosim.assembly.recording import tap
from cosim.kernel.control import Callback, PythonStep
from cosim.kernel.machine import UPDATE, Action
from cosim.kernel.moves import Moves, Program
from cosim.native.layout import WORD, Holds
from cosim.planning.model import Signal
from cosim.runtime.changes import systems_of, updates_after_change

from .actions import AtTheLimit, Drawing, Exchange, FirstTicks, NextChange, ScheduledChange, Timeline, UpdateAfterChange
from .changes import Effect
from .tracing import Start

_TAG = 0x4C051 << 44  # with a word's number in its low bits, this is a float that nothing else holds


class Spot(NamedTuple):
    """A number in the arena, by its byte."""

    byte: int
    dtype: type


class Sender(NamedTuple):
    """The words of two actions: one sends a sample of some inputs off, and one has continuous readers take it up."""

    publishing: int
    holding: int


class Programs:
    """Until `start`, its methods add programs to the assembly.

    `stores` has each spot that takes a node's value when the FMU starts. `tables` has the array behind each address.
    """

    def __init__(self, assembly: Assembly) -> None:
        self.assembly, self.arena, self.linker = assembly, assembly.arena, assembly.linker
        self.stores: list[tuple[Spot, int]] = []
        self.tables: dict[int, Any] = {}
        assembly.agenda.is_split = False

    def _program(self, actions: Sequence[Action], owner: str) -> Action:
        return self.linker.action(Program(self.arena, actions=actions), owner)

    def room_for(self, value: Any) -> int:
        """The first word of a copy of a value, laid out as in a record."""
        word = self.arena.take(-(-value.nbytes // WORD))
        np.ndarray(value.shape, value.dtype, self.arena.floats, word * WORD)[...] = value
        return word

    def reading(self, signals: Sequence[Signal]) -> tuple[Action, list[int]]:
        """What reads some signals as a recording would, and the word at which each then lies."""
        fetch = self.assembly.routes.fetch(map(tap, signals), "record")
        self.assembly.steps.complete()  # there may be new links
        return self._program(fetch.actions, "record"), [fetch.words[tap(signal)] for signal in signals]

    def sender(self, name: str, given: dict[Signal, int]) -> Sender:
        """The programs of an `External`, whose signals are `given` their values at some words."""
        moves = Moves()
        for signal in (signal for signal in given if signal.node == name):
            moves.add(self.assembly.routes.words(signal), given[signal])
        publisher, *holds = self.assembly.publishing(name)
        publishing = self._program([self.linker.moving(moves, name), publisher], name)
        return Sender(publishing.word, self._program(holds, name).word)

    def pausing(self) -> Action:
        """What has the loop come back within its last instant, just before the sampled components step."""
        event = self.assembly.agenda.alarm(UPDATE)  # made last, so it is the last of its phase
        event.program = [self.linker.action(PythonStep(self.arena), "cosim")]
        return self.linker.action(AtTheLimit(self.arena, event=event), "cosim")

    def drawing(self) -> Action:
        return self.linker.action(Drawing(self.arena), "cosim")

    def first_ticks(self) -> Action:
        has_jitter = any(node.timing.jitter_ns for node in self.assembly.plan.model.nodes.values())
        return self.linker.action(FirstTicks(self.arena), "cosim") if has_jitter else self._program([], "cosim")

    def changing(self, effects: Sequence[Effect]) -> Action:
        """What makes the next of the scheduled changes."""
        if not effects:
            step = self._program([], "cosim")
        else:
            timeline = Timeline(self.arena, changes=[self._change(effect) for effect in effects])
            looks_back = int(self.assembly.past.keep_ns > 0)
            step = self.linker.action(NextChange(self.arena, timeline=timeline, looks_back=looks_back), "cosim")
        if self.assembly.past.keep_ns:  # its callback to Python gives way
            machine = self.assembly.machine
            Callback.at(self.arena, machine.recall.target).function = 0
            machine.recall = self.linker.action(timeline, "cosim") if effects else step
        return step

    def _change(self, effect: Effect) -> ScheduledChange:
        """In the order of `runtime/changes.py`: breakpoints, new values, and then each update and alarm."""
        assembly, owner = self.assembly, effect.configured[0]
        settings, others = self._prepared(effect)
        exchange = self._exchange(settings, owner)
        systems = systems_of(assembly, effect.configured)
        program = [*map(assembly.updates.breakpoint, systems), exchange, self._exchange(others, owner)]
        for name in effect.configured:
            if updates_after_change(assembly, name):
                program.append(self._update(name, exchange))
            if name in assembly.alarms:
                program.append(self.linker.action(assembly.alarms[name], name))
        return ScheduledChange(self.arena, at_ns=effect.at_ns, program=program, exchange=exchange)

    def _exchange(self, pairs: Sequence[tuple[int, int]], owner: str) -> Action:
        words = self.arena.store((word for pair in pairs for word in pair), int)
        return self.linker.action(Exchange(self.arena, pairs=words, count=len(pairs)), owner)

    def _prepared(self, effect: Effect) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
        """Stores the new values. Returns the pairs of words to exchange: those of the settings, and the others."""
        settings, others = list[tuple[int, int]](), list[tuple[int, int]]()
        for signal, field, written, is_setting in effect.assignments:
            words, new = self.assembly.routes.words(signal), self.room_for(field.value)
            elements, size = np.flatnonzero(written).tolist(), field.dtype.itemsize
            offsets = sorted({element * size // WORD for element in elements})
            (settings if is_setting else others).extend((words[offset], new + offset) for offset in offsets)
            dtype = self.assembly.plan.model.field(signal).dtype
            self.stores += [(Spot(new * WORD + one * size, dtype), int(field.nodes.flat[one])) for one in elements]
        for signal, table in effect.tables.items():
            new = self.arena.store([0, *table.shape], int)
            self.arena.set_address(new, table.ctypes.data)
            self._keep([table])
            settings.extend((word, new + offset) for offset, word in enumerate(self.assembly.routes.words(signal)))
        return settings, others

    def _keep(self, tables: Iterable[Any]) -> None:
        """Of views that start at one address, the longest holds all."""
        for table in tables:
            if table.nbytes >= self.tables.get(table.ctypes.data, table).nbytes:
                self.tables[table.ctypes.data] = table

    def _update(self, name: str, exchange: Action) -> Action:
        assembly, updates, instance = self.assembly, self.assembly.updates, self.assembly.instances.all[name]
        node, record, system_name = instance.node, instance.record, assembly.plan.system_of[name].name
        system, words = assembly.routes.systems[system_name], instance.rates.word - record.word
        changeable = updates.changeable[system_name]
        trial = UpdateAfterChange(self.arena, system=system, changeable=changeable, record=record.word, words=words)
        trial.fill(update=self._program(updates.jump(node, updates.update(node)), name), exchange=exchange)
        trial.fill(alarm=record.words(node.alarm or "_dt")[0], saved=self.arena.take(words + system.knots.item_words))
        return self.linker.action(trial, name)

    def start(self, start: Start) -> None:
        """Starts the run, and finds each spot that a traced initial value has got to."""
        assembly, routes = self.assembly, self.assembly.routes
        assembly.start()
        records = (instance.record for instance in assembly.instances.all.values())
        self._keep(
            record.array(key) for record in records for key in record.names if record.names[key].holds is Holds.ARRAY
        )
        copies = self._copies_of({word for store in start.stores for word in routes.words(store.signal)})
        for signal, element, node in start.stores:
            dtype = assembly.plan.model.field(signal).dtype
            word, byte = divmod(routes.words(signal)[0] * WORD + element * np.dtype(dtype).itemsize, WORD)
            self.stores += [(Spot(copy * WORD + byte, dtype), node) for copy in copies[word]]

    def _copies_of(self, words: set[int]) -> dict[int, list[int]]:
        """Each of some words of the records, and all that start as copies of it. A tag shows where it goes."""
        arena, snapshot = self.arena, self.arena.snapshot()
        arena.ints[sorted(words)] = [_TAG | word for word in sorted(words)]
        self.assembly.copy_initial_values()
        tagged, copies = arena.snapshot()[: len(snapshot)], {word: list[int]() for word in words}
        arena.restore(snapshot)
        for copy in np.flatnonzero((tagged != snapshot) & (tagged >> 44 == _TAG >> 44)).tolist():
            copies[int(tagged[copy]) ^ _TAG].append(copy)
        return copies
