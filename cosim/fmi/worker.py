"""The process of an isolated FMU or C library. It answers until its input ends, and never outlives its parent."""

from __future__ import annotations

import ctypes
import os
import pickle
import shutil
import sys
import threading
import time
from typing import Any

import numpy as np

from cosim.ccode.errors import CCodeError

from .library import FmuError, LoadedLibrary


def _leave(folder: str) -> None:
    """Skips the FMU's own handlers at exit, which may be what is broken."""
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def _follow(parent: int, folder: str) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    _leave(folder)


def serve(folder: str) -> None:
    requests, answers, lock = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"), threading.Lock()
    # What the FMU prints or reads must not mix with the calls.
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_follow, args=(os.getppid(), folder), daemon=True).start()

    def answer(*parts: Any) -> None:
        with lock:
            answers.write(pickle.dumps(parts))
            answers.flush()

    library = None
    while True:
        method, arguments = pickle.load(requests)
        try:
            if method == "load":
                path, version, identifier = arguments
                library, result = LoadedLibrary(path, version, identifier, lambda *line: answer("log", *line)), None
            elif method == "make":  # a class and its arguments
                library, result = arguments[0](*arguments[1:]), None
            else:
                result = getattr(library, method)(*arguments)
            answer("done", result, [array.tobytes() for array in arguments if isinstance(array, np.ndarray)])
        except (FmuError, CCodeError) as error:
            answer("error", str(error))


if __name__ == "__main__":
    try:
        serve(sys.argv[1])
    except (EOFError, BrokenPipeError):
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        _leave(sys.argv[1])
