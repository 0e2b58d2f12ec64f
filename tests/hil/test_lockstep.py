"""Devices on real pseudo-terminals and loopback sockets, well and badly behaved."""

import os
import random
import signal
import socket
import struct
import threading
import time

import numpy as np
import pytest
import serial

import cosim
from cosim.hil.items import WireSignal
from cosim.hil.packets import PACKETS

T = np.arange(11) / 10
FILE = """
duration: 1000 s
components:
  ramp: {{type: Table, rows: [[0, 1], [1000, 1001]], between: linear}}
  device:
    type: SerialDevice
    rate: 10 Hz
    port: {port}
    startup: 60
    timeout: {timeout}
    send: {{x: {{safe: -1}}}}
    receive: {{y: {{}}}}
    inputs: {{x: ramp.value}}
record: {{device.y: all}}
"""


def counts(result):
    return tuple(result.info["devices"]["device"][key] for key in ("bad_frames", "stale_frames", "missed"))


def assert_doubled(result):
    np.testing.assert_allclose(result["device.y"].index, T)
    np.testing.assert_allclose(result["device.y"].iloc[:, 0], 2 * (1 + T), rtol=1e-14)


@pytest.mark.parametrize("kind", ["pty", "tcp", "udp"])
def test_each_tick_gets_its_answer(board, ramp, doubled, kind):
    result = ramp(board(lambda board, line: board.write(doubled(line)), kind).port).run()
    assert_doubled(result)
    assert counts(result) == (0, 0, 0)


def test_an_answer_counts_as_arriving_after_the_latency(board, ramp, doubled):
    result = ramp(board(lambda board, line: board.write(doubled(line))).port, latency="25 ms").run()
    np.testing.assert_allclose(result["device.y"].index, T[:-1] + 0.025)


def rounding(decimals, repeats=1):
    def behave(board, line):
        t, x = map(float, line.split(b","))
        board.write(repeats * f"{t:.{decimals}f},{2 * x}\n".encode())

    return behave


@pytest.mark.parametrize("clock", [{"rate": 3, "offset": "1/7 s"}, {"rate": 128}, {"rate": 10, "jitter": "30 ms"}])
def test_an_answer_may_round_its_time_and_its_repeat_is_still_stale(board, ramp, clock):
    result = ramp(board(rounding(3, repeats=2)).port, **clock).run()
    answers = result["device.y"].iloc[:, 0]
    np.testing.assert_allclose(answers, 2 * (1 + answers.index), rtol=1e-14)
    assert counts(result) == (0, len(answers) - 1, 0)


def test_a_rounded_time_is_matched_in_real_time(board, ramp):
    result = ramp(board(rounding(3)).port, rate=30).run(realtime=True)
    assert counts(result) == (0, 0, 0) and len(result["device.y"]) > 1


@pytest.mark.filterwarnings("ignore:.*bad or stale")
def test_a_time_too_coarse_to_tell_the_ticks_apart_is_named_as_the_cause(board, ramp):
    with pytest.raises(cosim.RunError, match=r"(?s)at t = 0.001 s.*was for t = 0.0 s.*send that back unrounded"):
        ramp(board(rounding(2, repeats=2), "tcp").port, rate=1000, timeout=0.1, startup=60).run()


def test_an_input_adds_up_a_list_of_connections(ramp):
    assert_doubled(ramp("loop://", inputs={"x": ["ramp.value", {"from": "ramp.value"}]}).run())


def test_a_url_of_pyserial_is_a_port(ramp):
    np.testing.assert_allclose(ramp("loop://").run()["device.y"].iloc[:, 0], 1 + T)


@pytest.mark.parametrize("kind", ["pty", "tcp"])
def test_split_lines_banners_noise_and_late_answers_are_counted_and_skipped(board, ramp, doubled, kind):
    def behave(board, line):
        late = b"".join(doubled(old) for old in board.frames[-2:-1])
        answer = b"boot v1.2\r\n\xff\xfe\x80\n" + late + doubled(line).replace(b"\n", b"\r\n")
        for piece in (answer[:3], answer[3:-4], answer[-4:]):
            board.write(piece)
            time.sleep(0.001)

    with pytest.warns(UserWarning, match="32 of its 43 frames were bad or stale"):
        result = ramp(board(behave, kind).port).run()
    assert_doubled(result)
    assert counts(result) == (22, 10, 0)


