"""Runs every benchmark, one after the other, and prints their ratios. It takes about a quarter of an hour."""

import os
import platform
import subprocess
import sys
from pathlib import Path

NAMES = (
    "closed_loop",
    "bodies",
    "fleet",
    "memory",
    "orbit_day",
    "cubesat_day",
    "fmus",
    "built_fmu",
    "c_library",
    "sweep",
    "margins",
    "hardware",
    "files",
)


def main() -> int:
    print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores")
    failed = 0
    for name in sys.argv[1:] or NAMES:
        script = Path(__file__).with_name(f"{name}.py")
        method = script.read_text(encoding="utf-8").split('"""')[1]
        print(f"\n== {name}: {method.strip()}", flush=True)
        failed |= subprocess.run([sys.executable, script], check=False).returncode
    return failed


if __name__ == "__main__":
    sys.exit(main())
