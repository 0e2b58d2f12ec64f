"""C code that runs but may give a wrong answer is refused, stopped or warned of."""

import sys
import warnings

import pytest

from cosim import RunError, ScenarioError

Y = {"y": {}}
MODEL = """
#include <time.h>
typedef WORD int16_T;
typedef struct { int ticks; const char *volatile errorStatus; } RT_MODEL;
static RT_MODEL law_M_;
RT_MODEL *const law_M = &law_M_;
struct { double u; } law_U;
struct { double y; } law_Y;
double gain, twice;

void law_initialize(void) { twice = 2 * gain; }
void law_defaults(void) { gain = 7; law_initialize(); }
void law_step(void) {
    law_Y.y = twice + gain * law_U.u;
    if (law_U.u < 0 && ++law_M->ticks == 3) law_M->errorStatus = "Overrun";
}
#ifdef ODD
void law_step1(void) { law_Y.y = clock(); }
#endif
"""

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux's libraries are read")


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    source = tmp_path_factory.mktemp("law") / "law.c"
    source.write_text(MODEL)
    return {
        "type": "CLibrary",
        "rate": 1,
        "sources": str(source),
        "compiler_options": ["-DWORD=short"],
        "functions": {"initialize": "law_initialize", "step": "law_step"},
        "globals": {"send": "law_U", "receive": "law_Y"},
        "send": {"u": {"default": 1}},
        "receive": Y,
        "parameters": {"gain": {"global": "gain"}},
        "gain": 3,
    }


def flown(scenario):
    """The values of y, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        values = scenario.run()["code.y"].to_numpy().squeeze().tolist()
    return values, [str(one.message) for one in caught]


def test_a_parameter_that_initialize_has_used_is_warned_of_once_if_it_changes(model, scenario_of):
    assert flown(scenario_of(code=model)) == ([9, 9, 9, 9], [])
    faults = [{"set": "code.gain", "value": 5, "from": 0.5, "until": 2.5}]
    values, (warning,) = flown(scenario_of(faults, code=model))
    assert values == [9, 11, 11, 9]
    assert "code.gain has changed, and anything that law_initialize worked out from it" in warning


def test_a_parameter_that_initialize_overwrites_is_warned_of(model, scenario_of):
    values, (warning,) = flown(
        scenario_of(code=model | {"functions": {"initialize": "law_defaults", "step": "law_step"}})
    )
    assert values == [17] * 4
    assert "code.gain is written again after the code has set a value of its own" in warning


@pytest.mark.parametrize("isolate", [False, True])
def test_the_error_status_of_generated_code_ends_the_run(model, scenario_of, isolate):
    with pytest.raises(RunError, match=r"code failed at t = 2 s.*error status to 'Overrun'"):
        scenario_of(code=model | {"send": {"u": {"default": -1}}, "isolate": isolate}).run()


@on_linux
def test_omitted_parts_foreign_word_sizes_and_the_computers_clock_are_warned_of(model, scenario_of):
    changes = {"functions": {"step": "law_step"}, "globals": {"receive": "law_Y"}, "send": {}}
    _, found = flown(scenario_of(code=model | changes | {"compiler_options": ["-DWORD=int", "-DODD"]}))
    causes = ["int16_T has 32 bits", "inputs in law_U", "call law_initialize", "call law_step1", "it calls clock"]
    assert len(found) == len(causes)
    assert all(cause in warning for cause, warning in zip(causes, found, strict=True))


def test_swapped_arguments_and_the_compilers_doubts_are_warned_of_from_the_cache_too(calling, write):
    code = "int sign(double x) { if (x > 0) return 1; }\ndouble ratio(double gain, double dt) { return gain / dt; }"
    keys = {"sources": str(write("a.c", code)), "receive": Y, "parameters": {"gain": {}}, "gain": 4}
    for _ in range(2):
        values, (compiler, order) = flown(calling("y = ratio(dt, gain)", **keys))
        assert values == [0.25] * 4
        assert "a.c:1:" in compiler
        assert "dt is argument 1 of y = ratio(dt, gain), and C gives that name to argument 2" in order


@pytest.mark.parametrize(
    ("declaration", "remedy"),
    [("", "Include the header"), ("double half(double);", "a stub"), ('#include "hal.h"', "`include_folders`")],
)
def test_a_function_that_is_undeclared_or_missing_is_refused_with_a_remedy(calling, write, declaration, remedy):
    sources = [str(write("a.c", declaration + "\ndouble one(void) { return half(2.0); }"))]
    sources += [] if declaration else [str(write("b.c", "double half(double x) { return x / 2; }"))]
    with pytest.raises(ScenarioError, match=remedy):
        calling("y = one()", sources=sources, receive=Y).run()


def test_a_struct_of_floats_is_a_vector(calling, write):
    code = """
        typedef struct { double x, y, z; } Vector;
        typedef struct { double w, x, y, z; } Quaternion;
        struct { char mode; Vector y; Quaternion q; struct { double x; long long n; } mixed; } out;
        void turn(const Vector *u) { out.y = (Vector){u->y, u->z, u->x}; }
        """
    keys = {"sources": str(write("a.c", code)), "globals": {"receive": "out"}}
    keys |= {"send": {"u": {"shape": 3, "default": [1, 2, 3]}}}
    assert flown(calling("turn(u)", receive={"y": {"shape": 3}}, **keys)) == ([[2, 3, 1]] * 4, [])
    for receive, cause in (({"q": {"shape": 4}}, "starts with w"), ({"mixed": {"shape": 2}}, "is a struct")):
        with pytest.raises(ScenarioError, match=cause):
            calling("turn(u)", receive=receive, **keys).run()


@on_linux
def test_the_code_does_not_change_the_arithmetic_of_the_process(calling, write):
    code = """
        #include <fenv.h>
        __attribute__((constructor)) static void load(void) { fesetround(FE_DOWNWARD); }
        double one(double t) { if (t == 3) fesetround(FE_UPWARD); return 1; }
        """
    keys, little = {"sources": str(write("a.c", code)), "receive": Y, "isolate": False}, 1e-20
    with pytest.warns(UserWarning, match="it calls fesetround"):
        run = calling("y = one(t)", **keys).start()
    with pytest.warns(UserWarning, match="changed how floats are rounded"), run:
        assert 1 - little == 1
        run.advance(3)
    assert 1 + little == 1
