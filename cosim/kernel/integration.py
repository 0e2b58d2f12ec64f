"""One step of a system, by each kind of integrator."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cosim.native.memory import Arena, Floats, Ints, Items, Struct
from cosim.native.primitives import Lanes, all_below, few, in_lanes, lanes, set_lanes, shifted, spread

from .history import JUMP, SMOOTH, Knot, System, add_knot, knot_at, load, require_finite_at, step_end_ns, values_of
from .machine import Action, Instant, invoke, set_instant
from .storage import copy_lanes

_LARGEST = 1e150  # beyond it a square overflows, and some other error would hide the divergence


class Sums(Struct):
    """A sparse matrix of weights for the slopes of a step.

    Row r has the terms from `starts[r]` to before `starts[r + 1]`. A term is an index in `slopes` and one of the
    `weights`.
    """

    starts: Ints
    slopes: Ints
    weights: Floats


def new_sums(arena: Arena, matrix: Any) -> Sums:
    matrix = np.asarray(matrix, float)
    rows, slopes = np.nonzero(matrix)
    starts = np.searchsorted(rows, range(len(matrix) + 1))
    return Sums(
        arena,
        starts=arena.store(starts, int),
        slopes=arena.store(slopes, int),
        weights=arena.store(matrix[rows, slopes]),
    )


def weighted(sums: Sums, row: int, slopes: Floats, states: int, h: float) -> Lanes:
    """One row's sum over a step of `h` seconds, for the states whose first slopes are the lanes at `slopes`."""
    total, first = spread(0.0), sums.starts[row]
    for term in few(sums.starts[row + 1] - first):
        total = total + spread(h * sums.weights[first + term]) * lanes(slopes, sums.slopes[first + term] * states)
    return total


def _within(length_ns: int, share: float) -> tuple[int, float]:
    """A share of a step as nanoseconds that lie inside it, and the fraction that is left."""
    elapsed_ns = share * length_ns
    whole_ns = min(max(int(elapsed_ns), 0), length_ns - 1)
    return whole_ns, elapsed_ns - whole_ns


def begin_step(system: System, knot: Knot, memory: Floats) -> None:
    """Starts the trial states from a knot, and puts the knot's other values into the records."""
    copy_lanes(system.trial, values_of(knot), system.states)
    load(system, knot, memory, system.states)


def derive_at(system: System, start_ns: int, length_ns: int, share: float, instant: Instant) -> None:
    """Works out the rates of the trial states, at a share of a step."""
    whole_ns, fraction = _within(length_ns, share)
    set_instant(instant, start_ns + whole_ns, fraction)
    invoke(system.derivatives, instant)


def store_slope(system: System, knot: Knot, length_ns: int, share: float, at: int, instant: Instant) -> None:
    """Stores the rates of the trial states, at a share of a step, among a knot's values."""
    derive_at(system, knot.start_ns, length_ns, share, instant)
    copy_lanes(shifted(values_of(knot), at), system.rates, system.states)


def finish_step(system: System, knot: Knot, length_ns: int, instant: Instant) -> Knot:
    """Takes the trial states as those at the end of the newest knot's step, into a new knot."""
    trial, states = system.trial, system.states
    for state in in_lanes(states):
        if not all_below(lanes(trial, state) * lanes(trial, state), spread(_LARGEST * _LARGEST)):
            while trial[state] * trial[state] < _LARGEST * _LARGEST:
                state += 1
            instant.machine.diverged_word = system.offsets[state]
            raise FloatingPointError
    invoke(system.constraints, instant)
    if not abs(system.coupled_sum) < math.inf:
        require_finite_at(system.coupled, instant)
    if system.needs_end_slope:
        store_slope(system, knot, length_ns, 1.0, system.end_slope_at, instant)
    end = add_knot(system, knot.start_ns + length_ns)
    values = values_of(end)
    copy_lanes(values, trial, states)
    if end.kind == JUMP:  # only when the step is taken again
        for state in few(states):
            values[state] += values[system.jump_at + state]
    return end


class Stage(Struct):
    """One stage of a Runge-Kutta method, at a `share` of the step.

    The next trial states add up so many earlier slopes as it has `terms`, which lie at the words `slopes` among a
    knot's values, and then its own. `weights` has a weight for each.

    Most steps are as long as the one before. So the stage keeps its time within the last step, in `ns` and `fraction`,
    and its weights times that step's seconds, in `scaled`.
    """

    share: float
    terms: int
    slopes: Ints
    weights: Floats
    scaled: Floats
    ns: int
    fraction: float


def _fit_stage(stage: Stage, length_ns: int) -> None:
    stage.ns, stage.fraction = _within(length_ns, stage.share)
    for term in few(stage.terms + 1):
        stage.scaled[term] = length_ns / 1e9 * stage.weights[term]


