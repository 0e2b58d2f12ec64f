"""Finds the keys that a component would take and then ignore."""

from __future__ import annotations

from cosim.authoring.component import traits_of
from cosim.authoring.errors import Diagnostics, listed
from cosim.authoring.fields import Input, Output, Parameter, State
from cosim.authoring.lint.sources import names_used
from cosim.authoring.lint.usage import overwrites

from .model import Model, Node, Signal, Wire


def check_keys(model: Model, diagnostics: Diagnostics) -> None:
    """Refuses a key that is sure to be ignored, and warns of one that may be."""
    changed = {change.signal for change in model.changes}
    for node in model.nodes.values():
        for key in node.keys:
            if isinstance(node.fields.get(key), Output | State):
                _check_initial_value(model, node, key, diagnostics)
            elif needs := missing_keys(node, key, changed):
                # A run may still set a parameter, and one set of keys may serve scenarios that connect other inputs.
                is_harmless = any(isinstance(node.fields.get(other), Parameter | Input) for other in needs)
                report = diagnostics.warn if is_harmless else diagnostics.add
                report((*node.path, key), f"{node.name}.{key}: {without(node, needs)} Add that, or remove this key.")


def missing_keys(node: Node, key: str, changed: set[Signal]) -> tuple[str, ...]:
    """The keys and inputs that a key `needs` one of, if none of them is given or among the changed parameters."""
    needs: tuple[str, ...] = getattr(node.fields.get(key) or traits_of(node.component).fields.get(key), "needs", ())
    keys = node.keys
    given = {*keys, *(keys.get("inputs") or ())}
    return () if any(other in given or Signal(node.name, other) in changed for other in needs) else needs


def without(node: Node, needs: tuple[str, ...]) -> str:
    inputs = node.named(Input)
    names = [f"the input `{other}`" if other in inputs else f"`{other}`" for other in needs]
    return f"it has no effect without {' or '.join(names)}."


def _check_initial_value(model: Model, node: Node, key: str, diagnostics: Diagnostics) -> None:
    if not (method := _replacing_method(model, node, key)):
        return
    kind, path = type(node.component), (*node.path, key)
    cause = f"{node.name}.{key} is worked out by {kind.__name__}.{method}, so a key of that name has no effect."
    starts = [name for name in node.public(Output, State) if _is_start(model, node, name)]
    if starts:
        remedy = f"Set the start with {' or '.join(f'`{name}`' for name in starts)}."
    else:
        keys = [*node.public(Parameter), *(name for name in node.options if not name.startswith("_"))]
        remedy = f"Remove it. It follows from the inputs{', and from: ' + listed(keys) if keys else '.'}"
    # Names cannot tell all that a user's code does, and a reader's `initialize` sees a sampled output's first value.
    is_sure = traits_of(kind).is_built_in and method != "step"
    (diagnostics.add if is_sure else diagnostics.warn)(path, f"{cause} {remedy}")


def _is_start(model: Model, node: Node, name: str) -> bool:
    """Whether a field is one that a continuous component starts from."""
    is_output = isinstance(node.fields[name], Output)
    return node.is_continuous and (is_output or name in node.integrated) and not _replacing_method(model, node, name)


def _replacing_method(model: Model, node: Node, name: str) -> str:
    """The method that replaces a field's initial value before anything has used it, if there is one."""
    kind: type = type(node.component)
    if name in names_used(kind, ["configure"]):
        return ""
    if overwrites(kind, "initialize", name):
        return "initialize"
    if name in names_used(kind, ["initialize"]):
        return ""
    if node.is_continuous:
        field = node.fields[name]
        return field.method if isinstance(field, Output) and name in names_used(kind, [field.method]) else ""
    return "step" if overwrites(kind, "step", name) and not _is_awaited(model, node, name) else ""


def _is_awaited(model: Model, node: Node, name: str) -> bool:
    """Whether any reader may hold a sampled component's initial value while it waits for the first sample."""
    timing, signal = node.timing, Signal(node.name, name)
    if node.alarm or timing.offset_ns or timing.jitter_ns or timing.latency_ns or timing.task or model.injections:
        return True
    wires = (wire for wire in model.wires if wire.source == signal)
    return any(model.lag_ns(wire) or wire.jitter_ns or wire.loss or _reads_at_start(model, wire) for wire in wires)


def _reads_at_start(model: Model, wire: Wire) -> bool:
    reader = model.nodes[wire.target.node]
    return wire.target.field in names_used(type(reader.component), ["initialize"])
