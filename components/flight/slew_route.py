"""Finds a slew that keeps out of cones, by trying routes with the slew's own law. Every function compiles.

A route is direct, or it leads by way of one waypoint. An array of cones has a row for each, with these columns.
"""

import math
from typing import NamedTuple

from cosim.astro.quaternions import Quaternion, from_rotation_vector, multiply, rotate
from cosim.numerics.vectors import Indexable, Vector, add, angle_between, norm, scale, subtract

from .motion import ZERO, Turning, turned_on
from .slew_profile import Limits, braking_angle, steered, top_rate, turn_between
from .wahba import part

# The body axis; the direction to keep it from, and that one's angular velocity; the half angle; the wanted clearance.
AXIS, DIRECTION, DRIFT, ANGLE, WANTED, CONE_WIDTH = 0, 3, 6, 9, 10, 11

TRIAL_ANGLE = math.radians(1.0)  # the most that a trial turns in one of its steps
_MOST_STEPS = 2000
_SPIRAL, _RINGS = 40, 8  # the waypoints of the first search: so many directions, at so many distances up to π
_GOLDEN_ANGLE = math.pi * (3.0 - math.sqrt(5.0))


class Task(NamedTuple):
    """A slew to be found. `price` is the time that is worth spending on each radian of clearance that is lacking."""

    start: Turning
    goal: Turning
    limits: Limits
    price: float


class Route(NamedTuple):
    has_waypoint: bool
    waypoint: Quaternion


def clearance_of(cone: Indexable, attitude: Quaternion, later: float) -> float:
    """How far an attitude has the axis outside a cone, some time from now."""
    direction = rotate(from_rotation_vector(scale(later, part(cone, DRIFT))), part(cone, DIRECTION))
    return angle_between(rotate(attitude, part(cone, AXIS)), direction) - cone[ANGLE]


def is_passed(now: Turning, waypoint: Quaternion, limits: Limits) -> bool:
    """A slew does not stop at its waypoint: it turns towards the goal where it would have to brake."""
    return norm(turn_between(now.quaternion, waypoint)) <= braking_angle(now.rate, limits) + TRIAL_ANGLE


def tried(task: Task, route: Route, cones: Indexable, most_cost: float) -> tuple[float, float]:
    """How long a route takes, and the most by which it lacks a wanted clearance. It gives up beyond a cost."""
    now, goal, is_on_first_leg = task.start, Turning(task.goal.quaternion, task.goal.rate, ZERO), route.has_waypoint
    time = lack = 0.0
    for _ in range(_MOST_STEPS):
        is_on_first_leg = is_on_first_leg and not is_passed(now, route.waypoint, task.limits)
        aim = Turning(route.waypoint, ZERO, ZERO) if is_on_first_leg else goal
        now = turned_on(steered(now, aim, task.limits), task.limits.step)
        goal, time = turned_on(goal, task.limits.step), time + task.limits.step
        for index in range(len(cones)):
            lack = max(lack, cones[index, WANTED] - clearance_of(cones[index], now.quaternion, time))
        left = norm(turn_between(now.quaternion, goal.quaternion))
        left += braking_angle(subtract(now.rate, goal.rate), task.limits)
        if (left < 0.1 * TRIAL_ANGLE and not is_on_first_leg) or time + task.price * lack > most_cost:
            break
    return time, lack


def cost_of(task: Task, route: Route, cones: Indexable, most_cost: float) -> float:
    time, lack = tried(task, route, cones, most_cost)
    return time + task.price * lack


def best_route(task: Task, cones: Indexable) -> Route:
    """The cheapest of the direct route and those by waypoints all around its middle, refined by a compass search."""
    whole = turn_between(task.start.quaternion, task.goal.quaternion)
    middle = multiply(from_rotation_vector(scale(0.5, whole)), task.start.quaternion)
    least, best = cost_of(task, Route(False, middle), cones, math.inf), ZERO
    for index in range(_RINGS * _SPIRAL):
        offset = scale(math.pi * (1 + index // _SPIRAL) / _RINGS, _on_sphere(index % _SPIRAL))
        cost = cost_of(task, _by_way_of(offset, middle), cones, least)
        if cost < least:
            least, best = cost, offset
    if norm(best) == 0.0:
        return Route(False, middle)
    stride = 0.5 * math.pi / _RINGS
    while stride > TRIAL_ANGLE:
        before = least
        for index in range(6):
            size = stride if index < 3 else -stride
            offset = add(best, (size * (index % 3 == 0), size * (index % 3 == 1), size * (index % 3 == 2)))
            cost = cost_of(task, _by_way_of(offset, middle), cones, least)
            if cost < least:
                least, best = cost, offset
        if before - least < 0.5 * task.limits.step:
            stride *= 0.5
    return _by_way_of(best, middle)


def trial_limits(limits: Limits) -> Limits:
    """The same limits, with the longest step that still shows the route."""
    return Limits(limits.rate, limits.acceleration, max(limits.step, TRIAL_ANGLE / top_rate(limits)))


def _by_way_of(offset: Vector, middle: Quaternion) -> Route:
    return Route(True, multiply(from_rotation_vector(offset), middle))


def _on_sphere(index: int) -> Vector:
    """One of the evenly spread directions of a Fibonacci spiral."""
    z = 1.0 - (2 * index + 1) / _SPIRAL
    radius = math.sqrt(1.0 - z * z)
    return (radius * math.cos(index * _GOLDEN_ANGLE), radius * math.sin(index * _GOLDEN_ANGLE), z)
