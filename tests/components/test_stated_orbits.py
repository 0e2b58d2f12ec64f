"""Orbits as people state them, against ERFA, published figures and closed forms."""

import erfa
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cosim import Scenario, ScenarioError
from cosim.astro.tle import Tle

DAY, RADIUS = 86400, 6378137.0
DECAYING = [
    "1 90003U 24900C   24100.50000000  .09000000  00000-0  45000-1 0  9998",
    "2 90003  97.0000  10.0000 0010000  90.0000 270.0000 15.90000000 10006",
]


def oblate(**elements):
    return {"type": "Orbit", "period": 120, "elements": elements, "forces": ["j2"]}


def wrapped(angle):
    return (angle + np.pi) % (2 * np.pi) - np.pi


def nodes(position, velocity):
    normal = np.cross(position, velocity)
    return np.arctan2(normal[..., 0], -normal[..., 1])


@pytest.mark.parametrize(
    ("elements", "ascending_hour"),
    [
        ({"altitude": "500 km", "descending_node_time": "10:30"}, 22.5),
        ({"periapsis_altitude": 6e5, "apoapsis_altitude": 2e6, "ascending_node_time": "6 h", "true_anomaly": 1}, 6),
    ],
)
def test_a_sun_synchronous_orbit_keeps_its_local_time_for_a_year(run, elements, ascending_hour):
    """J2 swings the node by about 1 s of local time within each revolution, and more where the orbit is eccentric."""
    state = run({"orbit": oblate(**elements)}, "orbit.position orbit.velocity", 366 * DAY, DAY, epoch="2024-01-01")
    rotation = erfa.era00(2460310.5, np.arange(367.0))  # at each midnight of UT
    seconds = wrapped(nodes(*state) - rotation - ascending_hour * np.pi / 12) * DAY / (2 * np.pi)
    assert np.abs(seconds).max() < 3


def test_landsat_has_its_published_inclination_and_period(run):
    """705 km, 98.2 deg, and 233 revolutions in 16 days."""
    components = {"orbit": oblate(semi_major_axis="7077.7 km", descending_node_time="10:00"), "e": {"type": "Elements"}}
    inclination, axis = run(components, "e.inclination e.semi_major_axis", 16 * DAY / 233, every=10)
    assert np.degrees(inclination.mean()) == pytest.approx(98.2, abs=0.02)
    assert axis.mean() == pytest.approx(7077.7e3, abs=30) and np.ptp(axis) > 15e3


def test_mars_odyssey_has_its_published_inclination_and_follows_the_sun(run):
    """400 km and 93.1 deg. The true Sun strays from the mean one by up to 51 minutes."""
    orbit = oblate(altitude="400 km", descending_node_time="17:00") | {"body": "mars"}
    signals = "orbit.position orbit.velocity sun.position e.inclination"
    components = {"orbit": orbit, "e": {"type": "Elements"}, "sun": {"type": "Sun"}}
    position, velocity, sun, inclination = run(components, signals, 687 * DAY, every=3 * DAY, epoch="2020-01-01")
    pole = erfa.s2c(*np.radians([317.66, 52.874]))
    descending = np.cross(np.cross(position, velocity), pole)
    hours = 12 + np.arctan2(np.cross(sun, descending) @ pole, np.sum(sun * descending, axis=1)) * 12 / np.pi
    assert np.degrees(inclination.mean()) == pytest.approx(93.1, abs=0.2)
    assert hours.mean() == pytest.approx(17, abs=0.02) and np.abs(hours - 17).max() < 0.9


@pytest.mark.parametrize(("body", "radius"), [("earth", 42164.7e3), ("mars", 20428e3)])
@pytest.mark.parametrize("forces", [[], ["j2"]])
def test_a_stationary_orbit_stays_over_its_longitude(run, body, radius, forces):
    orbit = oblate(stationary_longitude="-75.2 deg") | {"body": body, "forces": forces}
    signals = "ground.longitude ground.latitude orbit.position"
    longitude, latitude, position = run({"orbit": orbit, "ground": {"type": "GroundTrack"}}, signals, 10 * DAY, 3600)
    np.testing.assert_allclose(np.degrees(longitude), -75.2, atol=1e-3)
    np.testing.assert_allclose(np.degrees(latitude), 0, atol=1e-3)
    np.testing.assert_allclose(np.linalg.norm(position, axis=1), radius, atol=1e3)


@pytest.mark.parametrize("body", ["jupiter", "saturn"])
def test_a_stationary_orbit_stays_put_over_a_flat_planet_too(run, body):
    """With J2 to the first order alone, it would drift by 0.06 and 0.14 deg a day."""
    orbit = oblate(stationary_longitude="-75.2 deg") | {"body": body}
    (longitude,) = run({"orbit": orbit, "ground": {"type": "GroundTrack"}}, "ground.longitude", 5 * DAY, 3600)
    np.testing.assert_allclose(np.degrees(longitude), -75.2, atol=0.01)


