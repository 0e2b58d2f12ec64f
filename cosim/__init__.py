"""A multi-rate spacecraft co-simulator. The names below load on first use, so importing this costs nothing."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .version import __version__ as __version__

# An install puts components/ and scenarios/ inside this package. In a checkout they lie beside it.
if not (Path(__file__).parent / "components").is_dir():
    __path__.append(str(Path(__file__).parents[1]))

if TYPE_CHECKING:
    from .authoring.blocks import Block
    from .authoring.component import Component, Continuous, compiled
    from .authoring.errors import BadValue, EndRun, RunError, ScenarioError
    from .authoring.fields import (
        Alarm,
        Crossing,
        Data,
        Derived,
        File,
        Input,
        Option,
        Output,
        Parameter,
        Parts,
        SampleTime,
        State,
    )
    from .authoring.hooks import adapts, chooses_class, expands
    from .numerics.random import normal, uniform
    from .planning.builder import Builder
    from .planning.groups import Group
    from .results.result import Result, read
    from .runtime.run import Run
    from .scenario.files import load
    from .scenario.scenario import Scenario

__all__ = [
    "Alarm", "BadValue", "Block", "Builder", "Component", "Continuous", "Crossing", "Data", "Derived", "EndRun",
    "File", "Group", "Input", "Option", "Output",
    "Parameter", "Parts", "Result", "Run", "RunError", "SampleTime", "Scenario", "ScenarioError", "State",
    "adapts", "chooses_class", "compiled", "expands", "load", "normal", "read", "uniform",
]  # fmt: skip

# Lightest first: a file that only defines components loads no engine.
_MODULES = (
    "authoring.fields", "authoring.errors", "authoring.component", "numerics.random", "authoring.hooks",
    "authoring.blocks",
    "planning.groups", "planning.builder", "results.result", "runtime.run", "scenario.scenario", "scenario.files",
)  # fmt: skip


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module in _MODULES if name in __all__ else ():
            if found := getattr(import_module(f".{module}", __name__), name, None):
                globals()[name] = found
                return found
        raise AttributeError(f"module 'cosim' has no attribute {name!r}")
