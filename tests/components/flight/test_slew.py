"""Slews against the bang-coast-bang closed form, and their cones against angles worked out with SciPy."""

import warnings

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cosim import Scenario, ScenarioError

RATE, ACCELERATION, STEP = np.radians(2), np.radians(0.25), 0.1
SIGNALS = "slew.reference slew.reference_rate_gcrf slew.reference_acceleration_gcrf slew.slewing slew.clearance"
AXIS = np.array([2, -1, 2]) / 3


def slew_of(start, goal, spin=(0, 0, 0), **keys):
    limits = {"max_rate": RATE, "max_acceleration": ACCELERATION}
    return {
        "start": {"type": "InertialGuidance", "rate": 10, "attitude": start.as_quat()},
        "goal": {"type": "InertialGuidance", "rate": 10, "attitude": goal.as_quat(), "spin": spin},
        "slew": {"type": "Slew", "rate": 10, "guidance": "goal", **limits, "inputs": "start", **keys},
    }


def assert_is_flyable(reference, rate, acceleration):
    """Within its limits, and with the rate and the acceleration that the quaternions have."""
    assert np.linalg.norm(rate, axis=1).max() <= RATE * (1 + 1e-12)
    assert np.linalg.norm(acceleration, axis=1).max() <= ACCELERATION * (1 + 1e-12)
    attitudes = Rotation.from_quat(reference)
    np.testing.assert_allclose(
        (attitudes[1:] * attitudes[:-1].inv()).as_rotvec() / STEP, (rate[1:] + rate[:-1]) / 2, atol=1e-12
    )
    np.testing.assert_allclose(np.diff(rate, axis=0) / STEP, acceleration[:-1], atol=1e-12)
    assert ((reference[1:] * reference[:-1]).sum(axis=1) > 0).all()


def clearances(reference, cones):
    attitudes = Rotation.from_quat(reference)
    return np.min([np.arccos(attitudes.apply(cone["axis"]) @ cone["from"]) - cone["angle"] for cone in cones], axis=0)


@pytest.mark.parametrize("degrees", [0.5, 7, 16, 90, 179.9, 180])
def test_from_rest_to_rest_it_takes_the_bang_coast_bang_time_about_the_eigenaxis(run, degrees):
    angle, start = np.radians(degrees), Rotation.from_rotvec([0.3, 2, -1])
    goal = Rotation.from_rotvec(angle * AXIS) * start
    reference, rate, acceleration, slewing, _ = run(slew_of(start, goal), SIGNALS, 110, STEP)
    coasts = angle > RATE**2 / ACCELERATION
    least = angle / RATE + RATE / ACCELERATION if coasts else 2 * np.sqrt(angle / ACCELERATION)
    left = (Rotation.from_quat(reference) * goal.inv()).magnitude()
    arrival = STEP * np.flatnonzero(left > 1e-12)[-1] + STEP
    assert least - 1e-9 <= arrival <= least + STEP + 1e-9
    assert np.abs(np.cross(rate, AXIS)).max() < 1e-9
    assert (
        np.array_equal(slewing[: int(least / STEP) - 4], np.ones(int(least / STEP) - 4))
        and not slewing[left < 1e-12].any()
    )
    assert_is_flyable(reference, rate, acceleration)


def test_it_meets_a_moving_goal_and_then_moves_with_it_even_from_old_samples(run):
    spin, goal = np.radians([0.3, -0.8, 0.5]), Rotation.from_rotvec([2, 0.5, 0])
    components = slew_of(Rotation.identity(), goal, spin)
    components["goal"] |= {"rate": 0.5, "latency": 0.7}
    reference, rate, acceleration, slewing, _ = run(components, SIGNALS, 200, STEP)
    wanted = Rotation.from_rotvec(np.outer(STEP * np.arange(2001), spin)) * goal
    assert (Rotation.from_quat(reference) * wanted.inv()).magnitude()[1200:].max() < 1e-12
    assert not slewing[:7].any() and slewing[7] and not slewing[1200:].any()
    assert_is_flyable(reference, rate, acceleration)


