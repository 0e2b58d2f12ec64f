"""Flattens a system structure into its FMUs, the connections between their variables, and their parameters."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cosim.authoring.errors import suggestion

from . import ssp_files
from .description import CO_SIMULATION, MODEL_EXCHANGE, Description, read_description
from .ssp_files import Binding, Linear, Package, Transformation
from .units import Scale
from .variables import Variable

_FMU = "application/x-fmu-sharedlibrary"
_INTERFACES = {"CoSimulation": CO_SIMULATION, "ModelExchange": MODEL_EXCHANGE}
_GIVING, _TAKING = ("output", "calculatedParameter", "constant", "local"), ("input", "parameter", "structuralParameter")


class End(NamedTuple):
    """A connector. Its owner's name has those of the systems around it; the outermost system has none."""

    owner: str
    name: str

    def __str__(self) -> str:
        return f"{self.owner}.{self.name}" if self.owner else self.name


class Route(NamedTuple):
    """`linear` takes the source's number, in the source's unit, to the target's."""

    source: End
    target: End
    linear: Linear


class Dictionary(NamedTuple):
    """A signal dictionary: the owner of its entries as ends, and the unit of each."""

    owner: str
    entries: Mapping[str, Scale]


@dataclass(frozen=True)
class Member:
    description: Description
    interface: str | None


