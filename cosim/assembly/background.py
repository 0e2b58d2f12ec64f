"""Shortens the first run after an install: a second process compiles the engine, while this one does the components.

They meet only in the cache. If the other is late or fails, this one compiles what it misses, as it would anyway.
"""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from cosim.authoring.component import defines
from cosim.authoring.errors import ScenarioError
from cosim.kernel import machine
from cosim.kernel.breakpoints import Breakpoint, Hold
from cosim.kernel.integration import RungeKuttaStep, Stages
from cosim.kernel.moves import Move, Program
from cosim.kernel.reading import DenseOutput, Evaluate, Read
from cosim.kernel.samples import Link, Publish, Track
from cosim.kernel.step_control import StepControl
from cosim.kernel.stepping import Advance
from cosim.native.cores import usable_cores

from .entries import Entries
from .records import Instance

_STEPPING = (Move, Program, Stages, RungeKuttaStep, StepControl)
_USUAL = (*_STEPPING, Read, Breakpoint, Hold, Advance, Publish, Link, Track, Evaluate)


@contextmanager
def background_compilation(entries: Entries, instances: Iterable[Instance]) -> Iterator[None]:
    """The other process lives no longer than this block."""
    with ExitStack() as stack:
        if usable_cores() > 1 and not entries.knows(machine.run, machine.Machine.layout):
            with suppress(OSError):
                other = stack.enter_context(_start())
                stack.callback(other.kill)
            with suppress(ScenarioError):  # it is reported when the run needs that method
                _compile_components(entries, instances)
        yield


def _start() -> subprocess.Popen[bytes]:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    nowhere = subprocess.DEVNULL
    command = [sys.executable, "-P", "-m", __name__]
    return subprocess.Popen(command, env=environment, stdin=nowhere, stdout=nowhere, stderr=nowhere)


def _compile_components(entries: Entries, instances: Iterable[Instance]) -> None:
    for instance in (one for one in instances if one.is_compiled):
        for method in ("output", "derivative", "constrain") if instance.node.is_continuous else ("step",):
            if defines(instance.component, method):
                entries.method(instance, method)


def _compile_engine() -> None:
    entries = Entries(lambda name: None)
    entries.engine(Read.turn_to, Read.layout)
    entries.engine(DenseOutput.run, DenseOutput.layout, Read.layout)
    for struct in _USUAL:
        entries.engine(struct.run, struct.layout)
    entries.engine(machine.run, machine.Machine.layout)


if __name__ == "__main__":
    _compile_engine()
