from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.hil.errors import DeviceError
from cosim.hil.items import WireSignal
from cosim.hil.record import RecordReader

STORED = Path(__file__).with_name("stored_v1")
RECORD = (STORED / "hardware/device.jsonl").read_bytes()


@pytest.fixture
def steady(ramp, tmp_path):
    """The scenario of the stored record."""
    scenario = ramp(str(tmp_path / "no_port"), rate=4)
    scenario.set("ramp.rows", [[0, 1], [9, 1]])
    return scenario


def saved(folder, content):
    (folder / "hardware").mkdir(exist_ok=True)
    (folder / "hardware/device.jsonl").write_bytes(content)
    return folder


@pytest.mark.parametrize("realtime", [False, 5])
def test_a_closed_loop_is_repeated_without_its_device_bit_for_bit(board, examples, tmp_path, same_bits, realtime):
    def behave(board, line):
        t, *numbers = line.decode().split(",")
        board.write(",".join([t, *(str(-2.5 * float(rate)) for rate in numbers[4:])]).encode() + b"\n")

    device = board(behave)
    changes = {"duration": 5, "controller.port": device.port, "controller.framing": "lines"}
    changes |= {"record.controller.round_trip": "all", "record.controller.missed": 1}
    scenario = cosim.load(examples / "board.yaml", changes)
    first = scenario.run(tmp_path / "a", realtime=realtime)
    device.close()
    assert len(first["controller.torque"]) > 25
    same_bits(scenario.run(replay=tmp_path / "a"), first)
    same_bits(scenario.run(replay=tmp_path / "a", batched=False), first)


def test_the_stored_record_of_version_1_still_replays(steady):
    steady.record("device.missed", 1)
    result = steady.run(replay=STORED)
    assert result["device.y"].iloc[:, 0].to_dict() == {0.0: 2.0, 0.253000417: 2.5, 0.751999999: 3.5}
    assert result["device.missed"].iloc[:, 0].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("ramp.rows", [[0, 1], [0.5, 1], [0.75, 7], [9, 7]], r"t = 0.75 s: .*device.jsonl:6: x is 7.0, and was 1.0"),
        ("device.rate", 5, r"t = 0.2 s: .*next tick is at t = 0.25 s"),
        ("duration", 2, r"t = 1.25 s: .*ends before this tick"),
    ],
)
def test_a_replay_says_where_it_first_departs(steady, key, value, message):
    steady.set(key, value)
    with pytest.raises(cosim.RunError, match=message):
        steady.run(replay=STORED)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'"format_version": 1', b'"format_version": 3', "from a later cosim"),
        (b'"name": "y"', b'"name": "z"', "other signals under `receive`: z"),
        (b"cosim hardware record", b"something", "is no hardware record"),
        (b"[2.0]", b"[NaN]", "device.jsonl:2 is damaged"),
    ],
)
def test_a_record_that_does_not_fit_is_refused_before_the_run(steady, tmp_path, old, new, message):
    with pytest.raises(cosim.ScenarioError, match=message):
        steady.run(tmp_path / "out", replay=saved(tmp_path, RECORD.replace(old, new)))
    assert not (tmp_path / "out").exists()


def test_a_replay_needs_a_record_and_a_device(steady, command, tmp_path):
    with pytest.raises(cosim.ScenarioError, match="cannot be read"):
        steady.run(replay=tmp_path)
    done = command("run", "pointing", "--replay", STORED)
    assert done.returncode == 2 and "no device to replay" in done.stderr


def test_a_record_that_a_kill_cut_short_replays_up_to_there(steady, tmp_path):
    steady.set("duration", 0.9)
    assert len(steady.run(replay=saved(tmp_path, RECORD.replace(b"\n", b"\r\n")[:-12]))["device.y"]) == 3


@given(
    at=st.integers(0, len(RECORD)),
    size=st.integers(0, 9),
    new=st.binary(max_size=4) | st.sampled_from([b"null", b"[]"]),
)
def test_a_mutated_record_is_read_or_refused(tmp_path, at, size, new):
    path = saved(tmp_path, RECORD[:at] + new + RECORD[at + size :]) / "hardware/device.jsonl"
    with suppress(cosim.ScenarioError, DeviceError):
        reader = RecordReader(path, [WireSignal("x")], [WireSignal("y")])
        while reader.next:
            assert len(reader.next.sent or reader.next.received) == 1
            reader.advance()


def test_the_stored_record_of_version_2_still_replays(steady):
    result = steady.run(replay=STORED.with_name("stored_v2"))
    assert result["device.y"].iloc[:, 0].to_dict() == {0.0: 2.0, 0.28: 2.5, 0.8: 3.0, 0.81: 3.5}


class Motor(cosim.Continuous):
    command, speed = cosim.Input(), cosim.State()

    def derivative(self, t, rate):
        rate.speed = self.command


def test_timing_follows_each_answer_back_to_the_tick_that_asked_for_it(steady):
    from cosim.analysis import measure_timing

    steady.set("components.motor", Motor(rate=4, inputs={"command": "device.y"}))
    steady.set("device.latency", "10 ms")  # which only the first answer takes
    timing = measure_timing(steady, replay=STORED.with_name("stored_v2"))
    (path,), (device,) = timing["paths"], timing["devices"]
    # The data of 0.25 s acts until the late answer for 0.5 s comes, at 0.8 s.
    assert (timing["duration"], path["age"]["worst"]) == pytest.approx((1, 0.55))
    assert path["budget"]["latency"] == pytest.approx((0.27 * 0.01 + 0.52 * 0.03 + 0.01 * 0.3 + 0.19 * 0.06) / 0.99)
    assert (device["answers"], device["round_trip"]["worst"]) == (3, 0.3)
