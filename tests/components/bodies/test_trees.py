"""Trees of moving parts against the laws of mechanics."""

import re

import numpy as np
import pytest
from cosim.components import HingedBody
from scipy.linalg import eigh
from scipy.spatial.transform import Rotation

import cosim
from cosim import Scenario
from cosim.analysis import linearize
from cosim.cli.commands import check
from cosim.numerics.integrators import RungeKutta

from .random_trees import JOINTS, STATES, frames_of, imbalanced_wheels, random_tree, rows_of, state_names, totals_of

TOTALS = ["attitude.centre_of_mass", "attitude.total_inertia", "attitude.angular_momentum_gcrf"]
pytestmark = pytest.mark.filterwarnings("ignore:nothing checks that")  # of a pendulum under other fixed steps

ORBIT = {"type": "Orbit", "period": 5, "position": [6.9e6, 0, 0], "velocity": [0, 6400, 4100]}


def fly(tree, duration=4, signals=(), faults=(), **hub):
    components = tree | {"attitude": tree["attitude"] | hub}
    record = dict.fromkeys([*state_names(tree), *signals], 0.5)
    return Scenario(duration=duration, components=components, record=record, faults=faults).run()


def drifts(tree, result):
    totals = [totals_of(row) for row in rows_of(tree, result)]
    momenta, energies = np.array([one.momentum for one in totals]), np.array([one.energy for one in totals])
    return np.array([np.abs(momenta - momenta[0]).max() / np.abs(momenta).max(), np.ptp(energies) / energies[0]])


def at_rest(tree, **keys):
    stopped = {"speed": 0.0} | keys
    return {name: part | (stopped if part["type"] in JOINTS else {}) for name, part in tree.items()}


@pytest.mark.parametrize("seed", range(6))
def test_momentum_and_energy_are_kept_to_the_fourth_order(seed):
    tree = random_tree(seed) | {"wheels": imbalanced_wheels(seed)}
    coarse, fine = (drifts(tree, fly(tree, rate=rate)) for rate in (50, 200))
    assert (fine < 1e-8).all()
    assert (coarse / fine > 4**3.5).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_totals_and_each_bodys_attitude_are_the_sums_over_the_tree(seed):
    tree = random_tree(seed) | {"wheels": imbalanced_wheels(seed)}
    bodies = [name for name, part in tree.items() if part["type"] in (*JOINTS, "FlexibleAppendage")]
    result = fly(tree, 1, [*TOTALS, *(f"{name}.{signal}" for name in bodies for signal in STATES["Attitude"])])
    last = list(rows_of(tree, result))[-1]
    totals, frames = totals_of(last), frames_of(last)
    for signal, expected in zip(TOTALS, (totals.centre, totals.inertia, totals.momentum), strict=True):
        np.testing.assert_allclose(result[signal].iloc[-1], expected.ravel(), atol=1e-11)
    hub = Rotation.from_quat(last["attitude"]["quaternion"]).as_matrix()
    for name in bodies:
        turn, _, spin, _ = frames[name]
        found = Rotation.from_quat(result[f"{name}.quaternion"].iloc[-1].to_numpy(copy=True)).as_matrix()
        np.testing.assert_allclose(found, hub @ turn, atol=1e-12)
        np.testing.assert_allclose(result[f"{name}.angular_velocity"].iloc[-1], turn.T @ spin, atol=1e-12)


@pytest.mark.parametrize("integrator", ["rk4", "rkf45", "dop853", "abm", "radau"])
def test_a_latch_and_a_lock_keep_the_momentum_and_stop_their_joints(integrator):
    tree = random_tree(1)
    first, second = list(tree)[1:3]
    tree[first] |= {"angle": 0.0, "speed": 1.0, "latch": 0.1}
    faults = [{"set": f"{second}.locked", "value": True, "from": 1.234, "until": 2.9}]
    result = fly(tree, faults=faults, rate=200, integrator=integrator)
    assert drifts(tree, result)[0] < 1e-7
    np.testing.assert_allclose(result[f"{first}.angle"].loc[1:], 0.1, atol=1e-8)
    assert not result[f"{first}.speed"].loc[1:].to_numpy().any()
    speeds = result[f"{second}.speed"]
    assert not speeds.loc[1.5:2.5].to_numpy().any()
    assert speeds.loc[[1.0, 3.0]].to_numpy().all()
    energies = [totals_of(row).energy for row in rows_of(tree, result)]
    assert energies[0] > energies[2] + 1e-3 > energies[3] + 2e-3


