"""What a model-exchange FMU needs at each breakpoint of its system: a completed step, and then a look for an event.

A breakpoint comes before the change that causes it. So the step is completed with the inputs as they were, and the
FMU's `update` follows once the change is made.
"""

from __future__ import annotations

import math

from cosim.kernel.clocks import NEVER
from cosim.kernel.crossings import Cross
from cosim.kernel.history import System, knot_at, values_of
from cosim.kernel.machine import UNSET, Action, Event, Instant, invoke, perform, set_alarm
from cosim.kernel.stepping import try_step
from cosim.native.memory import Floats, Items, Struct
from cosim.native.primitives import few

from .equations import FmuEquations, complete, derivative, note_inputs

_CHORD_ERROR = 5e-4  # of the largest size that a state has had
_SMALL = 1e-3  # of its nominal value: no state counts as smaller
_ONE_EVENT_NS = 1000  # crossings this close are the two sides of one hysteresis
_JUDGED_STEPS, _MOST_ROUNDS = 20_000, 1000


class Arrival(Struct):
    """The action that follows each breakpoint. `read` evaluates the FMU, and the events of `later` run in this instant.

    An FMU may keep its completed steps, as for a delay, and draw straight lines between them. An integrator of high
    order takes steps far too long for that. So if this `limits_steps`, none is longer than `longest_ns`, which keeps
    each state near its chords. The FMU's states lie from `first_state` on among the system's. `largest` has the largest
    size of each so far.
    """

    driver: FmuEquations
    system: System
    read: Action
    later: Items[Event]
    arrived_ns: int
    limits_steps: int
    longest_ns: int
    first_state: int
    nominals: Floats
    largest: Floats
    steps: int
    counted_ns: int

    def run(self, instant: Instant) -> None:
        driver = self.driver
        if driver.is_over:
            return
        if instant.ns > self.arrived_ns:
            self.arrived_ns = instant.ns
            invoke(self.read, instant)
            instant.machine.active = self.read.number
            if self.limits_steps:
                _follow_chords(self, instant)
                _require_progress(self, instant.ns)
            complete(driver, instant)
            note_inputs(driver, instant)
        if self.limits_steps:
            self.system.newest.hint_ns = min(self.system.newest.hint_ns, self.longest_ns)
        for event in self.later:
            set_alarm(event, instant.ns, instant)


def _follow_chords(arrival: Arrival, instant: Instant) -> None:
    """Over a step h, a chord misses a parabola by a quarter of what the tangent at its end misses at its start."""
    driver, start = arrival.driver, knot_at(arrival.system, arrival.system.knots.end - 2)
    derivative(driver, instant)
    worst = 1e-30
    for index in few(driver.state_count):
        change = driver.states[index] - values_of(start)[arrival.first_state + index]
        arrival.largest[index] = max(arrival.largest[index], abs(driver.states[index]))
        size = max(arrival.largest[index], _SMALL * arrival.nominals[index])
        worst = max(worst, abs(change - driver.rates[index] * start.length_ns / 1e9) / (4 * size))
    allowed_ns = start.length_ns * math.sqrt(_CHORD_ERROR / worst)
    arrival.longest_ns = max(int(min(allowed_ns, 2.0 * arrival.longest_ns, 1e18)), arrival.system.least_ns)


def _require_progress(arrival: Arrival, now_ns: int) -> None:
    """The engine's own count of steps starts anew at each breakpoint, and here each step ends in one."""
    arrival.steps += 1
    if arrival.steps == _JUDGED_STEPS:
        if now_ns - arrival.counted_ns <= _JUDGED_STEPS * arrival.system.least_ns:
            raise ArithmeticError(
                "its integrator makes no progress: the steps stay extremely short. If the model is stiff, use "
                "`integrator: radau`."
            )
        arrival.steps, arrival.counted_ns = 0, now_ns


class Settling(Struct):
    """The action that runs an FMU's `update`. An event there is a `breakpoint`, so that all who read it look again."""

    driver: FmuEquations
    update: Items[Action]
    breakpoint: Action
    last_ns: int
    rounds: int

    def run(self, instant: Instant) -> None:
        self.driver.has_event = 0
        perform(self.update, instant)
        if self.driver.has_event:
            self.rounds = self.rounds + 1 if instant.ns == self.last_ns else 0
            self.last_ns = instant.ns
            if self.rounds > _MOST_ROUNDS:
                raise ArithmeticError("its events do not come to rest: each changes an input, which causes the next.")
            invoke(self.breakpoint, instant)


class NextArrival(Struct):
    """The action that sets an `event` for the first end of a step of the adaptive `sources`.

    There is no need if the FMU's `alarm` rings by then.
    """

    sources: Items[System]
    event: Event
    alarm: Event

    def run(self, instant: Instant) -> None:
        end_ns = NEVER
        for system in self.sources:
            while system.newest.start_ns <= instant.ns and try_step(system, NEVER):
                pass
            number = system.knots.end - 1
            while knot_at(system, number).start_ns > instant.ns:
                end_ns, number = min(end_ns, knot_at(system, number).start_ns), number - 1
        if end_ns < self.alarm.due_ns:
            set_alarm(self.event, end_ns, instant)
        else:
            self.event.due_ns = UNSET


class SearchPace(Struct):
    """The action that sets how far the next search for a crossing reaches, up to `longest_ns`.

    An indicator may swing many times within a step, if no state follows it. So the searches start short after a
    crossing, at a quarter of the time since the one before, and grow with the time that has passed without one.
    """

    cross: Cross
    crossed_ns: int
    shortest_ns: int
    longest_ns: int

    def run(self, instant: Instant) -> None:
        if self.cross.last_ns > self.crossed_ns + _ONE_EVENT_NS:
            self.shortest_ns = min((self.cross.last_ns - self.crossed_ns) // 4, self.longest_ns // 16 + 1)
            self.crossed_ns = self.cross.last_ns
        self.cross.detector.span_ns = min(max((instant.ns - self.crossed_ns) // 2, self.shortest_ns), self.longest_ns)
