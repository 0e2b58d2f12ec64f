"""One block of memory, and structures in it that Python and compiled code both read and write."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .layout import LANES, WORD, Holds, Layout, Slot
from .pages import Pages

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Items: TypeAlias = Sequence
Address: TypeAlias = int

USED, CAPACITY = 0, 1

# What a trimmed arena keeps free, so that every signal of a closed run can still be read.
_SPARE_WORDS, _SPARE_WORDS_FOR_A_BLOCK = 2**16, 2**8

_new_arenas: ContextVar[list[Arena] | None] = ContextVar("new_arenas", default=None)


def whole_lanes(words: int) -> int:
    return words + -words % LANES


class Arena:
    """Hands out words and never takes them back. Pages that nothing has touched cost no memory."""

    def __init__(self, words: int) -> None:
        self._pages = Pages(words)
        self._view_pages()
        self.fast_ints[USED] = 2
        self._most_used = 0
        self._addresses: list[int] = []
        self._pinned: list[int] = []
        self._blocks: list[int] = []
        if (new := _new_arenas.get()) is not None:
            new.append(self)

    def _view_pages(self) -> None:
        self.floats: Floats = np.asarray(self._pages)
        self.ints: Ints = self.floats.view(np.int64)
        self.address: int = self.floats.ctypes.data
        self.fast_ints: Any = self.ints.data.cast("B").cast("q")
        self.fast_floats: Any = self.floats.data
        self.fast_ints[CAPACITY] = len(self.floats)

    def trim(self) -> None:
        """Gives back the room that was kept for growth. All that was handed out stays where it is.

        So no view of `floats` or `ints` that is kept may extend beyond the words that were handed out.
        """
        spare = _SPARE_WORDS + _SPARE_WORDS_FOR_A_BLOCK * len(self._blocks)
        self._pages.shrink(max(self.fast_ints[USED], self._most_used) + spare)
        self._view_pages()

    def take(self, words: int) -> int:
        first = self.fast_ints[USED]
        if first + words > len(self.floats):
            raise MemoryError(f"the scenario needs more than {self.floats.nbytes >> 20} MB of working memory")
        self.fast_ints[USED] = first + words
        self._blocks.append(first)
        return first

    def take_lanes(self, words: int) -> int:
        """Room that starts and ends on whole lanes, so that no lanes lie across two lines of the cache."""
        self.take(-self.fast_ints[USED] % LANES)
        return self.take(whole_lanes(words))

    def word_of(self, place: NDArray[Any]) -> int:
        return int(place.ctypes.data - self.address) // WORD

    def block_of(self, word: int) -> int:
        """The first word of the block that `take` handed a word out in."""
        return self._blocks[bisect_right(self._blocks, word) - 1]

    def store(self, values: Iterable[float], dtype: type = float) -> int:
        """Copies numbers in, and returns the first one's word."""
        values = list(values)
        first = self.take(len(values))
        (self.floats if dtype is float else self.ints)[first : first + len(values)] = values
        return first

    def store_pointers(self, words: Collection[int]) -> int:
        """Stores a count, and then a pointer to each of some words."""
        first = self.fast_ints[USED]
        return self.store([len(words), *((word - at) * WORD for at, word in enumerate(words, first + 1))], int)

    def set_address(self, word: int, address: int) -> None:
        """Writes an address that holds in this process only."""
        self.fast_ints[word] = address
        self._addresses.append(word)

    def pin_addresses(self) -> None:
        """Has `restore` leave the addresses written so far alone."""
        self._pinned = list(self._addresses)

    def snapshot(self) -> Ints:
        return self.ints[: self.fast_ints[USED]].copy()

    def restore(self, snapshot: Ints) -> None:
        addresses = self.ints[self._pinned]
        self._most_used = max(self._most_used, self.fast_ints[USED])
        self.ints[len(snapshot) : self.fast_ints[USED]] = 0
        self.ints[: len(snapshot)] = snapshot
        self.ints[self._pinned] = addresses
        del self._blocks[bisect_right(self._blocks, len(snapshot) - 1) :]


