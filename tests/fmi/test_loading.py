"""Building an FMU's sources, keeping FMUs apart that cannot share a process, and what `cosim fmu` says of them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import fmpy
import pytest

import cosim
from cosim.ccode.compiler import find_compiler
from cosim.cli.commands.fmu import command
from cosim.fmi.binaries import binary_name, compile_library

OUT = 'causality="output"'
FLOW = ("flow", 'causality="parameter" variability="fixed"', 'start="1"')
TANK = "static double level;\ndouble add(double amount) { return level += amount; }"
FILLS = "double add(double);\n#define STEP r[1] = add(r[0] * h)"
needs_cpp = pytest.mark.skipif(not shutil.which("c++"), reason="there is no C++ compiler")
needs_elf = pytest.mark.skipif(sys.platform != "linux", reason="it is about the loader of Linux")


def build(*configurations):
    body = "".join(f'<BuildConfiguration modelIdentifier="m" {one}</BuildConfiguration>' for one in configurations)
    return {"sources/buildDescription.xml": f'<fmiBuildDescription fmiVersion="3.0">{body}</fmiBuildDescription>'}


def file_set(name, attributes="", body=""):
    return f'<SourceFileSet {attributes}><SourceFile name="{name}"/>{body}</SourceFileSet>'


def tanks(run, fmu, **keys):
    components = {name: fmu | {"parameters": {"flow": flow}} | keys for name, flow in (("a", 1), ("b", 100))}
    return [column[-1] for column in run(1, components, "a.level b.level")]


def test_the_build_for_this_platform_counts_before_that_for_any(tiny, run):
    def defining(platform, value):
        return f"{platform}>" + file_set("m.c", body=f'<PreprocessorDefinition name="N" value="{value}"/>')

    foreign, general, own = defining('platform="mips-irix"', 1), defining("", 2), f'platform="{fmpy.platform_tuple}"'
    for expected, offered in ((3, [foreign, general, defining(own, 3)]), (2, [foreign, general])):
        assert run(0, {"fmu": tiny("#define SETUP r[0] = N", ("n", OUT), files=build(*offered))}, "fmu.n") == expected
    with pytest.raises(cosim.ScenarioError, match="no sources for it"):
        run(0, {"fmu": tiny("", ("n", OUT), files=build(foreign))}, "fmu.n")


@needs_cpp
@needs_elf
def test_a_language_counts_for_its_own_files_and_a_static_of_inline_code_is_not_shared(tiny, run):
    tank = """#include <new>
inline double &level() { static double *value = new double(0); return *value; }
inline int &calls() { static int count; return count; }
extern "C" double add(double amount) { calls()++; return level() += amount; }"""
    files = build(">" + file_set("m.c", 'language="C99"') + file_set("tank.c", 'language="C++11"'))
    fmu = tiny(FILLS, FLOW, ("level", OUT), files=files | {"sources/tank.c": tank})
    assert tanks(run, fmu) == pytest.approx([1, 100])


@needs_elf
@pytest.mark.parametrize("library", ["libtank.a", "libtank.so"])
def test_libraries_are_linked_and_no_two_fmus_share_one(tiny, run, write, tmp_path, library):
    write("tank.c", TANK)
    if library.endswith(".so"):
        compile_library(["tank.c"], tmp_path, tmp_path / library, "the tank")
    else:
        subprocess.run([*find_compiler(), "-fPIC", "-c", "tank.c"], cwd=tmp_path, check=True)
        subprocess.run(["ar", "rc", library, "tank.o"], cwd=tmp_path, check=True)
    files = build(f'>{file_set("m.c")}<Library name="tank"/><Library name="m" external="true"/>')
    files[binary_name(2, "m").replace("m.so", library)] = (tmp_path / library).read_bytes()
    fmu = tiny(FILLS, FLOW, ("level", OUT), files=files)
    assert tanks(run, fmu) == pytest.approx([1, 100])
    if library.endswith(".so"):
        with pytest.warns(UserWarning, match=r"needs the library libtank\.so to itself.*may be wrong"):
            tanks(run, fmu, isolate=False)


def test_only_a_second_instance_of_an_fmu_for_one_process_is_isolated(tiny, run):
    code, flags = "#include <unistd.h>\n#define SETUP r[0] = getpid()", 'canBeInstantiatedOnlyOncePerProcess="true"'
    fmu = tiny(code, ("process", OUT), flags=flags)
    assert run(0, {"a": fmu}, "a.process") == os.getpid()
    first, second = run(0, {"a": fmu, "b": fmu}, "a.process b.process")
    assert first == os.getpid() != second


def test_two_python_fmus_with_one_module_name_run_their_own_code(write, tmp_path, run):
    builder = pytest.importorskip("pythonfmu.builder").FmuBuilder
    model = """from pythonfmu import Fmi2Causality, Fmi2Slave, Real
