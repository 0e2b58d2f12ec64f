"""Thruster allocation against SciPy, and the geometry that software takes from its actuators."""

import numpy as np
import pytest
from cosim.components import PulseWidthModulator, Table, ThrusterAllocation, Thrusters
from scipy.optimize import linprog, nnls

from cosim import Scenario, ScenarioError

ATTITUDE = {"type": "Attitude", "rate": 10, "inertia": [1, 2, 2.5]}
PYRAMID = np.array([[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]) / np.sqrt(3)
CORNERS = np.array([[0.5, 0.5, -1], [-0.5, 0.5, -1], [-0.5, -0.5, -1], [0.5, -0.5, -1]])
TICKS = 40


def layout(kind, random):
    """Twelve thrusters: their directions and their positions."""
    scattered = random.normal(size=(2, 12, 3))
    if kind == "parallel":
        return np.tile([0.0, 0, 1], (12, 1)), np.tile(CORNERS, (3, 1))
    if kind == "square":  # many firings tie, which is where a simplex method goes round in circles
        return np.vstack([np.eye(3), -np.eye(3)] * 2), random.integers(-1, 2, (12, 3)).astype(float)
    if kind == "canted":
        scattered[0] = 0.1 * scattered[0] + [0, 0, 1]
    return scattered[0] / np.linalg.norm(scattered[0], axis=1, keepdims=True), scattered[1]


@pytest.mark.filterwarnings("ignore:.*its input `force` does nothing")
@pytest.mark.parametrize("controls", ["both", "torque"])
@pytest.mark.parametrize("kind", ["scattered", "canted", "parallel", "square"])
def test_thrusters_meet_what_linear_programming_can_with_as_little_propellant(feed, kind, controls):
    random = np.random.default_rng(len(kind))
    directions, positions = layout(kind, random)
    thrust, impulse = random.choice([0.02, 1, 20], 12), random.choice([70, 220], 12)
    arms = np.cross(positions, directions)
    effects = np.vstack([directions.T, arms.T]) * thrust
    failures = random.random((TICKS, 12)) < np.linspace(0, 0.7, TICKS)[:, None]
    duties = random.random((TICKS, 12)) * ~failures * random.choice([1e-7, 0.1, 1, 5], (TICKS, 1))
    duties[::7] = ~failures[::7]  # the very limit
    demands = duties @ effects.T
    demands[1::4] = random.normal(size=(TICKS // 4, 6))
    law = {"type": "ThrusterAllocation", "directions": directions, "positions": positions, "thrust": thrust}
    law |= {"specific_impulse": impulse, "controls": controls}
    signals = {"force": (lambda t: demands[int(t), :3], "N"), "torque": (lambda t: demands[int(t), 3:], "N*m")}
    with pytest.warns(UserWarning, match="could not meet the demand"):
        found = feed(law, "duty feasible", TICKS - 1, failed=lambda t: failures[int(t)], **signals)
    weights = np.repeat([controls == "both", 1 / np.linalg.norm(arms, axis=1).max()], 3)
    for duty, feasible, failed, demand in zip(*found, failures, demands * weights, strict=True):
        size, matrix = np.linalg.norm(demand) or 1, weights[:, None] * effects * ~failed
        nearest = matrix @ nnls(matrix, demand / size)[0]
        bounds = [(0, 0 if out else 1 / size) for out in failed]
        equations = np.column_stack([matrix, -nearest])
        share = linprog([0] * 12 + [-1], A_eq=equations, b_eq=np.zeros(6), bounds=[*bounds, (0, 1)]).x[-1]
        cheapest = linprog(thrust / impulse, A_eq=matrix, b_eq=(1 - 1e-9) * share * nearest, bounds=bounds)
        assert duty.min() >= 0 and duty.max() <= 1 and not duty[failed].any()
        np.testing.assert_allclose(matrix @ duty / size, share * nearest, atol=1e-6)
        assert thrust / impulse @ duty / size == pytest.approx(cheapest.fun, rel=1e-5, abs=1e-9)
        assert feasible == np.allclose(share * nearest, demand / size, rtol=0, atol=1e-6)


def test_aft_thrusters_steer_while_they_burn_and_can_all_fire(feed):
    law = {"type": "ThrusterAllocation", "directions": [[0, 0, 1]] * 4, "positions": CORNERS, "thrust": 1}
    signals = {"force": (lambda t: [0, 0, 2 + 2 * t], "N"), "torque": (lambda t: [0.2 - 0.2 * t, 0, 0], "N*m")}
    duty = feed(law, "duty", 1, **signals)
    np.testing.assert_allclose(duty.sum(axis=1), [2, 4])
    np.testing.assert_allclose(duty @ np.cross(CORNERS, [0, 0, 1]), [[0.2, 0, 0], [0, 0, 0]], atol=1e-12)


@pytest.mark.parametrize("blur", [1e-12, 1e-10, 1e-9, 1e-7, 1e-5])
def test_thrusters_that_are_nearly_alike_meet_what_they_can_give(feed, blur):
    random = np.random.default_rng(1)
    directions, positions = layout("parallel", random)
    directions = directions + blur * random.normal(size=(12, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    failures = random.random((TICKS, 12)) < 0.6
    duties = np.clip(random.normal(0.5, 0.8, (TICKS, 12)), 0, 1) * ~failures
    force, torque = duties @ directions, duties @ np.cross(positions, directions)
    law = {"type": "ThrusterAllocation", "directions": directions, "positions": positions, "thrust": 1}
    signals = {"force": (lambda t: force[int(t)], "N"), "torque": (lambda t: torque[int(t)], "N*m")}
    given = feed(law, "expected_force expected_torque", TICKS - 1, failed=lambda t: failures[int(t)], **signals)
    np.testing.assert_allclose(given, [force, torque], atol=1e-5)


@pytest.mark.parametrize("seed", [1, 3])
def test_no_demand_is_missed_by_sets_of_thrusters_that_are_copies_but_for_rounding(feed, seed):
    random, ticks = np.random.default_rng(seed), 400
    directions, positions = np.tile(random.normal(size=(2, 4, 3)), (1, 3, 1))
    directions += 10 ** random.uniform(-11, -6) * random.normal(size=(12, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    failures = random.random((ticks, 12)) < 0.4
    duties = np.clip(random.normal(0.5, 0.8, (ticks, 12)), 0, 1) * ~failures
    force, torque = duties @ directions, duties @ np.cross(positions, directions)
    law = {"type": "ThrusterAllocation", "directions": directions, "positions": positions, "thrust": 1}
    signals = {"force": (lambda t: force[int(t)], "N"), "torque": (lambda t: torque[int(t)], "N*m")}
    *given, duty = feed(
        law, "expected_force expected_torque duty", ticks - 1, failed=lambda t: failures[int(t)], **signals
    )
    np.testing.assert_allclose(given, [force, torque], atol=1e-5)
    assert np.all(duty.sum(axis=1) <= duties.sum(axis=1) + 1e-5)


def test_a_demand_that_is_not_controlled_is_warned_of():
    law = ThrusterAllocation(rate=1, directions=np.eye(3), thrust=1, controls="torque", inputs={"force": "wanted"})
    with pytest.warns(UserWarning, match="its input `force` does nothing"):
        Scenario(duration=1, components={"wanted": Table(unit="N", rows=[[0, 0, 0, 1]]), "law": law}).run(
            compiled=False
        )


def modulated(duty, **modulator):
    """A thruster of 1 N with a shortest pulse of 25 ms, which spins a unit inertia up by its impulse."""
    jet = {"type": "Thrusters", "directions": [[1, 0, 0]], "positions": [[0, -1, 0]], "thrust": 1, "min_impulse": 0.025}
    return {
        "attitude": ATTITUDE | {"inertia": [1, 1, 1]},
        "wanted": {"type": "Table", "rows": [[0, duty], [2, 0]]},
        "pulses": {"type": "PulseWidthModulator", "rate": 100, "inputs": {"duty": "wanted"}} | modulator,
        "jet": jet | {"inputs": {"on_time": "pulses.on_time"}},
    }


@pytest.mark.parametrize("duty", [0.07, 0.5, 0.99, 1])
def test_a_fast_modulator_saves_up_for_pulses_of_several_periods(run, duty):
    (rate,) = run(modulated(duty, min_on_time=0.025), "attitude.angular_velocity", 3, compiled=False)
    assert -1e-9 <= 2 * duty - rate[-1, 2] < 0.025  # less than a pulse is still owed


@pytest.mark.parametrize(
    ("modulator", "message"),
    [({}, "only a full duty fires.*min_on_time: 0.025 s"), ({"type": "PwpfModulator", "rate": 1}, "miss the duty")],
)
def test_a_modulator_that_cannot_give_its_duty_is_warned_of(modulator, message):
    with pytest.warns(UserWarning, match=message):
        Scenario(duration=0, components=modulated(0.5, **modulator)).run(compiled=False)


def wheeled(true_axes, **allocation):
    wheels = {"type": "ReactionWheels", "axes": true_axes, "spin_inertia": 0.01, "speed": 10}
    return {
        "allocation": {"type": "WheelAllocation", "rate": 1, "inputs": {"torque": "wanted.value"}, **allocation},
        "unloading": {"type": "ThrusterUnloading", "rate": 1, "time_constant": 9, "inputs": {"speed": "meter.speed"}},
        "meter": {"type": "Tachometer", "rate": 1},
        "wanted": {"type": "Table", "unit": "N*m", "rows": [[0, 1, 2, 3]]},
        "attitude": ATTITUDE,
        "wheels": wheels | {"inputs": {"command": "allocation.command"}},
    }


def test_software_takes_its_geometry_from_the_wheels_of_its_own_spacecraft(run):
    fleet = {"a": wheeled(PYRAMID), "b": wheeled(PYRAMID[:3])}
    groups = {name: {"type": "Group", "components": components} for name, components in fleet.items()}
    signals = "a.wheels.torque b.wheels.torque a.unloading.momentum b.unloading.momentum"
    expected = [[1, 2, 3], [1, 2, 3], 0.1 * PYRAMID.sum(axis=0), 0.1 * PYRAMID[:3].sum(axis=0)]
    np.testing.assert_allclose(run(groups, signals, compiled=False), expected, atol=1e-8)


def test_software_knows_of_no_misalignment_and_believes_the_axes_that_it_is_given(run):
    (command,) = run(wheeled([[1, 0.02, 0], [0, 1, 0], [0, 0, 1]]), "allocation.command", compiled=False)
    np.testing.assert_allclose(command, [-1, -2, -3])
    (command,) = run(wheeled(PYRAMID[:3], axes=-np.eye(3)), "allocation.command", compiled=False)
    np.testing.assert_allclose(command, [1, 2, 3])


def test_of_two_sets_of_thrusters_an_allocation_takes_the_one_that_it_drives():
    wanted = Table(unit="N", rows=[[0, 0, 0, 1]])
    jets = ThrusterAllocation(rate=1, inputs={"force": wanted.value})
    pulses = PulseWidthModulator(rate=1, inputs={"duty": "jets.duty"})
    aft = Thrusters(directions=[[0, 0, 1]] * 2, positions=CORNERS[::2] * [1, 1, 0], thrust=2)
    aft.inputs = {"on_time": pulses.on_time}
    components = {"wanted": wanted, "jets": jets, "pulses": pulses, "aft": aft}
    components["main"] = Thrusters(directions=[[1, 0, 0]], thrust=400)
    result = Scenario(duration=0, components=components, record={"jets.duty": 1}).run(compiled=False)
    np.testing.assert_allclose(result["jets.duty"], [[0.25, 0.25]])
    components["aft"] = Thrusters(directions=[[0, 0, 1]], thrust=2)
    with pytest.raises(ScenarioError, match="could take its `directions` from aft or main"):
        Scenario(duration=0, components=components).check()


def test_a_mistake_in_the_wheels_is_reported_once():
    components = wheeled(PYRAMID)
    components["wheels"]["axes"] = [[1, 0, 0], [0, 1]]
    with pytest.raises(ScenarioError, match="rows differ in length") as caught:
        Scenario(duration=0, components=components).check()
    assert len(str(caught.value).splitlines()) == 1


def test_an_inertia_may_be_its_diagonal_at_the_start_and_in_a_fault(run):
    fault = {"set": "attitude.inertia", "value": "[2, 4, 5] kg*m^2", "from": 0.5}
    components = {"attitude": ATTITUDE | {"angular_velocity": [0, 0.1, 0]}}
    (rate,) = run(components, "attitude.angular_velocity", 1, faults=[fault])
    np.testing.assert_allclose(rate[:, 1], [0.1, 0.05])
