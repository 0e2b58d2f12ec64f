"""Works out beforehand what each scheduled change of a parameter will write into the records."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from cosim.assembly.instances import Instances
from cosim.authoring.errors import ScenarioError, nearest_place, refusal
from cosim.authoring.fields import Data
from cosim.authoring.values import NS
from cosim.planning.model import Model, Signal
from cosim.runtime.tunability import check_changes

from .stand_ins import standing_in
from .traced import Traced, values_of
from .traced_instances import make_opaque
from .tracing import Start, differing, quietly

_THE_RUN = "the run"  # the leaf behind all that is known only once the run is under way


class Assignment(NamedTuple):
    """A field after a change, with the elements that were `written`. A setting is put back for a read of the past."""

    signal: Signal
    field: Traced
    written: Any
    is_setting: bool


class Effect(NamedTuple):
    """What the changes of one instant do to the components that they have `configured` anew."""

    at_ns: int
    configured: list[str]
    assignments: list[Assignment]
    tables: dict[Signal, Any]

    @property
    def nodes(self) -> list[int]:
        return [node for one in self.assignments for node in one.field.nodes[one.written].tolist()]


def effects_of(start: Start, plain: Instances) -> list[Effect]:
    """The effect of each instant that has changes. It leaves the traced and the `plain` components at the last."""
    model, effects = plain.plan.model, []
    for at_ns, changes in groupby(model.changes, lambda change: change.at_ns):
        values = {change.signal: change.value for change in changes}
        present = {signal: plain.all[signal.node].record.array(signal.field) for signal in values}
        values = {signal: value for signal, value in values.items() if not np.array_equal(value, present[signal])}
        if values and at_ns < model.duration_ns:
            try:
                effects.append(_effect(start, plain, at_ns, values))
            except ValueError as error:
                raise _refusal(model, at_ns, values, str(error)) from None
    start.pin_what_is_opaque([node for effect in effects for node in effect.nodes])
    return effects


def _refusal(model: Model, at_ns: int, values: Mapping[Signal, Any], cause: str) -> ScenarioError:
    subject = f"the change of {', '.join(map(str, values))} at {at_ns / NS:g} s"
    return refusal(nearest_place(model.places, ("faults",)), f"{subject} cannot go into an FMU: {cause}")


def _effect(start: Start, plain: Instances, at_ns: int, values: Mapping[Signal, Any]) -> Effect:
    tape, traced = start.tape, start.instances
    names = plain.configured_from(signal.node for signal in values)
    for instances in (plain, traced):
        for signal, value in values.items():
            instances.all[signal.node].record.set(signal.field, value)
    effect, unknown = Effect(at_ns, names, [], {}), tape.bit(_THE_RUN)
    for name, record in traced.records.items():
        settings = traced.constant_fields(name)
        for key in (key for key in record.fields if key not in settings and key != "_dt"):
            if record.fields[key].leaves != unknown or name in names:
                make_opaque(record.fields[key], unknown)
    for name in names:
        guards = len(tape.guards)
        if name in traced.records:
            effect.assignments.extend(_configured(start, name, effect, values))
        decisions = [guard.node for guard in tape.guards[guards:]]
        if name not in traced.records or _THE_RUN in tape.reasons or tape.leaves_of(decisions + effect.nodes) & unknown:
            cause = f"{type(plain.all[name].component).__name__}.configure would have to run in Python, for {name}."
            raise ValueError(f"{cause} Take the change out of `faults`, or give the value from the start.")
    plain.configure_again(names, at_ns / NS)
    check_changes(plain, values)
    for signal, field, *_ in (one for one in effect.assignments if one.is_setting):
        if differing(plain.all[signal.node].record.array(signal.field), values_of(field)):
            raise ValueError(f"its effect on {signal} needs Python. Give the value from the start.")
    return effect


def _configured(start: Start, name: str, effect: Effect, values: Mapping[Signal, Any]) -> Iterator[Assignment]:
    """Configures one component anew, and adds the tables that it replaces to the effect."""
    instances, record = start.instances, start.instances.records[name]
    tables = {key: record.array(key) for key in instances.all[name].node.named(Data)}
    kinds = {type(instances.all[name].component)}
    with record.noting_writes() as written, quietly(), standing_in(kinds, instances.draw):
        instances.configure_again([name], effect.at_ns / NS)
    for key, before in tables.items():
        if not np.array_equal(record.array(key), before, equal_nan=True):
            effect.tables[Signal(name, key)] = record.array(key)
    for key, field in record.fields.items():
        where = written[key] | (Signal(name, key) in values)
        if where.any():
            where = where | (field.dtype == bool)  # several of them share a word
            yield Assignment(Signal(name, key), field.copy(), where, key in instances.constant_fields(name))
