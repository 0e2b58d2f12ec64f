"""Groups of components, and the default clock that a group gives to its members."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from typing import Any

from cosim.authoring import values
from cosim.authoring.errors import KeyPath, under_key

PACE_KEYS = ("rate", "period")
GROUP_CLOCK_KEYS = (*PACE_KEYS, "offset", "drift")
GROUP_KEYS = ("components", *GROUP_CLOCK_KEYS, "flat", "copies")


@dataclass(frozen=True, eq=False)
class Group:
    """Components that belong together, such as one spacecraft of several, or the software of one computer.

    Args:
        components: Each member by its name. They find each other first. From outside, one is named "group.member".
        rate: The rate of each sampled member that has no rate or period of its own.
        period: The same, as a period.
        offset: The first tick of each sampled member that gives none.
        drift: The drift of each sampled member that gives none.
        flat: If true, the group only shares its clock. Its members are named and found as if they stood beside it.
        copies: Makes so many groups alike in its place. Those of the group "sat" are named "sat_1", "sat_2" and so on.
    """

    components: Mapping[str, Any]
    _: KW_ONLY
    rate: Any = None
    period: Any = None
    offset: Any = None
    drift: Any = None
    flat: bool = False
    copies: int | None = None


def group_keys(entry: Any) -> Mapping[str, Any]:
    """The keys that a group was given, as an object or as a mapping. Anything else has none."""
    if isinstance(entry, Group):
        return {key: value for key, value in vars(entry).items() if value is not None}
    is_group = isinstance(entry, Mapping) and (entry.get("type") is Group or _names_group(entry.get("type", "group")))
    return entry if is_group else {}


def _names_group(kind: Any) -> bool:
    return str(kind).strip().lower() == "group"


def is_flat(keys: Mapping[str, Any]) -> bool:
    with under_key("flat"):
        flat = values.numbers(keys.get("flat") or False, "", bool)
        if flat.ndim:
            raise ValueError("must be true or false.")
    return bool(flat)


def copies_of(keys: Mapping[str, Any]) -> int:
    """How many copies take a group's place, or 0 if it stands for itself."""
    if keys.get("copies") is None:
        return 0
    with under_key("copies"):
        if (count := values.whole_number(keys["copies"])) < 1:
            raise ValueError(f"must be at least 1, not {count}.")
        if is_flat(keys):
            raise ValueError("the copies of a flat group would have members of the same names. Remove `flat`.")
    return count


def member_paths(components: Any) -> Iterator[tuple[Any, KeyPath]]:
    """The name of each entry and the keys that lead to it, with the members of flat groups among them."""
    for name, entry in components.items() if isinstance(components, Mapping) else ():
        yield name, (name,)
        keys = group_keys(entry)
        try:
            members = keys.get("components") if "flat" in keys and is_flat(keys) else None
        except ValueError:  # reported when the group is read
            continue
        for member, path in member_paths(members):
            yield member, (name, "components", *path)


def count_members(components: Any) -> int:
    """The components that a scenario lists, with those in its groups."""
    entries = components.values() if isinstance(components, Mapping) else ()
    count = 0
    for keys in map(group_keys, entries):
        copies = 0
        with suppress(ValueError):  # reported when the group is read
            copies = copies_of(keys)
        count += (copies or 1) * (count_members(keys.get("components")) or 1)
    return count


def missing_from(keys: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults that some keys lack. A rate and a period count as one key."""
    taken = {*keys, *(PACE_KEYS if any(key in keys for key in PACE_KEYS) else ())}
    return {key: value for key, value in defaults.items() if key not in taken}
