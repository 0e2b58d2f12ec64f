"""Seeded echoes, losses, repeats, late answers, noise and slow starts, on each framing.

A short timeout only makes a request go again, so a busy machine adds to the counts and breaks nothing.
"""

import random
import struct
import warnings
from binascii import crc_hqx
from typing import NamedTuple

import numpy as np
import pytest
from cobs import cobs

from cosim.hil import Codec

FAULTS = ("none", "echo", "loss", "repeat", "late", "noise", "damage", "cut")
LAYOUT = ["command", "counter", "length", "data", {"check": "crc-16/ccitt-false"}]
MESSAGE = {"request": {"x": "float64"}, "answer": {"y": "float64"}}


class Timeless(Codec):
    def encode(self, t, values):
        return f"SET {values[0]}\n".encode()

    def decode(self, frame):
        _, number = frame.decode().split()
        return None, [float(number)]


def escaped(packet, end, escape, codes):
    return end + packet.replace(escape, escape + codes[1:]).replace(end, escape + codes[:1]) + end


def unescaped(frame, end, escape, codes):
    return frame.replace(escape + codes[:1], end).replace(escape + codes[1:], escape)


SLIP, HDLC = (b"\xc0", b"\xdb", b"\xdc\xdd"), (b"\x7e", b"\x7d", b"\x5e\x5d")
# How the board cuts its requests, takes a packet out of one, and wraps a packet.
STUFFED = {
    "cobs": (b"\0", cobs.decode, lambda packet: b"\0" + cobs.encode(packet) + b"\0"),
    "slip": (b"\xc0", lambda frame: unescaped(frame, *SLIP), lambda packet: escaped(packet, *SLIP)),
    "kiss": (b"\xc0", lambda frame: unescaped(frame[1:], *SLIP), lambda packet: escaped(b"\0" + packet, *SLIP)),
    "hdlc": (b"\x7e", lambda frame: unescaped(frame, *HDLC), lambda packet: escaped(packet, *HDLC)),
    "length": (15, lambda frame: frame[2:], lambda packet: b"\xeb\x90" + packet),
    "delimiter": (15, lambda frame: frame[:-2], lambda packet: packet + b"\r\n"),
    "datagram": (None, bytes, bytes),
}
FRAMES = {name: {"framing": name, "layout": LAYOUT} for name in ("cobs", "slip", "kiss", "datagram")} | {
    "hdlc": {"delimiter": 0x7E, "escape": 0x7D, "layout": LAYOUT},
    "length": {"layout": [{"sync": "EB 90"}, *LAYOUT]},
    "delimiter": {"delimiter": "0D 0A", "layout": LAYOUT},
}


def doubled_packet(packet, identity=None):
    head = packet[:-10] if identity is None else identity + packet[1:-10]
    body = head + struct.pack(">d", 2 * struct.unpack(">d", packet[-10:-2])[0])
    return body + crc_hqx(body, 0xFFFF).to_bytes(2)


class Far(NamedTuple):
    """`has_check` if a damaged frame can be known, and `has_key` if a late one can."""

    end: object
    echo: object
    answer: object
    has_check: bool = True
    has_key: bool = True


def far_end(kind, framing, doubled):
    if framing == "lines":
        return Far(b"\n", lambda line: line + b"\n", doubled, has_check=False)
    if framing is Timeless:
        return Far(b"\n", lambda line: line + b"\n", lambda line: b"GOT %r\n" % (2 * float(line[4:])), False, False)
    end, unwrap, wrap = STUFFED[
        {"SerialDevice ccsds": "cobs", "FramedDevice ccsds": "datagram"}.get(f"{kind} {framing}", framing)
    ]
    identity = b"\x08" if kind == "SerialDevice" else b"\0" if framing == "ccsds" else None
    has_key = kind == "SerialDevice" or framing != "ccsds"
    return Far(
        end, lambda one: wrap(unwrap(one)), lambda one: wrap(doubled_packet(unwrap(one), identity)), True, has_key
    )


