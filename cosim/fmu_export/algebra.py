"""NumPy's algebra in three dimensions, as arithmetic with no decision in it, which a tape can follow.

Each function raises TypeError for another size.
"""

from __future__ import annotations

from typing import Any

import numpy as np

_SWEEPS = 5  # Jacobi's method converges quadratically, and for three rows is down to rounding after four
_CYCLE = ((0, 1, 2), (1, 2, 0), (2, 0, 1))


def _require_three_rows(matrix: Any) -> None:
    if np.shape(matrix) != (3, 3):
        raise TypeError("only a matrix of 3 by 3 is followed")


def cross(a: Any, b: Any) -> Any:
    if np.shape(a)[-1:] != (3,) or np.shape(b)[-1:] != (3,):
        raise TypeError("only vectors of three elements are followed")
    return np.stack([a[..., j] * b[..., k] - a[..., k] * b[..., j] for _, j, k in _CYCLE], axis=-1)


def determinant(matrix: Any) -> Any:
    _require_three_rows(matrix)
    return matrix[0] @ cross(matrix[1], matrix[2])


def inverse(matrix: Any) -> Any:
    """The adjugate, over the determinant."""
    _require_three_rows(matrix)
    columns = [cross(matrix[j], matrix[k]) for _, j, k in _CYCLE]
    return np.stack(columns, axis=1) / (matrix[0] @ columns[0])


def eigenvalues(matrix: Any) -> Any:
    """Those of a symmetric matrix, from its lower triangle and in rising order, by Jacobi's rotations."""
    _require_three_rows(matrix)
    diagonal = [matrix[0, 0], matrix[1, 1], matrix[2, 2]]
    opposite = [matrix[2, 1], matrix[2, 0], matrix[1, 0]]  # for each axis, the element between the other two
    for axis, p, q in _CYCLE * _SWEEPS:
        gap = diagonal[q] - diagonal[p]
        angle = np.arctan2(np.copysign(2.0, gap) * opposite[axis], abs(gap)) / 2
        cos, sin, shift = np.cos(angle), np.sin(angle), np.tan(angle) * opposite[axis]
        diagonal[p], diagonal[q], opposite[axis] = diagonal[p] - shift, diagonal[q] + shift, 0.0
        opposite[q], opposite[p] = cos * opposite[q] - sin * opposite[p], sin * opposite[q] + cos * opposite[p]
    for p, q in ((0, 1), (1, 2), (0, 1)):
        diagonal[p], diagonal[q] = np.minimum(diagonal[p], diagonal[q]), np.maximum(diagonal[p], diagonal[q])
    return np.stack(diagonal)
