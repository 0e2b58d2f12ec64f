"""An FMU in a run: what both interfaces do in Python, which is starting, event mode, tuning and saving."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cosim.authoring.errors import BadValue
from cosim.kernel.machine import Action

from .clocks import TimedClock
from .driver import REPORT_FAILURE, REPORT_OVERFLOW, FmuDriver, time_tolerance
from .instance import FmuInstance
from .ports import FmuPort, TransferTables
from .start_values import check_bounds
from .states import StateHandle
from .variables import TEXTS

MOST_ROUNDS = 1000


@dataclass
class PythonState:
    """All that Python knows of a session and that changes. `written` has the signals as the FMU was last told them.

    `last_share` is how much of its last step a co-simulation FMU took before it ended.
    """

    written: dict[str, Any] = field(default_factory=dict)
    clocks: list[TimedClock] = field(default_factory=list)
    ticks: dict[str, int] = field(default_factory=dict)
    next_event: float = math.inf
    is_over: bool = False
    last_share: float = 1.0


class Session:
    """`ports` has every field. Only those that `use` is given are set or got in a step."""

    def __init__(self, instance: FmuInstance, ports: Mapping[str, FmuPort], driver: FmuDriver) -> None:
        self.instance, self.ports, self.driver = instance, ports, driver
        self.python_state = PythonState()
        self.outputs: list[FmuPort] = []
        self.on_demand: dict[str, FmuPort] = {}  # those that are got only when a program reads them
        self.has_new_nominals = True
        self._saved: StateHandle | None = None
        self._parameters = [port for port in ports.values() if port.variable.causality == "parameter"]
        self._note_written(self._parameters)
        clocks = [port for port in ports.values() if port.variable.type == "Clock"]
        self._output_clocks = [port for port in clocks if port.variable.causality != "input"]
        self.python_state.ticks = {port.variable.name: 0 for port in self._output_clocks}

    def _note_written(self, ports: Iterable[FmuPort]) -> None:
        self.python_state.written |= {port.variable.name: port.signal.copy() for port in ports}

    def _changed(self, ports: Iterable[FmuPort]) -> list[FmuPort]:
        written = self.python_state.written
        return [port for port in ports if written[port.variable.name].tobytes() != port.signal.tobytes()]

    def write(self, ports: Iterable[FmuPort]) -> None:
        for port in ports:
            port.write(self.instance)

    def read(self, ports: Iterable[FmuPort]) -> None:
        for port in ports:
            port.read(self.instance)

    def use(self, inputs: list[FmuPort], outputs: list[FmuPort]) -> None:
        """Sorts the ports by when they may be set and got."""
        self._triggers = [port for port in inputs if port.variable.type == "Clock"]
        self._clocked_inputs = [port for port in inputs if port.variable.is_clocked]
        self._clocked_outputs = [port for port in outputs if port.variable.is_clocked]
        self.outputs = [port for port in outputs if port.variable.is_plain]
        plain = [port for port in inputs if port.variable.is_plain]
        self._discrete = [port for port in plain if self._is_set_on_change(port)]
        self._steady = [port for port in plain if port not in self._discrete]

    def _is_set_on_change(self, port: FmuPort) -> bool:
        return port.variable.type in TEXTS or (self.instance.uses_events and not port.variable.is_smooth)

    def start(self, serve: Action, end_run: Callable[[float], None]) -> None:
        """Leaves initialisation, and hands the FMU to the compiled loop, which calls `serve` by that action."""
        instance, state, variables = self.instance, self.driver, self.instance.description.variables
        timed = {one.references: one for one in variables.values() if one.is_timed and one.causality == "input"}
        self.python_state.clocks = [TimedClock(instance, variable, state.start_time) for variable in timed.values()]
        self._note_written([*self._discrete, *self._triggers])
        instance.finish_initialization()
        if self.instance.uses_events:
            self.event(state.start_time, ticks_clocks=False)
        instance.finish_start(self._can_use_rollback())
        self._end_run, self.tables = end_run, TransferTables(state.arena, instance)
        self._lay_out(serve)
        self._begin()
        self.read(self.outputs)
        self.update_driver()

    def _lay_out(self, serve: Action) -> None:
        state, tables, arena = self.driver, self.tables, self.driver.arena
        flags = arena.take(4)
        self.flags = [tables.shared(flags + index, 1).view(np.int64) for index in range(4)]
        # Floats come last: one that follows a continuous signal changes at every instant.
        event_inputs = sorted([*self._discrete, *self._triggers], key=lambda port: port.variable.dtype is float)
        self._event_words = [word for port in event_inputs for word in port.words]
        self._exact_count = sum(len(port.words) for port in event_inputs if port.variable.dtype is not float)
        numeric = (port for port in self.outputs if port.variable.type not in TEXTS)
        state.fill(inputs=tables.transfers("Set", self._steady), outputs=tables.transfers("Get", numeric))
        count = len(self._event_words)
        state.fill(event_words=arena.store(self._event_words, int), seen=arena.take(count), event_word_count=count)
        state.fill(handle=self.instance.library.handle, python=serve, flags=flags)
        state.fill(never_goes_back=1, time_unit=self.instance.description.time_unit)
        states = self.instance.states
        if self._can_use_rollback() and states.can_roll_back:
            word = arena.take(1)
            arena.set_address(word, 0)  # so that a snapshot brings back no state that has been freed
            self._saved = states.new_handle(tables.shared(word, 1).view(np.uintp))
            get, free = (tables.function(states.named(verb), "p") for verb in ("Get", "Free"))
            state.fill(saved=word, get_state=get, free_state=free)

    def _can_use_rollback(self) -> bool:
        """Whether a saved state would let the run go on after a call that the FMU refuses."""
        raise NotImplementedError

    def save_for_rollback(self) -> None:
        if self._saved and not self.python_state.is_over:
            self.instance.states.save(self._saved)

    def roll_back(self) -> None:
        assert self._saved is not None
        self.instance.states.roll_back(self._saved)

    def _begin(self) -> None:
        """Fills in the rest of the driver, and goes to the mode in which time passes."""
        raise NotImplementedError

    def _answer(self, request: int) -> None:
        raise NotImplementedError

    def serve(self, seconds: float) -> None:
        """Does what the compiled loop asks for."""
        state = self.driver
        if state.request == REPORT_FAILURE:
            self.instance.check(self.tables.names[state.called], state.status)
        elif state.request == REPORT_OVERFLOW:
            self.write(port for port in self._steady if port.variable.dtype is int)  # which names the variable
        else:
            self._answer(state.request)
        self.update_driver()
        self.end_if_over()

    def update_driver(self) -> None:
        """Tells the compiled loop what it has to watch for."""
        state, python_state = self.driver, self.python_state
        state.seen[: len(self._event_words)] = state.arena.ints[self._event_words]
        state.next_event = min(python_state.next_event, self.next_tick)
        state.is_retuned = int(bool(self._changed(self._parameters)))
        for port in self._output_clocks:
            port.signal[...] = python_state.ticks[port.variable.name]

    def end_if_over(self) -> None:
        if self.python_state.is_over and not self.driver.is_over:
            self.driver.is_over = 1
            self._end_run(self.python_state.last_share)

    @property
    def next_tick(self) -> float:
        return min((clock.next_time for clock in self.python_state.clocks), default=math.inf)

    def retune(self) -> None:
        """Checks the parameters that have changed. The FMU gets them as soon as its mode allows."""
        changed = self._changed(self._parameters)
        for variable, signal in ((port.variable, port.signal) for port in changed):
            if variable.variability != "tunable":
                cause = "the FMU takes this parameter only at the start."
                raise BadValue(variable.name, f"{cause} Give it in `parameters`.")
            check_bounds(self.instance.version, variable, variable.from_signal(signal))
        self.driver.is_retuned = int(bool(changed))

    def write_changes(self) -> None:
        changed = self._changed([*self._parameters, *self._discrete])
        self.write(changed)
        self._note_written(changed)

    def event(self, time: float, ticks_clocks: bool = True) -> None:
        """Updates the discrete states until they rest. The FMU is in event mode."""
        python_state = self.python_state
        for _ in range(MOST_ROUNDS):
            due = self._due(time) if ticks_clocks else set()
            self._tick(due)
            goes_on = self._update_discrete_states()
            if python_state.is_over:
                return
            for clock in python_state.clocks:
                clock.follow(self.instance, time, clock.reference in due)
            if not goes_on and not (ticks_clocks and self._due(time)):
                return
        raise self.instance.error(f"its event does not come to rest in {MOST_ROUNDS:,} rounds.")

    def _due(self, time: float) -> set[int]:
        latest = time + time_tolerance(time)
        timed = {clock.reference for clock in self.python_state.clocks if clock.next_time <= latest}
        return timed | {port.variable.references[0] for port in self._changed(self._triggers)}

    def _tick(self, due: set[int]) -> None:
        """A clocked variable may be set or got only while one of its clocks is active."""
        if due:
            self.instance.call("SetClock", np.array(sorted(due), np.uint32), len(due), np.ones(len(due), np.uint8))
            self._note_written(self._triggers)
            self.write(port for port in self._clocked_inputs if port.variable.clocks & due)
        # An FMU may report a tick only once, so no alias asks for it again.
        clocks = {port.variable.references[0]: port.variable for port in self._output_clocks}
        fired = {reference for reference, clock in clocks.items() if self.instance.get(clock)[0]}
        for port in self._output_clocks:
            self.python_state.ticks[port.variable.name] += port.variable.references[0] in fired
        self.write(port for port in self._clocked_inputs if port.variable.clocks & fired)
        self.read(port for port in self._clocked_outputs if port.variable.clocks & (due | fired))

    def _update_discrete_states(self) -> bool:
        """Whether they need another round."""
        is_old = self.instance.version == 2
        info = [np.zeros(4)] if is_old else [np.zeros(1) for _ in range(6)]
        self.instance.call("NewDiscreteStates" if is_old else "UpdateDiscreteStates", *info)
        return self._take_info(info)

    def _take_info(self, info: list[Any]) -> bool:
        """The five booleans and the time that an update returns: in one structure, or in version 3 a word for each."""
        words = np.concatenate(info)
        flags = words.view(np.int32 if self.instance.version == 2 else np.int64)[:5]
        goes_on, asks_to_end, has_new_nominals, _, has_next_event = map(bool, flags)
        self.has_new_nominals |= has_new_nominals
        self.python_state.is_over |= asks_to_end
        is_coming = has_next_event and not asks_to_end
        self.python_state.next_event = self.instance.in_seconds(float(words[-1])) if is_coming else math.inf
        return goes_on

    def get_state(self, may_return: bool) -> Any:
        """If this run `may_return` to it, the FMU is from now on told to keep its past."""
        state = self.instance.states.get(), copy.deepcopy(self.python_state)
        self.driver.never_goes_back &= not may_return
        return state

    def set_state(self, state: Any) -> None:
        self.instance.states.set(state[0])
        self.python_state = copy.deepcopy(state[1])
        self.driver.is_retuned = int(bool(self._changed(self._parameters)))
        self.save_for_rollback()
