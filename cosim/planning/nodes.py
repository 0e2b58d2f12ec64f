"""Turns one component into a node: its class, its fields, its clock, and the values that it starts from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from cosim.authoring import values
from cosim.authoring.blocks import Block
from cosim.authoring.component import (
    Component,
    Continuous,
    Native,
    Status,
    at_work,
    class_to_run,
    connected_inputs,
    copy_of,
    defines,
    description_of,
    traits_of,
)
from cosim.authoring.context import Context
from cosim.authoring.declarations import check_declaration, is_meant, keys_of, unknown_key
from cosim.authoring.errors import Diagnostics, KeyPath, ScenarioError
from cosim.authoring.fields import REQUIRED, Alarm, Field, Input, Option, Parts
from cosim.authoring.hooks import Neighbours
from cosim.authoring.lint.rules import lint, with_whole_reads

from .adapting import no_neighbours
from .field_values import read_options, read_values
from .groups import missing_from
from .methods import read_integrator, read_interpolator
from .model import Integration, Node
from .namesakes import names_whole_components
from .ownership import own_copy
from .sourced_keys import KeySources
from .timing import read_timing
from .uses import NOT_GIVEN, Noted


class Finder(Protocol):
    """Finds what a scenario names. Both raise LookupError for what is not there."""

    def __call__(self, name: Any, folder: Path) -> Any: ...

    def attribute(self, name: str, folder: Path) -> Any: ...


class NodeReader:
    """Reads single components. What is wrong with their keys becomes a diagnostic."""

    def __init__(self, diagnostics: Diagnostics, context: Context, find_type: Finder) -> None:
        self.diagnostics, self.context, self.find_type = diagnostics, context, find_type
        self._newest_part = ""
        self._clock: dict[str, Any] = {}  # the default keys for the component that is being read
        self._takers = 0  # how many of the components so far could take them
        self._with_namesakes: list[str] = []
        self._sources: KeySources | None = None
        self._kinds: dict[str, type[Component]] = {}  # the class that was given, where another was chosen

    def folder(self, path: KeyPath) -> Path:
        """Paths are relative to the file that gives them; in Python or on the command line, to the current folder."""
        file = Path(self.diagnostics.place(path).file)
        return file.parent if file.suffix != ".py" and file.is_file() else Path()

    def sketch(self, name: str, path: KeyPath, group: str, owner: str, component: Component) -> Node:
        """A node with its declared fields and its clock, for one that cannot be read before its sources are."""
        keys, before = description_of(component).keys, len(self.diagnostics.found)
        options = read_options(self.diagnostics, name, path, component, self.folder)
        if len(self.diagnostics.found) > before:
            raise ScenarioError  # with no new diagnostic: the cause is on the list
        if not (isinstance(component, Block) and options["continuous"]):
            component = copy_of(component, keys={**self._default_clock(component), **keys})
        draft = at_work(own_copy(component, traits_of(component).fields), self.context_of(name, component), options)
        fields = {**traits_of(component).fields, **draft.declare()}
        if names_whole_components(keys.get("inputs"), fields):
            self._with_namesakes.append(name)
        self._read_parts(name, path, group, keys, fields)
        timing = read_timing(Diagnostics({}), name, path, component, has_alarm(fields), may_wait=True)
        return Node(name, path, group, owner, component, timing, fields, {}, options)

    def _default_clock(self, component: Component) -> dict[str, Any]:
        """The keys that a component takes from its groups."""
        if not self._clock or isinstance(component, Continuous | Status) or has_alarm(traits_of(component).fields):
            return {}
        self._takers += 1
        return missing_from(description_of(component).keys, self._clock)

    def node(
        self,
        name: str,
        path: KeyPath,
        group: str,
        owner: str,
        component: Component,
        *,
        is_again: bool = False,
        neighbours: Neighbours | None = None,
    ) -> Node:
        """A component that `is_again` being read has its parts already."""
        traits, fixed, before = traits_of(component), dict[str, str](), len(self.diagnostics.found)
        keys, fields = description_of(component).keys, dict(traits.fields)
        if defaults := self._default_clock(component):
            component = copy_of(component, keys={**defaults, **keys})
        options = read_options(self.diagnostics, name, path, component, self.folder)
        if defines(component, "declare") or traits.choosers or traits.adapters:
            if len(self.diagnostics.found) > before:
                raise ScenarioError  # with no new diagnostic: the cause is on the list
            self._kinds[name] = type(component)
            component, fields, fixed = self._declared(name, path, component, options, neighbours or no_neighbours(keys))
        check_declaration(component, fields)
        allowed = keys_of(type(component), fields)
        if any(key not in allowed for key in defaults):  # what it has declared or chosen takes no clock after all
            component = copy_of(component, keys={key: defaults[key] for key in defaults if key in allowed} | dict(keys))
        if is_waiting := names_whole_components(keys.get("inputs"), fields):
            self._with_namesakes.append(name)
        if not traits_of(component).is_built_in and not is_waiting:
            fields = with_whole_reads(component, fields)
            with self.diagnostics.catching(path, name):
                lint(component, fields)
        may_wait = name == self._newest_part
        timing = read_timing(self.diagnostics, name, path, component, has_alarm(fields), may_wait)
        unknown = [key for key in keys if key not in allowed]
        for key in unknown:
            self.diagnostics.add((*path, key), unknown_key(name, component, key, fields, allowed))
        if self._sources:
            keys = {**self._sources.values_for(name, group, owner, keys, fields), **keys}
        for key, field in fields.items():
            if field.default is REQUIRED and key not in keys and not isinstance(field, Input):
                if is_meant(key, unknown, allowed):
                    continue
                kind = "" if isinstance(field, Option) else f" ({values.described(field, field.shape)})"
                self.diagnostics.add(path, f"{name}.{key}{kind} is missing. Add it. {field.doc}".strip())
        if not is_again:
            self._read_parts(name, path, group, keys, fields)
        fields = {key: field for key, field in fields.items() if not isinstance(field, Option | Parts)}
        numbers = read_values(self.diagnostics, name, path, keys, fields)
        integration = self._integration(name, path, component) if "integrator" in allowed else Integration()
        return Node(name, path, group, owner, component, timing, fields, numbers, options, integration, fixed=fixed)

    def _integration(self, name: str, path: KeyPath, component: Component) -> Integration:
        def find(reference: str) -> Any:
            try:
                return self.find_type.attribute(reference, self.folder(path))
            except LookupError as error:
                raise ValueError(error.args[0]) from None

        keys, integrator, interpolator = description_of(component).keys, None, None
        with self.diagnostics.catching((*path, "integrator"), f"{name}.integrator"):
            integrator = read_integrator(keys.get("integrator"), traits_of(component).integrator, find)
        with self.diagnostics.catching((*path, "interpolator"), f"{name}.interpolator"):
            interpolator = read_interpolator(keys.get("interpolator"), find)
        return Integration(integrator, interpolator)

    def context_of(self, name: str, component: Component) -> Context:
        """What a component may know before the run."""
        given = frozenset(description_of(component).keys)
        return replace(self.context, name=name, given=given, connected=connected_inputs(component))

    def _declared(
        self, name: str, path: KeyPath, component: Component, options: Mapping[str, Any], neighbours: Neighbours
    ) -> tuple[Component, dict[str, Field], dict[str, str]]:
        """The component in the class that it chooses, all its fields, and the keys whose absence led to that class."""
        context, keys = self.context_of(name, component), Noted(description_of(component).keys)
        draft = at_work(own_copy(component, traits_of(component).fields), keys.as_given(context), options)
        for choose in traits_of(component).choosers:
            if chosen := choose(draft):
                kind = class_to_run(type(component), choose, chosen)  # type: ignore[arg-type]
                component, draft = copy_of(component, kind), copy_of(draft, kind)
        fields = {**traits_of(component).fields, **at_work(draft, context, {}).declare()}
        for adapt in traits_of(component).adapters:
            fields |= adapt(draft, neighbours)
        for diagnostic in draft.entry_diagnostics() if isinstance(draft, Native) else ():
            with self.diagnostics.catching(path, name):
                raise diagnostic
        return component, fields, dict.fromkeys(keys.missing, NOT_GIVEN)

    def _read_parts(
        self, name: str, path: KeyPath, group: str, keys: Mapping[str, Any], fields: Mapping[str, Field]
    ) -> None:
        """Parts are nodes of their own, which only the reader of a whole scenario keeps."""


def has_alarm(fields: Mapping[str, Field]) -> bool:
    return any(isinstance(field, Alarm) for field in fields.values())
