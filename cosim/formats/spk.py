"""JPL's ephemeris kernels (SPK), through jplephem: states of one body against another, in ICRF axes."""

from __future__ import annotations

import itertools
import math
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from cosim.astro.tables import DAY, Array, tabulate
from cosim.astro.time import J2000, Epoch
from cosim.authoring.errors import suggestion

from .frames import Frame
from .segments import Interpolation, Segment
from .source import MOST_ROWS, MOST_SEGMENTS, FormatError, Source

_NAIF_IDS = {"solar system barycenter": 0, "sun": 10, "moon": 301, "earth moon barycenter": 3}
_PLANETS = ("mercury", "venus", "earth", "mars", "jupiter", "saturn", "uranus", "neptune", "pluto")
_NAIF_IDS |= {name: 100 * number + 99 for number, name in enumerate(_PLANETS, 1)}
_NAIF_IDS |= {f"{name} barycenter": number for number, name in enumerate(_PLANETS, 1)}
_FRAMES = {1: Frame("gcrf"), 17: Frame("icrf ecliptic")}
_STARTS = [kind + struct.pack(order, 2, 6) for kind in (b"DAF/SPK ", b"NAIF/DAF") for order in ("<II", ">II")]
_J2000_DAY = 2451545.0
_LONGEST_CHAIN = 20
_ROWS_EACH_RECORD = 32
_AT_ONCE = 10_000


