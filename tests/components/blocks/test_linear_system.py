"""`LinearSystem` against scipy.signal, python-control and closed forms."""

import numpy as np
import pytest
from cosim.components import Constant, Gain, LinearSystem, Saturation, Sine, Sum, Table
from scipy import signal

from cosim import Scenario, ScenarioError
from cosim.analysis import linearize

RATE, COUNT = 50, 101
TIMES = np.arange(COUNT) / RATE
SAMPLES = np.random.default_rng(1).normal(size=(COUNT, 2))
NUMERATOR, DENOMINATOR = [2, 1, 30], [1, 4, 60, 90]
A, B, C, D = [[0.0, 1], [-9, -1]], [[0, 1], [2, 0]], [[1, 0], [0.5, 1], [0, 2]], [[0, 0], [0, 0.3], [0, 0]]


def scenario(block, faults=(), columns=2):
    """The block reads rows that are held between the ticks of `RATE`."""
    table = Table(rows=np.column_stack([TIMES, SAMPLES[:, :columns]]), unit="rad/s")
    block.inputs = {"signal": table}
    return Scenario(duration=2, components={"table": table, "f": block}, record={"f.value": 1 / RATE}, faults=faults)


def response(block, compiled=False, **keys):
    return scenario(block, **keys).run(compiled=compiled)["f.value"].to_numpy()


def held_response(numerator, denominator):
    return np.column_stack([signal.lsim((numerator, denominator), one, TIMES, interp=False)[1] for one in SAMPLES.T])


def discretized(method):
    numerator, denominator, _ = signal.cont2discrete((NUMERATOR, DENOMINATOR), 1 / RATE, method)
    return numerator[0], denominator


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        *(({"low_pass": "4 Hz", "order": order}, signal.butter(order, 4, fs=RATE)) for order in (1, 2, 5)),
        *(({"high_pass": "4 Hz", "order": order}, signal.butter(order, 4, "high", fs=RATE)) for order in (1, 4)),
        ({"low_pass": 20, "damping": 0.5**0.5}, signal.butter(2, 20, fs=RATE)),
        ({"notch": "15 Hz", "width": "3 Hz"}, signal.iirnotch(15, 5, fs=RATE)),
        ({"numerator": NUMERATOR, "denominator": DENOMINATOR}, discretized("bilinear")),
        ({"numerator": NUMERATOR, "denominator": DENOMINATOR, "discretization": "zoh"}, discretized("zoh")),
        ({"numerator": [1, 0.5], "denominator": [2, -1, 0.3], "domain": "z"}, ([0, 1, 0.5], [2, -1, 0.3])),
        ({"system": signal.dlti([0.2], [0.5, 0.1], 3)}, ([0, 3, -0.6], [1, -0.6, 0.05])),
    ],
)
def test_a_sampled_system_filters_each_element_as_scipy_does(keys, expected):
    found = response(LinearSystem(rate=RATE, **keys))
    assert found == pytest.approx(signal.lfilter(*expected, SAMPLES, axis=0), abs=1e-10)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"low_pass": "2 Hz", "order": 3}, signal.butter(3, 4 * np.pi, analog=True)),
        ({"high_pass": "2 Hz"}, ([1, 0], [1, 4 * np.pi])),
        (
            {"notch": "1 Hz", "width": "0.5 Hz", "depth": 0.1},
            ([1, 0.1 * np.pi, 4 * np.pi**2], [1, np.pi, 4 * np.pi**2]),
        ),
        ({"system": signal.lti(NUMERATOR, DENOMINATOR)}, (NUMERATOR, DENOMINATOR)),
    ],
)
def test_a_continuous_system_answers_as_scipy_does(keys, expected):
    assert response(LinearSystem(**keys)) == pytest.approx(held_response(*expected), abs=1e-7)


def test_compiled_code_gives_the_same_in_both_uses():
    keys = {"numerator": NUMERATOR, "denominator": DENOMINATOR}
    expected = held_response(NUMERATOR, DENOMINATOR)
    assert response(LinearSystem(**keys), compiled=True) == pytest.approx(expected, abs=1e-8)
    sampled = LinearSystem(rate=RATE, discretization="zoh", **keys)
    assert response(sampled, compiled=True) == pytest.approx(expected, abs=1e-10)


def test_matrices_with_several_inputs_start_from_their_state():
    expected = signal.lsim((A, B, C, D), SAMPLES, TIMES, X0=[1, -2], interp=False)[1]
    assert response(LinearSystem(a=A, b=B, c=C, d=D, state=[1, -2])) == pytest.approx(expected, abs=1e-7)


