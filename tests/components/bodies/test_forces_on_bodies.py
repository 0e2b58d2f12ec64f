"""Forces, propellant and sensors of a spacecraft with moving parts. These short runs are not compiled."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cosim import Component, Output, ScenarioError

G0 = 9.80665
ORBIT = {"type": "Orbit", "period": 1, "position": [6.7e6, 0, 0], "velocity": [0, 6400, 4300]}
HUB = {"type": "Attitude", "rate": 20, "mass": 90, "inertia": [20, 30, 40]}
SLOSH = {"type": "SlidingBody", "axis": [1, 0, 0], "mass": 10, "stiffness": 9}
TURN = Rotation.from_rotvec([0.3, -0.5, 0.2])
GIMBAL = {"type": "HingedBody", "axis": [0, 0, 1], "position": [0.5, 0.2, -0.3], "mounting": TURN.as_quat()}
GIMBAL |= {"mass": 10, "centre_of_mass": [0.4, 0.1, 0], "inertia": [1, 2, 2.5], "angle": 0.7}
GIMBAL_TURN = TURN * Rotation.from_rotvec([0, 0, 0.7])
WING = {"type": "FlexibleAppendage", "mass": 10, "inertia": [5, 5, 5], "frequencies": [0.5, 0.8]}
WING |= {"rotational_participation": [[0, 1, 0], [1, 0, 0.5]], "deflection": [0.02, -0.01]}


class Burn(Component):
    on_time = Output(1, "s")
    force = Output(3, "N")

    def step(self, t, dt):
        self.on_time, self.force = 2 * dt, (50.0, 0.0, 0.0)


def jets(**keys):
    return {"type": "Thrusters", "directions": [[1, 0, 0]], "thrust": 50, "inputs": {"on_time": "burn.on_time"}} | keys


@pytest.fixture
def fly(run):
    def fly(components, signals, duration=1, every=0.25):
        return run({"attitude": HUB, "burn": Burn(rate=1)} | components, signals, duration, every, compiled=False)

    return fly


@pytest.mark.parametrize(
    "pushed",
    [
        {"jets": jets()},
        {"attitude": HUB | {"inputs": {"force": "burn.force"}}},
        {"orbit": ORBIT | {"inputs": {"body_force": "burn.force"}}},
        {"orbit": ORBIT | {"forces": {"thrust": {"thrust": 50, "frame": "gcrf", "direction": [1, 0, 0]}}}},
        {"orbit": ORBIT | {"mass": 100}, "attitude": {k: v for k, v in HUB.items() if k != "mass"}, "jets": jets()},
    ],
    ids=["thrusters", "force", "body_force", "thrust", "whole mass"],
)
def test_each_kind_of_push_moves_the_orbit_and_leaves_the_slosh_behind(fly, pushed):
    """Two masses on a spring: the reduced mass is 9 kg, and the hub's 50 N hold the other 5/9 m back on average."""
    parts = {"orbit": ORBIT, "slosh": SLOSH}
    (coasting,) = fly(parts, "orbit.velocity")
    velocity, displacement, mass = fly(parts | pushed, "orbit.velocity slosh.displacement orbit.mass")
    np.testing.assert_allclose(displacement, -5 / 9 * (1 - np.cos(np.arange(5) / 4)), atol=1e-7)
    np.testing.assert_allclose(velocity[-1] - coasting[-1], [0.5, 0, 0], atol=1e-6)
    assert (mass == 100).all()


def test_a_fault_on_a_force_reaches_the_orbit_and_the_parts_alike(run):
    parts = {"attitude": HUB, "orbit": ORBIT, "slosh": SLOSH, "jets": jets(inputs={})}
    faults = [{"signal": "jets.force", "kind": "stuck", "value": [50, 0, 0]}]
    (coasting,) = run(parts, "orbit.velocity", 1, compiled=False)
    velocity, displacement = run(parts, "orbit.velocity slosh.displacement", 1, faults=faults, compiled=False)
    assert displacement[-1] == pytest.approx(-5 / 9 * (1 - np.cos(1)), abs=1e-7)
    np.testing.assert_allclose(velocity[-1] - coasting[-1], [0.5, 0, 0], atol=1e-6)


def test_gravity_moves_no_joint(fly):
    (displacement,) = fly({"orbit": ORBIT | {"forces": ["j2"]}, "slosh": SLOSH}, "slosh.displacement")
    assert not displacement.any()


def test_a_force_on_a_rigid_spacecraft_moves_its_orbit(fly):
    (coasting,) = fly({"orbit": ORBIT}, "orbit.velocity")
    (velocity,) = fly({"orbit": ORBIT, "attitude": HUB | {"inputs": {"force": "burn.force"}}}, "orbit.velocity")
    np.testing.assert_allclose(velocity[-1] - coasting[-1], [50 / 90, 0, 0], atol=1e-6)


