"""Runs that files drive, against closed forms, SciPy's interpolators and Orekit."""

import numpy as np
import pytest
from scipy.interpolate import BarycentricInterpolator, CubicSpline, KroghInterpolator
from scipy.spatial.transform import Rotation

import cosim
from cosim.astro.frames import convert_state, frame_rotation
from cosim.astro.time import Epoch
from cosim.formats.ephemerides import read_segments

EPOCH = Epoch("2024-03-20T12:00:00Z")
MU, RADIUS = 3.986004415e14, 7e6
MOTION = (MU / RADIUS**3) ** 0.5
SIGNALS = {"OrbitFile": ("position", "velocity"), "AttitudeFile": ("quaternion", "angular_velocity")}


def circle(t):
    angle, plane = MOTION * np.asarray(t, float)[:, None], np.array([[1, 0, 0], [0, 0.8, 0.6]])
    cosine, sine = np.cos(angle), np.sin(angle)
    return RADIUS * np.hstack([cosine, sine]) @ plane, RADIUS * MOTION * np.hstack([-sine, cosine]) @ plane


def ccsds(path, *segments):
    """Each segment is its keywords, its times and its rows."""
    kind, text = path.suffix[1:].upper(), ""
    usual = {"REF_FRAME": "GCRF"} if kind == "OEM" else {"REF_FRAME_A": "GCRF", "REF_FRAME_B": "SC_BODY_1"}
    for keys, times, rows in segments:
        keys = {"CENTER_NAME": "EARTH", "TIME_SYSTEM": "UTC", **usual, **keys}
        dates = [(EPOCH + float(t)).iso(keys["TIME_SYSTEM"], 9) for t in times]
        text += "META_START\n" + "".join(f"{key} = {value}\n" for key, value in keys.items()) + "META_STOP\n"
        text += "".join(f"{date} {' '.join(map(str, row))}\n" for date, row in zip(dates, rows, strict=True))
    path.write_text(f"CCSDS_{kind}_VERS = 2.0\n{text}")
    return path


def states(position, velocity):
    return np.hstack([position, velocity]) / 1e3


def replay(kind, path, duration, interval, epoch=EPOCH, **keys):
    components = {"file": {"type": kind, "path": path, **keys}}
    record = {f"file.{signal}": interval for signal in SIGNALS[kind]}
    result = cosim.Scenario(duration=duration, epoch=str(epoch), components=components, record=record).run()
    values, rates = (result[name] for name in record)
    return values.index.to_numpy(), values.to_numpy(copy=True), rates.to_numpy(copy=True)


def angles(quaternions, expected):
    return (Rotation.from_quat(quaternions).inv() * expected).magnitude()


@pytest.mark.parametrize(("frame", "scale"), [("GCRF", "TDB"), ("EME2000", "GPS"), ("TEME", "TT"), ("ITRF", "UT1")])
def test_an_orbit_is_read_between_rows_in_any_frame_and_time_system(frame, scale, tmp_path):
    times = np.arange(-240.0, 900, 60)
    rows = states(*convert_state(*circle(times), "gcrf", frame, EPOCH, times))
    path = ccsds(tmp_path / "a.oem", ({"REF_FRAME": frame, "TIME_SYSTEM": scale}, times, rows))
    t, position, velocity = replay("OrbitFile", path, 600, 7)
    assert np.abs(position - circle(t)[0]).max() < 2e-3
    assert np.abs(velocity - circle(t)[1]).max() < 2e-4


@pytest.mark.parametrize(
    ("method", "degree", "window"),
    [("LINEAR", 1, [3, 4]), ("LAGRANGE", 3, [2, 3, 4, 5]), ("HERMITE", 3, [3, 4]), ("HERMITE", 7, [2, 3, 4, 5])],
)
def test_the_files_own_interpolation_is_used(method, degree, window, tmp_path):
    times = np.array([-1300.0, -900, -300, 0, 500, 1100, 1500])
    position, velocity = circle(times)
    keys = {"INTERPOLATION": method, "INTERPOLATION_DEGREE": degree}
    t, found, _ = replay("OrbitFile", ccsds(tmp_path / "a.oem", (keys, times, states(position, velocity))), 500, 125)
    if method == "HERMITE":
        pairs = np.stack([position[window], velocity[window]], axis=1).reshape(-1, 3)
        expected = KroghInterpolator(np.repeat(times[window], 2), pairs)(t)
    else:
        expected = BarycentricInterpolator(times[window], position[window])(t)
    assert np.abs(found - expected).max() < 1e-6


