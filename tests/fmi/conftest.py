"""Builds the project's own FMUs, and a probe that notes every call which the standard forbids."""

import itertools
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import pytest

import cosim
from cosim.fmi.binaries import binary_name, compile_library

HERE = Path(__file__).parent
PARAMETER, FIXED = 'causality="parameter" variability="tunable"', 'causality="parameter" variability="fixed"'
INPUT, OUTPUT, DISCRETE = 'causality="input"', 'causality="output"', ' variability="discrete"'

# Name, value reference, type, and attributes of the variable and its type. From 30 on, each output echoes an input.
VARIABLES = [
    ("u", 1, "Real", INPUT, 'start="0"'),
    ("y", 2, "Real", OUTPUT, ""),
    ("x", 3, "Real", f'{OUTPUT} initial="exact"', 'start="0"'),
    ("der(x)", 4, "Real", "", 'derivative="3"'),
    ("gain", 5, "Real", PARAMETER, 'start="0" max="100"'),
    ("body.decay", 6, "Real", FIXED, 'start="0"'),
    ("bias", 7, "Real", FIXED, 'start="0"'),
    ("trouble", 8, "Enumeration", FIXED, 'declaredType="Trouble" start="0"'),
    ("trouble_time", 9, "Real", FIXED, 'start="0"'),
    ("wall", 10, "Real", FIXED, 'start="1e9"'),
    ("resets", 11, "Integer", OUTPUT + DISCRETE, ""),
    ("margin", 12, "Real", "", ""),
    ("label", 13, "String", FIXED, 'start=""'),
    ("label_length", 14, "Integer", OUTPUT + DISCRETE, ""),
    ("told_tolerance", 27, "Real", "", ""),
    ("final_steps", 28, "Real", "", ""),
    ("events", 29, "Real", "", ""),
    ("count_in", 30, "Integer", INPUT + DISCRETE, 'start="0"'),
    ("count_out", 31, "Integer", OUTPUT + DISCRETE, ""),
    ("flag_in", 32, "Boolean", INPUT + DISCRETE, 'start="false"'),
    ("flag_out", 33, "Boolean", OUTPUT + DISCRETE, ""),
    ("kilometres_in", 50, "Real", INPUT, 'unit="kilometre" start="0"'),
    ("millimetres_out", 51, "Real", OUTPUT, 'unit="mm"'),
    ("celsius_in", 52, "Real", INPUT, 'unit="degC" start="0"'),
    ("rise_out", 53, "Real", OUTPUT, 'unit="degC" relativeQuantity="true"'),
    ("path", 54, "Real", INPUT, 'start="0"'),
    ("random", 55, "Real", OUTPUT, ""),
]
TEXTS = [("text_in", 22, "String", INPUT + DISCRETE, 'start=""'), ("text_out", 23, "String", OUTPUT + DISCRETE, "")]
TROUBLES = ["none", "fails", "fatal", "discards", "crashes", "hangs", "ends", "warns", "short_steps", "fails_to_start"]
TROUBLES += ["discards_below_zero", "fails_below_zero", "cannot_save"]
UNITS = """<UnitDefinitions>
<Unit name="kilometre"><BaseUnit m="1" factor="1000"/></Unit><Unit name="mm"/>
<Unit name="degC"><BaseUnit K="1" offset="273.15"/></Unit></UnitDefinitions>"""
ARRAYS = """
<UInt64 name="size" valueReference="15" causality="structuralParameter" variability="fixed" start="2" max="4"/>
<Int8 name="small_in" valueReference="34" causality="input" start="0"><Dimension valueReference="15"/></Int8>
<Int8 name="small_out" valueReference="35" causality="output"><Dimension valueReference="15"/></Int8>
<Float32 name="single_in" valueReference="56" causality="input" start="0"><Dimension valueReference="15"/></Float32>
<Float32 name="single_out" valueReference="57" causality="output"><Dimension valueReference="15"/></Float32>
<Float64 name="time" valueReference="0" causality="independent"/>"""
CLOCKS = """
<Clock name="tick" valueReference="16" causality="input" declaredType="Quarter" shiftDecimal="0.05"/>
<Float64 name="sample" valueReference="17" causality="output" variability="discrete" clocks="16"/>
<Clock name="wrap" valueReference="18" causality="output" intervalVariability="triggered"/>
<Clock name="trigger" valueReference="19" causality="input" intervalVariability="triggered"/>
<Clock name="countdown" valueReference="20" causality="input" intervalVariability="countdown"/>
<Float64 name="countdown_time" valueReference="21" causality="output" variability="discrete" clocks="20"/>"""
ITEMS = "".join(f'<Item name="{name}" value="{value}"/>' for value, name in enumerate(TROUBLES))


