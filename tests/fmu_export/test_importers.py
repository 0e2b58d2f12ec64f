"""Other tools, and cosim itself, fly a built FMU as `cosim run` flies its scenario."""

import pickle
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

import fmpy
import numpy as np
import pytest

import cosim

STEPS = 400  # that an importer takes through Python. cosim takes all.
TORQUE = [0.02, -0.01, 0.03]
PUSHED = {"components.push": {"type": "Constant", "value": TORQUE}, "attitude.inputs.torque": "push.value"}

WITHOUT_COSIM = """
import pickle, sys
for name in ("cosim", "numba", "llvmlite", "scipy"):
    sys.modules[name] = None
import fmpy, fmpy.validation, numpy

flights = []
for path, stop, interval, start_values in pickle.load(sys.stdin.buffer):
    assert fmpy.validation.validate_fmu(path) == []
    rows = fmpy.simulate_fmu(path, stop_time=stop, output_interval=interval, start_values=start_values)
    flights.append(numpy.asarray(rows))
pickle.dump(flights, sys.stdout.buffer)
"""


@pytest.fixture(scope="module")
def cases(build, plant_text):
    """For each scenario: how to build it, the interval of its rows, its constant inputs and the result of its run."""

    def plant(version):
        return build(plant_text, inputs=["attitude.torque"], version=version)

    return {
        "pointing": (lambda version: build("pointing", version=version), 1, {}, cosim.load("pointing").run()),
        "cubesat": (lambda version: build("cubesat", version=version), 5, {}, cosim.load("cubesat").run()),
        "plant": (plant, 0.5, {"attitude.torque": TORQUE}, plant(3).scenario(PUSHED).run()),
    }


def outputs_of(built):
    variables = fmpy.read_model_description(built.path).modelVariables
    return {one.name.partition("[")[0] for one in variables if one.causality == "output"}


def require_the_same(result, name, times, values):
    table = result[name]
    shared, ours, theirs = np.intersect1d(np.round(times, 9), np.round(table.index, 9), return_indices=True)
    assert len(shared) > 30
    difference = (
        np.reshape(values, (len(times), -1))[ours].astype(float) - table.to_numpy().reshape(len(table), -1)[theirs]
    )
    assert np.abs(difference).max() <= 1e-9, name


def stop_of(result, interval):
    return min(result.info["time"], STEPS * interval)


def by_element(values):
    return {f"{name}[{at + 1}]": one for name, vector in values.items() for at, one in enumerate(vector)}


