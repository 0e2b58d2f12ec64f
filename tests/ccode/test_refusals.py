"""Keys that do not fit the C code are refused before anything of it runs."""

from pathlib import Path

import pytest

from cosim import ScenarioError

HERE = Path(__file__).parent
X, Y, VECTOR = {"x": {"default": 1}}, {"y": {}}, {"shape": 3, "default": 0}


def refusal(scenario):
    with pytest.raises(ScenarioError) as error:
        scenario.run()
    return str(error.value)


def changed(entry, key, **signals):
    """With some signals replaced, or left out where they are None."""
    return entry | {
        key: {name: {"default": 0} | keys for name, keys in (entry[key] | signals).items() if keys is not None}
    }


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        ({"whole": {"type": "float32"}}, "send.whole: it is float32 here, and whole in model_U is int32. Write `type"),
        ({"half": {"type": "int16"}}, "half in model_U is uint16"),
        ({"single": {"type": "float32", "shape": 3}}, "is float32[2]. Write `shape: 2`."),
        ({"matrix": {"shape": [2, 3]}}, "send.matrix: nothing tells whether C keeps this matrix by rows or by columns"),
        ({"small": None, "smal": {"type": "int8"}}, "send.smal: model_U has no member smal"),
        ({"byte": None}, "model_U has a member after flags that nothing would set"),  # it hides in the padding
        ({"twice": {"type": "int8", "member": "small"}}, "it would overwrite small in model_U"),
    ],
)
def test_a_struct_is_checked_against_the_compilers_own_layout(generated, scenario_of, signals, message):
    assert message in refusal(scenario_of(code=changed(generated, "send", **signals)))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"globals": {"send": "model_u"}}, "globals.send: the library has no variable model_u. It must not be static"),
        ({"globals": {"send": "model_step"}}, "the library has no variable model_step"),
        ({"globals": {"parameters": "model_ConstP"}}, "model_ConstP is const"),
        ({"functions": {"step": "model_U"}}, "functions.step: the library has no function model_U"),
        ({"functions": {"step": "memset"}}, "the library has no function memset"),  # which it only calls
        ({"parameters": {"gain": {}, "untouched": {}, "bias": {}}}, "model_P has 16 bytes in the library, and its"),
    ],
)
def test_a_library_is_checked_against_its_symbols(prebuilt, scenario_of, keys, message):
    assert message in refusal(scenario_of(code=prebuilt | {key: prebuilt[key] | keys[key] for key in keys}))


def test_a_header_of_another_build_is_refused(prebuilt, generated, scenario_of, write):
    header = write("old.h", (HERE / "generated/model.h").read_text().replace("int8_t bias;", "int8_t bias, more[8];"))
    entry = prebuilt | {"header": str(header), "receive": generated["receive"]}
    assert "model_P has 16 bytes in the library, and old.h gives it 24" in refusal(scenario_of(code=entry))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: b"MZ" + content, "not a shared library for Linux"),
        (lambda content: content[:18] + b"\x28\x00" + content[20:], "built for another processor"),
        (lambda content: content[:5000], "it is damaged"),
    ],
)
def test_a_file_that_cannot_be_loaded_is_refused(prebuilt, scenario_of, damage, message):
    path = Path(prebuilt["library"])
    path.write_bytes(damage(path.read_bytes()))
    assert message in refusal(scenario_of(code=prebuilt))


@pytest.mark.parametrize(
    ("step", "keys", "message"),
    [
        ("y = limited(x, t)", {}, "declares `double limited(double x)`, and the call is y = limited(x, t)"),
        ("y = limited(&x)", {}, "&x goes by its address"),
        ("y = mode_of(x)", {}, "receive.y: it is float64 here, and the result of mode_of is uint32"),
        ("y = limited(x)", {"send": {"x": {"type": "float32", "default": 0}}}, "argument 1 of limited is float64"),
        ("y = hidden()", {"send": {}}, "the library has no function hidden. It must not be static"),
        ("by_value", {"send": {}, "receive": {}}, "It must return a number, or nothing"),
        ("bits(receive)", {"send": {}, "receive": {"on": {"type": "uint32"}}}, "is a bit-field"),
        (
            "integrate(dt, y, t, x)",
            {"send": {"x": VECTOR}, "receive": {"y": {"shape": 3}}},
            "is const, so the function",
        ),
        ("integrate(dt, x, t, y)", {"send": {"x": VECTOR | {"shape": 4}}}, "argument 2 of integrate is float64[3]"),
        ("transpose(x, y)", {"send": {"x": VECTOR | {"shape": [3, 2]}}}, "Write `shape: [2, 3]`"),
        ("y = limited(z)", {}, "functions.step: z is not listed as a signal"),
        ("limited(x)", {}, "receive.y: it has no place in the C code"),
        ("x = limited(y)", {}, "x cannot take a result"),
        ("y = limited(double x)", {}, "'double x' is no argument"),
        ("integrate(dt", {}, "Between braces it needs quotes"),
        ("y = limited(rate)", {"send": {"rate": {}}}, "send.rate: the component uses that name already"),
        ("y = limited(x)", {"globals": {"send": "inputs"}}, "globals.send: no signal of `send` lies there"),
        ("y = limited(x)", {"timeout": 1}, "Add `isolate: true`"),
        ("y = limited(x)", {"sources": None}, "it has no code"),
        ("y = limited(x)", {"sources": str(HERE / "function.c")}, "Did you mean functions.c?"),
        ("y = limited(x)", {"compiler_options": "-D GAIN"}, "'-D' is no whole option"),
        ("y = limited(x)", {"send": {}, "parameters": {"x": {}}}, "code.x (a number) is missing"),
    ],
)
def test_a_call_is_checked_against_its_prototype_and_its_keys(calling, step, keys, message):
    assert message in refusal(calling(step, **{"send": X, "receive": Y} | keys))


def test_a_call_of_what_no_source_defines_is_refused(calling, write):
    source = write("driver.c", "double spi_read(void);\ndouble sense(void) { return spi_read(); }\n")
    assert "spi_read" in refusal(calling("y = sense()", receive=Y, sources=str(source)))
