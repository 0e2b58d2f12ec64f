"""Builds each model here into an FMU of each version, with the system's C compiler: `python fmus/build.py [FOLDER]`.

A model is a folder with its equations in C and its variables in model.yaml. From that file come both the model
description and the header that gives the C code its variables, so the two cannot disagree.
"""

from __future__ import annotations

import hashlib
import shutil
import sys
import tempfile
import zipfile
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from ruamel.yaml import YAML

from cosim.fmi.binaries import binary_name, compile_library

HERE = Path(__file__).resolve().parent
_TORQUE = {"kg": 1, "m": 2, "s": -2}
UNITS: dict[str, dict[str, float]] = {
    "s": {"s": 1},
    "A": {"A": 1},
    "kg.m2": {"kg": 1, "m": 2},
    "rad/s": {"s": -1, "rad": 1},
    "rpm": {"s": -1, "rad": 1, "factor": 0.10471975511965977},
    "N.m": _TORQUE,
    "N.m/A": _TORQUE | {"A": -1},
    "N.m/rad": _TORQUE | {"rad": -1},
    "N.m.s": _TORQUE | {"s": -1},
    "N.m.s/rad": _TORQUE | {"s": -1, "rad": -1},
    "W": _TORQUE | {"s": -3},
    "W.h": _TORQUE | {"factor": 3600},
    "V": _TORQUE | {"s": -3, "A": -1},
    "Ohm": _TORQUE | {"s": -3, "A": -2},
    "H": _TORQUE | {"A": -2},
}


@dataclass
class Variable:
    """The keys of model.yaml. A state names its `rate`, and an output the inputs that it `needs` at once."""

    name: str
    causality: str
    type: str = "Real"
    size: int = 0
    unit: str | None = None
    start: Any = None
    tunable: bool = False
    rate: str = ""
    indicator: bool = False
    needs: list[str] = field(default_factory=list)
    doc: str | None = None
    state: Variable | None = None
    first: int = 0

    @property
    def places(self) -> range:
        return range(self.first, self.first + (self.size or 1))

    @property
    def starts(self) -> list[Any]:
        return self.start if isinstance(self.start, list) else [self.start] * len(self.places)


def read_variables(entries: dict[str, Any]) -> list[Variable]:
    variables = [Variable("time", "independent"), *(Variable(name, **keys) for name, keys in entries.items())]
    variables += [Variable(one.rate, "local", size=one.size, state=one) for one in variables if one.rate]
    for before, variable in pairwise(variables):
        variable.first = before.places.stop
    return variables


def header(name: str, token: str, version: int, variables: list[Variable]) -> str:
    """Each table ends with a spare zero, since C has no empty arrays."""
    tables = {
        "double STARTS": [float(start or 0) for one in variables for start in one.starts],
        "size_t SIZES": [len(one.places) if version == 3 else 1 for one in variables for _ in one.places],
        "int STATES": [at for one in variables if one.state for at in one.state.places],
        "int RATES": [at for one in variables if one.state for at in one.places],
        "int INDICATORS": [one.first for one in variables if one.indicator],
    }
    lines = ["#include <stddef.h>", f'#define MODEL_NAME "{name}"', f'#define TOKEN "{token}"']
    lines += [f"#define FMI_VERSION {version}", f"#define STATE_COUNT {len(tables['int STATES'])}"]
    lines += [f"#define INDICATOR_COUNT {len(tables['int INDICATORS'])}", "typedef struct {"]
    lines += [f"    double {one.name}{f'[{one.size}]' if one.size else ''};" for one in variables]
    lines += ["} Variables;"]
    lines += [f"static const {table}[] = {{{', '.join(map(repr, [*row, 0]))}}};" for table, row in tables.items()]
    return "\n".join(lines) + "\n"


def add(parent: Element, tag: str, **attributes: Any) -> Element:
    return SubElement(parent, tag, {key: _text(value) for key, value in attributes.items() if value is not None})


