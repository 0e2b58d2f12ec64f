"""One instance of an FMU, from unpacking to freeing. It makes no call that the standard forbids after a failure."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable
from enum import Enum, auto
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .description import MODEL_EXCHANGE, Description
from .library import FmuError, Library
from .loading import Unpacked
from .log import DISCARD, ERROR, OK, WARNING, Log, status_name
from .states import States
from .variables import TEXTS, Variable, storage

T = TypeVar("T")

_TROUBLE = ("logStatusWarning", "logStatusDiscard", "logStatusError", "logStatusFatal", "logSingularLinearSystems")


class Phase(Enum):
    ABSENT = auto()
    STARTING = auto()
    RUNNING = auto()
    FAILED = auto()  # it may only be freed
    LOST = auto()  # nothing may be called


class Settings(NamedTuple):
    """The keys of an `Fmu` that say how it is loaded and called."""

    isolate: bool | None
    timeout: float
    debug_logging: bool
    use_rollback: bool


class Experiment(NamedTuple):
    """The FMU's own times in seconds. It is told the `stop_time` if it `announces_stop`, or refuses to do without."""

    start_time: float
    stop_time: float
    announces_stop: bool
    tolerance: float | None


class FmuInstance:
    """`stop_time` is the one that it was told, if any."""

    def __init__(self, description: Description, interface: str, name: str, settings: Settings) -> None:
        self.description, self.name, self.version = description, name, description.version
        self.interface, self.abilities, self._settings = interface, description.interfaces[interface], settings
        # Event mode is for clocks. Without it, a co-simulation FMU finds and handles its own events.
        self.uses_events = interface == MODEL_EXCHANGE or description.has_clocks
        self.can_vary = interface == MODEL_EXCHANGE or self.abilities.canHandleVariableCommunicationStepSize
        self.phase = Phase.ABSENT
        self.stop_time: float | None = None
        self.library: Library  # from `load` until `close`
        self._files: Unpacked | None = None
        self._calls: list[tuple[Any, ...]] | None = None  # those of the start, to make them again
        # The wrapper of a tool is slow anyway, and gives that tool's errors no category.
        self._logs_all = settings.debug_logging or self.abilities.needsExecutionTool
        self.log = Log(str(self), self.version, description.variables.values(), settings.debug_logging)

    def __str__(self) -> str:
        return f"{self.name} ({self.description.archive})"

    def load(self) -> None:
        description, settings, self._calls = self.description, self._settings, None
        self._files = files = Unpacked(description, self.interface)
        self.library = self._through(files.load, str(self), settings.isolate, settings.timeout, self.log.note)
        names = (self.name, description.model.guid or "", files.resources)
        flags = (self._logs_all, self.uses_events, self.uses_events and self.can_vary)
        if not self._through(self.library.instantiate, self.interface == MODEL_EXCHANGE, *names, *flags):
            raise self.error("it refused to be instantiated.")
        self.phase, self.states = Phase.STARTING, States(str(self), self.version, self.call, self.has)
        self.states.can_serialise = bool(self.abilities.canSerializeFMUstate)
        if not self.abilities.canGetAndSetFMUstate:
            self.states.obstacle = "cannot get and set its state"
        elif not settings.use_rollback:
            self.states.obstacle = "has `use_rollback: false`"
        # By the standard no category means all, but some FMUs take that for none.
        categories = [one.name for one in description.model.logCategories if self._logs_all or one.name in _TROUBLE]
        if (settings.debug_logging or (categories and not self._logs_all)) and self.has("SetDebugLogging"):
            self.call("SetDebugLogging", True, len(categories), [name.encode() for name in categories] or None)
        self._calls = []

    def _reload(self) -> None:
        """A new instance takes the place of one that has failed while it started."""
        self._free()
        self.log.lines.clear()
        self.load()

    def error(self, cause: str, advice: str = "", is_final: bool = True) -> FmuError:
        """Names the FMU, and adds the end of its log. An error that is not final may be overcome."""
        lines = [f"{self.description.archive}: {cause}", *self.log.for_error(is_final), advice]
        if not self._logs_all:
            lines.append("With `debug_logging: true` it may tell more.")
        return FmuError("\n  ".join(filter(None, lines)))

    def in_seconds(self, time: float) -> float:
        """One of the FMU's times, rounded so that it does not come back as an earlier one."""
        seconds = time * self.description.time_unit
        return math.nextafter(seconds, math.inf) if seconds / self.description.time_unit < time else seconds

    def _through(self, function: Callable[..., T], *arguments: Any) -> T:
        try:
            return function(*arguments)
        except (FmuError, KeyboardInterrupt) as error:
            raise self._lost(error) from None

    def _lost(self, error: BaseException) -> BaseException:
        """A second Ctrl-C ends an isolated FMU's process. In this process, it falls between two calls."""
        if isinstance(error, FmuError) or (self._files and self._files.is_isolated):
            self.phase = Phase.LOST
        return self.error(str(error)) if isinstance(error, FmuError) else error

    def check(self, name: str, status: int) -> None:
        if status in (OK, WARNING):
            return
        if status != DISCARD:  # which changes nothing
            self.phase = Phase.FAILED if status == ERROR else Phase.LOST
        if self.library.failure:
            raise self._lost(self.library.failure)
        raise self.error(f"fmi{self.version}{name} returned {status_name(status)}.", self._advice(name))

    def _advice(self, name: str) -> str:
        if "fmustate" in name.lower():
            return "With `use_rollback: false` it is never asked for its state, and the run keeps no checkpoints."
        if name == "ExitInitializationMode" and self.stop_time is None:
            return "If it needs a stop time, add `announce_stop: true`."
        return ""

    def has(self, name: str) -> bool:
        return self._through(self.library.has, name)

    def attempt(self, name: str, *arguments: Any) -> int:
        if self._calls is not None:
            self._calls.append((name, *copy.deepcopy(arguments)))
        return self._through(self.library.call, name, *arguments)

    def call(self, name: str, *arguments: Any) -> None:
        self.check(name, self.attempt(name, *arguments))

    def address(self, name: str, signature: str) -> int:
        return self._through(self.library.address, name, signature)

    def _values_call(self, name: str, variable: Variable, *values: Any) -> None:
        references = np.array(variable.references, np.uint32)
        count = (variable.size,) if self.version == 3 and variable.type != "Clock" else ()
        status = self.attempt(name, references, len(references), *values, *count)
        self.check(f"{name} for {variable.name}", status)

    def get(self, variable: Variable) -> Any:
        """Its elements in a row, in the FMU's own unit."""
        if variable.type in TEXTS:
            references = np.array(variable.references, np.uint32)
            status, texts = self._through(self.library.get_texts, variable.type == "Binary", references, variable.size)
            self.check(f"Get{variable.type} for {variable.name}", status)
            return texts
        name, dtype = storage(self.version, variable.type)
        values = np.zeros(variable.size, dtype)
        self._values_call(f"Get{name}", variable, values)
        return values

    def set(self, variable: Variable, values: Any) -> None:
        if variable.type in TEXTS:
            sizes = [np.array([len(text) for text in values], np.uintp)] if variable.type == "Binary" else []
            self._values_call(f"Set{variable.type}", variable, *sizes, list(values))
            return
        name, dtype = storage(self.version, variable.type)
        stored = np.asarray(values).astype(dtype)
        if variable.dtype is int and stored.itemsize < 8 and (stored != values).any():
            raise self.error(f"{variable.name} is of type {variable.type}, which cannot hold {values}.")
        self._values_call(f"Set{name}", variable, stored)

    def begin(self, starts: Iterable[Variable], experiment: Experiment) -> None:
        """Sets the start values and enters initialisation.

        Some FMUs go wrong with a stop time, and others refuse to start without one. So that is only the second try.
        """
        starts = [variable for variable in starts if variable.size]
        self._set_early(starts)
        try:
            self._enter_initialization(experiment, experiment.announces_stop)
        except FmuError:
            if experiment.announces_stop or self.phase is Phase.LOST:
                raise
            self._reload()
            self._set_early(starts)
            self._enter_initialization(experiment, announces_stop=True)
        # Version 2 takes the start values of inputs only once initialisation has begun.
        for variable in (variable for variable in starts if variable.causality == "input"):
            self.set(variable, variable.start)

    def _set_early(self, starts: list[Variable]) -> None:
        if structural := [variable for variable in starts if variable.causality == "structuralParameter"]:
            self.call("EnterConfigurationMode")
            for variable in structural:
                self.set(variable, variable.start)
            self.call("ExitConfigurationMode")
        for variable in (one for one in starts if one not in structural and one.causality != "input"):
            self.set(variable, variable.start)

    def _enter_initialization(self, experiment: Experiment, announces_stop: bool) -> None:
        unit, tolerance = self.description.time_unit, experiment.tolerance
        self.stop_time = experiment.stop_time if announces_stop else None
        times = (experiment.start_time / unit, announces_stop, (self.stop_time or 0.0) / unit)
        arguments = (tolerance is not None, tolerance or 0.0, *times)
        if self.version == 2:
            self.call("SetupExperiment", *arguments)
        self.call("EnterInitializationMode", *(arguments if self.version == 3 else ()))

    def finish_initialization(self) -> None:
        self.call("ExitInitializationMode")
        self.phase = Phase.RUNNING

    def finish_start(self, tries_rollback: bool) -> None:
        """If it `tries_rollback`, finds out whether the FMU can do as it declares, before any step counts on that.

        One that cannot has failed for good, so a new instance is taken through the same calls.
        """
        calls, self._calls = self._calls or [], None
        if not (tries_rollback and self.states.can_roll_back):
            return
        try:
            self.states.free(self.states.save())
        except FmuError:
            if self.phase is not Phase.RUNNING:
                self._reload()
                self._calls = None
                for call in calls:
                    self.call(*call)
                self.phase = Phase.RUNNING
            self.states.obstacle = "declares that it can get its state, but fails to"

    def close(self) -> None:
        """Terminates and frees the FMU as far as its phase allows, and removes its process and its files."""
        try:
            if self.phase is Phase.RUNNING:
                self.states.free_all()
                self.call("Terminate")
        finally:
            self._free()
        self.log.warn()

    def _free(self) -> None:
        try:
            if self.phase not in (Phase.ABSENT, Phase.LOST):
                self.attempt("FreeInstance")
        finally:
            files, self._files = self._files, None
            vars(self).pop("library", None)
            if files:
                files.close(may_unload=self.phase is not Phase.LOST)
            self.phase = Phase.ABSENT
