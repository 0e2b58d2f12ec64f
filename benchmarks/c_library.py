"""The cost of a step of one C controller: as a `CLibrary`, as an FMU, and as a `CLibrary` in a process of its own.

Ten copies of the controller of examples/flight_code run at 1 kHz, each with seven inputs and three outputs; one runs
isolated. The start of a run is timed apart and taken off.
"""

from __future__ import annotations

import runpy
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

import cosim

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "flight_code"
COPIES, RATE_HZ, DURATION_S, ISOLATED_DURATION_S, ROUNDS = 10, 1000, 500, 5, 5
SIGNALS = {"quaternion": {"shape": 4}, "angular_velocity": {"shape": 3, "unit": "rad/s"}}
LIBRARY = {
    "type": "CLibrary",
    "sources": str(EXAMPLE / "library.c"),
    "functions": {"step": "controller_step(send, receive)"},
    "send": SIGNALS,
    "receive": {"torque": {"shape": 3, "unit": "N*m"}},
}


def timed(entry: dict[str, Any], copies: int, duration: float) -> float:
    source = {"type": "External", "signals": SIGNALS, "quaternion": [0.6, 0, 0, 0.8], "angular_velocity": [0.1, 0, 0]}
    entry = entry | {"rate": RATE_HZ, "inputs": {name: f"source.{name}" for name in SIGNALS}}
    names = [f"law{index}" for index in range(copies)]
    components, record = {"source": source, **dict.fromkeys(names, entry)}, {f"{name}.torque": 1 for name in names}
    scenario = cosim.Scenario(duration=duration, components=components, record=record)
    started = time.perf_counter()
    result = scenario.run()
    seconds = time.perf_counter() - started
    assert abs(result["law0.torque"].to_numpy()[-1, 0] + 0.49) < 1e-12  # 0.2 × 2 × 0.6 + 2.5 × 0.1
    return seconds


def step_seconds(entry: dict[str, Any], copies: int, duration: float) -> float:
    return (timed(entry, copies, 1 + duration) - timed(entry, copies, 1)) / (copies * RATE_HZ * duration)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = runpy.run_path(str(EXAMPLE / "three_ways.py"))["build_fmu"](Path(folder))
        ways: dict[str, tuple[dict[str, Any], int, float]] = {
            "FMU": ({"type": "Fmu", "path": str(path), "publish": "start"}, COPIES, DURATION_S),
            "CLibrary": (LIBRARY, COPIES, DURATION_S),
            "CLibrary, isolated": (LIBRARY | {"isolate": True}, 1, ISOLATED_DURATION_S),
        }
        for entry, copies, _ in ways.values():
            timed(entry, copies, 1)  # which compiles
        rounds = [{name: step_seconds(*way) for name, way in ways.items()} for _ in range(ROUNDS)]
    seconds = {name: statistics.median(one[name] for one in rounds) for name in ways}
    for name, cost in seconds.items():
        print(f"{name}: {1e6 * cost:.3f} µs for each step, {cost / seconds['FMU']:.2f} times the FMU's")


if __name__ == "__main__":
    main()