def test_a_node_time_far_from_the_true_one_is_warned_of(run):
    orbit = oblate(altitude="5000 km", ascending_node_time="18:00") | {"body": "uranus"}
    with pytest.warns(UserWarning, match="on uranus the true one is") as caught:
        signals = "orbit.position orbit.velocity sun.position"
        position, velocity, sun = run({"orbit": orbit, "sun": {"type": "Sun"}}, signals, epoch="2025-06-01")
    spin = -erfa.s2c(*np.radians([257.311, -15.175]))
    node = np.cross(np.cross(position, velocity), spin)
    hours = (12 + np.arctan2(np.cross(sun, node) @ spin, sun @ node) * 12 / np.pi) % 24
    assert f"{abs(hours - 18):.1f} h {'later' if hours > 18 else 'earlier'}" in str(caught[0].message)


def test_apsis_heights_are_the_lowest_and_the_highest(run):
    orbit = {"type": "KeplerOrbit", "elements": {"periapsis_altitude": "250 km", "apoapsis_altitude": "35786 km"}}
    (position,) = run({"orbit": orbit}, "orbit.position", 40_000, every=10)
    heights = np.linalg.norm(position, axis=1) - RADIUS
    np.testing.assert_allclose([heights.min(), heights.max()], [250e3, 35786e3], atol=5)


@pytest.mark.parametrize(("pattern", "spread"), [("6/3/1", 120), ("6/3/1 star", 60)])
def test_a_walker_constellation_has_its_pattern_and_keeps_it_under_j2(run, pattern, spread):
    orbit = oblate(altitude="700 km", inclination="56 deg", walker=pattern)
    components = {"sat": {"type": "Group", "copies": 6, "components": {"orbit": orbit}}}
    signals = [f"sat_{number}.orbit.{name}" for name in ("position", "velocity") for number in range(1, 7)]
    position, velocity = np.split(np.array(run(components, signals, 30 * DAY, every=10 * DAY)), 2)
    node = nodes(position, velocity)
    along_node = position[..., 0] * np.cos(node) + position[..., 1] * np.sin(node)
    latitude = np.arctan2(position[..., 2] / np.sin(np.radians(56)), along_node)
    for angle, expected in ((node, spread * np.array([0, 0, 1, 1, 2, 2])), (latitude, [0, 180, 60, 240, 120, 300])):
        assert np.degrees(np.abs(wrapped(angle - angle[0] - np.radians(expected)[:, None]))).max() < 0.15


def test_elements_may_count_from_the_ecliptic(run):
    orbit = {"type": "KeplerOrbit", "body": "sun", "frame": "ecliptic", "elements": {"semi_major_axis": "1 au"}}
    components = {"orbit": orbit, "own": {"type": "Elements"}, "other": {"type": "Elements", "frame": "gcrf"}}
    inclinations = run(components, "own.inclination other.inclination")
    np.testing.assert_allclose(np.degrees(inclinations), [0, 23.43928], atol=2e-5)


