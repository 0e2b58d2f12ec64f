"""TRIAD, QUEST, the filter and the on-board models, against SciPy, statistics and Farrenkopf's closed form."""

import numpy as np
import pytest
from scipy.linalg import expm, solve_discrete_are
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from cosim import Scenario, ScenarioError

SUN, FIELD, POSITION = np.array([0.6, 0, 0.8]), np.array([1e-5, 3e-5, -1e-5]), np.array([0, -7e6, 1e6])
ORBIT = {"type": "Orbit", "period": 30, "elements": {"altitude": "500 km", "inclination": "60 deg"}, "forces": ["j2"]}
WALKS = {"angle_random_walk": 3e-4, "rate_random_walk": 1e-5}
NOISES = {"cross_axis_noise": 1e-4, "boresight_noise": 5e-4, "boresight": [1, 0, 1]}


def unit(a):
    return a / np.linalg.norm(a, axis=-1, keepdims=True)


def sightings():
    """Noisy directions in body axes at many attitudes, half turns among them."""
    attitudes = Rotation.concatenate([Rotation.from_rotvec(np.pi * np.eye(3)), Rotation.random(47, random_state=2)])
    references = unit(np.array([SUN, FIELD, -POSITION]))
    noise = 0.02 * np.random.default_rng(3).normal(size=(50, 3, 3))
    seen = unit(np.stack([attitudes.inv().apply(reference) for reference in references], axis=1) + noise)
    signals = {
        "sun": lambda t: seen[int(t), 0],
        "field": (lambda t: 4e-5 * seen[int(t), 1], "T"),
        "nadir": lambda t: seen[int(t), 2],
        "sun_direction_gcrf": SUN,
        "field_gcrf": (FIELD, "T"),
        "position": (POSITION, "m"),
    }
    return references, seen, signals


@pytest.mark.parametrize("sun_noise", [0.01, 1e-5])
def test_quest_finds_the_least_squares_attitude(feed, sun_noise):
    references, seen, signals = sightings()
    keys = {"type": "Quest", "sun_noise": sun_noise, "field_noise": 4e-5 * 0.02, "nadir_noise": 0.04}
    found = Rotation.from_quat(feed(keys, "quaternion", 49, **signals))
    best = [Rotation.align_vectors(references, body, np.array([sun_noise, 0.02, 0.04]) ** -2)[0] for body in seen]
    assert (found.inv() * Rotation.concatenate(best)).magnitude().max() < 1e-8


def test_triad_matches_the_most_accurate_direction_exactly(feed):
    references, seen, signals = sightings()
    found = Rotation.from_quat(feed({"type": "Triad", "nadir_noise": 1e-5}, "quaternion", 49, **signals))
    best = [Rotation.align_vectors(references[[2, 0]], body[[2, 0]], [np.inf, 1])[0] for body in seen]
    assert (found.inv() * Rotation.concatenate(best)).magnitude().max() < 1e-12


def test_one_direction_or_two_parallel_ones_give_no_attitude(feed):
    suns = [[0.0, 0, 0], [1, 0.01, 0], [0, 1, 0]]
    signals = {"sun": lambda t: suns[int(t)], "sun_direction_gcrf": lambda t: suns[int(t)]}
    signals |= dict.fromkeys(("field", "field_gcrf"), ([3e-5, 0, 0], "T"))
    assert feed({"type": "Quest"}, "valid", 2, **signals).tolist() == [False, False, True]
    with pytest.raises(ScenarioError, match="Connect `sun_direction_gcrf` too"):
        feed({"type": "Quest"}, "valid", sun=SUN)


