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
from cosim.units import Unit

from .column_units import cell_unit, doubt_of, heading_unit, with_unit_respelled
from .headings import Column, column_of
from .layout import find_layout
from .numerals import TRUTHS, is_missing, number_and_unit, thousands_mark
from .records import filled, is_comment, records, split_row
from .source import Source, squeezed

_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|mean|average):?", re.IGNORECASE)


class Sheet:
    """A CSV file, or any table with a separator. Its rows are read when they are asked for. Raises FormatError.

    The first line that has one of `headings` is the header. Without those, the first row of values tells it.
    """

    def __init__(self, source: Source, headings: Sequence[str] = ()) -> None:
        self.source = source
        layout = find_layout(source, headings)
        self.layout = replace(layout, columns=list(map(with_unit_respelled, layout.columns)))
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

    def warn_of_title(self, pattern: re.Pattern[str], doubt: str) -> None:
        """Where the text above the header says what the header does not. `doubt` follows the words that match."""
        for line, title in self.layout.titles:
            if match := pattern.search(title[:1000]):
                self.source.warn(line, f"{match[0][:60]!r} {doubt}")
                break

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
        # Where only the cells name units, a bare number may be in SI or in the unit of the cell above.
        is_scaled = [unit.factor != 1 and self._is_unit_in_cells(one) for one, unit in zip(columns, known, strict=True)]
        may_be_plain = not any(is_scaled)

        def read(cells: list[str], line: int) -> list[float] | None:
            if may_be_plain and (values := source.plain_numbers(cells, line)):
                return values
            if any(map(is_missing, cells)):
                return None
            return [self._value(*one, line) for one in zip(cells, known, is_scaled, strict=True)]

        return read

    def _is_unit_in_cells(self, column: Column) -> bool:
        return bool(number_and_unit(column.sample)[1]) and not column_of(0, self.layout.header[column.index]).unit

    def _value(self, cell: str, unit: Unit, needs_unit: bool, line: int) -> float:
        """Grafana gives each cell a unit of its own size: 900 mV, and then 1.1 V."""
        if cell.lower() in TRUTHS:
            return TRUTHS[cell.lower()]
        numeral, written = number_and_unit(cell)
        number = self.source.number(numeral, line)
        if needs_unit and number and not written:
            raise self.source.error(line, f"{cell[:40]!r} has no unit, and others of its column do. Add its unit.")
        if written in ("", unit.text):
            return number
        with self.source.at(line):
            own = cell_unit(written, unit)
        if not own.fits(unit):
            cause = f"{cell[:40]!r} does not convert to {unit.text or 'a plain number'}, as its column must."
            raise self.source.error(line, f"{cause} Correct it.")
        return float((own.to_si(number) - float(unit.offset)) / float(unit.factor))

    def unit_of(self, column: Column, unit: str) -> Unit:
        """The column's own unit, which must fit `unit`, or else that one."""
        try:
            given = heading_unit(column.unit, unit)
        except ValueError as error:
            raise self.source.error(self.layout.header_line, f"in column {column.index + 1}, {error}") from None
        if doubt := doubt_of(column, given):
            self.source.warn(self.layout.header_line, doubt)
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


def _loosely(name: str) -> str:
    return squeezed(unicodedata.normalize("NFKC", name)) or name
