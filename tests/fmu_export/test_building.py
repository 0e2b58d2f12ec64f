"""What goes into an FMU: faults, scheduled changes and a user's components. And what is refused."""

import fmpy
import pytest
from typer.testing import CliRunner

import cosim
from cosim.cli import app

OWN = """
import math

import numpy as np

import cosim
from cosim import BadValue, Component, Data, Derived, EndRun, Output, Parameter, State, compiled, uniform


@compiled
class Solver(Component):
    gain = Parameter(default=2.0)
    rows = Parameter(default=3.0)
    trouble = Parameter(default=0, dtype=int)
    phase = State()
    _root = Derived()
    _table = Data()
    value = Output()

    def configure(self):
        self._root = math.sqrt(self.gain)
        self._table = np.arange(int(self.rows)) + 1.0

    def initialize(self):
        self.phase += uniform(self.random)

    def step(self, t, dt):
        self.value = self._root * self._table[-1] + self.phase
        if t >= 2 and self.trouble == 1:
            raise ValueError("100% of it is gone")
        if t >= 2 and self.trouble == 2:
            raise EndRun("it has seen enough")
        if t >= 2 and self.trouble == 3:
            self.value = math.inf
        if t >= 2 and self.trouble == 4:
            self.value = self._table[7]


class Plain(Component):
    value = Output()

    def step(self, t, dt):
        self.value = t


@compiled
class Chatty(Component):
    value = Output()

    def step(self, t, dt):
        print(t)


@compiled
class Mindful(Component):
    gain = Parameter(default=1.0)
    value = Output()

    def configure(self):
        if self.value > 1:
            raise BadValue("gain", "it is too late.")

    def step(self, t, dt):
        self.value = t


@compiled
class Noted(Component):
    scale = Parameter(default=1.0)
    value = Output()

    def configure(self):
        assert isinstance(self.scale, float)

    def step(self, t, dt):
        self.value = self.scale * t
"""


def own(kind, more=""):
    entry = f"own: {{type: 'own.py:{kind}', rate: 2 Hz}}"
    return f"duration: 5 s\ncomponents:\n  {entry}\nrecord: {{own.value: 0.5 s}}\n{more}"


FAULTS = """
faults:
  - {signal: gyro.angular_velocity, kind: noise, value: 0.01, from: 5 s, until: 9 s}
  - {signal: tracker.quaternion, kind: dropout, from: 3 s, until: 6 s}
  - {set: control.stiffness, value: 0.5, from: 0 s, until: 7.03 s}
  - {set: gyro.angle_random_walk, value: 1e-3, from: 10 s}
  - {set: wheels.failed, value: [true, false, false], from: 12.345 s, until: 20 s}
  - {set: attitude.inertia, value: [12, 9, 7], from: 15 s}
"""


@pytest.mark.parametrize("delay", ["0 s", "0.35 s"])
def test_faults_and_scheduled_changes_are_honoured(build, delay):
    changes = ("duration=30", f"gyro.inputs.true_angular_velocity.delay={delay}")
    built = build(f"include: pointing\n{FAULTS}", *changes)
    assert built.left_out["control.stiffness"] == "a scheduled change sets it"
    flight = built.instance()
    flight["seed"], flight["gyro.bias_random_walk"], flight["wheels.max_torque"] = 4, [1e-4] * 3, [0.01] * 3
    values = {"seed": 4, "gyro.bias_random_walk": 1e-4, "wheels.max_torque": 0.01}
    flight.begin().follows(built.scenario(values).run(), tolerance=1e-12)


def test_a_users_component_goes_with_its_draws_its_parameters_and_a_change_of_its_table(build):
    built = build(own("Solver", "faults: [{set: own.rows, value: 5, from: 1.2 s, until: 3 s}]"), code=OWN)
    flight = built.instance()
    flight["seed"], flight["own.gain"], flight["initial.own.phase"] = 3, 5.0, 10.0
    flight.begin().follows(built.scenario({"seed": 3, "own.gain": 5, "own.phase": 10}).run(), tolerance=0)
    flight = built.instance()
    flight["own.gain"] = -1.0
    with flight.failing("own.gain: what follows from it is not finite"):
        flight.begin()


