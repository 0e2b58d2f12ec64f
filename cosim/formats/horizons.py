"""Tables of vectors from JPL Horizons, with or without CSV_FORMAT and labels."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator

import numpy as np

from cosim.astro.bodies import ASTRONOMICAL_UNIT
from cosim.astro.tables import DAY

from .dates import Dates
from .frames import Frame, centre_named
from .keywords import MOST_KEYWORDS, Entry, Keywords
from .records import split_row
from .segments import Segment, split_at_manoeuvres
from .source import Source

# The length in metres, and the time in seconds.
_UNITS = {"KM-S": (1e3, 1.0), "KM-D": (1e3, DAY), "AU-D": (ASTRONOMICAL_UNIT, DAY)}
_SCALES = {"JDTDB": "tdb", "JDCT": "tdb", "JDTT": "tt", "JDUT": "utc"}
_STATE = ("X", "Y", "Z", "VX", "VY", "VZ")
_ROW_START = re.compile(r"\s*([0-9.]+)\s*=\s*(A\.D\. \S+ \S+)")
_LABEL = re.compile(r"[A-Za-z_]+\s*=")
_MOST_NUMBERS = 100
_ASK = "Ask Horizons for a vector table of geometric states, about a body's centre, in ICRF."


def is_horizons(head: str) -> bool:
    return "$$SOE" in head


def read_horizons(source: Source) -> list[Segment]:
    lines = source.lines()
    header, names = _header(source, lines)
    if not set(_STATE[:3]) <= set(names) or names[0] not in _SCALES:
        raise source.error(header.line, f"the table has no Julian date and X, Y and Z. {_ASK}")
    metres, seconds = header.parsed("Output units", _units)
    frame, centre = _frame(header), _centre(header)
    wanted = [names.index(name) for name in (_STATE if set(_STATE) <= set(names) else _STATE[:3])]
    dates, times, values, row_lines = Dates(source, _SCALES[names[0]]), array("d"), array("d"), array("i")
    for line, cells in _rows(source, lines):
        if len(cells) <= max(wanted):
            raise source.error(line, f"the row has {len(cells)} cells, and ends before {names[max(wanted)]}. Add it.")
        # The calendar date is exact at round steps, where the Julian date is rounded to 86 µs.
        is_dated = cells[1].startswith("A.D.")
        times.append(dates.seconds(cells[1], line) if is_dated else dates.julian_seconds(cells[0], line))
        values.extend(source.numbers([cells[index] for index in wanted], line))
        row_lines.append(line)
        source.count_row(len(row_lines), line)
    if not row_lines:
        raise source.error(header.line, "no row follows $$SOE. Ask Horizons for a longer span.")
    if another := next((number for number, line in lines if line.strip() == "$$SOE"), 0):
        raise source.error(another, "a second table begins here. Give each table a file of its own.")
    table = np.frombuffer(values).reshape(len(row_lines), -1)
    table *= ([metres] * 3 + [metres / seconds] * 3)[: len(wanted)]
    source.notes["format"] = f"JPL Horizons vectors, of {header.entry('Target body name', 'no named body').text}"
    source.notes["time"] = f"dates in {_SCALES[names[0]].upper()}"
    source.notes["columns"] = f"{', '.join(names[index] for index in wanted)} in {header.entry('Output units').text}"
    states = table[:, :3], table[:, 3:] if len(wanted) > 3 else None
    return split_at_manoeuvres(Segment(source, row_lines, dates.origin, np.frombuffer(times), *states, frame, centre))


def _header(source: Source, lines: Iterator[tuple[int, str]]) -> tuple[Keywords, list[str]]:
    """The lines like `Output units : KM-S`, and the names of the cells. Those stand last above $$SOE."""
    header, names = Keywords(source, 0), list[str]()
    for number, line in lines:
        header.line, text = number, line.strip()
        if text == "$$SOE":
            return header, names
        key, colon, value = text.partition(":")
        if text.upper().startswith(tuple(_SCALES)):
            names = [name.upper() for name in split_row(text, ",")] if "," in text else [text.split()[0].upper(), ""]
        elif names and not text.startswith("*") and len(names) < _MOST_NUMBERS:
            names += text.upper().split()
        elif colon and len(header.entries) < MOST_KEYWORDS:
            header.entries[" ".join(key.upper().split())] = Entry(value.partition("{")[0].strip(), number)
    raise source.error(0, "$$SOE stands on no line of its own. From Horizons' API, ask for format=text.")


def _rows(source: Source, lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, list[str]]]:
    """Without CSV_FORMAT, a row is a line for its dates, and then lines of three numbers."""
    first, cells = 0, list[str]()
    for number, line in lines:
        start = _ROW_START.match(line)
        if cells and (start or line.strip() == "$$EOE"):
            yield first, cells
        if line.strip() == "$$EOE":
            return
        if start:
            first, cells = number, list(start.groups())
        elif not cells:
            yield number, [cell for cell in split_row(line, ",") if cell]
        elif len(cells) < _MOST_NUMBERS:
            cells += _LABEL.sub(" ", line).split()
    raise source.error(0, "it ends without $$EOE, so it is cut short. Copy the whole of Horizons' output again.")


def _units(text: str) -> tuple[float, float]:
    name = text.upper().split(",")[0].strip()
    if name not in _UNITS:
        raise ValueError(f"the units {text[:40]} are not those of a vector table. {_ASK}")
    return _UNITS[name]


def _frame(header: Keywords) -> Frame:
    """Older tables give the frame and its plane on two lines, and newer ones both on the first."""
    text, line, _ = header.entry("Reference frame")
    plane = header.entry("Coordinate systm", "").text
    both = f"{text} {plane}".lower()
    if re.search(r"fk4|b1950|of date|body|itrf|iau", both) or not re.search(r"icrf|j2000", both):
        raise header.source.error(line, f"the frame {f'{text} {plane}'[:100].strip()} is not supported. {_ASK}")
    kind, line, _ = header.entry("Output type", "GEOMETRIC")
    if not kind.upper().startswith("GEOMETRIC"):
        raise header.source.error(line, f"{kind[:60]} are where the body is seen, not where it is. {_ASK}")
    return Frame("icrf ecliptic" if "ecliptic" in both else "gcrf")


def _centre(header: Keywords) -> str:
    site, line, _ = header.entry("Center-site name", "BODY CENTER")
    if site.upper() not in ("BODY CENTER", "GEOCENTRIC"):
        raise header.source.error(line, f"the vectors start from the site {site[:40]}. {_ASK}")
    return centre_named(header.entry("Center body name", "").text.partition("(")[0])
