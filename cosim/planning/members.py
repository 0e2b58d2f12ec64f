"""Walks through a scenario's entries: its groups, their components, and the parts and surroundings of those."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from cosim.authoring import values
from cosim.authoring.component import (
    Component,
    Continuous,
    copy_of,
    defines,
    description_of,
    traits_of,
)
from cosim.authoring.connections import inputs_mapping
from cosim.authoring.context import Context
from cosim.authoring.errors import BadValue, Diagnostics, KeyPath, ScenarioError, suggestion, under_key
from cosim.authoring.fields import Field, Part, Parts
from cosim.authoring.hooks import Neighbours

from .adapting import Adapting, is_adapting
from .groups import (
    GROUP_CLOCK_KEYS,
    GROUP_KEYS,
    PACE_KEYS,
    Group,
    copies_of,
    count_members,
    group_keys,
    is_flat,
    member_paths,
    missing_from,
)
from .model import Node
from .names import Names
from .namesakes import spelled_out
from .nodes import Finder, NodeReader
from .resources import JOB, JobStatus
from .roles import Roles, provided_roles, providers
from .sourced_keys import KeySources, Waiting, has_sourced_keys
from .timing import is_sound_clock

MOST_COMPONENTS = 100_000
_NAME = re.compile(r"[^\W\d][\w-]{0,99}")


class ScenarioReader(NodeReader):
    """Gathers the nodes of a scenario. `broken` names those whose diagnostics leave nothing to wire.

    Most components are read where they stand. Those that depend on others follow in this order: the ones that take keys
    from a peer, the ones whose `inputs` name whole components, and the ones that adapt to their connections.
    """

    def __init__(self, diagnostics: Diagnostics, context: Context, find_type: Finder) -> None:
        super().__init__(diagnostics, context, find_type)
        self.nodes: dict[str, Node] = {}
        self.broken: set[str] = set()
        self._taken: set[str] = set()  # the names of groups and components, also of those that still wait
        self._waiting: list[Waiting] = []
        self._sketches: list[str] = []

    def read_scenario(self, keys: Mapping[str, Any]) -> None:
        """Reads the components of a scenario, which is the outermost group."""
        if count_members(keys.get("components")) > MOST_COMPONENTS:
            self.diagnostics.add(("components",), f"a scenario holds at most {MOST_COMPONENTS:,} components. Split it.")
            self.diagnostics.raise_any()
        self._read_group({key: keys[key] for key in ("components", *PACE_KEYS) if key in keys}, (), "scenario", "")
        self._read_dependents()

    def _read_dependents(self, roles: Roles | None = None) -> None:
        self._read_waiting(roles)
        self._connect_namesakes()
        self._adapt()

    def _read_group(self, keys: Mapping[str, Any], path: KeyPath, name: str, prefix: str) -> None:
        entries, clock, outer, takers = keys.get("components"), _clock_among(keys), self._clock, self._takers
        if not is_sound_clock(self.diagnostics, name, path, clock):
            self.broken.update(f"{prefix}{member}" for member, _ in member_paths(entries))
            return
        self._clock = clock | missing_from(clock, outer)
        with self.diagnostics.catching((*path, "components"), f"{prefix}components"):
            for member, entry in values.mapping(entries, "{orbit: {type: Orbit}}").items():
                self.read(member, entry, (*path, "components", member), prefix, group=prefix, owner="", known={})
        self._clock = outer
        for key in clock if takers == self._takers else ():
            cause = "it is a default for sampled components, and there is none"
            self.diagnostics.warn((*path, key), f"{name}.{key} has no effect: {cause}. Remove this key.")

    def read(
        self, key: Any, entry: Any, path: KeyPath, prefix: str, group: str, owner: str, known: Mapping[str, Any]
    ) -> None:
        name = f"{prefix}{key}"
        if not owner and name in self._taken:
            cause = "a flat group's members are named as if they stood beside it"
            self.diagnostics.add(path, f"there are two components named {name}: {cause}. Rename one.")
            return
        self._taken.add(name)
        self.broken.add(name)
        with self.diagnostics.catching(path, name):
            if not isinstance(key, str) or not _NAME.fullmatch(key):
                raise ValueError("a name starts with a letter, and has up to 100 letters, digits, _ and -. Rename it.")
            if not isinstance(entry, Component | Group):
                entry = self._described(key, values.mapping(entry, "{type: Gyro, rate: 10 Hz}"), path, known)
            elif isinstance(entry, Component) and (place := description_of(entry).place):
                self.diagnostics.places.setdefault(path, place)
            if isinstance(entry, Group) and (copies := copies_of(group_keys(entry))):
                for number in range(1, copies + 1):
                    before = len(self.diagnostics.found)
                    self.read(f"{key}_{number}", replace(entry, copies=None), path, prefix, group, owner, known)
                    if len(self.diagnostics.found) > before:  # the other copies would only repeat it
                        self.broken.update(f"{name}_{other}" for other in range(number + 1, copies + 1))
                        break
            elif isinstance(entry, Group):
                keys = group_keys(entry)
                members = {f"{prefix}{member}" for member, _ in member_paths(entry.components)} - self.broken
                self.broken |= members  # in case `flat` is wrong
                inner = prefix if is_flat(keys) else f"{name}."
                self.broken -= members
                self._read_group(keys, path, name, inner)
                if not isinstance(entry.components, Mapping | None):
                    return
            elif has_sourced_keys(entry):
                self._takers += not isinstance(entry, Continuous)
                entry = self._with_inputs_mapped(entry, path)
                self._waiting.append(Waiting(name, path, group, owner, entry, self._clock))
                return
            else:
                self._begin(name, path, group, owner, self._with_inputs_mapped(entry, path))
            self.broken.discard(name)

    def _begin(self, name: str, path: KeyPath, group: str, owner: str, component: Component) -> None:
        if is_adapting(component):
            node = self.sketch(name, path, group, owner, component)
            self._sketches.append(name)
        else:
            node = self.node(name, path, group, owner, component)
        self.nodes[name] = node
        if node.timing.task:
            job = f"{node.name}.{JOB}"
            self.nodes[job] = self.node(job, node.path, node.group, node.name, JobStatus())

    def _read_waiting(self, roles: Roles | None = None) -> None:
        """Reads the components that take keys from others, now that those are known."""
        outer = self._clock
        while self._waiting:
            waiting, self._waiting = self._waiting, []
            may_be_broken = len(self.broken) > len(waiting)
            self._sources = KeySources(self.nodes, waiting, roles or Roles(self.nodes.values()), may_be_broken)
            for one in waiting:
                self._clock = one.clock
                with self.diagnostics.catching(one.path, one.name):
                    self._begin(one.name, one.path, one.group, one.owner, one.component)
                    self.broken.discard(one.name)
        self._clock = outer

    def _with_inputs_mapped(self, component: Component, path: KeyPath) -> Component:
        """The component with its `inputs` as a mapping, if they were given as a list."""
        keys, places = description_of(component).keys, self.diagnostics.places
        with under_key("inputs"):
            inputs = inputs_mapping(given := keys.get("inputs"))
        if inputs is given:
            return component
        for index, item in enumerate(given if isinstance(given, list) else ()):
            for name in item if isinstance(item, Mapping) else ():
                places[(*path, "inputs", name)] = self.diagnostics.place((*path, "inputs", index, name))
        return copy_of(component, keys={**keys, "inputs": inputs})

    def _connect_namesakes(self) -> None:
        """Spells out the inputs of each component that names whole components, now that their signals are known."""
        waiting = [name for name in self._with_namesakes if name in self.nodes]
        self._with_namesakes = []
        if not waiting:
            return
        names, failed = Names(self.nodes, self.broken, self.diagnostics), set(waiting)
        for node in (self.nodes[name] for name in waiting):
            with self.diagnostics.catching((*node.path, "inputs"), f"{node.name}.inputs"):
                component = copy_of(node.component, keys={**node.keys, "inputs": spelled_out(node, names)})
                self.nodes[node.name] = replace(node, component=component)
                failed.remove(node.name)
        for node in (self.nodes[name] for name in waiting if name not in failed):
            traits = traits_of(node.component)
            if is_adapting(node.component):
                continue
            if traits.choosers or defines(node.component, "declare") or not traits.is_built_in:
                self._read_again(node)  # its class, its fields and the lint may depend on what is connected
        for name in failed:
            self._give_up(name)

    def _read_again(self, node: Node) -> None:
        with self.diagnostics.catching(node.path, node.name):
            described = copy_of(node.component, self._kinds.get(node.name))
            self.nodes[node.name] = self.node(node.name, node.path, node.group, node.owner, described, is_again=True)
            return
        self._give_up(node.name)

    def _adapt(self) -> None:
        sketches, self._sketches = [name for name in self._sketches if name in self.nodes], []
        if sketches:
            names = Names(self.nodes, self.broken, self.diagnostics)
            for name in Adapting(self.nodes, sketches, names, self._complete).settle():
                self._give_up(name)

    def _complete(self, sketch: Node, neighbours: Neighbours, is_trial: bool) -> Node | None:
        """The whole node for a sketch. What a trial finds wrong may yet come right, and is not reported."""
        diagnostics, node = self.diagnostics, None
        if is_trial:
            self.diagnostics = Diagnostics({})
            self.diagnostics.places = diagnostics.places
        with self.diagnostics.catching(sketch.path, sketch.name):
            place = sketch.name, sketch.path, sketch.group, sketch.owner
            node = self.node(*place, sketch.component, is_again=True, neighbours=neighbours)
        self.diagnostics = diagnostics
        return node

    def _give_up(self, name: str) -> None:
        del self.nodes[name]
        self.broken.add(name)

    def _described(self, key: str, keys: Mapping[Any, Any], path: KeyPath, known: Mapping[str, Any]) -> Any:
        keys = {str(name): value for name, value in keys.items()}
        if "type" in keys:
            try:
                kind = self.find_type(keys.pop("type"), self.folder((*path, "type")))
            except LookupError as error:
                raise BadValue("type", error.args[0]) from None
        elif key in known:
            kind = known[key]
        elif known:
            raise ValueError(f"there is none of that name. Your own needs a `type`.{suggestion(key, known)}")
        else:
            raise ValueError("it has no type. Add one, like `type: Orbit`; `cosim list` shows them all.")
        if kind is Group:
            values.known_keys(keys, GROUP_KEYS)
            return Group(**{"components": {}, **keys})
        if not traits_of(kind).is_built_in:
            # It may change a list that it is given, and the next run reads the same keys.
            keys |= {name: copy.deepcopy(keys[name]) for name in keys if self._is_from_text((*path, name))}
        try:
            return kind(**keys)
        except TypeError as error:
            raise ValueError(f"{error}. Let __init__ pass **keys on, or set things up in `initialize`.") from None

    def _is_from_text(self, path: KeyPath) -> bool:
        """Whether a key comes from a scenario file or the command line, so that no program holds its value."""
        file = self.diagnostics.place(path).file
        return file.lower().endswith((".yaml", ".yml", ".json")) or file.startswith("--")

    def _read_parts(
        self, name: str, path: KeyPath, group: str, keys: Mapping[str, Any], fields: Mapping[str, Field]
    ) -> None:
        for key, field in fields.items():
            if isinstance(field, Parts):
                with self.diagnostics.catching((*path, key), f"{name}.{key}"):
                    self._read_parts_under(keys.get(key), field, (*path, key), name, group)
                if self.diagnostics.touches((*path, key)) and f"{name}.{key}" not in self.nodes:
                    self.broken.add(f"{name}.{key}")  # and so is any part that is not found there

    def _read_parts_under(self, entries: Any, field: Parts, path: KeyPath, owner: str, group: str) -> None:
        if not isinstance(field, Part):
            for part, entry in _parts(entries, field).items():
                self.read(part, entry, (*path, part), f"{owner}.{field.name}.", group, owner, field.known)
        elif entries is not None:
            entry = {"model": entries} if isinstance(entries, str) else entries
            if isinstance(entry, Mapping) and "type" not in entry:
                entry = dict(entry)
                entry["type"] = field.known[values.choice(entry.pop("model", None), list(field.known))]
            self.read(field.name, entry, path, f"{owner}.", group, owner, {})

    def read_part(self, owner: Node, name: str, component: Component, roles: Roles) -> list[str]:
        """Reads a part that a component adds. Returns its name, and those of its own parts and its new surroundings."""
        count = len(self.nodes)

        def new_names() -> list[str]:
            return sorted(islice(reversed(self.nodes), len(self.nodes) - count))

        self._newest_part = f"{owner.name}.{name}"
        self.read(name, component, owner.path, f"{owner.name}.", owner.group, owner.name, {})
        self._read_dependents(roles)
        if self._newest_part in self.broken:
            raise ScenarioError  # with no new diagnostic: the cause is on the list
        for added in new_names():
            roles.add(self.nodes[added])
        self.add_providers(roles, new_names())
        return new_names()

    def add_providers(self, roles: Roles, names: Iterable[str]) -> None:
        """Gives each spacecraft the surroundings that some components ask for, where the scenario has not."""
        waiting = [self.nodes[name] for name in sorted(names)]
        while waiting:
            node = waiting.pop()
            for kind in providers(node):
                if not roles.is_filled(node.group, traits_of(kind).role):
                    added = node.group + traits_of(kind).role
                    while added in self.nodes or added in self.broken:
                        added += "_model"
                    with self.diagnostics.catching(node.path, added):
                        self.nodes[added] = self.node(added, node.path, node.group, "", kind())
                        roles.add(self.nodes[added])
                        waiting.append(self.nodes[added])
        groups = {name[: name.rfind(".") + 1] for name in self.broken}
        unasked = {group + role for role in (provided_roles(Component) if groups else ()) for group in groups}
        self.broken |= unasked - self.nodes.keys()  # a broken component may have asked for any of these


def _clock_among(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: keys[key] for key in GROUP_CLOCK_KEYS if keys.get(key) is not None}


def _parts(entries: Any, field: Parts) -> Mapping[Any, Any]:
    if isinstance(entries, str):
        entries = [entries]
    if isinstance(entries, list | tuple) and all(isinstance(name, str) for name in entries):
        return dict.fromkeys(entries)
    return values.mapping(entries, f"{{{next(iter(field.known), 'name')}: {{}}}}")
