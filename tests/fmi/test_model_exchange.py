"""What the standard asks of an importer that integrates an FMU: steps, events, refusals, scales and loops."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.optimize import brentq

import cosim
from cosim import Continuous, Input, Output

OUT = 'causality="output"'
STATE = [("x", OUT), ("der(x)", "", 'derivative="1"')]
EXCHANGE = {"interface": "model_exchange"}
TIMES = np.linspace(0, 1, 11)


def test_a_delay_that_is_made_of_completed_steps_is_right(tiny, run):
    code = """
static double times[9999], values[9999] = {1};
static int last;
static double delayed(double then) {
    int i = 0;
    while (i + 1 < last && times[i + 1] < then) i++;
    return then <= 0 ? 1 : values[i] + (values[i + 1] - values[i]) * (then - times[i]) / (times[i + 1] - times[i]);
}
#define SETUP r[0] = 1
#define RATES dx[0] = -60 * sin(60 * t)
#define COMPLETED times[++last] = t, values[last] = r[0]
#define OUTPUTS r[2] = delayed(t - 0.25)"""
    late = run(1, {"line": tiny(code, *STATE, ("late", OUT), kind="ModelExchange")}, "line.late")
    assert_allclose(late[3:], np.cos(60 * (TIMES[3:] - 0.25)), atol=2e-3)


@pytest.mark.parametrize("integrator", ["dop853", "radau"])
@pytest.mark.parametrize(("given", "declared"), [("1e-15", ""), ("1", 'nominal="1e-15"')])
def test_the_absolute_tolerance_follows_the_nominal_value(tiny, run, integrator, given, declared):
    code = f"#define SETUP r[0] = 1e-15\n#define RATES dx[0] = -100 * r[0]\n#define NOMINAL {given}"
    flags = 'completedIntegratorStepNotNeeded="true"'
    pixel = tiny(code, ("x", OUT, declared), STATE[1], kind="ModelExchange", flags=flags, integrator=integrator)
    assert_allclose(run(1, {"pixel": pixel}, "pixel.x") / 1e-15, np.exp(-100 * TIMES), rtol=1e-5, atol=1e-10)


def test_an_indicator_that_crosses_and_returns_within_a_step_has_its_events(tiny, run):
    """x counts the time for which a bump stands above zero: from 0.0129 s to 0.0131 s."""
    code = """
#define BUMP (1e-8 - (t - 0.013) * (t - 0.013))
#define INDICATORS z[0] = 1e-10, z[1] = BUMP
#define EVENT r[1] = BUMP > 0
#define RATES dx[0] = r[1]"""
    bump = tiny(code, *STATE, kind="ModelExchange", flags='completedIntegratorStepNotNeeded="true"', indicators=2)
    assert run(0.1, {"bump": bump}, "bump.x")[-1] == pytest.approx(2e-4, abs=3e-9)


@pytest.mark.parametrize(("frequency", "level"), [(50, 0.5), (400, -0.9), (1000, 0.99), (37, 0.2)])
def test_an_indicator_that_swings_many_times_in_a_period_has_all_its_events(tiny, run, frequency, level):
    """x counts the time for which a sine is above a level. Nothing in x shortens the integrator's steps."""
    code = f"#define WAVE (sin(2 * M_PI * {frequency} * t) - {level})\n#define INDICATORS z[0] = WAVE\n"
    code += "#define EVENT r[1] = WAVE > 0\n#define RATES dx[0] = r[1]"
    wave = tiny(code, *STATE, kind="ModelExchange", flags='completedIntegratorStepNotNeeded="true"', indicators=1)
    assert run(1, {"wave": wave}, "wave.x")[-1] == pytest.approx(np.arccos(level) / np.pi, abs=2e-6)


@pytest.mark.parametrize("isolate", [False, True])
def test_a_jump_of_an_input_is_an_event_and_a_kink_is_none(probe, run, version, isolate):
    rows = [[0, 0], [0.25, 1], [0.55, 3], [1, 3]]
    components = {between: {"type": "Table", "rows": rows, "between": between} for between in ("hold", "linear")}
    components["held"] = probe(version, **EXCHANGE, inputs={"u": "hold.value"}, isolate=isolate)
    components["ramped"] = probe(version, **EXCHANGE, inputs={"u": "linear.value"})
    x, events, others = run(0.6, components, "held.x held.events ramped.events")
    assert_allclose(x, [0, 0, 0, 0.05, 0.15, 0.25, 0.45], atol=1e-12)
    assert (events.tolist(), others[-1]) == ([0, 0, 0, 1, 1, 1, 2], 0)


