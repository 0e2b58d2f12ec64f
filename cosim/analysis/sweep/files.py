"""The files that a sweep names, and their way to a machine that does not have them."""

from __future__ import annotations

import modulefinder
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote, urlsplit
from xml.etree import ElementTree

from cosim.authoring.errors import KeyPath, nearest_place, refusal
from cosim.authoring.values import file_path
from cosim.ccode.compiler import SOURCE_SUFFIXES

from .design import Design

MOST_BYTES = 2**30
_C_SUFFIXES = (*SOURCE_SUFFIXES, ".h", ".hpp")
_C_FOLDER = "/"  # what follows the name of a folder of C sources or headers
# For a file, and what followed its name, like ":Class": what to put in its place.
_Rename = Callable[[Path, str], Any]


@dataclass(frozen=True)
class _Carried:
    """A file by its path within the bundle."""

    name: PurePosixPath
    tail: str


@dataclass(frozen=True)
class Bundle:
    """A design that names no file but those it holds. `home` is the folder that they came from."""

    design: Design
    contents: Mapping[PurePosixPath, bytes]
    home: str

    def unpack(self, folder: Path) -> Design:
        for name, content in self.contents.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)

        def placed(value: Any, path: KeyPath, where: Path | None) -> Any:
            return f"{folder / value.name}{value.tail}" if isinstance(value, _Carried) else value

        return _with_leaves(self.design, placed)


def named_files(design: Design) -> list[Path]:
    """With those that they need in turn."""
    found: set[Path] = set()
    _renamed(design, lambda path, tail: found.update(_c_files(path) if tail == _C_FOLDER else [path]))
    for path in list(found):
        found |= _companions(path)
    return sorted(path for path in found if path.is_file())


def pack(design: Design) -> Bundle:
    files = named_files(design)
    if (size := sum(path.stat().st_size for path in files)) > MOST_BYTES:
        cause = f"the scenario's files come to {size / 2**30:.1f} GiB, and at most 1 GiB travels"
        raise refusal("scheduler=", f"{cause}. Remove this, or use smaller files.")
    # One above, so that a folder which is named itself keeps its name.
    home = Path(os.path.commonpath([path.parent for path in files] or [Path.cwd()])).parent

    def within(path: Path) -> PurePosixPath:
        return PurePosixPath(Path(os.path.relpath(path, home)).as_posix())

    carried = _renamed(design, lambda path, tail: _Carried(within(path), tail))
    return Bundle(carried, {within(path): path.read_bytes() for path in files}, str(home))


def _companions(path: Path) -> set[Path]:
    """What a folder holds, what Python or C code takes from beside it, or what a loose SSP description names."""
    if path.is_dir():
        return set(path.rglob("*"))
    if path.suffix.lower() == ".ssd":
        with suppress(OSError, ElementTree.ParseError):
            sources = (element.get("source", "") for element in ElementTree.parse(path).iter())
            return {(path.parent / unquote(urlsplit(source).path)).resolve() for source in sources}
    if path.suffix in _C_SUFFIXES:
        return _included(path)
    return _helpers(path) if path.suffix.lower() == ".py" else set()


def _c_files(folder: Path) -> set[Path]:
    """Only these, since such a folder may hold results too."""
    return {*folder.glob("*.c"), *folder.rglob("*.h"), *folder.rglob("*.hpp")}


def _included(source: Path) -> set[Path]:
    """What a C file includes by a path from its own folder, and what those files include in turn."""
    found, waiting = {source}, [source]
    while waiting:
        path = waiting.pop()
        for name in re.findall(rb'#\s*include\s*"([^"\n]+)"', path.read_bytes()):
            if (included := (path.parent / os.fsdecode(name)).resolve()).is_file() and included not in found:
                found.add(included)
                waiting.append(included)
    return found


def _helpers(script: Path) -> set[Path]:
    finder = modulefinder.ModuleFinder([str(script.parent)])
    with suppress(SyntaxError, ImportError, ValueError):  # a file that does not run is refused where it is used
        finder.run_script(str(script))
    return {Path(file) for module in finder.modules.values() if (file := vars(module).get("__file__"))}


def _renamed(design: Design, rename: _Rename) -> Design:
    def renamed(value: Any, path: KeyPath, folder: Path | None) -> Any:
        if not isinstance(value, str | Path):
            return value
        name, colon, attribute = str(value).rpartition(":")
        is_code = name.strip().lower().endswith(".py")
        with suppress(OSError, RuntimeError):  # text that cannot be a file's name
            giver = Path(nearest_place(design.definition.places, path).file)
            folder = folder or (giver.parent if giver.suffix != ".py" and giver.is_file() else Path())
            file = file_path(name.strip() if is_code else value, folder)
            if (file.suffix and file.is_file()) or (path[-1] == "path" and file.exists()):
                return rename(file.resolve(), colon + attribute if is_code else "")
            if {"sources", "include_folders"} & set(path[-2:]) and file.is_dir():
                return rename(file.resolve(), _C_FOLDER)
        return value

    return _with_leaves(design, renamed)


def _with_leaves(design: Design, change: Callable[[Any, KeyPath, Path | None], Any]) -> Design:
    """Changes each plain value. Those of the command line come with the current folder, which they are relative to."""

    def changed(value: Any, path: KeyPath, folder: Path | None) -> Any:
        if isinstance(value, Mapping):
            return {key: changed(item, (*path, key), folder) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [changed(item, (*path, index), folder) for index, item in enumerate(value)]
        return change(value, path, folder)

    variations = [
        replace(one, options=[changed(option, tuple(one.key.split(".")), Path()) for option in one.options])
        for one in design.variations
    ]
    definition = replace(design.definition, keys=changed(design.definition.keys, (), None))
    return replace(design, definition=definition, variations=variations)
