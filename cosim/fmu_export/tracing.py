"""Follows a scenario's numbers through all that Python does before the first tick, and at each scheduled change."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from cosim.assembly.diagnosis import expand_all
from cosim.assembly.instances import Instances, new_arena
from cosim.authoring.errors import Diagnostics, RunError, ScenarioError
from cosim.authoring.fields import Alarm, Derived, Output, State
from cosim.authoring.values import NS
from cosim.planning.draft import Draft
from cosim.planning.model import Node, Signal
from cosim.planning.plan import Plan
from cosim.planning.stiffness import StepLimit, broken_limit, step_limits
from cosim.scenario.checking import check_model
from cosim.scenario.definition import Definition

from .stand_ins import standing_in
from .tape import PLAIN, Given, Tape
from .traced import Traced, pinned, values_of
from .traced_instances import SEED, TracedInstances


class Store(NamedTuple):
    """An element of a field that takes the value of a node."""

    signal: Signal
    element: int
    node: int


class Start(NamedTuple):
    """The start of a run as a function of its leaves. `given` has the value of each leaf in the scenario.

    The `stale` fields are set anew before the run reads them, so their values do not count.
    """

    tape: Tape
    instances: TracedInstances
    given: Mapping[str, Any]
    stores: list[Store]
    stale: set[Signal]

    def pin_what_is_opaque(self, others: Collection[int] = ()) -> None:
        """Leaves only what C can work out, for the stores, the guards and some `others` among the nodes."""
        tape, guards = self.tape, [guard.node for guard in self.tape.guards]
        leaves = tape.opaque_leaves([*guards, *others, *(store.node for store in self.stores)])
        tape.pin(leaves, "a component starts from an output that follows from it")
        if tape.leaves_of(guards) & tape.bit(SEED):
            tape.pin(tape.bit(SEED), "a component decides something by a draw before the run")


@contextmanager
def quietly() -> Iterator[list[warnings.WarningMessage]]:
    """For a repetition of what has warned already. Yields the warnings."""
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("always")
        yield caught


def started(plan: Plan) -> Instances:
    """The components as they are before the first tick, with plain numbers."""
    instances = Instances(plan, arena := new_arena(plan))
    arena.trim()
    instances.initialize()
    return instances


def differing(one: Any, other: Any) -> bool:
    """Whether two arrays differ by more than the rounding of another order of operations."""
    one, other = np.asarray(one), np.asarray(other)
    if one.shape == other.shape and (one is other or one.tobytes() == other.tobytes()):
        return False
    if one.dtype != float or one.shape != other.shape:
        return not np.array_equal(one, other)
    return not np.allclose(one, other, 0.0, 1e-13 * np.abs(one[np.isfinite(one)]).max(initial=0.0), equal_nan=True)


def trace_start(definition: Definition, plain: Instances, leaves: Collection[Signal]) -> Start:
    """`plain` are the `started` components. One that fails on traced numbers, or comes out otherwise, is left plain."""
    plan, untraced = plain.plan, set[str]()
    while True:
        tape, given = Tape(), dict[str, Any]()
        starts = _planned(definition, plan, leaves, tape, given)
        instances = TracedInstances(plan, arena := new_arena(plan), tape, starts, untraced)
        try:
            with quietly(), standing_in(_kinds(plan), instances.draw):
                _guard_steps(plan, tape, starts)
                instances.start()
            at_fault = next((name for name in instances.records if _differs(name, instances, plain)), None)
        except (ScenarioError, RunError) as error:
            if len(untraced) == len(plan.model.nodes):
                raise
            at_fault = getattr(error, "component", instances.at_fault)
        finally:
            arena.trim()
        if at_fault is None:
            return _with_stores(Start(tape, instances, given, [], set(instances.evaluated)))
        untraced |= {at_fault} if at_fault in instances.records else plan.model.nodes.keys()


def _kinds(plan: Plan) -> set[type]:
    return {type(node.component) for node in plan.model.nodes.values()}


def _differs(name: str, traced: TracedInstances, plain: Instances) -> bool:
    record, other = traced.records[name], plain.all[name].record
    return any(differing(other.array(key), values_of(record.array(key))) for key in record.names)


def _leaf(signal: Signal, value: Any, tape: Tape, given: dict[str, Any]) -> Traced:
    given[str(signal)], bit = value.copy(), tape.bit(str(signal))
    nodes = [tape.add(Given(str(signal), element), (), one, bit) for element, one in enumerate(value.flat)]
    return Traced(tape, value.copy(), np.reshape(nodes, value.shape))


def _planned(
    definition: Definition, plan: Plan, leaves: Collection[Signal], tape: Tape, given: dict[str, Any]
) -> dict[Signal, Traced]:
    """The traced values that the plan starts from. Initial states are followed through the `@expands` methods.

    Parameters need not be, since those methods leave a note on each one that they rely on.
    """
    starts: dict[Signal, Traced] = {}

    def expand(draft: Draft, broken: Collection[str], diagnostics: Diagnostics) -> set[str]:
        for node in draft.nodes.values():
            for signal in (Signal(node.name, name) for name in node.named(State, Output, Derived)):
                value = node.values[signal.field]
                traced = _leaf(signal, value, tape, given) if signal in leaves else None
                _values(node)[signal.field] = (
                    Traced(tape, value, np.full(value.shape, PLAIN)) if traced is None else traced
                )
        with standing_in({type(node.component) for node in draft.nodes.values()}, lambda draw, one: draw(pinned(one))):
            unsound = expand_all(draft, broken, diagnostics)
        for node in draft.nodes.values():
            pinned(node.options)
            for key, one in _values(node).items():
                if isinstance(one, Traced):
                    starts[Signal(node.name, key)], _values(node)[key] = one, one.value
        return unsound

    try:
        with quietly():
            check_model(definition.keys, Diagnostics(definition.places), definition.find_type, expand)
    except Exception:  # it has been planned with plain numbers already, so the traced ones are the cause
        tape.pin(sum(tape.bits.values()), "the scenario cannot be planned without its value")
        starts.clear()
    for signal in (signal for signal in leaves if str(signal) not in given):
        starts[signal] = _leaf(signal, plan.model.nodes[signal.node].values[signal.field], tape, given)
    return {signal: start for signal, start in starts.items() if start.leaves}


def _values(node: Node) -> dict[str, Any]:
    assert isinstance(node.values, dict)
    return node.values


def _guard_steps(plan: Plan, tape: Tape, starts: Mapping[Signal, Traced]) -> None:
    """A fixed step was chosen for the scenario's own values. It must follow any others too."""
    for name, system in plan.system_of.items():
        node, period = plan.model.nodes[name], float((system.timing.period_ns or 0) / NS)

        def is_broken(seconds: float) -> bool:
            return bool(broken_limit([StepLimit(seconds, "", "")], system.timing, system.integrator))  # noqa: B023

        if not is_broken(0.0) or any(is_broken(limit.seconds) for limit in step_limits(node, node.values)):
            continue
        least = next(seconds for seconds in (period / 5, period, 2 * period, np.inf) if not is_broken(seconds))
        values = {key: starts.get(Signal(name, key), value) for key, value in node.values.items()}
        for longest_step in filter(None, (getattr(field, "longest_step", None) for field in node.fields.values())):
            try:
                is_too_long = np.any(np.less(longest_step(SimpleNamespace(**values)), least * (1 - 1e-9)))
            except Exception:  # it takes plain numbers only
                pinned(values)
                continue
            if isinstance(is_too_long, Traced):
                tape.guard(is_too_long.nodes.item(), f"the choice of the integrator of {system.name}")


def _with_stores(start: Start) -> Start:
    tape, instances = start.tape, start.instances
    for name, record in instances.records.items():
        constants, fields = instances.constant_fields(name), instances.all[name].node.fields
        for key in (key for key in fields if key in record.fields):
            signal, field = Signal(name, key), record.fields[key]
            if signal in instances.plan.feeds and key not in constants:
                start.stale.add(signal)
            elif isinstance(fields[key], Alarm):
                tape.pin(field.leaves, f"it sets the first alarm of {name}")
            elif signal not in start.stale:
                nodes = enumerate(np.abs(field.nodes).ravel().tolist())
                start.stores.extend(Store(signal, element, node) for element, node in nodes if tape.is_live(node))
    start.pin_what_is_opaque()
    return start