def test_a_new_goal_in_mid_slew_is_taken_up_within_the_limits(run):
    second = Rotation.from_rotvec([0, -1, 0.5])
    faults = [{"set": "goal.attitude", "value": second.as_quat(), "from": 20}]
    found = run(slew_of(Rotation.identity(), Rotation.from_rotvec([2, 0, 0])), SIGNALS, 100, STEP, faults=faults)
    assert (Rotation.from_quat(found[0][-1]) * second.inv()).magnitude() < 1e-12
    assert_is_flyable(*found[:3])


def test_while_it_is_disabled_it_goes_with_the_body_and_then_starts_from_its_rate(run, source):
    components = slew_of(Rotation.identity(), Rotation.identity())
    turning = {
        "quaternion": lambda t: Rotation.from_rotvec([0.01 * t, 0, 0]).as_quat(),
        "angular_velocity": ([0.01, 0, 0], "rad/s"),
    }
    components["start"] = source({"rate": 10}, enabled=lambda t: t >= 5, **turning)
    reference, rate, *_ = run(components, SIGNALS, 30, STEP)
    np.testing.assert_allclose(Rotation.from_quat(reference[:51]).magnitude(), 0.001 * np.arange(51), atol=1e-15)
    np.testing.assert_allclose(rate[[49, 50, -1], 0], [0, 0.01, 0], atol=1e-12)


def test_it_keeps_out_of_cones_that_lie_across_the_direct_turn(run):
    random, crossings = np.random.default_rng(5), 0
    while crossings < 25:
        start, goal = Rotation.random(2, random)
        direct = Rotation.from_rotvec(np.outer(np.linspace(0, 1, 50), (goal * start.inv()).as_rotvec())) * start
        axes, directions = (Rotation.random(2, random).apply([0, 0, 1]) for _ in range(2))
        angles = np.radians([random.uniform(10, 85), random.uniform(10, 45)])
        cones = [{"axis": a, "from": d, "angle": angle} for a, d, angle in zip(axes, directions, angles, strict=True)]
        along = clearances(direct.as_quat(), cones)
        if along.min() > 0 or along[[0, -1]].min() < np.radians(1):
            continue
        crossings += 1
        reference, rate, acceleration, _, clearance = run(slew_of(start, goal, keep_out=cones), SIGNALS, 220, STEP)
        np.testing.assert_allclose(clearance, clearances(reference, cones), atol=1e-9)
        assert clearance.min() > 0 and (Rotation.from_quat(reference[-1]) * goal.inv()).magnitude() < 1e-12
        assert_is_flyable(reference, rate, acceleration)


def test_a_cone_that_is_out_of_the_way_changes_nothing(run):
    ends = Rotation.identity(), Rotation.from_rotvec([0, 0, 2])
    cone = {"axis": [1, 0, 0], "from": [0, 0, 1], "angle": "80 deg"}
    free, watched = (run(slew_of(*ends, **keys), "slew.reference", 80)[0] for keys in ({}, {"keep_out": cone}))
    np.testing.assert_array_equal(watched, free)


def test_it_says_so_when_the_goal_lies_in_a_cone(run):
    cone = {"axis": [1, 0, 0], "from": [0, 1, 0], "angle": "30 deg"}
    with pytest.warns(UserWarning, match="slew could not keep out of its cone about the star: it was 10 deg inside"):
        found = run(slew_of(Rotation.identity(), Rotation.from_euler("z", 70, True), keep_out=cone), SIGNALS, 80)
    assert found[4][-1] == pytest.approx(np.radians(-10)) and not found[3][-1]


def test_it_says_so_when_the_goal_outruns_it(run):
    with pytest.warns(UserWarning, match="slew fell behind its guidance, .*: 3 deg/s at t = 0 s"):
        (rate,) = run(slew_of(Rotation.identity(), Rotation.identity(), [0, 0, "3 deg/s"]), SIGNALS.split()[1:2], 20)
    np.testing.assert_allclose(rate[-1], [0, 0, RATE])


