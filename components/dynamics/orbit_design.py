"""Orbits as people state them: Sun-synchronous, stationary, or a slot of a Walker constellation."""

import math
import re
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cosim.astro.anomalies import true_to_mean
from cosim.astro.bodies import EARTH, GRAVITATIONAL_PARAMETERS, MOON, SUN, Body
from cosim.astro.elements import to_keplerian
from cosim.astro.ephemerides import body_state
from cosim.astro.mean_elements import Oblateness, inclination_for, synchronous_axis
from cosim.astro.orientation import inertial_to_equator, inertial_to_fixed, orientation_table
from cosim.astro.tables import DAY, Array
from cosim.astro.time import Epoch
from cosim.authoring.errors import BadValue

from ..environment import tables
from .orbit_states import NODE_TIMES

_MEAN_SUN_RATE = 7.292115146706979e-5 - math.tau / DAY  # the Earth's spin against the stars, less that against the Sun


class Setting(NamedTuple):
    """Where an orbit is placed. The rows of `axes` are those that its elements count from, in GCRF."""

    body: Body
    epoch: Epoch
    field: Oblateness
    axes: Array
    group: str


def equator_axes(body: Body, epoch: Epoch) -> Array:
    return np.array(inertial_to_equator(tables.shared(orientation_table, body, epoch, 0.0), 0.0))


def classical_elements(stated: Mapping[str, Any], setting: Setting) -> dict[str, Any]:
    """The elements with a semi-major axis, and with angles in place of a local time, a longitude or a slot."""
    elements, radius = dict(stated), setting.body.radius
    if "altitude" in stated:
        elements["semi_major_axis"] = radius + stated["altitude"]
    elif "periapsis_altitude" in stated:
        lowest, highest = radius + stated["periapsis_altitude"], radius + stated["apoapsis_altitude"]
        elements |= {"semi_major_axis": (lowest + highest) / 2, "eccentricity": (highest - lowest) / (highest + lowest)}
    if "stationary_longitude" in stated:
        elements |= _stationary(elements, setting)
    for key in (key for key in NODE_TIMES if key in stated):
        elements |= _sun_synchronous(elements, key, setting)
    if "walker" in stated:
        elements |= _in_slot(elements, setting.group)
        elements.pop("true_anomaly", None)
    return elements


def _prime_meridian(setting: Setting) -> float:
    """Its angle about the pole, in the setting's axes."""
    table = tables.shared(orientation_table, setting.body, setting.epoch, 0.0)
    x, y, _ = setting.axes @ inertial_to_fixed(table, 0.0)[0]
    return math.atan2(y, x)


def _stationary(elements: Mapping[str, Any], setting: Setting) -> dict[str, float]:
    body, key = setting.body, "stationary_longitude"
    if body.rotation_rate <= 0:
        raise BadValue(key, f"{body.name} does not turn eastwards. Give the orbit's size and angles instead.")
    shape = elements.get("eccentricity", 0.0), elements.get("inclination", 0.0)
    axis = synchronous_axis(body.rotation_rate, *shape, setting.field)
    if axis > 0.5 * _hill_radius(body, setting.epoch):
        cause = f"{body.name} turns so slowly that it could not hold a spacecraft at that distance, {axis / 1e3:.0f} km"
        raise BadValue(key, f"{cause}. Give the orbit's size and angles instead.")
    periapsis = elements.get("ascending_node", 0.0) + elements.get("argument_of_periapsis", 0.0)
    return {"semi_major_axis": axis, "mean_anomaly": _prime_meridian(setting) + elements[key] - periapsis}


def _hill_radius(body: Body, epoch: Epoch) -> float:
    """Within about half of it, a body keeps its satellites against the pull of the one that it circles."""
    if body.name not in GRAVITATIONAL_PARAMETERS or body.name == SUN.name:
        return math.inf
    primary = EARTH if body.name == MOON.name else SUN
    return math.hypot(*body_state(body, primary, epoch)[0]) * math.cbrt(body.mu / (3 * primary.mu))


