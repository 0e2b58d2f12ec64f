"""Fields for the signals that a scenario lists under a key."""

from collections.abc import Iterable, Mapping, Sequence

from cosim.authoring.common_keys import COMMON_KEYS
from cosim.authoring.component import Component
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Field, Input, Output
from cosim.hil.items import WireSignal


def listed_fields(
    component: Component, key: str, kind: type[Input | Output], taken: Iterable[str] = ()
) -> Mapping[str, Field]:
    return fields_of(component, (key,), getattr(component, key), kind, taken)


def fields_of(
    component: Component,
    path: tuple[str, ...],
    items: Sequence[WireSignal],
    kind: type[Input | Output],
    taken: Iterable[str],
) -> Mapping[str, Field]:
    reserved = {*dir(type(component)), *COMMON_KEYS, "context", "random", *taken}
    for item in items:
        if item.name in reserved:
            raise BadValue((*path, item.name), "the component uses that name already. Choose another.")
    return {item.name: kind(item.shape, item.si_unit, dtype=item.dtype) for item in items}
