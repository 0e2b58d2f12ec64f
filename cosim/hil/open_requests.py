"""The master's end of one message in real time, where no tick waits and several requests may be open."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

from .conversation import FINAL_WAIT_S, SWAPPED, Conversation
from .endpoint import Heard

_ONLY_LATE = (
    "answers that were counted as missed had only been late, so its round trips were longer than those recorded. Have "
    "it echo a time or a counter, or lower its rate."
)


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
        self._presumed_lost = 0  # requests that were passed over for an answer with no key
        self._last_trip, self._wall_period, self._is_silent = 0.0, 0.0, False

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
            self._wall_period = device.period / factor
            if self.line.is_half_duplex:  # a twin's late answer would be taken for the next request's
                self.line.hold_turn(device.timeout if conversation.has_twin else min(device.timeout, self._wall_period))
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
        patience = device.timeout * (1 + device.retries + conversation.has_twin)  # a twin's loss holds the line up
        is_alive = conversation.heard_at < self.tally.heard_at > now - patience
        if self._open and now - self._open[0].posted_at > patience and is_alive:
            self._open.popleft()  # the device answers its other messages, so this answer was only lost
            self.tally.missed += 1
        if conversation.message.streams and every:
            due_at = conversation.heard_at + every * device.period / factor
        else:
            due_at = self._open[0].posted_at if self._open else now
        # Bytes that keep coming, with no answer among them, put the end off only for as long again.
        if now - due_at > patience and (not self.line.listen(0.0) or now - due_at > 2 * patience):
            self._is_silent = True
            raise conversation.silence(patience)
        return None

    def _matched(self, heard: Heard, now: float) -> Answer | None:
        """The requests before the one that is answered have been missed."""
        conversation = self.conversation
        if conversation.message.streams and conversation.is_answer(heard.key, 0.0, 0.0):
            return Answer(conversation.take(heard))
        if conversation.has_twin and not self._open:
            self.tally.doubt(SWAPPED)
        elif heard.key is None and not self._open and self._given_up:
            # The answer before was only late, and was taken for this one's request. This one is the newer sample.
            self._open.append(self._given_up)
            self._presumed_lost -= 1
            self.tally.stale_frames += 1
        fitting = (at for at, one in enumerate(self._open) if conversation.is_answer(heard.key, one.key, one.slack))
        index = self._likeliest(now) if heard.key is None and self._open else next(fitting, None)
        if index is None:
            conversation.drop_stale(heard)
            return None
        self.tally.missed += index
        self._presumed_lost += index if heard.key is None else 0
        for _ in range(index):
            self._open.popleft()
        request = self._open.popleft()
        self._given_up = request if index else None
        self._last_trip = now - request.posted_at
        if not self._open and not index:
            conversation.round_trip = self._last_trip
        return Answer(conversation.take(heard), self._last_trip, request.lateness, request.tick_ns)

    def _likeliest(self, now: float) -> int:
        """An answer with no key is for the request whose age is nearest to the last round trip that was certain."""
        usual, waiting = self.conversation.round_trip, len(self.conversation.inbox)
        candidates = range(max(len(self._open) - waiting, 1))
        return min(candidates, key=lambda at: abs(now - self._open[at].posted_at - usual))

    def abandon(self) -> None:
        """Goes back to lockstep. The open requests are missed, and their answers must not pass for later ones."""
        self.tally.missed += len(self._open)
        self._drain(FINAL_WAIT_S)

    def finish(self, waits: bool) -> None:
        """Ends the run. If safe values are to follow, it `waits` for the answers on their way.

        Overdue requests whose answers do not come are missed, unless their silence is what has stopped the run.
        """
        now = perf_counter()
        limit = now - self._last_trip - self._wall_period
        overdue = 0 if self._is_silent else sum(request.posted_at < limit for request in self._open)
        if waits or self._presumed_lost:
            came = self._drain(FINAL_WAIT_S)
        elif overdue:
            came = self._drain(max(self._open[0].posted_at + FINAL_WAIT_S - now, 0.0))
        else:
            return
        self.tally.missed += max(overdue - came, 0)

    def _drain(self, longest: float) -> int:
        """Drops the answers that are on their way, waiting so long for each, and returns how many came.

        There may be more of them than open requests: those that were presumed lost, and were only late.
        """
        conversation, why = self.conversation, "came after real time had ended"
        stale, longest = self.tally.stale_frames, min(conversation.device.timeout, longest)
        count = len(self._open) if conversation.last_key is None else min(len(self._open), 1)
        self._open.clear()
        presumed_lost, self._presumed_lost = self._presumed_lost, 0
        try:
            if conversation.drain(count, longest, why) == count:
                spacing = self._wall_period * ((conversation.message.every or 1) + 1)
                if conversation.drain(presumed_lost, min(longest, spacing), why):
                    self.tally.doubt(_ONLY_LATE)
            return self.tally.stale_frames - stale
        finally:
            self.tally.stale_frames = stale
