"""The case `flexible_sat.yaml` beside Basilisk, and the cost of an appendage by its number of modes."""

from __future__ import annotations

import json
import statistics
import time
from pathlib import Path
from typing import Any

import numpy as np
from closed_loop import angle_between, timed

import cosim

HERE = Path(__file__).resolve().parent
CASE, BASILISK = HERE.parent / "tests" / "cases" / "bodies" / "flexible_sat.yaml", HERE / "peers" / "basilisk_bodies.py"
ROUNDS, MODES, STEPS = 7, (5, 10, 20, 35, 50), 40_000

# A fresh process with a warm cache. Both sides set up before their clocks start: ours in `load`.
OURS = """
import json, sys, time, cosim
scenario = cosim.load(sys.argv[1])
wall, cpu = time.perf_counter(), time.process_time()
result = scenario.run()
times = {"run_s": time.perf_counter() - wall, "cpu_s": time.process_time() - cpu}
print(json.dumps(times | {"quaternion": result["attitude.quaternion"].iloc[-1].tolist()}))
"""


def compare_with_basilisk() -> None:
    timed(["-c", OURS, CASE])
    ours, theirs = [], []
    for _ in range(ROUNDS):  # in turns, so that a busy moment hits both
        ours.append(json.loads(timed(["-c", OURS, CASE])[1]))
        theirs.append(json.loads(timed([BASILISK])[1]))
    for key, clock in (("run_s", "wall"), ("cpu_s", "processor")):
        our_s, their_s = (statistics.median(one[key] for one in side) for side in (ours, theirs))
        print(
            f"run(), {clock} time: cosim {our_s:.3f} s, Basilisk {their_s:.2f} s, {their_s / our_s:.1f} times as fast"
        )
    print(f"the final attitudes are {angle_between(ours[0]['quaternion'], theirs[0]['quaternion']):.0e} rad apart")


def with_modes(count: int) -> cosim.Scenario:
    random = np.random.default_rng(count)
    wing: dict[str, Any] = {"type": "FlexibleAppendage", "mass": 40, "inertia": [60, 10, 70], "position": [0, 1, 0]}
    wing |= {"frequencies": np.linspace(0.5, 12, count), "damping_ratios": 0.005, "deflection": 1e-3}
    for key in ("translational_participation", "rotational_participation"):
        wing[key] = random.normal(size=(count, 3)) / count**0.5
    hub = {"type": "Attitude", "rate": 200, "mass": 300, "inertia": [130, 105, 150], "angular_velocity": [0.01] * 3}
    components = {"attitude": hub, "wing": wing}
    return cosim.Scenario(duration=STEPS / 200, components=components, record={"attitude.quaternion": 10})


def microseconds_per_step(count: int) -> float:
    scenario, seconds = with_modes(count), []
    for _ in range(ROUNDS):
        with scenario.start() as run:
            started = time.process_time()
            run.advance()
            seconds.append(time.process_time() - started)
    return 1e6 * statistics.median(seconds) / STEPS


def compare_modes() -> None:
    costs = [microseconds_per_step(count) for count in MODES]
    print("processor time of a step:", ", ".join(f"{n} modes {us:.2f} us" for n, us in zip(MODES, costs, strict=True)))
    line = np.polyfit(MODES, costs, 1)
    miss = np.abs(np.polyval(line, MODES) / costs - 1).max()
    print(f"that is {line[1]:.2f} us, and {line[0]:.3f} us for each mode, to within {miss:.0%}")


def main() -> None:
    compare_with_basilisk()
    compare_modes()


if __name__ == "__main__":
    main()
