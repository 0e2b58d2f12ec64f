"""Gives a system its integrator, its interpolator, and knots with room for both."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from cosim.authoring.component import defines
from cosim.kernel.clocks import new_clock
from cosim.kernel.history import KNOT_WORDS, System
from cosim.kernel.integration import AdamsStep, FunctionStep, RungeKuttaStep, Stage, Stages, new_sums
from cosim.kernel.machine import Action
from cosim.kernel.moves import Moves
from cosim.kernel.reading import DenseOutput, Read, Window, fitting
from cosim.kernel.step_control import StepControl
from cosim.kernel.stiff import STAGES, Point, RadauStep
from cosim.kernel.storage import new_ring
from cosim.native.memory import Struct, whole_lanes
from cosim.numerics.integrators import Adams, Radau, RungeKutta, rk4
from cosim.numerics.interpolators import Interpolator, interpolator
from cosim.planning.model import Signal
from cosim.planning.plan import SystemPlan

from .linker import Linker
from .routes import USUAL_STAGES, Routes
from .step_monitors import Monitor, attach_monitor

_LEAST_STEP_NS, _MOST_STEPS_IN_A_PERIOD = 100, 10**8  # beyond these an integrator makes no progress


def attach_integrator(system: System, plan: SystemPlan, routes: Routes) -> Monitor | None:
    """Builds a system's derivatives, integrator and interpolator, and lays its knots out for them.

    Returns the monitor of its step, if it has one.
    """
    arena, linker, method = routes.arena, routes.linker, plan.integrator
    fields = routes.states_of(plan)
    sizes = [len(routes.words(signal)) for signal in fields]
    trial, rates = arena.take_lanes(system.states), arena.take_lanes(system.states)
    system.fill(trial=trial, rates=rates, clock=new_clock(arena, plan.timing.true_period_ns, plan.timing.offset_ns))
    period_ns = plan.timing.true_period_ns
    derivatives = routes.fused_if_frequent(_derivatives(plan, routes, fields, trial, rates), period_ns / USUAL_STAGES)
    constraints = routes.fused_if_frequent(_constraints(system, plan, routes, fields, trial), period_ns)
    system.fill(derivatives=linker.as_one(derivatives, plan.name), constraints=linker.as_one(constraints, plan.name))
    system.slopes_at = whole_lanes(system.values)
    nominals = arena.store([1.0] * system.states)
    routes.nominals |= {signal: nominals + routes.state_index[signal] for signal in fields}
    system.is_adaptive = int(getattr(method, "tolerance", None) is not None)
    system.least_ns = max(_LEAST_STEP_NS, period_ns // _MOST_STEPS_IN_A_PERIOD)
    step: Any
    dense = monitor = None
    if isinstance(method, RungeKutta):
        step = _runge_kutta(system, method, sizes, nominals, linker, plan.name)
        stages, dense, monitor = len(method.b), method.dense, attach_monitor(step, plan, routes)
    elif isinstance(method, Radau):
        step = _radau(system, method, sizes, nominals)
        stages, dense = 1 + STAGES, np.pad(method.cubic, ((0, 0), (1, 0)))
    elif isinstance(method, Adams):
        starter = linker.action(_runge_kutta(system, rk4(), [], nominals, linker, plan.name), plan.name)
        step, stages = AdamsStep(arena, system=system, starter=starter), 4
    else:
        step, stages = _function(system, sum(sizes), method.step, linker, plan.name), 1
    system.integrator = linker.action(step, plan.name)
    if plan.interpolator is None and dense is not None:
        rows = np.vstack([dense, np.zeros((1 - len(dense) % 2, stages))])
        output = DenseOutput(arena, sums=new_sums(arena, rows))
        system.fill(terms=1 + len(rows), interpolator=output.word)
        system.fill(fit=linker.entry(DenseOutput.run, output.layout, Read.layout).address)
    else:
        _interpolate(system, plan.interpolator or interpolator("hermite"), linker)
    system.end_slope_at = system.slopes_at + stages * system.states
    system.jump_at = system.end_slope_at + system.states
    system.polynomials_at = system.jump_at + system.states
    system.knots = new_ring(arena, KNOT_WORDS + system.polynomials_at + system.terms * system.states)
    return monitor


def _derivatives(plan: SystemPlan, routes: Routes, fields: list[Signal], trial: int, rates: int) -> list[Action]:
    members = list(dict.fromkeys(signal.node for signal in fields))
    program, results = routes.evaluation(plan, method="derivative", of=members, states_at=trial), Moves()
    for signal in fields:
        results.gather(rates + routes.state_index[signal], routes.instances[signal.node].rates.words(signal.field))
    return [*program, routes.linker.moving(results, plan.name)]


def _constraints(system: System, plan: SystemPlan, routes: Routes, fields: list[Signal], trial: int) -> list[Action]:
    """It leaves the states at the end of a step in the records too, where `terminate` may look at them."""
    moves, program = routes.spreading(plan, trial), []
    constrained = [name for name in plan.members if defines(routes.instances[name].component, "constrain")]
    for name in constrained:
        program.append(routes.linker.method(routes.instances[name], "constrain", moves))
        moves = Moves()
    for signal in (signal for signal in fields if signal.node in constrained):
        moves.gather(trial + routes.state_index[signal], routes.words(signal))
    system.fill(coupled=routes.floats_of(routes.outputs_read(plan, dict.fromkeys(signal.node for signal in fields))))
    count, total = system.coupled[0], system.word + System.layout.slots["coupled_sum"].word
    for index, word in enumerate(system.coupled[1 : 1 + count].tolist()):
        moves.add([total], word, is_addition=index > 0)
    return [*program, routes.linker.moving(moves, plan.name)]


def steps_kept(plan: SystemPlan) -> int:
    """How many earlier steps a system's own methods look at."""
    return max(4 * isinstance(plan.integrator, Adams), plan.interpolator.points if plan.interpolator else 0)


