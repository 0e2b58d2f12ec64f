"""Monitors the states that ask for it under RK4, and says afterwards where its step was too long."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from cosim.authoring.values import NS
from cosim.kernel.integration import RungeKuttaStep
from cosim.kernel.step_monitor import LEAST_SHARE, Monitored, StepMonitor
from cosim.planning.model import Signal
from cosim.planning.plan import SystemPlan
from cosim.planning.stiffness import advised_rate, is_rk4, longest_oscillation_step

from .routes import Routes


class Monitor(NamedTuple):
    """The monitored states of one system."""

    plan: SystemPlan
    states: dict[Signal, Monitored]


def attach_monitor(step: RungeKuttaStep, plan: SystemPlan, routes: Routes) -> Monitor | None:
    """Puts a monitor around the stages of a `step`, if that is RK4's and a member has asked for one."""
    arena, states = routes.arena, {}
    for name in plan.members if is_rk4(plan.integrator) else ():
        for field, decay, turn in routes.model.nodes[name].integration.monitored:
            signal = Signal(name, field)
            word = routes.words(Signal(name, decay))[0] if decay else arena.store([math.inf])
            states[signal] = Monitored(arena, first=routes.state_index[signal], count=len(routes.words(signal)))
            states[signal].fill(decay=word, turn=turn)
    if not states:
        return None
    monitor = StepMonitor(arena, system=step.system, stages=step.stages, attempt=step.attempt)
    monitor.fill(monitored=list(states.values()), least_ns=math.ceil(plan.timing.true_period_ns / 100))
    step.attempt = routes.linker.action(monitor, plan.name)
    return Monitor(plan, states)


def steps_too_long(monitors: list[Monitor], seconds: float) -> Iterator[str]:
    """A warning for each system whose step was too long in a run of so many `seconds`."""
    for plan, states in monitors:
        found = {signal: state for signal, state in states.items() if state.size > LEAST_SHARE * state.peak}
        if not found:
            continue
        needs = {}
        for signal, state in found.items():
            lasting = min(seconds, 1 / state.decay[0]) if state.decay[0] > 0 else seconds
            needs[signal] = state.turn / state.fastest or longest_oscillation_step(state.fastest, lasting)
        least = min(needs.values())
        # A part shakes the host too, and is the one to name.
        signal = min(found, key=lambda one: (needs[one] > 1.1 * least, one.node == plan.name, needs[one]))
        step, start = float(plan.timing.period_ns or 0) / NS, min(one.found_ns for one in found.values()) / NS
        motion = f"{signal}, which moved at about {found[signal].fastest / math.tau:.3g} Hz"
        cause = f"{plan.integrator} in steps of {step:g} s could not follow {motion}"
        remedy = f"Give {plan.name} a rate of at least {advised_rate(least / 1.1):g} Hz, or `integrator: rkf45`."
        yield f"{cause}. That was found at t = {start:g} s, and the result may be wrong. {remedy}"
