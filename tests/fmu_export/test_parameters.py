"""A parameter of an FMU does what `--set` does, or is refused."""

import zipfile

import numpy as np
import pytest

from cosim.fmu_export.building import LEFT_OUT


def with_values(built, values):
    """An instance with some parameters set, and the scenario with the same keys."""
    flight = built.instance()
    for name, value in values.items():
        flight[name] = value
    return flight.begin(), built.scenario({name.removeprefix("initial."): value for name, value in values.items()})


@pytest.mark.parametrize("seed", [7, -3, 2**31 - 1])
def test_the_seed_gives_the_noise_the_first_bias_and_the_jitter_of_cosim_run(plant, seed):
    flight, scenario = with_values(plant, {"seed": seed})
    flight.follows(scenario.run(), tolerance=0)


def test_initial_states_and_gains_act_through_all_that_follows_from_them(build, version):
    values = {
        "seed": 11,
        "initial.attitude.quaternion": [0.5, 0.5, -0.5, 0.505],  # which is normalised
        "initial.attitude.angular_velocity": [0.02, 0.01, -0.03],  # from which the wheels' momentum follows
        "initial.orbit.position": [6800e3, 10e3, 0],
        "attitude.inertia": [[12, -0.5, 0.3], [-0.5, 7, 0], [0.3, 0, 9]],  # which is checked and inverted
        "wheels.spin_inertia": [0.02, 0.03, 0.01],
        "tracker.boresight_noise": 1e-3,  # which goes through a tuple
        "control.stiffness": 0.3,
        "gyro.angle_random_walk": [1e-3, 2e-3, 0],  # from which `configure` works out the noise of a sample
        "wheels.max_torque": [0.02, 0.03, 0.04],
        "wheels.failed": [False, True, False],
    }
    flight, scenario = with_values(build("pointing", version=version), values)
    scenario.set("duration", 60)
    flight.follows(scenario.run())


@pytest.mark.parametrize("name", ["pointing", "cubesat"])
def test_all_that_is_offered_can_be_set_at_once(build, name):
    built, generator = build(name, version=3), np.random.default_rng(1)
    flight, values = built.instance(), {"seed": 12}
    for one in flight.names("parameter") - {"seed"}:
        (variable,) = flight.variables(one)
        if variable.type == "Float64":
            values[one] = (flight[one].reshape(variable.shape) * (1 - 0.005 * generator.random())).tolist()
    flight, scenario = with_values(built, dict(sorted(values.items())))
    scenario.set("duration", 100)
    assert len(values) > 15
    flight.follows(scenario.run())


def test_outputs_follow_the_parameters_during_the_initialisation(plant):
    flight = plant.instance()
    assert flight["attitude.angular_velocity"].tolist() == [0.1, -0.2, 0.05]
    flight["initial.attitude.angular_velocity"] = [0.3, 0, 0]
    assert flight["attitude.angular_velocity"].tolist() == [0.3, 0, 0]


def test_a_value_that_python_would_treat_otherwise_is_refused_by_name(build, version):
    built = build("pointing", version=version)
    flight = built.instance()
    with flight.failing("control.stiffness must be at least 0, not -1"):
        flight["control.stiffness"] = -1
    for name, value in [
        ("initial.attitude.quaternion", [0, 0, 0, 2]),
        ("attitude.inertia", [[10, 1, 0], [0, 8, 0], [0, 0, 6]]),  # not symmetric
        ("attitude.inertia", [[5, 6, 0], [6, 5, 0], [0, 0, 6]]),  # a negative principal moment
        ("attitude.inertia", np.eye(3) * 0.005),  # less than that of the wheels
        ("initial.orbit.position", [6000e3, 0, 0]),  # under the ground
        ("initial.orbit.velocity", [0, 4000, 5000]),  # it comes down, and the FMU has nothing that would notice
    ]:
        flight = built.instance()
        flight[name] = value
        with flight.failing("Build the FMU again, with the value in the scenario or given by --set"):
            flight.begin()
        assert name in flight.log[-1]


def test_a_key_that_needs_python_is_no_parameter_and_the_fmu_says_why(build):
    built = build("pointing", version=3)
    assert not {"attitude.mass", "wheels.lag", "wheels.axes"} & built.instance().names("parameter")
    reasons = zipfile.ZipFile(built.path).read(LEFT_OUT).decode()
    assert "wheels.lag: the structure of the scenario rests on it." in reasons
    assert "wheels.axes: allocation.axes is taken from it" in reasons


def test_a_seed_beyond_32_bits_is_no_parameter_in_version_2(build, plant_text):
    built = build(plant_text, f"seed={2**40}", version=2)
    assert built.left_out["seed"] == "it does not fit an integer of FMI 2"
    built.instance().begin().follows(built.scenario().run(), tolerance=0)