def test_it_says_so_when_no_way_leads_round(run):
    """Two cones leave the z axis a belt along the equator, and two more close that belt on both sides."""
    directions = {(0, 0, 1): 70, (0, 0, -1): 70, (0, 1, 0): 40, (0, -1, 0): 40}
    cones = [{"axis": [0, 0, 1], "from": one, "angle": np.radians(angle)} for one, angle in directions.items()]
    ends = Rotation.from_euler("y", [[90], [-90]], True)
    with pytest.warns(UserWarning, match="could not keep out"):
        reference, *_, clearance = run(slew_of(ends[0], ends[1], keep_out=cones), SIGNALS, 300)
    assert (
        clearance.min() < 0 < clearance[-1] and (Rotation.from_quat(reference[-1]) * ends[1].inv()).magnitude() < 1e-9
    )


@pytest.mark.parametrize(("body", "anomaly"), [("earth", 0), ("moon", 0), ("jupiter", 3)])
def test_in_sunlight_a_trackers_cones_are_those_in_which_it_is_blind(body, anomaly):
    mounting = Rotation.from_rotvec([0.5, 1, 0]).as_quat()
    components = {
        "orbit": {
            "type": "KeplerOrbit",
            "body": body,
            "frame": "gcrf",
            "elements": {"altitude": "9000 km", "inclination": 1, "true_anomaly": anomaly},
        },
        "attitude": {"type": "Attitude", "rate": 1, "inertia": [3, 4, 5], "angular_velocity": [0.1, 0.02, 0.08]},
        "tracker": {
            "type": "StarTracker",
            "rate": 1,
            "mounting": mounting,
            "sun_exclusion": 0.6,
            "earth_exclusion": 0.3,
        },
        "none": {"type": "Modes", "rate": 1, "modes": ["drift"]},
        "slew": {"type": "Slew", "rate": 1, "guidance": "none", "max_rate": 1, "max_acceleration": 1},
    }
    components["slew"] |= {"keep_out": "tracker", "inputs": ["attitude", "orbit"]}
    record = {"slew.clearance": 1, "tracker.valid": 1}
    with warnings.catch_warnings(action="error"):  # it follows no guidance, so it has broken no cone
        result = Scenario(duration=400, epoch="2024-03-20T12:00:00Z", components=components, record=record).run(
            compiled=False
        )
    valid = result["tracker.valid"].squeeze()
    assert 0.1 < valid.mean() < 0.9 and np.array_equal(result["slew.clearance"].squeeze() >= 0, valid)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"guidance": "gaol"}, "slew.guidance: 'gaol' is no component that gives a `quaternion`.*Did you mean goal"),
        ({"keep_out": "goal"}, r"keep_out\[0\]: 'goal' is no star tracker"),
        ({"keep_out": {"axis": [0, 0, 1], "from": "limb", "angle": 0.1}}, "keep_out: it needs the input `position`"),
        ({"keep_out": {"axis": [0, 0, 1], "from": "sun", "angle": 30}}, "A bare number is radians"),
        ({"keep_out": {"axis": [0, 0, 1], "angle": 0.3}}, "its `from` is missing"),
        ({"keep_out": [{"axis": [0, 0, 1], "from": "sun", "angle": 0.3}] * 9}, "up to 8 cones"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(ScenarioError, match=message):
        Scenario(duration=1, components=slew_of(Rotation.identity(), Rotation.identity(), **keys)).check()


def test_a_tracker_on_a_moving_body_is_refused():
    components = slew_of(Rotation.identity(), Rotation.identity(), keep_out="tracker") | {
        "attitude": {"type": "Attitude", "rate": 10, "inertia": [3, 4, 5], "mass": 50},
        "slider": {"type": "SlidingBody", "axis": [1, 0, 0], "mass": 1, "stiffness": 3},
        "tracker": {"type": "StarTracker", "rate": 1, "parent": "slider", "sun_exclusion": 0.5},
    }
    with pytest.raises(ScenarioError, match="tracker sits on a body that moves"):
        Scenario(duration=1, components=components).check()