class Structure:
    """Raises ValueError for what cannot be read."""

    def __init__(self, package: Package, variant: str = "") -> None:
        self.package, self.members, self.kinds = package, dict[str, Member](), dict[End, str]()
        self.root = package.root(variant)
        self.unit_elements = self.root.findall("{*}Units/{*}Unit")
        self._units, self._scales = ssp_files.read_units(self.unit_elements, package.path.name), dict[End, Scale]()
        self._feeds: dict[End, tuple[End, Transformation]] = {}
        self._entries: dict[End, End] = {}
        self._systems_of: dict[str, str] = {}  # the system that each element lies in
        self._bindings: list[tuple[str, Binding]] = []  # each behind the element that it belongs to
        if (system := self.root.find("{*}System")) is None:
            raise ValueError("it describes no System. Export it again.")
        self._read_system(system, "", {})
        if not self.members:
            raise ValueError("its system holds no FMU. Add one, or name another system.")

    def _read_system(self, system: Any, name: str, dictionaries: Mapping[str, Dictionary]) -> None:
        """Outer bindings come later, so they win. A system's own dictionaries hide those around it."""
        prefix, owners = f"{name}." if name else "", {None: name, "": name}
        self._read_connectors(system, name)
        for element in system.findall("{*}SignalDictionaries/{*}SignalDictionary"):
            entries = ssp_files.read_dictionary(element, self.package, self.unit_elements)
            title = element.get("name")
            dictionaries = {**dictionaries, title: Dictionary(f"{prefix}({title})", entries)}
        for element in system.findall("{*}Elements/*"):
            kind, inner = element.tag.rpartition("}")[2], prefix + element.get("name", "")
            owners[element.get("name")] = inner
            self._systems_of[inner] = name
            if kind == "System":
                self._read_system(element, inner, dictionaries)
            elif kind == "Component":
                self._read_component(element, inner)
            else:
                self._read_reference(element, inner, dictionaries)
        for connection in system.findall("{*}Connections/{*}Connection"):
            try:
                self._read_connection(connection, name, owners)
            except ValueError as error:
                raise ValueError(f"the connection on line {connection.sourceline}: {error}") from None
        self._bind(system, name)

    def _bind(self, element: Any, owner: str) -> None:
        found = ssp_files.read_bindings(element, self.package, self.unit_elements)
        self._bindings += [(owner, binding) for binding in found]

    def _read_connectors(self, element: Any, owner: str) -> list[End]:
        ends = []
        for connector in element.findall("{*}Connectors/{*}Connector"):
            ends.append(end := End(owner, connector.get("name", "")))
            self.kinds[end] = connector.get("kind", "")
            if unit := ssp_files.unit_of(connector):
                self._scales[end] = self._units.scale(unit)
        return ends

    def _read_component(self, element: Any, name: str) -> None:
        if element.get("type", _FMU) != _FMU or not element.get("source") or name in self.members:
            place = f"its component {name} on line {element.sourceline}"
            raise ValueError(f"{place} must be an FMU with a name of its own. Replace or rename it.")
        description = read_description(self.package.locate(element.get("source")))
        self.members[name] = Member(description, _INTERFACES.get(element.get("implementation")))
        self._read_connectors(element, name)
        self._bind(element, name)

    def _read_reference(self, element: Any, name: str, dictionaries: Mapping[str, Dictionary]) -> None:
        """Each connector of a reference to a signal dictionary stands for the entry of its name."""
        place, wanted = f"its element {name} on line {element.sourceline}", element.get("dictionary")
        if wanted not in dictionaries:
            raise ValueError(f"{place} names no signal dictionary in reach.{suggestion(wanted, dictionaries)}")
        owner, entries = dictionaries[wanted]
        for end in self._read_connectors(element, name):
            if end.name not in entries:
                raise ValueError(f"{place}: {wanted} has no entry {end.name!r}.{suggestion(end.name, entries)}")
            self._entries[end] = End(owner, end.name)
            self._feeds[end] = self._entries[end], Transformation()
            if entries[end.name] != Scale():
                self._scales[self._entries[end]] = entries[end.name]
                self._scales.setdefault(end, entries[end.name])

    def _read_connection(self, connection: Any, system: str, owners: dict[Any, str]) -> None:
        """Its direction follows from the kinds of its connectors, whichever it calls its start."""
        source, target = (self._end(connection, side, owners) for side in ("start", "end"))
        if self._gives(target, system) > self._gives(source, system):
            source, target = target, source
        if self._gives(target, system) > 0:
            raise ValueError(f"{target} cannot take {source}, since it has a value already. Keep one connection.")
        if entry := self._entries.get(target):
            # One connector may be written and read, so the way in gets an end of its own.
            way_in = End(f"{target.owner} (in)", target.name)
            if target in self._scales:
                self._scales[way_in] = self._scales[target]
            self._feed(entry, way_in, Transformation())
            target = way_in
        self._feed(target, source, ssp_files.read_transformation(connection))

    def _end(self, connection: Any, side: str, owners: dict[Any, str]) -> End:
        if (element := connection.get(f"{side}Element")) not in owners:
            raise ValueError(f"there is no element {element!r}.{suggestion(element, filter(None, owners))}")
        end = End(owners[element], connection.get(f"{side}Connector", ""))
        if variable := self.variable(end):
            self.kinds[end] = variable.causality
        elif member := self.members.get(end.owner):
            raise ValueError(f"there is no {end}.{suggestion(end.name, member.description.variables)}")
        elif end not in self.kinds:
            known = [other.name for other in self.kinds if other.owner == end.owner]
            raise ValueError(f"there is no {end}.{suggestion(end.name, known)}")
        return end

    def _gives(self, end: End, system: str) -> int:
        """1 for a connector that gives a value within a system, -1 for one that takes it, and 0 if it may do both."""
        outwards = (self.kinds[end] in _GIVING) - (self.kinds[end] in _TAKING)
        return -outwards if end.owner == system else outwards

    def _feed(self, target: End, source: End, transformation: Transformation) -> None:
        if self._feeds.setdefault(target, (source, transformation)) != (source, transformation):
            raise ValueError(f"{target} cannot take {source}, since it has a value already. Keep one connection.")

    def variable(self, end: End) -> Variable | None:
        member = self.members.get(end.owner)
        return member.description.variables.get(end.name) if member else None

    def scale(self, end: End) -> Scale:
        """A variable's own unit, or else its connector's. A system's connector may take that of what it leads to."""
        variable = self.variable(end)
        if variable and variable.scale != Scale():
            return variable.scale
        if variable or end in self._scales:
            return self._scales.get(end, Scale())
        upstream = self._chain(end)[1:]
        downstream = (target for target in self._feeds if self.variable(target) and end in self._chain(target))
        known = (one for one in upstream or downstream if one in self._scales or self.variable(one))
        return next(map(self.scale, known), Scale())

    def _chain(self, end: End) -> list[End]:
        """A connector, and all before it up to the origin of its value."""
        chain = [end]
        while chain[-1] in self._feeds:
            chain.append(self._feeds[chain[-1]][0])
            if chain[-1] in chain[:-1]:
                raise ValueError(f"{end} is connected to itself. Remove a connection of that loop.")
        return chain

    def _route(self, chain: list[End]) -> Route:
        linear = Linear()
        for target, source in pairwise(chain):
            try:
                linear = linear.after(self._feeds[target][1].between(self.scale(source), self.scale(target)))
            except ValueError as error:
                raise ValueError(f"{target} cannot read {source}: {error}") from None
        return Route(chain[-1], chain[0], linear)

    def routes(self) -> Iterator[Route]:
        """From an FMU or an input of the whole system, to an FMU or an output of the whole system."""
        for target in (end for end in self._feeds if end.owner in self.members or not end.owner):
            route = self._route(self._chain(target))
            if route.source.owner in self.members or (not route.source.owner and self.kinds[route.source] == "input"):
                yield route

    def find(self, name: str, within: str = "") -> list[End]:
        """All variables and connectors of systems that a dotted name stands for, as seen from an element.

        The name of an element may hold a dot too, so there can be several.
        """
        words = (f"{within}.{name}" if within else name).split(".")
        ends = (End(".".join(words[:at]), ".".join(words[at:])) for at in range(len(words)))
        known = (end for end in ends if self.variable(end) or (end in self.kinds and end.owner not in self.members))
        return [end for end in known if self._lies_in(end.owner, within)]

    def _lies_in(self, element: str, outer: str) -> bool:
        while element not in (outer, ""):
            element = self._systems_of.get(element, "")
        return element == outer

    def parameters(self, further: Iterable[Binding]) -> dict[End, Any]:
        """The start value of each variable that is given one, in SI. What a connector is given reaches all it feeds."""
        given, strays = {}, []
        for owner, binding in (*self._bindings, *(("", one) for one in further)):
            found = self.find(binding.name, owner)
            ends = [end for end in found if not (variable := self.variable(end)) or variable.takes_start]
            if not ends:
                strays.append(str(End(owner, binding.name)))
            for end in ends:
                try:
                    given[end] = _mapped(binding.transformation.between(binding.scale, self.scale(end)), binding.value)
                except ValueError as error:
                    raise ValueError(f"{end} cannot take {binding.origin}: {error}") from None
        if strays:
            more = f" and {len(strays) - 3} more" if len(strays) > 3 else ""
            cause = f"nothing in {self.package.path.name} takes the parameters {', '.join(strays[:3])}{more}"
            warnings.warn(f"{cause}, so they are left out", stacklevel=1)
        starts = {}
        for end in dict.fromkeys((*given, *self._feeds)):
            chain = self._chain(end)
            while chain and chain[-1] not in given:
                chain.pop()
            if chain and (variable := self.variable(end)) and variable.takes_start:
                starts[end] = _mapped(Linear.to_si(variable.scale).after(self._route(chain).linear), given[chain[-1]])
        return starts


def _mapped(linear: Linear, value: Any) -> Any:
    return value if linear == Linear() else linear.of(np.asarray(value, float)).tolist()
