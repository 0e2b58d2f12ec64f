"""How a central body is turned in inertial space: tabulated over a run, and read from compiled code.

Every body's orientation is a slowly moving equator, a spin about its pole, and polar motion, which only the Earth
has. For the Earth this is the IAU 2006/2000A chain from GCRF to ITRF, based on the celestial intermediate origin.
"""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass

import numpy as np

from cosim.astro import iers
from cosim.astro.bodies import Body
from cosim.astro.tables import DAY, Array, locate, rate, tabulate, value, vector_rate, vector_value
from cosim.astro.time import J2000, Epoch
from cosim.numerics.vectors import Indexable, Matrix, Vector, add, cross, dot, scale, subtract, times, transposed_times

__all__ = ["EarthOrientation", "inertial_to_fixed", "orientation_table"]

# The rate of the Earth rotation angle, in radians for each second of UT1.
_EARTH_RATE = 7.292115146706979e-5

# A table's channels: the origin of the spin angle and the pole as unit vectors, the angle, and polar motion.
_ORIGIN, _POLE, _ANGLE, _POLAR_X, _POLAR_Y = 0, 3, 6, 7, 8


@dataclass(frozen=True)
class EarthOrientation:
    """The Earth orientation parameters (EOP) at an epoch.

    When these replace the measured values over a span of time, UT1 drifts as the excess length of day says and the rest
    are held.

    Args:
        polar_x: The pole's x, in rad.
        polar_y: The pole's y, in rad.
        ut1_minus_tai: UT1 − TAI, in s.
        pole_offset_x: The IERS's celestial pole offset dX, in rad.
        pole_offset_y: Its dY, in rad.
        excess_length_of_day: The length of the day less 86400 s, in s.
    """

    polar_x: float
    polar_y: float
    ut1_minus_tai: float
    pole_offset_x: float = 0.0
    pole_offset_y: float = 0.0
    excess_length_of_day: float = 0.0

    def __post_init__(self) -> None:
        for name in ("polar_x", "polar_y", "pole_offset_x", "pole_offset_y"):
            if not abs(getattr(self, name)) < 1e-4:
                raise ValueError(f"{name} is {getattr(self, name)}, which is over 20 arcseconds. Give it in radians.")

    @classmethod
    def measured(cls, epoch: Epoch) -> EarthOrientation:
        """The IERS's values at `epoch`, without the tides of a day or less."""
        return cls(*iers.measured(np.array([epoch.modified_julian_date("tai")]))[0].tolist())


def orientation_table(
    body: Body, epoch: Epoch, duration: float, margin: float = DAY, earth: EarthOrientation | None = None
) -> Array:
    """Tabulates how a body is turned in inertial space, so that compiled code can read it.

    Args:
        body: The central body, such as `cosim.astro.bodies.EARTH`.
        epoch: The instant from which times count.
        duration: The span to cover, in s.
        margin: Seconds to cover before `epoch` and after `duration` as well.
        earth: Earth orientation parameters to use in place of the IERS's measured ones.

    Returns:
        A table for `inertial_to_fixed`.
    """
    if body.name.lower() == "earth":
        return tabulate(lambda t: earth_channels(epoch, t, earth)[0], duration, margin)
    return tabulate(lambda t: _body_channels(body, (epoch - J2000) + t), duration, margin)


def inertial_to_fixed(table: Array, t: float) -> Matrix:
    """Reads a body's orientation from its table. It compiles.

    Args:
        table: What `orientation_table` returned.
        t: Seconds since the epoch of the table.

    Returns:
        The rows of the matrix that turns inertial vectors into body-fixed ones: GCRF into ITRF, for the Earth.
    """
    row, x = locate(table, t)
    origin, pole = vector_value(table, row, x, _ORIGIN), vector_value(table, row, x, _POLE)
    polar_x, polar_y = value(table, row, x, _POLAR_X), value(table, row, x, _POLAR_Y)
    return compose(origin, pole, value(table, row, x, _ANGLE), polar_x, polar_y)


def inertial_to_equator(table: Array, t: float) -> Matrix:
    """The rows are axes that do not spin: x where the spin angle counts from, and z along the pole."""
    row, x = locate(table, t)
    origin, pole = vector_value(table, row, x, _ORIGIN), vector_value(table, row, x, _POLE)
    return origin, cross(pole, origin), pole


def spin_angle(table: Array, t: float) -> float:
    """The angle of the prime meridian about the pole, with all its whole turns."""
    row, x = locate(table, t)
    return value(table, row, x, _ANGLE)


