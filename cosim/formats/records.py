"""The records of a table, each a line or several lines in quotes, and their cells."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator

from .dates import looks_like_clock, looks_like_date
from .source import LONGEST_LINE, Source

MOST_LINES_IN_QUOTES = 100

# What a spreadsheet leaves in a cell that it could not work out, such as #N/A, starts no comment.
_COMMENT = re.compile(r'[ \t"]*(?:#(?!N/A|[A-Z/0]{3,8}[!?])|%|//|```|\|[ :]*---[-|: ]*$)')
_QUOTED = re.compile(r'(?:^|(?<=[,;\t|])) *+"(?:[^"]|"")*+(?P<end>" *+(?P<stray>[^,;\t|]?))?')
_DATE_IN_WORDS = re.compile(r"(?<!\S)(\d\d?) ([A-Za-z]{3}) (\d{4})(?!\S)")


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def records(source: Source) -> Iterator[tuple[int, str]]:
    """Each with the number of its first line. A cell in quotes may hold line breaks, as RFC 4180 has it."""
    lines = source.lines()
    for number, line in lines:
        if '"' in line and line.count('"') % 2 and not is_comment(line) and _is_open(line):
            line = _continued(source, number, line, lines)
        yield number, line


def _is_open(text: str) -> bool:
    return any(not cell["end"] for cell in _QUOTED.finditer(text))


def _continued(source: Source, number: int, record: str, lines: Iterator[tuple[int, str]]) -> str:
    for _, line in itertools.islice(lines, MOST_LINES_IN_QUOTES):
        record += f"\n{line}"
        # Two stray quotes on different lines must not swallow the rows between them.
        if len(record) > LONGEST_LINE or any(cell["stray"] for cell in _QUOTED.finditer(record)):
            break
        if not _is_open(record):
            return record
    cause = f"a quote opens here, and does not close its cell within {MOST_LINES_IN_QUOTES} lines."
    raise source.error(number, f"{cause} Close it, or copy the file again if it is cut short.")


def split_row(line: str, separator: str) -> list[str]:
    if separator == " ":
        return _split_at_spaces(line)
    try:
        is_quoted = '"' in line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if is_quoted else None
    except csv.Error:
        cells = [line[:80]]
    return [cell.strip().strip("'") for cell in cells or line.split(separator)]


def _split_at_spaces(line: str) -> list[str]:
    """A unit stays with its name, and a date with its time of day."""
    line = _DATE_IN_WORDS.sub(r"\1-\2-\3", re.sub(r" (?=[\[(])", "", " ".join(line.split())))
    cells = [cell.strip("\"'") for cell in line.split(" ")]
    is_split_date = len(cells) > 1 and looks_like_date(cells[0]) and looks_like_clock(cells[1])
    return [f"{cells[0]} {cells[1]}", *cells[2:]] if is_split_date else cells


def filled(cells: list[str]) -> int:
    """How many cells there are, without the empty ones at the end."""
    return next((len(cells) - back for back, cell in enumerate(reversed(cells)) if cell), 0)