def kicked(t, at, is_after):
    """A straight line, with 10 m/s more along z from `at` on."""
    t = np.asarray(t, float)[:, None]
    kick = np.array([0, 0, 10.0]) * np.reshape(is_after, (-1, 1))
    return np.array([RADIUS, 0, 0]) + t * [0, 7e3, 0] + (t - at) * kick, np.tile([0, 7e3, 0], t.shape) + kick


class Odometer(cosim.Continuous):
    velocity = cosim.Input(3, "m/s", source="orbit.velocity")
    travel = cosim.State(3, "m")

    def derivative(self, t, rate):
        rate.travel = self.velocity


def test_a_manoeuvre_is_not_smoothed_over_and_ends_a_readers_step(tmp_path):
    before, after = np.linspace(0, 33.3, 5), np.linspace(33.3, 100, 5)
    parts = [({}, times, states(*kicked(times, 33.3, is_after))) for times, is_after in ((before, 0), (after, 1))]
    path = ccsds(tmp_path / "a.oem", *parts)
    t, _, velocity = replay("OrbitFile", path, 100, 0.1)
    assert np.abs(velocity - kicked(t, 33.3, t >= 33.3)[1]).max() < 1e-8
    # The odometer's second step reaches past the end of the file.
    components = {"orbit": {"type": "OrbitFile", "path": path}, "odometer": Odometer(period=90)}
    result = cosim.Scenario(
        duration=100, epoch=str(EPOCH), components=components, record={"odometer.travel": 100}
    ).run()
    assert result["odometer.travel"].to_numpy()[-1] == pytest.approx([0, 7e5, 667.0], abs=1e-6)


@pytest.mark.parametrize("times", [[0, 10, 20, 30, 40, 40, 50, 60, 70, 80], [0, 10, 20, 30, 39, 41, 50, 60, 70, 80]])
def test_a_manoeuvre_in_csv_spoils_no_other_interval_whether_marked_or_not(times, tmp_path):
    rows = np.column_stack([times, *kicked(times, 40, np.arange(10) > 4)])
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header="t,x,y,z,vx,vy,vz")
    t, position, _ = replay("OrbitFile", tmp_path / "a.csv", 80, 2.5)
    assert np.abs(position - kicked(t, 40, t > 40)[0])[t != 40].max() < 1e-6


def test_positions_alone_give_velocities_and_csv_takes_a_frame(tmp_path):
    times = np.arange(0.0, 400, 20)
    fixed, _ = convert_state(*circle(times), "gcrf", "itrf", EPOCH, times)
    np.savetxt(tmp_path / "a.csv", np.column_stack([times, fixed / 1e3]), header="t x_km y_km z_km")
    t, _, velocity = replay("OrbitFile", tmp_path / "a.csv", 380, 7, frame="ITRF")
    assert np.abs(velocity - circle(t)[1]).max() < 1e-4


@pytest.mark.parametrize(
    ("spans", "keys", "message"),
    [
        ([(0, 50)], {}, r"cover 2024-03-20T12:00:00Z to 2024-03-20T12:00:50Z.*needs .* to 2024-03-20T12:01:40Z"),
        ([(1, 100)], {}, r"t = 1 to 100 s.*t = 0 to 100 s"),
        ([(0, 40), (60, 100)], {}, r"t = 0 to 40 s.*t = 60 to 100 s.*t = 0 to 100 s"),
        ([(0, 100)], {"USEABLE_STOP_TIME": "2024-03-20T12:01:30"}, r"t = 0 to 90 s.*t = 0 to 100 s"),
        ([(0, 100)], {"CENTER_NAME": "MARS"}, r"its centre is mars.*Add `body: mars`"),
    ],
)
def test_a_run_that_the_file_does_not_fit_is_refused_before_it_starts(spans, keys, message, tmp_path):
    path = ccsds(tmp_path / "a.oem", *((keys, span, states(*circle(span))) for span in spans))
    with pytest.raises(cosim.ScenarioError, match=f"(?s){message}"):
        replay("OrbitFile", path, 100, 10)


