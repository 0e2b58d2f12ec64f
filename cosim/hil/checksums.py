"""The checksums and CRCs that data sheets name. The CRCs of the RevEng catalogue come from fastcrc."""

from __future__ import annotations

import itertools
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial, reduce
from typing import Any

from cosim.authoring import values
from cosim.authoring.errors import suggestion, under_key

from .ports import read_truth

CRC_KEYS = ("width", "polynomial", "initial", "reflected", "final_xor")
_OTHER_NAMES = {
    "crc-8": "crc-8/smbus", "crc-8/maxim": "crc-8/maxim-dow", "crc-16/ccitt-false": "crc-16/ibm-3740",
    "crc-16/x-25": "crc-16/ibm-sdlc", "crc-32": "crc-32/iso-hdlc", "crc-32c": "crc-32/iscsi",
}  # fmt: skip


def _fletcher(data: bytes, modulus: int) -> tuple[int, int]:
    return sum(data) % modulus, sum(itertools.accumulate(data)) % modulus


_SUMS: dict[str, tuple[int, Callable[[bytes], int]]] = {
    "sum-8": (8, lambda data: sum(data) & 0xFF),
    "sum-16": (16, lambda data: sum(data) & 0xFFFF),
    "lrc": (8, lambda data: -sum(data) & 0xFF),
    "xor": (8, lambda data: reduce(operator.xor, data, 0)),
    "fletcher-8": (16, lambda data: int.from_bytes(_fletcher(data, 256), "little")),
    "fletcher-16": (16, lambda data: int.from_bytes(_fletcher(data, 255), "little")),
}


@dataclass(frozen=True)
class Checksum:
    """One by its `name`, or else a CRC by its parameters. The result is XORed with `final_xor`.

    Zeros that are not sent fill the bytes that it covers up to a multiple of `pad_to`.
    """

    name: str
    width: int
    final_xor: int = 0
    polynomial: int = 0
    initial: int = 0
    reflected: bool = False
    pad_to: int = 1

    def function(self) -> Callable[[bytes], int]:
        plain = _catalogue()[self.name][1] if self.name else partial(self._crc, self._table())
        if self.final_xor or self.pad_to > 1:
            return lambda data: plain(data + bytes(-len(data) % self.pad_to)) ^ self.final_xor
        return plain

    def _table(self) -> list[int]:
        """The remainder of each byte, for a register that shifts right. A CRC that is not reflected is its mirror."""
        polynomial, table = _mirrored(self.polynomial, self.width), []
        for remainder in range(256):
            for _ in range(8):
                remainder = remainder >> 1 ^ (polynomial if remainder & 1 else 0)
            table.append(remainder)
        return table

    def _crc(self, table: list[int], data: bytes) -> int:
        register = _mirrored(self.initial, self.width)
        for byte in data if self.reflected else data.translate(_MIRRORED_BYTES):
            register = register >> 8 ^ table[(register ^ byte) & 0xFF]
        return register if self.reflected else _mirrored(register, self.width)


def _mirrored(number: int, bits: int) -> int:
    return int(f"{number:0{bits}b}"[::-1], 2)


_MIRRORED_BYTES = bytes(_mirrored(byte, 8) for byte in range(256))


@cache
def _catalogue() -> dict[str, tuple[int, Callable[[bytes], int]]]:
    from fastcrc import crc8, crc16, crc32

    found = dict(_SUMS)
    for width, module in ((8, crc8), (16, crc16), (32, crc32)):
        for name in sorted(module.algorithms_available):
            found[f"crc-{width}/{name.replace('_', '-')}"] = width, getattr(module, name)
    return found | {name: found[usual] for name, usual in _OTHER_NAMES.items()}


def _bare(name: Any) -> str:
    return re.sub(r"[-_/ ]", "", str(name).lower())


def read_checksum(given: Mapping[str, Any]) -> Checksum:
    """From a `type`, or from the keys of a CRC."""
    with under_key("pad_to"):
        if not 1 <= (pad_to := values.whole_number(given.get("pad_to", 1))) <= 64:
            raise ValueError(f"{pad_to} is out of range. Give the size of a word in bytes, from 1 to 64.")
    if "type" in given:
        if extra := [key for key in CRC_KEYS if key in given and key != "final_xor"]:
            raise ValueError(f"a `type` has its own `{extra[0]}`. Remove one of the two.")
        name = _named(given["type"])
        return Checksum(name, width := _catalogue()[name][0], _number(given, "final_xor", width), pad_to=pad_to)
    if "width" not in given or "polynomial" not in given:
        raise ValueError("it names no checksum. Give a `type` like crc-16/modbus, or a CRC's `width` and `polynomial`.")
    with under_key("width"):
        if not 1 <= (width := values.whole_number(given["width"])) <= 64:
            raise ValueError(f"{width} is out of range. Give 1 to 64 bits.")
    with under_key("reflected"):
        is_reflected = read_truth(given.get("reflected", False))
    final_xor, polynomial, initial = (_number(given, key, width) for key in ("final_xor", "polynomial", "initial"))
    return Checksum("", width, final_xor, polynomial, initial, is_reflected, pad_to)


def _named(given: Any) -> str:
    if _bare(given) in ("crc16", "crc16ccitt", "crcccitt"):
        usual = "crc-16/ccitt-false, crc-16/xmodem, crc-16/kermit, crc-16/mcrf4xx, crc-16/x-25 or crc-16/modbus"
        raise ValueError(f"data sheets mean several CRCs by {given}. Name one of {usual}, or give its parameters.")
    for name in _catalogue():
        if _bare(name) == _bare(given):
            return name
    raise ValueError(f"{given!r} is no checksum.{suggestion(str(given).lower(), list(_catalogue()))}")


def _number(given: Mapping[str, Any], key: str, bits: int) -> int:
    with under_key(key):
        return read_unsigned(given.get(key, 0), bits)


def read_unsigned(value: Any, bits: int) -> int:
    """A whole number, which may be text like 0x1F, that fits so many bits."""
    is_hex = isinstance(value, str) and re.fullmatch(r"(?i)\s*0x[0-9a-f]+\s*", value)
    if not 0 <= (number := int(value, 16) if is_hex else values.whole_number(value)) < 2**bits:
        raise ValueError(f"{value} does not fit {bits} bits. Give 0 to {2**bits - 1}.")
    return number