@pytest.mark.parametrize("kind", ["pty", "tcp"])
@pytest.mark.parametrize("framing", PACKETS)
def test_flipped_bits_never_reach_the_run(board, ramp, framing, kind):
    codec, draw = PACKETS[framing]([WireSignal("y")], [WireSignal("x")], 1, is_device=True), random.Random(1)

    def behave(board, frame):
        t, (x,) = codec.decode(frame)
        wrong = bytearray(codec.encode(t, [666.0]))
        wrong[draw.randrange(1, len(wrong) - 1)] ^= 1 << draw.randrange(8)
        board.write(draw.randbytes(20) + wrong + 2 * codec.encode(t, [2 * x]))

    with pytest.warns(UserWarning, match="were bad or stale"):
        result = ramp(board(behave, kind, codec.end).port, framing=framing).run()
    assert_doubled(result)
    assert counts(result)[0] >= 22 and counts(result)[1] == 10


def test_the_first_request_is_repeated_until_the_board_has_started(board, ramp, doubled):
    device = board(lambda board, line: len(board.frames) > 1 and board.write(doubled(line)))
    assert_doubled(ramp(device.port, startup=60, timeout=0.1, retries=600).run())
    assert device.frames[0] == device.frames[1] == b"0.0,1.0"


def test_a_lost_answer_is_asked_for_again_if_the_scenario_allows(board, ramp, doubled):
    device = board(lambda board, line: len(board.frames) != 4 and board.write(doubled(line)))
    result = ramp(device.port, timeout=0.1, retries=600).run()
    assert_doubled(result)
    assert counts(result)[2] >= 1


@pytest.fixture
def failing(board, doubled, write):
    """The port of a device that fails at 0.5 s, and a scenario's file for it."""

    def failing(kind, fault):
        def behave(board, line):
            if len(board.frames) == 1:  # all five answers at once, so that no short timeout has to be met
                board.write(b"".join(doubled(b"%r,%r" % (tick / 10, 1 + tick / 10)) for tick in range(5)))
            elif fault == "unplug" and line.startswith(b"0.5,"):
                board.unplug()

        port = board(behave, kind).port
        return port, write("loop.yaml", FILE.format(port=port, timeout=0.1 if fault == "silence" else 60))

    return failing


@pytest.mark.filterwarnings("ignore:.*safe values")
@pytest.mark.parametrize("kind", ["pty", "tcp"])
@pytest.mark.parametrize(("fault", "cause"), [("silence", "no answer within 0.1 s"), ("unplug", "closed or unplugged")])
def test_a_device_that_fails_stops_the_run(failing, kind, fault, cause):
    port, file = failing(kind, fault)
    with pytest.raises(cosim.RunError, match=f"device failed at t = 0.5 s.*{port}.*{cause}"):
        cosim.load(file).run()


def test_a_run_whose_device_fails_exits_with_1_and_leaves_its_result(failing, command):
    _, file = failing("pty", "unplug")
    done = command("run", file, "--out", "a")
    assert done.returncode == 1 and "Traceback" not in done.stderr and "device failed at t = 0.5 s" in done.stderr
    with pytest.warns(UserWarning, match="unfinished"):
        np.testing.assert_allclose(cosim.read(file.parent / "a")["device.y"].iloc[:, 0], 2 * (1 + T[:5]))


@pytest.mark.filterwarnings("ignore:.*bad or stale")
def test_a_flood_of_noise_does_not_keep_the_run_waiting(board, ramp, doubled):
    def behave(board, line):
        board.write(doubled(line) + b"junk\n")
        os.set_blocking(board.descriptor, False)
        while board.is_on:
            try:
                board.write(b"junk\n" * 100)
            except BlockingIOError:
                time.sleep(0.001)

    with pytest.raises(cosim.RunError, match=r"no answer within 0.3 s(.|\n)*last frame that it sent was b'"):
        ramp(board(behave).port, timeout=0.3, startup=60).run()


