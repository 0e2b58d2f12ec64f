"""Gravity fields from files in the format of the International Centre for Global Earth Models."""

import codecs
import itertools
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from cosim.astro.harmonics import HIGHEST_DEGREE
from cosim.astro.tables import Array
from cosim.astro.time import Epoch
from cosim.astro.validity import ModelRangeWarning

__all__ = ["read_gravity_field"]

MOST_BYTES = 2**31
LONGEST_LINE = 2**20
MOST_HEADER_LINES = 10_000

_EGM2008 = Path(__file__).parent / "data" / "EGM2008_70.gfc"
_YEAR = 365.25 * 86400.0
_VARYING = ("gfct", "trnd", "dot", "acos", "asin")


@dataclass(frozen=True, eq=False)
class GravityField:
    """Fully normalised coefficients, indexed by degree and order, with the mu and radius that they refer to."""

    name: str
    mu: float
    radius: float
    cosine: Array
    sine: Array
    notes: tuple[tuple[str, str], ...] = ()  # how its file was understood


@dataclass(frozen=True)
class _Header:
    name: str
    mu: float
    radius: float
    degree: int | None
    normalised: bool
    has_intervals: bool
    tide_system: str


@dataclass(frozen=True)
class _Term:
    """A row that varies in time. Version 2 of the format gives each its own interval."""

    key: str
    value: complex
    start: Epoch | None
    end: Epoch | None
    period: float


def read_gravity_field(
    degree: int, order: int | None = None, path: str | Path | None = None, epoch: Epoch | None = None
) -> GravityField:
    """Reads a gravity field from an ICGEM file. A coefficient that the file leaves out is zero.

    Args:
        degree: The highest degree to read, 2 or more.
        order: The highest order to read, by default the degree.
        path: The .gfc file. By default it is EGM2008, which comes with cosim up to degree 70.
        epoch: When to take the terms that vary in time. Without it they are taken at the file's latest reference date,
            with no periodic part.

    Returns:
        The field: its `name`, `mu` in m³/s², `radius` in m, and the fully normalised coefficients `cosine` and `sine`,
        indexed by degree and order.
    """
    path = _EGM2008 if path is None else Path(path)
    order = degree if order is None else order
    if degree < 2 or not 0 <= order <= degree:
        remedy = "Give a degree from 2, and an order up to it."
        raise ValueError(f"Degree {degree} and order {order} are no field. {remedy}")
    try:
        if path.stat().st_size > MOST_BYTES:
            raise ValueError(f"{path}: it is larger than the limit of 2 GB. Give a field of a lower degree.")
        with path.open(encoding=_encoding(path), errors="replace") as file:
            lines = _lines(path, file)
            header = _read_header(path, lines)
            if header.degree is not None and degree > header.degree:
                raise ValueError(_too_high(path, degree, header.degree))
            if degree > HIGHEST_DEGREE:
                raise ValueError(f"Degree {degree} is more than can be evaluated. Ask for {HIGHEST_DEGREE} or less.")
            values, varying = _read_rows(path, lines, header, degree, order, epoch)
    except OSError as error:
        raise ValueError(f"{path}: cannot be read ({error.strerror}). Give the path of an ICGEM .gfc file.") from None
    cosine, sine = values.real.copy(), values.imag.copy()
    cosine.flags.writeable = sine.flags.writeable = False
    return GravityField(header.name, header.mu, header.radius, cosine, sine, _notes(header, values, varying, epoch))


def _notes(header: _Header, values: NDArray[Any], varying: int, epoch: Epoch | None) -> tuple[tuple[str, str], ...]:
    degree, order = (size - 1 for size in values.shape)
    whole = f", of {header.degree} in the file" if header.degree else ""
    return (
        ("format", f"ICGEM gravity field {header.name}, {'fully normalised' if header.normalised else 'unnormalised'}"),
        ("time", f"{varying:,} terms vary, and are taken at {epoch or 'their last date'}" if varying else "constant"),
        ("terms", f"to degree {degree} and order {order}{whole}"),
        ("constants", f"GM {header.mu:.10g} m^3/s^2, radius {header.radius:.10g} m"),
        ("tides", f"{header.tide_system}, and C20 is used as it stands"),
    )


