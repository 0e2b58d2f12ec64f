"""Reads an FMU's model description through FMPy, without unpacking or loading anything."""

from __future__ import annotations

import io
import math
import re
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from cosim.formats.source import file_version
from cosim.units import ANY_UNIT, parse_unit

from .archive import Archive, parse_xml
from .units import Units
from .variables import FLOATS, MOST_ELEMENTS, TEXTS, Variable, vectors

CO_SIMULATION, MODEL_EXCHANGE = "co_simulation", "model_exchange"
_FILE, BUILD_FILE = "modelDescription.xml", "sources/buildDescription.xml"


@dataclass(frozen=True, eq=False)
class Description:
    """`model` and the `interfaces` are FMPy's. `variables` has the vectors that scalars form, too.

    `time_unit` is the unit of the FMU's own time, in seconds. `doubts` has what may make the results wrong.
    """

    archive: Archive
    version: int
    model: Any
    interfaces: Mapping[str, Any]
    variables: Mapping[str, Variable]
    files: tuple[str, ...]
    time_unit: float
    doubts: tuple[str, ...]

    def experiment(self, attribute: str) -> float | None:
        """A number of the default experiment, if that has it. A time is in seconds."""
        try:
            number = float(getattr(self.model.defaultExperiment, attribute, None) or "nan")
        except ValueError:
            return None
        return number * (1.0 if attribute == "tolerance" else self.time_unit) if math.isfinite(number) else None

    @property
    def internal_step(self) -> float:
        """The fixed step of the FMU's own solver in seconds, or zero."""
        return float(getattr(self.model.coSimulation, "fixedInternalStepSize", None) or 0) * self.time_unit

    @property
    def has_clocks(self) -> bool:
        return any(variable.type == "Clock" for variable in self.variables.values())


def read_description(archive: Archive) -> Description:
    """Raises ValueError with the cause. It lets pass what breaks the schema but can still be understood."""
    return _read(archive, file_version(archive.path))


@lru_cache(maxsize=64)
def _read(archive: Archive, version: tuple[int, ...]) -> Description:
    from fmpy import read_model_description  # type: ignore[import-untyped, unused-ignore]

    root = parse_xml(archive.read(_FILE), f"the {_FILE} of {archive}")
    version = root.get("fmiVersion", "")
    if not version.startswith(("2.", "3.")):
        found = f"is of FMI version {version}" if version else f"names no fmiVersion in its {_FILE}"
        raise ValueError(f"{archive} {found}. Export it for version 2.0 or 3.0.")
    doubts: list[str] = []
    try:
        model = read_model_description(_for_fmpy(archive), validate=False)
        variables = _variables(model, root, Units(root.findall("UnitDefinitions/Unit"), doubts.append))
    except Exception as error:  # FMPy raises whatever a missing element happens to cause
        problems = validate(archive)[:10] or [f"{type(error).__name__}: {error}"]
        raise ValueError("\n".join([f"the {_FILE} of {archive} is broken. Export it again.", *problems])) from None
    offered = {CO_SIMULATION: model.coSimulation, MODEL_EXCHANGE: model.modelExchange}
    interfaces = {name: interface for name, interface in offered.items() if interface}
    for interface in interfaces.values():
        if not re.fullmatch(r"\w[\w .-]*", interface.modelIdentifier or ""):
            cause = f"{archive} has the modelIdentifier {interface.modelIdentifier!r}, which is no name."
            raise ValueError(f"{cause} Export it again.")
    files, time_unit = tuple(archive.names()), _time_unit(variables.values(), doubts)
    distinct = tuple(dict.fromkeys(doubts))
    return Description(archive, int(version[0]), model, interfaces, variables, files, time_unit, distinct)


def _time_unit(variables: Iterable[Variable], doubts: list[str]) -> float:
    """That of the independent variable, which is in seconds unless it says otherwise."""
    time = next((one for one in variables if one.causality == "independent" and one.own_unit), None)
    if time is None:
        return 1.0
    if time.scale.unit != ANY_UNIT and parse_unit(time.scale.unit).fits(parse_unit("s")) and time.scale.factor > 0:
        return time.scale.factor
    cause = f"its independent variable {time.name} is in {time.own_unit}, which is no known unit of time"
    doubts.append(f"{cause}. It advances by 1 {time.own_unit} in each second of the run.")
    return 1.0


def check_clocks(description: Description, interface: str) -> None:
    if interface == CO_SIMULATION and description.has_clocks and not description.interfaces[interface].hasEventMode:
        cause = f"{description.archive} has clocks, but no event mode in which they could tick."
        raise ValueError(f"{cause} Export it with that, or for model exchange.")