def description_2(variables, abilities):
    rows = [
        f'<ScalarVariable name="{name}" valueReference="{at}" {outer}><{kind} {inner}/></ScalarVariable>'
        for name, at, kind, outer, inner in [*variables, ("alias", 5, "Real", 'variability="tunable"', "")]
    ]
    return f"""<fmiModelDescription fmiVersion="2.0" modelName="probe" guid="1" numberOfEventIndicators="1">
<ModelExchange modelIdentifier="probe" {abilities}/>
<CoSimulation modelIdentifier="probe" canInterpolateInputs="true" {abilities}/>{UNITS}
<TypeDefinitions><SimpleType name="Trouble"><Enumeration>{ITEMS}</Enumeration></SimpleType></TypeDefinitions>
<ModelVariables>{"".join(rows)}</ModelVariables>
<ModelStructure><Outputs><Unknown index="2" dependencies="1 3"/><Unknown index="3" dependencies=""/></Outputs>
<Derivatives><Unknown index="4"/></Derivatives></ModelStructure></fmiModelDescription>"""


def description_3(variables, abilities, clocks):
    rows, abilities = [], abilities.replace("FMUstate", "FMUState")
    for name, at, kind, outer, inner in variables:
        tag, body = {"Real": "Float64", "Integer": "Int32"}.get(kind, kind), '<Alias name="alias"/>' * (name == "gain")
        if kind == "String" and inner:
            inner, body = "", '<Start value=""/>'
        rows.append(f'<{tag} name="{name}" valueReference="{at}" {outer} {inner}>{body}</{tag}>')
    events = 'hasEventMode="true" mightReturnEarlyFromDoStep="true"' * clocks
    return f"""<fmiModelDescription fmiVersion="3.0" modelName="probe" instantiationToken="1">
<ModelExchange modelIdentifier="probe" needsCompletedIntegratorStep="true" {abilities}/>
<CoSimulation modelIdentifier="probe" canHandleVariableCommunicationStepSize="true" {events} {abilities}/>{UNITS}
<TypeDefinitions><EnumerationType name="Trouble">{ITEMS}</EnumerationType>
<ClockType name="Quarter" intervalVariability="constant" intervalDecimal="0.25"/></TypeDefinitions>
<ModelVariables>{"".join(rows)}{ARRAYS}{CLOCKS * clocks}</ModelVariables>
<ModelStructure><Output valueReference="2" dependencies="1 3"/><Output valueReference="3" dependencies=""/>
<ContinuousStateDerivative valueReference="4"/><EventIndicator valueReference="12"/></ModelStructure>
</fmiModelDescription>"""


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """The folder to which the project's one command has built its FMUs."""
    folder = tmp_path_factory.mktemp("fmus")
    subprocess.run([sys.executable, HERE.parents[1] / "fmus" / "build.py", folder], check=True, capture_output=True)
    return folder


@pytest.fixture(scope="session")
def probe_binaries(tmp_path_factory):
    folder = tmp_path_factory.mktemp("probe")
    for version in (2, 3):
        compile_library(
            [f"-DVERSION={version}", "-O0", "-std=gnu11", "probe.c"], HERE, folder / f"{version}", "the probe"
        )
    return {version: (folder / f"{version}").read_bytes() for version in (2, 3)}


@pytest.fixture
def pack(tmp_path):
    """Writes a zip archive of some files, in the test's folder."""

    def pack(name, files):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for inside, content in files.items():
                archive.writestr(inside, content)
        return tmp_path / name

    return pack


