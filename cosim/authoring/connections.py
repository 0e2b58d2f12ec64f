"""The forms in which a scenario may write a component's `inputs`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .component import Component
from .errors import BadValue
from .fields import Port

WHOLE = "from"  # among a component's `inputs`: the components that feed every input for which they have a namesake


def inputs_mapping(given: Any) -> Any:
    """`inputs` as a mapping. A list like [filter, {enabled: modes.pointing}] has its components put under `from`.

    Anything that is no list and no name is returned as it is.
    """
    if isinstance(given, str | Component):
        return {WHOLE: [given]}
    if not isinstance(given, list | tuple):
        return given
    whole = [item for item in given if not isinstance(item, Mapping)]
    inputs = {WHOLE: whole} if whole else {}
    for index, item in enumerate(given):
        for name, connection in item.items() if isinstance(item, Mapping) else ():
            if name in inputs:
                raise BadValue((index,), f"{name} is given twice. Keep one.")
            inputs[name] = connection
    return inputs


def connections_in(given: Any) -> list[Mapping[str, Any]]:
    """Each connection of one input, as a mapping of its keys."""
    entries = given if isinstance(given, list | tuple) else [given]
    return [entry if isinstance(entry, Mapping) else {"from": entry} for entry in entries]


def signal_of(component: Any, name: str) -> Port | str:
    """How a scenario names a signal of a component, which is an object or a name."""
    return Port(component, name) if isinstance(component, Component) else f"{component.strip()}.{name}"
