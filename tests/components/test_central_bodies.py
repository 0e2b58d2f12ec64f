"""Each model that knows of a central body, about every one: it is right there, or it refuses."""

from functools import cache
from typing import NamedTuple

import erfa
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cosim import Scenario, ScenarioError
from cosim.astro.bodies import BODIES
from cosim.astro.orientation import inertial_to_fixed, orientation_table
from cosim.astro.time import Epoch
from cosim.report.surroundings import Surroundings

AU, DAY = 149597870700.0, 86400.0
EPOCH, JULIAN_TT = "2025-04-16T00:00:00 TT", 2460781.5


class Facts(NamedTuple):
    """In km³/s², km, degrees and hours. The poles are those of 2025, and for the Moon within its monthly wobble."""

    gm: float
    radius: float
    polar_radius: float
    j2: float
    pole: tuple
    day: float
    planet: int


FACTS = {
    "sun": Facts(132712e6, 695700, 695700, 2.2e-7, (286.13, 63.87), 609.12, 0),
    "mercury": Facts(22032, 2440.53, 2438.26, 50.3e-6, (281.00, 61.41), 1407.5, 1),
    "venus": Facts(324860, 6051.8, 6051.8, 4.4e-6, (272.76, 67.16), -5832.5, 2),
    "earth": Facts(398600, 6378.137, 6356.752, 1082.63e-6, (0, 89.86), 23.9345, 3),
    "moon": Facts(4902.8, 1737.4, 1737.4, 203e-6, (270.3, 68.1), 655.72, 3),
    "mars": Facts(42828, 3396.2, 3376.2, 1957e-6, (317.65, 52.87), 24.6229, 4),
    "jupiter": Facts(126687e3, 71492, 66854, 14697e-6, (268.05, 64.50), 9.925, 5),
    "saturn": Facts(37931e3, 60268, 54364, 16324e-6, (40.58, 83.54), 10.656, 6),
    "uranus": Facts(5794e3, 25559, 24973, 3511e-6, (257.31, -15.175), -17.24, 7),
    "neptune": Facts(6835.1e3, 24764, 24341, 3536e-6, (299.49, 42.96), 15.9663, 8),
}
ATTITUDE = {
    "type": "Attitude",
    "period": 1,
    "inertia": [3, 4, 5],
    "relative_to": "orbital",
    "euler_angles": [0, 0, 0.1],
}
FIXES = {"position_fixed": "gps.position_fixed", "velocity_fixed": "gps.velocity_fixed", "fix_valid": "gps.valid"}
STATE = {"position": "orbit.position", "velocity": "orbit.velocity"}
AIR = {"model": "exponential", "density": 1e-12, "scale_height": 1e12}
TWO_AXES = {"type": "Guidance", "period": 1, "second_axis": [1, 0, 0], "second_target": "orbit_normal", "inputs": STATE}
MODELS = {
    "j2": {"type": "J2"},
    "gradient": {"type": "GravityGradient"},
    "ground": {"type": "GroundTrack"},
    "elements": {"type": "Elements"},
    "station": {"type": "GroundStation", "latitude": "90 deg", "longitude": 0},
    "sun": {"type": "Sun"},
    "eclipse": {"type": "Eclipse"},
    "light": {"type": "SolarPressure", "area": 1},
    "drag": {"type": "Drag", "area": 1, "atmosphere": AIR},
    "field": {"type": "MagneticField", "model": "dipole", "dipole": [0, 0, 1e22]},
    "compass": {"type": "Magnetometer", "period": 1},
    "horizon": {"type": "EarthSensor", "period": 1},
    "cells": {"type": "CoarseSunSensor", "period": 1},
    "tracker": {"type": "StarTracker", "period": 1, "boresight": [0, 1, 0.1], "earth_exclusion": "1 deg"},
    "blinded": {"type": "StarTracker", "period": 1, "boresight": [0, 1, 1], "earth_exclusion": "1 deg"},
    "gps": {"type": "Gps", "period": 1},
    "navigation": {"type": "OrbitNavigation", "period": 1, "inputs": FIXES},
    "model": {"type": "SunModel", "period": 1, "inputs": {"position": "orbit.position"}},
    "array": {"type": "SolarArray", "efficiency": 1},
    "shape": {"type": "Panels", "box": [1, 1, 1]},
    "guidance": {"type": "TargetGuidance", "period": 1, "latitude": "90 deg", "longitude": 0, "inputs": STATE},
    "to_sun": TWO_AXES | {"target": "sun"},
    "to_place": TWO_AXES | {"target": "station"},
    "aim": {"type": "Boresight", "target": "place", "latitude": "90 deg", "longitude": 0},
    "helio": {"type": "OrbitView", "frame": "heliocentric"},
}
SIGNALS = """orbit.position orbit.velocity j2.acceleration gradient.torque ground.latitude ground.height
    ground.velocity_fixed elements.inclination station.elevation station.range sun.position eclipse.sunlit_fraction
    light.acceleration drag.acceleration compass.field horizon.roll cells.valid tracker.valid blinded.valid
    navigation.position model.sunlit model.direction_gcrf array.power guidance.elevation aim.error helio.position
    to_sun.quaternion to_sun.visible to_place.elevation"""


