"""A started run as an image that any process can load: its memory, with the code and the tables that it points to."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from cosim.assembly.assembly import Assembly
from cosim.authoring.errors import listed
from cosim.kernel.machine import Action
from cosim.native.layout import WORD, Holds
from cosim.native.standalone.addresses import address_words
from cosim.native.standalone.objects import ObjectCode, object_code

from .boundary import refused

_NO_PYTHON = "Printing, text, dictionaries, NumPy's generators, huge constants and most of np.linalg need Python."


class Image(NamedTuple):
    """The words at `relocations` in the `memory` hold the number, from 1, of one of the `targets`: C symbols.

    `tables` has the bytes behind the symbols that are no code, and `code` the code at each address of this process.
    """

    memory: bytes
    relocations: list[int]
    targets: list[str]
    code: Mapping[int, ObjectCode]
    tables: Mapping[str, bytes]


def image_of(assembly: Assembly, tables: Mapping[int, Any], entries: Iterable[int]) -> Image:
    """`tables` has the array at each address, and `entries` are functions that are called from outside."""
    memory, addresses = assembly.arena.snapshot(), address_words(assembly.arena)
    for word in _table_sizes(assembly):
        addresses.pop(word, None)
    code = object_code({*addresses.values(), *entries})
    symbols, table_names = {address: one.symbol for address, one in code.items()}, dict[bytes, str]()
    for address in (address for address in addresses.values() if address in tables):
        symbols[address] = table_names.setdefault(tables[address].tobytes(), f"cosim_table_{len(table_names)}")
    for word, address in addresses.items():
        if address not in symbols:
            cause = "it calls code outside the scenario, which the FMU would not hold. Leave it out of the scenario."
            raise refused(assembly.plan.model, _owner(assembly, word), cause)
        if address in code and code[address].needs:
            cause = f"its code needs more than the C library: {listed(code[address].needs[:3])}. {_NO_PYTHON}"
            raise refused(assembly.plan.model, _owner(assembly, word), cause)
    targets = sorted(set(symbols.values()))
    for word, address in addresses.items():
        memory[word] = 1 + targets.index(symbols[address])
    return Image(memory.tobytes(), list(addresses), targets, code, {name: blob for blob, name in table_names.items()})


def _table_sizes(assembly: Assembly) -> list[int]:
    records = [instance.record for instance in assembly.instances.all.values()]
    tables = ((record, key) for record in records for key, slot in record.names.items() if slot.holds is Holds.ARRAY)
    return [word for record, key in tables for word in record.words(key)[1:]]


def _owner(assembly: Assembly, word: int) -> str:
    """The component of the action that holds a word, or whose target does."""
    arena, block = assembly.arena, assembly.arena.block_of(word)
    target = Action.layout.slots["target"].word
    for action, owner in assembly.linker.owners.items():
        if block in (action, action + target + int(arena.ints[action + target]) // WORD):
            return owner
    return "an integrator or an interpolator"
