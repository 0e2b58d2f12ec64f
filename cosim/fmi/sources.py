"""Reads how an FMU's sources are to be built on this machine: its files, their language, and its libraries."""

from __future__ import annotations

import re
import sys
from typing import Any, NamedTuple

import fmpy  # type: ignore[import-untyped, unused-ignore]

from cosim.ccode.compiler import CPP_SUFFIXES

from .archive import leaves_its_folder, parse_xml
from .description import BUILD_FILE, Description

_CPP_LIBRARY = "-lc++" if sys.platform == "darwin" else "-lstdc++"


class FileSet(NamedTuple):
    """Source files that are compiled alike. `standard` is the option for their edition of the language, if any."""

    files: list[str]
    options: list[str]
    standard: list[str]
    is_cpp: bool


class Build(NamedTuple):
    """Paths in the options count from the folder `sources`. `libraries` has those that the FMU brings along."""

    file_sets: list[FileSet]
    link_options: list[str]
    libraries: list[str]


def read_build(description: Description, identifier: str) -> Build | None:
    """None if there are no sources for this machine. An FMU's own compiler options could run any program, so are left
    out.
    """
    if not any(name.startswith("sources/") for name in description.files):
        return None
    if (configuration := _configuration(description, identifier)) is not None:
        file_sets = [_file_set(description, element) for element in configuration.findall("SourceFileSet")]
        libraries = configuration.findall("Library")
    elif BUILD_FILE in description.files:
        return None
    else:  # version 2 lists its files in the model description
        builds = description.model.buildConfigurations
        own = next((one for one in builds if one.modelIdentifier == identifier or len(builds) == 1), None)
        file_sets = [_compiled(description, one.sourceFiles, "", []) for one in (own.sourceFileSets if own else ())]
        libraries = []
    build = Build([one for one in file_sets if one.files], [], [])
    for library in libraries:
        _link(description, library, build)
    if any(one.is_cpp for one in file_sets):
        build.link_options.append(_CPP_LIBRARY)
    return build if build.file_sets else None


def _configuration(description: Description, identifier: str) -> Any:
    """The one for this platform, or else the one for any. Of several, one for Microsoft's compiler comes last."""
    if BUILD_FILE not in description.files:
        return None
    root = parse_xml(description.archive.read(BUILD_FILE), f"the {BUILD_FILE} of {description.archive}")
    offered = root.findall("BuildConfiguration")
    if len({one.get("modelIdentifier") for one in offered}) > 1:
        offered = [one for one in offered if one.get("modelIdentifier") == identifier]

    def rank(configuration: Any) -> tuple[bool, bool]:
        compilers = " ".join(configuration.xpath("SourceFileSet/@compiler"))
        return not configuration.get("platform"), bool(re.search(r"visual|msvc", compilers, re.IGNORECASE))

    here = (None, "", fmpy.platform_tuple, fmpy.platform)
    return min((one for one in offered if one.get("platform") in here), key=rank, default=None)


def _file_set(description: Description, element: Any) -> FileSet:
    options = []
    for definition in element.findall("PreprocessorDefinition"):
        if definition.get("optional") not in ("true", "1"):
            name, value = definition.get("name"), definition.get("value")
            options.append(f"-D{name}" if value is None else f"-D{name}={value}")
    options += [f"-I{_inside(description, name)}" for name in element.xpath("IncludeDirectory/@name")]
    return _compiled(description, element.xpath("SourceFile/@name"), element.get("language", ""), options)


def _compiled(description: Description, names: list[str], language: str, options: list[str]) -> FileSet:
    """A language such as `C++11` counts before a file's suffix. One that is unknown is left to the compiler."""
    files = [_inside(description, name) for name in names if not name.endswith((".h", ".hpp"))]
    options = ["-I.", *(["-DFMI3_OVERRIDE_FUNCTION_PREFIX"] if description.version == 3 else []), *options]
    known = re.fullmatch(r"c(\+\+)? ?(\d\d)?", language.strip().lower())
    is_cpp = bool(known and known[1])
    standard = [f"-std=gnu{known[1] or ''}{known[2]}"] if known and known[2] else []
    options += ["-x", "c++"] if is_cpp else []
    return FileSet(files, options, standard, is_cpp or any(name.endswith(CPP_SUFFIXES) for name in names))


def _inside(description: Description, name: str) -> str:
    if leaves_its_folder(name):
        raise ValueError(f"{description.archive} names the source {name!r}, which leaves the archive.")
    return "./" + name.replace("\\", "/")


def _link(description: Description, library: Any, build: Build) -> None:
    """An external library comes from the system, and any other from the FMU's binaries for this platform."""
    name = library.get("name", "")
    if not re.fullmatch(r"\w[\w.+-]*", name):
        raise ValueError(f"{description.archive} names the library {name!r}, which is no name. Export it again.")
    stem = re.sub(r"^lib|\.(a|so|dylib|lib|dll)$", "", name)
    names = (name, f"lib{stem}.a", f"{stem}.a", f"lib{stem}{fmpy.sharedLibraryExtension}")
    packed = (f"binaries/{platform}/{one}" for platform in (fmpy.platform_tuple, fmpy.platform) for one in names)
    path = next((one for one in packed if one in description.files), None)
    if library.get("external") in ("true", "1") or path is None:  # one that is missing may well be the system's
        build.link_options.append(f"-l{stem}")
        return
    build.libraries.append(path)
    folder, _, file = path.rpartition("/")
    if file.endswith(".so"):
        build.link_options.extend([f"-L../{folder}", f"-l:{file}", f"-Wl,-rpath,$ORIGIN/../../{folder}"])
    else:
        build.link_options.append(f"../{path}")
