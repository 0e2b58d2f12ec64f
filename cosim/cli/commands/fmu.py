"""`cosim fmu`: what an FMU offers, what is wrong with it, and an entry to paste into a scenario."""

from __future__ import annotations

import json
import math
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim.authoring.errors import Diagnostic, Place, ScenarioError, refusing, suggestion

from ..printing import table

if TYPE_CHECKING:
    from cosim.fmi.description import Description
    from cosim.fmi.variables import Variable

_ABILITIES = {
    "canHandleVariableCommunicationStepSize": "variable step",
    "canGetAndSetFMUstate": "rollback",
    "canSerializeFMUstate": "checkpoints",
    "canInterpolateInputs": "interpolates inputs",
    "hasEventMode": "event mode",
    "mightReturnEarlyFromDoStep": "early return",
    "canBeInstantiatedOnlyOncePerProcess": "once in a process",
    "needsExecutionTool": "needs its tool",
}
_MOST_IN_ENTRY, _MOST_WARNINGS = 20, 10
_ALL_HELP = "List its local variables, aliases and elements too."
_STRICT_HELP = "Exit with 2 for a warning too, as a check of the FMU itself."


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An .fmu file.")],
    everything: Annotated[bool, typer.Option("--all", help=_ALL_HELP)] = False,
    strict: Annotated[bool, typer.Option("--strict", help=_STRICT_HELP)] = False,
) -> None:
    """Show and validate an FMU, and print an entry for a scenario. None of its code is run."""
    from cosim.fmi.archive import Archive
    from cosim.fmi.description import read_description, validate

    with refusing(file):
        if not file.is_file():
            beside = sorted(other.name for other in file.parent.glob("*.fmu"))
            raise ValueError(f"there is no such file.{suggestion(file.name, beside, 'That folder has')}")
        description = read_description(Archive(file))
    _print_origin(description)
    obstacles: dict[str, str] = {}
    rows = [_interface(description, name, obstacles) for name in description.interfaces]
    table(("interface", "here", "abilities"), rows)
    _print_variables(description, everything)
    usable = [name for name in description.interfaces if name not in obstacles]
    if description.interfaces:
        print("\n" + "\n".join(_entry(description, (usable or [*description.interfaces])[0], file)))
    else:
        obstacles[""] = "it offers neither co-simulation nor model exchange. Export it for one."
    faults = [] if usable else list(obstacles.values())
    problems = dict.fromkeys([*validate(description.archive), *description.doubts, *obstacles.values()])
    _conclude(file, faults, [problem for problem in problems if problem not in faults], strict)


def _conclude(file: Path, faults: list[str], doubts: list[str], strict: bool) -> None:
    """A fault stops a run. A doubt is a departure from the standard, or anything else that a run lets pass."""
    if strict:
        faults, doubts = [*doubts, *faults], []
    for doubt in doubts[:_MOST_WARNINGS]:
        print(f"warning: {file}: {_plain(doubt)}", file=sys.stderr)
    if len(doubts) > _MOST_WARNINGS:
        print(f"warning: {file}: and {len(doubts) - _MOST_WARNINGS} more, which --strict lists.", file=sys.stderr)
    if faults:
        raise ScenarioError(*(Diagnostic(Place(str(file)), _plain(fault)) for fault in dict.fromkeys(faults)))
    print("\n# None of the warnings stops a run." if doubts else "\n# Its description is valid.")


def _print_origin(description: Description) -> None:
    from cosim.fmi.binaries import platforms

    model = description.model
    print(_plain(f"{model.modelName}: FMI {model.fmiVersion}, from {model.generationTool or 'an unnamed tool'}"))
    if model.description:
        print(_plain(model.description))
    print(_plain(f"Binaries: {', '.join(platforms(description)) or 'none'}"))
    print(f"Sources: {'yes' if model.buildConfigurations else 'no'}")


def _print_variables(description: Description, everything: bool) -> None:
    from cosim.fmi.names import shown
    from cosim.fmi.variables import PARAMETERS

    usual = shown(description, "input", "output", *PARAMETERS)
    variables = sorted(description.variables.values() if everything else usual, key=lambda one: one.causality)
    table(("variable", "is", "type", "unit", "start", "meaning"), map(_row, variables))
    if hidden := len(description.variables) - len(variables):
        print(f"\n--all lists {hidden} more.")


def _plain(text: str) -> str:
    from cosim.fmi.log import plain

    return plain(text)