def test_kilometres_taken_for_metres_are_refused(tmp_path):
    (tmp_path / "a.csv").write_text("t,x,y,z\n0,7000,0,0\n10,7000,75,0\n")
    with pytest.raises(cosim.ScenarioError, match=r"a.csv:2: this position is 7000 m from the centre"):
        replay("OrbitFile", tmp_path / "a.csv", 10, 10)


@pytest.mark.parametrize(("step", "factor", "message"), [(3000, 1, "turns about 185°"), (10, 1e-3, "rates disagree")])
def test_rows_that_cannot_be_trusted_get_a_warning(step, factor, message, tmp_path):
    position, velocity = circle(times := step * np.arange(4.0))
    with pytest.warns(UserWarning, match=message):
        replay("OrbitFile", ccsds(tmp_path / "a.oem", ({}, times, states(position, factor * velocity))), 10, 10)


def noisy_orbit(path, times, columns=6, seed=0):
    """With 2 m and 5 cm/s of noise, as a GPS receiver has."""
    rows = np.hstack(circle(times)) + np.random.default_rng(seed).normal(size=(len(times), 6)) * np.repeat([2, 0.05], 3)
    header = ",".join(["t", "x", "y", "z", "vx", "vy", "vz"][: 1 + columns])
    np.savetxt(path, np.column_stack([times, rows[:, :columns]]), delimiter=",", header=header)
    return path


@pytest.mark.parametrize(("columns", "most"), [(3, 0.01), (6, 1e-4)])
@pytest.mark.parametrize("steps", [[0.01, 0.1, 1, 10] + [100] * 12, [1] * 60 + [120] * 10])
def test_a_propagators_uneven_rows_lose_no_accuracy(steps, columns, most, tmp_path):
    times = np.cumsum([0, *steps])
    np.savetxt(tmp_path / "a.csv", np.column_stack([times, np.hstack(circle(times))[:, :columns]]))
    t, position, _ = replay("OrbitFile", tmp_path / "a.csv", 1200, 7)
    assert np.abs(position - circle(t)[0]).max() < most


def test_a_velocity_from_noisy_positions_gets_a_warning_with_its_size(tmp_path):
    with pytest.warns(UserWarning, match=r"off by about (\d+) m/s") as caught:
        t, _, velocity = replay("OrbitFile", noisy_orbit(tmp_path / "a.csv", np.arange(0, 50, 0.1), 3), 49, 0.07)
    stated = float(str(caught[0].message).split("about ")[1].split()[0])
    assert stated == pytest.approx(np.median(np.linalg.norm(velocity - circle(t)[1], axis=1)), rel=0.3)


def splined(path, times, values, interval):
    np.savetxt(path, np.column_stack([times, values]))
    components = {"log": {"type": "Table", "path": path, "between": "spline"}}
    result = cosim.Scenario(duration=int(times[-1]), components=components, record={"log.value": interval}).run()
    return result["log.value"].index.to_numpy(), result["log.value"].to_numpy().ravel()


@pytest.mark.filterwarnings("error")
def test_a_long_logs_spline_is_the_natural_one(tmp_path):
    generator = np.random.default_rng(2)
    times, values = np.append(0, generator.uniform(0.5, 1.5, 10_001).cumsum().round(6)), generator.normal(size=10_002)
    t, found = splined(tmp_path / "a.csv", times, values, 0.9)
    assert np.abs(found - CubicSpline(times, values, bc_type="natural")(t)).max() < 1e-9


def test_two_noisy_rows_close_together_do_not_make_a_spline_swing(tmp_path):
    times, values = [0, 10, 20, 30, 30.01, 40, 50, 60], [0.5, -1, 0, 1, -1, 0.3, 1, 0]
    with pytest.warns(UserWarning, match="a spline would swing"):
        assert np.abs(splined(tmp_path / "a.csv", times, values, 0.5)[1]).max() < 1.5


