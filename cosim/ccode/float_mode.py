"""Keeps foreign code from changing how this process computes with floats.

A library that was linked with `-ffast-math` flushes subnormal numbers to zero as it loads, and any code may set the
direction of rounding. Both are settings of the processor, so they would hold for every other model too.
"""

from __future__ import annotations

import ctypes
import functools
import os
import sys
import warnings

_ENVIRONMENT_BYTES = 256  # more than any system's fenv_t


@functools.cache
def _maths() -> ctypes.CDLL:
    return ctypes.CDLL("ucrtbase" if os.name == "nt" else None)


def _is_standard() -> bool:
    """Whether sums are rounded to the nearest, and subnormal numbers are kept."""
    one, little = sys.float_info.radix / 2, sys.float_info.epsilon / 8
    return one + little == one == one - little and sys.float_info.min / 4 * 4 == sys.float_info.min


class FloatMode:
    """The floating-point mode at the time that this is made. It guards only the standard one."""

    def __init__(self) -> None:
        self._saved = None
        if _is_standard() and hasattr(_maths(), "fegetenv"):
            self._saved = ctypes.create_string_buffer(_ENVIRONMENT_BYTES)
            _maths().fegetenv(self._saved)

    def restore(self) -> bool:
        """Returns whether the mode had changed."""
        if self._saved is None or _is_standard():
            return False
        _maths().fesetenv(self._saved)
        return True

    def restore_after_run(self, owner: str) -> None:
        """Warns if the mode had changed."""
        if self.restore():
            cause = f"{owner}, or other foreign code in this process, changed how floats are rounded"
            warnings.warn(f"{cause}, and so the arithmetic of all components. Add `isolate: true`.", stacklevel=1)
