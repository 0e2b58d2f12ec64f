"""A scenario's nodes and wires while they can still change, for components that stand for several."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from cosim.authoring.component import Component

from . import graphs
from .members import ScenarioReader
from .model import Node, Signal, Wire
from .wiring import Wiring


class Draft:
    """`injected` has what readers get in place of each continuous signal that has an injected fault."""

    def __init__(self, reader: ScenarioReader, wiring: Wiring) -> None:
        self.reader, self.wiring, self.nodes, self.roles = reader, wiring, reader.nodes, wiring.roles
        self._into: dict[str, list[Wire]] = defaultdict(list)
        self._out_of: dict[str, list[Wire]] = defaultdict(list)
        self.injected: dict[Signal, Signal] = {}
        for wire in wiring.wires():
            self.add_wire(wire)

    def wires(self) -> tuple[Wire, ...]:
        """In an order of their own, so that sums round the same way whatever the order of the file."""
        wires = (wire for some in self._into.values() for wire in some)
        return tuple(sorted(wires, key=lambda w: (w.target, w.source, w.delay_ns, w.jitter_ns, w.loss, w.samples)))

    def into(self, name: str) -> list[Wire]:
        return list(self._into[name])

    def out_of(self, name: str) -> list[Wire]:
        return list(self._out_of[name])

    def add_wire(self, wire: Wire) -> None:
        self._into[wire.target.node].append(wire)
        self._out_of[wire.source.node].append(wire)

    def remove_wire(self, wire: Wire) -> None:
        self._into[wire.target.node].remove(wire)
        self._out_of[wire.source.node].remove(wire)

    def change_wire(self, wire: Wire, **changes: Any) -> None:
        self.remove_wire(wire)
        self.add_wire(replace(wire, **changes))

    def connect(self, source: str, target: str, fields: dict[str, str]) -> None:
        """Feeds inputs of the target, which are the keys, from signals of the source."""
        for name, signal in fields.items():
            self.add_wire(Wire(Signal(source, signal), Signal(target, name), self.nodes[target].path))

    def change(self, name: str, /, **changes: Any) -> Node:
        self.nodes[name] = replace(self.nodes[name], **changes)
        return self.nodes[name]

    def add_part(self, owner: Node, name: str, component: Component) -> str:
        """A further component, with nothing connected yet. It may take the place of its owner."""
        self.nodes[name] = self.reader.node(name, owner.path, owner.group, owner.name, component)
        return name

    def upstream(self, name: str, barrier: str = "") -> set[str]:
        """The continuous components that one reads at the same instant. It is among them."""
        return self._continuous_from(name, barrier, lambda one: (w.source for w in self._into[one] if self.is_live(w)))

    def downstream(self, name: str, barrier: str = "") -> set[str]:
        """The same for those that read it."""
        return self._continuous_from(
            name, barrier, lambda one: (w.target for w in self._out_of[one] if self.is_live(w))
        )

    def _continuous_from(self, start: str, barrier: str, ends: Callable[[str], Iterable[Signal]]) -> set[str]:
        def passable(names: Iterable[str]) -> list[str]:
            return [name for name in names if name != barrier and self.nodes[name].is_continuous]

        return graphs.reachable(lambda name: passable(end.node for end in ends(name)), passable([start]))

    def is_live(self, wire: Wire) -> bool:
        """Whether a wire carries changes during the run."""
        source, target = (self.nodes[node].fields[name] for node, name in (wire.source, wire.target))
        return not source.is_constant and not getattr(target, "initial", False)
