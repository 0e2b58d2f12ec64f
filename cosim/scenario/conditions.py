"""Checks the `when` of a metric: the signals that it names, and the values at which a row counts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from cosim.authoring import values
from cosim.planning.model import Signal
from cosim.planning.names import Names

_FORMS = "Write it like `eclipse.in_shadow`, `not eclipse.in_shadow` or `{modes.mode: [nadir, target]}`."


def read_conditions(given: Any, names: Names) -> tuple[dict[str, list[int]], str]:
    """The values that each signal may have, and the same in words."""
    if isinstance(given, str) and given.strip().startswith("not "):
        given = {given.strip().removeprefix("not "): False}
    elif isinstance(given, list | tuple) or given == {}:
        raise ValueError(f"it takes a signal, or signals with their values. {_FORMS}")
    allowed, words = {}, []
    for name, wanted in (given if isinstance(given, Mapping) else {given: True}).items():
        signal = names.signal(name)
        like = names.nodes[signal.node].values[signal.field]
        if like.size != 1 or like.dtype.kind not in "bi":
            raise ValueError(f"{names.described(signal)} is no mode, and not true or false. {_FORMS}")
        choices = list(wanted) if isinstance(wanted, list | tuple) else [wanted]
        if not choices or any(isinstance(choice, bool) != (like.dtype == bool) for choice in choices):
            kind = "true or false" if like.dtype == bool else "the modes or whole numbers that count"
            raise ValueError(f"{signal} takes {kind}. {_FORMS}")
        allowed[str(signal)] = [_number(choice, signal, names) for choice in choices]
        words.append(f"{signal} is {' or '.join(str(choice).lower() for choice in choices)}")
    return allowed, " and ".join(words)


def _number(choice: Any, signal: Signal, names: Names) -> int:
    labels = names.nodes[signal.node].fields[signal.field].labels
    if labels and isinstance(choice, str):
        return labels.index(values.choice(choice, labels))
    return int(choice) if isinstance(choice, bool) else values.whole_number(choice)