def polar(body, anomaly="90 deg", **keys):
    """At 1.2 radii, and by default over the north pole."""
    elements = {"semi_major_axis": 1.2e3 * FACTS[body].radius, "inclination": "90 deg", "true_anomaly": anomaly}
    return {"type": "Orbit", "period": 60, "body": body, "frame": "equator", "elements": elements, "mass": 1} | keys


@cache
def flown(body, anomaly="90 deg"):
    components = {"orbit": polar(body, anomaly), "attitude": ATTITUDE, **MODELS}
    record = dict.fromkeys(SIGNALS.split(), 1)
    result = Scenario(duration=0, epoch=EPOCH, components=components, record=record).run(compiled=False)
    return {signal: result[signal].to_numpy().squeeze() for signal in record}


def heliocentric(body):
    place = AU * erfa.plan94(JULIAN_TT, 0.0, FACTS[body].planet)["p"] if body != "sun" else np.zeros(3)
    return place + (AU * erfa.moon98(JULIAN_TT, 0.0)["p"] if body == "moon" else 0)


@pytest.mark.parametrize("body", FACTS)
def test_gravity_shape_and_spin(body):
    facts, seen = FACTS[body], flown(body)
    mu, radius, pole = 1e9 * facts.gm, 1.2e3 * facts.radius, erfa.s2c(*np.radians(facts.pole))
    np.testing.assert_allclose(seen["orbit.position"] / radius, pole, atol=2e-3 if body == "moon" else 2e-4)
    assert np.linalg.norm(seen["orbit.velocity"]) == pytest.approx(np.sqrt(mu / radius), rel=1e-5)
    assert seen["j2.acceleration"] @ pole == pytest.approx(3 * facts.j2 * mu / (1.2 * radius) ** 2, rel=3e-3)
    assert seen["gradient.torque"][0] == pytest.approx(1.5 * mu / radius**3 * np.sin(0.2), rel=2e-5)
    for signal in (
        "ground.latitude",
        "station.elevation",
        "guidance.elevation",
        "to_place.elevation",
        "elements.inclination",
    ):
        assert seen[signal] == pytest.approx(np.pi / 2, abs=2e-5)
    for signal in ("ground.height", "station.range"):
        assert seen[signal] == pytest.approx(radius - 1e3 * facts.polar_radius, abs=10)
    eastwards = flown(body, "0 deg")["ground.velocity_fixed"][:2]
    assert np.linalg.norm(eastwards) == pytest.approx(2 * np.pi * radius / abs(3600 * facts.day), rel=1e-3)
    drag = flown(body, "0 deg")["drag.acceleration"] @ np.cross(pole, flown(body, "0 deg")["orbit.position"])
    assert np.sign(drag) == np.sign(facts.day)  # the air turns with the body


@pytest.mark.parametrize("body", FACTS)
def test_sensors_and_navigation(body):
    seen, radius = flown(body), 1.2e3 * FACTS[body].radius
    assert seen["horizon.roll"] == pytest.approx(0.1) and seen["aim.error"] == pytest.approx(0.1, abs=2e-5)
    assert np.linalg.norm(seen["compass.field"]) == pytest.approx(2e-7 * 1e22 / radius**3)
    assert seen["tracker.valid"] and not seen["blinded.valid"]  # the limb is 56 deg from nadir
    np.testing.assert_allclose(seen["navigation.position"], seen["orbit.position"], atol=1e-3)


