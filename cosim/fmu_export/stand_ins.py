"""Stand-ins for the few functions that would take a traced number for a plain one without asking it."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial, reduce
from types import ModuleType
from typing import Any

import numpy as np

from cosim.authoring import values
from cosim.authoring.lint.sources import methods_of
from cosim.native.inspection import is_library
from cosim.numerics.random import normal, uniform

from .tape import ARITHMETIC, LOGIC
from .traced import Traced, elementwise, find_traced, gathered, pinned, rearranged

_PHYSICS = ("cosim.components", "cosim.astro", "cosim.numerics")
_MATH = {
    "acos": np.arccos, "asin": np.arcsin, "atan": np.arctan, "atan2": np.arctan2, "fabs": np.absolute, "pow": np.power,
    **{name: getattr(np, name) for name in ("copysign", "cos", "exp", "expm1", "isfinite", "isinf", "isnan")},
    **{name: getattr(np, name) for name in ("log1p", "log10", "sin", "sqrt", "tan", "tanh")},
}  # fmt: skip


class _StandIn:
    """A function that calls the `original` unless it is given a traced number. It has the original's attributes."""

    def __init__(self, original: Callable[..., Any], traced: Callable[..., Any]) -> None:
        self._original, self._traced = original, traced

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return (self._traced if find_traced(arguments) else self._original)(*arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)


def _on_arrays(original: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """NumPy does not look for traced numbers inside a list or a tuple."""
    return original(*map(gathered, arguments), **keywords)


def _as_array(original: Callable[..., Any], thing: Any, dtype: Any = None, **keywords: Any) -> Any:
    if keywords or dtype not in (None, float) or any(one.dtype != float for one in find_traced(thing)):
        return original(pinned(thing), dtype, **keywords)
    return rearranged(original, thing)


def _logarithm(number: Any, base: Any = None) -> Any:
    return np.log(number) if base is None else np.log(number) / np.log(base)


class _Module(ModuleType):
    """A module with some of its functions replaced."""

    def __init__(self, original: ModuleType, replaced: dict[str, Callable[..., Any]]) -> None:
        super().__init__(original.__name__)
        self.original = original
        self.replaced = {name: _StandIn(getattr(original, name), one) for name, one in replaced.items()}
        vars(self).update(self.replaced)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.original, name)


def _replacements(draw: Callable[[Any, Traced], Any]) -> dict[int, Any]:
    """By the identity of what each replaces."""
    maths: dict[str, Callable[..., Any]] = {name: partial(elementwise, ufunc) for name, ufunc in _MATH.items()}
    maths |= {"hypot": lambda *sides: reduce(np.hypot, sides, 0.0), "log": _logarithm}
    arrays: dict[str, Callable[..., Any]] = {
        name: partial(_as_array, getattr(np, name)) for name in ("array", "asarray")
    }
    for function in (*ARITHMETIC, *LOGIC, np.all, np.any, np.cross, np.diag, np.repeat, np.reshape, np.tile):
        arrays[function.__name__] = partial(_on_arrays, function)
    found: dict[int, Any] = {id(one): _StandIn(one, partial(draw, one)) for one in (normal, uniform)}
    for module in (_Module(math, maths), _Module(np, arrays)):
        found[id(module.original)] = module
        found |= {id(getattr(module.original, name)): one for name, one in module.replaced.items()}
    return found


def _namespaces(kinds: Iterable[type]) -> list[dict[str, Any]]:
    """The globals of cosim's physics, and of the components' own methods."""
    found = [vars(module) for name, module in list(sys.modules.items()) if name.startswith(_PHYSICS)]
    methods = (function for kind in kinds for versions in methods_of(kind).values() for function in versions)
    found += [vars(sys.modules["cosim"]), *(one.__globals__ for one in methods if not is_library(one.__globals__))]
    return list({id(namespace): namespace for namespace in found}.values())


@contextmanager
def standing_in(kinds: Iterable[type], draw: Callable[[Any, Traced], Any]) -> Iterator[None]:
    """Within this, `math`, NumPy and the random draws keep a number traced, in the code of some components.

    Their globals are replaced for the while. Each stand-in calls the original for plain numbers, and `math` and NumPy
    themselves are not touched. `draw(function, stream)` stands for `normal` and `uniform`.
    """
    replacements = _replacements(draw)
    spots = [(names, key, one) for names in _namespaces(kinds) for key, one in names.items() if id(one) in replacements]
    # A number that becomes a key of another component is checked like any key.
    numbers = values.numbers
    replacements[id(numbers)] = lambda value, *others, **keywords: numbers(pinned(value), *others, **keywords)
    spots.append((vars(values), "numbers", numbers))
    try:
        for names, key, original in spots:
            names[key] = replacements[id(original)]
        yield
    finally:
        for names, key, original in spots:
            names[key] = original
