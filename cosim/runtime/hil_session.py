"""A hardware-in-the-loop session: a run's devices and its clock, in lockstep, in real time or from a record."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from simpy.events import NORMAL

from cosim.assembly.assembly import Assembly
from cosim.authoring.errors import RunError, cause_of, nearest_place, refusal
from cosim.components.hardware.port_device import PortDevice, attach, is_asked, wiring_of
from cosim.hil.line import Line
from cosim.hil.live import AnsweringProxy, AskingProxy, LiveProxy
from cosim.hil.pacing import Pacer, RealTime
from cosim.hil.proxies import Proxy, ReplayedProxy
from cosim.hil.record import RecordReader, RecordWriter, record_path
from cosim.hil.responder import Responder
from cosim.hil.wire_log import WireLog
from cosim.planning.model import Recording, Signal
from cosim.planning.plan import Plan
from cosim.results.channels import Channel
from cosim.results.stores import Store

from .options import Options
from .queries import components_in
from .scheduler import Scheduler

LATENESS = Channel("realtime.lateness", "s", (), "float64")
_SLICE_S, _POLL_S, _BATCH_S = 0.05, 0.001, 0.001


def with_round_trips(plan: Plan) -> Plan:
    """The plan of a run in real time, which records the round trips of the devices that answer without being asked."""
    model = plan.model
    recorded = {str(recording.signal): recording for recording in model.recordings}
    if clash := recorded.get(LATENESS.name):
        message = f"a run in real time records {LATENESS.name} itself. Rename the component."
        raise refusal(nearest_place(model.places, clash.path), message)
    for name in components_in(model, PortDevice):
        device: Any = model.nodes[name].component
        if is_asked(device, model.nodes[name].options):
            recorded.setdefault(f"{name}.round_trip", Recording(Signal(name, "round_trip"), None))
    return replace(plan, model=replace(model, recordings=tuple(recorded.values())))


class HilSession:
    """The proxies of a run's devices, and the pacer that holds the run to the wall clock.

    Every run has one, and advances through it. A paced `advance` returns early once `wake_up_socket` has something
    to read. `pause` is called while a device is waited for.
    """

    scheduler: Scheduler

    def __init__(self, assembly: Assembly, options: Options, pause: Callable[[], None]) -> None:
        self.pacer, self.is_paced, self.was_paced = Pacer(), False, False
        self.wake_up_socket: Any = None
        self._assembly, self._out, self._pause = assembly, options.out, pause
        self._proxies: list[Proxy] = []
        self._live: list[LiveProxy] = []
        self._asking: list[AskingProxy] = []
        self._lines: dict[str, Line] = {}
        self._responders: dict[Line, Responder] = {}
        self._log: WireLog | None = None
        self._readers: dict[str, RecordReader] = {}
        self._devices = components_in(assembly.plan.model, PortDevice)
        self._arrival_ns = 0
        for name in self._devices:
            device: Any = assembly.instances.all[name].component
            attach(device, self.connect)
            if options.replay is not None:
                settings = wiring_of(device).settings
                self._readers[name] = RecordReader(record_path(options.replay, name), settings.send, settings.receive)
        if options.replay is not None and not self._readers:
            raise refusal("replay=", "the scenario has no device to replay. Run it without.")

    @property
    def now_ns(self) -> int:
        return self.scheduler.now_ns

    def connect(self, name: str) -> Proxy:
        """Opens a device's port, unless it is replayed. All proxies are made first, since they may share a line."""
        if not self._proxies:
            self._proxies = [self._new_proxy(one) for one in self._devices]
        proxy = self._proxies[self._devices.index(name)]
        proxy.open()
        return proxy

    def _new_proxy(self, name: str) -> Proxy:
        instance = self._assembly.instances.all[name]
        device: Any = instance.component
        record, (settings, line_name, codecs, reader) = instance.record, wiring_of(device)
        if name in self._readers:
            return ReplayedProxy(self, name, settings, record, self._readers[name])
        if self._log is None and (self._out is not None or settings.port.trace):
            self._log = WireLog(self._out, lambda: self.now_ns)
        if (line := self._lines.get(line_name)) is None:
            line = self._lines[line_name] = Line(settings, self._pause, self._log)
        proxy: LiveProxy
        if settings.is_simulated:
            responder = self._responders.setdefault(line, Responder(line, self))
            proxy = AnsweringProxy(self, name, settings, record, responder, codecs(), instance.node.timing.latency_ns)
        else:
            self._asking.append(proxy := AskingProxy(self, name, settings, record, line, codecs()))
        proxy.reader = reader
        if self._out is not None:
            path = record_path(self._out, name)
            proxy.writer = RecordWriter(path, settings.port.name, settings.send, settings.receive)
        self._live.append(proxy)
        return proxy

    def call_at(self, ns: int, device: str, action: Callable[[], None]) -> None:
        """Has an action of a device run as the last thing of an instant."""

        def call(_: object) -> None:
            with self._errors_of(device):
                action()

        self.scheduler.env.at(ns, NORMAL).callbacks.append(call)

    def pace(self, settings: RealTime | None) -> None:
        """Starts the clock at the present instant, or goes back to lockstep."""
        self.is_paced = settings is not None
        if settings is not None:
            self.was_paced = True
            for proxy in self._proxies:
                self._assembly.publishing(proxy.name)  # compiles now what would make the run late later
            shortest = min((proxy.settings.period for proxy in self._live), default=None)
            self.pacer.start(settings, self.scheduler.now_ns, shortest)
            self.restart_clock()

    def restart_clock(self) -> None:
        self.pacer.restart(self.scheduler.now_ns)
        for proxy in self._asking:
            proxy.resume(perf_counter())
        for responder in self._responders.values():
            responder.resume()

    def advance(self, end_ns: int) -> bool:
        """Runs up to an instant, by the wall clock if the run is paced. Returns whether the run got there."""
        scheduler, pacer = self.scheduler, self.pacer
        if not self.is_paced:
            scheduler.advance(end_ns)
            return True
        while (now_ns := scheduler.now_ns) < end_ns:
            due_ns = min(scheduler.next_ns(), end_ns)
            if due_ns <= now_ns:
                scheduler.advance(now_ns)
            elif self._take_an_answer(now_ns, due_ns):
                continue
            elif pacer.lateness(due_ns) >= 0:
                pacer.begin(due_ns)
                # Instants that follow within a moment go along, so that a high factor costs no wake-up for each.
                along_ns = due_ns + int(_BATCH_S * 1e9 * pacer.settings.factor) - 1
                scheduler.advance(max(due_ns, min(along_ns, pacer.wall_ns(), end_ns)))
            else:
                self._wait(now_ns, due_ns)
            if self.wake_up_socket is not None and pacer.wait(0, 0.0, [self.wake_up_socket]):
                break
        return scheduler.now_ns >= end_ns

    def _wait(self, now_ns: int, due_ns: int) -> None:
        """The run never gets ahead of the wall clock, so that an answer always lies in its future."""
        lines = self._listening()
        descriptors = [line.transport.descriptor for line in lines if not line.has_frames]
        is_polled = None in descriptors or any(line.queue or line.unsent or line.has_frames for line in lines)
        longest = _POLL_S if is_polled else _SLICE_S
        self.pacer.wait(due_ns, longest, [one for one in (*descriptors, self.wake_up_socket) if one is not None])
        if not self._take_an_answer(now_ns, due_ns) and (wall_ns := self.pacer.wall_ns()) < due_ns:
            is_spinning = -self.pacer.lateness(due_ns) < self.pacer.settings.spin
            if wall_ns > now_ns and not is_spinning:
                self.scheduler.advance(wall_ns)

    def _listening(self) -> list[Line]:
        return [line for line in self._lines.values() if line.is_connected and (line.reader.endpoints or line.queue)]

    def _take_an_answer(self, now_ns: int, due_ns: int) -> bool:
        """Takes one answer or request, if any has come. A run that is behind takes it just before its next instant."""
        if now_ns + 1 >= due_ns:
            return False
        for line in self._listening():
            with self._errors_of((line.reader.asker or line.endpoints[0]).tally.device):
                line.work()
        self._arrival_ns = now_ns
        instant_ns = partial(self._instant_of_arrival, now_ns, due_ns)
        for proxy in self._asking:
            with self._errors_of(proxy.name):
                has_come = proxy.take_an_answer(instant_ns)
            if has_come:
                self.scheduler.advance(self._arrival_ns)
                return True
        for responder in self._responders.values():
            name = responder.services[0].tally.device
            with self._errors_of(name):
                responder.check_silence(self.pacer.settings.factor)
                has_come = responder.can_serve
            if has_come:
                self.call_at(instant_ns(len(responder.requests)), name, responder.serve)
                self.scheduler.advance(self._arrival_ns)
                return True
        return False

    def _instant_of_arrival(self, now_ns: int, due_ns: int, waiting: int) -> int:
        """A nanosecond is left for each of the frames that are `waiting` behind this one."""
        latest_ns = due_ns - 1 - waiting - len(self._live)
        self._arrival_ns = max(now_ns + 1, min(self.pacer.wall_ns(), latest_ns))
        return self._arrival_ns

    def save_records(self) -> None:
        for proxy in self._live:
            if proxy.writer:
                with self._errors_of(proxy.name):
                    proxy.writer.save()
        if self._log:
            with self._errors_of("the wire log"):
                self._log.save()

    def report_to(self, store: Store) -> None:
        """Hands over the lateness since the last call, and what `run.json` says of the devices and the clock."""
        pacer = self.pacer
        if pacer.rows:
            times, lateness = zip(*pacer.rows, strict=True)
            pacer.rows = []
            store.append(LATENESS.name, (np.array(times, np.int64), np.array(lateness).reshape(-1, 1)))
        if self._proxies:
            store.info["devices"] = {proxy.name: proxy.totals() for proxy in self._proxies}
        if self.was_paced:
            figures = {"overruns": pacer.overruns, "worst_lateness": pacer.worst, "slipped": pacer.slipped}
            store.info["realtime"] = {"factor": pacer.settings.factor, "overrun": pacer.settings.overrun, **figures}

    @contextmanager
    def _errors_of(self, name: str) -> Iterator[None]:
        try:
            yield
        except RunError:
            raise
        except Exception as error:
            raise RunError(name, self.scheduler.now_ns / 1e9, cause_of(error)) from error
