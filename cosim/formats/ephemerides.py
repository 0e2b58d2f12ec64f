"""Reads an orbit or an attitude from any kind of file that holds one. The content tells the kind, not the name."""

from __future__ import annotations

import re
from dataclasses import fields
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cosim.astro.time import Epoch

from .aem import read_aem
from .columns import FileKeys, one_owner, read_table
from .element_sets import is_omm_table
from .frames import Frame
from .gaps import note_rows
from .horizons import is_horizons, read_horizons
from .messages import read_message
from .oem import read_oem
from .recorded import SIGNALS, epoch_of, tracks
from .segments import Segment, split_at_manoeuvres
from .source import MOST_ROWS, Source, file_version
from .sp3 import is_sp3, read_sp3
from .space_weather import is_space_weather
from .spk import is_kernel, read_kernel
from .stk import StkFile, stk_kind

_HOLDS = dict.fromkeys(("OEM", "Ephemeris", "Horizons", "SP3", "SPK"), "orbit")
_HOLDS |= dict.fromkeys(("AEM", "Attitude"), "attitude")
# The keys that a kind of file has a use for, and what each key is for.
_TAKES = {"result": ["component"], "SP3": ["satellite"], "SPK": ["satellite"]}
_TAKES["CSV"] = ["frame", "component", "columns", "unit", "quaternion_order", "time"]
_IS_FOR = {"component": "results and CSV", "satellite": "SP3 files and JPL kernels"}
_TLE = re.compile(r"^[ \t]*1 [ \w]{5}[A-Za-z] .{50}", re.MULTILINE)
_NO_KEYS = FileKeys()


class Need(NamedTuple):
    """What a run needs of a kernel, which has no rows of its own: the states against `centre`, over its span."""

    centre: str
    epoch: Epoch
    duration: float


def read_segments(path: Path, role: str, keys: FileKeys = _NO_KEYS, need: Need | None = None) -> list[Segment]:
    """`role` is "orbit" or "attitude". Raises FormatError."""
    try:
        version = file_version(path / "run.json" if path.is_dir() else path)
    except OSError as error:
        raise Source(path).error(0, f"it is no file and no result: {error.strerror}. Check the path.") from None
    segments = _read(path, role, keys, need if is_kernel(path) else None, version)
    segments[0].source.publish()
    return segments


@lru_cache(maxsize=4)
def _read(path: Path, role: str, keys: FileKeys, need: Need | None, version: object) -> list[Segment]:
    """`version` is only there to key the cache."""
    source = Source(path)
    kind = "result" if path.is_dir() else "SPK" if is_kernel(path) else ""
    message = None if kind else read_message(source)
    kind = kind or (message.kind if message else _kind_of_text(source.head))
    if kind not in ("result", "CSV") and _HOLDS.get(kind) != role:
        raise source.error(0, _other_kind(kind, role))
    for key in (field.name for field in fields(keys)):
        if getattr(keys, key) and key not in _TAKES.get(kind, ()):
            cause = f"it names its own {key}" if key in ("frame", "unit") else f"it has no use for `{key}`"
            raise source.error(0, f"{cause}. Remove the key `{key}`, which is for {_IS_FOR.get(key, 'CSV')}.")
    if message:
        segments = read_oem(message) if role == "orbit" else read_aem(message)
    elif kind == "SPK":
        assert need is not None
        segments = read_kernel(source, keys.satellite, *need)
    elif kind == "result":
        segments = _from_result(source, role, keys.component)
    elif kind == "CSV":
        segments = read_table(source, role, keys)
    elif kind == "SP3":
        segments = read_sp3(source, keys.satellite)
    else:
        segments = read_horizons(source) if kind == "Horizons" else StkFile(source).segments()
    source.check_decimal_marks()
    _note(source, segments)
    return segments


def _kind_of_text(head: str) -> str:
    if is_sp3(head):
        return "SP3"
    if is_space_weather(head):
        return "space weather"
    if is_horizons(head):
        return "Horizons"
    return stk_kind(head) or ("TLE" if _TLE.search(head[:2000]) else "OMM" if is_omm_table(head) else "CSV")


def _other_kind(kind: str, role: str) -> str:
    if kind in _HOLDS:
        return f"it holds an {_HOLDS[kind]}. Read it with `type: {_HOLDS[kind].title()}File`."
    if kind == "space weather":
        return "it holds space weather. Give it as the `path` of the atmosphere `nrlmsise`."
    if kind in ("OPM", "OMM", "TLE"):
        return f"it is in the {kind} format, which gives one state and no {role} over time. Start an Orbit from it."
    return f"the CCSDS {kind} is not supported. Have the {role} written as an {role[0].upper()}EM."


def _note(source: Source, segments: list[Segment]) -> None:
    origin = segments[0].origin
    shifts = [one.origin - origin if one.origin and origin else 0.0 for one in segments]
    note_rows(source, origin, [one.times + shift for one, shift in zip(segments, shifts, strict=True)])
    frames = (one.frame.name.upper() + f" about {one.centre}" * bool(one.centre) for one in segments)
    source.notes["frame"] = ", ".join(dict.fromkeys(frames))


def _from_result(source: Source, role: str, component: str) -> list[Segment]:
    from cosim.results.folder import FolderReader

    store = FolderReader(source.path)
    found = {track.component: track for track in tracks(store, role)}
    if not found:
        raise source.error(0, f"it has no {role}. Run it again, and record its {' and '.join(SIGNALS[role])}.")
    name = one_owner(source, role, list(found), component)
    if store.info["signals"][found[name].signals[0]]["rows"] > MOST_ROWS:
        raise source.error(0, f"{name} has more than {MOST_ROWS:,} rows. Record it more rarely.")
    track = found[name].with_all_rows()
    if not (pieces := list(track.pieces())):
        raise source.error(0, f"{name} has no rows. Run it again.")
    times, table = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
    values, rates = np.hsplit(table, [3 if role == "orbit" else 4])
    states = values, rates if rates.size else None
    lines = np.zeros(len(times), np.intc)
    source.notes["format"] = f"a result, with {' and '.join(track.signals)}"
    return split_at_manoeuvres(Segment(source, lines, epoch_of(store), times / 1e9, *states, Frame("gcrf"), track.body))
