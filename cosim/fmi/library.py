"""An FMU's binary, loaded into this process."""

from __future__ import annotations

import _ctypes
import ctypes
import itertools
import os
from collections.abc import Callable
from ctypes import CFUNCTYPE, c_char_p, c_int, c_void_p
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from cosim.ccode.float_mode import FloatMode

from .log import WARNING
from .symbols import clashes_with_process

Logger = Callable[[int, str], None]

_logs: dict[int, Logger] = {}
_numbers = itertools.count(1)


class FmuError(Exception):
    """An FMU could not be loaded, or failed."""


class Library(Protocol):
    """The functions of one FMU instance, named without their `fmi2` or `fmi3`, and without the first argument.

    An argument is a number, an array that the function may fill, None, or a list of bytes for an array of pointers.
    A call that compiled code made cannot raise, so its error waits in `failure`.
    """

    handle: int
    failure: BaseException | None

    def instantiate(self, is_exchange: bool, name: str, token: str, resources: str, *flags: bool) -> bool:
        """Whether it worked. The `flags` switch on all logging, and in version 3 event mode and early return."""

    def has(self, name: str) -> bool: ...

    def call(self, name: str, *arguments: Any) -> int: ...

    def get_texts(self, is_binary: bool, references: Any, count: int) -> tuple[int, list[bytes]]: ...

    def address(self, name: str, signature: str) -> int:
        """For compiled code. The signature has a letter for each argument: `d`ouble, `i`nteger or `p`ointer."""

    def share(self, array: Any) -> None:
        """Announces an array that compiled code will pass by its address."""

    def close(self, may_unload: bool) -> None: ...


def _log(environment: int, status: int, message: bytes | None) -> None:
    """Some FMUs do not hand the environment back; their messages go to the newest."""
    if log := _logs.get(environment) or _logs.get(max(_logs, default=0)):
        log(status, (message or b"").decode(errors="replace").strip())


_LOG_2 = CFUNCTYPE(None, c_void_p, c_char_p, c_int, c_char_p, c_char_p)(
    lambda environment, name, status, category, message: _log(environment, status, message)
)
_LOG_3 = CFUNCTYPE(None, c_void_p, c_int, c_char_p, c_char_p)(
    lambda environment, status, category, message: _log(environment, status, message)
)


def _callbacks_2(environment: int) -> Any:
    system = ctypes.cdll.msvcrt if os.name == "nt" else ctypes.CDLL(None)
    functions = (ctypes.cast(function, c_void_p).value for function in (_LOG_2, system.calloc, system.free))
    callbacks = (c_void_p * 5)(*functions, None, environment)
    try:
        from fmpy.logging import addLoggerProxy  # type: ignore[import-untyped, unused-ignore]
    except OSError:  # FMPy has no such binary for this platform, so messages keep their % signs
        return callbacks
    addLoggerProxy(callbacks)  # ctypes cannot take the variable arguments of the logger, so C formats them
    return callbacks


def _to_c(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return c_void_p(value.ctypes.data)
    if isinstance(value, float):
        return ctypes.c_double(value)
    if isinstance(value, list):
        return (c_char_p * len(value))(*value)
    return ctypes.c_int64(value) if isinstance(value, int) else value


def _loading_mode(path: Path) -> int:
    """A binary that defines a name which the process has already, such as the C library's `step`, keeps its own.

    Any other binds as usual, since it may then use the process's copy of a variable such as `environ`.
    """
    return ctypes.DEFAULT_MODE | (getattr(os, "RTLD_DEEPBIND", 0) if clashes_with_process(path) else 0)


class LoadedLibrary:
    failure: BaseException | None = None

    def __init__(self, path: Path, version: int, identifier: str, log: Logger) -> None:
        self.float_mode = FloatMode()
        try:
            self._library = ctypes.CDLL(str(path), _loading_mode(path))
        except OSError as error:
            cause = str(error).replace(f"{path.parent}{os.sep}", "")
            advice = "Install the library that it needs, or export it for this system."
            raise FmuError(f"its binary cannot be loaded: {cause}. {advice}") from None
        self.float_mode.restore()
        self._version, self._identifier, self._number = version, identifier, next(_numbers)
        self._functions: dict[str, Any] = {}
        self.handle = 0
        _logs[self._number] = log

    def has(self, name: str) -> bool:
        if name not in self._functions:
            full = f"fmi{self._version}{name}"
            found = getattr(self._library, full, None) or getattr(self._library, f"{self._identifier}_{full}", None)
            self._functions[name] = found
        return self._functions[name] is not None

    def _function(self, name: str) -> Any:
        if not self.has(name):
            raise FmuError(f"its binary lacks the function fmi{self._version}{name}. Export it again.")
        return self._functions[name]

    def instantiate(self, is_exchange: bool, name: str, token: str, resources: str, *flags: bool) -> bool:
        arguments: tuple[Any, ...]
        location, (logs, *allowed) = os.fsencode(resources), flags
        if self._version == 2:
            self._callbacks = _callbacks_2(self._number)
            function = self._function("Instantiate")
            arguments = (name.encode(), int(not is_exchange), token.encode(), location, self._callbacks, False, logs)
        else:
            function = self._function("InstantiateModelExchange" if is_exchange else "InstantiateCoSimulation")
            arguments = (name.encode(), token.encode(), location, False, logs)
            arguments += (self._number, _LOG_3) if is_exchange else (*allowed, None, 0, self._number, _LOG_3, None)
        function.restype = c_void_p
        self._arguments = arguments  # some FMUs keep the pointers, and not copies
        self.handle = function(*map(_to_c, arguments)) or 0
        return bool(self.handle)

    def call(self, name: str, *arguments: Any) -> int:
        return self._function(name)(c_void_p(self.handle), *map(_to_c, arguments))

    def get_texts(self, is_binary: bool, references: Any, count: int) -> tuple[int, list[bytes]]:
        pointers, sizes = np.zeros(count, np.uintp), np.full(count, -1, np.intp)
        name, arrays = ("GetBinary", (sizes, pointers)) if is_binary else ("GetString", (pointers,))
        status = self.call(name, references, len(references), *arrays, count)  # version 2 ignores the last
        found = zip(pointers.tolist(), sizes.tolist(), strict=True) if status <= WARNING else ()
        return status, [ctypes.string_at(pointer, size) if pointer else b"" for pointer, size in found]

    def address(self, name: str, signature: str) -> int:
        return ctypes.cast(self._function(name), c_void_p).value or 0

    def share(self, array: Any) -> None:
        pass

    def close(self, may_unload: bool) -> None:
        _logs.pop(self._number, None)
        if may_unload:
            getattr(_ctypes, "FreeLibrary" if os.name == "nt" else "dlclose")(self._library._handle)
