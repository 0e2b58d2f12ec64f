"""STK's ephemeris (.e) and attitude (.a) files."""

from __future__ import annotations

import itertools
import re
from array import array
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from cosim.astro.bodies import body_named
from cosim.astro.euler import parse_sequence
from cosim.astro.geodetic import from_geodetic
from cosim.astro.tables import Array
from cosim.astro.time import Epoch

from .dates import LONGEST_SPAN, Dates, read_date
from .frames import Frame, centre_named, frame_named
from .keywords import MOST_KEYWORDS, Entry, Keywords
from .numerals import NUMBER
from .rotations import from_euler_angles, from_matrices
from .segments import HIGHEST_DEGREE, Interpolation, Segment, Turns, in_parts, split_at_manoeuvres, unit_quaternions
from .source import MOST_ROWS, MOST_SEGMENTS, Source, squeezed

_BEGIN = re.compile(r"^[ \t]*BEGIN[ \t]+(Ephemeris|Attitude)\b", re.IGNORECASE | re.MULTILINE)
# How many numbers follow the time.
_WIDTHS = {
    "Ephemeris": {
        "EphemerisTimePos": 3, "EphemerisTimePosVel": 6, "EphemerisTimePosVelAcc": 9, "EphemerisLLATimePos": 3,
    },
    "Attitude": {
        "AttitudeTimeQuaternions": 4, "AttitudeTimeQuatScalarFirst": 4, "AttitudeTimeQuatAngVels": 7,
        "AttitudeTimeEulerAngles": 3, "AttitudeTimeEulerAnglesAndRates": 6, "AttitudeTimeYPRAngles": 3,
        "AttitudeTimeYPRAnglesAndRates": 6, "AttitudeTimeDCM": 9, "AttitudeTimeDCMAngVels": 12,
    },
}  # fmt: skip
_METRES = {"Meters": 1.0, "Kilometers": 1e3, "Feet": 0.3048, "KiloFeet": 304.8, "NauticalMiles": 1852.0}
_SECONDS = {"EpSec": 1.0, "EpMin": 60.0, "EpHr": 3600.0, "EpDay": 86400.0}
_CALENDARS = {"UTCG": "utc", "ISO-YMD": "utc", "ISO-YD": "utc", "TAIG": "tai", "TDTG": "tt", "GPSG": "gps"}
_ROWS = "the name of the rows' format"


def stk_kind(text: str) -> str:
    """ "Ephemeris", "Attitude", or nothing for another kind of file."""
    match = _BEGIN.search(text, 0, 2**16)
    return match[1].title() if match else ""


