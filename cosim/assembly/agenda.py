"""Makes the machine and its events."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import TypeVar

from cosim.kernel import machine
from cosim.kernel.clocks import NEVER, new_clock
from cosim.kernel.machine import Action, Event, Heap, Instant, Machine
from cosim.native.memory import Arena
from cosim.numerics.random import stream_state
from cosim.planning.model import Timing
from cosim.planning.plan import Plan

T = TypeVar("T")

_NODES_IN_A_PARTITION = 128  # their records and histories fit a core's own cache


class Agenda:
    """The maker of a run's events. Within a phase of an instant, events run in the order in which they were made.

    The islands of a large fleet are dealt into partitions, and no event serves two of them. If the agenda `is_split`,
    each partition has a heap of its own, and `Partitions` runs them. Otherwise the machine holds the only heap.
    """

    def __init__(self, arena: Arena, plan: Plan) -> None:
        self.arena, self.plan = arena, plan
        self.machine = Machine(arena, memory=0, valid_until_ns=NEVER)
        self.instant = self.new_instant()
        self.is_split = False
        self.streams: dict[int, str] = {}  # the name that keys the random stream at each word
        self._heaps: list[Heap] = []
        self._ranks: Counter[int] = Counter()
        self._first: list[tuple[int, int, str]] = []
        self._ticking: dict[object, tuple[str, Timing, list[Event]]] = {}
        self._successors: dict[Event, Event] = {}
        self._partitions: list[int] = []
        partition = nodes = 0
        for _, size in sorted(Counter(plan.island_of.values()).items()):
            if nodes >= _NODES_IN_A_PARTITION:
                partition, nodes = partition + 1, 0
            self._partitions.append(partition)
            nodes += size
        self.partitions = partition + 1

    def partition_of(self, node: str) -> int:
        return self._partitions[self.plan.island_of[node]]

    def by_clock(self, things: Iterable[tuple[str, Timing, T]]) -> Iterable[list[T]]:
        """Of things that each have a node and a clock, those that can share an event."""
        groups = defaultdict(list)
        for node, timing, thing in things:
            groups[self.partition_of(node), timing.true_period_ns, timing.offset_ns].append(thing)
        return groups.values()

    def new_instant(self) -> Instant:
        return Instant(self.arena, machine=self.machine, memory=0)

    def event(self, phase: int, program: Sequence[Action] = ()) -> Event:
        """An event that runs when an action puts it on the agenda."""
        event = Event(self.arena, kind=machine.WOKEN, program=program)
        event.key = machine.event_key(phase, self._ranks[phase], event.word)
        self._ranks[phase] += 1
        return event

    def periodic(self, phase: int, node: str, timing: Timing) -> Event:
        """Of the events that always tick together, only the first keeps a clock. It is known when the agenda opens."""
        event = self.event(phase)
        clock = self.partition_of(node), timing.true_period_ns, timing.offset_ns, node if timing.jitter_ns else ""
        self._ticking.setdefault(clock, (node, timing, []))[2].append(event)
        return event

    def follow(self, event: Event, successor: Event) -> None:
        """Has an event of a later phase run in each instant in which another does."""
        event.then, self._successors[event] = successor.key, successor

    def _start_clock(self, node: str, timing: Timing, events: list[Event]) -> None:
        """Chains the events that always tick together, and gives the first their clock."""
        successors = [self._successors[event] for event in events if event in self._successors]
        chain = sorted([*events, *successors], key=lambda event: event.key)
        for event, successor in pairwise(chain):
            event.then = successor.key
        first, clock = chain[0], new_clock(self.arena, timing.true_period_ns, timing.offset_ns)
        first.fill(kind=machine.PERIODIC, clock=clock, jitter_ns=timing.jitter_ns)
        first.fill(random=self.stream(f"{node} jitter") if timing.jitter_ns else 0)
        self._first.append((timing.offset_ns + machine.random_ns(first.random, timing.jitter_ns), first.key, node))

    def alarm(self, phase: int) -> Event:
        """An event that runs once, at the time that it was last set for."""
        event = self.event(phase)
        event.fill(kind=machine.ALARM, due_ns=machine.UNSET)
        return event

    def put_first(self, event: Event, node: str, ns: int) -> None:
        """What `set_alarm` does in a run, before the agenda opens: has an event run at an instant."""
        event.due_ns = ns
        self._first.append((ns, event.key, node))

    def stream(self, name: str) -> int:
        """The word of a new random stream, keyed by the seed and a name."""
        word = self.arena.store(stream_state(self.plan.model.seed, name), int)
        self.streams[word] = name
        return word

    def open(self) -> None:
        """Puts each first tick on the agenda."""
        for ticking in self._ticking.values():
            self._start_clock(*ticking)
        entries: list[list[tuple[int, int]]] = [[] for _ in range(self.partitions if self.is_split else 1)]
        for ns, key, node in sorted(self._first):  # a sorted list is a heap
            entries[self.partition_of(node) if self.is_split else 0].append((ns, key))
        self._heaps = [self._new_heap(some) for some in entries]
        if not self.is_split:
            self._hand_over(self._heaps[0])

    def _new_heap(self, entries: list[tuple[int, int]]) -> Heap:
        room = 2 * len(entries) + 8
        heap = Heap(self.arena, agenda=self.arena.take(2 * room), entries=len(entries), room=room)
        heap.agenda[: 2 * len(entries)] = [word for entry in entries for word in entry]
        return heap

    def _hand_over(self, heap: Heap) -> None:
        self.machine.fill(agenda=self.arena.word_of(heap.agenda), entries=heap.entries, room=heap.room)

    @contextmanager
    def heap_of(self, partition: int) -> Iterator[None]:
        """Within this, the machine works on a partition's heap."""
        if not self.is_split:
            yield
            return
        state = self.machine
        self._hand_over(self._heaps[partition])
        try:
            yield
        finally:
            self._heaps[partition].fill(agenda=self.arena.word_of(state.agenda), entries=state.entries, room=state.room)

    def first_due_ns(self) -> int:
        heaps: Sequence[Heap] = self._heaps if self.is_split else [self.machine]
        return min((int(heap.agenda[0]) for heap in heaps if heap.entries), default=NEVER)