@pytest.mark.parametrize("trouble", [1, 3, 4])
def test_an_error_is_logged_as_cosim_run_reports_it(build, version, trouble):
    built = build(own("Solver"), code=OWN, version=version)
    with pytest.raises(cosim.RunError) as failure:
        built.scenario({"own.trouble": trouble}).run()
    flight, message = built.instance(), str(failure.value).splitlines()[0]
    flight["own.trouble"] = trouble
    with flight.failing(message.replace("%", "%%") if version == 2 else message):  # there the message is a format
        flight.begin().to(5)


def test_a_component_can_end_the_run(build, version):
    flight = build(own("Solver"), code=OWN, version=version).instance()
    flight["own.trouble"] = 2
    assert flight.begin().ending(5) == 2
    assert flight.log == ["the run has ended at t = 2 s. own: it has seen enough"]


@pytest.mark.filterwarnings("ignore:.*it has seen enough")
def test_importers_take_that_for_an_orderly_end(build, version):
    path = str(build(own("Solver"), code=OWN, version=version).path)
    assert fmpy.simulate_fmu(path, output_interval=0.5, start_values={"own.trouble": 2})["time"][-1] == 2
    craft = {"type": "Fmu", "path": path, "period": 0.5, "parameters": {"own.trouble": 2}}
    info = cosim.Scenario(duration=5, components={"craft": craft}).run().info
    assert info["status"] == "finished" and 1.5 <= info["time"] <= 2


def test_a_component_that_cannot_be_traced_goes_without_parameters(build):
    built = build(own("Noted"), "own.scale=3", code=OWN)
    assert built.left_out == {"own.scale": "own needs Python to start"}
    built.instance().begin().follows(built.scenario().run(), tolerance=0)


AIR = """
duration: 1 min
components:
  orbit: {type: Orbit, period: 10 s, mass: 4, elements: {altitude: 300 km}}
  atmosphere: {type: NrlmsiseAtmosphere}
record: {orbit.position: 10 s}
"""


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (own("Plain"), "scenario.yaml:3: own cannot go into an FMU: Plain runs as plain Python. Put @compiled above"),
        (AIR, "atmosphere cannot go into an FMU: NrlmsiseAtmosphere runs as plain Python. Choose another model."),
        (own("Chatty"), "scenario.yaml:3: own cannot go into an FMU: its code needs more than the C library"),
        (
            own("Mindful", "faults: [{set: own.gain, value: 2, from: 3 s}]"),
            "the change of own.gain at 3 s cannot go into an FMU: Mindful.configure would have to run in Python",
        ),
    ],
    ids=["plain", "built-in", "printing", "change"],
)
def test_what_needs_python_is_refused_by_name(build, text, words):
    with pytest.raises(cosim.ScenarioError) as refusal:
        build(text, code=OWN)
    assert words in str(refusal.value)


def test_an_fmu_within_the_scenario_is_refused_by_name(build, plant):
    entry = f"inner: {{type: Fmu, path: {plant.path}, rate: 1}}"
    text = f"duration: 1\ncomponents:\n  {entry}\nrecord: {{inner.gyro.valid: 1}}"
    with pytest.raises(cosim.ScenarioError, match="inner cannot go into an FMU"):
        build(text)


def test_an_input_takes_the_place_of_its_connections_and_an_external_is_one(build):
    text = "include: pointing\nduration: 10 s\ncomponents:\n  desk: {type: External, signals: {on: {type: bool}}}"
    text += "\nfaults: [{signal: wheels.command, kind: bias, value: [0, 0.002, 0]}]"
    built = build(
        text,
        "control.inputs.enabled=desk.on",
        inputs=["wheels.command"],
        outputs=["wheels.spin_momentum", "control.torque"],
    )
    flight = built.instance().begin()
    assert flight.names("input") == {"wheels.command", "desk.on"}
    before = flight["wheels.spin_momentum"]
    flight.to(4)
    assert not flight["control.torque"].any()
    flight["desk.on"], flight["wheels.command"] = True, [0.01, 0, 0]
    flight.to(10)
    assert flight["control.torque"].any()
    assert abs(flight["wheels.spin_momentum"] - before) == pytest.approx([0.06, 0.02, 0], abs=1e-13)


