"""Searches the offsets of free-running clocks for those that make a score worst.

An age or a margin changes smoothly with an offset, and jumps where two events swap places, as where a sample just
misses a tick. So the search tries the two sides of each such race first, and a few offsets between them. It moves a
clock alone or with all that feed it, and keeps each move that makes the score worse. It is a local search: the worst
that it finds does occur, but with many clocks a worse case may exist.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from cosim.authoring.errors import Place, refusal, suggestion
from cosim.authoring.values import NS
from cosim.planning import graphs
from cosim.planning.model import Model, Timing, Wire
from cosim.planning.plan import Plan
from cosim.scenario.definition import Definition

_FIXED = ""  # the clock of all components whose offsets are not free
_MOST_REPEATS = 12  # of one race within a clock's cycle
_EVEN_STEPS, _HALVINGS = 4, 10
_ROUNDING = 1e-12  # a score must be worse by this share of itself to count
_PLACE = Place("the search over offsets")

Shifts = dict[str, Fraction]  # how much later than given each clock runs, in ns


class _Race(NamedTuple):
    """Two events whose order matters: one comes `lag_ns` after a tick of `source`, the other at a tick of `reader`.

    A race `is_exact` unless a queue for a processor or a bus can move one of the events.
    """

    source: str
    reader: str
    lag_ns: int
    is_exact: bool


class _OutOfCalls(Exception):
    """The score has been called as often as it may be."""


def worst_phase(
    definition: Definition, names: Iterable[str], score: Callable[[Definition], float], most_calls: int | None = None
) -> tuple[dict[str, float], float]:
    """Finds the offsets of some sampled components at which a score is lowest.

    Args:
        definition: The scenario. Its own offsets are tried first, and are kept unless others are worse.
        names: The sampled components whose offsets are free. The tasks of one processor share a clock, so they all
            move together, named or not. A component without a period is passed over. The search is quickest if
            the names follow the flow of the data.
        score: Judges the scenario with other offsets. The lowest is the worst.
        most_calls: How often `score` may be called. By default, the search ends when no move makes it worse.

    Returns:
        The offsets in seconds, under keys like "gyro.offset", and their score. `with_offsets` applies them.
    """
    search = _Search(definition, _Clocks(definition.plan(), list(names)), score, most_calls)
    with suppress(_OutOfCalls):
        search.run()
    return search.clocks.offsets(search.shifts), search.worst


def with_offsets(definition: Definition, offsets: dict[str, float]) -> Definition:
    """The scenario with the offsets that `worst_phase` returned."""
    return definition.with_changes(offsets, _PLACE)


def _gcd(one: Fraction, other: Fraction) -> Fraction:
    return Fraction(math.gcd(one.numerator, other.numerator), math.lcm(one.denominator, other.denominator))


def _lcm(one: Fraction, other: Fraction) -> Fraction:
    return one * other / _gcd(one, other)


def _races(plan: Plan, periodic: Iterable[str]) -> list[_Race]:
    """Each sample against its reader's tick, and each message against the others on its bus."""
    model, known = plan.model, set(periodic)
    wires = [wire for wire in plan.wires if wire.source.node in known and model.is_sampled(wire.source)]
    races = []
    for wire in (wire for wire in wires if wire.target.node in known):
        source, reader = (model.nodes[end.node].timing for end in (wire.source, wire.target))
        spread_ns = (
            source.jitter_ns + wire.jitter_ns + (source.task.most_ns - source.task.least_ns if source.task else 0)
        )
        is_exact = not (wire.message or source.task or reader.task)
        races.append(_Race(wire.source.node, wire.target.node, model.lag_ns(wire) + spread_ns, is_exact))
    for one, other in itertools.combinations((wire for wire in wires if wire.message), 2):
        if one.message and other.message and one.message.bus == other.message.bus:
            lag_ns = _queued_ns(model, one) - _queued_ns(model, other)
            races.append(_Race(one.source.node, other.source.node, lag_ns, is_exact=False))
    return list(dict.fromkeys(races))


def _queued_ns(model: Model, wire: Wire) -> int:
    """From a tick until its message joins the queue of its bus."""
    timing = model.nodes[wire.source.node].timing
    return timing.latency_ns + (timing.task.most_ns if timing.task else 0)


