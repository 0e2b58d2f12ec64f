"""C code in a run: starts it, hands it to the compiled loop or steps it in a process of its own, and ends it."""

from __future__ import annotations

import shutil
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cosim.ccode import driver
from cosim.ccode.calls import TIMES
from cosim.ccode.errors import CCodeError
from cosim.ccode.loaded import Loaded
from cosim.ccode.program import Block, Program
from cosim.ccode.signals import PARAMETERS, RECEIVE, SEND, CSignal
from cosim.fmi.folders import new_folder
from cosim.fmi.isolation import IsolatedProcess
from cosim.fmi.library import FmuError


class Isolated(IsolatedProcess):
    """A `Loaded` in a process of its own."""

    def __init__(self, program: Program, sizes: dict[str, int], folder: Path, timeout: float) -> None:
        self._functions = {phase: call.function for phase, call in program.calls.items()}
        self.is_lost = False
        super().__init__("make", (Loaded, program, sizes, folder, True), lambda *line: None, folder, timeout)

    def _ask(self, doing: str, method: str, arguments: tuple[Any, ...], timeout: float = 0.0) -> Any:
        try:
            return super()._ask(doing, method, arguments, timeout)
        except FmuError as error:
            self.is_lost = self._process.poll() is not None
            raise CCodeError(str(error)) from None
        except BaseException:
            self.is_lost = True
            raise

    def call(self, phase: str, *arguments: Any) -> dict[str, bytes]:
        return self._ask(self._functions.get(phase, "passing signals"), "call", (phase, *arguments))

    def get_state(self) -> Any:
        return self._ask("saving its state", "get_state", ())

    def set_state(self, state: Any) -> None:
        self._ask("restoring its state", "set_state", (state,))

    def close(self) -> None:
        self.stop()


class Session:
    """`record` has the component's fields. With a `timeout`, the code runs in a process of its own.

    Once it has started, `overwritten` names the parameters to which the code's `initialize` gave values of its own.
    """

    def __init__(
        self, program: Program, signals: Sequence[CSignal], record: Any, stepper: driver.CStepper, timeout: float | None
    ) -> None:
        self._record, self._stepper, self._dt = record, stepper, record.get("_dt")
        self._inputs, self._outputs, self._parameters = (
            [signal for signal in signals if signal.key == key] for key in (SEND, RECEIVE, PARAMETERS)
        )
        sizes, self._folder = {signal.name: signal.byte_count for signal in signals}, new_folder()
        self.code: Loaded | Isolated
        try:
            if timeout is None:
                self.code = Loaded(program, sizes, self._folder, is_alone=False)
            else:
                self.code = Isolated(program, sizes, self._folder, timeout)
        except BaseException:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise

    def _call(self, phase: str, t: float, written: Iterable[CSignal], read: Sequence[CSignal]) -> None:
        """With no `phase`, it only passes signals."""
        contents, signal = {}, None
        try:
            for signal in written:
                contents[signal.name] = signal.to_c(self._record.array(signal.name))
            answers = self.code.call(phase, t, self._dt, contents, [one.name for one in read])
            for signal in read:
                self._record.array(signal.name)[...] = signal.from_c(answers[signal.name])
        except ValueError as error:
            raise CCodeError(f"{signal and signal.name}: {error}") from None

    def start(self, given: Collection[str]) -> None:
        """Calls `initialize`. What the scenario has `given` is written after it too, in case it sets defaults."""
        starts = [one for one in self._outputs if one.name in given]
        self._call("initialize", 0.0, [*self._parameters, *starts, *self._inputs], ())
        left = self.code.call("", 0.0, self._dt, {}, [one.name for one in self._parameters])
        self.overwritten = [
            one.name for one in self._parameters if left[one.name] != one.to_c(self._record.array(one.name))
        ]
        self._call("", 0.0, [*self._parameters, *starts], [one for one in self._outputs if one.name not in given])
        for signal in (one for one in self._outputs if not np.isfinite(self._record.array(one.name)).all()):
            raise CCodeError(f"{signal.name} is not finite at the start. Give its first value as a key of that name.")
        stepper, arena = self._stepper, self._stepper.arena
        if isinstance(code := self.code, Isolated):
            stepper.is_isolated = 1
            return

        def table(signals: Iterable[CSignal]) -> list[driver.CNumber]:
            places = ((one, code.addresses[one.name], self._record.words(one.name)[0]) for one in signals)
            return [number for place in places for number in driver.numbers_of(arena, *place)]

        function, *pointers = code.calls["step"]
        first = arena.take(len(pointers))
        for word, pointer in enumerate(pointers, first):
            arena.set_address(word, pointer)
        guards = [driver.CGuard(arena, address=at, bits=-1) for name, at in code.guards.items() if name not in TIMES]
        if code.error_status:
            guards.append(driver.CGuard(arena, address=code.error_status, bits=0))
        stepper.fill(function=function, pointers=first, time=code.blocks[Block("t")], guards=guards)
        stepper.fill(inputs=table(self._inputs), parameters=table(self._parameters), outputs=table(self._outputs))

    def serve(self, t: float) -> None:
        """Takes the step of isolated code. For other code, it raises the error at which the compiled loop gave up."""
        is_retuned, self._stepper.is_retuned = self._stepper.is_retuned, 0
        written = [*(self._parameters if is_retuned else ()), *self._inputs]
        self._call("step" if self._stepper.is_isolated else "", t, written, self._outputs)
        assert self._stepper.is_isolated, "the compiled loop refused a number that fits"

    def end(self, t: float) -> None:
        try:
            if not (isinstance(self.code, Isolated) and self.code.is_lost):
                self._call("terminate", t, (), ())
        finally:
            self.close()

    def close(self) -> None:
        try:
            self.code.close()
        finally:
            shutil.rmtree(self._folder, ignore_errors=True)
