"""Each block without a linear memory against a closed form, and the shapes and units that pass through."""

import numpy as np
import pytest
from scipy import signal

from cosim import Component, Output, Scenario, ScenarioError

TIMES = np.arange(33) / 8
X = np.sin(2 * np.pi * 0.3 * TIMES[:, None] + [0.1, 1, 2]) * [1, 2, 3]
Y = 2 + np.cos(2 * np.pi * 0.2 * TIMES[:, None])
SOURCES = {
    "x": {"type": "Sine", "amplitude": "[1, 2, 3] rad/s", "frequency": 0.3, "phase": [0.1, 1, 2]},
    "y": {"type": "Sine", "amplitude": "1 s", "bias": 2, "frequency": 0.2, "phase": "90 deg"},
    "k": {"type": "Constant", "value": [1, -1, 0.5]},
    "on": {"type": "Table", "rows": [[0, False], [1, True], [3, False]]},
}
ON = ((TIMES >= 1) & (TIMES < 3))[:, None]
MATRIX = np.array([[1, 2, 0], [0, -1, 3]])


def chirp(method):
    swept = signal.chirp(np.minimum(TIMES, 4), 0.5, 4, 3, method, phi=-90)
    return swept[:, None]


def block(kind, inputs=None, **keys):
    return {"type": kind, "inputs": inputs or {}, **keys}


SWEEP = {"amplitude": 1, "frequency": 0.5, "final_frequency": 3, "sweep_time": 4}
CASES = {
    "sum": (block("Sum", {"add": ["x", "k"], "subtract": "gain"}, bias=1), np.array([2, 0, 1.5]) - X, "rad/s"),
    "gain": (block("Gain", {"signal": "x"}, gain=2), 2 * X, "rad/s"),
    "gains": (block("Gain", {"signal": "x"}, gain="[1, 2, 3] mNms/rad"), X * [1e-3, 2e-3, 3e-3], "N*m"),
    "matrix": (block("Gain", {"signal": "x"}, gain=MATRIX), X @ MATRIX.T, "rad/s"),
    "product": (block("Product", {"first": "x", "second": "y"}), X * Y, "rad"),
    "quotient": (block("Product", {"first": "x", "second": "y"}, operation="divide"), X / Y, "rad/s^2"),
    "dot": (block("Product", {"first": "x", "second": "k"}, operation="dot"), X @ [[1], [-1], [0.5]], "any"),
    "cross": (block("Product", {"first": "x", "second": "k"}, operation="cross"), np.cross(X, [1, -1, 0.5]), "any"),
    "both": (block("Product", {"first": "on", "second": "above"}), ON & (X > 0.5), ""),
    "saturation": (block("Saturation", {"signal": "x"}, limit="60 deg/s"), X.clip(-np.pi / 3, np.pi / 3), "rad/s"),
    "dead": (block("DeadZone", {"signal": "x"}, lower=-1, upper=[0, 1, 2]), X - X.clip(-1, [0, 1, 2]), "rad/s"),
    "above": (block("Compare", {"signal": "x"}, threshold=0.5), X > 0.5, ""),
    "at_most": (block("Compare", {"signal": "x", "reference": "k"}, operator="<="), X <= [1, -1, 0.5], ""),
    "off": (block("Compare", {"signal": "on"}, operator="equal"), ~ON, ""),
    "switch": (block("Switch", {"condition": "on", "when_true": "x"}), X * ON, "rad/s"),
    "each": (block("Switch", {"condition": "above", "when_false": "x"}), X * (X <= 0.5), "rad/s"),
    "select": (block("Select", {"signal": "x"}, elements=[2, 0, 2]), X[:, [2, 0, 2]], "rad/s"),
    "join": (block("Join", {"first": "y", "third": "x"}), np.hstack([Y, 0 * Y, X]), "any"),
    "linear": (block("Chirp", **SWEEP), chirp("linear"), "any"),
    "logarithmic": (block("Chirp", sweep="logarithmic", **SWEEP), chirp("logarithmic"), "any"),
}


def everything(compiled, **clock):
    components = SOURCES | {name: keys for name, (keys, _, _) in CASES.items()}
    record = {f"{name}.value": 0.125 for name in CASES}
    return Scenario(duration=4, components=components, record=record, **clock).run(compiled=compiled)


