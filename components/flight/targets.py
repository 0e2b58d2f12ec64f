"""What a scenario can point at, or keep away from: the Sun, nadir, a place, a star and the like."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.astro.bodies import GRAVITATIONAL_PARAMETERS, Body
from cosim.authoring.errors import BadValue, suggestion
from cosim.authoring.fields import Parameter
from cosim.numerics.vectors import Vector
from cosim.planning.builder import Builder

from ..directions import unit_rows
from ..dynamics.bodies import read_body
from ..keys import Readers, read_mapping, read_numbers

OF_THE_ORBIT = ("nadir", "velocity", "ground_velocity", "orbit_normal")
_WORDS = (*OF_THE_ORBIT, "spacecraft", *GRAVITATIONAL_PARAMETERS)
_PLACE_KEYS = ("latitude", "longitude", "height", "min_elevation")
_ANGLE_LIMITS_DEG = {"latitude": 90, "longitude": 360, "min_elevation": 90, "right_ascension": 360, "declination": 90}
_PLACE: Readers = {
    **{key: Parameter(unit="m" if key == "height" else "rad") for key in _PLACE_KEYS},
    "body": read_body,
}
_STAR: Readers = {"right_ascension": Parameter(unit="rad"), "declination": Parameter(unit="rad")}


@dataclass(frozen=True)
class Target:
    """`kind` is one of `OF_THE_ORBIT`, or spacecraft, body, place, star, or the component that has a place.

    `name` is that of the body or the component. A place with no `body` lies on the central body.
    """

    kind: str
    name: str = ""
    direction: Vector = (0.0, 0.0, 0.0)
    latitude: float = 0.0
    longitude: float = 0.0
    height: float = 0.0
    min_elevation: float = 0.0
    body: Body | None = None


def read_target(value: Any) -> Target:
    """A word, a component's name, the keys of a place or a star, or a direction in GCRF."""
    if isinstance(value, str):
        word = value.strip().lower()
        if word in GRAVITATIONAL_PARAMETERS:
            return Target("body", word)
        return Target(word) if word in _WORDS else Target("component", value.strip())
    if not isinstance(value, Mapping):
        x, y, z = unit_rows((), read_numbers(value, Parameter(3))).tolist()
        return Target("star", direction=(x, y, z))
    if value.keys() & _STAR.keys():
        keys = _within_limits(read_mapping(value, _STAR, _STAR, "{right_ascension: 279.2 deg, declination: 38.8 deg}"))
        east, north = keys["right_ascension"], keys["declination"]
        direction = (math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north))
        return Target("star", direction=direction)
    example = "{latitude: 40.4 deg, longitude: -3.7 deg}"
    return Target("place", **_within_limits(read_mapping(value, _PLACE, _PLACE_KEYS[:2], example)))


def _within_limits(keys: dict[str, Any]) -> dict[str, Any]:
    for key, limit in _ANGLE_LIMITS_DEG.items():
        if abs(keys.get(key, 0.0)) > math.radians(limit) * (1 + 1e-15):
            raise BadValue(key, f"it lies within ±{limit} deg. A bare number is radians: write it like 10 deg.")
    return keys


def looked_up(target: Target, builder: Builder) -> Target:
    """The target, with a component's name replaced by the place that the component has at the start."""
    if target.kind != "component":
        return target
    name = builder.find(target.name)
    if name is None or not {"latitude", "longitude"} <= builder[name].keys.keys():
        places = [other for other in builder if {"latitude", "longitude"} <= builder[other].keys.keys()]
        cause = f"{target.name!r} is no direction, and no component with a `latitude` and a `longitude`."
        if builder.peer("orbit", target.name.removesuffix(".orbit")):
            inputs = "the inputs `target_position` and `target_velocity`"
            raise ValueError(f"{cause} For another spacecraft, write `spacecraft`, and connect {inputs}.")
        raise ValueError(f"{cause}{suggestion(target.name, [*_WORDS, *places])}")
    builder.allow_changes(*_PLACE_KEYS)  # flight software keeps the coordinates that it was given
    place = builder[name]
    keys: dict[str, Any] = {key: np.asarray(place.values[key]).item() for key in _PLACE_KEYS if key in place.fields}
    body = place.options.get("body")
    return Target("place", body=read_body(body) if body else None, **keys)
