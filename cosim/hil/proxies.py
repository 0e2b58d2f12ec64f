"""What stands behind a device's component in a run: its signals, and in a replay its record."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol

from cosim.assembly.adapters import NO_SAMPLE
from cosim.assembly.records import Record
from cosim.results.channels import element_names

from .errors import DeviceError, DeviceWarning
from .items import FlatView
from .pacing import Pacer
from .record import STATUS, RecordReader
from .settings import DeviceSettings


class SimulatedTime(Protocol):
    """What a proxy needs of the scheduler."""

    @property
    def now_ns(self) -> int: ...
    def advance(self, end_ns: int) -> None: ...
    def publish_at(self, ns: int, name: str, set_outputs: Callable[[], None]) -> None: ...


class RunClock(Protocol):
    """What a proxy needs of its run: the simulated time, and the wall clock that a paced run keeps to."""

    pacer: Pacer
    is_paced: bool

    @property
    def scheduler(self) -> SimulatedTime: ...
    def restart_clock(self) -> None: ...


class Proxy:
    """The signals of one device, in the run's memory."""

    def __init__(self, clock: RunClock, name: str, settings: DeviceSettings, record: Record) -> None:
        self.clock, self.name, self.settings = clock, name, settings
        self.samples = 0
        self._inputs = FlatView([record.array(item.name) for item in settings.send])
        self._outputs = FlatView([record.array(item.name) for item in settings.receive])
        self._status: list[Any] = [memoryview(record.array(name).reshape(1)) for name in STATUS]

    def open(self) -> None:
        pass

    def step(self, t: float, dt: float) -> object:
        raise NotImplementedError

    def close(self) -> None:
        pass

    def totals(self) -> dict[str, Any]:
        counts = {name: view[0] for name, view in zip(STATUS[2:], self._status[2:], strict=True)}
        return {"port": self.settings.port.name, "samples": self.samples, **counts}

    def _take(self, received: Sequence[Any], status: Sequence[Any]) -> None:
        self.samples += 1
        self._outputs.write(received)
        round_trip, lateness, bad_frames, stale_frames, missed = self._status
        round_trip[0], lateness[0], bad_frames[0], stale_frames[0], missed[0] = status

    def _arrive_at(self, t_ns: int, received: Sequence[Any], status: Sequence[Any]) -> None:
        self.clock.scheduler.publish_at(t_ns, self.name, partial(self._take, received, status))


class ReplayedProxy(Proxy):
    def __init__(
        self, clock: RunClock, name: str, settings: DeviceSettings, record: Record, reader: RecordReader
    ) -> None:
        super().__init__(clock, name, settings, record)
        self.reader = reader
        self._warnings = [f"in the run that is replayed, {words}" for words in reader.warnings_of(name)]

    def close(self) -> None:
        for words in self._warnings:
            warnings.warn(words, DeviceWarning, stacklevel=1)

    def totals(self) -> dict[str, Any]:
        return super().totals() | ({"warnings": self._warnings} if self._warnings else {})

    def step(self, t: float, dt: float) -> object:
        reader, now_ns, sent = self.reader, self.clock.scheduler.now_ns, self._inputs.read()
        if (tick := reader.next) is None:
            raise DeviceError(f"the record {reader.path} ends before this tick. Shorten the duration.")
        if tick.sent is None or tick.t_ns != now_ns:
            raise self._departure(f"the record's next tick is at t = {tick.t_ns / 1e9!r} s")
        if sent != tick.sent:
            labels = [label for item in self.settings.send for label in element_names(item.name, item.shape)]
            label, new, old = next(row for row in zip(labels, sent, tick.sent, strict=True) if row[1] != row[2])
            raise self._departure(f"{label} is {new!r}, and was {old!r}")
        reader.advance()
        while (arrival := reader.next) and arrival.sent is None:
            self._arrive_at(arrival.t_ns, arrival.received or (), arrival.status or ())
            reader.advance()
        if tick.status is None:
            return NO_SAMPLE
        self._take(tick.received or (), tick.status)
        return None

    def _departure(self, how: str) -> DeviceError:
        place = f"{self.reader.path}:{self.reader.line}"
        return DeviceError(f"the replay departs from {place}: {how}. Undo what changed, or run with the device again.")
