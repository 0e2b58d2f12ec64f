"""Reads the modes of an appendage from a CSV file."""

from pathlib import Path
from typing import Any

from cosim.authoring.errors import under_key

MOST_MODES = 1000
_FACTORS = {"T1": "sqrt(kg)", "T2": "sqrt(kg)", "T3": "sqrt(kg)"} | dict.fromkeys(("R1", "R2", "R3"), "sqrt(kg)*m")


def read_modes(path: Path) -> dict[str, Any]:
    """The keys that a file gives. Its columns are `frequency`, `T1` to `R3`, and perhaps `damping_ratio`."""
    from cosim.formats.sheets import Sheet
    from cosim.formats.source import Source

    with under_key("path"):
        source = Source(path)
        sheet, units = Sheet(source), {"frequency": "Hz", **_FACTORS}
        columns = [sheet.named(name)[0] for name in units]
        damping = [column for column in sheet.columns if column.name.lower().startswith(("damping", "zeta"))][:1]
        values, lines = sheet.numbers([*columns, *damping], [*units.values(), *[""] * len(damping)])
        if len(values) > MOST_MODES:
            raise source.error(
                lines[MOST_MODES], f"it has over {MOST_MODES} modes. Keep those that take the most part."
            )
        for line, (frequency, *_, last) in zip(lines, values, strict=True):
            if frequency <= 0:
                raise source.error(
                    line, "the frequency is not above zero. Give clamped modes, with no rigid-body ones."
                )
            if damping and last < 0:
                raise source.error(line, "the damping ratio is below zero. Give one like 0.005.")
        source.publish()
    keys = {
        "frequencies": values[:, 0],
        "translational_participation": values[:, 1:4],
        "rotational_participation": values[:, 4:7],
    }
    return keys | ({"damping_ratios": values[:, 7]} if damping else {})
