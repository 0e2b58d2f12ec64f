"""Gains, feed-forward and the wheels' null space, against closed forms."""

import numpy as np
import pytest
from cosim.components import PdController
from scipy import signal
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

from cosim import Parameter, Scenario, ScenarioError

INERTIA = np.array([[4, 0.3, -0.2], [0.3, 5, 0.1], [-0.2, 0.1, 2]])
ANGLE, RATE = np.array([0.01, -0.02, 0.03]), np.array([0.003, 0.001, -0.002])
OFF = {"quaternion": Rotation.from_rotvec(ANGLE).as_quat(), "angular_velocity": (RATE, "rad/s")}
PYRAMID = np.array([[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]) / np.sqrt(3)


def test_each_axis_takes_its_own_gains(feed):
    gains = {"stiffness": [1, 2, 3], "damping": "[40, 50, 60] mNms/rad", "integral_gain": np.array([0.1, 0, 0.3])}
    torque = feed({"type": "PidController", **gains}, "torque", compiled=False, **OFF)
    np.testing.assert_allclose(torque, -ANGLE * [1.1, 2, 3.3] - RATE * [0.04, 0.05, 0.06])


def test_the_rate_limit_holds_with_gains_for_each_axis(feed):
    """At the limit, the rate at which the damper balances the spring has the size `max_rate`."""
    law = {"type": "PdController", "stiffness": [1, 2, 3], "damping": [3, 1, 2], "max_rate": 0.01}
    torque = feed(law, "torque", compiled=False, **OFF | {"angular_velocity": (np.zeros(3), "rad/s")})
    assert np.linalg.norm(torque / [3, 1, 2]) == pytest.approx(0.01)


def loop(law, **attitude):
    body = {"type": "Attitude", "rate": 200, "inertia": INERTIA, "inputs": {"torque": "law.torque"}, **attitude}
    return {"attitude": body, "law": {"rate": 200, "inputs": "attitude", **law}}


@pytest.mark.parametrize(("kind", "integral_time"), [("PdController", np.inf), ("PidController", 10 / 0.8)])
def test_a_bandwidth_gives_every_axis_the_response_of_that_frequency_and_damping(run, kind, integral_time):
    start = 0.01 * ANGLE
    law = {"type": kind, "bandwidth": "0.8 rad/s", "damping_ratio": 0.4}
    (quaternion,) = run(loop(law, quaternion=Rotation.from_rotvec(start).as_quat()), "attitude.quaternion", 20, 0.1)
    damping = 2 * 0.4 * 0.8
    _, wanted = signal.impulse(([1, damping, 0], [1, damping, 0.8**2, 0.8**2 / integral_time]), T=0.1 * np.arange(201))
    np.testing.assert_allclose(Rotation.from_quat(quaternion).as_rotvec() / start, np.tile(wanted, (3, 1)).T, atol=4e-3)


def test_feed_forward_flies_a_slew_that_the_feedback_alone_would_lag(run):
    def worst_error(*inputs):
        components = loop({"type": "PdController", "bandwidth": 0.3, "inputs": ["attitude", "slew", *inputs]})
        components["goal"] = {"type": "InertialGuidance", "rate": 1, "attitude": [0.4, -0.4, 0.2, 0.8]}
        limits = {"max_rate": 0.1, "max_acceleration": 0.02}
        components["slew"] = {"type": "Slew", "rate": 200, "guidance": "goal", **limits, "inputs": "attitude"}
        attitude, reference = map(Rotation.from_quat, run(components, "attitude.quaternion slew.reference", 25, 0.1))
        return (attitude * reference.inv()).magnitude().max()

    # The gyroscopic term is held for a tick, which leaves an error of at most dt × rate × acceleration / bandwidth².
    assert worst_error() < 0.005 * 0.1 * 0.02 / 0.3**2 and worst_error({"reference_acceleration_gcrf": []}) > 0.1


def test_a_subclass_keeps_its_own_bandwidth_and_inertia(feed):
    class Mine(PdController):
        bandwidth = Parameter(unit="Hz")
        inertia = Parameter(3, "kg*m^2")

    law = {"type": Mine, "stiffness": 2, "damping": 3, "bandwidth": "5 Hz", "inertia": [1, 2, 3]}
    np.testing.assert_allclose(feed(law, "torque", compiled=False, **OFF), -2 * ANGLE - 3 * RATE)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bandwidth": 1, "stiffness": 1}, "law.stiffness: `bandwidth` sets this gain too"),
        ({"bandwidth": "1 Hz"}, "Hz counts events"),
        ({"stiffness": 1, "integral_gain": 1}, r"law.damping \(.*\) is missing"),
        ({"stiffness": [1, 2], "damping": 1, "integral_gain": 1}, "takes 3 numbers, not 2"),
        ({"stiffness": 1, "damping": 1, "integral_gain": 1, "integral_time": 3}, "it goes with `bandwidth`"),
        ({"bandwidth": 1, "inertia": [1, -1, 1]}, "principal moments above zero"),
    ],
)
def test_gains_that_do_not_go_together_are_refused(keys, message):
    with pytest.raises(ScenarioError, match=message):
        Scenario(duration=1, components=loop({"type": "PidController", **keys})).check()


