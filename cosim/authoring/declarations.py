"""What follows from the fields that a class declares: its keys, defaults and sizes, and whether it can run."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.units import parse_unit

from . import values
from .blocks import Block, has_states
from .common_keys import CLOCK_KEYS, INTEGRATION_KEYS, SAMPLING_KEYS, TASK_KEYS
from .component import Component, Continuous, Status, defines, description_of
from .errors import BadValue, guess, suggestion
from .fields import REQUIRED, Alarm, Crossing, Field, Input, Option, Output, Parameter, Parts, SampleTime, State
from .lint.rules import check_methods


def keys_of(kind: type[Component], fields: Mapping[str, Field]) -> list[str]:
    """The keys that a type of component takes."""
    if issubclass(kind, Status):
        return [name for name, field in fields.items() if isinstance(field, Option)]
    own = [name for name, field in fields.items() if isinstance(field, Parameter | State | Output | Option | Parts)]
    own = [name for name in own if not name.startswith("_") and not isinstance(fields[name], Crossing)]
    if issubclass(kind, Continuous):
        is_integrated = any(isinstance(field, State) and not field.discrete for field in fields.values())
        return [*own, *CLOCK_KEYS, *(INTEGRATION_KEYS if is_integrated else ()), "inputs"]
    has_alarm = any(isinstance(field, Alarm) for field in fields.values())
    return [*own, *(("latency",) if has_alarm else (*CLOCK_KEYS, *SAMPLING_KEYS, *TASK_KEYS)), "inputs"]


def unknown_key(name: str, component: Component, key: str, fields: Mapping[str, Field], allowed: list[str]) -> str:
    if isinstance(fields.get(key), Input):
        return f"{name}.{key} is an input. Connect it with `inputs: {{{key}: COMPONENT.SIGNAL}}`."
    if key in SAMPLING_KEYS and isinstance(component, Continuous):
        return f"{name} is continuous, so it takes no {key}. Put a delay on a connection, or a sensor behind it."
    if key in TASK_KEYS and not isinstance(component, Status):
        return f"{name} takes no {key}: only a sampled component with a rate or a period runs on a processor."
    return f"{name} has no key {key!r}.{suggestion(key, allowed, f'{type(component).__name__} takes')}"


def is_meant(name: str, unknown: Iterable[object], known: Collection[str]) -> bool:
    """Whether a name is the one suggested for some unknown one. That it is missing then goes without saying."""
    return any(guess(other, known) == guess(name, [name]) for other in unknown)


def check_declaration(component: Component, fields: Mapping[str, Field]) -> None:
    """Refuses a class that could not run, whatever its keys."""
    kind = type(component).__name__
    if description_of(component).identity is None:
        raise ValueError(f"{kind}.__init__ must call super().__init__(**keys). Or set things up in `initialize`.")
    check_methods(type(component), Continuous if isinstance(component, Continuous) else Component)
    inputs = [name for name, field in fields.items() if isinstance(field, Input)]
    for name, field in fields.items():
        try:
            unit = parse_unit(field.unit)
        except ValueError as error:
            raise ValueError(f"{kind}.{name} is declared with a unit that is wrong: {error}") from None
        if unit.factor != 1 or unit.offset:
            raise ValueError(f"{kind}.{name} is declared in {unit.text}, but a component works in SI. Declare it so.")
        named = [field.of] if isinstance(field, SampleTime) else getattr(field, "reads", None) or []
        if isinstance(field, Output):
            _check_method(component, name, field)
            named = [other for other in named if getattr(fields.get(other), "method", field.method) == field.method]
        for other in (other for other in named if other not in inputs):
            raise ValueError(f"{kind}.{name} names {other!r}, which is no input.{suggestion(other, inputs)}")
        if isinstance(field, Crossing):
            margin = fields.get(field.of) if isinstance(component, Continuous) else None
            if not isinstance(margin, Output | State) or margin.dtype is not float or margin.shape != field.shape:
                raise ValueError(f"{kind}.{name} must name a float output or state of its shape, on a Continuous.")
    is_block = isinstance(component, Block)
    steps_by_output = is_block and type(component).step is Block.step and not isinstance(component, Continuous)
    if steps_by_output and (has_states(component) or not defines(component, "output")):
        raise ValueError(f"{kind} is a Block, so it needs `output(self, t)`, and with states `step(self, t, dt)`.")
    if not isinstance(component, Continuous):
        if not defines(component, "step") and not isinstance(component, Status):
            hint = "derive it from Continuous" if hasattr(component, "derivative") else "add `def step(self, t, dt)`"
            raise ValueError(f"{kind} has no step: {hint}.")
        return
    if defines(component, "step") and not is_block:
        raise ValueError(f"{kind} is continuous, so its step would never run. Use `update` with an Alarm.")
    has_outputs = any(isinstance(field, Output) and field.method == "output" for field in fields.values())
    is_integrated = any(isinstance(field, State) and not field.discrete for field in fields.values())
    for method, needed in (("output", has_outputs), ("derivative", is_integrated)):
        if needed and not defines(component, method):
            raise ValueError(f"{kind} has no `{method}` method, which its fields call for. Add it.")


def _check_method(component: Component, name: str, field: Output) -> None:
    if field.method == "output":
        return
    kind = type(component)
    if not isinstance(component, Continuous):
        raise ValueError(f"{kind.__name__}.{name} names a `method`, but `step` sets every sampled output. Remove that.")
    if hasattr(Continuous, field.method) or not callable(getattr(kind, field.method, None)):
        cause = f"{kind.__name__}.{name} names the method {field.method!r}, which must be one of its own"
        raise ValueError(f"{cause}, apart from the life cycle. Add one like `def find_{name}(self, t)`.")


def default_value(key: str, field: Field) -> NDArray[Any]:
    if field.default is REQUIRED:
        return np.zeros((), field.dtype)
    if isinstance(field.default, int | float):
        return np.array(field.default, field.dtype)
    try:
        return values.numbers(field.default, field.unit, field.dtype)
    except ValueError as error:
        raise ValueError(f"the default of {key} is wrong: {error}") from None


def named_sizes(
    fields: Mapping[str, Field], given: Mapping[str, NDArray[Any]], defaults: Mapping[str, NDArray[Any]]
) -> dict[str, int]:
    """Each named size: from the parameter of that name, or else from the first list that has it."""
    sizes: dict[str, int] = {}
    for key, field in fields.items():
        value = given.get(key, defaults[key])
        if isinstance(field, Parameter) and field.dtype is int and any(key in f.shape for f in fields.values()):
            if value.ndim or not 1 <= value <= 100_000:
                raise BadValue(key, "is a size, so it must be one whole number from 1 to 100,000.")
            sizes[key] = int(value)
        elif value.ndim == len(field.shape) and value.size:
            for size, extent in zip(field.shape, value.shape, strict=True):
                if isinstance(size, str):
                    sizes.setdefault(size, extent)
    return sizes
