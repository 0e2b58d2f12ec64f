"""The scenario that runs an SSP file on its own."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from .names import field_name, shown, signal_name
from .ssp_files import Package
from .ssp_structure import Structure
from .variables import TEXTS

_DURATION_S, _STEPS, _MOST_ROWS = 1.0, 1000, 10_000


def scenario_keys(path: Path) -> dict[str, Any]:
    """One component, `system`, with every output recorded. Raises ValueError for a file that cannot be read.

    The standard gives no step. It comes from a tool's annotation, or else from the FMUs' own default experiments.
    """
    structure = Structure(Package(Path(path).resolve()))
    experiment = structure.root.find("{*}DefaultExperiment")
    given = {} if experiment is None else experiment.attrib
    own = [member.description for member in structure.members.values()]
    start = float(given.get("startTime", 0))
    stops = [stop for one in own if (stop := one.experiment("stopTime")) and stop > start]
    duration = float(given.get("stopTime", min(stops, default=start + _DURATION_S))) - start
    if not 0 < duration < math.inf:
        raise ValueError("its DefaultExperiment must stop after it starts.")
    steps = structure.root.xpath("//@baseStepSize | //*[local-name()='FixedStepMaster']/@stepSize")
    steps = [float(step) for step in steps or (one.experiment("stepSize") or 0 for one in own)]
    period = min((step for step in steps if step > 0), default=duration / _STEPS)
    interval = float(f"{period * math.ceil(duration / period / _MOST_ROWS - 1e-9):.12g}")
    system = {"type": "Ssp", "path": str(structure.package.path), "period": period, "start_time": start}
    record = {f"system.{name}": interval for name in _outputs(structure)}
    return {"duration": duration, "components": {"system": system}, "record": record}


def _outputs(structure: Structure) -> list[str]:
    names = []
    for source, target, _ in structure.routes():
        if not target.owner and (variable := structure.variable(source)) and variable.type not in TEXTS:
            names.append(signal_name(target.name, bool(variable.shape)))
    for name, member in structure.members.items():
        numbers = (variable for variable in shown(member.description, "output") if variable.type not in TEXTS)
        names += [f"{name}.{field_name(variable, member.description.variables)}" for variable in numbers]
    return names
