import os
import re
import select
import shutil
import socket
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import cosim

EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "hardware"


class Board:
    """The far end of a real pseudo-terminal or loopback socket. A thread calls `behave` for each frame.

    `end` closes a frame, or is the size of every frame. With None, each datagram is one.
    """

    def __init__(self, kind, behave, end):
        self.frames, self.is_on, self._behave, self._end, self._kind = [], True, behave, end, kind
        self._descriptors, self._sockets = [], []
        if kind == "pty":
            tty = pytest.importorskip("tty")
            self._descriptors = self.descriptor, terminal = os.openpty()
            tty.setraw(terminal)
            self.port = os.ttyname(terminal)
        else:
            own = socket.socket(type=socket.SOCK_STREAM if kind == "tcp" else socket.SOCK_DGRAM)
            own.bind(("127.0.0.1", 0))
            if kind == "tcp":
                own.listen()
            self._sockets, self.descriptor = [own], own.fileno()
            self.port = f"{kind}://127.0.0.1:{own.getsockname()[1]}"
        self._thread = threading.Thread(target=self._work)
        self._thread.start()

    def write(self, data):
        if self._kind == "udp":
            self._sockets[0].sendto(data, self._peer)
        while data and self._kind != "udp":
            data = data[os.write(self.descriptor, data) :]

    def unplug(self):
        self.is_on = False

    def close(self):
        self.unplug()
        self._thread.join()

    def _read(self):
        if self._kind == "udp":
            data, self._peer = self._sockets[0].recvfrom(65536)
            return data
        if self._kind == "tcp" and len(self._sockets) == 1:
            self._sockets.append(connection := self._sockets[0].accept()[0])
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.descriptor = connection.fileno()
            return b""
        if not (data := os.read(self.descriptor, 65536)):
            self.unplug()
        return data

    def _cut(self, data):
        if isinstance(self._end, int):
            return [data[at : at + self._end] for at in range(0, len(data) + 1, self._end)]
        return data.split(self._end) if self._end else [data, b""]

    def _work(self):
        buffer = b""
        with suppress(OSError):
            while self.is_on:
                if select.select([self.descriptor], [], [], 0.01)[0]:
                    *frames, buffer = self._cut(buffer + self._read())
                    for frame in filter(None, frames):
                        self.frames.append(frame)
                        self._behave(self, frame)
        for descriptor in self._descriptors:
            os.close(descriptor)
        for one in self._sockets:
            one.close()


@pytest.fixture
def board():
    boards = []

    def board(behave=lambda board, frame: None, kind="pty", end=b"\n"):
        boards.append(Board(kind, behave, end))
        return boards[-1]

    yield board
    for one in boards:
        one.close()


@pytest.fixture
def rough_line():
    """Ignores the warnings that a busy machine may add. A test's own mark would lose to that of its module."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(bad or stale|were missed|only been late)")
        yield


@pytest.fixture
def doubled():
    """The right answer to a line."""

    def doubled(line):
        t, *numbers = line.decode().split(",")
        return ",".join([t, *(repr(2 * float(number)) for number in numbers)]).encode() + b"\n"

    return doubled


@pytest.fixture
def ramp():
    """A scenario that sends x = 1 + t to a device ten times a second, and records its answer y."""

    def ramp(port, duration=1, **keys):
        table = {"type": "Table", "rows": [[0, 1], [1000, 1001]], "between": "linear"}
        device = {"type": "SerialDevice", "rate": 10, "port": port, "timeout": 60, "startup": 0, "send": {"x": {}}}
        device |= {"receive": {"y": {}}, "inputs": {"x": "ramp.value"}} | keys
        record = {f"device.{name}": "all" for name in device["receive"]}
        return cosim.Scenario(duration=duration, components={"ramp": table, "device": device}, record=record)

    return ramp


@pytest.fixture
def framed():
    """A scenario with x = 1 + t, and devices at 10 Hz whose frames it declares."""

    def framed(port, duration=1, record=(), **devices):
        table = {"type": "Table", "rows": [[0, 1], [1000, 1001]], "between": "linear"}
        usual = {"type": "FramedDevice", "rate": 10, "port": port, "timeout": 60, "startup": 0}
        components = {"ramp": table} | {name: usual | keys for name, keys in devices.items()}
        return cosim.Scenario(duration=duration, components=components, record=dict.fromkeys(record, "all"))

    return framed


@pytest.fixture
def free_port():
    def free_port(kind=socket.SOCK_STREAM):
        with socket.socket(type=kind) as probe:
            probe.bind(("127.0.0.1", 0))
            return probe.getsockname()[1]

    return free_port


@pytest.fixture
def beside():
    """Runs a function in a thread. Its `result()` is what that returns, or raises."""
    with ThreadPoolExecutor() as pool:
        yield pool.submit


@pytest.fixture
def examples():
    return EXAMPLES


@pytest.fixture(scope="session")
def modelled():
    """The example's flight with the model of its controller."""
    return cosim.load(EXAMPLES / "model.yaml", {"duration": 20}).run()


@pytest.fixture
def same_bits():
    def same_bits(expected, found):
        assert expected.finished and found.finished and len(expected)
        for name in expected:
            np.testing.assert_array_equal(found[name].reset_index(), expected[name].reset_index(), name)

    return same_bits


@pytest.fixture
def started(tmp_path):
    """Starts `cosim` in the test's folder, and returns the process and what it printed up to a pattern."""
    processes = []

    def started(*arguments, until=None, **keys):
        words = [sys.executable, "-m", "cosim", *map(str, arguments)]
        keys = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | keys
        processes.append(process := subprocess.Popen(words, cwd=tmp_path, text=True, **keys))
        printed = ""
        while until and not re.search(until, printed):
            line = process.stdout.readline()
            assert line, process.stderr.read()
            printed += line
        return process, printed

    yield started
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture(scope="session")
def compile_c(tmp_path_factory):
    def compile_c(*sources):
        if not shutil.which("gcc"):
            pytest.skip("gcc is not installed")
        program = tmp_path_factory.mktemp("c") / "program"
        flags = ["-std=c99", "-O1", "-Wall", "-Wextra", "-pedantic", "-Werror", "-ffp-contract=off"]
        checks = ["-fsanitize=undefined", "-fsanitize-undefined-trap-on-error"]
        subprocess.run(["gcc", *flags, *checks, *sources, "-o", program], cwd=EXAMPLES, check=True)
        return program

    return compile_c
