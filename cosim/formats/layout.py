"""Works out how a table is laid out: its separator, where its rows begin, and what its header says."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from .dates import looks_like_clock, looks_like_date
from .headings import NO_TIME, THE_TIME, Column, column_of
from .numerals import is_missing, is_number, number_and_unit
from .records import filled, is_comment, records, split_row
from .source import LONGEST_LINE, Source, squeezed
from .time_keys import TIME_SCALES, TIME_UNITS

MOST_TITLE_LINES = 1000
MOST_COLUMNS = 100_000

_SAMPLES = 50
_SEPARATORS = ";\t|,"
_SEVERAL_CELLS = re.compile(r"[;\t|]|,(?!\d+Z?$| \d{4}\b| \d\d? [A-Za-z]{3}| [A-Za-z]{3,9} \d\d?, \d{4})")
_DIGIT = re.compile(r"\d")
_NAMES_TIME = re.compile(r"(?i)time|date|utc|epoch|\bt\b")

Lines: TypeAlias = list[tuple[int, str]]


@dataclass(frozen=True)
class Layout:
    """`header` is the header's cells, and `samples` are the first rows, and `titles` the text above the header."""

    separator: str
    first_line: int
    header_line: int
    header: list[str]
    columns: list[Column]
    samples: list[tuple[int, list[str]]]
    titles: Lines


class _Start(NamedTuple):
    """The first row, by its place among the lines."""

    at: int
    separator: str


def find_layout(source: Source, headings: Collection[str] = ()) -> Layout:
    lines = _first_lines(source)
    if known := _under_headings(source, lines, {squeezed(heading) for heading in headings}):
        return known
    start = _first_row(lines) or _first_row_of_words(lines)
    if start is None and sum(not is_comment(line) for _, line in lines) == 1:
        raise source.error(0, "it has one line and no rows below it. Give a header, and then a line for each row.")
    if start is None:
        advice = "Give a header, and a row for each time: seconds or a date like 2024-03-20T12:00:00, then the values."
        raise source.error(0, f"no row of numbers starts in its first {MOST_TITLE_LINES} lines. {advice}")
    start = _below_statistics(lines, start)
    return _layout(source, lines[: start.at], _samples(lines[start.at :], start.separator), start.separator)


def _samples(lines: Lines, separator: str) -> list[tuple[int, list[str]]]:
    rows = ((number, split_row(line, separator)) for number, line in lines if not is_comment(line))
    return list(itertools.islice(rows, _SAMPLES))


def _under_headings(source: Source, lines: Lines, headings: set[str]) -> Layout | None:
    """The layout, if a line has one of the headings that the reader knows."""
    for at, (number, line) in enumerate(lines[:-1] if headings else ()):
        separator = max(_SEPARATORS, key=line.count)
        names = split_row(line, separator)
        if not is_comment(line) and any(squeezed(column_of(0, name).name) in headings for name in names):
            samples = _samples(lines[at + 1 :], separator)
            columns = [column_of(index, name, "", _sample(samples, index)) for index, name in enumerate(names) if name]
            return Layout(separator, number + 1, number, names, columns, samples, lines[:at])
    return None


def _first_lines(source: Source) -> Lines:
    lines, size = [], len(source.head)
    for number, line in itertools.islice(records(source), MOST_TITLE_LINES):
        if line.strip(' \t,;|"'):
            lines.append((number, line))
        if (size := size + len(line)) > 3 * LONGEST_LINE:
            break
    return lines


def _is_value(cell: str) -> bool:
    is_time = looks_like_date(cell) or looks_like_clock(cell)
    return is_number(cell) or (is_time and not _SEVERAL_CELLS.search(cell))


def _is_reading(cell: str) -> bool:
    """A value, perhaps with its unit."""
    return _is_value(number_and_unit(cell)[0])


def _first_row(lines: Lines) -> _Start | None:
    for at, (_, line) in enumerate(lines):
        if not is_comment(line):
            separator = (at and _separator_below(lines[at - 1][1], line)) or _separator(line)
            if separator:
                return _Start(at, separator)
    return None


def _separator(line: str) -> str:
    """That which makes most of the line values, or nothing if the line is no row."""
    best, best_share = "", 0.0
    for separator in f"{_SEPARATORS} ":
        cells = [cell for cell in split_row(line, separator) if cell][:1000]
        values = sum(map(_is_value, cells)) if cells and _is_value(cells[0]) else 0
        is_row = values >= 2 and (separator != " " or 2 * values > len(cells))
        if is_row and values / len(cells) > best_share:
            best, best_share = separator, values / len(cells)
    return best


def _separator_below(header: str, line: str, separators: str = _SEPARATORS) -> str:
    """Under a header, a row is known by its time alone, and may begin with text."""
    for separator in separators if _DIGIT.search(line) else "":
        headings, cells = split_row(header.lstrip(" #%/"), separator), split_row(line, separator)
        pairs = zip(headings, cells, strict=True) if len(headings) == len(cells) > 1 else ()
        if any(column_of(0, name).time_rank == THE_TIME and _is_reading(cell) for name, cell in pairs):
            return separator
    return ""


