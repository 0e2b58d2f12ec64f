"""`cosim build-fmu`."""

from pathlib import Path
from typing import Annotated

import typer

from cosim.authoring.errors import listed, refusal

from ..arguments import Changes, Force, Source, definition_from

_INPUT_HELP = "Have the FMU's importer give this input, in place of its connections. May be repeated."
_OUTPUT_HELP = "Make this signal an output. May be repeated; unless given, those that the scenario records."


def command(
    source: Source,
    out: Annotated[Path, typer.Option(metavar="NAME.fmu", help="A new file.")],
    inputs: Annotated[list[str] | None, typer.Option("--input", metavar="COMPONENT.INPUT", help=_INPUT_HELP)] = None,
    outputs: Annotated[list[str] | None, typer.Option("--output", metavar="SIGNAL", help=_OUTPUT_HELP)] = None,
    fmi: Annotated[str, typer.Option(metavar="2|3", help="The version of the FMI standard.")] = "3",
    changes: Changes = None,
    force: Force = False,
) -> None:
    """Build a scenario into a co-simulation FMU that needs no Python."""
    if fmi not in ("2", "2.0", "3", "3.0"):
        raise refusal(f"--fmi {fmi}", "there is no such version to build for. Give 2 or 3.")
    from cosim.fmu_export.building import LEFT_OUT, build_fmu

    contents = build_fmu(definition_from(source, changes), out, inputs or (), outputs or (), int(fmi[0]), force)
    print(f"Wrote {out}, an FMU of version {fmi[0]} that runs for up to {contents.model.duration_ns / 1e9:g} s.")
    for causality in ("input", "output", "parameter"):
        names = [variable.name for variable in contents.variables if variable.causality == causality]
        print(f"{causality.title()}s: {listed(names) or 'none'}")
    if contents.left_out:
        print(f"{len(contents.left_out)} other keys need --set and a new build. The FMU's {LEFT_OUT} says why.")
