"""The ways of real protocols: answers that look alike, counters that others share, and checks that are misread."""

import json
import struct
import time
import zlib
from binascii import crc_hqx

import pytest

import cosim

pytestmark = pytest.mark.filterwarnings("error::cosim.hil.errors.DeviceWarning")
GO = {"go": {"command": 0, "rate": "once", "request": {}}}
PLAIN = {"request": [{"sync": 0xA5}, "data"], "answer": [{"sync": 0x5A}, "data"]}
ASKED = {"frame": PLAIN, "messages": {"m": {"request": {}, "answer": {"y": "uint8"}}}}
READS = {name: {"request": {"at": {"constant": at}}, "answer": {name: "uint8"}} for at, name in enumerate("yz", 1)}
REGISTERS = {"frame": PLAIN, "messages": READS}
COUNTED = {"layout": [{"sync": 0xA5}, "command", "counter", "length", "data", {"check": "crc-16/xmodem"}]}


def counted(command, count, data):
    body = bytes([command, count % 256, len(data)]) + data
    return b"\xa5" + body + crc_hqx(body, 0).to_bytes(2)


def column(result, name):
    return result[name].iloc[:, 0].tolist()


@pytest.mark.usefixtures("rough_line")
def test_a_late_answer_is_not_taken_for_another_register(board, framed):
    def behave(board, request):
        time.sleep(0.1 if len(board.frames) == 3 else 0)  # five periods
        board.write(bytes([0x5A, 100 + request[1]]))

    result = framed(board(behave, end=2).port, 1, ["a.y", "a.z"], a=REGISTERS).run(realtime=5)
    assert set(column(result, "a.y")) == {101} and set(column(result, "a.z")) == {102}


def test_a_spare_answer_that_may_be_another_registers_gets_a_warning(board, framed):
    answers = iter([b"Z1", b"Z7", b"Z2", b"Z7", b"Z2Z3", b"Z7"])
    with pytest.warns(UserWarning, match="taken for the wrong signals"):
        framed(board(lambda board, _: board.write(next(answers)), end=2).port, 0.2, a=REGISTERS).run()


def answering_once(board):
    return board(lambda board, _: len(board.frames) == 1 and board.write(b"\x5a\0"), "tcp", end=1)


def test_a_device_that_falls_silent_within_its_timeout_of_the_end_gets_a_warning(board, framed, tmp_path):
    scenario = framed(answering_once(board).port, 0.52, a=ASKED)
    words = "5 of its frames were missed, and only 1 came"
    with pytest.warns(UserWarning, match=words), scenario.start(tmp_path / "a", realtime=10) as run:
        run.advance(0.52)
        time.sleep(0.02)  # two periods
    with pytest.warns(UserWarning, match=f"in the run that is replayed, a: {words}"):
        assert scenario.run(replay=tmp_path / "a").info["devices"]["a"]["warnings"]


@pytest.mark.usefixtures("rough_line")
def test_an_answer_that_was_presumed_lost_does_not_pass_for_that_of_the_safe_values(board, framed):
    device = answering_once(board)
    message = {"request": {"x": {"type": "uint8", "scale": 1, "safe": 0}}, "answer": {"y": "uint8"}}
    scenario = framed(device.port, 0.35, a=ASKED | {"messages": {"m": message}, "inputs": {"x": "ramp.value"}})
    with pytest.warns(UserWarning) as caught, scenario.start(realtime=10) as run:
        run.advance(0.25)
        time.sleep(float(run["a.round_trip"]))
        device.write(b"\x5a\1")  # both open requests are older than the first round trip, so the newer one gets it
        run.advance(0.1)
        device.write(b"\x5a\2\x5a\3")
    assert any("had only been late" in str(one.message) for one in caught)
    assert run.result.info["devices"]["a"]["safe"] == "unanswered"


