"""What a spacecraft with moving parts refuses, and how it reads a file of modes."""

import re

import numpy as np
import pytest
from cosim.components import Attitude

import cosim
from cosim import Parameter, RunError, Scenario, ScenarioError

MASSLESS = {"type": "Attitude", "rate": 20, "inertia": [20, 30, 40]}
HUB = MASSLESS | {"mass": 90}
ORBIT = {"type": "Orbit", "period": 1, "elements": {"altitude": "500 km"}}
LINK = {"type": "HingedBody", "axis": [0, 0, 1]}
PANEL = LINK | {"mass": 5, "centre_of_mass": [1, 0, 0]}
SLOSH = {"type": "SlidingBody", "axis": [1, 0, 0], "mass": 10}
BODY = {"type": "FlexibleAppendage", "mass": 9, "inertia": [4, 4, 4]}
WING = BODY | {"frequencies": [0.5], "translational_participation": [[0, 0, 2]]}
JETS = {"type": "Thrusters", "directions": [[1, 0, 0]], "thrust": 1, "specific_impulse": 200}
GYRO = {"type": "Gyro", "rate": 1}
WHEELS = {"type": "ReactionWheels", "spin_inertia": 0.01, "static_imbalance": 1e-5}
GYROS = {"type": "ControlMomentGyros", "gimbal_axes": [[0, 0, 1]], "rotor_momentum": 1, "lag": 1}
SPEED = {"speed": {"type": "Table", "unit": "rad/s", "rows": [[0, 1]]}}


def fly(parts, duration=0.1, faults=(), signal="attitude.angular_velocity"):
    components = {name: part for name, part in ({"attitude": HUB} | parts).items() if part}
    scenario = Scenario(duration=duration, components=components, faults=faults, record={signal: 0.1} if signal else {})
    return scenario.run(compiled=False)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"a": PANEL | {"parent": "b"}, "b": PANEL | {"parent": "a"}}, "the parents form a loop: a on b on a"),
        ({"a": PANEL | {"parent": "a"}}, "a.parent: a is no other HingedBody"),
        ({"arm": PANEL, "b": PANEL | {"parent": "arn"}}, "b.parent: arn is no other.*Did you mean arm"),
        ({"wing": WING, "b": PANEL | {"parent": "wing"}}, "wing is no other HingedBody or SlidingBody"),
        ({"link": LINK}, "the free joint of link moves no mass"),
        ({"link": LINK | {"mass": 3, "centre_of_mass": [0, 0, 1]}, "b": PANEL}, "joint of link moves no mass"),
        ({"link": LINK, "b": PANEL | {"parent": "link"}}, "joints of link, b can move together so that no mass"),
        ({"wing": WING | {"mass": 3.9}}, "wing.translational_participation: the residual mass is negative.*its z"),
        ({"wing": WING | {"rotational_participation": [[0, 2, 0]]}}, "the residual mass is negative"),
        ({"wing": BODY}, "wing: it has no modes"),
        ({"wing": BODY | {"frequencies": [1]}}, "no mode takes part"),
        ({"wing": WING | {"frequencies": [0]}}, "wing.frequencies"),
        ({"a": PANEL | {"inertia": np.triu(np.ones((3, 3)))}}, "a.inertia: it is not symmetric"),
        ({"a": PANEL | {"inertia": [1, -1, 1]}}, "a.inertia: its principal moments"),
        ({"a": PANEL | {"axis": [0, 0, 0]}}, "a.axis: a direction has no length"),
        ({"a": PANEL | {"locked": True, "speed": 1}}, "a.speed: the joint starts `locked`"),
        ({"a": PANEL | {"inputs": {"speed_command": "speed.value"}}} | SPEED, "a.lag: `speed_command` needs it"),
        ({"a": PANEL, "attitude": MASSLESS}, "attitude.mass: it is missing, and the hub recoils from a"),
        ({"wheels": WHEELS, "attitude": MASSLESS}, "the hub recoils from wheels"),
        ({"a": PANEL, "orbit": ORBIT | {"mass": 90}}, "makes 95 kg, and orbit.mass gives 90 kg. Keep one"),
        ({"a": PANEL, "attitude": MASSLESS, "orbit": ORBIT | {"mass": 4}}, "leaves the hub nothing of orbit.mass"),
        ({"a": PANEL, "attitude": None}, "a: it needs a hub"),
        ({"jets": JETS | {"tank": "a"}, "a": PANEL}, "jets.tank: a is no Tank"),
        ({"jets": JETS | {"tank": "t", "propellant": 1}, "t": {"type": "Tank", "propellant": 1}}, "Keep one"),
        ({"t": {"type": "Tank"}}, "t.propellant: it must be given"),
        ({"jets": JETS | {"parent": "wing"}, "wing": WING}, "jets.parent: wing is no other HingedBody"),
        ({"gyro": GYRO | {"parent": "wing"}, "wing": WING}, "gyro.mode_shape: it needs a row"),
        ({"gyro": GYRO | {"parent": "a", "mode_shape": [[0, 0, 1]]}, "a": PANEL}, "a has no modes"),
        ({"gyro": GYRO | {"parent": "nothing"}}, "gyro.parent: nothing is no other"),
        ({"s": {"type": "Panels", "panels": [{"area": 1, "normal": [1, 0, 0], "parent": "x"}]}}, r"\[0\].parent: x"),
        ({"p": {"type": "SloshPendulum", "mass": 1, "length": 1, "swing": [0, 0, 1]}}, "p.swing: it must be square"),
        ({"wheels": WHEELS | {"imbalance_directions": np.eye(3)}}, "lies along its wheel's axis"),
        ({"wheels": WHEELS | {"speed": 100}}, "cannot follow the jitter of wheels at 15.92 Hz.*at least 321 Hz"),
        ({"gyros": GYROS | {"spin_axes": [[0, 1, 1]]}}, "not square to its gimbal's axis"),
        ({"gyros": GYROS | {"spin_axes": [[0, 1, 0]], "gimbal_inertia": 41}}, "more than attitude.inertia"),
    ],
)
def test_impossible_input_is_refused_by_name(parts, message):
    with pytest.raises(ScenarioError, match=message) as refusal:
        fly(parts, signal=None)
    assert len(refusal.value.faults) <= 1 + ("loop" in message)


