"""The type `CLibrary`.

Every run imports this module, so what only a run with C code needs is imported where it is used.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

from cosim.authoring import values
from cosim.authoring.common_keys import COMMON_KEYS
from cosim.authoring.component import Native, built_in, storage_of
from cosim.authoring.errors import BadValue, under_key
from cosim.authoring.fields import REQUIRED, Field, File, Input, Option, Output, Parameter, Value
from cosim.authoring.hooks import expands
from cosim.ccode import driver
from cosim.ccode.calls import TIMES
from cosim.ccode.errors import CCodeError
from cosim.ccode.signals import PARAMETERS, RECEIVE, SEND, CSignal

from ..fmu.options import read_flag
from . import keys

if TYPE_CHECKING:
    from cosim.assembly.assembly import Assembly
    from cosim.planning.builder import Builder

_COMPILED = ("sources", "header")


def _read_timeout(value: Any) -> float:
    return float(values.period_ns(value) / values.NS)


def _as_it_is(value: Any) -> Any:
    return value


@built_in
class CLibrary(Native):
    """Flight code or a model in C, as sources or a shared library, called from the compiled loop.

    At each tick its inputs are written into the code's variables or arguments, its step function is called, and its
    outputs are read. Each instance has static variables of its own, fresh for each run.
    """

    sources: Value = Option(
        keys.read_names, default=None, doc="C files, or folders of them. They run with your rights."
    )
    library: Value = File(default=None, doc="A shared library, in place of sources.")
    header: Value = File(default=None, doc="Declares the library's functions and structs, so that they are checked.")
    include_folders: Value = Option(keys.read_names, default=None, needs=_COMPILED, doc="Where `#include` looks.")
    compiler_options: Value = Option(keys.read_options, default=None, needs=_COMPILED, doc="Like -DGAIN=2 or -O0.")
    functions: Value = Option(keys.read_functions, doc="The calls for `step`, and for `initialize` and `terminate`.")
    send: Value = Option(partial(keys.read_signals, SEND), default={}, doc="The inputs of the code.")
    receive: Value = Option(partial(keys.read_signals, RECEIVE), default={}, doc="The outputs of the code.")
    parameters: Value = Option(
        partial(keys.read_signals, PARAMETERS), default={}, doc="Each gets its value from a key of its name."
    )
    globals: Value = Option(keys.read_globals, default={}, doc="The variables of `send`, `receive` and `parameters`.")
    isolate: Value = Option(read_flag, default=None, doc="Run it in a process of its own. By default only if it must.")
    timeout: Value = Option(_read_timeout, default="60 s", doc="For each call of isolated code.")
    _program: Value = Option(_as_it_is, default=None)
    _files: Value = Option(_as_it_is, default=None)  # which must not change before a run resumes

    native_methods: ClassVar[Mapping[str, Callable[..., None]]] = {"step": driver.step}
    _session: Any = None

    @property
    def _signals(self) -> list[CSignal]:
        return [*self.send, *self.receive, *self.parameters]

    def declare(self) -> Mapping[str, Field]:
        reserved, fields = {*dir(type(self)), *COMMON_KEYS, *TIMES, "context", "random"}, dict[str, Field]()
        for signal in self._signals:
            if signal.name in reserved or signal.name in fields:
                advice = "Choose another, and give its name in a struct as `member`."
                raise BadValue((signal.key, signal.name), f"the component uses that name already. {advice}")
            kind = {SEND: Input, RECEIVE: Output, PARAMETERS: Parameter}[signal.key]
            default = 0 if signal.key == RECEIVE else REQUIRED if signal.default is None else signal.default
            fields[signal.name] = kind(signal.shape, signal.unit, default=default, dtype=signal.dtype)
        return fields

    def entry_diagnostics(self) -> Iterator[BadValue]:
        if self.sources and self.library:
            yield BadValue("library", "it has `sources` too. Keep one.")
        if not self.sources and not self.library:
            yield BadValue((), "it has no code. Add its `sources`, or a shared `library`.")

    @expands
    def _build(self, builder: Builder) -> None:
        from .building import build

        self._program, self._files = build(self, builder.folder)
        if self.isolate is None:
            self.isolate = bool(self._program.binary.why_shared)
        elif not self.isolate and (cause := self._program.binary.why_shared):
            effect = "so its instances and its runs could share a state"
            remedy = "Remove `isolate: false`, to give each a process of its own."
            warnings.warn(f"{self.context.name}: {cause}, {effect}. {remedy}", stacklevel=1)
        if "timeout" in self.context.given and not self.isolate:
            raise BadValue("timeout", "only code in a process of its own can be stopped. Add `isolate: true`.")

    def native_structure(self) -> Any:
        if "_stepper" not in vars(self):
            self._stepper = driver.CStepper(storage_of(self).arena)
        return self._stepper

    def configure(self) -> None:
        """Checks that the parameters fit their types. The code gets those that have changed at its next step."""
        for signal in self.parameters:
            with under_key(signal.name):
                content = signal.to_c(getattr(self, signal.name))
                if self._session and content != self._only_at_start.get(signal.name, content):
                    raise ValueError("the step function is not given it. Give the value in the scenario.")
            if self._session and content != self._seen_at_start.get(signal.name, content):
                del self._seen_at_start[signal.name]
                self._warn_of_initialize(signal.name, "has changed", "its first value", "Work that out in the step.")
        if self._session:
            self._stepper.is_retuned = 1

    def _warn_of_initialize(self, parameter: str, event: str, value: str, remedy: str) -> None:
        effect = f"anything that {self.functions['initialize'].function} worked out from it keeps to {value}"
        warnings.warn(f"{self.context.name}.{parameter} {event}, and {effect}. {remedy}", stacklevel=1)

    def _parameters_in(self, phase: str) -> dict[str, bytes]:
        """The present values of those that the function of a phase can read."""
        if not (call := self._program.calls.get(phase)):
            return {}
        layouts = (layout for block, layout in self._program.layouts.items() if block.is_global or block in call.blocks)
        names = {name for layout in layouts for name in layout.offsets}
        return {one.name: one.to_c(getattr(self, one.name)) for one in self.parameters if one.name in names}

    def initialize(self) -> None:
        from .session import Session

        program, record = self._program, storage_of(self)
        in_step, self._seen_at_start = self._parameters_in("step"), self._parameters_in("initialize")
        early = (signal for signal in self.parameters if signal.name not in in_step)
        self._only_at_start = {signal.name: signal.to_c(getattr(self, signal.name)) for signal in early}
        session = Session(
            program, self._signals, record, self.native_structure(), self.timeout if self.isolate else None
        )
        try:
            session.start(self.context.given)
            for name in session.overwritten:
                event = "is written again after the code has set a value of its own"
                self._warn_of_initialize(name, event, "the code's", "Give it its default where it is defined in C.")
        except BaseException:
            session.close()
            raise
        self._session = session

    def settle_initial_values(self, assembly: Assembly) -> None:
        self._machine = assembly.machine
        self._stepper.python = assembly.linker.callback(self._session.serve, self.context.name)

    def terminate(self) -> None:
        try:
            self._session.end(self._machine.now_ns / values.NS if "_machine" in vars(self) else 0.0)
        finally:
            if not self.isolate:
                self._session.code.float_mode.restore_after_run(self.context.name)

    def get_state(self) -> Any:
        try:
            return self._session.code.get_state()
        except CCodeError as error:
            raise RuntimeError(f"{self.context.name}: {error}") from None

    def set_state(self, state: Any) -> None:
        try:
            self._session.code.set_state(state)
        except CCodeError as error:
            raise RuntimeError(f"{self.context.name}: {error}") from None
