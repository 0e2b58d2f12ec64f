"""The shadows of the central body and of others, for the truth and for flight software's model of it."""

from typing import Any

import numpy as np

from cosim.astro.bodies import BODIES, EARTH, MOON, SUN, is_giant
from cosim.astro.ephemerides import body_position, ephemeris_table
from cosim.astro.orientation import true_pole
from cosim.astro.sunlight import shadow_margins, sunlit_fraction
from cosim.authoring.component import Component, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Data, Derived, Option, Value
from cosim.authoring.values import choice
from cosim.numerics.vectors import Indexable, Vector, norm, subtract

from ..later_keys import later_key
from . import tables

_FAR_FROM_SHADOW = 1.0  # rad


def _read_others(value: Any) -> tuple[str, ...]:
    given = value if isinstance(value, list | tuple) else str(value).split(",")
    return tuple(dict.fromkeys(choice(name, [name for name in BODIES if name != SUN.name]) for name in given))


@built_in
class Shadows(Component):
    """Conical shadows. Where two bodies each hide a part of the Sun, the shares that they leave are multiplied."""

    shape: Value = Option(
        ("sphere", "ellipsoid"),
        default=None,
        doc="Of the central body. By default a sphere of the equator's radius, but an ellipsoid for a giant planet.",
    )
    other_bodies: Value = Option(
        _read_others, default=None, doc="Whose shadows count too, like [moon]. About the Moon it is [earth] by default."
    )
    _radius = Derived(unit="m", doc="Zero for the Sun, which casts no shadow.")
    _flattening = Derived()
    _orientation = Data(2)
    _others = Derived(dtype=int)
    _other_radii = Data(1)
    _other_ephemerides = Data(3)

    def configure(self) -> None:
        body = tables.central_body(self.context)
        self._radius = 0.0 if body.name.lower() == SUN.name else body.radius
        shape = later_key(self, "shape")
        if shape == "ellipsoid" or (shape is None and is_giant(body)):
            self._flattening, self._orientation = body.flattening, tables.orientation(self.context)
        others = later_key(self, "other_bodies")
        if others is None:
            others = (EARTH.name,) if body.name == MOON.name else ()
        if body.name in others:
            raise BadValue("other_bodies", f"the orbit is about {body.name}, whose shadow always counts. Name others.")
        if others:
            self._others, self._other_radii = len(others), [BODIES[name].radius for name in others]
            centre = tables.placed_centre(self.context)
            ephemerides = [tables.over_run(self.context, ephemeris_table, name, centre) for name in others]
            self._other_ephemerides = np.array(ephemerides)

    def _light_at(self, t: float, position: Indexable, sun: Indexable) -> Vector:
        """The share of the Sun's disc that is seen, and the angles by which the penumbra and the umbra are missed.

        Args:
            t: Seconds since the start.
            position: Of the spacecraft, from the central body.
            sun: The position of the Sun, likewise.
        """
        fraction, shadow, umbra = 1.0, _FAR_FROM_SHADOW, _FAR_FROM_SHADOW
        if self._radius > 0.0:
            pole = true_pole(self._orientation, t) if self._flattening > 0.0 else (0.0, 0.0, 1.0)
            fraction, shadow, umbra = _past_one(position, sun, self._radius, self._flattening, pole)
        for other in range(self._others):
            centre = body_position(self._other_ephemerides[other], t)
            from_centre = subtract(position, centre)
            if norm(from_centre) < norm(subtract(position, sun)):  # what lies behind the Sun does not hide it
                past = _past_one(from_centre, subtract(sun, centre), self._other_radii[other], 0.0, (0.0, 0.0, 1.0))
                fraction, shadow, umbra = fraction * past[0], min(shadow, past[1]), min(umbra, past[2])
        return fraction, shadow, umbra


def _past_one(position: Indexable, sun: Indexable, radius: float, flattening: float, pole: Vector) -> Vector:
    shadow, umbra = shadow_margins(position, sun, radius, flattening, pole)
    if shadow >= 0.0 or umbra <= 0.0:
        return (1.0 if shadow >= 0.0 else 0.0), shadow, umbra
    return sunlit_fraction(position, sun, radius, flattening, pole), shadow, umbra
