"""The one path from a table's bytes to its rows: named columns of text, or of numbers in SI."""

from __future__ import annotations

import re
import unicodedata
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from cosim.astro.tables import Array
from cosim.authoring.errors import listed, suggestion
from cosim.units import Unit, parse_unit

from .headings import NO_TIME, Column
from .layout import find_layout
from .numerals import TRUTHS, is_missing, number_and_unit, thousands_mark
from .records import filled, is_comment, records, split_row
from .source import Source, squeezed

_MILLI_OR_MEGA = re.compile(r"(?<![A-Za-z])M ?(?:[NVAWJT]|NM|S|M|Hz|HZ|PA|RAD)\b")
_SYMBOLS = {"HZ": "Hz", "PA": "Pa"} | {symbol: symbol for symbol in "NVAWKJT"}
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|mean|average):?", re.IGNORECASE)


class Sheet:
    """A CSV file, or any table with a separator. Its rows are read when they are asked for. Raises FormatError.

    The first line that has one of `headings` is the header. Without those, the first row of values tells it.
    """

    def __init__(self, source: Source, headings: Sequence[str] = ()) -> None:
        self.source = source
        layout = find_layout(source, headings)
        self.layout = replace(layout, columns=list(map(_with_unit_respelled, layout.columns)))
        self.columns = self.layout.columns
        self._left_out: dict[str, list[int]] = {}
        marks = {thousands_mark(cell) for _, cells in self.layout.samples for cell in cells} & {",", "."}
        source.thousands = marks.pop() if len(marks) == 1 else ""
        source.comma_is_decimal = self.layout.separator == ";"
        has_header = self.layout.header_line < self.layout.first_line
        source.notes["format"] = "a table, with " + (
            f"its header on line {self.layout.header_line}" if has_header else "no header"
        )

    def named(self, name: str, among: Sequence[Column] | None = None) -> list[Column]:
        """The column of that name, or those of a vector: `rate` finds `rate[0]`, `rate[1]` and `rate[2]`."""
        columns = self.columns if among is None else among
        for spelled in (str, str.lower, _loosely):
            if found := [column for column in columns if spelled(name) in map(spelled, self._names(column))]:
                return self._unless_twice(found)
        # A long heading is known by its first word, and any column by its number.
        found = [column for column in columns if column.name.lower().split()[:1] == [name.lower()]]
        found = found or [column for column in columns if str(column.index + 1) == name]
        if len(found) == 1:
            return found
        known = suggestion(name, (column.name for column in columns if column.name), "It has")
        raise self.source.error(self.layout.header_line, f"there is no column {name}.{known}")

    def _names(self, column: Column) -> list[str]:
        return [column.name, column.name.split("[")[0], self.layout.header[column.index]] if column.name else []

    def _unless_twice(self, found: list[Column]) -> list[Column]:
        if len({column.name for column in found}) < len(found):
            numbers = " and ".join(str(column.index + 1) for column in found[:10])
            cause = f"the columns {numbers} are all called {found[0].name}."
            raise self.source.error(self.layout.header_line, f"{cause} Name one by its number.")
        return found

    def first_cells(self, column: Column) -> list[str]:
        """Those of the first rows that are not missing."""
        cells = (row[column.index] for _, row in self.layout.samples if column.index < len(row))
        return [cell for cell in cells if not is_missing(cell)]

    def rows(self, columns: Sequence[Column], skip_damaged: bool = False) -> Iterator[tuple[int, list[str]]]:
        """Each row's line, and its cells in those columns. Comments, empty rows and repeated headers are left out."""
        source, layout = self.source, self.layout
        separator, width = layout.separator, layout.columns[-1].index + 1
        indices, count = [column.index for column in columns], 0
        source.notes.setdefault("columns", listed([str(column) for column in columns]))
        for number, line in records(source):
            if number < layout.first_line or is_comment(line):
                continue
            cells = split_row(line, separator)
            if not any(cells):
                continue
            if len(cells) != width and not filled(cells) <= width < len(cells):
                self._damaged(number, cells, width, skip_damaged)
            elif cells == layout.header:
                self.leave_out(number, "repeating the header")
            else:
                source.count_row(count := count + 1, number)
                yield number, [cells[index] for index in indices]

    def _damaged(self, line: int, cells: list[str], width: int, skip_damaged: bool) -> None:
        cause = f"the row has {filled(cells)} cells, and line {self.layout.header_line} has {width}."
        if line == self.source.unended_line and len(cells) < width:
            self.source.warn(line, f"{cause} The file seems to be cut short here, and the row is left out.")
        elif skip_damaged:
            self.source.warn(line, f"{cause} It is left out.")
        elif not is_summary(cells):
            raise self.source.error(line, f"{cause} Give every row as many, and put # before a remark.")
        self.leave_out(line, "of another width")

    def leave_out(self, line: int, reason: str, count: int = 1) -> None:
        """Counts rows that are not used, for the notes."""
        self._left_out.setdefault(reason, [line, 0])[1] += count

    def note_rows_left_out(self) -> None:
        reasons = [f"{count:,} {why} (first on line {line})" for why, (line, count) in self._left_out.items()]
        self.source.notes["rows left out"] = ", ".join(reasons) or "none"

    def numbers(self, columns: Sequence[Column], units: Sequence[str]) -> tuple[Array, Sequence[int]]:
        """The values in SI by row and column, and each row's line. A bare column is in its unit of `units`."""
        read, values, lines = self.number_reader(columns, units), array("d"), array("i")
        for line, cells in self.rows(columns):
            values.extend(read(cells, line) or self.source.numbers(list(filter(is_missing, cells)), line))
            lines.append(line)
        self.source.check_decimal_marks()
        self.note_rows_left_out()
        return self.in_si(np.frombuffer(values).reshape(len(lines), len(columns)), columns, units), lines

    def number_reader(
        self, columns: Sequence[Column], units: Sequence[str]
    ) -> Callable[[list[str], int], list[float] | None]:
        """What reads a row's cells in their columns' units. It gives None where a cell has no value."""
        source, known = self.source, list(map(self.unit_of, columns, units))
        shown = [f"{column} [{unit.text}]".removesuffix(" []") for column, unit in zip(columns, known, strict=True)]
        source.notes["columns"] = listed(shown)

        def read(cells: list[str], line: int) -> list[float] | None:
            if values := source.plain_numbers(cells, line):
                return values
            if any(map(is_missing, cells)):
                return None
            return [self._value(cell, unit, line) for cell, unit in zip(cells, known, strict=True)]

        return read

    def _value(self, cell: str, unit: Unit, line: int) -> float:
        """Grafana gives each cell a unit of its own size: 900 mV, and then 1.1 V."""
        if cell.lower() in TRUTHS:
            return TRUTHS[cell.lower()]
        numeral, written = number_and_unit(cell)
        number = self.source.number(numeral, line)
        if written in ("", unit.text):
            return number
        with self.source.at(line):
            own = parse_unit(written)
        if not own.fits(unit):
            cause = f"{cell[:40]!r} does not convert to {unit.text or 'a plain number'}, as its column must."
            raise self.source.error(line, f"{cause} Correct it.")
        return float((own.to_si(number) - float(unit.offset)) / float(unit.factor))

    def unit_of(self, column: Column, unit: str) -> Unit:
        """The column's own unit, which must fit `unit`, or else that one."""
        # Letter case tells milli from mega. No length or angle is meant in mega.
        is_plain = unit in ("m", "m/s", "km", "km/s", "rad/s", "deg/s")
        try:
            heading = column.unit.lower() if is_plain and column.unit.isupper() else column.unit
            if _MILLI_OR_MEGA.search(heading) and not _is_unit(heading):
                raise ValueError(f"{heading} may be in milli or in mega. Write the unit in its own letter case.")
            given = parse_unit(heading or unit)
            if not given.fits(parse_unit(unit)):
                raise ValueError(f"{heading} does not convert to {unit or 'a plain number'}. Correct one of them.")
        except ValueError as error:
            raise self.source.error(self.layout.header_line, f"in column {column.index + 1}, {error}") from None
        return given

    def in_si(self, values: Array, columns: Sequence[Column], units: Sequence[str]) -> Array:
        """Converts in place, since a table may be large."""
        for numbers, unit in zip(values.T, map(self.unit_of, columns, units), strict=True):
            numbers *= float(unit.factor)
            numbers += float(unit.offset)
        return values


def is_summary(cells: Sequence[str]) -> bool:
    """Whether a row is a spreadsheet's line of totals."""
    return bool(_SUMMARY.fullmatch(next(filter(None, cells), "")))


def _with_unit_respelled(column: Column) -> Column:
    """A header in capitals has DEG/S for deg/s, and N*M for N*m. A word like OPSSAT is a part of the name."""
    unit = column.unit
    if not unit.isupper() or column.time_rank > NO_TIME or _is_unit(unit) or _MILLI_OR_MEGA.search(unit):
        return column
    lowered = re.sub(r"[A-Z]+", lambda name: _SYMBOLS.get(name[0], name[0].lower()), unit)
    if _is_unit(lowered):
        return replace(column, unit=lowered)
    return replace(column, name=f"{column.name} [{unit}]", unit="") if re.fullmatch("[A-Z]{5,}", unit) else column


def _is_unit(text: str) -> bool:
    try:
        parse_unit(text)
    except ValueError:
        return False
    return True


def _loosely(name: str) -> str:
    return squeezed(unicodedata.normalize("NFKC", name)) or name
