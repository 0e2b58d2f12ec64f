"""Finds a component's orbit, attitude or surroundings by their role."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from cosim.authoring import values
from cosim.authoring.component import Component, traits_of
from cosim.authoring.errors import BadValue, suggestion
from cosim.authoring.fields import Input, Option

from .model import Node


def outwards(group: str) -> Iterator[str]:
    """The prefixes of a group and of each around it: "a.b.", "a." and ""."""
    while group:
        yield group
        group = group[: group.rfind(".", 0, -1) + 1]
    yield ""


def is_called_for(node: Node, field: Input) -> bool:
    """Whether an input's `when` holds."""
    if not (key := field.when_key):
        return True
    declared = {**traits_of(node.component).fields, **node.fields}
    if key not in declared:
        raise ValueError(f"its `when` names {key!r}, which is no key.{suggestion(key, declared, 'The fields are')}")
    if not field.when_choice:
        return key in node.keys
    option = declared[key]
    if not isinstance(option, Option) or callable(option.read):
        raise ValueError(f'its `when` gives {key} a value, and that is no Option with choices. Write when="{key}".')
    return node.options[key] == values.choice(field.when_choice, option.read)


def provided_roles(kind: type[Component]) -> set[str]:
    """The roles that a class, or any that derives from it, has cosim fill where the scenario does not."""
    inputs = (field for field in traits_of(kind).fields.values() if isinstance(field, Input))
    own = {traits_of(field.provider).role for field in inputs if field.provider}
    return own.union(*map(provided_roles, kind.__subclasses__()))


def providers(node: Node) -> Iterator[type[Component]]:
    """The default source of each input that is left to its role."""
    given = node.keys.get("inputs")
    for name, field in node.fields.items():
        connection = given.get(name) if isinstance(given, Mapping) else None
        if isinstance(field, Input) and field.provider:
            with suppress(ValueError):  # the wiring reports a `when` that is wrong
                is_wanted = is_called_for(node, field) if connection is None else isinstance(connection, Mapping)
                if is_wanted and "from" not in (connection or {}):
                    yield field.provider


class Roles:
    """An index of the components that have a role, by their group and by the component that they are a part of."""

    def __init__(self, nodes: Iterable[Node]) -> None:
        self._role_of: dict[str, str] = {}
        self._in_group: dict[tuple[str, str], list[str]] = defaultdict(list)
        self._parts: dict[tuple[str, str], list[str]] = defaultdict(list)
        for node in nodes:
            self.add(node)

    def add(self, node: Node) -> None:
        if role := node.role:
            self._role_of[node.name] = role
            self._in_group[node.group, role].append(node.name)
            self._parts[node.owner, role].append(node.name)

    def is_filled(self, group: str, role: str) -> bool:
        return bool(self._in_group[group, role])

    def candidates(self, name: str, group: str, owner: str, role: str) -> list[str]:
        """A component's parts with a role, or the one that it is a part of, or else those in its group or around it."""
        found = self._parts[name, role]
        if not found and self._role_of.get(owner) == role:
            return [owner]
        for prefix in outwards(group):
            found = found or self._in_group[prefix, role]
        return found

    def nearest(self, node: Node, role: str) -> str | None:
        """The one candidate for a role, if there is any."""
        found = self.candidates(node.name, node.group, node.owner, role)
        if len(found) > 1:
            advice = "Keep one, or put each spacecraft in a Group of its own."
            raise BadValue((), f"its {role} could be {' or '.join(sorted(found)[:5])}. {advice}")
        return found[0] if found else None