@pytest.mark.parametrize("stiff", [{"stiffness": 9e4}, {"damping": 900}])
def test_a_step_that_is_too_long_is_refused_with_a_rate_that_does(stiff):
    """With the reduced mass of 9 kg, both have a pole at 100 rad/s."""
    parts = {"calm": PANEL | {"mass": 1e-6, "stiffness": 1e-6}, "slosh": SLOSH | stiff}
    with pytest.raises(ScenarioError, match=r"cannot follow slosh, which moves at 15\.92 Hz") as refusal:
        fly(parts)
    rate = float(re.search(r"Give attitude a rate of at least ([\d.]+) Hz", str(refusal.value))[1])
    assert 100 <= rate < 105
    with pytest.warns(UserWarning, match="adds damping of its own to slosh"):
        fly(parts | {"attitude": HUB | {"rate": 50}})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("hub", [{"rate": 101}, {"integrator": "rkf45"}])
def test_the_remedies_for_a_long_step_do(hub):
    slosh = SLOSH | {"stiffness": 9e4, "displacement": 1e-3}
    result = fly({"slosh": slosh, "attitude": HUB | hub}, signal="slosh.displacement")
    assert result["slosh.displacement"].iloc[-1].item() == pytest.approx(1e-3 * np.cos(10), rel=0.1)


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (PANEL | {"inertia": [1, 1, 5]}, "part.inertia: no real body has the principal moments 1, 1, 5"),
        (WING | {"damping_ratios": 0.5}, "For 0.5 %, write the % sign"),
        (WING | {"frequencies": [2e-5]}, "looks like a rigid-body mode"),
    ],
)
def test_unlikely_data_gets_a_warning(part, message):
    with pytest.warns(UserWarning, match=message):
        fly({"part": part})


def test_a_release_that_the_step_cannot_follow_is_refused():
    faults = [{"set": "slosh.locked", "value": False, "from": 0.05}]
    with pytest.raises((RunError, ScenarioError), match="cannot follow slosh"):
        fly({"slosh": SLOSH | {"stiffness": 9e4, "locked": True}}, faults=faults)