def test_fmpy_without_cosim_or_numba_validates_and_flies_each(cases):
    jobs = [(case, version) for case in cases.values() for version in (2, 3)]
    orders = [
        (str(make(version).path), stop_of(result, interval), interval, inputs if version == 3 else by_element(inputs))
        for (make, interval, inputs, result), version in jobs
    ]
    done = subprocess.run([sys.executable, "-I", "-c", WITHOUT_COSIM], input=pickle.dumps(orders), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    for ((make, interval, _, result), version), rows in zip(jobs, pickle.loads(done.stdout), strict=True):
        assert rows["time"][-1] == stop_of(result, interval)
        for name in outputs_of(make(version)):
            columns = [rows[column] for column in rows.dtype.names if column.partition("[")[0] == name]
            require_the_same(result, name, rows["time"], np.column_stack(columns))


@pytest.mark.parametrize("case", ["pointing", "cubesat", "plant"])
def test_libcosim_flies_version_2(cases, case):
    pytest.importorskip("libcosimpy")
    from libcosimpy import CosimExecution, CosimLogging, CosimObserver, CosimSlave

    make, interval, inputs, result = cases[case]
    CosimLogging.log_output_level(CosimLogging.CosimLogLevel.FATAL)
    execution = CosimExecution.CosimExecution.from_step_size(round(interval * 1e9))
    index = execution.add_local_slave(CosimSlave.CosimLocalSlave(fmu_path=str(make(2).path), instance_name=case))
    observer, flight = CosimObserver.CosimObserver.create_last_value(), make(2).instance()
    execution.add_observer(observer)
    for name, value in by_element(inputs).items():
        reference = next(one.valueReference for one in flight.model.modelVariables if one.name == name)
        execution.real_initial_value(index, reference, value)
    reals = {name: flight.variables(name) for name in outputs_of(make(2)) if flight.variables(name)[0].type == "Real"}
    times = np.arange(1, 1 + round(stop_of(result, interval) / interval)) * interval
    rows = {name: [] for name in reals}
    for _ in times:
        assert execution.step(1)
        for name, variables in reals.items():
            rows[name].append(observer.last_real_values(index, [one.valueReference for one in variables]))
    for name, values in rows.items():
        require_the_same(result, name, times, values)


@pytest.mark.parametrize("case", ["pointing", "cubesat", "plant"])
def test_cosim_flies_its_own_fmu(cases, case, version):
    make, interval, inputs, result = cases[case]
    built = make(version)
    components = {"craft": {"type": "Fmu", "path": str(built.path), "period": interval}}
    if inputs:
        components["push"] = PUSHED["components.push"]
        components["craft"]["inputs"] = {"attitude.torque": "push.value"}
    duration = float(built.instance().model.defaultExperiment.stopTime)
    record = {f"craft.{name}": interval for name in outputs_of(built)}
    flown = cosim.Scenario(duration=duration, components=components, record=record).run()
    for name in outputs_of(built):
        require_the_same(result, name, flown[f"craft.{name}"].index, flown[f"craft.{name}"].to_numpy())


def test_variables_have_the_names_units_and_shapes_of_the_signals(build, plant_text):
    old, new = (build(plant_text, inputs=["attitude.torque"], version=version).instance() for version in (2, 3))
    assert [one.name for one in old.variables("attitude.torque")] == [f"attitude.torque[{axis}]" for axis in (1, 2, 3)]
    (torque,), (rate,), (valid,) = map(new.variables, ("attitude.torque", "gyro.angular_velocity", "gyro.valid"))
    assert (torque.causality, torque.shape, torque.unit, rate.unit) == ("input", (3,), "N*m", "rad/s")
    assert (rate.variability, valid.type, valid.shape) == ("discrete", "Boolean", ())
    for flight in (old, new):
        bases = {unit.name: unit.baseUnit for unit in flight.model.unitDefinitions}
        assert [getattr(bases["N*m"], base) for base in ("kg", "m", "s", "rad")] == [1, 2, -2, 0]
        assert [getattr(bases["rad/s"], base) for base in ("kg", "m", "s", "rad")] == [0, 0, -1, 1]
    bases = {unit.name: unit.baseUnit for unit in build("pointing", version=3).instance().model.unitDefinitions}
    assert bases["N*m/rad"].rad == -1


@pytest.mark.skipif(platform.machine() != "x86_64" or not shutil.which("objdump"), reason="it reads x86-64 code")
def test_the_binary_needs_only_the_c_library_and_the_oldest_processor(build):
    (binary,) = Path(build("cubesat", version=3).folder).glob("binaries/*/*")

    def dump(*options):
        return subprocess.run(["objdump", *options, binary], capture_output=True, text=True, check=True).stdout

    assert set(re.findall(r"NEEDED\s+(\S+)", dump("-p"))) <= {"libm.so.6", "libc.so.6"}
    exported = [line.split()[-1] for line in dump("-T").splitlines() if ".text" in line]
    assert exported and all(name.startswith("fmi3") for name in exported)
    instructions = set(re.findall(r"^\s+[0-9a-f]+:\t(\w+)", dump("-d", "--no-show-raw-insn"), re.MULTILINE))
    newer = re.compile(r"v\w+|round[sp]d|blendv?pd|movddup|haddpd|pshufb|ptest|popcnt|lzcnt|s[ah][lr]x|andn|mulx")
    assert "mulsd" in instructions and not list(filter(newer.fullmatch, instructions))