class _Clocks:
    """The clock of each periodic component, and the races between components on different clocks."""

    def __init__(self, plan: Plan, names: list[str]) -> None:
        nodes = plan.model.nodes
        sampled = {name: node.timing for name, node in nodes.items() if not node.is_continuous}
        for name in (name for name in names if name not in sampled):
            raise refusal(_PLACE, f"{name} is no sampled component.{suggestion(name, sampled)}")
        self.timings: dict[str, Timing] = {name: timing for name, timing in sampled.items() if timing.period_ns}
        self.periods = {name: timing.period_ns for name, timing in sampled.items() if timing.period_ns}
        own = {name: timing.task.processor if timing.task else name for name, timing in self.timings.items()}
        self.followers = {name for name in own if nodes[name].clock_from in own}  # blocks that have no offset to set
        own |= {name: own[nodes[name].clock_from] for name in self.followers}
        self.flow = list(itertools.pairwise(names))
        self.free = list(dict.fromkeys(own[name] for name in names if name in own))
        self.clock_of = {name: clock if clock in self.free else _FIXED for name, clock in own.items()}
        self.races = [race for race in _races(plan, own) if self.clock_of[race.source] != self.clock_of[race.reader]]

    def offsets(self, shifts: Shifts) -> dict[str, float]:
        """Only the clocks' places among each other matter, so without a fixed one the first stays where it was."""
        origin = shifts[self.free[0]] if self.free and _FIXED not in self.clock_of.values() else 0
        offsets = {}
        for name, clock in self.clock_of.items():
            if clock != _FIXED and name not in self.followers:
                given_ns, period_ns = self.timings[name].offset_ns, self.periods[name]
                start_ns = given_ns // period_ns * period_ns  # a component that starts late still does
                offsets[f"{name}.offset"] = round(start_ns + (given_ns + shifts[clock] - origin) % period_ns) / NS
        return offsets

    def moves(self) -> list[frozenset[str]]:
        """The sets of clocks that are shifted together: each with all that feed it, and each alone."""
        feeders = {clock: set[str]() for clock in (*self.free, _FIXED)}
        for race in self.races:
            feeders[self.clock_of[race.reader]].add(self.clock_of[race.source])
        upstream = [frozenset(graphs.reachable(feeders, {clock})) - {_FIXED} for clock in self.free]
        everything, moves = frozenset(self.clock_of.values()), list[frozenset[str]]()
        for move in (*upstream, *(frozenset([clock]) for clock in self.free)):
            if move != everything and move not in moves and everything - move not in moves:
                moves.append(move)
        return moves

    def crossing(self, move: frozenset[str]) -> list[_Race]:
        """The races that a move changes."""
        return [one for one in self.races if (self.clock_of[one.source] in move) != (self.clock_of[one.reader] in move)]

    def cycle_ns(self, move: frozenset[str]) -> Fraction:
        """The least shift of those clocks that gives the same pattern of ticks again, at another time."""
        moved = [period for name, period in self.periods.items() if self.clock_of[name] in move]
        others = [period for name, period in self.periods.items() if self.clock_of[name] not in move]
        return _gcd(reduce(_lcm, moved), reduce(_lcm, others))

    def repeat_ns(self, race: _Race) -> Fraction:
        """The shift after which a race comes out the same."""
        return _gcd(self.periods[race.source], self.periods[race.reader])

    def shift_to(self, race: _Race, is_missed: bool, move: frozenset[str], shifts: Shifts) -> Fraction:
        """The shift of the moved clocks at which the source's second event just misses the reader's, or catches it.

        The reader then takes the first sample when that is oldest, so along a chain these shifts add up the waits.
        """
        ends = (race.source, race.reader)
        source_ns, reader_ns = (self.timings[name].offset_ns + shifts[self.clock_of[name]] for name in ends)
        rounding_ns = 0 if all(period.denominator == 1 for period in self.periods.values()) else 2
        late_ns = 1 + rounding_ns if is_missed else -rounding_ns
        shift_ns = reader_ns + late_ns - source_ns - self.periods[race.source] - race.lag_ns
        return shift_ns if self.clock_of[race.source] in move else -shift_ns

    def all_missing(self) -> Shifts:
        """Shifts at which as many samples just miss a tick as the clocks allow, first along the flow of the names."""
        shifts = dict.fromkeys((*self.free, _FIXED), Fraction(0))
        joined = {clock: frozenset([clock]) for clock in shifts}
        between_free = [
            one for one in self.races if _FIXED not in (self.clock_of[one.source], self.clock_of[one.reader])
        ]
        along_flow = [one for pair in self.flow for one in between_free if (one.source, one.reader) == pair]
        for race in (*along_flow, *between_free, *self.races):
            sources, readers = joined[self.clock_of[race.source]], joined[self.clock_of[race.reader]]
            if sources != readers:
                move = sources if _FIXED in readers else readers
                by_ns = self.shift_to(race, True, move, shifts)
                shifts = _shifted(shifts, move, by_ns if race in between_free else by_ns % self.repeat_ns(race))
                joined |= dict.fromkeys(sources | readers, sources | readers)
        return shifts

    def candidates(self, move: frozenset[str], shifts: Shifts) -> Iterator[Fraction]:
        """The shifts of a move that are worth a try, the likeliest first."""
        cycle_ns, races = self.cycle_ns(move), self.crossing(move)
        for is_missed, race in itertools.product((True, False), races):
            first_ns, count = self.shift_to(race, is_missed, move, shifts), int(cycle_ns / self.repeat_ns(race))
            for repeat in range(0, count, math.ceil(count / _MOST_REPEATS)):
                yield (first_ns + repeat * self.repeat_ns(race)) % cycle_ns
        for step in range(1, _EVEN_STEPS):
            yield cycle_ns * step / _EVEN_STEPS


