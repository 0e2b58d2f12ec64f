"""Default clocks, flat groups, and inputs that name components."""

import jsonschema
import pytest
from cosim.components import Gyro, PdController
from ruamel.yaml import YAML

import cosim
from cosim import Component, Group, Input, Output, Scenario, ScenarioError
from cosim.analysis import run_sweep
from cosim.analysis.search_parameters import added_delay
from cosim.scenario.schema import scenario_schema

SHORT = """
duration: 2 s
rate: 50 Hz
components:
  attitude: {type: Attitude, rate: 20 Hz, inertia: [[10, 0, 0], [0, 8, 0], [0, 0, 6]], angular_velocity: [0.1, 0, 0]}
  gyro: {type: Gyro, angle_random_walk: 1 deg/sqrt(h)}
  tracker: {type: StarTracker, rate: 4 Hz}
  wheels: {type: ReactionWheels, spin_inertia: 0.01, max_torque: 1, inputs: allocation}
  software:
    type: Group
    flat: true
    rate: 10 Hz
    offset: 1 ms
    components:
      control: {type: PdController, stiffness: 0.2, damping: 2.5, inputs: [gyro, tracker, enabled: tracker.valid]}
      allocation: {type: WheelAllocation, period: 0.2 s, inputs: {torque: control}}
record: {wheels.speed: 1 s, gyro.angular_velocity: all}
"""
LONG = """
duration: 2 s
components:
  attitude: {type: Attitude, rate: 20 Hz, inertia: [[10, 0, 0], [0, 8, 0], [0, 0, 6]], angular_velocity: [0.1, 0, 0]}
  gyro: {type: Gyro, rate: 50 Hz, angle_random_walk: 1 deg/sqrt(h)}
  tracker: {type: StarTracker, rate: 4 Hz}
  wheels: {type: ReactionWheels, spin_inertia: 0.01, max_torque: 1, inputs: {command: allocation.command}}
  control:
    type: PdController
    rate: 10 Hz
    offset: 1 ms
    stiffness: 0.2
    damping: 2.5
    inputs: {angular_velocity: gyro.angular_velocity, quaternion: tracker.quaternion, enabled: tracker.valid}
  allocation: {type: WheelAllocation, period: 0.2 s, offset: 1 ms, inputs: {torque: control.torque}}
record: {wheels.speed: 1 s, gyro.angular_velocity: all}
"""


@pytest.fixture
def short(write):
    return write("short.yaml", SHORT)


def model(scenario):
    return scenario._definition.plan().model


def reads(scenario, name):
    wires = (wire for wire in model(scenario).wires if wire.target.node == name)
    return {wire.target.field: (str(wire.source), wire.delay_ns) for wire in wires}


def periods_ms(scenario):
    return {
        name: node.timing.period_ns and node.timing.period_ns / 10**6 for name, node in model(scenario).nodes.items()
    }


def test_the_short_form_runs_and_is_stored_as_the_long_one(short, write):
    one, other = (cosim.load(file).run(compiled=False) for file in (short, write("long.yaml", LONG)))
    assert one.info["scenario"]["components"] == other.info["scenario"]["components"]
    assert one["wheels.speed"].abs().to_numpy().max() > 1
    assert all(one[name].equals(other[name]) for name in other)


def test_the_short_form_meets_the_schema():
    jsonschema.Draft7Validator(scenario_schema()).validate(YAML(typ="safe").load(SHORT))


def test_the_nearest_clock_counts_and_continuous_components_take_none():
    inner = Group({"a": Gyro(), "b": Gyro(rate=1)}, period="0.5 s")
    attitude = {"type": "Attitude", "rate": 20, "inertia": [[1, 0, 0], [0, 1, 0], [0, 0, 1]]}
    table = {"type": "Table", "rows": [[0, 1]]}
    outer = Group({"inner": inner, "c": Gyro(), "table": table}, rate=10)
    found = periods_ms(Scenario(duration=1, rate=100, components={"attitude": attitude, "d": Gyro(), "outer": outer}))
    members = {"outer.inner.a": 500, "outer.inner.b": 1000, "outer.c": 100, "outer.table": None}
    assert found == {"attitude": 50, "d": 10, **members}


def test_set_reaches_a_default_clock_and_the_members_of_a_flat_group(short):
    found = periods_ms(cosim.load(short, {"software.period": "1 s", "period": "5 ms", "allocation.rate": "2 Hz"}))
    assert (found["control"], found["gyro"], found["allocation"]) == (1000, 5, 500)
    assert periods_ms(cosim.load(short, {"control.rate": "4 Hz"}))["control"] == 250


def test_a_component_may_be_called_rate():
    scenario = Scenario(duration=1, components={"rate": {"type": "Table", "rows": [[0, 1]]}})
    scenario.set("rate", {"type": "Table", "rows": [[0, 1, 2]]})
    assert model(scenario).nodes["rate"].values["value"].shape == (2,)


