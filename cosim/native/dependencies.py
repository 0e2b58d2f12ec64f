"""Everything that a function's machine code depends on, and a fingerprint of it.

Numba freezes globals into the code and does not notice when a helper in another file changes. So the
cache is keyed on all that the code depends on, not on the file that it stands in.
"""

from __future__ import annotations

import enum
import hashlib
import os
from collections.abc import Iterator
from types import EllipsisType, FunctionType, ModuleType
from typing import Any

import numpy as np

from . import constants, sites
from .inspection import closure_of, digest_of, globals_of, is_library, library_name, names_in, nested_code
from .layout import Layout
from .memory import Struct

_COMMONEST = frozenset([str, int, float, type(None)])


class Dependencies:
    """All that some values depend on: the `names` in their code, and a `fingerprint` of the whole.

    Two walks have the same fingerprint, in any process, only if they would compile to the same machine code.

    A value that it cannot see into, such as a `numba.vectorize` function, makes it incomplete. The fingerprint then
    has a random `salt`, so the code is compiled anew. A walk `within` another follows the attributes that the other
    names.
    """

    def __init__(self, *roots: Any, within: Dependencies | None = None, salt: str = "") -> None:
        self.names: set[str] = set(within.names) if within else set()
        self.is_complete = True
        self.salt: str = within.salt if within else salt or os.urandom(16).hex()
        self._seen: dict[Any, int] = {}
        self._alive: list[Any] = []  # so that no id in `_seen` is used again
        self._holders: list[Any] = []
        self._facts: list[Any] = []
        for root in roots:
            self._visit(root)
        # An attribute may be named in one function and its holder in another, so these wait for all names.
        while waiting := [(key, value) for key, value in self._attributes() if key not in self._seen]:
            for key, value in waiting:
                self._seen[key] = len(self._seen)
                self._note(key)
                self._visit(value)
        self.fingerprint = hashlib.sha256(repr(self._facts).encode()).hexdigest()[:32]

    def _attributes(self) -> Iterator[tuple[tuple[Any, ...], Any]]:
        for number, holder in enumerate(self._holders):
            if isinstance(holder, ModuleType) and is_library(vars(holder)):
                found = self._library_constants(holder, set())
            elif isinstance(holder, type):
                found = self._members(holder)
            else:
                found = iter(constants.attributes_of(holder, self.names).items())
            yield from (((number, name), value) for name, value in found)

    def _members(self, kind: type) -> Iterator[tuple[str, Any]]:
        yield from constants.members_of(kind.__mro__, self.names).items()
        if "super" in self.names:
            yield "bases", tuple(map(constants.class_key, kind.__mro__))
            for start in range(1, len(kind.__mro__)):
                inherited = constants.members_of(kind.__mro__[start:], self.names)
                yield from ((f"{name} from {start}", value) for name, value in inherited.items())

    def _library_constants(self, module: ModuleType, passed: set[ModuleType]) -> Iterator[tuple[str, Any]]:
        """Only its numbers count, since which of its modules are loaded differs from one process to the next."""
        passed.add(module)
        for name in sorted(self.names & vars(module).keys()):
            value = vars(module)[name]
            if isinstance(value, (*constants.NUMBERS, np.ndarray, tuple)):
                yield f"{module.__name__}.{name}", value
            elif isinstance(value, ModuleType) and value not in passed:
                yield from self._library_constants(value, passed)

    def _note(self, *facts: Any) -> None:
        self._facts.append(facts)

    def _visit(self, value: Any) -> None:
        if type(value) in _COMMONEST:
            self._facts.append(value)
        elif type(value) is tuple:
            self._note("tuple", len(value))
            for item in value:
                self._visit(item)
        elif id(value) in self._seen:
            self._note("again", self._seen[id(value)])
        elif isinstance(value, enum.Enum):
            self._note(value.name)
            self._visit((type(value), value.value))
        elif isinstance(value, np.generic) or constants.is_plain_array(value):
            self._note(type(value).__name__, value.dtype, value.shape, value.flags.c_contiguous)
            self._note(hashlib.sha256(value.tobytes()).hexdigest())
        elif isinstance(value, (*constants.NUMBERS, range, slice, EllipsisType, np.dtype)):
            self._note(value)
        else:
            self._seen[id(value)] = len(self._seen)
            self._alive.append(value)
            self._visit_new(value)

    def _visit_new(self, value: Any) -> None:
        if function := constants.source_function(value):
            self._visit_function(function)
        elif isinstance(value, type) and issubclass(value, Struct):
            self._visit(value.layout)
        elif isinstance(value, Layout):
            self._holders += [value.owner] if value.owner else []
            for name, slot in value.slots.items():
                self._note(name, slot.word, slot.holds.name, slot.dtype, slot.shape)
                if slot.target:
                    self._visit(slot.target())
        elif isinstance(value, ModuleType):
            self._note(value.__name__ if is_library(vars(value)) else "module")
            self._holders.append(value)
        elif isinstance(value, staticmethod | classmethod):
            self._visit((type(value), value.__func__))
        elif isinstance(value, property):
            self._visit((property, value.fget, value.fset))
        else:
            self._visit_constant(value)

    def _visit_constant(self, value: Any) -> None:
        if name := library_name(value):
            self._note(name)
        elif isinstance(value, tuple | list):
            self._visit((type(value), *value))
            self._holders += [value] if hasattr(value, "_fields") else []
        elif isinstance(value, set | frozenset):
            self._visit((set, *sorted(value, key=repr)))
        elif isinstance(value, constants.TABLES):
            self._visit((dict, *((key, value[key]) for key in value)))
        elif constants.is_numba_class(value):
            self._note(type.__repr__(value), getattr(value, "_fields", ()))  # cached code finds it by its full name
            members = ((name, member.value) for name, member in getattr(value, "__members__", {}).items())
            self._visit((*value.__bases__, *members, *getattr(value, "_field_defaults", {}).items()))
            self._holders += [value] if issubclass(value, tuple) else []
        elif constants.is_namespace(value, self.names):
            self._note(constants.class_key(value) if isinstance(value, type) else "object")
            self._holders += [value] if isinstance(value, type) else [value, type(value)]
        else:
            self.is_complete = False
            self._note(self.salt, id(value))

    def _visit_function(self, function: FunctionType) -> None:
        self.names.update(names_in(function.__code__))
        for code in nested_code(function.__code__):
            sites.remember(code)
        defaults = {"defaults": function.__defaults__} if function.__defaults__ else {}
        self._note(function.__name__, digest_of(function.__code__))
        for values in (defaults, function.__kwdefaults__ or {}, closure_of(function), globals_of(function)):
            self._note(*values)
            for value in values.values():
                self._visit(value)
