"""Writes a result in other tools' formats, piece by piece so that size is no limit."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import BinaryIO

from cosim.authoring.errors import refusal, refusing, suggestion
from cosim.authoring.values import choice
from cosim.results.stores import ResultSource

from ..recorded import matches
from ..saving import new_file
from .czml import write_czml
from .ephemerides import write_aem, write_oem, write_stk
from .matlab import write_mat
from .selection import Dialect, Selection
from .tables import write_csv, write_parquet, write_xml

_WRITERS: dict[str, Callable[[Selection, BinaryIO], None]] = {
    "csv": write_csv,
    "parquet": write_parquet,
    "mat": write_mat,
    "xml": write_xml,
    "oem": write_oem,
    "aem": write_aem,
    "stk": write_stk,
    "czml": write_czml,
}
_SUFFIXES = {"e": "stk", "a": "stk"}
_DIALECTS = ("1.0", "2.0"), ("hermite", "lagrange", "linear"), ("GCRF", "ICRF", "EME2000")
_USUAL = Dialect()


def export(
    store: ResultSource,
    out: Path,
    format_name: str | None = None,
    only: Sequence[str] = (),
    replace: bool = False,
    dialect: Dialect = _USUAL,
) -> None:
    """Writes a file, whole or not at all. Raises ScenarioError.

    The format is that of the file's suffix unless it is given. `only` has patterns for signals, or their owners.
    """
    suffix = out.suffix.lower().lstrip(".")
    name = format_name.lower() if format_name else _SUFFIXES.get(suffix, suffix)
    if name not in _WRITERS:
        cause = f"{format_name} is not a format." if format_name else "its name tells no format. Give --format."
        raise refusal(out, f"{cause}{suggestion(name, _WRITERS)}")
    names = [signal for signal in store.channels if matches(signal, only)]
    selection = Selection(store, [store.channels[signal] for signal in names], suffix, _checked(dialect, name))
    for pattern in only:
        if not any(matches(signal, [pattern]) for signal in names):
            known = suggestion(pattern, store.channels, "The result has")
            raise selection.refusal(f"{pattern} was not recorded.{known}")
    if not names:
        raise selection.refusal("nothing was recorded. Add `record` to the scenario, and run it again.")
    _allow_open_files(len(names) + 100)
    with new_file(out, replace) as file:
        _WRITERS[name](selection, file)


def _checked(dialect: Dialect, format_name: str) -> Dialect:
    chosen = []
    for key, given, choices in zip(Dialect._fields, dialect, _DIALECTS, strict=True):
        with refusing(f"--{key.replace('_', '-')}"):
            if given and format_name not in ("oem", "aem"):
                raise ValueError(f"it is for oem and aem, and the format is {format_name}. Remove it.")
            chosen.append(given and choice(f"{given}.0" if given.isdigit() else given, choices))
    return Dialect(*chosen)


def _allow_open_files(count: int) -> None:
    """A table reads all its signals at once, and a fleet has more than a process may open by default."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 < soft < count:
            resource.setrlimit(resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard))
