"""A lockstep exchange beside a bare pyserial round trip, and real time beside a bare sleep loop.

The argument, if given, is how many seconds each loop in real time takes. With 0 those are left out.
"""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import time
import tty
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import serial

import cosim
from cosim.hil import RealTime

EXCHANGES, ROUNDS, RATE_HZ = 5000, 7, 100
VALUES = [0.03504637503719449, 0.00020206279761551555, -0.017208803490325855]
LINES = {"type": "SerialDevice", "send": {"x": {"shape": 3}}, "receive": {"y": {"shape": 3}}}
FIELD = {"shape": 3, "type": "float32"}
DECLARED = {
    "type": "FramedDevice",
    "address": 7,
    "frame": {
        "layout": [{"sync": "AA 55"}, "address", "command", "length", "counter", "data", {"check": "crc-16/modbus"}]
    },
    "messages": {"exchange": {"command": 1, "request": {"x": FIELD}, "answer": {"y": FIELD}}},
}
DECLARED_BYTES = 20


@contextmanager
def echoing_port() -> Iterator[str]:
    """The fastest device there is, so that nothing hides our own cost: `cat` answers a frame with itself."""
    near, far = os.openpty()
    tty.setraw(far)
    with subprocess.Popen(["cat"], stdin=near, stdout=near) as device:
        try:
            yield os.ttyname(far)
        finally:
            device.kill()
            os.close(near)
            os.close(far)


def loop_with(port: str, duration: float, kind: dict[str, Any] = LINES) -> cosim.Scenario:
    device = {**kind, "rate": RATE_HZ, "port": {"name": port, "echo": False}, "inputs": {"x": "source.value"}}
    source = {"type": "Table", "rows": [[0, *VALUES], [duration, *VALUES]]}
    return cosim.Scenario(duration=duration, components={"source": source, "device": device})


def exchange_s(port: str, kind: dict[str, Any]) -> float:
    with loop_with(port, EXCHANGES / RATE_HZ, kind).start() as run:
        started = time.perf_counter()
        run.advance()
        return (time.perf_counter() - started) / EXCHANGES


def bare_round_trip_s(port: str, line: bytes, by_line: bool = False) -> float:
    """Nothing is formatted or parsed. Reading a known length is pyserial's fastest way, and by line its usual one."""
    with serial.Serial(port, timeout=2) as opened:
        started = time.perf_counter()
        for _ in range(EXCHANGES):
            opened.write(line)
            answer = opened.readline() if by_line else opened.read(len(line))
        assert answer == line
        return (time.perf_counter() - started) / EXCHANGES


def compare_exchanges(port: str) -> None:
    line = f"{','.join(map(repr, [12.34, *VALUES]))}\n".encode()
    rounds = [
        (
            exchange_s(port, LINES),
            bare_round_trip_s(port, line),
            bare_round_trip_s(port, line, by_line=True),
            exchange_s(port, DECLARED),
            bare_round_trip_s(port, bytes(DECLARED_BYTES)),
        )
        for _ in range(ROUNDS)
    ]
    lines, by_length, by_line, declared, bare = (statistics.median(column) for column in zip(*rounds, strict=True))
    show_ratios("of lines", lines, {"read(length)": by_length, "readline()": by_line})
    show_ratios("of a declared frame with a counter and a CRC", declared, {"read(length)": bare})


def show_ratios(kind: str, ours: float, bare_ways: dict[str, float]) -> None:
    print(f"a lockstep exchange {kind}, with its tick: {ours * 1e6:.1f} us")
    for name, bare in bare_ways.items():
        print(f"  {ours / bare:.2f} times pyserial's write and {name}, {bare * 1e6:.1f} us")


def sleep_loop(duration: float) -> list[float]:
    started, lateness = time.perf_counter(), []
    for tick in range(1, round(duration * RATE_HZ) + 1):
        time.sleep(max(0.0, started + tick / RATE_HZ - time.perf_counter()))
        lateness.append(time.perf_counter() - started - tick / RATE_HZ)
    return lateness


def show(name: str, lateness: Any) -> None:
    """The drift is the median lateness of the last second, less that of the first."""
    figures = np.percentile(lateness, [50, 90, 99, 99.9, 100])
    drift = np.median(lateness[-RATE_HZ:]) - np.median(lateness[:RATE_HZ])
    print(f"  {name:22}", *(f"{figure * 1e3:7.3f}" for figure in (*figures, drift)))


def compare_real_time(port: str, duration: float) -> None:
    print(f"lateness in ms, over {duration:g} s at {RATE_HZ} Hz")
    print(" " * 24, *(f"{name:>7}" for name in ("50 %", "90 %", "99 %", "99.9 %", "worst", "drift")))
    show("a bare sleep loop", sleep_loop(duration))
    for name, settings in (("cosim, with a device", RealTime()), ("the same, --spin 1ms", RealTime(spin="1 ms"))):
        show(name, loop_with(port, duration).run(realtime=settings)["realtime.lateness"].to_numpy().ravel())


def main() -> None:
    with echoing_port() as port:
        compare_exchanges(port)
        if duration := float(sys.argv[1]) if sys.argv[1:] else 60.0:
            compare_real_time(port, duration)


if __name__ == "__main__":
    main()
