"""A scenario as it was given, in a file or in Python, and the ways in which a user changes and runs it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.authoring.component import Component, description_of
from cosim.authoring.connections import inputs_mapping
from cosim.authoring.errors import KeyPath, caller, listed, refusal
from cosim.authoring.fields import Port
from cosim.hil.pacing import RealTime
from cosim.planning.groups import Group
from cosim.results.result import Result
from cosim.runtime.notebooks import status_line
from cosim.runtime.options import Options
from cosim.runtime.run import Process, Run

from .definition import Definition
from .editing import copies_of, joined, keys_in

Folder = str | PathLike[str] | None


class Scenario:
    """What is to be simulated: components, their connections, and what to record. `cosim.load` reads one from a file.

    The arguments are the keys of a scenario file. A quantity is a number in SI, or text with a unit. Nothing is
    checked until `check`, `start` or `run`.

    Args:
        duration: The simulated time, like "90 min".
        components: For each name a component, a `Group`, or a mapping of keys with a `type`.
        record: For each signal, by its name or its port, the interval between rows, or "all" for every sample.
        faults: The faults to inject and the scheduled changes of parameters, each as a mapping of its keys.
        metrics: For each name a statistic of a signal, like {"signal": "pointing.error", "statistic": "rms"}.
        epoch: The date at which the run starts, by default 2000-01-01T12:00:00Z.
        seed: The seed of all random numbers. The same seed gives the same result.
        rate: The rate of each sampled component that has no rate or period, of its own or from a group.
        period: The same, as a period.
    """

    def __init__(
        self,
        *,
        duration: Any,
        components: Mapping[str, Component | Group | Mapping[str, Any]] | None = None,
        record: Mapping[Any, Any] | None = None,
        faults: Sequence[Mapping[str, Any]] = (),
        metrics: Mapping[str, Any] | None = None,
        epoch: Any = None,
        seed: int = 0,
        rate: Any = None,
        period: Any = None,
    ) -> None:
        keys: dict[str, Any] = {"duration": duration, "epoch": epoch, "seed": seed, "faults": faults}
        keys |= {"components": dict(components or {}), "record": dict(record or {})}
        keys |= {"metrics": dict(metrics)} if metrics else {}
        keys |= {key: value for key, value in (("rate", rate), ("period", period)) if value is not None}
        self._definition = Definition(keys, {(): caller()})

    if not TYPE_CHECKING:

        def __setattr__(self, name: str, value: Any) -> None:
            """`scenario.seed = 3` is `set("seed", 3)`."""
            super().__setattr__(name, value) if name.startswith("_") else self.set(name, value)

    def __repr__(self) -> str:
        keys = self._definition.keys
        names = [str(name) for name in keys_in(keys.get("components"))]
        return f"<Scenario of {keys.get('duration')}: {listed(names) or 'no components'}>"

    def add(self, name: str, component: Component | Group | Mapping[str, Any]) -> None:
        """Adds a `component`, a `Group` or a mapping of keys with a `type`, under a `name` that is still free."""
        if name in (self._definition.keys.get("components") or {}):
            raise refusal(caller(), f"there is a component {name} already. Choose another name.")
        self._put(("components", name), component)

    def connect(self, source: Port | str, target: Port | str, **keys: Any) -> None:
        """Feeds an input from a signal. An earlier connection between the two is replaced.

        Args:
            source: The signal, by its name, like "gyro.angular_velocity", or by its port.
            target: The input, by its name or its port.
            keys: Those of a connection, such as `delay`, `jitter`, `loss` and `between`.
        """
        connection = {"from": source, **keys}
        if isinstance(target, Port):
            inputs = dict(inputs_mapping(description_of(target.component).keys.get("inputs")) or {})
            inputs[target.name] = joined(inputs.get(target.name), connection)
            target.component.inputs = inputs
            # Without copies, a fleet's wiring is spared the search.
            owners = copies_of(target.component, self._definition.keys) if self._definition.has_copies else ()
            paths = [(*owner, "inputs", target.name) for owner in owners]
        else:
            owner, _, name = target.rpartition(".")
            paths = [self._definition.path_of(f"{owner}.inputs.{name}", caller())]
        for path in paths:
            self._put(path, joined(self._definition.value_at(path), connection))

    def record(self, signal: Port | str, interval: Any = "all") -> None:
        """Records a `signal`, by its name or its port, at an `interval` like "1 s", or with "all" at every sample."""
        self._put(("record", signal), interval)  # type: ignore[arg-type]

    def set(self, key: str, value: Any) -> None:
        """Changes a key, as `--set` does. A rate takes the place of a period, and the other way round.

        Args:
            key: A top-level key, or a component's to any depth, like "orbit.forces.j2.radius".
            value: The new value. None removes the key.
        """
        self._redefine(self._definition.with_changes({key: value}, caller()))

    def process(self, process: Process) -> Process:
        """Has a SimPy `process` join each run: a generator function that takes the `Run`. Works as a decorator."""
        self._redefine(replace(self._definition, processes=(*self._definition.processes, process)))
        return process

    def check(self) -> None:
        """Raises ScenarioError with all that is wrong. It compiles what a run will need, and starts nothing."""
        self._definition.check()

    def start(
        self,
        out: Folder = None,
        *,
        compiled: bool = True,
        batched: bool = True,
        realtime: bool | float | RealTime = False,
        replay: Folder = None,
    ) -> Run:
        """A run at its first instant, to be stepped by hand: `with scenario.start() as run: run.advance(10)`.

        `out`, `compiled`, `batched`, `realtime` and `replay` are as for `run`.
        """
        return self._definition.start(Options(_folder(out), compiled, batched, _real_time(realtime), _folder(replay)))

    def run(
        self,
        out: Folder = None,
        *,
        compiled: bool = True,
        batched: bool = True,
        realtime: bool | float | RealTime = False,
        replay: Folder = None,
        resume: bool = False,
    ) -> Result:
        """Runs the scenario to its end. Bad input raises ScenarioError, and a run that fails raises RunError.

        Args:
            out: A new folder, to which the rows go as they come. Without one they are kept in memory.
            compiled: If false, every component runs as plain Python, where a debugger can follow it.
            batched: If false, every tick is a SimPy event of its own.
            realtime: True holds the run to the wall clock, a number to that factor of it, and a `RealTime` says more.
            replay: The folder of an earlier run, whose records take the place of the devices.
            resume: Whether to go on with the run that was stopped or killed in `out`.

        Returns:
            The `Result`, with what was recorded.
        """
        options = Options(_folder(out), compiled, batched, _real_time(realtime), _folder(replay), resume)
        with status_line() as line:
            return self._definition.run(replace(options, monitor=line))

    def _put(self, path: KeyPath, value: Any) -> None:
        self._redefine(self._definition.with_value(path, value, caller()))

    def _redefine(self, definition: Definition) -> None:
        self._definition.release()
        self._definition = definition


def _folder(given: Folder) -> Path | None:
    return None if given is None else Path(given)


def _real_time(given: Any) -> RealTime | None:
    if given is False or given is None:
        return None
    try:
        return given if isinstance(given, RealTime) else RealTime(1 if given is True else given)
    except ValueError as error:
        raise refusal(caller(), f"realtime: {error}") from None