def _next_trial(system: System, stage: Stage, start: Floats, latest: Floats) -> None:
    """Keeps a stage's rates as the `latest` slope, and works out the trial states that follow from the `start`."""
    states, rates, trial = system.states, system.rates, system.trial
    terms, slopes, scaled = stage.terms, stage.slopes, stage.scaled
    weight = spread(scaled[terms])
    if not terms:  # as in three of RK4's four stages. A test within the loop would cost 3 % of a whole run.
        for state in in_lanes(states):
            rate = lanes(rates, state)
            set_lanes(latest, state, rate)
            set_lanes(trial, state, lanes(start, state) + weight * rate)
        return
    for state in in_lanes(states):
        rate, earlier, values = lanes(rates, state), spread(0.0), shifted(start, state)
        for term in few(terms):
            earlier = earlier + spread(scaled[term]) * lanes(values, slopes[term])
        set_lanes(latest, state, rate)
        set_lanes(trial, state, lanes(start, state) + (earlier + weight * rate))


class Stages(Struct):
    """The action that takes the trial states over a step of `length_ns` from the newest knot, by a Runge-Kutta method.

    It leaves the slopes in that knot, and adds no knot. The stages are fitted to a step of `fitted_ns`. `hint_ns` is
    for the knot that will end the step.
    """

    system: System
    stages: Items[Stage]
    length_ns: int
    fitted_ns: int
    hint_ns: int

    def run(self, instant: Instant) -> None:
        system, knot = self.system, self.system.newest
        if self.length_ns != self.fitted_ns:
            self.fitted_ns = self.length_ns
            for stage in self.stages:
                _fit_stage(stage, self.length_ns)
        begin_step(system, knot, instant.memory)
        latest = shifted(values_of(knot), system.slopes_at)
        for stage in self.stages:
            set_instant(instant, knot.start_ns + stage.ns, stage.fraction)
            invoke(system.derivatives, instant)
            _next_trial(system, stage, values_of(knot), latest)
            latest = shifted(latest, system.states)


class RungeKuttaStep(Struct):
    """The integrator of an explicit Runge-Kutta method.

    The action `attempt` runs its `stages`: once, or under a `StepControl`, which may shorten them.
    """

    system: System
    stages: Stages
    attempt: Action

    def run(self, instant: Instant) -> None:
        system, knot, stages = self.system, self.system.newest, self.stages
        stages.length_ns, stages.hint_ns = step_end_ns(system) - knot.start_ns, knot.hint_ns
        invoke(self.attempt, instant)
        finish_step(system, knot, stages.length_ns, instant).hint_ns = stages.hint_ns


class AdamsStep(Struct):
    """The integrator of Adams-Bashforth-Moulton of order 4, which uses the slopes of three earlier steps.

    Where those are of another length, or a breakpoint lies among them, the `starter` takes the step.
    """

    system: System
    starter: Action

    def run(self, instant: Instant) -> None:
        system, trial = self.system, self.system.trial
        knot, number, at = system.newest, system.knots.end - 1, system.slopes_at
        length_ns = step_end_ns(system) - knot.start_ns
        for back in few(3):
            is_smooth = number - back > system.knots.first and knot_at(system, number - back).kind == SMOOTH
            if not is_smooth or abs(knot_at(system, number - back - 1).length_ns - length_ns) > 1:
                invoke(self.starter, instant)
                return
        y, h = values_of(knot), length_ns / 24e9
        f1, f2 = values_of(knot_at(system, number - 1)), values_of(knot_at(system, number - 2))
        f3 = values_of(knot_at(system, number - 3))
        begin_step(system, knot, instant.memory)
        store_slope(system, knot, length_ns, 0.0, at, instant)
        for i in few(system.states):
            trial[i] = y[i] + h * (55 * y[at + i] - 59 * f1[at + i] + 37 * f2[at + i] - 9 * f3[at + i])
        derive_at(system, knot.start_ns, length_ns, 1.0, instant)
        for i in few(system.states):
            trial[i] = y[i] + h * (9 * system.rates[i] + 19 * y[at + i] - 5 * f1[at + i] + f2[at + i])
        finish_step(system, knot, length_ns, instant)


class FunctionStep(Struct):
    """The integrator whose step, of `length_ns` from `start_ns`, a Python function takes in `callback`.

    The function asks for the rates at a `share` of the step through `derive`, and leaves its result in the trial
    states.
    """

    system: System
    callback: Action
    start_ns: int
    length_ns: int
    share: float

    def run(self, instant: Instant) -> None:
        system = self.system
        knot = system.newest
        self.start_ns, self.length_ns = knot.start_ns, step_end_ns(system) - knot.start_ns
        begin_step(system, knot, instant.memory)
        store_slope(system, knot, self.length_ns, 0.0, system.slopes_at, instant)
        invoke(self.callback, instant)
        finish_step(system, knot, self.length_ns, instant)

    def derive(self, instant: Instant) -> None:
        derive_at(self.system, self.start_ns, self.length_ns, self.share, instant)
