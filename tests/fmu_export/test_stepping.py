"""Steps, inputs, states and the end of the run, in both versions."""

import fmpy
import numpy as np
import pytest

import cosim

OUTPUTS = ("attitude.quaternion", "attitude.angular_velocity", "gyro.angular_velocity")


def now(flight):
    return np.concatenate([flight[name] for name in OUTPUTS]).tolist()


def at_the_end(result):
    return np.concatenate([result[name].to_numpy()[-1] for name in OUTPUTS]).tolist()


@pytest.mark.parametrize("steps", [[20], [1 / 3] * 60, [0.0037] * 5405 + [0.0015], [1e-9, 0, 7.25, 12.749999999]])
def test_the_size_of_the_steps_changes_no_bit(plant, steps):
    flight = plant.instance().begin()
    for step in steps:
        flight.fmu.doStep(flight.time, step)
        flight.time += step
        now(flight)
    assert now(flight) == at_the_end(plant.scenario().run())


def test_a_long_sum_of_steps_misses_no_tick(build):
    built = build("pointing", version=3)
    flight, errors = built.instance().begin(start=1e6), []
    for _ in range(3000):
        flight.fmu.doStep(flight.time, 0.1)
        flight.time += 0.1
        errors.append(flight["pointing.error"][0])
    assert abs(flight.time - 1e6 - 300) > 1e-8
    assert errors[9::10] == built.scenario({"duration": 300}).run()["pointing.error"].to_numpy().ravel()[1:].tolist()


def test_an_input_is_held_from_the_instant_at_which_it_is_set(plant):
    flight = plant.instance()
    flight["initial.attitude.angular_velocity"], flight["attitude.torque"] = [0, 0, 0], [0, 0, 0.6]
    flight.begin().to(1.2345)
    flight["attitude.torque"] = [0, 0, -0.3]
    flight.to(3)
    assert flight["attitude.angular_velocity"] == pytest.approx([0, 0, (0.6 * 1.2345 - 0.3 * 1.7655) / 6], abs=1e-14)


def test_a_loop_closed_outside_is_the_loop_closed_inside(plant):
    control = {"type": "PdController", "rate": 10, "stiffness": 0, "damping": 3}
    control["inputs"] = {"quaternion": "attitude.quaternion", "angular_velocity": "gyro.angular_velocity"}
    result = plant.scenario({"components.control": control, "attitude.inputs.torque": "control.torque"}).run()
    flight = plant.instance().begin()
    for tick in range(200):
        flight["attitude.torque"] = -3 * flight["gyro.angular_velocity"]
        flight.to((tick + 1) / 10)
    assert now(flight) == pytest.approx(at_the_end(result), abs=1e-12)


ACTUATED = """
duration: 4 s
components:
  attitude: {type: Attitude, rate: 100 Hz, inertia: [10, 8, 6], angular_velocity: [0.01, -0.02, 0.005]}
  gyro: {type: Gyro, rate: 10 Hz, angle_random_walk: 0.15 deg/sqrt(h)}
  allocation: {type: WheelAllocation, rate: 10 Hz}
  wheels: {type: ReactionWheels, spin_inertia: 0.01, max_torque: 0.5, inputs: {command: allocation.command}}
  jets: {type: Thrusters, positions: [[0, 1, 0]], directions: [[0, 0, 1]], thrust: 1 N}
faults: [{set: allocation.excluded, value: [false, true, false], from: 2 s}]
record: {attitude.quaternion: 1 s, attitude.angular_velocity: 1 s, gyro.angular_velocity: 1 s}
"""


@pytest.fixture
def actuated(build):
    return build(ACTUATED, inputs=["allocation.torque", "jets.on_time"])


def test_a_sampled_component_reads_an_input_in_the_instant_in_which_it_is_set(actuated):
    control = {"type": "PdController", "rate": 10, "stiffness": 0, "damping": 3}
    control["inputs"] = {"quaternion": "attitude.quaternion", "angular_velocity": "gyro.angular_velocity"}
    result = actuated.scenario({"components.control": control, "allocation.inputs.torque": "control.torque"}).run()
    flight = actuated.instance().begin()
    for tick in range(40):
        if tick == 15:  # another instance goes on, from a state that is between the outputs and the inputs
            state, flight = flight.fmu.serializeFMUState(flight.fmu.getFMUState()), actuated.instance()
            flight.fmu.setFMUState(flight.fmu.deserializeFMUState(state))
            flight.time = 1.5
        flight["allocation.torque"] = -3 * flight["gyro.angular_velocity"]
        flight.to((tick + 1) / 10)
    assert now(flight) == pytest.approx(at_the_end(result), abs=1e-14)


