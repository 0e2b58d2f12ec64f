"""Lagrange's and Hermite's interpolation between a file's rows, in Newton's form. All of it compiles.

Only the polynomial of the piece that was read last is kept. Those of all pieces would take several times the memory.
"""

from __future__ import annotations

import math

from cosim.astro.quaternions import Quaternion, conjugate, from_rotation_vector, multiply, to_body
from cosim.astro.tables import Array
from cosim.formats.segments import HIGHEST_DEGREE
from cosim.numerics.vectors import Vector, add, scale, subtract

from .windows import COUNT, HAS_OWN_RATES, IS_HERMITE, OFFSETS

# The columns of a row: its time and the number of the window up to the next row, and then an orbit's or an attitude's.
TIME, WINDOW = 0, 1
POSITION, VELOCITY = 2, 5
ATTITUDE, TURN, RATE = 2, 6, 9

# A fit has a polynomial for the values, and one for the rates where they have their own. Each has a row for each term,
# with its root and up to four coefficients, and a last row with the piece, counted from 1, and the number of terms.
# Its variable is the share of the piece that has passed.
FIT_SHAPE = (2, HIGHEST_DEGREE + 2, 5)
_VALUES, _RATES = 0, 1
_ROOT, _COEFFICIENTS = 0, 1
_HEADER, _PIECE, _TERMS = HIGHEST_DEGREE + 1, 0, 1


def vector_in(rows: Array, row: int, column: int) -> Vector:
    return (rows[row, column], rows[row, column + 1], rows[row, column + 2])


def attitude_in(rows: Array, row: int) -> Quaternion:
    return (rows[row, ATTITUDE], rows[row, ATTITUDE + 1], rows[row, ATTITUDE + 2], rows[row, ATTITUDE + 3])


def state_at(rows: Array, windows: Array, fit: Array, piece: int, t: float) -> tuple[Vector, Vector]:
    """The position and the velocity, by the polynomial from the row `piece` to the next."""
    if fit[_VALUES, _HEADER, _PIECE] != piece + 1:
        _fit_orbit(rows, windows, fit, piece)
    per_length = 1.0 / (rows[piece + 1, TIME] - rows[piece, TIME])
    share = (t - rows[piece, TIME]) * per_length
    position, slope = _evaluated(fit, _VALUES, share)
    if fit[_RATES, _HEADER, _TERMS]:
        return _vector(position), _vector(_evaluated(fit, _RATES, share)[0])
    return _vector(position), scale(per_length, _vector(slope))


def attitude_at(rows: Array, windows: Array, fit: Array, piece: int, t: float) -> tuple[Quaternion, Vector]:
    """An attitude is that of the piece's first row, then a steady turn, then a small one that a polynomial gives.

    So a spin is exact however far apart the rows are, and two rows give the shortest steady turn between them.
    """
    if fit[_VALUES, _HEADER, _PIECE] != piece + 1:
        _fit_attitude(rows, windows, fit, piece)
    per_length = 1.0 / (rows[piece + 1, TIME] - rows[piece, TIME])
    share, turn = (t - rows[piece, TIME]) * per_length, vector_in(rows, piece, TURN)
    small, slope = _evaluated(fit, _VALUES, share)
    per_size = 1.0 / math.sqrt(small[0] ** 2 + small[1] ** 2 + small[2] ** 2 + small[3] ** 2)
    small = _plus((0.0, 0.0, 0.0, 0.0), per_size, small)
    quaternion = multiply(multiply(attitude_in(rows, piece), from_rotation_vector(scale(share, turn))), small)
    if fit[_RATES, _HEADER, _TERMS]:
        return quaternion, _vector(_evaluated(fit, _RATES, share)[0])
    rate = add(to_body(small, turn), scale(2.0 * per_size, _vector(multiply(conjugate(small), slope))))
    return quaternion, scale(per_length, rate)


