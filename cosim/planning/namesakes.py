"""Connects inputs to their namesakes in the whole components that `inputs` names, as in `inputs: [filter, modes]`."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from cosim.authoring.connections import WHOLE, connections_in, signal_of
from cosim.authoring.errors import BadValue, listed
from cosim.authoring.fields import Input

from .model import Node
from .names import Names, offered_by
from .roles import is_called_for


def names_whole_components(inputs: Any, fields: Mapping[str, Any]) -> bool:
    """An FMU or a device may have an input that is itself called `from`."""
    return isinstance(inputs, Mapping) and WHOLE in inputs and WHOLE not in fields


def spelled_out(node: Node, names: Names) -> dict[str, Any]:
    """A component's `inputs` as if the scenario had named the source of each."""
    inputs = dict(node.keys["inputs"])
    whole = inputs.pop(WHOLE)
    given = {}
    for entry in whole if isinstance(whole, list | tuple) else [whole]:
        source = names.component(entry, node.group)
        if set(offered_by(source)).isdisjoint(node.public(Input)):
            cause = f"{source.name} has no signal with the name of an input of {node.name}."
            offers, takes = (listed(some) or "nothing" for some in (offered_by(source), node.public(Input)))
            remedy = f"Name both ends, like {{INPUT: {source.name}.SIGNAL}}."
            raise BadValue((), f"{cause} {remedy}\n{source.name} offers: {offers}\n{node.name} takes: {takes}")
        given[source.name] = entry
    for name in node.public(Input):
        connections = connections_in(inputs.get(name, {}))
        sources = [source for source in given if name in offered_by(names.nodes[source])]
        if sources and any("from" not in connection for connection in connections):
            _refuse_ambiguity(node, name, sources, names)
            filled = [{"from": signal_of(given[sources[0]], name), **connection} for connection in connections]
            inputs[name] = filled if len(filled) > 1 else filled[0]
    _warn_of_unread(node, list(given), inputs, names)
    return inputs


def _warn_of_unread(node: Node, whole: list[str], inputs: Mapping[str, Any], names: Names) -> None:
    """Of a listed component that has lost its inputs to another of the list, as a guidance does to a filter."""
    read = dict[str, set[str]]()
    for name, given in inputs.items():
        for connection in connections_in(given):
            with suppress(ValueError):  # the wiring reports it
                read.setdefault(name, set()).add(names.source(connection.get("from"), node.group, name).node)
    for source in (source for source in whole if not any(source in nodes for nodes in read.values())):
        lost = [name for name in offered_by(names.nodes[source]) if not read.get(name, set()).isdisjoint(whole)]
        if lost:
            cause = f"{node.name}.inputs lists {source}, but no input reads it."
            remedy = f"Name both ends, like {{INPUT: {source}.{lost[0]}}}, or take it off the list."
            names.diagnostics.warn((*node.path, "inputs"), f"{cause} {remedy}")


def _refuse_ambiguity(node: Node, name: str, sources: list[str], names: Names) -> None:
    """What an input would find by role counts too, so that an estimate never takes the truth's place unnoticed."""
    field = node.fields[name]
    assert isinstance(field, Input)
    signals = {f"{source}.{name}": "" for source in sources}
    role, _, signal = field.source.partition(".")
    if role and is_called_for(node, field) and (holder := names.roles.nearest(node, role)):
        signals.setdefault(f"{holder}.{signal}", " (which it finds by itself)")
    if len(signals) > 1:
        choices = " or ".join(signal + remark for signal, remark in signals.items())
        raise BadValue(name, f"it could read {choices}. Say which, by adding `{name}: {sources[0]}` to the inputs.")
