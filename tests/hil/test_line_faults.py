"""Echoes, answers that only their order tells apart, safe values that get lost, and packets that share a line."""

import time

import numpy as np
import pytest

import cosim
from cosim.hil import Codec
from cosim.hil.items import WireSignal
from cosim.hil.packets import PACKETS

pytestmark = pytest.mark.filterwarnings("error::cosim.hil.errors.DeviceWarning")
X = 1 + np.arange(11) / 10


class Timeless(Codec):
    def encode(self, t, values):
        return f"SET {values[0]}\n".encode()

    def decode(self, frame):
        return None, [float(frame.split()[1])]


class Sized(Timeless):
    def split(self, buffer):
        if len(buffer) >= 12:
            frame, buffer[:12] = bytes(buffer[:12]), b""
            return frame
        return None


def got(line):
    return b"GOT %8.3f\n" % (2 * float(line.split()[1]))


def totals(result):
    return result.info["devices"]["device"]


@pytest.mark.parametrize("end", [b"\n", b"\r\n"])
@pytest.mark.parametrize("framing", ["lines", Timeless])
def test_an_echo_is_not_taken_for_the_answer(board, ramp, doubled, framing, end):
    answer = doubled if framing == "lines" else got
    result = ramp(board(lambda board, line: board.write(line + end + answer(line))).port, framing=framing).run()
    np.testing.assert_allclose(result["device.y"].iloc[:, 0], 2 * X)
    assert totals(result)["echoes"] >= 11 and totals(result)["bad_frames"] == 0


@pytest.mark.usefixtures("rough_line")
def test_an_echo_is_not_taken_in_real_time(board, ramp, doubled):
    result = ramp(board(lambda board, line: board.write(line + b"\n" + doubled(line))).port).run(realtime=4)
    assert set(result["device.y"].iloc[:, 0].round(9)) <= set((2 * X).round(9))


def test_a_declared_echo_is_taken_off_a_stream_that_has_no_delimiter(board, ramp):
    device = board(lambda board, line: board.write(line + b"\n" + got(line)[:12]))
    result = ramp({"name": device.port, "echo": True}, framing=Sized).run()
    np.testing.assert_allclose(result["device.y"].iloc[:, 0], 2 * X)


def test_an_echo_that_the_codec_cannot_cut_out_gets_a_warning(board, ramp):
    class Prompted(Timeless):
        def encode(self, t, values):
            return f"SET {values[0]}\r".encode()

    device = board(lambda board, line: board.write(line + b"\r" + got(line)), end=b"\r")
    with pytest.warns(UserWarning, match="began with copies of its requests"):
        ramp(device.port, framing=Prompted).run()
    device = board(lambda board, line: board.write(line + b"\r" + got(line)), end=b"\r")
    result = ramp({"name": device.port, "echo": True}, framing=Prompted).run()
    np.testing.assert_allclose(result["device.y"].iloc[:, 0], 2 * X)


@pytest.mark.usefixtures("rough_line")
def test_a_device_that_dies_behind_an_echo_stops_the_run(board, ramp, doubled):
    device = board(lambda board, line: board.write(line + b"\n" + doubled(line) * (float(line.split(b",")[0]) < 0.3)))
    with pytest.raises(cosim.RunError, match=r"(?s)t = 0.3 s.*no answer.*echo of its request"):
        ramp(device.port, timeout=2, startup=60).run()


@pytest.mark.usefixtures("rough_line")
def test_answers_that_are_all_copies_get_a_warning_unless_the_line_is_known(board, ramp):
    first, second = (board(lambda board, line: board.write(line + b"\n")).port for _ in range(2))
    with pytest.warns(UserWarning, match="11 of its 11 answers were copies of their requests"):
        ramp(first, startup=0.1, timeout=0.1, retries=600).run()
    np.testing.assert_allclose(ramp({"name": second, "echo": False}).run()["device.y"].iloc[:, 0], X)


def test_an_answer_may_happen_to_equal_its_request(board, ramp):
    port = board(lambda board, line: board.write(line + b"\n" if b"1.0," in line else line[:4] + b"0\n")).port
    assert ramp(port, timeout=1000).run()["device.y"].iloc[:, 0].tolist() == [0] * 10 + [2]


@pytest.mark.usefixtures("rough_line")
def test_answers_to_the_repeats_of_a_slow_start_do_not_shift_the_later_ones(board, ramp):
    def behave(board, line):
        time.sleep(0.005 if len(board.frames) > 1 else 1.1)
        board.write(got(line))

    result = ramp(board(behave).port, framing=Timeless, startup=60).run()
    np.testing.assert_allclose(result["device.y"].iloc[:, 0], 2 * X)


