"""Turns the code that a compiled function already has into an object file for any processor of this architecture.

Nothing is translated or optimised again, so the arithmetic is that of the same function in this process.
"""

from __future__ import annotations

import functools
import hashlib
import pickle
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .. import cache, compiler, fusing

RUNTIME = Path(__file__).with_name("runtime.c")  # what such code needs of Numba, to be linked with it

_MATHS = """
acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf erfc exp exp10 exp2 expm1 fabs floor fma fmax
fmin fmod frexp hypot ldexp lgamma llrint log log10 log1p log2 lrint modf nearbyint nextafter pow remainder rint round
sin sinh sqrt tan tanh tgamma trunc
"""
_C_LIBRARY = {"memcmp", "memcpy", "memmove", "memset", *(name + kind for name in _MATHS.split() for kind in ("", "f"))}
# BLAS and LAPACK take the kind of number as a letter, and the runtime has only `d`, for doubles.
_OTHER_KINDS = re.compile(r"call .*@(numba_(?:ez_)?x\w+)\(i8 (?:noundef )?(?!100,)")


class Raised(NamedTuple):
    """An exception that some code can raise. The code itself holds only the `pickled` bytes."""

    pickled: bytes
    kind: type[BaseException]
    message: str


class ObjectCode(NamedTuple):
    """An object file that defines one function, `symbol`. It cannot be linked if it `needs` anything."""

    symbol: str
    content: bytes
    raises: tuple[Raised, ...]
    needs: tuple[str, ...]


def object_code(addresses: Iterable[int]) -> dict[int, ObjectCode]:
    """The code at each address that is a compiled function's or a fusion's. Other addresses are left out."""
    known = {one.address: (one.code.library, one.code.fndesc.llvm_func_name) for one in compiler._entries.values()}
    known |= {one.get_pointer_to_function(one.name): (one, one.name) for one in fusing._libraries.values()}
    return {address: _object_of(*known[address]) for address in addresses if address in known}


def data_object(blobs: Mapping[str, bytes]) -> bytes:
    """An object file with a read-only array of bytes under each name."""
    from llvmlite import binding

    lines = []
    for name, blob in blobs.items():
        escaped = "\\" + blob.hex("\\") if blob else ""
        lines.append(f'@{name} = hidden constant [{len(blob)} x i8] c"{escaped}", align 64')
    module = binding.parse_assembly("\n".join(lines))
    module.triple = binding.get_process_triple()
    return bytes(_machine().emit_object(module))


@functools.cache
def _machine() -> Any:
    """With no processor and no features named, LLVM uses what every processor of the architecture has."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(opt=3, reloc="pic", codemodel="default")


@functools.cache
def _provided() -> set[str]:
    return _C_LIBRARY | set(re.findall(r"^PROVIDED [^(]*?(\w+)\(", RUNTIME.read_text("utf-8"), re.MULTILINE))


@functools.cache
def _object_of(library: Any, name: str) -> ObjectCode:
    bitcode = library._get_module_for_linking().as_bitcode()
    symbol = f"cosim_{hashlib.sha256(name.encode()).hexdigest()[:24]}"
    key = f"object-{hashlib.sha256(Path(__file__).read_bytes() + bitcode).hexdigest()[:32]}"
    if stored := cache.read(key):
        content, pickles, undefined = pickle.loads(stored)
    else:
        content, pickles, undefined = _emit(_module_for(bitcode, name, symbol))
        cache.write(key, pickle.dumps((content, pickles, undefined)))
    raises = tuple(filter(None, map(_raised, pickles)))
    return ObjectCode(symbol, content, raises, tuple(sorted(undefined - _provided())))


def _module_for(bitcode: bytes, name: str, symbol: str) -> Any:
    """A module with one function under a new name, and only what that uses."""
    from llvmlite import binding

    module = binding.parse_bitcode(bitcode)
    # These make Python objects of an exception's arguments. Empty ones take their place.
    unwrappers = [one.name for one in module.functions if one.name.startswith("__excinfo_unwrap_args")]
    empty = binding.parse_assembly("\n".join(f"define ptr @{one}(ptr %0) {{ ret ptr null }}" for one in unwrappers))
    empty.triple, empty.data_layout = module.triple, module.data_layout
    module.link_in(empty)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and not value.name.startswith("llvm."):
            value.linkage = "internal"
    entry = module.get_function(name)
    entry.name, entry.linkage, entry.visibility = symbol, "external", "hidden"
    passes = binding.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.add_strip_dead_prototype_pass()
    passes.run(module, binding.create_pass_builder(_machine(), binding.create_pipeline_tuning_options()))
    return module


def _emit(module: Any) -> tuple[bytes, list[bytes], set[str]]:
    """The object file, the pickles among its constants, and the symbols that it takes from elsewhere."""
    values = [one for one in (*module.functions, *module.global_variables) if not one.name.startswith("llvm.")]
    undefined = {one.name for one in values if one.is_declaration or one.name.startswith("numba.dynamic.globals")}
    text = str(module)
    undefined |= {f"{name} for other numbers than floats" for name in _OTHER_KINDS.findall(text)}
    literals = re.findall(r'^@"?\.const\.pickledata\.[\w.]+"? = [^"\n]*c"([^"]*)"', text, re.MULTILINE)
    return bytes(_machine().emit_object(module)), [_unescaped(literal) for literal in literals], undefined


def _unescaped(literal: str) -> bytes:
    def byte(escape: re.Match[bytes]) -> bytes:
        return b"\\" if escape[1] == b"\\" else bytes.fromhex(escape[1].decode())

    return re.sub(rb"\\(\\|[0-9A-F]{2})", byte, literal.encode())


def _raised(pickled: bytes) -> Raised | None:
    """None for a constant that is no exception. An argument that is only known in a run shows as an ellipsis."""
    try:
        kind, arguments, _ = pickle.loads(pickled)
        words = [str(one) if isinstance(one, str | int | float | tuple) else "..." for one in arguments]
    except Exception:  # the digests of the pickles go by the same names, and unpickling them raises anything
        return None
    return Raised(pickled, kind, ", ".join(words)) if isinstance(kind, type) else None
