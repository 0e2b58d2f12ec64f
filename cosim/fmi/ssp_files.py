"""Finds the files that a system structure names, in its package or beside it, and reads parameter sets."""

from __future__ import annotations

import posixpath
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote, unquote, urlsplit

from cosim.authoring.errors import suggestion
from cosim.units import ANY_UNIT, parse_unit

from .archive import MOST_XML_BYTES, Archive, leaves_its_folder, parse_xml
from .units import Scale, Units
from .variables import FLOATS


@dataclass(frozen=True)
class Package:
    """An .ssp archive, or a loose file with others around it."""

    path: Path

    @property
    def is_zip(self) -> bool:
        return self.path.suffix.lower() not in (".ssd", ".ssv")

    def locate(self, source: str) -> Archive:
        parts = urlsplit(source)
        if parts.scheme not in ("", "file") or parts.netloc:
            raise ValueError(f"it names {source}, and only files are read. Put that one beside the system.")
        name = posixpath.normpath(unquote(parts.path).replace("\\", "/"))
        if not self.is_zip:
            if not (self.path.parent / name).is_file():
                raise ValueError(f"it names {source}, and there is no file {self.path.parent / name}. Put it there.")
            return Archive((self.path.parent / name).resolve())
        if leaves_its_folder(name):
            raise ValueError(f"it names {source}, which leaves the archive. Pack that file with it.")
        return Archive(self.path, name)

    def root(self, variant: str = "") -> Any:
        """Of a loose file itself, or of an archive's main description, unless another is named."""
        if variant and self.is_zip and variant not in (names := Archive(self.path).names()):
            remedy = suggestion(variant, (name for name in names if name.endswith(".ssd")), "It has")
            raise ValueError(f"there is no variant {variant}.{remedy}")
        return self.xml(quote(variant or ("SystemStructure.ssd" if self.is_zip else self.path.name)))

    def xml(self, source: str) -> Any:
        file = self.locate(source)
        if file.inside:
            return parse_xml(Archive(file.path).read(file.inside), str(file))
        if file.path.stat().st_size > MOST_XML_BYTES:
            cause = f"{file} is larger than the limit of {MOST_XML_BYTES >> 20} MB."
            raise ValueError(f"{cause} Check that it is the right file.")
        return parse_xml(file.path.read_bytes(), str(file))


class Linear(NamedTuple):
    factor: float = 1.0
    offset: float = 0.0

    @classmethod
    def to_si(cls, scale: Scale) -> Linear:
        return cls(scale.factor, scale.offset)

    def of(self, value: Any) -> Any:
        return value if self == Linear() else self.factor * value + self.offset

    def after(self, first: Linear) -> Linear:
        return Linear(self.factor * first.factor, self.of(first.offset))


def conversion(source: Scale, target: Scale) -> Linear:
    """From a number in one unit to one in another. Where either is unknown, the number passes as it is."""
    if ANY_UNIT in (source.unit, target.unit):
        return Linear()
    if not parse_unit(source.unit).fits(parse_unit(target.unit)):
        cause = f"{source.unit or 'a plain number'} does not convert to {target.unit or 'a plain number'}."
        raise ValueError(f"{cause} Correct the unit of either end.")
    return Linear(source.factor / target.factor, (source.offset - target.offset) / target.factor)


class Transformation(NamedTuple):
    """What a connection or a mapping does to a value: units convert first."""

    linear: Linear = Linear()
    converts: bool = True

    def between(self, source: Scale, target: Scale) -> Linear:
        return self.linear.after(conversion(source, target) if self.converts else Linear())


def read_transformation(element: Any) -> Transformation:
    if maps := [child for child in element if str(child.tag).endswith("MappingTransformation")]:
        cause = f"line {maps[0].sourceline} maps whole numbers or booleans, and only linear maps are read."
        raise ValueError(f"{cause} Remove that map, or do it in an FMU.")
    linear = element.find("{*}LinearTransformation")
    numbers = Linear() if linear is None else Linear(float(linear.get("factor", 1)), float(linear.get("offset", 0)))
    return Transformation(numbers, element.get("suppressUnitConversion") not in ("true", "1"))