@pytest.mark.parametrize("integrator", ["euler", RungeKutta(a=[[0, 0], [0.5, 0]], b=[0, 1])], ids=["euler", "midpoint"])
def test_a_lock_keeps_the_momentum_under_a_method_of_low_order(integrator):
    tree = random_tree(1)
    joint = list(tree)[2]
    faults = [{"set": f"{joint}.locked", "value": True, "from": 1e-9}]
    components = tree | {"attitude": tree["attitude"] | {"integrator": integrator}}
    record = dict.fromkeys(state_names(tree), 1e-6)
    result = Scenario(duration=1e-6, components=components, record=record, faults=faults).run()
    assert drifts(tree, result)[0] < 1e-9
    assert result[f"{joint}.speed"].iloc[-1].item() == 0


def test_a_search_for_a_latch_does_not_crawl_through_the_impulse_of_a_lock():
    times = []

    class Watched(HingedBody):
        def derivative(self, t, rate):
            times.append(t)
            super().derivative(t, rate)

    wing = Watched(axis=[0, 0, 1], mass=5, centre_of_mass=[0, 1, 0], speed=0.1, latch=3)
    components = {"attitude": {"type": "Attitude", "rate": 2, "mass": 100, "inertia": [3, 4, 5]}, "wing": wing}
    Scenario(duration=3, components=components, faults=[{"set": "wing.locked", "value": True, "from": 1.3}]).run()
    assert 24 < len(times) < 1000


def test_a_reader_that_steps_ahead_over_a_latch_sees_it_as_it_happens(cases):
    """The integral of a hub's rate, on a slow clock of its own, against the same on the hub's."""
    angles = []
    for clock in ({}, {"period": 1.25, "integrator": "dop853"}):
        integral = {"type": "LinearSystem", "numerator": [1], "denominator": [1, 0], "continuous": True, **clock}
        integral["inputs"] = {"signal": "attitude.angular_velocity"}
        changes = {"components.integral": integral, "record": {"integral.value": 1.25}}
        angles.append(cosim.load(cases / "bodies" / "deployment.yaml", changes).run()["integral.value"])
    np.testing.assert_allclose(*angles, atol=1e-7)


def test_a_lock_late_in_a_long_run_keeps_the_momentum():
    tree = dict(list(random_tree(2).items())[:2])
    hub, joint = tree
    tree[hub] |= {"angular_velocity": [1e-9, 2e-9, -1e-9], "rate": 1e-6}
    tree[joint] |= {"speed": 3e-9, "stiffness": 0.0}
    del tree[joint]["rest"]
    faults = [{"set": f"{joint}.locked", "value": True, "from": 3.14159e7}]
    record = dict.fromkeys(state_names(tree), 2e7)
    result = Scenario(duration=4e7, components=tree, record=record, faults=faults).run()
    tree[joint]["rest"] = 0.0
    assert drifts(tree, result)[0] < 1e-9
    assert result[f"{joint}.speed"].iloc[-1].item() == 0


