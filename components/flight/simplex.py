"""The linear program of thruster allocation, by the simplex method with bounded unknowns. Every function compiles.

SciPy's `linprog` does the same, but a compiled step cannot call it. The unknowns are x and a share s, with
A·x = s·b, 0 ≤ x ≤ limit and 0 ≤ s ≤ 1. The first phase finds the greatest s, and the second the least cost at that s.
Since x = 0 and s = 0 always satisfy the equations, no search for a start is needed.
"""

import math

import numpy as np

from cosim.astro.tables import Array

_NONE = -1


def solve_cheapest(effects: Array, demand: Array, limits: Array, costs: Array, x: Array, rounding: float) -> float:
    """Fills `x`, and returns the share of the `demand` (b) that it meets.

    `effects` is A, whose columns have lengths near 1. A pivot or a slope below `rounding` counts as nothing.
    """
    rows, count = effects.shape
    length = 0.0
    for row in range(rows):
        length = math.hypot(length, demand[row])
    if length == 0.0:
        for column in range(count):
            x[column] = 0.0
        return 1.0
    # The last column is that of s. Below the equations lies a row of reduced costs for each phase.
    tableau = np.zeros((rows + 2, count + 1))
    unknowns = np.zeros((3, count + 1))
    value, lower, upper = unknowns[0], unknowns[1], unknowns[2]
    basis = np.full(rows, float(_NONE))
    for column in range(count):
        for row in range(rows):
            tableau[row, column] = effects[row, column]
        tableau[rows + 1, column], upper[column] = costs[column], limits[column] / length
    for row in range(rows):
        tableau[row, count] = -demand[row] / length
    tableau[rows, count], upper[count] = -1.0, 1.0
    _minimize(tableau, rows, basis, unknowns, rounding)
    share = min(max(float(value[count]), 0.0), 1.0)
    lower[count] = upper[count] = value[count]
    _minimize(tableau, rows + 1, basis, unknowns, rounding)
    for column in range(count):
        x[column] = min(max(value[column] * length, 0.0), limits[column])
    return share


def _minimize(tableau: Array, objective: int, basis: Array, unknowns: Array, rounding: float) -> None:
    """Moves from corner to corner until the cost in the row `objective` falls along no edge.

    `basis` has the unknown that each equation is solved for, or `_NONE` while it is solved for none. The rows of
    `unknowns` are their values, their lower bounds and their upper bounds.
    """
    value, lower, upper = unknowns[0], unknowns[1], unknowns[2]
    patience = 10 * len(value)
    for move in range(100 * patience):
        by_bland = move > patience  # Bland's rule is slow, but it cannot go round in circles
        entering = _entering(tableau, objective, unknowns, by_bland, rounding)
        if entering == _NONE:
            return
        sign = 1.0 if tableau[objective, entering] < 0.0 else -1.0
        leaving, step = _leaving(tableau, entering, sign, basis, unknowns, by_bland, rounding)
        for row in range(len(basis)):
            if basis[row] != _NONE:
                value[int(basis[row])] -= sign * step * tableau[row, entering]
        if leaving == _NONE:
            value[entering] = upper[entering] if sign > 0.0 else lower[entering]
            continue
        value[entering] += sign * step
        if basis[leaving] != _NONE:
            left = int(basis[leaving])
            value[left] = lower[left] if sign * tableau[leaving, entering] > 0.0 else upper[left]
        _pivot(tableau, leaving, entering)
        basis[leaving] = entering
    raise ArithmeticError("the simplex method does not end. Look for thrusters that are nearly, but not quite, alike.")


def _entering(tableau: Array, objective: int, unknowns: Array, by_bland: bool, rounding: float) -> int:
    """The unknown along which the cost falls fastest, or by Bland's rule the first along which it falls."""
    value, lower, upper = unknowns[0], unknowns[1], unknowns[2]
    best, steepest = _NONE, rounding
    for column in range(len(value)):
        slope = tableau[objective, column]
        has_room = value[column] < upper[column] if slope < 0.0 else value[column] > lower[column]
        if has_room and abs(slope) > steepest:
            if by_bland:
                return column
            best, steepest = column, abs(slope)
    return best


def _leaving(
    tableau: Array, entering: int, sign: float, basis: Array, unknowns: Array, by_bland: bool, rounding: float
) -> tuple[int, float]:
    """The equation whose unknown first reaches a bound, and the step to there. `_NONE` if the entering one does."""
    value, lower, upper = unknowns[0], unknowns[1], unknowns[2]
    leaving, step = _NONE, upper[entering] - lower[entering]
    for row in range(len(basis)):
        fall, unknown = sign * tableau[row, entering], int(basis[row])
        if abs(fall) <= rounding:
            continue
        room = 0.0
        if unknown != _NONE:
            room = max(value[unknown] - lower[unknown] if fall > 0.0 else upper[unknown] - value[unknown], 0.0)
        reach = room / abs(fall)
        if leaving != _NONE and reach == step:
            is_first = unknown < basis[leaving] if by_bland else abs(fall) > abs(tableau[leaving, entering])
        else:
            is_first = reach < step
        if is_first:
            leaving, step = row, reach
    return leaving, step


def _pivot(tableau: Array, pivot_row: int, pivot_column: int) -> None:
    pivot = tableau[pivot_row, pivot_column]
    for column in range(tableau.shape[1]):
        tableau[pivot_row, column] /= pivot
    for row in range(tableau.shape[0]):
        factor = tableau[row, pivot_column]
        if row != pivot_row and factor != 0.0:
            for column in range(tableau.shape[1]):
                tableau[row, column] -= factor * tableau[pivot_row, column]