@pytest.mark.parametrize("body", FACTS)
@pytest.mark.parametrize("anomaly", ["0 deg", "90 deg", "180 deg"])
def test_sunlight_and_shadow(body, anomaly):
    seen, centre = flown(body, anomaly), heliocentric(body)
    position, sight = seen["orbit.position"], -centre - seen["orbit.position"]
    distance = np.linalg.norm(sight)
    np.testing.assert_allclose(seen["sun.position"], -centre, atol=1e-4 * AU)
    np.testing.assert_allclose(seen["helio.position"], -sight, atol=1e-4 * AU)
    np.testing.assert_allclose(seen["model.direction_gcrf"], sight / distance, atol=1e-4)
    is_lit = body == "sun" or np.arccos(-position @ sight / np.linalg.norm(position) / distance) > np.arcsin(1 / 1.2)
    assert seen["eclipse.sunlit_fraction"] == seen["model.sunlit"] == seen["cells.valid"] == is_lit
    assert seen["to_sun.visible"] == is_lit
    np.testing.assert_allclose(
        Rotation.from_quat(seen["to_sun.quaternion"]).as_matrix()[:, 2], sight / distance, atol=1e-4
    )
    brightness = is_lit * (AU / distance) ** 2
    assert np.linalg.norm(seen["light.acceleration"]) == pytest.approx(4.56e-6 * brightness, rel=2e-4)
    assert 0.999 * brightness <= seen["array.power"] / 1361 <= np.sqrt(3) * brightness


@pytest.mark.parametrize("body", FACTS)
def test_navigation_coasts_as_the_truth_does_and_the_sun_pulls_as_a_tide(run, body):
    orbit = polar(body, "30 deg", forces=["j2"])
    components = {"orbit": orbit, "gps": {"type": "Gps", "period": 10, "outages": [[5, 1e6]]}}
    components["navigation"] = MODELS["navigation"] | {"period": 10}
    believed, true = run(components, "navigation.position orbit.position", 6000, every=6000, epoch=EPOCH)
    assert np.linalg.norm(believed - true, axis=1).max() < 1e-7 * 1.2e3 * FACTS[body].radius
    if body != "sun":
        orbit["forces"] = {"third_body": {"bodies": ["sun"]}}
        (pull,) = run({"orbit": orbit}, "orbit.forces.third_body.acceleration", epoch=EPOCH, compiled=False)
        sun, distance = -heliocentric(body), np.linalg.norm(heliocentric(body))
        tide = 132712e15 / distance**3 * (3 * sun * (sun @ true[0]) / distance**2 - true[0])
        np.testing.assert_allclose(pull, tide, atol=2e-3 * np.linalg.norm(tide))


# The right ascension and declination of the pole, and the prime meridian, in degrees at 2025-04-16T00:00 TDB. SPICE
# worked them out from NAIF's kernel pck00011.tpc.
ORIENTATIONS = {
    "sun": (286.13, 63.87, 58.3866),
    "mercury": (281.002005, 61.414261, 147.955205),
    "venus": (272.76, 67.16, 157.537079),
    "moon": (270.305247, 68.132131, 61.489934),
    "mars": (317.653622, 52.870903, 110.427389),
    "jupiter": (268.057792, 64.496712, 30.714),
    "saturn": (40.579896, 83.535988, 216.779518),
    "uranus": (257.311, -15.175, 118.612853),
    "neptune": (299.494523, 42.959506, 247.424009),
}


@pytest.mark.parametrize("body", ORIENTATIONS)
def test_a_body_is_turned_as_spice_has_it(body):
    ascension, declination, meridian = ORIENTATIONS[body]
    expected = Rotation.from_euler("ZXZ", [90 + ascension, 90 - declination, meridian], degrees=True)
    axes = inertial_to_fixed(orientation_table(BODIES[body], Epoch("2025-04-16T00:00:00 TDB"), 0.0), 0.0)
    error = (Rotation.from_matrix(axes) * expected).magnitude()
    left_out = {"mars": 3e-3, "moon": 1.4e-12 * 9236.5**2}  # by the report of 2009, and by a term in days squared
    assert np.degrees(error) < 5e-5 + left_out.get(body, 0)


@pytest.mark.parametrize("body", ["earth", "mars", "jupiter", "saturn", "uranus", "venus", "neptune"])
def test_station_keeping_brings_a_spacecraft_to_its_slot_or_refuses(run, body):
    day = 3600 * abs(FACTS[body].day)
    inputs = STATE | {"quaternion": "attitude.quaternion"}
    law = {"type": "StationKeeping", "period": 240, "mass": 1, "max_force": 1, "longitude": "10 deg", "inputs": inputs}
    components = {"orbit": polar(body), "attitude": ATTITUDE | {"period": 240}, "law": law, "ground": MODELS["ground"]}
    if FACTS[body].day < 0:
        with pytest.raises(ScenarioError, match="no stationary orbit"):
            run(components, "law.force")
        return
    components["attitude"] = {"type": "Attitude", "period": 240, "inertia": [3, 4, 5]}
    components["orbit"] |= {"elements": {"stationary_longitude": "10.2 deg"}, "inputs": {"body_force": "law.force"}}
    (longitude,) = run(components, "ground.longitude", 20 * DAY, every=600)
    assert np.degrees(longitude[-round(day / 600) :].mean()) == pytest.approx(10, abs=2e-3)