class StkFile(Keywords):
    def __init__(self, source: Source) -> None:
        super().__init__(source, 0)
        self.kind = stk_kind(source.head)
        self.row_lines, self.boundaries = array("i"), list[Entry]()
        self._has_ended = False
        # Keywords may follow the rows, so the file is gone through twice.
        self._row_count = sum(1 for _ in self._rows())
        source.notes["format"] = f"STK {self.kind.lower()}, {self.entry(_ROWS).text}"

    def _rows(self) -> Iterator[tuple[int, str]]:
        """Each with its line. The keywords are gathered on the way."""
        section, has_format, self.boundaries = "", False, []
        for number, line in self.source.lines():
            key, value = [*line.partition("#")[0].split(None, 1), "", ""][:2]
            word, value = key.upper(), value.strip()
            if word in ("BEGIN", "END"):
                self.line = self.line or number
                self._has_ended = self._has_ended or (word == "END" and squeezed(value) == self.kind.upper())
                section = squeezed(value) if word == "BEGIN" and squeezed(value) != self.kind.upper() else ""
            elif not key or not 0 < self.line < number or key.startswith("```"):
                continue
            elif section == "SEGMENTBOUNDARYTIMES":
                self.boundaries.append(Entry(f"{key} {value}".strip(), number))
                if len(self.boundaries) > MOST_SEGMENTS:
                    raise self.source.error(number, f"the file has more than {MOST_SEGMENTS:,} segments. Split it.")
            elif word.startswith("COVARIANCETIME"):
                section = word
            elif section:
                continue
            elif word.startswith(self.kind.upper()) and not value:
                self.add(_ROWS, Entry(re.sub("(?i)Eci|Ecf", "", key), number, key.upper()))
                has_format = True
            elif has_format and not (key.isalpha() and word.startswith(("COVARIANCE", "NUMBEROF"))):
                yield number, f"{key} {value}"
            elif len(self.entries) < MOST_KEYWORDS and not NUMBER.fullmatch(key):
                self.add(key, Entry(value.strip("\"'"), number))
            else:
                example = next(iter(_WIDTHS[self.kind]))
                raise self.source.error(number, f"no line above names the rows' format. Add one, like {example}.")

    def segments(self) -> list[Segment]:
        centre = centre_named(self.entry("CentralBody", "Earth").text)
        (origin, seconds), boundaries = self._time_reader(), self.boundaries
        times, table = self._table(seconds)
        is_orbit = self.kind == "Ephemeris"
        values, rates = self._states(table, centre) if is_orbit else in_parts(table, self.row_lines, self._attitudes)
        stated = self._frame(centre, origin), centre, self._interpolation(has_rates=rates is not None)
        whole = Segment(self.source, self.row_lines, origin, times, values, rates, *stated)
        return split_at_manoeuvres(whole, [self._row_at(times, seconds, entry) for entry in boundaries])

    def _date(self, key: str) -> Epoch:
        return self.parsed(key, lambda text: read_date(re.sub("(?i)UTCG$", "", text), "utc"))

    def _time_reader(self) -> tuple[Epoch, Callable[[list[str], int], float]]:
        """The origin, and what reads a time from the cells that it takes up."""
        origin = self._date("ScenarioEpoch")
        self.choice("TimeScale", {"UTC": None}, "UTC")
        name = self.choice("TimeFormat", {name: name for name in (*_SECONDS, *_CALENDARS, "JDate")}, "EpSec")
        self.source.notes["time"] = f"{name}, with the ScenarioEpoch {origin}"
        dates = Dates(self.source, _CALENDARS.get(name, "utc"), origin)
        if name in _CALENDARS:
            return origin, lambda cells, line: dates.seconds(" ".join(cells), line)
        if name == "JDate":
            return origin, lambda cells, line: dates.julian_seconds(" ".join(cells), line)
        return origin, lambda cells, line: _SECONDS[name] * self.source.numbers([" ".join(cells)], line)[0]

    def _table(self, seconds: Callable[[list[str], int], float]) -> tuple[Array, Array]:
        width, times, values = self.choice(_ROWS, _WIDTHS[self.kind]), array("d"), array("d")
        time_cells = 4 if squeezed(self.entry("TimeFormat", "").text).endswith("G") else 1
        # As in STK, rows beyond the stated number are not read.
        count = self.whole_number(f"NumberOf{self.kind}Points", MOST_ROWS, min(self._row_count, MOST_ROWS + 1))
        if not 0 < count <= self._row_count:
            cause = f"it has {self._row_count} rows, and says that it has {count}."
            raise self.source.error(self.entry(_ROWS).line, f"{cause} Copy the whole file again, or correct that.")
        if not self._has_ended:
            self.source.warn(0, f"it ends without END {self.kind}, so it may be cut short. Copy the whole file again.")
        if count < self._row_count:
            self.source.notes["rows left out"] = f"{self._row_count - count:,} beyond NumberOf{self.kind}Points"
        for line, row in itertools.islice(self._rows(), count):
            self.row_lines.append(line)
            cells = row.replace(";", " ").split()
            if len(cells) != time_cells + width:
                cause = f"the row has {len(cells)} cells, and {self.entry(_ROWS).text} has a time and {width} numbers."
                raise self.source.error(line, f"{cause} Give those, with spaces between.")
            times.append(seconds(cells[:time_cells], line))
            if abs(times[-1]) > LONGEST_SPAN:
                raise self.source.error(line, "this time is centuries from the ScenarioEpoch. Correct it.")
            values.extend(self.source.numbers(cells[time_cells:], line))
        return np.frombuffer(times), np.frombuffer(values).reshape(count, -1)

    def _row_at(self, times: Array, seconds: Callable[[list[str], int], float], boundary: Entry) -> int:
        time = seconds(boundary.text.split(), boundary.line)
        row = min(int(np.searchsorted(times, time - 1e-6)), len(times) - 1)
        if times[0] < time < times[-1] and abs(times[row] - time) > 1e-6:
            raise self.source.error(boundary.line, "no row has the time of this boundary. Add the rows on its sides.")
        return row

    def _frame(self, centre: str, origin: Epoch) -> Frame:
        key = "CoordinateSystem" if self.kind == "Ephemeris" else "CoordinateAxes"
        is_fixed = self.kind == "Ephemeris" and "ECI" not in self.entry(_ROWS).unit
        text, line, _ = self.entry(key, "Fixed" if is_fixed else "Inertial")
        name, frozen = squeezed(text), None
        if name.endswith("OFEPOCH"):
            name, frozen = name.replace("OFEPOCH", "OFDATE"), self._date(f"{key}Epoch")
        # About another body, STK's frames of date and its inertial frame follow that body's equator.
        if centre != "earth" and (name == "INERTIAL" or name.endswith("OFDATE")):
            cause = f"the frame {text} is supported for the Earth only."
            raise self.source.error(line, f"{cause} Have the file written in ICRF, J2000 or Fixed.")
        # STK's LVLH has x up. The one with z down, which is LVLH elsewhere, is its VVLH.
        name = {"INERTIAL": "ICRF", "LVLH": "RSW"}.get(name, name if frozen else text)
        with self.source.at(line):
            return frame_named(name, frozen, orbital_too=self.kind == "Attitude")

    def _interpolation(self, has_rates: bool) -> Interpolation:
        is_hermite = self.choice("InterpolationMethod", {"Lagrange": False, "Hermite": True}, "Lagrange") and has_rates
        key = "InterpolationSamplesM1" if "InterpolationSamplesM1" in self else "InterpolationOrder"
        highest = HIGHEST_DEGREE // 2 if is_hermite else HIGHEST_DEGREE
        order = self.whole_number(key, highest, default=5 if self.kind == "Ephemeris" else 1)
        return Interpolation(1 + max(1, order), is_hermite)

    def _states(self, table: Array, centre: str) -> tuple[Array, Array | None]:
        metres = self.choice("DistanceUnit", _METRES, "Meters")
        if "LLA" in self.entry(_ROWS).unit:
            return self._from_geodetic(table, metres, centre), None
        table *= metres
        return table[:, :3], table[:, 3:6] if table.shape[1] > 3 else None

    def _from_geodetic(self, table: Array, metres: float, centre: str) -> Array:
        """Rows of latitude and longitude in degrees, and the height above the ellipsoid, become positions in place."""
        self.choice("CoordinateSystem", {"Fixed": None}, "Fixed")
        with self.source.at(self.entry(_ROWS).line):
            body = body_named(centre)
        for line, row in zip(self.row_lines, table, strict=True):
            if abs(row[0]) > 90:
                raise self.source.error(line, f"the latitude is {row[0]:g}°. Give it first, from -90 to 90.")
            row[:] = from_geodetic(
                np.radians(row[0]), np.radians(row[1]), row[2] * metres, body.radius, body.flattening
            )
        return table

    def _attitudes(self, table: Array, lines: Sequence[int]) -> Turns:
        name = self.entry(_ROWS).text.upper()
        rates = np.radians(table[:, -3:]) if name.endswith(("ANGVELS", "RATES")) else None
        if "QUAT" in name:
            order = [1, 2, 3, 0] if name.endswith("FIRST") else [0, 1, 2, 3]
            return unit_quaternions(self.source, lines, table[:, order]), rates
        if "DCM" in name:
            return from_matrices(self._checked(table[:, :9].reshape(-1, 3, 3), lines).mT), rates
        text, line, _ = self.entry("Sequence", "321" if "YPR" in name else "313")
        with self.source.at(line):
            sequence, columns = parse_sequence(text[:40]), [0, 1, 2]
            if "YPR" in name:
                if len(set(sequence)) < 3:
                    raise ValueError("a sequence of yaw, pitch and roll names each axis once. Give one like 321.")
                # These turn about the reference's axes, which is to turn about the body's in the reverse order.
                sequence = sequence[::-1]
                columns = [3 - axis for axis in sequence]
        angle_rates = np.zeros((len(table), 3)) if rates is None else rates[:, columns]
        quaternions, body_rates = from_euler_angles(np.radians(table[:, columns]), angle_rates, sequence)
        return quaternions, None if rates is None else body_rates

    def _checked(self, matrices: Array, lines: Sequence[int]) -> Array:
        errors = np.abs(matrices @ matrices.mT - np.eye(3)).max(axis=(1, 2)) + (np.linalg.det(matrices) < 0)
        if errors.max() > 0.02:
            raise self.source.error(lines[int(errors.argmax())], "this is no rotation matrix. Correct it.")
        return matrices
