"""What a margin is sought in: the delay added to a connection, or the value of a key."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cosim.authoring import values
from cosim.authoring.errors import Place, refusal, refusing, suggestion
from cosim.authoring.fields import Input, Port
from cosim.planning.model import Model
from cosim.runtime.queries import names_in
from cosim.scenario.definition import Definition
from cosim.scenario.metrics import written_unit
from cosim.units import parse_unit, to_si

_TIMES = ("period", "latency", "jitter", "delay")
_FIRST_STEP_S = 0.01
_EVEN_STEPS = 8


@dataclass(frozen=True)
class SearchParameter:
    """`definition_at` gives the scenario at a value, in SI. `steps` lead away from `start`, the design's own."""

    name: str
    unit: str
    start: float
    steps: Sequence[float]
    definition_at: Callable[[float], Definition]
    finest: float = 0.0
    is_added: bool = False

    def number(self, value: float) -> str:
        return f"{value:.4g} {self.unit}".strip()

    def described(self, value: float) -> str:
        if self.is_added:
            return f"{self.number(value)} of added delay on {self.name}"
        return f"{self.name} = {self.number(value)}"


def added_delay(definition: Definition, model: Model, connection: str | Port, towards: Any) -> SearchParameter:
    place = Place(f"connection={str(connection)[:80]}")
    with refusing(place):
        name = connection if isinstance(connection, str) else str(names_in(model).signal(connection, inputs_too=True))
        path, entries = _connections(definition, model, name)

    def definition_at(delay: float) -> Definition:
        added_ns, delayed = round(delay * values.NS), []
        for entry in entries:
            total_ns = values.nanoseconds(entry.get("delay", 0)) + added_ns
            delayed.append({**entry, "delay": total_ns * values.SECONDS_PER_NS})
        return definition.with_value(path, delayed, place)

    definition_at(_FIRST_STEP_S).plan()  # not every connection can take a delay
    with refusing("towards="):
        end = (model.duration_ns if towards is None else values.nanoseconds(towards)) / values.NS
    return SearchParameter(name, "s", 0.0, _doublings(0.0, end), definition_at, finest=1e-9, is_added=True)


def _connections(definition: Definition, model: Model, name: str) -> tuple[Any, list[Mapping[str, Any]]]:
    """Where an input's connections stand among the keys, and each of them as keys of its own."""
    owner, _, port = name.strip().rpartition(".")
    if owner not in model.nodes or port not in model.nodes[owner].public(Input):
        inputs = dict.fromkeys(str(wire.target) for wire in model.wires if "._" not in str(wire.target))
        readers = [str(wire.target) for wire in model.wires if str(wire.source) == name]
        known = suggestion(name, readers, "It is read by") if readers else suggestion(name, inputs, "The inputs are")
        raise ValueError(f"a connection is named by the input that it feeds, and this is none.{known}")
    node = model.nodes[owner]
    path = (*node.path, "inputs", port)
    given = (node.keys.get("inputs") or {}).get(port)
    if not given and not getattr(node.fields[port], "source", ""):
        raise ValueError(f"the scenario connects nothing to it. Name an input that is under `inputs:` of {owner}.")
    entries = given if given and isinstance(given, list | tuple) else [given or {}]
    return path, [entry if isinstance(entry, Mapping) else {"from": entry} for entry in entries]


def key_value(definition: Definition, model: Model, key: str, towards: Any) -> SearchParameter:
    place = Place(f"key={key[:80]}")
    with refusing(place):
        start, unit = _present_value(definition, model, key, place, towards)

    def definition_at(value: float) -> Definition:
        return definition.with_changes({key: f"{value!r} {unit}".strip()}, place)

    definition_at(start).plan()  # a misspelt key is refused here, with the nearest
    last = key.rpartition(".")[2]
    if towards is None and last not in ("rate", *_TIMES):
        raise refusal(place, "nothing says which way is worse for this key. Add towards= and the furthest value.")
    with refusing("towards="):
        end = _furthest(model, last, start) if towards is None else to_si(towards, unit)
    if (last in _TIMES and end > start) or min(start, end) > 0:
        return SearchParameter(key, unit, start, _doublings(start, end), definition_at, finest=1e-9 * (last in _TIMES))
    steps = [start + (end - start) * (step + 1) / _EVEN_STEPS for step in range(_EVEN_STEPS)]
    return SearchParameter(key, unit, start, steps, definition_at, finest=1e-6 * abs(end - start))


def _furthest(model: Model, key: str, start: float) -> float:
    """A time as long as the run, or a rate of one tick in it."""
    duration = max(model.duration_ns, 1) / values.NS
    return min(1 / duration, start) if key == "rate" else max(duration, start)


def _present_value(definition: Definition, model: Model, key: str, place: Place, towards: Any) -> tuple[float, str]:
    """A key's value and its unit, in SI."""
    path, (owner, _, last) = definition.path_of(key, place), key.rpartition(".")
    given, node = definition.value_at(path), model.nodes.get(owner)
    if node and last in ("rate", "period"):
        if node.timing.period_ns is None:
            raise ValueError(f"{owner} has no clock. Name a component that has a rate or a period.")
        period = node.timing.period_ns / values.NS
        return (float(1 / period), "Hz") if last == "rate" else (float(period), "s")
    if node and last in node.fields and last not in _TIMES:
        if node.values[last].size != 1 and not isinstance(given, str | float | int):
            raise ValueError("it holds several numbers. Name a key that holds one.")
        return float(node.values[last].flat[0]), node.fields[last].unit
    unit = "s" if last in _TIMES else parse_unit(written_unit(given) or written_unit(towards)).si
    return to_si(given or 0, unit), unit


def _doublings(start: float, end: float) -> list[float]:
    factor, steps = 2.0 if end > start else 0.5, []
    value = factor * start or _FIRST_STEP_S
    while (value < end) if end > start else (value > end):
        steps.append(value)
        value *= factor
    return [*steps, end]
