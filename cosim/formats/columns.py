"""Reads an orbit or an attitude from a table: which columns hold it, in which order, unit and frame."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from cosim.authoring.errors import suggestion

from .column_frames import FRAME_WORDS, frame_in_headings, orbit_unit_and_frame, words_in
from .frames import frame_named
from .headings import Column
from .recorded import is_within
from .segments import LENGTH_TOLERANCE, Segment, split_at_manoeuvres, unit_quaternions
from .source import Source
from .tables import CsvFile
from .time_keys import TimeKeys

# What a header may call each column, without punctuation. S2E marks the inertial frame with an i.
_POSITION = [rf"(r|p|pos|positioni?)?{axis}|position{index}" for index, axis in enumerate("xyz")]
_VELOCITY = [rf"(v|vel|velocityi?){axis}|{axis}dot|velocity{index}" for index, axis in enumerate("xyz")]
_QUATERNION = [f"(q|quat|quaternion){axis}" for axis in ("x", "y", "z", "[wcs]")]
_RATE = [rf"(w|omega|rate|angvel|angularvelocity){axis}|angularvelocity{index}" for index, axis in enumerate("xyz")]
_NUMBERED = re.compile(r"(?:q|quat|quaternion)([0-4])")
_SMALLEST_COUNT = 100.0
_MOST_SPOILED = 0.1  # of the rows. More than that speaks of the wrong columns.


@dataclass(frozen=True)
class FileKeys:
    """What a scenario says of a file of orbits or attitudes. Each is empty where the file decides."""

    frame: str = ""
    component: str = ""
    satellite: str = ""
    columns: tuple[str, ...] = ()
    unit: str = ""
    quaternion_order: str = ""
    time: TimeKeys | None = None


def read_table(source: Source, role: str, keys: FileKeys) -> list[Segment]:
    file = CsvFile(source, prefer_dates=True, time=keys.time)
    columns = _chosen(file, role, keys) if keys.columns else _found(file, role, keys)
    unit, frame = keys.unit, keys.frame
    if unit and all(column.unit for column in (columns if role == "orbit" else columns[4:])):
        raise source.error(file.layout.header_line, "no column is without its unit. Remove the key `unit`.")
    if role == "orbit":
        unit, frame = orbit_unit_and_frame(file, columns, unit, frame)
        units = [unit] * 3 + [f"{unit}/s"] * 3
    else:
        frame = frame or frame_in_headings(file, columns, role)
        units = [""] * 4 + [unit or "rad/s"] * 3
    width = len(units) - 3
    table = file.read(columns, units[: len(columns)], zero_is_missing=width)
    values, rates = np.hsplit(table.values, [width])
    axes = frame_named(frame or "GCRF", orbital_too=role == "attitude")
    whole = Segment(source, table.lines, table.origin, table.times, values, rates if rates.size else None, axes)
    if role == "attitude":
        source.notes["columns"] += f"; the scalar is {columns[3]}"
        whole = _with_unit_quaternions(file, whole)
    return split_at_manoeuvres(whole)


def _chosen(file: CsvFile, role: str, keys: FileKeys) -> list[Column]:
    columns = [column for name in keys.columns for column in file.named(name)]
    counts, what = ((3, 6), "position") if role == "orbit" else ((4, 7), "quaternion")
    if keys.component:
        raise file.source.error(0, "`columns` names the columns in full. Remove the key `component`.")
    if len(columns) not in counts or len(set(columns)) < len(columns):
        cause = f"`columns` names {len(set(columns))} different columns."
        raise file.source.error(0, f"{cause} Name the {counts[0]} of the {what}, and then perhaps its 3 rates.")
    if role == "orbit":
        return columns
    # Names that say which is the scalar hold, however they are listed.
    quaternion = _quaternion(file, columns[:4], keys.quaternion_order)
    return (quaternion or _ordered(file, columns[:4], keys.quaternion_order)) + columns[4:]


def _found(file: CsvFile, role: str, keys: FileKeys) -> list[Column]:
    """A heading may name its owner, as an exported one does: `leader.orbit.position[0]`."""
    source, line, order = file.source, file.layout.header_line, keys.quaternion_order
    owners: dict[str, list[Column]] = {}
    for column in file.columns:
        owners.setdefault(column.name.rpartition(".")[0], []).append(column)
    found = {
        owner: _matched(file, columns, _POSITION) if role == "orbit" else _quaternion(file, columns, order)
        for owner, columns in owners.items()
    }
    names = [owner for owner, columns in found.items() if len(columns) == (3 if role == "orbit" else 4)]
    is_unnamed = not any(column.name for column in file.columns)
    if not names and not keys.component:
        if role == "orbit" and is_unnamed and len(file.columns) in (3, 6):
            return file.columns
        if role == "orbit" and (framed := _in_a_named_frame(file)):
            return framed
        if role == "attitude" and order and len(file.columns) in ((4, 7) if is_unnamed else (4,)):
            return _ordered(file, file.columns[:4], order) + file.columns[4:]
    if not names:
        usual = "x, y, z and then vx, vy, vz" if role == "orbit" else "qx, qy, qz, qw and then wx, wy, wz"
        remedy = f"List them in `columns`{', with `quaternion_order`' * (role != 'orbit')}, or name them {usual}."
        raise source.error(line, f"no header says which columns hold the {role}. {remedy}")
    owner = one_owner(source, role, names, keys.component)
    rates = _matched(file, owners[owner], _VELOCITY if role == "orbit" else _RATE)
    if 0 < len(rates) < 3:
        given = " and ".join(column.name for column in rates)
        raise source.error(line, f"of the three rates, the header has only {given}. Give all three, or none.")
    return found[owner] + rates


def _in_a_named_frame(file: CsvFile) -> list[Column]:
    """The columns of an orbit whose headings have a word for its frame, like `x_ecef`."""
    for word in FRAME_WORDS:
        named = (column for column in file.columns if word in words_in(column))
        bare = {replace(column, name=re.sub(word, "", column.name.lower())): column for column in named}
        position, velocity = (_matched(file, list(bare), headings) for headings in (_POSITION, _VELOCITY))
        if len(position) == 3:
            return [bare[column] for column in position + (velocity if len(velocity) == 3 else [])]
    return []


def _plain_name(column: Column) -> str:
    """ROS calls a quaternion's x `orientation.x`."""
    name = re.sub(r"\borientation\.(?=[xyzw]$)", "q", column.name.lower())
    return re.sub(r"[\W_]", "", name.rpartition(".")[2])


