"""Reads a Python function without running it: its source, its bytecode, and the values that it names.

The compiler, the lint and the planner all read a component's code through this module.
"""

from __future__ import annotations

import ast
import builtins
import dis
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

_PACKAGES = ("numba", "numpy", "scipy", "pandas")


def is_library(namespace: dict[str, Any]) -> bool:
    """Whether a module's names belong to the standard library or to a numerical package."""
    return _is_library(str(namespace.get("__name__", "")).partition(".")[0], namespace.get("__file__"))


@cache
def _is_library(top: str, file: str | None) -> bool:
    """The name alone does not tell, since a user's module may be called `profile` or `signal`."""
    if top in _PACKAGES:
        return file is not None and top in Path(file).parts
    if top not in sys.stdlib_module_names:
        return False
    if file is None:
        return top in sys.builtin_module_names
    standard = Path(sysconfig.get_path("stdlib"))
    folders = (standard, standard / "lib-dynload", Path(sys.base_prefix) / "DLLs")
    return Path(file).parent in folders or Path(file).is_relative_to(standard / top)


def library_name(value: Any) -> str | None:
    """The full name under which a library offers a function or a class, if one does."""
    home = getattr(value, "__module__", "numpy")  # NumPy's ufuncs name no module
    module, name = sys.modules.get(str(home)), str(getattr(value, "__name__", ""))
    is_offered = module is not None and vars(module).get(name) is value and is_library(vars(module))
    return f"{home}.{name}" if is_offered else None


def function_behind(member: Any) -> FunctionType | None:
    """The Python function behind a method, a property's getter or a decorator, if there is one."""
    for name in ("fget", "__func__", "py_func"):
        if inspect.getattr_static(member, name, None) is not None:
            member = getattr(member, name)
    function = inspect.unwrap(member) if isinstance(member, FunctionType) else None
    return function if isinstance(function, FunctionType) else None


@lru_cache(maxsize=1024)
def tree_of(function: FunctionType) -> ast.FunctionDef | None:
    """A function's syntax tree, with the line numbers of its file. None if the source cannot be found."""
    try:
        lines, first = inspect.getsourcelines(function)
        is_indented = lines[0][0].isspace()
        tree = ast.parse("if True:\n" * is_indented + "".join(lines))
    except (OSError, TypeError, SyntaxError):
        return None
    ast.increment_lineno(tree, first - 1 - is_indented)
    found = next((one for one in ast.walk(tree) if isinstance(one, ast.FunctionDef)), None)
    return found if found and found.name == function.__code__.co_name else None


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of each function and comprehension within it."""
    yield code
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from nested_code(inner)


@lru_cache(maxsize=4096)
def names_in(code: CodeType) -> frozenset[str]:
    """The globals and attributes that some code names."""
    return frozenset(name for part in nested_code(code) for name in part.co_names)


@lru_cache(maxsize=4096)
def digest_of(code: CodeType) -> str:
    """Tells apart code that does different things. Its file and its lines do not count."""
    signature = (code.co_varnames, code.co_flags, code.co_argcount, code.co_kwonlyargcount)
    facts = (code.co_code, code.co_exceptiontable, code.co_names, signature, _spelled(code.co_consts))
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


def _spelled(constant: Any) -> str:
    """A constant of some code, in the same words in every process."""
    if isinstance(constant, tuple):
        return repr(tuple(map(_spelled, constant)))
    if isinstance(constant, frozenset):
        return repr(sorted(map(_spelled, constant)))
    return digest_of(constant) if isinstance(constant, CodeType) else repr(constant)


def words_in(constant: Any) -> set[str]:
    """The names and the strings in a code object or a constant. A string may name an attribute, as in `getattr`."""
    if isinstance(constant, CodeType):
        return words_in((constant.co_names, constant.co_consts))
    if isinstance(constant, tuple | frozenset):
        return {word for item in constant for word in words_in(item)}
    return {constant} if isinstance(constant, str) else set()


@lru_cache(maxsize=1024)
def assignments_in(code: CodeType) -> list[tuple[str, int | None, bool]]:
    """Each assignment to an attribute: its name, its line, and whether the attribute may be one of `self`."""
    found = []
    for load, store in pairwise(dis.get_instructions(code)):
        if store.opname == "STORE_ATTR":
            is_of_self = not load.opname.startswith("LOAD") or "self" in load.argrepr.split(", ")
            found.append((store.argval, store.positions.lineno if store.positions else None, is_of_self))
    return found


@lru_cache(maxsize=4096)
def _global_names(code: CodeType) -> tuple[str, ...]:
    """The names that are loaded as globals. It reads the bytes itself, since `dis` would slow every start."""
    names, load_global, argument = set(), dis.opmap["LOAD_GLOBAL"], 0
    for part in nested_code(code):
        for operation, byte in zip(part.co_code[::2], part.co_code[1::2], strict=True):
            argument |= byte
            if operation == load_global:
                names.add(part.co_names[argument >> 1])  # the lowest bit is a flag
            argument = argument << 8 if operation == dis.EXTENDED_ARG else 0
    return tuple(sorted(names))


def globals_of(function: FunctionType) -> dict[str, Any]:
    """The globals that a function loads, with any that a program has added to the built-in ones."""
    found, built_in = {}, vars(builtins)
    for name in _global_names(function.__code__):
        if name in function.__globals__:
            found[name] = function.__globals__[name]
        elif name in built_in and not library_name(built_in[name]) and not name.startswith("_"):
            found[name] = built_in[name]
    return found


def closure_of(function: FunctionType) -> dict[str, Any]:
    """The variables that a function takes from the functions around it."""
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # a variable that is not assigned yet
            found[name] = cell.cell_contents
    return found