def test_a_pseudo_terminal_that_nobody_opens_says_so(ramp, tmp_path):
    with pytest.raises(cosim.RunError, match="No program reads it"):
        ramp(f"pty:{tmp_path}/port", startup=0.2, timeout=0.2).run()


def test_a_device_that_takes_no_data_stops_the_run(ramp, tmp_path):
    with pytest.raises(cosim.RunError, match=r"has taken no data for 0\.2 s"):
        ramp(f"pty:{tmp_path}/port", duration=1000, rate=100, receive={}, timeout=0.2).run()
    assert not (tmp_path / "port").is_symlink()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_during_a_wait_ends_the_run_with_the_safe_values(board, doubled, started, write, number):
    is_waiting, is_safe = threading.Event(), threading.Event()

    def behave(board, line):
        if len(board.frames) == 4:
            is_waiting.set()
        elif line == b"0.4,-1.0":
            is_safe.set()
            board.write(doubled(line))
        else:
            board.write(doubled(line))

    process, _ = started("run", write("loop.yaml", FILE.format(port=board(behave).port, timeout=1000)))
    assert is_waiting.wait(300)
    process.send_signal(number)
    assert process.wait(30) == 128 + number and is_safe.wait(30)


def test_an_actuator_only_listens_and_is_left_safe(board, ramp):
    device = board(kind="tcp")
    ramp(device.port, receive={}, send={"x": {"safe": 0}}).run()
    device._thread.join(30)
    assert [line.split(b",")[0] for line in device.frames] == [repr(tick / 10).encode() for tick in range(12)]
    assert device.frames[-2:] == [b"1.0,2.0", b"1.1,0.0"]


def test_a_sensor_that_streams_gives_one_frame_to_each_tick(ramp):
    with socket.create_server(("127.0.0.1", 0)) as server:

        def stream():
            with server.accept()[0] as line:
                line.sendall(b"".join(2 * f"{tick},{2 + tick / 5}\n".encode() for tick in range(20)))

        threading.Thread(target=stream).start()
        result = ramp(f"socket://127.0.0.1:{server.getsockname()[1]}", send={}, inputs={}).run()
    assert_doubled(result)
    assert counts(result) == (0, 10, 0)


def test_a_users_codec_is_found_beside_the_scenario(board, write):
    write(
        "codec.py",
        """
        import struct
        from cosim.hil import Codec

        class Fixed(Codec):
            def encode(self, t, values):
                return f"SET {values[0]}\\n".encode()

            def split(self, buffer):
                if len(buffer) >= 8:
                    frame, buffer[:8] = bytes(buffer[:8]), b""
                    return frame

            def decode(self, frame):
                return None, struct.unpack("<d", frame)
        """,
    )
    device = board(lambda board, line: board.write(struct.pack("<d", 2 * float(line[4:]))))
    file = write("loop.yaml", FILE.format(port=device.port, timeout="5 s\n    framing: codec.py:Fixed"))
    assert_doubled(cosim.load(file, {"duration": 1}).run())


def test_a_simulated_gps_speaks_nmea_that_a_driver_reads(board):
    pynmea2 = pytest.importorskip("pynmea2")
    driver = board(kind="tcp")
    orbit = {"type": "Orbit", "period": 10, "position": [-4e6, 3e6, -4.5e6], "velocity": [-5300, -5300, 1200]}
    gps = {"type": "SerialDevice", "period": 20, "port": driver.port, "framing": "nmea"}
    gps["inputs"] = {"position": "orbit.position", "velocity": "orbit.velocity"}
    record = {f"track.{name}": 1 for name in ("latitude", "longitude", "height", "velocity_fixed")}
    components = {"orbit": orbit, "gps": gps, "track": {"type": "GroundTrack"}}
    track = cosim.Scenario(duration=21, epoch="2024-12-31T23:59:50Z", components=components, record=record).run()
    driver._thread.join(30)
    *_, fix, motion = (pynmea2.parse(line.decode(), check=True) for line in driver.frames)
    latitude, longitude = (
        np.degrees(track[f"track.{name}"].iloc[19:, 0].to_numpy()) for name in ("latitude", "longitude")
    )
    assert (fix.latitude, fix.longitude) == pytest.approx((latitude[1], longitude[1]), abs=1e-7)
    assert fix.altitude == pytest.approx(track["track.height"].iloc[20, 0], abs=0.005)
    assert motion.datetime.isoformat() == "2025-01-01T00:00:10+00:00" and max(map(len, driver.frames)) < 82
    east, north = (longitude[2] - longitude[0]) * np.cos(np.radians(latitude[1])), latitude[2] - latitude[0]
    assert motion.true_course == pytest.approx(np.degrees(np.arctan2(east, north)) % 360, abs=0.1)
    speed = np.linalg.norm(track["track.velocity_fixed"].iloc[20])
    assert motion.spd_over_grnd * 1852 / 3600 == pytest.approx(speed, rel=1e-3)


