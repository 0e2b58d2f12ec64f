"""Two-line element sets and their like: checked, and propagated with SGP4."""

from __future__ import annotations

import re
import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from cosim.astro.frames import convert_state
from cosim.astro.tables import DAY, Array
from cosim.astro.time import Epoch

__all__ = ["Tle"]

_SGP4_ZERO = 2433281.5  # the Julian date from which SGP4 counts days
_FRESH_DAYS = 30
_SEARCHED = np.geomspace(60.0, 200 * 365.25 * DAY, 1000)  # the ages at which a decay is looked for, 2 % apart
_FARTHEST = 2.5  # times the semi-major axis at the epoch, where an ellipse reaches 2 at most
_MEANINGLESS = -1
_DECAY_ERRORS = (1, 4, 6)  # drag has taken the eccentricity, the semi-latus rectum or the radius out of range

# SGP4's own reader takes a damaged field without complaint. Each is a name, its first and last column, and its form.
_NUMBER = ("catalogue number", 3, 7, r"[A-HJ-NP-Z]\d{4}| *\d+")
_ANGLE = r" *\d+\.\d{4}"
_EXPONENTIAL = r"[ +-][ \d]{5}[ +-]\d"
_FIELDS = {
    1: (
        _NUMBER,
        ("epoch", 19, 32, r"\d\d *\d+\.\d{8}"),
        ("first derivative of the mean motion", 34, 43, r"[ +\-0]\.\d{8}"),
        ("second derivative of the mean motion", 45, 52, _EXPONENTIAL),
        ("drag term", 54, 61, _EXPONENTIAL),
    ),
    2: (
        _NUMBER,
        ("inclination", 9, 16, _ANGLE),
        ("right ascension", 18, 25, _ANGLE),
        ("eccentricity", 27, 33, r" *\d+"),
        ("argument of perigee", 35, 42, _ANGLE),
        ("mean anomaly", 44, 51, _ANGLE),
        ("mean motion", 53, 63, r" *\d+\.\d{8}"),
    ),
}


class MeanElements(ABC):
    """What SGP4 propagates, whether it was written as two lines or as an OMM."""

    name: str

    @property
    @abstractmethod
    def epoch(self) -> Epoch: ...

    @abstractmethod
    def _record(self) -> Satrec: ...

    def state(self, t: ArrayLike = 0.0, frame: str = "gcrf", epoch: Epoch | None = None) -> tuple[Array, Array]:
        """Propagates the elements with SGP4.

        Args:
            t: Seconds since `epoch`: one number, or an array.
            frame: "teme", which is SGP4's own, or any other frame of `cosim.astro.frames.convert_state`.
            epoch: The instant from which times count, by default that of the elements.

        Returns:
            The position in m and the velocity in m/s, in `frame`. Each has a row for each time.
        """
        own = self.epoch
        times = np.asarray(t, dtype=float) + (0.0 if epoch is None else epoch - own)
        if not np.isfinite(times).all():
            raise ValueError("A time for SGP4 is not finite. Give seconds since the epoch.")
        position, velocity, errors = self._propagate(times.ravel())
        self._require_no_decay(times.ravel())
        if len(failed := np.flatnonzero(errors)):
            self._refuse(times.flat[failed[0]], errors[failed[0]], times.flat[failed[0]])
        teme = 1e3 * position.reshape(*times.shape, 3), 1e3 * velocity.reshape(*times.shape, 3)
        return teme if frame.lower() == "teme" else convert_state(*teme, "teme", frame, own, times)

    def require_in_orbit(self, epoch: Epoch) -> None:
        """Raises ValueError, with the date, if SGP4 has the object decay or fails on the way to `epoch`."""
        self.state(0.0, "teme", epoch)

    def _propagate(self, times: Array) -> tuple[Array, Array, Array]:
        """Positions in km and velocities in km/s, at seconds since the elements' epoch, with an error code for each."""
        record = self._record()
        midnights, fractions = np.full(times.size, record.jdsatepoch), record.jdsatepochF + times / DAY
        errors, position, velocity = record.sgp4_array(midnights, fractions)
        is_bound = np.linalg.norm(position, axis=1) < _FARTHEST * record.a * record.radiusearthkm
        is_sound = is_bound & np.isfinite(velocity).all(axis=1)
        return position, velocity, np.where((errors == 0) & ~is_sound, _MEANINGLESS, errors.astype(int))

    def _require_no_decay(self, times: Array) -> None:
        """SGP4 reports a decay only for a while: later its series in time lifts the object out of the ground again."""
        for sign in (1.0, -1.0):
            sampled = sign * _SEARCHED[np.less(_SEARCHED, np.max(sign * times, initial=0.0))]
            if len(failed := np.flatnonzero(self._propagate(sampled)[2])):
                finer = np.linspace(0.0, sampled[failed[0]], 10_000)
                errors = self._propagate(finer)[2]
                first = np.flatnonzero(errors)[0]
                self._refuse(times[sign * (times - finer[first]) >= 0][0], errors[first], finer[first])

    def _refuse(self, time: float, error: int, onset: float) -> NoReturn:
        """For a `time` that was asked for, which lies at or beyond the `onset` of an error."""
        date, since = (f"{(self.epoch + seconds).iso(digits=0)}Z" for seconds in (time, onset))
        cause = SGP4_ERRORS.get(error, "its series in time has lost all meaning")
        if onset > 0 and error in _DECAY_ERRORS:
            cause = f"it has decayed by {since} ({cause})"
        elif since != date:
            cause = f"beyond {since}, {cause}"
        remedy = f"Set `epoch` nearer to that of the elements, {self.epoch}, or use others."
        raise ValueError(f"SGP4 fails for {self.name or self._record().satnum} at {date}: {cause}. {remedy}")


