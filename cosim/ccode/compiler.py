"""Finds a C compiler, and builds shared libraries with it. What it has built once comes from the cache."""

from __future__ import annotations

import hashlib
import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from cosim.native import cache

CPP_SUFFIXES = (".cc", ".cpp", ".cxx", ".c++", ".C")
SOURCE_SUFFIXES = (".c", *CPP_SUFFIXES)
OBJECT_SUFFIXES = (".o", ".obj", ".a", ".lib")
LIBRARY_SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
# Has the linker refuse a call of what no source defines. Elsewhere it does so unasked.
NO_UNDEFINED = ("-Wl,-z,defs",) if sys.platform == "linux" else ()

_LINKED_SUFFIXES = (*OBJECT_SUFFIXES, ".so", ".dll", ".dylib", ".s")
# A fused multiply-add rounds differently, so results would depend on the processor.
_OPTIONS = ("-O2", "-fPIC", "-ffp-contract=off")
_INCLUDE_VARIABLES = ("CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH")
_LINE_MARKER = re.compile(r'^# \d+ "(.*)"([ \d]*)\r?$', re.MULTILINE)  # the flag 3 marks a header of the system
_WARNING = re.compile(r"^.+:\d+: warning: [^\r\n]*", re.MULTILINE)
_MOST_LINES, _MOST_REMEMBERED = 20, 256


def find_compiler() -> list[str]:
    """The command of the compiler: the variable CC, else the system's, else the package ziglang's.

    Raises ValueError with the remedy if there is none.
    """
    if named := os.environ.get("CC", "").strip():
        command = [named] if shutil.which(named) else shlex.split(named, posix=os.name == "posix")
        if not (program := shutil.which(command[0])):
            raise ValueError(f"The variable CC names {command[0]!r}, which is not a program. Correct it, or unset it.")
        return [str(Path(program).absolute()), *command[1:]]
    for name in ("cc", "gcc", "clang"):
        if program := shutil.which(name):
            return [program]
    package = importlib.util.find_spec("ziglang")
    if package and package.origin and (program := shutil.which("zig", path=Path(package.origin).parent)):
        return [program, "cc", "-mcpu=baseline"]  # or its code would run only on processors like this one
    raise ValueError('Install one, as `pip install "spacecraft-cosim[compiler]"` does, or name it in the variable CC.')


def require_compiler(subject: str) -> list[str]:
    """The same, with an error that says what needs it. `subject` is a plural, like "the sources of x.fmu"."""
    try:
        return find_compiler()
    except ValueError as error:
        raise ValueError(f"{subject} need a C compiler. {error}") from None


def run_compiler(arguments: Iterable[str], folder: Path, subject: str) -> bytes:
    """Runs the compiler in a folder, and returns what it printed. Raises ValueError with its own words if it fails."""
    return _run(arguments, folder, subject).stdout


def _run(arguments: Iterable[str], folder: Path, subject: str) -> subprocess.CompletedProcess[bytes]:
    command = [*require_compiler(subject), *_OPTIONS, *arguments]
    try:
        done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    except OSError as error:
        raise ValueError(f"{subject} need a C compiler, and {command[0]} does not start: {error.strerror}.") from None
    if done.returncode:
        lines = done.stderr.decode(errors="replace").splitlines()
        first_error = next((index for index, line in enumerate(lines) if "error" in line), 0)
        start = max(0, min(first_error - 2, len(lines) - _MOST_LINES))  # warnings must not crowd it out
        raise ValueError("\n".join([f"{subject} do not compile:", *lines[start : start + _MOST_LINES]]))
    return done


def compile_library(arguments: Iterable[str], folder: Path, target: Path, subject: str) -> list[str]:
    """Writes the shared library `target`, from the cache if nothing that it is made of has changed.

    `arguments` are sources, object files and options, relative to `folder`. Each option is one argument, like
    `-Iinclude`. The maths library is linked, and that of C++ if a source needs it. Returns the compiler's warnings, one
    line each. Raises ValueError.
    """
    arguments = list(arguments)
    key = f"c-{_fingerprint(arguments, folder, subject)}"
    if (stored := cache.read(key)) and (printed := cache.read(f"{key}-printed")) is not None:
        target.write_bytes(stored)
        return _warnings_in(printed)
    done = _run(["-shared", "-o", str(target.absolute()), *arguments, *_link_options(arguments)], folder, subject)
    if key == f"c-{_fingerprint(arguments, folder, subject)}":  # else a source was saved meanwhile
        cache.write(key, target.read_bytes())
        cache.write(f"{key}-printed", done.stderr)
    return _warnings_in(done.stderr)


def _warnings_in(printed: bytes) -> list[str]:
    return list(dict.fromkeys(_WARNING.findall(printed.decode(errors="replace"))))


