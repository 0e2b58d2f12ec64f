"""Works out the sizes and the units of a block's fields. A block's signals are vectors, of one element or more."""

import math
from collections.abc import Iterable
from typing import Any

from cosim.authoring import values
from cosim.authoring.component import Component
from cosim.authoring.errors import BadValue, under_key
from cosim.authoring.fields import Field, Parameter
from cosim.authoring.hooks import Neighbours
from cosim.units import ANY_UNIT, unit_of


def size_of(neighbours: Neighbours, name: str) -> int:
    """How many elements an input reads."""
    shape = neighbours.sources[name].shape
    if len(shape) > 1 and math.prod(shape) > 1:
        raise BadValue(("inputs", name), f"it reads {values.shape_words(shape)}. Connect one number or a vector.")
    return math.prod(shape)


def given_shape(neighbours: Neighbours, key: str) -> tuple[int, ...]:
    """The shape of the numbers under a key. One that is not given counts as a single number."""
    with under_key(key):
        shape = values.numbers(neighbours.keys.get(key, 0), ANY_UNIT).shape
        if 0 in shape:
            raise ValueError("it is empty. Give at least one number.")
    return shape


def given_unit(neighbours: Neighbours, *keys: str) -> str | None:
    """The SI unit of the first of some keys that is written with one."""
    for key in keys:
        with under_key(key):
            if (unit := unit_of(neighbours.keys.get(key))) is not None:
                return unit
    return None


def common_size(neighbours: Neighbours, inputs: Iterable[str], keys: Iterable[str] = ()) -> int:
    """The size of the first vector among some inputs and keys. The checks of the others then hold them to it."""
    sizes = [size_of(neighbours, name) for name in inputs]
    sizes += [shape[0] for key in keys if (shape := given_shape(neighbours, key))]
    return next((size for size in sizes if size > 1), 1)


def common_unit(neighbours: Neighbours, inputs: Iterable[str], keys: Iterable[str] = ()) -> str:
    """The first unit that is known among some inputs and keys."""
    units = [neighbours.sources[name].unit for name in inputs]
    if known := [unit for unit in units if unit != ANY_UNIT]:
        return known[0]
    written = given_unit(neighbours, *keys)
    return ANY_UNIT if written is None else written


def fitted(block: Component, name: str, shape: Any, unit: str, dtype: type | None = None) -> dict[str, Field]:
    """One of a block's declared fields with another type."""
    return {name: getattr(type(block), name).with_type(shape, unit, dtype)}


def fitted_input(block: Component, neighbours: Neighbours, name: str, size: int, unit: str) -> dict[str, Field]:
    """An input of `size` elements, or of one that stands for all. Unless it adds up, it takes any kind of number."""
    dtype = float if getattr(type(block), name).summed else neighbours.sources[name].dtype
    return fitted(block, name, size if size_of(neighbours, name) > 1 else 1, unit, dtype)


def fitted_keys(block: Component, keys: Iterable[str], size: int, unit: str) -> dict[str, Field]:
    """Parameters for which one number stands for all `size` elements. They share the named size `_elements`."""
    fields: dict[str, Field] = {"_elements": Parameter(dtype=int, default=size)}
    for key in keys:
        fields |= fitted(block, key, "_elements", unit)
    return fields


def element(vector: Any, index: int) -> Any:
    """An element of a vector, in which a single number stands for all."""
    return vector[index if len(vector) > 1 else 0]
