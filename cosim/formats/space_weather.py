"""CelesTrak's space weather files, as text or CSV: the solar flux and the geomagnetic index of each day."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from cosim.astro.tables import Array
from cosim.astro.time import Epoch

from .dates import read_date
from .numerals import is_missing
from .sheets import Sheet
from .source import Source, file_version

MOST_DAYS = 100_000

# The columns of a day. The flux is as observed, at the Earth's distance on that day, which is what NRLMSISE-00 takes.
DAY_NUMBER, FLUX, MEAN_FLUX, AP, LINE = range(5)

_CSV_COLUMNS = ("DATE", "F10.7_OBS", "F10.7_OBS_CENTER81", "AP_AVG")
_TEXT_COLUMNS = (slice(112, 118), slice(118, 124), slice(78, 82))
_FORMAT = "I4,I3,I3,I5,I3,8I3,I4,8I4,I4,F4.1,I2,I4,F6.1,I2,5F6.1"
_SECTION = re.compile(r"(BEGIN|END)\s+(\w+)|NUM_(\w+)_POINTS\s+(\d{1,9})")
_LONGEST_STEP = 31  # days, from one monthly prediction to the next
_BURST = 400.0


@dataclass(frozen=True)
class SpaceWeather:
    """`days` has a row for each date of the file, in order. Ap is NaN in monthly predictions, which have none."""

    source: Source
    days: Array

    def over_run(self, epoch: Epoch, duration: float) -> tuple[Array, Source]:
        """For each UTC day of a run: its number, the flux of the day before, the 81-day mean, and Ap.

        The source that comes with them has the warnings of those days. Raises FormatError if the file lacks any.
        """
        first, last = (instant.day_and_seconds()[0] for instant in (epoch, epoch + duration))
        known, use = self.days[:, DAY_NUMBER], Source(self.source.path)
        if first - 1 < known[0] or last > known[-1]:
            cause = f"it covers {_date(known[0])} to {_date(known[-1])}, and the run needs {_date(first - 1)} to"
            raise use.error(0, f"{cause} {_date(last)}. Change `epoch` or `duration`, or give a fuller file.")
        use.notes, use.warnings = self.source.notes, list(self.source.warnings)
        rows = self.days[np.searchsorted(known, first - 1, "right") - 1 : np.searchsorted(known, last) + 1]
        for before, after in (rows[at : at + 2] for at in np.flatnonzero(np.diff(rows[:, DAY_NUMBER]) > 1)):
            if not math.isnan(after[AP]) or after[DAY_NUMBER] - before[DAY_NUMBER] > _LONGEST_STEP:
                cause = f"the days from {_date(before[DAY_NUMBER])} to {_date(after[DAY_NUMBER])} are missing."
                use.warn(int(before[LINE]), f"{cause} A straight line crosses the gap.")
        flux = np.where(rows[:, FLUX] > _BURST, rows[:, MEAN_FLUX], rows[:, FLUX])
        for row in rows[rows[:, FLUX] > _BURST]:
            use.warn(int(row[LINE]), f"F10.7 is {row[FLUX]:g}, as during a radio burst. Its 81-day mean is used.")
        days, known = np.arange(first, last + 1.0), rows[:, DAY_NUMBER]
        means, ap = (np.interp(days, known, rows[:, column]) for column in (MEAN_FLUX, AP))
        return np.column_stack([days, np.interp(days - 1, known, flux), means, ap]), use


def is_space_weather(head: str) -> bool:
    return bool(re.search(r"(?i)F10\.7_OBS_CENTER81|CSSISPACEWEATHER|BEGIN[ \t]+OBSERVED", head))


def read_space_weather(path: Path) -> SpaceWeather:
    """Raises FormatError."""
    return _read(path, file_version(path))


@lru_cache(maxsize=2)
def _read(path: Path, version: object) -> SpaceWeather:
    """`version` is only there to key the cache."""
    source, numbers = Source(path), array("d")
    head = source.head.upper()
    if not is_space_weather(head):
        raise source.error(0, "it is no space weather file of CelesTrak's. Give one like SW-All.txt or SW-All.csv.")
    for line, (date, *cells) in _csv_rows(source) if _CSV_COLUMNS[2] in head else _text_rows(source):
        with source.at(line):
            day = read_date(date, "tai").day_and_seconds("tai")[0]  # since the files begin before UTC did
        flux, mean = source.numbers(cells[:2], line)
        ap = math.nan if is_missing(cells[2]) else source.number(cells[2], line)
        if min(flux, mean) <= 0 or mean > _BURST or ap < 0 or ap > 400:
            cause = f"F10.7 of {flux:g}, its mean of {mean:g} and Ap of {ap:g} are not all possible."
            raise source.error(line, f"{cause} Correct the row.")
        numbers.extend((day, flux, mean, ap, line))
        if len(numbers) > (LINE + 1) * MOST_DAYS:
            raise source.error(line, f"the file has more than {MOST_DAYS:,} days. Check the file's kind.")
    source.check_decimal_marks()
    if not numbers:
        raise source.error(0, "it has no rows. Copy the whole file again.")
    rows = np.frombuffer(numbers).reshape(-1, LINE + 1)
    # Observations come before predictions, so the first row of a day is the better.
    days = rows[np.unique(rows[:, DAY_NUMBER], return_index=True)[1]]
    _note(source, days, len(rows) - len(days))
    return SpaceWeather(source, days)


def _csv_rows(source: Source) -> Iterator[tuple[int, list[str]]]:
    sheet = Sheet(source, headings=_CSV_COLUMNS[1:])
    return sheet.rows([sheet.named(name)[0] for name in _CSV_COLUMNS])


def _text_rows(source: Source) -> Iterator[tuple[int, list[str]]]:
    """The columns are fixed, since predictions leave some of them blank."""
    section, count, stated = "", 0, dict[str, int]()
    for number, line in source.lines():
        text = line.strip().upper()
        if (layout := re.match(r"# ?FORMAT ?\((.*)\)", text)) and layout[1].replace(" ", "") != _FORMAT:
            raise source.error(number, "its columns are not those of version 1.2. Give CelesTrak's CSV file.")
        if not (marker := _SECTION.fullmatch(text)):
            if section and not text.startswith("#"):
                if len(text) < _TEXT_COLUMNS[1].stop or not re.match(r"\d{4} [ \d]\d [ \d]\d ", text):
                    raise source.error(number, "this is no whole row of a day, in its fixed columns. Copy it again.")
                count += 1
                yield number, ["-".join(text[:10].split()), *(text[columns].strip() for columns in _TEXT_COLUMNS)]
        elif marker[3]:
            stated[marker[3]] = int(marker[4])
        elif marker[1] == "BEGIN":
            section, count = marker[2], 0
        else:
            if count < stated.get(section, 0):
                source.warn(number, f"it has {count} rows here, and says that it has {stated[section]}. Is it whole?")
            section = ""
    if section:
        source.warn(0, f"it ends without END {section}, so it may be cut short. Copy the whole file again.")


def _note(source: Source, days: Array, repeated: int) -> None:
    daily = days[~np.isnan(days[:, AP]), DAY_NUMBER]
    source.notes = {
        "format": "CelesTrak's space weather",
        "columns": "the observed F10.7, its centred 81-day mean, and the daily Ap",
        "time": "days of UTC",
        "span": f"{_date(days[0, DAY_NUMBER])} to {_date(days[-1, DAY_NUMBER])}, {len(days):,} rows",
        "gaps": f"{np.sum(np.diff(daily) > 1)} among the daily rows" if (np.diff(daily) > 1).any() else "none",
        "rows left out": f"{repeated:,} of a day that is given twice" if repeated else "none",
    }


def _date(day: float) -> str:
    return Epoch.from_modified_julian_date(float(day), scale="tai").iso("tai", 0)[:10]