def _matched(file: CsvFile, columns: list[Column], headings: list[str]) -> list[Column]:
    """The column for each heading that has one."""
    found = [[column for column in columns if re.fullmatch(heading, _plain_name(column))] for heading in headings]
    if twice := next((same for same in found if len(same) > 1), None):
        cause = f"the columns {twice[0].name} and {twice[1].name} mean the same."
        raise file.source.error(file.layout.header_line, f"{cause} Choose with `columns`.")
    return [same[0] for same in found if same]


def _quaternion(file: CsvFile, columns: list[Column], order: str) -> list[Column]:
    """The four columns that are named as a quaternion's, with the scalar last. None, if they are not all there."""
    numbered = {int(match[1]): column for column in columns if (match := _NUMBERED.fullmatch(_plain_name(column)))}
    if sorted(numbered) in ([0, 1, 2, 3], [1, 2, 3, 4]):
        four = _matched(file, columns, [f"(q|quat|quaternion){index}" for index in sorted(numbered)])
        if not order and all(_plain_name(column)[:-1] == "q" for column in four):
            order = "scalar_first" if 0 in numbered else "scalar_last"
        if not order and four[0].name.lower().rpartition(".")[2] == "quaternion[0]":  # as cosim exports it
            order = "scalar_last"
        return _ordered(file, four, order)
    lettered = [f"{heading}|q{index}" for heading, index in zip(_QUATERNION, ("1", "2", "3", "[04]"), strict=True)]
    four = _matched(file, columns, lettered)
    if len(four) == 4 and order:
        cause = f"the header says that {four[3]} is the scalar."
        raise file.source.error(file.layout.header_line, f"{cause} Remove the key `quaternion_order`.")
    return four if len(four) == 4 else []


def _ordered(file: CsvFile, four: list[Column], order: str) -> list[Column]:
    if not order:
        cause = f"the quaternion's scalar may be {four[0]} or {four[3]}."
        remedy = "Say which with `quaternion_order: scalar_first` or `scalar_last`."
        raise file.source.error(file.layout.header_line, f"{cause} {remedy}")
    return [*four[1:], four[0]] if order == "scalar_first" else four


def _with_unit_quaternions(file: CsvFile, segment: Segment) -> Segment:
    """Flight software may send whole numbers times a large constant, and an archive may average two opposite signs."""
    source, quaternions = file.source, segment.values
    lengths = np.sqrt(np.einsum("ij,ij->i", quaternions, quaternions))
    if (usual := float(np.median(lengths))) > _SMALLEST_COUNT:
        quaternions /= usual
        lengths /= usual
        source.notes["scale"] = f"the quaternions are counts, of length {usual:.6g}"
    is_spoiled = np.abs(lengths - 1) > LENGTH_TOLERANCE
    if 0 < (count := int(is_spoiled.sum())) <= _MOST_SPOILED * len(lengths):
        line, length = int(segment.lines[is_spoiled][0]), lengths[is_spoiled][0]
        source.warn(line, f"the quaternion's length is {length:.4g}, not 1. Such rows are left out: {count:,} in all.")
        file.leave_out(line, "whose quaternion's length is not 1", count)
        file.note_rows_left_out()
        segment = segment.rows(~is_spoiled)
    return replace(segment, values=unit_quaternions(source, segment.lines, segment.values))


def one_owner(source: Source, role: str, every: list[str], component: str) -> str:
    fitting = [name for name in every if not component or is_within(name, component)]
    if len(fitting) != 1:
        cause = f"it holds {len(fitting)} {role}s" if fitting else f"it holds no {role} of that name"
        raise source.error(0, f"{cause}. Choose one with the key `component`.{suggestion(component, every, 'It has')}")
    return fitting[0]
