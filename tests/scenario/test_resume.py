"""A run that was stopped, killed or short of disk goes on to the same bits."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import cosim
from cosim import ScenarioError

LAWS = """
import os, signal, time
from cosim import Component, Output

class Diary(Component):
    '''Keeps a state outside its fields. If told to, it makes the run slow, and then ends it.'''

    total = Output()

    def initialize(self):
        self.entries = []

    def step(self, t, dt):
        self.entries.append(t)
        self.total = sum(self.entries)
        if t == float(os.environ.get("LINGER_AT", -1)):
            time.sleep(5.1)
        if t == float(os.environ.get("SIGNAL_AT", -1)):
            os.kill(os.getpid(), int(os.environ["SIGNAL"]))
            time.sleep(0.11)
"""
SCENARIO = """
include: pointing
duration: 400 s
components:
  diary: {type: 'laws.py:Diary', rate: 1 Hz}
  control: {inputs: {angular_velocity: {delay: 0.3 s, jitter: 0.1 s, loss: 0.1}}}
record: {diary.total: all, gyro.angular_velocity: all}
faults:
  - {set: attitude.inertia, value: [[11, 0, 0], [0, 9, 0], [0, 0, 7]], from: 20 s, until: 300 s}
  - {signal: gyro.angular_velocity, kind: noise, value: 1e-4, from: 50 s}