# With 8 s of rows on each side, a cubic is all that can be had, and its own error is 5.5 m.
@pytest.mark.filterwarnings("ignore:.*the positions are noisy")
@pytest.mark.parametrize(
    ("side", "gap", "columns", "most"), [(8, 120, 6, 14), (8, 120, 3, 30), (1000, 600, 6, 25), (1000, 600, 3, 15)]
)
def test_noise_does_not_make_the_orbit_swing_in_a_gap(side, gap, columns, most, tmp_path):
    times = np.append(np.arange(side), side + gap - 1 + np.arange(side)).astype(float)
    with pytest.warns(UserWarning, match=f"a.csv:{side + 1}: there is a gap of {gap} s"):
        t, position, _ = replay("OrbitFile", noisy_orbit(tmp_path / "a.csv", times, columns), times[-1], 0.5)
    assert np.abs(position - circle(t)[0]).max() < most


def test_a_stated_degree_does_not_swing_in_a_gap_and_exact_rows_stay_exact(tmp_path):
    times = np.append(np.arange(-400.0, 1), np.arange(120, 500))
    for noise, most in ((2.0, 10.0), (0.0, 1e-3)):
        rows = states(*circle(times)) + np.random.default_rng(1).normal(
            size=(len(times), 6)
        ) * noise * 1e-3 / np.repeat([1, 40], 3)
        path = ccsds(tmp_path / f"{noise}.oem", ({"INTERPOLATION": "LAGRANGE", "INTERPOLATION_DEGREE": 9}, times, rows))
        with pytest.warns(UserWarning, match="gap of 120 s"):
            t, position, _ = replay("OrbitFile", path, 130, 0.5)
        assert np.abs(position - circle(t)[0]).max() < most


@pytest.mark.filterwarnings("ignore:.*there is a gap", "ignore:.*the positions are noisy")
@pytest.mark.parametrize("columns", [3, 6])
def test_noisy_rows_at_any_times_stay_near_the_orbit_and_so_does_the_velocity(columns, tmp_path):
    for seed in range(5):
        times = np.cumsum(np.random.default_rng(seed).exponential(1.0, 6000).round(3) + 1e-3) - 20
        t, position, velocity = replay(
            "OrbitFile", noisy_orbit(tmp_path / f"{seed}.csv", times, columns, seed), 5500, 0.37
        )
        assert np.abs(position - circle(t)[0]).max() < 40  # 20 times the noise
        assert columns == 3 or np.percentile(np.abs(velocity - circle(t)[1]), 99) < 0.5


@pytest.mark.parametrize("width", [4, 7])
def test_a_still_attitude_stays_still_between_two_passes(width, tmp_path):
    times = np.append(np.arange(4.0), 2403 + np.arange(4))
    noise = np.random.default_rng(0).normal(size=(2, 8, 3)) * np.radians([[[0.05]], [[0.01]]])
    rows = np.column_stack([times, Rotation.from_rotvec(noise[0]).as_quat(), noise[1]])[:, : 1 + width]
    np.savetxt(tmp_path / "a.csv", rows, header=" ".join(["t", "qx", "qy", "qz", "qw", "wx", "wy", "wz"][: 1 + width]))
    with pytest.warns(UserWarning, match="gap of 2400 s"):
        _, quaternions, _ = replay("AttitudeFile", tmp_path / "a.csv", 2406, 0.5)
    assert np.degrees(angles(quaternions, Rotation.identity())).max() < 0.2


def test_a_spin_of_several_turns_between_rows_is_followed_by_its_rates(tmp_path):
    rate, tilt, times = np.array([0.3, -0.4, 1.2]), Rotation.from_rotvec([0.2, 0.5, -1]), np.arange(0.0, 50, 10)

    def spun(t):
        return tilt * Rotation.from_rotvec(np.outer(t, rate))

    rows = np.hstack([spun(times).as_quat(canonical=True), np.tile(np.degrees(rate), (5, 1))])
    keys = {"ATTITUDE_TYPE": "QUATERNION/ANGVEL", "ANGVEL_FRAME": "SC_BODY_1"}
    t, quaternions, rates = replay("AttitudeFile", ccsds(tmp_path / "a.aem", (keys, times, rows)), 40, 0.25)
    assert angles(quaternions, spun(t)).max() < 1e-12 and np.abs(rates - rate).max() < 1e-12
    assert np.abs(np.diff(quaternions, axis=0)).max() < 0.2  # no change of sign