def test_objects_of_python_control_bring_their_period():
    control = pytest.importorskip("control")
    matrix = control.tf([[[1], [2, 1]], [[3], [0]]], [[[1, 2], [1, 5]], [[1, 1, 4], [1]]])
    first = held_response([1], [1, 2])[:, 0] + held_response([2, 1], [1, 5])[:, 1]
    expected = np.column_stack([first, held_response([3], [1, 1, 4])[:, 0]])
    assert response(LinearSystem(system=matrix)) == pytest.approx(expected, abs=1e-7)
    sampled = control.c2d(control.ss(A, B, C, D), 1 / RATE)
    expected = control.forced_response(sampled, TIMES, SAMPLES.T).outputs.T
    assert response(LinearSystem(system=sampled)) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("clock", [{}, {"rate": 20}])
def test_a_filter_at_rest_stays_there_through_a_change_of_its_frequency(clock):
    level = Constant(value="[2, -3] mNm")
    block = LinearSystem(low_pass=1, order=3, initial_output="[2, -3] mNm", inputs={"signal": level}, **clock)
    faults = [{"set": "f.low_pass", "value": 4, "from": 0.52}]
    run = Scenario(duration=1, components={"level": level, "f": block}, record={"f.value": 0.1}, faults=faults)
    assert run.run(compiled=False)["f.value"].to_numpy() == pytest.approx(np.tile([2e-3, -3e-3], (11, 1)), rel=1e-9)


def test_a_new_frequency_acts_from_its_instant():
    block = LinearSystem(low_pass=1 / np.pi, inputs={"signal": "one"})
    faults = [{"set": "f.low_pass", "value": 3 / np.pi, "from": 0.3}]
    run = Scenario(duration=1, components={"one": Constant(value=1), "f": block}, record={"f.value": 1}, faults=faults)
    assert run.run(compiled=False)["f.value"].iloc[-1].item() == pytest.approx(1 - np.exp(-2 * 0.3 - 6 * 0.7), abs=1e-9)


def test_a_fast_pole_before_a_slow_integrator_is_followed():
    components = {
        "push": Constant(value="[1, 0, 0] N*m"),
        "f": LinearSystem(low_pass=100 / np.pi, inputs={"signal": "push"}),
        "body": {"type": "Attitude", "rate": 1, "inertia": np.eye(3), "inputs": {"torque": "f"}},
    }
    result = Scenario(duration=1, components=components, record={"body.angular_velocity": 1}).run(compiled=False)
    assert result["body.angular_velocity"].iloc[-1, 0] == pytest.approx(1 - 1 / 200, abs=1e-8)


def test_a_very_fast_pole_gets_an_implicit_integrator():
    plan = scenario(LinearSystem(low_pass="1 MHz"))._definition.plan()
    assert "radau" in str(plan.system_of["f"].integrator)


def loop(plant, law=None, **clock):
    """A plant under a law and a gain of 4, which follows a step."""
    components = {
        "step": Constant(value=1),
        "error": Sum(inputs={"add": "step", "subtract": "plant"}, **clock),
        "gain": Gain(gain=4, inputs={"signal": "error"}),
        "limit": Saturation(limit=100, inputs={"signal": "law" if law else "gain"}),
        "plant": plant,
    }
    plant.inputs = {"signal": "limit"}
    return Scenario(duration=2, components=components | ({"law": law} if law else {}), record={"plant.value": 0.1})


def test_a_continuous_loop_needs_no_clock_even_if_closing_it_makes_it_fast():
    found = loop(LinearSystem(numerator=10, denominator=[1, 0])).run(compiled=False)["plant.value"]
    assert found.to_numpy().ravel() == pytest.approx(1 - np.exp(-40 * np.arange(21) / 10), abs=1e-7)


