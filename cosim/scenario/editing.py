"""Changes a value deep within a scenario's keys, which may be mappings, lists, groups or components."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from cosim.authoring import values
from cosim.authoring.component import Component, copy_of, description_of
from cosim.authoring.connections import WHOLE, inputs_mapping
from cosim.authoring.errors import KeyPath
from cosim.authoring.fields import Port
from cosim.planning.groups import GROUP_KEYS, Group, group_keys
from cosim.planning.wiring import CONNECTION_KEYS


def joined(existing: Any, connection: Mapping[str, Any]) -> Any:
    """An input's connections with one more, which takes the place of any from the same source."""
    earlier = existing if isinstance(existing, list | tuple) else [existing]
    others = [one for one in earlier if one is not None and _source(one) != _source(connection)]
    return [*others, connection] if others else connection


def _source(connection: Any) -> Any:
    source = connection.get("from") if isinstance(connection, Mapping) else connection
    return (description_of(source.component).identity, source.name) if isinstance(source, Port) else source


def keys_in(value: Any) -> Mapping[Any, Any]:
    if isinstance(value, Group):
        return group_keys(value)
    if isinstance(value, Component):
        return description_of(value).keys
    return value if isinstance(value, Mapping) else {}


def copies_of(component: Component, holder: Any, path: KeyPath = ()) -> Iterator[KeyPath]:
    """Where `with_value` has put a changed copy in a component's place."""
    is_other = isinstance(holder, Component) and holder is not component
    if is_other and description_of(holder).identity is description_of(component).identity:
        yield path
    for key, value in keys_in(holder).items():
        if key != "inputs" or not isinstance(holder, Component):  # those only name their sources
            yield from copies_of(component, value, (*path, key))


def _editable(inputs: Any) -> Any:
    """`inputs` in a form in which a key under an input is its connection's, and never that of the source itself."""
    inputs = inputs_mapping(inputs)
    if not isinstance(inputs, Mapping):
        return inputs
    objects = {name: {"from": one} for name, one in inputs.items() if isinstance(one, Component) and name != WHOLE}
    return {**inputs, **objects}


def with_value(holder: Any, path: KeyPath, value: Any) -> Any:
    """The holder with a value put in. Mappings on the way are copied, since YAML's aliases share them."""
    key, *rest = path
    if isinstance(holder, list | tuple) and str(key).isdigit():
        if int(key) >= len(holder):
            raise ValueError(f"the list has {len(holder)} items, counted from 0, so there is no item {key}.")
        items = list(holder)
        items[int(key)] = with_value(items[int(key)], tuple(rest), value) if rest else value
        return items
    if isinstance(holder, str | Port) and key in CONNECTION_KEYS:
        holder = {"from": holder}
    if isinstance(holder, list | tuple) and all(isinstance(name, str) for name in holder):
        holder = {name: {} for name in holder}
    if not isinstance(holder, Component | Group | Mapping | None):
        raise ValueError(f"{key} cannot be set inside {holder!r}. Set the whole value.")
    keys = dict(keys_in(holder))
    if key == "inputs" and rest and not str(rest[0]).isdigit():
        keys[key] = _editable(keys.get(key))
    if rest:
        keys[key] = with_value(keys.get(key), tuple(rest), value)
    elif value is None:
        keys.pop(key, None)
    else:
        keys[key] = value
    if isinstance(holder, Group):
        values.known_keys(keys, GROUP_KEYS)
        return Group(**{"components": {}, **keys})
    if isinstance(holder, Component):
        return copy_of(holder, keys=keys)
    return keys
