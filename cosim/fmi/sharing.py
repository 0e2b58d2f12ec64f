"""Tells whether an FMU can share this process with all that is in it already.

Each instance has a copy of its binary. But a process has only one library, one Python module and one unique symbol of
each name, so a second FMU with such a name would run the code of the first, on its state.
"""

from __future__ import annotations

import ctypes
import os
import re
import sys
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from .symbols import read_symbols

_LIBRARY = re.compile(r"\.(so(\.\d+)*|dll|dylib)$", re.IGNORECASE)
# These are made to serve many users at once, and keep nothing of a model.
_RUNTIME = re.compile(
    r"(lib)?(c|m|dl|z|pthread|winpthread|gcc_s|stdc\+\+|c\+\+|gfortran|quadmath|gomp|sundials|(open)?blas|lapack"
    r"|cminpack|python\d*|msvc[pr]\d*|vcruntime\d*|ucrtbase)[._-]",
    re.IGNORECASE,
)
_STANDARD_SYMBOL = re.compile(r"_Z(GV|T[VIS])?Z?N?K?(S[tsabiod]|9__gnu_cxx)")
_FRAMEWORKS = ("pythonfmu", "pythonfmu3", "__pycache__")

MODEL, LIBRARY, MODULE, SYMBOL = "the model", "the library", "the Python module", "the C++ static"


class Claim(NamedTuple):
    """Something of which a process has only one."""

    kind: str
    name: str

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"


_held: Counter[Claim] = Counter()


def claims_of(model: Any, abilities: Any, folder: Path, binary: Path) -> set[Claim]:
    """Those of an FMU that was unpacked to a `folder`. `model` and `abilities` are FMPy's."""
    claims = {Claim(SYMBOL, name) for name in read_symbols(binary).unique if not _STANDARD_SYMBOL.match(name)}
    if abilities.canBeInstantiatedOnlyOncePerProcess:
        claims.add(Claim(MODEL, abilities.modelIdentifier))
    interfaces = filter(None, (model.coSimulation, model.modelExchange))
    own = {interface.modelIdentifier + binary.suffix for interface in interfaces}
    resources = folder / "resources"
    for path in (*binary.parent.rglob("*"), *resources.rglob("*")):
        if _LIBRARY.search(path.name) and path.name not in own and not _RUNTIME.match(path.name):
            claims.add(Claim(LIBRARY, path.name))
    for path in (*resources.glob("*.py"), *(file.parent for file in resources.glob("*/*.py"))):
        if path.stem not in _FRAMEWORKS:
            claims.add(Claim(MODULE, path.stem))
    return claims


def first_taken(claims: set[Claim]) -> Claim | None:
    """One that another FMU holds, or has left behind. A module may also be one of the program's own."""
    taken = (claim for claim in claims if _held[claim] or (claim.kind == MODULE and claim.name in sys.modules))
    return min(taken, default=None)


def hold(claims: set[Claim]) -> None:
    _held.update(claims)


def release(claims: set[Claim]) -> None:
    """After the binary is unloaded. A unique symbol stays for good, and a library may."""
    _held.subtract(claim for claim in claims if claim.kind != SYMBOL and not _is_loaded(claim))


def _is_loaded(claim: Claim) -> bool:
    if claim.kind != LIBRARY:
        return False
    if sys.platform == "win32":
        return bool(ctypes.windll.kernel32.GetModuleHandleW(claim.name))
    try:
        ctypes.CDLL(claim.name, os.RTLD_NOLOAD)
    except OSError:
        return False
    return True