@pytest.mark.parametrize("rate", [10, 30])
def test_a_sampled_system_without_a_direct_term_closes_a_loop_with_no_further_delay(rate):
    plant = LinearSystem(rate=rate, numerator=1, denominator=[1, 0], discretization="zoh", initial_output=0.5)
    found = loop(plant).run(compiled=False)["plant.value"].to_numpy().ravel()
    assert found == pytest.approx(1 - 0.5 * (1 - 4 / rate) ** (np.arange(21) * rate // 10), abs=1e-12)


@pytest.mark.parametrize("clock", [{}, {"rate": 10}])
def test_an_algebraic_loop_is_refused(clock):
    with pytest.raises(ScenarioError, match="error, gain, limit, plant form a loop"):
        loop(LinearSystem(numerator=[1, 1], denominator=[1, 2], **clock))._definition.plan()


def test_the_margins_of_a_loop_of_blocks_are_those_of_python_control():
    control = pytest.importorskip("control")
    plant, lead = control.tf(1, [0.5, 1, 0]), control.tf([0.4, 1], [0.1, 1])
    law = LinearSystem(system=lead, rate=10, inputs={"signal": "gain"})
    run = loop(LinearSystem(system=plant), law, rate=10)
    run.duration = 30
    (found,) = linearize(run, at=20, connection="plant.signal").axes
    opened = 4 * control.c2d(lead, 0.1, "tustin") * control.c2d(plant, 0.1)
    gain, phase, _, _, crossover, _ = control.stability_margins(opened, method="frd")
    assert found.gain_margin_up == pytest.approx(gain, rel=1e-3)
    assert np.degrees(found.phase_margin) == pytest.approx(phase, abs=0.02)
    assert 2 * np.pi * found.crossover == pytest.approx(crossover, rel=1e-3)


def test_the_poles_of_a_continuous_loop_of_blocks_are_the_roots_of_its_polynomial():
    run = loop(LinearSystem(numerator=1, denominator=[0.5, 1, 0]))
    poles = [complex(pole.real, abs(pole.imag)) for pole in linearize(run, at=1).poles]
    assert poles and poles == pytest.approx([-1 + 7**0.5 * 1j] * len(poles), rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "Give one of: `low_pass`"),
        ({"numerator": [1, 0, 0], "denominator": [1, 1]}, "improper"),
        ({"numerator": [1, 0], "denominator": 1}, "has no poles"),
        ({"numerator": 1, "denominator": [0, 1]}, "starts with 0"),
        ({"denominator": [1, 1]}, "`numerator` is missing"),
        ({"low_pass": 1, "notch": 2}, "f.notch: it does not go with `low_pass`"),
        ({"low_pass": "1 rad/s"}, "Hz counts events"),
        ({"low_pass": 1, "order": 3, "damping": 1}, "order 2"),
        ({"low_pass": 1, "unit": "m"}, "cannot read table.value"),
        ({"notch": 7, "rate": 10}, "not below the Nyquist frequency, 5 Hz.*shows at 3 Hz"),
        ({"low_pass": 5, "rate": 10}, "not below the Nyquist"),
        (
            {"system": signal.dlti([1], [1, 0], dt=0.1), "rate": 20},
            "sampled every 0.1 s, and the block's period is 0.05",
        ),
        ({"system": signal.dlti([1], [1, 0])}, "needs a clock"),
        ({"system": "1/s"}, "object of python-control or SciPy"),
        ({"low_pass": 1, "discretization": "zoh"}, "only a system in s with a clock"),
        ({"high_pass": 1, "initial_output": 1}, "no constant input"),
        ({"a": A, "b": [[1, 1]], "c": C}, "f.b: takes 2×2 numbers"),
        ({"a": A, "b": [0, 1], "c": C}, "list of rows"),
        ({"a": A, "b": np.ones((2, 3)), "c": C}, r"f.signal \(3, rad/s\) cannot read"),
    ],
)
def test_a_system_that_cannot_run_is_refused_with_its_cause(keys, message):
    with pytest.raises(ScenarioError, match=message) as caught:
        response(LinearSystem(**keys))
    assert len(caught.value.faults) == 1


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [("numerator", [1, 1], "began without one"), ("notch", 1, "do nothing"), ("initial_output", 1, "before the run")],
)
def test_a_change_that_cannot_act_is_refused(key, value, message):
    with pytest.raises(Exception, match=message):
        response(LinearSystem(numerator=[0, 1], denominator=[1, 1]), faults=[{"set": f"f.{key}", "value": value}])


def test_a_pole_beyond_the_nyquist_frequency_is_warned_of():
    with pytest.warns(UserWarning, match="beyond the Nyquist frequency"):
        response(LinearSystem(numerator=1, denominator=[0.001, 1], rate=RATE))


def test_a_filter_behind_a_fast_wave_takes_steps_that_see_it():
    components = {"wave": Sine(amplitude=1, frequency=8), "f": LinearSystem(low_pass=0.1, inputs={"signal": "wave"})}
    found = Scenario(duration=1, components=components, record={"f.value": 1}).run(compiled=False)["f.value"]
    corner, wave = 0.2 * np.pi, 16 * np.pi
    assert found.iloc[-1].item() == pytest.approx(corner * wave * np.expm1(-corner) / (corner**2 + wave**2), rel=1e-6)
