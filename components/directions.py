"""Directions and attitudes: checks of those that a scenario gives, and the turn between two."""

from typing import Any

import numpy as np

from cosim.authoring.errors import BadValue, KeyPath
from cosim.numerics.vectors import Indexable, Vector, angle_between, cross, norm, perpendicular, scale, unit

BODY_AXES = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]


def unit_rows(key: str | KeyPath, directions: Any) -> Any:
    """Directions of any length, as unit vectors."""
    lengths = np.hypot.reduce(directions, axis=-1, keepdims=True)
    if not lengths.all():
        raise BadValue(key, "a direction has no length. Give one like [0, 0, 1].")
    return directions / lengths


def unit_quaternion(key: str, quaternion: Any) -> Any:
    """Rounded digits are forgiven; a length far from one is a mistake."""
    length = np.hypot.reduce(quaternion)
    if abs(length - 1) > 0.02:
        raise BadValue(key, f"its length is {length:.4g}, not 1. Give a unit quaternion, scalar last: [0, 0, 0, 1].")
    return quaternion / length


def gimbal_frames(gimbal_axes: Any, spin_axes: Any) -> Any:
    """For each gimbal: its unit axis g, its rotor's unit axis s, and g × s. Rounded digits are forgiven."""
    gimbals, spins = unit_rows("gimbal_axes", gimbal_axes), unit_rows("spin_axes", spin_axes)
    if np.abs((gimbals * spins).sum(axis=1)).max() > 0.02:
        raise BadValue("spin_axes", "one of them is not square to its gimbal's axis. Give them at the angle 0.")
    across = unit_rows("spin_axes", np.cross(gimbals, spins))
    return np.stack([gimbals, np.cross(across, gimbals), across], axis=1)


def turn_onto(start: Indexable, end: Indexable) -> Vector:
    """The rotation vector of the shortest turn from one direction to another. It compiles."""
    axis = cross(start, end)
    return scale(angle_between(start, end), unit(axis) if norm(axis) > 0.0 else perpendicular(start))