def _shifted(shifts: Shifts, move: frozenset[str], by_ns: Fraction) -> Shifts:
    return {clock: shift + by_ns if clock in move else shift for clock, shift in shifts.items()}


class _Search:
    """The `worst` score so far, and the `shifts` that gave it."""

    def __init__(
        self, definition: Definition, clocks: _Clocks, score: Callable[[Definition], float], most_calls: int | None
    ) -> None:
        self.definition, self.clocks, self.score, self.most_calls = definition, clocks, score, most_calls
        self.shifts = dict.fromkeys((*clocks.free, _FIXED), Fraction(0))
        self.worst = score(definition)
        self.tried = {tuple(clocks.offsets(self.shifts).values())}

    def run(self) -> None:
        self._try(self.clocks.all_missing())
        moves, unchanged = self.clocks.moves(), 0
        for move in itertools.cycle(moves):
            start = self.shifts
            for by_ns in self.clocks.candidates(move, start):
                self._try(_shifted(start, move, by_ns))
            unchanged = unchanged + 1 if self.shifts is start else 1
            if unchanged == len(moves):
                break
        for move in moves:
            self._close_in(move)

    def _close_in(self, move: frozenset[str]) -> None:
        """Where a queue hides the instant of a race, steps that halve lead up to it."""
        periods, races = self.clocks.periods, self.clocks.crossing(move)
        waits_ns = [min(periods[race.source], periods[race.reader]) for race in races if not race.is_exact]
        for halving in range(1, _HALVINGS + 1) if waits_ns else ():
            step_ns = Fraction(round(max(waits_ns) / 2**halving))
            if not self._try(_shifted(self.shifts, move, step_ns)):
                self._try(_shifted(self.shifts, move, -step_ns))

    def _try(self, shifts: Shifts) -> bool:
        """Keeps those shifts if they are the worst so far, and says whether they are."""
        offsets = self.clocks.offsets(shifts)
        if tuple(offsets.values()) in self.tried:
            return False
        if self.most_calls is not None and len(self.tried) >= self.most_calls:
            raise _OutOfCalls
        self.tried.add(tuple(offsets.values()))
        score = self.score(with_offsets(self.definition, offsets))
        is_worse = score < self.worst and not math.isclose(score, self.worst, rel_tol=_ROUNDING)
        if is_worse:
            self.shifts, self.worst = shifts, score
        return is_worse
