"""Describes a type of component from its declaration, for `help`, `cosim list` and the manual."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Mapping
from itertools import groupby
from typing import Any

from .fields import REQUIRED, Field, File, Input, Option, Output, Parameter, Part, Parts, State
from .values import described

_KINDS = {Parameter: "key", Option: "key", Parts: "key", State: "state", Input: "input", Output: "output"}


def purpose(kind: type) -> str:
    """The first paragraph of a class's own description."""
    return " ".join(inspect.cleandoc(kind.__doc__ or "").partition("\n\n")[0].split())


def field_rows(kind: Any) -> list[tuple[str, str, str, str, str]]:
    """Each field that a scenario can name: what it is, what it holds, its default and its meaning."""
    fields: Mapping[str, Field] = kind._cosim_traits.fields
    public = [(name, field) for name, field in fields.items() if not name.startswith("_")]
    found = ((name, word, field) for name, field in public for base, word in _KINDS.items() if isinstance(field, base))
    rows = [(name, word, _holds(field), _default(field), field.doc) for name, word, field in found]
    return sorted(rows, key=lambda row: list(_KINDS.values()).index(row[1]))


def with_field_table(docstring: str, kind: type) -> str:
    """A class's docstring, followed by its keys, states, inputs and outputs."""
    lines = [inspect.cleandoc(docstring)]
    for word, rows in groupby(field_rows(kind), lambda row: row[1]):
        lines += ["", f"{word.title()}s:"]
        for name, _, holds, default, doc in rows:
            is_value = default and not default.startswith(("required", "reads ", "adds up "))
            facts = "; ".join(filter(None, (holds, f"default {default}" if is_value else default)))
            entry = f"{name} ({facts}): {doc}" if facts else f"{name}: {doc}"
            lines += textwrap.wrap(entry.removesuffix(": "), 100, initial_indent=" " * 4, subsequent_indent=" " * 8)
    if len(lines) > 1:
        lines += ["", "Its `keys` also include those that all components share, such as `rate`: see `cosim.Component`."]
    return "\n".join(lines)


def _holds(field: Field) -> str:
    if isinstance(field, Parts):
        return f"{'one' if isinstance(field, Part) else 'any'} of {', '.join(field.known)}"
    if isinstance(field, File):
        return "a file"
    if isinstance(field, Option):
        return "" if callable(field.read) else ", ".join(field.read)
    return described(field, field.shape)


def _default(field: Field) -> str:
    default: Any = field.default
    if isinstance(field, Input) and (field.source or field.summed):
        return f"reads {field.source}" if field.source else "adds up its sources"
    if isinstance(field, Parameter) and field.source:
        return f"from {field.source}" + ("" if default is REQUIRED else f", or {default}")
    if isinstance(field, Output | Parts) or default is None or (isinstance(default, list | tuple) and not default):
        return ""
    if default is REQUIRED:
        return "required"
    if isinstance(default, int) and (isinstance(default, bool) or getattr(field, "dtype", None) is bool):
        return "true" if default else "false"
    return f"{default:.10g}" if isinstance(default, float) else str(default)
