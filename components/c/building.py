"""From the keys of a `CLibrary` to its program: finds the files, compiles them, and checks the signals against them."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from cosim.authoring import values
from cosim.authoring.errors import BadValue, listed, suggestion, under_key
from cosim.ccode import compiler
from cosim.ccode.binary import read_binary
from cosim.ccode.binding import Binding, blocks_of
from cosim.ccode.declarations import Unit
from cosim.ccode.program import Program


def build(keys: Any, folder_of: Callable[[str], Path]) -> tuple[Program, tuple[Path, ...]]:
    """The program of a component with its options, and the files that it is made of. Raises BadValue."""
    blocks = blocks_of([*keys.send, *keys.receive, *keys.parameters], keys.functions, keys.globals)
    folder = folder_of("compiler_options" if keys.compiler_options else "sources" if keys.sources else "header")
    includes = _folders(keys.include_folders or (), folder_of("include_folders"))
    options = [*(f"-I{one}" for one in includes), *(keys.compiler_options or ())]
    sources = list(dict.fromkeys(_sources(keys.sources or (), folder_of("sources"))))
    with under_key("sources" if sources else "library"):
        binary = read_binary(_compiled(sources, options, folder) if sources else _content(keys.library))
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
        warnings.warn(f"{keys.context.name}: {cause}. {advice}", stacklevel=1)
    return program, tuple(sorted(files))


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}.") from None


def _compiled(sources: list[Path], options: list[str], folder: Path) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        target = Path(scratch, f"library{compiler.LIBRARY_SUFFIX}")
        compiler.compile_library([*map(str, sources), *options, *compiler.NO_UNDEFINED], folder, target, "the files")
        return target.read_bytes()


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
