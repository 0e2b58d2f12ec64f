"""A user's own part, by public names alone. The manual's example is the one that runs compiled."""

import math

import numpy as np
import pytest
from cosim.components.bodies.moving_part import MovingPart

from cosim import Input, Parameter, Scenario, ScenarioError, State
from cosim.numerics.vectors import add, cross, dot, scale

from .random_trees import random_tree


class Telescope(MovingPart):
    """A point mass that slides along a rod, which turns about z. The coordinates are the angle and the length."""

    coordinates = State(2)
    speeds = State(2)
    stiffness = Parameter(2, default=[3, 20])
    torque = Input(unit="N*m", default=0)

    def equations(self, t):
        (angle, length), (turning, sliding), spin = self.coordinates, self.speeds, self.frame_angular_velocity
        along, across = (math.cos(angle), math.sin(angle), 0.0), (-math.sin(angle), math.cos(angle), 0.0)
        place, velocity = scale(length, along), add(scale(sliding, along), scale(length * turning, across))
        bent = add(scale(-length * turning * turning, along), scale(2.0 * sliding * turning, across))
        steady = add(bent, cross(spin, add(cross(spin, place), scale(2.0, velocity))))
        x, y, z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
        paths = (x, y, z, cross(x, place), cross(y, place), cross(z, place), scale(length, across), along)
        for row in range(8):
            self.forces[row] = -self.mass * dot(paths[row], steady)
            for column in range(row, 8):
                self.mass_matrix[row, column] = self.mass * dot(paths[row], paths[column])
        self.forces[6] += self.torque - self.stiffness[0] * angle
        self.forces[7] -= self.stiffness[1] * (length - 0.5)


PLACE = {"position": [0.2, -0.4, 0.1], "mounting": [0.1, -0.3, 0.3, 0.9]}
OWN = {"type": Telescope, "mass": 3, "coordinates": [0.3, 0.6], "speeds": [0.5, -0.2]} | PLACE


def scenario(parts, signals=(), **hub):
    tree = random_tree(0, others=[], joints=2)
    tree["attitude"] |= hub
    first, parent = next(iter(parts)), list(tree)[-1]
    parts = parts | {first: parts[first] | {"parent": parent}}
    motor = {"type": "Table", "unit": "N*m", "rows": [[0, 0.4], [1.1, -0.2]]}
    return Scenario(duration=2, components=tree | parts | {"motor": motor}, record=dict.fromkeys(signals, 0.5))


def test_an_own_part_moves_as_the_same_mass_on_two_joints():
    driven = {"inputs": {"torque": "motor.value"}}
    rod = {"type": "HingedBody", "axis": [0, 0, 1], "stiffness": 3, "angle": 0.3, "speed": 0.5} | PLACE | driven
    bead = {"type": "SlidingBody", "parent": "rod", "axis": [1, 0, 0], "mass": 3, "stiffness": 20, "rest": 0.5}
    joints = {"rod": rod, "bead": bead | {"displacement": 0.6, "speed": -0.2}}
    shared = ["attitude.angular_velocity", "attitude.total_inertia", "attitude.angular_momentum_gcrf"]
    expected = scenario(joints, [*shared, "rod.angle", "bead.displacement"], rate=25).run(compiled=False)
    found = scenario({"own": OWN | driven}, [*shared, "own.coordinates"], rate=25).run(compiled=False)
    for signal in shared:
        np.testing.assert_allclose(found[signal], expected[signal], atol=1e-11)
    coordinates = np.column_stack([expected["rod.angle"], expected["bead.displacement"]])
    np.testing.assert_allclose(found["own.coordinates"], coordinates, atol=1e-11)


def test_a_step_that_is_too_long_for_an_own_part_is_refused():
    with pytest.raises(ScenarioError, match="cannot follow own, which moves at"):
        scenario({"own": OWN | {"stiffness": [3, 1e6]}}).run(compiled=False)


class Empty(MovingPart):
    pass


class Lower(MovingPart):
    def equations(self, t):
        self.mass_matrix[6, 6] = self.mass_matrix[6, 0] = self.mass


class Negative(MovingPart):
    def equations(self, t):
        self.mass_matrix[6, 6], self.mass_matrix[0, 6] = self.mass, 2 * self.mass


class Forgetful(Negative):
    def configure(self):
        pass


class Idle(MovingPart):
    def equations(self, t):
        self.forces[6] = -self.coordinates[0]


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (Empty, "no equations of motion"),
        (Lower, "upper triangle"),
        (Negative, "negative eigenvalue"),
        (Forgetful, r"own is not set up.*super\(\).configure"),
        (Idle, "own moves no mass"),
    ],
)
def test_a_mistake_in_an_own_part_is_refused(kind, message):
    with pytest.raises(ScenarioError, match=message):
        scenario({"own": {"type": kind, "mass": 2}}).run(compiled=False)