def tracked(duration, seed=0, spin=(0.02, -0.01, 0.03), gyro=(), tracker=(), link=(), **keys):
    """A tumbling body with a gyro and a star tracker."""
    inputs = {"gyro": "gyro.angular_velocity", "tracker": {"from": "tracker.quaternion", **dict(link)}}
    components = {
        "attitude": {"type": "Attitude", "rate": 10, "inertia": np.diag([4, 5, 6]), "angular_velocity": list(spin)},
        "gyro": {"type": "Gyro", "rate": 10, "bias": 1e-3, **WALKS, **dict(gyro)},
        "tracker": {"type": "StarTracker", "rate": 1, **NOISES, **dict(tracker)},
        "filter": {"type": "AttitudeFilter", "rate": 10, "initial_bias_error": 1e-3, "inputs": inputs},
    }
    components["filter"] |= WALKS | NOISES | keys
    signals = ("attitude.quaternion", "filter.quaternion", "filter.bias", "filter.covariance", "filter.too_late")
    return Scenario(duration=duration, seed=seed, components=components, record=dict.fromkeys(signals, 0.1))


def normalised_errors(scenario, times):
    """Of all six states. The true bias is in the gyro's own state, which no signal shows."""
    found = []
    with scenario.start() as run:
        for time in times:
            run.advance(time - run.now)
            gyro = run._simulation.assembly.instances.all["gyro"].component
            bias = gyro._walk + gyro._weights[:, 0] * gyro._markov[:, 0]
            turn = Rotation.from_quat(run["filter.quaternion"]).inv() * Rotation.from_quat(run["attitude.quaternion"])
            error = np.concatenate([turn.as_rotvec(), bias - run["filter.bias"]])
            found.append(error @ np.linalg.solve(run["filter.covariance"], error))
    return found


def assert_consistent(errors):
    """The mean over the runs at each instant, and over them all, is within the chi-square bounds."""
    for sample in (*np.transpose(errors), np.ravel(errors)):
        low, high = chi2.ppf([0.0005, 0.9995], 6 * len(sample)) / len(sample)
        assert low < sample.mean() < high


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"tracker": {"latency": "1.73 s", "offset": "37 ms"}, "link": {"jitter": "0.6 s", "loss": 0.2}},
        {"gyro": {"mode": "integrating"}, "gyro_lag": "50 ms", "tracker": {"latency": "0.25 s"}},
    ],
    ids=["prompt", "late", "integrating"],
)
def test_the_filter_is_consistent_over_seeded_runs(keys):
    assert_consistent(
        [normalised_errors(tracked(300, seed, **keys), [10.9, 100.5, 200.3, 299.9]) for seed in range(30)]
    )


@pytest.mark.filterwarnings("ignore:.*without the input `tracker`")
def test_the_filter_is_consistent_on_late_directions_alone():
    inputs = {"gyro": "gyro.angular_velocity", "field": "magnetometer.field", "nadir": "horizon.direction"}
    inputs |= {"field_gcrf": "magnetic_field.field_gcrf", "position": "orbit.position"}
    errors = []
    for seed in range(20):
        scenario = tracked(300, seed, (0.002, 0, 0.03), inputs=inputs, field_noise=2e-8, nadir_noise=1e-3)
        scenario.add("orbit", ORBIT)
        scenario.set("attitude.relative_to", "orbital")
        scenario.add("magnetometer", {"type": "Magnetometer", "rate": 2, "latency": 1.2, "offset": 0.04, "noise": 2e-8})
        scenario.add("horizon", {"type": "EarthSensor", "rate": 1, "latency": 0.15, "noise": 1e-3})
        errors.append(normalised_errors(scenario, [100.5, 200.3, 299.9]))
    assert_consistent(errors)


