"""Reads the modes of an appendage from a CSV file."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.authoring.errors import listed, under_key

if TYPE_CHECKING:
    from cosim.formats.headings import Column
    from cosim.formats.sheets import Sheet

MOST_MODES = 1000
_FACTORS = {"T1": "sqrt(kg)", "T2": "sqrt(kg)", "T3": "sqrt(kg)"} | dict.fromkeys(("R1", "R2", "R3"), "sqrt(kg)*m")
_DAMPING = r"damping|zeta|ζ"
_MODAL_MASS = r"(gen\w*|modal)\W*_?mass"
_NUMBERING = r"$|mode|no\b|nr\b|number|id\b|index|#"


def _starting(pattern: str, sheet: Sheet) -> list[Column]:
    return [column for column in sheet.columns if re.match(pattern, column.name, re.IGNORECASE)]


def read_modes(path: Path, has_damping: bool) -> dict[str, Any]:
    """The keys that a file gives. Its columns are `frequency`, `T1` to `R3`, and perhaps `damping_ratio`.

    `has_damping` is whether the scenario gives the damping ratios.
    """
    from cosim.formats.sheets import Sheet
    from cosim.formats.source import Source

    with under_key("path"):
        source = Source(path)
        sheet = Sheet(source)
        frequency = (_starting("frequencies$", sheet) or sheet.named("frequency"))[0]
        is_angular = frequency.unit.lower().startswith("rad")
        columns = {"frequency": (frequency, "rad/s" if is_angular else "Hz")}
        columns |= {name: (sheet.named(name)[0], unit) for name, unit in _FACTORS.items()}
        if dampings := _starting(_DAMPING, sheet):
            columns["damping"] = dampings[0], ""
        if masses := _starting(_MODAL_MASS, sheet):
            columns["mass"] = masses[0], masses[0].unit
        used = [column for column, _ in columns.values()]
        values, lines = sheet.numbers(used, [unit for _, unit in columns.values()])
        if len(values) > MOST_MODES:
            raise source.error(
                lines[MOST_MODES], f"it has over {MOST_MODES} modes. Keep those that take the most part."
            )
        for line, row in zip(lines, values, strict=True):
            if fault := _fault_of(dict(zip(columns, row, strict=True))):
                raise source.error(line, fault)
        unused = [column.name for column in sheet.columns if column not in used + _starting(_NUMBERING, sheet)]
        if unused and not has_damping and "damping" not in columns:
            cause = f"the modes have no damping, and nothing is read from {listed(unused)}."
            source.warn(sheet.layout.header_line, f"{cause} Call a column damping_ratio, or give `damping_ratios`.")
        source.publish()
    keys = {
        "frequencies": values[:, 0] / (math.tau if is_angular else 1.0),
        "translational_participation": values[:, 1:4],
        "rotational_participation": values[:, 4:7],
    }
    return keys | ({"damping_ratios": values[:, 7]} if "damping" in columns else {})


def _fault_of(mode: dict[str, float]) -> str:
    if mode["frequency"] <= 0:
        return "the frequency is not above zero. Give clamped modes, with no rigid-body ones."
    if mode.get("damping", 0.0) < 0:
        return "the damping ratio is below zero. Give one like 0.005."
    if abs(mode.get("mass", 1.0) - 1.0) > 1e-3:
        cause = f"the generalised mass is {mode['mass']:g}, and the factors must be for shapes of unit modal mass."
        return f"{cause} Bring them to that, and remove the column."
    return ""
