"""Actuators, against conserved quantities and closed forms."""

import numpy as np
import pytest
from cosim.components import ReactionWheels
from scipy.spatial.transform import Rotation

from cosim import Scenario, ScenarioError

INERTIA = np.array([[10, 0.2, -0.1], [0.2, 8, 0.1], [-0.1, 0.1, 6]])
HEAVY = {"type": "Attitude", "rate": 10, "inertia": 1e12 * np.eye(3)}
PYRAMID = np.array([[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]) / np.sqrt(3)
ORBIT = {"type": "Orbit", "period": 30, "elements": {"altitude": "500 km", "inclination": "60 deg"}}
# So far out that gravity changes no velocity.
ADRIFT = {"type": "Orbit", "period": 1, "position": [1e15, 0, 0], "velocity": [0, 0, 0], "mass": 100}
SIX_WAYS = [[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]]


@pytest.fixture
def wheels(source):
    def wheels(command, attitude=HEAVY, **keys):
        own = {"type": "ReactionWheels", "spin_inertia": 0.01, "inputs": {"command": "law.command"}, **keys}
        return {"attitude": attitude, "wheels": own, "law": source({"rate": 1}, command=(command, "N*m"))}

    return wheels


def test_wheels_with_friction_and_limits_keep_the_total_angular_momentum(run, wheels):
    attitude = {"type": "Attitude", "rate": 100, "inertia": INERTIA, "angular_velocity": [0.02, -0.03, 0.05]}
    keys = {
        "axes": PYRAMID,
        "speed": [50, -20, 0, 5],
        "coulomb_friction": 4e-3,
        "viscous_friction": 1e-4,
        "max_speed": 60,
    }
    components = wheels(lambda t: 0.05 * np.sin(0.05 * t + np.arange(4)), attitude, **keys)
    quaternion, rate, speed = run(components, "attitude.quaternion attitude.angular_velocity wheels.speed", 200)
    momentum = Rotation.from_quat(quaternion).apply(rate @ INERTIA + 0.01 * speed @ PYRAMID)
    np.testing.assert_allclose(momentum, np.tile(momentum[0], (201, 1)), atol=1e-8)
    assert np.ptp(speed, axis=0).min() > 100


def test_a_wheel_coasts_down_as_its_friction_says_and_stays_at_rest(run, wheels):
    keys = {"speed": [100, 100, -100], "coulomb_friction": [0.02, 0, 0.02], "viscous_friction": [0, 1e-4, 1e-4]}
    (speed,) = run(wheels([0.0, 0, 0], **keys), "wheels.speed", 100)
    np.testing.assert_allclose(speed[30], [40, 100 * np.exp(-0.3), 200 - 300 * np.exp(-0.3)])
    np.testing.assert_allclose(speed[100, ::2], 0, atol=1e-9)


def test_a_wheel_keeps_to_its_torque_and_its_speed_and_can_brake_from_there(run, wheels):
    components = wheels(lambda t: np.array([1, -1, 0.01]) * (1 if t < 60 else -1), max_torque=0.05, max_speed=100)
    (speed,) = run(components, "wheels.speed", 70)
    np.testing.assert_allclose(speed[[10, 60, 70]], [[50, -50, 10], [100, -100, 60], [50, -50, 50]])
    assert np.abs(speed).max() <= 100 + 1e-9


def test_a_motor_lags_behind_its_command(run, wheels):
    (speed,) = run(wheels([0.01, 0, 0], lag=2), "wheels.speed", 10)
    t = np.arange(11)
    np.testing.assert_allclose(speed[:, 0], t - 2 * (1 - np.exp(-t / 2)), atol=1e-7)


def test_a_result_names_lagging_wheels_by_the_type_that_was_given(wheels, tmp_path):
    Scenario(duration=0, components=wheels([0.01, 0, 0], lag=2), record={"wheels.speed": 1}).run(out=tmp_path / "run")
    assert '"type": "ReactionWheels"' in (tmp_path / "run" / "run.json").read_text()


def test_a_subclass_of_the_wheels_keeps_its_methods_and_its_lag(run, wheels):
    class Doubled(ReactionWheels):
        def configure(self):
            self.spin_inertia = 0.02
            super().configure()

    (speed,) = run(wheels([0.02, 0, 0], type=Doubled, lag=2), "wheels.speed", 10)
    t = np.arange(11)
    np.testing.assert_allclose(speed[:, 0], t - 2 * (1 - np.exp(-t / 2)), atol=1e-7)


@pytest.mark.parametrize("name", ["actuators", "wheels"])
def test_wheels_of_any_name_start_at_their_speed_in_a_body_that_turns_with_its_orbit(run, name):
    components = {"orbit": ORBIT, "attitude": HEAVY | {"relative_to": "orbital"}}
    components[name] = {"type": "ReactionWheels", "spin_inertia": 0.01, "speed": [1, 2, 3]}
    np.testing.assert_allclose(run(components, f"{name}.speed", 0)[0], [1, 2, 3], rtol=1e-14)


def test_a_wheel_that_fails_coasts(run, wheels):
    fault = {"set": "wheels.failed", "value": [False, True, False], "from": 4}
    (speed,) = run(wheels([0.01, 0.01, 0.01]), "wheels.speed", 10, faults=[fault])
    np.testing.assert_allclose(speed[-1], [10, 4, 10])


@pytest.fixture
def rods(source):
    def rods(command, **keys):
        own = {"type": "Magnetorquers", "inputs": {"command": "law.command"}, **keys}
        attitude = HEAVY | {"euler_angles": [1, 0.5, -2]}
        return {
            "orbit": ORBIT,
            "attitude": attitude,
            "rods": own,
            "law": source({"rate": 1}, command=(command, "A*m^2")),
        }

    return rods


def test_rods_keep_to_their_dipole_and_turn_against_the_field(run, rods):
    components = rods([5, -0.1, 1], max_dipole=0.2, failed=[False, False, True])
    torque, field = run(components, "rods.torque magnetic_field.field_gcrf", 10)
    in_body = Rotation.from_euler("ZYX", [1, 0.5, -2]).inv().apply(field)
    np.testing.assert_allclose(torque, np.cross([0.2, -0.1, 0], in_body), atol=1e-15)


def test_rods_rest_for_part_of_each_cycle_and_a_magnetometer_in_step_finds_them_off(run, rods):
    components = rods([1.0, 0, 0], duty_cycle=0.35, cycle=2)
    components["near"] = {"type": "Magnetometer", "period": 2, "torquer_offset": [0.1, 0, 0]}
    components["far"] = {"type": "Magnetometer", "period": 2}
    dipole, near, far = run(components, "rods.dipole near.field far.field", 20, every=0.25)
    assert dipole[:-1, 0].tolist() == [0, 1, 1, 0, 0, 0, 0, 0] * 10
    assert np.array_equal(near, far)


def test_the_current_in_a_rod_lags(run, rods):
    (dipole,) = run(rods([0, 3.0, 0], max_dipole=2, lag=2), "rods.dipole", 10)
    np.testing.assert_allclose(dipole[:, 1], 2 * (1 - np.exp(-np.arange(11) / 2)), atol=1e-7)


@pytest.fixture
def jets(source):
    def jets(on_time, period=1000, attitude=HEAVY, **keys):
        own = {"type": "Thrusters", "directions": SIX_WAYS, "thrust": 50, "inputs": {"on_time": "law.on_time"}, **keys}
        law = source({"period": period, "offset": 0.33}, on_time=(np.pad(on_time, (0, 6 - len(on_time))), "s"))
        return {"orbit": ADRIFT, "attitude": attitude, "jets": own, "law": law}

    return jets


@pytest.mark.parametrize("rise_time", [0, 0.013])
@pytest.mark.parametrize(("on_time", "period", "burn"), [(200.0, 1000, 200), (0.0371, 1, 300 * 0.0371), (1.0, 1, None)])
def test_thrusters_obey_the_rocket_equation(run, jets, rise_time, on_time, period, burn):
    components = jets([on_time], period, specific_impulse=30, rise_time=rise_time, propellant=40)
    velocity, mass, used = run(components, "orbit.velocity orbit.mass jets.propellant_used", 300, every=300)
    exhaust = 30 * 9.80665
    propellant = 50 * burn / exhaust if burn else 40  # without a pause, the tank runs dry
    assert used[-1] == pytest.approx(propellant, rel=1e-7)
    assert mass[-1] == pytest.approx(100 - propellant, rel=1e-8)
    np.testing.assert_allclose(velocity[-1], [exhaust * np.log(100 / (100 - propellant)), 0, 0], rtol=1e-7, atol=1e-9)


def test_a_thruster_off_the_centre_turns_the_body_and_pushes_along_its_axes(run, jets):
    attitude = {"type": "Attitude", "rate": 10, "inertia": 1e6 * np.eye(3), "euler_angles": ["90 deg", 0, 0]}
    components = jets([0.25], attitude=attitude, positions=[[0, 2, 0]] * 6)
    velocity, rate = run(components, "orbit.velocity attitude.angular_velocity", 1)
    np.testing.assert_allclose(rate[-1], [0, 0, -2 * 50 * 0.25 / 1e6])
    np.testing.assert_allclose(velocity[-1], [0, 50 * 0.25 / 100, 0], atol=1e-6)


def test_a_pulse_below_the_minimum_impulse_or_from_a_failed_thruster_gives_nothing(run, jets):
    components = jets([0.019, 0, 0.02, 0, 0.5], min_impulse=1, failed=[False] * 4 + [True, False])
    (velocity,) = run(components, "orbit.velocity", 1)
    np.testing.assert_allclose(velocity[-1], [0, 0.01, 0], atol=1e-9)


def test_thrust_rises_and_falls_in_its_rise_time(run, jets):
    (level,) = run(jets([1.0], rise_time=0.5), "jets.level", 2, every=0.01)
    t = np.arange(201) / 100
    np.testing.assert_allclose(level[:, 0], np.interp(t, [0.33, 0.83, 1.33, 1.83], [0, 1, 1, 0]), atol=1e-8)


def test_thrusters_refuse_a_command_that_has_no_samples(run, jets):
    components = jets([1.0]) | {"law": {"type": "Table", "rows": [[0, 1, 0, 0, 0, 0, 0]], "unit": "s"}}
    components["jets"]["inputs"] = {"on_time": "law.value"}
    with pytest.raises(ScenarioError, match="each sample is one pulse"):
        run(components, "jets.level", 1)


def test_the_commands_of_wheels_add_up(run):
    components = {"attitude": HEAVY, "wheels": {"type": "ReactionWheels", "spin_inertia": 1e-4}}
    components["wheels"]["inputs"] = {"command": ["control.value", "friction.value"]}
    for name, torque in (("control", 1), ("friction", 0.1)):
        components[name] = {"type": "Table", "unit": "mNm", "rows": [[0, torque, 0, 0]]}
    np.testing.assert_allclose(run(components, "wheels.speed", 1)[0][-1], [11, 0, 0], atol=1e-12)


def test_wheels_draw_their_idle_power_their_work_and_their_losses(run, wheels):
    keys = {"speed": 100, "idle_power": "0.5 W", "efficiency": "80 %", "motor_constant": "20 mNm/sqrt(W)"}
    (power,) = run(wheels([0.02, -0.01, 0.01], failed=[False, False, True], **keys), "wheels.power", 2)
    driving = 0.5 + 0.02 * (100 + 2 * np.arange(3)) / 0.8 + 1
    np.testing.assert_allclose(power, driving + 0.5 + 0.25)  # the second wheel brakes, and the third is dead


def test_rods_draw_with_the_square_of_their_dipole(run, rods):
    (power,) = run(rods([5, -0.1, 0], max_dipole=0.2, max_power="0.8 W"), "rods.power", 1)
    np.testing.assert_allclose(power, 0.8 + 0.2)
    with pytest.raises(ScenarioError, match="draw at `max_dipole`, which is missing"):
        run(rods([5, -0.1, 0], max_power=1), "rods.power")


@pytest.mark.parametrize("rise_time", [0, 0.004])
@pytest.mark.parametrize(
    ("samples", "fired"),
    [
        ([10] * 50, 500),
        ([10, 10, 10], 30),
        ([10, 10, 5], 25),
        ([10, 10, 4], 0),
        ([10, 10, 0, 10, 10], 0),
        ([9] * 50, 0),
        ([10, 10, 10, 0, 10, 10, 10, 0, 0, 0, 0, 10], 60),
        ([1000, 0], 25),
    ],
)
def test_the_minimum_impulse_applies_to_the_unbroken_pulse(run, source, jets, rise_time, samples, fired):
    """In milliseconds, at 100 Hz, for a valve whose shortest pulse is 25 ms."""
    on_times = np.pad(1e-3 * np.array(samples)[:, None], ((0, 101), (0, 5)))
    components = jets([0.0], min_impulse=50 * 0.025, rise_time=rise_time)
    components["law"] = source({"rate": 100}, on_time=(lambda t: on_times[round(100 * t)], "s"))
    assert run(components, "orbit.velocity", 1)[0][-1, 0] == pytest.approx(0.5e-3 * fired, abs=1e-9)


def test_late_samples_that_break_every_pulse_are_warned_of(run, source, jets):
    components = jets([0.0], min_impulse=1)
    components["law"] = source({"rate": 100, "jitter": "1 ms"}, on_time=([0.01] * 6, "s"))
    with pytest.warns(UserWarning, match="breaks a pulse into pieces"):
        run(components, "jets.level")
