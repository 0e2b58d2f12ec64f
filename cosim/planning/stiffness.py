"""Finds the parameters, such as a lag or a friction, that make states move faster than a fixed step can follow."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from cosim.authoring.fields import Parameter, State
from cosim.authoring.values import NS
from cosim.numerics.integrators import Adams, Integrator, Radau, RungeKutta, rk4, rkf45

from .model import Change, Node, Timing

_MOST_EXPLICIT_STEPS = 10_000  # in a period; beyond them an implicit method is far quicker


class StepLimit(NamedTuple):
    """The longest step of RK4, in seconds, that one parameter allows. It is zero where none is sure to do."""

    seconds: float
    node: str
    key: str


def step_limits(node: Node, values: Mapping[str, Any]) -> Iterator[StepLimit]:
    """What a component's parameters declare with `longest_step`, when they have these values."""
    for key, field in node.fields.items():
        if isinstance(field, Parameter | State) and field.longest_step:
            with np.errstate(all="ignore"):
                steps = np.ravel(field.longest_step(SimpleNamespace(**values)))
            yield StepLimit(float(np.fmin.reduce(steps, initial=np.inf)), node.name, key)  # fmin passes over 0/0


def scheduled_limits(node: Node, changes: Iterable[Change]) -> Iterator[StepLimit]:
    """The same at the start, and after each of the component's changes."""
    values = dict(node.values)
    limits = list(step_limits(node, values))
    yield from limits
    for change in (change for change in (changes if limits else ()) if change.signal.node == node.name):
        values[change.signal.field] = change.value
        yield from step_limits(node, values)


def broken_limit(limits: Iterable[StepLimit], timing: Timing, integrator: Integrator) -> StepLimit | None:
    """The tightest limit, if the step is beyond it. An adaptive method keeps to all, and a function is left alone."""
    is_fixed = isinstance(integrator, Adams) or (isinstance(integrator, RungeKutta) and integrator.tolerance is None)
    if not is_fixed or not timing.period_ns or (limit := min(limits, default=None)) is None:
        return None
    if isinstance(integrator, Adams) or len(integrator.b) < 4:  # type: ignore[union-attr]
        limit = limit._replace(seconds=limit.seconds / 2)  # these are stable up to about half of RK4's step
    elif integrator.order >= 8:  # type: ignore[union-attr]
        limit = limit._replace(seconds=5 * limit.seconds)
    return limit if timing.period_ns / NS > limit.seconds * (1 + 1e-9) else None


def is_rk4(integrator: Integrator) -> bool:
    """Whether it is the classical method, with a fixed step."""
    if not isinstance(integrator, RungeKutta) or integrator.tolerance is not None:
        return False
    return np.array_equal(integrator.a, rk4().a) and np.array_equal(integrator.b, rk4().b)


def longest_oscillation_step(speed: float, lasting: float) -> float:
    """The longest step of RK4 for an oscillation at `speed` rad/s that lasts for `lasting` seconds.

    A step of θ rad takes θ⁶ ÷ 144 of the amplitude. All steps together may take a tenth, and none may be over 1 rad.
    """
    return (14.4 / max(speed * lasting, 14.4)) ** 0.2 / speed


def advised_rate(step: float) -> float:
    """A rate in Hz, of three digits, whose period is within a `step`."""
    return float(f"{1.01 / step:.3g}")


def adaptive_for(limit: StepLimit, timing: Timing) -> Integrator:
    """The method that takes the place of a fixed step which is too long."""
    is_very_stiff = 0 < limit.seconds * _MOST_EXPLICIT_STEPS < (timing.period_ns or 0) / NS
    return Radau() if is_very_stiff else rkf45()


def cannot_follow(limit: StepLimit, host: str, timing: Timing, integrator: Integrator) -> str:
    """The cause and the remedy, with the rate that is needed."""
    step = float((timing.period_ns or 0) / NS)
    cause = f"{integrator} in steps of {step:g} s cannot follow {limit.node}.{limit.key}, so the result may be wrong"
    rate = f"a rate of at least {1.01 / limit.seconds:.3g} Hz, or " if limit.seconds > 0 else ""
    return f"{cause}. Give {host} {rate}`integrator: rkf45`."
