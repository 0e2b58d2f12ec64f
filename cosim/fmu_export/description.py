"""Writes an FMU's modelDescription.xml."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from cosim.units import ANY_UNIT, UnitError, parse_unit
from cosim.version import __version__

from .variables import Variable

_STRUCTURED = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*(\[\d+(,\d+)*\])?", re.ASCII)
_TYPES = {2: {float: "Real", int: "Integer", bool: "Boolean"}, 3: {float: "Float64", int: "Int64", bool: "Boolean"}}
_BASES = {
    "[mass]": "kg", "[length]": "m", "[time]": "s", "[current]": "A", "[temperature]": "K", "[substance]": "mol",
    "[luminosity]": "cd",
}  # fmt: skip
_ANY_STEP = "canHandleVariableCommunicationStepSize"
_ABILITIES = {
    2: (_ANY_STEP, "canGetAndSetFMUstate", "canSerializeFMUstate", "canNotUseMemoryManagementFunctions"),
    3: (_ANY_STEP, "canGetAndSetFMUState", "canSerializeFMUState"),
}


class Heading(NamedTuple):
    """What an FMU says of itself. `identifier` names its binary, and its times are in seconds."""

    version: int
    identifier: str
    description: str
    duration: float
    step: float


def model_description(heading: Heading, variables: Sequence[Variable], token: str) -> bytes:
    version = heading.version
    root = Element("fmiModelDescription", fmiVersion=f"{version}.0", modelName=heading.identifier)
    root.set("guid" if version == 2 else "instantiationToken", token)
    root.set("description", heading.description)
    root.set("generationTool", f"cosim {__version__}")
    is_structured = all(_STRUCTURED.fullmatch(variable.name) for variable in variables)
    root.set("variableNamingConvention", "structured" if is_structured else "flat")
    SubElement(root, "CoSimulation", dict.fromkeys(_ABILITIES[version], "true"), modelIdentifier=heading.identifier)
    if units := sorted({_unit(variable) for variable in variables} - {""}):
        definitions = SubElement(root, "UnitDefinitions")
        for unit in units:
            _define(SubElement(definitions, "Unit", name=unit), unit)
    categories = SubElement(root, "LogCategories")
    SubElement(categories, "Category", name="logStatusError", description="Why a call has failed.")
    SubElement(categories, "Category", name="logStatusWarning", description="Why the scenario has ended.")
    SubElement(root, "DefaultExperiment", startTime="0", stopTime=repr(heading.duration), stepSize=repr(heading.step))
    listed = SubElement(root, "ModelVariables")
    for reference, variable in enumerate(variables):
        _declare(listed, variable, reference, version)
    outputs = [reference for reference, variable in enumerate(variables) if variable.causality == "output"]
    _structure(SubElement(root, "ModelStructure"), outputs, version)
    indent(root)
    return bytes(tostring(root, "UTF-8", xml_declaration=True)) + b"\n"


def _unit(variable: Variable) -> str:
    return variable.field.unit if variable.dtype is float and variable.field.unit not in (ANY_UNIT, "1") else ""


def _define(element: Element, unit: str) -> None:
    """The standard knows whole powers only, so a unit like rad/sqrt(s) has just its name."""
    parsed = parse_unit(unit)
    powers = {_BASES.get(name, name): power for name, power in parsed.dimension}
    try:  # an angle has no dimension, so a unit that has one takes its place to be counted
        marked = dict(parse_unit(re.sub(r"(?<![A-Za-z])rad(?![A-Za-z])", "mol", unit)).dimension)
        powers["rad"] = marked.get("[substance]", 0) - powers.get("mol", 0)
    except UnitError:
        return
    if all(power == int(power) for power in powers.values()):
        SubElement(element, "BaseUnit", {base: str(int(power)) for base, power in powers.items() if power})


def _text(value: Any, dtype: type) -> str:
    return str(bool(value)).lower() if dtype is bool else repr(dtype(value))


def _declare(parent: Element, variable: Variable, reference: int, version: int) -> None:
    field, dtype = variable.field, variable.dtype
    variability = "continuous" if variable.is_continuous and dtype is float else "discrete"
    common = {"name": variable.name, "valueReference": str(reference), "causality": variable.causality}
    common["variability"] = "fixed" if variable.causality == "parameter" else variability
    labels = ", ".join(f"{number} is {label}" for number, label in enumerate(field.labels))
    if words := " ".join(f"{field.doc} {labels}{'.' * bool(labels)}".split()):
        common["description"] = words
    own = {"unit": _unit(variable)} if _unit(variable) else {}
    for attribute, name in (("min", "above"), ("min", "at_least"), ("max", "at_most")):
        if (bound := variable.bound(name)) is not None and dtype is not bool:
            own[attribute] = _text(bound, dtype)
    if variable.causality in ("parameter", "input"):
        own["start"] = " ".join(_text(value, dtype) for value in variable.start.flat)
    if version == 2:
        SubElement(SubElement(parent, "ScalarVariable", common), _TYPES[2][dtype], own)
        return
    element = SubElement(parent, _TYPES[3][dtype], common | own)
    for size in variable.start.shape:
        SubElement(element, "Dimension", start=str(size))


def _structure(parent: Element, outputs: Sequence[int], version: int) -> None:
    """An input acts from the next step on, so no output depends on one at once. At the start it may depend on all."""
    for tag, attributes in (("Output", {"dependencies": ""}), ("InitialUnknown", {})):
        group = SubElement(parent, f"{tag}s") if version == 2 else parent
        for reference in outputs:
            name = {"index": str(reference + 1)} if version == 2 else {"valueReference": str(reference)}
            SubElement(group, "Unknown" if version == 2 else tag, name | attributes)