def run_command(*words):
    return CliRunner().invoke(app, ["build-fmu", *map(str, words)], catch_exceptions=False).output


@pytest.mark.usefixtures("quick_compiler")
def test_the_command_says_what_it_wrote_and_overwrites_only_by_force(build, plant_text, write):
    source = write("plant.yaml", plant_text)
    words = (
        source,
        "--input",
        "attitude.torque",
        "--output",
        "gyro.valid",
        "--out",
        out := source.with_name("1 a.fmu"),
    )
    assert "version 3 that runs for up to 20 s.\nInputs: attitude.torque\nOutputs: gyro.valid\n" in run_command(*words)
    first = out.read_bytes()
    with pytest.raises(cosim.ScenarioError, match="it exists already"):
        run_command(*words)
    run_command(*words, "--force")
    assert out.read_bytes() == first


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--fmi", "1"), "--fmi 1: there is no such version"),
        (("--out", "plant.zip"), "the name of an FMU ends in .fmu"),
        (("--input", "attitude.tourque"), "attitude has no input 'tourque'. Did you mean torque?"),
        (("--input", "atitude.torque"), "Did you mean attitude?"),
        (("--input", "attitude.rotor_inertia"), "attitude reads rotor_inertia only before the run"),
        (("--output", "gyro.rate"), "--output gyro.rate: gyro.rate is no signal"),
        (("--set", "record={}"), "the FMU would have no outputs"),
    ],
)
def test_bad_arguments_are_refused_and_leave_no_file(build, plant_text, write, words, message):
    source = write("plant.yaml", plant_text)
    with pytest.raises(cosim.ScenarioError) as refusal:
        run_command(source, "--out", source.with_suffix(".fmu"), *words)
    assert message in str(refusal.value)
    assert list(source.parent.iterdir()) == [source]


SHARED = """
duration: 10 s
components:
  attitude: {type: Attitude, rate: 50 Hz, inertia: [10, 8, 6], angular_velocity: [0.1, -0.2, 0.05]}
  cpu: {type: Processor}
  can: {type: Bus, bit_rate: 100 kbit/s}
  gyro: {type: Gyro, rate: 20 Hz, drift: 50 ppm}
  control:
    type: PdController
    rate: 10 Hz
    stiffness: 0.1
    damping: 2
    processor: cpu
    execution_time: [5 ms, 30 ms]
    inputs:
      quaternion: {from: attitude.quaternion, delay: 0.13 s}
      angular_velocity: {from: gyro.angular_velocity, bus: can, loss: 0.1, jitter: 4 ms}
  wheels: {type: ReactionWheels, spin_inertia: 0.01, max_torque: 0.5, inputs: {command: control.torque}}
record: {attitude.quaternion: 0.3 s, control.torque: 0.07 s, cpu.utilization: 1 s, can.utilization: 1 s}
"""


def test_the_seed_reaches_processors_buses_and_lossy_links(build):
    built = build(SHARED)
    flight = built.instance()
    flight["seed"] = 8
    flight.begin().follows(built.scenario({"seed": 8}).run(), tolerance=0)


BURN = """
duration: 3000 s
components:
  orbit:
    type: Orbit
    period: 10 s
    mass: 100
    position: [6578 km, 0, 0]
    velocity: [0, 7.79 km/s, 0]
    forces: {burn: {type: Thrust, thrust: 50 N, start: 100 s, stop: 300 s, direction: [0, -1, 0]}}
faults: [{set: orbit.forces.burn.stop, value: 700 s, from: 203.3 s}]
record: {orbit.position: 7 s}
"""


def test_a_change_moves_an_alarm_and_a_reentry_ends_the_run(build):
    built = build(BURN)
    flight, result = built.instance().begin(), built.scenario().run()
    flight.follows(result, tolerance=0)
    assert flight.ending(3000) == result.info["time"] < 3000
    assert flight.log[-1].endswith(result.info["message"])
