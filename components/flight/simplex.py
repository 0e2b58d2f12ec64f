"""The linear program of thruster allocation, by the simplex method with bounded unknowns. Every function compiles.

SciPy's `linprog` does the same, but a compiled step cannot call it. The unknowns are x, a share s and a slack e for
each equation, with A·x + e = s·b, 0 ≤ x ≤ limit, 0 ≤ s ≤ 1 and |e| within a tolerance. The first phase finds the
greatest s, and the second the least cost at that s. All zeros satisfy the equations, so they are the start.
"""

import math

import numpy as np

from cosim.astro.tables import Array

_NONE = -1
_LEAST_PIVOT = 1e-11  # anything smaller is rounding
_LEAST_SLOPE = 1e-9  # an edge that gains less is not worth the small pivots that lie along it
_OVERSHOOT = 0.1  # the share of the tolerance by which a step may pass a bound


def solve_cheapest(effects: Array, demand: Array, limits: Array, costs: Array, x: Array, tolerance: float) -> float:
    """Fills `x`, and returns the share of the `demand` (b) that it meets, less the relative miss of the equations.

    `effects` is A, whose columns have lengths near 1. The `tolerance` is a share of the length of b.
    """
    rows, count = effects.shape
    length = 0.0
    for row in range(rows):
        length = math.hypot(length, demand[row])
    if length == 0.0:
        for column in range(count):
            x[column] = 0.0
        return 1.0
    # The columns are those of x, of s and of e. Below the equations lies a row of reduced costs for each phase.
    tableau = np.zeros((rows + 2, count + 1 + rows))
    unknowns = np.zeros((3, count + 1 + rows))
    value, lower, upper = unknowns[0], unknowns[1], unknowns[2]
    basis = np.zeros(rows)
    for column in range(count):
        for row in range(rows):
            tableau[row, column] = effects[row, column]
        tableau[rows + 1, column], upper[column] = costs[column], limits[column] / length
    for row in range(rows):
        slack = count + 1 + row
        tableau[row, count], tableau[row, slack] = -demand[row] / length, 1.0
        basis[row], lower[slack], upper[slack] = slack, -tolerance, tolerance
    tableau[rows, count], upper[count] = -1.0, 1.0
    _minimize(tableau, rows, basis, unknowns, _OVERSHOOT * tolerance)
    share = min(max(float(value[count]), 0.0), 1.0)
    lower[count] = upper[count] = value[count]
    _minimize(tableau, rows + 1, basis, unknowns, _OVERSHOOT * tolerance)
    for column in range(count):
        x[column] = min(max(value[column] * length, 0.0), limits[column])
    return share - _miss(effects, x, share, demand) / length


def _miss(effects: Array, x: Array, share: float, demand: Array) -> float:
    """The length of A·x − s·b. It is taken from A itself, since rounding gathers in the tableau."""
    miss = 0.0
    for row in range(len(demand)):
        excess = -share * demand[row]
        for column in range(len(x)):
            excess += effects[row, column] * x[column]
        miss = math.hypot(miss, excess)
    return miss


def _minimize(tableau: Array, objective: int, basis: Array, unknowns: Array, overshoot: float) -> None:
    """Moves from corner to corner until the cost in the row `objective` falls along no edge.

    `basis` has the unknown that each equation is solved for. The rows of `unknowns` are their values, their lower
    bounds and their upper bounds.
    """
    value, lower, upper = unknowns[0], unknowns[1], unknowns[2]
    patience = 10 * len(value)
    for move in range(100 * patience):
        by_bland = move > patience  # Bland's rule is slow, but it cannot go round in circles
        entering = _entering(tableau, objective, unknowns, by_bland)
        if entering == _NONE:
            return
        sign = 1.0 if tableau[objective, entering] < 0.0 else -1.0
        leaving, step = _leaving(tableau, entering, sign, basis, unknowns, by_bland, overshoot)
        for row in range(len(basis)):
            value[int(basis[row])] -= sign * step * tableau[row, entering]
        if leaving == _NONE:
            value[entering] = upper[entering] if sign > 0.0 else lower[entering]
            continue
        value[entering] += sign * step
        left = int(basis[leaving])
        value[left] = lower[left] if sign * tableau[leaving, entering] > 0.0 else upper[left]
        _pivot(tableau, leaving, entering)
        basis[leaving] = entering
    raise ArithmeticError("the simplex method does not end. Look for thrusters that are nearly, but not quite, alike.")


def _entering(tableau: Array, objective: int, unknowns: Array, by_bland: bool) -> int:
    """The unknown along which the cost falls fastest, or by Bland's rule the first along which it falls."""
    value, lower, upper = unknowns[0], unknowns[1], unknowns[2]
    best, steepest = _NONE, _LEAST_SLOPE
    for column in range(len(value)):
        slope = tableau[objective, column]
        has_room = value[column] < upper[column] if slope < 0.0 else value[column] > lower[column]
        if has_room and abs(slope) > steepest:
            if by_bland:
                return column
            best, steepest = column, abs(slope)
    return best


def _leaving(
    tableau: Array, entering: int, sign: float, basis: Array, unknowns: Array, by_bland: bool, overshoot: float
) -> tuple[int, float]:
    """The equation whose unknown leaves at a bound, and the step to there. `_NONE` if the entering one is first.

    By Harris's ratio test: of the steps that pass no bound by more than `overshoot`, take that with the largest pivot.
    """
    whole_way = longest = unknowns[2, entering] - unknowns[1, entering]
    for row in range(len(basis)):
        fall = sign * tableau[row, entering]
        if abs(fall) > _LEAST_PIVOT:
            longest = min(longest, max(_room(unknowns, int(basis[row]), fall) + overshoot, 0.0) / abs(fall))
    leaving, step = _NONE, whole_way
    for row in range(len(basis) if longest < whole_way else 0):
        fall = sign * tableau[row, entering]
        reach = max(_room(unknowns, int(basis[row]), fall), 0.0) / abs(fall) if abs(fall) > _LEAST_PIVOT else math.inf
        is_better = basis[row] < basis[leaving] if by_bland else abs(fall) > abs(tableau[leaving, entering])
        if reach <= longest and (leaving == _NONE or is_better):
            leaving, step = row, reach
    return leaving, step


def _room(unknowns: Array, unknown: int, fall: float) -> float:
    """How far an unknown is from the bound that it moves towards."""
    value, lower, upper = unknowns[0, unknown], unknowns[1, unknown], unknowns[2, unknown]
    return float(value - lower if fall > 0.0 else upper - value)


def _pivot(tableau: Array, pivot_row: int, pivot_column: int) -> None:
    pivot = tableau[pivot_row, pivot_column]
    for column in range(tableau.shape[1]):
        tableau[pivot_row, column] /= pivot
    for row in range(tableau.shape[0]):
        factor = tableau[row, pivot_column]
        if row != pivot_row and factor != 0.0:
            for column in range(tableau.shape[1]):
                tableau[row, column] -= factor * tableau[pivot_row, column]