@pytest.mark.parametrize(
    ("kind", "method", "degree", "order"),
    [("", "LINEAR", 1, 2), ("", "LAGRANGE", 5, 6), ("/ANGVEL", "HERMITE", 3, 4), ("/ANGVEL", "LAGRANGE", 3, 4)],
)
def test_a_coning_attitude_converges_at_the_order_of_its_method(kind, method, degree, order, tmp_path):
    def coning(t):
        spin = Rotation.from_rotvec(np.outer(t, [0, 0, 0.1]))
        attitude = Rotation.from_rotvec(np.outer(t, [0.05, 0, 0])) * spin
        return attitude, spin.inv().apply([0.05, 0, 0.1])

    keys = {"ATTITUDE_TYPE": f"QUATERNION{kind}", "ANGVEL_FRAME": "SC_BODY_1"}
    keys |= {"INTERPOLATION_METHOD": method, "INTERPOLATION_DEGREE": degree}
    errors = []
    for step in (2.0, 1.0):
        attitude, rate = coning(times := np.arange(-10, 31, step))
        rows = np.hstack([attitude.as_quat(), np.degrees(rate)])[:, : 7 if kind else 4]
        t, quaternions, rates = replay("AttitudeFile", ccsds(tmp_path / f"{step}.aem", (keys, times, rows)), 20, 0.125)
        errors.append((angles(quaternions, coning(t)[0]).max(), np.abs(rates - coning(t)[1]).max()))
    attitude_order, rate_order = np.log2(np.divide(*errors))
    assert attitude_order == pytest.approx(order, abs=0.2) and rate_order > order - 1.2


def at_rest_in(frame, folder, duration):
    keys = {"REF_FRAME_A": frame, "ATTITUDE_TYPE": "QUATERNION"}
    return ccsds(folder / "a.aem", (keys, [0, duration], [[0, 0, 0, 1]] * 2))


def test_a_body_at_rest_on_the_ground_turns_with_the_earth_between_rows(tmp_path):
    t, quaternions, rates = replay("AttitudeFile", at_rest_in("ITRF2020", tmp_path, 86400), 86400, 7200)
    assert angles(quaternions, Rotation.from_matrix(frame_rotation("itrf", "gcrf", EPOCH, t))).max() < 1e-9
    assert np.abs(rates - [0, 0, 7.292115e-5]).max() < 1e-9


@pytest.mark.parametrize("frame", ["LVLH", "RTN", "TNW", "VNC", "NTW"])
def test_an_attitude_against_an_orbital_frame_reads_the_orbit(frame, tmp_path):
    orbit = {"type": "KeplerOrbit", "position": [RADIUS, 0, 0], "velocity": [1500, 6000, 5000]}
    components = {"orbit": orbit, "file": {"type": "AttitudeFile", "path": at_rest_in(frame, tmp_path, 20)}}
    record = dict.fromkeys(["file.quaternion", "file.angular_velocity", "orbit.position", "orbit.velocity"], 0.5)
    result = cosim.Scenario(duration=20, epoch=str(EPOCH), components=components, record=record).run()
    quaternions, rates, position, velocity = (result[name].to_numpy(copy=True) for name in record)
    up, ahead, normal = (
        v / np.linalg.norm(v, axis=1)[:, None] for v in (position, velocity, np.cross(position, velocity))
    )
    x, z = {
        "LVLH": (np.cross(normal, up), -up),
        "RTN": (up, normal),
        "TNW": (ahead, normal),
        "VNC": (ahead, np.cross(ahead, normal)),
        "NTW": (np.cross(ahead, normal), normal),
    }[frame]
    expected = Rotation.from_matrix(np.stack([x, np.cross(z, x), z], axis=2))
    assert angles(quaternions, expected).max() < 1e-12
    assert np.abs((expected[:-2].inv() * expected[2:]).as_rotvec() - rates[1:-1]).max() < 1e-9


def test_an_orbital_frame_without_an_orbit_is_refused(tmp_path):
    with pytest.raises(cosim.ScenarioError, match=r"file.position .* is not connected"):
        replay("AttitudeFile", at_rest_in("LVLH", tmp_path, 20), 20, 10)


