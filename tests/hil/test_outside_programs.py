"""Programs and libraries of other projects at the far end, and the ports that lead to them."""

import json
import os
import shutil
import socket
import struct
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import cosim
from cosim.hil.ports import open_port, read_port

FED = {"inputs": {"x": "ramp.value"}}


def connected(port):
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        with suppress(ConnectionError):
            return socket.create_connection(("127.0.0.1", port), 120)
        time.sleep(0.02)
    raise TimeoutError(f"nothing listens on {port}")


def with_own_shared_memory():
    """The start of a command whose System V segments end with it, where the system allows that.

    gpsd leaves behind the segments through which it would set the machine's clock.
    """
    for words in (["unshare", "--ipc"], ["unshare", "--user", "--map-current-user", "--ipc"]):
        if shutil.which("unshare") and subprocess.run([*words, "true"], capture_output=True).returncode == 0:
            return words
    return []


def test_gpsd_gets_a_fix_from_our_nmea(free_port, beside):
    if not (gpsd := shutil.which("gpsd", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")):
        pytest.skip("gpsd is not installed: apt-get install gpsd")
    orbit = {"type": "Orbit", "period": 10, "position": [-4e6, 3e6, -4.5e6], "velocity": [-5300, -5300, 1200]}
    link, port = Path(f"/tmp/cosim-gps-{os.getpid()}"), free_port()  # gpsd gives up its rights, and with them tmp_path
    gps = {"type": "SerialDevice", "period": 1, "port": f"pty:{link}", "framing": "nmea", "timeout": 120}
    gps["inputs"] = {"position": "orbit.position", "velocity": "orbit.velocity"}
    components = {"orbit": orbit, "gps": gps, "track": {"type": "GroundTrack"}}
    record = {f"track.{name}": 1 for name in ("latitude", "longitude", "height")}
    scenario = cosim.Scenario(duration=3000, epoch="2025-06-01T00:00:00Z", components=components, record=record)

    def first_fix():
        with connected(port) as client:
            client.sendall(b'?WATCH={"enable":true,"json":true}\n')
            reports = map(json.loads, client.makefile())
            return next(one for one in reports if one["class"] == "TPV" and one["mode"] == 3 and "time" in one)

    # It listens on loopback only, and reads the terminal without writing to it.
    words = [*with_own_shared_memory(), gpsd, "-N", "-n", "-b", "-S", str(port), link]
    with scenario.start() as run, subprocess.Popen(words, env=os.environ | {"GPSD_SHM_KEY": "0x636f7369"}) as daemon:
        try:
            fix = beside(first_fix)
            for _ in range(2400):
                run.advance(1)
                time.sleep(0.05)
                if fix.done():
                    break
        finally:
            daemon.terminate()
    fix, track = fix.result(), run.result
    t = (np.datetime64(fix["time"][:-1]) - np.datetime64("2025-06-01")) / np.timedelta64(1, "s")
    latitude, longitude, height = (track[name].loc[t].iloc[0] for name in record)
    assert (fix["lat"], fix["lon"]) == pytest.approx(np.degrees([latitude, longitude]), abs=1e-6)
    assert fix["altHAE"] == pytest.approx(height, abs=0.01)


def test_spacepackets_reads_our_commands_and_its_telemetry_answers_them(board, framed):
    ccsds = pytest.importorskip("spacepackets.ccsds", reason="spacepackets is not installed: pip install spacepackets")

    def behave(board, datagram):
        count, (x,) = len(board.frames) + 99, struct.unpack(">d", datagram[6:])
        for apid in (0x77, 0x21):  # the first is another's
            header = ccsds.SpacePacketHeader(ccsds.PacketType.TM, apid, count, data_len=3)
            board.write(header.pack() + struct.pack(">f", apid * x))

    message = {"apid": {"request": 0x120, "answer": 0x21}, "request": {"x": "float64"}, "answer": {"y": "float32"}}
    device = board(behave, "udp", None)
    result = framed(device.port, record=["a.y"], a={"frame": "ccsds", "messages": {"m": message}} | FED).run()
    np.testing.assert_allclose(result["a.y"].iloc[:, 0], 0x21 * (1 + np.arange(11) / 10), rtol=1e-7)
    assert result.info["devices"]["a"]["bad_frames"] == 0
    for count, datagram in enumerate(device.frames):
        header = ccsds.SpacePacketHeader.unpack(datagram)
        assert (header.packet_type, header.apid, header.seq_count) == (ccsds.PacketType.TC, 0x120, count)
        assert header.packet_len == len(datagram) and not header.sec_header_flag


def test_spacepackets_reads_the_telemetry_of_a_device_that_we_play(board, framed):
    ccsds = pytest.importorskip("spacepackets.ccsds", reason="spacepackets is not installed: pip install spacepackets")

    def behave(board, datagram):
        if len(board.frames) == 1:
            board.write(ccsds.SpacePacketHeader(ccsds.PacketType.TC, 9, 0, 4, True).pack() + bytes(4) + b"\x2a")

    messages = {"data": {"apid": 8, "answer": {"x": "float64"}}, "order": {"apid": 9, "request": {"y": "uint8"}}}
    messages["order"]["rate"] = "once"
    frame = {"layout": ["ccsds", {"time": {"type": "uint32", "scale": "1 ms"}}, "data"]}
    ground = board(behave, "udp", None)
    result = framed(
        ground.port, record=["a.y"], a={"plays": "device", "frame": frame, "messages": messages} | FED
    ).run()
    while len(ground.frames) < 11 and ground._thread.is_alive():
        time.sleep(0.01)
    assert result["a.y"].iloc[:, 0].tolist() == [42]
    for count, datagram in enumerate(ground.frames):
        header = ccsds.SpacePacketHeader.unpack(datagram)
        assert (header.packet_type, header.apid, header.seq_count) == (ccsds.PacketType.TM, 8, count)
        assert header.sec_header_flag and header.packet_len == len(datagram)
        assert struct.unpack(">Id", datagram[6:]) == (100 * count, pytest.approx(1 + count / 10))


def test_slcan_talks_to_us_over_a_pseudo_terminal(board, framed, beside, tmp_path, same_bits):
    can = pytest.importorskip("can", reason="python-can is not installed: pip install python-can")
    ends = []
    ends += [board(lambda _, line, to=to: ends[to].write(line + b"\r"), end=b"\r") for to in (1, 0)]  # a null modem
    theirs = can.Bus(ends[1].port, "slcan", sleep_after_open=0, ignore_config=True)

    def wheels():
        seen = []
        while sum(one.data == bytes(2) for one in seen) < 2:
            seen.append(request := theirs.recv(120))
            speed = struct.pack("<i", (request.arbitration_id & 0xFF) * struct.unpack("<h", request.data)[0])
            theirs.send(can.Message(arbitration_id=0x7FF, is_extended_id=False, data=b"other"))
            theirs.send(can.Message(arbitration_id=request.arbitration_id + 0x100, data=speed))
        return seen

    frame = {"byte_order": "little", "identifier": [{"command": {"bits": 21}}, "address"]}
    drive = {"command": {"request": 0x18EF, "answer": 0x18F0}, "answer": {"y": "int32"}}
    drive["request"] = {"x": {"type": "int16", "scale": 0.1, "safe": 0}}
    port = {"name": f"can:slcan:{ends[0].port}", "bitrate": 500000, "options": {"sleep_after_open": 0}}
    devices = {
        name: {"frame": frame, "address": at, "messages": {"drive": drive}} | FED for name, at in (("a", 1), ("b", 2))
    }
    scenario = framed(port, record=["a.y", "b.y"], **devices)
    with theirs:
        seen = beside(wheels)
        result = scenario.run(tmp_path / "a")
        assert {(one.arbitration_id, one.is_extended_id) for one in seen.result()} == {
            (0x18EF01, True),
            (0x18EF02, True),
        }
    assert result["b.y"].iloc[:, 0].tolist() == list(range(20, 42, 2))
    assert result.info["devices"]["a"]["bad_frames"] == result.info["devices"]["b"]["bad_frames"] == 0
    same_bits(scenario.run(replay=tmp_path / "a"), result)


def answer_lines(connection):
    with connection, connection.makefile("rb") as lines:
        for line in lines:
            connection.sendall(line.split(b",")[0] + b",7\n")


def test_a_port_that_listens_is_on_loopback_and_waits_for_its_device(ramp, free_port, beside):
    port = free_port()
    transport = open_port(f"listen://{port}")
    assert transport._port.getsockname() == ("127.0.0.1", port)
    transport.close()
    beside(lambda: answer_lines(connected(port)))
    assert ramp(f"listen://{port}", startup=120, timeout=60).run()["device.y"].iloc[:, 0].tolist() == [7] * 11
    with pytest.raises(cosim.RunError, match="nothing connected"):
        ramp(f"listen://{free_port()}", startup=0.01).run()


def test_a_server_that_starts_late_is_tried_again(ramp, beside):
    def serve():
        time.sleep(0.5)
        server.listen()
        answer_lines(server.accept()[0])

    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(120)
        beside(serve)
        result = ramp(f"tcp://127.0.0.1:{server.getsockname()[1]}", startup=120, timeout=60).run()
    assert result["device.y"].iloc[:, 0].tolist() == [7] * 11


@pytest.mark.parametrize(("dtr", "rts"), [(False, True), (True, False)])
def test_dtr_and_rts_are_set(dtr, rts):
    transport = open_port(read_port({"name": "loop://", "dtr": dtr, "rts": rts}))
    assert (transport._port.dsr, transport._port.cts) == (dtr, rts)  # pyserial's loop wires each to its input
    transport.close()