class Binding(NamedTuple):
    """A value for whatever has a name. A real number is in the unit of `scale`. `origin` is for messages."""

    name: str
    value: Any
    scale: Scale = Scale()
    transformation: Transformation = Transformation()
    origin: str = "the scenario"


def read_units(definitions: list[Any], file: str) -> Units:
    return Units(definitions, lambda doubt: warnings.warn(f"{file}: {doubt}", stacklevel=1))


def read_set(root: Any, units: list[Any], file: str) -> Iterator[Binding]:
    """A parameter set's own units count before those of its system."""
    known = read_units([*units, *root.findall("{*}Units/{*}Unit")], file)
    for parameter in root.findall("{*}Parameters/{*}Parameter"):
        given = next((child for child in parameter if _texts(child)), None)
        place = f"line {parameter.sourceline} of {file}"
        if given is None or parameter.get("name") is None:
            raise ValueError(f"the parameter on {place} lacks its name or its value. Add that.")
        kind, unit, items = given.tag.rpartition("}")[2], given.get("unit"), list[Any](_texts(given))
        if kind not in ("String", "Binary", "Enumeration"):
            items = [float(word) if kind in FLOATS else word for text in items for word in text.split()]
        value, origin = items[0] if len(items) == 1 else items, f"the value in {unit} on {place}" if unit else place
        yield Binding(parameter.get("name"), value, known.scale(unit), origin=origin)


def _texts(element: Any) -> list[str]:
    """A value stands in an attribute, or else each of its elements in a child."""
    holders = element.findall("{*}Value") or [element]
    return [holder.get("value") for holder in holders if holder.get("value") is not None]


def read_dictionary(element: Any, package: Package, units: list[Any]) -> dict[str, Scale]:
    """The unit of each entry of a signal dictionary. Its own units count before those of its system."""
    root = package.xml(element.get("source")) if element.get("source") else element.find("{*}SignalDictionary")
    if root is None:
        raise ValueError(f"the signal dictionary on line {element.sourceline} is empty. Add its entries, or a source.")
    known = read_units([*units, *root.findall("{*}Units/{*}Unit")], element.get("source") or package.path.name)
    return {entry.get("name"): known.scale(unit_of(entry)) for entry in root.findall("{*}DictionaryEntry")}


def unit_of(element: Any) -> str | None:
    """Of a connector or an entry, where it stands in the child that gives the type."""
    return next((child.get("unit") for child in element if child.get("unit")), None)


def read_bindings(element: Any, package: Package, units: list[Any]) -> Iterator[Binding]:
    """Those of a system or a component, in their order. A name gets its prefix first, and is then mapped."""

    def content(holder: Any, inline: str) -> Any:
        if holder is None:
            return None
        if not holder.get("source"):
            return holder.find(inline)
        if holder.get("sourceBase") == "component" and element.get("source"):
            fmu, name = package.locate(element.get("source")), unquote(holder.get("source"))
            return parse_xml(fmu.read(name), f"{name} of {fmu}")
        return package.xml(holder.get("source"))

    for binding in element.findall("{*}ParameterBindings/{*}ParameterBinding"):
        values = content(binding, "{*}ParameterValues/{*}ParameterSet")
        mapping = content(binding.find("{*}ParameterMapping"), "{*}ParameterMapping")
        entries = [] if mapping is None else mapping.findall("{*}MappingEntry")
        for one in () if values is None else read_set(values, units, binding.get("source") or package.path.name):
            name = binding.get("prefix", "") + one.name
            own = [entry for entry in entries if entry.get("source") == name]
            targets = [(entry.get("target", ""), read_transformation(entry)) for entry in own]
            for target, transformation in targets or [(name, Transformation())]:
                yield one._replace(name=target, transformation=transformation)
