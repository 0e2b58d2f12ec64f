"""Builds the firmware, starts it under QEMU, and flies board.yaml with it. Arguments go on to `cosim run`."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
COMPILER, EMULATOR = "arm-none-eabi-gcc", "qemu-system-arm"
# Without fused multiply-adds, the firmware rounds as the model does.
FLAGS = "-mcpu=cortex-m4 -mthumb -O2 -std=c99 -Wall -Wextra -ffreestanding -ffp-contract=off -nostdlib"
MACHINE = "-M netduinoplus2 -nodefaults -nic none -display none -monitor none -serial pty"


def build(folder: Path, program: str = "firmware/main.c") -> Path:
    image = folder / "firmware.elf"
    sources = [HERE / program, HERE / "wire/cosim_packets.c"]
    subprocess.run(
        [COMPILER, *FLAGS.split(), "-T", HERE / "firmware/stm32f405.ld", *sources, "-lgcc", "-o", image], check=True
    )
    return image


def fly(image: Path, arguments: list[str]) -> int:
    with subprocess.Popen([EMULATOR, *MACHINE.split(), "-kernel", image], stdout=subprocess.PIPE, text=True) as board:
        try:
            assert board.stdout is not None
            if not (port := re.search(r"/dev/\S+", board.stdout.readline())):
                sys.exit("QEMU did not open its serial port.")
            scenario = [str(HERE / "board.yaml"), "--set", f"controller.port={port[0]}"]
            return subprocess.run([sys.executable, "-m", "cosim", "run", *scenario, *arguments]).returncode
        except KeyboardInterrupt:
            return 130
        finally:
            board.kill()


def main() -> int:
    if missing := [tool for tool in (COMPILER, EMULATOR) if not shutil.which(tool)]:
        sys.exit(f"Missing: {', '.join(missing)}. On Debian: apt-get install gcc-arm-none-eabi qemu-system-arm")
    with tempfile.TemporaryDirectory() as folder:
        return fly(build(Path(folder)), sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