class Model(Fmi2Slave):
    def __init__(self, **keys):
        super().__init__(**keys)
        self.y = {}
        self.register_variable(Real("y", causality=Fmi2Causality.output))
    def do_step(self, time, length):
        return True"""
    components = {}
    for name, value in (("a", 1.0), ("b", 100.0)):
        (tmp_path / name).mkdir()
        source = write(f"{name}/twin_model.py", model.format(value))
        components[name] = {"type": "Fmu", "path": str(builder.build_FMU(source, tmp_path / name)), "rate": 1}
        sys.modules.pop("twin_model", None)
    assert run(0, components, "a.y b.y") == [1, 100]


@needs_elf
@pytest.mark.parametrize("is_packed", [False, True])
def test_a_function_of_the_model_is_not_taken_for_the_c_librarys(tiny, run, files_of, pack, tmp_path, is_packed):
    code = "__attribute__((noinline)) double step(double x) { return x > 0.15; }\n#define STEP r[0] = step(t)"
    fmu = tiny(code, ("y", OUT))
    if is_packed:
        files = files_of(fmu["path"])
        shutil.unpack_archive(fmu["path"], tmp_path, "zip")
        subprocess.run([*find_compiler(), "-shared", "-fPIC", "sources/m.c", "-o", "m.so"], cwd=tmp_path, check=True)
        fmu["path"] = str(pack("packed.fmu", files | {binary_name(2, "m"): (tmp_path / "m.so").read_bytes()}))
    assert run(0.2, {"fmu": fmu}, "fmu.y").tolist() == [0, 0, 1]


def test_the_entry_follows_the_default_experiment(tiny, write, capsys):
    head = '<DefaultExperiment startTime="3600" stopTime="3610" stepSize="5" tolerance="1e-8"/>'
    fmu = tiny(
        "#define SETUP r[0] = t, r[1] = tolerance\n#define STEP r[0] = t", ("clock", OUT), ("told", OUT), head=head
    )
    command(Path(fmu["path"]))
    entry = "components:" + capsys.readouterr().out.partition("components:")[2]
    result = cosim.load(write("s.yaml", f"duration: 10\nrecord: {{tiny0.clock: 5, tiny0.told: 5}}\n{entry}")).run()
    assert (result["tiny0.clock"].iloc[:, 0].tolist(), result["tiny0.told"].iloc[0, 0]) == ([3600, 3605, 3610], 1e-8)
    with pytest.warns(UserWarning, match="its own experiment starts at 3600 s"):
        cosim.Scenario(duration=1, components={"fmu": fmu}).check()


@pytest.mark.parametrize(
    ("name", "base", "message"),
    [
        ("L/min", 'm="3" s="-1" factor="0.0006"', r"L/min as 0\.0006 .* 1\.66667e-05"),
        ("degC", 'K="1"', "degC as 1 K, .* 1 K from 273.15"),
        ("bar", 'kg="1" m="-2" factor="1e5"', r"bar as 100000 kg\*m\^-2, .* 100000 Pa"),
    ],
)
def test_a_unit_that_is_not_what_its_name_says_is_warned_of(tiny, capsys, name, base, message):
    head = f'<UnitDefinitions><Unit name="{name}"><BaseUnit {base}/></Unit></UnitDefinitions>'
    fmu = tiny("", ("flow", OUT, f'unit="{name}"'), head=head)
    with pytest.warns(UserWarning, match=message):
        cosim.Scenario(duration=1, components={"fmu": fmu}).check()
    command(Path(fmu["path"]))
    assert f"it defines the unit {name} as" in capsys.readouterr().err


def test_the_command_fails_only_for_what_stops_a_run_unless_it_is_strict(tiny, probe, capsys):
    lax = Path(tiny("", ("y", OUT))["path"])  # its structure does not list that output
    command(lax)
    assert capsys.readouterr().err.startswith("warning: ")
    with pytest.raises(cosim.ScenarioError):
        command(lax, strict=True)
    with pytest.raises(cosim.ScenarioError, match="do not compile"):
        command(Path(tiny("nonsense", ("y", OUT))["path"]))
    command(
        Path(probe(edits=[('<CoSimulation modelIdentifier="probe"', '<CoSimulation modelIdentifier="lost"')])["path"])
    )
    printed = capsys.readouterr()
    assert "    interface: model_exchange" in printed.out
    assert "has no binary for this platform" in printed.err


def test_an_fmu_does_not_change_the_arithmetic_of_the_process(tiny, run):
    code = """
#include <fenv.h>
__attribute__((constructor)) static void load(void) { fesetround(FE_DOWNWARD); }
#define STEP r[0] = fegetround() == FE_TONEAREST; if (now > 0.15) fesetround(FE_UPWARD)"""
    with pytest.warns(UserWarning, match="changed how floats are rounded.*isolate: true"):
        is_nearest = run(0.3, {"a": tiny(code, ("y", 'causality="output"'))}, "a.y")
    assert is_nearest.tolist() == [0, 1, 1, 1]
    assert 1 + is_nearest[1] * 1e-20 == 1
