"""The outcome of each ready scenario."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import cosim
from cosim.analysis import linearize
from cosim.scenario.types import built_in_types, ready_scenarios

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "leo_attitude.py"
ORBIT_S = 5677  # at 500 km


def degrees(result, signal):
    return np.degrees(result[signal].squeeze())


def size(result, signal):
    return (result[signal] ** 2).sum(axis=1) ** 0.5


def from_nadir(result):
    """The true angle from the orbital frame, worked out from the recorded truth alone."""
    position, velocity = result["orbit.position"], result["orbit.velocity"].to_numpy()
    z, y = -position.to_numpy(), -np.cross(position, velocity)
    axes = np.stack([np.cross(y, z), y, z], axis=-1)
    frame = Rotation.from_matrix(axes / np.linalg.norm(axes, axis=1, keepdims=True))
    body = Rotation.from_quat(result["attitude.quaternion"].loc[position.index].to_numpy())
    return position.iloc[:, 0] * 0 + np.degrees((frame.inv() * body).magnitude())


def test_pointing_settles_in_five_minutes():
    assert degrees(cosim.load("pointing").run(), "pointing.error").loc[300:].max() < 0.1


def test_cubesat_detumbles_finds_the_sun_and_holds_nadir_through_eclipses():
    result = cosim.load("cubesat").run()
    mode = result["modes.mode"].squeeze()
    assert mode[mode.diff() != 0].tolist() == [1, 2, 3]
    assert mode.idxmax() < 1.5 * ORBIT_S and (mode == 2).idxmax() < ORBIT_S / 2
    assert np.degrees(size(result, "attitude.angular_velocity")[(mode == 2).idxmax()]) < 1
    assert from_nadir(result).loc[1.5 * ORBIT_S :].max() < 2
    assert (result["eclipse.sunlit_fraction"].loc[1.5 * ORBIT_S :] == 0).mean(axis=None) > 0.3
    assert (result["knowledge.error"].squeeze() < 3 * result["filter.uncertainty"].squeeze()).loc[60:].mean() > 0.99


def test_cubesat_keeps_its_wheels_slow_only_by_unloading_them():
    momenta = [
        size(cosim.load("cubesat", changes).run(), "unloading.momentum").loc[2 * ORBIT_S :].max()
        for changes in ({}, {"unloading.start_above": 1})
    ]
    assert momenta[0] < 0.05 * 1e-5 * 6000 * np.pi / 30  # of what one wheel can hold
    assert momenta[1] > 4 * momenta[0]


def test_cubesat_holds_nadir_after_a_wheel_fails():
    failure = {"set": "wheels.failed", "value": [True, False, False, False], "from": "2 h"}
    result = cosim.load("cubesat", {"faults": [failure], "allocation.inputs.failed": "wheels.failed"}).run()
    assert from_nadir(result).loc[1.5 * ORBIT_S :].max() < 2
    assert abs(result["wheels.speed"].iloc[-1, 0]) < 1e-3 < abs(result["wheels.speed"].loc[7200.0].iloc[0])


def test_saods_holds_nadir_with_its_tracker_and_while_the_sun_blinds_it():
    result = cosim.load("saods").run()
    error = from_nadir(result).loc[300:]
    sees = result["tracker.valid"].squeeze().rolling(3).min().loc[error.index] == 1
    assert 0.1 < (~sees).mean() < 0.4
    assert error[sees].max() < 0.02 and error.max() < 0.2
    radius = size(result, "orbit.position")
    np.testing.assert_allclose([radius.min(), radius.max()], [7.2e6, 16.8e6], rtol=0.003)
    assert degrees(result, "ground_track.latitude").max() > 89 and result["eclipse.in_umbra"].any(axis=None)


def test_hokiesat_reaches_nadir_with_coils_alone():
    result = cosim.load("hokiesat").run()
    error = from_nadir(result)
    assert error.iloc[0] > 90 and error.loc[6 * 3600 :].max() < 10 and error.loc[10 * 3600 :].max() < 3
    assert result["coils.dipole"].abs().max(axis=None) <= 0.9


@pytest.mark.parametrize("name", ["cubesat", "hokiesat", "saods", "station_keeping", "formation"])
def test_flight_software_reads_only_sensors_and_itself(name):
    built_in = built_in_types()
    components = cosim.load(name, {"duration": 1}).run().info["scenario"]["components"]
    folders = {
        key: built_in[part["type"]].__module__.split(".")[2]
        for key, part in components.items()
        if part["type"] in built_in
    }
    software = [key for key, folder in folders.items() if folder == "flight"]
    wires = [wire for key in software for wires in components[key]["inputs"].values() for wire in wires]
    assert len(wires) > 10
    assert {folders.get(wire["from"].rpartition(".")[0]) for wire in wires} == {"flight", "sensors"}


def test_the_papers_equations_meet_their_exact_solution_and_exact_kinematics_differ(tmp_path):
    example = runpy.run_path(str(EXAMPLE))
    result = example["run"]()
    rates = [1.568017723e-3, 7.905486559e-4, 1.839318543e-3]
    np.testing.assert_allclose(result["paper.angles"].iloc[-1], [3.104616982, 0.741212989, -3.047298574], atol=1e-9)
    np.testing.assert_allclose(result["paper.angular_velocity"].iloc[-1], rates, atol=1e-12)
    np.testing.assert_allclose(result["attitude.angular_velocity"].iloc[-1], rates, atol=1e-12)

    def exact(t, state):
        (yaw, pitch, roll), w, n, j = state[:3], state[3:], 0.0011, np.array([2.1e-3, 2e-3, 1.9e-3])
        yaw_rate = (w[1] * np.sin(roll) + w[2] * np.cos(roll) + n * np.sin(yaw) * np.sin(pitch)) / np.cos(pitch)
        pitch_rate = w[1] * np.cos(roll) - w[2] * np.sin(roll) + n * np.cos(yaw)
        roll_rate = w[0] + yaw_rate * np.sin(pitch) + n * np.sin(yaw) * np.cos(pitch)
        return [yaw_rate, pitch_rate, roll_rate, *(3.6e-10 - np.cross(w, j * w)) / j]

    end = solve_ivp(exact, (0, 5400), [0.045, 0.05, -0.05, 4e-4, 5e-4, 6e-4], "DOP853", rtol=1e-12, atol=1e-15).y[
        :3, -1
    ]
    flown = Rotation.from_euler("ZYX", result["orbital.euler_angles"].iloc[-1].tolist())
    assert (flown.inv() * Rotation.from_euler("ZYX", end)).magnitude() < 1e-7
    assert (flown.inv() * Rotation.from_euler("ZYX", result["paper.angles"].iloc[-1].tolist()[::-1])).magnitude() > 0.5
    example["plot"](result, tmp_path / "plots.png")
    assert (tmp_path / "plots.png").stat().st_size > 10_000


def test_gravity_gradient_librates_about_the_orbital_frame_at_the_textbook_rate():
    result = cosim.load("gravity_gradient").run()
    assert from_nadir(result).max() < 8
    pitch = degrees(result, "orbital.euler_angles").iloc[:, 1]
    upward = pitch.index[np.sign(pitch - pitch.mean()).diff() > 0]
    libration = np.sqrt(3.986004415e14 / 6828137**3 * 3 * (60 - 3) / 62)
    assert np.diff(upward).mean() == pytest.approx(2 * np.pi / libration, rel=0.01)
    assert pitch.mean() > 1  # the air pushes the boom back


def test_station_keeping_holds_the_slot_that_it_would_lose():
    kept = cosim.load("station_keeping").run()
    assert (degrees(kept, "ground_track.longitude") - 120).abs().max() < 0.05
    assert degrees(kept, "ground_track.latitude").abs().max() < 0.025
    assert from_nadir(kept).max() < 0.05 and size(kept, "unloading.momentum").max() < 5.1
    ideal = 1500 * (1 - np.exp(-kept["keeping.delta_v"].iloc[-1, 0] / (220 * 9.80665)))
    assert 1500 - kept["orbit.mass"].iloc[-1, 0] == pytest.approx(ideal, rel=0.02)
    adrift = cosim.load("station_keeping", {"thrusters.failed": True}).run()
    assert abs(degrees(adrift, "ground_track.longitude").iloc[-1] - 120) > 0.3
    assert degrees(adrift, "ground_track.latitude").abs().max() > 0.03
    assert size(adrift, "unloading.momentum").max() > 15


def test_formation_closes_to_its_station_over_a_late_link():
    result = cosim.load("formation").run()
    apart = np.linalg.norm(result["deputy.orbit.position"] - result["chief.orbit.position"].to_numpy(), axis=1)
    assert apart[0] > 1000 and apart.min() > 95
    assert np.abs(result["deputy.relative.position_rsw"].loc[3 * 3600 :] - [0, -100, 0]).max(axis=None) < 3
    assert result["deputy.thrusters.propellant_used"].iloc[-1, 0] < 0.15


def test_flexible_rings_up_at_a_folded_mode_until_its_filter_acts():
    bending = size(cosim.load("flexible").run(), "tower.deflection")
    peaks = {start: bending.loc[start : start + 5].max() for start in (15, 35, 100)}
    before, after = (linearize("flexible", at=at) for at in (10, 100))
    assert not before.stable and after.stable
    assert np.log(peaks[35] / peaks[15]) / 20 == pytest.approx(before.growth_rate, rel=0.2)
    assert peaks[100] < peaks[35] / 50
    pole = before.poles[0]
    assert pole.frequency > 5 and pole.states[0].startswith("tower.")
    assert pole.folds["control"] == pytest.approx(pole.frequency - 10, rel=1e-3)


def test_jitter_meets_its_requirement_unless_a_wheel_runs_at_the_mode():
    away = cosim.load("jitter").run().metrics["jitter"]
    at_mode = cosim.load("jitter", {"wheels.speed": ["1450 rpm", "600 rpm", "750 rpm"]}).run().metrics["jitter"]
    assert away < np.radians(1 / 3600) < at_mode


def test_every_ready_scenario_says_what_it_is_on_its_first_line():
    for path in ready_scenarios().values():
        first = path.read_text(encoding="utf-8").partition("\n")[0]
        assert first.startswith("# ") and first.endswith(".")