@pytest.fixture(scope="module", params=["continuous", "sampled"])
def result(request):
    """The two uses share each `output`, so one of them is compiled."""
    return everything(compiled=True) if request.param == "continuous" else everything(compiled=False, rate=8)


@pytest.mark.parametrize("name", CASES)
def test_a_block_gives_its_formula_in_the_unit_that_follows(result, name):
    _, expected, _ = CASES[name]
    found = result[f"{name}.value"].to_numpy()
    assert (found.dtype == bool) == (expected.dtype == bool)
    assert found.astype(float) == pytest.approx(expected.astype(float), abs=1e-12)


def test_units_follow_from_the_sources_and_the_keys():
    components = SOURCES | {name: keys for name, (keys, _, _) in CASES.items()}
    nodes = Scenario(duration=1, components=components)._definition.plan().model.nodes
    assert {name: nodes[name].fields["value"].unit for name in CASES} == {name: one[2] for name, one in CASES.items()}


def last(components, name, duration, **keys):
    scenario = Scenario(duration=duration, components=components, record={name: duration}, **keys)
    return scenario.run(compiled=False)[name].iloc[-1].item()


def integral(source, **keys):
    """By RK4 in long steps, so that a jump or a corner within one would show."""
    return block(
        "LinearSystem",
        {"signal": source},
        numerator=1,
        denominator=[1, 0],
        continuous=True,
        rate=1,
        integrator="rk4",
        **keys,
    )


RAMP = block("Table", rows=[[0, 0], [10, 10]], between="linear")


def test_an_integrator_stops_at_the_corner_of_a_saturation_and_at_a_switch():
    components = {"ramp": RAMP, "f": block("Saturation", {"signal": "ramp"}, upper=1.3), "area": integral("f")}
    assert last(components, "area.value", 3) == pytest.approx(1.3**2 / 2 + 1.3 * 1.7, abs=1e-9)  # a nanosecond
    components["late"] = block("Compare", {"signal": "ramp"}, threshold=1.3)
    components["f"] = block("Switch", {"condition": "late", "when_true": "ramp"})
    assert last(components, "area.value", 3) == pytest.approx((9 - 1.3**2) / 2, abs=1e-8)


@pytest.mark.parametrize(("clock", "error"), [({}, 1e-8), ({"rate": 100}, 0.01)])
def test_hysteresis_moves_the_way_back(clock, error):
    wave = block("Sine", amplitude=1, frequency=1)
    relay = block("Compare", {"signal": "wave"}, threshold=0.5, hysteresis=1, **clock)
    components = {"wave": wave, "relay": relay, "area": integral("relay")}
    areas = [last(components, "area.value", duration) for duration in (0.4, 0.9)]
    assert areas == pytest.approx([0.4 - 1 / 12, 0.5], abs=error)  # it is true from 30° to 210°


def test_a_jump_is_compared_at_its_very_instant():
    components = {
        "step": block("Table", rows=[[0, 0], [1, 1]]),
        "on": block("Compare", {"signal": "step"}, threshold=0.5),
    }
    components |= {"area": integral("on"), "reader": block("Gain", {"signal": "on"}, gain=1, rate=1)}
    assert last(components, "reader.value", 1) == 1
    assert last(components, "area.value", 2) == pytest.approx(1, abs=1e-14)


def test_a_gain_that_makes_a_loop_too_fast_for_its_step_is_followed():
    body = block("Attitude", {"torque": "law"}, rate=1, inertia=np.eye(3), angular_velocity=[0.01, 0, 0])
    law = block("Gain", {"signal": "body.angular_velocity"}, gain="-2.7 Nms")
    components = {"body": body, "law": law, "x": block("Select", {"signal": "body.angular_velocity"}, elements=0)}
    assert last(components, "x.value", 1) == pytest.approx(0.01 * np.exp(-2.7), rel=1e-6)


