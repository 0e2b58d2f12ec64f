"""The fastest turn towards a goal within limits of rate and acceleration. Every function compiles."""

import math
from typing import NamedTuple

from cosim.astro.quaternions import conjugate, multiply, to_rotation_vector
from cosim.numerics.vectors import Indexable, Vector, add, dot, norm, scale, subtract

from .motion import Turning, at_most

_LEAST_BRAKING = 0.1  # the share of the acceleration that it brakes with, however much the goal's own takes


class Limits(NamedTuple):
    """Of the angular velocity and acceleration. The acceleration is held for one `step` of time."""

    rate: float
    acceleration: float
    step: float


def turn_between(start: Indexable, end: Indexable) -> Vector:
    """The rotation vector from one attitude to another, in GCRF axes."""
    return to_rotation_vector(multiply(end, conjugate(start)))


def braking_angle(rate: Vector, limits: Limits) -> float:
    return 0.5 * dot(rate, rate) / limits.acceleration


def top_rate(limits: Limits) -> float:
    """The greatest rate of any slew from rest to rest."""
    return min(limits.rate, math.sqrt(math.pi * limits.acceleration))


def steered(now: Turning, goal: Turning, limits: Limits) -> Turning:
    """The same attitude and rate, with the acceleration for the next step."""
    h = limits.step
    remaining = subtract(turn_between(now.quaternion, goal.quaternion), scale(0.5 * h, subtract(now.rate, goal.rate)))
    wanted, angle = add(goal.rate, scale(h, goal.acceleration)), norm(remaining)
    if angle > 0.0:
        axis = scale(1.0 / angle, remaining)
        braking = max(limits.acceleration - norm(goal.acceleration), _LEAST_BRAKING * limits.acceleration)
        closing = _closing_rate(angle, braking, h)
        room = limits.rate**2 - dot(wanted, wanted)
        if room > 0.0:
            along = dot(wanted, axis)
            closing = min(closing, math.sqrt(along * along + room) - along)
        wanted = add(wanted, scale(closing, axis))
    change = subtract(at_most(limits.rate, wanted), now.rate)
    return Turning(now.quaternion, now.rate, at_most(limits.acceleration, scale(1.0 / h, change)))


def _closing_rate(angle: float, braking: float, h: float) -> float:
    """The rate at the next tick from which it stops exactly at the goal: √(2 a θ), for a sampled acceleration.

    From the rate (n + f) a h it brakes in n whole steps, and in one more at the share f. With the half of the present
    step that this rate accounts for, that covers the angle (n + 1) (n / 2 + f) a h².
    """
    size = angle / (braking * h * h)
    whole = (0.5 * math.sqrt(1.0 + 8.0 * size) - 0.5) // 1.0
    return (0.5 * whole + size / (whole + 1.0)) * braking * h
