import gc
import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A shell that starts the tests in the background has them, and so their processes, ignore these.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)

# A worker's heap grows large, and by default the collector would go over it again and again.
gc.set_threshold(20_000)

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def cases() -> Path:
    """The folder of scenarios whose answers come from outside this project."""
    return ROOT / "tests" / "cases"


@pytest.fixture(scope="session")
def truth_tables() -> Path:
    """The folder of reference tables for time, frames, fields, eclipses and attitude."""
    return ROOT / "tests" / "truth"


@pytest.fixture(scope="session")
def samples() -> Path:
    """The folder of public CCSDS, STK and TLE files, which are not ours to distribute."""
    folder = ROOT.parent / "shared" / "samples"
    if not folder.is_dir():
        pytest.skip("the public sample files are not in ../shared/samples")
    return folder


@pytest.fixture
def write(tmp_path):
    """Saves text, without its indentation, in the test's folder."""

    def write(name, text):
        (tmp_path / name).write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def command(tmp_path):
    """Runs the `cosim` command in the test's folder."""

    def command(*arguments, **environment):
        words = [sys.executable, "-m", "cosim", *map(str, arguments)]
        return subprocess.run(
            words, cwd=tmp_path, capture_output=True, text=True, timeout=600, env=os.environ | environment
        )

    return command
