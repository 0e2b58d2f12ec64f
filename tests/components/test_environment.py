"""The environment as signals, and events, against outside tables, SciPy and closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import cosim
from cosim import Scenario, ScenarioError
from cosim.astro.frames import FRAMES, convert_state
from cosim.astro.time import Epoch
from cosim.astro.tle import Tle
from cosim.astro.validity import ModelRangeWarning

MU, RADIUS = 3.986004415e14, 6378137.0
EPOCH = "2024-03-20T12:00:00Z"
ISS = [
    "1 25544U 98067A   22193.04670163  .00005701  00000-0  10814-3 0  9994",
    "2 25544  51.6432 213.4655 0004756   1.5208 211.2997 15.49907935349039",
]
ELLIPSE = {"semi_major_axis": 9e6, "eccentricity": 0.2, "inclination": 1.0, "ascending_node": 2.0}
LUNAR = {"type": "KeplerOrbit", "body": "moon", "frame": "gcrf", "elements": {"altitude": 1e5}}


def kepler(**elements):
    return {"type": "KeplerOrbit", "elements": elements}


def over(position_itrf):
    return {"type": "KeplerOrbit", "position": position_itrf, "velocity": [10, 20, 30], "frame": "itrf"}


def events(components, signal, duration):
    result = Scenario(duration=duration, epoch=EPOCH, components=components, record={signal: "all"}).run()
    return result[signal].iloc[1:, 0]


@pytest.mark.parametrize(("shape", "column"), [("sphere", "t_sphere_s"), ("ellipsoid", "t_wgs84_s")])
def test_every_eclipse_of_a_day_is_an_event_at_orekit_s_instant(cases, truth_tables, shape, column):
    scenario = cosim.load(cases / "core" / "j2.yaml", {"epoch": EPOCH, "duration": "1 day"})
    scenario.add("eclipse", {"type": "Eclipse", "shape": shape})
    scenario.record("eclipse.in_shadow")
    scenario.record("eclipse.in_umbra")
    result, truth = scenario.run(), pd.read_csv(truth_tables / "eclipse.csv")
    for signal, name in (("in_shadow", "penumbra"), ("in_umbra", "umbra")):
        found, expected = result[f"eclipse.{signal}"].iloc[1:, 0], truth[truth.event.str.startswith(name)]
        assert found.tolist() == expected.event.str.endswith("entry").tolist()
        assert np.abs(found.index - expected[column].to_numpy()).max() < 0.1


def test_half_the_sun_is_seen_midway_through_the_penumbra(run):
    components = {"orbit": kepler(altitude=5e5), "eclipse": {"type": "Eclipse"}}
    edges = [events(components, f"eclipse.{signal}", 3000).index[0] for signal in ("in_shadow", "in_umbra")]
    middle = round(np.mean(edges), 6)
    assert middle == pytest.approx((math.pi - math.asin(RADIUS / 6878137)) * math.sqrt(6878137**3 / MU), abs=1)
    (fractions,) = run(components, ["eclipse.sunlit_fraction"], 1.5 * middle, middle / 2)
    assert fractions == pytest.approx([1, 1, 0.5, 0], abs=2e-3)


def test_nothing_is_eclipsed_in_orbit_about_the_sun(run):
    orbit = kepler(semi_major_axis="1 au") | {"body": "sun"}
    signals = ["eclipse.sunlit_fraction", "sun.direction_gcrf"]
    fraction, direction = run({"orbit": orbit, "eclipse": {"type": "Eclipse"}}, signals)
    assert fraction == 1
    assert direction == pytest.approx([-1, 0, 0])


def test_the_sun_and_moon_agree_with_de440_with_no_orbit(run, truth_tables):
    for _, row in pd.read_csv(truth_tables / "sunmoon_pos.csv").iloc[::8].iterrows():
        for name in ("sun", "moon"):
            signals = [f"{name}.{signal}" for signal in ("position", "direction_gcrf", "distance")]
            position, direction, distance = run({name: {"type": name.title()}}, signals, epoch=row.utc)
            assert math.dist(position, [row[f"{name}_{axis}_m"] for axis in "xyz"]) < 30e3
            assert direction * distance == pytest.approx(position)


def test_the_field_and_the_ground_track_agree_with_ppigrf(run, truth_tables):
    table = pd.read_csv(truth_tables / "igrf.csv")
    for _, row in table[(table.utc < "2026") & (table.h_m > 0)].iloc[::5].iterrows():
        components = {"orbit": over([row.x_m, row.y_m, row.z_m]), "b": {"type": "MagneticField"}}
        signals = ["b.field_gcrf", "track.latitude", "track.height", "track.velocity_fixed"]
        field, latitude, height, velocity = run(components | {"track": {"type": "GroundTrack"}}, signals, epoch=row.utc)
        field_itrf = convert_state(field, field, "gcrf", "itrf", Epoch(row.utc))[0]
        assert math.dist(1e9 * field_itrf, [row.Bx_nT, row.By_nT, row.Bz_nT]) < 1
        assert (math.degrees(latitude), height) == pytest.approx((row.lat_deg, row.h_m), abs=1e-2)
        assert velocity == pytest.approx([10, 20, 30], abs=1e-3)


def test_the_tilted_dipole_is_the_first_degree_of_igrf(run):
    models = {"a": {"type": "MagneticField", "model": "dipole"}, "b": {"type": "MagneticField", "degree": 1}}
    dipole, igrf = run({"orbit": kepler(**ELLIPSE), **models}, ["a.field_gcrf", "b.field_gcrf"], 600, 60)
    assert dipole[0] == pytest.approx(igrf[0], abs=1e-18)
    assert dipole == pytest.approx(igrf, abs=1e-12)  # the dipole is held, while IGRF drifts by 50 nT a year


def test_a_body_of_your_own_takes_a_dipole_of_its_own(run):
    orbit = kepler(semi_major_axis=2e6) | {"body": {"mu": 1e13, "radius": 1e6}}
    field = {"type": "MagneticField", "model": "dipole", "dipole": [0, 0, 8e20]}
    assert run({"orbit": orbit, "b": field}, ["b.field_gcrf"])[0] == pytest.approx(
        [0, 0, -1e-7 * 8e20 / 2e6**3], abs=1e-18
    )


@pytest.mark.parametrize("z", [7e6, -7e6])
def test_the_poles_give_finite_values(run, z):
    components = {"orbit": over([0, 0, z]), "b": {"type": "MagneticField"}, "track": {"type": "GroundTrack"}}
    components["air"] = {"type": "NrlmsiseAtmosphere", "wind": [30, 40, 0]}
    components["site"] = {"type": "GroundStation", "latitude": math.copysign(math.pi / 2, z), "longitude": 0}
    signals = ["b.field_gcrf", "air.air_density", "air.relative_velocity", "track.latitude", "site.elevation"]
    *values, latitude, elevation = run(components, signals)
    assert all(0 < np.linalg.norm(value) < 1e3 for value in values)
    assert (latitude, elevation) == pytest.approx((math.copysign(math.pi / 2, z), math.pi / 2))


def test_each_scenario_outside_a_model_s_range_is_warned():
    components = {"orbit": kepler(altitude=5e5), "b": {"type": "MagneticField"}}
    for _ in range(2):
        with pytest.warns(ModelRangeWarning) as caught:
            Scenario(duration=1, epoch="2041-01-01", components=components).check()
        assert any("IGRF-14 covers" in str(warning.message) for warning in caught)


def test_wind_blows_east_north_and_up_in_air_that_turns_with_the_earth(run):
    air = {"type": "Atmosphere", "wind": [100, 0, 5], "inputs": {"gust_enu": "gust_enu.value"}}
    gust_enu = {"type": "Table", "rows": [[0, 0, 40, 0]], "unit": "m/s"}
    components = {"orbit": over([0, RADIUS + 425e3, 0]), "air": air, "gust_enu": gust_enu}
    density, flow = run(components, ["air.air_density", "air.relative_velocity"])
    assert density == pytest.approx(3.725e-12 * math.exp(-25 / 58.515), rel=1e-6, abs=0)  # Vallado's layer at 400 km
    flow_itrf = convert_state(flow, flow, "gcrf", "itrf", Epoch(EPOCH))[0]
    assert flow_itrf == pytest.approx([10 + 100, 20 - 5, 30 - 40], abs=1e-3)


def test_nrlmsise_gives_the_density_of_pymsis(run):
    import pymsis

    air = {"type": "NrlmsiseAtmosphere", "f107": 180, "f107_average": 140, "ap": 30}
    (density,) = run({"orbit": over([0, RADIUS + 4e5, 0]), "air": air}, ["air.air_density"])
    expected = pymsis.calculate(np.datetime64(EPOCH[:-1]), 90, 0, 400, [180], [140], [[30] * 7], version=0)
    assert density == pytest.approx(expected.item(0), rel=1e-5, abs=0)


def test_elements_stay_as_given_while_the_mean_anomaly_grows(run):
    given = ELLIPSE | {"argument_of_periapsis": 0.5}
    names = [*given, "mean_anomaly", "h", "q", "mean_longitude"]
    found = run({"orbit": kepler(**given), "e": {"type": "Elements"}}, [f"e.{name}" for name in names], 5000, 5000)
    mean = 5000 * math.sqrt(MU / 9e6**3)
    equinoctial = [0.2 * math.sin(2.5), math.tan(0.5) * math.cos(2), mean + 2.5]
    assert [values[-1] for values in found] == pytest.approx([*given.values(), mean, *equinoctial], rel=1e-10)


@pytest.mark.parametrize("keys", [{}, {"type": "Orbit", "period": 60}])
def test_apsides_come_each_half_period(run, keys):
    components = {"orbit": kepler(**ELLIPSE, mean_anomaly=1.0) | keys, "apsides": {"type": "Apsides"}}
    found = events(components, "apsides.climbing", 12000)
    assert found.tolist() == [False, True, False]
    assert found.index.tolist() == pytest.approx((np.pi * np.arange(1, 4) - 1) * math.sqrt(9e6**3 / MU), abs=1e-6)
    assert run(components, ["apsides.apsis_radius"], 8000, 4000)[0][1:] == pytest.approx([10.8e6, 7.2e6], abs=1e-3)


def test_a_pass_over_a_station_outside_the_group_begins_and_ends_at_the_mask(run):
    orbit = kepler(semi_major_axis=7e6, true_anomaly=-1.0) | {"body": {"mu": MU, "radius": 6e6}}
    station = {"type": "GroundStation", "latitude": 0, "longitude": 0, "min_elevation": "10 deg"}
    station["inputs"] = {"position": "a.orbit.position", "velocity": "a.orbit.velocity"}
    components = {"a": cosim.Group({"orbit": orbit}), "station": station}
    reach, rate = math.acos(6 / 7 * math.cos(math.radians(10))) - math.radians(10), math.sqrt(MU / 7e6**3)
    found = events(components, "station.visible", 3000)
    assert found.to_dict() == dict(zip(found.index, [True, False], strict=True))
    assert found.index.tolist() == pytest.approx([(1 - reach) / rate, (1 + reach) / rate], abs=1e-6)
    azimuth, distance, range_rate = run(components, ["station.azimuth", "station.range", "station.range_rate"])
    assert (azimuth, distance) == pytest.approx((1.5 * math.pi, 1e6 * math.sqrt(85 - 84 * math.cos(1))))
    assert range_rate == pytest.approx(-42e12 * math.sin(1) * rate / distance)


@pytest.mark.parametrize("chief", ["leader", "leader.orbit"])
def test_a_follower_on_the_same_circle_stands_still_behind_its_chief(run, chief):
    follower = {
        "orbit": kepler(semi_major_axis=7e6, true_anomaly=-0.01),
        "gap": {"type": "RelativeState", "chief": chief},
    }
    components = {"leader": cosim.Group({"orbit": kepler(semi_major_axis=7e6)}), "follower": cosim.Group(follower)}
    signals = [f"follower.gap.{name}" for name in ("position_rsw", "velocity_rsw", "range")]
    position, velocity, distance = run(components, signals, 3000, 3000)
    assert position[-1] == pytest.approx([7e6 * (math.cos(0.01) - 1), -7e6 * math.sin(0.01), 0], abs=1e-6)
    assert np.abs(velocity).max() < 1e-8
    assert distance == pytest.approx(14e6 * math.sin(0.005))


def test_spacecraft_share_their_tables():
    craft = cosim.Group({"orbit": kepler(altitude=5e5), "b": {"type": "MagneticField"}})
    from cosim.components.environment.tables import _built

    Scenario(duration=77, components={"a": craft}).check()
    before = _built.cache_info().misses
    Scenario(duration=77, components={f"craft{number}": craft for number in range(5)}).check()
    assert _built.cache_info().misses == before


def test_a_tle_orbit_agrees_with_orekit(run, truth_tables):
    for (line1, line2), rows in pd.read_csv(truth_tables / "tle.csv").groupby(["line1", "line2"]):
        components = {"orbit": {"type": "TleOrbit", "tle": [line1, line2]}, "v": {"type": "OrbitView", "frame": "teme"}}
        minutes = rows.minutes_since_epoch.to_numpy()
        start, rows_wanted = Tle(line1, line2).epoch + 60 * minutes.min(), (minutes - minutes.min()).astype(int)
        gcrf, teme = run(components, ["orbit.position", "v.position"], 60 * np.ptp(minutes), 60, epoch=start)
        for found, frame, tolerance in ((gcrf, "gcrf", 10), (teme, "teme", 0.01)):
            expected = rows[[f"{frame}_{axis}_m" for axis in "xyz"]].to_numpy()
            assert np.linalg.norm(found[rows_wanted] - expected, axis=1).max() < tolerance


@pytest.mark.parametrize("satellite", ["iss (zarya)", 25544])
def test_a_tle_orbit_from_a_file_follows_sgp4_between_its_rows(run, tmp_path, satellite):
    (path := tmp_path / "iss.tle").write_text("\r\n".join(["ISS (ZARYA)", *ISS]), encoding="utf-16")
    orbit, epoch = {"type": "TleOrbit", "path": path, "satellite": satellite}, Epoch("2022-07-13")
    position, velocity = run({"orbit": orbit}, ["orbit.position", "orbit.velocity"], 7000, 7, epoch=epoch)
    expected = Tle(*ISS).state(np.arange(0, 7001, 7), "gcrf", epoch)
    assert np.abs(position - expected[0]).max() < 1e-3
    assert np.abs(velocity - expected[1]).max() < 1e-5


@pytest.mark.parametrize("frame", FRAMES)
def test_an_orbit_is_seen_in_each_frame_as_erfa_converts_it(run, frame):
    components = {"orbit": kepler(**ELLIPSE), "view": {"type": "OrbitView", "frame": frame}}
    signals = ["orbit.position", "orbit.velocity", "view.position", "view.velocity"]
    *inertial, position, velocity = run(components, signals, 9e4, 1e4)
    expected = convert_state(*inertial, "gcrf", frame, Epoch(EPOCH), np.arange(10) * 1e4)
    assert np.abs(position - expected[0]).max() < 0.05
    assert np.abs(velocity - expected[1]).max() < 1e-3


@pytest.mark.parametrize(
    ("frame", "direction"),
    [("pqw", [0, 1, 0]), ("rsw", [1, 0, 0]), ("orbital", [0, 0, -1]), ("eqw", [-math.sin(2), math.cos(2), 0])],
)
def test_an_orbit_is_seen_in_its_own_frames(run, frame, direction):
    components = {"orbit": kepler(**ELLIPSE, true_anomaly="90 deg"), "view": {"type": "OrbitView", "frame": frame}}
    assert run(components, ["view.position"])[0] == pytest.approx(9e6 * 0.96 * np.array(direction), abs=1e-6)


@pytest.mark.parametrize("relative_to", ["inertial", "orbital"])
@pytest.mark.parametrize(("sequence", "scipy_name"), [(321, "ZYX"), ("zxz", "ZXZ")])
def test_an_attitude_is_recorded_in_each_representation_as_scipy_has_it(run, relative_to, sequence, scipy_name):
    angles, rate, both = [0.4, 1.0, -2.0], [0.01, -0.02, 0.03], {"sequence": sequence, "relative_to": relative_to}
    attitude = {"type": "Attitude", "rate": 10, "inertia": np.eye(3), "euler_angles": angles, "angular_velocity": rate}
    components = {"orbit": kepler(**ELLIPSE), "attitude": attitude | both, "view": {"type": "AttitudeView", **both}}
    turn = Rotation.from_euler(scipy_name, angles)
    expected = {"quaternion": turn.as_quat(canonical=True), "matrix": turn.as_matrix().ravel(), "euler_angles": angles}
    expected |= {"rodrigues": turn.as_mrp(), "axis": turn.as_rotvec() / turn.magnitude(), "angle": turn.magnitude()}
    expected |= {"angular_velocity": rate}
    *found, euler_rates = run(components, [f"view.{name}" for name in (*expected, "euler_rates")], 1e-4, 1e-4)
    for values, wanted in zip(found, expected.values(), strict=True):
        assert values[0] == pytest.approx(wanted, abs=1e-12)
    assert euler_rates[0] == pytest.approx((found[2][1] - found[2][0]) / 1e-4, abs=1e-6)


@pytest.mark.filterwarnings("ignore:.*days from the start")
@pytest.mark.parametrize(
    ("components", "words"),
    [
        ({"orbit": LUNAR, "b": {"type": "MagneticField"}}, "IGRF is the Earth's, and the orbit is about 'moon'"),
        ({"orbit": LUNAR, "air": {"type": "NrlmsiseAtmosphere"}}, "NRLMSISE-00 is the Earth's"),
        ({"orbit": LUNAR, "view": {"type": "OrbitView", "frame": "itrf"}}, "ITRF is the Earth's"),
        ({"orbit": LUNAR, "b": {"type": "MagneticField", "dipole": [0, 0, 1]}}, "igrf model has no use for it"),
        ({"orbit": LUNAR, "site": {"type": "GroundStation", "latitude": 48, "longitude": 0}}, "bare number is radians"),
        ({"orbit": LUNAR, "gap": {"type": "RelativeState"}}, "it has no chief"),
        ({"orbit": LUNAR, "gap": {"type": "RelativeState", "chief": "orbt"}}, "Did you mean orbit"),
        (
            {
                "orbit": LUNAR,
                "a": cosim.Group({"o": kepler(**ELLIPSE)}),
                "gap": {"type": "RelativeState", "chief": "a"},
            },
            "Give both the same `body`",
        ),
        ({"orbit": {"type": "TleOrbit"}}, "give either its lines"),
        ({"orbit": {"type": "TleOrbit", "tle": [ISS[0], ISS[1][:-1] + "0"]}}, "checksum 0"),
        ({"orbit": {"type": "TleOrbit", "tle": ISS, "body": "mars"}}, "about the Earth only"),
        ({"orbit": {"type": "TleOrbit", "tle": ISS}}, "SGP4 fails for 25544 at 2090"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(components, words):
    with pytest.raises(ScenarioError) as raised:
        Scenario(duration=1, epoch="2090-01-01" if "2090" in words else EPOCH, components=components).check()
    assert words in str(raised.value)
