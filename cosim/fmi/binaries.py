"""Finds an FMU's binary for this machine, or compiles one from its sources."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from pathlib import Path

import fmpy  # type: ignore[import-untyped, unused-ignore]

from cosim.ccode import compiler
from cosim.native import cache

from .description import Description
from .sources import Build, read_build

HEADERS = Path(fmpy.__file__).with_name("c-code")
_LIBRARIES = (".so", ".dll", ".dylib")


def binary_name(version: int, identifier: str) -> str:
    """Where this machine's binary lies in an FMU."""
    # Version 2 has names for Intel's processors only; for others, exporters use those of version 3.
    platform = fmpy.platform if version == 2 and fmpy.platform_tuple.startswith("x86") else fmpy.platform_tuple
    return f"binaries/{platform}/{identifier}{fmpy.sharedLibraryExtension}"


def platforms(description: Description) -> list[str]:
    paths = (name.split("/") for name in description.files if name.endswith(_LIBRARIES))
    return sorted({parts[1] for parts in paths if parts[0] == "binaries" and len(parts) > 2})


def packed_binary(description: Description, interface: str) -> str | None:
    """None if the sources have to be compiled. Raises ValueError if the FMU cannot run here at all."""
    identifier = description.interfaces[interface].modelIdentifier
    wanted = binary_name(description.version, identifier)
    for name in (wanted, binary_name(3, identifier), binary_name(2, identifier)):
        if name in description.files:
            return name
    offered = f"It has binaries for {', '.join(platforms(description))}" if platforms(description) else "It has none"
    cause = f"{description.archive} has no binary for this platform ({wanted}). {offered}"
    if not read_build(description, identifier):
        sources = "no sources for it" if description.model.buildConfigurations else "no sources"
        raise ValueError(f"{cause}, and {sources}. Export it for {fmpy.platform_tuple}, or with its C sources.")
    compiler.require_compiler(f"{cause}, and its sources")
    return None


def binary(description: Description, interface: str, folder: Path) -> Path:
    """The binary in the folder to which an FMU was unpacked. One that was compiled is kept in the cache."""
    if name := packed_binary(description, interface):
        return folder / name
    identifier = description.interfaces[interface].modelIdentifier
    target, sources = folder / binary_name(description.version, identifier), folder / "sources"
    target.parent.mkdir(parents=True, exist_ok=True)
    build, subject = read_build(description, identifier), f"the sources of {description.archive}"
    assert build is not None
    digest = hashlib.sha256(repr((build, compiler.require_compiler(subject), fmpy.platform_tuple)).encode())
    for path in sorted(filter(Path.is_file, [*sources.rglob("*"), *(folder / name for name in build.libraries)])):
        digest.update(repr((str(path.relative_to(folder)), hashlib.sha256(path.read_bytes()).digest())).encode())
    key = f"fmu-{digest.hexdigest()[:32]}"
    if stored := cache.read(key):
        target.write_bytes(stored)
    else:
        _compile(build, sources, target, subject)
        cache.write(key, target.read_bytes())
    return target


def compile_library(arguments: Iterable[str], folder: Path, target: Path, subject: str) -> None:
    """Compiles with the FMI headers at hand. Raises ValueError with the compiler's own words."""
    compiler.compile_library([*arguments, f"-I{HEADERS}"], folder, target, subject)


def _compile(build: Build, sources: Path, target: Path, subject: str) -> None:
    """Each set of files has its own language and definitions, so each file is compiled by itself."""
    objects: list[str] = []
    for files, file in ((one, file) for one in build.file_sets for file in one.files):
        objects.append(f"./cosim-{len(objects)}.o")
        arguments = ["-c", "-o", objects[-1], *files.options, f"-I{HEADERS}", file]
        try:
            compiler.run_compiler([*files.standard, *arguments], sources, subject)
        except ValueError:  # the edition may be older than the code, or newer than the compiler
            if not files.standard:
                raise
            compiler.run_compiler(arguments, sources, subject)
    compile_library([*objects, *build.link_options], sources, target, subject)
