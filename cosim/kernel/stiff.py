"""One step of a stiff system by Radau IIA, the collocation method of order 5 (Hairer and Wanner, section IV.8).

Nothing is carried from one attempt to the next, not even the Jacobian, so a step that is dropped leaves no trace.
"""

from __future__ import annotations

import math

from cosim.native.memory import Floats, Ints, Items, Struct
from cosim.native.primitives import few, shifted

from .history import System, step_end_ns, values_of
from .integration import begin_step, derive_at, finish_step, store_slope
from .machine import Instant
from .step_control import even_length, next_hint, refuse_tolerance

STAGES = 3
_EPSILON = 2.2e-16
_GAMMA = 3.637834252744496  # the real eigenvalue of the inverse of the method's matrix
_MOST_ITERATIONS = 10


class Point(Struct):
    """A point of the collocation polynomial, at a `share` of the step.

    `value` has the weights of the stages' changes for the polynomial there, and `slope` those for h times its slope.
    """

    share: float
    value: Floats
    slope: Floats


class RadauStep(Struct):
    """The integrator of `size` states, without the spare lanes, in `field_count` fields that start at `fields`.

    At the `stages` the polynomial's slope is made to meet the rates. At the `probes` what it misses gives the error.
    `nominals` has the usual size of each state, which scales the `absolute` tolerance.
    The other slots are room to work in: `changes` and `residual` have a row for each stage, `allowed` the error that
    each state may have, and `matrix` and `pivots` an LU factorisation.
    """

    system: System
    size: int
    tolerance: float
    absolute: float
    nominals: Floats
    fields: Ints
    field_count: int
    stages: Items[Point]
    probes: Items[Point]
    changes: Floats
    residual: Floats
    allowed: Floats
    jacobian: Floats
    matrix: Floats
    pivots: Ints

    def run(self, instant: Instant) -> None:
        system, knot = self.system, self.system.newest
        longest_ns, hint_ns = step_end_ns(system) - knot.start_ns, knot.hint_ns
        begin_step(system, knot, instant.memory)
        store_slope(system, knot, longest_ns, 0.0, system.slopes_at, instant)
        while True:
            length_ns = longest_ns if system.replay_end else even_length(longest_ns, hint_ns)
            _differentiate(self, length_ns, instant)
            is_solved = _solve_stages(self, length_ns, instant)
            if system.replay_end and is_solved:
                break
            error = _error(self, length_ns, instant) if is_solved else math.inf
            hint_ns = next_hint(length_ns, hint_ns, error, -0.25)
            if error <= 1.0 or (is_solved and length_ns == 1):  # what decays within a nanosecond cannot be read
                break
            if length_ns == 1 or system.replay_end:
                refuse_tolerance(system, instant)
        values, slopes = values_of(knot), shifted(values_of(knot), system.slopes_at)
        for state in few(self.size):
            system.trial[state] = values[state] + self.changes[(STAGES - 1) * self.size + state]
            for stage in few(STAGES):  # the dense output takes them as slopes
                slopes[(1 + stage) * system.states + state] = self.changes[stage * self.size + state] * 1e9 / length_ns
        finish_step(system, knot, length_ns, instant).hint_ns = hint_ns


def _differentiate(method: RadauStep, length_ns: int, instant: Instant) -> None:
    """The Jacobian at the start of the step, by forward differences."""
    system, size = method.system, method.size
    start = values_of(system.newest)
    slope = shifted(start, system.slopes_at)
    for state in few(size):
        system.trial[state] = start[state]
    for column in few(size):
        scale = max(abs(start[column]), abs(slope[column]) * length_ns / 1e9, 1e-3 * method.nominals[column])
        system.trial[column] += math.copysign(math.sqrt(_EPSILON) * scale, slope[column] + 0.0)
        derive_at(system, system.newest.start_ns, length_ns, 0.0, instant)
        change = system.trial[column] - start[column]
        for row in few(size):
            method.jacobian[row * size + column] = (system.rates[row] - slope[row]) / change
        system.trial[column] = start[column]


