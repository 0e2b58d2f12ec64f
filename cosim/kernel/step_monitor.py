"""Finds motion that is too fast for a fixed step of RK4, from the slopes that each step has anyway.

For dy/dt = A y and z = h A, the four slopes give d₁ = 2 (k₂ − k₁) = z k₁, d₂ = 4 (k₃ − k₂) = z² k₁ and
d₃ = 4 (k₄ − 2 k₃ + k₁) = z³ k₁. So a state that moves by θ radians in a step has θ⁴ = (d₂² + d₃²) ÷ (k₁² + d₁²),
and that holds about as well where the motion is forced. A free oscillation has θ² = −d₂ ÷ k₁, and RK4 takes θ⁶ ÷ 144
of its amplitude in each step.
"""

from __future__ import annotations

import math

from cosim.native.memory import Floats, Items, Struct
from cosim.native.primitives import few, shifted

from .history import System, values_of
from .integration import Stages
from .machine import Action, Instant, invoke

_MOST_TURN = 1.05  # rad in a step: a little beyond the 1 rad that the advice aims at
_MOST_LOSS = 0.1  # of an oscillation's amplitude
LEAST_SHARE = 1e-4  # of a state's greatest squared rate. A motion below it does not count.
_ROUNDING = 1e-12  # a change of a state in a step


class Monitored(Struct):
    """One state, of `count` elements from the `first` on. Its oscillations die away at the rate `decay`, in 1/s.
    With a `turn`, it holds angles, which may change by so much in a step.

    A switch or a chance can spoil the estimate of one step, so the least of three counts. `last` and `before` are the
    squared frequencies of the two earlier steps, and `last_free` and `before_free` those of a free oscillation.
    `peak` is the state's greatest squared rate, and `loss` the share of an oscillation that RK4 has taken.

    From `found_ns` on, steps were too long for a motion of up to `fastest` rad/s, whose squared rate was up to `size`.
    """

    first: int
    count: int
    decay: Floats
    turn: float
    last: float
    before: float
    last_free: float
    before_free: float
    peak: float
    loss: float
    found_ns: int
    fastest: float
    size: float


def _note(state: Monitored, speed: float, size: float, start_ns: int) -> None:
    state.found_ns = state.found_ns if state.size else start_ns
    state.fastest, state.size = max(state.fastest, speed), max(state.size, size)


def _examine_angles(state: Monitored, slopes: Floats, h: float, start_ns: int) -> None:
    for index in few(state.count):
        if abs(slopes[index]) * h > state.turn:
            _note(state, abs(slopes[index]), 1.0, start_ns)


def _examine(state: Monitored, slopes: Floats, stride: int, h: float, start_ns: int) -> None:
    rate = slow = fast = bend = 0.0
    for index in few(state.count):
        k1, k2, k3 = slopes[index], slopes[stride + index], slopes[2 * stride + index]
        d1, d2, d3 = 2.0 * (k2 - k1), 4.0 * (k3 - k2), 4.0 * (slopes[3 * stride + index] - 2.0 * k3 + k1)
        rate, slow, fast, bend = rate + k1 * k1, slow + d1 * d1, fast + d2 * d2 + d3 * d3, bend - d2 * k1
    slow += rate
    state.peak = max(state.peak, slow)
    square = free = 0.0
    if fast > 1e-6 * slow > 0.0:  # or else it moves by less than 0.03 rad
        square = math.sqrt(fast / slow) / (h * h)
        free = min(square, bend / (rate * h * h)) if bend > 0.0 and rate > 1e-6 * slow else 0.0
    steady, steady_free = min(square, state.last, state.before), min(free, state.last_free, state.before_free)
    state.last, state.before, state.last_free, state.before_free = square, state.last, free, state.last_free
    state.loss *= max(1.0 - state.decay[0] * h, 0.0)
    if slow + fast < LEAST_SHARE * state.peak or fast * h * h < _ROUNDING * _ROUNDING:
        return
    turn = steady_free * h * h
    state.loss += turn * turn * turn / 144.0
    is_too_fast = steady * h * h > _MOST_TURN * _MOST_TURN
    if is_too_fast or state.loss > _MOST_LOSS:
        _note(state, math.sqrt(steady if is_too_fast else steady_free), slow + fast, start_ns)


class StepMonitor(Struct):
    """The action that takes a step of RK4 by `attempt`, and then examines the slopes of the `monitored` states.

    It passes over a step that is taken again, which starts before `next_ns`, and one shorter than `least_ns`.
    """

    system: System
    stages: Stages
    attempt: Action
    monitored: Items[Monitored]
    least_ns: int
    next_ns: int

    def run(self, instant: Instant) -> None:
        invoke(self.attempt, instant)
        system, knot, length_ns = self.system, self.system.newest, self.stages.length_ns
        if knot.start_ns < self.next_ns or length_ns < self.least_ns:
            return
        self.next_ns = knot.start_ns + 1
        for state in self.monitored:
            slopes = shifted(values_of(knot), system.slopes_at + state.first)
            if state.turn:
                _examine_angles(state, slopes, length_ns * 1e-9, knot.start_ns)
            else:
                _examine(state, slopes, system.states, length_ns * 1e-9, knot.start_ns)
