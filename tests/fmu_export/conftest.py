import contextlib
import ctypes
import itertools
import shutil
from unittest import mock

import fmpy
import numpy as np
import pytest
from fmpy import fmi2, fmi3

import cosim
from cosim.fmu_export import building
from cosim.scenario.files import definition_of, with_assignment

PLANT = """
duration: 20 s
components:
  attitude:
    type: Attitude
    rate: 100 Hz
    inertia: [10, 8, 6]
    angular_velocity: [0.1, -0.2, 0.05]
  gyro: {type: Gyro, rate: 3 Hz, angle_random_walk: 0.15 deg/sqrt(h), bias: 10 deg/h, jitter: 5 ms, latency: 20 ms}
record: {attitude.quaternion: 0.5 s, attitude.angular_velocity: 0.5 s, gyro.angular_velocity: 0.5 s, gyro.valid: 0.5 s}
"""


class Flight:
    """One instance of an FMU of either version, through FMPy, with arrays by their names. `log` has its messages."""

    def __init__(self, path, folder):
        self.model, self.log = fmpy.read_model_description(path), []
        self.is_new = self.model.fmiVersion == "3.0"
        identifier = self.model.coSimulation.modelIdentifier
        kind = fmi3.FMU3Slave if self.is_new else fmi2.FMU2Slave
        self.fmu = kind(guid=self.model.guid, unzipDirectory=folder, modelIdentifier=identifier)
        if self.is_new:
            self.fmu.instantiate(logMessage=lambda *words: self.log.append(words[-1].decode()))
        else:
            self.callbacks = fmi2.fmi2CallbackFunctions()
            self.callbacks.logger = fmi2.fmi2CallbackLoggerTYPE(lambda *words: self.log.append(words[-1].decode()))
            self.fmu.instantiate(callbacks=self.callbacks)
        self.time = 0.0

    def variables(self, name):
        found = [one for one in self.model.modelVariables if one.name.partition("[")[0] == name]
        assert found, f"the FMU has no {name}"
        return found

    def names(self, causality):
        return {one.name.partition("[")[0] for one in self.model.modelVariables if one.causality == causality}

    def __getitem__(self, name):
        found = self.variables(name)
        count = [int(np.prod(found[0].shape))] if self.is_new else []
        return np.array(getattr(self.fmu, f"get{found[0].type}")([one.valueReference for one in found], *count))

    def __setitem__(self, name, value):
        found = self.variables(name)
        getattr(self.fmu, f"set{found[0].type}")([one.valueReference for one in found], np.ravel(value).tolist())

    def begin(self, start=0.0, stop=None):
        self.time = start
        if self.is_new:
            self.fmu.enterInitializationMode(startTime=start, stopTime=stop)
        else:
            self.fmu.setupExperiment(startTime=start, stopTime=stop)
            self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()
        return self

    def to(self, time):
        self.fmu.doStep(self.time, time - self.time)
        self.time = time

    def ending(self, time):
        """Takes a step in which the FMU must ask to terminate. Returns the time that it has reached."""
        if not self.is_new:
            assert self.fmu.dll.fmi2DoStep(self.fmu.component, self.time, time - self.time, True) == fmi2.fmi2Discard
            assert self.fmu.getBooleanStatus(fmi2.fmi2Terminated)
            return self.fmu.getRealStatus(fmi2.fmi2LastSuccessfulTime)
        event, terminates, is_early, reached = answers = [*(ctypes.c_bool() for _ in range(3)), ctypes.c_double()]
        step = self.fmu.dll.fmi3DoStep
        assert (
            step(self.fmu.component, self.time, time - self.time, True, *map(ctypes.byref, answers)) == fmi3.fmi3Warning
        )
        assert (event.value, terminates.value, is_early.value) == (False, True, False)
        return reached.value

    def follows(self, result, tolerance=1e-9):
        """Flies to each recorded instant, and requires each output to be as it was recorded."""
        tables = {name: result[name] for name in self.names("output")}
        rows = [(time, name, row) for name, table in tables.items() for time, row in zip(table.index, table.to_numpy())]  # noqa: B905
        for time, due in itertools.groupby(sorted(rows, key=lambda row: row[0]), lambda row: row[0]):
            self.to(time)
            for _, name, row in due:
                assert np.abs(self[name] - np.ravel(row).astype(float)).max() <= tolerance, (name, time)

    @contextlib.contextmanager
    def failing(self, words):
        with pytest.raises(fmpy.fmi1.FMICallException):
            yield
        assert words in self.log[-1]


class Built:
    """An FMU, and the scenario that it was built from. It takes the `contents` of its `twin` in the other version."""

    def __init__(self, source, path, *changes, twin=None, **options):
        definition = definition_of(str(source))
        for change in changes:
            definition = with_assignment(definition, change)
        self.source, self.path, self.changes = source, path, dict(change.split("=") for change in changes)
        with mock.patch.object(building, "Contents", return_value=twin.contents) if twin else contextlib.nullcontext():
            self.contents = building.build_fmu(definition, path, **options)
        self.left_out = self.contents.left_out
        self.folder = fmpy.extract(path, path.with_suffix(""))

    def instance(self):
        return Flight(self.path, self.folder)

    def scenario(self, changes=None):
        return cosim.load(self.source, self.changes | (changes or {}))


def unoptimized():
    """Halves the C compiler's time. The plant, `pointing` and `cubesat` are still built as a user's FMUs are."""
    return mock.patch.object(building, "_OPTIONS", (*building._OPTIONS, "-O0"))


@pytest.fixture
def quick_compiler():
    with unoptimized():
        yield


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """Builds an FMU, once, from a ready scenario's name or from the text of a scenario and of its Python file."""
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    known = {}

    def build(source, *changes, code="", version=3, **options):
        versions = known.setdefault(repr((source, changes, code, options)), {})
        if version not in versions:
            folder = tmp_path_factory.mktemp("fmu")
            is_shared = source in (PLANT, "pointing", "cubesat") and not changes
            if "\n" in source:
                (folder / "own.py").write_text(code)
                (folder / "scenario.yaml").write_text(source)
                source = folder / "scenario.yaml"
            twin = next(iter(versions.values()), None)
            with contextlib.nullcontext() if is_shared else unoptimized():
                versions[version] = Built(source, folder / "built.fmu", *changes, twin=twin, version=version, **options)
        return versions[version]

    return build


@pytest.fixture(scope="session")
def plant_text():
    return PLANT


@pytest.fixture(params=[2, 3], ids=["fmi2", "fmi3"])
def version(request):
    return request.param


@pytest.fixture
def plant(build, version):
    return build(PLANT, inputs=["attitude.torque"], version=version)
