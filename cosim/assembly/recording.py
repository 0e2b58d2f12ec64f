"""Builds the events that record signals, and empties their buffers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.authoring.fields import Crossing
from cosim.kernel import machine
from cosim.kernel.control import Wake
from cosim.kernel.machine import Action, Event
from cosim.kernel.samples import Track
from cosim.native.layout import WORD
from cosim.planning.model import Signal, Timing, Wire

from .linker import Linker
from .probes import ProbeRow
from .routes import Routes
from .updates import Updates

_BUFFER_WORDS, _MOST_ROWS, _LEAST_ROWS = 2**19, 8192, 256


class Rows(NamedTuple):
    """Instants, and for each a row of `values` with a column for each element."""

    ns: NDArray[np.int64]
    values: NDArray[Any]


class Log:
    """The rows of one `Track`. Its `action` adds a row from the word `source`, where a value `like` the given one lies.

    Rows go from the track's buffer, which has room for `capacity`, to the `pieces`, and from there to whoever takes
    them. The buffer must be drained when it is full, before the loop goes on.
    """

    def __init__(self, linker: Linker, owner: str, source: int, like: NDArray[Any], capacity: int) -> None:
        words = ceil(like.nbytes / WORD)
        buffer = linker.arena.take(capacity * (1 + words))
        self.track = Track(linker.arena, source=source, words=words, capacity=capacity, buffer=buffer)
        self.action, self._like = linker.action(self.track, owner), like
        self.pieces: list[Rows] = []

    def only_when_changed(self, key: range) -> None:
        """Leaves out each row at which the words of a key are the same as at the last."""
        self.track.fill(key=key[0], compared=len(key), last=self.track.arena.store([-1] * len(key), int))

    def drain(self) -> None:
        """Empties the buffer into a new piece."""
        track, like, row_bytes = self.track, self._like, (1 + self.track.words) * WORD
        ns = np.ndarray(track.rows, np.int64, track.buffer, 0, (row_bytes,))
        values = np.ndarray((track.rows, like.size), like.dtype, track.buffer, WORD, (row_bytes, like.itemsize))
        self.pieces.append(Rows(ns.copy(), values.copy()))
        track.rows = 0

    def take(self) -> Rows:
        """The rows that have come since the last time."""
        self.drain()
        pieces, self.pieces = self.pieces, []
        return pieces[0] if len(pieces) == 1 else Rows(*map(np.concatenate, zip(*pieces, strict=True)))


def tap(signal: Signal) -> Wire:
    """A connection to a reader outside the scenario."""
    return Wire(signal, Signal("", "record"))


class Tracks:
    """The logs of the recorded signals and of the probes, and the events that add their rows.

    `periodic` has those events that record at an interval, each behind its clock.
    """

    def __init__(self, routes: Routes, updates: Updates) -> None:
        self.routes, self._logs = routes, dict[Signal | str, Log]()
        self._partitions: dict[int, list[Log]] = defaultdict(list)
        self.periodic: list[tuple[Timing, Event]] = []
        model, agenda, linker = routes.model, routes.agenda, routes.linker
        words = sum(1 + len(routes.words(recording.signal)) for recording in model.recordings)
        self._probes = {name: ProbeRow(routes, probe) for name, probe in model.probes.items()}
        words += sum(1 + row.words for row in self._probes.values())
        self._rows = max(_LEAST_ROWS, min(_MOST_ROWS, _BUFFER_WORDS // max(words, 1)))
        clocks: dict[Signal, Timing] = {}
        for signal, interval_ns in ((recording.signal, recording.interval_ns) for recording in model.recordings):
            if interval_ns is not None:
                clocks[signal] = Timing(interval_ns)
            elif model.is_sampled(signal):
                time, value, link = routes.links.samples(tap(signal), always_linked=True)
                assert link is not None
                event = agenda.event(machine.RECORD, [linker.action(link, signal.node), self._track(signal, value)])
                link.fill(wake_later=event.key, wake_at_once=event.key)
                self._logs[signal].only_when_changed(range(time, time + 1))  # an overtaken sample wakes it too
            elif isinstance(model.field(signal), Crossing):
                cross = updates.crossings[signal.node]
                cross.on_crossing = [*cross.on_crossing, self._wake(signal)]
                self._logs[signal].only_when_changed(routes.words(signal))
            elif signal.node in updates.alarms and not routes.plan.system_of[signal.node].timing.period_ns:
                alarm = updates.alarms[signal.node].event
                alarm.program = [*alarm.program, self._wake(signal)]
            elif timing := routes.plan.clock_behind(signal.node):
                clocks[signal] = timing
        for signals in agenda.by_clock((signal.node, timing, signal) for signal, timing in clocks.items()):
            event = agenda.periodic(machine.RECORD, signals[0].node, clocks[signals[0]])
            event.program = self._program(signals)
            self.periodic.append((clocks[signals[0]], event))
        for name, row in self._probes.items():
            log = self._logs[name] = Log(linker, row.owner, row.first_word, np.zeros(row.words), self._rows)
            self._partitions[agenda.partition_of(row.owner)].append(log)
            row.event.program = [*row.gathering, log.action]

    def _wake(self, signal: Signal) -> Action:
        """Has a signal recorded at the end of this instant."""
        event = self.routes.agenda.alarm(machine.RECORD)
        event.program = self._program([signal])
        return self.routes.linker.action(Wake(self.routes.arena, event=event), signal.node)

    def _program(self, signals: list[Signal]) -> list[Action]:
        fetch = self.routes.fetch(map(tap, signals), "record")
        return fetch.actions + [self._track(signal, fetch.words[tap(signal)]) for signal in signals]

    def _track(self, signal: Signal, word: int) -> Action:
        like = self.routes.model.nodes[signal.node].values[signal.field]
        log = self._logs[signal] = Log(self.routes.linker, signal.node, word, like, self._rows)
        self._partitions[self.routes.agenda.partition_of(signal.node)].append(log)
        return log.action

    @property
    def has_set_aside(self) -> bool:
        return any(log.pieces for log in self._logs.values())

    def set_aside(self, partition: int) -> None:
        """Empties a partition's buffers, while the other partitions may still end the run at an earlier instant."""
        for log in self._partitions[partition]:
            log.drain()

    def drop_from(self, ns: int) -> None:
        """Forgets the rows at and after an instant."""
        for log in self._logs.values():
            times, values = log.take()
            log.pieces = [Rows(times[times < ns], values[times < ns])]

    def drain(self) -> Iterator[tuple[str, NDArray[np.int64], NDArray[Any]]]:
        """The name, the instants and the values of each signal or probe that has new rows."""
        for signal, log in self._logs.items():
            if (log.track.rows or log.pieces) and len((rows := log.take()).ns):
                values = self._probes[signal].as_floats(rows.values) if isinstance(signal, str) else rows.values
                yield str(signal), rows.ns, values