def test_a_wheel_that_outruns_the_step_stops_the_run():
    torque = {"type": "Table", "unit": "N*m", "rows": [[0, 1, 0, 0]]}
    stopped = pytest.raises(RunError, match="turns too far in one step for its jitter")
    with pytest.warns(UserWarning, match="could not follow wheels.angle"), stopped:
        fly({"wheels": WHEELS | {"inputs": {"command": "torque.value"}}, "torque": torque}, 1)


def test_the_hubs_inertia_cannot_change_under_its_parts():
    with pytest.raises((RunError, ScenarioError), match="would not keep their momentum"):
        fly({"a": PANEL}, faults=[{"set": "attitude.inertia", "value": [30, 30, 40], "from": 0.05}])


def test_a_subclass_keeps_its_own_key_called_mass():
    class Weighed(Attitude):
        mass = Parameter(unit="kg")

    own = HUB | {"type": Weighed, "mass": 3}
    assert (fly({"attitude": own, "orbit": ORBIT | {"mass": 7}}, signal="orbit.mass")["orbit.mass"] == 7).all(axis=None)
    with pytest.raises(ScenarioError, match="Weighed has its own `derivative` or `mass`"):
        fly({"attitude": own, "a": PANEL})


@pytest.mark.parametrize(("separator", "encoding"), [(",", "utf-8"), (";", "utf-16")])
def test_a_file_of_modes_gives_what_the_keys_give(cases, tmp_path, separator, encoding):
    case = cases / "bodies" / "modal.yaml"
    with cosim.load(case).start() as run:
        keys = ("frequencies", "damping_ratios", "translational_participation", "rotational_participation")
        table = np.column_stack([run[f"wing.{key}"] for key in keys]) * [1, 100, 1, 1, 1, 1, 1, 1]
    rows = [["Mode", "Frequency [Hz]", "Damping ratio [%]", "t1", "t2", "t3", "r1", "r2", "r3"]]
    rows += [[number, *row] for number, row in enumerate(table.tolist(), 1)]
    text = "\r\n".join(separator.join(map(str, row)) for row in rows)
    (tmp_path / "modes.csv").write_text(text.replace(".", ",") if separator == ";" else text, encoding)
    changes = dict.fromkeys(f"wing.{key}" for key in keys) | {"wing.path": str(tmp_path / "modes.csv")}
    found, expected = (cosim.load(case, one).run()["wing.deflection"] for one in (changes, {}))
    np.testing.assert_allclose(found, expected, atol=1e-15)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("frequency,T1,T2,T3,R1,R2,R3\n1,1,0,0,0,0,0\n0,0,1,0,0,0,0", {}, "modes.csv:3.*no rigid-body ones"),
        ("frequency,Gen. mass,T1,T2,T3,R1,R2,R3\n1,0.3,1,0,0,0,0,0", {}, "modes.csv:2: the generalised mass is 0.3"),
        ("frequency,T1,T2,T3,R1,R2\n1,1,0,0,0,0", {}, "there is no column R3"),
        ("frequency,T1,T2,T3,R1,R2,R3\n1,4,0,0,0,0,0", {}, "wing.path: the residual mass is negative"),
        ("frequency,T1,T2,T3,R1,R2,R3\n1,1,0,0,0,0,0", {"frequencies": [2]}, "modes.csv gives it too"),
        ("frequency,T1,T2,T3,R1,R2,R3" + "\n1,0.01,0,0,0,0,0" * 1001, {}, "over 1000 modes"),
    ],
    ids=["free", "mass", "column", "residual", "twice", "many"],
)
def test_a_bad_file_of_modes_is_refused(write, text, keys, message):
    with pytest.raises(ScenarioError, match=message):
        fly({"wing": BODY | keys | {"path": str(write("modes.csv", text))}})


def test_a_file_may_be_in_radians_and_says_when_no_column_gave_damping(write):
    """Against a hub of 90 kg, the mode has the frequency Ω ÷ √(1 − P² ÷ 99 kg)."""
    path = write("modes.csv", "Mode,Frequencies [rad/s],Generalized mass,Q,T1,T2,T3,R1,R2,R3\n1,2,1.0,50,3,0,0,0,0,0")
    with pytest.warns(UserWarning, match="no damping, and nothing is read from Q"):
        result = fly({"wing": BODY | {"path": str(path), "deflection": [1]}}, 0.5, signal="wing.deflection")
    assert result["wing.deflection"].iloc[-1].item() == pytest.approx(np.cos(1.1**0.5), abs=1e-5)
