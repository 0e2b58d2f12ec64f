"""A library that is ready to run: its binary, the place of each signal, and how its functions are called."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from .binary import Binary
from .layout import Layout


class Block(NamedTuple):
    """Memory that holds signals: a global variable of the library, or else what an argument of this name points to."""

    name: str
    is_global: bool = False


class Invocation(NamedTuple):
    """A function, with the blocks of its arguments and then that of its result. A shim may pass those on."""

    function: str
    blocks: tuple[Block, ...]
    has_shim: bool


@dataclass(frozen=True, eq=False)
class Program:
    """`calls` has an entry for each of the `PHASES` that has a function. `path` is None for compiled sources.

    `error_status` is the place of the text by which Simulink's code reports a failure: a global pointer, and an offset
    from where that points.
    """

    binary: Binary
    path: Path | None
    layouts: Mapping[Block, Layout]
    calls: Mapping[str, Invocation]
    shims: bytes = field(repr=False)
    error_status: tuple[str, int] | None
