"""One orbit or one attitude, as a CCSDS OEM or AEM, or as an STK file."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import BinaryIO

import numpy as np

from cosim.astro.tables import Array

from ..dates import stk_date, utc_texts
from ..frames import Frame
from ..recorded import Track, epoch_of
from ..rotations import from_matrices, products
from .arcs import Arcs
from .cells import joined_rows, seconds_texts
from .selection import Selection


def write_oem(selection: Selection, file: BinaryIO) -> None:
    track = selection.only_track("orbit")
    if len(track.signals) < 2:
        raise selection.refusal(f"an OEM needs velocities. Record and export {track.component}.velocity too.")
    arcs = Arcs(track, selection.extent(track))
    frame, axes = _frame(selection, track)
    method = selection.dialect.interpolation or "hermite"
    file.write(_ccsds_header("OEM", selection))
    for (count, first, last), pieces in zip(arcs.extents, arcs, strict=True):
        degree = {"hermite": 2 * min(count, 4) - 1, "lagrange": min(count - 1, 7), "linear": 1}[method]
        stated = {"INTERPOLATION": method.upper(), "INTERPOLATION_DEGREE": degree}
        file.write(_metadata(track, {"REF_FRAME": frame} | _times(selection, first, last) | stated))
        for times, states in pieces:
            if axes is not None:
                states = np.hstack([states[:, :3] @ axes, states[:, 3:] @ axes])
            file.write(joined_rows([utc_texts(selection.epoch, times), *(states.T / 1e3)], " "))


def write_aem(selection: Selection, file: BinaryIO) -> None:
    """Rates are written only for Hermite's interpolation, since no other needs them and some readers take none."""
    track, method = selection.only_track("attitude").with_all_rows(), selection.dialect.interpolation
    if method == "hermite" and len(track.signals) < 2:
        raise selection.refusal(f"hermite needs rates. Record {track.component}.angular_velocity as often, too.")
    method = method or ("hermite" if len(track.signals) > 1 else "lagrange")
    track = track if method == "hermite" else track.without_rates()
    (count, first, last), (frame, axes) = selection.extent(track), _frame(selection, track)
    is_first_version = selection.dialect.ccsds_version == "1.0"
    keys: dict[str, object] = {"REF_FRAME_A": frame, "REF_FRAME_B": "SC_BODY_1"}
    keys |= {"ATTITUDE_DIR": "A2B"} if is_first_version else {}
    keys |= _times(selection, first, last) | _attitude_type(method == "hermite", is_first_version)
    degree = {"hermite": 3, "lagrange": min(count - 1, 3), "linear": 1}[method]
    keys |= {"INTERPOLATION_METHOD": method.upper(), "INTERPOLATION_DEGREE": degree}
    file.write(_ccsds_header("AEM", selection) + _metadata(track, keys) + b"DATA_START\n")
    for times, rows in track.pieces():
        if axes is not None:
            rows = np.hstack([products(from_matrices(axes.T), rows[:, :4]), rows[:, 4:]])
        file.write(joined_rows([utc_texts(selection.epoch, times), *_in_degrees(rows)], " "))
    file.write(b"DATA_STOP\n")


def _attitude_type(has_rates: bool, is_first_version: bool) -> dict[str, object]:
    if not is_first_version:
        with_rates: dict[str, object] = {"ATTITUDE_TYPE": "QUATERNION/ANGVEL", "ANGVEL_FRAME": "SC_BODY_1"}
        return with_rates if has_rates else {"ATTITUDE_TYPE": "QUATERNION"}
    if has_rates:
        return {"ATTITUDE_TYPE": "QUATERNION/RATE", "QUATERNION_TYPE": "LAST", "RATE_FRAME": "REF_FRAME_B"}
    return {"ATTITUDE_TYPE": "QUATERNION", "QUATERNION_TYPE": "LAST"}


def write_stk(selection: Selection, file: BinaryIO) -> None:
    """The suffix chooses between the two kinds of file; with another suffix, the orbit goes first."""
    is_orbit = selection.suffix == "e" or (selection.suffix != "a" and bool(selection.tracks("orbit")))
    (_write_stk_orbit if is_orbit else _write_stk_attitude)(selection, file)


