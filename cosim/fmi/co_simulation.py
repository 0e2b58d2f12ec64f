"""Steps of a co-simulation FMU that are not ordinary: with events, clocks, an early return or sloping inputs."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from . import driver
from .driver import NO_TIME, FmuStepper, time_tolerance
from .instance import FmuInstance
from .log import DISCARD, WARNING
from .ports import FmuPort
from .session import MOST_ROUNDS, Session
from .variables import TEXTS

_LAST_SUCCESSFUL_TIME, _TERMINATED = 2, 3  # among the kinds of status of version 2
_MOST_HALVINGS = 10
_JOURNAL_WORDS, _LEAST_ROWS, _MOST_ROWS = 2**14, 16, 1024


class CoSimulation(Session):
    """In a loop that `is_iterated`, an input among `ahead` holds its value at the end of the step."""

    driver: FmuStepper

    def __init__(self, instance: FmuInstance, ports: Mapping[str, FmuPort], state: FmuStepper, slopes: bool) -> None:
        super().__init__(instance, ports, state)
        self._slopes, self.ahead, self.is_iterated = slopes, set[FmuPort](), False

    def _is_set_on_change(self, port: FmuPort) -> bool:
        """An input that is held jumps at each change. In event mode, the FMU counts on being told of that."""
        return super()._is_set_on_change(port) or (self.instance.uses_events and not self._slopes)

    def _can_use_rollback(self) -> bool:
        """In version 3 a discarded step has changed nothing."""
        return self.instance.version == 2 and self.instance.can_vary

    def _begin(self) -> None:
        has_texts = any(port.variable.type in TEXTS for port in self.outputs)
        self.driver.fill(do_step=self.tables.function("DoStep", "ddipppp"), end=self.driver.start_time)
        self.driver.needs_python = int(has_texts or self._slopes)
        self._note_written(self.ahead)
        if self._saved:
            arena, words = self.driver.arena, [word for port in self._steady for word in port.words]
            room = min(max(_JOURNAL_WORDS // max(len(words), 1), _LEAST_ROWS), _MOST_ROWS)
            self.driver.fill(journal=arena.take(room * len(words)), rows=room, room=room)
            self.driver.fill(input_words=arena.store(words, int), input_count=len(words))
        if self.instance.uses_events and not self.python_state.is_over:
            self.instance.call("EnterStepMode")

    def save_for_rollback(self) -> None:
        super().save_for_rollback()
        self.driver.rows = 0

    def roll_back(self) -> None:
        """To the start of the step that was tried last: from the saved state, through the steps in the journal."""
        super().roll_back()
        state, count, unit = self.driver, self.driver.input_count, self.driver.time_unit
        for row in range(state.rows):
            state.arena.ints[state.input_words[:count]] = state.journal[row * count : (row + 1) * count]
            self.write(self._steady)
            if row < state.rows - 1:
                time = state.start_time + (state.steps - state.rows + row) * state.period_ns / 1e9
                self.instance.call("DoStep", time / unit, state.period_ns / 1e9 / unit, False, *self.flags)

    def _answer(self, request: int) -> None:
        if request == driver.WHOLE_STEP:
            self.step()
        else:
            self._finish(self.driver.status)

    def step(self) -> None:
        """The driver's present step. A clock that ticks at its start sees the inputs of this step."""
        state = self.driver
        if self.instance.uses_events and (self._changed([*self._parameters, *self._discrete]) or self._due(state.time)):
            self.instance.call("EnterEventMode")
            self.write(self._steady)
            self.write_changes()
            self._leave_event(state.time, ticks_clocks=True)
        else:
            self.write_changes()
        if not self.python_state.is_over:
            for port in self._steady:
                self._write_over_step(port)
        self._finish(None)

    def _write_over_step(self, port: FmuPort) -> None:
        variable, instance = port.variable, self.instance
        if not (self._slopes and variable.is_smooth):
            port.write(instance)
            return
        now = variable.from_signal(port.signal)
        before = variable.from_signal(self.python_state.written.get(variable.name, port.signal))
        first, rise = (before if port in self.ahead else now), now - before
        self._note_written([port])
        if instance.version == 2 and instance.abilities.canInterpolateInputs:
            length = self.driver.period_ns / 1e9 / self.driver.time_unit
            references, slopes = np.array(variable.references, np.uint32), rise / length
            instance.set(variable, first)
            instance.call("SetRealInputDerivatives", references, len(slopes), np.ones(len(slopes), np.int32), slopes)
        else:
            instance.set(variable, first + rise / 2)

    def _leave_event(self, time: float, ticks_clocks: bool) -> None:
        self.event(time, ticks_clocks)
        if not self.python_state.is_over:
            self.instance.call("EnterStepMode")

    def _finish(self, status: int | None) -> None:
        """Goes on to the step's end and gets the outputs. `status` is that of a try at all of it, if there was one."""
        time, end, near = self.driver.time, self.driver.end, time_tolerance(self.driver.end)
        until, stalls = end, 0
        while not self.python_state.is_over and (time < end - near or time == self.driver.time):
            if status is None:
                until = self._next_stop(time, end)
                status = self._do_step(time, until)
            reached = self._outcome(status, time, until)
            stalls = stalls + 1 if reached <= time else 0
            time, status = reached, None
            if stalls > MOST_ROUNDS:
                raise self.instance.error(f"it has returned early {MOST_ROUNDS:,} times without moving on.")
            # A clock that ticks at the very end belongs to the next step.
            is_within = time < end - near
            is_due = self.python_state.next_event <= time + near or (is_within and self.next_tick <= time + near)
            if self.instance.uses_events and (self.flags[0][0] or is_due) and not self.python_state.is_over:
                self.instance.call("EnterEventMode")
                self._leave_event(time, ticks_clocks=is_within)
        self.driver.rows = self.driver.rows or self.driver.room  # the journal lacks the steps that were taken here
        if self.python_state.is_over and time < end - near:
            self.python_state.last_share = (time - self.driver.time) / (end - self.driver.time)
        self.read(self.outputs)

    def _next_stop(self, time: float, end: float) -> float:
        near = time_tolerance(end)
        if not self.instance.can_vary and self.next_tick < end - near:
            advice = "Choose a period that divides the intervals of its clocks."
            raise self.instance.error(f"a clock ticks within a step, and it cannot vary its step. {advice}")
        stops = (self.python_state.next_event, self.next_tick) if self.instance.can_vary else ()
        return min((stop for stop in stops if time + near < stop < end - near), default=end)

    def _do_step(self, time: float, until: float) -> int:
        state, unit = self.driver, self.driver.time_unit
        for flag, value in zip(self.flags, (0, 0, 0, NO_TIME), strict=True):
            flag[0] = value
        self.save_for_rollback()
        length = state.period_ns / 1e9 if (time, until) == (state.time, state.end) else until - time
        is_final = bool(state.never_goes_back) and (time == state.time or not self.is_iterated)
        return self.instance.attempt("DoStep", time / unit, length / unit, is_final, *self.flags)

    def _outcome(self, status: int, time: float, until: float) -> float:
        """The time that a step has reached. One that was discarded is taken again in a shorter one, if it can be."""
        instance, near = self.instance, time_tolerance(until)
        can_retry = instance.can_vary and (instance.version == 3 or self._saved is not None)
        for halvings in range(_MOST_HALVINGS + 1):
            if status != DISCARD:
                break
            reached = self._discarded_at()
            if self.python_state.is_over:
                return min(max(reached, time), until) if time - near <= reached else until
            if not can_retry or halvings == _MOST_HALVINGS:
                raise instance.error(f"fmi{instance.version}DoStep discarded the step. Give the FMU a higher rate.")
            if instance.version == 2:
                self.roll_back()
            until = reached if not halvings and time + near < reached < until - near else (time + until) / 2
            status = self._do_step(time, until)
        instance.check("DoStep", status)
        _, asks_to_end, is_early, word = self.flags
        self.python_state.is_over |= bool(asks_to_end[0])
        reached = instance.in_seconds(float(word.view(np.float64)[0]))
        return min(max(reached, time), until) if (is_early[0] or asks_to_end[0]) and time - near <= reached else until

    def _discarded_at(self) -> float:
        """Asks an FMU of version 2 whether it has ended, and how far it has come. NaN means that it cannot say."""
        instance, has_ended, reached = self.instance, np.zeros(1, np.int32), np.full(1, math.nan)
        if instance.version == 3:
            return math.nan
        for name, kind, value in (("Boolean", _TERMINATED, has_ended), ("Real", _LAST_SUCCESSFUL_TIME, reached)):
            if instance.has(f"Get{name}Status") and instance.attempt(f"Get{name}Status", kind, value) > WARNING:
                reached[0] = math.nan
                break
        self.python_state.is_over = bool(has_ended[0])
        return instance.in_seconds(float(reached[0]))
