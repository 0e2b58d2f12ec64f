"""An FMU's binary in a process of its own, behind the same calls as one in this process."""

from __future__ import annotations

import contextlib
import ctypes
import pickle
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from .library import FmuError, Logger
from .log import FATAL

_TYPES: dict[str, Any] = {"d": ctypes.c_double, "i": ctypes.c_int64, "p": ctypes.c_void_p}
_STARTING_S = 60.0  # for the interpreter and its imports, which are none of the FMU's doing


class IsolatedProcess:
    """A worker with one object, which it makes by `method` and `arguments`. A crash or a hang raises `FmuError`."""

    def __init__(self, method: str, arguments: tuple[Any, ...], log: Logger, folder: Path, timeout: float) -> None:
        self._log, self._timeout = log, timeout
        self._deadline, self._is_overdue, self._closed = float("inf"), False, threading.Event()
        command = [sys.executable, "-P", "-m", "cosim.fmi.worker", str(folder)]
        # In a session of its own, Ctrl-C reaches only us, and we end the FMU by the rules.
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
        threading.Thread(target=self._watch, daemon=True).start()
        try:
            self._ask("loading", method, arguments, _STARTING_S + timeout)
        except BaseException:
            self.stop()
            raise

    def _watch(self) -> None:
        while not self._closed.wait(0.05):
            if time.monotonic() > self._deadline:
                self._is_overdue = True
                self._process.kill()

    def _ask(self, doing: str, method: str, arguments: tuple[Any, ...], timeout: float = 0.0) -> Any:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests is not None and answers is not None
        self._deadline = time.monotonic() + (timeout or self._timeout)
        try:
            requests.write(pickle.dumps((method, arguments)))
            requests.flush()
            while (answer := pickle.load(answers))[0] == "log":
                self._log(*answer[1:])
        except (EOFError, OSError, pickle.UnpicklingError):
            raise FmuError(self._cause(doing)) from None
        except BaseException:  # interrupted, so the next answer would be to this question
            self._process.kill()
            raise
        finally:
            self._deadline = float("inf")
        if answer[0] == "error":
            raise FmuError(answer[1])
        for array, filled in zip((one for one in arguments if isinstance(one, np.ndarray)), answer[2], strict=True):
            array.data.cast("B")[:] = filled
        return answer[1]

    def _cause(self, doing: str) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        self._process.kill()
        code = self._process.wait()
        if self._is_overdue:
            cause = f"it hung in {doing}, and was stopped after {self._timeout:g} s."
            return f"{cause} If it is only slow, raise `timeout`."
        return f"its process crashed in {doing}: {signal.strsignal(-code) if code < 0 else f'exit code {code}'}."

    def stop(self) -> None:
        self._closed.set()
        for stream in filter(None, (self._process.stdin, self._process.stdout)):
            with contextlib.suppress(OSError):
                stream.close()
        try:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(2)
        finally:
            self._process.kill()
            self._process.wait()


class IsolatedLibrary(IsolatedProcess):
    handle = 0

    def __init__(self, path: Path, version: int, identifier: str, log: Logger, folder: Path, timeout: float) -> None:
        self.failure: BaseException | None = None
        self._arrays: dict[int, Any] = {}
        self._callbacks: dict[str, Any] = {}
        super().__init__("load", (path, version, identifier), log, folder, timeout)

    def instantiate(self, is_exchange: bool, name: str, token: str, resources: str, *flags: bool) -> bool:
        return self._ask("Instantiate", "instantiate", (is_exchange, name, token, resources, *flags))

    def has(self, name: str) -> bool:
        return self._ask(name, "has", (name,))

    def call(self, name: str, *arguments: Any) -> int:
        return self._ask(name, "call", (name, *arguments))

    def get_texts(self, is_binary: bool, references: Any, count: int) -> tuple[int, list[bytes]]:
        return self._ask("GetBinary" if is_binary else "GetString", "get_texts", (is_binary, references, count))

    def address(self, name: str, signature: str) -> int:
        def forward(handle: int, *arguments: Any) -> int:
            try:
                pairs = zip(signature, arguments, strict=True)
                return self.call(name, *(self._arrays[value] if kind == "p" else value for kind, value in pairs))
            except BaseException as error:  # ctypes would print it and go on
                self.failure = error
                return FATAL

        if name not in self._callbacks:
            prototype = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, *(_TYPES[kind] for kind in signature))
            self._callbacks[name] = prototype(forward)
        return ctypes.cast(self._callbacks[name], ctypes.c_void_p).value or 0

    def share(self, array: Any) -> None:
        self._arrays[array.ctypes.data] = array

    def close(self, may_unload: bool) -> None:
        self.stop()
