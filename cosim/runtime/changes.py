"""Changes parameters in mid-run, as an event like any other."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from cosim.assembly.assembly import Assembly
from cosim.assembly.records import Instance
from cosim.assembly.settings import Settings, copied, differing
from cosim.authoring.component import Native, defines, own_attributes
from cosim.authoring.errors import ScenarioError
from cosim.authoring.fields import Data
from cosim.kernel.machine import LATEST_S
from cosim.planning.model import Signal

from .tunability import check_changes


class RefusedChange(ValueError):
    """A component's `configure` has refused new parameters, and the old ones stay."""


def change_parameters(assembly: Assembly, values: Mapping[Signal, Any]) -> list[str]:
    """Makes some changes together, in an instant that is finished. Returns the components that were configured anew."""
    instances = assembly.instances.all
    old = {signal: instances[signal.node].record.array(signal.field).copy() for signal in values}
    values = {signal: value for signal, value in values.items() if not np.array_equal(value, old[signal])}
    if not values:
        return []
    affected = assembly.instances.configured_from(signal.node for signal in values)
    for system in systems_of(assembly, affected):
        assembly.set_breakpoint(system)
    before = {name: _Saved.of(instances[name]) for name in affected}
    constants = assembly.instances.constant_fields
    replaced = {name: Settings.of(instances[name], constants(name), before[name].attributes) for name in affected}
    try:
        _configure(assembly, values, affected)
        check_changes(assembly.instances, values)
        for name in (name for name in affected if name in assembly.alarms):
            _require_later_alarm(instances[name], before[name])
    except ValueError as error:
        _configure(assembly, old, affected, before)
        raise RefusedChange(str(error)) from error
    for name, (fields, attributes) in replaced.items():
        changed = differing(attributes, own_attributes(instances[name].component))
        replaced[name] = Settings(fields, {key: attributes[key] for key in changed})
    for name in affected:
        if updates_after_change(assembly, name):
            _update(assembly, instances[name], replaced)
        if name in assembly.alarms:
            assembly.rearm(name)
    assembly.past.note(replaced)
    return affected


def systems_of(assembly: Assembly, names: Iterable[str]) -> list[str]:
    """The systems that get a breakpoint before some components are configured anew."""
    system_of = assembly.plan.system_of
    return sorted({system_of[name].name for name in names if name in system_of})


def updates_after_change(assembly: Assembly, name: str) -> bool:
    """Whether a component has an `update` to try, once it is configured anew."""
    return name in assembly.plan.system_of and defines(assembly.instances.all[name].component, "update")


def _words(instance: Instance) -> Any:
    record = instance.record
    return record.arena.ints[record.word : instance.rates.word]


class _Saved(NamedTuple):
    """All of one component: the words of its record, its attributes, and the time of any alarm."""

    words: Any
    attributes: dict[str, Any]
    alarm: float

    @classmethod
    def of(cls, instance: Instance) -> _Saved:
        alarm = instance.record.get(instance.node.alarm) if instance.node.alarm else LATEST_S
        return cls(_words(instance).copy(), copied(own_attributes(instance.component)), alarm)

    def put(self, instance: Instance) -> None:
        """Its `Data` is left to `configure`."""
        for name, slot in instance.record.names.items():
            if not isinstance(instance.node.fields.get(name), Data):
                _words(instance)[slot.word :][: slot.words] = self.words[slot.word :][: slot.words]
        own = vars(instance.component)
        for name in differing(self.attributes, own):
            if isinstance(own[name], list | np.ndarray) and type(own[name]) is type(self.attributes[name]):
                own[name][:] = self.attributes[name]  # others may hold it too
            else:
                own[name] = self.attributes[name]


def _configure(
    assembly: Assembly, values: Mapping[Signal, Any], names: list[str], saved: Mapping[str, _Saved] | None = None
) -> None:
    instances = assembly.instances
    for name, one in (saved or {}).items():
        one.put(instances.all[name])
    for signal, value in values.items():
        instances.all[signal.node].record.set(signal.field, value)
    instances.configure_again(names, assembly.now)


def is_same_time(alarm: float, other: float) -> bool:
    """One of them may have been rounded to a nanosecond. A built FMU runs this compiled."""
    return alarm == other or abs(alarm - other) <= max(1.5e-9, 2e-15 * min(abs(alarm), abs(other)))


def _require_later_alarm(instance: Instance, before: _Saved) -> None:
    alarm, now = instance.record.get(instance.node.alarm or ""), instance.component.context.time
    if not is_same_time(alarm, before.alarm) and not alarm > now:
        cause = f"it would set the alarm of {instance.node.name} to {alarm:.12g} s, and the run is at {now:.12g} s."
        raise ValueError(f"{cause} Make the change earlier, or choose a later time.")


class _Outcome(NamedTuple):
    """What a call of `update` has done. `error` is what it raised."""

    knot: Any
    saved: _Saved
    is_idle: bool
    error: Exception | None


def _update(assembly: Assembly, instance: Instance, replaced: Mapping[str, Settings]) -> None:
    """Lets a continuous component work out anew what is due, and when.

    An `update` that only its alarm used to call need not ask whether its time has come: it may count each call. That
    shows in that it acts with the old parameters too, and then this call is undone.
    """
    instances, name = assembly.instances.all, instance.node.name
    if isinstance(instance.component, Native):  # an FMU asks, and cannot be undone
        assembly.update(instance.node)
        return
    new = _try_update(assembly, instance)
    if new.is_idle:
        return
    present = {other: settings.swap(instances[other]) for other, settings in replaced.items()}
    old = _try_update(assembly, instance)
    for other, settings in present.items():
        settings.put(instances[other])
    if old.is_idle and new.error:
        assembly.update(instance.node)  # to raise it with its blame
    elif old.is_idle:
        assembly.newest_knot(name)[:] = new.knot
        new.saved.put(instance)
    elif not is_same_time(old.saved.alarm, new.saved.alarm):
        cause = f"{name} keeps its alarm through a change of a parameter, since its `update` acts at every call."
        warnings.warn(f"{cause} Have it ask what is due, as in `if t >= self.{instance.node.alarm}:`.", stacklevel=1)


def _try_update(assembly: Assembly, instance: Instance) -> _Outcome:
    """Runs `update`, and undoes it."""
    name, error = instance.node.name, None
    knot, states, before = assembly.newest_knot(name).copy(), assembly.states(name).copy(), _Saved.of(instance)
    try:
        assembly.update(instance.node)
    except ScenarioError:  # it cannot be compiled
        raise
    except Exception as raised:
        if assembly.machine.is_fatal:
            raise
        error = raised
        assembly.machine.fill(has_raised=0, diverged_word=0)
    after = _Saved.of(instance)
    is_idle = states.tobytes() == assembly.states(name).tobytes() and is_same_time(before.alarm, after.alarm)
    is_idle = is_idle and not error and not differing(before.attributes, after.attributes)
    outcome = _Outcome(assembly.newest_knot(name).copy(), after, is_idle, error)
    if not is_idle:
        before.put(instance)
    assembly.newest_knot(name)[:] = knot
    return outcome
