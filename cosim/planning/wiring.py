"""Checks connections, and makes those that roles imply."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from cosim.authoring import values
from cosim.authoring.declarations import is_meant
from cosim.authoring.errors import BadValue, KeyPath, suggestion
from cosim.authoring.fields import Derived, Input, Output, Parameter, SampleTime, State
from cosim.units import exact, to_si

from . import resources
from .model import BETWEEN, Message, Node, Signal, Wire
from .names import Names, offered_by
from .roles import is_called_for

CONNECTION_KEYS = ("from", "delay", "jitter", "loss", "between", "bus", "size", "priority")


class Wiring:
    """Makes the wires of a set of nodes. What is wrong with a connection becomes a diagnostic."""

    def __init__(self, names: Names) -> None:
        self.names, self.nodes, self.roles, self.diagnostics = names, names.nodes, names.roles, names.diagnostics
        self._with_diagnostics = {name for name, node in self.nodes.items() if self.diagnostics.touches(node.path)}

    def _bind_processor(self, node: Node) -> None:
        """Tells a task the whole name of its processor."""
        assert node.timing.task is not None and isinstance(self.nodes, dict)
        with self.diagnostics.catching((*node.path, "processor"), f"{node.name}.processor"):
            processor = self.names.shared(node.keys["processor"], node.group, resources.Processor)
            task = replace(node.timing.task, processor=processor.name)
            self.nodes[node.name] = replace(node, timing=replace(node.timing, task=task))
            if task.priority is not None and processor.options["scheduling"] == "earliest_deadline":
                cause = f"{processor.name} goes by deadlines, so {node.name}.priority would do nothing."
                self.diagnostics.add((*node.path, "priority"), f"{cause} Remove it, or give a `deadline`.")

    def wires(self) -> list[Wire]:
        """All connections. Tasks are connected to their processors on the way."""
        for node in [node for node in self.nodes.values() if node.timing.task]:
            self._bind_processor(node)
        wires: dict[tuple[Signal, Signal], list[Wire]] = defaultdict(list)
        for node in self.nodes.values():
            for wire in self._inputs(node):
                wires[wire.target, wire.source].append(wire)
        for node in self.nodes.values():
            for wire in self._targets(node):
                wires.setdefault((wire.target, wire.source), [wire])
        return [wire for same in wires.values() for wire in same]

    def wires_of_part(self, node: Node, connected: Collection[str]) -> list[Wire]:
        """The same for a part that is added later, some of whose inputs are connected already."""
        if node.timing.task:
            self._bind_processor(node)
        return [*self._inputs(node, connected), *self._targets(node)]

    def _inputs(self, node: Node, connected: Collection[str] = ()) -> Iterator[Wire]:
        given: Mapping[Any, Any] | None = None
        with self.diagnostics.catching((*node.path, "inputs"), f"{node.name}.inputs"):
            given = values.mapping(node.keys.get("inputs"), "{torque: control.torque}")
        if given is None:
            return
        names = node.public(Input)
        unknown = [name for name in given if name not in names]
        for name in unknown:
            message = f"{node.name} has no input {name!r}.{suggestion(name, names, 'Its inputs are')}"
            self.diagnostics.add((*node.path, "inputs", name), message)
        for name, field in node.fields.items():
            if not isinstance(field, Input) or name in connected:
                continue
            target, path = Signal(node.name, name), (*node.path, "inputs", name)
            entries = given.get(name, [])
            entries = list(entries) if isinstance(entries, list | tuple) else [entries]
            if len(entries) > 1 and not field.summed:
                remedy = f"Keep one. To replace its source, set {node.name}.inputs.{name}."
                self.diagnostics.add(path, f"{target} takes one connection, not {len(entries)}. {remedy}")
                continue
            for index, entry in enumerate(entries):
                with self.diagnostics.catching((*path, index), str(target)):
                    yield from self._checked(self._wire(node, field, target, entry, (*path, index)))
            if not entries and not is_meant(name, unknown, names):
                yield from self._unconnected(node, field, target)

    def _wire(self, node: Node, field: Input, target: Signal, entry: Any, path: KeyPath) -> Wire:
        keys = entry if isinstance(entry, Mapping) else {"from": entry}
        if not isinstance(node.keys["inputs"][target.field], list | tuple):
            path = path[:-1]
        values.known_keys(keys, CONNECTION_KEYS)
        source = self.names.source(keys["from"], node.group, target.field) if "from" in keys else None
        source = source or self._by_role(node, field.source)
        if source is None:
            raise ValueError("the connection has no source. Add `from: COMPONENT.SIGNAL`.")
        wire = Wire(source, target, path)
        for key, value in keys.items():
            with self.diagnostics.catching((*path, key), f"{target}.{key}"):
                wire = self._with_key(wire, key, value)
        return replace(wire, message=self._message(wire, keys, node.group))

    def _message(self, wire: Wire, keys: Mapping[str, Any], group: str) -> Message | None:
        if "bus" not in keys:
            for key in (key for key in ("size", "priority") if key in keys):
                raise BadValue(key, "it is a message's, and this connection has no bus. Add `bus: NAME`, or remove it.")
            return None
        source = self.nodes[wire.source.node]
        if source.is_continuous or source.fields[wire.source.field].is_constant:
            raise BadValue("bus", f"{wire.source} has no samples to send. Remove this key, or put a sensor between.")
        readers: dict[str, Any] = {"size": resources.bits, "priority": resources.priority}
        readers["bus"] = lambda name: self.names.shared(name, group, resources.Bus)
        read: dict[str, Any] = {"size": 8 * source.values[wire.source.field].nbytes}
        for key in (key for key in readers if key in keys):
            with self.diagnostics.catching((*wire.path, key), f"{wire.target}.{key}"):
                read[key] = readers[key](keys[key])
        if "bus" not in read:
            return None
        bus, bits = read["bus"], read["size"]
        length_ns = math.ceil((bits + bus.options["overhead"]) * values.NS / exact(bus.options["bit_rate"], "bit/s"))
        if not 0 < length_ns <= values.LONGEST_NS:
            raise BadValue("size", f"a message must take from 1 ns to 100 years on {bus.name}. Give one like 8 byte.")
        return Message(bus.name, length_ns, read.get("priority"))

    def _with_key(self, wire: Wire, key: str, value: Any) -> Wire:
        changed = wire
        if key == "delay":
            changed = replace(wire, delay_ns=values.lag_ns(value))
        elif key == "jitter":
            changed = replace(wire, jitter_ns=values.nanoseconds(value))
        elif key == "loss":
            changed = replace(wire, loss=to_si(value, ""))
            if not 0 <= changed.loss <= 1:
                raise ValueError(f"{value} is out of range. Give the share that is lost, like 0.05 or 5 %.")
        elif key == "between":
            changed = replace(wire, samples=1 + BETWEEN.index(values.choice(value, BETWEEN)))
        node = self.nodes[wire.source.node]
        field = node.fields[wire.source.field]
        if changed != wire and isinstance(field, Parameter | Derived):
            raise ValueError(f"{wire.source} is a parameter, which has no samples. Remove this key.")
        if key not in ("from", "delay") and node.is_continuous and (changed != wire or key == "between"):
            message = f"{wire.source} is continuous and has no samples. Remove this key, or put a sensor between."
            raise ValueError(message)
        if changed.samples > 1 and field.dtype is not float:
            raise ValueError(f"{wire.source} holds no floats, so it cannot be extrapolated. Use hold.")
        return changed

    def _unconnected(self, node: Node, field: Input, target: Signal) -> Iterator[Wire]:
        with self.diagnostics.catching(node.path, str(target)):
            if not is_called_for(node, field):
                return
            if source := self._by_role(node, field.source):
                yield from self._checked(Wire(source, target, node.path))
            elif field.is_required and not (field.source and self.names.broken):
                self._refuse_unconnected(node, field, target)

    def _refuse_unconnected(self, node: Node, field: Input, target: Signal) -> None:
        role, _, signal = field.source.partition(".")
        # What has another role, like the Sun's position for the orbit's, is no stand-in.
        near = (one for one in self._near(node) if not role or self.nodes[one.node].role in ("", role))
        fitting = [str(one) for one in near if self.names.fits(one, target)]
        fitting.sort(key=lambda name: not name.endswith(f".{target.field}"))
        connection = f"`inputs: {{{target.field}: {next(iter(fitting), 'COMPONENT.SIGNAL')}}}`"
        if not field.when_key:
            remedy = f"It needs the {role}'s {signal}: add that, or" if role else "Add"
            self.diagnostics.add(node.path, f"{self.names.described(target)} is not connected. {remedy} {connection}.")
            return
        if not role:
            message = f"it needs the input {self.names.described(target)}. Add {connection}."
        elif target.field.startswith("_"):
            message = f"it needs the spacecraft's {role}. Add one."
        else:
            message = f"it needs the spacecraft's {role}. Add one, or {connection}."
        self.diagnostics.add((*node.path, field.when_key), f"{node.name}.{field.when_key}: {message}")

    def _near(self, node: Node) -> Iterator[Signal]:
        for other in self.nodes.values():
            if other.group == node.group and other is not node:
                yield from (Signal(other.name, name) for name in other.public(Output, State))

    def _targets(self, node: Node) -> Iterator[Wire]:
        for name, field in node.fields.items():
            if isinstance(field, Output | Derived):
                with self.diagnostics.catching(node.path, f"{node.name}.{name}"):
                    if target := self._by_role(node, field.target):
                        if not getattr(self.nodes[target.node].fields[target.field], "summed", False):
                            raise ValueError(f"its target {target} is no input that adds up its sources.")
                        yield from self._checked(Wire(Signal(node.name, name), target, node.path))
                    elif field.target and (other := self.roles.nearest(node, field.target.partition(".")[0])):
                        kind = type(self.nodes[other].component).__name__
                        cause = f"no force or torque acts on any {kind}"
                        warnings.warn(f"{node.name} has no effect on {other}, since {cause}", stacklevel=1)

    def _by_role(self, node: Node, name: str) -> Signal | None:
        """The signal "role.field", if there is a component with that role and that field."""
        role, _, field = name.partition(".")
        found = self.roles.nearest(node, role) if role else None
        return Signal(found, field) if found and field in self.nodes[found].fields else None

    def _has_unsettled_size(self, signal: Signal) -> bool:
        """A size that the keys settle may be a default, where one of them is wrong."""
        shape = self.nodes[signal.node].fields[signal.field].shape
        return signal.node in self._with_diagnostics and any(isinstance(size, str) for size in shape)

    def _checked(self, wire: Wire) -> Iterator[Wire]:
        source, reader = self.nodes[wire.source.node], self.nodes[wire.target.node]
        timed = any(isinstance(f, SampleTime) and f.of == wire.target.field for f in reader.fields.values())
        if not self.names.fits(wire.source, wire.target):
            if any(map(self._has_unsettled_size, (wire.source, wire.target))):
                return
            message = f"{self.names.described(wire.target)} cannot read {self.names.described(wire.source)}."
            offers = ", ".join(offered_by(source))
            self.diagnostics.add(wire.path, f"{message}\n{source.name} offers: {offers}" if offers else message)
        elif timed and getattr(reader.fields[wire.target.field], "summed", False):
            message = f"{wire.target} adds up its sources, so it has no one SampleTime. Remove that."
            self.diagnostics.add(wire.path, message)
        else:
            yield wire
