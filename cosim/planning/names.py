"""Finds the signal or the component that a name or a port stands for."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

from cosim.authoring import values
from cosim.authoring.component import Component, description_of
from cosim.authoring.errors import Diagnostics, ScenarioError, suggestion
from cosim.authoring.fields import Input, Output, Parameter, Port, State
from cosim.units import parse_unit

from .model import Node, Signal
from .roles import Roles, outwards


class Names:
    """Resolves names and ports among some nodes. `broken` has the components that have a diagnostic already."""

    def __init__(self, nodes: Mapping[str, Node], broken: set[str], diagnostics: Diagnostics) -> None:
        self.nodes, self.broken, self.diagnostics = nodes, broken, diagnostics
        self._names: dict[int, list[str]] = defaultdict(list)
        self.roles = Roles(nodes.values())
        for node in nodes.values():
            self._names[id(description_of(node.component).identity or node.component)].append(node.name)

    def signal(
        self, name: Any, group: str = "", inputs_too: bool = False, offered: Callable[[Node], list[str]] | None = None
    ) -> Signal:
        """The signal that a name or a port stands for, looked for in a group and then in those around it."""
        if isinstance(name, Port):
            name, group = f"{self._name_of(name.component, group)}.{name.name}", ""
        if not isinstance(name, str):
            raise ValueError("must name a signal, like gyro.angular_velocity.")
        for prefix in outwards(group):
            words = (prefix + name.strip()).split(".")
            # The longest name of a component wins; what is left is the signal, which may have dots of its own.
            for length in range(len(words), prefix.count("."), -1):
                owner, field = ".".join(words[:length]), ".".join(words[length:])
                if owner in self.broken:
                    raise ScenarioError  # with no new diagnostic: the cause is on the list
                if node := self.nodes.get(owner):
                    if field in node.signals or (inputs_too and field in node.named(Input)):
                        return Signal(owner, field)
                    if node.stands_for and field in self.nodes[node.stands_for].tunable:
                        return Signal(node.stands_for, field)
                    known = suggestion(field, self._offers(node, field, offered or offered_by), f"{owner} offers")
                    raise ValueError(f"{name} is no {'parameter that can be set' if offered else 'signal'}.{known}")
        owner = name.rpartition(".")[0] or name
        raise ValueError(f"{name} names no component.{suggestion(owner, self.nodes, 'The components are')}")

    def component(self, name: Any, group: str) -> Node:
        """The component that a name or an object stands for, looked for as a signal is."""
        if not isinstance(name, str | Component):
            raise ValueError("must name components, like [filter, modes], or hold keys, like {torque: control.torque}.")
        if node := self._component(name, group):
            return node
        if self._component(str(name).rpartition(".")[0], group):
            raise ValueError(f"{name} is no whole component. Name the input that reads it, like {{INPUT: {name}}}.")
        raise ValueError(f"{name} names no component.{suggestion(name, self.nodes, 'The components are')}")

    def _component(self, name: str | Component, group: str) -> Node | None:
        if isinstance(name, Component):
            name, group = self._name_of(name, group), ""
        for whole in (prefix + name.strip() for prefix in outwards(group)):
            if whole in self.broken:
                raise ScenarioError  # with no new diagnostic: the cause is on the list
            if whole in self.nodes:
                return self.nodes[whole]
        return None

    def source(self, name: Any, group: str, reader: str) -> Signal:
        """The signal for the input `reader`. A component stands for its signal of that name, or its only output."""
        node = self._component(name, group) if isinstance(name, str | Component) else None
        if node is None:
            return self.signal(name, group)
        if reader in node.signals:
            return Signal(node.name, reader)
        if len(outputs := node.public(Output) or node.public(State) or node.public(Parameter)) == 1:
            return Signal(node.name, outputs[0])
        offers = suggestion(reader, offered_by(node), f"{node.name} offers")
        raise ValueError(f"{node.name} has no signal {reader}. Name the one to read, like {node.name}.SIGNAL.{offers}")

    def _offers(self, node: Node, asked: str, offered: Callable[[Node], list[str]]) -> list[str]:
        """A name with a dot may be meant for one of the component's parts."""
        parts = [part for part in self.nodes.values() if part.owner == node.name] if "." in asked else []
        in_parts = [f"{part.name.removeprefix(f'{node.name}.')}.{name}" for part in parts for name in offered(part)]
        return offered(node) + in_parts

    def _name_of(self, component: Component, group: str) -> str:
        owners = self._names[id(description_of(component).identity or component)]
        owners = [owner for owner in owners if self.nodes[owner].group == group] or owners
        if len(owners) != 1:
            if self.broken:
                raise ScenarioError
            cause = "more than once" if owners else "nowhere"
            raise ValueError(f"its {type(component).__name__} is {cause} among the components. Add it once.")
        return owners[0]

    def shared(self, name: Any, group: str, kind: type[Component]) -> Node:
        """The processor or the bus that a name or an object stands for, looked for as a signal is."""
        if isinstance(name, Component):
            name, group = self._name_of(name, group), ""
        for whole in (prefix + str(name).strip() for prefix in outwards(group)):
            if whole in self.broken or (whole in self.nodes and self.diagnostics.touches(self.nodes[whole].path)):
                raise ScenarioError  # with no new diagnostic: the cause is on the list
            if whole in self.nodes and isinstance(self.nodes[whole].component, kind):
                return self.nodes[whole]
        known = [node.name for node in self.nodes.values() if isinstance(node.component, kind)]
        remedy = suggestion(name, known) if known else f" Add a component with `type: {kind.__name__}`."
        raise ValueError(f"there is no {kind.__name__} named {name!r}.{remedy}")

    def fits(self, source: Signal, target: Signal) -> bool:
        ends = [self.nodes[node].fields[name] for node, name in (source, target)]
        shapes = [self.nodes[node].values[name].shape for node, name in (source, target)]
        same_shape = shapes[0] == shapes[1] or math.prod(shapes[0]) == 1 == math.prod(shapes[1])
        return same_shape and ends[0].dtype is ends[1].dtype and parse_unit(ends[0].unit).fits(parse_unit(ends[1].unit))

    def described(self, signal: Signal) -> str:
        node = self.nodes[signal.node]
        return f"{signal} ({values.described(node.fields[signal.field], node.values[signal.field].shape)})"


def offered_by(node: Node) -> list[str]:
    return node.public(Output, State)
