"""The public way for a component to look at its scenario and add to it, in a method marked with `expands`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from cosim.authoring import values
from cosim.authoring.component import Component, Native, Status, at_work, copy_of, traits_of
from cosim.authoring.errors import ScenarioError, suggestion
from cosim.authoring.fields import Input

from .draft import Draft
from .model import MonitoredState, Node, Signal, Wire
from .ownership import own_copy
from .roles import outwards
from .timing import NO_CLOCK, checked_clock
from .uses import HOW_TO_ASSIGN, Noted, Uses
from .wiring import CONNECTION_KEYS

_DEEPEST_PART = 20


class Builder:
    """A scenario that is wired and can still change. `name` is the full name of the component that is expanding.

    `builder[name]` is the entry of any component, with its `name`, `component`, `owner`, `role`, `is_continuous`, the
    `keys` that it was given, its `options`, and the `values` that its fields start from. A connection has a `source`
    and a `target`, each with the `node` and the `field` at that end. Iterating gives every name.
    """

    def __init__(self, draft: Draft, name: str) -> None:
        self.name, self._draft = name, draft
        self._added: list[str] = []
        self._entries: dict[Node, tuple[Node, Uses]] = {}
        self._may_change: set[str] = set()
        self._attributes: dict[int, tuple[str, Component, dict[str, Any]]] = {}

    def __getitem__(self, name: str) -> Node:
        if (node := self._node(name)) not in self._entries:
            uses = Uses(node)
            component = self._guarded(name, copy_of(node.component, keys=uses.keys))
            options: Any = Noted(node.options)
            self._entries[node] = replace(node, component=component, values=uses.values, options=options), uses
        return self._entries[node][0]

    def _node(self, name: str) -> Node:
        if name not in self._draft.nodes:
            raise ValueError(f"there is no component {name}.{suggestion(name, self, 'The components are')}")
        return self._draft.nodes[name]

    def _guarded(self, name: str, component: Component) -> Component:
        """Remembers the attributes of a component that the marked method holds, since no run would see new ones."""
        self._attributes[id(component)] = name, component, dict(vars(component))
        return component

    def __contains__(self, name: str) -> bool:
        return name in self._draft.nodes

    def __iter__(self) -> Iterator[str]:
        return iter(list(self._draft.nodes))

    def peer(self, role: str, group: str = "") -> str | None:
        """The name of the component with a `role` in this spacecraft, or else in the `group` of that name. Or None."""
        own, roles = self._node(self.name), self._draft.roles
        if not group:
            return roles.nearest(own, role)
        groups = (f"{prefix}{group}." for prefix in outwards(own.group))
        found = next((one for one in groups if roles.is_filled(one, role)), None)
        return found and roles.nearest(replace(own, owner="", group=found), role)

    def find(self, name: str) -> str | None:
        """The full name that a `name` stands for in this component's group or around it, or None."""
        for whole in (prefix + name for prefix in outwards(self._node(self.name).group)):
            if whole in self:
                return whole
            if whole in self._draft.reader.broken:
                raise ScenarioError  # with no new diagnostic: the cause is on the list
        return None

    def signal(self, name: str) -> Signal:
        """The `node` and the `field` that a `name` like "gyro.valid" stands for, in this group or around it."""
        return self._draft.wiring.names.signal(name, self._node(self.name).group)

    def into(self, name: str) -> list[Wire]:
        """The connections to the inputs of the component `name`."""
        return self._draft.into(self._node(name).name)

    def out_of(self, name: str) -> list[Wire]:
        """The connections from the signals of the component `name`."""
        return self._draft.out_of(self._node(name).name)

    def is_live(self, connection: Wire) -> bool:
        """Whether a `connection` carries changes during the run, and not a parameter or an initial value."""
        return self._draft.is_live(connection)

    def upstream(self, name: str, barrier: str = "") -> set[str]:
        """The continuous component `name`, and those that it reads at the same instant, short of a `barrier`."""
        return self._draft.upstream(self._node(name).name, barrier)

    def downstream(self, name: str, barrier: str = "") -> set[str]:
        """The continuous component `name`, and those that read it at the same instant, short of a `barrier`."""
        return self._draft.downstream(self._node(name).name, barrier)

    def folder(self, key: str) -> Path:
        """Where a relative path starts that the scenario gives under this component's `key`."""
        return self._draft.reader.folder((*self._node(self.name).path, key))

    def load(self, key: str, reference: str) -> Any:
        """What a `reference` like `file.py:name` under a `key` stands for. Raises LookupError if it is not there."""
        return self._draft.reader.find_type.attribute(reference, self.folder(key))

    def allow_changes(self, *parameters: str) -> None:
        """Lets `parameters` of these names change during a run, although this method reads them.

        Otherwise a change is refused. Allow one that the component follows by itself, as in `configure`.
        """
        self._may_change.update(parameters)

    def add(self, name: str, component: Component) -> str:
        """Adds a `component` as a part of this one, under a `name` of its own. Returns its full name.

        Once this component has expanded, the part's other inputs and its outputs connect by role, and it expands too.
        """
        own, draft = self._node(self.name), self._draft
        if (part := f"{self.name}.{name}") in self:
            raise ValueError(f"it has a part {name} already. Choose another name.")
        if isinstance(component, Component):
            component = copy_of(self._guarded(part, component))
        self._added += draft.reader.read_part(own, name, component, draft.roles)
        return part

    def stand_aside(self, name: str, component: Component) -> str:
        """Makes this component a part called `name`, and returns that in full.

        The new `component` takes its old name, its options, and all its connections, for `reconnect` to deal out.
        """
        own, part = self._node(self.name), f"{self.name}.{name}"
        self._draft.nodes[part] = replace(own, name=part, owner=self.name, options=dict(own.options))
        own.options.update(self._node(self._draft.add_part(own, self.name, component)).options)
        self._draft.change(self.name, owner=own.owner, options=own.options, stands_for=part)
        return part

    def connect(self, source: str, target: str, /, **inputs: str) -> None:
        """Feeds `inputs` of the component `target` from signals of the component `source`, as `input="signal"`."""
        for name, signal in inputs.items():
            if name in CONNECTION_KEYS and name not in self._node(target).fields:
                example = f'inputs={{"INPUT": {{"from": "{source}.SIGNAL", "{name}": {signal!r}}}}}'
                raise ValueError(f"`connect` takes no {name}. Give the part its connection as a key: {example}.")
            self._add_wire(Wire(Signal(source, signal), Signal(target, name), self._node(target).path))

    def reconnect(self, connection: Wire, *, source: str = "", target: str = "") -> None:
        """Moves an end of a `connection` to the field of the same name on another `source` or `target` component."""
        old_source, old_target = connection.source, connection.target
        ends = Signal(source or old_source.node, old_source.field), Signal(target or old_target.node, old_target.field)
        self.disconnect(connection)
        self._add_wire(replace(connection, source=ends[0], target=ends[1]))

    def disconnect(self, connection: Wire) -> None:
        """Removes a `connection`."""
        if connection not in self.into(connection.target.node):
            cause = f"the connection from {connection.source} to {connection.target} has been moved or removed already"
            raise ValueError(f"{cause}. Ask `into` or `out_of` for the present ones.")
        self._draft.remove_wire(connection)

    def _add_wire(self, wire: Wire) -> None:
        self._check_ends(wire)
        is_summed = getattr(self._node(wire.target.node).fields[wire.target.field], "summed", False)
        if not is_summed and any(other.target == wire.target for other in self.into(wire.target.node)):
            raise ValueError(f"{wire.target} is connected already. Disconnect that first.")
        self._draft.add_wire(wire)

    def _check_ends(self, wire: Wire) -> None:
        source, target, names = self._node(wire.source.node), self._node(wire.target.node), self._draft.wiring.names
        for end, known in ((wire.source, source.signals), (wire.target, target.named(Input))):
            if end.field not in known:
                raise ValueError(f"{end} cannot be connected.{suggestion(end.field, known)}")
        if not names.fits(wire.source, wire.target):
            raise ValueError(f"{names.described(wire.target)} cannot read {names.described(wire.source)}.")
        is_constant = source.fields[wire.source.field].is_constant
        needs_samples = wire.jitter_ns or wire.loss or wire.samples > 1 or wire.message
        if (needs_samples and (is_constant or source.is_continuous)) or (wire.delay_ns and is_constant):
            raise ValueError(f"{wire.source} has no samples, which the keys of the connection to {wire.target} need.")

    def set_clock(self, name: str, *, period: Any = None, like: str = "") -> None:
        """Gives the component `name` a `period`, such as "60 s", or the ticks of the component that it is `like`.

        It keeps its latency and its processor. With a `period`, it keeps its offset, jitter and drift too.
        """
        node = self._node(name)
        if (period is None) != bool(like) or (like and not self._node(like).timing.period_ns):
            raise ValueError(f"to set {name}'s clock, give a `period`, or else `like` with one that has a clock.")
        if not (node.is_continuous or _needs_clock(node)):
            raise ValueError(f"{name} steps at its alarm or never, so it takes no clock.")
        timing = self._node(like).timing if like else replace(node.timing, period_ns=values.period_ns(period))
        timing = replace(timing, latency_ns=node.timing.latency_ns, task=node.timing.task)
        self._draft.change(name, timing=checked_clock(timing, node.is_continuous))

    def set_latency(self, name: str, latency: Any) -> None:
        """Gives the sampled component `name` a `latency`, such as "10 ms", in place of its own."""
        if (node := self._node(name)).is_continuous:
            raise ValueError(f"{name} is continuous, so it takes no latency.")
        self._draft.change(name, timing=replace(node.timing, latency_ns=values.lag_ns(latency)))

    def join(self, name: str, other: str) -> None:
        """Has the continuous component `name` integrated in one state vector with an `other`."""
        self._require_continuous("join", name, other)
        self._draft.change(name, integration=replace(self._node(name).integration, joins=other))

    def backdate(self, connection: Wire, *, to: str, at_most: Any) -> None:
        """Has a sampled component read a continuous signal as of the instant at which one of its samples was taken.

        Args:
            connection: The connection from the continuous signal.
            to: The name of the reader's input that holds the sample.
            at_most: The greatest age that is made up for, such as "2 s". So much of the signal's history is kept.
        """
        source, reader = self[connection.source.node], self[connection.target.node]
        samples = [wire for wire in self.into(reader.name) if wire.target.field == to and self.is_live(wire)]
        is_sampled = len(samples) == 1 and not self[samples[0].source.node].is_continuous
        if reader.is_continuous or not source.is_continuous or not is_sampled or connection.delay_ns:
            remedy = f"It needs a continuous source, no delay, a sampled reader, and one sampled source for {to}."
            raise ValueError(f"{connection.target} cannot be backdated. {remedy}")
        self._draft.change_wire(connection, as_of=to, oldest_ns=values.nanoseconds(at_most))

    def relax(self, connections: Iterable[Wire], rounds: int = 1) -> None:
        """Opens a loop of continuous components by waveform relaxation, so that each side keeps its own step.

        This component steps ahead with the `connections` held as at its last tick, and takes that step again at its
        next. With more `rounds`, both sides then repeat their steps until they agree.
        """
        for connection in connections:
            self._require_continuous("relax", self.name, connection.source.node, connection.target.node)
            self.disconnect(connection)
            self._draft.add_wire(replace(connection, lagged_for=self.name))
        self._draft.change(self.name, integration=replace(self._node(self.name).integration, rounds=rounds))

    def monitor_step(self, name: str, state: str, *, decay: str = "", turn: float = 0.0) -> None:
        """Has the run warn at its end if a state has moved too fast for a fixed step of RK4.

        Args:
            name: The continuous component.
            state: The name of its state. A speed shows an oscillation better than a position does.
            decay: The name of its field with the rate in 1/s at which its oscillations die away. With it, the run also
                warns if RK4 has taken a tenth of their amplitude over many steps.
            turn: For a state that holds angles: how far each may turn in a step, in rad. Only that is then checked.
        """
        node = self._node(name)
        if state not in node.integrated or (decay and decay not in node.fields):
            raise ValueError(f"`monitor_step` needs an integrated state of {name}, and as its decay a field of {name}.")
        monitored = (*node.integration.monitored, MonitoredState(state, decay, turn))
        self._draft.change(name, integration=replace(node.integration, monitored=monitored))

    def _require_continuous(self, action: str, *names: str) -> None:
        for name in (name for name in names if not self._node(name).is_continuous):
            raise ValueError(f"`{action}` is for continuous components, and {name} is sampled.")

    def _call(self, method: Callable[..., Any], node: Node) -> None:
        """Runs a marked method of a node, and fixes the parameters that it has relied on."""
        uses, component = Uses(node), own_copy(node.component, traits_of(node.component).fields)
        context = uses.keys.as_given(self._draft.reader.context_of(self.name, node.component))
        method(self._guarded(self.name, at_work(component, context, {}, uses)), self)
        for name, held, before in self._attributes.values():
            for key in (key for key, value in vars(held).items() if key not in before or before[key] is not value):
                if not isinstance(getattr(type(held), key, None), cached_property):
                    subject = f"a key of {name}" if key == "_cosim_description" else f"{name}.{key}"
                    raise ValueError(f"the assignment to {subject} would be lost. {HOW_TO_ASSIGN}")
        for one in (uses, *(other for _, other in self._entries.values())):
            fixed = one.fixed_by(method.__qualname__)
            one.node.fixed.update({key: fixed[key] for key in fixed.keys() - self._may_change})


