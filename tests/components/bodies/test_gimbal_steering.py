"""Control moment gyros under their steering law."""

import numpy as np
import pytest

COSINE, SINE = 0.6, 0.8  # of the pyramid's skew angle
PYRAMID = {
    "gimbal_axes": [[4, 0, 3], [0, 4, 3], [-4, 0, 3], [0, -4, 3]],
    "spin_axes": [[0, 1, 0], [-1, 0, 0], [0, -1, 0], [1, 0, 0]],
    "rotor_momentum": 15,
}


def jacobian(angles):
    """The textbook's matrix of a pyramid."""
    c, s = np.cos(angles), np.sin(angles)
    return 15 * np.array(
        [[-COSINE * c[0], s[1], COSINE * c[2], -s[3]], [-s[0], -COSINE * c[1], s[2], COSINE * c[3]], SINE * c]
    )


def steer(feed, angles, torque, **keys):
    law = {"type": "GimbalSteering", **PYRAMID, **keys}
    return feed(law, "speed_command singularity_measure", angle=(angles, "rad"), torque=(torque, "N*m"))


def test_away_from_a_singularity_the_speeds_are_the_least_that_give_the_torque(feed):
    angles, torque = np.array([0.1, -0.2, 0.15, 0.1]), np.array([1.0, -2.0, 0.5])
    speeds, measure = steer(feed, angles, torque)
    np.testing.assert_allclose(speeds, -np.linalg.pinv(jacobian(angles)) @ torque, rtol=1e-5)
    assert measure == pytest.approx(np.linalg.svd(jacobian(angles) / 15)[1].prod())
    limited, _ = steer(feed, angles, torque, max_speed=0.01)
    np.testing.assert_allclose(limited, 0.01 * speeds / np.abs(speeds).max())


@pytest.mark.parametrize("dither", [0, 0.1])
def test_the_dither_leaves_the_singular_set_in_which_a_plain_law_sticks(run, dither):
    """At ±90° the gyros hold 2 h cos β along x, and no speed gives more, though they could hold far more."""
    components = {
        "attitude": {"type": "Attitude", "rate": 100, "inertia": [1e5, 1e5, 1e5]},
        "gyros": {"type": "ControlMomentGyros", **PYRAMID, "lag": 0.05, "max_speed": 1},
        "torque": {"type": "Table", "unit": "N*m", "rows": [[0, -5, 0, 0]]},
        "steering": {"type": "GimbalSteering", "rate": 20, "dither": dither},
    }
    components["gyros"]["inputs"] = {"speed_command": "steering.speed_command"}
    components["steering"]["inputs"] = {"torque": "torque.value", "angle": "gyros.angle"}
    momentum, speeds, whole = run(components, "gyros.momentum gyros.speed attitude.angular_momentum_gcrf", 12)
    np.testing.assert_allclose(momentum[2], [10, 0, 0], atol=0.5)
    assert momentum[-1, 0] > 45 if dither else momentum[-1, 0] == pytest.approx(2 * 15 * COSINE, abs=0.01)
    assert np.abs(speeds).max() <= 1
    assert np.abs(whole).max() < 1e-5
