"""Reads a scenario's `faults`: what goes wrong with which signal or parameter, and when."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cosim.authoring import values
from cosim.authoring.errors import BadValue, Diagnostics, KeyPath, ScenarioError, suggestion
from cosim.authoring.fields import Field, Input, Parameter
from cosim.kernel.injection import INJECTIONS

from .draft import Draft
from .fault_injector import FaultInjector
from .model import Change, Injection, Signal, Wire
from .names import Names
from .timing import after_the_end

_KEYS = ("signal", "kind", "value", "element", "rate", "from", "until")
_EXAMPLE = "{signal: gyro.angular_velocity, kind: stuck, from: 100 s}"
_FOR_GOOD_NS = 2**62


class _Setting(NamedTuple):
    """A fault that gives a parameter a value for a while."""

    signal: Signal
    from_ns: int
    until_ns: int
    value: Any


def read_injections(
    entries: Any, names: Names, draft: Draft, duration_ns: int, diagnostics: Diagnostics
) -> tuple[tuple[Injection, ...], tuple[Change, ...]]:
    """Those on samples, and the changes of parameters. Those on continuous signals become components."""
    injections: list[Injection] = []
    settings: list[_Setting] = []
    if not isinstance(entries, list | tuple | None):
        diagnostics.add(("faults",), f"faults must be a list, with entries like {_EXAMPLE}.")
        entries = None
    for index, entry in enumerate(entries or ()):
        with diagnostics.catching(("faults", index), f"faults[{index}]"):
            keys = values.mapping(entry, _EXAMPLE)
            if (from_ns := _window(keys)[0]) > duration_ns:
                message = f"faults[{index}] never happens: it starts {after_the_end(from_ns, duration_ns)}"
                diagnostics.warn(("faults", index, "from"), f"{message}. Lengthen the run, or move the fault.")
            if "set" in keys:
                settings.append(_setting(keys, names, settings))
                continue
            injection = _injection(keys, names)
            count = sum(other.signal == injection.signal and other.kind == injection.kind for other in injections)
            injections.append(replace(injection, name=f"{injection.signal} {injection.kind} {count}"))
            _inject_into_continuous(injections[-1], keys, ("faults", index), draft)
    return tuple(injections), _timeline(settings, names)


def _keyed(keys: Mapping[str, Any], key: str, read: Any, default: Any = None) -> Any:
    if key not in keys and default is None:
        raise ValueError(f"its `{key}` is missing. Add it.")
    try:
        return read(keys[key]) if key in keys else default
    except ValueError as error:
        raise error if isinstance(error, ScenarioError) else BadValue(key, str(error)) from None


def _window(keys: Mapping[str, Any]) -> tuple[int, int]:
    from_ns = _keyed(keys, "from", values.nanoseconds, 0)
    until_ns = _keyed(keys, "until", values.nanoseconds, _FOR_GOOD_NS)
    if until_ns <= from_ns:
        raise BadValue("until", "it must come after `from`. Both count from the start of the run.")
    return from_ns, until_ns


def _setting(keys: Mapping[str, Any], names: Names, others: list[_Setting]) -> _Setting:
    values.known_keys(keys, ("set", "value", "from", "until"))
    signal = _keyed(keys, "set", lambda name: names.signal(name, offered=lambda node: node.tunable))
    node, (from_ns, until_ns) = names.nodes[signal.node], _window(keys)
    if signal.field not in node.tunable:
        known = suggestion(signal.field, node.tunable, "Its parameters are")
        raise BadValue("set", f"{signal} is not a parameter that can change during a run.{known}")
    field, old = node.fields[signal.field], node.values[signal.field]
    new = _keyed(keys, "value", lambda value: values.fitted(values.field_value(field, value), field, old.shape))
    if signal.field in node.fixed and not np.array_equal(new, old):
        raise BadValue("set", f"{signal}: {node.fixed[signal.field]}")
    if any(other[:3] == (signal, from_ns, until_ns) and not np.array_equal(other.value, new) for other in others):
        raise ValueError(f"another fault gives {signal} another value for the very same time. Keep one.")
    return _Setting(signal, from_ns, until_ns, new)


def _timeline(settings: list[_Setting], names: Names) -> tuple[Change, ...]:
    """Of the settings in force, the latest to start holds. Of two that start together, it is the first to end."""
    settings = sorted(settings, key=lambda setting: (setting.from_ns, -setting.until_ns))
    edges: dict[tuple[int, Signal], list[int]] = defaultdict(list)
    for number, setting in enumerate(settings):
        edges[setting.from_ns, setting.signal].append(number)
        edges[setting.until_ns, setting.signal].append(number)
    changes: list[Change] = []
    in_force: dict[Signal, set[int]] = defaultdict(set)
    origins = {-1: -1}
    for (at_ns, signal), numbers in sorted(edges.items()):
        before = max(in_force[signal], default=-1)
        in_force[signal] ^= set(numbers)
        if (holding := max(in_force[signal], default=-1)) != before and at_ns < _FOR_GOOD_NS:
            for number in in_force[signal].intersection(numbers):
                origins[number] = len(changes)
            value = settings[holding].value if holding >= 0 else names.nodes[signal.node].values[signal.field]
            changes.append(Change(at_ns, signal, value, origins[holding]))
    return tuple(changes)


def _injection(keys: Mapping[str, Any], names: Names) -> Injection:
    values.known_keys(keys, _KEYS)
    signal = _keyed(keys, "signal", lambda name: names.signal(name, inputs_too=True))
    kind = _keyed(keys, "kind", lambda name: values.choice(name, INJECTIONS))
    field, like = names.nodes[signal.node].fields[signal.field], names.nodes[signal.node].values[signal.field]
    if field.is_constant:
        raise BadValue("signal", f"{signal} is a parameter. Change it with {{set: {signal}, value: ..., from: ...}}.")
    if field.dtype is not float and (kind in ("bias", "noise") or "element" in keys):
        raise BadValue("kind", f"{signal} holds no floats. As a whole, it can be stuck, drop out or come late.")
    elements = range(like.size)
    if "element" in keys:
        if kind in ("dropout", "late") or (element := _keyed(keys, "element", values.whole_number)) not in elements:
            raise BadValue("element", f"it picks one of 0 to {like.size - 1}, for stuck, bias and noise. Correct it.")
        elements = range(element, element + 1)
    injection = Injection(signal, kind, *_window(keys), elements)
    if kind == "late":
        return replace(injection, late_ns=_keyed(keys, "value", values.nanoseconds))
    if kind == "dropout" and "value" in keys:
        raise BadValue("value", "a dropout takes none. For a fixed value, use the kind stuck.")
    if kind == "dropout" or (kind == "stuck" and "value" not in keys):
        return injection
    return replace(injection, value=_keyed(keys, "value", lambda value: _value(value, field, like, injection)))


def _value(value: Any, field: Field, like: Any, injection: Injection) -> Any:
    """In the signal's shape. One number stands for every element that is struck."""
    elements = injection.elements
    array = values.numbers(value, field.unit, field.dtype, is_difference=injection.kind in ("bias", "noise"))
    if array.ndim and (len(elements) < like.size or array.size != like.size):
        wanted = values.shape_words(like.shape if len(elements) == like.size else ())
        raise ValueError(f"takes {wanted}, not {values.shape_words(array.shape)}.")
    return np.broadcast_to(array.reshape(like.shape) if array.ndim else array, like.shape).copy()


