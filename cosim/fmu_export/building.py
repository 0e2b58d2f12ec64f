"""Links a scenario's code with the C interface of one version of FMI, and packs the archive."""

from __future__ import annotations

import hashlib
import re
import sys
import tempfile
import uuid
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from cosim.authoring.errors import refusal, refusing
from cosim.authoring.values import NS
from cosim.ccode.compiler import compile_object, require_compiler, run_compiler
from cosim.fmi.binaries import HEADERS, binary_name
from cosim.formats.saving import new_file
from cosim.native.standalone.objects import RUNTIME, data_object
from cosim.scenario.definition import Definition

from .contents import Contents
from .description import Heading, model_description
from .variables import for_version

LEFT_OUT = "documentation/not_parameters.txt"

_C_FOLDER = Path(__file__).with_name("c")
_SUBJECT = "the sources of the FMU"
# Numbers of three types share the arena's words.
_OPTIONS = ("-std=gnu11", "-fvisibility=hidden", "-fno-strict-aliasing")
_LINUX_OPTIONS = ("-s", "-Wl,--no-undefined", "-Wl,-z,noexecstack")


def build_fmu(
    definition: Definition,
    out: Path,
    inputs: Sequence[str] = (),
    outputs: Sequence[str] = (),
    version: int = 3,
    replace: bool = False,
) -> Contents:
    """Writes the FMU `out`, whole or not at all. `replace` allows it to take the place of a file."""
    if out.suffix.lower() != ".fmu":
        raise refusal(f"--out {out}", f"the name of an FMU ends in .fmu. Write one like {out.stem or 'plant'}.fmu.")
    if definition.processes:
        raise refusal(definition.file or "scenario", "a SimPy process cannot go into an FMU. Make it a component.")
    with refusing(out):
        require_compiler(_SUBJECT)
    with new_file(out, replace) as file:
        contents = Contents(definition, inputs, outputs, version)
        words = f"The cosim scenario {definition.file.name if definition.file else out.stem}"
        heading = Heading(version, _identifier(out.stem), words, contents.model.duration_ns / NS, contents.step)
        with refusing(out), zipfile.ZipFile(file, "w") as archive:
            for name, content in _members(contents, heading).items():
                member = zipfile.ZipInfo(name)  # with no date, so the same scenario gives the same file
                member.external_attr = (0o100755 if name.startswith("binaries/") else 0o100644) << 16
                archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    return contents


def _identifier(stem: str) -> str:
    """The standard wants a name that C allows."""
    name = re.sub(r"\W", "_", stem, flags=re.ASCII)
    return name if name[:1].isalpha() else f"fmu_{name}"


def _members(contents: Contents, heading: Heading) -> dict[str, bytes]:
    variables, image = for_version(contents.variables, heading.version), contents.image
    files = {name: text.encode() for name, text in contents.c_sources(variables).items()}
    files |= {f"{code.symbol}.o": code.content for code in sorted(image.code.values())}
    files["data.o"] = data_object({"cosim_image": image.memory, **image.tables})
    # The token tells this build from every other, so a state of one is never loaded into another.
    digest = hashlib.sha256(
        b"".join([*files.values(), *(path.read_bytes() for path in sorted(_C_FOLDER.glob("*.[ch]")))])
    )
    token = f"{{{uuid.UUID(bytes=digest.digest()[:16])}}}"
    files["scenario.h"] += f'#define TOKEN "{token}"\n'.encode()
    lines = ["Keys of the scenario that are no parameters of this FMU. Give them with --set when it is built.", ""]
    lines += [f"{name}: {reason}." for name, reason in contents.left_out.items()]
    return {
        "modelDescription.xml": model_description(heading, variables, token),
        binary_name(heading.version, heading.identifier): _linked(files, heading.version),
        LEFT_OUT: "\n".join([*lines, ""]).encode(),
    }


def _linked(files: Mapping[str, bytes], version: int) -> bytes:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = {**files, "runtime.o": compile_object(RUNTIME.read_text("utf-8"), "", _OPTIONS, folder, _SUBJECT)}
        for file, content in files.items():
            (folder / file).write_bytes(content)
        sources = [str(_C_FOLDER / f"fmi{version}.c"), *(file for file in files if file.endswith(".o"))]
        options = ["-shared", *_OPTIONS, *(_LINUX_OPTIONS if sys.platform == "linux" else ()), "-I.", f"-I{HEADERS}"]
        run_compiler([*options, "-o", "library", *sources, "-lm"], folder, _SUBJECT)
        return (folder / "library").read_bytes()
