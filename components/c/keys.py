"""Reads the keys of a `CLibrary`."""

from __future__ import annotations

import math
import re
import shlex
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

from cosim.authoring import values
from cosim.authoring.errors import under_key
from cosim.authoring.fields import Field
from cosim.ccode.calls import NAME, PHASES, Call, read_call
from cosim.ccode.signals import KEYS, SEND, CSignal
from cosim.hil.items import TYPES, read_items
from cosim.units import parse_unit

_AS_ON_A_DEVICE = ("shape", "unit", "scale")
_MEMBER = re.compile(rf"{NAME}(\.{NAME}|\[\d{{1,9}}\])*")


def read_signals(key: str, entries: Any) -> tuple[CSignal, ...]:
    """Those under one of `KEYS`."""
    given = values.mapping(entries, "{torque: {shape: 3, unit: N*m}}")
    return tuple(_signal(key, name, entry) for name, entry in given.items())


def _signal(key: str, name: Any, entry: Any) -> CSignal:
    with under_key(str(name)):
        given = {one: value for one, value in values.mapping(entry, "{shape: 3}").items() if value is not None}
        values.known_keys(given, [*_AS_ON_A_DEVICE, "type", "order", "member", "global", *["default"] * (key == SEND)])
    (item,) = read_items({name: {one: given.get(one) for one in _AS_ON_A_DEVICE}}, _AS_ON_A_DEVICE)
    with under_key(name, "type"):
        item = replace(item, type=values.choice(given.get("type", "float64"), sorted({*TYPES, "uint64"})))
        if item.type == "bool" and (item.unit or item.scale):
            raise ValueError("true or false takes no unit and no scale. Remove them.")
    unit = parse_unit(item.unit)
    factor, offset = float(unit.factor) * (item.scale or 1.0), float(unit.offset)
    signal = CSignal(name, key, item.shape, item.type, item.dtype, item.si_unit, factor, offset)
    if "order" in given:
        with under_key(name, "order"):
            signal = replace(signal, order=values.choice(given["order"], ("row", "column")))
            if len(item.shape) < 2:
                raise ValueError("only a matrix has an order. Give a shape like [3, 3], or remove this key.")
    if "member" in given:
        with under_key(name, "member"):
            if not _MEMBER.fullmatch(member := "".join(str(given["member"]).split())):
                raise ValueError(f"{member!r} is no member. Write it like speed, bus.speed or wheels[0].speed.")
            signal = replace(signal, member=member)
    if "global" in given:
        with under_key(name, "global"):
            signal = replace(signal, variable=_variable(given["global"]))
    if "default" in given:
        with under_key(name, "default"):
            default = values.numbers(given["default"], signal.unit, signal.dtype)
            if default.ndim or math.prod(item.shape) == 1:
                default = values.fitted(default, Field(item.shape), item.shape)
            signal = replace(signal, default=default.tolist())
    return signal


def _variable(name: Any) -> str:
    if not isinstance(name, str) or not re.fullmatch(NAME, name.strip()):
        raise ValueError(f"{name!r} is no name of a variable. A part of a struct is named by a signal's `member`.")
    return name.strip()


def read_globals(entries: Any) -> Mapping[str, str]:
    given = values.mapping(entries, "{send: model_U, receive: model_Y}")
    values.known_keys(given, KEYS)
    variables = {}
    for key, name in given.items():
        with under_key(key):
            variables[key] = _variable(name)
    return variables


def read_functions(entries: Any) -> Mapping[str, Call]:
    given = values.mapping(entries, '{step: "control(rate, torque)"}')
    calls = {}
    for phase in (phase for phase in PHASES if given.get(phase) is not None):
        with under_key(phase):
            calls[phase] = read_call(given[phase])
    values.known_keys(given, PHASES)
    if "step" not in calls:
        raise ValueError("its `step` is missing. Add the call for each tick, like `step: control(rate, torque)`.")
    return calls


def read_names(value: Any) -> tuple[str, ...]:
    """Of files or folders: one, or a list."""
    names = value if isinstance(value, list | tuple) else [value]
    if not names or not all(isinstance(name, str | PathLike) and str(name).strip() for name in names):
        raise ValueError("must be a path, or a list of them.")
    return tuple(map(str, names))


def read_options(value: Any) -> tuple[str, ...]:
    options = tuple(map(str, value)) if isinstance(value, list | tuple) else tuple(shlex.split(str(value)))
    for option in options:
        if not re.fullmatch(r"-[^\0]+", option) or option in ("-D", "-U", "-I", "-L", "-l"):
            raise ValueError(f"{option!r} is no whole option. Write each as one word, like -DGAIN=2 or -O0.")
    return options
