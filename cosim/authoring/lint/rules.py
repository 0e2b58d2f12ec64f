"""Looks through a user's methods for what would run without an error, and give a wrong result."""

from __future__ import annotations

import copy
import difflib
import inspect
import warnings
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from ..component import CONTINUOUS_METHODS, METHODS, Component, Continuous, connected_inputs, traits_of
from ..descriptions import attributes_set_by
from ..errors import Diagnostic, Place, ScenarioError
from ..fields import Data, Derived, Field, Input, Option, Output, Parameter, Parts, State
from .dataflow import Flow
from .facts import Facts
from .sources import names_perhaps_used

_STEPPING = ("step", *CONTINUOUS_METHODS)


class _Declared(NamedTuple):
    """As much of a field as the lint needs."""

    name: str
    kind: type
    dimensions: int


def check_methods(kind: type, base: type) -> None:
    """Refuses a method of `base` with the wrong arguments, and warns of one whose name seems misspelt."""
    for message in _method_warnings(kind, base):
        warnings.warn(message, stacklevel=1)


@lru_cache(maxsize=1024)
def _method_warnings(kind: type, base: type) -> tuple[str, ...]:
    theirs = [vars(one) for one in reversed(users_bases(kind))]
    own = {name: value for names in theirs for name, value in names.items() if inspect.isfunction(value)}
    called = [name for name in (*METHODS, *CONTINUOUS_METHODS) if hasattr(base, name)]
    for name in (name for name in called if name in own):
        arguments = list(inspect.signature(getattr(base, name)).parameters)
        try:
            inspect.signature(own[name]).bind(*arguments)
        except TypeError:
            advice = f"Write `def {name}({', '.join(arguments)})`."
            raise ValueError(f"{kind.__name__}.{name} takes the wrong arguments. {advice}") from None
    used = {name for function in own.values() for name in inspect.unwrap(function).__code__.co_names}
    missing = [name for name in called if name not in own]
    unused = (name for name in own if name not in used and name not in called)
    meant = {name: difflib.get_close_matches(name.lower(), missing, 1, cutoff=0.85) for name in unused}
    return tuple(f"{kind.__name__}.{one} is never called. Did you mean {near}?" for one in meant for near in meant[one])


def users_bases(kind: type) -> list[type]:
    """The class and those of its bases that are not cosim's own."""
    return [base for base in kind.__mro__[:-1] if not (issubclass(base, Component) and traits_of(base).is_built_in)]


def facts_about(component: Component, fields: Mapping[str, Field]) -> Mapping[str, Facts]:
    """What each method of the life cycle does."""
    kind: type = type(component)
    return _facts(kind, *_outline(component, fields))


def lint(component: Component, fields: Mapping[str, Field]) -> None:
    """Warns of each finding at its line. A method whose source cannot be found is taken on trust."""
    kind: type = type(component)
    for message in _warnings(kind, *_outline(component, fields)):
        warnings.warn(message, stacklevel=1)
    _warn_of_misspelt_fields(component, fields)
    for method, facts in facts_about(component, fields).items():
        for name, place, builds_on in sorted(facts.writes) if method in _STEPPING else ():
            field = fields[name]
            is_never_set = isinstance(field, Input) and not (field.source or field.summed)
            if builds_on and is_never_set and name not in connected_inputs(component):
                cause = f"{kind.__name__}.{method} changes the input {name}, which is not connected, so that adds up."
                raise ScenarioError(Diagnostic(place, f"{cause} {_work_on_a_copy(name, len(field.shape))}"))


def _warn_of_misspelt_fields(component: Component, fields: Mapping[str, Field]) -> None:
    kind: Any = type(component)
    by_method = facts_about(component, fields).items()
    assigned = {name: attributes_set_by(kind, name) if one.is_partial else one.assigned for name, one in by_method}
    made = {*fields, *vars(component), *assigned["configure"], *assigned["initialize"]}
    made.update(name for base in kind.__mro__ for name in inspect.get_annotations(base))
    for method in assigned.keys() & _STEPPING:
        for name in sorted(set(assigned[method]) - made):
            if not name.startswith("_") and (near := difflib.get_close_matches(name, fields, 1)):
                advice = f"Did you mean {near[0]}? Otherwise make it in `initialize`."
                warnings.warn(f"{kind.__name__} sets {name}, which is no field. {advice}", stacklevel=1)


def with_whole_reads(component: Component, fields: dict[str, Field]) -> dict[str, Field]:
    """The fields, with `reads` made to name each input that an output's method uses. That would be out of date."""
    methods = {field.method for field in fields.values() if isinstance(field, Output)}
    for method in sorted(methods) if isinstance(component, Continuous) else ():
        fields = _with_reads_of(method, component, fields)
    return fields


