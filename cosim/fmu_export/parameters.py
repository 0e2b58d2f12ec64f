"""Finds the keys of a scenario that can be parameters of its FMU.

A key is offered only if the tape has followed it to the end, and if a trial agrees: with that key changed, the planner
and the components must arrive at what the tape predicts.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from cosim.assembly.instances import Instances
from cosim.authoring.errors import Place, RunError, ScenarioError
from cosim.authoring.fields import Crossing, Input, Output, Parameter, State
from cosim.numerics.random import stream_state
from cosim.planning.ignored_keys import missing_keys, without
from cosim.planning.model import Model, Node, Signal
from cosim.planning.plan import Plan
from cosim.scenario.definition import Definition

from .traced_instances import SEED
from .tracing import Start, differing, quietly, started

_HERE = Place("build-fmu")
_NUDGE, _NUDGE_FROM_ZERO = 1e-4, 1e-7


def candidates(definition: Definition, model: Model) -> dict[Signal, str]:
    """Each parameter and initial state, with the reason why it cannot be offered, if one is known already."""
    changed, followers = {change.signal for change in model.changes}, dict(_followers(model))
    found = {}
    for node in model.nodes.values():
        states = [name for name in node.public(State) if not isinstance(node.fields[name], Crossing)]
        for name in (*node.tunable, *states, *(name for name in node.public(Output) if name in node.keys)):
            signal = Signal(node.name, name)
            found[signal] = _obstacle(definition, node, name)
            if signal in changed:
                found[signal] = "a scheduled change sets it"
            elif signal in followers:
                found[signal] = f"{followers[signal]} is taken from it, unless the scenario gives that too"
    return found


def _followers(model: Model) -> Iterator[tuple[Signal, Signal]]:
    """Each field that a parameter with a `source` may have started from, and that parameter."""
    for node in model.nodes.values():
        for name, field in node.fields.items():
            if isinstance(field, Parameter) and field.source and name not in node.keys:
                role, _, wanted = field.source.partition(".")
                peers = (other for other in model.nodes.values() if other.role == role)
                yield from ((Signal(other.name, wanted), Signal(node.name, name)) for other in peers)


def _obstacle(definition: Definition, node: Node, name: str) -> str:
    if not _has_keys(definition, node):
        return "the scenario gives its component no mapping of keys"
    if name in node.fixed:
        return "the structure of the scenario rests on it"
    if needs := missing_keys(node, name, set()):
        return without(node, needs).rstrip(".")
    if name not in node.keys and any(isinstance(one, Input) and one.when_key == name for one in node.fields.values()):
        return "it needs an input that is connected only if the scenario gives this key"
    return "" if np.isfinite(node.values[name]).all() else "the scenario gives it no finite value"


def _has_keys(definition: Definition, node: Node) -> bool:
    with suppress(ScenarioError):
        return definition.path_of(node.name, _HERE) == node.path and definition.value_at(node.path) is not None
    return False


class Trials:
    """Tries some `signals`, and the seed, with other values. `plain` are the components as the scenario starts them.

    The same key of components that are alike, as those of a fleet are, forms a *family*, which is tried as one.
    """

    def __init__(self, definition: Definition, plain: Instances, start: Start, signals: Sequence[Signal]) -> None:
        self._definition, self._plain, self._start, self._tape = definition, plain, start, start.tape
        self._signals = {str(signal): signal for signal in signals}
        with quietly() as caught:
            started(definition.plan())
        self._warnings, self._structure = len(caught), _structure(plain.plan)

    def sift(self) -> None:
        """Pins those that cannot be offered."""
        tape = self._tape
        used = tape.leaves_of(store.node for store in self._start.stores)
        tape.pin(sum(map(tape.bit, self._signals)) & ~used, "the scenario sets it in another way")
        for family in self._families():
            self._pin_where_guards_break(family)
        families = [[SEED], *self._families()]
        self._accept([], families)
        # One key may be the default of another, which shows only if that is not given. These halves part each pair.
        for bit, side in product(range(len(families).bit_length()), (0, 1)):
            self._accept([], [family for number, family in enumerate(families) if number >> bit & 1 == side])

    def _families(self) -> list[list[str]]:
        families = defaultdict(list)
        for name, signal in self._signals.items():
            if name not in self._tape.reasons:
                node = self._plain.plan.model.nodes[signal.node]
                families[type(node.component), frozenset(node.keys), signal.field].append(name)
        return list(families.values())

    def _pin_where_guards_break(self, family: list[str]) -> None:
        tape, leaves = self._tape, sum(map(self._tape.bit, family))
        with quietly():
            values = tape.evaluate({name: self._nudged(name) for name in family}, {})
        for node, place in tape.guards:
            if bool(values[node]) != bool(tape.nodes[node].value):
                tape.pin(tape.nodes[node].leaves & leaves, f"{place} would decide otherwise for a value nearby")

    def _accept(self, accepted: list[str], families: list[list[str]]) -> None:
        """Tries all together, and halves them where that fails."""
        names = [name for family in families for name in family if name not in self._tape.reasons]
        if not names or self._agree([*accepted, *names]):
            accepted += names
        elif len(families) == 1:
            self._tape.pin(sum(map(self._tape.bit, names)), "giving it changes more than its own value")
        else:
            self._accept(accepted, families[: len(families) // 2])
            self._accept(accepted, families[len(families) // 2 :])

    def _nudged(self, name: str) -> Any:
        """A value nearby, and within the bounds. A symmetric matrix stays so."""
        value, field = self._start.given[name], self._plain.plan.model.field(self._signals[name])
        if value.dtype == bool:
            return np.asarray(~value)
        weights = 1 + np.indices(value.shape).sum(axis=0) / 3
        step = 1 if value.dtype == int else weights * (_NUDGE * np.abs(value).max() or _NUDGE_FROM_ZERO)
        most = getattr(field, "at_most", None)
        return np.where(most is not None and value + step > most, value - step, value + step)

    def _agree(self, names: Sequence[str]) -> bool:
        model, definition = self._plain.plan.model, self._definition
        given, streams = {name: self._nudged(name) for name in names if name != SEED}, {}
        for name, value in given.items():
            signal = self._signals[name]
            definition = definition.with_value((*model.nodes[signal.node].path, signal.field), value.tolist(), _HERE)
        if SEED in names:
            seed = (model.seed or 0) + 1
            definition = definition.with_value((SEED,), seed, _HERE)
            streams = {name: np.array(stream_state(seed, name)) for name in model.nodes}
        try:
            with quietly() as caught:
                actual = started(definition.plan())
            with quietly():
                values = self._tape.evaluate(given | ({SEED: None} if streams else {}), streams)
        except (ScenarioError, RunError):
            return False
        if len(caught) > self._warnings or _structure(actual.plan) != self._structure:
            return False
        expected = self._predicted(values) | {Signal(name, "random"): stream for name, stream in streams.items()}
        return not any(differing(one, actual.all[at.node].record.array(at.field)) for at, one in expected.items())

    def _predicted(self, values: Sequence[float]) -> dict[Signal, Any]:
        records = {name: instance.record for name, instance in self._plain.all.items()}
        fields = {Signal(name, key): record.array(key) for name, record in records.items() for key in record.names}
        for signal in {store.signal for store in self._start.stores}:
            fields[signal] = fields[signal].copy()
        for signal, element, node in self._start.stores:
            fields[signal].flat[element] = values[node]
        return {signal: value for signal, value in fields.items() if signal not in self._start.stale}


def _structure(plan: Plan) -> tuple[Any, ...]:
    """All of a plan but the numbers in its records."""
    nodes = [(node.name, type(node.component), node.timing, list(node.fields)) for node in plan.model.nodes.values()]
    systems = [(system.members, system.timing, str(system.integrator)) for system in plan.systems]
    return nodes, systems, plan.model.wires
