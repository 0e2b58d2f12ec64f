"""Turns the keys of a scenario into a checked model, or raises with every diagnostic."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import Any

from cosim.assembly.diagnosis import expand_all, look_further
from cosim.astro.time import Epoch
from cosim.authoring import values
from cosim.authoring.context import Context
from cosim.authoring.errors import Diagnostics, suggestion
from cosim.formats.dates import read_date
from cosim.planning.draft import Draft
from cosim.planning.injections import read_injections
from cosim.planning.members import ScenarioReader
from cosim.planning.model import Model
from cosim.planning.names import Names
from cosim.planning.recordings import read_recordings
from cosim.planning.roles import Roles
from cosim.planning.timing import note_late_clocks
from cosim.planning.wiring import Wiring

from .metrics import read_metrics
from .probes import with_metrics
from .types import TypeFinder
from .unit_warnings import note_unit_warnings

KEYS = ("duration", "components", "record", "faults", "metrics", "epoch", "seed", "rate", "period")
_DEFAULT_EPOCH = "2000-01-01T12:00:00Z"

Expand = Callable[[Draft, Collection[str], Diagnostics], set[str]]


def check_model(
    keys: Mapping[str, Any], diagnostics: Diagnostics, find_type: TypeFinder, expand: Expand = expand_all
) -> Model:
    """`expand` lets the components expand. A caller may wrap it, to see the draft before and after."""
    duration_ns, epoch, seed = _own_keys(keys, diagnostics)
    reader = ScenarioReader(diagnostics, Context("", epoch, duration_ns / values.NS, None, frozenset()), find_type)
    reader.read_scenario(keys)
    reader.add_providers(Roles(reader.nodes.values()), reader.nodes)
    names = Names(reader.nodes, reader.broken, diagnostics)
    draft = Draft(reader, Wiring(names))
    unsound = expand(draft, reader.broken, diagnostics)
    injections, changes = read_injections(keys.get("faults"), names, draft, duration_ns, diagnostics)
    recordings = read_recordings(keys.get("record"), names)
    metrics = read_metrics(keys.get("metrics"), names, duration_ns, diagnostics)
    nodes = dict(sorted(reader.nodes.items()))
    wires, places, nearest = draft.wires(), diagnostics.places, names.roles.nearest
    model = Model(epoch, duration_ns, seed, nodes, wires, recordings, places, nearest, injections, changes)
    if diagnostics.found:
        look_further(model, reader.broken, unsound, diagnostics)
    elif metrics:
        model = with_metrics(model, metrics, names, diagnostics)
    diagnostics.raise_any()
    note_late_clocks(nodes.values(), duration_ns, diagnostics)
    note_unit_warnings(nodes.values(), diagnostics)
    diagnostics.show_warnings()
    return model


def _own_keys(keys: Mapping[str, Any], diagnostics: Diagnostics) -> tuple[int, Epoch, int]:
    """The duration in nanoseconds, the epoch and the seed. A default takes the place of one that is wrong."""
    for key in (key for key in keys if key not in KEYS):
        known = suggestion(key, KEYS if key == "include" else (*KEYS, "include"), "Its keys are")
        diagnostics.add((key,), f"a scenario has no key {key!r}.{known}")
    duration_ns, epoch, seed = 0, Epoch(_DEFAULT_EPOCH), 0
    with diagnostics.catching(("duration",), "duration"):
        if keys.get("duration") is None:
            raise ValueError("it is missing. Add one, like `duration: 90 min`.")
        duration_ns = values.nanoseconds(keys["duration"])
    with diagnostics.catching(("epoch",), "epoch"):
        epoch = _epoch(keys.get("epoch") or epoch)
    with diagnostics.catching(("seed",), "seed"):
        seed = values.whole_number(keys.get("seed") or 0)
    if not keys.get("components"):
        remedy = "Add some under `components:`; `cosim list` shows the types."
        diagnostics.add(("components",), f"there are no components. {remedy}")
    return duration_ns, epoch, seed


def _epoch(given: Any) -> Epoch:
    if isinstance(given, str):
        return read_date(given)
    return given if isinstance(given, Epoch) else Epoch(given)