def test_a_rigid_spacecraft_has_its_totals(fly):
    hub = HUB | {"angular_velocity": [0.1, 0.2, 0.3]}
    wheels = {"type": "ReactionWheels", "spin_inertia": 0.5, "speed": [4, 0, -2]}
    signals = "attitude.angular_momentum_gcrf attitude.total_inertia attitude.centre_of_mass"
    momentum, inertia, centre = fly({"attitude": hub, "wheels": wheels}, signals)
    np.testing.assert_allclose(momentum, [[4, 6, 11]] * 5, atol=1e-7)
    assert (inertia == np.diag([20, 30, 40]).ravel()).all()
    assert not centre.any()


@pytest.mark.parametrize("burner", ["thrusters", "thrust"])
def test_propellant_from_no_tank_leaves_the_hub(fly, burner):
    engine = {"thrust": 50, "specific_impulse": 5 / G0}
    parts = {"jets": jets(**engine)} if burner == "thrusters" else {"orbit": ORBIT | {"forces": {"thrust": engine}}}
    (centre,) = fly(parts | {"boom": SLOSH | {"displacement": 2, "locked": True}}, "attitude.centre_of_mass")
    np.testing.assert_allclose(centre[:, 0], 20 / (100 - 10 * np.arange(5) / 4), rtol=1e-9)


@pytest.mark.parametrize("hub", [{}, {"integrator": "rkf45"}, {"interpolator": "linear"}], ids=str)
def test_two_sets_of_thrusters_empty_one_tank_and_stop_together(fly, hub):
    parts = {"attitude": HUB | hub, "tank": {"type": "Tank", "propellant": 9.3}, "orbit": ORBIT}
    parts |= {name: jets(tank="tank", specific_impulse=speed / G0) for name, speed in (("main", 5), ("trim", 10))}
    left, main, trim, mass = fly(parts, "tank.propellant main.propellant_used trim.propellant_used orbit.mass", 2)
    burning = np.minimum(np.arange(9) / 4, 0.62)
    np.testing.assert_allclose([left, main, trim], [9.3 - 15 * burning, 10 * burning, 5 * burning], atol=1e-7)
    np.testing.assert_allclose(mass, 90 + left, atol=1e-7)
    assert left.min() == 0


def test_thrusters_on_a_locked_body_act_as_they_would_from_the_hub(fly):
    place, parts = np.array([0.6, -0.1, 0.2]), {"orbit": ORBIT, "gimbal": GIMBAL | {"locked": True}}
    on_hub = jets(directions=[GIMBAL_TURN.apply([1, 0, 0])], positions=[GIMBAL["position"] + GIMBAL_TURN.apply(place)])
    signals = "attitude.angular_velocity orbit.velocity gimbal.motor_torque"
    carried = fly(parts | {"jets": jets(parent="gimbal", positions=[place])}, signals)
    fixed = fly(parts | {"jets": on_hub}, signals)
    np.testing.assert_allclose(carried[:2], fixed[:2], atol=1e-10)
    np.testing.assert_allclose(fixed[2] - carried[2], 0.1 * 50, atol=1e-10)  # the lock holds the jet's moment too


def test_sensors_on_a_body_see_it_turn(fly):
    parts = {"gimbal": GIMBAL | {"speed": 0.4, "lag": 1, "inputs": {"speed_command": "speed.value"}}}
    parts |= {"speed": {"type": "Table", "unit": "rad/s", "rows": [[0, 0.4]]}}
    parts |= {"a_tracker": {"type": "StarTracker", "rate": 4, "parent": "gimbal"}}
    parts |= {"gyro": {"type": "Gyro", "rate": 4, "parent": "gimbal"}}
    signals = "attitude.quaternion attitude.angular_velocity a_tracker.quaternion gyro.angular_velocity"
    hub, spin, seen, sensed = fly(parts, signals)
    turns = GIMBAL_TURN * Rotation.from_rotvec(np.outer(np.arange(5) / 10, [0, 0, 1]))
    assert (Rotation.from_quat(seen).inv() * Rotation.from_quat(hub) * turns).magnitude().max() < 1e-12
    np.testing.assert_allclose(sensed, turns.inv().apply(spin) + np.array([0, 0, 0.4]), atol=1e-12)