def _solve_stages(method: RadauStep, length_ns: int, instant: Instant) -> bool:
    """Newton's iteration for the stages' changes, with the one Jacobian. Returns whether it converges."""
    size, h = method.size, length_ns / 1e9
    for row in few(STAGES * size):
        stage, state = row // size, row % size
        method.changes[row] = 0.0
        for column in few(STAGES * size):
            entry = method.stages[stage].slope[column // size] / h if column % size == state else 0.0
            entry -= method.jacobian[state * size + column % size] if column // size == stage else 0.0
            method.matrix[row * STAGES * size + column] = entry
    if not lu_factor(method.matrix, method.pivots, STAGES * size):
        return False
    last = math.inf
    for _ in few(_MOST_ITERATIONS):
        for stage in few(STAGES):
            _defect(method, method.stages[stage], length_ns, shifted(method.residual, stage * size), instant)
        lu_solve(method.matrix, method.pivots, STAGES * size, method.residual)
        for row in few(STAGES * size):
            method.changes[row] += method.residual[row]
        _allow(method, h)
        correction = 0.0
        for stage in few(STAGES):
            correction = max(correction, _share_of_allowed(method, shifted(method.residual, stage * size)))
        if correction < 1e-3 or not correction < last:
            return correction < 0.1  # one that stops falling may have reached the rounding errors
        last = correction
    return last < 0.03


def _defect(method: RadauStep, point: Point, length_ns: int, defect: Floats, instant: Instant) -> None:
    """The rates at a point of the polynomial, less the polynomial's own slope."""
    system, size = method.system, method.size
    for state in few(size):
        change = slope = 0.0
        for stage in few(STAGES):
            change += point.value[stage] * method.changes[stage * size + state]
            slope += point.slope[stage] * method.changes[stage * size + state]
        system.trial[state], defect[state] = values_of(system.newest)[state] + change, -slope * 1e9 / length_ns
    derive_at(system, system.newest.start_ns, length_ns, point.share, instant)
    for state in few(size):
        defect[state] += system.rates[state]


def _allow(method: RadauStep, h: float) -> None:
    """The tolerance, and what rounding the large terms of a stiff rate moves its state by, which no step avoids."""
    size, start = method.size, values_of(method.system.newest)
    change = shifted(method.changes, (STAGES - 1) * size)
    for field in few(method.field_count):
        before = after = 0.0
        for state in range(method.fields[field], method.fields[field + 1]):
            before, after = before + start[state] ** 2, after + (start[state] + change[state]) ** 2
        for state in range(method.fields[field], method.fields[field + 1]):
            terms = 0.0
            for other in few(size):
                terms += abs(method.jacobian[state * size + other] * start[other])
            rounding = 100.0 * _EPSILON * terms / (_GAMMA / h + abs(method.jacobian[state * size + state]))
            absolute = method.absolute * method.nominals[state]
            method.allowed[state] = absolute + method.tolerance * math.sqrt(max(before, after)) + rounding


def _share_of_allowed(method: RadauStep, errors: Floats) -> float:
    """That of the worst field. It is infinite if any error is not finite."""
    worst = 0.0
    for field in few(method.field_count):
        square = 0.0
        for state in range(method.fields[field], method.fields[field + 1]):
            square += (errors[state] / method.allowed[state]) ** 2 if method.allowed[state] < math.inf else math.inf
        worst = max(worst, square) if square < math.inf else math.inf
    return math.sqrt(worst)


def _error(method: RadauStep, length_ns: int, instant: Instant) -> float:
    """The defect at each probe, turned into an error of the states by the inverse of γ/h − J."""
    size = method.size
    for row in few(size):
        for column in few(size):
            diagonal = _GAMMA * 1e9 / length_ns if row == column else 0.0
            method.matrix[row * size + column] = diagonal - method.jacobian[row * size + column]
    if not lu_factor(method.matrix, method.pivots, size):
        return math.inf
    worst = 0.0
    for probe in method.probes:
        _defect(method, probe, length_ns, method.residual, instant)
        lu_solve(method.matrix, method.pivots, size, method.residual)
        worst = max(worst, _share_of_allowed(method, method.residual))
    return worst


def lu_factor(matrix: Floats, pivots: Ints, size: int) -> bool:
    """LU in place, with partial pivoting. Returns whether the matrix is regular."""
    for step in few(size):
        best = step
        for row in range(step + 1, size):
            best = row if abs(matrix[row * size + step]) > abs(matrix[best * size + step]) else best
        pivots[step] = best
        upper, other = shifted(matrix, step * size), shifted(matrix, best * size)
        for column in few(size):
            upper[column], other[column] = other[column], upper[column]
        if not 0.0 < abs(upper[step]) < math.inf:
            return False
        for row in range(step + 1, size):
            lower = shifted(matrix, row * size)
            lower[step] /= upper[step]
            if lower[step]:
                for column in range(step + 1, size):
                    lower[column] -= lower[step] * upper[column]
    return True


def lu_solve(matrix: Floats, pivots: Ints, size: int, vector: Floats) -> None:
    """In place, with the factors that `lu_factor` left."""
    for row in few(size):
        vector[row], vector[pivots[row]] = vector[pivots[row]], vector[row]
        for column in few(row):
            vector[row] -= matrix[row * size + column] * vector[column]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            vector[row] -= matrix[row * size + column] * vector[column]
        vector[row] /= matrix[row * size + row]
