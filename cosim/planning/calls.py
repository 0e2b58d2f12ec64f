"""The methods that work out a continuous component's outputs, and what each of them needs first."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

from cosim.authoring.fields import Input, Output
from cosim.authoring.lint.sources import names_perhaps_used

from .model import Node


class Call(NamedTuple):
    """One method of one component: `output`, or the one that some of its outputs name."""

    node: str
    method: str = "output"


def outputs_by_method(node: Node) -> dict[str, list[Output]]:
    found: dict[str, list[Output]] = {}
    for field in node.fields.values():
        if isinstance(field, Output):
            found.setdefault(field.method, []).append(field)
    return found


def call_behind(node: Node, signal: str) -> Call | None:
    """The call that works out a signal, if that is an output."""
    field = node.fields[signal]
    return Call(node.name, field.method) if isinstance(field, Output) else None


def _reads(node: Node, method: str) -> set[str]:
    reads = [field.reads for field in node.fields.values() if isinstance(field, Output) and field.method == method]
    return {name for names in reads for name in (node.named(Input) if names is None else names)}


def direct_inputs(node: Node, method: str = "output") -> set[str]:
    """The inputs that the outputs of a method depend on at the same instant."""
    return {name for name in _reads(node, method) if isinstance(node.fields[name], Input)}


def own_calls_before(node: Node, method: str) -> set[Call]:
    """The calls behind those of the component's own outputs that a method reads."""
    return {call for name in _reads(node, method) if (call := call_behind(node, name))}


def has_own_methods(node: Node) -> bool:
    return bool(outputs_by_method(node).keys() - {"output"})


def initial_inputs(node: Node) -> list[str]:
    """The inputs that `initialize` waits for. Private ones may need the whole system, so they count only if named."""
    names = node.named(Input)
    if not has_own_methods(node):
        return names
    used = _names_in(type(node.component), "initialize")  # type: ignore[arg-type]
    return [name for name in names if name in used or not name.startswith("_")]


def inputs_of(node: Node, method: str) -> list[str]:
    """The inputs that `derivative` or `update` gets: all but the private ones that only other methods use."""
    others = outputs_by_method(node).keys() - {"output"}
    private = {name for other in others for name in direct_inputs(node, other) if name.startswith("_")}
    unused = private - _names_in(type(node.component), method) if private else ()  # type: ignore[arg-type]
    return [name for name in node.named(Input) if name not in unused]


_names_in = lru_cache(maxsize=1024)(names_perhaps_used)