def test_an_answer_that_is_repeated_after_the_next_request_is_skipped(board, ramp):
    def behave(board, line):
        board.write(b"".join(map(got, board.frames[-2:] if len(board.frames) == 5 else [line])))

    result = ramp(board(behave).port, framing=Timeless).run()
    np.testing.assert_allclose(result["device.y"].iloc[:, 0], 2 * X)
    assert totals(result)["stale_frames"] == 1


def test_an_answer_that_is_left_over_gets_a_warning(board, ramp):
    device = board(lambda board, line: board.write(got(line) + b"GOT 7\n" * (len(board.frames) == 11)))
    with pytest.warns(UserWarning, match="may have been taken for the wrong request"):
        ramp(device.port, framing=Timeless).run()


@pytest.mark.usefixtures("rough_line")
def test_lost_answers_do_not_add_up_in_real_time(board, ramp):
    device = board(lambda board, line: len(board.frames) % 4 and board.write(got(line)))
    result = ramp(device.port, duration=4, framing=Timeless).run(realtime=4)
    # Ten answers are lost, one of them too late to be known. Taken in order, none would be missed.
    assert totals(result)["missed"] >= 1


def test_a_lost_safe_value_is_sent_again(board, ramp, doubled):
    device = board(lambda board, line: len(board.frames) != 12 and board.write(doubled(line)))
    with pytest.warns(UserWarning, match="not answered at first"):
        result = ramp(device.port, send={"x": {"safe": 3}}, retries=9).run()
    assert device.frames[11:13] == [b"1.1,3.0"] * 2
    assert totals(result)["safe"] == "answered" and totals(result)["missed"] >= 1


def test_a_safe_value_that_only_its_echo_answers_gets_a_warning(board, ramp, doubled):
    device = board(lambda board, line: board.write(line + b"\n" + doubled(line) * (line != b"1.1,0.0")))
    with pytest.warns(UserWarning, match="device: its safe values got no answer"):
        result = ramp(device.port, send={"x": {"safe": 0}}).run()
    assert totals(result)["safe"] == "unanswered"


def test_a_safe_value_that_no_program_reads_gets_a_warning(ramp, tmp_path):
    with pytest.warns(UserWarning, match="no program has read its safe values"):
        ramp(f"pty:{tmp_path}/port", send={"x": {"safe": 0}}, receive={}).run()


def test_the_summary_warns_of_a_line_on_which_most_frames_are_bad(board, write, capsys):
    from cosim.cli.commands.run import command

    port = board(lambda board, line: board.write(b"junk\njunk\n" + line + b",1\n")).port
    keys = f"type: SerialDevice, rate: 10, port: {port}, timeout: 60, startup: 0, streams: false, receive: {{y: {{}}}}"
    command(str(write("a.yaml", f"duration: 1\ncomponents: {{device: {{{keys}}}}}")))
    assert "warning: device: 22 of its 33 frames were bad or stale" in capsys.readouterr().out


def pair(port, **keys):
    device = {"type": "SerialDevice", "rate": 10, "port": port, "framing": "slip", "timeout": 60, "startup": 0}
    device |= {"send": {"x": {}}, "receive": {"y": {}}, "inputs": {"x": "ramp.value"}}
    ramp = {"type": "Table", "rows": [[0, 1], [9, 10]], "between": "linear"}
    components = {"ramp": ramp, "one": device, "two": device | {"apid": 2} | keys}
    return cosim.Scenario(duration=1, components=components, record={"one.y": "all", "two.y": "all"})


def test_two_devices_share_a_line_by_their_apids(board):
    codecs = {apid: PACKETS["slip"]([WireSignal("y")], [WireSignal("x")], apid, is_device=True) for apid in (1, 2)}

    def behave(board, frame):
        t, (x,) = codecs[frame[1]].decode(frame)
        board.write(codecs[frame[1]].encode(t, [10 * frame[1] * x]))

    result = pair(board(behave, end=b"\xc0").port).run()
    np.testing.assert_allclose(np.hstack([result["one.y"], result["two.y"]]), np.outer(X, [10, 20]))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"apid": 1}, "with the same `apid`"),
        ({"framing": "kiss"}, "with another framing"),
        ({"framing": "lines"}, "has no address"),
        ({"baud": 9600}, "with other settings"),
    ],
)
def test_a_check_says_when_two_devices_cannot_share_a_line(keys, message):
    with pytest.raises(cosim.ScenarioError, match=f"one is on .*bus too, .*{message}"):
        pair("bus", **keys).check()
