"""CCSDS attitude ephemeris messages, of versions 1 and 2.

Each kind of row gives the rotation from one frame to the other. Its quaternion, read as ours are, is the attitude
of the second frame in the first, and its rate is that of the second against the first.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from cosim.astro.euler import parse_sequence, to_euler
from cosim.astro.tables import Array

from .ccsds import Block, Message
from .frames import Frame, centre_named, find_frame, frame_named
from .oem import blocks_of_one_object, stated_interpolation, useable_span
from .rotations import conjugates, from_euler_angles, in_body_axes, products, unit_vectors
from .segments import Segment, Turns, in_parts, split_at_manoeuvres, unit_quaternions
from .source import squeezed

_QUATERNION = ("Q1", "Q2", "Q3", "QC")
_ANGLES = ("ANGLE_1", "ANGLE_2", "ANGLE_3")
_ANGLE_RATES = ("ANGLE_1_DOT", "ANGLE_2_DOT", "ANGLE_3_DOT")
_ANGULAR_VELOCITY = ("ANGVEL_X", "ANGVEL_Y", "ANGVEL_Z")
_SPIN = ("SPIN_ALPHA", "SPIN_DELTA", "SPIN_ANGLE", "SPIN_ANGLE_VEL")
_COLUMNS = {
    "QUATERNION": _QUATERNION,
    "QUATERNION/DERIVATIVE": (*_QUATERNION, *(f"{name}_DOT" for name in _QUATERNION)),
    "QUATERNION/RATE": (*_QUATERNION, *_ANGULAR_VELOCITY),
    "QUATERNION/ANGVEL": (*_QUATERNION, *_ANGULAR_VELOCITY),
    "EULER_ANGLE": _ANGLES,
    "EULER_ANGLE/RATE": (*_ANGLES, *_ANGLE_RATES),
    "EULER_ANGLE/DERIVATIVE": (*_ANGLES, *_ANGLE_RATES),
    "EULER_ANGLE/ANGVEL": (*_ANGLES, *_ANGULAR_VELOCITY),
    "SPIN": _SPIN,
    "SPIN/NUTATION": (*_SPIN, "NUTATION", "NUTATION_PER", "NUTATION_PHASE"),
    "SPIN/NUTATION_MOM": (*_SPIN, "MOMENTUM_ALPHA", "MOMENTUM_DELTA", "NUTATION_VEL"),
}
_ON_BOARD = re.compile(r"SC|BODY|ACC|ACTUATOR|AST|[CD]SS|ESA|GYRO|IMU|INSTRUMENT|MTA|RW|SA|SENSOR|STARTRACKER|TAM")


def read_aem(message: Message) -> list[Segment]:
    is_first_version = message.version.startswith("1")
    segments = (_segment(block, is_first_version) for block in blocks_of_one_object(message))
    return [part for segment in segments for part in split_at_manoeuvres(segment)]


def _segment(block: Block, is_first_version: bool) -> Segment:
    ends = block.choice("ATTITUDE_DIR", {"A2B": "AB", "B2A": "BA"}, None if is_first_version else "A2B")
    frame, reference = _reference(block)
    names = _columns(block, is_first_version)
    origin, times, table = block.table(names)

    def convert(rows: Array, lines: Sequence[int]) -> Turns:
        columns = dict(zip(names, rows.T, strict=True))
        if "ANGLE_1" in columns:
            quaternions, rates = _from_angles(block, columns)
        else:
            quaternions, rates = (_from_quaternions if "QC" in columns else _from_spin)(block, columns, lines)
        if "ANGVEL_X" in columns:
            rates = np.radians(_picked(columns, _ANGULAR_VELOCITY))
            rates = rates if _rate_frame(block) == ends[1] else in_body_axes(quaternions, rates)
        if reference == ends[1]:
            quaternions = conjugates(quaternions)
            rates = None if rates is None else -in_body_axes(quaternions, rates)
        return quaternions, rates

    quaternions, rates = in_parts(table, block.row_lines, convert)
    centre = centre_named(block.entry("CENTER_NAME", "").text)
    stated = stated_interpolation(block, has_rates=rates is not None), useable_span(block, origin)
    return Segment(block.source, block.row_lines, origin, times, quaternions, rates, frame, centre, *stated)


def _reference(block: Block) -> tuple[Frame, str]:
    """The frame that is not on the spacecraft, and whether that is A or B."""
    entries = {end: block.entry(f"REF_FRAME_{end}") for end in "AB"}
    known = [end for end, entry in entries.items() if find_frame(entry.text)]
    if len(known) == 2:
        raise block.source.error(entries["B"].line, "neither frame is the spacecraft's. Name one SC_BODY_1.")
    end = known[0] if known else "B" if _ON_BOARD.match(squeezed(entries["A"].text)) else "A"
    return block.parsed(f"REF_FRAME_{end}", lambda text: frame_named(text, orbital_too=True)), end


def _columns(block: Block, is_first_version: bool) -> tuple[str, ...]:
    names = block.choice("ATTITUDE_TYPE", _COLUMNS)
    if names[0] != "Q1":
        return names
    if squeezed(block.entry("ATTITUDE_TYPE").text).endswith("RATE") and "EULER_ROT_SEQ" in block:
        names = (*_QUATERNION, *_ANGLE_RATES)
    default = None if is_first_version and not block.names else "LAST"
    if block.choice("QUATERNION_TYPE", {"FIRST": False, "LAST": True}, default):
        return names
    rest = ("QC_DOT", *names[4:7]) if "QC_DOT" in names else names[4:]
    return ("QC", *names[:3], *rest)


def _rate_frame(block: Block) -> str:
    ends = {name: end for end in "AB" for name in (f"REF_FRAME_{end}", block.entry(f"REF_FRAME_{end}").text)}
    return block.choice("RATE_FRAME" if "RATE_FRAME" in block else "ANGVEL_FRAME", ends)


def _picked(columns: dict[str, Array], names: tuple[str, ...]) -> Array:
    return np.column_stack([columns[name] for name in names])


def _sequence(block: Block) -> tuple[int, int, int]:
    return block.parsed("EULER_ROT_SEQ", lambda text: parse_sequence(text[:40]))


def _from_quaternions(block: Block, columns: dict[str, Array], lines: Sequence[int]) -> Turns:
    quaternions = unit_quaternions(block.source, lines, _picked(columns, _QUATERNION))
    if "QC_DOT" in columns:
        derivatives = _picked(columns, _COLUMNS["QUATERNION/DERIVATIVE"][4:])
        return quaternions, 2.0 * products(conjugates(quaternions), derivatives)[:, :3]
    if "ANGLE_1_DOT" in columns:
        sequence = _sequence(block)
        angles = np.array([to_euler(quaternion, sequence) for quaternion in quaternions.tolist()])
        return quaternions, from_euler_angles(angles, np.radians(_picked(columns, _ANGLE_RATES)), sequence)[1]
    return quaternions, None


def _from_angles(block: Block, columns: dict[str, Array]) -> Turns:
    angles, has_rates = np.radians(_picked(columns, _ANGLES)), "ANGLE_1_DOT" in columns
    angle_rates = np.radians(_picked(columns, _ANGLE_RATES)) if has_rates else np.zeros_like(angles)
    quaternions, rates = from_euler_angles(angles, angle_rates, _sequence(block))
    return quaternions, rates if has_rates else None


def _from_spin(block: Block, columns: dict[str, Array], lines: Sequence[int]) -> Turns:
    """The body spins about its z axis, and with nutation that axis turns about the angular momentum."""
    ascension, declination, phase, spin = np.radians(_picked(columns, _SPIN)).T
    angles = np.column_stack([np.pi / 2 + ascension, np.pi / 2 - declination, phase])
    quaternions, rates = from_euler_angles(angles, np.outer(spin, [0.0, 0.0, 1.0]), (3, 1, 3))
    if "NUTATION_VEL" in columns:
        ascension, declination, coning = np.radians(_picked(columns, _COLUMNS["SPIN/NUTATION_MOM"][4:])).T
        rates = rates + coning[:, None] * in_body_axes(quaternions, unit_vectors(ascension, declination))
    elif "NUTATION" in columns:
        periods = columns["NUTATION_PER"]
        if not (np.abs(periods) > 1e-9).all():
            line = lines[int(np.abs(periods).argmin())]
            raise block.source.error(line, "the period of the nutation is zero. Correct it, or use SPIN.")
        tilt, phase = np.radians(_picked(columns, ("NUTATION", "NUTATION_PHASE"))).T
        rates = rates + (2 * np.pi / periods)[:, None] * unit_vectors(-phase, np.pi / 2 - tilt)
    return quaternions, rates
