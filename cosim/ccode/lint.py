"""Finds what C allows, but a scenario is unlikely to mean. Each function yields warnings."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence

from .calls import Call
from .declarations import Expression, Unit
from .program import Block, Program

_STEP = re.compile(r"(\w+)_(step\d*|output\d*)", re.IGNORECASE)
_SIZED_TYPE = re.compile(r"\btypedef\b[\w\s]+\b(u?int(\d+)_T)\s*;")


def model_name(calls: Mapping[str, Call]) -> str:
    """`law`, if the step function is `law_step`. Simulink starts each name in a model's code with the model's."""
    match = _STEP.fullmatch(calls["step"].function)
    return match[1] if match else ""


def swapped_arguments(call: Call, declared: Sequence[str]) -> Iterator[str]:
    """`declared` has the name of each argument in C. Arguments of one type pass every other check in any order."""
    given, own = [one.lstrip("&").lower() for one in call.arguments], [one.lower() for one in declared]
    for index, name in enumerate(given):
        if name in own and name != own[index] and given[own.index(name)] != name:
            cause = f"{call.arguments[index]} is argument {index + 1} of {call}"
            yield f"{cause}, and C gives that name to argument {own.index(name) + 1}. Check the order in the call."
            return


def unused_parts(program: Program, calls: Mapping[str, Call]) -> Iterator[str]:
    """The functions and the inputs that belong to the step function by their names, and that the scenario omits."""
    if not (model := model_name(calls)):
        return
    is_split = "_step" not in calls["step"].function.lower()  # into a function for the outputs and one for the states
    called, symbols = {call.function for call in calls.values()}, program.binary.symbols or {}
    for name in sorted(symbols.keys() - called):
        part = name.removeprefix(f"{model}_").lower() if name.startswith(f"{model}_") else ""
        if not symbols[name].is_function:
            if name in (f"{model}_U", "rtU") and Block(name, is_global=True) not in program.layouts:
                yield f"nothing sets the inputs in {name}. List them under `send`, and add `globals: {{send: {name}}}`."
        elif part in ("init", "initialize", "initialise") and "initialize" not in calls:
            yield f"the scenario does not call {name}. Add it to `functions`, as `initialize`."
        elif re.fullmatch(r"(update|output)\d*" if is_split else r"step\d+", part):
            advice = "Generate the model as one task with one step function, or add a C function that makes all calls."
            yield f"the scenario does not call {name}. {advice}"


def computer_clock(program: Program) -> Iterator[str]:
    if cause := program.binary.why_timed:
        yield f"{cause}, which gives the computer's time and not the run's. If its results need the time, pass `t`."


def foreign_word_sizes(unit: Unit) -> Iterator[str]:
    """Simulink defines `int32_T` and the like for one processor. On another they may be wider, and wrap elsewhere."""
    named = dict(_SIZED_TYPE.findall(unit.preprocessed.text))
    types = unit.types([Expression(f"({name})0") for name in named]) if named else []
    for (name, bits), found in zip(named.items(), types, strict=True):
        if 8 * found.size != int(bits):
            cause = f"{name} has {8 * found.size} bits on this computer, so integers overflow elsewhere than on"
            yield f"{cause} the processor that the code was generated for. Generate it with portable word sizes."
            return
