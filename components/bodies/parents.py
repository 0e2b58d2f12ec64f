"""Finds the body that a `parent` key names."""

from collections.abc import Iterator

from cosim.authoring.errors import BadValue, suggestion
from cosim.planning.builder import Builder
from cosim.planning.roles import outwards

from .hub import Hub

HUB_MARK = "_hub_quaternion"  # the input by which every part finds its attitude


def read_name(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("it takes the name that the part has among the components, like wing.")
    return value.strip()


def parts_of(builder: Builder, attitude: str) -> list[str]:
    return sorted(wire.target.node for wire in builder.out_of(attitude) if wire.target.field == HUB_MARK)


def parent_of(builder: Builder, name: str, attitude: str) -> str | None:
    """The full name of a component's parent, which is the `attitude` if it names none. None if that is unknown."""
    node = builder[name]
    if (parent := node.options.get("parent")) is None:
        return attitude
    return find(builder, name, parent)


def find(builder: Builder, name: str, other: str) -> str | None:
    """The full name that `other` stands for in the group of the component `name`, or around it."""
    return next((group + other for group in outwards(builder[name].group) if group + other in builder), None)


def is_joint(builder: Builder, name: str) -> bool:
    return "_rest_axis" in builder[name].fields


def has_modes(builder: Builder, name: str) -> bool:
    return "deflection_rate" in builder[name].fields


def hub_of(builder: Builder, key: str | tuple[()] = ()) -> str:
    """The attitude of the component that is expanding, which must be one that parts can sit on."""
    attitude = builder.peer("attitude")
    if attitude is None or not isinstance(builder[attitude].component, Hub):
        raise BadValue(key, "it needs a hub whose motion is worked out. Add one of `type: Attitude`.")
    return attitude


def checked_parent(builder: Builder, parent: str, modes_too: bool = False) -> str:
    """The full name of the `parent` of the component that is expanding: its attitude, or one of that one's parts."""
    attitude = hub_of(builder, "parent")
    parts = (name for name in parts_of(builder, attitude) if name != builder.name)
    bodies = [name for name in parts if is_joint(builder, name) or (modes_too and has_modes(builder, name))]
    if (found := builder.find(parent)) in (attitude, *bodies):
        return found
    kinds = "HingedBody, SlidingBody or FlexibleAppendage" if modes_too else "HingedBody or SlidingBody"
    raise BadValue("parent", f"{parent} is no other {kinds} of this spacecraft.{suggestion(parent, bodies)}")


def ancestors(builder: Builder, name: str, attitude: str) -> Iterator[str]:
    """From a part's parent on towards the hub. It ends early at what is no joint, and after one lap of a loop."""
    seen, parent = set[str](), parent_of(builder, name, attitude)
    while parent is not None and parent not in seen and (parent == attitude or is_joint(builder, parent)):
        yield parent
        seen.add(parent)
        parent = None if parent == attitude else parent_of(builder, parent, attitude)
