"""cosim as the devices on a line: it takes a master's requests in their order, and answers each after its latency.

In lockstep a tick of a message says that the master's request for it is due, and the run waits for that. A request
that comes early is held until its tick, which keeps the master in step. In real time each is taken as it comes.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any, Protocol

from .codecs import Codec, CountingCodec
from .conversation import FINAL_WAIT_S
from .endpoint import Endpoint, Heard, Tally
from .line import SLICE_S, Line
from .settings import DeviceSettings, MessageSettings

# In real time the master's clock is its own, so a request is missed only when more than this many are due.
_MOST_DUE = 2
_SKIPPED_COUNT = (
    "its master's counter skipped, so a request was lost and later ones may have been taken a tick early. Check the "
    "line, or give the frame `check_counter: false` if the master does not count by one."
)


class Calendar(Protocol):
    """What a responder needs of its run."""

    is_paced: bool

    @property
    def now_ns(self) -> int: ...
    def call_at(self, ns: int, device: str, action: Callable[[], None]) -> None: ...
    def restart_clock(self) -> None: ...


class Service(Endpoint):
    """The device's end of one message. `sample` is what it would answer, and None before the device's first tick.

    `due` counts the requests that the master owes, the newest since `due_ns`. `deliver` gets the values of a request.
    """

    deliver: Callable[[list[Any]], None]

    def __init__(self, device: DeviceSettings, message: MessageSettings, codec: Codec, tally: Tally, latency_ns: int):
        super().__init__(device, message, codec, tally)
        self.latency_ns, self.due, self.due_ns = latency_ns, 0, 0
        self.sample: list[Any] | None = None
        self.last_answer: tuple[bytes, list[Any]] | None = None


class Responder:
    def __init__(self, line: Line, calendar: Calendar) -> None:
        self.line, self._calendar = line, calendar
        self.services: list[Service] = []
        self.requests = deque[Heard]()
        self.has_begun = self._is_called = self._has_ended = False
        self._unanswered: Heard | None = None
        self._heard_at, self._skipped = perf_counter(), ""
        self._served: list[tuple[Service, int]] = []
        self._order: set[tuple[Service, Service]] = set()
        self._passed_over = 0  # requests that their order showed to be lost, and the counter has not yet

    def add(self, service: Service) -> None:
        service.inbox = self.requests  # one queue for all keeps the master's order
        self.services.append(service)

    def tick(self, service: Service, sample: list[Any], is_due: bool) -> None:
        calendar, now_ns = self._calendar, self._calendar.now_ns
        service.sample, service.has_begun = sample, True
        if not self.line.is_connected:
            self.line.connect()
            calendar.restart_clock()
        if is_due and not service.message.reads:
            calendar.call_at(now_ns + service.latency_ns, service.tally.device, partial(self._stream, service, sample))
        elif is_due:
            if service.due >= (_MOST_DUE if calendar.is_paced else 1):
                service.tally.missed += 1
            else:
                service.due += 1
            service.due_ns = now_ns
        if not self._is_called:  # at the end of the instant, when every device has its sample
            self._is_called = True
            calendar.call_at(now_ns, service.tally.device, self._after_ticks)

    def _after_ticks(self) -> None:
        self._is_called = False
        if not self.requests and not self._calendar.is_paced and not any(one.due for one in self.services):
            self.line.listen(0.0)
        self.serve()

    def _stream(self, service: Service, sample: list[Any]) -> None:
        frame = service.encoded(self._calendar.now_ns / 1e9, sample)
        if self._calendar.is_paced and self.line.unsent:
            self.line.check_blockage()
            service.tally.missed += 1
        elif self._calendar.is_paced:
            self.line.start_writing(service, frame, sample)
        else:
            self.line.write(service, frame, sample)

    @property
    def can_serve(self) -> bool:
        """In real time: whether a request has come that can be taken now."""
        return not self._unanswered and (heard := self._first()) is not None and _service(heard).sample is not None

    def serve(self) -> None:
        """Takes requests at the present instant, until one needs time to answer or none is due."""
        while not self._unanswered:
            is_lockstep = not self._calendar.is_paced or not self.has_begun
            if (heard := self._first()) is None:
                if not is_lockstep or not (owed := [one for one in self.services if one.due]):
                    return
                self._await_request(owed)
                continue
            service = _service(heard)
            if service.sample is None or (is_lockstep and service.message.every and not service.due):
                return
            self._take(self.requests.popleft(), service, is_lockstep)

    def _first(self) -> Heard | None:
        """The next request. Bad frames before it are counted, and a repeated request gets its answer again."""
        while self.requests:
            heard = self.requests[0]
            if not heard.fault and not heard.is_repeat:
                return heard
            self.requests.popleft()
            owed = (one for one in self.services if one.due)
            service = _service(heard) if heard.owner else next(owed, self.services[0])
            why = heard.fault or "it has the counter of an earlier frame"
            self._skipped = f"was {service.shown(heard.frame)}, and {why}"
            self.line.note(service, heard, why)
            if heard.fault:
                service.tally.bad_frames += 1
            else:
                service.tally.stale_frames += 1
                if service.last_answer:
                    self.line.write(service, *service.last_answer)
        return None

    def _take(self, heard: Heard, service: Service, is_lockstep: bool) -> None:
        calendar = self._calendar
        if is_lockstep and service.due:
            self._check_order(service)
        if is_lockstep and heard.gap:
            self._count_gap(service, heard.gap)
        if not self.has_begun:  # the time that the master takes to start is no lateness
            calendar.restart_clock()
        self.has_begun = True
        self._heard_at, self._skipped = perf_counter(), ""
        service.due = max(service.due - 1, 0)
        service.tally.taken += 1
        self.line.note(service, heard)
        self._unanswered = heard if service.message.writes else None
        finish = partial(self._finish, heard, service, service.sample or [])
        calendar.call_at(calendar.now_ns + service.latency_ns, service.tally.device, finish)

    def _check_order(self, service: Service) -> None:
        """A request that used to come before this one has been lost. Its successor must not be taken in its place."""
        for other in self.services:
            if other.due and other.due_ns == service.due_ns and (other, service) in self._order:
                other.due = 0
                other.tally.missed += 1
                self._passed_over += 1
        self._served = [(one, due_ns) for one, due_ns in self._served if due_ns == service.due_ns]
        self._order.update((one, service) for one, _ in self._served if (service, one) not in self._order)
        self._served.append((service, service.due_ns))

    def _count_gap(self, service: Service, gap: int) -> None:
        """Only the counter shows the loss of a request that has no other behind it in its tick."""
        known = min(gap, self._passed_over)
        self._passed_over -= known
        if gap > known:
            service.tally.missed += gap - known
            service.tally.doubt(_SKIPPED_COUNT)

    def _finish(self, heard: Heard, service: Service, sample: list[Any]) -> None:
        service.deliver(heard.values or [])
        if service.message.writes:
            self._answer(heard, service, sample)
            self._unanswered = None
            self.serve()

    def _answer(self, heard: Heard, service: Service, sample: list[Any]) -> None:
        if heard.key is not None and isinstance(service.codec, CountingCodec):
            service.codec.counter = heard.key
        service.last_answer = service.encoded(self._calendar.now_ns / 1e9, sample), sample
        self.line.write(service, *service.last_answer)

    def _await_request(self, owed: list[Service]) -> None:
        device = owed[0].device
        patience = device.timeout * (1 + device.retries)
        key = "timeout" if self.has_begun or device.startup <= patience else "startup"
        if not self._listen(patience if key == "timeout" else device.startup):
            raise self._silence(owed, patience if key == "timeout" else device.startup, key)

    def _listen(self, patience: float) -> bool:
        """Waits for a request, and returns whether one came."""
        idled_at = perf_counter()
        deadline = idled_at + patience
        while self._first() is None:
            if (now := perf_counter()) >= deadline:
                self.line.listen(0.0)
                self.line.give_up_on_rest()
                return self._first() is not None
            if now - idled_at >= SLICE_S:
                self.line.idle()
                idled_at = perf_counter()
            self.line.listen(min(deadline - now, SLICE_S))
        return True

    def _silence(self, owed: list[Service], seconds: float, key: str) -> Exception:
        names = ", ".join(f"{one.tally.device}.{one.message.name}" for one in owed)
        return self.line.silence(f"request for {names}", seconds, key, self._skipped)

    def resume(self) -> None:
        """After a pause, in which nobody listened."""
        self._heard_at = perf_counter()

    def check_silence(self, factor: float) -> None:
        """In real time: stops the run if the master has fallen silent."""
        owed = [one for one in self.services if one.due]
        if owed and not self.requests and not self._unanswered:
            device = owed[0].device
            patience = device.timeout * (1 + device.retries)
            period = min(one.device.period * (one.message.every or 1) for one in owed)
            if perf_counter() - self._heard_at > patience + period / factor and not self._listen(0.0):
                raise self._silence(owed, patience, "timeout")

    def send_safe(self) -> None:
        """Goes on answering, with the safe values, until the master has asked for each of them or has had its time."""
        left = [one for one in self.services if one.has_safe_values]
        if self._has_ended or not left:
            return
        self._has_ended = True
        for service in left:
            service.sample = service.made_safe(service.sample or [0] * service.outgoing.size)
        for service in (one for one in left if not one.message.reads):
            self._stream(service, service.sample or [])
        waiting = {one for one in left if one.message.reads}
        longest = max((one.device.period * (one.message.every or 1) for one in waiting), default=0.0)
        deadline = perf_counter() + min(longest, FINAL_WAIT_S) + min(self.line.settings.timeout, 2 * FINAL_WAIT_S)
        if self._unanswered:
            self._answer(self._unanswered, _service(self._unanswered), _service(self._unanswered).sample or [])
            waiting.discard(_service(self._unanswered))
        while waiting and perf_counter() < deadline and self._listen(deadline - perf_counter()):
            service = _service(heard := self.requests.popleft())
            self.line.note(service, heard)
            if service.message.writes and service.sample is not None:
                self._answer(heard, service, service.sample)
                waiting.discard(service)
        for service in left:
            service.tally.safe = "unasked" if any(one.tally is service.tally for one in waiting) else "sent"


def _service(heard: Heard) -> Service:
    assert isinstance(heard.owner, Service)
    return heard.owner