def _needs_clock(node: Node) -> bool:
    return not (node.is_continuous or node.alarm or isinstance(node.component, Status))


def expand(draft: Draft, name: str, depth: int = 0) -> None:
    """Runs the marked methods of a component, and then wires and expands the parts that they have added."""
    node, added = draft.nodes[name], list[str]()
    if depth > _DEEPEST_PART:
        cause = f"its parts are nested over {_DEEPEST_PART} deep, down to a {type(node.component).__name__}"
        raise ValueError(f"{cause}. A component that adds its own class as a part must stop somewhere.")
    for method in traits_of(node.component).expanders:
        builder = Builder(draft, name)
        builder._call(method, node)
        added += builder._added
        for wire in (*draft.into(name), *draft.out_of(name)) if draft.nodes[name].stands_for else ():
            builder._check_ends(wire)
    if isinstance(node.component, Native):
        node.component.rewire_draft(draft.nodes[name], draft)
    for part in added:
        timing, keys = draft.nodes[part].timing, draft.nodes[part].keys
        if _needs_clock(draft.nodes[part]) and not (timing.period_ns or keys.keys() & {"rate", "period"}):
            raise ValueError(f"its part {part} {NO_CLOCK}")
        connected = {wire.target.field for wire in draft.into(part)}
        for wire in draft.wiring.wires_of_part(draft.nodes[part], connected):
            if (wire.source, wire.target) not in {(one.source, one.target) for one in draft.out_of(wire.source.node)}:
                draft.add_wire(wire)
    for part in added:
        expand(draft, part, depth + 1)
