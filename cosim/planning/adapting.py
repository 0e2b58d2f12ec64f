"""Reads the components that adapt to their connections, in the order of the data flow."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cosim.authoring import values
from cosim.authoring.blocks import Block
from cosim.authoring.component import Component, copy_of, traits_of
from cosim.authoring.connections import connections_in
from cosim.authoring.errors import KeyPath
from cosim.authoring.fields import Field, Input
from cosim.authoring.hooks import Neighbours, SignalType
from cosim.units import ANY_UNIT

from . import graphs
from .block_clocks import Edge, inherited_clocks, may_inherit
from .model import Node, Signal, Timing
from .names import Names

UNKNOWN = SignalType((), ANY_UNIT, float)
_MOST_ROUNDS = 8  # around a loop. Where shapes or units still change then, the wiring refuses what does not fit.

# Reads a node in full, or returns None if it cannot. With `is_trial` it leaves no diagnostic.
Read = Callable[[Node, Neighbours, bool], Node | None]


def is_adapting(component: Component) -> bool:
    return bool(traits_of(component).adapters) or isinstance(component, Block)


def no_neighbours(keys: Mapping[str, Any]) -> Neighbours:
    return Neighbours(defaultdict(lambda: UNKNOWN), defaultdict(list), keys)


class _Connection(NamedTuple):
    source: Signal
    target: Signal
    keys: Mapping[str, Any]


class Adapting:
    """Settles the `sketches`, which are among the nodes with their declared fields and clock but no values yet."""

    def __init__(self, nodes: dict[str, Node], sketches: list[str], names: Names, read: Read) -> None:
        self._nodes, self._names, self._read = nodes, names, read
        self._sketches = {name: nodes[name] for name in sketches}
        self._into: dict[str, list[_Connection]] = defaultdict(list)
        self._out_of: dict[str, list[_Connection]] = defaultdict(list)
        self._failed: set[str] = set()
        for node in nodes.values():
            for connection in self._connections(node):
                self._into[node.name].append(connection)
                self._out_of[connection.source.node].append(connection)

    def _connections(self, node: Node) -> Iterator[_Connection]:
        """What is wrong with those of another component is left for the wiring to report."""
        given = node.keys.get("inputs")
        given = given if isinstance(given, Mapping) else {}
        is_sketch = node.name in self._sketches
        for name in node.named(Input) if is_sketch else [name for name in given if name in node.fields]:
            target, path = Signal(node.name, name), (*node.path, "inputs", name)
            for keys in connections_in(given.get(name, {})):
                with self._reporting(path, target) if is_sketch else suppress(ValueError):
                    if source := self._source(node, name, keys):
                        yield _Connection(source, target, keys)
                    continue
                if is_sketch:
                    self._failed.add(node.name)

    def _reporting(self, path: KeyPath, target: Signal) -> Any:
        return self._names.diagnostics.catching(path, str(target))

    def _source(self, node: Node, name: str, keys: Mapping[str, Any]) -> Signal | None:
        if "from" in keys:
            return self._names.source(keys["from"], node.group, name)
        role, _, field = getattr(node.fields[name], "source", "").partition(".")
        holder = self._names.roles.nearest(node, role) if role else None
        return Signal(holder, field) if holder and field in self._nodes[holder].fields else None

    def settle(self) -> set[str]:
        """Puts a whole node in the place of each sketch. Returns those for which that failed."""
        graph = {name: {one.source.node for one in self._into[name]} & self._sketches.keys() for name in self._sketches}
        loops = [self._from_its_entries(members) for members in graphs.strongly_connected(graph)]
        self._give_clocks([name for members in loops for name in members])
        for members in loops:
            sources = {source for name in members for source in graph[name]}
            if not self._failed.isdisjoint((*members, *sources)):
                self._failed.update(members)
                continue
            if not sources.isdisjoint(members):
                self._go_round(members)
            self._failed.update(name for name in members if not self._complete(name, is_trial=False))
        return self._failed

    def _from_its_entries(self, members: list[str]) -> list[str]:
        """The members of a loop in the order in which signals from outside reach them."""
        inside = set(members)
        order = [name for name in members if any(one.source.node not in inside for one in self._into[name])]
        order = order or members[:1]
        inside.difference_update(order)
        for name in order:
            readers = sorted(inside.intersection(one.target.node for one in self._out_of[name]))
            inside.difference_update(readers)
            order += readers
        return order

    def _go_round(self, members: list[str]) -> None:
        """Reads the members of a loop again and again, until their signals stay as they are."""
        read = [one.source for name in members for one in self._out_of[name]]
        for _ in range(_MOST_ROUNDS):
            before = list(map(self._type_of, read))
            for name in members:
                self._complete(name, is_trial=True)
            if before == list(map(self._type_of, read)):
                return

    def _complete(self, name: str, is_trial: bool) -> bool:
        sketch = self._sketches[name]
        offered, neighbours = defaultdict(list), no_neighbours(sketch.keys)
        for one in self._into[name]:
            offered[one.target.field].append(self._type_of(one.source))
        sources = defaultdict(lambda: UNKNOWN, {field: _of_a_sum(types) for field, types in offered.items()})
        for one in self._out_of[name]:
            reader = self._sketches.get(one.target.node) or self._nodes[one.target.node]
            neighbours.readers[one.source.field].append(_type_in(reader, one.target.field))
        node = self._read(sketch, neighbours._replace(sources=sources), is_trial)
        if node:
            self._nodes[name] = replace(node, clock_from=sketch.clock_from) if sketch.clock_from else node
        return node is not None

    def _type_of(self, signal: Signal) -> SignalType:
        node = self._nodes[signal.node]
        return _type_in(node, signal.field) if signal.field in node.values else UNKNOWN

    def _give_clocks(self, order: list[str]) -> None:
        blocks = [name for name in order if may_inherit(self._sketches[name])]
        into = {name: self._edges(self._into[name]) for name in blocks}
        out_of = {name: self._edges(self._out_of[name]) for name in blocks}
        ends = {end for edges in (*into.values(), *out_of.values()) for edge in edges for end in edge[:2]}
        timings = {name: _sampled_timing(self._nodes[name]) for name in ends}
        for name, ticks in inherited_clocks(blocks, timings, into, out_of).items():
            sketch = self._sketches[name]
            component = copy_of(sketch.component, keys={**sketch.keys, **ticks.keys})
            self._sketches[name] = replace(sketch, component=component, clock_from=ticks.leader)

    def _edges(self, connections: list[_Connection]) -> list[Edge]:
        """Those that carry changes during a run."""
        edges = []
        for source, target, keys in connections:
            fields: list[Field] = [self._nodes[node].fields[name] for node, name in (source, target)]
            if not fields[0].is_constant and not getattr(fields[1], "initial", False):
                with suppress(ValueError):  # the wiring reports it
                    holds = str(keys.get("between", "hold")).lower() == "hold"
                    is_steady = holds and "bus" not in keys and not values.nanoseconds(keys.get("jitter", 0))
                    edges.append(Edge(source.node, target.node, values.lag_ns(keys.get("delay", 0)), is_steady))
        return edges


def _sampled_timing(node: Node) -> Timing | None:
    if isinstance(node.component, Block) and not node.values:
        return node.timing if may_inherit(node) or (node.timing.period_ns and not node.options["continuous"]) else None
    return None if node.is_continuous else node.timing


def _type_in(node: Node, name: str) -> SignalType:
    field = node.fields[name]
    shape = node.values[name].shape if name in node.values else ()
    return SignalType(shape, field.unit, field.dtype, field.labels)


def _of_a_sum(types: list[SignalType]) -> SignalType:
    """Of the sources of one input, the largest shape and the first unit that is known."""
    largest = max(types, key=lambda one: np.prod(one.shape))
    return largest._replace(unit=next((one.unit for one in types if one.unit != ANY_UNIT), ANY_UNIT))
