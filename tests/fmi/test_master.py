"""When FMUs step, what they see of each other, and their events."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import cosim

RAMP = {"type": "Table", "rows": [[0, 0], [10, 10]], "between": "linear"}
TIMES = np.linspace(0, 1, 11)


def test_outputs_appear_at_the_end_of_a_step_or_at_its_start(probe, run, version):
    late, early = (probe(version, parameters={"u": 1}, publish=when) for when in ("end", "start"))
    at_end, at_start = run(1, {"late": late, "early": early}, "late.x early.x")
    assert_allclose(at_end, TIMES)
    assert_allclose(at_start, TIMES + 0.1)


def test_steps_follow_on_at_a_rate_that_is_no_whole_number_of_nanoseconds(probe, run):
    fmu = probe(3, rate=3, offset="0.5 s", start_time=100)
    assert_allclose(run(30.5, {"fmu": fmu}, "fmu.time", interval=0.5)[1::2], 100.5 + np.arange(31), atol=1e-9)


def test_initial_values_pass_through_a_chain_in_any_order(probe, run, version, interface):
    components = {
        "c": probe(version, parameters={"bias": 1}),
        "b": probe(version, interface=interface, parameters={"gain": 2, "bias": 1}, inputs={"u": "c.y"}),
        "a": probe(version, parameters={"gain": 10}, inputs={"u": "b.y"}),
    }
    assert run(0, components, "a.y") == 30


def loop(probe, version=2, **keys):
    """y = 3 u + 1 and y = -2 u + 4: a loop whose gain of -6 makes plain iteration diverge."""
    return {
        "a": probe(version, parameters={"gain": 3, "bias": 1}, inputs={"u": "b.y"}, **keys),
        "b": probe(version, parameters={"gain": -2, "bias": 4}, inputs={"u": "a.y"}, **keys),
    }


def test_initial_values_agree_around_an_algebraic_loop(probe, run, version):
    assert_allclose(run(0, loop(probe, version), "a.y b.y"), [13 / 7, 2 / 7], rtol=1e-9)


def test_a_loop_without_a_solution_warns_at_the_start_and_fails_if_it_is_iterated(probe, run):
    fmu = probe(parameters={"gain": 1, "bias": 1}, inputs={"u": "fmu.y"})
    with pytest.warns(UserWarning, match="no consistent initial values"):
        assert np.isfinite(run(0.2, {"fmu": fmu}, "fmu.y")).all()
    fmu["parameters"]["gain"] = 0.9  # with the step of 0.1 s, y = u + 1
    with pytest.raises(cosim.RunError, match=r"no values of fmu\.u agree"):
        run(1, {"fmu": fmu | {"iterate": True}}, "fmu.y")


@pytest.mark.parametrize("publish", ["start", "end"])
def test_an_iterated_loop_takes_implicit_steps(probe, run, version, publish):
    components = loop(probe, version, publish=publish)
    components["b"]["iterate"] = True
    x, expected = np.zeros(2), [[13 / 7, 2 / 7]] if publish == "end" else []
    while len(expected) < 11:
        y = np.linalg.solve([[1, -(3 + 0.1)], [-(-2 + 0.1), 1]], x + np.array([1, 4]))
        x += 0.1 * y[::-1]
        expected.append(y)
    assert_allclose(np.transpose(run(1, components, "a.y b.y")), expected, rtol=1e-8)


def test_an_iterated_loop_takes_inputs_from_outside_and_keeps_an_oscillator_with_interpolation(probe, run):
    keys = {"iterate": True, "interpolate": True, "saves": "handle"}
    components = {
        "ramp": RAMP | {"unit": "km"},
        "a": probe(3, parameters={"x": 1, "gain": 0}, inputs={"u": "b.x", "kilometres_in": "ramp.value"}, **keys),
        "b": probe(3, inputs={"u": "minus.y"}, **keys),
        "minus": probe(3, parameters={"gain": -1.1, "body.decay": 10, "x": 0.1}, inputs={"u": "a.x"}),  # y = -u
    }
    a, b, distance = run(5, components, "a.x b.x a.millimetres_out")
    assert_allclose(a**2 + b**2, 1, rtol=1e-8)  # the trapezoidal rule conserves this
    assert_allclose(a, np.cos(np.arange(51) * 2 * np.arctan(0.05)), atol=1e-8)
    assert distance[-1] == pytest.approx(4.95e-3)  # as it was in the middle of the last step


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"publish": "start"}, "form a loop without delay"),
        ({"iterate": True, "saves": "nothing"}, "cannot be rolled back"),
        ({"iterate": True, "use_rollback": False}, "no step can be repeated"),
    ],
)
def test_an_algebraic_loop_that_is_not_or_cannot_be_iterated_is_refused(probe, run, keys, message):
    with pytest.raises(cosim.ScenarioError, match=message):
        run(1, loop(probe, **keys), "a.y")


def test_declared_dependencies_open_a_loop_of_model_exchange(probe, run, version):
    """a.x does not depend on a.u at once, although a.y does. So a' = -a + b and b' = a."""
    components = {
        "a": probe(version, interface="model_exchange", parameters={"x": 1, "gain": 5}, inputs={"u": "b.y"}),
        "b": probe(version, interface="model_exchange", parameters={"gain": -1}, inputs={"u": "a.x"}),
    }
    a, b, y = run(1, components, "a.x b.x a.y")
    expected = np.array([expm(t * np.array([[-1, 1], [1, 0]]))[:, 0] for t in TIMES]).T
    assert_allclose([a, b], expected, atol=1e-9)
    assert_allclose(y, 5 * (b - a) + a, atol=1e-9)


def test_interpolation_integrates_a_ramp_exactly_after_the_first_step(probe, run, version):
    held, sloped = (probe(version, inputs={"u": "ramp.value"}, interpolate=flag) for flag in (False, True))
    rough, fine = run(1, {"ramp": RAMP, "held": held, "sloped": sloped}, "held.x sloped.x")
    assert_allclose(rough, TIMES**2 / 2 - 0.05 * TIMES, atol=1e-12)
    assert_allclose(fine[1:], TIMES[1:] ** 2 / 2 - 0.005, atol=1e-12)


@pytest.mark.parametrize("isolate", [False, True])
def test_a_state_event_falls_between_the_ticks(probe, run, version, isolate):
    fmu = probe(version, interface="model_exchange", parameters={"u": 1, "wall": 0.0371}, isolate=isolate)
    x, resets = run(0.3, {"fmu": fmu}, "fmu.x fmu.resets")
    assert_allclose(x, TIMES[:4] % 0.0371, atol=1e-8)
    assert resets.tolist() == [0, 2, 5, 8]


def test_a_stiff_model_runs_with_radau(probe, run):
    fmu = probe(interface="model_exchange", integrator="radau", parameters={"body.decay": 1e9, "u": 2e9})
    assert_allclose(run(0.3, {"fmu": fmu}, "fmu.x")[1:], 2, rtol=1e-7)


def test_model_exchange_refuses_to_be_read_in_the_past(probe, run):
    components = {"a": probe(interface="model_exchange"), "b": probe(inputs={"u": {"from": "a.x", "delay": 0.25}})}
    with pytest.raises(cosim.ScenarioError, match="cannot go back in time"):
        run(1, components, "b.x")


def test_a_discarded_step_of_version_3_is_taken_in_shorter_ones(probe, run):
    assert_allclose(run(1, {"fmu": probe(3, parameters={"u": 1, "trouble": "short_steps"})}, "fmu.x"), TIMES)