@pytest.mark.parametrize(
    ("orbit", "message"),
    [
        ({"body": "moon", "elements": {"altitude": 1e5, "inclination": 1}}, "Earth's equator, 23 deg.* flown so"),
        ({"body": "mars", "equinoctial": {"semi_major_axis": 4e6}}, "Add `frame: equator`"),
        ({"elements": {"altitude": 5e5, "ascending_node_time": "10:30"}}, "its local time drifts"),
        ({"elements": {"periapsis_altitude": 500, "apoapsis_altitude": 9e5}}, "If you meant km"),
        ({"tle": [DECAYING[0].replace("45000-1 0  9998", "00000-0 0  9998"), DECAYING[1]]}, "8865 days from the start"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*under the ground")
@pytest.mark.parametrize("kind", [{"type": "Orbit", "period": 60}, {"type": "KeplerOrbit"}])
def test_a_start_that_may_not_be_what_was_meant_is_warned_of(kind, orbit, message):
    with pytest.warns(UserWarning, match=message):
        Scenario(duration=1, components={"orbit": kind | orbit}).check()


@pytest.mark.parametrize(
    ("orbit", "message"),
    [
        (oblate(altitude="7000 km", ascending_node_time="10:30"), "cannot turn an orbit of this size"),
        (oblate(altitude=5e5, ascending_node_time=10.5), "no time of day"),
        (oblate(altitude=5e5, ascending_node_time="25:00"), "from 00:00 to 24:00"),
        (oblate(altitude=5e5, ascending_node_time="10:30", ascending_node=1), "settles the node too"),
        (oblate(altitude=5e5, ascending_node_time="10:30") | {"frame": "teme"}, "against the equator"),
        (oblate(altitude=5e9, ascending_node_time="10:30") | {"body": "sun"}, "no local time"),
        (oblate(stationary_longitude=19.2), "write degrees"),
        (oblate(stationary_longitude=0, altitude=5e5), "give either"),
        (oblate(stationary_longitude=0) | {"body": "moon"}, "could not hold a spacecraft"),
        (oblate(stationary_longitude=0) | {"body": "venus"}, "does not turn eastwards"),
        (oblate(periapsis_altitude=5e5), "or both"),
        (oblate(periapsis_altitude=5e5, apoapsis_altitude=4e5), "Swap the two"),
        (oblate(periapsis_altitude=5e5, apoapsis_altitude=6e5, eccentricity=0), "settles the eccentricity"),
        (oblate(altitude=5e5, inclination=1, walker="24/5/1"), "cannot be shared evenly"),
        (oblate(altitude=5e5, inclination=1, walker="24/3/3"), "phasing runs from 0 to 2"),
        (oblate(altitude=5e5, inclination=1, walker="24/3/1"), "copies: 24"),
        (oblate(altitude=5e5, inclination=1, walker="24/3/1", slot=0), "from 1 to 24"),
        (oblate(altitude=-5e6, mean=True), "inside the Earth"),
        ({"type": "Group", "copies": 10**9, "components": {}}, "at most 100,000"),
        ({"type": "Group", "copies": 0, "components": {}}, "at least 1"),
    ],
)
def test_mistakes_are_refused(orbit, message):
    with pytest.raises(ScenarioError, match=message):
        Scenario(duration=1, components={"orbit": orbit}).check()


def test_a_mistake_in_a_group_with_copies_is_reported_once():
    group = {"type": "Group", "copies": 9, "components": {"orbit": oblate(altitud=5e5)}}
    with pytest.raises(ScenarioError) as caught:
        Scenario(duration=1, components={"sat": group}, record={"sat_9.orbit.position": 1}).check()
    assert str(caught.value).count("sat_") == 1


@pytest.mark.parametrize("kind", [{"type": "TleOrbit"}, {"type": "KeplerOrbit"}, {"type": "Orbit", "period": 60}])
@pytest.mark.parametrize("epoch", ["2024-04-12", "2024-04-30", "2030-01-01"])
@pytest.mark.filterwarnings("ignore:.*days from the start")
def test_a_decayed_object_is_refused_with_the_date(kind, epoch):
    """The sgp4 package reports it as decayed 1.1 days after its epoch, and from the fifth day no longer."""
    with pytest.raises(ScenarioError, match=rf"at {epoch}.*it has decayed by 2024-04-10T1\d"):
        Scenario(duration=1, epoch=epoch, components={"orbit": kind | {"tle": DECAYING}}).check()


def test_elements_with_heavy_drag_are_not_taken_far_back_either():
    with pytest.raises(ValueError, match="SGP4 fails"):
        Tle(*DECAYING).state(-21.0 * DAY)


@pytest.mark.parametrize("turning", [[0, 0, 0], [0.004, 0.01, -0.02]])
def test_the_attitude_against_the_orbital_frame_keeps_its_sign(run, turning):
    attitude = {"type": "Attitude", "period": 5, "inertia": [1, 1, 1], "angular_velocity": turning}
    components = {"orbit": oblate(altitude=5e5, inclination=1), "attitude": attitude}
    components["view"] = {"type": "AttitudeView", "relative_to": "orbital"}
    quaternion, matrix = run(components, "view.quaternion view.matrix", 12_000, every=7)
    assert np.sum(quaternion[1:] * quaternion[:-1], axis=1).min() > 0.99 and quaternion[0, 3] >= 0
    np.testing.assert_allclose(Rotation.from_quat(quaternion).as_matrix().reshape(-1, 9), matrix, atol=1e-12)


@pytest.mark.parametrize("frames", [["LVLH"], ["TNW"], ["ITRF"], ["ICRF", "ICRF", "RTN"]], ids="-".join)
def test_an_attitude_from_a_file_keeps_its_sign_in_turning_frames_and_across_segments(run, tmp_path, frames):
    text, days = "CCSDS_AEM_VERS = 1.0\nCREATION_DATE = 2024-03-20T00:00:00\nORIGINATOR = TEST\n", 3 // len(frames)
    for number, frame in enumerate(frames):
        start, stop = (f"2024-03-{20 + days * (number + end)}T12:00:00" for end in (0, 1))
        keys = {"OBJECT_NAME": "A", "OBJECT_ID": "A", "CENTER_NAME": "EARTH", "REF_FRAME_A": frame}
        keys |= {"REF_FRAME_B": "SC_BODY_1", "ATTITUDE_DIR": "A2B", "TIME_SYSTEM": "UTC", "START_TIME": start}
        keys |= {"STOP_TIME": stop, "ATTITUDE_TYPE": "QUATERNION", "QUATERNION_TYPE": "LAST"}
        rows = "".join(f"{date} 0 0 0 {(-1) ** number}\n" for date in (start, stop))
        metadata = "".join(f"{key} = {value}\n" for key, value in keys.items())
        text += f"META_START\n{metadata}META_STOP\nDATA_START\n{rows}DATA_STOP\n"
    (tmp_path / "attitude.aem").write_text(text)
    elements = {"semi_major_axis": 26600e3, "eccentricity": 0.74, "inclination": 1.1}
    components = {"orbit": {"type": "KeplerOrbit", "elements": elements}}
    components["file"] = {"type": "AttitudeFile", "path": tmp_path / "attitude.aem"}
    (quaternion,) = run(components, "file.quaternion", 3 * DAY, every=60)
    assert np.sum(quaternion[1:] * quaternion[:-1], axis=1).min() > 0
