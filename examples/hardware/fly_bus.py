"""Builds bus/master.c, starts it under QEMU, and flies bus/bench.yaml with it. Arguments go on to `cosim run`."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from fly import COMPILER, EMULATOR, HERE, MACHINE, build

DEVICES = ("gyro_port", "tracker_port", "port_x", "port_y", "port_z")
# QEMU starts the firmware only once cosim has connected, so its first request is not lost. It picks the port.
SERIAL = "tcp:127.0.0.1:0,server=on,wait=on,nodelay=on"


def fly(image: Path, arguments: list[str]) -> int:
    machine = [SERIAL if word == "pty" else word for word in MACHINE.split()]
    with subprocess.Popen([EMULATOR, *machine, "-kernel", image], stderr=subprocess.PIPE, text=True) as board:
        try:
            assert board.stderr is not None
            if not (address := re.search(r"127\.0\.0\.1:[1-9]\d*", board.stderr.readline())):
                sys.exit("QEMU did not open its serial port.")
            ports = [f"--set={device}.port=tcp://{address[0]}" for device in DEVICES]
            scenario = [str(HERE / "bus/bench.yaml"), *ports]
            return subprocess.run([sys.executable, "-m", "cosim", "run", *scenario, *arguments]).returncode
        except KeyboardInterrupt:
            return 130
        finally:
            board.kill()


def main() -> int:
    if missing := [tool for tool in (COMPILER, EMULATOR) if not shutil.which(tool)]:
        sys.exit(f"Missing: {', '.join(missing)}. On Debian: apt-get install gcc-arm-none-eabi qemu-system-arm")
    with tempfile.TemporaryDirectory() as folder:
        return fly(build(Path(folder), "bus/master.c"), sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
