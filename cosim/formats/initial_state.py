"""A spacecraft's state at one instant, from an OPM, an OMM or a file of TLEs."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cosim.astro.bodies import body_named
from cosim.astro.orientation import fixed_to_inertial_state, orientation_table
from cosim.astro.tables import DAY, Array
from cosim.astro.time import Epoch
from cosim.astro.tle import MeanElements, Omm, Tle, require_sgp4, warn_if_stale
from cosim.authoring.errors import suggestion

from .ccsds import Block
from .dates import read_date
from .element_sets import NAME_KEYS, Catalogue, identity, read_catalogue
from .frames import FIXED, centre_named
from .messages import read_message
from .oem import STATE_KEYS, block_frame
from .source import FormatError, Source, file_version

_SAME_INSTANT = 1e-6


@dataclass(frozen=True)
class InitialState:
    """In SI, from the centre of `body` in GCRF's axes. `mass` and `mu` are None unless the file has them."""

    position: Array
    velocity: Array
    epoch: Epoch
    body: str = "earth"
    mass: float | None = None
    mu: float | None = None


class _Elements(NamedTuple):
    """An entry of a catalogue that was found sound. `block` has the keywords of an OMM."""

    elements: MeanElements
    line: int
    block: Block | None = None


class _Contents(NamedTuple):
    """`kind` is that of a CCSDS message, or empty. The catalogue of OPMs has only the names of `states`."""

    kind: str
    catalogue: Catalogue
    states: list[Block]


def read_initial_state(path: Path, epoch: Epoch | None = None, satellite: str | int | None = None) -> InitialState:
    """The state at `epoch`, or at the file's own. Raises ValueError with the place, the cause and the remedy.

    Mean elements are propagated with SGP4. An OPM holds for its own epoch only, since the file does not say what
    forces act. `satellite` is a name or a number, for a file with several; of its entries, the nearest is taken.
    """
    kind, catalogue, states = _opened(Path(path))
    source = catalogue.source
    if kind not in ("", "OPM", "OMM"):
        advice = "Replay it with `type: OrbitFile`." if kind == "OEM" else "Give an OPM, an OMM or a TLE."
        raise source.error(0, f"it is an {kind}, which gives no initial state. {advice}")
    block: Block | None
    if kind == "OPM":
        entries = _entries_of(catalogue, satellite)
        block = states[_nearest(entries, lambda entry: states[entry].date("EPOCH"), epoch)]
        own, centre = block.date("EPOCH"), centre_named(block.entry("CENTER_NAME").text)
        state = InitialState(*_from_opm(block, centre, own, epoch or own), epoch or own, centre)
        _publish(catalogue, entries[0], own, block.line, [])
    else:
        elements, line, block = _elements(catalogue, epoch, satellite)
        state = _propagated(source, line, elements, epoch)
    if block:
        state = replace(state, mass=_positive(block, "MASS", 1.0), mu=_positive(block, "GM", 1e9))
    source.check_decimal_marks()
    return state


def read_mean_elements(path: Path, epoch: Epoch, satellite: str | int | None = None) -> MeanElements:
    """The TLE or the OMM that is nearest `epoch`, chosen and refused as in `read_initial_state`."""
    kind, catalogue, _ = _opened(Path(path))
    if kind not in ("", "OMM"):
        raise catalogue.source.error(0, f"it is an {kind}, which has no elements for SGP4. Give a TLE or an OMM.")
    return _elements(catalogue, epoch, satellite).elements


def _opened(path: Path) -> _Contents:
    try:
        return _read(path, file_version(path))
    except OSError as error:
        raise Source(path).error(0, f"it cannot be read: {error.strerror}. Check its name.") from None


@lru_cache(maxsize=4)  # a constellation takes every orbit from one file
def _read(path: Path, version: object) -> _Contents:
    """`version` is only there to key the cache."""
    source = Source(path)
    message = read_message(source)
    if message is None or message.kind == "OMM":
        return _Contents("OMM" if message else "", read_catalogue(source, message.blocks if message else None), [])
    states = list(message.blocks) if message.kind == "OPM" else []
    return _Contents(message.kind, read_catalogue(source, iter(states)) if states else Catalogue(source), states)


def _entries_of(catalogue: Catalogue, satellite: str | int | None) -> Sequence[int]:
    """Those of one spacecraft, which is told from others by its number, or else by its designator or its name."""
    entries = range(len(catalogue)) if satellite is None else catalogue.named(str(satellite))
    if not entries:
        known = (name for entry in range(min(len(catalogue), 1000)) for name in catalogue.names(entry)[:1])
        raise catalogue.source.error(0, f"it has no satellite {satellite}.{suggestion(satellite, known, 'It has')}")
    every = (catalogue.names(entry) or [""] for entry in entries)
    spacecraft = {identity(names[-1]): names[0] if satellite is None else names[-1] for names in every}
    if len(spacecraft) > 1:
        listed = ", ".join(list(spacecraft.values())[:10]) + (", ..." if len(spacecraft) > 10 else "")
        cause = f"it has {len(spacecraft)} satellites: {listed}."
        raise catalogue.source.error(0, f"{cause} Choose one with `satellite`, by its name or its number.")
    return entries


def _nearest(entries: Sequence[int], epoch_of: Callable[[int], Epoch], epoch: Epoch | None) -> int:
    return min(entries, key=lambda entry: abs(epoch_of(entry) - epoch)) if epoch else max(entries, key=epoch_of)


