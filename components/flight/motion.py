"""Vectors and attitudes that move, each with its first two derivatives in GCRF axes. Every function compiles."""

from typing import NamedTuple

from cosim.astro.quaternions import Quaternion, from_rotation_vector, multiply, normalized
from cosim.numerics.vectors import Indexable, Vector, add, cross, dot, norm, scale, subtract

ZERO = (0.0, 0.0, 0.0)


class Moving(NamedTuple):
    """A vector, its rate and its acceleration."""

    value: Vector
    rate: Vector
    acceleration: Vector


class Turning(NamedTuple):
    """An attitude, its angular velocity and its angular acceleration."""

    quaternion: Quaternion
    rate: Vector
    acceleration: Vector


def quaternion_of(q: Indexable) -> Quaternion:
    return (q[0], q[1], q[2], q[3])


def difference(a: Moving, b: Moving) -> Moving:
    return Moving(subtract(a.value, b.value), subtract(a.rate, b.rate), subtract(a.acceleration, b.acceleration))


def crossed(a: Moving, b: Moving) -> Moving:
    """The vector product, by the product rule."""
    rate = add(cross(a.rate, b.value), cross(a.value, b.rate))
    ends = add(cross(a.acceleration, b.value), cross(a.value, b.acceleration))
    return Moving(cross(a.value, b.value), rate, add(ends, scale(2.0, cross(a.rate, b.rate))))


def direction_of(a: Moving) -> Moving:
    """The unit vector u of a = n u, from a' = n' u + n u' and a" = n" u + 2 n' u' + n u"."""
    inverse = 1.0 / norm(a.value)
    u = scale(inverse, a.value)
    growth = dot(u, a.rate)
    rate = scale(inverse, subtract(a.rate, scale(growth, u)))
    growth_rate = dot(rate, a.rate) + dot(u, a.acceleration)
    across = subtract(a.acceleration, add(scale(growth_rate, u), scale(2.0 * growth, rate)))
    return Moving(u, rate, scale(inverse, across))


def turned_on(now: Turning, span: float) -> Turning:
    """The attitude after a span of time at its present angular acceleration."""
    if span == 0.0:
        return now
    turn = from_rotation_vector(scale(span, add(now.rate, scale(0.5 * span, now.acceleration))))
    rate = add(now.rate, scale(span, now.acceleration))
    return Turning(normalized(multiply(turn, now.quaternion)), rate, now.acceleration)


def at_most(limit: float, a: Vector) -> Vector:
    """The vector, shortened to a limit if it is longer."""
    length = norm(a)
    return scale(limit / length, a) if length > limit else a
