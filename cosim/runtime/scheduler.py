"""SimPy owns the time. Between two of its events, the compiled loop runs all that needs no Python."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator
from functools import partial
from typing import Any, NoReturn

import simpy
from simpy.events import NORMAL, URGENT, EventPriority

from cosim.assembly.adapters import NO_SAMPLE, nothing_from
from cosim.assembly.assembly import Assembly
from cosim.authoring.component import traits_of
from cosim.authoring.errors import EndRun, RunError, cause_of
from cosim.authoring.values import NS
from cosim.kernel import machine
from cosim.kernel.clocks import NEVER
from cosim.kernel.samples import NotFiniteError

from .environment import Environment

_AFTER_ALL = EventPriority(NORMAL + 1)
_TIME_SLICE_S = 0.1
_LARGEST_BUDGET = 2**20


def no_longer_finite(field: str | None, is_integrated: bool) -> str:
    """The cause and the remedy, for a state or an output that is infinite or no number."""
    advice = "Check its formulas and its inputs."
    if is_integrated:
        advice = "It has diverged: look for an unstable loop, or shorten its step."
    return f"{field} is no longer finite. {advice}"


class Scheduler:
    """Takes turns between the compiled loop and all that needs Python: its steps, and SimPy's processes.

    `pause` is called about ten times a second, and whenever a recording's buffer is full. It may raise.
    """

    def __init__(self, assembly: Assembly, is_batched: bool, pause: Callable[[], None]) -> None:
        self.assembly, self.is_batched, self.pause = assembly, is_batched, pause
        self.env = Environment(assembly.machine.now_ns)
        self._budget = assembly.machine.budget = 64 if is_batched else 1
        self._budgeted = self._paused = time.monotonic()
        self.unpublished: set[str] = set()  # components whose outputs were set from outside in this instant

    @property
    def now_ns(self) -> int:
        return self.assembly.machine.now_ns

    @property
    def finished_ns(self) -> int:
        """The last instant that has nothing left to do."""
        state = self.assembly.machine
        return state.now_ns if state.stop == machine.AT_LIMIT else max(state.now_ns - 1, 0)

    def next_ns(self) -> Any:
        """The first instant at which anything is to be done, or infinity."""
        due_ns, event_ns = self.assembly.agenda.first_due_ns(), self.env.peek_ns()
        return event_ns if due_ns == NEVER else min(due_ns, event_ns)

    def advance(self, end_ns: int) -> None:
        """Runs everything up to an instant, that instant included."""
        self.publish_changes()
        driver = self.env.process(self._drive(end_ns))
        while not driver.processed:
            self.env.step()

    def _drive(self, end_ns: int) -> Generator[simpy.Event]:
        assembly, env = self.assembly, self.env
        state, loop, python_steps = assembly.machine, assembly.loop, assembly.linker.python_steps
        # Each Python step passes here, so these members are taken from their words, which spares a call for each.
        arena = state.arena
        limit_at, stop_at, now_at, active_at = (
            state.word + getattr(machine.Machine, name).word for name in ("limit_ns", "stop", "now_ns", "active")
        )
        while True:
            event_ns = env.peek_ns()
            limit_ns = arena.fast_ints[limit_at] = event_ns if event_ns < end_ns else end_ns
            try:
                loop()
            except Exception as error:
                self.fail(error)
            stop, now_ns = arena.fast_ints[stop_at], arena.fast_ints[now_at]
            if stop == machine.AT_LIMIT:  # a user's process sees its instant finished, as a recording does
                yield env.at(now_ns, _AFTER_ALL)
            elif not env.skip_to(now_ns):
                yield env.at(now_ns, URGENT)
            if stop == machine.NEEDS_PYTHON:
                step, dt = python_steps[arena.fast_ints[active_at]]
                try:
                    if (returned := step(now_ns / 1e9, dt)) is NO_SAMPLE:
                        # Skips the publishing. The assembly puts it right after each Python step, and never drops it.
                        state.resume += 1
                    elif returned is not None:
                        nothing_from("step")(returned)
                except EndRun as end:
                    raise EndRun(f"{assembly.linker.owners[state.active]}: {end}") from None
                except Exception as error:
                    raise RunError(assembly.linker.owners[state.active], now_ns / NS, cause_of(error)) from error
            elif stop == machine.OUT_OF_BUDGET:
                state.budget = self._next_budget()
            elif self.unpublished:
                self.publish_changes()
            if stop == machine.BUFFER_FULL or time.monotonic() - self._paused > _TIME_SLICE_S:
                self.pause()
                self._paused = time.monotonic()
            if stop == machine.AT_LIMIT and limit_ns == end_ns:
                return

    def publish_changes(self) -> None:
        """All that was set on a component in one instant goes out as one sample."""
        for name in sorted(self.unpublished):
            self._publish(name)
        self.unpublished.clear()

    def _publish(self, name: str, is_arrival: bool = False) -> None:
        """Sends a sampled component's outputs off as the last thing of this instant, which must be finished."""
        assembly, state = self.assembly, self.assembly.machine
        self._call(partial(assembly.publish, name, is_arrival))
        state.limit_ns = state.now_ns
        while True:  # runs what the sample has woken: arrivals and recordings, and never a step
            self._call(assembly.loop)
            if state.stop == machine.AT_LIMIT:
                return
            if state.stop == machine.BUFFER_FULL:
                self.pause()
            else:
                state.budget = self._next_budget()

    def publish_at(self, ns: int, name: str, set_outputs: Callable[[], None]) -> None:
        """Has a sample arrive at an instant that the run has not passed."""

        def arrive(_: simpy.Event) -> None:
            set_outputs()
            self._publish(name, is_arrival=True)

        self.env.at(ns, NORMAL).callbacks.append(arrive)

    def _call(self, compiled: Callable[[], object]) -> None:
        try:
            compiled()
        except Exception as error:
            self.fail(error)

    def _next_budget(self) -> int:
        """How many actions the loop may take before it next returns, so that it takes about half a time slice."""
        if self.is_batched:
            spent, self._budgeted = time.monotonic() - self._budgeted, time.monotonic()
            affordable = self._budget * _TIME_SLICE_S / (2 * spent + 1e-9)
            self._budget = max(int(min(affordable, 4 * self._budget, _LARGEST_BUDGET)), 1)
        return self._budget

    def fail(self, error: Exception) -> NoReturn:
        """Raises an error that came out of the compiled loop, with its component and its time."""
        cause = self.assembly.linker.raised or error
        raise self._failure(error) from cause

    def _failure(self, error: Exception) -> BaseException:
        assembly = self.assembly
        state, raised = assembly.machine, assembly.linker.raised
        word = state.diverged_word
        state.fill(has_raised=0, diverged_word=0)  # a program may catch the error of a read, and go on
        assembly.past.recall(state.now_ns)
        if raised is not None and not isinstance(raised, Exception):
            return raised
        name = assembly.linker.owners.get(state.active, "cosim")
        if word:
            instance = next(one for one in assembly.instances.all.values() if one.field_at(word))
            field = instance.field_at(word)
            cause = no_longer_finite(field, field in instance.node.integrated)
            return RunError(instance.node.name, state.now_ns / NS, cause)
        if isinstance(error, NotFiniteError):
            field = assembly.instances.all[name].field_not_finite()
            return RunError(name, state.now_ns / NS, no_longer_finite(field, is_integrated=False))
        if isinstance(raised or error, EndRun):
            return EndRun(f"{name}: {raised or error}")
        cause = cause_of(raised) if raised else f"{type(error).__name__}: {error}".rstrip(": ")
        is_compiled = raised is None and state.active in assembly.linker.compiled_methods
        if is_compiled and not traits_of(assembly.instances.all[name].component).is_built_in:
            cause += "\n  To see the line, run it without compilation: --no-compile, or compiled=False."
        return RunError(name, state.now_ns / NS, cause)