def _text(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(_text, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def add_variable(parent: Element, version: int, variable: Variable) -> None:
    """Version 2 has no arrays, so each element is a variable, and it counts variables from 1."""
    is_exact = variable.start is not None and variable.causality in ("output", "local")
    variability = "continuous" if variable.type == "Real" else "discrete"
    if variable.causality == "parameter":
        variability = "tunable" if variable.tunable else "fixed"
    common = {"causality": variable.causality, "variability": variability, "description": variable.doc}
    common["initial"] = "exact" if is_exact else None
    name, state = f"der({variable.state.name}{{}})" if variable.state else variable.name + "{}", variable.state
    if version == 3:
        start = None if variable.start is None else variable.starts
        kind = {"Real": "Float64", "Integer": "Int32"}.get(variable.type, variable.type)
        own = {"unit": variable.unit, "start": start, "derivative": state and state.first}
        element = add(parent, kind, name=name.format(""), valueReference=variable.first, **common, **own)
        if variable.size:
            add(element, "Dimension", start=variable.size)
        return
    for index, (place, start) in enumerate(zip(variable.places, variable.starts, strict=True)):
        full_name = name.format(f"[{index + 1}]" if variable.size else "")
        element = add(parent, "ScalarVariable", name=full_name, valueReference=place, **common)
        add(element, variable.type, unit=variable.unit, start=start, derivative=state and state.first + index + 1)


def add_structure(parent: Element, version: int, variables: list[Variable]) -> None:
    """An output may depend on any state, and at the start on any parameter too."""

    def numbers(some: list[Variable]) -> list[int]:
        return [one.first for one in some] if version == 3 else [at + 1 for one in some for at in one.places]

    def knowns(unknown: Variable, is_initial: bool) -> list[int] | None:
        some = [
            one
            for one in variables
            if one.rate or one.name in unknown.needs or (is_initial and one.causality == "parameter")
        ]
        return None if unknown.state else numbers(some)

    outputs = [one for one in variables if one.causality == "output"]
    rates = [one for one in variables if one.state]
    lists = [
        ("Outputs", "Output", outputs),
        ("Derivatives", "ContinuousStateDerivative", rates),
        ("InitialUnknowns", "InitialUnknown", [one for one in outputs if one.start is None] + rates),
    ]
    for old_tag, tag, unknowns in (entry for entry in lists if entry[2]):
        holder = parent if version == 3 else add(parent, old_tag)
        for unknown in unknowns:
            for number in numbers([unknown]):
                place = {"valueReference" if version == 3 else "index": number}
                add(holder, tag if version == 3 else "Unknown", **place, dependencies=knowns(unknown, "Initial" in tag))
    for indicator in (one for one in variables if one.indicator and version == 3):
        add(parent, "EventIndicator", valueReference=indicator.first)


def description(name: str, token: str, version: int, model: dict[str, Any], sources: list[str]) -> Element:
    variables = read_variables(model["variables"])
    root = Element("fmiModelDescription", fmiVersion=f"{version}.0", modelName=name, description=model["description"])
    root.set("guid" if version == 2 else "instantiationToken", token)
    root.set("variableNamingConvention", "structured")
    if version == 2:
        root.set("numberOfEventIndicators", str(sum(one.indicator for one in variables)))
    state = "FMUstate" if version == 2 else "FMUState"
    for tag in sorted(model["interfaces"], reverse=True):
        abilities = {f"canGetAndSet{state}": True, f"canSerialize{state}": True}
        if tag == "CoSimulation":
            abilities["canHandleVariableCommunicationStepSize"] = True
        elif version == 2:
            abilities["completedIntegratorStepNotNeeded"] = True
        interface = add(root, tag, modelIdentifier=name, **abilities)
        files = add(interface, "SourceFiles") if version == 2 else Element("SourceFiles")
        for source in sources:
            add(files, "File", name=source)
    units = add(root, "UnitDefinitions")
    for unit in sorted({one.unit for one in variables if one.unit}):
        add(add(units, "Unit", name=unit), "BaseUnit", **UNITS[unit])
    listed = add(root, "ModelVariables")
    for variable in variables:
        add_variable(listed, version, variable)
    add_structure(add(root, "ModelStructure"), version, variables)
    return root


def build_description(name: str, sources: list[str]) -> Element:
    root = Element("fmiBuildDescription", fmiVersion="3.0")
    files = add(add(root, "BuildConfiguration", modelIdentifier=name), "SourceFileSet", language="C11")
    for source in sources:
        add(files, "SourceFile", name=source)
    return root


def write_xml(root: Element, path: Path) -> None:
    indent(root)
    ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)


def build(folder: Path, version: int, target: Path) -> None:
    name, text = folder.name, (folder / "model.yaml").read_text(encoding="utf-8")
    model, token = YAML(typ="safe").load(text), hashlib.sha256(text.encode()).hexdigest()[:32]
    with tempfile.TemporaryDirectory() as scratch:
        root, other_version = Path(scratch), f"fmi{5 - version}.c"
        sources, library = root / "sources", root / binary_name(version, name)
        shutil.copytree(HERE / "common", sources, ignore=shutil.ignore_patterns(other_version))
        shutil.copytree(folder, sources, ignore=shutil.ignore_patterns("model.yaml"), dirs_exist_ok=True)
        (sources / "variables.h").write_text(header(name, token, version, read_variables(model["variables"])))
        files = sorted(path.name for path in sources.glob("*.c"))
        write_xml(description(name, token, version, model, files), root / "modelDescription.xml")
        if version == 3:
            write_xml(build_description(name, files), sources / "buildDescription.xml")
        library.parent.mkdir(parents=True)
        compile_library(files, sources, library, f"the sources of {name}")
        target.parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(path for path in root.rglob("*") if path.is_file()):
                archive.write(path, path.relative_to(root).as_posix())


def main() -> None:
    out = Path(sys.argv[1]) if len(sys.argv) > 1 else HERE / "built"
    for folder in sorted(path.parent for path in HERE.glob("*/model.yaml")):
        for version in (2, 3):
            target = out / f"{folder.name}{version}.fmu"
            try:
                build(folder, version, target)
            except ValueError as error:
                sys.exit(str(error))
            print(target)


if __name__ == "__main__":
    main()
