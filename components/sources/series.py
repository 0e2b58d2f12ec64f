"""Reads a table's rows, from a scenario or a file, into times and values in SI."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cosim.astro.time import Epoch
from cosim.authoring.errors import BadValue, under_key
from cosim.formats.source import Source, file_version
from cosim.formats.time_keys import TimeKeys
from cosim.units import parse_unit, to_si

from .kinds import truth_of

if TYPE_CHECKING:
    from cosim.formats.headings import Column
    from cosim.formats.tables import CsvFile

_UNSORTED = "this time is not after that of the row before. Sort the rows, and give each time once."


class Series(NamedTuple):
    """`unit` is what the values were given in. A file's rows come with its `source`, and their `lines` in it."""

    times: Any
    values: Any
    unit: str
    source: Source | None = None
    lines: Any = None
    first_cells: tuple[str, ...] = ()  # of a file, as they are written


def read_series(
    rows: Any, path: Path | None, columns: Sequence[str], unit: str, epoch: Epoch, time: TimeKeys | None = None
) -> Series:
    if (rows is None) == (path is None):
        raise ValueError("it takes either `rows` or a `path`. Give one of them.")
    if path is None and columns:
        raise BadValue("columns", "they are chosen from a file's header. Remove this key, or give a `path`.")
    if path is None:
        return _from_rows(rows.tolist() if isinstance(rows, np.ndarray) else rows, unit)
    with under_key("path"):
        series = _from_file(path, tuple(columns), unit, epoch, time, file_version(path))
    assert series.source
    series.source.publish()
    return series


def _series(times: Any, values: Any, unit: str) -> tuple[Series, int]:
    """The series with its times on whole nanoseconds, and its first row that is out of order, or zero."""
    np.round(times, 9, out=times)
    return Series(times, values, unit), int(np.argmax(np.append(False, times[1:] <= times[:-1])))


def _from_rows(rows: Any, unit: str) -> Series:
    if not isinstance(rows, list | tuple) or not rows:
        raise BadValue("rows", "must be a list of rows, like [[0 s, 1.5], [10 s, 2.5]].")
    table = []
    for index, row in enumerate(rows):
        with under_key("rows", index):
            if not isinstance(row, list | tuple) or len(row) < 2 or len(row) != len(rows[0]):
                raise ValueError("each row needs a time and then as many values as the first, like [10 s, 2.5].")
            table.append([to_si(row[0], "s"), *(_value(cell, unit) for cell in row[1:])])
    series, unsorted = _series(np.array(table)[:, 0], np.array(table)[:, 1:], unit)
    if unsorted:
        raise BadValue(("rows", unsorted), _UNSORTED)
    return series


def _value(cell: Any, unit: str) -> float:
    """A bare number is in the table's unit. True is 1, and false is 0."""
    if (truth := truth_of(cell)) is not None:
        return float(truth)
    number = to_si(cell, unit)
    is_bare = not isinstance(cell, str) or not cell.strip("0123456789+-−.eEdD ")
    return parse_unit(unit).to_si(number) if is_bare else number


def _unit_in_header(file: CsvFile, columns: Sequence[Column]) -> str:
    """A column with no unit may be meant in its neighbour's, in SI or as a plain number, so it is not guessed."""
    with_unit = [column for column in columns if column.unit]
    bare = [column for column in columns if not column.unit]
    if with_unit and bare:
        one, other = with_unit[0], bare[0]
        cause = f"column {one.index + 1} is in {one.unit}, and column {other.index + 1} has no unit."
        remedy = "A table holds one quantity: give its `unit`, or choose its `columns`."
        raise file.source.error(file.layout.header_line, f"{cause} {remedy}")
    return columns[0].unit


@lru_cache(maxsize=4)
def _from_file(
    path: Path, names: tuple[str, ...], unit: str, epoch: Epoch, time: TimeKeys | None, version: object
) -> Series:
    """`version` is only there to key the cache."""
    from cosim.formats.tables import CsvFile

    source = Source(path)
    file = CsvFile(source, time=time)
    columns = [column for name in names for column in file.named(name)] or file.columns
    if not columns:
        raise source.error(file.layout.first_line, "there is no value beside the time. Add a column of numbers.")
    if not names and (text := next((column for column in columns if column.is_text), None)):
        cause = f"column {text.index + 1} holds {text.sample[:40]!r}, which is not a number."
        raise source.error(file.layout.first_line, f"{cause} Correct it, or name the others with `columns`.")
    unit = unit or _unit_in_header(file, columns)
    table = file.read(columns, [unit] * len(columns))
    table.times[:] += table.origin - epoch if table.origin else 0.0
    series, unsorted = _series(table.times, table.values, unit)
    if unsorted:
        raise source.error(int(table.lines[unsorted]), _UNSORTED)
    return series._replace(source=source, lines=table.lines, first_cells=tuple(one.sample for one in columns))