"""
DIARY = "{type: 'laws.py:Diary', rate: 1 Hz}"
ROOT = Path(__file__).resolve().parents[2]
RUN = ("run", "s.yaml", "--out", "out")


@pytest.fixture(autouse=True)
def files(write):
    write("laws.py", LAWS)
    write("s.yaml", SCENARIO)


def assert_as_if_never_stopped(tmp_path):
    resumed, straight = cosim.read(tmp_path / "out"), cosim.load(tmp_path / "s.yaml").run()
    assert resumed.finished
    assert all(resumed[name].equals(straight[name]) for name in straight)
    assert {path.suffix for path in (tmp_path / "out").iterdir()} == {".json", ".arrows"}
    return resumed.info.get("resumed_at")


def contents(folder):
    return {path: path.read_bytes() for path in folder.iterdir()}


def test_a_run_that_is_stopped_twice_goes_on_from_each_stop(command, tmp_path):
    first = command(*RUN, SIGNAL=str(int(signal.SIGINT)), SIGNAL_AT="100")
    assert (first.returncode, "add --resume" in first.stdout) == (130, True)
    assert command(*RUN, "--resume", SIGNAL=str(int(signal.SIGTERM)), SIGNAL_AT="310").returncode == 143
    assert "Ran 90 s more" in command(*RUN, "--resume").stdout
    assert assert_as_if_never_stopped(tmp_path) == 310


@pytest.mark.parametrize(("linger_at", "resumed_at"), [("120", 120), ("-1", None)])
def test_a_killed_run_goes_on_from_its_checkpoint_or_its_start(command, tmp_path, linger_at, resumed_at):
    assert command(*RUN, SIGNAL="9", SIGNAL_AT="390", LINGER_AT=linger_at).returncode == -9
    for file in (tmp_path / "out").glob("*.arrows"):
        file.write_bytes(file.read_bytes() + b"half a batch")
    assert command(*RUN, "--resume").returncode == 0
    assert assert_as_if_never_stopped(tmp_path) == resumed_at


def test_a_full_disk_says_so_and_leaves_a_folder_that_opens_and_resumes(command, tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    command("check", "s.yaml")
    words = [sys.executable, "-m", "cosim", *RUN]
    done = subprocess.run(words, cwd=tmp_path, preexec_fn=limit_files, capture_output=True, text=True)
    assert (done.returncode, "File too large" in done.stderr, "Traceback" in done.stderr) == (1, True, False)
    with pytest.warns(UserWarning, match="unfinished.*File too large"):
        assert len(cosim.read(tmp_path / "out")["wheels.speed"]) > 0
    assert command(*RUN, "--resume").returncode == 0
    assert_as_if_never_stopped(tmp_path)


def test_a_resume_is_refused_if_a_replayed_result_has_been_made_anew(command, write, tmp_path):
    def make_source(altitude):
        shutil.rmtree(tmp_path / "source", ignore_errors=True)
        components = {"orbit": {"type": "KeplerOrbit", "elements": {"altitude": altitude}}}
        scenario = cosim.Scenario(duration=60, components=components, record={"orbit.position": 10})
        scenario.run(tmp_path / "source", compiled=False)

    make_source(500e3)
    write("s.yaml", f"duration: 60 s\ncomponents: {{orbit: {{type: OrbitFile, path: source}}, diary: {DIARY}}}")
    assert command(*RUN, SIGNAL=str(int(signal.SIGINT)), SIGNAL_AT="10").returncode == 130
    make_source(800e3)
    assert "a file that the scenario names" in command(*RUN, "--resume").stderr


def test_a_resume_with_anything_changed_is_refused_and_touches_nothing(command, write, tmp_path):
    command(*RUN, SIGNAL=str(int(signal.SIGINT)), SIGNAL_AT="100")
    before = contents(tmp_path / "out")
    assert "the scenario, with its --set changes, is not" in command(*RUN, "--resume", "--set", "seed=9").stderr
    write("laws.py", LAWS.replace("sum(", "max("))
    done = command(*RUN, "--resume")
    assert (done.returncode, "a file that the scenario names" in done.stderr) == (2, True)
    assert contents(tmp_path / "out") == before


def test_a_run_that_cannot_resume_says_why(tmp_path):
    class Unsaveable(cosim.Component):
        def step(self, t, dt):
            if t == 1:
                os.kill(os.getpid(), signal.SIGINT)
                time.sleep(0.11)

        def get_state(self):
            raise RuntimeError("it keeps secrets.")

    scenario = cosim.Scenario(duration=9, components={"a": Unsaveable(rate=1)})
    with pytest.raises(KeyboardInterrupt):
        scenario.run(tmp_path / "a")
    with pytest.raises(ScenarioError, match=r"cannot resume, since its state cannot be saved \(it keeps secrets\)"):
        scenario.run(tmp_path / "a", resume=True)
    scenario.process(lambda run: (yield run.timeout(1)))
    with pytest.raises(KeyboardInterrupt):
        scenario.run(tmp_path / "b")
    with pytest.raises(ScenarioError, match="since SimPy processes"):
        scenario.run(tmp_path / "b", resume=True)


def test_a_folder_that_is_finished_or_in_use_is_not_resumed(tmp_path):
    scenario = cosim.load("pointing", {"duration": 2})
    with scenario.start(tmp_path / "a") as run:
        with pytest.raises(ScenarioError, match="another run is writing there"):
            scenario.run(tmp_path / "a", resume=True)
        with pytest.raises(ScenarioError, match="nothing is overwritten"):
            scenario.run(tmp_path / "a")
        run.advance()
    with pytest.raises(ScenarioError, match="has finished"):
        scenario.run(tmp_path / "a", resume=True)
    assert len(cosim.read(tmp_path / "a")["wheels.speed"]) == 3


def test_a_folder_without_write_permission_is_refused_before_the_run(tmp_path, monkeypatch):
    scenario = cosim.load("pointing", {"duration": 2})
    scenario.run(tmp_path / "earlier")
    tmp_path.chmod(0o555)
    monkeypatch.chdir(tmp_path)
    is_root = os.geteuid() == 0
    try:
        os.seteuid(65534 if is_root else os.geteuid())  # root may write anywhere
        with pytest.raises(ScenarioError, match="cannot be written there: Permission denied"):
            scenario.run("later")
    finally:
        os.seteuid(0 if is_root else os.geteuid())
        tmp_path.chmod(0o755)
    assert cosim.read("earlier").finished


def test_a_run_that_would_record_too_much_is_refused_at_once(command):
    for out, advice in (((), "or give a folder with --out"), (("--out", "out"), "Record less often.")):
        done = command("run", "pointing", "--set", "duration=100 yr", "--set", "record.wheels.speed=1 ms", *out)
        assert (done.returncode, "most of them of wheels.speed" in done.stderr, advice in done.stderr) == (
            2,
            True,
            True,
        )


@pytest.mark.skipif(not shutil.which("cc"), reason="the FMUs need a C compiler")
@pytest.mark.parametrize(("name", "duration"), [("pointing_fmus", 30), ("battery_fmu", 4000)])
def test_fmus_that_can_save_their_state_resume_in_another_process(command, write, tmp_path, name, duration):
    shutil.copytree(ROOT / "fmus", tmp_path / "fmus", ignore=shutil.ignore_patterns("built"))
    subprocess.run([sys.executable, tmp_path / "fmus/build.py"], check=True, capture_output=True)
    (tmp_path / "examples").mkdir()
    shutil.copy(ROOT / "examples" / f"{name}.yaml", tmp_path / "examples")
    write("s.yaml", f"include: examples/{name}.yaml\nduration: {duration}\ncomponents: {{diary: {DIARY}}}")
    assert command(*RUN, SIGNAL=str(int(signal.SIGINT)), SIGNAL_AT=str(duration * 0.6)).returncode == 130
    assert command(*RUN, "--resume").returncode == 0
    assert assert_as_if_never_stopped(tmp_path) == duration * 0.6