@pytest.fixture
def files_of():
    def files_of(path):
        with zipfile.ZipFile(path) as archive:
            return {name: archive.read(name) for name in archive.namelist()}

    return files_of


@pytest.fixture(autouse=True)
def life(tmp_path, monkeypatch):
    """Gives what the probes have been through. Any test fails that makes an illegal call or leaves anything behind."""
    log, scratch = tmp_path / "probe.log", tmp_path / "témp folder"
    log.touch()
    scratch.mkdir()
    monkeypatch.setenv("PROBE_LOG", str(log))
    monkeypatch.setenv("TMPDIR", str(scratch))
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))

    def lines():
        return [line.split() for line in log.read_text().splitlines()]

    yield lambda: [what for _, what, _ in lines()]
    assert [what for kind, what, _ in lines() if kind == "illegal"] == []
    assert list(scratch.iterdir()) == []
    for process in {int(number) for *_, number in lines()} - {os.getpid()}:
        with pytest.raises(ProcessLookupError):
            os.kill(process, 0)


@pytest.fixture
def probe(pack, probe_binaries):
    """Makes the entry of a scenario for a probe. `edits` has pairs of old and new text for its description."""
    numbers = itertools.count()

    def probe(version=2, *, saves="bytes", clocks=False, texts=False, edits=(), **keys):
        abilities = f'canGetAndSetFMUstate="{saves != "nothing"}" canSerializeFMUstate="{saves == "bytes"}"'
        abilities, variables = abilities.replace("True", "true").replace("False", "false"), VARIABLES + TEXTS * texts
        text = description_2(variables, abilities) if version == 2 else description_3(variables, abilities, clocks)
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        files = {"modelDescription.xml": text, binary_name(version, "probe"): probe_binaries[version]}
        return {"type": "Fmu", "path": str(pack(f"probe{next(numbers)}.fmu", files)), "rate": 10} | keys

    return probe


@pytest.fixture
def tiny(pack):
    """Makes the entry for an FMU of version 2 whose C `code` takes the place of some functions of tiny.h.

    Its real `variables` are numbered from 0. Each is a name, and then any attributes of the variable and of its type.
    """
    numbers = itertools.count()

    def tiny(code, *variables, kind="CoSimulation", flags="", head="", indicators=0, files=None, **keys):
        rows, rates = [], []
        for at, (name, outer, inner, *_) in enumerate((*one, "", "") for one in variables):
            rows.append(f'<ScalarVariable name="{name}" valueReference="{at}" {outer}><Real {inner}/></ScalarVariable>')
            rates += [f'<Unknown index="{at + 1}"/>'] * ("derivative" in inner)
        text = f"""<fmiModelDescription fmiVersion="2.0" modelName="m" guid="1" numberOfEventIndicators="{indicators}">
<{kind} modelIdentifier="m" {flags}><SourceFiles><File name="m.c"/></SourceFiles></{kind}>{head}
<ModelVariables>{"".join(rows)}</ModelVariables>
<ModelStructure><Derivatives>{"".join(rates)}</Derivatives></ModelStructure></fmiModelDescription>"""
        own = {"modelDescription.xml": text, "sources/m.c": code + '\n#include "tiny.h"'}
        own["sources/m.c"] = "#include <math.h>\n#include <stddef.h>\nstatic double t, r[9];\n" + own["sources/m.c"]
        own["sources/tiny.h"] = (HERE / "tiny.h").read_text()
        return {"type": "Fmu", "path": str(pack(f"tiny{next(numbers)}.fmu", own | (files or {}))), "rate": 10} | keys

    return tiny


@pytest.fixture
def run():
    """Runs some components, and gives the values of some signals at an interval, as arrays."""

    def run(duration, components, signals, interval=0.1):
        record = dict.fromkeys(signals.split(), interval)
        result = cosim.Scenario(duration=duration, components=components, record=record).run()
        columns = [result[name].to_numpy().squeeze() for name in record]
        return columns if len(columns) > 1 else columns[0]

    return run


@pytest.fixture(params=[2, 3])
def version(request):
    return request.param


@pytest.fixture(params=["co_simulation", "model_exchange"])
def interface(request):
    return request.param
