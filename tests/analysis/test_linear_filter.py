"""A loop through the attitude filter, whose covariance is a part of the loop's state."""

import numpy as np
import pytest

from cosim import Scenario, ScenarioError
from cosim.analysis import linearize
from cosim.analysis.linear.lifting import differences


def test_an_odd_number_of_ticks_leaves_no_pole_on_the_edge():
    """The covariance is transposed at each tick, so a part that is not symmetric would have its pole at z = -1."""
    walks = {"angle_random_walk": "0.05 deg/sqrt(h)", "rate_random_walk": "1 deg/h/sqrt(h)"}
    sensors = {"gyro": "gyro.angular_velocity", "tracker": "tracker.quaternion"}
    components = {
        "attitude": {"type": "Attitude", "rate": 5, "inertia": [4, 5, 6], "inputs": "control"},
        "gyro": {"type": "Gyro"},
        "tracker": {"type": "StarTracker", "rate": 1},
        "filter": {"type": "AttitudeFilter", **walks, "inputs": sensors},
        "goal": {"type": "InertialGuidance", "attitude": [0.1, 0.1, 0.14, 0.98]},
        "control": {"type": "PdController", "bandwidth": 0.1, "inputs": ["filter", {"reference": "goal.quaternion"}]},
    }
    answer = linearize(Scenario(duration=1, rate=5, components=components), at=200)
    assert answer.stable and answer.growth_rate < -1e-3
    wanted = 0.1 * (-0.7 + 1j * np.sqrt(1 - 0.7**2))  # which the hold moves by 1.5 %
    assert sum(abs(pole.real + 1j * pole.imag - wanted) < 0.003 for pole in answer.poles) == 3


def test_a_small_jump_is_not_taken_for_rounding():
    with pytest.raises(ScenarioError, match="does not follow variance smoothly"):
        differences(lambda size: np.array([1e-11 * np.sign(size)]), 1e-6, np.array([1e-21]), "variance", ["torque"])
