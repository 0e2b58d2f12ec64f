"""Flies one controller source, ../hardware/controller.h, as a CLibrary, as an FMU and as firmware under QEMU.

It prints how far each flight is from that with the controller's Python model. The firmware needs Debian's
gcc-arm-none-eabi and qemu-system-arm, and is left out without them.
"""

import re
import runpy
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import cosim

HERE = Path(__file__).resolve().parent
HARDWARE = HERE.parent / "hardware"


def as_library(changes: dict[str, Any]) -> cosim.Result:
    return cosim.load(HERE / "library.yaml", changes).run()


def build_fmu(folder: Path) -> Path:
    model = shutil.copytree(HERE / "fmu", folder / "fmu")
    (model / "wire").mkdir()
    for header in ("controller.h", "wire/cosim_packets.h"):
        shutil.copy(HARDWARE / header, model / header)
    runpy.run_path(str(HERE.parents[1] / "fmus" / "build.py"))["build"](model, 3, folder / "controller.fmu")
    return folder / "controller.fmu"


def as_fmu(changes: dict[str, Any], folder: Path) -> cosim.Result:
    keys = {"controller.type": "Fmu", "controller.path": str(build_fmu(folder)), "controller.publish": "start"}
    return cosim.load(HARDWARE / "model.yaml", changes | keys).run()


def as_firmware(changes: dict[str, Any], folder: Path) -> cosim.Result | None:
    tools = runpy.run_path(str(HARDWARE / "fly.py"))
    if not (shutil.which(tools["COMPILER"]) and shutil.which(tools["EMULATOR"])):
        return None
    command = [tools["EMULATOR"], *tools["MACHINE"].split(), "-kernel", tools["build"](folder)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as board:
        try:
            if not (board.stdout and (port := re.search(r"/dev/\S+", board.stdout.readline()))):
                raise RuntimeError("QEMU did not open its serial port.")
            keys = {"controller.port": port[0], "controller.startup": 60, "controller.timeout": 30}
            return cosim.load(HARDWARE / "board.yaml", changes | keys).run()
        finally:
            board.kill()


def flights(duration: float) -> dict[str, cosim.Result]:
    changes = {"duration": duration}
    with tempfile.TemporaryDirectory() as folder:
        flown = {
            "model": cosim.load(HARDWARE / "model.yaml", changes).run(),
            "CLibrary": as_library(changes),
            "FMU": as_fmu(changes, Path(folder)),
            "firmware": as_firmware(changes, Path(folder)),
        }
    return {name: result for name, result in flown.items() if result is not None}


if __name__ == "__main__":
    results = flights(60)
    model = results.pop("model")
    for name, result in results.items():
        largest = max(abs(result[signal] - model[signal]).to_numpy().max() for signal in model)
        print(f"{name}: at most {largest:g} from the model, in {', '.join(model)}")
