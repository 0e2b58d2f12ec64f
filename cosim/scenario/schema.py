"""A JSON Schema of scenario files, from the components' declarations, for editors to complete and check with."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from cosim.authoring.blocks import Block, has_states
from cosim.authoring.common_keys import INTEGRATION_KEYS
from cosim.authoring.component import Component, traits_of
from cosim.authoring.declarations import keys_of
from cosim.authoring.fields import Field, File, Input, Option, Part, Parts
from cosim.authoring.reference import purpose
from cosim.authoring.values import described
from cosim.kernel.injection import INJECTIONS
from cosim.numerics.integrators import INTEGRATORS
from cosim.numerics.interpolators import INTERPOLATORS
from cosim.planning.groups import GROUP_CLOCK_KEYS, PACE_KEYS
from cosim.planning.model import BETWEEN
from cosim.planning.wiring import CONNECTION_KEYS
from cosim.results.definitions import COMBINATIONS, STATISTICS
from cosim.units import ANY_UNIT

from .checking import KEYS
from .metrics import METRIC_KEYS
from .types import built_in_types

Schema = dict[str, Any]

_QUANTITY: Schema = {"type": ["number", "string"]}
_TEXT: Schema = {"type": "string"}
# Their signals are named by a file or a device.
_OPEN_TYPES = ("CLibrary", "Fmu", "Ssp", "SerialDevice", "FramedDevice", "External")


def _ref(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def _object(properties: Mapping[str, Any], others: Any = False) -> Schema:
    return {"type": ["object", "null"], "properties": dict(properties), "additionalProperties": others}


def _suggested(names: Any) -> Schema:
    """Offers some names, and takes anything."""
    return {"anyOf": [{"enum": list(names)}, {}]}


def _field(field: Field) -> Schema:
    if isinstance(field, Part):
        schema = _suggested(field.known)
    elif isinstance(field, Parts):
        known = {name: {"anyOf": [_ref(kind.__name__), {"required": ["type"]}]} for name, kind in field.known.items()}
        schema = {"anyOf": [_object(known, others={"required": ["type"]}), {"type": ["array", "string"]}]}
    elif isinstance(field, File):
        schema = _TEXT
    elif isinstance(field, Option):
        schema = {} if callable(field.read) else _suggested(field.read)
    else:
        takes_truth = field.dtype is bool or field.unit == ANY_UNIT
        kinds = ["number", "string", "null", *["array"] * bool(field.shape), *["boolean"] * takes_truth]
        return {"type": kinds, "description": f"({described(field, field.shape)}) {field.doc}".strip()}
    return {**schema, "description": field.doc}


def _component(kind: type[Component]) -> Schema:
    fields, is_open = traits_of(kind).fields, kind.__name__ in _OPEN_TYPES
    inputs = {name: _ref("connections") for name, field in fields.items() if isinstance(field, Input)}
    named = {name: value for name, value in inputs.items() if name[0] != "_"}
    public = _object({"from": {"type": ["string", "array", "null"]}, **named}, others=is_open)
    public["type"] = [*public["type"], "array", "string"]  # which name whole components
    integrator, interpolator = _suggested(INTEGRATORS), _suggested(["dense", *INTERPOLATORS])
    common = {"inputs": public, "integrator": integrator, "interpolator": interpolator}
    keys = [*keys_of(kind, fields), *(INTEGRATION_KEYS if issubclass(kind, Block) and has_states(kind) else ())]
    properties = {key: _field(fields[key]) if key in fields else common.get(key, {}) for key in keys}
    return {**_object({"type": _TEXT, **properties}, others=is_open), "description": purpose(kind)}


def _metric() -> Schema:
    several = {"type": ["number", "string", "array"]}
    own = {"signal": _TEXT, "statistic": {"enum": list(STATISTICS)}, "reference": several, "element": several}
    own |= {"combine": {"enum": list(COMBINATIONS)}, "when": {"type": ["string", "object"]}}
    return {**_object(dict.fromkeys(METRIC_KEYS, _QUANTITY) | own), "description": "One number from a run."}


def scenario_schema() -> Schema:
    types = built_in_types()
    fields = [field for kind in types.values() for field in traits_of(kind).fields.values()]
    parts = [kind for field in fields for kind in getattr(field, "known", {}).values()]
    connection = _object(dict.fromkeys(CONNECTION_KEYS, _QUANTITY) | {"between": {"enum": list(BETWEEN)}})
    is_of_type = {name: {"properties": {"type": {"const": name}}, "required": ["type"]} for name in [*types, "Group"]}
    by_type = [{"if": condition, "then": _ref(name)} for name, condition in is_of_type.items()]
    include = {"type": ["string", "array"], "description": "Files or ready scenarios that this one builds on."}
    fault = {"signal": _TEXT, "set": _TEXT, "kind": {"enum": list(INJECTIONS)}, "value": {}}
    fault |= dict.fromkeys(("from", "until", "element", "rate"), _QUANTITY)
    epoch = {"description": "UTC, like 2024-03-20T12:00:00Z."}
    record = _object({}, others={"type": ["number", "string", "null"], "description": "An interval, or all."})
    faults, metrics = {"type": "array", "items": _object(fault)}, _object({}, others=_metric())
    top = {"duration": _QUANTITY, "epoch": epoch, "seed": {"type": "integer"}, "components": _ref("components")}
    top |= {"record": record, "faults": faults, "metrics": metrics, "include": include}
    clock = {key: {**_QUANTITY, "description": "The default for sampled components."} for key in GROUP_CLOCK_KEYS}
    top |= {key: clock[key] for key in PACE_KEYS}
    definitions = {kind.__name__: _component(kind) for kind in (*types.values(), *parts)}
    flat = {"type": "boolean", "description": "Whether the members are named as if they stood beside the group."}
    group = {"type": _TEXT, "components": _ref("components"), "include": include, "flat": flat}
    group["copies"] = {"type": "integer", "description": "So many groups alike, named NAME_1, NAME_2 and so on."}
    definitions["Group"] = _object(group | clock)
    entry = {**_object({"type": _suggested([*types, "Group"])}, True), "allOf": by_type}
    connections = {"anyOf": [_TEXT, connection, {"type": "array", "items": {"anyOf": [_TEXT, connection]}}]}
    definitions |= {"components": _object({}, others=entry), "connections": connections}
    heading = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A cosim scenario"}
    return heading | _object({key: {} for key in KEYS} | top) | {"definitions": definitions}
