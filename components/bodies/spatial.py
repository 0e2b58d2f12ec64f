"""The algebra of six-dimensional motion and force, on tuples. Every function compiles.

A motion is an angular and a linear vector, and the linear one is that of the point at the hub's origin. A symmetric
3×3 matrix is two vectors: its diagonal (xx, yy, zz), and its products (yz, xz, xy). A pose is four rows: the three of
the matrix that turns a frame's axes into the hub's, and then that frame's origin.
"""

from typing import NamedTuple

from cosim.numerics.vectors import Indexable, Matrix, Vector, add, cross, dot, scale, subtract, transposed_times

ZERO = (0.0, 0.0, 0.0)
LOAD = (9, 3)  # the shape of a field that holds a `Load`
HUB_POSE = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0]]


class Load(NamedTuple):
    """The torque and force that it takes to give something the angular and linear accelerations α and a:

        J α + B a + torque   and   Bᵀ α + M a + force

    J is the `inertia`, B the `coupling` by its rows, and M the `mass`. Loads add up, row by row. The totals of a part
    have the same form, with its rigid mass properties, and its angular and linear momentum as the last two rows.
    """

    inertia_diagonal: Vector
    inertia_products: Vector
    coupling_x: Vector
    coupling_y: Vector
    coupling_z: Vector
    mass_diagonal: Vector
    mass_products: Vector
    torque: Vector
    force: Vector


def symmetric_times(diagonal: Indexable, products: Indexable, a: Indexable) -> Vector:
    return (
        diagonal[0] * a[0] + products[2] * a[1] + products[1] * a[2],
        products[2] * a[0] + diagonal[1] * a[1] + products[0] * a[2],
        products[1] * a[0] + products[0] * a[1] + diagonal[2] * a[2],
    )


def symmetric_product(left: Indexable, right: Indexable) -> tuple[Vector, Vector]:
    """`left` times the transpose of `right`, where that is known to be symmetric."""
    diagonal = (dot(left[0], right[0]), dot(left[1], right[1]), dot(left[2], right[2]))
    return diagonal, (dot(left[1], right[2]), dot(left[0], right[2]), dot(left[0], right[1]))


def symmetric_inverse(diagonal: Indexable, products: Indexable) -> tuple[Vector, Vector]:
    (xx, yy, zz), (yz, xz, xy) = diagonal, products
    minors = (yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy)
    cofactors = (xy * xz - xx * yz, xy * yz - yy * xz, xz * yz - zz * xy)
    per_determinant = 1.0 / (xx * minors[0] + xy * cofactors[2] + xz * cofactors[1])
    return scale(per_determinant, minors), scale(per_determinant, cofactors)


def outer(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """a bᵀ, for parallel vectors."""
    return (a[0] * b[0], a[1] * b[1], a[2] * b[2]), (a[1] * b[2], a[0] * b[2], a[0] * b[1])


def point_inertia(moment: Vector, position: Vector) -> tuple[Vector, Vector]:
    """The inertia of a point mass at a `position`, where its first `moment` of mass is."""
    squares, products = outer(moment, position)
    return (squares[1] + squares[2], squares[0] + squares[2], squares[0] + squares[1]), scale(-1.0, products)


def product(left: Indexable, right: Indexable) -> Matrix:
    """Of two 3×3 matrices, each given by its first three rows."""
    return transposed_times(right, left[0]), transposed_times(right, left[1]), transposed_times(right, left[2])


def rigid(mass: float, moment: Vector, inertia: tuple[Vector, Vector], torque: Vector, force: Vector) -> Load:
    """The load of a rigid body, from its first `moment` of mass and its `inertia` about the origin."""
    x, y, z = moment
    return Load(
        inertia[0], inertia[1], (0.0, -z, y), (z, 0.0, -x), (-y, x, 0.0), (mass, mass, mass), ZERO, torque, force
    )


def outside(torque: Vector, force: Vector) -> Load:
    """The load of a `torque` and a `force` that act from outside."""
    return Load(ZERO, ZERO, ZERO, ZERO, ZERO, ZERO, ZERO, scale(-1.0, torque), scale(-1.0, force))


def first_moment(totals: Indexable) -> Vector:
    """Of a field that holds the totals of rigid bodies."""
    return (totals[4][1], totals[2][2], totals[3][0])


def plus(load: Load, rows: Indexable) -> Load:
    """The sum of a `load`, and of one that a field holds as `rows`."""
    return Load(
        add(load.inertia_diagonal, rows[0]),
        add(load.inertia_products, rows[1]),
        add(load.coupling_x, rows[2]),
        add(load.coupling_y, rows[3]),
        add(load.coupling_z, rows[4]),
        add(load.mass_diagonal, rows[5]),
        add(load.mass_products, rows[6]),
        add(load.torque, rows[7]),
        add(load.force, rows[8]),
    )


def resistance(rows: Indexable, angular: Vector, linear: Vector) -> tuple[Vector, Vector]:
    """The torque and the force for a motion, of a load that a field holds as `rows`, and without the load's own."""
    coupling = (rows[2], rows[3], rows[4])
    coupled = (dot(coupling[0], linear), dot(coupling[1], linear), dot(coupling[2], linear))
    torque = add(symmetric_times(rows[0], rows[1], angular), coupled)
    force = add(symmetric_times(rows[5], rows[6], linear), transposed_times(coupling, angular))
    return torque, force


def through_joint(load: Load, unit: tuple[Vector, Vector], mobility: float, torque: Vector, force: Vector) -> Load:
    """What is felt of a `load` behind a joint that gives way, with a new `torque` and `force`.

    `unit` is the resistance to a unit acceleration of the joint. `mobility` is the joint's acceleration for a unit
    effort, or zero if it is held.
    """
    angular, linear = scale(mobility, unit[0]), scale(mobility, unit[1])
    inertia, mass = outer(angular, unit[0]), outer(linear, unit[1])
    return Load(
        subtract(load.inertia_diagonal, inertia[0]),
        subtract(load.inertia_products, inertia[1]),
        subtract(load.coupling_x, scale(angular[0], unit[1])),
        subtract(load.coupling_y, scale(angular[1], unit[1])),
        subtract(load.coupling_z, scale(angular[2], unit[1])),
        subtract(load.mass_diagonal, mass[0]),
        subtract(load.mass_products, mass[1]),
        torque,
        force,
    )


def free_acceleration(load: Load) -> tuple[Vector, Vector]:
    """The angular and the linear acceleration that take no torque and no force."""
    diagonal, products = symmetric_inverse(load.mass_diagonal, load.mass_products)
    coupling = (load.coupling_x, load.coupling_y, load.coupling_z)
    arms = (
        symmetric_times(diagonal, products, coupling[0]),
        symmetric_times(diagonal, products, coupling[1]),
        symmetric_times(diagonal, products, coupling[2]),
    )
    shift = symmetric_product(arms, coupling)
    inverse = symmetric_inverse(subtract(load.inertia_diagonal, shift[0]), subtract(load.inertia_products, shift[1]))
    torque = subtract((dot(arms[0], load.force), dot(arms[1], load.force), dot(arms[2], load.force)), load.torque)
    angular = symmetric_times(inverse[0], inverse[1], torque)
    return angular, scale(-1.0, add(symmetric_times(diagonal, products, load.force), transposed_times(arms, angular)))


def at_point(angular: Indexable, linear: Indexable, position: Indexable) -> Vector:
    """The linear part of a motion at another `position`."""
    return add(linear, cross(angular, position))
