"""cosim as the devices on a line, with a master in a thread, and as firmware under QEMU."""

import json
import shutil
import socket
import struct
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pytest

import cosim

FRAME = {"request": [{"sync": 0xA5}, "address", "counter", "data"], "answer": [{"sync": 0x5A}, "counter", "data"]}
READ = {"request": {}, "answer": {"x": {"type": "float32"}}}
SET = {"request": {"y": "int16"}, "answer": {}}


class Master:
    """Polls the sensor at address 1, and commands the actuator at 2."""

    def __init__(self, port):
        deadline, self.count = time.monotonic() + 300, 0
        while time.monotonic() < deadline:
            with suppress(ConnectionError):
                self.line = socket.create_connection(("127.0.0.1", port), 300)
                self.line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                return
            time.sleep(0.01)

    def ask(self, address, data, size, again=False):
        self.count = (self.count + (not again)) % 256
        self.line.sendall(bytes([0xA5, address, self.count]) + data)
        answer = b""
        while len(answer) < 2 + size:
            answer += (piece := self.line.recv(2 + size - len(answer)))
            if not piece:
                raise ConnectionError
        assert answer[:2] == bytes([0x5A, self.count])
        return answer[2:]

    def read(self, again=False):
        return struct.unpack(">f", self.ask(1, b"", 4, again))[0]

    def set(self, value):
        self.ask(2, struct.pack(">h", value), 0)


@pytest.fixture
def bench(framed, free_port, beside):
    """Returns the scenario, and the future list of what `cycle(master, count)` returned until the line closed."""

    def bench(cycle, duration=0.55, read=READ, **keys):
        def master():
            master, found = Master(port), []
            with master.line, suppress(ConnectionError):
                while True:
                    found.append(cycle(master, len(found)))
            return found

        port, both = free_port(), {"plays": "device", "frame": FRAME} | keys
        sensor = both | {"address": 1, "latency": "3 ms", "messages": {"read": read}, "inputs": {"x": "ramp.value"}}
        actuator = both | {"address": 2, "latency": "2 ms", "messages": {"set": SET}}
        return framed(f"listen://{port}", duration, ["actuator.y"], sensor=sensor, actuator=actuator), beside(master)

    return bench


def relay(master, count):
    master.set(round(1000 * (x := master.read())))
    return x


def test_in_lockstep_the_delays_of_a_line_add_up(bench, tmp_path, same_bits):
    scenario, seen = bench(relay)
    result = scenario.run(tmp_path / "a")
    np.testing.assert_allclose(seen.result(), 1 + np.arange(6) / 10, rtol=1e-7)
    np.testing.assert_allclose(result["actuator.y"].index, np.arange(6) / 10 + 0.005)
    assert result["actuator.y"].iloc[:, 0].tolist() == [1000, 1100, 1200, 1300, 1400, 1500]
    same_bits(scenario.run(replay=tmp_path / "a"), result)


def test_a_request_that_is_lost_or_repeated_is_counted_and_shifts_nothing(bench):
    def cycle(master, count):
        x = 0 if count == 2 else master.read()
        assert count != 3 or master.read(again=True) == x
        master.set(round(1000 * x))

    result = bench(cycle)[0].run()
    assert result["actuator.y"].iloc[:, 0].tolist() == [1000, 1100, 0, 1300, 1400, 1500]
    assert [result.info["devices"]["sensor"][key] for key in ("missed", "stale_frames")] == [1, 1]


def test_in_real_time_each_request_gets_the_newest_sample_after_the_latency(bench, tmp_path, same_bits):
    scenario, seen = bench(relay, rate=100)
    result = scenario.run(tmp_path / "a", realtime=True)
    _, *log = map(json.loads, (tmp_path / "a/hardware/wire-log.jsonl").read_text().splitlines())
    frames = [entry for entry in log if entry["device"] == "sensor"]
    for request, answer in zip(frames[::2], frames[1::2], strict=False):
        assert answer["t_ns"] - request["t_ns"] == 3_000_000
        assert answer["values"]["x"] == pytest.approx(1 + request["t_ns"] // 10**7 / 100)
    assert seen.result()[0] == 1
    same_bits(scenario.run(replay=tmp_path / "a"), result)


def test_the_master_is_left_with_the_safe_values(bench):
    answers = []
    read = READ | {"answer": {"x": {"type": "float32", "safe": -1}}}
    scenario, seen = bench(lambda master, count: (answers.append(master.read()), master.set(0)), read=read)
    assert scenario.run().info["devices"]["sensor"]["safe"] == "sent"
    assert seen.result() and answers[-2:] == [1.5, -1]


def test_a_silent_master_stops_the_run(board, framed):
    keys = {"plays": "device", "frame": FRAME, "address": 2, "messages": {"set": SET}, "timeout": 0.1}
    with pytest.raises(cosim.RunError, match=r"gave no request for a\.set within 0\.1 s"):
        framed(board().port, a=keys).run()


def test_an_answer_that_looks_like_a_request_needs_a_word_on_echoes(framed):
    keys = {"plays": "device", "frame": {"layout": [{"sync": 1}, "data"]}, "inputs": {"x": "ramp.value"}}
    with pytest.raises(cosim.ScenarioError, match="Say if the line echoes"):
        framed("bus", a=keys | {"messages": {"m": {"request": {"y": "float32"}, "answer": {"x": "float32"}}}}).check()


def test_firmware_that_masters_one_line_flies_as_the_model_with_its_delays_does(examples, same_bits, tmp_path):
    if missing := [tool for tool in ("arm-none-eabi-gcc", "qemu-system-arm") if not shutil.which(tool)]:
        pytest.skip(f"{' and '.join(missing)} not installed: apt-get install gcc-arm-none-eabi qemu-system-arm")
    devices = ("gyro_port", "tracker_port", "port_x", "port_y", "port_z")
    patience = [f"--set={device}.timeout=120" for device in devices]
    words = [sys.executable, examples / "fly_bus.py", "--set", "duration=5", "--out", tmp_path / "a", *patience]
    subprocess.run(words, check=True)
    same_bits(cosim.load(examples / "bus/model.yaml", {"duration": 5}).run(), flown := cosim.read(tmp_path / "a"))
    assert flown["wheel_x.speed"].iloc[-1, 0] > 10
