"""C code over a run: its static variables, its parameters, going back, sweeps, linear analysis and isolation."""

import pickle
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest

import cosim
from cosim import RunError, ScenarioError
from cosim.analysis import linearize, run_sweep
from cosim.analysis.sweep.design import make_design
from cosim.analysis.sweep.files import pack
from cosim.ccode.compiler import compile_library
from cosim.runtime.run import simulation_of
from cosim.scenario.files import definition_of

HERE, RPM = Path(__file__).parent, np.pi / 30
TOTALS = [1, 11, 21, 31]
INTEGRATE = {"send": {"error": {"shape": 3, "default": 1}}, "receive": {"command": {"shape": 3}}}
INTEGRATE |= {"step": "integrate(dt, error, gain, command)", "parameters": {"gain": {}}, "gain": 10}


class Interrupter(cosim.Component):
    def step(self, t, dt):
        if t == 1:
            signal.raise_signal(signal.SIGINT)
            time.sleep(0.11)  # so that the run looks up


def column(result, name, index=0):
    return result[name].to_numpy().reshape(len(result[name]), -1)[:, index].tolist()


def test_static_variables_are_fresh_for_each_instance_and_each_run(generated, scenario_of):
    scenario = scenario_of(one=generated, other=generated | {"rate": 2})
    for _ in range(2):
        result = scenario.run()
        assert column(result, "one.total") == TOTALS
        assert column(result, "other.total") == [*TOTALS, 41, 51, 61]


def test_the_functions_run_in_order_and_terminate_runs_after_a_failure(calling, write, tmp_path):
    source = write(
        "log.c",
        """
        #include <stdio.h>
        static FILE *file;
        void begin(double dt) { file = fopen(LOG, "w"); fprintf(file, "begin %g,", dt); }
        double tick(double t) { fprintf(file, " tick %g,", t); return 1 / (t - 1); }
        void end(double t) { fprintf(file, " end %g", t); fclose(file); }
        """,
    )
    keys = {"sources": str(source), "compiler_options": [f'-DLOG="{tmp_path / "log"}"'], "receive": {"y": {}}}
    functions = {"initialize": "begin(dt)", "step": "y = tick(t)", "terminate": "end(t)"}
    with calling("", functions=functions, rate=2, **keys).start() as run:
        with pytest.raises(RuntimeError, match="code: its state cannot be saved, since it calls fopen"):
            run.get_state()
        with pytest.raises(RunError):
            run.advance(3)
    assert (tmp_path / "log").read_text() == "begin 0.5, tick 0, tick 0.5, tick 1, end 1"


@pytest.mark.filterwarnings("ignore:code.gain has changed")
def test_a_parameter_that_changes_acts_from_the_next_step(calling, generated, scenario_of):
    faults = [{"set": "code.gain", "value": 4, "from": 0.5, "until": 2.5}]
    assert column(calling(faults=faults, **INTEGRATE).run(), "code.command") == [11, 6, 7, 14]
    speeds = column(scenario_of(faults, code=generated).run(), "code.y_speed")
    assert speeds == pytest.approx(np.array([220, 340, 340, 220]) * RPM)


def test_a_change_that_cannot_act_or_does_not_fit_is_refused(calling, generated, scenario_of):
    keys = {"send": {"x": {"default": 9}}, "receive": {"y": {}}, "parameters": {"most": {}}, "most": 2}
    with calling("", functions={"initialize": "set_limit(most)", "step": "y = limited(x)"}, **keys).start() as run:
        with pytest.raises(ValueError, match="the step function is not given it"):
            run.set("code.most", 3)
        run.advance(2)
        assert run["code.y"] == 2
    with scenario_of(code=generated).start() as run:
        with pytest.raises(ValueError, match="200 does not fit its type int8"):
            run.set("code.bias", 200)
        run.advance(2)
        assert run["code.y_small"] == -127


def test_going_back_restores_static_variables_and_parameters(calling):
    with calling(**INTEGRATE).start() as run:
        run.advance(0.5)
        state = run.get_state()
        for gain in (20, None):
            if gain:
                run.set("code.gain", gain)
            run.advance(2)
            assert run["code.command"][0] == (gain or 10) + 3
            run.set_state(state)


@pytest.mark.parametrize("isolate", [False, True])
def test_a_saved_state_with_pointers_goes_on_at_other_addresses(generated, scenario_of, isolate):
    scenario = scenario_of(code=generated | {"isolate": isolate})
    with scenario.start() as first, scenario.start() as second:
        first.advance(1.5)
        simulation_of(second).restore(pickle.loads(pickle.dumps(simulation_of(first).snapshot())))
        for run in (second, first):
            run.advance(1)
            assert run["code.total"] == 21


