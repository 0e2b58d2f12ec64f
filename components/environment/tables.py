"""Tables over a run, built once and shared by every spacecraft that needs the same one."""

import math
import warnings
from collections.abc import Callable, Hashable
from functools import lru_cache
from pathlib import Path
from typing import Any

from cosim.astro.bodies import EARTH, GRAVITATIONAL_PARAMETERS, Body
from cosim.astro.ephemerides import ephemeris_table
from cosim.astro.orientation import orientation_table
from cosim.astro.tables import DAY, Array
from cosim.authoring.context import Context
from cosim.authoring.errors import BadValue, under_key


@lru_cache(maxsize=64)
def _built(build: Callable[..., Any], *arguments: Hashable) -> tuple[Any, list[warnings.WarningMessage]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return build(*arguments), caught


def shared(build: Callable[..., Any], *arguments: Hashable) -> Any:
    """What `build` returns, from a cache. Its warnings come again, since a later scenario needs them too."""
    table, caught = _built(build, *arguments)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=1)
    return table


def central_body(context: Context) -> Body:
    """That of the nearest orbit, or the Earth where there is none."""
    orbit = context.peer("orbit")
    return getattr(orbit, "body", EARTH)


def require_earth(context: Context, what: str, remedy: str) -> None:
    if (name := central_body(context).name).lower() != EARTH.name:
        raise BadValue((), f"{what} is the Earth's, and the orbit is about {name!r}. {remedy}")


def margin(context: Context) -> float:
    """How far past its ends a run may be read: steps, and searches for crossings, look a period ahead."""
    orbit = context.peer("orbit")
    period = max((orbit and orbit.context.period) or 0.0, context.period or 0.0)
    return DAY * max(1, math.ceil(2.0 * period / DAY))


def over_run(context: Context, build: Callable[..., Array], *arguments: Hashable) -> Array:
    """The table of a function that takes these arguments, and then an epoch, a duration and a margin."""
    return shared(build, *arguments, context.epoch, context.duration, margin(context))


def ephemeris(context: Context, target: str, centre: str, kernel: Path | None) -> Array:
    """The table of a body's position, from a JPL kernel if the key `path` names one."""
    if kernel is None:
        return over_run(context, ephemeris_table, target, centre)
    from cosim.formats.source import file_version

    span = context.epoch, context.duration, margin(context)
    with under_key("path"):
        table, source = shared(_from_kernel, file_version(kernel), kernel, target, centre, *span)
    source.publish()
    return table


def _from_kernel(version: object, *arguments: Any) -> Any:
    """The file's `version` is there for the cache to tell a new file from the old one."""
    from cosim.formats.spk import kernel_table

    return kernel_table(*arguments)


def orientation(context: Context) -> Array:
    return over_run(context, orientation_table, central_body(context))


def placed_centre(context: Context) -> str:
    """The name of the central body, which must have an ephemeris."""
    centre = central_body(context).name
    if centre.lower() not in GRAVITATIONAL_PARAMETERS:
        known = ", ".join(GRAVITATIONAL_PARAMETERS)
        cause = f"it needs to know where the orbit's body is, and {centre!r} has no ephemeris."
        raise BadValue((), f"{cause} Set the orbit's `body`, or its `name`, to one of {known}.")
    return centre.lower()