def test_each_instant_in_which_an_input_is_set_gives_one_sample_with_its_last_value(actuated):
    flight = actuated.instance()
    flight["initial.attitude.angular_velocity"], flight["jets.thrust"] = [0, 0, 0], 2.0
    flight.begin()
    for time, on_times in enumerate([[0.1], [0.1], [], [0.5, 0.25]]):
        for on_time in on_times:
            flight["jets.on_time"] = on_time
            flight.to(time)
        flight.to(time + 1)
    assert flight["attitude.angular_velocity"] == pytest.approx([2.0 * 0.45 / (10 - 0.01), 0, 0], abs=1e-14)


def test_a_state_repeats_the_run_here_and_in_another_instance(plant):
    flight, other = plant.instance(), plant.instance()
    flight["seed"] = 5
    flight.begin().to(3.333)
    flight["attitude.torque"] = [0.1, 0, 0]
    before, state = now(flight), flight.fmu.getFMUState()
    flight.to(9)
    expected = now(flight)
    flight["attitude.torque"] = [5, 5, 5]
    flight.to(15)
    flight.fmu.setFMUState(state)
    other.fmu.setFMUState(other.fmu.deserializeFMUState(flight.fmu.serializeFMUState(state)))
    for one in (flight, other):
        assert now(one) == before
        one.time = 3.333
        one.to(9)
        assert now(one) == expected


def test_a_state_holds_no_address_of_the_library_that_wrote_it(plant, tmp_path):
    flight = plant.instance().begin()
    flight.to(4)
    other = type(flight)(plant.path, fmpy.extract(plant.path, tmp_path)).begin()
    other.to(4)
    first, second = (one.fmu.serializeFMUState(one.fmu.getFMUState()) for one in (flight, other))
    assert first == second


def test_a_damaged_or_foreign_state_is_refused(plant, build, version):
    flight = plant.instance().begin()
    state = bytes(flight.fmu.serializeFMUState(flight.fmu.getFMUState()))
    for damaged in (state[:-8], state[:500] + bytes([state[500] ^ 1]) + state[501:]):
        with flight.failing("the state is damaged"):
            flight.fmu.deserializeFMUState(damaged)
    other = build("pointing", version=version).instance()
    with other.failing("no state of this build"):
        other.fmu.deserializeFMUState(state)


def test_instances_leave_each_other_alone_and_a_reset_starts_over(plant):
    quiet, pushed = plant.instance().begin(), plant.instance()
    pushed["seed"], pushed["attitude.torque"] = 9, [1, 1, 1]
    pushed.begin()
    for time in range(1, 21):
        quiet.to(time)
        pushed.to(time)
    assert now(quiet) == at_the_end(plant.scenario().run()) != now(pushed)
    pushed.fmu.reset()
    pushed.begin().to(20)
    assert now(pushed) == now(quiet)


def test_nothing_is_worked_out_past_the_duration(plant):
    flight = plant.instance()
    with flight.failing("is to run for 21 s, and its scenario lasts 20 s. To run for longer, build it with --set"):
        flight.begin(start=100, stop=121)
    flight = plant.instance().begin(start=100)
    assert flight.ending(125) == 120
    assert "the scenario has come to its end, after 20 s" in flight.log[-1]
    assert now(flight) == at_the_end(plant.scenario().run())
    with flight.failing("a step is not allowed after the FMU has asked to terminate"):
        flight.fmu.doStep(120, 1)


@pytest.mark.parametrize("torque", [[1e9, 2e9, 3e9], [1e200, 2e200, 3e200]])
def test_a_run_that_diverges_fails_in_the_words_of_cosim_run(plant, torque):
    push = {"components.push": {"type": "Constant", "value": torque}, "attitude.inputs.torque": "push.value"}
    with pytest.raises(cosim.RunError) as failure:
        plant.scenario(push).run()
    flight = plant.instance().begin()
    state = flight.fmu.getFMUState()
    flight["attitude.torque"] = torque
    with flight.failing(str(failure.value)):
        flight.to(20)
    with flight.failing("a step is not allowed after an error"):
        flight.to(20)
    flight.fmu.setFMUState(state)
    flight.to(20)
    assert now(flight) == at_the_end(plant.scenario().run())


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda flight: flight.fmu.doStep(1, 1), "a step is to start at t = 1 s, and the FMU is at t = 0 s"),
        (lambda flight: flight.fmu.doStep(0, -1), "a step of -1 s is not possible"),
        (lambda flight: flight.__setitem__("seed", 4), "seed is fixed once the FMU is initialised"),
        (lambda flight: flight.__setitem__("attitude.torque", [np.nan] * 3), "must be finite"),
        (lambda flight: flight.__setitem__("gyro.valid", True), "gyro.valid is no input and no parameter"),
        (lambda flight: flight.fmu.getBoolean([9999]), "no variable of this type has the value reference 9999"),
    ],
)
def test_a_wrong_call_is_an_error_in_the_log(plant, call, words):
    flight = plant.instance().begin()
    with flight.failing(words):
        call(flight)