@pytest.mark.parametrize("body", ["sun", "mercury", "moon"])
def test_station_keeping_says_how_long_the_day_of_a_slow_body_is(body):
    law = {"type": "StationKeeping", "period": 1, "mass": 1, "max_force": 1, "longitude": 0}
    law["inputs"] = STATE | {"quaternion": "attitude.quaternion"}
    with pytest.raises(ScenarioError, match=f"which is {FACTS[body].day:.4g} h on {body}"):
        Scenario(duration=1, components={"orbit": polar(body), "attitude": ATTITUDE, "law": law}).check()


@pytest.mark.parametrize("body", FACTS)
def test_formation_keeping_holds_a_place_above_its_chief_against_the_tide(run, body):
    """By Clohessy and Wiltshire, staying a height x above the chief takes 3 n² x downwards."""
    radius = 1.2e3 * FACTS[body].radius
    motion, height = np.sqrt(1e9 * FACTS[body].gm / radius**3), 1e-5 * radius
    inputs = STATE | {"quaternion": "attitude.quaternion"}
    inputs |= {"chief_position": "chief.orbit.position", "chief_velocity": "chief.orbit.velocity"}
    law = {"type": "FormationKeeping", "period": 1, "mass": 1, "max_force": 10, "inputs": inputs}
    components = {
        "orbit": polar(body, inputs={"body_force": "law.force"}),
        "attitude": {"type": "Attitude", "period": 1, "inertia": [3, 4, 5]},
        "law": law | {"station": [height, 0, 0], "time_constant": 60},
    }
    groups = {"own": components, "chief": {"orbit": polar(body)}}
    groups = {name: {"type": "Group", "components": members} for name, members in groups.items()}
    own, chief, force = run(groups, "own.orbit.position chief.orbit.position own.law.force", 1200, every=1200)
    up = chief[-1] / radius
    np.testing.assert_allclose(own[-1] - chief[-1], height * up, atol=1e-3 * height)
    np.testing.assert_allclose(force[-1], -3 * motion**2 * height * up, atol=1e-2 * motion**2 * height)


OF_THE_EARTH = [
    {"type": "Harmonics", "degree": 4},
    {"type": "Drag", "area": 1},
    {"type": "AerodynamicTorque", "area": 1, "centre_of_pressure": [0, 0, 1]},
    {"type": "Atmosphere"},
    {"type": "NrlmsiseAtmosphere"},
    {"type": "MagneticField"},
    {"type": "Magnetometer", "rate": 1},
    {"type": "Magnetorquers"},
    {"type": "ResidualDipole", "dipole": [0, 0, 1]},
    {"type": "MagneticModel", "rate": 1, "inputs": {"position": "orbit.position"}},
    {"type": "OrbitView", "frame": "itrf"},
    {"type": "OrbitView", "frame": "teme"},
    {"type": "StkConnect", "rate": 1},
    {"type": "SerialDevice", "rate": 1, "port": "loop://", "framing": "nmea", "inputs": STATE},
]


@pytest.mark.parametrize("body", [body for body in FACTS if body != "earth"])
@pytest.mark.parametrize("model", OF_THE_EARTH, ids=lambda model: model["type"])
def test_a_model_of_the_earth_refuses_every_other_body(body, model):
    with pytest.raises(ScenarioError, match=f"is the Earth's, and the orbit is about '{body}'"):
        Scenario(duration=1, components={"orbit": polar(body), "attitude": ATTITUDE, "model": model}).check()


def test_a_planet_with_constants_of_ones_own_has_its_sun_once_it_is_named(run):
    orbit = polar("venus") | {"body": {"mu": 3.24858592e14, "radius": "6052 km"}}
    with pytest.raises(ScenarioError, match=r"or its `name`, to one of .*venus"):
        run({"orbit": orbit, "sun": {"type": "Sun"}}, "sun.position")
    orbit["body"]["name"] = "Venus"
    (sun,) = run({"orbit": orbit, "sun": {"type": "Sun"}}, "sun.position", epoch=EPOCH)
    np.testing.assert_allclose(sun, -heliocentric("venus"))


