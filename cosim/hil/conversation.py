"""The master's end of one message: which answer belongs to which request, and what is counted and skipped."""

from __future__ import annotations

import math
from collections.abc import Sequence
from time import perf_counter
from typing import Any

from .codecs import Codec, CountingCodec
from .endpoint import Endpoint, Heard, Tally
from .line import SLICE_S, Line
from .settings import DeviceSettings, MessageSettings

_LONGEST_RETRY_S, FINAL_WAIT_S, _MOST_FINAL_TRIES = 1.0, 1.0, 10
# A device may round the time that it echoes by this share of the time since the request before.
_ECHO_SLACK = 0.1
# A line is taken to be quiet after this many round trips, and this long at least.
_QUIET_TRIPS, _QUIET_S = 3, 0.05
_SECOND_LOOK_S = 0.005  # the least wait for a newer answer, behind one that may be a repeat
SWAPPED = (
    "an answer came that nothing was waiting for, and it looks like that of another message, so values may have been "
    "taken for the wrong signals. Check the line, and that no answer outlasts `timeout`."
)
_UNASKED = (
    "it sent frames that nothing had asked for, and its answers echo no time or counter, so some may have been taken "
    "for the wrong request. Have it echo one, or check the line."
)


class Conversation(Endpoint):
    """The exchanges of one message, in lockstep. `round_trip` is that of the last answer, by the wall clock.

    An answer belongs to the request whose `key` it echoes, to within `slack`: its time, or its frame's counter.
    """

    def __init__(self, line: Line, device: DeviceSettings, message: MessageSettings, codec: Codec, tally: Tally):
        super().__init__(device, message, codec, tally)
        self.line, self.round_trip = line, 0.0
        self.key, self.slack, self._t = -math.inf, 0.0, -math.inf
        self.heard_at, self.skipped = perf_counter(), ""
        self.last_key: float | None = None
        self.held_copy: Heard | None = None
        self._last: Heard | None = None
        self._was_changing, self._usual_trip, self._wait = False, 0.0, 0.0
        self._counted = codec if isinstance(codec, CountingCodec) and codec.echoes_counter else None

    def exchange(self, t: float, values: Sequence[Any]) -> list[Any]:
        """Sends a tick's values, and waits for those of its answer."""
        line, message = self.line, self.message
        if not line.is_connected:
            line.connect()
        request = self.request(t, values)
        if not message.reads or (self.is_asked and self.last_key is None):
            self.discard()  # with no key to go by, whatever came before the request cannot be its answer
        self.skipped, asked_at = "", None
        if self.has_begun and self.is_asked and line.is_plain and not (self.inbox or line.unsent or self.held_copy):
            asked_at = perf_counter()
            if heard := line.ask(self, request, self.key):
                return self._accept(heard, asked_at, 0)
        tries, wait = (1 + self.device.retries, self.device.timeout) if self.has_begun else self._first_attempts()
        if (answer := self._ask(request, values, tries, wait, asked_at)) is None:
            raise self.silence(wait * tries)
        self.has_begun = True
        return answer

    def _ask(
        self, request: bytes, values: Sequence[Any], tries: int, wait: float, asked_at: float | None = None
    ) -> list[Any] | None:
        """Tries so often. With an `asked_at`, the first request has gone out already."""
        self._wait = wait
        for attempt in range(tries):
            if attempt or asked_at is None:
                asked_at = perf_counter()
                if request and (attempt == 0 or self.is_asked):
                    self.line.write(self, request, values)
                    asked_at = perf_counter() if self.line.is_half_duplex else asked_at
            if not self.message.reads:
                return []
            if (heard := self._await(asked_at + wait)) is None:
                has_had_time = attempt > 0 if self.has_begun else wait * (attempt + 1) >= self.device.startup
                heard = self.only_copy() if has_had_time or attempt == tries - 1 else None
            if heard is not None:
                return self._accept(heard, asked_at, attempt)
            self.tally.missed += self.has_begun
        return None

    def _accept(self, heard: Heard, asked_at: float, repeats: int) -> list[Any]:
        self.heard_at = perf_counter()
        if not self.is_asked:
            return self.take(heard)
        self.round_trip = self.heard_at - asked_at
        if not repeats:  # an echo comes before its answer, or not at all
            self.line.echoes.sent.clear()
        return self.take(heard) if heard.key is not None else self._take_without_key(heard, repeats)

    def _take_without_key(self, heard: Heard, repeats: int) -> list[Any]:
        """Only its order says whose this answer is, so no other may still be on its way when the next request goes."""
        is_same = self._last is not None and heard.frame == self._last.frame
        wait = max(_QUIET_TRIPS * self._usual_trip, _SECOND_LOOK_S) if is_same and self._was_changing else 0.0
        if wait and (later := self._await(perf_counter() + wait)):
            self.drop_stale(heard, "repeated the answer before")
            heard, is_same = later, False
            if self.has_twin:
                self.tally.doubt(SWAPPED)
        self._was_changing = not is_same and self._last is not None
        if not is_same:
            self._usual_trip = self.round_trip
        values = self.take(heard)
        if repeats and not heard.is_copy:
            self.drain(repeats, min(self.device.timeout, repeats * self._wait + self.round_trip))
        return values

    def take(self, heard: Heard) -> list[Any]:
        """Accepts an answer. If a copy of the request went before it, that was an echo."""
        tally = self.tally
        if self.held_copy is not None:
            self.line.echoes.is_certain = True
            self.line.drop_echo(self, self.held_copy)
            self.held_copy = None
        self._last, self.last_key = heard, heard.key
        tally.taken += 1
        tally.copies += heard.is_copy
        tally.missed += heard.gap
        if self.line.log:
            self.line.note(self, heard)
        return heard.values or []

    @property
    def has_come(self) -> bool:
        """Whether any answer has been taken."""
        return self._last is not None

    @property
    def has_taken_copy(self) -> bool:
        """Whether the last answer was the same as its request."""
        return self._last is not None and self._last.is_copy

    def only_copy(self) -> Heard | None:
        """After a wait in vain on a line that has never echoed, a copy of the request is the device's own answer."""
        heard, self.held_copy = self.held_copy, None
        if heard is not None:
            self.line.echoes.is_mirrored = True
        return heard

    def next_sound(self) -> Heard | None:
        """The next frame in the inbox that may be an answer. Those before it are counted."""
        inbox, echoes = self.inbox, self.line.echoes
        while inbox:
            heard = inbox.popleft()
            if heard.fault:
                self.tally.bad_frames += 1
                self.skipped = f"was {self.shown(heard.frame)}, and {heard.fault}"
                self.line.note(self, heard, heard.fault)
            elif heard.is_copy and echoes.is_certain:
                self.skipped = "was the echo of its request"
                self.line.drop_echo(self, heard)
            elif heard.is_copy and not echoes.is_mirrored:
                if self.held_copy is not None:
                    self.line.drop_echo(self, self.held_copy)
                self.held_copy = heard
            elif heard.is_repeat:
                self.drop_stale(heard, "had the counter of an earlier frame")
            else:
                return heard
        return None

    def _await(self, deadline: float) -> Heard | None:
        line, idle_at, is_last_look = self.line, 0.0, False
        while True:
            while self.inbox and (heard := self.next_sound()):
                if self.is_answer(heard.key, self.key, self.slack):
                    return heard
                self.drop_stale(heard)
            if is_last_look:
                return None
            now = perf_counter()
            if now >= deadline:  # this process may have been the slow one
                line.listen(0.0)
                line.give_up_on_rest()
                is_last_look = True
                continue
            if self.held_copy is not None and self.has_begun:  # earlier answers came with no echo before them
                deadline = min(deadline, now + max(_QUIET_TRIPS * self.round_trip, _LONGEST_RETRY_S))
            if not idle_at:
                idle_at = now + SLICE_S
            elif now >= idle_at:
                line.idle()
                idle_at = perf_counter() + SLICE_S
            line.listen(SLICE_S if deadline - now > SLICE_S else deadline - now)

    def is_answer(self, echo: float | None, key: float, slack: float) -> bool:
        """A frame with the key of the last answer is a repeat, however near the request's that is."""
        if echo is None or (self.is_asked and echo == key):
            return True
        return echo != self.last_key and (not self.is_asked or abs(echo - key) <= slack)

    def drop_stale(self, heard: Heard, why: str = "") -> None:
        self.tally.stale_frames += 1
        last = self._last
        if last is not None and last.is_copy and not heard.is_copy and heard.key == last.key:
            self.line.echoes.is_certain = True  # this is the true answer, and what was taken was an echo
        if why:
            self.skipped = why
        elif heard.key is None:
            self.skipped = "came unasked"
        elif self._counted:
            self.skipped = f"had the counter {heard.key}, not {self.key}. An answer must repeat its request's counter"
        elif self.is_asked:
            rule = "An answer must repeat its request's time, to a tenth of a period"
            self.skipped = f"was for t = {heard.key!r} s. {rule}: have the device send that back unrounded"
        else:
            self.skipped = f"began with {heard.key!r}, as the one before did. Start each with a new time or count"
        self.line.note(self, heard, f"it {self.skipped.partition('. ')[0]}")

    def discard(self) -> None:
        """Drops what has come."""
        self.line.listen(0.0)
        while self.inbox and (heard := self.next_sound()):
            self.drop_stale(heard)
            if self.is_asked and self.has_begun and heard.key is None:
                self.tally.doubt(_UNASKED)
                self.drain(1, self._quiet_time())

    def drain(self, most: int, wait: float, why: str = "answered a request that had its answer") -> int:
        """Drops up to so many answers that may still come, and waits so long for each. Returns how many came."""
        for count in range(most):
            if (heard := self._await(perf_counter() + wait)) is None:
                return count
            self.drop_stale(heard, why)
        return most

    def _quiet_time(self) -> float:
        return min(max(_QUIET_TRIPS * self.round_trip, _QUIET_S), self.device.timeout, FINAL_WAIT_S)

    def look_for_surplus(self) -> None:
        """At the end: an answer that is left over shows that those before it were taken a request too late."""
        if self.is_asked and self.has_begun and self.last_key is None and self.drain(1, self._quiet_time()):
            self.tally.doubt(_UNASKED)

    def send_safe(self, t: float, values: Sequence[Any]) -> bool:
        """Sends the last values, even after a failure, and again if need be. Returns False if no answer came."""
        device, request = self.device, self.request(t, values)
        self.held_copy = None
        if self.is_asked:
            if self.last_key is None:
                self.discard()
            tries = min(max(1 + device.retries, 2), _MOST_FINAL_TRIES)
            self.has_begun = True
            return self._ask(request, values, tries, min(device.timeout, FINAL_WAIT_S)) is not None
        for _ in range(min(1 + device.retries, _MOST_FINAL_TRIES)):
            self.line.write(self, request, values)
        self.line.listen(0.0)  # a socket that is closed with unread bytes drops what it has not yet sent
        return True

    def _first_attempts(self) -> tuple[int, float]:
        """How often the first request goes out, and the wait after each. A board that is starting may miss some."""
        tries, wait = 1 + self.device.retries, self.device.timeout
        if not self.device.startup:
            return tries, wait
        patience = max(self.device.startup, wait * tries)
        tries = math.ceil(patience / min(wait, _LONGEST_RETRY_S))
        return tries, patience / tries

    def request(self, t: float, values: Sequence[Any]) -> bytes:
        """Begins a tick, and returns what is to be sent for it."""
        frame = self.encoded(t, values) if self.message.writes else b""
        if self._counted:
            self.key = self._counted.counter
        else:
            since, period = t - self._t, self.device.period
            self.key, self.slack, self._t = t, _ECHO_SLACK * (since if since < period else period), t
        return frame

    def silence(self, seconds: float) -> Exception:
        key = "timeout" if self.has_begun or not self.device.startup else "startup"
        what = f"answer to {self.message.name}" if self.message.name else "answer"
        if self.message.name and self.message.streams:
            what = f"frame of {self.message.name}, which has no `request` and so is not asked for,"
        return self.line.silence(what, seconds, key, self.skipped)
