"""The proxies of devices on an open line: one that cosim asks, and one that cosim plays."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from cosim.assembly.adapters import NO_SAMPLE
from cosim.assembly.records import Record

from .codecs import Codec
from .conversation import FINAL_WAIT_S, Conversation
from .endpoint import Endpoint, Tally
from .errors import DeviceError, DeviceWarning
from .line import Line
from .open_requests import Answer, OpenRequests
from .proxies import Proxy, RunClock
from .readers import Echoes, Reader
from .record import RecordWriter
from .responder import Responder, Service
from .settings import DeviceSettings

_UNSAFE = "Check that it is safe."


class LiveProxy(Proxy):
    """A sample holds all of a device's outputs. Each message brings its own, and the others keep their last values."""

    reader: Callable[[Sequence[Endpoint], Echoes], Reader]
    writer: RecordWriter | None = None

    def __init__(self, clock: RunClock, name: str, settings: DeviceSettings, record: Record, line: Line) -> None:
        super().__init__(clock, name, settings, record)
        self.line, self.tally = line, Tally(name)
        self._endpoints: list[Endpoint] = []
        self._received, self._ticks, self._is_closed = self._outputs.read(), 0, False

    def _join(self, endpoint: Endpoint) -> tuple[slice, slice]:
        """Puts a message on the line. Returns its places among the device's inputs and among its outputs."""
        sent = sum(one.outgoing.size for one in self._endpoints)
        received = sum(one.incoming.size for one in self._endpoints)
        self._endpoints.append(endpoint)
        self.line.endpoints.append(endpoint)
        return slice(sent, sent + endpoint.outgoing.size), slice(received, received + endpoint.incoming.size)

    def open(self) -> None:
        self.line.open(self.reader)

    def close(self) -> None:
        self.line.idle, self._is_closed = lambda: None, True
        self.line.queue.clear()
        self.line.shorten_turn(FINAL_WAIT_S)  # safe values do not wait for a long timeout
        try:
            self._finish()
        finally:
            self.line.close()
            for words in self.tally.warnings(self.line.echoes.is_certain):
                warnings.warn(words, DeviceWarning, stacklevel=1)

    def _finish(self) -> None:
        raise NotImplementedError

    def totals(self) -> dict[str, Any]:
        tally = self.tally
        counts = {"bad_frames": tally.bad_frames, "stale_frames": tally.stale_frames, "missed": tally.missed}
        counts |= {"clipped": sum(one.outgoing.clipped for one in self._endpoints), "echoes": tally.echoes}
        doubts = tally.warnings(self.line.echoes.is_certain) if self._is_closed else []
        ending = {key: value for key, value in (("safe", tally.safe), ("warnings", doubts)) if value}
        return super().totals() | counts | ending

    def _publish_at(self, t_ns: int, place: slice, answer: Answer) -> None:
        """Has the values of one message arrive at an instant, and records them when they do."""

        def arrive() -> None:
            self._received[place] = answer.values
            tally = self.tally
            status = answer.round_trip, answer.lateness, tally.bad_frames, tally.stale_frames, tally.missed
            self._take(self._received, status)
            if self.writer:
                asked = {} if answer.tick_ns is None else {"tick_ns": answer.tick_ns}
                self.writer.add(t_ns, received=list(self._received), status=status, **asked)

        self.clock.scheduler.publish_at(t_ns, self.name, arrive)


