"""Reads the rows of a timeline from a CSV file."""

import re
from typing import Any

from cosim.authoring.errors import suggestion
from cosim.formats.dates import looks_like_date, read_date
from cosim.formats.headings import Column
from cosim.formats.numerals import is_number, number_and_unit
from cosim.formats.sheets import Sheet
from cosim.formats.source import Source
from cosim.formats.time_keys import TIME_SCALES, TIME_UNITS

_KEYS = {key: key for key in ("at", "to", "from", "when", "for", "after")}
_KEYS |= {"mode": "to", **dict.fromkeys(("t", "time", "date", "epoch", "utc", "mjd", "jd"), "at")}
_REMARKS = ("comment", "comments", "remark", "remarks", "note", "notes", "description")


def read_commands(source: Source, most: int) -> list[tuple[int, dict[str, Any]]]:
    """Each row's line, and its cells under the keys that a scenario would give them. Raises FormatError."""
    sheet, rows = Sheet(source, headings=("mode", "to")), list[tuple[int, dict[str, Any]]]()
    columns = [column for column in sheet.columns if column.name.lower() not in _REMARKS]
    with source.at(sheet.layout.header_line):
        keys = _keys_of(columns)
    for line, cells in sheet.rows(columns):
        if not any(cells):  # a remark alone
            continue
        if len(rows) >= most:
            raise source.error(line, f"it has more than {most:,} commands. Split the run.")
        given = (one for one in zip(keys, columns, cells, strict=True) if one[2])
        with source.at(line):
            rows.append((line, {key: _value(sheet, line, key, column, cell) for key, column, cell in given}))
    source.check_decimal_marks()
    source.publish()
    return rows


def _keys_of(columns: list[Column]) -> list[str]:
    keys = list[str]()
    for column in columns:
        if (name := column.name.lower()) not in _KEYS:
            cause = f"{str(column)[:40]!r} is no heading of a timeline, which starts with a line like `time, mode`."
            raise ValueError(f"{cause}{suggestion(name, [*_KEYS, _REMARKS[0]])}")
        if _KEYS[name] in keys:
            raise ValueError(f"two columns give `{_KEYS[name]}`. Keep one.")
        keys.append(_KEYS[name])
    return keys


def _value(sheet: Sheet, line: int, key: str, column: Column, cell: str) -> Any:
    unit = column.unit.lower()
    if key == "from":
        return re.split(r"[\s,]+", cell)
    is_day_number = column.name.lower() in ("mjd", "jd")
    if is_day_number:
        cell = f"{column.name.upper()} {sheet.source.number(cell, line)!r}"
    if is_day_number or (key == "at" and looks_like_date(cell)):
        if unit not in ("", *TIME_UNITS, *TIME_SCALES):
            raise ValueError(f"the heading gives the dates in {column.unit!r}. Give a time scale, like UTC or TAI.")
        return read_date(cell, TIME_SCALES.get(unit))
    numeral, own_unit = number_and_unit(cell)
    if key not in ("at", "for", "after") or not is_number(numeral):
        return cell
    is_unit_of_a_cell = not sheet.layout.header[column.index].endswith(("]", ")")) and number_and_unit(column.sample)[1]
    if not own_unit and is_unit_of_a_cell and TIME_UNITS.get(unit) != "s":
        raise ValueError(f"{cell} has no unit, and the first time in its column is in {column.unit}. Give it one.")
    return f"{sheet.source.number(numeral, line)!r} {own_unit or TIME_UNITS.get(unit, column.unit)}"
