"""A file that cannot be used gets a message with its name and the cause, from a scenario and from `cosim fmu`."""

import struct

import pytest

import cosim
from cosim.fmi.binaries import binary_name, compile_library

XML = "modelDescription.xml"


@pytest.fixture
def wheels(built, files_of):
    return {name: data for name, data in files_of(built / "wheels2.fmu").items() if not name.startswith("sources")}


def refusal(path):
    with pytest.raises(cosim.ScenarioError) as refused:
        cosim.Scenario(duration=1, components={"fmu": {"type": "Fmu", "path": str(path), "rate": 1}}).check()
    assert "fmu.path: " in str(refused.value)
    assert path.name in str(refused.value)
    return str(refused.value)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda xml: xml[:900], "not well-formed XML"),
        (lambda xml: xml.replace(b'valueReference="1"', b""), "valueReference"),
        (lambda xml: xml.replace(b'start="0.05"', b'start="fast"'), "'fast' is not a valid value"),
        (lambda xml: xml.replace(b'fmiVersion="2.0"', b'fmiVersion="1.0"'), "FMI version 1.0"),
        (lambda xml: xml.replace(b'Identifier="wheels"', b'Identifier="../../lib"'), "which is no name"),
        (lambda xml: xml.replace(b"?>", b'?><!DOCTYPE a [<!ENTITY b SYSTEM "other.xml">]>'), "XML entities"),
    ],
)
def test_a_broken_description_is_refused(pack, wheels, change, cause):
    assert cause in refusal(pack("bad.fmu", wheels | {XML: change(wheels[XML])}))


def test_a_file_that_is_no_zip_or_no_fmu_is_refused(write, pack, wheels):
    assert "is not a zip archive" in refusal(write("text.fmu", "Not found"))
    assert "zip that folder's contents" in refusal(
        pack("deep.fmu", {f"wheels/{name}": wheels[name] for name in wheels})
    )


def test_a_binary_for_another_platform_is_named(pack, wheels):
    message = refusal(pack("foreign.fmu", {XML: wheels[XML], "binaries/win32/wheels.dll": "MZ"}))
    assert "no binary for this platform" in message
    assert "It has binaries for win32" in message


@pytest.mark.parametrize("name", ["../outside.txt", "/outside.txt", "resources\\..\\..\\outside.txt", "C:/outside.txt"])
def test_a_path_that_leaves_the_archive_is_refused(pack, wheels, name):
    assert "leaves the archive" in refusal(pack("escape.fmu", wheels | {name: "text"}))


def test_an_archive_past_the_limit_is_refused_before_it_is_unpacked(pack, wheels):
    path = pack("large.fmu", wheels | {"resources/large": "small"})
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + 24, 3 * 2**30)  # the last entry's unpacked size
    path.write_bytes(content)
    assert "would unpack to 3,072 MB" in refusal(path)


@pytest.mark.parametrize("isolate", [False, True])
def test_a_missing_library_is_named(pack, wheels, write, tmp_path, run, isolate):
    write("helper.c", "int help(void) { return 1; }")
    write("needy.c", "int help(void); int fmi2Instantiate(void) { return help(); }")
    compile_library(["helper.c"], tmp_path, tmp_path / "libsolver.so", "the helper")
    compile_library(["needy.c", "-L.", "-lsolver"], tmp_path, tmp_path / "needy", "the FMU")
    path = pack("needy.fmu", wheels | {binary_name(2, "wheels"): (tmp_path / "needy").read_bytes()})
    with pytest.raises(cosim.RunError, match=r"needy\.fmu: its binary cannot be loaded: .*libsolver"):
        run(1, {"fmu": {"type": "Fmu", "path": str(path), "rate": 1, "isolate": isolate}}, "fmu.power")


def test_an_fmu_that_refuses_to_start_is_named(pack, wheels, run):
    path = pack("other.fmu", wheels | {XML: wheels[XML].replace(b'guid="', b'guid="0')})
    with pytest.raises(cosim.RunError, match=r"other\.fmu: it refused to be instantiated"):
        run(1, {"fmu": {"type": "Fmu", "path": str(path), "rate": 1}}, "fmu.power")


def test_an_unknown_signal_gets_the_nearest_name(built, run):
    wheels = {"type": "Fmu", "path": str(built / "wheels3.fmu"), "rate": 1, "inputs": {"comand": "wheels.torque"}}
    with pytest.raises(cosim.ScenarioError, match=r"(?s)Did you mean command\?.*Did you mean speed\?"):
        run(1, {"wheels": wheels}, "wheels.sped")


@pytest.mark.parametrize("model", ["wheels2", "battery3"])
def test_the_command_prints_an_entry_that_runs_with_all_its_parameters(built, files_of, pack, write, command, model):
    pack(f"Ré sumé/{model}.fmu", files_of(built / f"{model}.fmu"))
    done = command("fmu", f"Ré sumé/{model}.fmu")
    assert (done.returncode, done.stderr) == (0, "")
    assert "rollback" in done.stdout
    lines = done.stdout[done.stdout.index("components:") :].splitlines()
    entry = [line.replace("      # ", "      ") for line in lines if "COMPONENT" not in line]
    name, value = {"wheels2": ("max_torque", 0.05), "battery3": ("capacity", 40 * 3600)}[model]
    scenario = write("pasted.yaml", "\n".join(["duration: 1 s", *entry, f"record: {{{model}.{name}: 1 s}}"]))
    assert cosim.load(scenario).run()[f"{model}.{name}"].iloc[0, 0] == value


def test_the_command_shows_what_breaks_the_standard(pack, wheels, command):
    pack("lax.fmu", wheels | {XML: wheels[XML].replace(b'name="friction"', b'name="resistance"')})
    done = command("fmu", "lax.fmu")
    assert (done.returncode, "spin_inertia" in done.stdout) == (0, True)
    assert 'warning: lax.fmu: The variable name "resistance"' in done.stderr
    assert "Did you mean lax.fmu?" in command("fmu", "lux.fmu").stderr
