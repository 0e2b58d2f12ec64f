"""What crosses the boundary of the FMU, and which components cannot go inside it."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import NoReturn

from cosim.authoring.component import CONTINUOUS_METHODS, Native, defines, traits_of
from cosim.authoring.errors import Diagnostics, Place, ScenarioError, nearest_place, refusal, refusing, suggestion
from cosim.authoring.fields import Input, Output, SampleTime
from cosim.authoring.lint.sources import names_used
from cosim.components.hardware import External
from cosim.hil.items import described
from cosim.planning.calls import outputs_by_method
from cosim.planning.draft import Draft
from cosim.planning.model import Model, Node, Signal
from cosim.planning.names import Names
from cosim.planning.plan import Plan
from cosim.runtime.queries import components_in, names_in
from cosim.scenario.checking import check_model
from cosim.scenario.definition import Definition

_RUNNING = ("step", *CONTINUOUS_METHODS)
_ELSEWHERE = "Leave it out of the scenario, and connect it to the FMU by --input and --output."


def with_inputs(definition: Definition, names: Sequence[str]) -> tuple[Definition, dict[Signal, Signal]]:
    """The scenario with an `External` in the place of the connections of each named input.

    Also returns, for each of those inputs, the signal that now feeds it.
    """
    nodes, sources = _nodes_as_given(definition) if names else {}, dict[Signal, Signal]()
    for name in names:
        with refusing(place := Place(f"--input {name}")):
            target = _input_named(name, nodes)
        if target not in sources:
            node, source = nodes[target.node], sources.setdefault(target, Signal(f"fmu_input_{len(sources)}", "value"))
            signal = described(node.fields[target.field], node.values[target.field].shape)
            external = {"type": "External", "signals": {source.field: signal}, **_start_of(node, target.field)}
            definition = definition.with_value(("components", source.node), external, place)
            definition = definition.with_changes({f"{target.node}.inputs.{target.field}": str(source)}, place)
    return definition, sources


def _start_of(node: Node, name: str) -> dict[str, object]:
    """An input that nobody sets holds its default, as one that is not connected does."""
    return {"value": node.values[name].tolist()} if node.values[name].any() else {}


def _nodes_as_given(definition: Definition) -> Mapping[str, Node]:
    """The components before they expand. An input may be unconnected as yet, so the scenario need not be whole."""
    nodes: dict[str, Node] = {}

    def stop(draft: Draft, broken: Collection[str], diagnostics: Diagnostics) -> NoReturn:
        if broken:
            diagnostics.raise_any()
        nodes.update(draft.nodes)
        raise StopIteration

    with suppress(StopIteration), warnings.catch_warnings(action="ignore"):
        check_model(definition.keys, Diagnostics(definition.places, definition.diagnostics), definition.find_type, stop)
    return nodes


def _input_named(name: str, nodes: Mapping[str, Node]) -> Signal:
    owner, _, field = name.strip().rpartition(".")
    if not owner:
        raise ValueError("it must name a component and one of its inputs, like attitude.torque.")
    node = Names(nodes, set(), Diagnostics({})).component(owner, "")
    if field not in node.public(Input):
        raise ValueError(f"{owner} has no input {field!r}.{suggestion(field, node.public(Input), 'Its inputs are')}")
    kind = type(node.component)
    is_early = field in names_used(kind, ["configure"]) and field not in names_used(kind, _running_methods(node))
    if is_early or getattr(node.fields[field], "initial", False):
        raise ValueError(f"{owner} reads {field} only before the run, so it would miss what the FMU is given later.")
    return Signal(node.name, field)


def inputs_of(model: Model, sources: Mapping[Signal, Signal]) -> dict[Signal, Signal]:
    """The same pairs, and each signal of the scenario's own `External` components, which stands for itself."""
    externals = (model.nodes[name] for name in components_in(model, External))
    signals = (Signal(node.name, field) for node in externals for field in node.public(Output))
    return {**sources, **{signal: signal for signal in signals if signal not in sources.values()}}


def has_sampled_readers(model: Model, senders: Collection[str]) -> bool:
    """Whether anything takes the FMU's inputs as samples: at its ticks, or with their times."""
    for wire in (wire for wire in model.wires if wire.source.node in senders):
        reader = model.nodes[wire.target.node]
        if not reader.is_continuous or reader.named(SampleTime) or wire.samples > 1:
            return True
    return False


def outputs_of(model: Model, names: Sequence[str], inputs: Collection[Signal]) -> list[Signal]:
    """The named signals, or else the recorded ones."""
    signals = [] if names else [one.signal for one in model.recordings if one.signal not in inputs]
    for name in names:
        with refusing(f"--output {name}"):
            if (signal := names_in(model).signal(name)) in inputs:
                raise ValueError("it is an input of the FMU, and cannot be an output too. Remove this option.")
        signals.append(signal)
    if not signals:
        remedy = "Name some signals with --output, or add them under `record:`."
        raise refusal(nearest_place(model.places, ()), f"the FMU would have no outputs. {remedy}")
    return list(dict.fromkeys(signals))


def refused(model: Model, name: str, cause: str) -> ScenarioError:
    """The refusal of one component, at its line."""
    place = nearest_place(model.places, model.nodes[name].path if name in model.nodes else ())
    return refusal(place, f"{name} cannot go into an FMU: {cause}")


def refuse_python(plan: Plan) -> None:
    """Names every component that needs Python, or anything outside, while it runs."""
    model = plan.model
    causes = {name: cause for name, node in model.nodes.items() if (cause := _obstacle(node))}
    for system in (system for system in plan.systems if hasattr(system.integrator, "step")):
        causes.setdefault(system.name, "its integrator is a Python function. Choose a built-in one, or a `RungeKutta`.")
    if causes:
        raise ScenarioError(*(one for name, cause in causes.items() for one in refused(model, name, cause).faults))
    for name, node in model.nodes.items():
        if defines(node.component, "terminate"):
            method = f"{type(node.component).__name__}.terminate"
            warnings.warn(f"{name}: the FMU leaves out {method}, and whatever that would report", stacklevel=1)


def _running_methods(node: Node) -> set[str]:
    """The component's methods that the loop calls."""
    own = {name for name in _RUNNING if defines(node.component, name)}
    return own | (outputs_by_method(node).keys() - _RUNNING if node.is_continuous else set())


def _obstacle(node: Node) -> str:
    kind, traits = type(node.component), traits_of(node.component)
    if isinstance(node.component, Native):
        return f"it runs code from another file, which the FMU would not hold. {_ELSEWHERE}"
    if traits.is_compiled or kind.step is External.step or not _running_methods(node):
        return ""
    remedy = f"Put @compiled above the class {kind.__name__}."
    if kind.__module__.startswith("cosim."):
        remedy = "Choose another model. Or leave it out, and connect it to the FMU by --input and --output."
    return f"{kind.__name__} runs as plain Python. {remedy}"
