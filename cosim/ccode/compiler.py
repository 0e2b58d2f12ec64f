"""Finds a C compiler, and builds shared libraries with it. What it has built once comes from the cache."""

from __future__ import annotations

import hashlib
import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from cosim.native import cache

CPP_SUFFIXES = (".cc", ".cpp", ".cxx", ".c++", ".C")
SOURCE_SUFFIXES = (".c", *CPP_SUFFIXES)
LIBRARY_SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")

_LINKED_SUFFIXES = (".o", ".obj", ".a", ".lib", ".so", ".dll", ".dylib", ".s")
# A fused multiply-add rounds differently, so results would depend on the processor.
_OPTIONS = ("-O2", "-fPIC", "-ffp-contract=off")
_MOST_LINES = 20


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
    return done.stdout


def compile_library(arguments: Iterable[str], folder: Path, target: Path, subject: str) -> None:
    """Writes the shared library `target`, from the cache if nothing that it is made of has changed.

    `arguments` are sources, object files and options, relative to `folder`. Each option is one argument, like
    `-Iinclude`. The maths library is linked, and that of C++ if a source needs it. Raises ValueError.
    """
    arguments = list(arguments)
    key = f"c-{_fingerprint(arguments, folder, subject)}"
    if stored := cache.read(key):
        target.write_bytes(stored)
        return
    run_compiler(["-shared", "-o", str(target.absolute()), *arguments, *_link_options(arguments)], folder, subject)
    if key == f"c-{_fingerprint(arguments, folder, subject)}":  # else a source was saved meanwhile
        cache.write(key, target.read_bytes())


def _link_options(arguments: Sequence[str]) -> list[str]:
    options = ["-lm"]
    if any(one.endswith(CPP_SUFFIXES) or one == "-xc++" for one in arguments):
        options.append("-lc++" if sys.platform == "darwin" else "-lstdc++")
    if sys.platform == "linux":
        options.append("-Wl,-Bsymbolic")  # or its own `step` or `y1` would mean the C library's
    return options


def _fingerprint(arguments: Sequence[str], folder: Path, subject: str) -> str:
    """Covers the compiler, the options, the sources with all that they include, and the files that are linked in."""
    command = require_compiler(subject)
    program = Path(command[0]).stat()
    identity = (command, program.st_size, program.st_mtime_ns, _OPTIONS, arguments, _link_options(arguments))
    digest = hashlib.sha256(repr(identity).encode())
    options = [one for one in arguments if one.startswith("-") and not one.startswith(("-l", "-L", "-Wl,"))]
    for source in (one for one in arguments if not one.startswith("-") and not one.endswith(_LINKED_SUFFIXES)):
        # -dD keeps the compiler's own macros, which tell its version and its target.
        digest.update(run_compiler(["-E", "-dD", *options, source], folder, subject))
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