def true_pole(table: Array, t: float) -> Vector:
    """The unit axis of spin, in inertial axes. The Earth's is the celestial intermediate pole."""
    row, x = locate(table, t)
    return vector_value(table, row, x, _POLE)


def body_angular_velocity(table: Array, t: float) -> Vector:
    """The body's spin and the slow motion of its equator, in inertial axes."""
    row, x = locate(table, t)
    origin, pole = vector_value(table, row, x, _ORIGIN), vector_value(table, row, x, _POLE)
    spin = rate(table, row, x, _ANGLE) + dot(vector_rate(table, row, x, _ORIGIN), cross(pole, origin))
    return add(scale(spin, pole), cross(pole, vector_rate(table, row, x, _POLE)))


def inertial_to_fixed_state(table: Array, t: float, position: Indexable, velocity: Indexable) -> tuple[Vector, Vector]:
    """Position in body-fixed axes, and velocity relative to the ground."""
    matrix = inertial_to_fixed(table, t)
    return times(matrix, position), times(matrix, subtract(velocity, cross(body_angular_velocity(table, t), position)))


def fixed_to_inertial_state(
    table: Array, t: float, position_fixed: Indexable, velocity_fixed: Indexable
) -> tuple[Vector, Vector]:
    matrix = inertial_to_fixed(table, t)
    position = transposed_times(matrix, position_fixed)
    return position, add(transposed_times(matrix, velocity_fixed), cross(body_angular_velocity(table, t), position))


def compose(origin: Indexable, pole: Indexable, angle: float, polar_x: float, polar_y: float) -> Matrix:
    ahead = cross(pole, origin)
    cosine, sine = math.cos(angle), math.sin(angle)
    x, y = add(scale(cosine, origin), scale(sine, ahead)), subtract(scale(cosine, ahead), scale(sine, origin))
    # Polar motion is a few microradians, so these series for its sines and cosines are exact to rounding.
    cosine_x, cosine_y = 1.0 - 0.5 * polar_x * polar_x, 1.0 - 0.5 * polar_y * polar_y
    z = subtract(scale(cosine_x, pole), scale(polar_x, x))
    return (
        add(scale(cosine_x, x), scale(polar_x, pole)),
        subtract(scale(cosine_y, y), scale(polar_y, z)),
        add(scale(cosine_y, z), scale(polar_y, y)),
    )


def earth_channels(epoch: Epoch, t: Array, earth: EarthOrientation | None) -> tuple[Array, Array]:
    """A row of a table's channels for each time, and the rate of spin."""
    import erfa

    if earth is None:
        parameters = iers.measured(epoch.modified_julian_date("tai") + t / DAY)
    else:
        parameters = np.tile(np.array(astuple(earth), dtype=float), (len(t), 1))
        parameters[:, 2] -= earth.excess_length_of_day * t / DAY
    polar_x, polar_y, ut1_minus_tai, offset_x, offset_y, excess = parameters.T
    midnight, fraction = epoch.julian_date_parts("tt")
    tt = midnight, fraction + t / DAY
    x, y, s = erfa.xys06a(*tt)
    equator = erfa.c2ixys(x + offset_x, y + offset_y, s)
    # The rotation angle is linear in UT1. Written so it never wraps, and can be interpolated.
    angle = erfa.era00(*epoch.julian_date_parts("tai")) + _EARTH_RATE * (t + ut1_minus_tai) + erfa.sp00(*tt)
    return np.column_stack([equator[:, 0], equator[:, 2], angle, polar_x, polar_y]), _EARTH_RATE * (1.0 - excess / DAY)


def _body_channels(body: Body, since_j2000: Array) -> Array:
    ascension = body.pole[0] + body.pole_rate[0] * since_j2000
    declination = body.pole[1] + body.pole_rate[1] * since_j2000
    angle = body.prime_meridian + body.rotation_rate * since_j2000
    for phase, phase_rate, in_ascension, in_declination, in_angle in body.librations:
        argument = phase + phase_rate * since_j2000
        ascension += in_ascension * np.sin(argument)
        declination += in_declination * np.cos(argument)
        angle += in_angle * np.sin(argument)
    zero = np.zeros_like(angle)
    node = (-np.sin(ascension), np.cos(ascension), zero)
    pole = (np.cos(declination) * np.cos(ascension), np.cos(declination) * np.sin(ascension), np.sin(declination))
    return np.column_stack([*node, *pole, angle, zero, zero])
