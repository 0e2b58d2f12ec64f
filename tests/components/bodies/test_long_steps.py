"""A step that is too long for a motion which the check at the start cannot see. These short runs are not compiled."""

import re

import numpy as np
import pytest

from cosim import Scenario

pytestmark = pytest.mark.filterwarnings("error")

HUB = {"type": "Attitude", "mass": 50, "inertia": [2, 3, 4]}
HEAVY = {"type": "Attitude", "mass": 1e9, "inertia": [1e9] * 3}
PENDULUM = {"type": "SloshPendulum", "mass": 20, "length": 0.5, "direction": [0.01, 0, -1]}
HINGE = {"type": "HingedBody", "axis": [0, 0, 1]}


def table(unit, *rows):
    return {"type": "Table", "unit": unit, "rows": list(rows)}


def pushed(start=0.0, **keys):
    """On a pivot at the centre of a hub of mass M, which a force F pushes, ω² = F / (M L) = (10 rad/s)²."""
    rows = [[0, 0, 0, 0]] * bool(start) + [[start, 0, 0, 2500]]
    return {"attitude": HUB | {"inputs": {"force": "push.value"}}, "push": table("N", *rows), "slosh": PENDULUM | keys}


def fly(parts, duration, signal="attitude.angular_velocity", **hub):
    components = parts | {"attitude": parts["attitude"] | hub}
    result = Scenario(duration=duration, components=components, record={signal: duration}).run(compiled=False)
    return result[signal].to_numpy()[-1]


def advice(parts, duration, state, **hub):
    """The frequency in rad/s and the rate that the one warning gives."""
    with pytest.warns(UserWarning, match=f"could not follow {state}") as caught:
        fly(parts, duration, **hub)
    (warning,) = caught
    frequency, rate = map(float, re.findall(r"([\d.]+) Hz", str(warning.message)))
    return 2 * np.pi * frequency, rate


def test_a_pendulum_under_a_later_thrust_gets_a_rate_that_does():
    frequency, rate = advice(pushed(1.0), 3, "slosh.swing", rate=5)
    assert frequency == pytest.approx(10, rel=0.01)
    assert fly(pushed(1.0), 3, "slosh.direction", rate=rate)[0] == pytest.approx(0.01 * np.cos(20), abs=1e-3)


def test_a_swing_that_many_steps_wear_down_is_found_unless_its_damper_takes_far_more():
    """At 0.8 rad in a step, RK4 takes 0.17 % in each: a fifth in 10 s."""
    assert advice(pushed(), 10, "slosh.swing", rate=12.5)[0] == pytest.approx(10, rel=0.01)
    fly(pushed(damping=4), 10, rate=12.5)


def test_a_pendulum_under_spin_is_found():
    """At R from the axis of a spin Ω, it swings in the plane of the spin with ω² = Ω² R / L."""
    slosh = PENDULUM | {"position": [8, 0, 0], "direction": [1, 0.01, 0]}
    parts = {"attitude": HEAVY | {"angular_velocity": [0, 0, 1]}, "slosh": slosh}
    assert advice(parts, 4, "slosh.swing", rate=2.5)[0] == pytest.approx(4, rel=0.01)


def test_the_frequency_of_a_later_pose_is_found():
    """A mass m is drawn in to r on an arm with the spring k, where ω² = k / (m r²) = (8 rad/s)²."""
    mass = {"type": "SlidingBody", "parent": "arm", "axis": [1, 0, 0], "mass": 2, "displacement": 2.5, "lag": 0.4}
    parts = {"attitude": HEAVY, "arm": HINGE | {"stiffness": 32, "angle": 0.01}, "winch": table("m/s", [0, -1], [2, 0])}
    parts["mass"] = mass | {"inputs": {"speed_command": "winch.value"}}
    assert advice(parts, 6, "arm.speed", rate=5)[0] == pytest.approx(8, rel=0.03)


def test_a_hinge_that_turns_twice_in_each_step_is_found_though_it_seems_to_stand_still():
    parts = {"attitude": HEAVY, "arm": HINGE | {"mass": 1, "centre_of_mass": [1, 0, 0], "speed": 4 * np.pi}}
    assert advice(parts, 3, "arm.angle", rate=1)[0] == pytest.approx(4 * np.pi, rel=0.01)


def test_a_wheel_that_speeds_up_is_held_to_twenty_steps_in_a_turn():
    wheels = {"type": "ReactionWheels", "spin_inertia": 0.01, "static_imbalance": 1e-5}
    parts = {"attitude": HEAVY, "wheels": wheels | {"inputs": {"command": "motor.value"}}}
    speed, rate = advice(parts | {"motor": table("N*m", [0, 0.1, 0, 0], [1, 0, 0, 0])}, 1.5, "wheels.angle", rate=10)
    assert speed == pytest.approx(10, rel=0.01)
    assert 1 <= rate / (20 * 10 / (2 * np.pi)) < 1.2


def test_pulses_a_latch_and_a_start_from_rest_are_no_fast_motion():
    link = HINGE | {"position": [1, 0, 0], "mass": 1, "centre_of_mass": [1, 0, 0], "stiffness": 0.5, "damping": 0.1}
    parts = {"attitude": HUB | {"inputs": {"torque": "pulses.value"}}, "a": link | {"latch": -0.05}}
    parts |= {"b": link | {"parent": "a"}, "pulses": table("N*m", *([0.37 * n, 0, 0, n % 2] for n in range(9)))}
    assert fly(parts, 3, "a.angle", rate=10) == pytest.approx(-0.05, abs=1e-6)


def test_a_pendulum_under_another_fixed_step_is_said_to_be_unchecked():
    with pytest.warns(UserWarning, match="nothing checks that abm in steps of 0.01 s follows slosh"):
        fly(pushed(), 0.01, rate=100, integrator="abm")


def test_the_check_warns_of_a_mode_that_many_steps_wear_down():
    """With the reduced mass of 10 kg it has 10 rad/s. At 20 Hz, RK4 takes a fifth of it in 100 s."""

    def check(rate, **keys):
        slosh = {"type": "SlidingBody", "axis": [1, 0, 0], "mass": 12.5, "stiffness": 1000} | keys
        Scenario(duration=100, components={"attitude": HUB | {"rate": rate}, "slosh": slosh}).check()

    with pytest.warns(UserWarning, match="adds damping of its own to slosh") as caught:
        check(20)
    rate = float(re.search(r"at least ([\d.]+) Hz", str(caught[0].message))[1])
    z = 10j / rate
    assert 0.9 < abs(1 + z + z**2 / 2 + z**3 / 6 + z**4 / 24) ** (100 * rate) < 0.92
    check(rate)
    check(20, damping=2)
