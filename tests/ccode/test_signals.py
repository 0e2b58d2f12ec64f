"""What goes into C code and comes out of it, against values worked out by hand."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from cosim import RunError

HERE, RPM = Path(__file__).parent, np.pi / 30
EXPECTED = {
    "y_small": -127,
    "y_speed": pytest.approx(220 * RPM, rel=1e-14),
    "y_flags": [False, True, False] + [True] * 7 + [False],
    "y_byte": 255,
    "y_counts": pytest.approx([-0.006, 65.534, 0], rel=1e-14),
    "y_single": [2 * float(np.float32(0.1)), -2 * float(np.float32(1e38))],
    "y_half": 65535,
    "y_whole": -(2**31),
    "y_wide": -(2**53) - 3,
    "y_natural": 2**32 - 1,
    "y_widest": 2**63 - 1,
    "y_matrix": [[1, 202, 403], [104, 305, 506]],
    "y_enable": True,
    "total": 11,
}


def after_a_second(scenario, names):
    with scenario.start() as run:
        run.advance(1.5)
        return {name: np.asarray(run[f"code.{name}"]).tolist() for name in names}


@pytest.mark.parametrize("isolate", [False, True])
def test_generated_code_gets_and_gives_every_type_with_its_unit_and_order(generated, scenario_of, isolate):
    assert after_a_second(scenario_of(code=generated | {"isolate": isolate}), EXPECTED) == EXPECTED


def test_a_library_without_a_header_is_laid_out_by_the_order_of_its_signals(prebuilt, scenario_of, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.warns(UserWarning, match="signals in model_U, model_Y, .* cannot be checked. Give the `header`"):
        assert after_a_second(scenario_of(code=prebuilt), EXPECTED) == EXPECTED


@pytest.mark.filterwarnings("error")
def test_with_a_header_members_are_found_by_name_in_any_order(prebuilt, generated, scenario_of):
    keys = {"header": str(HERE / "generated/model.h"), "send": dict(reversed(generated["send"].items()))}
    entry = prebuilt | keys | {"receive": {"y_wide": generated["receive"]["y_wide"]}}
    assert after_a_second(scenario_of(code=entry), ["y_wide"]) == {"y_wide": EXPECTED["y_wide"]}


def test_arguments_of_each_type_go_by_value_and_a_result_comes_back(calling):
    types = {"a": "int8", "b": "float32", "c": "bool", "d": "int64", "e": "float64", "f": "uint16"}
    values = {"a": -3, "b": 0.25, "c": True, "d": 2**40, "e": 0.125, "f": 60000}
    send = {name: {"type": types[name], "default": values[name]} for name in types}
    receive = {"sum": {}, "status": {"type": "int32"}}
    result = calling("status = mixed(a, b, t, c, d, dt, &e, f, sum)", send=send, receive=receive, rate=2).run()
    assert result["code.sum"].to_numpy().ravel().tolist() == [sum(values.values()) + 0.5 + k / 2 for k in range(7)]
    assert set(result["code.status"].to_numpy().ravel()) == {3}


def test_nested_and_packed_structs_go_by_address(calling):
    send = {"armed": {"type": "bool", "default": True}}
    for index in (0, 1):
        send[f"angle{index}"] = {"type": "float32", "unit": "deg", "member": f"sensors[{index}].angle"}
        send[f"angle{index}"]["default"] = f"{10 + index} deg"
        send[f"valid{index}"] = {"type": "bool", "member": f"sensors[{index}].valid", "default": bool(index)}
    receive = {"mode": {"type": "uint8"}, "level": {}, "count": {"type": "int32"}}
    keys = {"parameters": {"gain": {}, "bias": {"type": "float32"}}, "gain": 3, "bias": 0.5}
    scenario = calling("unpack(send, parameters, receive)", send=send, receive=receive, **keys)
    assert after_a_second(scenario, receive) == {"mode": 2, "level": 33.5, "count": -70000}


def test_a_matrix_with_its_dimensions_in_c_needs_no_order(calling):
    send = {"a": {"shape": [2, 3], "default": [[1, 2, 3], [4, 5, 6]]}}
    scenario = calling("transpose(a, b)", send=send, receive={"b": {"shape": [3, 2]}})
    assert after_a_second(scenario, "b") == {"b": [[1, 4], [2, 5], [3, 6]]}


def test_an_enumeration_is_a_whole_number(calling):
    scenario = calling("mode = mode_of(x)", send={"x": {"default": 1}}, receive={"mode": {"type": "uint32"}})
    assert after_a_second(scenario, ["mode"]) == {"mode": 1}


def test_outputs_start_from_the_scenario_or_else_from_initialize(generated, scenario_of):
    with scenario_of(code=generated | {"offset": 1, "y_byte": 7}).start() as run:
        assert (run["code.y_speed"], run["code.y_byte"]) == (pytest.approx(-30 * RPM), 7)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("small", 128, "128 does not fit its type int8, which holds -128 to 127"),
        ("natural", -1, "-1 does not fit its type uint32"),
        ("counts", [0, 65.536, 0], "32768 does not fit its type int16"),
        ("single", [0, 1e39], r"1e\+39 does not fit its type float32"),
        ("widest", 2**63 - 1, "9,223,372,036,854,775,808 is more than a signal holds"),
    ],
)
def test_a_value_that_overflows_in_mid_run_stops_it_by_name(generated, scenario_of, name, value, message):
    declared = generated["send"][name]
    kind = {"shape": declared.get("shape", []), "type": "float64" if isinstance(value, list) else "int64"}
    source = {"type": "External", "signals": {"x": kind | {"unit": "V" if name == "counts" else ""}}}
    with scenario_of(code=generated | {"inputs": {name: "source.x"}}, source=source).start() as run:
        run.advance(1.5)
        run.set("source.x", value)
        with pytest.raises(RunError, match=f"code failed at t = 2 s: .*{name}: {message}"):
            run.advance(1)


def test_an_output_that_is_not_finite_stops_the_run_by_name(calling):
    with pytest.raises(RunError, match="code failed at t = 2 s: y is no longer finite"):
        calling("y = inverse(t)", receive={"y": {}}).run()


def test_code_that_writes_beyond_an_argument_is_stopped(calling):
    keys = {"send": {"error": {"shape": 3, "default": 1}}, "parameters": {"gain": {}}, "gain": 1}
    with pytest.raises(RunError, match=r"t = 0 s: .*wrote beyond the 16 bytes of `command`"):
        calling("integrate(dt, error, gain, command)", receive={"command": {"shape": 2}}, **keys).run()


def test_one_controller_source_flies_one_trajectory_as_a_library_an_fmu_and_firmware():
    flights = runpy.run_path(str(HERE.parents[1] / "examples/flight_code/three_ways.py"))["flights"](10)
    model = flights.pop("model")
    assert np.abs(model["controller.torque"]).max(axis=None) > 0.1
    for result in flights.values():
        for name in model:
            np.testing.assert_array_equal(result[name].reset_index(), model[name].reset_index(), name)
    assert flights.keys() >= {"CLibrary", "FMU"}
    if "firmware" not in flights:
        pytest.skip("the firmware needs gcc-arm-none-eabi and qemu-system-arm")