def _elements(catalogue: Catalogue, epoch: Epoch | None, satellite: str | int | None) -> _Elements:
    """The nearest of a spacecraft's sound entries. The entries of others are not looked at."""
    read = _tle if catalogue.is_tle else _omm
    epochs, faults = {}, list[FormatError]()
    for entry in _entries_of(catalogue, satellite):
        try:
            epochs[entry] = read(catalogue, entry).elements.epoch
        except FormatError as error:
            faults = faults or [error]
    if not epochs:
        raise faults[0]
    entry = _nearest(list(epochs), epochs.__getitem__, epoch)
    chosen = read(catalogue, entry)
    if chosen.block and "DECAY_DATE" in chosen.block:
        _refuse_decayed(chosen.block, epoch or epochs[entry])
    catalogue.source.check_decimal_marks()
    _publish(catalogue, entry, epochs[entry], chosen.line, faults)
    return chosen


def _publish(catalogue: Catalogue, entry: int, epoch: Epoch, line: int, faults: list[FormatError]) -> None:
    """The notes are those of this use of the file, which others may share."""
    use = Source(catalogue.source.path)
    use.notes = catalogue.source.notes | {"entries": f"{len(catalogue):,}"}
    use.notes["used"] = f"{' '.join(catalogue.names(entry))} of {epoch}, on line {line}".strip()
    use.warnings = catalogue.source.warnings + [f"{fault} That element set is left out." for fault in faults]
    use.publish()


def _refuse_decayed(block: Block, start: Epoch) -> None:
    """Space-Track gives the day of the decay, so a run on that day is left to SGP4."""
    if start - block.date("DECAY_DATE") >= DAY:
        text, line, _ = block.entry("DECAY_DATE")
        raise block.source.error(line, f"the object decayed on {text}, before the run. Set an earlier `epoch`.")


def _tle(catalogue: Catalogue, entry: int) -> _Elements:
    name, _, _, first, second = catalogue.fields(entry)
    try:
        if not first or not second:
            raise ValueError("The TLE lacks one of its lines. Give both, or copy the file again if it is cut short.")
        return _Elements(Tle(first, second, name), catalogue.line(entry))
    except ValueError as error:
        cause = f"In the element set that starts on line {catalogue.line(entry)}: {error}"
        raise catalogue.source.error(0, cause) from None


def _omm(catalogue: Catalogue, entry: int) -> _Elements:
    block = catalogue.block(entry)
    block.choice("MEAN_ELEMENT_THEORY", dict.fromkeys(("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE")))
    if "EPHEMERIS_TYPE" in block:
        block.parsed("EPHEMERIS_TYPE", lambda text: require_sgp4(text.removesuffix(".0")))
    block.choice("REF_FRAME", {"TEME": None})
    block.choice("CENTER_NAME", {"EARTH": None})
    angle_keys = ("ARG_OF_PERICENTER", "INCLINATION", "MEAN_ANOMALY", "RA_OF_ASC_NODE")
    perigee, inclination, anomaly, node = (math.radians(block.number(key) % 360) for key in angle_keys)
    eccentricity, turns_a_day, drag = (block.number(key) for key in ("ECCENTRICITY", "MEAN_MOTION", "BSTAR"))
    if not (0 <= eccentricity < 1 and 0.01 < turns_a_day < 20):
        cause = f"no Earth orbit has the eccentricity {eccentricity:g} and makes {turns_a_day:g} turns a day."
        raise block.source.error(block.entry("MEAN_MOTION").line, f"{cause} Correct them.")
    name = next((block.entry(key).text for key in NAME_KEYS if key in block), "the OMM")
    shape = turns_a_day * math.tau / DAY, eccentricity, inclination, node, perigee, anomaly
    return _Elements(Omm(name, block.date("EPOCH"), *shape, drag), block.entry("EPOCH").line, block)


def _propagated(source: Source, line: int, elements: MeanElements, epoch: Epoch | None) -> InitialState:
    start = epoch or elements.epoch
    with source.at(line):
        position, velocity = elements.state(0.0, "gcrf", start)
    warn_if_stale(source.place(), elements, start)
    return InitialState(position, velocity, start)


def _from_opm(block: Block, centre: str, own: Epoch, epoch: Epoch) -> tuple[Array, Array]:
    source, frame = block.source, block_frame(block)
    if abs(epoch - own) > _SAME_INSTANT:
        cause = f"its state is that of {own}, and the run starts at {epoch}. An OPM does not say what forces act"
        raise source.error(block.entry("EPOCH").line, f"{cause} between the two. Set `epoch: {own}`.")
    state = 1e3 * np.array([block.number(key) for key in STATE_KEYS]).reshape(2, 3)
    scale = block.scale
    for entry in block.manoeuvres:
        with source.at(entry.line):
            if read_date(entry.text, scale) >= own:
                warnings.warn(f"{source.place(entry.line)}: the manoeuvre at {entry.text} is not flown", stacklevel=1)
    with source.at(block.entry("REF_FRAME").line):
        position, velocity = state @ frame.axes(own, np.zeros(1)).reshape(3, 3).T
        if frame.kind == FIXED:
            table = orientation_table(body_named(frame.body or centre), own, 0.0)
            position, velocity = np.array(fixed_to_inertial_state(table, 0.0, position, velocity))
    return position + velocity * (epoch - own), velocity


def _positive(block: Block, key: str, to_si: float) -> float | None:
    """Writers put zero where they know no value."""
    number = block.number(key, "0")
    if number < 0:
        raise block.source.error(block.entry(key).line, f"{key} is negative. Correct it, or remove it.")
    return number * to_si or None