@dataclass(frozen=True)
class Omm(MeanElements):
    """The numbers of an Orbit Mean-Elements Message, in SI but for the drag term, which is SGP4's B*."""

    name: str
    date: Epoch
    mean_motion: float
    eccentricity: float
    inclination: float
    ascending_node: float
    argument_of_periapsis: float
    mean_anomaly: float
    drag_term: float

    @property
    def epoch(self) -> Epoch:
        return self.date

    def _record(self) -> Satrec:
        midnight, fraction = self.date.julian_date_parts("utc")
        shape = (self.eccentricity, self.argument_of_periapsis, self.inclination)
        motion = (self.mean_anomaly, 60.0 * self.mean_motion, self.ascending_node)
        record = Satrec()
        record.sgp4init(WGS72, "i", 0, midnight - _SGP4_ZERO + fraction, self.drag_term, 0.0, 0.0, *shape, *motion)
        return record


@dataclass(frozen=True)
class Tle(MeanElements):
    """A two-line element set. Its lines are checked when it is made.

    Args:
        line1: The first line, of 69 characters, which starts with "1 ".
        line2: The second line.
        name: What messages call the satellite.
    """

    line1: str
    line2: str
    name: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "line1", _checked(self.line1, 1))
        object.__setattr__(self, "line2", _checked(self.line2, 2))
        first, second = (line[2:7].lstrip(" 0") for line in (self.line1, self.line2))
        if first != second:
            raise ValueError(f"The lines of the TLE are of two objects, {first} and {second}. Copy both from one set.")

    @classmethod
    def parse(cls, text: str) -> Tle:
        """The one element set in `text`, which has two lines, or three with the name first."""
        sets = parse_tles(text)
        if len(sets) != 1:
            raise ValueError(f"The text holds {len(sets)} element sets. Give one.")
        return sets[0]

    @property
    def catalogue_number(self) -> int:
        """The satellite's NORAD number. An Alpha-5 number is decoded: E8493 is 148493."""
        return int(self._record().satnum)

    @property
    def epoch(self) -> Epoch:
        """The instant for which the elements hold."""
        record = self._record()
        midnight = Epoch.from_julian_date(record.jdsatepoch)
        return midnight + round(record.jdsatepochF * DAY, 6)

    def _record(self) -> Satrec:
        return Satrec.twoline2rv(self.line1, self.line2, WGS72)


