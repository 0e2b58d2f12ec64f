"""Dispersions against SciPy's distributions, verdicts against closed forms, and runs in a sweep against runs alone."""

import json
import math
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation
from typer.testing import CliRunner

import cosim
from cosim import ScenarioError
from cosim.analysis import run_sweep
from cosim.analysis.sweep import processes
from cosim.analysis.sweep.confidence import effect_of, rank_that_bounds, ranks, share_interval
from cosim.analysis.sweep.design import make_design
from cosim.analysis.sweep.nominals import Nominals
from cosim.analysis.sweep.variations import read_variation
from cosim.authoring.values import numbers
from cosim.cli import app
from cosim.scenario.files import definition_of

INERTIA = [[0.144, 0.002, 0], [0.002, 0.185, 0], [0, 0, 0.061]]
STORED = Path(__file__).with_name("stored_v1")


class Probe(cosim.Component):
    gain = cosim.Parameter(default=2)
    mass = cosim.Parameter(unit="kg", default=50)
    tensor = cosim.Parameter((3, 3), "kg*m^2", default=INERTIA)
    axes = cosim.Parameter((3, 3), default=np.eye(3).tolist())
    value = cosim.Output()

    def step(self, t, dt):
        self.value = self.gain * t


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def design_of(*texts, inertia=INERTIA):
    components = {"attitude": {"type": "Attitude", "rate": 10, "inertia": inertia}, "probe": Probe(rate=1)}
    nominals = Nominals(definition_of(cosim.Scenario(duration=1, components=components)))
    return make_design(nominals.definition, [read_variation(text, nominals) for text in texts], 1)


def draws(text, count=400):
    (variation,) = design_of(text).variations
    return np.array([numbers(variation.draw(seed), variation.unit) for seed in range(count)])


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("probe.gain=normal(-0.185, 5 %)", stats.norm(-0.185, 0.00925)),
        ("probe.gain=normal(30 deg, 5 %)", stats.norm(math.radians(30), math.radians(1.5))),
        ("probe.mass=normal(nominal, 2 %)", stats.norm(50, 1)),
        ("probe.mass=normal(nominal, 500 g)", stats.norm(50, 0.5)),
        ("attitude.inertia.2.2=within(nominal, 10 %)", stats.uniform(0.0549, 0.0122)),
        ("probe.gain=truncated_normal(10, 10 %, 1.5)", stats.truncnorm(-1.5, 1.5, 10, 1)),
        ("probe.mass=truncated_normal(1 kg, 1 kg, 9 kg, 20 kg)", stats.truncnorm(8, 19, 1, 1)),
    ],
)
def test_a_dispersion_follows_its_distribution(text, law):
    found = draws(text)
    assert stats.kstest(found, law.cdf).pvalue > 0.01
    assert law.support()[0] <= found.min() < found.max() <= law.support()[1]


@pytest.mark.parametrize(
    ("text", "released"),
    [
        ("probe.gain=normal(20 degC, 2 degC)", "293.7492196861562 K"),
        ("probe.gain=normal(0, 1 %)", "0.002996098430781048"),
        ("probe.gain=normal(2 %, 0.5 %)", "0.021498049215390523"),
        ("probe.gain=uniform([0, 1], [1, 3])", [0.5583040581449201, 2.8537712563115143]),
        ("probe.gain=uniform(-5 %, 5 %)", "0.005830405814492012"),
        ("probe.gain=loguniform(1 ms, 1 s)", "0.0473055585226142 s"),
        ("probe.gain=choice(a, b, c)", "b"),
        (
            "attitude.inertia=normal([[10,0,0],[0,8,0],[0,0,6]], [[0.1,0,0],[0,0.1,0],[0,0,0.1]])",
            [[10.040992066336038, 0, 0], [0, 7.94572954125289, 0], [0, 0, 6.053428145539963]],
        ),
    ],
)
def test_a_seed_gives_the_draws_of_the_first_release(text, released):
    assert design_of(text).variations[0].draw(7) == released


def test_attitudes_and_directions_are_uniform():
    turns = Rotation.from_quat(draws("attitude.quaternion=uniform_attitude()"))
    assert stats.kstest(turns.magnitude(), lambda angle: (angle - np.sin(angle)) / math.pi).pvalue > 0.01
    rates = draws("attitude.angular_velocity=uniform_direction(5 deg/s)") / math.radians(5)
    assert np.linalg.norm(rates, axis=1) == pytest.approx(1)
    for heights in (*rates.T, turns.apply([1, 0, 0])[:, 2]):  # a sphere has equal areas at equal heights
        assert stats.kstest(heights, stats.uniform(-1, 2).cdf).pvalue > 0.01


