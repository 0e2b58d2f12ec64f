"""Finds an FMU's binary for this machine, or compiles one from its sources."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import fmpy  # type: ignore[import-untyped, unused-ignore]

from cosim.ccode import compiler

from .archive import leaves_its_folder
from .description import Description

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
    if not _file_sets(description, identifier):
        raise ValueError(f"{cause}, and no sources. Export it for {fmpy.platform_tuple}, or with its C sources.")
    compiler.require_compiler(f"{cause}, and its sources")
    return None


def binary(description: Description, interface: str, folder: Path) -> Path:
    """The binary in the folder to which an FMU was unpacked. One that was compiled is kept in the cache."""
    if name := packed_binary(description, interface):
        return folder / name
    identifier = description.interfaces[interface].modelIdentifier
    target, sources = folder / binary_name(description.version, identifier), folder / "sources"
    target.parent.mkdir(parents=True, exist_ok=True)
    compile_library(_arguments(description, identifier), sources, target, f"the sources of {description.archive}")
    return target


def compile_library(arguments: Iterable[str], folder: Path, target: Path, subject: str) -> None:
    """Compiles with the FMI headers at hand. Raises ValueError with the compiler's own words."""
    compiler.compile_library([*arguments, f"-I{HEADERS}"], folder, target, subject)


def _file_sets(description: Description, identifier: str) -> Sequence[Any]:
    builds = description.model.buildConfigurations
    fitting = (build for build in builds if build.modelIdentifier == identifier or len(builds) == 1)
    file_sets = next((build.sourceFileSets for build in fitting), ())
    return file_sets if any(name.startswith("sources/") for name in description.files) else ()


def _arguments(description: Description, identifier: str) -> list[str]:
    """An FMU's own compiler options are left out, since they could run any program."""
    arguments = ["-I.", "-DFMI3_OVERRIDE_FUNCTION_PREFIX"] if description.version == 3 else ["-I."]
    for files in _file_sets(description, identifier):
        if outside := [name for name in (*files.sourceFiles, *files.includeDirectories) if leaves_its_folder(name)]:
            raise ValueError(f"{description.archive} names the source {outside[0]!r}, which leaves the archive.")
        needed = (one for one in files.preprocessorDefinitions if not one.optional)
        arguments += [f"-D{one.name}" if one.value is None else f"-D{one.name}={one.value}" for one in needed]
        arguments += [f"-I./{name}" for name in files.includeDirectories]
        arguments += [f"./{name}" for name in files.sourceFiles]
    return arguments
