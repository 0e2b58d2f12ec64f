"""How the value of each connection gets to its reader."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from cosim.authoring.fields import Output, SampleTime
from cosim.authoring.values import NS
from cosim.kernel.backdating import Backdate
from cosim.kernel.control import Rearm
from cosim.kernel.history import System
from cosim.kernel.machine import Action
from cosim.kernel.moves import Moves
from cosim.kernel.reading import Evaluate, Read
from cosim.kernel.samples import Extrapolate, Stamp
from cosim.native.layout import LANES
from cosim.native.memory import whole_lanes
from cosim.planning import graphs
from cosim.planning.calls import Call, call_behind, direct_inputs, inputs_of, outputs_by_method
from cosim.planning.model import Node, Signal, Wire
from cosim.planning.plan import Plan, SystemPlan

from .agenda import Agenda
from .linker import Linker
from .links import Links
from .records import Instance

USUAL_STAGES = 4
_FUSED_FROM = 20_000  # times that a program runs, in all spacecraft together


@dataclass
class Fetch:
    """Actions that fetch signals, and the word at which the value and the sample time of each connection then lie."""

    actions: list[Action] = field(default_factory=list)
    words: dict[Wire, int] = field(default_factory=dict)
    times: dict[Wire, int] = field(default_factory=dict)


class Routes:
    """The builder of the actions that bring each connection's value to its reader, and the context of all other
    builders.

    `systems` has each system by name, and `state_index` each integrated state's place in its system's vector. `held`
    has the word at which a continuous reader finds each sample, or its samples if it extrapolates. `nominals` has the
    word of each integrated state's usual size, which scales the absolute tolerance and is 1 unless an FMU sets it.
    """

    def __init__(self, plan: Plan, instances: Mapping[str, Instance], linker: Linker, agenda: Agenda) -> None:
        self.plan, self.model, self.instances, self.linker, self.agenda = plan, plan.model, instances, linker, agenda
        self.arena = linker.arena
        self.systems: dict[str, System] = {}
        self.state_index: dict[Signal, int] = {}
        self.nominals: dict[Signal, int] = {}
        self.held: dict[Wire, int] = {}
        self.links = Links(self.model, self.words, linker, agenda)

    def words(self, signal: Signal) -> range:
        return self.instances[signal.node].record.words(signal.field)

    def floats_of(self, signals: Iterable[Signal]) -> int:
        """Stores how many floats some signals have, and then their words."""
        floats = dict.fromkeys(signal for signal in signals if self.model.field(signal).dtype is float)
        words = [word for signal in floats for word in self.words(signal)]
        return self.arena.store([len(words), *words], int)

    def alarm(self, node: Node, phase: int) -> Rearm:
        """What sets a new event for the time of a component's alarm."""
        word = self.words(Signal(node.name, node.alarm or ""))[0]
        return Rearm(self.arena, event=self.agenda.alarm(phase), alarm=word)

    def fused_if_frequent(self, program: list[Action], period_ns: Fraction) -> list[Action]:
        """A program that runs at a period, fused if this run takes it often. Fusing costs a tenth of a second, once."""
        is_frequent = self.model.duration_ns * self.plan.islands >= _FUSED_FROM * period_ns
        return self.linker.fused(program) if is_frequent else program

    def sole_target(self, wire: Wire) -> int | None:
        """The reader's own field, if the connection may write straight into it."""
        return self.words(wire.target)[0] if self.plan.feeds.get(wire.target) == [wire] else None

    def sample_times(self, wire: Wire) -> list[int]:
        """The words of the reader's fields that want to know when the sample was taken."""
        fields = self.model.nodes[wire.target.node].fields.items() if wire.target in self.plan.feeds else ()
        names = [name for name, field in fields if isinstance(field, SampleTime) and field.of == wire.target.field]
        return [self.words(Signal(wire.target.node, name))[0] for name in names]

    def fetch(self, wires: Iterable[Wire], owner: str, reader: SystemPlan | None = None) -> Fetch:
        """What fetches some connections. Those from the `reader` system itself are in its records already."""
        fetch = Fetch()
        reads: dict[tuple[SystemPlan, int, str, str], list[Wire]] = defaultdict(list)
        for wire in wires:
            source = self.plan.system_of.get(wire.source.node)
            if self.model.is_sampled(wire.source):
                self._fetch_sample(wire, fetch, owner)
                continue
            if self.model.is_constant(wire.source) or source is None or source is reader:
                fetch.words[wire] = self.words(wire.source)[0]
            else:
                reads[source, wire.delay_ns, wire.lagged_for, wire.as_of].append(wire)
            for word in self.sample_times(wire):
                stamp = Stamp(self.arena, delay=wire.delay_ns / NS, target=word)
                fetch.actions.append(self.linker.action(stamp, owner))
        for (source, *_), its_wires in reads.items():
            self._read(source, its_wires, fetch, reader)
        return fetch

    def _room(self, wire: Wire) -> int:
        return self.sole_target(wire) or self.arena.take(len(self.words(wire.source)))

    def _fetch_sample(self, wire: Wire, fetch: Fetch, owner: str) -> None:
        if wire in self.held:
            first = fetch.words[wire] = self.held[wire]
        else:
            first, fetch.words[wire], link = self.links.samples(wire)
            fetch.times[wire] = first
            fetch.actions += [self.linker.action(link, owner)] if link else []
        if wire.samples > 1:
            target = fetch.words[wire] = self._room(wire)
            words, lag = len(self.words(wire.source)), self.model.lag_ns(wire) / NS
            action = Extrapolate(self.arena, samples=first, kept=wire.samples, words=words, lag=lag, target=target)
            fetch.actions.append(self.linker.action(action, owner))

    def _read(self, source: SystemPlan, wires: list[Wire], fetch: Fetch, reader: SystemPlan | None) -> None:
        """Reads connections from one system, all with one delay."""
        system, arena = self.systems[source.name], self.arena
        states = {wire: self.state_index[wire.source] for wire in wires if wire.source in self.state_index}
        others = [wire for wire in wires if wire not in states]
        first = 0 if others else min(states.values()) // LANES * LANES
        end = system.states if others else max(index + len(self.words(wire.source)) for wire, index in states.items())
        picked = arena.take_lanes(end - first)
        read = Read(arena, system=system, first=first, count=whole_lanes(end - first), picked=picked)
        read.fill(delay_ns=wires[0].delay_ns, turn=self.linker.entry(Read.turn_to, Read.layout).address)
        if wires[0].lagged_for:
            read.fill(is_lagged=1, reader=self.systems[self.plan.system_of[wires[0].lagged_for].name])
        if wires[0].as_of:
            sample = self.plan.feeds[Signal(wires[0].target.node, wires[0].as_of)][0]
            most_ns = max(wire.oldest_ns for wire in wires)
            backdate = Backdate(arena, read=read, taken=fetch.times[sample], most_ns=most_ns)
            fetch.actions.append(self.linker.action(backdate, source.name))
        fetch.words |= {wire: picked + index - first for wire, index in states.items()}
        fetch.actions.append(self.linker.short_action(read, source.name))
        if others:
            fetch.words |= {wire: self._room(wire) for wire in others}
            program = self._outputs(source, {wire: fetch.words[wire] for wire in others}, picked)
            if reader and reader.timing.period_ns:
                program = self.fused_if_frequent(program, reader.timing.period_ns / USUAL_STAGES)
            evaluate = Evaluate(arena, read=read, instant=self.agenda.new_instant())
            evaluate.program = self.linker.as_one(program, source.name)
            outputs = (wire.source for wire in others if isinstance(self.model.field(wire.source), Output))
            evaluate.fill(floats=self.floats_of(outputs))
            fetch.actions.append(self.linker.action(evaluate, source.name))

    def _outputs(self, source: SystemPlan, places: Mapping[Wire, int], states_at: int) -> list[Action]:
        """Works out what some connections carry from a vector of states, and takes each to its place."""
        moves = Moves()
        for wire, place in places.items():
            moves.gather(place, self.words(wire.source))
        program = self.evaluation(source, signals=[wire.source for wire in places], states_at=states_at)
        return [*program, self.linker.moving(moves, source.name)]

    def states_of(self, system: SystemPlan) -> list[Signal]:
        return [Signal(name, state) for name in system.members for state in self.model.nodes[name].integrated]

    def spreading(self, system: SystemPlan, states_at: int) -> Moves:
        """Puts a vector of a system's states into the records."""
        moves = Moves()
        for signal in self.states_of(system):
            moves.add(self.words(signal), states_at + self.state_index[signal])
        return moves

    def input_wires(self, node: Node, names: Iterable[str]) -> list[list[Wire]]:
        """The connections of each of some inputs. An input with constant sources only is set apart from the loop."""
        feeds = (self.plan.feeds.get(Signal(node.name, name), []) for name in names)
        return [wires for wires in feeds if not all(self.model.is_constant(wire.source) for wire in wires)]

    def moves(self, inputs: Iterable[list[Wire]], fetch: Fetch) -> Moves:
        """What copies or adds fetched connections into their inputs."""
        moves = Moves()
        for wires in inputs:
            for index, wire in enumerate(wires):
                moves.add(self.words(wire.target), fetch.words[wire], is_addition=index > 0)
                if wire in fetch.times:
                    for word in self.sample_times(wire):
                        moves.add([word], fetch.times[wire])
        return moves

    def outputs_read(self, system: SystemPlan, readers: Iterable[str], method: str = "derivative") -> list[Signal]:
        """The outputs of a system's members that a method of some of them reads."""
        targets = (Signal(name, field) for name in readers for field in inputs_of(self.model.nodes[name], method))
        sources = (wire.source for target in targets for wire in self.plan.feeds.get(target, ()))
        return [one for one in sources if Call(one.node) in system.calls and isinstance(self.model.field(one), Output)]

    def evaluation(
        self,
        system: SystemPlan,
        signals: Iterable[Signal] = (),
        method: str = "",
        of: Sequence[str] = (),
        states_at: int = 0,
    ) -> list[Action]:
        """Works out some signals of a system, and then calls a method of some members, with all that either needs.

        The states come from the vector at a word, if one is given, and are otherwise in the records already.
        """
        nodes = self.model.nodes
        behind = (call_behind(nodes[one.node], one.field) for one in (*signals, *self.outputs_read(system, of, method)))
        needed = graphs.reachable(system.calls, {*map(Call, of), *filter(None, behind)})
        steps = [
            (nodes[call.node], call.method, sorted(direct_inputs(nodes[call.node], call.method)))
            for call in system.calls
            if call in needed and call.method in outputs_by_method(nodes[call.node])
        ]
        steps += [(nodes[name], method, inputs_of(nodes[name], method)) for name in of]
        calls, loaded = [], defaultdict[str, set[str]](set)
        for node, name, names in steps:
            calls.append((node, name, self.input_wires(node, [one for one in names if one not in loaded[node.name]])))
            loaded[node.name].update(names)
        fetch = self.fetch([wire for *_, inputs in calls for wires in inputs for wire in wires], system.name, system)
        program = fetch.actions
        for index, (node, name, inputs) in enumerate(calls):
            moves = self.moves(inputs, fetch)
            if states_at and index == 0:
                moves.copies[:0] = self.spreading(system, states_at).copies
            program.append(self.linker.method(self.instances[node.name], name, moves))
        return program
