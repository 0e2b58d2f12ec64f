"""`cosim export`."""

import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..arguments import Force, ResultFolder

_FORMAT_HELP = "csv, parquet, mat, xml, oem, aem, stk or czml; that of the file's suffix unless given."
_VERSION_HELP = "Of an OEM or AEM: 2.0, or 1.0, which GMAT needs."
_METHOD_HELP = "Of an OEM or AEM: hermite, lagrange or linear. GMAT needs lagrange for an OEM, and linear for an AEM."
_FRAME_HELP = "Of an OEM or AEM: GCRF, ICRF, or EME2000, which GMAT needs for an AEM."
_ONLY_HELP = "A signal, a component or a group, like orbit or '*.position'. May be repeated."


def command(
    folder: ResultFolder,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A new file. For stk, end it in .e or .a.")],
    format_name: Annotated[str | None, typer.Option("--format", metavar="FORMAT", help=_FORMAT_HELP)] = None,
    only: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_ONLY_HELP)] = None,
    force: Force = False,
    ccsds_version: Annotated[str, typer.Option(metavar="VERSION", help=_VERSION_HELP)] = "",
    interpolation: Annotated[str, typer.Option(metavar="METHOD", help=_METHOD_HELP)] = "",
    frame: Annotated[str, typer.Option(metavar="NAME", help=_FRAME_HELP)] = "",
) -> None:
    """Write a result in another tool's format."""
    from cosim.formats.export import export
    from cosim.formats.export.selection import Dialect
    from cosim.results.result import read, source_of

    signal.signal(signal.SIGTERM, _stop)
    export(source_of(read(folder)), out, format_name, only or (), force, Dialect(ccsds_version, interpolation, frame))
    print(f"Wrote {out}")


def _stop(number: int, _: object) -> None:
    """Leaves by an exception, so that the unfinished file is removed."""
    print("The export was stopped.", file=sys.stderr)
    sys.exit(128 + number)
