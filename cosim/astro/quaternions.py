"""Unit quaternions, scalar last. An attitude turns body vectors into those of its reference, as in SciPy."""

import math
from typing import TypeAlias

from cosim.numerics.vectors import Indexable, Vector, add, cross, dot, norm, scale

__all__ = [
    "conjugate",
    "from_axes",
    "from_rotation_vector",
    "multiply",
    "normalized",
    "quaternion_rate",
    "rotate",
    "to_body",
    "to_rotation_vector",
    "with_sign_of",
]

Quaternion: TypeAlias = tuple[float, float, float, float]


def multiply(p: Indexable, q: Indexable) -> Quaternion:
    """The Hamilton product of the quaternions `p` and `q`, each (x, y, z, w): the turn `q`, and then `p`."""
    v = add(add(scale(p[3], q), scale(q[3], p)), cross(p, q))
    return (v[0], v[1], v[2], p[3] * q[3] - dot(p, q))


def conjugate(q: Indexable) -> Quaternion:
    """The conjugate of the quaternion `q` (x, y, z, w), which for a unit one is the opposite turn."""
    return (-q[0], -q[1], -q[2], q[3])


def normalized(q: Indexable) -> Quaternion:
    """The quaternion `q` (x, y, z, w), scaled to a length of one."""
    square = dot(q, q) + q[3] * q[3]
    # After an integrator's step the length is so near to 1 that the series is exact to rounding, and far quicker.
    k = 1.5 - 0.5 * square if abs(square - 1.0) < 1e-8 else 1.0 / math.sqrt(square)
    return (k * q[0], k * q[1], k * q[2], k * q[3])


def with_sign_of(q: Indexable, previous: Indexable) -> Quaternion:
    """The quaternion `q` or its negative, which is the same attitude: whichever lies nearer to `previous`."""
    sign = -1.0 if dot(q, previous) + q[3] * previous[3] < 0.0 else 1.0
    return (sign * q[0], sign * q[1], sign * q[2], sign * q[3])


def rotate(q: Indexable, a: Indexable) -> Vector:
    """The vector `a`, given in body axes, in the reference's axes. `q` is the attitude (x, y, z, w)."""
    t = scale(2.0, cross(q, a))
    return add(add(a, scale(q[3], t)), cross(q, t))


def to_body(q: Indexable, a: Indexable) -> Vector:
    """The vector `a`, given in the reference's axes, in body axes. `q` is the attitude (x, y, z, w)."""
    t = scale(2.0, cross(a, q))
    return add(add(a, scale(q[3], t)), cross(t, q))


def quaternion_rate(q: Indexable, angular_velocity_body: Indexable) -> Quaternion:
    """The rate of an attitude quaternion, ½ q ⊗ (ω, 0).

    Args:
        q: The attitude as a unit quaternion (x, y, z, w).
        angular_velocity_body: The body's angular velocity against the reference, in body axes, in rad/s.

    Returns:
        The rates of (x, y, z, w), in 1/s.
    """
    w = scale(0.5, angular_velocity_body)
    v = add(scale(q[3], w), cross(q, w))
    return (v[0], v[1], v[2], -dot(q, w))


def from_rotation_vector(a: Indexable) -> Quaternion:
    """The unit quaternion (x, y, z, w) of the rotation vector `a`, which is the axis times the angle in rad."""
    angle = norm(a)
    k = math.sin(0.5 * angle) / angle if angle > 0.0 else 0.5
    return (k * a[0], k * a[1], k * a[2], math.cos(0.5 * angle))


def to_rotation_vector(q: Indexable) -> Vector:
    """The rotation vector of the unit quaternion `q`: the axis times the angle in rad, the short way round."""
    sine = norm(q)
    k = 2.0 * math.atan2(sine, abs(q[3])) / sine if sine > 0.0 else 2.0
    return scale(math.copysign(k, q[3]), q)


def from_axes(x: Indexable, y: Indexable, z: Indexable) -> Quaternion:
    """The attitude (x, y, z, w) of a frame whose unit axes are `x`, `y` and `z` in the reference.

    Each candidate is the quaternion times one of its own elements; the largest loses no digits (Shepperd).
    """
    trace = x[0] + y[1] + z[2]
    if trace >= x[0] and trace >= y[1] and trace >= z[2]:
        return normalized((y[2] - z[1], z[0] - x[2], x[1] - y[0], 1.0 + trace))
    if x[0] >= y[1] and x[0] >= z[2]:
        return normalized((1.0 + 2.0 * x[0] - trace, x[1] + y[0], x[2] + z[0], y[2] - z[1]))
    if y[1] >= z[2]:
        return normalized((x[1] + y[0], 1.0 + 2.0 * y[1] - trace, y[2] + z[1], z[0] - x[2]))
    return normalized((x[2] + z[0], y[2] + z[1], 1.0 + 2.0 * z[2] - trace, x[1] - y[0]))
