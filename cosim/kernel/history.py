"""The history of continuous states: a system, and the knots at which its steps start.

A system's knots depend on its ticks and its breakpoints, never on who reads it.
"""

from __future__ import annotations

import math

from cosim.native.memory import Address, Floats, Ints, Items, Struct
from cosim.native.primitives import as_ints, few, shifted, view

from .clocks import NEVER, Clock, next_phase, tick_ns
from .machine import Action, Instant, schedule
from .storage import Ring, append, copy, instant_at, item

# What happens at a knot: nothing but a step's end, a change of slope, or a change of the states themselves.
SMOOTH, BREAK, JUMP = range(3)


class Knot(Struct):
    """The start of a step, at `start_ns`. `kind` says what happens there.

    Its system's values follow the knot in memory: integrated states, discrete states and held inputs. Behind them lie
    the integrator's slopes, the slope at the step's end, the size of any jump, and once `is_fitted` a row for each term
    of the states' polynomials.

    `whole` and `part` are the phase of the next tick, and `hint_ns` is a length of step that should meet the tolerance.
    `length_ns` holds only once the step is taken, and its inverse `per_ns` once it is fitted.
    """

    start_ns: int
    whole: int
    part: int
    hint_ns: int
    kind: int
    length_ns: float
    per_ns: float
    is_fitted: int


KNOT_WORDS = len(Knot.layout.slots)


class Discontinuity(Struct):
    """A propagated discontinuity: a breakpoint of a source, on its way through a delay to a reader.

    As an action it follows each breakpoint of the source, and schedules the event of the `key`, the reader's
    breakpoint, `delay_ns` later. `pending` has the instants at which that event is due, in order. The reader's steps
    ahead end there, or they would span the change.
    """

    delay_ns: int
    key: int
    pending: Ring

    def run(self, instant: Instant) -> None:
        schedule(instant.machine, instant.ns + self.delay_ns, self.key)
        as_ints(append(self.pending, instant.memory))[0] = instant.ns + self.delay_ns


class System(Struct):
    """Continuous states that are integrated as one vector, with their history.

    History. `knots` is in the order of time and never empty. The last is the `newest`, which starts no step yet. A knot
    is kept while its step ends within `keep_ns` of the present. `version` counts the changes to steps once taken, so
    that a read can tell whether what it remembers still holds.

    Values. A knot has `values` values, of which the first `states` are integrated. Those fill whole lanes, with spare
    ones that stay zero. `offsets` gives the word of each value in its component's record. The records are only room to
    work in: the knots are the truth. The slots that end in `_at` say where the rest lies among a knot's values.

    Steps. `integrator` takes one step, to the next tick of `clock` or to `limit_ns` at the latest. `derivatives` works
    out `rates` from `trial` states, and `constraints` puts such states where they belong. `coupled` lists the words of
    the outputs that the derivatives read, and `constraints` leaves their sum in `coupled_sum`, so that one test finds
    them all finite. `fit(interpolator, read)` gives a step its polynomials, of an even number of `terms`, from up to
    `points` knots. A system without states has no clock, and none of these but `integrator`.

    Failures. Where a step ahead fails, shorter ones are tried, of `short_ns` at most. If the system `is_adaptive`,
    those count. If not, they only serve reads: the knots from the number `provisional` on give way to the step that was
    meant. Since `counted_ns` the system has chosen `counted` steps, whose mean must not be below `least_ns`.

    Breakpoints. `affected` lists this system and all that read it, each after its sources. `on_breakpoint` runs after
    each breakpoint, and `incoming` has the discontinuities that come to this system through delays.

    Waveform relaxation. The system's lagged reads see their sources up to `known_ns`. While steps are taken again,
    `replay_end` is the end of the knots that stay where they are; otherwise it is zero.
    """

    knots: Ring
    newest: Knot
    states: int
    values: int
    offsets: Ints
    trial: Floats
    rates: Floats
    slopes_at: int
    end_slope_at: int
    needs_end_slope: int
    jump_at: int
    polynomials_at: int
    terms: int
    points: int
    clock: Clock
    keep_ns: int
    limit_ns: int
    known_ns: int
    replay_end: int
    version: int
    coupled: Ints
    coupled_sum: float
    is_adaptive: int
    short_ns: int
    provisional: int
    counted: int
    counted_ns: int
    least_ns: int
    instant: Instant
    derivatives: Action
    constraints: Action
    integrator: Action
    fit: Address
    interpolator: Floats
    affected: Items[System]
    on_breakpoint: Items[Action]
    incoming: Items[Discontinuity]


def knot_at(system: System, number: int) -> Knot:
    return view(Knot, item(system.knots, number))


def drop_after(system: System, ns: int) -> None:
    """Drops the knots after an instant."""
    while system.newest.start_ns > ns:
        system.knots.end -= 1
        system.newest = knot_at(system, system.knots.end - 1)


def values_of(knot: Knot) -> Floats:
    """The values that follow a knot in memory."""
    return shifted(knot, KNOT_WORDS)


def load(system: System, knot: Knot, memory: Floats, first: int) -> None:
    """Puts a knot's values, from the first given on, into the records."""
    values, offsets = values_of(knot), system.offsets
    for index in few(system.values - first):
        memory[offsets[first + index]] = values[first + index]


def require_finite_at(words: Ints, instant: Instant) -> None:
    """Checks the floats at some words of the memory. Their count comes first."""
    for index in few(words[0]):
        if not abs(instant.memory[words[1 + index]]) < math.inf:
            instant.machine.diverged_word = words[1 + index]
            raise FloatingPointError


def next_discontinuity_ns(system: System) -> int:
    """The first breakpoint after the newest knot that is on its way through a delay."""
    first_ns = NEVER
    for discontinuity in system.incoming:
        number, pending = discontinuity.pending.first, discontinuity.pending
        while number < pending.end and instant_at(pending, number) <= system.newest.start_ns:
            number += 1
        if number < pending.end and not system.replay_end:
            first_ns = min(first_ns, instant_at(pending, number))
    return first_ns


def step_end_ns(system: System) -> int:
    """Where the next step ends at the latest: at the next tick, or at a breakpoint before it."""
    knot = system.newest
    return min(tick_ns(system.clock, knot.whole, knot.part), system.limit_ns, next_discontinuity_ns(system))


def add_knot(system: System, ns: int) -> Knot:
    """Ends the newest knot's step. The new knot has its phase and held values, and waits for its states."""
    knots = system.knots
    last = system.newest
    last.length_ns, last.is_fitted = ns - last.start_ns, 0
    if knots.end < system.replay_end:
        system.newest = knot_at(system, knots.end)
        knots.end += 1
        return system.newest
    may_forget = knots.end - knots.first == knots.capacity and knots.first + 1 != system.provisional
    if may_forget and knot_at(system, knots.first + 1).start_ns < system.instant.machine.now_ns - system.keep_ns:
        knots.first += 1
    kind = BREAK if ns == next_discontinuity_ns(system) else SMOOTH
    knot = system.newest = view(Knot, append(knots, system.instant.memory))
    knot.start_ns, knot.kind = ns, kind
    knot.whole, knot.part, knot.hint_ns = last.whole, last.part, last.hint_ns
    if system.states and ns == tick_ns(system.clock, last.whole, last.part):
        knot.whole, knot.part = next_phase(system.clock, last.whole, last.part)
    held = system.values - system.states
    copy(shifted(values_of(knot), system.states), shifted(values_of(last), system.states), held)
    return knot