def test_messages_that_are_not_declared_leave_no_gaps_in_a_count_that_they_share(board, framed):
    stream = b"".join(counted(1 + at % 2, 252 + at, bytes([at])) for at in range(12) if at != 6)
    keys = {"frame": COUNTED, "messages": GO | {"m": {"command": 1, "answer": {"y": "uint8"}}}}
    result = framed(board(lambda board, _: board.write(stream), end=6).port, 0.4, ["a.y"], a=keys).run()
    assert column(result, "a.y") == [0, 2, 4, 8, 10] and result.info["devices"]["a"]["missed"] == 1


def test_a_lost_command_that_only_the_counter_shows_is_counted(board, framed):
    commands = b"".join(counted(1, 254 + at, bytes([at])) for at in (0, 1, 3, 4))
    messages = {"hello": {"command": 0, "rate": "once", "answer": {}}, "m": {"command": 1, "request": {"y": "uint8"}}}
    keys = {"plays": "device", "frame": COUNTED, "messages": messages}
    master = board(lambda board, _: board.write(commands), end=6)
    with pytest.warns(UserWarning, match="counter skipped"):
        assert framed(master.port, 0.3, a=keys | {"latency": 0}).run().info["devices"]["a"]["missed"] == 1


def test_a_measurement_that_never_comes_gets_a_warning(board, framed):
    messages = {"m": {"command": 1, "request": {}, "answer": {"y": "uint8"}}}
    messages["heat"] = {"command": 2, "rate": "any", "answer": {"heat": {"type": "uint8", "unit": "degC"}}}
    device = board(lambda board, request: board.write(counted(1, request[2], b"\0")), end=6)
    with pytest.warns(UserWarning, match="no frame of heat came"):
        framed(device.port, 0.1, a={"frame": COUNTED, "messages": messages}).run()


def streamed(board, framed, frame, check, out=None, **keys):
    layouts = {"request": ["command", "data"], "answer": [{"sync": 0x90}, "data", {"check": check}]}
    messages = GO | {"m": {"answer": {"y": "int16"}}}
    port = {"name": board(lambda board, _: board.write(frame), end=1).port, "echo": False}
    return framed(port, 0.05, ["a.y"], a={"frame": layouts, "messages": messages} | keys).run(out)


def test_a_crc_may_cover_zeros_that_are_not_sent(board, framed):
    frame = b"\x90\xff\xfe" + struct.pack(">I", zlib.crc32(b"\x90\xff\xfe\0"))
    assert column(streamed(board, framed, frame, {"type": "crc-32", "from": "first", "pad_to": 4}), "a.y") == [-2]


@pytest.mark.parametrize(
    ("check", "hint"),
    [(struct.pack("<I", zlib.crc32(b"ab")), "byte_order: little"), (zlib.crc32(b"\x90ab").to_bytes(4), "from: first")],
)
def test_a_check_that_was_misread_gets_a_hint(board, framed, tmp_path, check, hint):
    streamed(board, framed, b"\x90ab" + check + b"\x90ab" + zlib.crc32(b"ab").to_bytes(4), "crc-32", tmp_path / "a")
    assert f"would be right with `{hint}`" in (tmp_path / "a/hardware/wire-log.jsonl").read_text()


def test_a_frame_that_never_ends_is_in_the_error_and_the_wire_log(board, framed, tmp_path):
    device = answering_once(board)
    scenario = framed(device.port, a=ASKED | {"timeout": 0.1, "startup": 60})
    with pytest.raises(cosim.RunError, match="began 5a, and never ended"), scenario.start(tmp_path / "a") as run:
        run.advance(0.05)
        device.write(b"\x5a")
        run.advance(0.1)
    last = json.loads((tmp_path / "a/hardware/wire-log.jsonl").read_text().splitlines()[-1])
    assert (last["bytes"], last["dropped"]) == ("5a", "it never ended")


@pytest.mark.parametrize(("unit", "safe"), [("rpm", 100), ("degC", 0)])
def test_a_bare_safe_value_beside_another_unit_gets_a_warning(ramp, unit, safe):
    scenario = ramp("bus", send={"x": {"unit": unit, "safe": safe}})
    scenario.set("components.ramp", {"type": "Constant", "value": 1})
    with pytest.warns(UserWarning, match=f"in SI and not in {unit}"):
        scenario.check()
