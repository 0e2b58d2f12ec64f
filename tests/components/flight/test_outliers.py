"""The attitude filter with bad measurements, against the true attitude."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from cosim import Scenario

WALK = "0.05 deg/sqrt(h)"
TRACKER = {"tracker": "tracker.quaternion", "tracker_valid": "tracker.valid"}
SUN = {"sun": "sun_sensor.direction", "sun_direction_gcrf": "sun.direction_gcrf"}
FIELD = {"field": "magnetometer.field", "field_gcrf": "model.field_gcrf"}
SIGNALS = ("filter.quaternion", "attitude.quaternion", "filter.rejected", "filter.restarts")


def fly(inputs, faults=(), duration=200, **keys):
    """The error in degrees for each second, and the final counts of outliers and restarts."""
    walks = {"angle_random_walk": WALK, "rate_random_walk": "1 deg/h/sqrt(h)"}
    sensors = {
        "tracker": {
            "type": "StarTracker",
            "rate": 2,
            "latency": 0.7,
            "cross_axis_noise": "10 arcsec",
            "boresight_noise": "60 arcsec",
        },
        "sun_sensor": {"type": "FineSunSensor", "rate": 1, "boresight": [1, 0, 0], "noise": "0.1 deg"},
        "magnetometer": {"type": "Magnetometer", "rate": 1, "noise": "300 nT"},
        "model": {"type": "MagneticModel", "rate": 1, "inputs": "orbit"},
    }
    components = {
        "orbit": {"type": "KeplerOrbit", "elements": {"altitude": "500 km", "inclination": "50 deg"}},
        "attitude": {"type": "Attitude", "rate": 5, "inertia": [4, 5, 6], "angular_velocity": [0.004, 0, 0]},
        "gyro": {"type": "Gyro", "rate": 5, "bias": "20 deg/h", **walks},
        "filter": {
            "type": "AttitudeFilter",
            "rate": 5,
            **walks,
            "inputs": {"gyro": "gyro.angular_velocity", **inputs},
            **keys,
        },
        **{name: keys for name, keys in sensors.items() if any(one.startswith(f"{name}.") for one in inputs.values())},
    }
    record = dict.fromkeys(SIGNALS, 1)
    result = Scenario(
        duration=duration, epoch="2024-03-20T12:00:00Z", components=components, faults=faults, record=record
    ).run()
    estimate, truth, rejected, restarts = (result[name].to_numpy(copy=True) for name in SIGNALS)
    assert ((estimate[1:] * estimate[:-1]).sum(axis=1) > 0).all()
    return (
        np.degrees((Rotation.from_quat(estimate) * Rotation.from_quat(truth).inv()).magnitude()),
        rejected[-1, 0],
        restarts[-1, 0],
    )


def false_stars(start, end):
    return {"signal": "tracker.quaternion", "kind": "stuck", "value": [0, 0.6, 0, 0.8], "from": start, "until": end}


def gyro_error(value, start, end=None):
    fault = {"signal": "gyro.angular_velocity", "kind": "bias", "element": 1, "value": value, "from": start}
    return fault | ({"until": end} if end else {})


def test_false_samples_are_counted_once_and_leave_the_estimate_alone():
    faults = [false_stars(50, 51), false_stars(120, 122)]
    error, rejected, restarts = fly(TRACKER, faults, outlier_threshold=6)
    assert error[10:].max() < 0.03 and (rejected, restarts) == (6, 0)
    assert fly(TRACKER, faults)[0][10:].max() > 5


def test_a_threshold_that_rejects_nothing_changes_no_bit():
    screened, plain = fly(TRACKER | SUN, outlier_threshold=8), fly(TRACKER | SUN)
    assert screened[1] == 0 and np.array_equal(screened[0], plain[0])


def test_good_samples_are_rejected_as_often_as_chi_squared_says():
    _, rejected, _ = fly(TRACKER, duration=10000, outlier_threshold=4)
    expected = 20000 * chi2.sf(4**2, 3)
    assert abs(rejected - expected) < 3 * np.sqrt(expected)


@pytest.mark.parametrize(
    ("inputs", "accuracy"),
    [(TRACKER, 0.03), (TRACKER | SUN | FIELD, 0.03), (SUN | FIELD, 1)],
    ids=["tracker", "all", "directions"],
)
def test_it_recovers_after_a_gyro_glitch_has_locked_its_sensors_out(inputs, accuracy):
    glitch = [gyro_error("30 deg/s", 60, 61)]
    error, _, restarts = fly(inputs, glitch, outlier_threshold=5, restart_after=10)
    assert error[62:70].min() > 25 and error[76:].max() < accuracy and restarts == 1
    assert fly(inputs, glitch, outlier_threshold=5, restart_after=1000)[0][62:].min() > 20


def test_it_learns_a_bias_that_has_jumped_far_beyond_its_first_uncertainty():
    error, _, restarts = fly(TRACKER, [gyro_error("1 deg/s", 60)], outlier_threshold=5, initial_bias_error="30 deg/h")
    assert error[80:].max() < 0.03 and restarts == 1


def test_it_does_not_restart_from_a_sensor_that_the_others_contradict():
    error, rejected, restarts = fly(TRACKER | SUN | FIELD, [false_stars(60, 150)], outlier_threshold=5)
    assert error[10:].max() < 0.1 and (rejected, restarts) == (180, 0)
    stuck = {"signal": "magnetometer.field", "kind": "stuck", "value": [3e-5, 1e-5, 0], "from": 60}
    for inputs in (TRACKER | SUN | FIELD, SUN | FIELD):
        error, rejected, restarts = fly(inputs, [stuck], outlier_threshold=5)
        assert error[30:].max() < 1 and rejected >= 140 and restarts == 0
