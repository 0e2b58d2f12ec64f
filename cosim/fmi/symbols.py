"""Reads the names that a shared library defines, where it is an ELF file of 64 bits, as on Linux."""

from __future__ import annotations

import ctypes
import functools
import re
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

_ELF_64_LITTLE_ENDIAN = b"\x7fELF\x02\x01"
_DYNAMIC_SYMBOLS = 11
_GLOBAL, _WEAK, _UNIQUE = 1, 2, 10
_SYMBOL = np.dtype([("name", "<u4"), ("info", "u1"), ("other", "u1"), ("section", "<u2"), ("rest", "V16")])


class Symbols(NamedTuple):
    """The loader keeps one copy of each `unique` symbol for the whole process, such as a static of inline C++ code."""

    ordinary: frozenset[str] = frozenset()
    weak: frozenset[str] = frozenset()
    unique: frozenset[str] = frozenset()


def read_symbols(path: Path) -> Symbols:
    """Any other file has none, and so has a damaged one, which the loader then refuses."""
    content = path.read_bytes()
    if not content.startswith(_ELF_64_LITTLE_ENDIAN):
        return Symbols()
    try:
        (first,), (size, count) = struct.unpack_from("<Q", content, 0x28), struct.unpack_from("<HH", content, 0x3A)
        # Each section's type, offset, size and linked section.
        sections = [struct.unpack_from("<4xI16xQQI", content, first + index * size) for index in range(count)]
        _, offset, length, link = next(section for section in sections if section[0] == _DYNAMIC_SYMBOLS)
        table, texts = np.frombuffer(content, _SYMBOL, length // _SYMBOL.itemsize, offset), sections[link][1]
        defined = table[table["section"] != 0]

        def bound(binding: int) -> frozenset[str]:
            starts = (texts + start for start in defined["name"][defined["info"] >> 4 == binding].tolist())
            return frozenset(content[start : content.index(0, start)].decode("ascii", "replace") for start in starts)

        return Symbols(bound(_GLOBAL), bound(_WEAK), bound(_UNIQUE))
    except (struct.error, StopIteration, IndexError, ValueError, OverflowError):
        return Symbols()


def clashes_with_process(path: Path) -> bool:
    """Whether a library defines a name that this process has already, to which the loader would then bind its calls."""
    names = [name for name in read_symbols(path).ordinary if name.isascii() and not name.startswith("_")]
    process = ctypes.CDLL(None) if names else None
    return any(hasattr(process, name) or name in _names_of_c_library() for name in names)


@functools.cache
def _names_of_c_library() -> frozenset[str]:
    """It keeps some for old programs, such as `step`. No search of the process finds them, yet the loader does."""
    maps = Path("/proc/self/maps")
    paths = re.findall(r" (/\S*/lib[cm][.-][\w.]*)$", maps.read_text(errors="replace") if maps.exists() else "", re.M)
    found = (read_symbols(Path(path)) for path in set(paths))
    return frozenset(name for symbols in found for name in symbols.ordinary | symbols.weak)