def _too_high(path: Path, degree: int, highest: int) -> str:
    return f"{path}: degree {degree} is beyond the file, which ends at {highest}. Ask for less, or give a fuller file."


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(2)
    if start in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    return {0: "utf-16-be", 1: "utf-16-le"}.get(start.find(0), "utf-8-sig")


def _lines(path: Path, file: TextIO) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE + 1), ""), 1):
        if len(line) > LONGEST_LINE:
            cause = f"the line is longer than {LONGEST_LINE:,} characters, so this is not an ICGEM file."
            raise ValueError(f"{path}:{number}: {cause} Give an unpacked .gfc file.")
        yield number, line


def _number(text: str) -> float:
    """Fortran writes its exponents with a D."""
    number = float(text.lower().replace("d", "e"))
    if not math.isfinite(number):
        raise ValueError(text)
    return number


def _read_header(path: Path, lines: Iterator[tuple[int, str]]) -> _Header:
    found: dict[str, tuple[int, str]] = {}
    for number, line in itertools.islice(lines, MOST_HEADER_LINES):
        key, text, *_ = *line[:1000].split(), "", ""
        key = key.lower()
        if key.startswith("end_of_head"):
            break
        if key.startswith("begin_of_head"):
            found.clear()
        found["gravity_constant" if key.endswith("gravity_constant") else key] = number, text
    else:
        cause = f"no line says end_of_head among the first {MOST_HEADER_LINES:,}, so this is not an ICGEM file."
        raise ValueError(f"{path}: {cause} Give an unpacked .gfc file.")

    def positive(key: str) -> float:
        if key not in found:
            remedy = "Add a line with that word and its value."
            raise ValueError(f"{path}:{number}: the header ends without {key}. {remedy}")
        at, text = found[key]
        try:
            if _number(text) > 0.0:
                return _number(text)
        except ValueError:
            pass
        raise ValueError(f"{path}:{at}: {key} is {text!r}. Give a positive number.")

    at, norm = found.get("norm", (0, "fully_normalized"))
    if norm.lower() not in ("fully_normalized", "unnormalized"):
        raise ValueError(f"{path}:{at}: norm is {norm!r}. Write fully_normalized or unnormalized.")
    return _Header(
        name=found.get("modelname", (0, path.stem))[1],
        mu=positive("gravity_constant"),
        radius=positive("radius"),
        degree=int(positive("max_degree")) if "max_degree" in found else None,
        normalised=norm.lower() == "fully_normalized",
        has_intervals=found.get("format", (0, ""))[1].lower().startswith("icgem2"),
        tide_system=found.get("tide_system", (0, "not stated"))[1],
    )


def _read_rows(
    path: Path, lines: Iterator[tuple[int, str]], header: _Header, degree: int, order: int, epoch: Epoch | None
) -> tuple[NDArray[np.complex128], int]:
    """The coefficients, as cosine + i sine, and how many of them vary in time."""
    values = np.zeros((degree + 1, order + 1), dtype=complex)
    wanted = np.tri(degree + 1, order + 1, dtype=bool)
    wanted[:2] = False
    is_missing: Any = wanted.data  # far quicker to index than the array
    missing, ending = int(wanted.sum()), ("", "")
    varying: dict[tuple[int, int], list[_Term]] = {}
    highest = 0
    for number, line in lines:
        if not (fields := line.split()) or fields[0].startswith("#"):
            continue
        try:
            key, n, m = fields[0].lower(), int(fields[1]), int(fields[2])
            if not 0 <= m <= n or (key != "gfc" and key not in _VARYING):
                raise ValueError(line)
            highest, ending = max(highest, n), (ending[1], line)
            if n > degree or m > order:
                # A term's trend may come anywhere later, so only a static file can be left early.
                if not missing and not varying:
                    break
                continue
            value = complex(_number(fields[3]), _number(fields[4]))
            if not header.normalised:
                value *= _normaliser(n, m)
            if key == "gfc":
                values[n, m] = value
            else:
                varying.setdefault((n, m), []).append(_term(key, value, fields[5:], header.has_intervals))
            missing -= is_missing[n, m]
            is_missing[n, m] = False
        except (ValueError, IndexError, OverflowError):
            raise ValueError(
                f"{path}:{number}: cannot read {line.strip()[:100]!r}. Write a key (gfc, {', '.join(_VARYING)}), the "
                "degree, an order up to it, the two coefficients, and last any dates (yyyymmdd) and period."
            ) from None
    if degree > highest:
        raise ValueError(_too_high(path, degree, highest))
    _warn_if_cut(path, *ending, (degree, order) if wanted[-1, -1] else None)
    outside = False
    for index, terms in varying.items():
        change, covered = _at_epoch(terms, epoch)
        values[index] += change
        outside |= not covered
    if outside:
        message = f"{path}: {epoch} is outside the dates that the field covers. The nearest of them is used."
        warnings.warn(message, ModelRangeWarning, stacklevel=3)
    return values, len(varying)