class AskingProxy(LiveProxy):
    """cosim is the master, and a real device is at the other end."""

    def __init__(
        self, clock: RunClock, name: str, settings: DeviceSettings, record: Record, line: Line, codecs: Sequence[Codec]
    ) -> None:
        super().__init__(clock, name, settings, record, line)
        self._messages: list[tuple[Conversation, OpenRequests, slice, slice]] = []
        for message, codec in zip(settings.messages, codecs, strict=True):
            conversation = Conversation(line, settings, message, codec, self.tally)
            self._messages.append((conversation, OpenRequests(conversation), *self._join(conversation)))
        self._last_tick: tuple[float, list[Any]] | None = None
        self._has_outputs, self._has_posted = bool(settings.receive), False

    def step(self, t: float, dt: float) -> object:
        clock, sent, tick = self.clock, self._inputs.read(), self._ticks
        self._last_tick, self._ticks = (t, sent), tick + 1
        has_sample, round_trip, lateness = False, 0.0, 0.0
        if self._has_posted and not clock.is_paced:
            self._leave_real_time()
        for conversation, requests, inputs, outputs in self._messages:
            message = conversation.message
            if message.every != 1 and not message.is_due(tick):
                if message.every is None and self._take_unasked(conversation, outputs):
                    has_sample = True
            elif clock.is_paced and conversation.has_begun:
                now_ns, self._has_posted = clock.scheduler.now_ns, True
                lateness = clock.pacer.lateness(now_ns)
                requests.post(t, sent[inputs], now_ns, lateness, clock.pacer.settings.factor)
                has_sample = has_sample or not (self._has_outputs or message.reads)
            else:
                self._received[outputs] = conversation.exchange(t, sent[inputs])
                round_trip += conversation.round_trip
                has_sample = has_sample or bool(message.receive) or not self._has_outputs
                if clock.is_paced:  # the time that a board takes to start is no lateness
                    clock.restart_clock()
        if not has_sample:
            if self.writer:
                self.writer.add(clock.scheduler.now_ns, sent=sent)
            return NO_SAMPLE
        tally = self.tally
        self._take(self._received, status := (round_trip, lateness, tally.bad_frames, tally.stale_frames, tally.missed))
        if self.writer:
            self.writer.add(clock.scheduler.now_ns, sent=sent, received=list(self._received), status=status)
        return None

    def _take_unasked(self, conversation: Conversation, outputs: slice) -> bool:
        """In lockstep a message with no rate is not waited for, and counts from the first tick after it has come."""
        if not self.line.is_connected:
            self.line.connect()
        conversation.has_begun, taken = True, self.tally.taken
        if not self.clock.is_paced:
            self.line.listen(0.0)
            while heard := conversation.next_sound():
                self._received[outputs] = conversation.take(heard)
        return self.tally.taken > taken

    def _leave_real_time(self) -> None:
        self._has_posted = False
        self.line.queue.clear()
        for _, requests, _, _ in self._messages:
            requests.abandon()

    def resume(self, now: float) -> None:
        """After a pause, in which nobody listened."""
        for conversation, *_ in self._messages:
            conversation.heard_at = now

    def take_an_answer(self, instant_ns: Callable[[int], int]) -> bool:
        """In real time: runs up to the instant of an answer, if one has come, and publishes it there."""
        for conversation, requests, _, outputs in self._messages:
            if conversation.has_begun and conversation.message.reads:
                answer = requests.poll(self.clock.pacer.settings.factor)
                if answer is not None and (answer.values or not self._has_outputs):
                    self._publish_at(instant_ns(sum(len(one.inbox) for one in self.line.endpoints)), outputs, answer)
                if answer is not None:
                    return True
        return False

    def _finish(self) -> None:
        """The safe values go out as the tick after the last, since a device does not act on a repeated one."""
        t, last = self._last_tick or (-self.settings.period, self._inputs.read())
        for conversation, requests, inputs, _ in self._messages:
            self._check_has_come(conversation)
            with suppress(DeviceError):  # a device may leave once it has given its last answer
                if not self._has_posted:
                    conversation.look_for_surplus()
                requests.finish(waits=conversation.has_safe_values)
            if conversation.has_safe_values:
                self._send_safe(conversation, round(t + self.settings.period, 9), conversation.made_safe(last[inputs]))

    def _check_has_come(self, conversation: Conversation) -> None:
        """A flag or a count of zero says that nothing has happened, but a measurement of zero is false."""
        message = conversation.message
        measured = [item.name for item in message.receive if item.dtype is float]
        if message.every is None and measured and self.samples and not conversation.has_come:
            cause = f"no frame of {message.name} came, so its samples hold zero for {', '.join(measured)}"
            self.tally.doubt(f"{cause}. Give that message a rate, so that it is waited for.")

    def _send_safe(self, conversation: Conversation, t: float, values: list[Any]) -> None:
        tally, clipped = self.tally, conversation.outgoing.clipped
        earlier, missed = tally.safe, tally.missed
        tally.safe = "unanswered"
        try:
            if not self.line.transport.accept(0.0):
                raise DeviceError(f"Nothing has connected to {self.line.port}.")
            is_answered = conversation.send_safe(t, values)
        except DeviceError as error:
            raise DeviceError(f"its safe values may not have reached it. {error}") from None
        if conversation.outgoing.clipped > clipped:
            tally.doubt(f"the last frame, with its safe values, held a number that did not fit its type. {_UNSAFE}")
        if not conversation.is_asked and self.line.transport.stays_unread(FINAL_WAIT_S):
            tally.doubt(f"no program has read its safe values from {self.line.port}. {_UNSAFE}")
            return
        if not is_answered:
            tally.doubt(f"its safe values got no answer, so it may still hold its last command. {_UNSAFE}")
            return
        if (repeats := tally.missed - missed) and not conversation.has_taken_copy:
            tally.doubt(f"its safe values were not answered at first, but at try {1 + repeats}. Check the line.")
        if earlier != "unanswered":
            tally.safe = "answered" if conversation.is_asked and earlier != "sent" else "sent"


class AnsweringProxy(LiveProxy):
    """cosim plays the device. Each tick takes a sample of its inputs, from which requests are answered."""

    def __init__(
        self,
        clock: RunClock,
        name: str,
        settings: DeviceSettings,
        record: Record,
        responder: Responder,
        codecs: Sequence[Codec],
        latency_ns: int,
    ) -> None:
        super().__init__(clock, name, settings, record, responder.line)
        self._responder, self._published_ns = responder, -1
        self._services: list[tuple[Service, slice]] = []
        for message, codec in zip(settings.messages, codecs, strict=True):
            responder.add(service := Service(settings, message, codec, self.tally, latency_ns))
            inputs, outputs = self._join(service)
            service.deliver = partial(self._deliver, outputs)
            self._services.append((service, inputs))

    def step(self, t: float, dt: float) -> object:
        sent = self._inputs.read()
        for service, inputs in self._services:
            self._responder.tick(service, sent[inputs], service.message.is_due(self._ticks))
        self._ticks += 1
        if self.writer:
            self.writer.add(self.clock.scheduler.now_ns, sent=sent)
        return NO_SAMPLE

    def _deliver(self, outputs: slice, values: list[Any]) -> None:
        if values or not self._received:
            self._published_ns = max(self.clock.scheduler.now_ns, self._published_ns + 1)  # one sample to an instant
            self._publish_at(self._published_ns, outputs, Answer(values))

    def _finish(self) -> None:
        if not any(service.has_safe_values for service, _ in self._services):
            return
        with suppress(DeviceError):  # the master may have left
            if self.line.is_connected:
                self._responder.send_safe()
        if self.tally.safe != "sent":
            self.tally.safe = "unasked"
            self.tally.doubt("the master did not ask for its safe values, so it still has the last sample.")
