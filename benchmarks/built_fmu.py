"""A ready scenario as an FMU from `cosim build-fmu`, beside its `run()`, as ratios of one run.

The FMU is stepped at the shortest interval of the recordings, and all its outputs are got after each step. A loop in C
does that, since a call through Python takes longer than such a step. Both times include the start of the run.
"""

from __future__ import annotations

import ctypes
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

import cosim
from cosim.ccode.compiler import LIBRARY_SUFFIX, compile_library

SCENARIOS, ROUNDS, COMPARED = ("pointing", "cubesat"), 7, "attitude.quaternion"

IMPORTER = """
#include <stddef.h>
typedef int Step(void *, double, double, char, char *, char *, char *, double *);
typedef int Get(void *, const unsigned *, size_t, double *, size_t);

int fly(void *fmu, Step *do_step, Get *get, double step, size_t steps, const unsigned *outputs, size_t count,
        double *rows, size_t width) {
    char event, terminates, early;
    double reached;
    for (size_t k = 0; k < steps; k++)
        if (do_step(fmu, k * step, step, 1, &event, &terminates, &early, &reached) ||
            get(fmu, outputs, count, rows + k * width, width))
            return 1;
    return 0;
}
"""


def flight(name: str, folder: Path, importer: Any) -> Callable[[], Any]:
    """Builds the FMU. Returns a function that flies it, and gives the last value of the compared signal."""
    path, fmpy = folder / f"{name}.fmu", import_module("fmpy")
    subprocess.run([sys.executable, "-m", "cosim", "build-fmu", name, "--out", path], check=True, capture_output=True)
    model, unpacked = fmpy.read_model_description(path), fmpy.extract(path, folder / name)
    fmu = import_module("fmpy.fmi3").FMU3Slave(guid=model.guid, unzipDirectory=unpacked, modelIdentifier=name)
    outputs = [one for one in model.modelVariables if one.causality == "output" and one.type == "Float64"]
    outputs.sort(key=lambda one: one.name != COMPARED)
    references = np.array([one.valueReference for one in outputs], np.uint32)
    step, width = float(model.defaultExperiment.stepSize), sum(int(np.prod(one.shape)) for one in outputs)
    steps, size = round(float(model.defaultExperiment.stopTime) / step), ctypes.c_size_t

    def fly() -> Any:
        fmu.instantiate()
        fmu.enterInitializationMode()
        fmu.exitInitializationMode()
        rows, functions = np.empty((steps, width)), (fmu.dll.fmi3DoStep, fmu.dll.fmi3GetFloat64)
        wanted = (references.ctypes, size(len(outputs)), rows.ctypes, size(width))
        if importer.fly(ctypes.c_void_p(fmu.component), *functions, ctypes.c_double(step), size(steps), *wanted):
            raise RuntimeError(f"{path.name} has failed")
        fmu.fmi3FreeInstance(fmu.component)
        return rows[-1, :4]

    return fly


def run(name: str) -> Callable[[], Any]:
    scenario = cosim.load(name)
    return lambda: scenario.run()[COMPARED].to_numpy()[-1]


def timed(function: Callable[[], Any]) -> float:
    started = time.process_time()
    function()
    return time.process_time() - started


def main() -> None:
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        (folder / "importer.c").write_text(IMPORTER)
        compile_library(
            ["importer.c"], folder, library := folder / f"importer{LIBRARY_SUFFIX}", "the importer's sources"
        )
        for name in SCENARIOS:
            ways = flight(name, folder, ctypes.CDLL(str(library))), run(name)
            difference = np.abs(ways[0]() - ways[1]()).max()
            rounds = [[timed(way) for way in ways] for _ in range(ROUNDS)]
            fmu, own = map(statistics.median, zip(*rounds, strict=True))
            times = f"the FMU takes {fmu:.3f} s, {fmu / own:.2f} times the {own:.3f} s of run()"
            print(f"{name}: {times}; their last quaternions differ by {difference:g}")


if __name__ == "__main__":
    main()