class Misbehaviour:
    """Gives what a board sends for a request. It misses the first two, and then has each fault twice."""

    def __init__(self, far, seed):
        self.far, self.draw, self.late = far, random.Random(seed), []
        self.faults = [*self.draw.sample(2 * FAULTS, 2 * len(FAULTS)), "echo loss", "loss"]

    def __call__(self, request):
        fault, answer = self.faults.pop() if self.faults else "none", self.far.answer(request)
        end = self.far.end if isinstance(self.far.end, bytes) else b""
        damaged = bytearray(answer)
        damaged[-3] ^= 1 << self.draw.randrange(8) if self.far.has_check else 0x80
        pieces, self.late = [*self.late], [answer] if fault == "late" else []
        pieces += [self.far.echo(request)] if "echo" in fault else []
        pieces += {"repeat": [answer], "noise": [b"\xff" + self.draw.randbytes(30) + end]}.get(fault, [])
        pieces += {"damage": [bytes(damaged)], "cut": [answer[:3] + end]}.get(fault, [])
        return pieces if "loss" in fault or fault == "late" else [*pieces, answer]


def check(scenario, has_key):
    with warnings.catch_warnings(action="ignore"):
        result = scenario.run()
    totals, found = result.info["devices"]["device"], result["device.y"].iloc[:, 0]
    wrong = np.sum(~np.isclose(found, 2 * (1 + found.index), rtol=1e-14))
    assert len(found) == 21 and totals["bad_frames"] >= 4 and totals["echoes"] >= 3
    assert totals["stale_frames"] >= 2 and totals["missed"] >= 1
    # With nothing to match by, a machine that stalls for longer than the timeout can still shift an answer.
    assert wrong == 0 or (not has_key and totals["stale_frames"] + totals["missed"] > 4)


PATIENCE = {"timeout": 0.03, "retries": 1000, "startup": 60}


@pytest.mark.parametrize(
    ("kind", "framing"),
    [("SerialDevice", name) for name in ("lines", "ccsds", "slip", "kiss", Timeless)]
    + [("FramedDevice", name) for name in (*FRAMES, "ccsds")],
)
def test_no_wrong_value_is_taken_without_being_counted(board, ramp, framed, doubled, kind, framing):
    far = far_end(kind, framing, doubled)
    misbehaviour = Misbehaviour(far, f"{kind} {getattr(framing, '__name__', framing)}")
    device = board(
        lambda board, frame: list(map(board.write, misbehaviour(frame))), "pty" if far.end else "udp", far.end
    )
    if kind == "SerialDevice":
        check(ramp(device.port, 2, framing=framing, **PATIENCE), far.has_key)
        return
    frame = FRAMES.get(framing, {"layout": ["ccsds", *LAYOUT[-2:]]})
    messages = {"m": MESSAGE | {"apid" if framing == "ccsds" else "command": 5}}
    keys = {"frame": frame, "messages": messages, "inputs": {"x": "ramp.value"}} | PATIENCE
    check(framed(device.port, 2, ["device.y"], device=keys), far.has_key)


def test_no_wrong_value_is_taken_from_a_can_bus(framed, beside, tmp_path):
    can = pytest.importorskip("can", reason="python-can is not installed: pip install python-can")

    def doubled(data):
        body = data[:1] + struct.pack(">i", 2 * struct.unpack(">i", data[1:5])[0])
        return body + crc_hqx(body, 0xFFFF).to_bytes(2)

    def serve():
        misbehaviour = Misbehaviour(Far(None, bytes, doubled), "can")
        while (request := bus.recv(120)).arbitration_id:
            for piece in misbehaviour(bytes(request.data)):
                bus.send(can.Message(arbitration_id=5, is_extended_id=False, data=piece[:8]))

    field = {"type": "int32", "scale": 0.1}
    keys = {"frame": {"layout": ["counter", *LAYOUT[-2:]]}, "inputs": {"x": "ramp.value"}} | PATIENCE
    keys["messages"] = {"m": {"id": 5, "request": {"x": field}, "answer": {"y": field}}}
    with can.Bus(str(tmp_path), "virtual") as bus, can.Bus(str(tmp_path), "virtual") as other:
        served = beside(serve)
        try:
            check(framed(f"can:virtual:{tmp_path}", 2, ["device.y"], device=keys), has_key=True)
        finally:
            other.send(can.Message(arbitration_id=0))
            served.result()
