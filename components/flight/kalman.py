"""The steps of a multiplicative Kalman filter for attitude and gyro bias. Every function compiles.

An estimate is an array of seven rows of seven. The first holds the quaternion and the bias. The others hold the
covariance of the error (the turn from the estimate to the truth in body axes, then the bias), and in their last
column the correction that the measurements so far call for.
"""

import math

from cosim.astro.quaternions import Quaternion, from_rotation_vector, multiply, normalized, to_body
from cosim.numerics.vectors import Indexable, Matrix, Vector, add, dot, scale, subtract, times, vector

from ..least_squares import solve_symmetric

ESTIMATE_SHAPE = (7, 7)
_CORRECTION = 6


def attitude_of(estimate: Indexable) -> Quaternion:
    return (estimate[0, 0], estimate[0, 1], estimate[0, 2], estimate[0, 3])


def bias_of(estimate: Indexable) -> Vector:
    return (estimate[0, 4], estimate[0, 5], estimate[0, 6])


def start(estimate: Indexable, attitude: Quaternion, attitude_variance: float) -> None:
    """Takes a new attitude, and keeps what is known of the bias."""
    for index in range(4):
        estimate[0, index] = attitude[index]
    for axis in range(3):
        for other in range(6):
            estimate[1 + axis, other] = estimate[1 + other, axis] = attitude_variance if other == axis else 0.0


def _turn_by(estimate: Indexable, turn: Quaternion) -> None:
    attitude = normalized(multiply(attitude_of(estimate), turn))
    for index in range(4):
        estimate[0, index] = attitude[index]


def _carry(errors: Indexable, turn: Quaternion, span: float) -> None:
    """Applies the transition matrix to six errors. The bias acts half before the turn and half after it."""
    drift = scale(-0.5 * span, (errors[3], errors[4], errors[5]))
    errors[0], errors[1], errors[2] = add(to_body(turn, add(errors, drift)), drift)


def propagate(estimate: Indexable, gyro: Vector, span: float, angle_density: float, rate_density: float) -> None:
    """Moves on by a span of time. The densities are the squares of the gyro's two random walks."""
    turn = from_rotation_vector(scale(span, subtract(gyro, bias_of(estimate))))
    _turn_by(estimate, turn)
    for row in range(6):
        _carry(estimate[1 + row], turn, span)
    for column in range(6):
        _carry(estimate[1:, column], turn, span)
    for row in range(6):  # no update damps what is not symmetric, so rounding would stay in it for good
        for column in range(row):
            estimate[1 + row, column] = estimate[1 + column, row]
    for axis in range(3):
        estimate[1 + axis, axis] += (angle_density + rate_density * span * span / 3.0) * span
        estimate[1 + axis, 3 + axis] -= 0.5 * rate_density * span * span
        estimate[4 + axis, axis] -= 0.5 * rate_density * span * span
        estimate[4 + axis, 3 + axis] += rate_density * span


def mahalanobis(estimate: Indexable, axes: Matrix, turn: Vector, variances: Vector) -> float:
    """How many standard deviations a measured `turn` is off: √(νᵀ S⁻¹ ν), with ν along the axes and S = H P Hᵀ + R."""
    covariance = (vector(estimate[1]), vector(estimate[2]), vector(estimate[3]))
    x = add(times(axes, times(covariance, axes[0])), (variances[0], 0.0, 0.0))
    y = add(times(axes, times(covariance, axes[1])), (0.0, variances[1], 0.0))
    z = add(times(axes, times(covariance, axes[2])), (0.0, 0.0, variances[2]))
    innovation = times(axes, turn)
    return math.sqrt(max(dot(innovation, solve_symmetric((x, y, z), innovation)), 0.0))


def reopen_bias(estimate: Indexable, variance: float) -> None:
    """Keeps the bias, and forgets how well it was known."""
    for axis in range(3):
        for other in range(3):
            estimate[4 + axis, 3 + other] = variance if other == axis else 0.0


def copy(source: Indexable, target: Indexable) -> None:
    for row in range(7):
        for column in range(7):
            target[row, column] = source[row, column]


def observe(estimate: Indexable, axis: Vector, angle: float, variance: float) -> None:
    """Takes in a measurement of the error's angle about one unit axis."""
    with_attitude = (dot(estimate[1], axis), dot(estimate[2], axis), dot(estimate[3], axis))
    spread = (*with_attitude, dot(estimate[4], axis), dot(estimate[5], axis), dot(estimate[6], axis))
    inverse = 1.0 / (dot(with_attitude, axis) + variance)
    innovation = angle - dot(axis, (estimate[1, _CORRECTION], estimate[2, _CORRECTION], estimate[3, _CORRECTION]))
    for row in range(6):
        estimate[1 + row, _CORRECTION] += spread[row] * inverse * innovation
        for column in range(6):
            estimate[1 + row, column] -= spread[row] * spread[column] * inverse


def correct(estimate: Indexable) -> None:
    """Moves the correction into the attitude and the bias."""
    _turn_by(estimate, from_rotation_vector(vector(estimate[1:4, _CORRECTION])))
    for axis in range(3):
        estimate[0, 4 + axis] += estimate[4 + axis, _CORRECTION]
        estimate[1 + axis, _CORRECTION] = estimate[4 + axis, _CORRECTION] = 0.0
