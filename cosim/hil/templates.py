"""One declared frame in one direction: where each of its bits lies, and how it is packed and checked."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from .codecs import MOST_FRAME_BYTES
from .items import TYPES
from .layouts import NAMED, Entry

_ORDERS = {"big": ">", "little": "<"}


class Slot:
    """Some bits of the bytes from `start` to `stop`, which are read as one number in a byte order."""

    __slots__ = ("_whole", "modulus", "order", "shift", "start", "stop")

    def __init__(self, start: int, stop: int, order: Any, shift: int, bits: int) -> None:
        self.start, self.stop, self.order, self.shift, self.modulus = start, stop, order, shift, 2**bits
        code = {8: "B", 16: "H", 32: "I"}.get(bits) if bits == 8 * (stop - start) else None
        self._whole = struct.Struct(_ORDERS[order] + code) if code else None  # the quicker way

    def get(self, frame: bytes) -> int:
        if self._whole:
            return self._whole.unpack_from(frame, self.start)[0]
        return (int.from_bytes(frame[self.start : self.stop], self.order) >> self.shift) % self.modulus

    def put(self, frame: bytearray, value: int) -> None:
        """Its bits must still be zero."""
        if self._whole:
            self._whole.pack_into(frame, self.start, value % self.modulus)
        else:
            word = int.from_bytes(frame[self.start : self.stop], self.order) | value % self.modulus << self.shift
            frame[self.start : self.stop] = word.to_bytes(self.stop - self.start, self.order)


def _placed(entries: Sequence[Entry]) -> Iterator[tuple[Entry, Slot]]:
    """Entries share bytes until they fill whole ones: big-endian from the top bit, and little-endian from bit 0."""
    start, group = 0, list[Entry]()
    for entry in entries:
        if group and (entry.kind == "data" or (entry.signal and not entry.signal.is_whole)):
            break
        group.append(entry)
        if (total := sum(one.bits for one in group)) % 8:
            continue
        if len({one.byte_order for one in group}) > 1:
            raise ValueError("entries that share a byte differ in their `byte_order`. Give them the same.")
        used = 0
        for one in group:
            shift = used if one.byte_order == "little" else total - used - one.bits
            yield one, Slot(start, start + total // 8, one.byte_order, shift, one.bits)
            used += one.bits
        start, group = start + total // 8, []
    if group:
        spare = -sum(one.bits for one in group) % 8
        raise ValueError(f"its bits do not fill whole bytes after byte {start}. Add `padding: {{bits: {spare}}}`.")


class Template:
    """A frame of a fixed `size`. Its constants, its length and the `named` values that are given make a pattern.

    A value that is not given matches anything. `unchecked` leading entries lie outside a check unless it names them.
    """

    def __init__(self, layout: Sequence[Entry], data: Sequence[Entry], named: Mapping[str, int], unchecked: int):
        at = next(index for index, entry in enumerate(layout) if entry.kind == "data")
        self._slots = list(_placed([*layout[: at + 1], *data, *layout[at + 1 :]]))
        self.size = self._slots[-1][1].stop
        if self.size > MOST_FRAME_BYTES:
            raise ValueError(f"its frame is longer than {MOST_FRAME_BYTES:,} bytes. Split the message.")
        blank, mask, identity = bytearray(self.size), bytearray(self.size), bytearray(self.size)
        for entry, slot in self._slots:
            if (value := self._fixed_value(entry, named)) is not None:
                slot.put(blank, value)
                slot.put(mask, -1)
                slot.put(identity, -(entry.kind in NAMED))
        self.blank, self._mask, self._pattern = bytes(blank), int.from_bytes(mask), int.from_bytes(blank)
        self._identity = int.from_bytes(identity)
        self.first_byte = blank[0] if mask[:1] == b"\xff" else None
        self.counter, self.length = self.slot_of("counter"), self.slot_of("length")
        self._address = self.slot_of("address")
        self._times = [(slot, entry.scale_ns) for entry, slot in self._slots if entry.kind == "time"]
        self._checks = [self._check(index, at, unchecked) for index, one in enumerate(self._slots) if one[0].checksum]
        self.is_checked = bool(self._checks)
        self._parts = self._signal_parts()

    def slot_of(self, kind: str) -> Slot | None:
        return next((slot for entry, slot in self._slots if entry.kind == kind), None)

    def address_in(self, frame: bytes) -> int | None:
        return self._address.get(frame) if self._address else None

    def _fixed_value(self, entry: Entry, named: Mapping[str, int]) -> int | None:
        if entry.kind == "constant":
            return entry.value
        value = named.get(entry.kind)
        if entry.kind == "length":
            start, stop = self._span(entry.first or "data", entry.last or "data")
            value = stop - start + entry.value
        if value is not None and not 0 <= value < 2**entry.bits:
            remedy = "A CCSDS packet holds a byte at least: add `padding`." if value < 0 else "Correct one of the two."
            raise ValueError(f"its {entry.kind} is {value}, which does not fit its {entry.bits} bits. {remedy}")
        return value

    def _span(self, first: str, last: str) -> tuple[int, int]:
        edges = {"first": [(0, self._slots[0][1].stop)], "last": [(self._slots[-1][1].start, self.size)]}
        for entry, slot in self._slots:
            edges.setdefault(entry.name, []).append((slot.start, slot.stop))
        for name in (name for name in (first, last) if name not in edges):
            raise ValueError(f"`from` or `to` names {name}, which its layout does not have. Name an entry of it.")
        if edges[first][0][0] > edges[last][-1][1]:
            raise ValueError(f"{first} comes after {last} in its layout. Swap `from` and `to`.")
        return edges[first][0][0], edges[last][-1][1]

    def _check(self, index: int, data_at: int, unchecked: int) -> tuple[Slot, slice, Any, int]:
        """Its slot, the bytes that it covers, its function, and a mask if it lies among those bytes itself."""
        entry, slot = self._slots[index]
        assert entry.checksum is not None
        start, stop = self._span(entry.first or "first", entry.last or "last")
        start = start if entry.first else self._slots[unchecked][1].start
        if not entry.last and index > data_at:
            stop = self._slots[index - 1][1].stop
        own = bytearray(self.size)
        slot.put(own, -1)
        return slot, slice(start, stop), entry.checksum.function(), int.from_bytes(own[start:stop])

    def _signal_parts(self) -> list[tuple[Any, int, slice]]:
        """Neighbours of whole types and one byte order share a `Struct`. Any other number has a slot and its sign."""
        parts: list[tuple[Any, int, slice]] = []
        signals = [(entry.signal, slot) for entry, slot in self._slots if entry.signal]
        for index, (signal, slot) in enumerate(signals):
            order, code = _ORDERS[slot.order], TYPES[signal.type]
            if not 256 ** struct.calcsize(order + code) == slot.modulus == 256 ** (slot.stop - slot.start):
                parts.append((slot, signal.type.startswith("int"), slice(index, index + 1)))
                continue
            last, start, numbers = parts[-1] if parts else (None, 0, slice(0))
            if isinstance(last, struct.Struct) and last.format[0] == order and start + last.size == slot.start:
                parts[-1] = struct.Struct(last.format + code), start, slice(numbers.start, index + 1)
            else:
                parts.append((struct.Struct(order + code), slot.start, slice(index, index + 1)))
        return parts

    def pack(self, values: Sequence[Any], count: int, t: float) -> bytes:
        frame = bytearray(self.blank)
        for part, start, numbers in self._parts:
            if type(part) is Slot:
                part.put(frame, values[numbers.start])
            else:
                part.pack_into(frame, start, *values[numbers])
        if self.counter:
            self.counter.put(frame, count)
        for slot, scale_ns in self._times:
            slot.put(frame, math.floor(round(t * 1e9) / scale_ns))
        for slot, covered, function, _ in self._checks:
            slot.put(frame, function(bytes(frame)[covered]))
        return bytes(frame)

    def unpack(self, frame: bytes) -> list[Any]:
        values: list[Any] = []
        for part, start_or_sign, _ in self._parts:
            if type(part) is Slot:
                value = part.get(frame)
                values.append(value - part.modulus if start_or_sign and 2 * value >= part.modulus else value)
            else:
                values += part.unpack_from(frame, start_or_sign)
        return values

    def begins_like(self, start: bytes) -> bool:
        """Whether up to `size` bytes fit the pattern as far as they go."""
        missing = 8 * (self.size - len(start))
        return int.from_bytes(start) & self._mask >> missing == self._pattern >> missing

    def fits(self, frame: bytes) -> bool:
        """Whether a frame has the size and the pattern, and passes the checks."""
        is_like = len(frame) == self.size and int.from_bytes(frame) & self._mask == self._pattern
        return is_like and self.passes_checks(frame)

    def passes_checks(self, frame: bytes) -> bool:
        for slot, covered, function, own in self._checks:
            data = frame[covered]
            if own:  # a check counts its own bits as zero
                data = (int.from_bytes(data) & ~own).to_bytes(len(data))
            if function(data) != slot.get(frame):
                return False
        return True

    def is_meant_by(self, frame: bytes) -> bool:
        """Whether a frame of any size has this one's address and command."""
        return not (int.from_bytes(frame[: self.size].ljust(self.size, b"\0")) ^ self._pattern) & self._identity

    def fault_in(self, frame: bytes, uncounted: int = 0) -> str:
        """What is wrong with a frame, if anything. Its first `uncounted` bytes stand for a CAN identifier."""
        if len(frame) != self.size:
            return f"it has {len(frame) - uncounted} bytes, where {self.size - uncounted} are due"
        if not self.passes_checks(frame):
            return f"its checksum is wrong{self._hint(frame)}"
        differing = (int.from_bytes(frame) ^ self._pattern) & self._mask
        at = self.size - 1 - (differing.bit_length() - 1) // 8
        if not differing:
            return ""
        return f"its byte {at - uncounted} is {frame[at]:02X}, where the layout has {self.blank[at]:02X}"

    def _hint(self, frame: bytes) -> str:
        """The two usual ways to misread a data sheet's check. One of a single byte would too often fit by chance."""
        for slot, covered, function, own in self._checks:
            if own or slot.modulus < 2**16 or function(frame[covered]) == slot.get(frame):
                continue
            other = "big" if slot.order == "little" else "little"
            if function(frame[covered]) == int.from_bytes(frame[slot.start : slot.stop][::-1], slot.order):
                return f", but would be right with `byte_order: {other}` in the check"
            if function(frame[: covered.stop]) == slot.get(frame):
                return ", but would be right with `from: first` in the check"
        return ""

    def passes_for(self, other: Template, is_scanned: bool) -> bool:
        """Whether a reader may take one for the other. In a scanned stream, only a check shows a frame's size."""
        return self.resembles(other) and (self.size == other.size or (is_scanned and not self.is_checked))

    def resembles(self, other: Template) -> bool:
        """Whether no fixed bit tells the two apart, as far as the shorter goes."""
        own, its = (8 * (one.size - min(self.size, other.size)) for one in (self, other))
        return not (self._pattern >> own ^ other._pattern >> its) & self._mask >> own & other._mask >> its