def test_sensors_on_an_appendage_see_it_bend(fly):
    shape = np.array([[0.1, -0.8, 0], [0.5, 0, 0.3]])
    place = {"parent": "wing", "mode_shape": shape.tolist(), "rate": 100}
    parts = {"wing": WING, "tracker": {"type": "StarTracker"} | place, "gyro": {"type": "Gyro"} | place}
    signals = "attitude.quaternion wing.deflection tracker.quaternion gyro.angular_velocity"
    hub, deflection, seen, sensed = fly(parts, signals, 0.5, 0.01)
    seen = Rotation.from_quat(seen)
    np.testing.assert_allclose((Rotation.from_quat(hub).inv() * seen).as_rotvec(), deflection @ shape, atol=1e-12)
    turning = (seen[:-2].inv() * seen[2:]).as_rotvec() / 0.02
    np.testing.assert_allclose(sensed[1:-1], turning, atol=1e-3 * np.abs(turning).max())


def test_panels_on_a_body_feel_what_a_rigid_spacecraft_in_that_pose_feels(fly):
    orbit = ORBIT | {"forces": ["drag", "solar_pressure"]}
    hub = HUB | {"torques": ["aerodynamic", "solar_pressure"], "quaternion": [0.1, -0.3, 0.3, 0.9]}
    panel = {"area": 3, "normal": [0.2, 1, 0.3], "centre": [1, 0.1, 0], "two_sided": True, "specular": 0.3}
    shape = {"type": "Panels", "box": [1, 1.5, 2], "centre_of_mass": np.array([0.1, 0, -0.2])}
    jointed = {"attitude": hub, "gimbal": GIMBAL, "shape": shape | {"panels": [panel | {"parent": "gimbal"}]}}

    def in_box(point):
        return shape["centre_of_mass"] + GIMBAL["position"] + GIMBAL_TURN.apply(point)

    fixed = panel | {"normal": GIMBAL_TURN.apply(panel["normal"]), "centre": in_box(panel["centre"])}
    centre = 0.9 * shape["centre_of_mass"] + 0.1 * in_box(GIMBAL["centre_of_mass"])
    rigid = {"attitude": hub | {"mass": 100}, "shape": shape | {"panels": [fixed], "centre_of_mass": centre}}
    signals = [f"orbit.forces.{name}.acceleration" for name in orbit["forces"]]
    signals += [f"attitude.torques.{name}.torque" for name in hub["torques"]]
    found, expected = (fly(parts | {"orbit": orbit}, signals, 0.05, 0.05) for parts in (jointed, rigid))
    for one, other in zip(found, expected, strict=True):
        assert np.linalg.norm(one[0] - other[0]) < 1e-12 * np.linalg.norm(other[0])


@pytest.mark.parametrize("cells", [{}, {"area": 2, "normal": [1, 0, 0]}], ids=["panels", "own area"])
def test_an_array_on_a_drive_gives_the_power_of_its_angle_to_the_sun(fly, cells):
    """The hub is so heavy that it stays still."""
    shape = {"type": "Panels", "box": [1, 1, 1], "panels": [{"area": 2, "normal": [1, 0, 0], "parent": "drive"}]}
    drive = {"type": "HingedBody", "axis": [0, 0, 1], "inertia": [1, 1, 1], "angle": -1, "speed": 2}
    parts = {"attitude": HUB | {"inertia": [1e12] * 3}, "orbit": ORBIT, "shape": shape, "drive": drive}
    parts["array"] = {"type": "SolarArray", "efficiency": 0.3, "parent": "drive"} | cells
    power, sun, distance = fly(parts, "array.power sun.direction_gcrf sun.distance", 2)
    angles = -1 + np.arange(9) / 2
    cosines = np.maximum(sun[:, 0] * np.cos(angles) + sun[:, 1] * np.sin(angles), 0)
    np.testing.assert_allclose(power, 0.3 * 2 * 1361 * (149597870700 / distance) ** 2 * cosines, atol=1e-6)
    assert power.max() > 800
    with pytest.raises(ScenarioError, match="some panels move with drive"):
        fly(parts | {"array": {"type": "SolarArray", "efficiency": 0.3}}, "array.power")


def test_an_impulse_says_that_it_shakes_no_joint(fly):
    orbit = ORBIT | {"forces": {"impulse": {"time": 0.5, "delta_v": [1, 0, 0]}}}
    with pytest.warns(UserWarning, match="does not shake slosh"):
        fly({"orbit": orbit, "slosh": SLOSH}, "slosh.displacement")


def test_a_delayed_force_on_the_orbit_is_refused_and_one_on_the_hub_comes_late(fly):
    late = {"from": "burn.force", "delay": 0.5}
    with pytest.raises(ScenarioError, match=r"moving parts need what orbit\.body_force gets"):
        fly({"orbit": ORBIT | {"inputs": {"body_force": late}}, "slosh": SLOSH}, "slosh.displacement")
    (displacement,) = fly({"attitude": HUB | {"inputs": {"force": late}}, "slosh": SLOSH}, "slosh.displacement")
    np.testing.assert_allclose(displacement, -5 / 9 * (1 - np.cos([0, 0, 0, 0.25, 0.5])), atol=1e-7)