def _sun_synchronous(elements: Mapping[str, Any], key: str, setting: Setting) -> dict[str, float]:
    body = setting.body
    if body.name not in GRAVITATIONAL_PARAMETERS or body.name == SUN.name:
        remedy = "Name a planet or the Moon as the orbit's `body`, or give `ascending_node` and `inclination`."
        raise BadValue(key, f"there is no local time on {body.name!r}. {remedy}")
    sun, rate = _mean_sun(setting)
    _warn_of_true_sun(key, sun, setting)
    hour_angle = math.tau * (elements[key] / DAY - 0.5) + (math.pi if key == "descending_node_time" else 0.0)
    node = sun + math.copysign(1.0, body.rotation_rate) * hour_angle
    if "inclination" in elements:
        return {"ascending_node": node}
    axis, eccentricity = elements["semi_major_axis"], elements.get("eccentricity", 0.0)
    inclination = inclination_for(rate, axis, eccentricity, setting.field) if axis > 0 else None
    if inclination is None:
        cause = f"J2 of {body.name} cannot turn an orbit of this size as fast as the Sun moves"
        raise BadValue(key, f"{cause}. Lower it, or give an `inclination` for one that only starts at this time.")
    return {"ascending_node": node, "inclination": inclination}


def _mean_sun(setting: Setting) -> tuple[float, float]:
    """The angle about the pole of a Sun that moves evenly along the equator, and its rate."""
    from cosim.astro.sidereal import mean_solar_time

    if setting.body.name == EARTH.name:
        return _prime_meridian(setting) - math.tau * (mean_solar_time(setting.epoch) / DAY - 0.5), _MEAN_SUN_RATE
    planet = EARTH if setting.body.name == MOON.name else setting.body
    position, velocity = (setting.axes @ vector for vector in body_state(SUN, planet, setting.epoch))
    axis, eccentricity, _, node, argument, anomaly = to_keplerian(position, velocity, SUN.mu + planet.mu)
    return node + argument + true_to_mean(anomaly, eccentricity), math.sqrt((SUN.mu + planet.mu) / axis**3)


def _warn_of_true_sun(key: str, mean_sun: float, setting: Setting) -> None:
    """The equation of time stays within an hour on the Earth and Mars, but not on Mercury or on tilted Uranus."""
    body = setting.body
    x, y, _ = setting.axes @ body_state(SUN, body, setting.epoch)[0]
    hours = math.remainder(mean_sun - math.atan2(y, x), math.tau) * math.copysign(24 / math.tau, body.rotation_rate)
    if abs(hours) > 1:
        gap = f"{abs(hours):.1f} h {'later' if hours > 0 else 'earlier'}"
        cause = f"`{key}` is a mean solar time, and on {body.name} the true one is {gap} at the start"
        warnings.warn(f"{cause}. For another lighting, shift the time by as much.", stacklevel=1)


def _in_slot(elements: Mapping[str, Any], group: str) -> dict[str, float]:
    """Slots count from 1, through the first plane and then through each next one to the east."""
    walker, numbers = elements["walker"], re.findall(r"(\d+)\.", group)
    if "slot" not in elements and not numbers:
        raise BadValue("walker", f"it needs its place. Put it in a Group with `copies: {walker.total}`, or add `slot`.")
    slot = elements["slot"] if "slot" in elements else int(numbers[-1])
    if not 1 <= slot <= walker.total:
        cause = f"the slots run from 1 to {walker.total}"
        if "slot" in elements:
            raise BadValue("slot", f"{cause}, and it is {slot}.")
        raise BadValue("walker", f"{cause}, and the name of {group[:-1]} gives {slot}. Rename it, or add `slot`.")
    plane, place = divmod(slot - 1, walker.total // walker.planes)
    anomaly = elements.get("mean_anomaly", 0.0)
    if "true_anomaly" in elements:
        anomaly = true_to_mean(elements["true_anomaly"], elements.get("eccentricity", 0.0))
    return {
        "ascending_node": elements.get("ascending_node", 0.0) + walker.spread * plane / walker.planes,
        "mean_anomaly": anomaly + math.tau * (place * walker.planes + plane * walker.phasing) / walker.total,
    }