def _link_options(arguments: Sequence[str]) -> list[str]:
    options = ["-lm"]
    if any(one.endswith(CPP_SUFFIXES) or one == "-xc++" for one in arguments):
        options.append("-lc++" if sys.platform == "darwin" else "-lstdc++")
    if sys.platform == "linux":
        options.append("-Wl,-Bsymbolic")  # or its own `step` or `y1` would mean the C library's
    return options


def compile_object(text: str, depends_on: str, options: Sequence[str], folder: Path, subject: str) -> bytes:
    """The object file of a small source. `depends_on` stands for all that its `text` includes. Raises ValueError."""
    key = f"c-{hashlib.sha256(repr((_identity(subject), options, text, depends_on)).encode()).hexdigest()[:32]}"
    if stored := cache.read(key):
        return stored
    with tempfile.TemporaryDirectory() as scratch:
        source, target = Path(scratch, "cosim.c"), Path(scratch, "cosim.o")
        source.write_text(text, encoding="utf-8")
        run_compiler([*_for_compiling(options), "-c", str(source), "-o", str(target)], folder, subject)
        cache.write(key, content := target.read_bytes())
    return content


class Preprocessed(NamedTuple):
    """A source with all that it includes. `files` names those, and `own_files` those that are not the system's."""

    text: str
    files: frozenset[Path]
    own_files: frozenset[Path]


# Each with the state of its files at that time. A fleet asks for the same source again and again.
_preprocessed: dict[object, tuple[Preprocessed, object]] = {}


def preprocess(source: str, options: Sequence[str], folder: Path, subject: str) -> Preprocessed:
    """Raises ValueError with the compiler's own words."""
    options, folder = _for_compiling(options), folder.absolute()
    key = (_identity(subject), source, *options, folder, *map(os.environ.get, _INCLUDE_VARIABLES))
    searched = [folder / one[2:] for one in options if one.startswith("-I")]
    if (known := _preprocessed.get(key)) and known[1] == _state_of(known[0].files, searched):
        return known[0]
    started = time.time()
    # -dD keeps the compiler's own macros, which tell its version and its target.
    text = run_compiler(["-E", "-dD", *options, source], folder, subject).decode("latin-1")
    markers = {(_unescaped(name), "3" in flags) for name, flags in set(_LINE_MARKER.findall(text))}
    files = {(folder / name, is_systems) for name, is_systems in markers if (folder / name).is_file()}
    own = frozenset(path for path, is_systems in files if not is_systems)
    found = Preprocessed(text, frozenset(path for path, _ in files), own)
    if len(_preprocessed) > _MOST_REMEMBERED:
        _preprocessed.clear()
    state = _state_of(found.files, searched)
    names_all = all((folder / name).exists() or "<" in name for name, _ in markers)
    if names_all and found.files and all(path.stat().st_mtime < started for path in found.files):
        _preprocessed[key] = found, state
    return found


def _unescaped(name: str) -> str:
    """A file's name from a line marker, where it is written as a C string."""
    return os.fsdecode(name.encode("latin-1").decode("unicode_escape").encode("latin-1"))


def _state_of(files: Collection[Path], searched: Iterable[Path]) -> object:
    """The contents of files, and the names beside them and in other folders, since a new header may hide an old one."""
    try:
        folders = {*searched, *(path.parent for path in files)}
        names = {folder: set(folder.iterdir()) for folder in folders if folder.is_dir()}
        return {path: hashlib.sha256(path.read_bytes()).digest() for path in files}, names
    except OSError:
        return object()


def _for_compiling(arguments: Iterable[str]) -> list[str]:
    return [one for one in arguments if one.startswith("-") and not one.startswith(("-l", "-L", "-Wl,"))]


def _identity(subject: str) -> object:
    command = require_compiler(subject)
    program = Path(command[0]).stat()
    return (*command, program.st_size, program.st_mtime_ns, *_OPTIONS)


def _fingerprint(arguments: Sequence[str], folder: Path, subject: str) -> str:
    """Covers the compiler, the options, the sources with all that they include, and the files that are linked in."""
    digest = hashlib.sha256(repr((_identity(subject), arguments, _link_options(arguments))).encode())
    for source in (one for one in arguments if not one.startswith("-") and not one.endswith(_LINKED_SUFFIXES)):
        digest.update(preprocess(source, arguments, folder, subject).text.encode("latin-1"))
    for path in _linked_files(arguments, folder):
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:32]


def _linked_files(arguments: Sequence[str], folder: Path) -> Iterator[Path]:
    names = [one for one in arguments if one.endswith(_LINKED_SUFFIXES)]
    places = [one[2:] for one in arguments if one.startswith("-L")]
    places += filter(None, os.environ.get("LIBRARY_PATH", "").split(os.pathsep))
    for library in (one[2:] for one in arguments if one.startswith("-l")):
        stems = (library.removeprefix(":"), f"lib{library}")
        names += [f"{place}/{stem}{suffix}" for place in places for stem in stems for suffix in ("", *_LINKED_SUFFIXES)]
    return (folder / name for name in names if (folder / name).is_file())