def test_set_changes_one_input_of_a_list(short):
    changes = {"control.inputs.quaternion.delay": "5 ms", "control.inputs.angular_velocity": "attitude"}
    assert reads(cosim.load(short, changes | {"control.inputs.enabled": None}), "control") == {
        "quaternion": ("tracker.quaternion", 5_000_000),
        "angular_velocity": ("attitude.angular_velocity", 0),
    }


def test_a_margin_can_delay_an_input_that_a_whole_component_feeds(short):
    scenario = cosim.load(short)
    delayed = added_delay(scenario._definition, model(scenario), "control.quaternion", None).definition_at(0.25)
    assert [str(wire.source) for wire in delayed.plan().model.wires if wire.delay_ns] == ["tracker.quaternion"]


def test_a_sweep_varies_a_default_clock_and_a_member_of_a_flat_group(write, tmp_path):
    text = """
    duration: 1 s
    components:
      software:
        type: Group
        flat: true
        rate: 1 Hz
        components:
          limit: {type: RateLimit, limit: 1, inputs: {signal: far}}
      far: {type: Constant, value: 100}
    metrics: {reach: {signal: limit.value, statistic: peak}}
    """
    vary = {"software.rate": [1, 4], "limit.limit": [1, 2]}
    table = run_sweep(write("ramp.yaml", text), vary=vary, out=tmp_path / "out", jobs=1)
    assert table["reach"].tolist() == pytest.approx([2, 4, 1.25, 2.5])  # the ticks at 0 s and at 1 s both count


def test_an_including_file_names_members_of_a_flat_group_plainly(short, write):
    text = "include: short.yaml\ncomponents:\n  software: {rate: 5 Hz}\n  control: {inputs: {enabled: []}, damping: 3}"
    scenario = cosim.load(write("mine.yaml", text))
    assert periods_ms(scenario)["control"] == 200
    assert set(reads(scenario, "control")) == {"quaternion", "angular_velocity"}
    with pytest.raises(ScenarioError, match=r"wrong\.yaml:4: control\.damping"):
        model(cosim.load(write("wrong.yaml", text.replace("damping: 3", "damping: 3 kg"))))


def test_a_group_takes_the_default_clock_of_the_file_that_it_includes(short, write):
    text = "duration: 1 s\ncomponents:\n  a: {type: Group, include: short.yaml, components: {control: {rate: 1 Hz}}}"
    found = periods_ms(cosim.load(write("fleet.yaml", text), {"a.allocation.rate": "2 Hz"}))
    assert (found["a.gyro"], found["a.control"], found["a.allocation"]) == (20, 1000, 500)


def test_components_name_each_other_as_objects():
    class Echo(Component):
        torque = Input(3, "N*m")
        angular_velocity = Output(3, "rad/s")
        quaternion = Output(4, default=[0, 0, 0, 1])

        def declare(self):
            return {"heard": Output()} if "torque" in self.context.connected else {}

        def step(self, t, dt):
            pass

    echo = Echo(latency=0.1)
    control = PdController(stiffness=1, damping=1, inputs=[echo])
    echo.inputs = control
    scenario = Scenario(duration=1, components={"g": Group({"echo": echo, "control": control}, rate=10, flat=True)})
    scenario.set("control.inputs.quaternion.delay", "1 ms")
    scenario.connect(echo.quaternion, control.reference)
    assert reads(scenario, "control") == {
        "quaternion": ("echo.quaternion", 1_000_000),
        "angular_velocity": ("echo.angular_velocity", 0),
        "reference": ("echo.quaternion", 0),
    }
    assert "heard" in model(scenario).nodes["echo"].fields
    assert "Echo" in repr(control)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"control.inputs": ["gyro", "attitude"]}, "could read gyro.angular_velocity or attitude.angular_velocity"),
        ({"control.inputs": ["gyro", "tracker", "allocation"]}, "allocation has no signal with the name of an input"),
        ({"control.inputs": ["giro"]}, "giro names no component. Did you mean gyro?"),
        ({"control.inputs": ["gyro.angular_velocity"]}, "is no whole component"),
        ({"control.inputs": ["gyro"]}, "control.quaternion (4) is not connected"),
        ({"control.inputs": [{"enabled": "a"}, {"enabled": "b"}]}, "enabled is given twice"),
        ({"control.inputs.reference": "tracker"}, "tracker has no signal reference"),
        ({"components.error": {"type": "PointingError", "inputs": ["tracker"]}}, "(which it finds by itself)"),
        ({"components.control": {"type": "Gyro"}}, "two components named control"),
        ({"software.rate": "10 kg"}, "software.rate: '10 kg' has the wrong unit"),
        ({"software.flat": "perhaps"}, "software.flat"),
    ],
)
def test_one_mistake_gives_one_diagnostic(short, changes, message):
    with pytest.raises(ScenarioError) as caught:
        model(cosim.load(short, changes))
    assert message in str(caught.value)
    assert len(caught.value.faults) == 1


def test_a_default_clock_that_nothing_takes_is_warned_of():
    with pytest.warns(UserWarning, match="scenario.rate has no effect"):
        model(Scenario(duration=1, rate=10, components={"table": {"type": "Table", "rows": [[0, 1]]}}))
