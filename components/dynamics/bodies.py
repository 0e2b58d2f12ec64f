"""The key that names a central body."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cosim.astro.bodies import BODIES, EARTH, Body
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Parameter
from cosim.authoring.values import choice

from ..keys import Readers, read_mapping, read_numbers

_KEYS: Readers = {
    "name": str,
    "mu": Parameter(unit="m^3/s^2", above=0),
    "radius": Parameter(unit="m", above=0),
    "flattening": Parameter(),
    "j2": Parameter(),
    "rotation_rate": Parameter(unit="rad/s"),
    "prime_meridian": Parameter(unit="rad"),
    "pole": lambda value: tuple(read_numbers(value, Parameter(2, "rad")).tolist()),
}


def read_body(value: Any) -> Body:
    """A name, or the constants of a user's own body, or a real body's name with constants to replace its own."""
    if isinstance(value, Body):
        return value
    if not isinstance(value, Mapping):
        return BODIES[choice(value, list(BODIES))]
    real = BODIES.get(str(value.get("name", "")).strip().lower())
    constants = read_mapping(value, _KEYS, () if real else ("mu", "radius"), "{mu: 4.9e12, radius: 1737 km}")
    if real is None:
        constants.setdefault("name", "body")
        return Body(**constants)
    if not math.isclose(constants.get("mu", real.mu), real.mu, rel_tol=0.01):
        cause = f"a real body has that name, but its GM is {real.mu:.5g} m^3/s^2, and its ephemeris would be taken"
        raise BadValue("name", f"{cause}. Choose another.")
    for key in constants.keys() & {"rotation_rate", "prime_meridian", "pole"} if real == EARTH else ():
        raise BadValue(key, "the Earth turns as the IERS measures. Remove this key, or choose another `name`.")
    constants["name"] = real.name
    return replace(real, **constants)
