"""Marks the methods by which a component takes part in building its scenario.

They are found by their marks and not by their names, so they can clash with no field or method of a user's class.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from inspect import isfunction
from typing import Any, NamedTuple, TypeVar

M = TypeVar("M", bound=Callable[..., Any])


def chooses_class(method: M) -> M:
    """Marks a method that picks the class which runs in this one's place, such as a subclass with a further state.

    Args:
        method: Takes `self`, with its options and its `context` but no numbers yet. Returns a class, or None to stay.
            A parameter that it finds missing from `context.given` cannot change during a run.
    """
    vars(method)["marked_with"] = chooses_class
    return method


class SignalType(NamedTuple):
    """What a signal holds: its `shape`, its SI `unit`, its `dtype`, and any `labels` of its whole numbers."""

    shape: tuple[int, ...]
    unit: str
    dtype: type
    labels: tuple[str, ...] = ()


class Neighbours(NamedTuple):
    """What a method marked with `adapts` learns of the scenario.

    Attributes:
        sources: For each input, the type of the signal that it reads. Where there is none, or none is known yet in a
            loop, that is one float with the unit "any".
        readers: For each output, the types of the inputs that read it, as far as they are declared.
        keys: The component's keys, as the scenario gave them.
    """

    sources: Mapping[str, SignalType]
    readers: Mapping[str, list[SignalType]]
    keys: Mapping[str, Any]


def adapts(method: M) -> M:
    """Marks a method that fits a component's fields to the signals that it is connected to.

    Args:
        method: Takes `self`, with its options and its `context` but no numbers yet, and its `Neighbours`. Returns
            fields by name, which take the place of the declared ones. Its sources adapt first. In a loop it runs
            again until no signal changes. Keys and connections are then checked against the new fields.
    """
    vars(method)["marked_with"] = adapts
    return method


def expands(method: M) -> M:
    """Marks a method that runs once the scenario is wired, to check its wiring, settle its values or add parts.

    Args:
        method: Takes `self` and a `Builder`. What it assigns to a field or an option is what the run starts from.
            `raise BadValue("key", "why")` refuses the scenario. A base's marked methods run before its subclass's.
            A parameter that it reads cannot change during a run, unless it calls `Builder.allow_changes`.
    """
    vars(method)["marked_with"] = expands
    return method


def marked_methods(kind: type, mark: Callable[..., Any]) -> tuple[Callable[..., Any], ...]:
    """The methods of a class that carry a mark. Only a marked method takes the place of a base's of the same name."""
    members = (item for base in reversed(kind.__mro__) for item in vars(base).items() if isfunction(item[1]))
    return tuple({name: one for name, one in members if vars(one).get("marked_with") is mark}.values())
