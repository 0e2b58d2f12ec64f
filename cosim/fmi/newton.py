"""Solves an algebraic loop through model-exchange FMUs within the compiled loop, by Newton's method."""

from __future__ import annotations

import math

from cosim.kernel.machine import Action, Instant, act, invoke, succeeds
from cosim.kernel.stiff import lu_factor, lu_solve
from cosim.native.memory import Floats, Ints, Struct
from cosim.native.primitives import as_ints, few

# Shares of a signal's size. The second is for a loop whose own rounding allows no better.
_TOLERANCE, _LOOSEST = 1e-13, 1e-6
_NUDGE = 1e-5
# Differences of that size cannot tell a smaller determinant from zero. A step that rounding gave would lead to values
# so large that any gap passes.
_SINGULAR = 1e-9
_LONGEST_LAST_STEP = 1e-3
_MOST_STEPS, _MOST_HALVINGS = 50, 12


class LoopSolver(Struct):
    """The action that finds values for the words `guessed`, which `evaluate` gives back at the words `found`.

    Of the `count` words, the first `size` are floats. The others are passed round until they rest. Each search begins
    from `start`, the solution at the last breakpoint, so no answer depends on the evaluations before it. No float
    counts as smaller than its place in `floors`. `failure` raises the error. The rest is room to work in.
    """

    evaluate: Action
    failure: Action
    guessed: Ints
    found: Ints
    count: int
    size: int
    start: Ints
    floors: Floats
    sizes: Floats
    base: Floats
    step: Floats
    matrix: Floats
    pivots: Ints

    def run(self, instant: Instant) -> None:
        for index in few(self.count):
            as_ints(instant.memory)[self.guessed[index]] = self.start[index]
        invoke(self.evaluate, instant)
        is_flat = False
        for _ in few(_MOST_STEPS):
            miss = _take_base(self, instant)
            if miss <= _TOLERANCE:
                return
            has_slopes = _find_slopes(self, instant)
            has_step = has_slopes and _find_step(self)
            # Where the gap hardly follows the guess, a small one does not mean that a solution is near.
            is_flat = has_slopes and not (has_step and _is_step_short(self))
            if not has_step or not _descend(self, miss, instant):
                _move(self, 0.0, instant)
                invoke(self.evaluate, instant)
                if miss <= _LOOSEST and not is_flat:
                    return
                _pass_round(self, 0, instant)  # which may get over a kink or a jump
        if not _take_base(self, instant) <= (_TOLERANCE if is_flat else _LOOSEST):
            act(self.failure, instant)


def _pass_round(solver: LoopSolver, first: int, instant: Instant) -> bool:
    """Takes what was found as the guess, from a word on. Returns whether that has changed any."""
    words, has_changed = as_ints(instant.memory), False
    for index in range(first, solver.count):
        has_changed = has_changed or words[solver.guessed[index]] != words[solver.found[index]]
        words[solver.guessed[index]] = words[solver.found[index]]
    if has_changed:
        invoke(solver.evaluate, instant)
    return has_changed


def _take_base(solver: LoopSolver, instant: Instant) -> float:
    """Makes the present guess the one to step from, and returns its miss."""
    for _ in few(solver.count + 1):
        is_resting = not _pass_round(solver, solver.size, instant)
        if is_resting:
            break
    for index in few(solver.size):
        guess = solver.base[index] = instant.memory[solver.guessed[index]]
        solver.sizes[index] = max(abs(guess), abs(instant.memory[solver.found[index]]), solver.floors[index])
    return _miss(solver, instant) if is_resting else math.inf


def _gap(solver: LoopSolver, index: int, instant: Instant) -> float:
    return instant.memory[solver.found[index]] - instant.memory[solver.guessed[index]]


def _miss(solver: LoopSolver, instant: Instant) -> float:
    square = 0.0
    for index in few(solver.size):
        square += (_gap(solver, index, instant) / solver.sizes[index]) ** 2
    return math.sqrt(square)


def _find_slopes(solver: LoopSolver, instant: Instant) -> bool:
    """The Jacobian of the gaps, by forward differences. Returns whether the FMUs have allowed each."""
    size = solver.size
    for row in few(size):
        solver.step[row] = -_gap(solver, row, instant)
    for column in few(size):
        nudge = _NUDGE * solver.sizes[column]
        instant.memory[solver.guessed[column]] += nudge
        if not succeeds(solver.evaluate, instant):
            return False
        for row in few(size):
            solver.matrix[row * size + column] = (_gap(solver, row, instant) + solver.step[row]) / nudge
        instant.memory[solver.guessed[column]] = solver.base[column]
    return True


def _find_step(solver: LoopSolver) -> bool:
    """Newton's step. Returns whether there is one."""
    size, determinant, least = solver.size, 1.0, math.inf
    if not lu_factor(solver.matrix, solver.pivots, size):
        return False
    for index in few(size):
        pivot = abs(solver.matrix[index * size + index])
        determinant, least = determinant * pivot, min(least, pivot)
    # Units alone can make one pivot small, and a long loop the determinant.
    if max(determinant, least) < _SINGULAR:
        return False
    lu_solve(solver.matrix, solver.pivots, size, solver.step)
    return True


def _is_step_short(solver: LoopSolver) -> bool:
    longest = 0.0
    for index in few(solver.size):
        longest = max(longest, abs(solver.step[index]) / solver.sizes[index])
    return longest <= _LONGEST_LAST_STEP


def _move(solver: LoopSolver, share: float, instant: Instant) -> None:
    for index in few(solver.size):
        instant.memory[solver.guessed[index]] = solver.base[index] + (share * solver.step[index] if share else 0.0)


def _descend(solver: LoopSolver, miss: float, instant: Instant) -> bool:
    """Takes as much of the step as lessens the miss. Returns whether any does."""
    share = 1.0
    for _ in few(1 if miss <= _LOOSEST else _MOST_HALVINGS):
        _move(solver, share, instant)
        if succeeds(solver.evaluate, instant) and _miss(solver, instant) < (1 - share / 4) * miss:
            return True
        share /= 2
    return False