def _interface(description: Description, name: str, obstacles: dict[str, str]) -> tuple[str, str, str]:
    import tempfile

    from cosim.fmi.binaries import binary, packed_binary
    from cosim.fmi.description import check_clocks

    abilities = ", ".join(words for flag, words in _ABILITIES.items() if getattr(description.interfaces[name], flag, 0))
    try:
        check_clocks(description, name)
        if packed_binary(description, name):
            return name, "has a binary", abilities
        with tempfile.TemporaryDirectory(prefix="cosim-fmu-") as folder:
            description.archive.unpack(Path(folder))
            binary(description, name, Path(folder))
    except ValueError as error:
        obstacles[name] = str(error)
        return name, "cannot run", abilities
    return name, "compiled from its sources", abilities


def _row(variable: Variable) -> list[str]:
    role = f"tunable {variable.causality}" if variable.variability == "tunable" else variable.causality
    kind = f"{variable.type} {'×'.join(map(str, variable.shape))}".strip()
    doc = f"{variable.doc} ({', '.join(variable.items)})" if variable.items else variable.doc
    start = "" if variable.start is None else _written(_own_start(variable))
    cells = (variable.name, role, kind, variable.own_unit, start if len(start) <= 40 else start[:37] + "...", doc)
    return [" ".join(_plain(cell).split()) for cell in cells]


def _own_start(variable: Variable) -> Any:
    import numpy as np

    from cosim.fmi.variables import TEXTS

    start = variable.start
    if variable.type in TEXTS:
        start = [text.decode() if variable.type == "String" else text.hex() for text in start]
    elif variable.items:
        start = [next((name for name, value in variable.items.items() if value == one), one) for one in start]
    return np.array(start, object).reshape(variable.shape).tolist()


def _written(value: Any) -> str:
    """JSON is YAML, but for infinity."""
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    return json.dumps(value).replace("Infinity", ".inf") if isinstance(value, float) else json.dumps(value)


def _key(name: str) -> str:
    is_plain = re.fullmatch(r"[A-Za-z][\w./-]*", name) and name.lower() not in ("true", "false", "null")
    return name if is_plain else _plain(json.dumps(name, ensure_ascii=False))


def _entry(description: Description, interface: str, path: Path) -> list[str]:
    """It runs as it stands. What the user may want to set waits in comments."""
    from cosim.fmi.names import field_name, shown
    from cosim.fmi.variables import PARAMETERS

    name = re.sub(r"\W", "_", path.stem.lower())[:90]
    lines = ["components:", f"  {_key(name if name[0].isalpha() else f'fmu_{name}')}:", "    type: Fmu"]
    lines += [f"    {line}" for line in (f"path: {_key(path.as_posix())}", *_experiment(description, interface))]
    known = (one for one in shown(description, *PARAMETERS) if one.start is not None)
    parameters = [one for one in known if one.size <= _MOST_IN_ENTRY]
    lines += ["    parameters:"] if parameters else []
    lines += [f"      # {_key(one.name)}: {_value(one)}" for one in parameters[:_MOST_IN_ENTRY]]
    inputs = shown(description, "input")
    lines += ["    inputs:"] if inputs else []
    lines += [f"      # {_key(field_name(one, description.variables))}: COMPONENT.SIGNAL" for one in inputs]
    return lines


def _experiment(description: Description, interface: str) -> list[str]:
    """The keys that choose the interface, and that follow the FMU's default experiment."""
    from cosim.fmi.description import CO_SIMULATION

    start, stop, step, tolerance = map(description.experiment, ("startTime", "stopTime", "stepSize", "tolerance"))
    is_stepped = interface == CO_SIMULATION
    lines = [] if interface == next(iter(description.interfaces)) else [f"interface: {interface}"]
    period = next(one for one in (step or 0, description.internal_step * is_stepped, 0.1) if one > 0)
    lines.append(f"period: {period:.12g} s")
    if start:
        lines.append(f"start_time: {start:.15g} s")
    if tolerance and 0 < tolerance < 1:
        note = "  # by default the integrator's, which suits it better"
        lines.append(f"tolerance: {tolerance:g}" if is_stepped else f"# tolerance: {tolerance:g}{note}")
    if stop and stop > (start or 0):
        lines.append(f"# Its own experiment has a duration of {stop - (start or 0):.12g} s.")
    return lines


def _value(variable: Variable) -> str:
    """A bare number in a scenario is SI, whatever the FMU's own unit."""
    from cosim.units import ANY_UNIT

    if variable.dtype is not float:
        return _written(_own_start(variable))
    numbers, unit = variable.to_signal(variable.start), variable.scale.unit
    has_unit = unit not in ("", ANY_UNIT) and not numbers.ndim and math.isfinite(numbers)
    return f"{numbers:.15g} {unit}" if has_unit else _written(numbers.tolist())