def _first_row_of_words(lines: Lines) -> _Start | None:
    """Where rows begin with text, the table is the last lines that are all as wide, and the first is its header."""
    plain = [at for at, (_, line) in enumerate(lines) if not is_comment(line)]
    for separator in _SEPARATORS:
        widths = [len(split_row(lines[at][1], separator)) for at in plain]
        usual = max(set(widths), key=lambda width: (widths.count(width), width), default=0)
        table = [at for at, width in zip(plain, widths, strict=True) if width == usual > 1]
        with_digits = (at for at in table[1:] if _DIGIT.search(lines[at][1]))
        rows = (at for at in with_digits if any(map(_is_reading, split_row(lines[at][1], separator))))
        if len(table) > 1:
            return _Start(next(rows, table[1]), separator)
    return next((_Start(at, " ") for at in plain[1:] if _separator_below(lines[at - 1][1], lines[at][1], " ")), None)


def _below_statistics(lines: Lines, start: _Start) -> _Start:
    """Some exports put counts and statistics above the table. A header with a time, further down, shows that."""

    def kinds(row: _Start) -> list[bool]:
        return [looks_like_date(cell) for cell in split_row(lines[row.at][1], row.separator)]

    has_header = start.at and _separator_below(lines[start.at - 1][1], lines[start.at][1])
    for at in range(start.at + 2, min(len(lines), start.at + 4 if has_header else len(lines))):
        header, line = lines[at - 1][1], lines[at][1]
        if _NAMES_TIME.search(header) and not is_comment(line) and (separator := _separator_below(header, line)):
            is_header = not any(map(_is_value, split_row(header, separator)))
            if is_header and kinds(_Start(at, separator)) != kinds(start):
                return _Start(at, separator)
    return start


def _layout(source: Source, above: Lines, samples: list[tuple[int, list[str]]], separator: str) -> Layout:
    first_line, row = samples[0]
    if len(row) > MOST_COLUMNS:
        raise source.error(first_line, f"the row has more than {MOST_COLUMNS:,} cells. Check the line ends.")
    titles = [(number, split_row(line, separator)) for number, line in above if not is_comment(line)]
    remarks = [(number, split_row(line.lstrip(" \t#%/"), separator)) for number, line in above if is_comment(line)]
    # A row with a time and no value yet is passed over, as it is further down.
    while titles and [_is_value(cell) for cell in titles[-1][1] if cell] == [True]:
        titles.pop()
    units = [""] * len(row)
    if len(titles) > 1 and _fits(titles[-2][1], row) and _are_units(titles[-1][1], titles[-2][1]):
        units = [re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", cell[:200]) for cell in titles.pop()[1]] + units
    is_marked = bool(remarks) and remarks[-1][0] == above[-1][0] and _is_header(remarks[-1][1], " ")
    if is_marked and _fits(remarks[-1][1], row) and not (titles and _is_header(titles[-1][1], " ")):
        titles = []
    if titles:
        _refuse_damaged_row(source, *titles[-1], filled(row))
        if not _fits(titles[-1][1], row) and _is_header(titles[-1][1], separator):
            cause = f"the header has {filled(titles[-1][1])} columns, and line {first_line} has {filled(row)}."
            raise source.error(titles[-1][0], f"{cause} Name each column, or put # before a title.")
    headers = [one for one in (*remarks, *titles[-1:]) if _fits(one[1], row)]
    header_line, names = headers[-1] if headers else (first_line, [""] * filled(row))
    with source.at(header_line):
        described = enumerate(zip(names, units, row, strict=False))
        columns = [column_of(index, name, unit, _sample(samples, index)) for index, (name, unit, _) in described]
    columns = [column for column in columns if column.name or row[column.index]]
    return Layout(
        separator, first_line, header_line, names, columns, samples, [one for one in above if one[0] < header_line]
    )


def _sample(samples: list[tuple[int, list[str]]], index: int) -> str:
    return next((cells[index] for _, cells in samples if index < len(cells) and not is_missing(cells[index])), "")


def _fits(header: list[str], row: list[str]) -> bool:
    return filled(row) <= filled(header) <= len(row)


def _are_units(cells: list[str], header: list[str]) -> bool:
    """Whether a line under a header gives its units, as brackets or the cell under its time tell."""
    given = [cell for cell in cells if cell not in ("", "-")]
    if given and all(re.fullmatch(r"\[.*\]|\(.*\)", cell) for cell in given):
        return True
    times = (cell for name, cell in zip(header, [*cells, ""], strict=False) if column_of(0, name).time_rank > NO_TIME)
    return next(times, "?").strip("[]()").lower() in {*TIME_UNITS, *TIME_SCALES, "-", ""}


def _refuse_damaged_row(source: Source, line: int, cells: list[str], width: int) -> None:
    """A first row with a bad cell must not pass for a title. A header may number its columns, after the time."""
    given = [cell for cell in cells if cell]
    if filled(cells) != width or not given or column_of(0, given[0]).time_rank > NO_TIME:
        return
    if _is_value(given[0]) or (len(given) > 1 and all(map(_is_value, given[1:]))):
        source.numbers([cell for cell in given if not _is_value(cell)], line)


def _is_header(cells: list[str], separator: str) -> bool:
    columns = [column_of(index, cell) for index, cell in enumerate(cells) if cell]
    return len(columns) > 1 and (separator != " " or columns[0].time_rank == THE_TIME)
