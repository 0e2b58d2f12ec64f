"""CCSDS Space Packets with a CRC, framed with COBS, SLIP or KISS."""

from __future__ import annotations

import itertools
import struct
from binascii import crc_hqx
from collections.abc import Sequence
from typing import Any

from .codecs import Codec, Message
from .items import TYPES, WireSignal
from .stuffing import STUFFINGS

# The primary header of CCSDS 133.0-B, and then a secondary one: the tick in nanoseconds.
_HEADER = struct.Struct(">HHHq")
_COMMAND, _HAS_SECONDARY_HEADER, _UNSEGMENTED, _COUNT_MASK = 0x1000, 0x0800, 0xC000, 0x3FFF
_CRC_START, _CRC_BYTES, _PRIMARY_BYTES = 0xFFFF, 2, 6
_FRAMING_BYTES = 3  # two delimiters, and about one byte of stuffing


class _Fields:
    """The user data of a packet. Neighbours of one byte order share a structure."""

    def __init__(self, items: Sequence[WireSignal]) -> None:
        self._runs: list[tuple[struct.Struct, int, slice]] = []
        self.size = count = 0
        for order, group in itertools.groupby(items, lambda item: item.byte_order):
            codes = "".join(TYPES[item.type] * item.size for item in group)
            layout = struct.Struct({"big": ">", "little": "<"}[order] + codes)
            self._runs.append((layout, self.size, slice(count, count + len(codes))))
            self.size, count = self.size + layout.size, count + len(codes)

    def pack(self, values: Sequence[Any]) -> bytes:
        return b"".join([layout.pack(*values[part]) for layout, _, part in self._runs])

    def unpack(self, packet: bytes, first: int) -> list[Any]:
        return [value for layout, at, _ in self._runs for value in layout.unpack_from(packet, first + at)]


class CobsPackets(Codec):
    """Requests are telecommands, counted from 0. An answer is telemetry, and repeats the count and the tick."""

    stuffing = STUFFINGS["cobs"]
    end = stuffing.end

    def __init__(
        self, outgoing: Sequence[WireSignal], incoming: Sequence[WireSignal], apid: int, is_device: bool = False
    ) -> None:
        self._outgoing, self._incoming, self._is_device = _Fields(outgoing), _Fields(incoming), is_device
        self._own_identity = _HAS_SECONDARY_HEADER | apid | (0 if is_device else _COMMAND)
        self._count, self._t = -1, -1.0
        self.frame_bytes = _HEADER.size + max(self._outgoing.size, self._incoming.size) + _CRC_BYTES + _FRAMING_BYTES

    def encode(self, t: float, values: Sequence[Any]) -> bytes:
        if not self._is_device and t != self._t:
            self._count, self._t = self._count + 1, t
        length = _HEADER.size + self._outgoing.size + _CRC_BYTES - _PRIMARY_BYTES - 1
        packet = _HEADER.pack(self._own_identity, _UNSEGMENTED | self._count & _COUNT_MASK, length, round(t * 1e9))
        packet += self._outgoing.pack(values)
        # The first delimiter closes off whatever noise went before.
        return self.end + self.stuffing.stuffed(packet + crc_hqx(packet, _CRC_START).to_bytes(_CRC_BYTES)) + self.end

    def decode(self, frame: bytes) -> Message | None:
        packet = self.stuffing.unstuffed(frame)
        if len(packet) < _PRIMARY_BYTES + _CRC_BYTES or crc_hqx(packet, _CRC_START):
            raise ValueError("its CRC is wrong")
        identity, sequence, length = struct.unpack_from(">HHH", packet)
        if identity != self._own_identity ^ _COMMAND or sequence & _UNSEGMENTED != _UNSEGMENTED:
            raise ValueError(f"its header starts {identity:04X}, not {self._own_identity ^ _COMMAND:04X}")
        expected = _HEADER.size + self._incoming.size + _CRC_BYTES
        if not len(packet) == _PRIMARY_BYTES + 1 + length == expected:
            cause = f"it has {len(packet)} bytes and a length field of {length}"
            raise ValueError(f"{cause}, where {expected} bytes are due")
        if self._is_device:
            self._count = sequence
        return _HEADER.unpack_from(packet)[3] / 1e9, self._incoming.unpack(packet, _HEADER.size)


class SlipPackets(CobsPackets):
    stuffing = STUFFINGS["slip"]
    end = stuffing.end


class KissPackets(SlipPackets):
    stuffing = STUFFINGS["kiss"]


PACKETS = {"ccsds": CobsPackets, "slip": SlipPackets, "kiss": KissPackets}