def test_the_steady_state_is_farrenkopfs():
    noise, period, v, u = 1e-4, 1, WALKS["angle_random_walk"], WALKS["rate_random_walk"]
    still = {"spin": (0, 0, 0), "gyro": {"bias": 0}, "tracker": {"boresight_noise": noise}, "boresight_noise": noise}
    covariance = tracked(1500, **still).run()["filter.covariance"].to_numpy()[-1].reshape(6, 6)
    # Farrenkopf (1978), just after an update, as Markley and Reynolds (2000) write it.
    s_u, s_v = u * period**1.5 / noise, v * period**0.5 / noise
    gamma = np.sqrt(1 + s_v**2 / 4 + s_u**2 / 48)
    zeta = gamma + s_u / 4 + 0.5 * np.sqrt(2 * gamma * s_u + s_v**2 + s_u**2 / 3)
    angle, between = (1 - zeta**-2) * noise**2, -u * noise * np.sqrt(period) / zeta
    bias = (zeta - 1 / zeta) * u * noise / np.sqrt(period) - 0.5 * u**2 * period
    # SciPy's solution of the Riccati equation, from the gyro's differential equations by Van Loan's method, agrees.
    motion = np.array([[0, -1], [0, 0]])
    blocks = expm(period * np.block([[-motion, np.diag([v**2, u**2])], [np.zeros((2, 2)), motion.T]]))
    transition, sensed = blocks[2:, 2:].T, np.array([[1.0], [0]])
    before = solve_discrete_are(transition.T, sensed, transition @ blocks[:2, 2:] / noise**2, 1)
    after = noise**2 * np.linalg.inv(np.linalg.inv(before) + sensed @ sensed.T)
    np.testing.assert_allclose([[angle, between], [between, bias]], after, rtol=1e-9)
    expected = np.kron(after, np.eye(3))
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    np.testing.assert_allclose(covariance / scale, expected / scale, atol=1e-4)


def test_a_late_measurement_leaves_the_same_estimate_as_a_prompt_one():
    prompt, late = (tracked(60, tracker={"rate": 0.2, "latency": latency}).run() for latency in (0, 2.45))
    for signal in ("filter.quaternion", "filter.bias", "filter.covariance"):
        np.testing.assert_allclose(late[signal].loc[58.0], prompt[signal].loc[58.0], rtol=1e-9, atol=1e-16)
        assert not np.array_equal(late[signal].loc[56.0], prompt[signal].loc[56.0])


def test_measurements_older_than_the_history_are_counted_and_left_out():
    with pytest.warns(UserWarning, match="5 s late, so all its samples are dropped"):
        result = tracked(30, tracker={"latency": 5}).run()
    assert result["filter.too_late"].iloc[-1, 0] == 26
    assert not result["filter.covariance"].any(axis=None)


def test_onboard_models_follow_the_truth_from_late_fixes_and_through_an_outage():
    fixes = {"position_fixed": "gps.position_fixed", "velocity_fixed": "gps.velocity_fixed", "fix_valid": "gps.valid"}
    components = {
        "orbit": ORBIT,
        "gps": {"type": "Gps", "period": 10, "latency": 24.5, "outages": [[1000, 2500]]},
        "navigation": {"type": "OrbitNavigation", "rate": 1, "inputs": fixes},
        "sun_model": {"type": "SunModel", "rate": 1, "inputs": {"position": "navigation.position"}},
        "field_model": {"type": "MagneticModel", "rate": 1, "inputs": {"position": "navigation.position"}},
        "magnetic_field": {"type": "MagneticField"},
        "eclipse": {"type": "Eclipse"},
    }
    pairs = [
        ("navigation.position", "orbit.position", 0.05),
        ("navigation.velocity", "orbit.velocity", 1e-4),
        ("sun_model.direction_gcrf", "sun.direction_gcrf", 1e-9),
        ("field_model.field_gcrf", "magnetic_field.field_gcrf", 1e-12),
        ("sun_model.sunlit", "eclipse.sunlit_fraction", 0.5),
    ]
    record = dict.fromkeys([*(name for pair in pairs for name in pair[:2]), "navigation.valid"], 1)
    result = Scenario(duration=6000, components=components, record=record).run()
    assert result["navigation.valid"].iloc[:, 0].idxmax() == 25
    for model, truth, tolerance in pairs:
        np.testing.assert_allclose(result[model].iloc[25:].astype(float), result[truth].iloc[25:], atol=tolerance)
