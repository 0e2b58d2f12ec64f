import shutil
from pathlib import Path

import pytest

import cosim

HERE = Path(__file__).parent


@pytest.fixture(autouse=True)
def _needs_compiler():
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")


@pytest.fixture
def calling():
    """A scenario of 3 s in which `code` makes one call of functions.c each second."""

    def calling(step, faults=(), **keys):
        code = {
            "type": "CLibrary",
            "rate": 1,
            "sources": str(HERE / "functions.c"),
            "functions": {"step": step},
            **keys,
        }
        record = {f"code.{name}": "all" for name in keys.get("receive", ())}
        return cosim.Scenario(duration=3, components={"code": code}, record=record, faults=list(faults))

    return calling


@pytest.fixture
def generated():
    """The entry for the code in generated/, with each input at an edge of its type."""
    signals = {
        "small": ({"type": "int8"}, -128),
        "speed": ({"unit": "rpm"}, "60 rpm"),
        "flags": ({"type": "bool", "shape": 11}, [True, False, True] + [False] * 7 + [True]),
        "byte": ({"type": "uint8"}, 254),
        "counts": ({"type": "int16", "shape": 3, "unit": "mV", "scale": 2}, [0.0051, -65.534, 0.0009]),
        "single": ({"type": "float32", "shape": 2}, [0.1, -1e38]),
        "half": ({"type": "uint16"}, 65534),
        "whole": ({"type": "int32"}, -(2**31) + 1),
        "wide": ({"type": "int64"}, -(2**53) - 2),
        "natural": ({"type": "uint32"}, 2**32 - 2),
        "widest": ({"type": "uint64"}, 2**63 - 2),
        "matrix": ({"shape": [2, 3], "order": "column"}, [[1, 2, 3], [4, 5, 6]]),
        "enable": ({"type": "bool"}, False),
    }
    return {
        "type": "CLibrary",
        "rate": 1,
        "sources": str(HERE / "generated"),
        "functions": {"initialize": "model_initialize", "step": "model_step", "terminate": "model_terminate"},
        "globals": {"send": "model_U", "receive": "model_Y", "parameters": "model_P"},
        "send": {name: {**keys, "default": value} for name, (keys, value) in signals.items()},
        "receive": {f"y_{name}": {**keys, "member": name} for name, (keys, _) in signals.items()}
        | {"total": {"global": "model_total"}},
        "parameters": {"gain": {"type": "float32"}, "bias": {"type": "int8"}},
        "gain": 2,
        "bias": 1,
    }


@pytest.fixture
def scenario_of():
    """A scenario of 3 s with some entries, which records all that they receive."""

    def scenario_of(faults=(), **entries):
        record = {f"{name}.{signal}": "all" for name, entry in entries.items() for signal in entry.get("receive", ())}
        return cosim.Scenario(duration=3, components=entries, record=record, faults=list(faults))

    return scenario_of


@pytest.fixture
def prebuilt(generated, tmp_path):
    """The same entry with a library, and the members of each struct in order."""
    from cosim.ccode.compiler import compile_library

    compile_library(["model.c"], HERE / "generated", tmp_path / "libmodel.so", "the sources")
    entry = {key: value for key, value in generated.items() if key != "sources"}
    receive = {name: {**keys, "member": None} for name, keys in entry["receive"].items()}
    parameters = {"untouched": {}, **entry["parameters"]}
    return entry | {
        "library": str(tmp_path / "libmodel.so"),
        "receive": receive,
        "parameters": parameters,
        "untouched": 100,
    }
