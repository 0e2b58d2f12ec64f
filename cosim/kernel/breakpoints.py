"""Breakpoints, which end a step where a held input or a parameter changes, and jumps of the states there.

A breakpoint first takes every step that a read could have asked for by now, and then drops all that end after the
present. So the result does not depend on which of those steps a read had already asked for.
"""

from __future__ import annotations

from cosim.native.memory import Ints, Items, Struct
from cosim.native.primitives import as_ints, few, shifted

from .clocks import NEVER
from .history import BREAK, JUMP, System, drop_after, knot_at, load, next_discontinuity_ns, require_finite_at, values_of
from .machine import Action, Instant, invoke, perform
from .stepping import advance_to, drop_provisional, take_step, try_step
from .storage import Ring


def _catch_up(system: System, ns: int) -> None:
    """Takes the steps that would end by the present if nothing changed, while all that they read is as it was."""
    if system.is_adaptive:
        while system.newest.start_ns < ns and try_step(system, NEVER):
            pass
    elif system.states and next_discontinuity_ns(system) == ns and not system.provisional:
        take_step(system, NEVER)


class Breakpoint(Struct):
    """The action that ends the step at this instant, in a system and in all that read it.

    Afterwards the newest knot of each lies at this instant, and is not SMOOTH.
    """

    system: System

    def run(self, instant: Instant) -> None:
        for system in self.system.affected:
            if system.newest.start_ns < instant.ns:
                _catch_up(system, instant.ns)
        for system in self.system.affected:
            drop_provisional(system)
            drop_after(system, instant.ns)
            system.version += 1
            system.short_ns = system.counted = 0
            advance_to(system, instant.ns, instant.ns)
            system.newest.kind = max(system.newest.kind, BREAK)
            knots = system.knots
            for back in few(min(system.points, knots.end - knots.first)):  # their fits may have used dropped knots
                knot_at(system, knots.end - 1 - back).is_fitted = 0
        for system in self.system.affected:  # only now has every reader done with its sources' past
            for action in system.on_breakpoint:
                invoke(action, instant)


class Retire(Struct):
    """The action that follows a reader's breakpoint, and takes its discontinuity off the `pending` ones."""

    pending: Ring

    def run(self, instant: Instant) -> None:
        self.pending.first += 1


class Hold(Struct):
    """A zero-order hold: the action that takes in the samples which one continuous component reads.

    They lie at the words `sources`, and are held as `count` values of the system from the `first` on. If any bit
    differs from what is held, the `breakpoint` comes first, then the new values, and then `on_change`.
    """

    system: System
    first: int
    count: int
    sources: Ints
    breakpoint: Action
    on_change: Items[Action]

    def run(self, instant: Instant) -> None:
        words, sources = as_ints(instant.memory), self.sources
        held = as_ints(shifted(values_of(self.system.newest), self.first))
        index = 0
        while index < self.count and held[index] == words[sources[index]]:
            index += 1
        if index < self.count:
            invoke(self.breakpoint, instant)
            held = as_ints(shifted(values_of(self.system.newest), self.first))
            for index in few(self.count):
                held[index] = words[sources[index]]
            perform(self.on_change, instant)


class Jump(Struct):
    """The action that lets a `program` change a system's states, which are its first `changeable` values.

    It must follow a breakpoint in the same instant. The newest knot takes the new states, and keeps the sum of the
    jumps there. `floats` lists the words of the states that must stay finite.
    """

    system: System
    changeable: int
    floats: Ints
    program: Items[Action]

    def run(self, instant: Instant) -> None:
        system, memory = self.system, instant.memory
        load(system, system.newest, memory, 0)
        perform(self.program, instant)
        require_finite_at(self.floats, instant)
        knot, offsets = system.newest, system.offsets
        values = values_of(knot)
        for state in few(system.states):
            earlier = values[system.jump_at + state] if knot.kind == JUMP else 0.0
            values[system.jump_at + state] = earlier + memory[offsets[state]] - values[state]
        knot.kind = JUMP
        for index in few(self.changeable):
            values[index] = memory[offsets[index]]