def test_the_jump_of_one_fmu_is_an_event_of_the_next_in_the_same_instant(probe, run):
    components = {
        "c": probe(3, **EXCHANGE, parameters={"wall": 0.25, "u": 1}),
        "b": probe(2, **EXCHANGE, parameters={"gain": 1}, inputs={"u": "c.x"}),
        "a": probe(3, **EXCHANGE, inputs={"u": "b.y"}),
    }
    assert run(0.6, components, "a.events").tolist() == [0, 0, 0, 1, 1, 1, 2]


@pytest.mark.parametrize(("trouble", "saves"), [("discards_below_zero", "nothing"), ("fails_below_zero", "handle")])
def test_a_trial_that_the_fmu_refuses_only_shortens_the_step(probe, run, life, version, trouble, saves, recwarn):
    parameters = {"x": 1, "u": 10, "body.decay": 1e4, "trouble": trouble}
    fmu = probe(version, **EXCHANGE, saves=saves, parameters=parameters)
    assert_allclose(run(0.2, {"fmu": fmu}, "fmu.x"), [1, 1e-3, 1e-3], rtol=1e-7)
    assert "refused" in life()
    assert not recwarn


@pytest.mark.parametrize(
    ("trouble", "saves", "message"),
    [
        ("discards_below_zero", "nothing", r"t = 0\.(25|24999)\d* s.*returned Discard"),
        ("fails_below_zero", "handle", r"t = 0\.(25|24999)\d* s.*returned Error"),
        ("fails_below_zero", "nothing", "returned Error"),
    ],
)
def test_a_refusal_that_no_step_avoids_ends_the_run(probe, run, trouble, saves, message):
    fmu = probe(**EXCHANGE, saves=saves, parameters={"x": 0.25, "u": -1, "trouble": trouble})
    with pytest.raises(cosim.RunError, match=f"(?s){message}.*x is below zero"):
        run(1, {"fmu": fmu}, "fmu.x")


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({}, 1e-9),
        ({"integrator": {"method": "dop853", "tolerance": 1e-6}}, 1e-6),
        ({"integrator": "rk4"}, 0),
        ({"tolerance": 1e-4}, 1e-4),
    ],
)
def test_it_is_told_the_tolerance_of_its_integrator(probe, run, version, keys, told):
    assert run(0, {"fmu": probe(version, **EXCHANGE, **keys)}, "fmu.told_tolerance") == told


def test_rates_and_time_events_are_in_the_fmus_unit_of_time(tiny, run):
    """x grows by 3600 in an hour until a time event at a ten-thousandth of an hour."""
    code = "#define EVENT r[1] = t < 1e-4 ? 3600 : 0, info->has_next = t < 1e-4, info->next = 1e-4\n"
    time = ("time", 'causality="independent"', 'unit="h"')
    fmu = tiny(code + "#define RATES dx[0] = r[1]", *STATE, time, kind="ModelExchange")
    assert_allclose(run(1, {"fmu": fmu}, "fmu.x"), np.minimum(TIMES, 0.36), atol=2e-9)


def test_a_run_by_hand_gets_a_local_variable_only_when_that_is_read(tiny):
    code = "#define RATES dx[0] = 1\n#define OUTPUTS for (int i = 0; i < n; i++) if (at[i] == 2) r[2] = t, r[3]++"
    fmu = tiny(code, *STATE, ("local",), ("reads", OUT), kind="ModelExchange")
    with cosim.Scenario(duration=1, components={"fmu": fmu}).start() as run:
        run.advance(0.55)
        assert (run["fmu.reads"], run["fmu.local"], run["fmu.reads"]) == (0, 0.55, 1)


def test_an_algebraic_loop_is_solved_at_every_instant(probe, run, version):
    """a.y = 3 b.y + 1 + a.x and b.y = -2 a.y + 4 + b.x, where each x integrates the other's y."""
    components = {
        "a": probe(version, **EXCHANGE, parameters={"gain": 3, "bias": 1}, inputs={"u": "b.y"}),
        "b": probe(version, **EXCHANGE, parameters={"gain": -2, "bias": 4}, inputs={"u": "a.y"}),
    }
    outputs = np.linalg.inv([[1, -3], [2, 1]])
    expected = [outputs @ expm(t * outputs[::-1]) @ [1, 4] for t in TIMES]
    assert_allclose(np.transpose(run(1, components, "a.y b.y")), expected, atol=1e-9)