def _fit_orbit(rows: Array, windows: Array, fit: Array, piece: int) -> None:
    window, length = int(rows[piece, WINDOW]), rows[piece + 1, TIME] - rows[piece, TIME]
    _clear(fit)
    for node in range(int(windows[window, COUNT])):
        row = piece + int(windows[window, OFFSETS + node])
        root = (rows[row, TIME] - rows[piece, TIME]) / length
        _append(fit, _VALUES, root, _padded(vector_in(rows, row, POSITION)))
        if windows[window, IS_HERMITE]:
            _append(fit, _VALUES, root, _padded(scale(length, vector_in(rows, row, VELOCITY))))
        if windows[window, HAS_OWN_RATES]:
            _append(fit, _RATES, root, _padded(vector_in(rows, row, VELOCITY)))
    _solve(fit, piece, windows[window, IS_HERMITE] > 0.0)


def _fit_attitude(rows: Array, windows: Array, fit: Array, piece: int) -> None:
    window, length = int(rows[piece, WINDOW]), rows[piece + 1, TIME] - rows[piece, TIME]
    start, turn = attitude_in(rows, piece), vector_in(rows, piece, TURN)
    _clear(fit)
    for node in range(int(windows[window, COUNT])):
        row = piece + int(windows[window, OFFSETS + node])
        root = (rows[row, TIME] - rows[piece, TIME]) / length
        small = multiply(conjugate(multiply(start, from_rotation_vector(scale(root, turn)))), attitude_in(rows, row))
        _append(fit, _VALUES, root, small)
        if windows[window, IS_HERMITE]:
            rest = subtract(scale(length, vector_in(rows, row, RATE)), to_body(small, turn))
            _append(fit, _VALUES, root, multiply(small, _padded(scale(0.5, rest))))
        if windows[window, HAS_OWN_RATES]:
            _append(fit, _RATES, root, _padded(vector_in(rows, row, RATE)))
    _solve(fit, piece, windows[window, IS_HERMITE] > 0.0)


def _clear(fit: Array) -> None:
    fit[_VALUES, _HEADER, _TERMS] = 0.0
    fit[_RATES, _HEADER, _TERMS] = 0.0


def _append(fit: Array, which: int, root: float, numbers: Quaternion) -> None:
    term = int(fit[which, _HEADER, _TERMS])
    fit[which, term, _ROOT] = root
    for column in range(4):
        fit[which, term, _COEFFICIENTS + column] = numbers[column]
    fit[which, _HEADER, _TERMS] = term + 1


def _solve(fit: Array, piece: int, is_hermite: bool) -> None:
    """Turns what was appended into divided differences. For Hermite, each value is followed by its slope."""
    for which in range(2):
        terms = int(fit[which, _HEADER, _TERMS])
        for order in range(1, terms):
            back = 2 if is_hermite and which == _VALUES and order == 1 else 1
            for term in range((terms - 1) // back * back, order - 1, -back):
                per_width = 1.0 / (fit[which, term, _ROOT] - fit[which, term - order, _ROOT])
                for column in range(_COEFFICIENTS, _COEFFICIENTS + 4):
                    fit[which, term, column] = (fit[which, term, column] - fit[which, term - back, column]) * per_width
    fit[_VALUES, _HEADER, _PIECE] = piece + 1


def _evaluated(fit: Array, which: int, share: float) -> tuple[Quaternion, Quaternion]:
    """A polynomial and its slope, by Horner's rule."""
    value, slope = (0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0)
    for term in range(int(fit[which, _HEADER, _TERMS]) - 1, -1, -1):
        factor = share - fit[which, term, _ROOT]
        coefficients = (fit[which, term, 1], fit[which, term, 2], fit[which, term, 3], fit[which, term, 4])
        slope = _plus(value, factor, slope)
        value = _plus(coefficients, factor, value)
    return value, slope


def _padded(vector: Vector) -> Quaternion:
    return (vector[0], vector[1], vector[2], 0.0)


def _vector(numbers: Quaternion) -> Vector:
    return (numbers[0], numbers[1], numbers[2])


def _plus(p: Quaternion, weight: float, q: Quaternion) -> Quaternion:
    return (p[0] + weight * q[0], p[1] + weight * q[1], p[2] + weight * q[2], p[3] + weight * q[3])
