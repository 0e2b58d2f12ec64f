"""Builds the systems of continuous components, and the events that step them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from math import ceil

import numpy as np

from cosim.authoring.fields import State
from cosim.kernel import machine
from cosim.kernel.breakpoints import Retire
from cosim.kernel.clocks import NEVER
from cosim.kernel.history import BREAK, KNOT_WORDS, Discontinuity, Knot, System
from cosim.kernel.relaxation import Relaxation
from cosim.kernel.stepping import Advance, EmptyStep
from cosim.kernel.storage import new_ring
from cosim.native.memory import whole_lanes
from cosim.planning import graphs
from cosim.planning.model import Signal, Wire
from cosim.planning.plan import SystemPlan

from .integration import attach_integrator, steps_kept
from .routes import Routes
from .step_monitors import Monitor
from .updates import Updates


class Systems:
    """The kernel's `System` for each system of the plan, with its ticks and its connections to the others."""

    def __init__(self, routes: Routes) -> None:
        self.routes, self.plan, self.linker, self.agenda = routes, routes.plan, routes.linker, routes.agenda
        self.arena, self.updates = routes.arena, Updates(routes)
        self.monitors: list[Monitor] = []
        self._first_values: dict[str, list[int]] = {}
        self._leaving: dict[str, list[Wire]] = defaultdict(list)
        self._lagged_sources: dict[str, set[str]] = defaultdict(set)
        system_of = self.plan.system_of
        for wire in (wire for wire in self.plan.wires if routes.model.is_continuous(wire.source)):
            if wire.lagged_for:
                self._lagged_sources[system_of[wire.lagged_for].name].add(system_of[wire.source.node].name)
            elif system_of[wire.source.node] is not system_of.get(wire.target.node):
                self._leaving[system_of[wire.source.node].name].append(wire)
        # A lagged read looks at a system that comes later, so all are laid out before any gets its programs.
        for build in [self._lay_out(system) for system in self.plan.systems]:
            build()
        self._connect()
        self._tick()

    def _lay_out(self, plan: SystemPlan) -> Callable[[], None]:
        """Gives each value of a system its place in a knot. Returns the function that then builds its programs."""
        routes, members = self.routes, [self.routes.model.nodes[name] for name in plan.members]
        states = routes.states_of(plan)
        offsets: list[int] = []
        for signal in states:
            routes.state_index[signal] = len(offsets)
            offsets += routes.words(signal)
        offsets += [self.arena.take(1)] * (whole_lanes(len(offsets)) - len(offsets))
        system = routes.systems[plan.name] = System(self.arena, states=len(offsets), instant=self.agenda.new_instant())
        for node in members:
            discrete = [name for name in node.named(State) if name not in node.integrated]
            offsets += [word for name in discrete for word in routes.words(Signal(node.name, name))]
        held, changeable = [self.updates.held(node) for node in members], len(offsets)
        self.updates.changeable[plan.name] = changeable
        self._first_values[plan.name] = offsets + [word for member in held for word in member.sources]
        offsets += [word for member in held for word in member.offsets]
        system.fill(values=len(offsets), offsets=self.arena.store(offsets, int))

        def build() -> None:
            if states:
                if monitor := attach_integrator(system, plan, routes):
                    self.monitors.append(monitor)
            else:
                system.knots = new_ring(self.arena, KNOT_WORDS + len(offsets))
                system.integrator = self.linker.action(EmptyStep(self.arena, system=system), plan.name)
            system.newest = Knot.at(self.arena, system.knots.items)
            first = changeable
            for node, its_held in zip(members, held, strict=True):
                self.updates.build(node, its_held, first)
                first += len(its_held.offsets)

        return build

    def _connect(self) -> None:
        """Tells each system whom a breakpoint affects, and how much history its readers need."""
        systems, system_of = self.routes.systems, self.plan.system_of
        rank = {plan.name: index for index, plan in enumerate(self.plan.systems)}
        for relaxed, lagged in self._lagged_sources.items():  # their steps since its last tick are taken again
            for name in (relaxed, *lagged):
                systems[name].keep_ns = max(systems[name].keep_ns, 2 * _period_ns(system_of[relaxed]))
        readers: dict[str, set[str]] = {plan.name: set() for plan in self.plan.systems}
        incoming = defaultdict(list)
        for plan in reversed(self.plan.systems):
            system, delayed = systems[plan.name], []
            for wire in self._leaving[plan.name]:
                behind_ns = wire.delay_ns + wire.oldest_ns
                if reader := system_of.get(wire.target.node):
                    readers[plan.name].add(reader.name)
                    behind_ns += systems[reader.name].keep_ns + _period_ns(reader)
                    if wire.delay_ns:
                        delayed.append((wire.delay_ns, reader.name))
                system.keep_ns = max(system.keep_ns, behind_ns)
            system.keep_ns += steps_kept(plan) * _period_ns(plan)
            affected = sorted(graphs.reachable(readers, [plan.name]), key=rank.__getitem__)
            system.affected = [systems[name] for name in affected]
            propagations = []
            for delay_ns, name in dict.fromkeys(delayed):
                discontinuity = self._discontinuity(delay_ns, name)
                propagations.append(self.linker.action(discontinuity, plan.name))
                for receiver in graphs.reachable(readers, [name]):
                    incoming[receiver].append(discontinuity)
            system.on_breakpoint = [*propagations, *self.updates.on_breakpoint[plan.name]]
        for name, system in systems.items():
            system.incoming = incoming[name]
        sources = graphs.reversed_graph(readers)
        for name, cross in self.updates.crossings.items():
            behind = sorted(graphs.reachable(sources, [system_of[name].name]))
            cross.detector.sources = [systems[source] for source in behind if systems[source].is_adaptive]
            clocks = [system_of[source].timing for source in behind if system_of[source].timing.period_ns]
            cross.detector.span_ns = min([cross.detector.span_ns, *(ceil(one.true_period_ns) for one in clocks)])

    def _discontinuity(self, delay_ns: int, reader: str) -> Discontinuity:
        """What takes breakpoints through a delay. The first is where the initial value gives way to the history."""
        pending = new_ring(self.arena, 1)
        pending.items.view(np.int64)[0], pending.end = delay_ns, 1
        retire = self.linker.action(Retire(self.arena, pending=pending), reader)
        event = self.agenda.event(machine.ARRIVE, [self.updates.breakpoint(reader), retire])
        self.agenda.put_first(event, reader, delay_ns)
        return Discontinuity(self.arena, delay_ns=delay_ns, key=event.key, pending=pending)

    def _tick(self) -> None:
        """Gives each system with states its ticks. In an instant, all systems advance before any is relaxed."""
        systems = self.routes.systems
        stepped = [plan for plan in self.plan.systems if systems[plan.name].states]
        self._at_ticks({plan: Advance(self.arena, system=systems[plan.name]) for plan in stepped})
        self._at_ticks({plan: self._relaxation(plan) for plan in stepped if plan.name in self._lagged_sources})

    def _at_ticks(self, targets: Mapping[SystemPlan, Advance | Relaxation]) -> None:
        for plans in self.agenda.by_clock((plan.name, plan.timing, plan) for plan in targets):
            event = self.agenda.periodic(machine.ADVANCE, plans[0].name, plans[0].timing)
            event.program = [self.linker.action(targets[plan], plan.name) for plan in plans]

    def _relaxation(self, plan: SystemPlan) -> Relaxation:
        system, sources = self.routes.systems[plan.name], sorted(self._lagged_sources[plan.name])
        relaxation = Relaxation(self.arena, system=system, before=self.arena.take(system.states))
        relaxation.sources = [self.routes.systems[name] for name in sources]
        relaxation.breakpoints = [self.updates.breakpoint(name) for name in (plan.name, *sources)]
        relaxation.rounds = max(self.routes.model.nodes[name].integration.rounds for name in plan.members)
        return relaxation

    @property
    def history_ns(self) -> int:
        """How far back any system may be read or stepped again. It is zero where only the present is."""
        leaving = (wire for wires in self._leaving.values() for wire in wires)
        if not (self._lagged_sources or any(wire.delay_ns or wire.oldest_ns for wire in leaving)):
            return 0
        return max(self.routes.systems[plan.name].keep_ns + _period_ns(plan) for plan in self.plan.systems)

    def start(self) -> None:
        """Makes each system's first knot from the initial values."""
        for name, words in self._first_values.items():
            system = self.routes.systems[name]
            clock = system.clock if system.states else None
            whole, part = (clock.whole, clock.part) if clock and not clock.offset_ns else (0, 0)
            system.newest.fill(start_ns=0, whole=whole, part=part, hint_ns=NEVER, kind=BREAK)
            system.knots.items[KNOT_WORDS : KNOT_WORDS + len(words)] = self.arena.floats[words]
            system.knots.end = 1


def _period_ns(plan: SystemPlan) -> int:
    return ceil(plan.timing.period_ns or 0) + 1
