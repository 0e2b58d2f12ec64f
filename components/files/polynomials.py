"""Lagrange's and Hermite's interpolation between a file's rows. All of it compiles.

The polynomials are worked out from the rows at each read. Their coefficients would take several times the memory.
"""

from __future__ import annotations

import math

from cosim.astro.quaternions import Quaternion, conjugate, from_rotation_vector, multiply, to_body
from cosim.astro.tables import Array
from cosim.numerics.vectors import Vector, add, scale, subtract

from .windows import COUNT, HAS_OWN_RATES, IS_HERMITE, OFFSETS

# The columns of a row: its time and the number of the window up to the next row, and then an orbit's or an attitude's.
TIME, WINDOW = 0, 1
POSITION, VELOCITY = 2, 5
ATTITUDE, TURN, RATE = 2, 6, 9


def vector_in(rows: Array, row: int, column: int) -> Vector:
    return (rows[row, column], rows[row, column + 1], rows[row, column + 2])


def attitude_in(rows: Array, row: int) -> Quaternion:
    return (rows[row, ATTITUDE], rows[row, ATTITUDE + 1], rows[row, ATTITUDE + 2], rows[row, ATTITUDE + 3])


def _weights(rows: Array, windows: Array, piece: int, row: int, t: float) -> tuple[float, float, float, float, float]:
    """What one row of a window adds to the polynomial at `t`.

    Lagrange's basis polynomial is l = Π (t − tk) / (tj − tk), over the other rows k. Hermite's are (1 − 2 s d) l² for
    the value and d l² for the rate, with d = t − tj and s = l'(tj). Returns l, the weights of the row's value and rate
    in the polynomial, and their weights in its slope.
    """
    window = int(rows[piece, WINDOW])
    per_length = 1.0 / (rows[piece + 1, TIME] - rows[piece, TIME])
    above, above_slope, below, below_slope = 1.0, 0.0, 1.0, 0.0
    for node in range(int(windows[window, COUNT])):
        other = piece + int(windows[window, OFFSETS + node])
        if other != row:
            here, there = (t - rows[other, TIME]) * per_length, (rows[row, TIME] - rows[other, TIME]) * per_length
            above_slope, above = above_slope * here + above * per_length, above * here
            below_slope, below = below_slope * there + below * per_length, below * there
    basis, slope = above / below, above_slope / below
    if not windows[window, IS_HERMITE]:
        return basis, basis, 0.0, slope, 0.0
    own_slope, since = below_slope / below, t - rows[row, TIME]
    square, square_slope, line = basis * basis, 2.0 * basis * slope, 1.0 - 2.0 * own_slope * since
    slope_of_value = line * square_slope - 2.0 * own_slope * square
    return basis, line * square, since * square, slope_of_value, square + since * square_slope


def state_at(rows: Array, windows: Array, piece: int, t: float) -> tuple[Vector, Vector]:
    """The position and the velocity, by the polynomial from the row `piece` to the next."""
    window, start = int(rows[piece, WINDOW]), vector_in(rows, piece, POSITION)
    has_rates = windows[window, IS_HERMITE] + windows[window, HAS_OWN_RATES] > 0.0
    change, velocity = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    for node in range(int(windows[window, COUNT])):
        row = piece + int(windows[window, OFFSETS + node])
        basis, of_value, of_rate, slope_of_value, slope_of_rate = _weights(rows, windows, piece, row, t)
        if windows[window, HAS_OWN_RATES]:
            slope_of_value, slope_of_rate = 0.0, basis
        # Differences from the piece's own row keep the rounding small.
        value = subtract(vector_in(rows, row, POSITION), start)
        rate = vector_in(rows, row, VELOCITY) if has_rates else (0.0, 0.0, 0.0)
        change = add(change, add(scale(of_value, value), scale(of_rate, rate)))
        velocity = add(velocity, add(scale(slope_of_value, value), scale(slope_of_rate, rate)))
    return add(start, change), velocity


def attitude_at(rows: Array, windows: Array, piece: int, t: float) -> tuple[Quaternion, Vector]:
    """An attitude is that of the piece's first row, then a steady turn, then a small one that a polynomial gives.

    So a spin is exact however far apart the rows are, and two rows give the shortest steady turn between them.
    """
    window, start = int(rows[piece, WINDOW]), attitude_in(rows, piece)
    steady = scale(1.0 / (rows[piece + 1, TIME] - rows[piece, TIME]), vector_in(rows, piece, TURN))
    has_rates = windows[window, IS_HERMITE] + windows[window, HAS_OWN_RATES] > 0.0
    small, slope, own_rate = (0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    for node in range(int(windows[window, COUNT])):
        row = piece + int(windows[window, OFFSETS + node])
        basis, of_value, of_rate, slope_of_value, slope_of_rate = _weights(rows, windows, piece, row, t)
        turned = multiply(start, from_rotation_vector(scale(rows[row, TIME] - rows[piece, TIME], steady)))
        value = multiply(conjugate(turned), attitude_in(rows, row))
        body_rate = vector_in(rows, row, RATE) if has_rates else (0.0, 0.0, 0.0)
        x, y, z = scale(0.5, subtract(body_rate, to_body(value, steady)))
        rate = multiply(value, (x, y, z, 0.0))
        small = _plus(_plus(small, of_value, value), of_rate, rate)
        slope = _plus(_plus(slope, slope_of_value, value), slope_of_rate, rate)
        own_rate = add(own_rate, scale(basis, body_rate))
    length = math.sqrt(small[0] ** 2 + small[1] ** 2 + small[2] ** 2 + small[3] ** 2)
    small = _plus((0.0, 0.0, 0.0, 0.0), 1.0 / length, small)
    quaternion = multiply(multiply(start, from_rotation_vector(scale(t - rows[piece, TIME], steady))), small)
    if windows[window, HAS_OWN_RATES]:
        return quaternion, own_rate
    return quaternion, add(to_body(small, steady), scale(2.0 / length, multiply(conjugate(small), slope)))


def _plus(p: Quaternion, weight: float, q: Quaternion) -> Quaternion:
    return (p[0] + weight * q[0], p[1] + weight * q[1], p[2] + weight * q[2], p[3] + weight * q[3])