def perigee_rate(elements: MeanElements) -> float:
    """How fast the mean orbit turns at its perigee, in rad/s."""
    record = elements._record()
    return float(record.no_kozai / 60.0 * (1.0 + record.ecco) ** 0.5 / (1.0 - record.ecco) ** 1.5)


def warn_if_stale(place: object, elements: MeanElements, start: Epoch) -> None:
    if (days := abs(start - elements.epoch) / DAY) > _FRESH_DAYS:
        cause = f"the elements are of {elements.epoch}, {days:.0f} days from the start"
        remedy = "SGP4 errs by kilometres a day: set `epoch` nearer, or use other elements."
        warnings.warn(f"{place}: {cause}. {remedy}", stacklevel=1)


def parse_tles(text: str) -> list[Tle]:
    """Every element set in a text, each with or without a line for its name."""
    rows = enumerate(text.removeprefix("\ufeff").splitlines(), 1)
    lines = [(number, line.strip()) for number, line in rows if line.strip() and not line.startswith("#")]
    sets = []
    at = 0
    while at < len(lines):
        number, line = lines[at]
        # A name has at most 24 characters, which tells one such as "1 KUNS" from a damaged first line.
        named = not (line[:2] in ("1 ", "2 ") and len(line) > 26)
        pair = [line for _, line in lines[at + named : at + named + 2]]
        try:
            if len(pair) < 2:
                raise ValueError("The TLE ends early. Give both of its lines.")
            sets.append(Tle(pair[0], pair[1], line.removeprefix("0 ") if named else ""))
        except ValueError as error:
            raise ValueError(f"In the element set that starts on line {number}: {error}") from None
        at += named + 2
    return sets


def require_sgp4(ephemeris_type: str) -> None:
    """Refuses the ephemeris type of another theory. Published sets have 0, and older ones 2 or 3 for SGP4 and SDP4."""
    if (kind := ephemeris_type.strip()) not in ("", "0", "2", "3"):
        theory = {"1": "SGP", "4": "SGP4-XP", "5": "SDP8", "6": "special perturbations"}.get(kind, "another theory")
        cause = f"The ephemeris type is {kind[:20]}, so the elements are for {theory}, and SGP4 would misread them."
        raise ValueError(f"{cause} Use a set of type 0.")


def _checksum(line: str) -> int:
    return sum(int(character) if character.isdigit() else character == "-" for character in line[:68]) % 10


def _with_short_exponent(line: str) -> str:
    """Catalogues have written 0.45e-10 as 45000-10, which SGP4's own reader misreads. It becomes 04500-9."""
    for first in (44, 53):
        if match := re.fullmatch(r"([ +-]?)(\d{4,5})-([1-9]\d)", line[first : first + 8]):
            digits = round(float(f"0.{match[2]}e{14 - int(match[3])}"))
            line = f"{line[:first]}{match[1] or ' '}{digits:05d}-9{line[first + 8 :]}"
            line = f"{line[:68]}{_checksum(line)}"
    return line


def _checked(line: str, number: int) -> str:
    line = line.strip().replace("\xa0", " ")
    remedy = "Copy the line again from its source, with every space."
    if not line.startswith(f"{number} "):
        raise ValueError(f"Line {number} of the TLE starts with {line[:2]!r}, not '{number} '. Give both, in order.")
    if len(line) != 69 or not line.isascii():
        raise ValueError(f"Line {number} of the TLE has {len(line)} characters, and needs 69, all ASCII. {remedy}")
    checksum = _checksum(line)
    if line[68] != str(checksum):
        raise ValueError(f"Line {number} of the TLE ends with checksum {line[68]}, but adds up to {checksum}. {remedy}")
    if number == 1:
        require_sgp4(line[62])
        line = _with_short_exponent(line)
    for name, first, last, form in _FIELDS[number]:
        if not re.fullmatch(form, field := line[first - 1 : last]):
            cause = f"Line {number} of the TLE has {field!r} for the {name}, in columns {first} to {last}."
            raise ValueError(f"{cause} {remedy}")
    return line
