"""Compiled actions that do in an FMU what Python does in a run: first draws, and scheduled changes of parameters."""

from __future__ import annotations

from cosim.kernel.clocks import NEVER
from cosim.kernel.history import Knot, System, values_of
from cosim.kernel.machine import PERIODIC, Action, Event, Instant, invoke, perform, random_ns, set_alarm, succeeds
from cosim.kernel.storage import copy
from cosim.native.memory import Floats, Ints, Items, Struct
from cosim.native.primitives import as_ints, few, shifted, view
from cosim.numerics.random import normal, uniform
from cosim.runtime.changes import is_same_time

_WORD_OF_A_KEY = 2**32 - 1


class Drawing(Struct):
    """The action that draws a `value` from the random stream at the word `stream`."""

    stream: int
    is_normal: int
    value: float

    def run(self, instant: Instant) -> None:
        stream = as_ints(shifted(instant.memory, self.stream))
        self.value = normal(stream) if self.is_normal else uniform(stream)


class FirstTicks(Struct):
    """The action that draws the jitter of each clock's first tick anew. It leaves the agenda sorted, and so a heap."""

    def run(self, instant: Instant) -> None:
        agenda = instant.machine.agenda
        for entry in few(instant.machine.entries):
            ns, key = agenda[2 * entry], agenda[2 * entry + 1]
            event = view(Event, shifted(instant.memory, key & _WORD_OF_A_KEY))
            if event.kind == PERIODIC:
                ns = event.clock.offset_ns + random_ns(event.random, event.jitter_ns)
            at = 2 * entry
            while at and (ns < agenda[at - 2] or (ns == agenda[at - 2] and key < agenda[at - 1])):
                agenda[at], agenda[at + 1] = agenda[at - 2], agenda[at - 1]
                at -= 2
            agenda[at], agenda[at + 1] = ns, key


class AtTheLimit(Struct):
    """The action that has an `event` of the kind ALARM run in the last instant to which the loop may go."""

    event: Event

    def run(self, instant: Instant) -> None:
        set_alarm(self.event, instant.machine.limit_ns, instant)


class Exchange(Struct):
    """The action that exchanges `count` `pairs` of words. A second time undoes the first."""

    pairs: Ints
    count: int

    def run(self, instant: Instant) -> None:
        words = as_ints(instant.memory)
        for pair in few(self.count):
            one, other = self.pairs[2 * pair], self.pairs[2 * pair + 1]
            words[one], words[other] = words[other], words[one]


class ScheduledChange(Struct):
    """The changes of one instant. Their `program` makes them, and `exchange` then swaps the old settings in and out."""

    at_ns: int
    program: Items[Action]
    exchange: Action


class Timeline(Struct):
    """The action that puts in the settings of the machine's `wanted_ns`, for a read or a step of the past.

    Of the `changes`, the run has `made` so many, and the first `in_force` are in the records now.
    """

    changes: Items[ScheduledChange]
    made: int
    in_force: int

    def run(self, instant: Instant) -> None:
        machine, changes = instant.machine, self.changes
        while self.in_force and changes[self.in_force - 1].at_ns > machine.wanted_ns:
            self.in_force -= 1
            invoke(changes[self.in_force].exchange, instant)
        while self.in_force < self.made and changes[self.in_force].at_ns <= machine.wanted_ns:
            invoke(changes[self.in_force].exchange, instant)
            self.in_force += 1
        machine.valid_from_ns = changes[self.in_force - 1].at_ns if self.in_force else 0
        machine.valid_until_ns = changes[self.in_force].at_ns if self.in_force < self.made else NEVER


class NextChange(Struct):
    """The action that makes the next change of a `timeline`. Only a run that `looks_back` ever undoes one."""

    timeline: Timeline
    looks_back: int

    def run(self, instant: Instant) -> None:
        timeline = self.timeline
        perform(timeline.changes[timeline.made].program, instant)
        timeline.made = timeline.in_force = timeline.made + 1
        if self.looks_back:
            instant.machine.valid_from_ns = instant.ns


class UpdateAfterChange(Struct):
    """The action that runs a component's `update` after a change, unless it would act with the old settings too.

    That is the rule of `runtime/changes.py`. The component's `record` has `words`, and its `alarm` is one of them, or
    else any word that never changes. The first `changeable` values of its `system` are states. `saved` has room for the
    record and for a knot.
    """

    update: Action
    exchange: Action
    system: System
    changeable: int
    record: Floats
    words: int
    alarm: Floats
    saved: Floats

    def run(self, instant: Instant) -> None:
        if _is_idle(self, instant):
            return
        invoke(self.exchange, instant)
        was_idle = _is_idle(self, instant)
        invoke(self.exchange, instant)
        if was_idle:
            invoke(self.update, instant)


def _is_idle(trial: UpdateAfterChange, instant: Instant) -> bool:
    """Runs the update, and undoes it. It is idle if it leaves the states and the alarm as they are."""
    system, alarm = trial.system, trial.alarm[0]
    knot, saved_knot = shifted(system.newest, 0), shifted(trial.saved, trial.words)
    copy(trial.saved, trial.record, trial.words)
    copy(saved_knot, knot, system.knots.item_words)
    is_idle = succeeds(trial.update, instant)
    is_idle = is_idle and is_same_time(trial.alarm[0], alarm)
    states, saved_states = as_ints(values_of(system.newest)), as_ints(values_of(view(Knot, saved_knot)))
    for state in few(trial.changeable):
        is_idle = is_idle and states[state] == saved_states[state]
    copy(knot, saved_knot, system.knots.item_words)
    if not is_idle:
        copy(trial.record, trial.saved, trial.words)
    return is_idle