def test_a_missing_busy_or_wrong_port_says_so_and_lists_the_ports(board, ramp, tmp_path):
    (tmp_path / "file").touch()
    taken = board().port
    with serial.Serial(taken, exclusive=True):
        for port, cause in ((tmp_path / "none", "does not exist"), (taken, "is busy"), (tmp_path / "file", "is not a")):
            with pytest.raises(cosim.RunError, match=f"{port} {cause}(.|\n)*serial ports"):
                ramp(str(port), startup=0).run()


def test_a_forbidden_port_names_the_remedy(board):
    from cosim.hil.errors import DeviceError
    from cosim.hil.ports import open_port, serial_ports

    port, user = board().port, os.geteuid()
    os.chmod(port, 0)  # noqa: PTH101
    serial_ports()  # its imports come before the rights go
    os.seteuid(user or 65534)
    try:
        with pytest.raises(DeviceError, match=r"is forbidden(.|\n)*dialout(.|\n)*serial ports"):
            open_port(port)
    finally:
        os.seteuid(user)


def test_a_socket_that_nobody_listens_on_says_so(ramp):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(cosim.RunError, match="Start the other end first"):
            ramp(f"tcp://127.0.0.1:{closed.getsockname()[1]}", startup=0.1).run()


def test_a_check_opens_no_port_and_says_when_the_line_is_too_slow(ramp, tmp_path):
    # A packet of one float has 14 + 8 + 2 bytes, and its frame three more; each takes ten bits.
    with pytest.warns(UserWarning, match="27 bytes takes 225 ms at 1200 baud"):
        ramp(str(tmp_path / "none"), framing="ccsds", baud=1200).check()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"framing": "line"}, "Did you mean lines"),
        ({"framing": "none.py:Codec"}, "no Python file"),
        ({"framing": "nmea"}, "NMEA has signals of its own"),
        ({"port": "tcp://127.0.0.1"}, "is no address"),
        ({"port": 3}, "is no port"),
        ({"bits": 80.0}, "in quotes"),
        ({"send": {}, "receive": {}}, "neither sends nor receives"),
        ({"receive": {"x": {}}}, r"receive\.x: the component uses that name"),
        ({"receive": {"timeout": {}}}, "uses that name"),
        ({"receive": {"y": {"units": "m"}}}, "Did you mean unit"),
        ({"receive": {"y": {"shape": 0}}}, r"y\.shape: 0 is out of range"),
        ({"receive": {"y": {"shape": [10**9, 10**9]}}}, "out of range"),
        ({"receive": {"y": {"scale": 0}}}, "out of range"),
        ({"receive": ["y"]}, "must hold keys and values"),
        ({"send": {"x": {"safe": [1, 2]}}}, "takes one number"),
    ],
)
def test_a_bad_entry_is_refused(ramp, keys, message):
    with pytest.raises(cosim.ScenarioError, match=message):
        ramp(**({"port": "loop://"} | keys)).check()


def test_a_run_with_a_device_cannot_save_its_state_or_change_its_settings(ramp):
    with ramp("loop://").start() as run:
        with pytest.raises(RuntimeError, match="device: its state is in a device outside the run"):
            run.get_state()
        with pytest.raises(ValueError, match="while its port is open"):
            run.set("device.baud", 9600)


def test_ports_lists_what_pyserial_finds(command):
    from serial.tools.list_ports import comports

    done = command("ports")
    assert done.returncode == 0
    assert all(name in done.stdout for name in [port.device for port in comports()] or ["no serial ports"])
