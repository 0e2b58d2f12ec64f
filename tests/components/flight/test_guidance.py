"""Guidance by two axes, against the geometry of the recorded truth and differences of its own samples."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cosim import Scenario, ScenarioError
from cosim.astro.bodies import BODIES
from cosim.astro.ephemerides import body_state
from cosim.astro.time import Epoch

EPOCH = "2024-03-20T12:00:00Z"
ELEMENTS = {"semi_major_axis": "7400 km", "eccentricity": 0.05, "inclination": "60 deg", "ascending_node": "20 deg"}
PLACE = {"latitude": "10 deg", "longitude": "25 deg"}
VEGA = {"right_ascension": "279.2 deg", "declination": "38.8 deg"}
OTHER = {
    "type": "Group",
    "components": {"orbit": {"type": "KeplerOrbit", "elements": ELEMENTS | {"inclination": 1.1, "true_anomaly": 0.1}}},
}
AT_OTHER = {"target_position": "other.orbit.position", "target_velocity": "other.orbit.velocity"}


def law(target, second, **keys):
    inputs = ["orbit", AT_OTHER] if "spacecraft" in (target, second) else "orbit"
    aims = {"axis": [0, 0, 2], "target": target, "second_axis": [1, 0, 1], "second_target": second}
    return {"type": "Guidance", "rate": 10, **aims, "inputs": inputs, **keys}


def world(guidance, body="earth", elements=ELEMENTS, **more):
    return {
        "orbit": {"type": "KeplerOrbit", "body": body, "frame": "gcrf", "elements": elements},
        "law": guidance,
        **more,
    }


def unit(rows):
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


def rates_of(quaternion, step):
    attitudes = Rotation.from_quat(quaternion)
    return (attitudes[2:] * attitudes[:-2].inv()).as_rotvec() / (2 * step)


def keeps_its_sign(quaternion):
    return ((quaternion[1:] * quaternion[:-1]).sum(axis=1) > 0).all()


@pytest.mark.parametrize(
    ("target", "second", "body"),
    [
        ("nadir", "velocity", "earth"),
        ("velocity", "sun", "earth"),
        (PLACE, "sun", "earth"),
        (PLACE, "ground_velocity", "mars"),
        ("spacecraft", "orbit_normal", "earth"),
        (VEGA, "nadir", "earth"),
        ("earth", "nadir", "moon"),
        (PLACE | {"body": "earth"}, "velocity", "moon"),
    ],
    ids=str,
)
def test_the_rate_and_the_acceleration_are_those_of_the_quaternion(run, target, second, body):
    components = world(law(target, second), body, **({"other": OTHER} if target == "spacecraft" else {}))
    signals = "law.quaternion law.angular_velocity_gcrf law.angular_acceleration_gcrf"
    quaternion, rate, acceleration = run(components, signals, 300, 0.1)
    assert np.abs(rate).max() > 1e-5
    np.testing.assert_allclose(rates_of(quaternion, 0.1), rate[1:-1], atol=1e-5 * np.abs(rate).max())
    np.testing.assert_allclose(
        (rate[2:] - rate[:-2]) / 0.2, acceleration[1:-1], atol=1e-5 * np.abs(acceleration).max() + 1e-10
    )


@pytest.mark.parametrize("body", BODIES)
def test_the_axes_lie_as_in_scipys_fit_of_the_two_directions_about_any_body(run, body):
    elements = ELEMENTS | {"semi_major_axis": 3 * BODIES[body].radius}
    components = world(law("sun", "orbit_normal"), body, elements)
    quaternion, position, velocity = run(components, "law.quaternion orbit.position orbit.velocity", 600, 200)
    sun = body_state("sun", body, Epoch(EPOCH), np.arange(4) * 200.0)[0] - position
    for found, line, normal in zip(quaternion, unit(sun), unit(np.cross(position, velocity)), strict=True):
        wanted, _ = Rotation.align_vectors([line, normal], [[0, 0, 1], [1, 0, 0]], weights=[np.inf, 1])
        assert (wanted.inv() * Rotation.from_quat(found)).magnitude() < 1e-9


@pytest.mark.parametrize(
    ("target", "line"),
    [
        ("nadir", lambda r, v, other: -r),
        ("Earth", lambda r, v, other: -r),
        ("velocity", lambda r, v, other: v),
        ("ground_velocity", lambda r, v, other: v - np.cross([0, 0, 7.292115e-5], r)),
        ("spacecraft", lambda r, v, other: other - r),
        ([0, 3, 4], lambda r, v, other: 0 * r + [0, 3, 4]),
        ({"right_ascension": "90 deg", "declination": "30 deg"}, lambda r, v, other: 0 * r + [0, 3**0.5, 1]),
    ],
    ids=lambda value: "" if callable(value) else str(value),
)
def test_each_target_is_where_the_truth_has_it(run, target, line):
    signals = "law.quaternion orbit.position orbit.velocity other.orbit.position"
    quaternion, *truth = run(
        world(law(target, "orbit_normal"), other=OTHER), signals, 60, 20, epoch="2000-01-01T12:00:00Z"
    )
    tolerance = 1e-5 if target == "ground_velocity" else 1e-12  # for the nutation of the pole
    np.testing.assert_allclose(Rotation.from_quat(quaternion).apply([0, 0, 1]), unit(line(*truth)), atol=tolerance)


@pytest.mark.parametrize(("body", "ground"), [("earth", "earth"), ("jupiter", "jupiter"), ("moon", "earth")])
def test_a_place_by_a_stations_name_is_seen_as_that_station_sees_it(run, body, ground):
    station = {"type": "GroundStation", "body": ground, **PLACE, "height": 900, "min_elevation": "5 deg"}
    elements = ELEMENTS | {"semi_major_axis": 1.2 * BODIES[body].radius, "inclination": 0.3}
    components = world(law("station", "sun", rate=0.02), body, elements, station=station)
    signals = "law.elevation law.visible station.elevation station.visible"
    elevation, visible, true_elevation, truly_visible = run(components, signals, 90000, 50)
    np.testing.assert_allclose(elevation, true_elevation, atol=1e-9)
    assert 0 < visible.sum() < len(visible) and np.array_equal(visible, truly_visible)


def test_an_axis_may_be_given_by_its_name(run):
    (quaternion,) = run(world(law([1, 0, 0], [0, 1, 0], axis="-y", second_axis="+Z")), "law.quaternion")
    np.testing.assert_allclose(Rotation.from_quat(quaternion).apply([[0, -1, 0], [0, 0, 1]]), np.eye(3)[:2], atol=1e-15)


def test_the_sun_is_out_of_sight_in_the_shadow(run):
    components = world(law("sun", "orbit_normal", rate=0.1), eclipse={"type": "Eclipse"})
    visible, light = run(components, "law.visible eclipse.sunlit_fraction", 6400, 10)
    assert (light == 0).any() and not visible[light == 0].any() and visible[light == 1].all()


def test_an_old_position_is_carried_on_to_the_tick(run):
    late = {name: {"from": f"orbit.{name}", "delay": 2} for name in ("position", "velocity")}
    components = world(law("nadir", "velocity"), late=law("nadir", "velocity", inputs=late))
    prompt, delayed = run(components, "law.quaternion late.quaternion", 20, 5)
    np.testing.assert_allclose(delayed[1:], prompt[1:], atol=1e-8)


@pytest.mark.parametrize("miss", [0, 1e-9, 1e-3])
def test_where_the_directions_line_up_the_twist_is_limited_and_catches_up(run, miss):
    """Nadir sweeps through a star at a quarter of the orbit, where the exact frame flips by half a turn."""
    elements = {"semi_major_axis": "7000 km", "inclination": 0, "true_anomaly": 1.4}
    components = world(law("nadir", [0, -1, miss], max_twist_rate="1 deg/s"), elements=elements)
    quaternion, rate, lag = run(components, "law.quaternion law.angular_velocity_gcrf law.twist_error", 400, 0.1)
    orbit_rate = np.sqrt(3.986004415e14 / 7e6**3)
    assert np.linalg.norm(rates_of(quaternion, 0.1), axis=1).max() < 1.0001 * np.hypot(np.radians(1), orbit_rate)
    misses = np.linalg.norm(rates_of(quaternion, 0.1) - rate[1:-1], axis=1)
    assert (misses > 1e-4).sum() <= 6  # the ticks at which the twist sets in and ends
    assert lag.max() > 2.5 and 170 < 0.1 * (lag > 0).sum() <= 180.1 and lag[-1] == 0 and keeps_its_sign(quaternion)


def test_directions_that_always_line_up_give_no_twist(run):
    components = world(law("orbit_normal", [0, 0, 1]), elements={"semi_major_axis": "7000 km", "inclination": 0})
    quaternion, rate, valid = run(components, "law.quaternion law.angular_velocity_gcrf law.valid", 5)
    assert valid.all() and not rate.any() and np.ptp(quaternion, axis=0).max() < 1e-15


STATE = {"position": "orbit.position", "velocity": "orbit.velocity"}


@pytest.mark.parametrize(
    "keys",
    [
        law("nadir", "velocity"),
        {"type": "NadirGuidance", "inputs": STATE},
        {"type": "TargetGuidance", **PLACE, "inputs": STATE},
        {"type": "InertialGuidance", "spin": [0, 0, 0.06]},
        {"type": "SunGuidance", "inputs": {"sun_direction_gcrf": "sweep.direction"}},
        {
            "type": "Triad",
            "inputs": {
                "sun": "sweep.direction",
                "sun_direction_gcrf": "sweep.x",
                "nadir": "sweep.z",
                "position": "sweep.z",
            },
        },
        {
            "type": "Quest",
            "inputs": {
                "sun": "sweep.direction",
                "sun_direction_gcrf": "sweep.x",
                "nadir": "sweep.z",
                "position": "sweep.z",
            },
        },
    ],
    ids=lambda keys: keys["type"],
)
def test_a_quaternion_keeps_its_sign_through_whole_turns(run, source, keys):
    signals = {"x": [1.0, 0, 0], "z": ([0, 0, 1.0], "any")}
    sweep = source({"period": 60}, direction=lambda t: [np.cos(t / 900), np.sin(t / 900), 0], **signals)
    components = world({key: keys[key] for key in keys if key != "rate"} | {"period": 60}, sweep=sweep)
    (quaternion,) = run(components, "law.quaternion", 13000, 60, compiled=False)
    assert keeps_its_sign(quaternion) and np.ptp(quaternion, axis=0).max() > 1


def test_the_mode_managers_reference_keeps_its_sign_from_mode_to_mode(feed):
    law = {"type": "ModeManager", "initial": "sun", "transitions": [{"to": "inertial", "after": 2}]}
    references = {"sun_reference": [0, 0, 0.6, 0.8], "inertial_reference": [0, 0, -0.8, -0.6]}
    found = feed(law, "reference", 3, compiled=False, **references)
    np.testing.assert_array_equal(found[[0, -1]], [[0, 0, 0.6, 0.8], [0, 0, 0.8, 0.6]])


def test_a_reference_can_be_extrapolated_all_around_the_orbit():
    components = {
        "orbit": {"type": "KeplerOrbit", "elements": {"altitude": "500 km", "inclination": "51.6 deg"}},
        "slow": {"type": "NadirGuidance", "period": 2, "inputs": STATE},
        "fast": {"type": "NadirGuidance", "period": 0.5, "inputs": STATE},
        "off": {
            "type": "PointingError",
            "period": 0.5,
            "inputs": {
                "quaternion": "fast.quaternion",
                "reference": {"from": "slow.quaternion", "between": "quadratic"},
            },
        },
    }
    result = Scenario(duration="95 min", components=components, record={"off.error": "all"}).run(compiled=False)
    assert result["off.error"].loc[60:].max(axis=None) < 1e-8


@pytest.mark.parametrize(
    ("keys", "body", "message"),
    [
        (law("nadir", "earth"), "earth", "second_target: it lies along `target`"),
        (law("sun", "nadir"), "sun", "second_target: it lies along `target`"),
        (law([0, 0, 1], [0, 0, -2]), "earth", "second_target: it lies along `target`"),
        (law("nadri", "sun"), "earth", "law.target: 'nadri' is no direction.*Did you mean nadir"),
        (law("other", "sun"), "earth", "For another spacecraft, write `spacecraft`"),
        (law("nadir", "sun", inputs={}), "earth", "law.target: it needs the input `position` and `velocity`"),
        (law("sun", VEGA, inputs={}), "sun", "law.target: it needs the input `position`"),
        (law("spacecraft", "sun", inputs="orbit"), "earth", "needs the input `target_position`"),
        (law("spacecraft", "sun"), "moon", "counts from earth, and this spacecraft's orbit from moon"),
        (law("nadir", "sun", inputs=["orbit", AT_OTHER]), "earth", "no target is `spacecraft`"),
        (law({"latitude": 40, "longitude": 0}, "sun"), "earth", "target.latitude: .*A bare number is radians"),
        (law("nadir", "sun"), {"mu": 4e14, "radius": 1e6}, "second_target: .*has no ephemeris"),
        (law([0, 0, 0], "sun"), "earth", "a direction has no length"),
    ],
)
def test_a_guidance_that_cannot_be_right_is_refused(keys, body, message):
    elements = {"semi_major_axis": "1 au"} if body == "sun" else ELEMENTS
    with pytest.raises(ScenarioError, match=message):
        Scenario(duration=1, components=world(keys, body, elements, other=OTHER)).check()