@pytest.mark.parametrize(("coupling", "orbit"), [("joined", "orbit"), ("encke", "orbit"), ("encke", "a_path")])
def test_a_locked_tree_is_the_rigid_body_under_the_gravity_gradient_and_thrust(coupling, orbit):
    tree = at_rest(random_tree(3, others=["Tank"]), locked=True)
    whole = totals_of(tree)
    place = np.array([0.3, -0.2, 0.5])

    def flown(parts, centre):
        thrust = {"thrust": 30, "frame": "body", "direction": [1, 2, 3]}
        jets = {"type": "Thrusters", "directions": [[1, 0, 1], [0, 1, 0]], "positions": [place - centre] * 2}
        components = parts | {
            "attitude": parts["attitude"] | {"rate": 50, "torques": ["gravity_gradient"]},
            orbit: ORBIT | {"coupling": coupling, "forces": {"thrust": thrust}},
            "duty": {"type": "Table", "rows": [[0, 0.6, 0.3]]},
            "pulses": {"type": "PulseWidthModulator", "period": 2, "thrusters": 2, "inputs": {"duty": "duty.value"}},
            "jets": jets | {"thrust": 4, "inputs": {"on_time": "pulses.on_time"}},
        }
        signals = ["attitude.angular_velocity", "attitude.torques.gravity_gradient.torque", f"{orbit}.velocity"]
        result = Scenario(duration=12, components=components, record=dict.fromkeys(signals, 1)).run()
        return [result[signal].to_numpy() for signal in signals]

    rigid = {"attitude": tree["attitude"] | {"mass": whole.mass, "inertia": whole.inertia}}
    for jointed, expected in zip(flown(tree, 0), flown(rigid, whole.centre), strict=True):
        np.testing.assert_allclose(jointed, expected, rtol=0, atol=1e-11 * np.abs(expected).max())


def eigenfrequencies(tree):
    """The mass matrix follows from the kinetic energy, which is quadratic in the speeds."""
    speeds, stiffness = [("attitude", "angular_velocity", index, 3) for index in range(3)], [0.0] * 3
    for name, part in tree.items():
        if part["type"] in JOINTS:
            speeds, stiffness = [*speeds, (name, "speed", 0, 1)], [*stiffness, part["stiffness"]]
        elif part["type"] == "FlexibleAppendage":
            speeds += [(name, "deflection_rate", index, 4) for index in range(4)]
            stiffness += list((2 * np.pi * np.array(part["frequencies"])) ** 2)

    def energy(weights):
        moving = {name: dict(part) for name, part in tree.items()}
        for weight, (name, key, index, size) in zip(weights, speeds, strict=True):
            values = np.atleast_1d(moving[name][key]) if index else np.zeros(size)
            values[index] = weight
            moving[name][key] = values.squeeze()
        return totals_of(moving).kinetic

    units = np.eye(len(speeds))
    mass = [[(energy(a + b) - energy(a - b)) / 2 for a in units] for b in units]
    return np.sqrt(eigh(np.diag(stiffness), mass, eigvals_only=True)[3:]) / (2 * np.pi)


def in_equilibrium(seed):
    tree = at_rest(random_tree(seed, others=["FlexibleAppendage", "Tank"], joints=4))
    for part in tree.values():
        if part["type"] in JOINTS:
            part["rest"] = part[STATES[part["type"]][0]]
        elif part["type"] == "FlexibleAppendage":
            part["deflection"] = np.zeros(4)
    tree["attitude"]["angular_velocity"] = np.zeros(3)
    return tree


@pytest.mark.parametrize("seed", range(2))
def test_check_prints_the_mass_properties_and_the_frequencies_of_the_eigenproblem(seed, capsys, write):
    tree = in_equilibrium(seed)
    plain = {name: {key: np.asarray(value).tolist() for key, value in part.items()} for name, part in tree.items()}
    check.command(str(write("tree.yaml", f"duration: 1 s\ncomponents: {plain}")))
    printed, whole = capsys.readouterr().out, totals_of(tree)

    def numbers(label):
        return [float(one) for one in re.findall(r"-?\d[\d.e-]*", re.search(rf"\n{label}  +(.*?) [km]", printed)[1])]

    np.testing.assert_allclose(numbers("mass"), whole.mass, rtol=1e-5)
    np.testing.assert_allclose(numbers("centre of mass"), whole.centre, rtol=1e-5)
    np.testing.assert_allclose(numbers("inertia"), whole.inertia.ravel(), rtol=1e-5)
    frequencies = [float(one) for one in re.findall(r"\n([\d.]+) Hz", printed)]
    np.testing.assert_allclose(frequencies, eigenfrequencies(tree), rtol=1e-5)


