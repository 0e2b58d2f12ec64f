"""One mistake in a scenario gets one message, and two get two."""

import pytest

from cosim import Component, Derived, Input, Parameter, Scenario, ScenarioError
from cosim.authoring.errors import BadValue
from cosim.scenario.files import read_scenario

BOX = """
    duration: 10 s
    components:
      orbit: {type: Orbit, period: 30 s, mass: 3, elements: {altitude: 500 km}, coupling: encke, forces: [drag]}
      attitude: {type: Attitude, rate: 10 Hz, inertia: [[1, 0, 0], [0, 1, 0], [0, 0, 1]], torques: [aerodynamic]}
      shape: {type: Panels, box: [20 cm, 10 cm, 34 cm]}
"""


def messages(scenario, changes):
    for key, value in changes.items():
        scenario.set(key, value)
    with pytest.raises(ScenarioError) as refused:
        scenario.check()
    return [fault.message for fault in refused.value.faults]


@pytest.mark.parametrize(
    ("source", "changes"),
    [
        ("box", {"attitude.inertia": "heavy"}),
        ("box", {"attitude.inertai": 1, "attitude.inertia": None}),
        ("box", {"attitude.rate": "fast"}),
        ("box", {"attitude.type": "Atitude"}),
        ("box", {"shape.type": "Panel"}),
        ("box", {"shape.boks": [1, 1, 1], "shape.box": None}),
        ("box", {"shape.box": [-1, 1, 1]}),
        ("box", {"orbit.type": "Orbt"}),
        ("cubesat", {"wheels.axes": "skewed"}),
        ("cubesat", {"tachometer.wheels": "four"}),
        ("cubesat", {"navigation.inputs": "gsp"}),
        ("pointing", {"pointing.inputs.referense": "guidance.quaternion", "pointing.inputs.reference": None}),
        ("formation", {"deputy.orbit.type": "Orbt"}),
        ("formation", {"components.chief.components": "all"}),
        ("gravity_gradient", {"attitude.torques": ["gravity_gradient", "aerodynamics"]}),
        ("saods", {"gps.type": "Gsp"}),
    ],
)
def test_what_only_follows_from_a_mistake_is_not_reported(write, source, changes):
    scenario = read_scenario(write("box.yaml", BOX) if source == "box" else source)
    (message,) = messages(scenario, changes)
    assert next(iter(changes)).rpartition(".")[2] in message


def test_a_second_mistake_is_reported_with_the_first(write):
    found = messages(read_scenario(write("box.yaml", BOX)), {"shape.type": "Panel", "orbit.elements.altitude": "high"})
    assert sorted(message.partition(".")[0] for message in found) == ["orbit", "shape"]


class Tank(Component):
    volume = Parameter()
    mass = Derived()

    def configure(self):
        if self.volume > 10:
            raise BadValue("volume", "it is too large.")
        self.mass = 1000 * self.volume

    def step(self, t, dt):
        pass


class Gauge(Component):
    mass = Input()

    def configure(self):
        if not self.mass:
            raise BadValue((), "its tank is empty.")

    def step(self, t, dt):
        pass


@pytest.mark.parametrize(("volume", "words"), [("big", "tank.volume"), (11, "too large"), (0, "empty")])
def test_a_reader_of_a_constant_is_blamed_only_if_that_constant_is_sound(volume, words):
    components = {"tank": Tank(rate=1, volume=volume), "gauge": Gauge(rate=1, inputs={"mass": "tank.mass"})}
    (message,) = messages(Scenario(duration=1, components=components), {})
    assert words in message
