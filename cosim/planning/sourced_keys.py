"""Parameters with a `source`: where the scenario leaves one out, it starts from another component's value."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cosim.authoring.component import Component, description_of, traits_of
from cosim.authoring.errors import BadValue, KeyPath, ScenarioError
from cosim.authoring.fields import REQUIRED, Field, Parameter, Port

from .model import Node
from .roles import Roles, outwards


class Waiting(NamedTuple):
    """A component that is read after the others, since it may take keys from them. `clock` is its group's."""

    name: str
    path: KeyPath
    group: str
    owner: str
    component: Component
    clock: dict[str, Any]


def has_sourced_keys(component: Component) -> bool:
    """Whether the scenario leaves out any parameter of a component that has a `source`."""
    return any(_left_to_source(traits_of(component).fields, description_of(component).keys))


def _left_to_source(fields: Mapping[str, Field], keys: Mapping[str, Any]) -> Iterator[tuple[str, Parameter]]:
    for key, field in fields.items():
        if isinstance(field, Parameter) and field.source and key not in keys:
            yield key, field


class KeySources:
    """Looks those values up. `may_be_broken` says that a source could be among the components that failed to read."""

    def __init__(self, nodes: Mapping[str, Node], waiting: Sequence[Waiting], roles: Roles, may_be_broken: bool):
        self._nodes, self._waiting, self._roles, self._may_be_broken = nodes, waiting, roles, may_be_broken

    def values_for(
        self, name: str, group: str, owner: str, keys: Mapping[str, Any], fields: Mapping[str, Field]
    ) -> dict[str, Any]:
        """The value of each key that is left out and whose source is there."""
        found = {}
        for key, field in _left_to_source(fields, keys):
            role, _, wanted = field.source.partition(".")
            peers = self._closest(name, self._roles.candidates(name, group, owner, role))
            if len(peers) > 1 and field.default is REQUIRED:
                cause = f"it could take its `{key}` from {' or '.join(sorted(peers)[:5])}"
                raise BadValue((), f"{cause}. Connect it to one of them, or give the key.")
            value = _value_or_size(self._nodes[peers[0]], wanted) if len(peers) == 1 else None
            if value is not None:
                found[key] = value
            elif field.default is REQUIRED and self._may_be_broken:
                raise ScenarioError  # with no new diagnostic: the cause is on the list
        return found

    def _closest(self, name: str, candidates: list[str]) -> list[str]:
        """Of several, such as two sets of thrusters, those that the fewest connections lead to."""
        if len(candidates) < 2:
            return candidates
        seen, frontier = {name}, {name}
        while frontier:
            frontier = {other for one in frontier for other in self._neighbours[one]} - seen
            if reached := [candidate for candidate in candidates if candidate in frontier]:
                return reached
            seen |= frontier
        return candidates

    @cached_property
    def _neighbours(self) -> Mapping[str, set[str]]:
        """The components that each is connected with under `inputs`, in either direction."""
        entries: list[Node | Waiting] = [*self._nodes.values(), *self._waiting]
        names = {entry.name for entry in entries}
        by_identity = {(_identity(entry.component), entry.group): entry.name for entry in entries}
        neighbours = defaultdict(set)
        for entry in entries:
            for source in _sources(description_of(entry.component).keys.get("inputs")):
                for prefix in outwards(entry.group):
                    if isinstance(source, Component):
                        other = by_identity.get((_identity(source), prefix))
                    else:
                        other = _component_named(prefix + source.strip(), names)
                    if other:
                        neighbours[entry.name].add(other)
                        neighbours[other].add(entry.name)
                        break
        return neighbours


def _value_or_size(node: Node, name: str) -> Any:
    """The initial value of a node's field, or else the size of that name, or None."""
    if name in node.values:
        return node.values[name] if np.isfinite(node.values[name]).all() else None  # infinity stands for not given
    for key, field in node.fields.items():
        if name in field.shape:
            return node.values[key].shape[field.shape.index(name)]
    return None


def _identity(component: Component) -> int:
    return id(description_of(component).identity or component)


def _component_named(signal: str, names: set[str]) -> str | None:
    while signal and signal not in names:
        signal = signal.rpartition(".")[0]
    return signal or None


def _sources(inputs: Any) -> Iterator[str | Component]:
    """What the connections under `inputs` come from. The wiring reports those that are wrong."""
    for given in inputs.values() if isinstance(inputs, Mapping) else ():
        for connection in given if isinstance(given, list | tuple) else [given]:
            source = connection.get("from") if isinstance(connection, Mapping) else connection
            if isinstance(source, str | Component | Port):
                yield source.component if isinstance(source, Port) else source
