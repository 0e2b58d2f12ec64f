"""What the standard asks of an importer that steps an FMU: retries, ends, times, states and the log."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cosim
from cosim.runtime import checkpoints

OUT = 'causality="output"'
VARIES = [('canInterpolateInputs="true"', 'canHandleVariableCommunicationStepSize="true"')]
RAMP = {"type": "Table", "rows": [[0, 0], [1000, 1000]], "between": "linear"}


@pytest.mark.parametrize(("start", "isolate"), [(0, False), (0.45, True), (110.05, False)])
def test_a_discarded_step_of_version_2_is_rolled_back_and_taken_in_shorter_ones(probe, run, start, isolate):
    """The steps since the last saved state are taken again, each with the input that it had."""
    parameters = {"trouble": "short_steps", "trouble_time": start}
    fmu = probe(2, edits=VARIES, parameters=parameters, inputs={"u": "ramp.value"}, isolate=isolate)
    x = run(round(start) + 1, {"ramp": RAMP, "fmu": fmu}, "fmu.x")
    times = np.arange(len(x)) / 10
    assert_allclose(x, times**2 / 2 - 0.05 * times, atol=1e-9)


def test_a_retry_follows_a_return_to_a_snapshot(probe):
    fmu = probe(2, edits=VARIES, parameters={"u": 1, "trouble": "short_steps", "trouble_time": 0.65})
    with cosim.Scenario(duration=1, components={"fmu": fmu}).start() as run:
        run.advance(0.3)
        state = run.get_state()
        for _ in range(2):
            run.advance()
            assert run["fmu.x"] == pytest.approx(1)
            run.set_state(state)


@pytest.mark.parametrize("keys", [{"saves": "nothing"}, {"use_rollback": False}])
def test_without_a_rollback_a_discarded_step_of_version_2_fails(probe, run, keys):
    with pytest.raises(cosim.RunError, match="discarded the step"):
        run(1, {"fmu": probe(2, edits=VARIES, parameters={"trouble": "short_steps"}, **keys)}, "fmu.x")


def test_an_fmu_that_declares_a_rollback_and_fails_at_it_runs_without(probe, run, life, interface):
    fmu = probe(2, edits=VARIES, interface=interface, parameters={"u": 2, "x": 1, "trouble": "cannot_save"})
    assert_allclose(run(0.2, {"fmu": fmu}, "fmu.x"), [1, 1.2, 1.4])
    assert life() == ["made", "freed", "made", "terminated", "freed"]


def test_a_checkpoint_that_breaks_the_fmu_is_named_and_can_be_turned_off(probe, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "_EVERY_S", 0)
    monkeypatch.setattr("cosim.runtime.recorder._DRAIN_EVERY_S", 0)
    monkeypatch.setattr("cosim.runtime.scheduler._TIME_SLICE_S", 0)
    fmu = probe(3, parameters={"trouble": "cannot_save"})
    with pytest.raises(cosim.RunError, match=r"(?s)for a checkpoint.*GetFMUState returned Error.*use_rollback: false"):
        cosim.Scenario(duration=1, components={"fmu": fmu}).run(out=tmp_path / "first")
    assert (
        cosim.Scenario(duration=1, components={"fmu": fmu | {"use_rollback": False}}).run(out=tmp_path / "o").finished
    )


def test_an_fmu_may_drop_its_past_until_a_snapshot_is_taken(probe, version, interface):
    fmu = probe(version, interface=interface, parameters={"u": 0})
    with cosim.Scenario(duration=1, components={"fmu": fmu}).start() as run:
        run.advance(0.5)
        state = run.get_state()
        run.advance(0.1)
        told = run["fmu.final_steps"]
        run.advance()
        assert run["fmu.final_steps"] == told >= 5
        run.set_state(state)


def test_in_event_mode_a_jump_of_a_held_input_is_an_event(probe, run):
    def events(rows):
        fmu = probe(3, clocks=True, inputs={"u": "table.value"})
        return run(1, {"table": {"type": "Table", "rows": rows}, "fmu": fmu}, "fmu.events")

    assert (events([[0, 0], [0.4, 1], [0.6, 2]]) - events([[0, 0]])).tolist() == [0] * 5 + [1, 1] + [2] * 4


def test_an_fmu_without_clocks_handles_its_own_events(probe, run):
    edits = [("<CoSimulation ", '<CoSimulation hasEventMode="true" mightReturnEarlyFromDoStep="true" ')]
    resets, events = run(1, {"fmu": probe(3, edits=edits, parameters={"u": 1, "wall": 0.4})}, "fmu.resets fmu.events")
    assert (resets[-1], events[-1]) == (2, 0)


@pytest.mark.parametrize(("latency", "times"), [(0, [0, 10, 12.5]), (1, [0, 10, 13.5])])
def test_a_run_ends_at_the_instant_within_a_step_at_which_the_fmu_ends(probe, version, latency, times):
    fmu = probe(version, rate=0.1, latency=latency, parameters={"u": 1, "trouble": "ends", "trouble_time": 12.5})
    record = {"fmu.x": 10, "ramp.value": 10}
    result = cosim.Scenario(duration=60, components={"fmu": fmu, "ramp": RAMP}, record=record).run()
    assert result.info["time"] == times[-1]
    assert result["fmu.x"].index.tolist() == result["ramp.value"].iloc[:, 0].tolist() == times
    assert result["fmu.x"].iloc[-1, 0] == 12.5


def test_steps_are_in_the_fmus_unit_of_time(tiny, run):
    variables = ("time", 'causality="independent"', 'unit="h"'), ("energy", OUT)
    fmu = tiny("#define SETUP r[0] = t\n#define STEP r[0] = t, r[1] += 3600 * h", *variables, start_time="2 h")
    assert_allclose(run(0.2, {"fmu": fmu}, "fmu.time fmu.energy"), [[7200, 7200.1, 7200.2], [0, 0.1, 0.2]])


def test_an_independent_variable_that_is_no_time_is_warned_of(tiny):
    with pytest.warns(UserWarning, match="angle is in rad, which is no known unit of time"):
        cosim.Scenario(
            duration=1, components={"fmu": tiny("", ("angle", 'causality="independent"', 'unit="rad"'))}
        ).check()


@pytest.mark.parametrize(
    ("insists", "keys", "stop"),
    [
        (0, {}, -1),
        (0, {"announce_stop": True}, 0.3),
        (0, {"announce_stop": True, "publish": "start", "start_time": 5}, 5.4),
        (1, {}, 0.3),
    ],
)
def test_the_stop_time_is_announced_if_asked_for_and_never_passed(tiny, run, insists, keys, stop):
    code = f"#define SETUP r[0] = has_stop ? stop : -1; if ({insists} && !has_stop) return 3\n"
    fmu = tiny(code + "#define STEP if (r[0] > 0 && t > r[0]) return 3", ("stop", OUT), **keys)
    assert run(0.3, {"fmu": fmu}, "fmu.stop")[-1] == pytest.approx(stop)


def test_a_variable_that_nothing_reads_may_be_infinite(tiny):
    fmu = tiny("#define STEP r[0] = t, r[1] = r[2] = INFINITY", ("x", OUT), ("local",), ("unread", OUT))
    with cosim.Scenario(duration=1, components={"fmu": fmu}, record={"fmu.x": 0.1}).start() as run:
        run.advance(0.5)
        assert (run["fmu.x"], run["fmu.local"]) == (0.5, np.inf)
    with pytest.raises(cosim.RunError, match="local is no longer finite"):
        cosim.Scenario(duration=1, components={"fmu": fmu}, record={"fmu.local": 0.1}).run()


TALKS = """#define STEP \\
    if (now == 0) say(environment, "m", 3, "logAll", "#r0# is low in channel ##4"); \\
    if (t > 0.25 && is_logging) say(environment, "m", 2, "logAll", "the table ends"); \\
    if (t > 0.25) return 2"""


def test_a_logged_error_is_shown_with_the_names_of_its_variables(tiny, run):
    with pytest.warns(UserWarning, match=r"fmu \(tiny0.fmu\): \[Error\] level is low in channel #4"):
        run(0.2, {"fmu": tiny(TALKS, ("level", OUT))}, "fmu.level")


def test_a_failure_offers_the_whole_log_and_a_key_gives_it(tiny, run, capsys):
    fmu = tiny(TALKS, ("level", OUT))
    with pytest.raises(cosim.RunError, match="With `debug_logging: true` it may tell more"):
        run(1, {"fmu": fmu}, "fmu.level")
    with pytest.raises(cosim.RunError, match=r"\[Discard\] the table ends$"):
        run(1, {"fmu": fmu | {"debug_logging": True}}, "fmu.level")
    assert "fmu (tiny0.fmu): [Discard] the table ends" in capsys.readouterr().err
