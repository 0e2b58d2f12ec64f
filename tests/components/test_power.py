"""Solar arrays, loads and the battery, against closed forms."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cosim import Component, Output, Scenario, ScenarioError
from cosim.analysis import linearize

AU, RADIUS, MU = 149597870700.0, 6378137.0, 3.986004415e14
ORBIT = {"type": "Orbit", "period": 60, "elements": {"altitude": "500 km"}}
ATTITUDE = {"type": "Attitude", "period": 10, "inertia": [1, 1, 1]}
BOX = {"type": "Panels", "box": [0.1, 0.2, 0.3]}
BATTERY = {"type": "Battery", "capacity": "10 Wh"}


class Plan(Component):
    """Each mode in turn, for 100 s."""

    mode = Output(dtype=int, labels=("charge", "image", "downlink"))
    heating = Output(dtype=bool)

    def step(self, t, dt):
        self.mode, self.heating = min(int(t // 100), 2), 50 <= t < 70


@pytest.mark.parametrize(
    ("keys", "areas"),
    [
        ({}, [0.06, 0.06, 0.03, 0.03, 0.02, 0.02]),
        ({"faces": ["+x", "-Y", [0, 0, -2]]}, [0.06, 0, 0, 0.03, 0, 0.02]),
        ({"faces": "z"}, [0, 0, 0, 0, 0.02, 0]),
        ({"area": 0.5, "normal": [0, 3, 0]}, [0, 0, 0.5, 0, 0, 0]),
    ],
)
def test_an_array_follows_the_cosine_the_distance_and_the_shadow(run, keys, areas):
    components = {"orbit": ORBIT, "attitude": ATTITUDE | {"angular_velocity": [0.01, 0.02, 0.005]}, "shape": BOX}
    components["array"] = {"type": "SolarArray", "efficiency": "30 %", "coverage": 0.8, **keys}
    signals = "array.power attitude.quaternion sun.direction_gcrf sun.distance eclipse.sunlit_fraction"
    power, quaternion, sun, distance, sunlit = run(components, signals, 5700, every=30)
    normals = np.kron(np.eye(3), [[1], [-1]])
    lit = np.clip(Rotation.from_quat(quaternion).inv().apply(sun) @ normals.T, 0, None) @ areas
    np.testing.assert_allclose(power, 0.3 * 0.8 * 1361 * (AU / distance) ** 2 * sunlit * lit, atol=1e-6)
    assert power.max() > 1 and (sunlit == 0).any()


def test_a_battery_gives_up_an_eclipse_of_energy_and_fills_again():
    """At the equinox the Sun lies in the plane of this orbit, along x."""
    wing = {"type": "SolarArray", "efficiency": 0.3, "area": 0.1, "normal": [1, 0, 0]}
    battery = BATTERY | {"discharge_efficiency": 0.9, "charge_efficiency": 0.8}
    components = {"orbit": ORBIT, "attitude": ATTITUDE, "wing": wing, "battery": battery}
    components["bus"] = {"type": "Load", "power": "10 W"}
    record = {"battery.state_of_charge": 1, "battery.full": 1}
    result = Scenario(duration=5600, epoch="2024-03-20T03:06:00Z", components=components, record=record).run()
    radius, charge = RADIUS + 500e3, result["battery.state_of_charge"].to_numpy().ravel()
    used = 10 / 0.9 * 2 * np.arcsin(RADIUS / radius) * np.sqrt(radius**3 / MU)
    assert charge.min() == pytest.approx(1 - used / 36000, abs=2e-3)  # the penumbra takes 9 s
    assert charge.max() == charge[0] == charge[-1] == 1
    surplus = 0.03 * 1361 / 0.9959**2 - 10
    assert (~result["battery.full"].to_numpy()).sum() == pytest.approx(0.09 * used + used / (0.8 * surplus), rel=0.01)


def test_loads_follow_their_modes_and_their_switches_and_wheels_pay_for_their_spin(run):
    components = {
        "software": {"type": "Group", "components": {"plan": Plan(rate=1)}},
        "loads": {"type": "Load", "power": "4 W", "by_mode": {"image": "12 W", "Downlink": 18}},
        "heater": {"type": "Load", "power": "5 W", "inputs": {"enabled": "software.plan.heating"}},
        "attitude": ATTITUDE | {"inertia": [1e12] * 3},
        "push": {"type": "Table", "unit": "N*m", "rows": [[0, 0.01, 0, 0], [123.4, 0, 0, 0]]},
        "wheels": {"type": "ReactionWheels", "spin_inertia": 0.01, "inputs": {"command": "push.value"}},
        "battery": BATTERY | {"state_of_charge": "50 %"},
    }
    (energy,) = run(components, "battery.energy", 300, every=100)
    spin = 0.5 * 0.01 * np.array([0, 100, 123.4, 123.4]) ** 2
    np.testing.assert_allclose(18000 - energy, np.cumsum([0, 400 + 100, 1200, 1800]) + spin, atol=1e-4)


def test_an_empty_battery_says_so(run):
    components = {"battery": BATTERY, "bus": {"type": "Load", "power": "100 W"}}
    with pytest.warns(UserWarning, match="battery ran empty, and its loads drew 3.89 Wh more"):
        charge, empty = run(components, "battery.state_of_charge battery.empty", 500, every=250)
    np.testing.assert_allclose(charge, [1, 1 - 250 / 360, 0])
    assert empty.tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ({"type": "Load"}, "it draws nothing"),
        ({"type": "Load", "by_mode": {"imag": 1}}, "no such mode. Did you mean.*image"),
        ({"type": "Load", "by_mode": {"image": "1 A"}}, "by_mode.image"),
        ({"type": "Load", "power": 1, "inputs": {"mode": "plan.mode"}}, "no effect without `by_mode`"),
        (BATTERY | {"state_of_charge": 80}, "like 80 %"),
        ({"type": "SolarArray", "efficiency": 0.3, "faces": ["top"]}, "is no face"),
        ({"type": "SolarArray", "efficiency": 0.3, "faces": [1, 1, 0]}, "no panel faces that way"),
        ({"type": "SolarArray", "efficiency": 0.3, "area": 1}, "needs both `area` and `normal`"),
        ({"type": "SolarArray", "efficiency": 0.3, "area": 1, "faces": "x"}, "Keep one"),
    ],
)
def test_mistakes_are_refused(part, message):
    components = {"orbit": ORBIT, "attitude": ATTITUDE, "shape": BOX, "plan": Plan(rate=1), "part": part}
    with pytest.raises(ScenarioError, match=message):
        Scenario(duration=1, components=components).check()


def test_a_loop_with_an_integrating_gyro_and_a_battery_has_the_poles_of_its_law():
    """Each axis is s² + 0.4 s + 0.08, sampled fifty times in a second."""
    inputs = {"quaternion": "attitude.quaternion", "angular_velocity": "gyro.angular_velocity"}
    components = {
        "orbit": ORBIT,
        "attitude": {"type": "Attitude", "rate": 50, "inertia": [1, 1, 1], "euler_angles": [0.3, 0.2, 0.1]},
        "gyro": {"type": "Gyro", "rate": 50, "mode": "integrating"},
        "control": {"type": "PdController", "rate": 50, "stiffness": 0.08, "damping": 0.4, "inputs": inputs},
        "allocation": {"type": "WheelAllocation", "rate": 50, "inputs": {"torque": "control.torque"}},
        "wheels": {"type": "ReactionWheels", "spin_inertia": 1e-4, "inputs": {"command": "allocation.command"}},
        "wing": {"type": "SolarArray", "efficiency": 0.3, "area": 0.1, "normal": [1, 0, 0]},
        "battery": BATTERY,
    }
    answer = linearize(Scenario(duration=100, components=components), at=80)
    assert answer.stable and answer.growth_rate == pytest.approx(-0.2, rel=0.01)


@pytest.mark.parametrize(("own", "watts"), [({}, 5), ({"orbit": ORBIT}, 2), ({"attitude": ATTITUDE}, 2)], ids=str)
def test_a_group_draws_on_the_battery_unless_it_is_another_spacecraft(run, own, watts):
    inner = {"type": "Group", "components": {"camera": {"type": "Load", "power": 3}}}
    components = {"orbit": ORBIT, "battery": BATTERY, "bus": {"type": "Load", "power": 2}}
    components["other"] = {"type": "Group", "components": {**own, "payload": inner}}
    (energy,) = run(components, "battery.energy", 100, 100)
    assert energy[0] - energy[1] == pytest.approx(100 * watts)


def test_a_battery_that_its_spacecrafts_loads_cannot_find_gets_a_warning():
    components = {"bus": {"type": "Load", "power": 2}, "eps": {"type": "Group", "components": {"battery": BATTERY}}}
    with pytest.warns(UserWarning, match="bus does not reach eps.battery"):
        Scenario(duration=1, components=components).check()
