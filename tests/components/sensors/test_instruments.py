"""What each sensor reads, and where it is blind."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cosim import Scenario, ScenarioError

AU, RADIUS = 149597870700.0, 6378137.0
LEVEL = [0.0, 0, 0, 1]
ATTITUDE = {"type": "Attitude", "rate": 1, "inertia": np.eye(3).tolist()}
ORBIT = {"type": "Orbit", "period": 30, "elements": {"altitude": "500 km", "inclination": "10 deg"}}


def pitched(t):
    """A degree each second, which takes the z axis towards x."""
    return Rotation.from_euler("y", t, degrees=True).as_quat()


@pytest.fixture
def fly(run):
    def fly(sensor, signals, duration, **others):
        return run({"orbit": ORBIT, "attitude": ATTITUDE, "sensor": {"rate": 1, **sensor}, **others}, signals, duration)

    return fly


def test_a_tracker_is_noisier_about_its_boresight_wherever_that_points(fly):
    tracker = {"type": "StarTracker", "boresight": [2, 0, 0], "cross_axis_noise": 1e-5, "boresight_noise": 1e-4}
    attitude = Rotation.from_euler("xy", [1, 2])
    (measured,) = fly(tracker, ["sensor.quaternion"], 5000, attitude=ATTITUDE | {"quaternion": attitude.as_quat()})
    errors = (attitude.inv() * Rotation.from_quat(measured)).as_rotvec()
    np.testing.assert_allclose(errors.std(axis=0), [1e-4, 1e-5, 1e-5], rtol=0.04)


def test_a_tracker_is_blind_near_the_sun_and_takes_its_time_to_come_back(feed):
    tracker = {"type": "StarTracker", "sun_exclusion": "30.5 deg", "reacquisition_time": 5}
    valid, quaternion = feed(tracker, "valid quaternion", 180, true_quaternion=pitched, sun_direction_gcrf=[1.0, 0, 0])
    assert np.flatnonzero(~valid).tolist() == list(range(60, 126))
    np.testing.assert_allclose(quaternion[100], pitched(59))


def test_a_tracker_is_blind_near_the_limb(feed):
    tracker = {"type": "StarTracker", "earth_exclusion": "20.5 deg"}
    valid = feed(tracker, "valid", 360, true_quaternion=pitched, position=([0, 0, 2 * RADIUS], "m"))
    assert np.flatnonzero(~valid).tolist() == list(range(130, 231))  # from there the limb is 30 degrees off nadir


def test_a_tracker_is_blind_in_a_fast_slew(feed):
    slew = (lambda t: [0, 0.004 * t, 0.003 * t], "rad/s")
    valid = feed(
        {"type": "StarTracker", "max_rate": 0.022}, "valid", 6, true_quaternion=LEVEL, true_angular_velocity=slew
    )
    assert valid.tolist() == [True] * 5 + [False] * 2


def test_a_tracker_needs_an_orbit_only_to_avoid_the_earth():
    components = {"attitude": ATTITUDE, "tracker": {"type": "StarTracker", "rate": 1}}
    scenario = Scenario(duration=1, components=components, record={"tracker.valid": 1})
    assert scenario.run()["tracker.valid"].all(axis=None)
    with scenario.start() as run, pytest.raises(ValueError, match="only if the scenario gives it too"):
        run.set("tracker.sun_exclusion", "30 deg")
    scenario.set("tracker.earth_exclusion", "20 deg")
    with pytest.raises(ScenarioError, match="needs the spacecraft's orbit"):
        scenario.check()


@pytest.mark.parametrize("others", [{}, {"orbit": ORBIT}, {"sun": {"type": "Sun"}}])
@pytest.mark.parametrize(("boresight", "sees"), [([1, 0.5, 0], False), ([1, 0.7, 0], True)])
def test_a_tracker_finds_the_sun_itself(others, boresight, sees):
    tracker = {"type": "StarTracker", "rate": 1, "boresight": boresight, "sun_exclusion": "30 deg"}
    components = {"attitude": ATTITUDE, "tracker": tracker, **others}
    at_equinox = Scenario(duration=1, epoch="2024-03-20T12:00:00Z", components=components, record={"tracker.valid": 1})
    assert at_equinox.run()["tracker.valid"].iloc[-1, 0] == sees


def cells(feed, keys, outputs, duration=0.5, compiled=True, **signals):
    truth = {
        "true_quaternion": LEVEL,
        "sun_direction_gcrf": [0.0, 0, 1],
        "sunlit_fraction": 1.0,
        "sun_distance": (AU, "m"),
    }
    signals = truth | {"position": ([0, 0, 2 * RADIUS], "m")} | signals
    return feed({"type": "CoarseSunSensor", **keys}, outputs, duration, compiled, **signals)


def test_cells_follow_the_cosine_within_their_field_and_the_inverse_square(feed):
    light = cells(
        feed, {"field_of_view": "121 deg"}, "illumination", 90, true_quaternion=pitched, sun_distance=(2 * AU, "m")
    )
    angles = np.arange(91)
    np.testing.assert_allclose(light[:, 4], np.cos(np.radians(angles)) * (angles <= 60) / 4, atol=1e-15)


def test_cells_on_any_faces_find_the_sun(feed):
    normals = [[x, y, z] for x in (1, -1) for y in (1, -1) for z in (1, -1)]
    attitudes = Rotation.random(41, random_state=1)
    signals = {"true_quaternion": lambda t: attitudes[int(t)].as_quat()}
    for keys in ({}, {"normals": normals}):
        found = cells(feed, keys, "direction", 40, compiled=not keys, **signals)
        np.testing.assert_allclose(found, attitudes.inv().apply([0, 0, 1]), atol=1e-5)


def test_albedo_matches_a_sum_over_a_lambertian_sphere(feed):
    sun, place = np.array([np.sin(1.0), 0, np.cos(1.0)]), np.array([0, 0, 1.3])
    polar, around = np.meshgrid((np.arange(400) + 0.5) * np.pi / 800, np.arange(400) * np.pi / 200)
    ground = np.stack([np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around), np.cos(polar)], axis=-1)
    sight = ground - place
    distance = np.linalg.norm(sight, axis=-1)
    glow = 0.3 / np.pi * np.maximum(ground @ sun, 0) * np.maximum(-(ground * sight).sum(-1), 0) / distance**3
    flux = (glow * np.sin(polar) * np.pi**2 / 160000 / distance)[..., None] * sight
    expected = [np.maximum(sign * flux[..., axis], 0).sum() for axis in range(3) for sign in (1, -1)]
    light = cells(
        feed,
        {"albedo": 0.3},
        "illumination",
        sun_direction_gcrf=sun,
        sunlit_fraction=0.0,
        position=(RADIUS * place, "m"),
    )
    np.testing.assert_allclose(light, expected, atol=1e-3)


@pytest.mark.parametrize("sensor", [{"type": "CoarseSunSensor"}, {"type": "FineSunSensor", "boresight": [1, 0, 0]}])
def test_sun_sensors_are_blind_in_eclipse(fly, sensor):
    signals = ["sensor.valid", "sensor.direction", "eclipse.sunlit_fraction", "sun.direction_gcrf"]
    valid, direction, light, sun = fly(sensor, signals, 5700)
    assert (light == 0).sum() > 2000
    assert not valid[light == 0].any() and not direction[light == 0].any()
    assert valid[light == 1].all()
    np.testing.assert_allclose(direction[light == 1], sun[light == 1], atol=1e-8)


def test_a_fine_sun_sensor_gives_angles_within_its_field(feed):
    sensor = {"type": "FineSunSensor", "field_of_view": "81 deg"}
    signals = {"true_quaternion": pitched, "sun_direction_gcrf": [0.0, 0, 1], "sunlit_fraction": 1.0}
    valid, angles = feed(sensor, "valid angles", 300, **signals)
    assert np.flatnonzero(valid).tolist() == list(range(41))
    np.testing.assert_allclose(angles[25], [np.radians(-25), 0], atol=1e-15)


def test_an_earth_sensor_gives_roll_and_pitch_within_its_range(feed):
    def attitude(t):
        return Rotation.from_euler("ZYX", [50, -10, t], degrees=True).as_quat()

    sensor = {"type": "EarthSensor", "max_angle": "20.5 deg"}
    signals = {"true_quaternion": attitude, "position": ([0, 0, -7e6], "m")}
    valid, roll, pitch, nadir = feed(sensor, "valid roll pitch direction", 200, **signals)
    assert np.flatnonzero(valid).tolist() == list(range(21))
    np.testing.assert_allclose(np.degrees([roll[15], pitch[15]]), [15, -10])
    np.testing.assert_allclose(nadir[15], Rotation.from_quat(attitude(15)).inv().apply([0, 0, 1]))
    assert not nadir[21:].any()


def test_a_magnetometer_sees_hard_iron_soft_iron_and_its_own_torquers(fly, source):
    soft, attitude = np.array([[1.1, 0.02, 0], [0.02, 0.9, 0], [0, 0, 1]]), Rotation.from_euler("xy", [1, 2])
    sensor = {"type": "Magnetometer", "hard_iron": "[100, 0, -50] nT", "soft_iron": soft, "torquer_offset": [0, 0, 0.2]}
    others = {
        "attitude": {**ATTITUDE, "inertia": 1e12 * np.eye(3), "quaternion": attitude.as_quat()},
        "law": source({"period": 100}, dipole=([0.1, 0, 0.2], "A*m^2")),
        "rods": {"type": "Magnetorquers", "inputs": {"command": "law.dipole"}},
    }
    measured, field = fly(sensor, ["sensor.field", "magnetic_field.field_gcrf"], 10, **others)
    own = 1e-7 / 0.2**3 * np.array([-0.1, 0, 2 * 0.2])  # on a dipole's equator, and on its axis
    expected = (attitude.inv().apply(field) + own) @ soft.T + [1e-7, 0, -5e-8]
    np.testing.assert_allclose(measured[1:], expected[1:], atol=1e-15)


def test_a_magnetometer_is_not_valid_beyond_its_range(feed):
    signals = {"true_quaternion": LEVEL, "true_field_gcrf": (lambda t: [0, -4e-5 * t, 0], "T")}
    valid, field = feed({"type": "Magnetometer", "saturation": "60 uT"}, "valid field", 2, **signals)
    assert valid.tolist() == [True, True, False]
    np.testing.assert_allclose(field[:, 1], [0, -4e-5, -6e-5])


def test_gps_errors_are_white_and_correlated_about_the_earth_fixed_state(fly):
    gps = {"type": "Gps", "position_bias": 5, "correlation_time": 10, "velocity_noise": 0.1}
    signals = [
        "sensor.position_fixed",
        "ground_track.position_fixed",
        "sensor.velocity_fixed",
        "ground_track.velocity_fixed",
    ]
    position, true_position, velocity, true_velocity = fly(gps, signals, 30000)
    for errors, size, memory in ((position - true_position, 5, np.exp(-1)), (velocity - true_velocity, 0.1, 0)):
        assert errors.std() == pytest.approx(size, rel=0.04)
        assert np.mean(errors[10:] * errors[:-10]) / errors.var() == pytest.approx(memory, abs=0.04)


def test_gps_holds_its_last_fix_through_scheduled_outages(fly):
    valid, position = fly(
        {"type": "Gps", "outages": [[2, 4], ["0.1 min", 7]]}, ["sensor.valid", "sensor.position_fixed"], 8
    )
    assert np.flatnonzero(~valid).tolist() == [2, 3, 6]
    assert position[3].tolist() == position[1].tolist() != position[4].tolist()
    with pytest.raises(ScenarioError, match="does not end after it starts"):
        fly({"type": "Gps", "outages": [[20, 5]]}, [], 8)


def test_random_gps_outages_take_their_share_of_the_time(fly):
    (valid,) = fly({"type": "Gps", "time_between_outages": 80, "outage_duration": 20}, ["sensor.valid"], 60000)
    assert valid.mean() == pytest.approx(0.8, abs=0.025)


def test_the_pulse_rises_at_whole_seconds_while_there_is_a_fix():
    components = {"orbit": ORBIT, "gps": {"type": "Gps", "rate": 1, "outages": [[2, 3]]}, "pulse": {"type": "GpsPulse"}}
    scenario = Scenario(
        duration=4, epoch="2024-03-20T12:00:00.25Z", components=components, record={"pulse.high": "all"}
    )
    high = scenario.run()["pulse.high"].iloc[:, 0]
    assert high.index[high].tolist() == [0.75, 1.75, 3.75]
    assert high.index[~high].tolist() == [0, 0.85, 1.85, 2.75, 2.85, 3.85]


def test_a_tachometer_counts_the_speed_of_its_spacecrafts_wheels(fly):
    wheels = {"type": "ReactionWheels", "spin_inertia": 0.01, "speed": "[104, -257, 0] rpm"}
    (speed,) = fly({"type": "Tachometer", "resolution": "10 rpm"}, ["sensor.speed"], 1, wheels=wheels)
    np.testing.assert_allclose(speed[-1] * 30 / np.pi, [100, -260, 0])


@pytest.mark.parametrize("rpm", [35, 60, -130])
@pytest.mark.parametrize("delay", [0, 0.25])
def test_an_integrating_gyro_counts_the_whole_turns_of_a_nodding_spinner(run, rpm, delay):
    spin = rpm * np.pi / 30
    attitude = {"type": "Attitude", "rate": 500, "inertia": [1, 1, 1.5], "angular_velocity": [0.2, 0, spin]}
    inputs = {name: {"delay": delay} for name in ("true_angular_velocity", "true_quaternion")}
    gyro = {"type": "Gyro", "rate": 1, "mode": "integrating", "saturation": "400 deg/s", "inputs": inputs}
    angle, valid = run({"attitude": attitude, "gyro": gyro}, "gyro.angle gyro.valid", 5)
    phase = 0.5 * spin * (np.arange(1, 6) - delay)  # the rate across the axis turns at half the spin
    across = 0.2 / (0.5 * spin) * np.diff([np.sin(phase), -np.cos(phase)]).T
    np.testing.assert_allclose(angle[2:, :2], across, atol=1e-7)
    np.testing.assert_allclose(angle[2:, 2], np.clip(spin, *np.radians([-400, 400])), rtol=1e-9)
    assert valid[-1] == (abs(rpm) < 66)


def test_an_integrating_gyro_counts_whole_turns_between_sampled_attitudes(feed):
    truth = {"true_quaternion": lambda t: pitched(200 * t + 50 * t * t)}
    truth["true_angular_velocity"] = (lambda t: np.radians([0, 200 + 100 * t, 0]), "rad/s")
    angle = feed({"type": "Gyro", "mode": "integrating"}, "angle", 3, **truth)
    np.testing.assert_allclose(np.degrees(angle[1:, 1]), [250, 350, 450])


def test_a_tracker_keeps_its_sign_though_the_truth_does_not(feed):
    quaternion = feed({"type": "StarTracker"}, "quaternion", 9, true_quaternion=lambda t: (-1) ** t * pitched(80 * t))
    np.testing.assert_allclose(quaternion, [pitched(80 * t) for t in range(10)], atol=1e-15)


def test_a_tracker_in_an_orbit_about_the_sun_is_blinded_by_it(fly):
    orbit = {"type": "KeplerOrbit", "body": "sun", "elements": {"semi_major_axis": "1 au"}}
    tracker = {"type": "StarTracker", "boresight": [-1, 0.3, 0], "sun_exclusion": "30 deg", "earth_exclusion": "5 deg"}
    assert not fly(tracker, "sensor.valid", 1, orbit=orbit)[0].any()


def test_coarse_cells_find_the_dim_sun_of_mars(fly):
    orbit = {"type": "KeplerOrbit", "body": "mars", "elements": {"altitude": "100000 km"}}
    seen, true = fly({"type": "CoarseSunSensor"}, "sensor.direction sun.direction_gcrf", 1, orbit=orbit)
    np.testing.assert_allclose(seen, true, atol=1e-9)