def validate(archive: Archive) -> list[str]:
    """Where the description breaks the schema or the rules of the standard."""
    from fmpy.validation import validate_fmu  # type: ignore[import-untyped, unused-ignore]

    return validate_fmu(_for_fmpy(archive))


def _for_fmpy(archive: Archive) -> io.BytesIO:
    """The descriptions alone, after our own checks. FMPy knows no types of clock, so a clock gets its type's keys."""
    from lxml import etree  # type: ignore[import-untyped, unused-ignore]

    contents = {name: archive.read(name) for name in (_FILE, BUILD_FILE) if name in archive.names()}
    roots = {name: parse_xml(content, f"the {name} of {archive}") for name, content in contents.items()}
    root = roots[_FILE]
    clocks = root.findall("ModelVariables/Clock[@declaredType]")
    for clock in clocks:
        clock.attrib.update(_attributes(clock, _types(root)))
        del clock.attrib["declaredType"]
    if clocks or root.get("fmiVersion", "").startswith("2.0."):
        root.set("fmiVersion", root.get("fmiVersion")[:3])
        contents[_FILE] = etree.tostring(root)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as copy:
        for name, content in contents.items():
            copy.writestr(name, content)
    return buffer


def _types(root: Any) -> dict[str, Any]:
    kinds = root.findall("TypeDefinitions/*")
    return {kind.get("name"): kind[0] if kind.tag == "SimpleType" else kind for kind in kinds}


def _attributes(element: Any, types: Mapping[str, Any]) -> dict[str, str]:
    """A variable's own, over those of its type. FMPy drops some, such as `relativeQuantity` and a clock's interval."""
    if element.tag == "ScalarVariable":
        element = next(child for child in element if child.tag != "Annotations")
    kind = types.get(element.get("declaredType"))
    return {**({} if kind is None else kind.attrib), **element.attrib}


def _variables(model: Any, root: Any, units: Units) -> dict[str, Variable]:
    elements = {element.get("name"): element for element in root.findall("ModelVariables/*")}
    types = _types(root)
    dependencies, initial_dependencies = _dependencies(model.outputs), _dependencies(model.initialUnknowns)
    variables = {}
    for variable in model.modelVariables:
        original = variable.alias or variable
        element = elements[original.name]
        attributes = _attributes(element, types)
        unit = attributes.get("unit") if variable.type in FLOATS else None
        if math.prod(variable.shape) > MOST_ELEMENTS:
            raise ValueError(f"{variable.name} has more than {MOST_ELEMENTS:,} elements")
        items = variable.declaredType.items if variable.declaredType else ()
        is_exact = variable.initial == "exact"
        variables[variable.name] = Variable(
            name=variable.name,
            type=variable.type,
            references=(variable.valueReference,),
            causality=variable.causality,
            variability=variable.variability,
            initial=variable.initial or "",
            shape=variable.shape,
            dimensions=tuple(size.variable.name if size.variable else size.start for size in variable.dimensions),
            start=_start(variable, element),
            scale=units.scale(unit, attributes.get("relativeQuantity") in ("true", "1")),
            own_unit=unit or "",
            bounds=(float(attributes.get("min", "-inf")), float(attributes.get("max", "inf"))),
            items={item.name: int(item.value) for item in items},
            clocks=frozenset(map(int, attributes.get("clocks", "").split())),
            dependencies=dependencies.get(original.name),
            initial_dependencies=frozenset() if is_exact else initial_dependencies.get(original.name),
            attributes=attributes,
            doc=variable.description or "",
        )
    return {vector.name: vector for vector in vectors(variables.values())} | variables


def _dependencies(unknowns: Iterable[Any]) -> dict[str, frozenset[int]]:
    declared = (unknown for unknown in unknowns if unknown.dependencies is not None)
    return {one.variable.name: frozenset(known.valueReference for known in one.dependencies) for one in declared}


def _start(variable: Any, element: Any) -> list[Any] | None:
    """A value for each element. In an array, one stands for all."""
    if variable.start is None:
        return None
    values: list[Any]
    if variable.type in TEXTS:
        texts = [start.get("value", "") for start in element.findall("Start")] or [variable.start]
        values = [text.encode() if variable.type == "String" else bytes.fromhex(text) for text in texts]
    elif variable.type == "Boolean":
        values = [word in ("true", "1") for word in variable.start.split()]
    else:
        values = [(float if variable.type in FLOATS else int)(word) for word in variable.start.split()]
    size = math.prod(variable.shape)
    if len(values) == 1:
        return values * size
    return values if len(values) == size else None
