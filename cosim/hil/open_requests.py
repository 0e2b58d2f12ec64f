"""The master's end of one message in real time, where no tick waits and several requests may be open."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

from .conversation import FINAL_WAIT_S, Conversation
from .endpoint import Heard


class Answer(NamedTuple):
    """Values in SI. `lateness` and `tick_ns` are those of the tick that asked for them, if one did."""

    values: list[Any]
    round_trip: float = 0.0
    lateness: float = 0.0
    tick_ns: int | None = None


class _Request(NamedTuple):
    key: float
    slack: float
    tick_ns: int
    lateness: float
    posted_at: float


class OpenRequests:
    """The requests of a conversation that have had no answer yet, oldest first."""

    def __init__(self, conversation: Conversation) -> None:
        self.conversation, self.line, self.tally = conversation, conversation.line, conversation.tally
        self._open = deque[_Request]()
        self._given_up: _Request | None = None
        self._copy: Heard | None = None

    def post(self, t: float, values: Sequence[Any], tick_ns: int, lateness: float, factor: float) -> None:
        """Sends a tick's values, unless the line is still full with the last."""
        conversation, line = self.conversation, self.line
        frame = conversation.request(t, values)
        if not frame:
            return
        if not conversation.message.reads and not line.reader.endpoints:
            line.listen(0.0)
        if self._open and conversation.held_copy is not None:
            self._copy = conversation.only_copy()
        request = _Request(conversation.key, conversation.slack, tick_ns, lateness, perf_counter())
        write = partial(self._write, frame, values, request, factor)
        if line.unsent:
            line.flush(0.0)
            line.check_blockage()
        if line.is_half_duplex:
            self._enqueue(write)
        elif line.unsent:
            self.tally.missed += 1
        else:
            write()

    def _enqueue(self, write: Any) -> None:
        """A request that is still waiting for its turn gives its place to the newer one."""
        queue = self.line.queue
        for place, (endpoint, _) in enumerate(queue):
            if endpoint is self.conversation:
                queue[place] = endpoint, write
                self.tally.missed += 1
                break
        else:
            queue.append((self.conversation, write))
        self.line.send_queued()

    def _write(self, frame: bytes, values: Sequence[Any], request: _Request, factor: float) -> None:
        conversation, device = self.conversation, self.conversation.device
        if conversation.is_asked:
            self._open.append(request)
            if self.line.is_half_duplex:
                self.line.hold_turn(min(device.timeout, device.period / factor))
        self.line.start_writing(conversation, frame, values)

    def poll(self, factor: float) -> Answer | None:
        """The next answer, if it has come. `factor` is that of real time."""
        conversation, now = self.conversation, perf_counter()
        while heard := self._copy or conversation.next_sound():
            self._copy = None
            if answer := self._matched(heard, now):
                conversation.heard_at, conversation.skipped = now, ""
                self.tally.heard_at = now
                return answer
        device, every = conversation.device, conversation.message.every
        patience = device.timeout * (1 + device.retries)
        is_alive = conversation.heard_at < self.tally.heard_at > now - patience
        if self._open and now - self._open[0].posted_at > patience and is_alive:
            self._open.popleft()  # the device answers its other messages, so this answer was only lost
            self.tally.missed += 1
        if conversation.message.streams and every:
            due_at = conversation.heard_at + every * device.period / factor
        else:
            due_at = self._open[0].posted_at if self._open else now
        if now - due_at > patience and not self.line.listen(0.0):
            raise conversation.silence(patience)
        if now - due_at > 2 * patience:  # bytes keep coming, and none is an answer
            raise conversation.silence(patience)
        return None

    def _matched(self, heard: Heard, now: float) -> Answer | None:
        """The requests before the one that is answered have been missed."""
        conversation = self.conversation
        if conversation.message.streams and conversation.is_answer(heard.key, 0.0, 0.0):
            return Answer(conversation.take(heard))
        if heard.key is None and not self._open and self._given_up:
            # The answer before was only late, and was taken for this one's request. This one is the newer sample.
            self._open.append(self._given_up)
            self.tally.stale_frames += 1
        fitting = (at for at, one in enumerate(self._open) if conversation.is_answer(heard.key, one.key, one.slack))
        index = self._likeliest(now) if heard.key is None and self._open else next(fitting, None)
        if index is None:
            conversation.drop_stale(heard)
            return None
        self.tally.missed += index
        for _ in range(index):
            self._open.popleft()
        request = self._open.popleft()
        self._given_up = request if index else None
        if not self._open and not index:
            conversation.round_trip = now - request.posted_at
        return Answer(conversation.take(heard), now - request.posted_at, request.lateness, request.tick_ns)

    def _likeliest(self, now: float) -> int:
        """An answer with no key is for the request whose age is nearest to the last round trip that was certain."""
        usual, waiting = self.conversation.round_trip, len(self.conversation.inbox)
        candidates = range(max(len(self._open) - waiting, 1))
        return min(candidates, key=lambda at: abs(now - self._open[at].posted_at - usual))

    def abandon(self, waits: bool) -> None:
        """Leaves real time. If another request is to follow, it `waits` for the answers on their way."""
        conversation = self.conversation
        if self._open and waits:
            stale, count = self.tally.stale_frames, len(self._open) if conversation.last_key is None else 1
            conversation.drain(count, min(conversation.device.timeout, FINAL_WAIT_S), "came after real time had ended")
            self.tally.stale_frames = stale
        self._open.clear()

    def __len__(self) -> int:
        return len(self._open)
