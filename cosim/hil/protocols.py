"""A device's protocol as a scenario declares it: one frame and its messages, the same for the master and the device."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from cosim.authoring import values
from cosim.authoring.errors import BadValue, under_key

from .can_bus import IDENTIFIER_BYTES
from .checksums import read_unsigned
from .items import WireSignal
from .layouts import NAMED, Entry, constant_bytes, read_bytes, read_fields, read_layout, signals_in
from .ports import carries_packets, is_can, read_truth
from .settings import Port
from .stuffing import STUFFINGS, Escaping, Stuffing
from .templates import Template

SIDES = ("request", "answer")
_FRAMINGS = ("length", "delimiter", *STUFFINGS, "datagram", "can")
_FRAME_KEYS = ("framing", "byte_order", "layout", *SIDES, "delimiter", "escape", "identifier", "check_counter")
_MESSAGE_KEYS = (*NAMED[1:], "rate", "period", *SIDES)
_MOST_MESSAGES = 256
_CAN_FD_BYTES = (12, 16, 20, 24, 32, 48, 64)


@dataclass(frozen=True)
class Frame:
    """What a device's messages share. `layouts` has each side's, of which `unchecked` entries lead."""

    framing: str
    byte_order: str
    layouts: Mapping[str, Sequence[Entry]]
    unchecked: Mapping[str, int]
    delimiter: bytes
    escape: bytes
    checks_counter: bool

    @property
    def stuffing(self) -> Stuffing | None:
        return Escaping(self.delimiter, self.escape) if self.escape else STUFFINGS.get(self.framing)

    @property
    def is_scanned(self) -> bool:
        """Whether frames are found in the stream by their patterns and sizes, since nothing else marks their ends."""
        return self.framing in ("length", "delimiter") and not self.escape

    def entry(self, side: str, kind: str) -> Entry | None:
        return next((entry for entry in self.layouts[side] if entry.kind == kind), None)

    def template(self, side: str, data: Sequence[Entry], named: Mapping[str, int]) -> Template:
        return Template(self.layouts[side], data, named, self.unchecked[side])


@dataclass(frozen=True)
class DeclaredMessage:
    """A request, an answer or both, by side. `timing` is a period in ns, "once", "any", or None for every tick."""

    name: str
    timing: Fraction | str | None
    templates: Mapping[str, Template]
    signals: Mapping[str, tuple[WireSignal, ...]]
    apids: Mapping[str, int | None]


def read_frame(given: Any, port: Port) -> Frame:
    if isinstance(given, str):
        given = {"layout": [values.choice(given, ["ccsds"]), "data"]}
    keys = values.mapping(given, "{layout: [sync: 0xAA, command, data, check: crc-8]}")
    values.known_keys(keys, _FRAME_KEYS)
    with under_key("framing"):
        framing = _framing(keys, port)
    for key, needed in (("delimiter", "delimiter"), ("escape", "delimiter"), ("identifier", "can")):
        if key in keys and framing != needed:
            raise BadValue(key, f"it has no effect with the framing {framing}. Remove it.")
    with under_key("byte_order"):
        order = values.choice(keys.get("byte_order", "big"), ("big", "little"))
    delimiter, escape = _delimiters(keys) if framing == "delimiter" else (b"", b"")
    with under_key("identifier"):
        head = _identifier(keys.get("identifier", 11)) if framing == "can" else []
    tail = [constant_bytes("end", delimiter)] if delimiter and not escape else []
    if all(key in keys for key in ("layout", *SIDES)):
        raise BadValue("layout", "`request` and `answer` have layouts of their own. Remove this one.")
    layouts, unchecked = dict[str, list[Entry]](), dict[str, int]()
    for side in SIDES:
        with under_key(key := side if side in keys else "layout"):
            own = read_layout(keys.get(key, ["data"]), order, side == "request")
            _check_kinds(layouts.setdefault(side, [*head, *own, *tail]))
        unchecked[side] = len(head) + next(index for index, entry in enumerate(own) if entry.name != "sync")
    with under_key("check_counter"):
        checks_counter = read_truth(keys.get("check_counter", True))
    return Frame(framing, order, layouts, unchecked, delimiter, escape, checks_counter)


def _framing(keys: Mapping[str, Any], port: Port) -> str:
    usual = "can" if is_can(port.name) else "datagram" if carries_packets(port.name) else "length"
    framing = values.choice(keys.get("framing", "delimiter" if "delimiter" in keys else usual), _FRAMINGS)
    if framing != usual and ("can" in (framing, usual) or framing == "datagram"):
        raise ValueError(f"{port} does not carry the framing {framing}. Choose {usual}, or another port.")
    return framing


def _delimiters(keys: Mapping[str, Any]) -> tuple[bytes, bytes]:
    if "delimiter" not in keys:
        raise ValueError("it has no `delimiter`. Give the bytes that close a frame, like [0x0D, 0x0A].")
    with under_key("delimiter"):
        delimiter = read_bytes(keys["delimiter"])
    with under_key("escape"):
        escape = read_bytes(keys["escape"]) if "escape" in keys else b""
        if escape and (len(escape + delimiter) != 2 or escape[0] ^ delimiter[0] in (0, 0x20)):
            raise ValueError("it and the delimiter must be one byte each, and differ, like 0x7D and 0x7E.")
    return delimiter, escape


def _identifier(given: Any) -> list[Entry]:
    """The four bytes that stand for a CAN identifier in a packet."""
    entries = read_layout([{"id": {"bits": given}}] if isinstance(given, int) else given, "big", True)
    if (bits := sum(entry.bits for entry in entries)) not in (11, 29):
        raise ValueError(f"it has {bits} bits. A CAN identifier has 11 or 29.")
    return [Entry("constant", "identifier", 8 * IDENTIFIER_BYTES - bits, value=4 * (bits == 29)), *entries]


def _check_kinds(layout: Sequence[Entry]) -> None:
    kinds = [entry.kind for entry in layout]
    if "data" not in kinds:
        raise ValueError("it has no `data`. Add that word where a message's fields go.")
    for kind in (kind for kind in ("data", "counter", *NAMED) if kinds.count(kind) > 1):
        raise ValueError(f"it has `{kind}` twice. Make one of them a `constant` or `padding`.")


def read_sides(given: Any) -> dict[str, int]:
    """An address or a command: one number, or one for the request and one for the answer."""
    if not isinstance(given, Mapping):
        return dict.fromkeys(SIDES, read_unsigned(given, 64))
    values.known_keys(given, SIDES)
    return {side: read_unsigned(value, 64) for side, value in given.items()}


def read_messages(given: Any, frame: Frame, address: Mapping[str, int], port: Port) -> list[DeclaredMessage]:
    listed = values.mapping(given, "{speed: {command: 1, request: {}, answer: {speed: {type: int16}}}}")
    if not 1 <= len(listed) <= _MOST_MESSAGES:
        raise ValueError(f"it has {len(listed)} messages. Give 1 to {_MOST_MESSAGES}.")
    messages = []
    for name, spec in listed.items():
        with under_key(str(name)):
            keys = values.mapping(spec, "{command: 1, request: {}, answer: {speed: {type: int16}}}")
            messages.append(_message(str(name), keys, frame, address, port))
    return messages


def _message(
    name: str, keys: Mapping[str, Any], frame: Frame, address: Mapping[str, int], port: Port
) -> DeclaredMessage:
    values.known_keys(keys, _MESSAGE_KEYS)
    if not (sides := [side for side in SIDES if side in keys]):
        raise ValueError("it has neither a `request` nor an `answer`. Add one; {} stands for a frame with no data.")
    named = {"address": address}
    for kind in (kind for kind in NAMED if kind in keys):
        with under_key(kind):
            if not any(frame.entry(side, kind) for side in sides):
                raise ValueError(f"the frame has no `{kind}`. Add that to its layout, or remove this key.")
            named[kind] = read_sides(keys[kind])
    templates, signals = {}, {}
    for side in sides:
        own = {kind: by_side[side] for kind, by_side in named.items() if side in by_side}
        for kind in (kind for kind in NAMED if frame.entry(side, kind) and kind not in own):
            owner = "the device" if kind == "address" else "the message"
            raise ValueError(f"the layout of its {side} has `{kind}`, and no value for it. Give {owner} that key.")
        with under_key(side):
            data = read_fields(keys[side], frame.byte_order)
            templates[side], signals[side] = frame.template(side, data, own), signals_in(data)
            _check_size(templates[side].size, frame, port)
    apids = {side: named.get("apid", {}).get(side) for side in sides}
    return DeclaredMessage(name, _timing(keys), templates, signals, apids)


def _check_size(size: int, frame: Frame, port: Port) -> None:
    if not size:
        raise ValueError("its frame has no bytes. Give it a field, or the layout a `command`.")
    if frame.framing == "can" and (size := size - IDENTIFIER_BYTES) > 8:
        if not port.options.get("fd"):
            remedy = "Split the message, or give the port `options: {fd: true}`."
            raise ValueError(f"it has {size} bytes, and a CAN frame holds 8. {remedy}")
        if size not in _CAN_FD_BYTES:
            raise ValueError(f"it has {size} bytes. Pad it to one of CAN FD's sizes: {str(_CAN_FD_BYTES)[1:-1]}.")


def _timing(keys: Mapping[str, Any]) -> Fraction | str | None:
    if "rate" in keys and "period" in keys:
        raise BadValue("period", "it has a `rate` too. Keep one.")
    if (word := str(keys.get("rate")).lower()) in ("once", "any"):
        return word
    for key in (key for key in ("rate", "period") if key in keys):
        with under_key(key):
            return values.period_ns(keys[key], is_rate=key == "rate")
    return None
