"""The ways in which a scenario can give an orbit's initial state."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from cosim.astro.anomalies import mean_to_true
from cosim.astro.elements import from_equinoctial, from_keplerian
from cosim.astro.tables import DAY
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Parameter

from ..keys import Readers, read_mapping, read_numbers

NODE_TIMES = ("ascending_node_time", "descending_node_time")
DESIGNS = (*NODE_TIMES, "stationary_longitude", "walker")  # the keys that state an orbit by its purpose


class Walker(NamedTuple):
    """A constellation in Walker's notation. Its planes' nodes share the angle `spread` evenly."""

    total: int
    planes: int
    phasing: int
    spread: float


def _read_walker(value: Any) -> Walker:
    found = re.fullmatch(r"(\d{1,6}) */ *(\d{1,6}) */ *(\d{1,6}) *(delta|star)?", str(value).strip().lower())
    if not found:
        raise ValueError("write it as satellites/planes/phasing, like 24/3/1, or `66/6/2 star` for a polar pattern.")
    total, planes, phasing = map(int, found.groups()[:3])
    if not (total and planes) or total % planes:
        raise ValueError(f"{total} satellites cannot be shared evenly among {planes} planes. Change one of the two.")
    if phasing >= planes:
        raise ValueError(f"with {planes} planes, the phasing runs from 0 to {planes - 1}. Give one of those.")
    return Walker(total, planes, phasing, math.pi if found[4] == "star" else math.tau)


def _read_local_time(value: Any) -> float:
    """Seconds since midnight. A bare number could be hours or seconds, so it is refused."""
    text = str(value).strip()
    if clock := re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d*)?))?", text):
        seconds = 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3] or 0)
    elif re.fullmatch(r"[\d.]+ *(h|hr|hours?|min|s)", text):
        seconds = read_numbers(text, Parameter(unit="s"))
    else:
        raise ValueError(f"{text!r} is no time of day. Write it by the 24-hour clock, like 10:30 or 22.5 h.")
    if seconds > DAY:
        raise ValueError("a time of day runs from 00:00 to 24:00.")
    return seconds


_LENGTH, _ANGLE = Parameter(unit="m"), Parameter(unit="rad")
_ORIENTATION = ("inclination", "ascending_node", "argument_of_periapsis")
_APSIDES = ("periapsis_altitude", "apoapsis_altitude")
_NUMBERS = {
    **dict.fromkeys(("semi_major_axis", "altitude", *_APSIDES), _LENGTH),
    "eccentricity": Parameter(),
    **dict.fromkeys((*_ORIENTATION, "true_anomaly", "mean_anomaly", "stationary_longitude"), _ANGLE),
    "slot": Parameter(dtype=int),
    "mean": Parameter(dtype=bool),
}
_KEPLERIAN: Readers = {**_NUMBERS, **dict.fromkeys(NODE_TIMES, _read_local_time), "walker": _read_walker}
_EQUINOCTIAL = {"semi_major_axis": _LENGTH, **dict.fromkeys("hkpq", Parameter()), "mean_longitude": _ANGLE}
ELEMENT_UNITS = {name: field.unit for name, field in (_NUMBERS | _EQUINOCTIAL).items()}
_EXAMPLE = "{semi_major_axis: 7000 km}"
# The keys that settle one thing, of which an orbit takes one at most.
_RIVALS = {
    "the eccentricity": ("periapsis_altitude", "eccentricity"),
    "the node": (*NODE_TIMES, "ascending_node"),
    "the place on the orbit": ("stationary_longitude", "true_anomaly", "mean_anomaly"),
    "the pattern": ("stationary_longitude", "walker"),
    "the plane": ("stationary_longitude", *NODE_TIMES),
}


def read_keplerian(value: Any) -> dict[str, Any]:
    elements = read_mapping(value, _KEPLERIAN, (), _EXAMPLE)
    sizes = elements.keys() & {"semi_major_axis", "altitude", *_APSIDES, "stationary_longitude"}
    if sizes != set(_APSIDES) and (len(sizes) != 1 or sizes & set(_APSIDES)):
        others = "or both `periapsis_altitude` and `apoapsis_altitude`, or `stationary_longitude`"
        raise ValueError(f"give either `semi_major_axis`, or `altitude`, which is that less the radius, {others}.")
    if "true_anomaly" in elements and "mean_anomaly" in elements:
        raise BadValue("mean_anomaly", "there is a true anomaly too. Keep one.")
    for what, keys in _RIVALS.items():
        if len(given := [key for key in keys if key in elements]) > 1:
            raise BadValue(given[1], f"`{given[0]}` settles {what} too. Keep one.")
    _check_ranges(elements)
    if "slot" in elements and "walker" not in elements:
        raise BadValue("slot", "it has no effect without `walker`. Add that, or remove this key.")
    if "walker" in elements and not elements.keys() & {"inclination", *NODE_TIMES}:
        raise BadValue("walker", "its planes need an `inclination`. Add one.")
    return elements


def _check_ranges(elements: Mapping[str, Any]) -> None:
    if not 0 <= elements.get("inclination", 0) <= math.pi:
        message = "it runs from 0 to 180 deg. A bare number is radians: write degrees like 51.6 deg."
        raise BadValue("inclination", message)
    if abs(elements.get("stationary_longitude", 0)) > math.tau:
        message = "it lies within ±360 deg. A bare number is radians: write degrees like 19.2 deg."
        raise BadValue("stationary_longitude", message)
    eccentricity = elements.get("eccentricity", 0)
    if eccentricity < 0 or eccentricity == 1:
        raise BadValue("eccentricity", "it must be at least 0, and not 1. Give a parabola by position and velocity.")
    if eccentricity > 1 and (closed := [key for key in (*DESIGNS, "mean") if elements.get(key, False) is not False]):
        raise BadValue("eccentricity", f"`{closed[0]}` needs a closed orbit. Give one below 1.")
    if elements.get("apoapsis_altitude", 0) < elements.get("periapsis_altitude", 0):
        raise BadValue("apoapsis_altitude", "it lies below `periapsis_altitude`. Swap the two.")


def read_equinoctial(value: Any) -> dict[str, float]:
    return read_mapping(value, _EQUINOCTIAL, ("semi_major_axis",), _EXAMPLE)


def read_tle(value: Any) -> Any:
    from cosim.astro.tle import Tle

    return Tle.parse("\n".join(map(str, value)) if isinstance(value, list | tuple) else str(value))


def _check_conic(semi_major_axis: float, eccentricity: float) -> None:
    if semi_major_axis * (1 - eccentricity) <= 0:
        raise ValueError("the semi-major axis must be above zero for an ellipse, and below zero for a hyperbola.")


def keplerian_state(elements: Mapping[str, float], mu: float) -> tuple[Any, Any]:
    axis, eccentricity = elements["semi_major_axis"], elements.get("eccentricity", 0.0)
    _check_conic(axis, eccentricity)
    anomaly = elements.get("true_anomaly", mean_to_true(elements.get("mean_anomaly", 0.0), eccentricity))
    if 1 + eccentricity * math.cos(anomaly) <= 0:
        raise ValueError("the true anomaly lies beyond the hyperbola's asymptote. Give a smaller one.")
    angles = (elements.get(key, 0.0) for key in _ORIENTATION)
    return from_keplerian((axis, eccentricity, *angles, anomaly), mu)


def equinoctial_state(elements: Mapping[str, float], mu: float) -> tuple[Any, Any]:
    _check_conic(elements["semi_major_axis"], math.hypot(elements.get("h", 0.0), elements.get("k", 0.0)))
    return from_equinoctial(tuple(elements.get(key, 0.0) for key in _EQUINOCTIAL), mu)