def is_kernel(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(8).startswith((b"DAF/", b"NAIF/DAF"))
    except OSError:
        return False


def kernel_table(
    path: Path, target: str, centre: str, epoch: Epoch, duration: float, margin: float
) -> tuple[Array, Source]:
    """Like `cosim.astro.ephemerides.ephemeris_table`, with the source to publish. Raises FormatError."""
    with _opened(Source(path)) as kernel:
        ends = kernel.number_of(target), kernel.number_of(centre)
        # A quintic follows the Moon for three hours to within a millimetre.
        table = tabulate(lambda t: kernel.states(*ends, epoch, t)[:, :3], duration, margin, DAY / 8)
        kernel.note(*ends)
    return table, kernel.source


def read_kernel(source: Source, target: str, centre: str, epoch: Epoch, duration: float) -> list[Segment]:
    """Rows over a run, close enough for their polynomial to be the kernel's own."""
    with _opened(source) as kernel:
        if not target:
            known = suggestion("", kernel.names(), "It has")
            raise source.error(0, f"it holds several bodies. Choose one with the key `satellite`.{known}")
        ends = kernel.number_of(target), kernel.number_of(centre)
        length = max(duration, 1.0)
        kernel.states(*ends, epoch, np.array([0.0, length]))
        count = max(3, math.ceil(length * _ROWS_EACH_RECORD / kernel.shortest_record))
        if count > MOST_ROWS:
            raise source.error(0, f"the run would take more than {MOST_ROWS:,} rows from it. Shorten the run.")
        times = np.round(np.linspace(0.0, length, count + 1), 9)
        states = kernel.states(*ends, epoch, times)
        kernel.note(*ends)
    stated = Frame("gcrf"), "", Interpolation(4, is_hermite=True)
    return [Segment(source, np.zeros(len(times), np.intc), epoch, times, states[:, :3], states[:, 3:], *stated)]


@contextmanager
def _opened(source: Source) -> Iterator[_Kernel]:
    try:
        from jplephem.daf import DAF
        from jplephem.spk import SPK
    except ImportError:
        cause = "JPL kernels are read by the package jplephem, which is not installed."
        raise source.error(0, f"{cause} Run `pip install 'spacecraft-cosim[jpl]'`.") from None
    try:
        with source.path.open("rb") as file:
            # jplephem trusts the sizes of a summary, and takes gigabytes for damaged ones.
            if file.read(16) not in _STARTS:
                raise source.error(0, "it is no JPL kernel of the kind SPK, or is damaged. Give a .bsp file.")
            daf = DAF(file)
            if source.path.stat().st_size < 8 * (daf.free - 1):
                raise source.error(0, f"it is cut short: it should have {8 * (daf.free - 1):,} bytes. Copy it again.")
            if next(itertools.islice(daf.summary_records(), MOST_SEGMENTS // daf.summaries_per_record, None), None):
                raise source.error(0, f"it has more than {MOST_SEGMENTS:,} segments, or is damaged. Copy it again.")
            with np.errstate(all="ignore"):
                yield _Kernel(source, SPK(daf).segments)
    except FormatError:
        raise
    except (ValueError, OSError, LookupError, ArithmeticError, TypeError, MemoryError, struct.error) as error:
        raise source.error(0, f"the kernel is damaged: {str(error)[:200]}. Copy it again.") from None


@cache
def _other_names() -> dict[str, int]:
    """NAIF's names for moons, comets and spacecraft."""
    from jplephem.names import target_name_pairs

    return {re.sub(r"[\s_-]+", " ", name.lower()): number for number, name in target_name_pairs}


def _name(number: int) -> str:
    names = itertools.chain(_NAIF_IDS.items(), _other_names().items())
    return next((name for name, own in names if own == number), str(number))


class _Kernel:
    """Each segment gives a target against a centre. Where several cover a time, the last in the file holds."""

    def __init__(self, source: Source, segments: list[Any]) -> None:
        self.source, self.shortest_record = source, math.inf
        self.segments: dict[int, list[Any]] = {}
        for segment in segments:
            self.segments.setdefault(segment.target, []).append(segment)
        self.numbers = sorted({number for segment in segments for number in (segment.target, segment.center)})

    def names(self) -> list[str]:
        return [_name(number) for number in self.numbers]

    def number_of(self, name: str) -> int:
        """A planet that the kernel lacks is taken at the barycentre of it and its moons, as the DE series has it."""
        plain = re.sub(r"[\s_-]+", " ", name.lower()).replace("centre", "center")
        number = int(name) if re.fullmatch(r"-?\d{1,10}", name) else _NAIF_IDS.get(plain, _other_names().get(plain))
        if number is not None and number not in self.numbers and plain in _PLANETS and plain != "earth":
            number //= 100
        if number is None or number not in self.numbers:
            raise self.source.error(0, f"it has no body {name}.{suggestion(name, self.names(), 'It has')}")
        return number

    def note(self, target: int, centre: int) -> None:
        self.source.notes["format"] = f"JPL kernel, {_name(target)} against {_name(centre)}"
        self.source.notes["time"] = "TDB"

    def states(self, target: int, centre: int, epoch: Epoch, t: Array) -> Array:
        """A row of position and velocity in SI for each time, which counts seconds since `epoch`."""
        import erfa

        midnight, fraction = epoch.julian_date_parts("tt")
        states = np.zeros((len(t), 6))
        for begin in range(0, len(t), _AT_ONCE):
            days = fraction + t[begin : begin + _AT_ONCE] / DAY
            days += erfa.dtdb(midnight, days, 0.0, 0.0, 0.0, 0.0) / DAY
            (own, root), (other, other_root) = (self._from_root(end, midnight, days) for end in (target, centre))
            if (root != other_root).any():
                cause = f"nothing in it links {_name(target)} with {_name(centre)}."
                raise self.source.error(0, f"{cause} Set `body` to the centre of the kernel, or give a fuller one.")
            states[begin : begin + _AT_ONCE] = own - other
        if not np.isfinite(states).all():
            raise ValueError("a state is not finite")
        return states

    def _from_root(self, body: int, midnight: float, days: Array, chain: tuple[int, ...] = ()) -> tuple[Array, Any]:
        """The states against the body at the end of the chain of centres, and that body's number."""
        states, roots = np.zeros((len(days), 6)), np.full(len(days), body)
        if body in chain or len(chain) > _LONGEST_CHAIN:
            raise ValueError("its centres form a circle")
        zero, seconds = (midnight - _J2000_DAY) * DAY, days * DAY  # kept apart, as jplephem keeps them
        is_open = np.full(len(days), body in self.segments)
        for segment in reversed(self.segments.get(body, [])):
            is_covered = is_open & (segment.start_second - zero <= seconds) & (seconds <= segment.end_second - zero)
            if is_covered.any():
                rest, roots[is_covered] = self._from_root(segment.center, midnight, days[is_covered], (*chain, body))
                states[is_covered] = self._evaluated(segment, midnight, days[is_covered]) + rest
                is_open &= ~is_covered
        if is_open.any():
            ends = [end for segment in self.segments[body] for end in (segment.start_second, segment.end_second)]
            needed, first, last = (_date(each) for each in (zero + seconds[is_open][0], min(ends), max(ends)))
            cause = f"it does not have {_name(body)} at {needed}: its segments reach from {first} to {last}."
            raise self.source.error(0, f"{cause} Change `epoch` or `duration`, or give another kernel.")
        return states, roots

    def _evaluated(self, segment: Any, midnight: float, days: Array) -> Array:
        if segment.data_type not in (2, 3) or segment.frame not in _FRAMES:
            cause = f"{_name(segment.target)} has a segment of type {segment.data_type} in frame {segment.frame}."
            remedy = "Only types 2 and 3, in J2000 or ECLIPJ2000, are read: have it written as an OEM."
            raise self.source.error(0, f"{cause} {remedy}")
        _, length, coefficients = segment.load_array()
        if not 1.001 * DAY * length * coefficients.shape[1] >= segment.end_second - segment.start_second:
            raise ValueError("the records of a segment do not fill its span")
        self.shortest_record = min(self.shortest_record, DAY * float(length))
        values, rates = segment.compute_and_differentiate(np.full(len(days), midnight), days)
        # Type 3 has polynomials of its own for the velocity, in km/s. The slope of the position is in km a day.
        position, velocity = values[:3].T, values[3:].T if segment.data_type == 3 else rates.T / DAY
        axes = _FRAMES[segment.frame].axes(J2000, days)
        return 1e3 * np.hstack([position @ axes.T, velocity @ axes.T])


def _date(seconds: float) -> str:
    """Kernels reach beyond the years that an Epoch can show."""
    years = 2000 + seconds / (365.25 * DAY)
    return f"{(J2000 + float(seconds)).iso('tt', 0)} TDB" if 2 < years < 9998 else f"the year {years:.0f}"
