"""The frame of a table's orbit or attitude, and the unit of its lengths, where its headings or its writer tell them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .frames import find_frame
from .headings import Column
from .sheets import Sheet

# Words that headings have for an orbit's frame, the nearest to GCRF first. ECI may be any, and is taken as GCRF.
FRAME_WORDS = {
    "gcrf": "GCRF", "icrf": "GCRF", "eci": "GCRF", "j2000": "EME2000", "eme2000": "EME2000", "teme": "TEME",
    "itrf": "ITRF", "ecef": "ITRF", "ecf": "ITRF", "wgs84": "ITRF",
}  # fmt: skip

_GMAT_TIME = re.compile(r"\w+\.((A1|TAI|TT|TDB|UTC)(ModJulian|Gregorian)|Elapsed(Secs|Days))", re.IGNORECASE)
_GMAT_FRAMES = {"earthmj2000eq": "EME2000", "earthmj2000ec": "ECLIPJ2000", "earthfixed": "ITRF", "earthicrf": "ICRF"}
_EXPORTED = re.compile(r"(?:^|\.)(?:position|quaternion)\[0\]$")  # by cosim, after a component's name
_FRAME_IN_TITLE = re.compile(
    r"(?i)\b(?:ECEF|ITRF\d*|TEME|[LV]VLH|Earth[- ]?fixed|Fixed Position|(?:True|Mean) ?of ?Date)\b"
)
_REMEDY = "The rows are read in GCRF: say which frame they are in with the key `frame`."


def words_in(column: Column) -> list[str]:
    """All those of its name, in lower case."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name).lower())


def frame_in_headings(sheet: Sheet, columns: Sequence[Column], role: str) -> str:
    """Empty for GCRF. An attitude's heading does not tell which way its turn goes, so that gets only a warning."""
    source, line = sheet.source, sheet.layout.header_line
    if _EXPORTED.search(columns[0].name):
        return ""
    words = dict.fromkeys(word for column in columns[: 6 if role == "orbit" else 4] for word in words_in(column))
    named = list(dict.fromkeys(FRAME_WORDS[word] for word in words if word in FRAME_WORDS))
    if role == "orbit" and len(named) > 1:
        raise source.error(line, f"the columns name both {named[0]} and {named[1]}. Choose `columns` of one frame.")
    if role == "orbit" and named:
        return named[0]
    for word in words:
        frame = find_frame(FRAME_WORDS.get(word, word))
        if word in ("ned", "enu") or (frame and frame.name not in ("gcrf", "eme2000")):
            source.warn(line, f"the headings name {word.upper()}. {_REMEDY}")
    if not named:
        sheet.warn_of_title(_FRAME_IN_TITLE, f"may name the rows' frame. {_REMEDY}")
    return ""


def orbit_unit_and_frame(file: Sheet, columns: Sequence[Column], unit: str, frame: str) -> tuple[str, str]:
    """The unit of bare lengths and the frame. GMAT's reports and Horizons' tables are in neither metres nor GCRF."""
    source, line, names = file.source, file.layout.header_line, [column.name for column in file.layout.columns]
    if any(_GMAT_TIME.fullmatch(name) for name in names):
        system = "".join(columns[0].name.split(".")[1:-1]) or "EarthMJ2000Eq"
        if not (frame := frame or _GMAT_FRAMES.get(system.lower(), "")):
            raise source.error(line, f"the axes of {system} are defined in GMAT's script. Name them with `frame`.")
        return unit or "km", frame
    is_horizons = "JDTDB" in map(str.upper, names) and not columns[0].unit
    if is_horizons and not (unit and frame):
        cause = "this is a part of a table from JPL Horizons, without the lines that give its units and its frame."
        remedy = "Give the whole of Horizons' output, or add `unit: km` and `frame: ICRF` or `ICRF_ECLIPTIC`."
        raise source.error(line, f"{cause} {remedy}")
    if is_horizons and unit.lower() == "au" and len(columns) > 3:
        raise source.error(line, "Horizons gives these velocities in au/d. Give the whole of its output.")
    return unit or "m", frame or frame_in_headings(file, columns, "orbit")