@contextmanager
def trimming_on_error() -> Iterator[None]:
    """Trims the arenas made in a block that fails, since the error's traceback keeps them alive."""
    arenas: list[Arena] = []
    token = _new_arenas.set(arenas)
    try:
        yield
    except BaseException:
        for arena in arenas:
            arena.trim()
        raise
    finally:
        _new_arenas.reset(token)


class Struct:
    """A structure in an arena, with a word for each annotation.

    An annotation is `int`, `float`, `Address`, another structure, `Items[Structure]`, `Floats` or `Ints`.
    Python sets the last two to a word of the arena; compiled code indexes them, unchecked.
    """

    layout: ClassVar[Layout] = Layout("Struct")
    _known: ClassVar[dict[str, type[Struct]]] = {}

    def __init_subclass__(cls) -> None:
        slots = dict(cls.layout.slots)
        for name, annotation in cls.__annotations__.items():
            slots[name] = _slot(len(slots), annotation)
            setattr(cls, name, _Member(name, slots[name], annotation == "Address"))
        cls.layout = Layout(cls.__name__, slots)
        Struct._known[cls.__name__] = cls

    def __init__(self, arena: Arena, **values: Any) -> None:
        self.arena, self.word = arena, arena.take(len(self.layout.slots))
        self.fill(**values)

    @classmethod
    def at(cls, arena: Arena, place: NDArray[Any]) -> Self:
        """The structure that lies at the start of a part of the arena."""
        struct = cls.__new__(cls)
        struct.arena, struct.word = arena, arena.word_of(place)
        return struct

    def fill(self, **values: Any) -> None:
        for name, value in values.items():
            getattr(type(self), name).__set__(self, value)

    @property
    def address(self) -> int:
        return self.arena.address + self.word * WORD


def _layout_named(name: str) -> Layout:
    return Struct._known[name].layout


def _slot(word: int, annotation: str) -> Slot:
    if annotation in ("int", "Address", "float"):
        return Slot(word, Holds.VALUE, float if annotation == "float" else int)
    if annotation in ("Floats", "Ints"):
        return Slot(word, Holds.POINTER, float if annotation == "Floats" else int)
    if annotation.startswith("Items["):
        return Slot(word, Holds.ITEMS, target=partial(_layout_named, annotation[len("Items[") : -1]))
    return Slot(word, Holds.REFERENCE, target=partial(_layout_named, annotation))


class _Member:
    """Python's access to one slot."""

    def __init__(self, name: str, slot: Slot, is_address: bool) -> None:
        self.name, self.word, self.holds, self.is_address = name, slot.word, slot.holds, is_address
        self.is_float, self.is_value = slot.dtype is float, slot.holds is Holds.VALUE  # an enum is slow to look up

    def __get__(self, struct: Struct | None, owner: type) -> Any:
        if struct is None:
            return self
        arena, word = struct.arena, struct.word + self.word
        if self.is_value:
            return (arena.fast_floats if self.is_float else arena.fast_ints)[word]
        if self.holds is Holds.POINTER:
            first, end = word + arena.fast_ints[word] // WORD, arena.fast_ints[USED] + LANES
            return (arena.floats if self.is_float else arena.ints)[first:end]
        return vars(struct)[self.name]

    def __set__(self, struct: Struct, value: Any) -> None:
        arena, word = struct.arena, struct.word + self.word
        if self.is_address:
            arena.set_address(word, value)
        elif self.is_value:
            (arena.fast_floats if self.is_float else arena.fast_ints)[word] = value
        else:
            vars(struct)[self.name] = value
            if self.holds is Holds.ITEMS:
                first = arena.store_pointers([item.word for item in value])
            else:
                first = value if self.holds is Holds.POINTER else value.word
            arena.fast_ints[word] = (first - word) * WORD