def test_a_misalignment_turns_by_small_normal_angles_and_keeps_sizes():
    sigma, nominal = math.radians(0.1), Rotation.from_quat([0.6, 0, 0, 0.8])
    turned = Rotation.from_quat(draws("attitude.quaternion=misaligned([0.6, 0, 0, 0.8], [0.1, 0.1, 0] deg)"))
    angles = (nominal.inv() * turned).as_rotvec()
    assert stats.kstest(angles[:, :2].ravel(), stats.norm(0, sigma).cdf).pvalue > 0.01
    assert angles[:, 2] == pytest.approx(0, abs=1e-15)
    axes = draws("probe.axes=misaligned(nominal, 0.1 deg)")
    assert np.linalg.norm(axes, axis=2) == pytest.approx(1)
    assert stats.kstest(np.arccos(axes[:, 0, 0]), stats.rayleigh(0, sigma).cdf).pvalue > 0.01
    assert abs(np.corrcoef(axes[:, 0, 1], axes[:, 1, 0])[0, 1]) < 0.15  # each axis turns on its own
    inertias = draws("attitude.inertia=misaligned(nominal, 5 deg)", 5)
    assert np.linalg.eigvalsh(inertias) == pytest.approx(np.tile(np.linalg.eigvalsh(INERTIA), (5, 1)))
    assert inertias[:, 0, 2].all()


@pytest.mark.parametrize(
    "texts",
    [
        [f"attitude.inertia=normal({INERTIA}, 0.02)"],
        ["probe.tensor=within(nominal, 30 %)"],
        ["attitude.inertia.1.1=normal(0.185, 0.02)"],
        ["attitude.inertia.2=normal(nominal, 0.02)"],
        [
            "attitude.inertia.0.0=0.13,0.15",
            "attitude.inertia.2.0=uniform(-0.1, 0.1)",
            "attitude.inertia.1.1=normal(nominal, 9 %)",
        ],
    ],
)
def test_a_drawn_inertia_is_one_that_a_body_can_have(texts):
    design, seen = design_of(*texts), set()
    for number in range(100):
        changed = design.definition_for(design.case(number))
        inertia = np.array(numbers(changed.value_at(("components", *texts[0].split("=")[0].split(".")[:2])), "kg*m^2"))
        assert (inertia == inertia.T).all()
        # The second moments of the mass about the centre are positive.
        assert np.linalg.eigvalsh(np.trace(inertia) / 2 * np.eye(3) - inertia).min() > 0
        seen.add(inertia.tobytes())
    assert len(seen) == 100


@pytest.mark.parametrize(
    "texts",
    [
        ["attitude.inertia=normal(nominal, 0.02)"],
        ["attitude.inertia=misaligned(nominal, 5 deg)"],
        ["attitude.inertia.0=normal(nominal, 0.02)", "attitude.inertia.1=normal(nominal, 0.02)"],
    ],
)
def test_an_inertia_that_is_given_as_a_diagonal_is_drawn_as_an_inertia(texts):
    design, seen = design_of(*texts, inertia=[0.144, 0.185, 0.061]), set()
    for number in range(50):
        changed = design.definition_for(design.case(number))
        inertia = numbers(changed.value_at(("components", "attitude", "inertia")), "kg*m^2")
        moments = np.linalg.eigvalsh(inertia) if "misaligned" in texts[0] else inertia
        assert 2 * moments.max() < moments.sum()
        seen.add(inertia.tobytes())
    assert len(seen) == 50


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["probe.mass=normal(0 kg, 5 %)"], "a share of zero"),
        (["probe.gain=normal(20 degC, 5 %)"], "ambiguous"),
        (["probe.mass=uniform(50 kg, 5 %)"], r"write within\(MEAN"),
        (["probe.gain=truncated_normal(1, 1, -3)"], "no count of deviations"),
        (["probe.gain=truncated_normal(1, 1, 3, 2)"], "Swap them"),
        (["probe.gain=truncated_normal(1, 1)"], "SIGMAS.* or .*LOW, HIGH"),
        (["probe.latency=normal(nominal, 5 %)"], "no nominal one"),
        (["attitude.inertia.3.3=normal(nominal, 5 %)"], "no list with such an element"),
        (["probe.gain=misaligned(nominal, 1 deg)"], "only a quaternion"),
        (["probe.axes=misaligned(nominal, 1 %)"], "is an angle"),
        (["attitude.angular_velocity=misaligned(nominal, 1 deg)"], "zero has no direction"),
        (["attitude.angular_velocity=uniform_direction([1, 2, 3])"], "one number above zero"),
        (["attitude.inertia=normal([[1, 0.1, 0], [0, 1, 0], [0, 0, 1]], 0.1)"], "these matrices are not"),
        (["attitude.inertia.0.1=normal(0, 1)", "attitude.inertia.1.0=normal(0, 1)"], "this sets too"),
    ],
)
def test_a_bad_dispersion_is_refused_with_its_remedy(texts, words):
    with pytest.raises(ScenarioError, match=words):
        design_of(*texts)


