"""One open port, and the devices that share it: who may write when, and whose each frame is."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

from .endpoint import Endpoint, Heard
from .errors import DeviceError
from .ports import carries_packets, has_baud_rate, open_when_there
from .readers import Echoes, Reader
from .settings import DeviceSettings
from .transports import Transport
from .wire_log import WireLog

SLICE_S = 0.1
_MOST_WAITING = 2**16


class Line:
    """`idle` is called about ten times a second during a wait, and may raise.

    On a line that `is_half_duplex`, a request in real time waits in the `queue` until the one before it has been
    answered or given up.
    """

    transport: Transport
    reader: Reader

    def __init__(self, settings: DeviceSettings, idle: Callable[[], None], log: WireLog | None) -> None:
        self.settings, self.port, self.idle, self.log = settings, settings.port, idle, log
        self.echoes = Echoes(False if self.port.name == "loop://" and self.port.echo is None else self.port.echo)
        self.endpoints: list[Endpoint] = []
        self.queue = deque[tuple[Endpoint, Callable[[], None]]]()
        self.is_half_duplex = self.is_connected = False
        self.unsent = self.unfinished = b""
        self._users, self._written_at, self._quiet_at, self._turn_ends = 0, 0.0, 0.0, 0.0
        self._first_wait = min(settings.timeout, SLICE_S)
        self.is_plain = not (log or self.port.turnaround)
        self._byte_time = settings.byte_time if has_baud_rate(self.port.name) else 0.0

    def open(self, reader: Callable[[Sequence[Endpoint], Echoes], Reader]) -> None:
        """Called by each device, once all `endpoints` are there. The first call opens the port."""
        if not self._users:
            self.reader = reader(self.endpoints, self.echoes)
            is_shared = len(self.endpoints) > 1 or bool(self.port.turnaround)
            self.is_half_duplex = is_shared and not carries_packets(self.port.name)
            self.transport = open_when_there(self.settings, self.idle)
        self._users += 1

    def close(self) -> None:
        """Called by each device. The last call closes the port."""
        self._users -= 1
        if not self._users:
            self.transport.close()

    def connect(self) -> None:
        """Waits for the other end, on a port that listens."""
        patience = self.settings.startup or self.settings.timeout
        deadline = perf_counter() + patience
        while not self.transport.accept(SLICE_S):
            if perf_counter() > deadline:
                cause = f"nothing connected to {self.port} within {patience:g} s"
                raise DeviceError(f"{cause}. Start the other end once the run has begun, or raise `startup`.")
            self.idle()
        self.is_connected = True

    def listen(self, timeout: float) -> bool:
        """Deals what has come into the inboxes. Returns whether anything had."""
        try:
            data = self.transport.read(timeout)
        except OSError as error:
            raise self._loss(error) from None
        if not data:
            return False
        if self.port.turnaround:
            self._quiet_at = max(self._quiet_at, perf_counter() + self.port.turnaround)
        if self.reader.endpoints:
            frames = self.reader.feed(data)
            self.unfinished = b"" if frames else self.unfinished or data[:60]
            self._deal(frames)
        return True

    def ask(self, endpoint: Endpoint, request: bytes, key: float) -> Heard | None:
        """The usual exchange by the shortest way: one write, and one read that brings the answer and nothing else.

        It is for a line that `is_plain`. Whatever else comes is dealt out as by `listen`, and it returns None.
        """
        reader = self.reader
        reader.asker = endpoint
        try:
            self.unsent, data = self.transport.ask(request, self._first_wait)
        except OSError as error:
            raise self._loss(error) from None
        if self.echoes.is_possible:
            reader.expect(bytes(request))
        frames = reader.feed(data) if data else []
        if len(frames) == 1:
            heard = frames[0]
            is_awaited = heard.owner is endpoint and (heard.key == key or heard.key is None)
            if is_awaited and not (heard.fault or heard.is_repeat):
                if not self.echoes.sent or not reader.is_copy(heard.frame):
                    return heard
                reader.expect(bytes(request))  # for `_deal` to find it again
        self._deal(frames)
        self._written_at = perf_counter()
        self._write_rest()
        return None

    def give_up_on_rest(self) -> None:
        """After a wait in vain, the rest of a frame that has begun will not come."""
        self._deal(self.reader.flush())

    def _deal(self, frames: list[Heard]) -> None:
        reader, echoes = self.reader, self.echoes
        for heard in frames:
            owner = heard.owner
            if echoes.sent and reader.is_copy(heard.frame):
                if owner is None or not owner.is_asked:
                    echoes.is_certain = True
                    self.drop_echo(reader.asker or self.endpoints[0], heard)
                    continue
                heard.is_copy = True
            elif owner is not None and owner is reader.asker and not heard.fault:
                self._turn_ends = 0.0
            if owner is None:
                owner = reader.asker if reader.asker in reader.endpoints else reader.endpoints[0]
                if not heard.fault:
                    self.note(owner, heard, "it is no message of the scenario")
                    continue
            owner.inbox.append(heard)
            if len(owner.inbox) > _MOST_WAITING:
                owner.tally.stale_frames += 1
                self.note(owner, owner.inbox.popleft(), "too many frames were waiting")

    def drop_echo(self, endpoint: Endpoint, heard: Heard) -> None:
        endpoint.tally.echoes += 1
        self.note(endpoint, heard, "it is an echo")

    def note(self, endpoint: Endpoint, heard: Heard, why_dropped: str = "") -> None:
        if self.log:
            self.log.add(endpoint, "in", heard.frame, heard.values, why_dropped)

    def write(self, endpoint: Endpoint, frame: bytes, values: Sequence[Any]) -> None:
        """Writes a whole frame, once the line is free."""
        while self.is_half_duplex and (left := max(self._turn_ends, self._quiet_at) - perf_counter()) > 0:
            self._pass_time(left)
        self.start_writing(endpoint, frame, values)
        self._write_rest()

    def _write_rest(self) -> None:
        while self.unsent:
            self.flush(SLICE_S)
            self.check_blockage()
            self.idle()

    def _pass_time(self, span: float) -> None:
        """A device that talks on, as one that streams does, does not put the turnaround off for ever."""
        quiet_at = self._quiet_at
        if self._turn_ends > perf_counter():
            self.listen(min(span, SLICE_S))
            self._quiet_at = self._quiet_at if not self._turn_ends else quiet_at
        else:
            time.sleep(min(span, SLICE_S))
        if span > SLICE_S:
            self.idle()

    def start_writing(self, endpoint: Endpoint, frame: bytes, values: Sequence[Any]) -> None:
        """Writes what the port takes at once, and leaves the rest `unsent`."""
        self.reader.asker = endpoint
        self.unsent += frame
        self.flush(0.0)
        # The device is at work from here on, so what follows costs no time.
        self._written_at = perf_counter()
        if self.echoes.is_possible:
            self.reader.expect(bytes(frame))
        if self.port.turnaround:
            self._quiet_at = self._written_at + len(frame) * self._byte_time + self.port.turnaround
        if self.log:
            self.log.add(endpoint, "out", frame, values, "")

    def flush(self, timeout: float) -> None:
        try:
            self.unsent = self.transport.write(self.unsent, timeout)
        except OSError as error:
            raise self._loss(error) from None

    def check_blockage(self) -> None:
        if self.unsent and perf_counter() - self._written_at > self.settings.timeout:
            cause = f"has taken no data for {self.settings.timeout:g} s"
            raise DeviceError(f"{self.port} {cause}. Check that the other end reads, or raise `timeout`.")

    def hold_turn(self, seconds: float) -> None:
        """Keeps the line for the answer to the request just written."""
        self._turn_ends = perf_counter() + seconds

    def shorten_turn(self, seconds: float) -> None:
        self._turn_ends = min(self._turn_ends, perf_counter() + seconds)

    @property
    def has_frames(self) -> bool:
        """Whether frames have come that a message which has begun is still to look at."""
        return any(one.inbox and one.has_begun for one in self.endpoints)

    def work(self) -> None:
        """In real time: writes and reads what can be, and never waits."""
        if self.unsent:
            self.flush(0.0)
        if not self.has_frames:
            self.listen(0.0)
        self.send_queued()

    def send_queued(self) -> None:
        while self.queue and not self.unsent and perf_counter() >= max(self._turn_ends, self._quiet_at):
            self.queue.popleft()[1]()

    def _loss(self, error: OSError) -> DeviceError:
        cause = error.strerror or error
        return DeviceError(f"{self.port} was closed or unplugged ({cause}). Check the cable and the device.")

    def silence(self, what: str, seconds: float, key: str, skipped: str) -> DeviceError:
        """The error for a wait in vain. `skipped` says what became of the last frame that did come."""
        advice = f"Check the device, its baud rate and its framing, or raise `{key}`."
        if self.transport.is_unattended():
            advice = f"No program reads it. Have yours open it once the run has begun, or raise `{key}`."
        if not skipped and self.unfinished:
            endpoint = self.reader.asker or self.endpoints[0]
            skipped = f"began {endpoint.shown(self.unfinished)}, and never ended"
            self.note(endpoint, Heard(self.unfinished), "it never ended")
        last = f"\n  The last frame that it sent {skipped}." if skipped else ""
        return DeviceError(f"{self.port} gave no {what} within {seconds:g} s. {advice}{last}")
