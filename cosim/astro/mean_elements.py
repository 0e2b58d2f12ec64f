"""Mean orbits under J2, after Brouwer's theory: their steady drifts, and the true state that belongs to one.

Mean elements leave out the swings within each revolution, which are about 10 km in a low orbit's semi-major axis.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cosim.astro.tables import Array


class Oblateness(NamedTuple):
    """The gravity of a flattened body. `strength` is J2 times the square of its radius, and `pole` a unit vector."""

    mu: float
    strength: float
    pole: Array


def node_rate(axis: float, eccentricity: float, inclination: float, field: Oblateness) -> float:
    """The steady turning of the ascending node in rad/s, to the second order in J2."""
    motion, eta, gamma = _small_quantities(axis, eccentricity, field)
    c = math.cos(inclination)
    second_order = (9 * eta**2 + 12 * eta - 5) * c - (5 * eta**2 + 36 * eta + 35) * c**3
    return motion * gamma * (-3 * c + 0.375 * gamma * second_order)


def inclination_for(rate: float, axis: float, eccentricity: float, field: Oblateness) -> float | None:
    """The inclination at which the node turns at a rate, or None if J2 cannot turn it so fast."""
    fastest = node_rate(axis, eccentricity, math.pi, field)
    if abs(rate) > abs(fastest):
        return None
    cosine = -rate / fastest
    for _ in range(20):
        miss = node_rate(axis, eccentricity, math.acos(cosine), field) - rate
        cosine = min(max(cosine + miss / fastest, -1.0), 1.0)
    return math.acos(cosine)


def synchronous_axis(spin: float, eccentricity: float, inclination: float, field: Oblateness) -> float:
    """The semi-major axis at which the mean longitude keeps pace with a body's `spin`.

    The first order in J2 is Brouwer's. The second is that of a circle in the equator, whose rate is known exactly:
    ω² = μ (1 + 1.5 J2 R² / r²) / r³, here expanded about the axis that `osculating_state` gives the same energy.
    """
    axis, c = math.cbrt(field.mu / spin**2), math.cos(inclination)
    for _ in range(20):
        _, eta, gamma = _small_quantities(axis, eccentricity, field)
        hastening = 1 + 1.5 * gamma * (eta * (3 * c * c - 1) + 5 * c * c - 2 * c - 1) + 31.5 * gamma**2
        axis = math.cbrt(field.mu * (hastening / spin) ** 2)
    return axis


def _small_quantities(axis: float, eccentricity: float, field: Oblateness) -> tuple[float, float, float]:
    """The mean motion, √(1 − e²), and Brouwer's γ₂′."""
    eta = math.sqrt(1 - eccentricity**2)
    return math.sqrt(field.mu / axis**3), eta, 0.5 * field.strength / (axis * eta**2) ** 2


def osculating_state(position: ArrayLike, velocity: ArrayLike, field: Oblateness) -> tuple[Array, Array]:
    """The true state of a mean orbit, given the state on the ellipse of its mean elements.

    The swings are the gradient of the generating function W: δr = ∂W/∂v and δv = −∂W/∂r. In these variables circular
    and equatorial orbits are no special case. The speed is then set from the mean energy, so that all places on one
    mean orbit have the same period.
    """
    mean = np.array([position, velocity], float)
    steps = 1e-5 * np.repeat(np.linalg.norm(mean, axis=1), 3)
    nudges = np.diag(steps).reshape(6, 2, 3)
    gradient = (_generating_function(mean + nudges, field) - _generating_function(mean - nudges, field)) / (2 * steps)
    r, v = mean[0] + gradient[3:], mean[1] - gradient[:3]
    distance = np.linalg.norm(r)
    bulge = 0.5 * field.mu * field.strength * (3 * (r @ field.pole / distance) ** 2 - 1) / distance**3
    speed = math.sqrt(2 * (_mean_energy(mean[0], mean[1], field) + field.mu / distance - bulge))
    return r, v * speed / np.linalg.norm(v)


def _mean_energy(r: Array, v: Array, field: Oblateness) -> float:
    momentum = np.cross(r, v)
    energy = 0.5 * v @ v - field.mu / np.linalg.norm(r)
    axis, semi_latus = -0.5 * field.mu / energy, momentum @ momentum / field.mu
    cosine_squared = (momentum @ field.pole) ** 2 / (momentum @ momentum)
    return float(energy + 0.25 * field.mu * field.strength * (1 - 3 * cosine_squared) / (axis * semi_latus) ** 1.5)


def _generating_function(states: Array, field: Oblateness) -> Array:
    """W, the integral over time of J2's potential less its mean, for each position and velocity."""
    r, v = states[:, 0], states[:, 1]
    momentum = np.cross(r, v)
    distance, h = np.linalg.norm(r, axis=1), np.linalg.norm(momentum, axis=1)
    semi_latus = h * h / field.mu
    # With the true anomaly f and the argument of latitude u: e·cos f, e·sin f, sin i·sin u and sin i·cos u.
    e_cos, e_sin = semi_latus / distance - 1, h * np.sum(r * v, axis=1) / (field.mu * distance)
    north, northward = r @ field.pole / distance, np.cross(momentum, r) @ field.pole / (h * distance)
    eta = np.sqrt(1 - e_cos**2 - e_sin**2)
    equation_of_centre = 2 * np.arctan2(e_sin, 1 + eta + e_cos) + eta * e_sin / (1 + e_cos)
    once = (1.5 * (north**2 + northward**2) - 1) * (equation_of_centre + e_sin)
    twice = north * northward * (1.5 + 2 * e_cos) - 0.5 * (northward**2 - north**2) * e_sin
    return np.asarray(0.5 * field.mu * field.strength / (h * semi_latus) * (once - twice))
