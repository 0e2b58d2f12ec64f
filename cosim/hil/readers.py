"""Turns the bytes of a line into frames, and finds the device that each belongs to."""

from __future__ import annotations

import struct
from collections import deque
from collections.abc import Sequence

from .codecs import MOST_FRAME_BYTES, Splitter
from .endpoint import SAY_ECHO, Endpoint, Heard

_MOST_COPIES, _SUSPICIOUS_COPIES = 64, 3


class Echoes:
    """What is known of a line's echo. `sent` has the frames that may yet come back.

    `is_certain` once the scenario says so, or an echo has been seen for what it is. `is_mirrored` once a copy of a
    request has turned out to be the only answer.
    """

    def __init__(self, given: bool | None) -> None:
        self.is_possible, self.is_certain, self.is_mirrored = given is not False, bool(given), False
        self.sent = deque[bytes](maxlen=_MOST_COPIES)


class Reader:
    """`asker` is the endpoint that wrote last. It has the first claim to a frame that several would take."""

    def __init__(self, endpoints: Sequence[Endpoint], echoes: Echoes) -> None:
        self.endpoints, self.echoes = [one for one in endpoints if one.message.reads], echoes
        self.asker: Endpoint | None = None

    def feed(self, data: bytes) -> list[Heard]:
        raise NotImplementedError

    def flush(self) -> list[Heard]:
        """What was held back for bytes that have not come."""
        return []

    def expect(self, written: bytes) -> None:
        """Notes what an echo of some bytes would look like."""
        raise NotImplementedError

    def is_copy(self, frame: bytes) -> bool:
        """Whether a frame is one that was written. Each of those comes back once at most."""
        if frame in self.echoes.sent:
            self.echoes.sent.remove(frame)
            return True
        return False


class CodecReader(Reader):
    """For the built-in formats and a user's `Codec`. The first device's codec cuts the frames."""

    def __init__(self, endpoints: Sequence[Endpoint], echoes: Echoes) -> None:
        super().__init__(endpoints, echoes)
        codec = (self.endpoints or endpoints)[0].codec
        self._splitter, self._end = Splitter(codec), codec.end
        self._awaited, self._held, self._leading_copies = b"", b"", 0

    def expect(self, written: bytes) -> None:
        is_closed = written.rstrip(b"\r\n").endswith(self._end.rstrip(b"\r\n")) and self._end in written
        if self._splitter.is_delimited and is_closed:
            for frame in written.split(self._end):
                if frame := frame.strip():
                    self.echoes.sent.append(frame)
            return
        self.echoes.sent.append(written.strip())
        self._awaited, self._held = written, b""  # the codec may not cut such an echo out

    def is_copy(self, frame: bytes) -> bool:
        return super().is_copy(frame.strip())  # a console sends each line back with \r\n

    def feed(self, data: bytes) -> list[Heard]:
        if not self._awaited and len(self.endpoints) == 1 and (frame := self._splitter.only_frame(data)):
            return [self._decoded(frame, self.endpoints[0])]
        found = []
        if self._awaited and not self.echoes.is_certain:
            self._watch_for_echo(data)
        elif self._awaited:
            data, self._held = self._held + data, b""
            if data.startswith(self._awaited):
                found.append(Heard(self._awaited))
                data = data.removeprefix(self._awaited)
            elif self._awaited.startswith(data):
                self._held = data
                return []
            self._awaited = b""
        overlong = self._splitter.overlong
        for frame in self._splitter.feed(data):
            found.append(self._decoded(frame, self.endpoints[0]) if len(self.endpoints) == 1 else self._routed(frame))
        if self._splitter.overlong > overlong:
            too_long = Heard(data[:60], fault=f"it is longer than {MOST_FRAME_BYTES:,} bytes")
            found[:0] = [too_long] * (self._splitter.overlong - overlong)
        return found

    def _watch_for_echo(self, data: bytes) -> None:
        """Some devices begin each answer with its request, so this can only warn."""
        self._held += data
        if len(self._held) >= len(self._awaited):
            self._leading_copies = self._leading_copies + 1 if self._held.startswith(self._awaited) else 0
            self._awaited = self._held = b""
            if self._leading_copies == _SUSPICIOUS_COPIES and self.asker:
                self.asker.tally.doubt(
                    f"what it sent began with copies of its requests, which may be echoes. {SAY_ECHO}"
                )

    def _routed(self, frame: bytes) -> Heard:
        tried = []
        for endpoint in sorted(self.endpoints, key=lambda one: one is not self.asker):
            tried.append(self._decoded(frame, endpoint))
            if tried[-1].owner:
                return tried[-1]
        return tried[0]

    def _decoded(self, frame: bytes, endpoint: Endpoint) -> Heard:
        try:
            if (message := endpoint.codec.decode(frame)) is None:
                return Heard(frame)
            if not isinstance(message, tuple) or len(message) != 2:
                raise TypeError("`decode` must return the time, or None, and then the list of values")
            return Heard(frame, endpoint, message[0], endpoint.incoming.to_si(message[1]))
        except (ValueError, OverflowError, struct.error) as error:
            return Heard(frame, fault=str(error)[:100] or "the codec refused it")
