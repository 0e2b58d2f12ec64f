"""One instance of a library in this process, with static variables of its own."""

from __future__ import annotations

import _ctypes
import ctypes
import hashlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .calls import MOST_POINTERS
from .compiler import LIBRARY_SUFFIX
from .errors import CCodeError
from .float_mode import FloatMode
from .program import Block, Program

# What follows each argument. Its bytes are all ones, which is NaN to code that reads too far.
_GUARD_BYTES, _ALIGNMENT = 1024, 64
_FUNCTION = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * MOST_POINTERS)


class Origin(NamedTuple):
    """Where an instance was loaded. `words` has its data at that time, with each address that the loader put there."""

    digest: bytes
    library: range
    arguments: range
    words: Any


class SavedState(NamedTuple):
    """The words of each range of static variables, and then those of the arguments."""

    origin: Origin
    words: list[Any]


class Loaded:
    """A library that is loaded from a copy of its own in a `folder`, which gives it fresh static variables.

    One that `is_alone` in its process is loaded from where it lies, so that it finds the libraries beside it.
    """

    def __init__(self, program: Program, sizes: Mapping[str, int], folder: Path, is_alone: bool) -> None:
        """`sizes` has the bytes of each signal."""
        self._program, self._sizes = program, sizes
        self._libraries: list[ctypes.CDLL] = []
        self.float_mode = FloatMode()
        try:
            path = program.path if is_alone else None
            if path and not (path.is_file() and path.read_bytes() == program.binary.content):
                raise CCodeError(f"{path} has changed since it was checked. Run again.")
            self._library = self._load(path or _written(folder, "library", program.binary.content))
            self._shims = self._load(_written(folder, "shims", program.shims)) if program.shims else self._library
            self._lay_out()
            self.calls = {phase: self._prepared(phase) for phase in program.calls}
        except BaseException:
            self.close()
            raise
        self._origin = self._find_origin()

    def _load(self, path: Path) -> ctypes.CDLL:
        try:
            # Without DEEPBIND, its own `step` or `y1` could mean the C library's.
            self._libraries.append(ctypes.CDLL(str(path), os.RTLD_DEEPBIND if hasattr(os, "RTLD_DEEPBIND") else 0))
        except OSError as error:
            cause = str(error).replace(f"{path}: ", "")
            raise CCodeError(f"the library cannot be loaded: {cause}. Install or link what it needs.") from None
        self.float_mode.restore()
        return self._libraries[-1]

    def _address(self, library: ctypes.CDLL, name: str) -> int:
        try:
            return ctypes.addressof(ctypes.c_char.in_dll(library, name))
        except ValueError:
            raise CCodeError(f"the library has no {name}. It must not be static, and must be exported.") from None

    def _lay_out(self) -> None:
        layouts, starts, end = self._program.layouts, {}, 0
        for block in (block for block in layouts if not block.is_global):
            starts[block] = end
            end += layouts[block].size + _GUARD_BYTES + -layouts[block].size % _ALIGNMENT
        room = np.full(end + _ALIGNMENT, 255, np.uint8)
        self._arguments = room[-room.ctypes.data % _ALIGNMENT :][:end]
        self.blocks = {block: self._address(self._library, block.name) for block in layouts if block.is_global}
        self.guards: dict[str, int] = {}
        for block, start in starts.items():
            self._arguments[start : start + layouts[block].size] = 0
            self.blocks[block] = self._arguments.ctypes.data + start
            self.guards[block.name] = self.blocks[block] + layouts[block].size
        offsets = ((block, item) for block, layout in layouts.items() for item in layout.offsets.items())
        self.addresses = {name: self.blocks[block] + offset for block, (name, offset) in offsets}
        self._tables: list[Any] = []
        self.error_status = 0
        if self._program.error_status:
            pointer, offset = self._program.error_status
            model = ctypes.c_void_p.from_address(self._address(self._library, pointer)).value
            self.error_status = model + offset if model else 0

    def _prepared(self, phase: str) -> tuple[int, ...]:
        """The address to call, and its pointers. A function takes no harm from more of them than it declares."""
        name, blocks, has_shim = self._program.calls[phase]
        words = [self._address(self._library, name), *(self.blocks[block] for block in blocks)]
        if has_shim:
            self._tables.append(np.array(words[1:], np.uintp))
            words = [self._address(self._shims, f"call_{phase}"), words[0], self._tables[-1].ctypes.data]
        return (*words, *[0] * (1 + MOST_POINTERS - len(words)))

    def call(
        self, phase: str, t: float, dt: float, written: Mapping[str, bytes], read: Iterable[str]
    ) -> dict[str, bytes]:
        """Writes some signals, calls the function of a phase if it has one, and reads some signals."""
        for name, content in written.items():
            ctypes.memmove(self.addresses[name], content, len(content))
        for name, seconds in (("t", t), ("dt", dt)):
            ctypes.c_double.from_address(self.blocks[Block(name)]).value = seconds
        if phase in self.calls:
            function, *pointers = self.calls[phase]
            _FUNCTION(function)(*pointers)
        for name, guard in self.guards.items():
            if ctypes.string_at(guard, _GUARD_BYTES).count(255) != _GUARD_BYTES:
                ctypes.memset(guard, 255, _GUARD_BYTES)
                cause = f"the code wrote beyond the {guard - self.blocks[Block(name)]} bytes of `{name}`"
                raise CCodeError(f"{cause}. Give its signals the shapes and types that the code has.")
        if self.error_status and phase != "terminate":
            self._check_status()
        return {name: ctypes.string_at(self.addresses[name], self._sizes[name]) for name in read}

    def _check_status(self) -> None:
        if (status := ctypes.c_char_p.from_address(self.error_status).value) is not None:
            advice = " Generate the model with a stop time of inf." * (status == b"Simulation finished")
            raise CCodeError(f"the code has set its error status to {status.decode(errors='replace')!r}.{advice}")

    def _find_origin(self) -> Origin | None:
        binary, step = self._program.binary, self._program.calls["step"].function
        if binary.why_unsaved or binary.symbols is None:
            return None
        base, first = self._address(self._library, step) - binary.symbols[step].place, self._arguments.ctypes.data
        self._live = [*(_words(base, span) for span in binary.statics), self._arguments.view(np.uint64)]
        loaded = np.concatenate([_words(base, span) for span in binary.data])
        digest, arguments = hashlib.sha256(binary.content).digest(), range(first, first + len(self._arguments))
        return Origin(digest, range(base, base + binary.size + 1), arguments, loaded[loaded != 0])

    def get_state(self) -> SavedState:
        if self._origin is None:
            raise CCodeError(f"its state cannot be saved, since {self._program.binary.why_unsaved}.")
        return SavedState(self._origin, [words.copy() for words in self._live])

    def set_state(self, state: SavedState) -> None:
        if self._origin is None or state.origin.digest != self._origin.digest:
            raise CCodeError("the saved state is that of another build of the library. Run again from the start.")
        for live, saved in zip(self._live, state.words, strict=True):
            live[:] = saved if state.origin is self._origin else _relocated(saved, state.origin, self._origin)

    def close(self) -> None:
        self._origin = None
        while self._libraries:
            getattr(_ctypes, "FreeLibrary" if os.name == "nt" else "dlclose")(vars(self._libraries.pop())["_handle"])


def _written(folder: Path, stem: str, content: bytes) -> Path:
    path = folder / f"{stem}{LIBRARY_SUFFIX}"
    path.write_bytes(content)
    return path


def _words(base: int, span: range) -> Any:
    return np.ctypeslib.as_array((ctypes.c_uint64 * (len(span) // 8)).from_address(base + span.start))


def _relocated(words: Any, old: Origin, new: Origin) -> Any:
    """Saved words for an instance at other addresses, as after a checkpoint.

    A word counts as a pointer if it is an address in the old library or its arguments, or one that the loader gave it.
    As a double such a word would be below 1e-309, and as integers it would have to match 47 bits chosen at random.
    """
    moved = words.copy()
    differs = old.words != new.words
    if differs.any():
        given, first = np.unique(old.words[differs], return_index=True)
        nearest = np.searchsorted(given, words).clip(max=len(given) - 1)
        is_given = given[nearest] == words
        moved[is_given] = new.words[differs][first][nearest[is_given]]
    for before, now in ((old.library, new.library), (old.arguments, new.arguments)):
        is_inside = (before.start <= words) & (words < before.stop)
        moved[is_inside] = words[is_inside] - np.uint64(before.start) + np.uint64(now.start)
    return moved
