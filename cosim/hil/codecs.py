"""The interface of a wire format, the cutting of a byte stream into its frames, and the `lines` format."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

from .items import WireSignal

MOST_FRAME_BYTES = 2**16
_UNDERSCORE = ord("_")  # `in` finds a number in bytes several times as fast as it finds bytes
Message: TypeAlias = tuple[float | None, Sequence[Any]]


class Codec:
    """The base class of a wire format, for a `SerialDevice` whose `framing` is your own.

    Override `encode` to send and `decode` to receive. Values are flat lists, in the order, units and scales that the
    scenario gives under `send` and `receive`. A frame closes with the bytes `end`, unless `split` is overridden.
    """

    end = b"\n"

    def encode(self, t: float, values: Sequence[Any]) -> bytes:
        """Returns all the bytes to write for the tick at `t` seconds, whose numbers to send are `values`."""
        raise NotImplementedError("a codec that sends needs `encode`")

    def split(self, buffer: bytearray) -> bytes | None:
        """Removes the first frame from `buffer`, the bytes received so far, and returns it without its `end`.

        It returns None, and leaves the buffer alone, until a whole frame is there.
        """
        if (at := buffer.find(self.end)) < 0:
            return None
        frame = bytes(buffer[:at])
        del buffer[: at + len(self.end)]
        return frame

    def decode(self, frame: bytes) -> Message | None:
        """Returns the time in s that the bytes of `frame` echo, or None if they have none, and the list of values.

        It raises ValueError for a damaged frame, and returns None for a sound one that is of no interest.
        """
        raise NotImplementedError("a codec that receives needs `decode`")


class CountingCodec(Codec):
    """One whose frames carry a `counter`. If it `echoes_counter`, an answer repeats that in place of a time."""

    counter: Any = 0
    echoes_counter = False


class Splitter:
    """Cuts a stream into frames, whatever pieces it comes in. `overlong` counts those that were too long to keep."""

    def __init__(self, codec: Codec) -> None:
        self.overlong = 0
        self._codec, self._buffer, self._is_skipping = codec, bytearray(), False
        self.is_delimited = type(codec).split is Codec.split

    def only_frame(self, data: bytes) -> bytes:
        """The frame, if some bytes are one whole frame and need not be fed. Otherwise it is empty."""
        if not self.is_delimited or self._buffer or self._is_skipping or len(data) > MOST_FRAME_BYTES:
            return b""
        frame, end, rest = data.partition(self._codec.end)
        return frame if end and not rest else b""

    def feed(self, data: bytes) -> list[bytes]:
        buffer, frames = self._buffer, []
        buffer += data
        while (size := len(buffer)) and (frame := self._codec.split(buffer)) is not None:
            if len(buffer) >= size:
                raise TypeError("`split` must remove the frame that it returns from the buffer")
            if self._is_skipping:
                self._is_skipping = False
            elif len(frame) > MOST_FRAME_BYTES:
                self.overlong += 1
            elif frame:
                frames.append(frame)
        if len(buffer) > MOST_FRAME_BYTES:
            buffer.clear()
            self.overlong += not self._is_skipping
            self._is_skipping = True
        return frames


class Lines(Codec):
    """`t,v1,v2,…`, with all the digits. `frame_bytes` is about how long a frame gets, in either direction."""

    def __init__(self, outgoing: Sequence[WireSignal], incoming: Sequence[WireSignal]) -> None:
        self.frame_bytes = max(_line_bytes(outgoing), _line_bytes(incoming))
        is_whole = [item.is_whole for item in incoming for _ in range(item.size)]
        self._whole = [index for index, whole in enumerate(is_whole) if whole]

    def encode(self, t: float, values: Sequence[Any]) -> bytes:
        return f"{','.join(map(repr, (t, *values)))}\n".encode()

    def decode(self, frame: bytes) -> Message | None:
        if frame.isspace():
            return None
        if _UNDERSCORE in frame:  # Python would read 1_0 as ten
            raise ValueError("it is no list of numbers")
        words = frame.split(b",")
        try:
            values: list[Any] = [*map(float, words)]
        except ValueError:
            raise ValueError("it is no list of numbers") from None
        t = values.pop(0)
        for index in self._whole:
            if index < len(values) and abs(values[index]) >= 2**53:  # a float would lose digits
                values[index] = int(words[index + 1])
        return t, values


def _line_bytes(items: Sequence[WireSignal]) -> int:
    """The time takes about 8. A float's 17 digits come with a sign, a point, some zeros and a comma."""
    return 8 + sum(item.size * (len(str(item.limits[1])) + 1 if item.is_whole else 22) for item in items)
