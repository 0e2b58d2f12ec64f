"""What the file of a shared library says of itself, without being loaded. Only Linux's format, ELF, is read."""

from __future__ import annotations

import functools
import io
import re
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

# The libraries of the system and the compiler, which keep nothing of their caller's but by the functions below.
_STANDARD = re.compile(r"(lib(c|m|mvec|dl|rt|pthread|gcc_s|stdc\+\+|c\+\+|c\+\+abi|unwind|atomic)[.]|ld-)")
# Functions that keep a state in the C library, for the whole process.
_WITH_STATE = re.compile(
    r"s?rand(om)?|[sdlm]rand48|seed48|strtok|dlopen|pthread_create|thrd_create|feset(round|env|mode)|feenableexcept"
)
_CLOCKS = re.compile(r"clock|time|clock_gettime|gettimeofday|timespec_get")
# Functions that hand out memory or files. `_Zn` starts the names of C++'s `new`.
_RESOURCES = re.compile(
    r"(m|c|re)alloc|aligned_alloc|(posix_)?memalign|strn?dup|mmap(64)?|f?open(64)?|fdopen|popen|socket|_Zn[wa].*"
)
_WRITABLE = 2  # among the flags of a segment


class Symbol(NamedTuple):
    """`place` counts bytes from where the library is loaded."""

    place: int
    size: int
    is_function: bool


@dataclass(frozen=True)
class Binary:
    """A library. `symbols` has those that it exports, and is None where its format is not read.

    `data` has the ranges of its variables, and `statics` those of them that can change once it is loaded.
    `why_shared` says why two copies in one process would share a state, and `why_unsaved` why `statics` are not all
    of its state. `why_timed` says how it reads the computer's clock.
    """

    content: bytes = field(repr=False)
    symbols: Mapping[str, Symbol] | None = None
    size: int = 0
    data: tuple[range, ...] = ()
    statics: tuple[range, ...] = ()
    why_shared: str = ""
    why_unsaved: str = "a library's variables can be found only on Linux"
    why_timed: str = ""


@functools.lru_cache(maxsize=8)
def read_binary(content: bytes) -> Binary:
    """Raises ValueError for a file that this machine cannot load."""
    if sys.platform != "linux":
        return Binary(content)
    from elftools.elf.elffile import ELFFile

    advice = "Build one for this machine, as `cc -shared -fPIC` does, or give its `sources`."
    if not content.startswith(b"\x7fELF"):
        raise ValueError(f"it is not a shared library for Linux. {advice}")
    with Path("/proc/self/exe").open("rb") as interpreter:
        ours = interpreter.read(20)
    if (content[4:6], content[18:20]) != (ours[4:6], ours[18:20]):
        raise ValueError(f"it was built for another processor. {advice}")
    try:
        return _read(content, ELFFile(io.BytesIO(content)))
    except Exception:  # a damaged file raises anything
        raise ValueError(f"it is damaged, or is not a shared library. {advice}") from None


def _read(content: bytes, file: Any) -> Binary:
    segments = list(file.iter_segments())
    if file["e_type"] != "ET_DYN" or any(one["p_offset"] + one["p_filesz"] > len(content) for one in segments):
        raise ValueError
    (dynamic,) = (one for one in segments if one["p_type"] == "PT_DYNAMIC")
    symbols, imports, has_unique = {}, [], False
    for symbol in (file.get_section_by_name(".dynsym") or dynamic).iter_symbols():
        kind = symbol["st_info"]
        if symbol["st_shndx"] == "SHN_UNDEF":
            imports.append(symbol.name)
        elif kind["type"] != "STT_TLS":
            symbols[symbol.name] = Symbol(symbol["st_value"], symbol["st_size"], kind["type"] != "STT_OBJECT")
            has_unique |= kind["bind"] == "STB_LOOS"  # GNU's "unique": one for the whole process

    def ranges(kind: str, flags: int = 0) -> list[range]:
        chosen = (one for one in segments if one["p_type"] == kind and one["p_flags"] & flags == flags)
        return [range(one["p_vaddr"], one["p_vaddr"] + one["p_memsz"]) for one in chosen]

    data = [range(one.start // 8 * 8, (one.stop + 7) // 8 * 8) for one in ranges("PT_LOAD", _WRITABLE)]
    statics = list(data)
    for frozen in ranges("PT_GNU_RELRO"):  # the start of a segment, which the loader makes read-only
        statics = [range(frozen.stop // 8 * 8, one.stop) if frozen.start in one else one for one in statics]
    needed = [tag.needed for tag in dynamic.iter_tags("DT_NEEDED") if not _STANDARD.match(tag.needed)]
    shared = f"it needs the library {needed[0]}" if needed else _calling(_WITH_STATE, imports)
    unsaved = shared or _calling(_RESOURCES, imports) or "it has thread-local variables" * bool(ranges("PT_TLS"))
    shared = shared or "it has static variables in inline C++ code" * has_unique
    size = max(one.stop for one in ranges("PT_LOAD"))
    timed = _calling(_CLOCKS, imports)
    return Binary(content, symbols, size, tuple(data), tuple(filter(None, statics)), shared, unsaved, timed)


def _calling(functions: re.Pattern[str], imports: Collection[str]) -> str:
    name = next(filter(functions.fullmatch, sorted(imports)), "")
    return name and f"it calls {'new' if name.startswith('_Z') else name}"