def test_a_run_resumes_unless_a_header_has_changed(generated, scenario_of, tmp_path):
    sources = shutil.copytree(HERE / "generated", tmp_path / "generated")
    scenario = scenario_of(code=generated | {"sources": str(sources)}, user={"type": Interrupter, "rate": 1})
    header = sources / "model.h"
    with pytest.raises(KeyboardInterrupt):
        scenario.run(out=tmp_path / "run")
    header.write_text((text := header.read_text()).replace("typedef double", "#define NEW\ntypedef double"))
    with pytest.raises(ScenarioError, match="a file that the scenario names or imports is not what it was"):
        scenario.run(out=tmp_path / "run", resume=True)
    header.write_text(text)
    resumed = scenario.run(out=tmp_path / "run", resume=True)
    assert (resumed.info["resumed_at"], column(resumed, "code.total")) == (1, TOTALS)


@pytest.mark.parametrize(
    ("step", "keys", "message"),
    [
        ("crash(t)", {}, "its process crashed in crash: Segmentation fault"),
        ("hang(t)", {"timeout": 1}, "it hung in hang, and was stopped after 1 s"),
    ],
)
def test_isolated_code_that_crashes_or_hangs_gives_a_message(calling, step, keys, message):
    with pytest.raises(RunError, match=f"code failed at t = 2 s: .*{message}"):
        calling(step, isolate=True, **keys).run()


def test_code_with_a_state_in_another_library_is_isolated_unasked(scenario_of, write, tmp_path):
    write("count.c", "double count(void) { static double calls; return ++calls; }\n")
    write("user.c", "double count(void);\ndouble next(void) { return count(); }\n")
    compile_library(["count.c"], tmp_path, tmp_path / "libcount.so", "the sources")
    compile_library(["user.c", "-L.", "-lcount", "-Wl,-rpath,$ORIGIN"], tmp_path, tmp_path / "user.so", "the sources")
    entry = {"type": "CLibrary", "rate": 1, "functions": {"step": "y = next()"}, "receive": {"y": {}}}
    entry |= {"library": str(tmp_path / "user.so"), "header": str(tmp_path / "user.c")}
    result = scenario_of(one=entry, other=entry).run()
    assert column(result, "one.y") == column(result, "other.y") == [1, 2, 3, 4]


class Axis(cosim.Continuous):
    torque = cosim.Input()
    speed = cosim.State()

    def derivative(self, t, rate):
        rate.speed = self.torque


def linearized(function, **torque):
    law = {"type": "CLibrary", "rate": 10, "sources": str(HERE / "functions.c"), "inputs": {"speed": "axis.speed"}}
    law |= {
        "functions": {"step": f"torque = {function}(dt, speed)"},
        "send": {"speed": {}},
        "receive": {"torque": torque},
    }
    components = {"axis": Axis(rate=10, inputs={"torque": "law.torque"}), "law": law}
    return linearize(cosim.Scenario(duration=10, components=components), at=5)


def test_linear_analysis_finds_the_integrator_in_a_static_variable():
    answer = linearized("speed_law")
    step = np.array([[1 - 0.1 * (2 + 0.5 * 0.1), -0.1 * 0.5], [0.1, 1]])  # of the speed and its integral
    assert answer.growth_rate == pytest.approx(np.log(np.abs(np.linalg.eigvals(step)).max()) / 0.1, rel=1e-4)
    assert answer.doubts == []


def test_linear_analysis_names_the_signals_that_are_rounded():
    assert "holds law.torque as float32" in linearized("single_law", type="float32").doubts[0]
    with pytest.raises(ScenarioError, match=r"holds law\.torque as integers"):
        linearized("whole_law", type="int16", scale=0.001)


def test_a_sweep_varies_a_parameter_and_names_all_the_c_files(write, tmp_path):
    (tmp_path / "headers").mkdir()
    write("headers/step.h", "#define STEP 1\n")
    write("local.h", "static double calls;\n")
    write(
        "law.c", '#include <step.h>\n#include "local.h"\ndouble law(double gain) { return gain * (calls += STEP); }\n'
    )
    file = write(
        "law.yaml",
        """
        duration: 3
        components:
          code:
            type: CLibrary
            rate: 1
            sources: law.c
            include_folders: [headers]
            functions: {step: y = law(gain)}
            receive: {y: {}}
            parameters: {gain: {}}
            gain: 1
        metrics:
          last: {signal: code.y, statistic: final}
        """,
    )
    runs = run_sweep(file, {"code.gain": [1, 2]}, out=tmp_path / "sweep", jobs=1)
    assert runs["last"].tolist() == [4, 8]
    design = make_design(definition_of(file), [], 1)
    carried = pack(design).unpack(tmp_path / "worker").definition
    assert Path(carried.keys["components"]["code"]["include_folders"][0], "step.h").is_relative_to(tmp_path / "worker")
    assert {path.name for path in (tmp_path / "worker").rglob("*.[ch]")} == {"law.c", "local.h", "step.h"}
    write("local.h", "static double calls = 1;\n")
    with pytest.raises(ScenarioError, match=r"local\.h"):
        run_sweep(file, {"code.gain": [1, 2]}, out=tmp_path / "sweep", jobs=1)
