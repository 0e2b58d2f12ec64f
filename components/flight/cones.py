"""Reads the cones that a slew keeps out of."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from cosim.astro.quaternions import rotate
from cosim.authoring.errors import BadValue, suggestion, under_key
from cosim.authoring.fields import Parameter
from cosim.planning.builder import Builder

from ..directions import unit_rows
from ..keys import Readers, read_mapping, read_numbers
from .targets import Target, looked_up, read_target

MOST_CONES = 8
_EXAMPLE = "{axis: [0, 0, 1], from: sun, angle: 30 deg}"
_EXCLUSIONS = {"sun_exclusion": "sun", "earth_exclusion": "limb"}
_KEYS: Readers = {
    "axis": lambda value: unit_rows((), read_numbers(value, Parameter(3))).tolist(),
    "from": lambda value: value,
    "angle": Parameter(unit="rad", at_least=0, at_most=math.pi),
}


class Cone(NamedTuple):
    """A body `axis` stays an `angle` away from a `target`, or with `is_limb` from the limb of the central body."""

    axis: list[float]
    target: Target
    angle: float
    is_limb: bool


def read_keep_out(value: Any) -> list[Cone | str]:
    """Cones, and names of star trackers."""
    read = list[Cone | str]()
    for index, entry in enumerate(value if isinstance(value, list | tuple) else [value]):
        with under_key(index):
            if not isinstance(entry, str | Mapping):
                raise ValueError(f"must be a star tracker's name, or a cone like {_EXAMPLE}.")
            read.append(entry if isinstance(entry, str) else _cone(read_mapping(entry, _KEYS, _KEYS, _EXAMPLE)))
    return read


def _cone(keys: Mapping[str, Any]) -> Cone:
    is_limb = str(keys["from"]).strip().lower() == "limb"
    with under_key("from"):
        return Cone(keys["axis"], read_target("nadir" if is_limb else keys["from"]), keys["angle"], is_limb)


def all_cones(entries: list[Cone | str], builder: Builder) -> list[Cone]:
    """The cones of the entries, with each component that they name looked up."""
    cones = []
    for index, entry in enumerate(entries):
        with under_key(index):
            if isinstance(entry, str):
                cones += _of_tracker(entry, builder)
            else:
                cones.append(entry._replace(target=looked_up(entry.target, builder)))
    if len(cones) > MOST_CONES:
        raise BadValue((), f"it takes up to {MOST_CONES} cones, and these are {len(cones)}. Leave some out.")
    return cones


def _of_tracker(given: str, builder: Builder) -> list[Cone]:
    """As its data sheet has them at the start: flight software knows of no misalignment and no later fault."""
    trackers = [name for name in builder if builder[name].keys.keys() & _EXCLUSIONS.keys()]
    if (name := builder.find(given)) is None or name not in trackers:
        cause = f"{given!r} is no star tracker with a `sun_exclusion` or an `earth_exclusion`."
        known = suggestion(given, trackers) if trackers else ""
        raise ValueError(f"{cause} Name one, or give a cone like {_EXAMPLE}.{known}")
    if builder[name].options.get("parent") is not None:
        cause = f"{given} sits on a body that moves, and a slew knows only cones that are fixed in the hub."
        raise ValueError(f"{cause} Give a cone that is wide enough for that motion, like {_EXAMPLE}.")
    builder.allow_changes("boresight", "mounting", *_EXCLUSIONS)
    keys, values = builder[name].keys, builder[name].values
    sight = rotate(values["mounting"], (0.0, 0.0, 1.0)) if "mounting" in keys else values["boresight"]
    axis = unit_rows((), sight).tolist()
    exclusions = ((source, float(values[key])) for key, source in _EXCLUSIONS.items() if key in keys)
    return [_cone({"axis": axis, "from": source, "angle": angle}) for source, angle in exclusions]
