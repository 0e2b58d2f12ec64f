"""Central bodies: their mass, shape and spin."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType

__all__ = ["ASTRONOMICAL_UNIT", "EARTH", "MARS", "MOON", "SUN", "Body"]

ASTRONOMICAL_UNIT = 149597870700.0
STANDARD_GRAVITY = 9.80665  # m/s², which turns a specific impulse into an exhaust speed

# In m³/s². The Earth's is EGM2008's. The others are DE440's, and include a planet's moons.
GRAVITATIONAL_PARAMETERS: Mapping[str, float] = MappingProxyType(
    {
        "sun": 1.32712440041e20,
        "mercury": 2.2031868551e13,
        "venus": 3.24858592e14,
        "earth": 3.986004415e14,
        "moon": 4.902800118e12,
        "mars": 4.2828375816e13,
        "jupiter": 1.267127641e17,
        "saturn": 3.79405848418e16,
        "uranus": 5.7945564e15,
        "neptune": 6.83652710058e15,
    }
)


@dataclass(frozen=True)
class Body:
    """A central body: a spinning ellipsoid whose spin follows the IAU's convention.

    With the defaults, the body's axes are the inertial ones at J2000. The body named "earth" turns as the IERS
    measures, whatever its fields say.

    Args:
        name: What messages and results call it.
        mu: Its gravitational parameter, in m³/s².
        radius: Its equatorial radius, in m.
        flattening: 1 − polar radius / equatorial radius.
        j2: The unnormalised second zonal coefficient, which refers to `radius`.
        rotation_rate: The rate of its prime meridian, in rad/s.
        pole: The right ascension and declination of its north pole at J2000, in rad.
        prime_meridian: The angle at J2000 from the node of its equator on the ICRF's, in rad.
        pole_rate: The rates of the two angles of `pole`, in rad/s.
        librations: Periodic terms. Each is a phase in rad, its rate in rad/s, and the amplitudes in rad in right
            ascension (sine), declination (cosine) and prime meridian (sine).
    """

    name: str
    mu: float
    radius: float
    flattening: float = 0.0
    j2: float = 0.0
    rotation_rate: float = 0.0
    pole: tuple[float, float] = (-0.5 * math.pi, 0.5 * math.pi)
    prime_meridian: float = 0.0
    pole_rate: tuple[float, float] = (0.0, 0.0)
    librations: tuple[tuple[float, ...], ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        for name, number, unit in (("mu", self.mu, "m³/s²"), ("radius", self.radius, "m")):
            if not 0.0 < number < math.inf:
                raise ValueError(f"The {name} of {self.name} is {number}. Give a positive number, in {unit}.")
        if not 0.0 <= self.flattening < 1.0:
            remedy = "Give 1 − polar radius / equatorial radius, which is 0 for a sphere and below 1."
            raise ValueError(f"The flattening of {self.name} is {self.flattening}. {remedy}")
        if not abs(self.pole[1]) <= 0.5 * math.pi:
            raise ValueError(f"The pole of {self.name} has declination {self.pole[1]}. Give radians, within ±π/2.")


_DEGREE = math.pi / 180.0
_DEGREE_PER_DAY = _DEGREE / 86400.0
_DEGREE_PER_CENTURY = _DEGREE_PER_DAY / 36525.0

# The shape is WGS84's. J2 is EGM2008's, moved from that model's own radius to the ellipsoid's.
EARTH = Body(
    "earth",
    GRAVITATIONAL_PARAMETERS["earth"],
    radius=6378137.0,
    flattening=1.0 / 298.257223563,
    j2=1.0826261738522227e-3 * (6378136.3 / 6378137.0) ** 2,
    rotation_rate=7.292115e-5,
    prime_meridian=280.46061837504 * _DEGREE,
)

# Radii and spins are those of the IAU's 2015 report on cartographic coordinates and rotational elements, as NAIF's
# kernel pck00011.tpc gives them. Only the spin of Mars is that of the 2009 report. The Moon's prime meridian leaves
# out a term of −1.4e-12° times the square of the days since J2000.
_LUNAR_LIBRATIONS = (
    (125.045, -1935.5364525, -3.8787, 1.5419, 3.5610),
    (250.089, -3871.072905, -0.1204, 0.0239, 0.1208),
    (260.008, 475263.3328725, 0.0700, -0.0278, -0.0642),
    (176.625, 487269.629985, -0.0172, 0.0068, 0.0158),
    (357.529, 35999.0509575, 0.0, 0.0, 0.0252),
    (311.589, 964468.49931, 0.0072, -0.0029, -0.0066),
    (134.963, 477198.869325, 0.0, 0.0009, -0.0047),
    (276.617, 12006.300765, 0.0, 0.0, -0.0046),
    (34.226, 63863.5132425, 0.0, 0.0, 0.0028),
    (15.134, -5806.6093575, -0.0052, 0.0008, 0.0052),
    (119.743, 131.84064, 0.0, 0.0, 0.0040),
    (239.961, 6003.1503825, 0.0, 0.0, 0.0019),
    (25.053, 473327.79642, 0.0043, -0.0009, -0.0044),
)

MOON = Body(
    "moon",
    GRAVITATIONAL_PARAMETERS["moon"],
    radius=1737400.0,
    j2=2.0322e-4 * (1738000.0 / 1737400.0) ** 2,  # GRGM1200A
    rotation_rate=13.17635815 * _DEGREE_PER_DAY,
    pole=(269.9949 * _DEGREE, 66.5392 * _DEGREE),
    prime_meridian=38.3213 * _DEGREE,
    pole_rate=(0.0031 * _DEGREE_PER_CENTURY, 0.0130 * _DEGREE_PER_CENTURY),
    librations=tuple(
        (phase * _DEGREE, rate * _DEGREE_PER_CENTURY, *map(math.radians, amplitudes))
        for phase, rate, *amplitudes in _LUNAR_LIBRATIONS
    ),
)

MARS = Body(
    "mars",
    GRAVITATIONAL_PARAMETERS["mars"],
    radius=3396190.0,
    flattening=1.0 - 3376200.0 / 3396190.0,
    j2=1.9566e-3 * (3396000.0 / 3396190.0) ** 2,  # GMM-3
    rotation_rate=350.89198226 * _DEGREE_PER_DAY,
    pole=(317.68143 * _DEGREE, 52.88650 * _DEGREE),
    prime_meridian=176.630 * _DEGREE,
    pole_rate=(-0.1061 * _DEGREE_PER_CENTURY, -0.0609 * _DEGREE_PER_CENTURY),
)

SUN = Body(
    "sun",
    GRAVITATIONAL_PARAMETERS["sun"],
    radius=6.957e8,
    j2=2.2e-7,
    rotation_rate=14.1844 * _DEGREE_PER_DAY,
    pole=(286.13 * _DEGREE, 63.87 * _DEGREE),
    prime_meridian=84.176 * _DEGREE,
)


def _planet(
    name: str,
    mu: float,
    radii_km: tuple[float, float],
    j2: float,
    pole: tuple[float, float],
    pole_rate: tuple[float, float],
    meridian: tuple[float, float],
    librations: tuple[tuple[float, ...], ...] = (),
) -> Body:
    """From the report's units: degrees, with days for the prime meridian's rate and centuries for the others."""
    return Body(
        name,
        mu,
        radius=1e3 * radii_km[0],
        flattening=1.0 - radii_km[1] / radii_km[0],
        j2=j2,
        rotation_rate=meridian[1] * _DEGREE_PER_DAY,
        pole=(pole[0] * _DEGREE, pole[1] * _DEGREE),
        prime_meridian=meridian[0] * _DEGREE,
        pole_rate=(pole_rate[0] * _DEGREE_PER_CENTURY, pole_rate[1] * _DEGREE_PER_CENTURY),
        librations=tuple(
            (phase * _DEGREE, rate * _DEGREE_PER_CENTURY, *map(math.radians, amplitudes))
            for phase, rate, *amplitudes in librations
        ),
    )


# A giant planet's GM is its own here, without its moons, from NAIF's kernel gm_de440.tpc. Its radii are those at a
# pressure of 1 bar. Each J2 is moved from the radius of its gravity field to the equator's.
_PLANETS = (
    _planet(
        "mercury",
        GRAVITATIONAL_PARAMETERS["mercury"],
        radii_km=(2440.53, 2438.26),
        j2=5.031720e-5 * (2440.0 / 2440.53) ** 2,  # JGMESS160A, from MESSENGER
        pole=(281.0103, 61.4155),
        pole_rate=(-0.0328, -0.0049),
        meridian=(329.5988, 6.1385108),
        librations=(
            (174.7910857, 149472.535875, 0.0, 0.0, 0.01067257),
            (349.5821714, 298945.07175, 0.0, 0.0, -0.00112309),
            (164.3732571, 448417.607625, 0.0, 0.0, -0.00011040),
            (339.1643429, 597890.1435, 0.0, 0.0, -0.00002539),
            (153.9554286, 747362.679375, 0.0, 0.0, -0.00000571),
        ),
    ),
    _planet(
        "venus",
        GRAVITATIONAL_PARAMETERS["venus"],
        radii_km=(6051.8, 6051.8),
        j2=4.404435e-6 * (6051.0 / 6051.8) ** 2,  # MGNP180U, from Magellan
        pole=(272.76, 67.16),
        pole_rate=(0.0, 0.0),
        meridian=(160.20, -1.4813688),
    ),
    _planet(
        "jupiter",
        1.266865319e17,
        radii_km=(71492.0, 66854.0),
        j2=1.46965735e-2,  # from Juno: Durante and others, 2020
        pole=(268.056595, 64.495303),
        pole_rate=(-0.006499, 0.002413),
        meridian=(284.95, 870.536),
        librations=(
            (99.360714, 4850.4046, 0.000117, 0.000050, 0.0),
            (175.895369, 1191.9605, 0.000938, 0.000404, 0.0),
            (300.323162, 262.5475, 0.001432, 0.000617, 0.0),
            (114.012305, 6070.2476, 0.000030, -0.000013, 0.0),
            (49.511251, 64.3, 0.002150, 0.000926, 0.0),
        ),
    ),
    _planet(
        "saturn",
        3.793120623e16,
        radii_km=(60268.0, 54364.0),
        j2=1.6290573e-2 * (60330.0 / 60268.0) ** 2,  # from Cassini: Iess and others, 2019
        pole=(40.589, 83.537),
        pole_rate=(-0.036, -0.004),
        meridian=(38.90, 810.7939024),
    ),
    _planet(
        "uranus",
        5.793951257e15,
        radii_km=(25559.0, 24973.0),
        j2=3.5107e-3,  # Jacobson, 2014
        pole=(257.311, -15.175),
        pole_rate=(0.0, 0.0),
        meridian=(203.81, -501.1600928),
    ),
    _planet(
        "neptune",
        6.835103145e15,
        radii_km=(24764.0, 24341.0),
        j2=3.40843e-3 * (25225.0 / 24764.0) ** 2,  # Jacobson, 2009
        pole=(299.36, 43.46),
        pole_rate=(0.0, 0.0),
        meridian=(249.978, 541.1397757),
        librations=((357.85, 52.316, 0.70, -0.51, -0.48),),
    ),
)

BODIES: Mapping[str, Body] = MappingProxyType({body.name: body for body in (EARTH, MOON, MARS, SUN, *_PLANETS)})


def is_giant(body: Body) -> bool:
    """Whether it is one of the four planets that are too flat for a sphere to give their shadow."""
    return body.name in ("jupiter", "saturn", "uranus", "neptune")


def body_named(name: str) -> Body:
    if name.lower() not in BODIES:
        raise ValueError(f"{name!r} is not a known central body. Use one of {', '.join(BODIES)}, or define your own.")
    return BODIES[name.lower()]