@pytest.mark.parametrize(("passed", "runs"), [(0, 10), (26, 40), (299, 300), (300, 300)])
def test_a_share_has_the_exact_binomial_interval(passed, runs):
    assert share_interval(passed, runs) == pytest.approx(tuple(stats.binomtest(passed, runs).proportion_ci()))


def test_the_runs_that_bound_a_quantile_are_those_of_wilks():
    assert [rank_that_bounds(runs, 0.95) for runs in (58, 59, 92, 93)] == [None, 59, 92, 92]


def test_an_input_shows_its_effect_whatever_its_sign_and_noise_shows_none():
    size, idle = np.random.default_rng(1).normal(size=(2, 200))
    found = [effect_of(inputs, ranks(np.abs(size)), np.arange(200), False) for inputs in (size, idle)]
    assert found[0].share == pytest.approx(15 / 16, abs=0.05)  # of a parabola through |x|
    assert abs(found[0].correlation) < 0.25
    assert found[0].chance < 1e-9
    assert found[1].chance > 0.01


def test_the_verdict_on_ramps_is_that_of_their_slopes(tmp_path):
    metrics = {"error": {"signal": "probe.value", "statistic": "ape", "level": 0.8, "at_most": 2.0}}
    scenario = cosim.Scenario(duration=1, components={"probe": Probe(rate=99)}, metrics=metrics)
    vary = {"probe.mass": "normal(nominal, 1 %)", "probe.gain": "uniform(1, 3)", "duration": [1, 2]}
    frame = run_sweep(scenario, vary, runs=20, out=tmp_path, report=True)
    verdict = frame.attrs["verdict"]
    for point, (end, runs) in zip(verdict["points"], frame.groupby("duration"), strict=True):
        errors = np.outer(runs["probe.gain"], np.arange(99 * end + 1) / 99)
        temporal = np.quantile(errors, 0.8, axis=1, method="inverted_cdf")
        assert (point["values"], point["passed"]) == ({"duration": end}, np.sum(temporal <= 2))
        assert point["interval"] == pytest.approx(tuple(stats.binomtest(point["passed"], 20).proportion_ci()))
        levels = point["levels"]["error"]
        assert levels["temporal"] == pytest.approx(temporal.max())
        assert levels["ensemble"] == pytest.approx(np.sort(errors[:, -1])[15])
        assert 1 <= levels["mixed"] / np.quantile(errors, 0.8, method="inverted_cdf") <= 1.004
    effects = [(one["input"], one["is_clear"]) for one in verdict["effects"]["error"]]
    assert (sorted(effects[:2]), effects[2]) == ([("duration", True), ("probe.gain", True)], ("probe.mass", False))
    assert verdict["worst"]["run"] == frame["error"].idxmax()
    names = {"scenario": scenario}
    exec(verdict["worst"]["command"], names)
    assert names["result"].metrics["error"] == frame["error"].max()
    assert json.loads((tmp_path / "verdict.json").read_text())["worst"] == verdict["worst"]
    assert "ECSS interpretations" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_printed_command_repeats_the_worst_run_and_a_warning_names_its_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vary = [
        "--vary",
        "attitude.angular_velocity=uniform_direction(1 deg/s)",
        "--vary",
        "attitude.inertia.1.1=0.185,0.3",
    ]
    floor = "metrics.spin={signal: attitude.angular_velocity, element: 0, statistic: final, at_least: 2 deg/s}"
    with pytest.warns(UserWarning) as caught:
        done = invoke("sweep", STORED / "body.yaml", *vary, "--set", floor, "--runs", 3, "--jobs", 1, "--out", "all")
    assert any(str(one.message).startswith("runs 1, 3, 5: attitude.inertia: no real body") for one in caught)
    frame = pd.read_csv("all/summary.csv", float_precision="round_trip")
    assert frame["warnings"].notna().tolist() == [False, True] * 3
    assert f"The worst is run {frame['spin'].idxmin()}, where spin" in done.stdout
    words = shlex.split(done.stdout.partition("To repeat it:\n")[2].splitlines()[0])
    invoke(*words[1:])
    assert cosim.read(words[-1]).metrics["spin"] == frame["spin"].min()