def _runge_kutta(
    system: System, method: RungeKutta, field_sizes: list[int], nominals: int, linker: Linker, owner: str
) -> RungeKuttaStep:
    arena, a = system.arena, np.asarray(method.a, float)
    weights, shares = np.vstack([a[1:], method.b]), np.round(a.sum(axis=1), 15)
    stages = Stages(arena, system=system)
    stages.stages = [_stage(system, share, weights[row, : row + 1]) for row, share in enumerate(shares)]
    attempt = linker.action(stages, owner)
    if method.tolerance is not None:
        control = StepControl(arena, system=system, stages=stages, attempt=attempt)
        control.fill(tolerance=method.tolerance, absolute=method.absolute, exponent=-1 / method.order)
        control.fill(errors=new_sums(arena, np.vstack([method.error, np.zeros(len(a))])))
        control.fill(fields=arena.store(np.cumsum([0, *field_sizes]), int), field_count=len(field_sizes))
        control.fill(estimates=arena.take_lanes(2 * system.states), nominals=nominals)
        attempt = linker.action(control, owner)
    return RungeKuttaStep(arena, system=system, stages=stages, attempt=attempt)


def _stage(system: System, share: float, weights: Any) -> Stage:
    """`weights` has one for each earlier slope, and last the stage's own."""
    arena, (*earlier, own) = system.arena, weights.tolist()
    terms = {system.slopes_at + number * system.states: weight for number, weight in enumerate(earlier) if weight}
    stage = Stage(arena, share=share, terms=len(terms), slopes=arena.store(terms, int))
    stage.fill(weights=arena.store([*terms.values(), own]), scaled=arena.take(len(terms) + 1))
    return stage


def _radau(system: System, method: Radau, field_sizes: list[int], nominals: int) -> RadauStep:
    arena, size, powers = system.arena, sum(field_sizes), np.arange(1, 1 + STAGES)

    def point(share: float) -> Point:
        value, slope = share**powers @ method.cubic, powers * share ** (powers - 1) @ method.cubic
        return Point(arena, share=share, value=arena.store(value), slope=arena.store(slope))

    step = RadauStep(arena, system=system, size=size, tolerance=method.tolerance, absolute=method.absolute)
    step.fill(fields=arena.store(np.cumsum([0, *field_sizes]), int), field_count=len(field_sizes), nominals=nominals)
    step.fill(stages=[point(share) for share in method.nodes], probes=[point(share) for share in method.probes])
    step.fill(changes=arena.take(STAGES * size), residual=arena.take(STAGES * size), allowed=arena.take(size))
    step.fill(jacobian=arena.take(size**2), matrix=arena.take((STAGES * size) ** 2), pivots=arena.take(STAGES * size))
    return step


def _function(system: System, states: int, function: Callable[..., Any], linker: Linker, owner: str) -> Struct:
    step, trial, rates = FunctionStep(system.arena, system=system), system.trial[:states], system.rates[:states]
    derive = linker.entry(FunctionStep.derive, step.layout).call

    def rate(t: float, y: Any) -> Any:
        trial[:], step.share = y, (t - step.start_ns / 1e9) / (step.length_ns / 1e9)
        derive(step.address, system.instant.address)
        return rates.copy()

    def take(seconds: float) -> None:
        trial[:] = function(rate, step.start_ns / 1e9, trial.copy(), step.length_ns / 1e9)

    step.callback = linker.callback(take, owner)
    return step


def _interpolate(system: System, method: Interpolator, linker: Linker) -> None:
    arena = system.arena
    window = Window(arena, x=arena.take(method.points), y=arena.take(method.points), slope=arena.take(method.points))
    window.fill(terms=method.terms, polynomial=arena.take(method.terms + 1))
    system.terms = method.terms + method.terms % 2
    system.fill(points=method.points, needs_end_slope=1, interpolator=window.word)
    system.fill(fit=linker.entries.adapted(fitting, method.fit, Window.layout, Read.layout).address)
