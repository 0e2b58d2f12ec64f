"""Keys and signals that a built-in component gained after its release, whose names a user's subclass may have taken.

The subclass keeps such a name, and the built-in's code acts as if the key were left out.
"""

from typing import Any

from cosim.authoring.component import Component
from cosim.authoring.fields import Parameter


def _declarations(kind: type, name: str) -> list[tuple[Any, bool]]:
    """Each member of that name, the one in force first, and whether a built-in class has it."""
    bases = (base for base in kind.__mro__ if name in vars(base))
    return [(vars(base)[name], base.__module__.startswith(f"{__package__}.")) for base in bases]


def is_taken(component: Component | type[Component], name: str) -> bool:
    """Whether a user's subclass has a field, a method or a constant of that name."""
    found = _declarations(component if isinstance(component, type) else type(component), name)
    return bool(found) and not found[0][1]


def is_given(component: Component, name: str) -> bool:
    """Whether the scenario gives the built-in's key of that name."""
    return name in component.context.given and not is_taken(component, name)


def later_key(component: Component, name: str) -> Any:
    """The value of the built-in's key. A parameter declared anew with the same shape and unit is still that key."""
    if not is_taken(component, name):
        return getattr(component, name)
    found = _declarations(type(component), name)
    theirs, ours = found[0][0], next(member for member, is_built_in in found if is_built_in)
    are_parameters = isinstance(theirs, Parameter) and isinstance(ours, Parameter)
    is_alike = are_parameters and (theirs.shape, theirs.unit) == (ours.shape, ours.unit)
    return getattr(component, name) if is_alike else ours.default