def test_a_folder_of_version_1_opens_and_goes_on(tmp_path, monkeypatch):
    folder = shutil.copytree(STORED, tmp_path / "old")
    assert invoke("report", folder).exit_code == 0
    assert "4 of 4" in (folder / "report.html").read_text(encoding="utf-8")
    monkeypatch.setattr(cosim, "__version__", "9.0")
    vary = {"attitude.angular_velocity": "normal([0, 0, 0], 1 deg/s)", "attitude.inertia.1.1": "normal(0.185, 0.02)"}
    with pytest.warns(UserWarning) as caught:
        frame = run_sweep(folder / "body.yaml", vary, runs=6, jobs=1, out=folder)
    assert ["has runs of cosim 0.1.0" in str(one.message) for one in caught] == [True]
    assert (folder / "summary.csv").read_text().splitlines()[:5] == (STORED / "summary.csv").read_text().splitlines()
    assert frame["status"].tolist() == ["finished"] * 6
    assert math.isnan(frame.attrs["verdict"]["points"][0]["levels"]["rate"]["mixed"])


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
@pytest.mark.parametrize(("can_fork", "runs"), [(processes._CAN_FORK, 4), (False, 2)])
def test_no_state_of_a_library_or_a_module_reaches_the_next_run(write, tmp_path, monkeypatch, can_fork, runs):
    monkeypatch.setattr(processes, "_CAN_FORK", can_fork)
    source = write("fsw.c", "static double total; double fsw_step(double x) { return total += x; }")
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", tmp_path / "libfsw.so"], check=True)
    write(
        "fsw.py",
        """
        import ctypes, pathlib
        import numpy as np
        from cosim import Component, Output

        fsw_step = ctypes.CDLL(str(pathlib.Path(__file__).with_name("libfsw.so"))).fsw_step
        fsw_step.argtypes, fsw_step.restype = [ctypes.c_double], ctypes.c_double
        STEPS = []

        class Fsw(Component):
            total, steps, noise = Output(), Output(), Output()

            def step(self, t, dt):
                STEPS.append(t)
                self.total, self.steps, self.noise = fsw_step(1.0), len(STEPS), np.random.normal()
        """,
    )
    keys = "duration: 9 s\ncomponents: {fsw: {type: fsw.py:Fsw, rate: 1 Hz}}\n"
    keys += "record: {fsw.total: 9, fsw.steps: 9, fsw.noise: 9}"
    with pytest.warns(UserWarning, match="the seed does not key"):
        frame = run_sweep(write("c.yaml", keys), runs=runs, jobs=1)
    assert frame["fsw.total.final"].tolist() == frame["fsw.steps.final"].tolist() == [10] * runs
    assert frame["fsw.noise.final"].nunique() == runs


def test_runs_that_must_share_a_process_say_so_if_state_carries_over():
    steps = []

    class Leaky(cosim.Component):
        value = cosim.Output()

        def step(self, t, dt):
            steps.append(t)
            self.value = len(steps)

    scenario = cosim.Scenario(duration=1, components={"leaky": Leaky(rate=1)}, record={"leaky.value": "all"})
    with pytest.warns(UserWarning, match="may not equal that run alone"):
        run_sweep(scenario, runs=2)


def test_a_run_that_comes_down_is_named_and_gives_no_finite_level(tmp_path):
    file = tmp_path / "fall.yaml"
    file.write_text("""
duration: 1000 s
components:
  orbit: {type: Orbit, body: moon, period: 10 s, position: [1837.4 km, 0, 0], velocity: [0, 10, 0]}
metrics:
  speed: {signal: orbit.velocity, statistic: ape, level: 50 %}
""")
    varied = "orbit.velocity.1=uniform(10,20)"
    with pytest.warns(UserWarning, match="ended early|cut short"):
        table = run_sweep(file, dict([varied.split("=")]), runs=2, jobs=1, out=tmp_path / "out")
    assert table["warnings"].str.contains("ended early.*orbit.*speed is cut short").all()
    assert (
        " inf m/s" in invoke("sweep", file, "--vary", varied, "--runs", 2, "--jobs", 1, "--out", tmp_path / "b").output
    )


@pytest.mark.parametrize("text", ["uniform(1 degC, 2 degC)", "linspace(1 degC, 2 degC, 3)", "normal(nominal, 1 K)"])
def test_a_range_of_a_bias_is_refused_in_a_unit_with_an_offset(text):
    heat = {"type": "Table", "rows": [[0, 300]], "unit": "K"}
    faults = [{"signal": "heat.value", "kind": "bias", "value": "2 degC"}]
    nominals = Nominals(definition_of(cosim.Scenario(duration=1, components={"heat": heat}, faults=faults)))
    with pytest.raises(ScenarioError, match="Give it in K"):
        read_variation(f"faults.0.value={text}", nominals)
    assert read_variation("faults.0.value=uniform(1 K, 2 K)", nominals).unit == "K"
