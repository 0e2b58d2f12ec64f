"""What users wrote against the first release keeps the names that cosim has taken since."""

from importlib.metadata import EntryPoint

import numpy as np
import pytest

from cosim import Component, Option, Output, Parameter, Scenario, ScenarioError
from cosim import components as built_in

ORBIT = {"period": 10, "mass": 10, "elements": {"altitude": "500 km", "inclination": 1}}
ATTITUDE = {"rate": 10, "inertia": [10, 8, 6], "angular_velocity": [0.01, 0.02, 0.03]}
JET = {"directions": [[1, 0, 0]], "positions": [[0, 1, 0]], "thrust": 1}
WHEELS = {"spin_inertia": 0.01, "speed": [10, 20, 30]}
RODS = {"max_dipole": 3}
FILTER = {"rate": 10, "angle_random_walk": 1e-4, "rate_random_walk": 1e-6, "cross_axis_noise": 1e-4}
FILTER |= {"boresight_noise": 1e-4, "inputs": {"gyro": "attitude.angular_velocity", "tracker": "attitude.quaternion"}}
CASES = [
    ("ReactionWheels", WHEELS, "momentum", "efficiency idle_power motor_constant static_imbalance angle power"),
    ("Magnetorquers", RODS, "torque", "max_power power"),
    ("Thrusters", JET, "torque", "tank parent"),
    ("Attitude", ATTITUDE, "quaternion", "force centre_of_mass total_inertia angular_acceleration"),
    ("Orbit", ORBIT, "position", "at_reentry"),
    ("Eclipse", {}, "sunlit_fraction", "other_bodies"),
    ("Elements", {}, "inclination", "frame"),
    ("GroundStation", {"latitude": 0.1, "longitude": 0.2}, "elevation", "body"),
    ("Sun", {}, "position", "path"),
    ("AttitudeFilter", FILTER, "quaternion", "outlier_threshold restart_after"),
    ("ThrusterAllocation", JET | {"rate": 10, "controls": "torque"}, "duty", "specific_impulse"),
    ("Table", {"rows": [[0, 1]]}, "value", "dtype time"),
]


def last(kind, keys, signal, **others):
    name = next((name.lower() for name in ("Orbit", "Attitude") if issubclass(kind, getattr(built_in, name))), "part")
    components = {"orbit": {"type": "Orbit", **ORBIT}, "attitude": {"type": "Attitude", **ATTITUDE}, **others}
    components[name] = {"type": kind, **keys}
    scenario = Scenario(duration=0.2, components=components, record={f"{name}.{signal}": 0.2})
    return scenario.run(compiled=False)[f"{name}.{signal}"].to_numpy()[-1]


@pytest.mark.parametrize(("name", "keys", "signal", "taken"), CASES, ids=[case[0] for case in CASES])
def test_a_subclass_with_parameters_of_those_names_runs_as_its_base_does(name, keys, signal, taken):
    base = getattr(built_in, name)
    mine = type("Mine", (base,), {key: Parameter(2, "K") for key in taken.split()})
    own_keys = {key: [3, -4] for key in taken.split()}
    np.testing.assert_array_equal(last(mine, keys | own_keys, signal), last(base, keys, signal))


def test_a_subclass_keeps_its_own_outputs():
    class Rods(built_in.Magnetorquers):
        power = Output(unit="W")

        def output(self, t):
            self.power = 7.0
            super().output(t)

    class Allocation(built_in.ThrusterAllocation):
        feasible = Output(default=7)

    assert last(Rods, RODS, "power") == last(Allocation, JET | {"rate": 10, "controls": "torque"}, "feasible") == 7


def test_a_subclass_keeps_its_own_option_called_parent():
    class Mine(built_in.Gyro):
        parent = Option(str)

    keys = {"rate": 10, "parent": "the payload"}
    np.testing.assert_allclose(last(Mine, keys, "angular_velocity"), ATTITUDE["angular_velocity"], atol=1e-4)


def test_a_parameter_declared_alike_gives_the_key_another_default():
    class Mine(built_in.ReactionWheels):
        idle_power = Parameter("wheels", "W", default=2)

    assert last(Mine, WHEELS, "power") == 3 * 2


def test_moving_parts_are_refused_on_a_hub_whose_names_are_taken():
    class Mine(built_in.Attitude):
        centre_of_mass = Parameter(3, "m", default=0)

    panel = {"type": "HingedBody", "axis": [0, 0, 1], "mass": 5, "centre_of_mass": [1, 0, 0]}
    with pytest.raises(ScenarioError, match="Mine has its own `centre_of_mass`"):
        last(Mine, ATTITUDE, "quaternion", panel=panel)


class VendorPart(Component):
    volts = Output(default=28)

    def step(self, t, dt):
        pass


def test_an_installed_type_keeps_a_name_that_the_first_release_left_free(monkeypatch):
    points = {name: EntryPoint(name, "vendor:Part", "cosim.components") for name in ("Battery", "Sun")}
    monkeypatch.setattr("cosim.scenario.types.installed_types", lambda: points)
    monkeypatch.setattr(EntryPoint, "load", lambda point: VendorPart)
    components = {"cells": {"type": "Battery", "rate": 1}, "sun": {"type": "Sun"}}
    with pytest.warns(UserWarning, match="Battery is the installed vendor:Part"):
        result = Scenario(duration=0, components=components, record={"cells.volts": 1, "sun.distance": 1}).run()
    assert result["cells.volts"].iloc[0, 0] == 28