class Cube(Continuous):
    value = Input()
    result = Output()

    def output(self, t):
        self.result = t - self.value**3


def test_a_loop_may_be_nonlinear_and_pass_through_other_components(probe, run):
    """y = 5 (t - y³) + 1, since the decay keeps x at nothing."""
    fmu = probe(**EXCHANGE, integrator="radau", inputs={"u": "cube.result"})
    fmu["parameters"] = {"gain": 5, "bias": 1, "body.decay": 1e12}
    y = run(1, {"fmu": fmu, "cube": Cube(inputs={"value": "fmu.y"})}, "fmu.y")
    assert_allclose(y, [brentq(lambda y, t=t: 5 * (t - y**3) + 1 - y, 0, 2) for t in TIMES], atol=1e-9)


def test_a_loop_of_whole_numbers_is_passed_round(probe, run):
    fmu = probe(3, **EXCHANGE, parameters={"u": 1, "wall": 0.15}, inputs={"count_in": "fmu.resets"})
    assert run(0.4, {"fmu": fmu}, "fmu.count_out", 0.2).tolist() == [0, 1, 2]


def test_a_loop_without_a_solution_is_named_as_the_scenario_names_it(probe, run):
    keys = {**EXCHANGE, "parameters": {"gain": 1, "bias": 1}}
    components = {"a": probe(**keys, inputs={"u": "b.y"}), "b": probe(**keys, inputs={"u": "a.y"})}
    message = r"no solution of this algebraic loop.*\n  a\.u reads b\.y\n  b\.u reads a\.y$"
    with pytest.warns(UserWarning, match="no consistent initial"), pytest.raises(cosim.RunError, match=message):
        run(1, components, "a.y")


LINE = (("u", 'causality="input"', 'start="0"'), ("y", OUT))
LINE += tuple((name, 'causality="parameter" variability="fixed"', 'start="0"') for name in ("gain", "bias"))


def ring(tiny, *lines):
    """FMUs with y = gain u + bias, each of which reads the one before it."""
    line = tiny("#define OUTPUTS r[1] = r[2] * r[0] + r[3]", *LINE, kind="ModelExchange")
    return {
        f"m{at}": line | {"parameters": {"gain": gain, "bias": bias}, "inputs": {"u": f"m{(at - 1) % len(lines)}.y"}}
        for at, (gain, bias) in enumerate(lines)
    }


@pytest.mark.parametrize("lines", [[(1, 1), (1, 1)], [(1, 0.3)], [(0.1, 0.7), (10, 3)], [(3, 1), (7, 2), (1 / 21, 5)]])
def test_a_loop_of_gain_one_is_not_solved_by_values_so_large_that_its_gap_passes(tiny, run, lines):
    with pytest.warns(UserWarning, match="no consistent initial"), pytest.raises(cosim.RunError, match="no solution"):
        run(0.1, ring(tiny, *lines), "m0.y")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("gain", "other"), [(1e12, -3e-12), (-3e-12, 1e12), (1, 1 - 1e-6)])
def test_a_loop_is_solved_in_unlike_units_and_with_a_gain_near_one(tiny, run, gain, other):
    assert_allclose(run(0.1, ring(tiny, (gain, 2), (other, 1)), "m0.y"), (2 + gain) / (1 - gain * other), rtol=1e-6)


def test_a_state_too_small_for_the_tolerance_is_warned_of_with_a_remedy_that_works(tiny, run, recwarn):
    code, flags = (
        "#define SETUP r[0] = 1e-15\n#define RATES dx[0] = -100 * r[0]",
        'completedIntegratorStepNotNeeded="true"',
    )
    pixel = tiny(code, ("x", OUT + ' initial="exact"', 'start="1e-15"'), STATE[1], kind="ModelExchange", flags=flags)
    with pytest.warns(UserWarning, match="its state x starts at 1e-15.*`absolute` of 1e-27"):
        run(1, {"pixel": pixel}, "pixel.x")
    x = run(1, {"pixel": pixel | {"integrator": {"absolute": 1e-27}}}, "pixel.x")
    assert_allclose(x / 1e-15, np.exp(-100 * TIMES), rtol=1e-5, atol=1e-10)
    assert not recwarn
