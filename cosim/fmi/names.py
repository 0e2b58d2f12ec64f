"""What an FMU's variables are called in a scenario: by their own names, unless the component needs those."""

from __future__ import annotations

from collections.abc import Collection

from .description import Description
from .variables import Variable

KEYS = (
    "path", "parameters", "interface", "publish", "interpolate", "iterate", "isolate", "timeout", "tolerance",
    "start_time", "announce_stop", "debug_logging", "use_rollback", "variant", "parameter_set",
    "members", "random", "context",
)  # fmt: skip
# An array is an attribute of the component itself, where it would hide one of these.
METHODS = (
    "declare", "configure", "initialize", "step", "terminate", "get_state", "set_state", "output", "derivative",
    "constrain", "update", "native_methods", "native_structure", "entry_diagnostics", "rewire_draft",
    "meet_assembly", "settle_initial_values", "read_on_demand",
)  # fmt: skip


def signal_name(name: str, is_array: bool, taken: Collection[str] = ()) -> str:
    """A name that starts with an underscore would be hidden from users."""
    if name.startswith("_"):
        free = f"var{name}"
    elif name in KEYS or (is_array and name in METHODS):
        free = f"{name}_"
    else:
        return name
    while free in taken:
        free += "_"
    return free


def field_name(variable: Variable, taken: Collection[str]) -> str:
    return signal_name(variable.name, bool(variable.signal_shape), taken)


def shown(description: Description, *causalities: str) -> list[Variable]:
    """The variables to tell a user of: a vector stands for its elements, and the first name for its aliases."""
    found, seen = [], set[tuple[str, int]]()
    for variable in description.variables.values():
        references = {(variable.type, reference) for reference in variable.references}
        if variable.causality in causalities and variable.size and not variable.is_timed and not references <= seen:
            found.append(variable)
            seen |= references
    return found
