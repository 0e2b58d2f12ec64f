"""The calls that a scenario writes, like `torque = control(dt, rate)`, and the C code that passes their values."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from . import compiler

PHASES = ("initialize", "step", "terminate")
TIMES = ("t", "dt")
MOST_POINTERS = 6  # that the compiled loop passes by itself
NAME = r"[A-Za-z_][A-Za-z_0-9]*"

_C_TYPES = {"float64": "double", "float32": "float", "bool": "uint8_t"}
_CALL = re.compile(rf"(?:(\w+)\s*=\s*)?({NAME})\s*(?:\(([^()]*)\))?\s*;?")


class Call(NamedTuple):
    """A function, the names that are its `arguments`, and the signal that takes its `result`, if one does."""

    function: str
    arguments: tuple[str, ...] = ()
    result: str = ""

    def __str__(self) -> str:
        return f"{self.result} = " * bool(self.result) + f"{self.function}({', '.join(self.arguments)})"


def read_call(text: object) -> Call:
    if not isinstance(text, str) or not (match := _CALL.fullmatch(text.strip())):
        is_cut = isinstance(text, str) and text.count("(") > text.count(")")
        advice = "Between braces it needs quotes." if is_cut else "Write it like control(dt, rate, torque)."
        raise ValueError(f"{text!r} is no call. {advice}")
    result, function, listed = match.groups("")
    arguments = (
        () if listed.strip() in ("", "void") else tuple(re.sub(r"&\s+", "&", one.strip()) for one in listed.split(","))
    )
    for argument in arguments:
        if not re.fullmatch(r"&?[^\W\d]\w*", argument):
            cause = f"{argument!r} is no argument"
            raise ValueError(f"{cause}. Name a signal, t, dt, send, receive or parameters, without its type.")
    return Call(function, arguments, result)


class Passing(NamedTuple):
    """How a value goes: the type that it is `stored` as, and that as which it is `passed`. A pointer has neither."""

    stored: str = ""
    passed: str = ""


class Signature(NamedTuple):
    """How each argument of a call goes, and the type of the result that is kept, if one is."""

    arguments: tuple[Passing, ...]
    result: str = ""

    @property
    def needs_shim(self) -> bool:
        return bool(self.result) or len(self.arguments) > MOST_POINTERS or any(one.passed for one in self.arguments)


def _c_type(name: str) -> str:
    return _C_TYPES.get(name, f"{name}_t")


def _shim_source(phase: str, signature: Signature) -> str:
    types: list[str] = []
    values: list[str] = []
    for index, (stored, passed) in enumerate(signature.arguments):
        types.append(_c_type(passed) if passed else "void *")
        values.append(f"*({_c_type(stored)} *)places[{index}]" if passed else f"places[{index}]")
    result = _c_type(signature.result) if signature.result else "void"
    assignment = f"*({result} *)places[{len(values)}] = " if signature.result else ""
    call = f"(({result} (*)({', '.join(types) or 'void'}))function)({', '.join(values)})"
    return f"void call_{phase}(void (*function)(void), void **places) {{ {assignment}{call}; }}"


def build_shims(signatures: Mapping[str, Signature]) -> bytes:
    """A library with `call_PHASE(function, places)` for each call that passes more than a few pointers.

    `places` points to each argument, and then to the result. So the compiled loop has one form of call for all.
    """
    lines: Sequence[str] = [_shim_source(phase, one) for phase, one in signatures.items() if one.needs_shim]
    if not lines:
        return b""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "shims.c").write_text("\n".join(["#include <stdint.h>", *lines, ""]))
        target = folder / f"shims{compiler.LIBRARY_SUFFIX}"
        compiler.compile_library(["shims.c"], folder, target, "calls that pass or return a number by value")
        return target.read_bytes()
