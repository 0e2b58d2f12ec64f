"""Sorts the values that a function names: what Numba implements, what is compiled, and what is frozen into the code."""

from __future__ import annotations

import enum
from abc import ABCMeta
from collections.abc import Set
from types import FunctionType, MappingProxyType, MemberDescriptorType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from .inspection import is_library, library_name

NUMBERS = (bool, int, float, complex, str, bytes, type(None), np.generic)
TABLES = (dict, MappingProxyType)
METHODS = (FunctionType, staticmethod, classmethod, property)

_OWN_WAYS = ("__call__", "__bool__", "__len__")  # an object with one of these is more than its attributes


def source_function(value: Any) -> FunctionType | None:
    """The Python function to compile in place of a value, unless Numba has its own version of it."""
    if callable(value) and not isinstance(value, FunctionType):
        from numba.core.dispatcher import Dispatcher

        value = value.py_func if isinstance(value, Dispatcher) else value
    return value if isinstance(value, FunctionType) and not is_library(value.__globals__) else None


def is_plain_array(value: Any) -> bool:
    """Subclasses such as `np.matrix` have arithmetic of their own, which compiled code would not follow."""
    return type(value) in (np.ndarray, np.memmap, np.recarray) and not value.dtype.hasobject


def is_numba_class(value: Any) -> bool:
    """Whether a value is one of the user's classes that Numba implements: an exception, an enum or a named tuple."""
    return isinstance(value, type) and issubclass(value, BaseException | enum.Enum | tuple)


def is_namespace(value: Any, names: Set[str]) -> bool:
    """Whether a value is a class or an object that compiled code sees as its attributes, such as a dataclass."""
    if isinstance(value, type):
        return type(value) in (type, ABCMeta) and not is_numba_class(value) and not library_name(value)
    kind: Any = type(value)
    if isinstance(value, tuple):  # Numba has named tuples, but not their methods
        return any(isinstance(member, METHODS) for member in members_of(kind.__mro__[:-2], names).values())
    is_python = kind.__new__ is object.__new__ and kind.__getattribute__ is object.__getattribute__
    has_own_ways = any(name in vars(base) for base in kind.__mro__ for name in _OWN_WAYS)
    return kind is SimpleNamespace or (is_python and not has_own_ways)


def members_of(classes: tuple[type, ...], names: Set[str]) -> dict[str, Any]:
    """The methods and constants that some names find in a method resolution order. Fields are neither."""
    found = {name: vars(base)[name] for base in reversed(classes) for name in names & vars(base).keys()}
    fields = {name for name, one in found.items() if hasattr(type(one), "__get__") and not isinstance(one, METHODS)}
    return {name: found[name] for name in sorted(found.keys() - fields) if not name.startswith("__")}


def attributes_of(value: Any, names: Set[str]) -> dict[str, Any]:
    """What a module or an object holds itself under some names, apart from what its class has."""
    if isinstance(value, type):
        return {}
    own = dict(getattr(value, "__dict__", {}))
    if isinstance(value, tuple):
        own.update(zip(getattr(value, "_fields", ()), value, strict=False))
    elif not isinstance(value, ModuleType):
        slots = (name for name in names if isinstance(getattr(type(value), name, None), MemberDescriptorType))
        own.update({name: getattr(value, name) for name in slots if hasattr(value, name)})
    return {name: own[name] for name in sorted(names & own.keys())}


def class_key(kind: type) -> str:
    """Tells the classes of one method resolution order apart, in the same way in every process."""
    return f"{kind.__qualname__}/{len(kind.__mro__)}"
