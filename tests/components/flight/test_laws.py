"""Guidance, control, allocation, modulation and modes, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cosim import ScenarioError

PYRAMID = np.array([[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]) / np.sqrt(3)
ORBIT = {"type": "Orbit", "period": 30, "elements": {"altitude": "500 km", "inclination": "60 deg"}}
FIELD, TORQUE = np.array([1e-5, 3e-5, -2e-5]), np.array([0.01, -0.02, 0.005])
STATE = {"position": "orbit.position", "velocity": "orbit.velocity"}


def across(vector, field):
    return vector - field * (vector @ field) / (field @ field)


@pytest.mark.parametrize(
    "law",
    [
        {"type": "InertialGuidance", "attitude": [0.6, 0, 0, 0.8], "spin": [0.01, 0, 0.02]},
        {"type": "NadirGuidance", "attitude": [0.6, 0, 0, 0.8], "inputs": STATE},
        {"type": "TargetGuidance", "latitude": "10 deg", "longitude": "80 deg", "inputs": STATE},
    ],
    ids=lambda law: law["type"],
)
def test_a_reference_turns_at_the_rate_that_comes_with_it(run, law):
    components = {"orbit": ORBIT, "law": {"rate": 10, **law}}
    quaternion, rate = run(components, "law.quaternion law.angular_velocity_gcrf", 600, 0.1)
    attitudes = Rotation.from_quat(quaternion)
    np.testing.assert_allclose((attitudes[2:] * attitudes[:-2].inv()).as_rotvec() / 0.2, rate[1:-1], atol=1e-7)


def test_target_guidance_looks_at_the_place_that_a_ground_station_sees_it_from(run):
    place = {"latitude": "10 deg", "longitude": "80 deg"}
    law = {"type": "TargetGuidance", "rate": 1, "axis": [1, 0, 0], "min_elevation": 0.2, **place, "inputs": STATE}
    components = {"orbit": ORBIT, "law": law, "station": {"type": "GroundStation", **place}}
    signals = "law.quaternion law.visible orbit.position station.range station.elevation"
    quaternion, visible, position, distance, elevation = run(components, signals, 900, epoch="2000-01-01T12:00:00Z")
    sighted = position + distance[:, None] * Rotation.from_quat(quaternion).apply([1, 0, 0])
    np.testing.assert_allclose(np.linalg.norm(sighted, axis=1), 6377497.4, atol=0.1)  # WGS84 at 10 degrees
    np.testing.assert_allclose(sighted[:, 2], 1100248.5, atol=300)  # less nutation
    assert 0 < visible.sum() < 900 and np.array_equal(visible, elevation >= 0.2)


def test_sun_guidance_puts_one_axis_on_the_sun_and_the_other_near_north(feed):
    sun = np.array([0.6, 0, 0.8])
    found = feed(
        {"type": "SunGuidance", "axis": [0, -2, 0], "second_axis": [1, 1, 0]}, "quaternion", sun_direction_gcrf=sun
    )
    np.testing.assert_allclose(
        Rotation.from_quat(found).apply([[0, -1, 0], [1, 0, 0]]), [sun, [-0.8, 0, 0.6]], atol=1e-15
    )
    with pytest.raises(ScenarioError, match="lies along `axis`"):
        feed({"type": "SunGuidance", "axis": [1, 0, 0]}, "quaternion", sun_direction_gcrf=sun)


def loop(law, yaw, disturbance=0.0):
    sensed = {"quaternion": "attitude.quaternion", "angular_velocity": "attitude.angular_velocity"}
    inputs = {"torque": ["law.torque", "push.value"]}
    return {
        "attitude": {
            "type": "Attitude",
            "rate": 100,
            "inertia": np.eye(3),
            "euler_angles": [yaw, 0, 0],
            "inputs": inputs,
        },
        "law": {"rate": 100, "stiffness": 0.04, "damping": 0.4, "inputs": sensed, **law},
        "push": {"type": "Table", "unit": "N*m", "rows": [[0, 0, 0, disturbance]]},
    }


def test_pd_control_settles_as_a_critically_damped_spring_the_short_way_round(run):
    (quaternion,) = run(loop({"type": "PdController"}, 2 * np.pi - 2), "attitude.quaternion", 40)
    t = np.arange(41)
    expected = -2 * (1 + 0.2 * t) * np.exp(-0.2 * t)
    np.testing.assert_allclose(Rotation.from_quat(quaternion).as_rotvec()[:, 2], expected, atol=2e-3)


def test_a_slew_keeps_to_its_rate(run):
    (rate,) = run(loop({"type": "PdController", "max_rate": 0.02}, 2), "attitude.angular_velocity", 200)
    assert rate[50, 2] == pytest.approx(-0.02) and np.abs(rate).max() <= 0.02 + 1e-12


@pytest.mark.parametrize(
    ("law", "offset"),
    [
        ({"type": "PdController"}, 0.1),
        ({"type": "PdController", "axis_weights": [1, 1, 2]}, 0.05),
        ({"type": "PidController", "integral_gain": 0.002}, 0),
        ({"type": "PidController", "integral_gain": 0.002, "max_integral_torque": 0.003}, 0.025),
    ],
)
def test_an_integral_takes_up_a_steady_torque_as_far_as_it_may(run, law, offset):
    (quaternion,) = run(loop(law, 0, 0.004), "attitude.quaternion", 400)
    assert Rotation.from_quat(quaternion[-1]).as_rotvec()[2] == pytest.approx(offset, abs=1e-8)


def test_the_gyroscopic_torque_of_the_wheels_is_met(feed):
    signals = {
        "quaternion": [0.0, 0, 0, 1],
        "angular_velocity": ([0.1, 0, 0], "rad/s"),
        "momentum": ([0.0, 2, 0], "N*m*s"),
    }
    np.testing.assert_allclose(
        feed({"type": "PdController", "stiffness": 0, "damping": 0}, "torque", **signals), [0, 0, 0.2]
    )


def test_b_dot_damps_the_rate_across_the_field(feed):
    rate = np.array([1e-4, -2e-4, 3e-4])
    field = (lambda t: Rotation.from_rotvec(-rate * t).apply(FIELD), "T")
    dipole = feed({"type": "BDot", "damping": 2}, "dipole", 2, field=field, enabled=lambda t: t < 2)
    np.testing.assert_allclose(np.cross(dipole[1], FIELD), -2 * across(rate, FIELD), rtol=2e-3)
    assert not dipole[0].any() and not dipole[2].any()


def test_a_magnetic_damper_damps_the_rate_against_its_reference(feed):
    rate, reference, attitude = np.array([0.01, 0, 0.02]), np.array([0, 0.01, 0]), Rotation.from_euler("x", 1)
    signals = {"angular_velocity": (rate, "rad/s"), "reference_rate_gcrf": (reference, "rad/s"), "field": (FIELD, "T")}
    dipole = feed({"type": "MagneticDamper", "damping": 2}, "dipole", quaternion=attitude.as_quat(), **signals)
    np.testing.assert_allclose(np.cross(dipole, FIELD), -2 * across(rate - attitude.inv().apply(reference), FIELD))


def test_magnetic_unloading_works_against_the_momentum_beyond_the_bias(feed):
    law = {
        "type": "MagneticUnloading",
        "axes": PYRAMID,
        "spin_inertia": 0.01,
        "time_constant": 50,
        "momentum_bias": [0, -1, 0],
    }
    speed = np.array([100.0, -20, 0, 40])
    dipole = feed(law, "dipole", speed=(speed, "rad/s"), field=(FIELD, "T"))
    np.testing.assert_allclose(np.cross(dipole, FIELD), -across(0.01 * speed @ PYRAMID - [0, -1, 0], FIELD) / 50)


def test_thruster_unloading_starts_and_stops_at_its_thresholds(feed):
    law = {"type": "ThrusterUnloading", "spin_inertia": 1, "time_constant": 10, "max_torque": 0.5}
    speed = (lambda t: [[4.0, 6, 3, 0.5, 3][int(t)], 0, 0], "rad/s")
    torque = feed(law | {"start_above": 5, "stop_below": 1}, "torque", 4, speed=speed)
    np.testing.assert_allclose(torque[:, 0], [0, -0.5, -0.3, 0, 0])


@pytest.mark.parametrize("working", [[0, 1, 2, 3], [0, 2, 3], [1, 2], [3], []])
def test_wheel_allocation_is_least_squares_over_the_wheels_that_work(feed, working):
    failed = ~np.isin(range(4), working)
    expected = -np.linalg.pinv(PYRAMID.T * ~failed) @ TORQUE
    for keys, signals in (({"excluded": failed}, {}), ({}, {"failed": failed})):
        command = feed(
            {"type": "WheelAllocation", "axes": PYRAMID, **keys}, "command", torque=(TORQUE, "N*m"), **signals
        )
        np.testing.assert_allclose(command, expected, atol=1e-7)


def test_at_a_limit_a_torque_or_a_dipole_keeps_its_direction(feed):
    command = feed({"type": "WheelAllocation", "max_torque": 0.01}, "command", torque=(TORQUE, "N*m"))
    np.testing.assert_allclose(command, -TORQUE / 2)
    law = {"type": "MagnetorquerAllocation", "axes": [[0, 1, 0], [1, 0, 0], [0, 0, -1]], "max_dipole": 1}
    np.testing.assert_allclose(feed(law, "command", dipole=([4.0, 2, 1], "A*m^2")), [0.5, 1, -0.25])


@pytest.mark.filterwarnings("ignore:.*could not meet the demand at 1 tick,")
def test_thruster_allocation_gives_a_force_and_a_torque_without_waste(feed):
    axes = np.eye(3)
    directions = np.array([sign * axes[k] for k in range(3) for sign in (1, -1) for _ in range(2)])
    positions = np.array([side * axes[(k + 1) % 3] for k in range(3) for _ in range(2) for side in (0.5, -0.5)])
    law = {"type": "ThrusterAllocation", "directions": directions, "positions": positions, "thrust": 2}
    forces, torques = (
        [[1.0, 0, 0], [0, 0, 0], [0.3, -0.2, 0.1], [40, 20, 0]],
        [[0.0, 0, 0], [0, 0.5, 0], TORQUE, [0, 0, 0]],
    )
    duty = feed(law, "duty", 3, force=(lambda t: forces[int(t)], "N"), torque=(lambda t: torques[int(t)], "N*m"))
    np.testing.assert_allclose(2 * duty @ directions, [*forces[:3], [4, 2, 0]], atol=1e-6)
    np.testing.assert_allclose(2 * duty @ np.cross(positions, directions), torques, atol=1e-6)
    np.testing.assert_allclose(duty[:2].sum(axis=1), [0.5, 0.5], atol=1e-6)
    assert duty.min() >= 0 and duty.max() <= 1
    lame = feed(law | {"controls": "torque", "excluded": np.arange(12) == 0}, "duty", torque=([0, 0, -0.5], "N*m"))
    assert lame[0] == 0
    np.testing.assert_allclose(2 * lame @ np.cross(positions, directions), [0, 0, -0.5], atol=1e-6)


def test_thruster_allocation_is_told_of_a_failure_by_the_thrusters_or_by_its_own_key(run):
    jets = {"directions": [[1, 0, 0]] * 3, "positions": [[0, 0, 0], [0, 1, 0], [0, -1, 0]], "thrust": [4, 1, 1]}
    inputs = {"force": "wanted.value", "failed": "jets.failed"}
    components = {
        "wanted": {"type": "Table", "unit": "N", "rows": [[0, 1, 0, 0]]},
        "jets": {"type": "Thrusters", **jets},
        "law": {"type": "ThrusterAllocation", "rate": 1, **jets, "inputs": inputs},
    }
    faults = [
        {"set": "jets.failed", "value": [True, False, False], "from": 0.5, "until": 1.5},
        {"set": "law.excluded", "value": [False, True, False], "from": 1.5},
    ]
    (duty,) = run(components, "law.duty", 2, faults=faults)
    np.testing.assert_allclose(duty[1:], [[0, 0.5, 0.5], [0.25, 0, 0]], atol=1e-7)


def test_pulse_width_modulation_saves_up_what_is_too_short_to_fire(feed):
    law = {"type": "PulseWidthModulator", "thrusters": 6, "min_on_time": 0.3}
    on_time = feed(law, "on_time", 5, duty=[0.125, 0.5, 2, -1, 0, 0])
    assert on_time.T[:4].tolist() == [[0, 0, 0.375] * 2, [0.5] * 6, [1] * 6, [0] * 6]


def test_pwpf_pulses_last_as_long_as_the_closed_form_says(feed):
    on = feed({"type": "PwpfModulator", "thrusters": 2, "rate": 5000}, "on_time", 1, duty=[0.5, 0.09]) > 0
    spans = np.diff(np.flatnonzero(np.diff(on[:, 0]))) / 5000
    gain, lag, on_level, gap = 4.5, 0.15, 0.45, 0.3
    np.testing.assert_allclose(spans[0::2], -lag * np.log(1 - gap / (on_level - gain * (0.5 - 1))), rtol=0.03)
    np.testing.assert_allclose(spans[1::2], -lag * np.log(1 - gap / (gain * 0.5 - on_level + gap)), rtol=0.03)
    assert len(spans) > 30 and not on[:, 1].any()


def test_modes_follow_their_transitions_and_hand_over_their_reference(feed):
    transitions = [
        {"from": "detumble", "to": "sun", "rate_below": 1, "for": 2},
        {"from": ["sun"], "to": "Nadir", "sun_seen": True, "after": "3 s"},
        {"to": "detumble", "rate_above": 5},
    ]
    rates = [3, 0, 3, 0, 0, 0, 0, 0, 0, 0, 0, 6]
    signals = {
        "angular_velocity": (lambda t: [0.0, rates[int(t)], 0], "rad/s"),
        "sun": lambda t: [0, 0, float(t != 8)],
        "attitude_known": lambda t: t != 6,
        "sun_reference": [1.0, 0, 0, 0],
        "nadir_reference": [0.0, 1, 0, 0],
    }
    law = {"type": "ModeManager", "transitions": transitions}
    mode, detumbling, pointing, reference = feed(law, "mode detumbling pointing reference", 11, **signals)
    assert mode.tolist() == [1, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 1]
    assert np.array_equal(detumbling, mode == 1) and np.flatnonzero(pointing).tolist() == [5, 7, 8, 9, 10]
    assert reference[[5, 9]].tolist() == [[1, 0, 0, 0], [0, 1, 0, 0]]


@pytest.mark.parametrize(
    ("transition", "message"),
    [
        ({"to": "nadri"}, "Did you mean nadir"),
        ({"to": "idle", "rate_under": 1}, "no such key"),
        ({"to": "idle", "rate_below": "1 m"}, "rad/s"),
        ({"from": "idle"}, "its `to` is missing"),
        ({"to": "nadir"}, "needs the input `nadir_reference`"),
        ({"to": "idle", "momentum_above": 1}, "needs the input `momentum`"),
    ],
)
def test_a_transition_that_cannot_work_is_refused(feed, transition, message):
    with pytest.raises(ScenarioError, match=message):
        feed({"type": "ModeManager", "transitions": [transition]}, "mode", attitude_known=True)