def wheels_with(axes, **law):
    return {
        "attitude": {"type": "Attitude", "rate": 20, "inertia": INERTIA},
        "wheels": {"type": "ReactionWheels", "axes": axes, "spin_inertia": 0.01, "inputs": {"command": "law"}},
        "law": {"type": "NullSpaceControl", "rate": 20, "time_constant": 4, "inputs": "wheels", **law},
    }


def test_the_wheels_reach_their_speeds_in_the_time_constant_and_leave_the_body_still(run):
    target = np.array([100, -100, 100, -100])
    speed, rate = run(wheels_with(PYRAMID, target_speed=target), "wheels.speed attitude.angular_velocity", 20)
    np.testing.assert_allclose(speed, np.outer(1 - (1 - 0.05 / 4) ** (20 * np.arange(21)), target), atol=1e-6)
    assert np.abs(rate).max() < 1e-12


@pytest.mark.parametrize("out", [[], [2], [0, 1, 2]])
def test_the_command_is_the_projection_onto_the_null_space_of_the_wheels_that_work(feed, out):
    random = np.random.default_rng(3)
    axes, inertia, speed, target = random.normal(size=(6, 3)), random.uniform(1, 2, 6), *random.normal(size=(2, 6))
    law = {"type": "NullSpaceControl", "axes": axes, "spin_inertia": inertia, "target_speed": target}
    failed = np.isin(np.arange(6), out)
    found = feed(law, "command", compiled=False, speed=(speed, "rad/s"), failed=failed)
    basis = null_space((axes / np.linalg.norm(axes, axis=1, keepdims=True))[~failed].T)
    np.testing.assert_allclose(found[~failed], basis @ basis.T @ (inertia * (target - speed) / 10)[~failed], atol=1e-8)
    assert not found[failed].any()


@pytest.mark.parametrize(
    ("axes", "message"),
    [(np.eye(3), "these 3 wheels have no null space"), (PYRAMID, r'that cancel, like "\[900, -900, 900, -900\] rpm"')],
)
def test_speeds_that_cannot_be_held_are_refused(axes, message):
    with pytest.raises(ScenarioError, match=message):
        Scenario(duration=1, components=wheels_with(axes, target_speed="900 rpm")).check()


def test_a_time_constant_below_the_period_is_refused():
    """The error is multiplied by 1 - period / time_constant at each tick."""
    with pytest.raises(ScenarioError, match="time_constant: it is shorter than the law's period of 10 s"):
        Scenario(duration=1, components=wheels_with(PYRAMID, target_speed=[9, -9, 9, -9], rate=0.1)).check()


def test_speeds_that_can_hardly_be_held_get_a_warning():
    """The null vector is n = [1, 1, 1, -√3] / √6, and n nᵀ [1, 1, 1, 1] = (3 - √3) / 6 × [1, 1, 1, -√3]."""
    with pytest.warns(UserWarning, match=r'holds only "\[211, 211, 211, -366\] rpm"'):
        Scenario(duration=1, components=wheels_with(["+x", "y", "Z", [1, 1, 1]], target_speed="1000 rpm")).check()