def _write_stk_orbit(selection: Selection, file: BinaryIO) -> None:
    track = selection.only_track("orbit").with_all_rows()
    arcs, has_rates = Arcs(track, selection.extent(track)), len(track.signals) > 1
    counts, firsts, lasts = zip(*arcs.extents, strict=True)
    keys: dict[str, object] = {"InterpolationSamplesM1": min(min(counts) - 1, 3 if has_rates else 7)}
    keys |= {"CoordinateSystem": "ICRF", "DistanceUnit": "Meters"}
    file.write(_stk_header("Ephemeris", track, sum(counts), keys))
    if len(counts) > 1:
        boundaries = joined_rows([seconds_texts(np.array([*firsts, lasts[-1]]))], "")
        file.write(b"BEGIN SegmentBoundaryTimes\n" + boundaries + b"END SegmentBoundaryTimes\n")
    file.write(b"EphemerisTimePosVel\n" if has_rates else b"EphemerisTimePos\n")
    for times, states in itertools.chain.from_iterable(arcs):
        file.write(joined_rows([seconds_texts(times), *states.T], " "))
    file.write(b"END Ephemeris\n")


def _write_stk_attitude(selection: Selection, file: BinaryIO) -> None:
    track = selection.only_track("attitude").with_all_rows()
    keys = {"InterpolationOrder": 1, "CoordinateAxes": "ICRF"}
    file.write(_stk_header("Attitude", track, selection.extent(track)[0], keys))
    file.write(b"AttitudeTimeQuatAngVels\n" if len(track.signals) > 1 else b"AttitudeTimeQuaternions\n")
    for times, rows in track.pieces():
        file.write(joined_rows([seconds_texts(times), *_in_degrees(rows)], " "))
    file.write(b"END Attitude\n")


def _stk_header(kind: str, track: Track, count: int, keys: Mapping[str, object]) -> bytes:
    epoch, body = stk_date(epoch_of(track.store), decimals=9), _ascii(track.body).title()
    common = {f"NumberOf{kind}Points": count, "ScenarioEpoch": epoch, "CentralBody": body}
    common["InterpolationMethod"] = "Hermite" if len(track.signals) > 1 else "Lagrange"
    lines = "".join(f"{key:<24}{value}\n" for key, value in {**common, **keys}.items())
    return f"stk.v.11.0\nBEGIN {kind}\n{lines}".encode()


def _in_degrees(attitudes: np.ndarray) -> list[np.ndarray]:
    return [*attitudes.T[:4], *np.degrees(attitudes.T[4:])]


def _times(selection: Selection, first: int, last: int) -> dict[str, object]:
    start, stop = utc_texts(selection.epoch, np.array([first, last]))
    return {"TIME_SYSTEM": "UTC", "START_TIME": start, "STOP_TIME": stop}


def _frame(selection: Selection, track: Track) -> tuple[str, Array | None]:
    """Its name, and the matrix that turns its vectors into GCRF's axes, unless it has those."""
    name = selection.dialect.frame or ("GCRF" if track.body == "earth" else "ICRF")
    if name == "GCRF" and track.body != "earth":
        raise selection.refusal(f"GCRF is the Earth's, and the orbit is about {track.body}. Give --frame ICRF.")
    return name, Frame("eme2000").axes(selection.epoch, np.zeros(1)) if name == "EME2000" else None


def _ccsds_header(kind: str, selection: Selection) -> bytes:
    created, version = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S"), selection.dialect.ccsds_version or "2.0"
    return _keywords({f"CCSDS_{kind}_VERS": version, "CREATION_DATE": created, "ORIGINATOR": "COSIM"})


def _metadata(track: Track, keys: Mapping[str, object]) -> bytes:
    names = {"OBJECT_NAME": track.spacecraft, "OBJECT_ID": "UNKNOWN", "CENTER_NAME": track.body.upper()}
    return b"\nMETA_START\n" + _keywords({**names, **keys}) + b"META_STOP\n\n"


def _keywords(entries: Mapping[str, object]) -> bytes:
    return "".join(f"{key} = {_ascii(str(value))}\n" for key, value in entries.items()).encode()


def _ascii(text: str) -> str:
    """These formats have printable ASCII only, and brackets there mark a unit."""
    return re.sub(r"[^ -~]|[\[\]]", "_", text[:200])