def _warn_if_cut(path: Path, above: str, last: str, lacking: tuple[int, int] | None) -> None:
    """Whether a file is sorted by degree or by order, the highest of both is the last that is wanted."""
    if lacking:
        cause = f"it has no term of degree {lacking[0]} and order {lacking[1]}, so it may be cut short."
        remedy = "What it lacks is taken as zero. Copy the whole file again, or ask for a lower `order`."
        warnings.warn(f"{path}: {cause} {remedy}", stacklevel=4)
    elif not last.endswith("\n") and _last_digits(last) < _last_digits(above):
        cause = "it ends within a row that is shorter than the one above, so it may be cut short."
        warnings.warn(f"{path}: {cause} Copy the whole file again.", stacklevel=4)


def _last_digits(row: str) -> tuple[int, int]:
    """How many numbers a row has, and how long the last is."""
    fields = row.split() or [""]
    return len(fields), len(fields[-1].lstrip("+-"))


def _normaliser(n: int, m: int) -> float:
    return math.exp(0.5 * (math.lgamma(n + m + 1) - math.lgamma(n - m + 1))) / math.sqrt((2 if m else 1) * (2 * n + 1))


@lru_cache(maxsize=256)
def _date(text: str) -> Epoch:
    """yyyymmdd, or yyyymmdd.hhmm. A minute's difference in scale is nothing to a gravity field."""
    day, _, clock = text.partition(".")
    clock = clock.ljust(4, "0")
    return Epoch(datetime.strptime(day, "%Y%m%d"), "tt") + (3600.0 * int(clock[:2]) + 60.0 * int(clock[2:4]))


def _term(key: str, value: complex, rest: list[str], has_intervals: bool) -> _Term:
    """Dates and periods are counted from the end of the row, since the columns of errors before them are optional."""
    period = _number(rest.pop()) if key in ("acos", "asin") else 1.0
    if period <= 0.0:
        raise ValueError(period)
    if has_intervals:
        return _Term(key, value, _date(rest[-2]), _date(rest[-1]), period)
    return _Term(key, value, _date(rest[-1]) if key == "gfct" else None, None, period)


def _at_epoch(terms: list[_Term], epoch: Epoch | None) -> tuple[complex, bool]:
    """The sum of one coefficient's terms, and whether the file covers the epoch."""
    bases = [(term.start, term) for term in terms if term.key == "gfct" and term.start]
    bases.sort(key=lambda pair: pair[0])
    if not bases:
        return 0j, True
    if epoch is None:
        return bases[-1][1].value, True
    start, base = next((pair for pair in reversed(bases) if pair[0] <= epoch), bases[0])
    when = epoch if base.end is None else min(max(epoch, start), base.end - 1e-9)
    total = base.value
    for term in terms:
        if term.key == "gfct" or (term.start and term.end and not term.start <= when < term.end):
            continue
        years = (when - (term.start or start)) / _YEAR
        phase = math.tau * years / term.period
        total += term.value * {"acos": math.cos(phase), "asin": math.sin(phase)}.get(term.key, years)
    return total, when == epoch
