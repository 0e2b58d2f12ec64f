"""Whether the values that a scenario lists are floats, whole numbers, or true and false."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cosim.authoring.hooks import SignalType

DTYPES = {"float": float, "int": int, "bool": bool}
DTYPE_DOC = "By default bool for true and false, or else the kind of number that all its readers take."
_WORDS = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}


def truth_of(cell: Any) -> bool | None:
    """What a word like true or off says. A number says neither."""
    return _WORDS.get(str(cell).strip().lower()) if isinstance(cell, bool | np.bool_ | str) else None


def kind_of_number(chosen: str | None, cells: Any, readers: Sequence[SignalType]) -> type:
    """`chosen` is the scenario's `dtype`, and `cells` are the values, in lists to any depth."""
    if chosen:
        return DTYPES[chosen]
    if truth_of(next(_flattened(cells), None)) is not None:
        return bool
    wanted = {reader.dtype for reader in readers if reader.dtype is not float or reader.unit != "any"}
    return wanted.pop() if len(wanted) == 1 else float


def _flattened(cells: Any) -> Iterator[Any]:
    if isinstance(cells, list | tuple) or np.ndim(cells):
        for cell in cells:
            yield from _flattened(cell)
    else:
        yield cells
