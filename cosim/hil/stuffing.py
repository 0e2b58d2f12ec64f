"""Byte stuffing, which keeps a delimiter out of the frames that it closes: COBS, SLIP, KISS and HDLC's."""

from __future__ import annotations

import re

from cobs import cobs  # type: ignore[import-untyped, unused-ignore]


class Stuffing:
    """A frame on the line is `start`, the stuffed bytes, and `end`. `unstuffed` raises ValueError."""

    start = end = b""

    def stuffed(self, packet: bytes) -> bytes:
        raise NotImplementedError

    def unstuffed(self, frame: bytes) -> bytes:
        raise NotImplementedError


class Cobs(Stuffing):
    end = b"\0"

    def stuffed(self, packet: bytes) -> bytes:
        return cobs.encode(packet)

    def unstuffed(self, frame: bytes) -> bytes:
        try:
            return cobs.decode(frame)
        except cobs.DecodeError:
            raise ValueError("it is not COBS") from None


class Slip(Stuffing):
    """RFC 1055."""

    start = end = b"\xc0"

    def stuffed(self, packet: bytes) -> bytes:
        return packet.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc")

    def unstuffed(self, frame: bytes) -> bytes:
        if 0xDB not in frame:
            return frame
        if re.search(rb"\xdb(?![\xdc\xdd])", frame):
            raise ValueError("it has a broken escape")
        return frame.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")


class Kiss(Slip):
    """SLIP with a command byte ahead, which is 0 for data on the first port."""

    def stuffed(self, packet: bytes) -> bytes:
        return b"\0" + super().stuffed(packet)

    def unstuffed(self, frame: bytes) -> bytes:
        if not frame.startswith(b"\0"):
            raise ValueError("it is no KISS data frame for port 0")
        return super().unstuffed(frame[1:])


class Escaping(Stuffing):
    """As in RFC 1662: the delimiter and the escape byte become the escape, and then themselves XOR 0x20."""

    def __init__(self, delimiter: bytes, escape: bytes) -> None:
        self.start = self.end = delimiter
        self._escape = escape

    def stuffed(self, packet: bytes) -> bytes:
        for byte in (self._escape, self.end):
            packet = packet.replace(byte, self._escape + bytes([byte[0] ^ 0x20]))
        return packet

    def unstuffed(self, frame: bytes) -> bytes:
        first, *escaped = frame.split(self._escape)
        if not all(escaped):
            raise ValueError("it has a broken escape")
        return first + b"".join(bytes([piece[0] ^ 0x20]) + piece[1:] for piece in escaped)


STUFFINGS = {"cobs": Cobs(), "slip": Slip(), "kiss": Kiss()}
