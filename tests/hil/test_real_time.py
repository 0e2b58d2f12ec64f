"""Every bound here is one that a busy machine cannot break."""

import os
import socket
import threading
import time
from contextlib import suppress

import numpy as np
import pytest

import cosim
from cosim.hil import RealTime


class Stall(cosim.Component):
    """Takes 0.3 s for its tick at 0.1 s."""

    wall = cosim.Output(unit="s")

    def step(self, t, dt):
        self.wall = time.perf_counter()
        time.sleep(0.3 if t == 0.1 else 0)


def stalling():
    return cosim.Scenario(duration=0.5, components={"stall": Stall(rate=100)}, record={"stall.wall": "all"})


@pytest.mark.parametrize("settings", [True, 5, RealTime("2x", spin="2 ms")])
def test_no_tick_comes_before_its_time(settings):
    result = stalling().run(realtime=settings)
    wall, factor = result["stall.wall"].iloc[:, 0], result.info["realtime"]["factor"]
    assert (wall - wall.iloc[0] >= wall.index / factor).all()
    assert (result["realtime.lateness"] >= 0).all(axis=None)


def test_pacing_changes_no_bit(examples, modelled, same_bits):
    same_bits(modelled, cosim.load(examples / "model.yaml", {"duration": 20}).run(realtime=50))


def test_catching_up_keeps_the_deadlines():
    result = stalling().run(realtime=True)
    lateness = result["realtime.lateness"].iloc[:, 0]
    assert lateness[0.11] >= 0.29 and lateness[0.2] >= 0.2 and result.info["realtime"]["overruns"] >= 19


def test_slipping_moves_the_deadlines():
    result = stalling().run(realtime=RealTime(overrun="slip"))
    wall = result["stall.wall"].iloc[:, 0]
    assert wall[0.5] - wall[0.0] >= 0.79 and result.info["realtime"]["slipped"] >= 0.29


def test_an_overrun_may_stop_the_run():
    with pytest.raises(cosim.RunError, match=r"real time failed at .* ms late, and 250 ms are allowed") as caught:
        stalling().run(realtime=RealTime(overrun="stop", max_lateness="250 ms"))
    assert caught.value.time <= 0.11


def test_an_answer_is_stamped_when_it_arrives_and_no_tick_waits_for_it(board, ramp, doubled):
    def behave(board, line):
        """Answers each request only once the next has come."""
        board.write(b"".join(map(doubled, board.frames[-2:-1] if len(board.frames) > 1 else [line])))

    result = ramp(board(behave).port, duration=2, latency="1 ms").run(realtime=True)
    answers, trips = result["device.y"].iloc[1:, 0], result["device.round_trip"].iloc[1:, 0]
    asked = answers / 2 - 1
    assert len(answers) > 5 and (answers.index > asked + 0.1 - 1e-9).all() and (trips > 0).all()
    assert result.info["devices"]["device"]["stale_frames"] == 1


def test_the_declared_latency_is_not_added_to_the_real_one(board, ramp, doubled):
    result = ramp(board(lambda board, line: board.write(doubled(line))).port, latency="1 h").run(realtime=True)
    assert len(result["device.y"]) > 0


def test_lost_answers_are_counted_and_silence_stops_the_run(board, ramp, doubled):
    device = board(lambda board, line: len(board.frames) in (1, 2, 5) and board.write(doubled(line)))
    with pytest.raises(cosim.RunError, match=f"{device.port} gave no answer within 1 s") as caught:
        ramp(device.port, duration=100, timeout=1, startup=60).run(realtime=True)
    assert caught.value.result.info["devices"]["device"]["missed"] == 2
    np.testing.assert_allclose(caught.value.result["device.y"].iloc[:, 0], [2, 2.2, 2.8])


@pytest.mark.parametrize("kind", ["pty", "tcp"])
def test_an_unplugged_port_stops_the_run(board, ramp, doubled, kind):
    device = board(lambda board, line: board.write(doubled(line)) if len(board.frames) < 3 else board.unplug(), kind)
    with pytest.raises(cosim.RunError, match=f"device failed at .*{device.port} was closed or unplugged"):
        ramp(device.port, duration=100).run(realtime=True)


def test_every_frame_of_a_stream_is_a_sample_even_in_a_burst(ramp):
    with socket.create_server(("127.0.0.1", 0)) as server:

        def stream():
            with server.accept()[0] as line:
                line.sendall(b"".join(f"{count},{count}\n".encode() for count in range(30)))
                line.recv(1)

        threading.Thread(target=stream).start()
        result = ramp(f"tcp://127.0.0.1:{server.getsockname()[1]}", send={}, inputs={}).run(realtime=2)
    assert result["device.y"].iloc[:, 0].tolist() == list(range(30))


def test_a_terminal_shows_a_status_line(board, doubled, started, examples):
    screen, terminal = os.openpty()
    process, _ = started("run", "--realtime", "10", examples / "model.yaml", "--set", "duration=5", stderr=terminal)
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while data := os.read(screen, 4096):
            shown += data
    os.close(screen)
    assert b"of 5 s | 10x, " in shown and b"overruns" in shown
    assert process.wait() == 0 and "The worst lateness was" in process.stdout.read()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--realtime", "0"], "--realtime: 0 is out of range"),
        (["--realtime", "--overrun", "slipp"], "Did you mean slip"),
        (["--spin", "1ms"], "Add --realtime"),
        (["10"], "goes after --realtime"),
    ],
)
def test_bad_options_are_refused(command, words, message):
    done = command("run", "pointing", *words)
    assert done.returncode == 2 and message in done.stderr
