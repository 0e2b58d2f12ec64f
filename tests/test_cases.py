"""The cases in tests/cases, whose answers come from Orekit, Basilisk, MuJoCo and exact arithmetic."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize("folder", ["core", "environment", "bodies"])
def test_every_case_holds(cases, folder):
    done = subprocess.run([sys.executable, cases / "check.py", cases / folder], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
