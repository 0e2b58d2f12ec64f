"""What CCSDS messages share, however they are written: segments of keywords and rows, and standard units."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from cosim.astro.tables import Array
from cosim.astro.time import SCALES, Epoch
from cosim.units import parse_unit

from .dates import Dates, read_date
from .keywords import MOST_KEYWORDS, Entry, Keywords
from .source import MOST_SEGMENTS, FormatError, Source

ROW_TAGS = {"OEM": "STATEVECTOR", "AEM": "ATTITUDESTATE"}

# The first pattern that a keyword matches gives the unit that the standard has for it.
_UNITS = (
    (r"[XYZ]", "km"),
    (r"[XYZ]_DOT", "km/s"),
    (r"GM", "km^3/s^2"),
    (r"MASS", "kg"),
    (r"MEAN_MOTION", "rev/day"),
    (r"NUTATION_PER", "s"),
    (r"Q._DOT", "1/s"),
    (r"ANGLE_._DOT|ANGVEL_.|.*_VEL", "deg/s"),
    (r"ANGLE_.|SPIN_.*|NUTATION.*|MOMENTUM_.*|INCLINATION|RA_OF_ASC_NODE|ARG_OF_PERICENTER|MEAN_ANOMALY", "deg"),
)


@dataclass
class Block(Keywords):
    """A segment of a message. A row is a date and some numbers, which in XML have `names`.

    `fault` is what is wrong with one message of a catalogue, which matters only if that one is chosen.
    """

    row_lines: array[int] = field(default_factory=lambda: array("i"))
    names: tuple[str, ...] = ()
    manoeuvres: list[Entry] = field(default_factory=list)
    fault: FormatError | None = None
    _dates: Dates | None = None
    _times: array[float] = field(default_factory=lambda: array("d"))
    _numbers: array[float] = field(default_factory=lambda: array("d"))
    _widths: dict[int, int] = field(default_factory=dict)  # each count of numbers, and the first line that has it

    def add(self, key: str, entry: Entry) -> None:
        if key == "MAN_EPOCH_IGNITION":
            self.manoeuvres.append(entry)
        elif len(self.entries) > MOST_KEYWORDS:
            raise self.source.error(entry.line, f"a segment has over {MOST_KEYWORDS} keywords. Check the file's kind.")
        elif not key.startswith(("MAN_", "USER_DEFINED", "COMMENT")):
            super().add(key.replace("USABLE", "USEABLE"), entry)

    @property
    def scale(self) -> str:
        return self.choice("TIME_SYSTEM", {scale.upper(): scale for scale in SCALES})

    def date(self, key: str) -> Epoch:
        return self.parsed(key, lambda text: read_date(text, self.scale))

    def number(self, key: str, default: str | None = None) -> float:
        """In the standard's unit, whichever the file names."""
        return in_standard_unit(self.source, key, self.entry(key, default))

    def add_row(self, date: str, cells: list[str], line: int) -> None:
        self._dates = self._dates or Dates(self.source, self.scale)
        self._widths.setdefault(len(cells), line)
        self._times.append(self._dates.seconds(date, line))
        self._numbers.extend(self.source.numbers(cells, line))
        self.row_lines.append(line)

    def table(self, names: Sequence[str]) -> tuple[Epoch, Array, Array]:
        """The first date, the seconds since, and the numbers."""
        if self._dates is None or self._dates.origin is None:
            raise self.source.error(self.line, "this segment has no rows. Add them, or remove it.")
        if missing := [name for name in names if self.names and name not in self.names]:
            raise self.source.error(self.row_lines[0], f"{missing[0]} is missing from this state. Add it.")
        for width, line in self._widths.items():
            if not self.names and width != len(names):
                cause = f"the row has {width} numbers after its date."
                raise self.source.error(line, f"{cause} Give {', '.join(names)}, with spaces between.")
        times = np.frombuffer(self._times)
        table = np.frombuffer(self._numbers).reshape(len(times), -1)
        self._warn_if_cut(self._dates.origin, times)
        if self.names and self.names != tuple(names):
            table = table[:, [self.names.index(name) for name in names]]
        return self._dates.origin, times, table

    def _warn_if_cut(self, origin: Epoch, times: Array) -> None:
        """STOP_TIME ends the span of the rows. Writers round it, and some put it where no row falls."""
        try:
            lacking = self.date("STOP_TIME") - origin - times[-1]
        except FormatError:
            return
        if lacking > max(0.999 * (times[-1] - times[-2:][0]), 1.0):
            cause = f"the rows end here, {lacking:.6g} s before STOP_TIME, so the file may be cut short."
            if self.source.ends_within_number and self.row_lines[-1] == self.source.unended_line:
                raise self.source.error(self.row_lines[-1], f"{cause} Its last number lacks digits too. Copy it again.")
            self.source.warn(self.row_lines[-1], f"{cause} Copy it again, or correct STOP_TIME.")


class Message:
    """`kind` is "OEM", "AEM", "OPM", "OMM" or another of the standard's. `blocks` are read as they are asked for."""

    def __init__(self, source: Source) -> None:
        self.source, self.kind, self.version = source, "", ""
        self.blocks: Iterator[Block] = iter(())
        self._block_count = self._row_count = 0

    def begin_block(self, line: int) -> Block:
        self._block_count += 1
        if self._block_count > MOST_SEGMENTS:
            raise self.source.error(line, f"the file has more than {MOST_SEGMENTS:,} segments. Split it.")
        return Block(self.source, line)

    def begin(self, kind: str, version: str, line: int) -> None:
        if self.kind and (kind != self.kind or (version != self.version and kind in ROW_TAGS)):
            cause = f"an {kind} {version} follows an {self.kind} {self.version}."
            raise self.source.error(line, f"{cause} Give each message a file of its own.")
        self.kind, self.version = kind, version

    def add_row(self, block: Block, date: str, cells: list[str], line: int) -> None:
        self._row_count += 1
        self.source.count_row(self._row_count, line)
        has_accelerations = self.kind == "OEM" and len(cells) == 9 and not block.names
        block.add_row(date, cells[:6] if has_accelerations else cells, line)

    def add_keyword(self, block: Block, key: str, entry: Entry) -> None:
        try:
            block.add(key, entry)
        except FormatError as error:
            self.refuse(block, error)

    def refuse(self, block: Block | None, error: FormatError) -> None:
        if block is None or self.kind != "OMM":
            raise error
        block.fault = block.fault or error


@lru_cache(maxsize=256)
def standard_unit(key: str) -> str:
    return next((unit for pattern, unit in _UNITS if re.fullmatch(pattern, key)), "")


def in_standard_unit(source: Source, key: str, entry: Entry) -> float:
    (number,), standard = source.numbers([entry.text], entry.line), standard_unit(key)
    # The standard's units are all in lower case, so a file in capitals means the same ones.
    unit = entry.unit.lower().replace("**", "^")
    if unit in ("", standard) or not standard:
        return number
    with source.at(entry.line):
        given, wanted = parse_unit(unit), parse_unit(standard)
    if not given.fits(wanted):
        raise source.error(entry.line, f"{key} is in {entry.unit}, which does not convert to {standard}. Correct it.")
    return number * float(given.factor / wanted.factor)
