"""Warns of the bare numbers that are valid in SI, and were most likely meant in another unit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from cosim.authoring.errors import Diagnostics, KeyPath
from cosim.authoring.fields import Parameter
from cosim.components.dynamics.orbit_states import ELEMENT_UNITS
from cosim.planning.model import Node

_OVER_A_TURN = 6.3
_LOWEST_ALTITUDE_M = 50_000  # geostationary height in kilometres is below it
_MOST_PERIODS_LATE = 50


def note_unit_warnings(nodes: Iterable[Node], diagnostics: Diagnostics) -> None:
    """One warning for each unit, since a fleet repeats its mistakes."""
    found: dict[str, tuple[Node, KeyPath, str]] = {}
    for node in nodes:
        for keys, value, unit, likely in _suspect_values(node):
            name = ".".join((node.name, *keys))
            advice = f"If you meant {likely}, write {value} {likely}; if not, {value} {unit}."
            found.setdefault(unit, (node, keys, f"{name} is {value} {unit}, since a bare number is SI. {advice}"))
    for node, path, message in found.values():
        diagnostics.warn((*node.path, *path), message)


def _suspect_values(node: Node) -> Iterator[tuple[tuple[str, ...], Any, str, str]]:
    """Each with its keys, its value, the unit that it has and the one that it is likely to mean."""
    for key, value in node.keys.items():
        field = node.fields.get(key)
        if isinstance(field, Parameter) and _is_over_a_turn(value, field.unit):
            yield (key,), value, "rad", "deg"
        elif key == "latency" and _is_very_late(value, node):
            yield (key,), value, "s", "ms"
        elif key == "inputs" and isinstance(value, Mapping):
            for name, connection in value.items():
                if isinstance(connection, Mapping) and _is_very_late(connection.get("delay"), node):
                    yield (key, name, "delay"), connection["delay"], "s", "ms"
        elif key in ("elements", "equinoctial") and node.role == "orbit" and isinstance(value, Mapping):
            for name, element in value.items():
                if _is_over_a_turn(element, ELEMENT_UNITS.get(name, "")):
                    yield (key, name), element, "rad", "deg"
                elif str(name).endswith("altitude") and _is_very_low(element):
                    yield (key, name), element, "m", "km"


def _is_very_late(value: Any, node: Node) -> bool:
    period_ns = node.timing.period_ns
    return type(value) is int and period_ns is not None and value * 1e9 > _MOST_PERIODS_LATE * period_ns


def _is_very_low(value: Any) -> bool:
    return isinstance(value, int | float) and 0 < value < _LOWEST_ALTITUDE_M


def _is_over_a_turn(value: Any, unit: str) -> bool:
    return unit == "rad" and isinstance(value, int | float) and _OVER_A_TURN < abs(value) <= 360