def test_a_sampled_rate_limit_moves_by_its_limit_in_each_period():
    steps = block("Table", rows=[[0, 0], [1, 1], [3, -1]], unit="rad")
    limit = block("RateLimit", {"signal": "steps"}, rate=8, rising="2 rad/s", falling=4)
    scenario = Scenario(duration=4, components={"steps": steps, "f": limit}, record={"f.value": "all"})
    expected = np.interp(TIMES + 1 / 8, [1, 1.5, 3, 3.5], [0, 1, 1, -1])
    assert scenario.run()["f.value"].to_numpy().ravel() == pytest.approx(expected, abs=1e-14)


def test_a_continuous_rate_limit_ramps_and_then_closes_in_through_its_lag():
    components = {"one": block("Constant", value=1), "f": block("RateLimit", {"signal": "one"}, limit=2, lag=0.1)}
    assert last(components, "f.value", 0.3) == pytest.approx(0.6, abs=1e-9)
    assert last(components, "f.value", 0.6) == pytest.approx(1 - 0.2 * np.exp(-2), abs=1e-7)


def test_a_chirp_keeps_its_last_frequency():
    assert last({"f": block("Chirp", **SWEEP)}, "f.value", 4.1) == pytest.approx(np.sin(2 * np.pi * (7 + 0.3)))


def test_a_mode_is_compared_by_its_name():
    class Modes(Component):
        mode = Output(dtype=int, labels=("sun", "nadir"))

        def step(self, t, dt):
            self.mode = int(t >= 2)

    modes = Modes(rate=1)
    components = {"modes": modes, "f": block("Compare", {"signal": "modes.mode"}, operator="==", label="nadir")}
    assert [last(components, "f.value", duration) for duration in (1, 2)] == [False, True]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (block("Sum", {"add": "x", "subtract": "y"}), r"f.subtract \(1, rad/s\) cannot read y.value \(1, s\)"),
        (block("Sum", {"add": "x", "subtract": "matrix"}), r"f.subtract \(3, rad/s\) cannot read matrix.value"),
        (block("Saturation", {"signal": "x"}, limit="1 Nm"), "f.limit: '1 Nm' has the wrong unit"),
        (block("Saturation", {"signal": "x"}, limit=[1, 2]), "f.limit: takes 3 numbers"),
        (block("Saturation", {"signal": "x"}), "has no bounds"),
        (block("Saturation", {"signal": "x"}, lower=2, upper=1), "lies above the upper"),
        (block("Saturation", {"signal": "z"}, limit=1), "z names no component"),
        (block("RateLimit", {"signal": "x"}, limit="1 rad/s", rate=1), "Give it in rad/s\\^2"),
        (block("RateLimit", {"signal": "x"}, limit=1), "Give it a `rate`; or"),
        (block("Gain", {"signal": "x"}, gain=[[1, 2]]), r"f.signal \(2, rad/s\) cannot read"),
        (block("Gain", {"signal": "x"}, gain=["1 m", "1 s", 0]), "wrong unit"),
        (block("Gain", {"signal": "x"}), "f.gain .* is missing"),
        (block("Gain", gain=1), "f.signal .* is not connected"),
        (block("Select", {"signal": "x"}, elements=3), "elements 0 to 2, and no 3"),
        (block("Switch", {"condition": "y", "when_true": "x"}), "cannot read y.value"),
        (block("Compare", {"signal": "x"}, operator=">=", hysteresis=1), "goes with the operators above and below"),
        (block("Chirp", **SWEEP | {"frequency": 0}, sweep="logarithmic"), "cannot reach 0 Hz"),
    ],
)
def test_what_does_not_fit_is_refused_once(keys, message):
    behind = block("Gain", {"signal": "f"}, gain=1)
    components = SOURCES | {"matrix": CASES["matrix"][0], "f": keys, "behind": behind}
    with pytest.raises(ScenarioError, match=message) as caught:
        last(components, "behind.value", 1)
    assert len(caught.value.faults) == 1


def test_a_wave_too_fast_for_its_samples_or_its_reader_is_warned_of():
    with pytest.warns(UserWarning, match="its samples alias"):
        last({"f": block("Sine", amplitude=1, frequency=5, rate=10)}, "f.value", 1)
    with pytest.warns(UserWarning, match="takes steps of 1 s"):
        last({"f": block("Sine", amplitude=1, frequency=5), "area": integral("f")}, "f.value", 1)
