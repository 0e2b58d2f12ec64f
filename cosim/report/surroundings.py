"""What follows from a position and a date: the ground below, the Sun, the shadow and the magnetic field."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from cosim.astro.bodies import EARTH, GRAVITATIONAL_PARAMETERS, MOON, Body, is_giant
from cosim.astro.ephemerides import body_position, ephemeris_table
from cosim.astro.geodetic import to_geodetic
from cosim.astro.magnetic import igrf_field, igrf_table
from cosim.astro.orientation import inertial_to_fixed, orientation_table
from cosim.astro.sunlight import shadow_margins, sunlit_fraction
from cosim.astro.tables import Array
from cosim.astro.time import Epoch
from cosim.numerics.vectors import subtract

from .figures import Span


@dataclass(frozen=True)
class Shadows:
    """When any of the Sun is hidden, and when all of it is."""

    eclipses: list[Span]
    umbras: list[Span]


class Surroundings:
    """Of one central body, from the epoch to `end` seconds after it. Vectors are in inertial axes."""

    def __init__(self, body: Body, epoch: Epoch, end: float) -> None:
        self.body, self.epoch, self._end = body, epoch, end
        name = body.name.lower()
        self.is_earth, self.has_sun = name == "earth", name in GRAVITATIONAL_PARAMETERS
        self.has_shadow = self.has_sun and name != "sun"
        # Spacecraft share their instants, so each is worked out once.
        self._to_fixed = functools.cache(functools.partial(inertial_to_fixed, orientation_table(body, epoch, end)))
        if self.has_sun:
            self._sun = functools.cache(functools.partial(body_position, ephemeris_table("sun", body, epoch, end)))

    def to_fixed(self, times: Array) -> Array:
        return np.array([self._to_fixed(t) for t in times.tolist()])

    def sun(self, times: Array) -> Array:
        """Its position from the body's centre."""
        return np.array([self._sun(t) for t in times.tolist()])

    def ground(self, times: Array, position: Array) -> tuple[Array, Array]:
        """Longitude and geodetic latitude, in degrees."""
        fixed = np.einsum("nij,nj->ni", self.to_fixed(times), position)
        places = np.array([to_geodetic(row, self.body.radius, self.body.flattening) for row in fixed.tolist()])
        return np.degrees(places[:, 1]), np.degrees(places[:, 0])

    def field(self, times: Array, position: Array) -> Array:
        """The Earth's, by IGRF-14."""
        # Uncompiled, the series is summed faster in Python's floats than in NumPy's.
        table, matrices = igrf_table(self.epoch, self._end).astype(object), self.to_fixed(times)
        fixed = np.einsum("nij,nj->ni", matrices, position)
        field = [igrf_field(table, t, row) for t, row in zip(times.tolist(), fixed.tolist(), strict=True)]
        return np.einsum("nji,nj->ni", matrices, np.array(field))

    def sunlit(self, times: Array, position: Array) -> Array:
        rows = zip(times.tolist(), position.tolist(), strict=True)
        return np.array([math.prod(sunlit_fraction(*one) for one in self._occulters(t, row)) for t, row in rows])

    def _occulters(self, t: float, position: list[float]) -> Iterator[tuple[Any, ...]]:
        """The arguments of a shadow function for each body whose shadow an `Eclipse` counts by default."""
        body, sun = self.body, self._sun(t)
        if is_giant(body):
            yield position, sun, body.radius, body.flattening, self._to_fixed(t)[2]
        else:
            yield position, sun, body.radius
        if body.name == MOON.name:
            earth = body_position(self._earth, t)
            yield subtract(position, earth), subtract(sun, earth), EARTH.radius

    @functools.cached_property
    def _earth(self) -> Array:
        return ephemeris_table(EARTH, self.body, self.epoch, self._end)

    def shadows(self, times: Array, path: Callable[..., Array]) -> Shadows:
        @functools.cache
        def margins(t: float) -> tuple[float, float]:
            found = [shadow_margins(*one) for one in self._occulters(t, path(t).tolist())]
            return min(shadow for shadow, _ in found), min(umbra for _, umbra in found)

        return Shadows(_negative(lambda t: margins(t)[0], times), _negative(lambda t: margins(t)[1], times))


def _negative(function: Callable[[float], float], times: Array) -> list[Span]:
    """The spans in which a function is below zero, from its changes of sign between the times."""
    instants = times.tolist()
    inside = np.array([function(t) < 0 for t in instants])
    edges = [brentq(function, instants[k], instants[k + 1], xtol=1e-3) for k in np.flatnonzero(np.diff(inside))]
    edges = instants[:1] * int(inside[0]) + edges + instants[-1:] * int(inside[-1])
    return list(zip(edges[::2], edges[1::2], strict=True))