def test_the_lunar_eclipse_of_march_2025_darkens_a_lunar_orbiter(run):
    """The Moon was in the Earth's penumbra from 03:57 to 10:00 UTC, and wholly in the umbra from 06:26 to 07:31."""
    orbit = {"type": "Orbit", "period": 60, "body": "moon", "frame": "gcrf", "position": [0, 0, 1838e3]}
    orbit["velocity"] = 1633 * erfa.s2c(np.radians(84), 0)  # over the terminator, out of the Moon's own shadow
    components = {"orbit": orbit, "eclipse": {"type": "Eclipse"}, "moon_alone": {"type": "Group", "components": {}}}
    components["moon_alone"]["components"]["eclipse"] = {"type": "Eclipse", "other_bodies": []}
    components["model"] = MODELS["model"] | {"period": 60}
    signals = "eclipse.sunlit_fraction eclipse.in_umbra model.sunlit moon_alone.eclipse.sunlit_fraction"
    light, in_umbra, believed, alone = run(components, signals, 11 * 3600, every=60, epoch="2025-03-14T00:00:00Z")
    totality = slice(6 * 60 + 30, 7 * 60 + 27)
    assert not light[totality].any() and in_umbra[totality].all() and not believed[totality].any()
    assert light[: 3 * 60 + 57].min() == light[10 * 60 + 1 :].min() == alone.min() == 1


def test_the_moon_shades_a_place_in_the_path_of_a_solar_eclipse(run):
    """The eclipse of 2024-04-08 was greatest at 18:17:16 UTC, at 25.29 N and 104.14 W."""
    place = erfa.gd2gc(1, *np.radians([-104.14, 25.29]), 2000)
    orbit = {"type": "Orbit", "period": 1, "frame": "itrf", "position": place, "velocity": [0, 0, 0]}
    eclipse = {"type": "Eclipse", "shape": "ellipsoid", "other_bodies": "moon"}
    assert run({"orbit": orbit, "eclipse": eclipse}, "eclipse.in_umbra", epoch="2024-04-08T18:17:16Z")[0]


def test_a_station_on_the_earth_tracks_a_lunar_orbiter_and_loses_it_behind_the_moon(run):
    orbit = polar("moon", elements={"altitude": "100 km"})
    madrid = {"type": "GroundStation", "body": "earth", "latitude": "40.43 deg", "longitude": "-4.25 deg"}
    signals = "orbit.position madrid.range madrid.range_rate madrid.elevation madrid.visible"
    position, distance, rate, elevation, visible = run(
        {"orbit": orbit, "madrid": madrid}, signals, DAY, 60, epoch=EPOCH
    )
    days = np.arange(1441) / 1440
    to_fixed = erfa.c2t06a(JULIAN_TT, days, JULIAN_TT, days - 69.15 / DAY, 0, 0)
    place = np.radians([-4.25, 40.43])
    sight = position + AU * erfa.moon98(JULIAN_TT, days)["p"] - erfa.trxp(to_fixed, erfa.gd2gc(1, *place, 0))
    np.testing.assert_allclose(distance, np.linalg.norm(sight, axis=1), atol=100)
    np.testing.assert_allclose(rate[1:-1], np.gradient(distance, 60)[1:-1], atol=1)
    sight /= distance[:, None]
    np.testing.assert_allclose(np.sin(elevation), erfa.rxp(to_fixed, sight) @ erfa.s2c(*place), atol=2e-5)
    is_behind = (np.sum(position * sight, axis=1) > 0) & (np.linalg.norm(np.cross(position, sight), axis=1) < 1737.4e3)
    assert np.array_equal(visible, (elevation > 0) & ~is_behind) and (is_behind & (elevation > 0)).sum() > 100


@pytest.mark.parametrize("body", ["moon", "saturn"])
def test_the_report_sees_the_shadows_that_the_run_does(run, body):
    epoch, orbit = "2025-03-14T03:00:00Z", polar(body)
    signals = "orbit.position eclipse.sunlit_fraction"
    position, light = run({"orbit": orbit, "eclipse": {"type": "Eclipse"}}, signals, 20_000, every=50, epoch=epoch)
    surroundings = Surroundings(BODIES[body], Epoch(epoch), 20_000)
    np.testing.assert_allclose(surroundings.sunlit(50.0 * np.arange(401), position), light, atol=1e-6)
    assert np.ptp(light) == 1
