"""The gradient of a series of solid spherical harmonics, which gives both gravity and the magnetic field.

Each Cartesian derivative of such a series is another, one degree higher (Cunningham, 1970). The three are worked
out when the table is built, so an evaluation is one recursion and six sums, with no angles and nothing singular at
the poles.

A table's first row holds the highest degree and order of those series and the reference radius. A row follows for
each term, order by order: a cosine and a sine coefficient for each of x, y and z, and the recursion's coefficient.
"""

import math

import numpy as np

from cosim.astro.tables import Array
from cosim.numerics.vectors import Indexable, Vector, dot

# The scale factors folded into the coefficients overflow not far above this.
HIGHEST_DEGREE = 1000


def gradient_table(cosine: Array, sine: Array, radius: float) -> Array:
    """For the potential Σ (radius / r)ⁿ⁺¹ Pₙₘ (cosine[n, m] cos mλ + sine[n, m] sin mλ), with P fully normalised."""
    degrees, orders = cosine.shape
    n, m = np.indices(cosine.shape)
    k = np.where(m <= n, cosine - 1j * sine * (m > 0), 0.0) * np.sqrt((2 * n + 1) / (2 * n + 3)) / radius
    room = np.maximum(n - m + 1, 0)
    raised = k * np.sqrt((n + m + 1) * (n + m + 2) / np.where(m == 0, 2, 4))
    lowered = (k * np.sqrt(room * (room + 1) / np.where(m == 1, 2, 4)))[:, 1:]
    x, y, z = series = np.zeros((3, degrees + 1, orders + 1), dtype=complex)
    x[1:, 1:] -= raised
    x[1:, :-2] += lowered
    y[1:, 1:] += 1j * raised
    y[1:, :-2] += 1j * lowered
    z[1:, :-1] -= k * np.sqrt(room * (n + m + 1))

    order, degree = np.indices((orders + 1, degrees + 1))
    backward = 4.0 * (degree**2 - order**2) / (4.0 * degree**2 - 1.0)
    rising = np.arange(1, orders + 1)
    sectoral = np.cumprod([1.0, *np.sqrt((2 * rising + 1) / np.where(rising > 1, 2 * rising, 1))])
    # With these factors in the coefficients, the recursion needs one constant for each term and not two.
    factors = np.where(degree == order, sectoral[:, None], np.where(degree > order, backward, 1.0) ** -0.5)
    terms = (series.transpose(0, 2, 1) * np.cumprod(factors, axis=1))[:, degree >= order]
    rows = np.column_stack([*terms.real, *-terms.imag, backward[degree >= order]])
    return np.concatenate([[[degrees, orders, radius, 0.0, 0.0, 0.0, 0.0]], rows])


def gradient(table: Array, start: int, position: Indexable) -> Vector:
    """Evaluates the table whose first row is `start`, at a body-fixed position."""
    degree, order, radius = int(table[start, 0]), int(table[start, 1]), table[start, 2]
    k = radius / dot(position, position)
    x, y, twice_z, square = k * position[0], k * position[1], 2.0 * k * position[2], k * radius
    # The real and imaginary parts of (x + iy)ᵐ radius / r.
    real, imaginary = math.sqrt(square), 0.0
    total_x = total_y = total_z = 0.0
    first = start + 1
    for m in range(order + 1):
        cosine_x = cosine_y = cosine_z = sine_x = sine_y = sine_z = 0.0
        p, previous = 1.0, 0.0
        stop = first + degree + 1 - m
        for term in table[first:stop]:
            cosine_x += p * term[0]
            cosine_y += p * term[1]
            cosine_z += p * term[2]
            sine_x += p * term[3]
            sine_y += p * term[4]
            sine_z += p * term[5]
            p, previous = twice_z * p - square * term[6] * previous, p
        first = stop
        total_x += real * cosine_x + imaginary * sine_x
        total_y += real * cosine_y + imaginary * sine_y
        total_z += real * cosine_z + imaginary * sine_z
        real, imaginary = real * x - imaginary * y, real * y + imaginary * x
    return (total_x, total_y, total_z)