def test_the_linearised_plant_has_the_frequencies_of_the_eigenproblem():
    tree = in_equilibrium(4)
    scenario = Scenario(duration=1, components=tree)
    plant = linearize(scenario, at=0.5, inputs=["attitude.torque"], outputs=["attitude.angular_velocity"]).plant
    found = np.sort(np.linalg.eigvals(plant.a).imag)[-8:] / (2 * np.pi)
    np.testing.assert_allclose(found, eigenfrequencies(tree), rtol=1e-5)


def test_the_linearised_pendulum_swings_at_the_frequency_that_thrust_gives_it():
    """On a pivot at the centre of a hub of mass M, which a force F pushes, it has ω² = F / (M L)."""
    hub = {"type": "Attitude", "rate": 100, "mass": 50, "inertia": [2, 3, 4], "inputs": {"force": "push.value"}}
    components = {"attitude": hub, "push": {"type": "Table", "unit": "N", "rows": [[0, 0, 0, 100]]}}
    components["slosh"] = {"type": "SloshPendulum", "mass": 20, "length": 0.5}
    scenario = Scenario(duration=1, components=components)
    plant = linearize(scenario, at=0.5, inputs=["attitude.torque"], outputs=["slosh.swing"]).plant
    np.testing.assert_allclose(np.sort(np.linalg.eigvals(plant.a).imag)[-2:], 2, rtol=1e-6)


def test_a_saved_state_goes_on_through_a_release_and_a_latch_to_the_same_bits(cases):
    with cosim.load(cases / "bodies" / "deployment.yaml").start() as run:
        run.advance(3)
        saved, ends = run.get_state(), []
        for _ in range(2):
            run.set_state(saved)
            run.advance(30)
            ends.append([*run["attitude.angular_velocity"], run["wing.angle"], run["panel.speed"]])
    assert ends[0] == ends[1]
    assert ends[0][3] == pytest.approx(0.05, abs=1e-8)


def test_compiled_and_plain_runs_agree():
    tree = random_tree(5) | {"wheels": imbalanced_wheels(5)}
    scenario = Scenario(duration=0.1, components=tree, record=dict.fromkeys([*state_names(tree), *TOTALS], 0.1))
    fast, plain = scenario.run(), scenario.run(compiled=False)
    for signal in [*state_names(tree), *TOTALS]:
        np.testing.assert_allclose(fast[signal], plain[signal], atol=1e-12)


def test_a_long_chain_keeps_its_momentum():
    link = {"type": "HingedBody", "axis": [0, 0, 1], "position": [0.2, 0, 0], "mass": 1, "centre_of_mass": [0.2, 0, 0]}
    components = {"attitude": {"type": "Attitude", "rate": 100, "mass": 50, "inertia": [2, 3, 4]}}
    components["link0"] = link | {"speed": 0.01}
    components |= {f"link{n}": link | {"parent": f"link{n - 1}", "angle": 0.01} for n in range(1, 100)}
    result = Scenario(duration=1, components=components, record={TOTALS[2]: 1}).run()
    np.testing.assert_allclose(*result[TOTALS[2]].to_numpy(), rtol=1e-9)


def test_a_chain_of_massless_links_is_a_ball_joint():
    """Three hinges at one point pass on no torque, so a body whose centre lies there turns as if it were alone."""
    hub = {"type": "Attitude", "rate": 100, "mass": 9, "inertia": [2, 3, 4], "angular_velocity": [0.1, -0.2, 0.15]}
    body = {"inertia": [0.2, 0.3, 0.4], "mass": 3, "speed": 0.2}
    components = {
        "attitude": hub,
        "yaw": {"type": "HingedBody", "axis": [0, 0, 1], "position": [1, 0.5, 0]},
        "pitch": {"type": "HingedBody", "axis": [0, 1, 0], "parent": "yaw"},
        "roll": {"type": "HingedBody", "axis": [1, 0, 0], "parent": "pitch"} | body,
    }
    alone = hub | {"inertia": body["inertia"], "angular_velocity": [0.3, -0.2, 0.15]}
    spins = [
        Scenario(duration=3, components=parts, record={signal: 1}).run()[signal].to_numpy()
        for parts, signal in ((components, "roll.angular_velocity"), ({"a": alone}, "a.angular_velocity"))
    ]
    np.testing.assert_allclose(*spins, atol=1e-10)
