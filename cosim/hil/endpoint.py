"""One message of one device on a line: the frames that have come for it, and its device's counts."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from .codecs import Codec
from .items import Conversion
from .settings import DeviceSettings, MessageSettings

SAY_ECHO = "Give its port `echo: true` if the line echoes, and `echo: false` if it does not."


@dataclass
class Tally:
    """The counts of one device.

    `taken` is the number of frames that were used. Of those, `copies` were the same as their request. `safe` says
    what became of the safe values, and `doubts` has the warnings so far. In real time, `heard_at` is when any of
    the device's messages last came.
    """

    device: str
    taken: int = 0
    bad_frames: int = 0
    stale_frames: int = 0
    missed: int = 0
    echoes: int = 0
    copies: int = 0
    heard_at: float = -math.inf
    safe: str = ""
    doubts: list[str] = field(default_factory=list)

    def doubt(self, words: str) -> None:
        if words not in self.doubts:
            self.doubts.append(words)

    def warnings(self, line_echoes: bool) -> list[str]:
        found, dropped = list(self.doubts), self.bad_frames + self.stale_frames
        if self.copies and (line_echoes or self.copies == self.taken):
            cause = f"{self.copies} of its {self.taken} answers were copies of their requests, and may be echoes"
            found.append(f"{cause}. {SAY_ECHO}")
        if dropped >= max(self.taken, 3):
            cause = f"{dropped} of its {dropped + self.taken} frames were bad or stale"
            found.append(f"{cause}. Check the line and the framing. `cosim wire` shows why each was dropped.")
        if self.missed >= max(self.taken, 3):
            cause = f"{self.missed} of its frames were missed, and only {self.taken} came"
            found.append(f"{cause}. Check the line, the rates, and that a `counter` goes up by one with each frame.")
        return [f"{self.device}: {words}" for words in found]


@dataclass(slots=True)
class Heard:
    """A frame that has come.

    A sound one has an `owner` and `values` in SI, and its `key` is the time or the counter that it echoes. A bad one
    has a `fault`, and one of no interest has neither. By its own counter, a frame may be a repeat or follow a `gap`.
    """

    frame: bytes
    owner: Endpoint | None = None
    key: float | None = None
    values: list[Any] | None = None
    fault: str = ""
    is_copy: bool = False
    is_repeat: bool = False
    gap: int = 0


class Endpoint:
    """What the master's end of a message and the device's end have in common.

    It `has_twin` if its answer looks like that of another message on the line, as those of Modbus registers do.
    """

    def __init__(self, device: DeviceSettings, message: MessageSettings, codec: Codec, tally: Tally) -> None:
        self.device, self.message, self.codec, self.tally = device, message, codec, tally
        self.outgoing, self.incoming = Conversion(message.send), Conversion(message.receive)
        self.is_asked = message.reads and not message.streams and not device.is_simulated
        self.inbox, self.has_begun = deque[Heard](), False
        self.has_twin = False

    def shown(self, frame: bytes) -> str:
        """The start of a frame, for an error. A declared one is in hexadecimal, as in its data sheet."""
        if not self.message.name:
            return repr(frame[:60])
        return frame[:32].hex(" ") + " …" * (len(frame) > 32)

    def encoded(self, t: float, values: Sequence[Any]) -> bytes:
        frame = self.codec.encode(t, self.outgoing.to_wire(values))
        if not isinstance(frame, (bytes, bytearray)):
            raise TypeError(f"`encode` must return bytes, not {type(frame).__name__}")
        return frame

    @property
    def has_safe_values(self) -> bool:
        return any(item.safe is not None for item in self.message.send)

    def made_safe(self, last: Sequence[Any]) -> list[Any]:
        """The `last` values, with the safe ones in their places."""
        values: list[Any] = []
        for item in self.message.send:
            values += item.safe or last[len(values) : len(values) + item.size]
        return values
