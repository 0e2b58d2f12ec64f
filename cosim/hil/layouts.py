"""Reads the layout of a frame, and the fields of its data, as a scenario copies them from a data sheet."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from cosim.authoring import values
from cosim.authoring.errors import BadValue, under_key

from .checksums import CRC_KEYS, Checksum, read_checksum, read_unsigned
from .items import MOST_NUMBERS, WireSignal, read_items
from .ports import read_truth

# The entries whose values a device or a message gives.
NAMED = ("address", "command", "apid", "id")
_SIZE_KEYS = ("type", "bits", "byte_order")
_KEYS = {
    "sync": (), "end": (), "data": (), "ccsds": (), "constant": ("value", *_SIZE_KEYS), "padding": ("bits",),
    **dict.fromkeys(NAMED, _SIZE_KEYS), "length": (*_SIZE_KEYS, "from", "to", "add"),
    "counter": (*_SIZE_KEYS, "per", "echoed"), "time": (*_SIZE_KEYS, "scale"),
    "check": ("type", *CRC_KEYS, "pad_to", "byte_order", "from", "to"),
}  # fmt: skip
_SIGNAL_KEYS = ("shape", "unit", "type", "bits", "byte_order", "scale", "offset", "safe")
_UNSIGNED = {"uint8": 8, "uint16": 16, "uint24": 24, "uint32": 32, "uint64": 64}
_MOST_ENTRIES, _MOST_PADDING_BYTES = 64, 2**14


@dataclass(frozen=True)
class Entry:
    """One place in a frame, so many `bits` long. `kind` says what it holds, and `name` is what `from` and `to` name.

    `value` is a constant's, or what is added to a length. A length or a check covers the entries from `first` to
    `last`. A counter may be `echoed`, and counts `per` device or message. One count of a time is `scale_ns`.
    """

    kind: str
    name: str
    bits: int = 0
    byte_order: str = "big"
    value: int = 0
    first: str = ""
    last: str = ""
    checksum: Checksum | None = None
    echoed: bool = True
    per: str = "device"
    scale_ns: Fraction = Fraction(values.NS)
    signal: WireSignal | None = None


def read_bytes(value: Any) -> bytes:
    """Hexadecimal text like "AA 55", a list of bytes, or one number, whose highest byte goes first."""
    if isinstance(value, int) and not isinstance(value, bool) and value >= 0:
        return value.to_bytes(max((value.bit_length() + 7) // 8, 1))
    if isinstance(value, list | tuple) and value:
        return bytes(read_unsigned(one, 8) for one in value)
    digits = re.sub(r"(?i)0x|[\s,]", "", value) if isinstance(value, str) else ""
    if not re.fullmatch(r"(?i)([0-9a-f]{2}){1,64}", digits):
        raise ValueError(f"{value!r} is no row of bytes. Write it like [0xAA, 0x55], or like AA 55 in quotes.")
    return bytes.fromhex(digits)


def constant_bytes(name: str, data: bytes) -> Entry:
    return Entry("constant", name, 8 * len(data), value=int.from_bytes(data))


def read_layout(given: Any, byte_order: str, is_request: bool) -> list[Entry]:
    """A list like [sync: AA 55, address, data, check: crc-8]."""
    if not isinstance(given, list | tuple) or len(given) > _MOST_ENTRIES:
        example = "[sync: 0xAA, address, command, length, data, check: crc-8]"
        raise ValueError(f"must be a list of up to {_MOST_ENTRIES} entries, in their order on the wire: {example}.")
    entries: list[Entry] = []
    for index, one in enumerate(given):
        with under_key(index):
            if isinstance(one, Mapping) and len(one) != 1:
                raise ValueError("an entry has one key, which holds its settings, like {length: {type: uint16}}.")
            kind, spec = next(iter(one.items())) if isinstance(one, Mapping) else (one, None)
            kind = values.choice(kind, list(_KEYS))
            if kind in ("data", "ccsds") and spec is not None:
                raise ValueError(f"`{kind}` takes no settings. Write the word alone.")
            if kind == "ccsds":
                has_secondary_header = [str(one).lower() for one in given[index + 1 : index + 2]] != ["data"]
                entries += _primary_header(is_request, has_secondary_header)
            else:
                with under_key(kind):
                    entries.append(_entry(kind, spec, byte_order))
    return entries


def _primary_header(is_command: bool, has_secondary_header: bool) -> list[Entry]:
    """Of CCSDS 133.0-B: version 0, the type, the APID, an unsegmented packet, its count, and its length less 7."""
    return [
        Entry("constant", "ccsds", 5, value=2 * is_command + has_secondary_header),
        Entry("apid", "ccsds", 11),
        Entry("constant", "ccsds", 2, value=3),
        Entry("counter", "ccsds", 14, echoed=False, per="message"),
        Entry("length", "ccsds", 16, value=-7, first="ccsds", last="last"),
    ]


def _entry(kind: str, spec: Any, byte_order: str) -> Entry:
    if kind == "data":
        return Entry(kind, kind)
    if kind in ("sync", "end") or (kind == "constant" and not isinstance(spec, Mapping)):
        if isinstance(spec, int) and spec > 0xFF and byte_order == "little":
            raise ValueError(f"0x{spec:X} may be meant in either order. List its bytes as they go, like [0xEB, 0x90].")
        return constant_bytes(kind, read_bytes(spec))
    if kind == "padding" and not isinstance(spec, Mapping):
        if not 1 <= (size := values.whole_number(1 if spec is None else spec)) <= _MOST_PADDING_BYTES:
            raise ValueError(f"{spec} is out of range. Give 1 to {_MOST_PADDING_BYTES:,} bytes, or {{bits: 3}}.")
        return Entry(kind, kind, 8 * size, byte_order)
    given = spec if isinstance(spec, Mapping) else {} if spec is None else {"type": spec}
    values.known_keys(given, _KEYS[kind])
    if "type" in given and "bits" in given:
        raise ValueError("it has a `type` and `bits`. Keep one.")
    entry = Entry(kind, kind, 8, byte_order)
    if kind == "check":
        checksum = read_checksum(given)
        entry = replace(entry, checksum=checksum, bits=checksum.width)
        given = {key: value for key, value in given.items() if key not in ("type", *CRC_KEYS, "pad_to")}
    if kind == "constant" and "value" not in given:
        raise ValueError("it has no `value`. Write it like {value: 3, bits: 4}.")
    for key in sorted(given, key=lambda key: key == "value"):  # which must fit the size
        with under_key(key):
            entry = replace(entry, **_setting(entry, key, given[key]))
    return entry


def _setting(entry: Entry, key: str, value: Any) -> dict[str, Any]:
    if key == "type":
        if str(value).lower() not in _UNSIGNED:
            remedy = f"A message or the device gives the {entry.kind} itself." if entry.kind in NAMED else ""
            raise ValueError(f"{value!r} is no size. Give one of {', '.join(_UNSIGNED)}, or `bits`. {remedy}".strip())
        return {"bits": _UNSIGNED[str(value).lower()]}
    if key == "bits":
        if not 1 <= (bits := values.whole_number(value)) <= 64:
            raise ValueError(f"{value} is out of range. Give 1 to 64 bits.")
        return {key: bits}
    if key == "value":
        return {key: read_unsigned(value, entry.bits)}
    if key == "add":
        return {"value": values.whole_number(value)}
    if key in ("from", "to"):
        return {"first" if key == "from" else "last": values.choice(value, [*_KEYS, "first", "last"])}
    if key == "scale":
        return {"scale_ns": values.period_ns(value)}
    if key == "echoed":
        return {key: read_truth(value)}
    return {key: values.choice(value, ("device", "message") if key == "per" else ("big", "little"))}


def read_fields(given: Any, byte_order: str) -> list[Entry]:
    """A message's data: signals, padding and constants, each under a name."""
    entries = []
    for name, spec in values.mapping(given, "{speed: {type: int16, unit: rpm}}").items():
        spec = {"type": spec} if isinstance(spec, str) else spec
        with under_key(str(name)):
            spec = dict(values.mapping(spec, "{type: int16, unit: rpm}"))
            if "padding" in spec:
                values.known_keys(spec, ["padding"])
                with under_key("padding"):
                    entries.append(_entry("padding", spec["padding"], byte_order))
                continue
            if "constant" in spec:
                constant = spec.pop("constant")
                with under_key("constant"):
                    entries.append(_entry("constant", {"value": constant, **spec} if spec else constant, byte_order))
                continue
            if "type" not in spec and "bits" not in spec:
                raise ValueError("it has no `type`. Give the data sheet's, like int16 or float32.")
        (signal,) = read_items({name: {"type": "uint32", "byte_order": byte_order, **spec}}, _SIGNAL_KEYS)
        bits = signal.bits or 8 * np.dtype(signal.type).itemsize
        entries += [Entry("signal", "data", bits, signal.byte_order, signal=signal)] * signal.size
        if len(entries) > MOST_NUMBERS:
            raise BadValue(str(name), f"a frame holds at most {MOST_NUMBERS:,} numbers. Split the message.")
    return [replace(entry, name="data") for entry in entries]


def signals_in(entries: Sequence[Entry]) -> tuple[WireSignal, ...]:
    return tuple(dict.fromkeys(entry.signal for entry in entries if entry.signal))