def _with_reads_of(method: str, component: Component, fields: dict[str, Field]) -> dict[str, Field]:
    outputs = {name: field for name, field in fields.items() if isinstance(field, Output) and field.method == method}
    if any(one.reads is None for one in outputs.values()) or not hasattr(type(component), method):
        return fields
    kind, facts = type(component), facts_about(component, fields).get(method)
    used = dict(facts.reads) if facts else {}
    if facts is None or facts.is_partial:
        code = getattr(getattr(kind, method), "__code__", None)
        start = Place(code.co_filename, code.co_firstlineno) if code else Place(kind.__name__)
        used = dict.fromkeys(names_perhaps_used(kind, method), start) | used
    listed = {name for field in outputs.values() for name in field.reads or ()}
    inputs = [name for name, field in fields.items() if isinstance(field, Input) and not field.initial]
    if not (missing := [name for name in inputs if name in used and name not in listed]):
        return fields
    for name in missing:
        cause = f"{kind.__name__}.{method} uses the input {name}, which `reads` leaves out."
        warnings.warn(f"{used[name]}: {cause} It counts as read all the same. Add it there.", stacklevel=1)
    name, output = next(iter(outputs.items()))
    output = copy.copy(output)
    output.reads = [*(output.reads or ()), *missing]
    return {**fields, name: output}


def _outline(component: Component, fields: Mapping[str, Field]) -> tuple[tuple[_Declared, ...], frozenset[str]]:
    """The fields that hold numbers, and the attributes that are lists or dicts."""
    numeric = (item for item in fields.items() if not isinstance(item[1], Option | Parts))
    declared = tuple(_Declared(name, type(field), len(field.shape)) for name, field in numeric)
    return declared, frozenset(name for name, value in vars(component).items() if isinstance(value, list | dict))


@lru_cache(maxsize=1024)
def _facts(kind: type, declared: tuple[_Declared, ...], containers: frozenset[str]) -> dict[str, Facts]:
    dimensions = {field.name: field.dimensions for field in declared}
    methods = [name for name in (*METHODS, *CONTINUOUS_METHODS) if hasattr(kind, name) and not name.endswith("_state")]
    made = set(containers)  # one method may make a container, and a later one fill it
    return {method: Flow(kind, dimensions, made, method).facts for method in methods}


@lru_cache(maxsize=1024)
def _warnings(kind: type, declared: tuple[_Declared, ...], containers: frozenset[str]) -> tuple[str, ...]:
    fields, by_method = {field.name: field for field in declared}, _facts(kind, declared, containers)
    found: dict[tuple[Place, str], str] = {}
    for method, facts in by_method.items():
        findings = [*_aliases(facts, fields, method), *_writes(facts, fields, method)]
        if method == "step" and facts.draws:
            advice = "so runs will not repeat. Use normal(self.random) or uniform(self.random)."
            findings.append((facts.draws[0], f"draws from a random stream that the seed does not key, {advice}"))
        for place, message in findings:
            found.setdefault((place, message), f"{place}: {kind.__name__}.{method} {message}")
    return tuple(found[key] for key in sorted(found))


def _aliases(facts: Facts, fields: Mapping[str, _Declared], method: str) -> Iterator[tuple[Place, str]]:
    for alias in facts.stale:
        assert alias.overwritten is not None
        cause = f"assigns {alias.field}, and then uses what it took from that field at {alias.taken}."
        advice = f"An assignment fills the field's array, so the old values are gone. Take self.{alias.field}.copy()."
        yield alias.overwritten, f"{cause} {advice}"
    for name, place in facts.kept if method != "terminate" else ():
        is_refilled = method in _STEPPING and name in facts.assigned
        if is_refilled or not issubclass(fields[name].kind, Parameter | Derived | Data):
            cause = f"keeps the array of the field {name}, whose values will change with the field."
            yield place, f"{cause} Keep self.{name}.copy()."
    for variable, (name, place) in facts.late.items():
        cause = f"changes {variable} after assigning it to the field {name}, which took a copy."
        yield place, f"{cause} Assign the field last."


def _writes(facts: Facts, fields: Mapping[str, _Declared], method: str) -> Iterator[tuple[Place, str]]:
    for name, place, _ in facts.writes if method in _STEPPING else ():
        kind, advice = fields[name].kind, _work_on_a_copy(name, fields[name].dimensions)
        if issubclass(kind, Input):
            yield place, f"writes to the input {name}, and later calls may find that in place of the signal. {advice}"
        elif issubclass(kind, Parameter):
            yield place, f"writes to the parameter {name}, which then differs from the scenario's. {advice}"
        elif issubclass(kind, State) and method in ("output", "derivative"):
            advice = f"Set rate.{name} in `derivative`, or change the state in `constrain` or `update`."
            yield place, f"assigns to the state {name}, which is not kept. {advice}"


def _work_on_a_copy(name: str, dimensions: int) -> str:
    return f"Work on {f'self.{name}.copy()' if dimensions else 'a local variable'}, and keep what must last in a State."