def test_an_earlier_result_is_replayed_from_a_later_epoch_and_sensors_find_it(tmp_path):
    (position,), (velocity,) = circle([0])
    components = {
        "orbit": {"type": "Orbit", "period": 10, "position": position, "velocity": velocity},
        "attitude": {"type": "Attitude", "rate": 20, "inertia": np.diag([10, 8, 6]), "angular_velocity": [0, 0, 0.1]},
    }
    record = {"orbit.position": 30, "orbit.velocity": 30, "attitude.quaternion": 2, "attitude.angular_velocity": 2}
    cosim.Scenario(duration=300, epoch=str(EPOCH), components=components, record=record).run(tmp_path / "first")
    components = {name: {"type": f"{name.title()}File", "path": tmp_path / "first"} for name in components}
    components["gyro"] = {"type": "Gyro", "rate": 1}
    record = dict.fromkeys(["orbit.position", "attitude.quaternion", "gyro.angular_velocity"], 7)
    result = cosim.Scenario(duration=199, epoch=str(EPOCH + 101), components=components, record=record).run()
    t = result["orbit.position"].index.to_numpy() + 101
    assert np.abs(result["orbit.position"].to_numpy() - circle(t)[0]).max() < 1e-3
    spun = Rotation.from_rotvec(np.outer(t, [0, 0, 0.1]))
    assert angles(result["attitude.quaternion"].to_numpy(copy=True), spun).max() < 1e-9
    assert np.abs(result["gyro.angular_velocity"].to_numpy() - [0, 0, 0.1]).max() < 1e-9


# Each file's second row in GCRF, from Orekit 13.1.9.
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("file", "epoch", "position"),
    [
        ("oem_earth.xml", "2024-01-01T00:01:00", [6999000.0043, 60499.5046, 250.5659]),
        ("oem_iss.oem", "2022-01-17T13:00:00", [5021218.5626, -2714921.5778, -3693631.5486]),
        ("oem_itrf.oem", "2017-04-11T23:01:43.121856", [-6741442.4923, -683900.0796, 369368.029]),
        ("stk_maneuver.e", "2007-01-12T00:01:00.000883", [6985343.6831, 407086.9751, 221029.8049]),
        ("stk_pos.e", "2007-01-12T00:01:00.000883", [-3864154.2874, -4181138.0174, -4638490.9115]),
        ("stk_posvelacc.e", "2007-01-12T00:01:00.000883", [-3864154.2874, -4181138.0174, -4638490.9115]),
    ],
)
def test_public_orbits_agree_with_orekit(samples, file, epoch, position):
    assert np.abs(replay("OrbitFile", samples / file, 0, 1, Epoch(epoch))[1] - position).max() < 1e-3


@pytest.mark.parametrize(
    ("file", "epoch", "quaternion"),
    [
        ("aem_v1_euler231.aem", "1996-11-28T22:08:03.555", [0.000342773, 0.000358897, 0.343537684, 0.939138762]),
        ("aem_v1_quat_last_b2a.aem", "1996-11-28T22:08:03.555", [0.554240813, -0.28412278, 0.479221195, 0.618416052]),
        ("aem_v1_quat_last_a2b.aem", "1996-12-18T12:10:05.5555", [0.874509842, -0.434749959, 0.134580013, -0.16767]),
        ("aem_v1_quatderiv_first_a2b.aem", "2021-365T00:00:00.5", [-0.402026984, 0.581485975, 0.511230967, 0.48876504]),
    ],
)
def test_public_attitudes_agree_with_orekit(samples, file, epoch, quaternion):
    found = replay("AttitudeFile", samples / file, 0, 1, Epoch(epoch))[1]
    assert angles(found, Rotation.from_quat(quaternion)).max() < 2e-8


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_public_ephemeris_drives_a_run_but_one_of_a_single_row(samples):
    paths = [path for path in samples.iterdir() if path.name[:3] in ("oem", "aem", "stk")]
    assert len(paths) > 15
    for path in paths:
        role = "attitude" if path.name.startswith("aem") or path.suffix == ".a" else "orbit"
        first = read_segments(path, role)[0]
        arguments = f"{role.title()}File", path, 0.5, 0.25, first.origin + first.span[0]
        if len(first.times) == 1:
            with pytest.raises(cosim.ScenarioError, match="no two rows enclose a useable span"):
                replay(*arguments)
        else:
            _, values, rates = replay(*arguments, **({"body": first.centre} if role == "orbit" else {}))
            assert np.isfinite(values).all() and np.isfinite(rates).all(), path.name
