"""From the keys of a `CLibrary` to its program: finds the files, compiles them, and checks the signals against them."""

from __future__ import annotations

import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from cosim.authoring import values
from cosim.authoring.errors import BadValue, listed, suggestion, under_key
from cosim.ccode import compiler, lint
from cosim.ccode.binary import read_binary
from cosim.ccode.binding import Binding, blocks_of
from cosim.ccode.declarations import Unit
from cosim.ccode.program import Program

# C has forbidden the call of an undeclared function since 1999, and older compilers guess that it returns an int.
_CHECKS = ("-Werror=implicit-function-declaration", "-Wreturn-type", "-Wuninitialized", "-Wno-maybe-uninitialized")
_REMEDIES = {
    r"implicit.function.declaration": "Include the header that declares the function. If C's guess of its types "
    "is right, add -Wno-error=implicit-function-declaration to `compiler_options`.",
    r"rtw_\w+\.h'?:? (No such|file not)": "Add MATLAB's folder simulink/include to `include_folders`.",
    r"No such file|file not found": "Add the header's folder to `include_folders`.",
    r"[Uu]ndefined (reference|symbol)": "Add the file that defines it, or a stub if it is the board's. A folder does "
    "not stand for its subfolders.",
}
_MOST_WARNINGS = 5


def build(keys: Any, folder_of: Callable[[str], Path]) -> tuple[Program, tuple[Path, ...]]:
    """The program of a component with its options, and the files that it is made of. Raises BadValue."""
    blocks = blocks_of([*keys.send, *keys.receive, *keys.parameters], keys.functions, keys.globals)
    folder = folder_of("compiler_options" if keys.compiler_options else "sources" if keys.sources else "header")
    includes = _folders(keys.include_folders or (), folder_of("include_folders"))
    options = [*_CHECKS, *(f"-I{one}" for one in includes), *(keys.compiler_options or ())]
    sources = list(dict.fromkeys(_sources(keys.sources or (), folder_of("sources"))))
    with under_key("sources" if sources else "library"):
        content, doubts = _compiled(sources, options, folder) if sources else (_content(keys.library), [])
        binary = read_binary(content)
    files = set(sources)
    with under_key("header"):
        files.update(*[Unit(keys.header, options, folder).preprocessed.own_files] if keys.header else [])
    for source in (one for one in sources if one.suffix in compiler.SOURCE_SUFFIXES):
        files |= Unit(source, options, folder).preprocessed.own_files
    in_c = [*(one for one in sources if one.suffix == ".c"), *filter(None, [keys.header])]
    binding = Binding(binary, [Unit(one, options, folder) for one in in_c], blocks)
    program = binding.program(keys.functions, keys.library)
    if binding.unchecked:
        advice = "Declare the type that it points to." if in_c else "Give the `header` that declares them."
        cause = f"the types and the order of the signals in {listed(binding.unchecked)} cannot be checked"
        doubts.append(f"{cause}. {advice}")
    doubts += [*binding.doubts, *lint.unused_parts(program, keys.functions), *lint.computer_clock(program)]
    for doubt in doubts:
        warnings.warn(f"{keys.context.name}: {doubt}", stacklevel=1)
    return program, tuple(sorted(files))


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}.") from None


def _compiled(sources: list[Path], options: list[str], folder: Path) -> tuple[bytes, list[str]]:
    """The library, and one warning with those of the compiler if it has any."""
    with tempfile.TemporaryDirectory() as scratch:
        target = Path(scratch, f"library{compiler.LIBRARY_SUFFIX}")
        arguments = [*map(str, sources), *options, *compiler.NO_UNDEFINED]
        try:
            lines = compiler.compile_library(arguments, folder, target, "the files")
        except ValueError as error:
            remedies = [remedy for pattern, remedy in _REMEDIES.items() if re.search(pattern, str(error))]
            raise ValueError("\n".join([str(error), *remedies[:1]])) from None
        content = target.read_bytes()
    if len(lines) > _MOST_WARNINGS:
        lines[_MOST_WARNINGS:] = [f"and {len(lines) - _MOST_WARNINGS} more"]
    cause = "the compiler doubts this code. Correct it, or turn a warning off in `compiler_options`, as -Wno-NAME."
    return content, ["\n  ".join([cause, *lines])] if lines else []


def _folders(names: tuple[str, ...], folder: Path) -> Iterator[Path]:
    for path in (values.file_path(name, folder) for name in names):
        if not path.is_dir():
            raise BadValue("include_folders", f"there is no folder {path}.")
        yield path.resolve()


def _sources(names: tuple[str, ...], folder: Path) -> Iterator[Path]:
    """A folder stands for the C sources in it."""
    for path in (values.file_path(name, folder) for name in names):
        if path.is_dir():
            if not (found := sorted(path.resolve().glob("*.c"))):
                raise BadValue("sources", f"the folder {path} has no .c file.")
            yield from found
        elif not path.is_file():
            beside = sorted(other.name for other in path.parent.glob("*.c"))
            raise BadValue("sources", f"there is no file {path}.{suggestion(path.name, beside, 'That folder has')}")
        elif path.suffix in (*compiler.SOURCE_SUFFIXES, *compiler.OBJECT_SUFFIXES):
            yield path.parent.resolve() / path.name
        else:
            advice = "Give a header as `header`, and a shared library as `library`."
            raise BadValue("sources", f"{path.name} is no C or C++ source, and no object file. {advice}")