def _inject_into_continuous(injection: Injection, keys: Mapping[str, Any], path: KeyPath, draft: Draft) -> None:
    """Puts a FaultInjector before the readers. Physics that found the signal by its role still reads the truth."""
    signal, nodes = injection.signal, draft.nodes
    is_input = isinstance(nodes[signal.node].fields[signal.field], Input)
    wires = [wire for wire in draft.into(signal.node) if wire.target == signal]
    if is_input and len(wires) != 1:
        raise BadValue("signal", f"{signal} has {len(wires)} connections, not one. Name the signal that feeds it.")
    source = wires[0].source if is_input else draft.injected.get(signal, signal)
    if not nodes[source.node].is_continuous:
        if "rate" in keys:
            raise BadValue("rate", f"{signal} has samples of its own. Remove this key.")
        return
    if not is_input:
        wires = [wire for wire in draft.out_of(source.node) if wire.source == source and not _is_physics(wire, draft)]
    if ("rate" in keys) != (injection.kind == "noise"):
        raise ValueError("noise on a continuous signal needs a `rate` at which it is drawn; other kinds take none.")
    period = _keyed(keys, "rate", lambda rate: float(values.period_ns(rate, is_rate=True)) / values.NS, math.inf)
    name = f"{signal}.{injection.name.split(' ', 1)[1].replace(' ', '_')}"
    field, like = nodes[source.node].fields[source.field], nodes[source.node].values[source.field]
    if field.dtype is not float or isinstance(field, Parameter):
        message = f"{source} is continuous and holds no floats. Put the fault on a sampled reader of it."
        raise BadValue("signal", message)
    draft.add_part(replace(nodes[signal.node], path=path), name, FaultInjector.of(injection, like.shape, period))
    draft.connect(source.node, name, {"signal": source.field})
    if injection.kind == "late":
        draft.add_wire(Wire(source, Signal(name, "late"), path, delay_ns=injection.late_ns))
    for wire in wires:
        draft.change_wire(wire, source=Signal(name, "value"))
    draft.injected[signal] = Signal(name, "value")


def _is_physics(wire: Wire, draft: Draft) -> bool:
    reader = draft.nodes[wire.target.node]
    # An output with a `target`, such as a force, acts with its fault on all that it pushes.
    acts = getattr(draft.nodes[wire.source.node].fields[wire.source.field], "target", "")
    is_private = wire.target.field.startswith("_") and not acts
    is_by_role = getattr(reader.fields[wire.target.field], "source", "") or is_private
    return reader.is_continuous and bool(is_by_role)
