"""Precise orbits in the format SP3, versions a to d. Clocks and accuracies are passed over."""

from __future__ import annotations

import re
from array import array

import numpy as np

from cosim.authoring.errors import suggestion

from .dates import Dates
from .frames import Frame, find_frame
from .gaps import LONG_GAP
from .numerals import is_number
from .segments import Interpolation, Segment, split_at_manoeuvres
from .source import Source

# Each time system as a scale, and the seconds by which it is ahead of that. Galileo, QZSS and NavIC keep GPS time.
# GLO has the hours of UTC, as RINEX 3.04 defines that name, and not those of Moscow, which the satellites keep.
_SYSTEMS = {
    "GPS": ("gps", 0), "GAL": ("gps", 0), "QZS": ("gps", 0), "IRN": ("gps", 0), "BDT": ("gps", -14),
    "TAI": ("tai", 0), "UTC": ("utc", 0), "GLO": ("utc", 0), "CCC": ("gps", 0),
}  # fmt: skip
_FIRST_LINE = re.compile(r"\s*#[a-d][PV][ \d]{4} [ \d]\d [ \d]\d", re.IGNORECASE)
_EPOCH = re.compile(r"\* +(\d{4}) +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?) +(\d?\d?)(\.\d*)?\s*")
_MOST_SATELLITES = 10_000
_MANOEUVRE_COLUMN = 78
_ROWS_IN_WINDOW = 10  # as is usual for rows that are 15 min apart


def is_sp3(head: str) -> bool:
    return bool(_FIRST_LINE.match(head))


def read_sp3(source: Source, satellite: str) -> list[Segment]:
    """`satellite` is a name like G05, and may be empty if the file has only one."""
    return _Reader(source, satellite).segments()


def _name(text: str) -> str:
    """Version a has no letter, since it knows only GPS."""
    match = re.fullmatch(r"([A-Z]?) *0*(\d{1,3})", text.strip().upper())
    return f"{match[1] or 'G'}{int(match[2]):02d}" if match else text.strip()


class _Reader:
    def __init__(self, source: Source, satellite: str) -> None:
        self.source, self.satellite, self.wanted = source, satellite, _name(satellite)
        self.first_line, self.system, self.has_ended = "", "", False
        self.names: dict[str, str] = {}
        self.dates: Dates | None = None
        self.seconds, self.interval, self.epoch_count, self.absent = 0.0, 0.0, 0, 0
        self.times, self.lines = array("d"), array("i")
        self.positions, self.velocities = array("d"), array("d")

    def segments(self) -> list[Segment]:
        for number, line in self.source.lines():
            self._take(number, line)
        self._check()
        assert self.dates and self.dates.origin
        positions, velocities = (np.frombuffer(part).reshape(-1, 3) for part in (self.positions, self.velocities))
        positions *= 1e3
        velocities *= 0.1  # from dm/s
        rates = velocities if len(velocities) == len(positions) and velocities.any(axis=1).all() else None
        # Its frames are the IGS's and the IERS's realisations of ITRF, unless one is named that we know as another.
        frame = find_frame(self.first_line[46:51].upper().replace("EME00", "EME2000")) or Frame("itrf", "earth")
        notes = self.source.notes
        notes["format"], notes["time"] = f"SP3-{self.first_line[1]}, satellite {self.wanted}", f"dates in {self.system}"
        notes["rows left out"] = f"{self.absent:,} of zeros" if self.absent else "none"
        origin, times = self.dates.origin - float(_SYSTEMS[self.system][1]), np.frombuffer(self.times)
        stated = frame, "earth", Interpolation(_ROWS_IN_WINDOW)
        return split_at_manoeuvres(Segment(self.source, self.lines, origin, times, positions, rates, *stated))

    def _take(self, number: int, line: str) -> None:
        kind = line[0].upper()
        self.first_line = self.first_line or line.strip()
        self.has_ended = line.strip().upper() == "EOF"
        if line.startswith("%c") and not self.system:
            self.system = line[9:12].upper()
        elif line.startswith("##") and is_number(line[24:38].strip()):
            self.interval = self.source.number(line[24:38].strip(), number)
        elif kind == "*":
            self._begin_epoch(number, line)
        elif kind in "PV" and self.dates:
            if line[1:4] not in self.names and len(self.names) < _MOST_SATELLITES:
                self.names[line[1:4]] = _name(line[1:4])
                self.wanted = self.wanted or self.names[line[1:4]]
            if self.names.get(line[1:4]) == self.wanted:
                self._add(kind, number, line)

    def _begin_epoch(self, number: int, line: str) -> None:
        if self.dates is None:
            self.system = "GPS" if self.system in ("", "CCC") else self.system
            if self.system not in _SYSTEMS:
                raise self.source.error(0, f"the time system {self.system} is not supported. Have it written in GPS.")
            if self.system == "GLO":
                self.source.warn(0, "its times in GLO are read as UTC. Some writers mean UTC+3 by it: check its span.")
            self.dates = Dates(self.source, _SYSTEMS[self.system][0])
        if not (match := _EPOCH.fullmatch(line)):
            raise self.source.error(number, f"{line[:40]!r} is no epoch like *  2024  3 20 12  0  0.00. Correct it.")
        year, month, day, hour, minute, second = (part.zfill(2) for part in match.groups()[:6])
        self.seconds = self.dates.seconds(f"{year}-{month}-{day}T{hour}:{minute}:{second}{match[7] or ''}", number)
        self.epoch_count += 1

    def _add(self, kind: str, number: int, line: str) -> None:
        if len(line.rstrip()) < 46:
            raise self.source.error(number, "the record ends before its third coordinate, in column 46. Correct it.")
        vector = self.source.numbers([line[at : at + 14].strip() for at in (4, 18, 32)], number)
        if kind == "V":
            if self.times and self.times[-1] == self.seconds:
                self.velocities.extend(vector)
        elif not any(vector):  # the format's mark for a position that is bad or absent
            self.absent += 1
        else:
            # A satellite may be back where it was, so that the rows alone do not show what is missing.
            if self.times and (step := self.seconds - self.times[-1]) > LONG_GAP * self.interval > 0:
                self.source.warn(
                    number, f"{step:g} s lie before this row, and the file's interval is {self.interval:g} s."
                )
            self.times.append(self.seconds)
            self.positions.extend(vector)
            self.lines.append(number)
            self.source.count_row(len(self.lines), number)
            if line[_MANOEUVRE_COLUMN : _MANOEUVRE_COLUMN + 1].upper() == "M":
                self.source.warn(number, "a manoeuvre is flagged before this row, and the polynomial smooths it over.")

    def _check(self) -> None:
        source, names, stated = self.source, sorted(set(self.names.values())), self.first_line[32:39].strip()
        if not self.has_ended:
            source.warn(0, "it ends without EOF, so it may be cut short. Copy the whole file again.")
        elif stated.isdecimal() and int(stated) > self.epoch_count:
            source.warn(1, f"it has {self.epoch_count} epochs, and says that it has {stated}. Is it cut short?")
        if self.wanted not in names or (not self.satellite and len(names) > 1):
            cause = f"it has no satellite {self.satellite}" if self.satellite else f"it has {len(names)} satellites"
            known = suggestion(self.satellite, names, "It has")
            raise source.error(0, f"{cause}. Choose one with the key `satellite`.{known}")
        if not self.lines:
            raise source.error(0, f"all positions of {self.wanted} are zero, which marks them absent. Choose another.")
