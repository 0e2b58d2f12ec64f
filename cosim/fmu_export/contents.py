"""Works out all that goes into an FMU, whatever its version: a started run, its variables and its programs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from cosim.authoring.errors import Place, refusal
from cosim.authoring.fields import Field, Parameter
from cosim.authoring.values import NS
from cosim.kernel import machine
from cosim.native.layout import WORD
from cosim.native.memory import CAPACITY, USED
from cosim.planning.model import Signal
from cosim.planning.plan import Plan
from cosim.runtime.options import Options
from cosim.scenario.definition import Definition

from . import boundary, sources
from .changes import effects_of
from .image import image_of
from .parameters import Trials, candidates
from .programs import Programs
from .traced_instances import SEED
from .tracing import quietly, started, trace_start
from .variables import Variable

_SEED = Field(dtype=int, doc="The seed of all random numbers.")
_SEED_BITS = {2: 31, 3: 63}  # that an integer of each version has for it


class Contents:
    """A scenario that is ready to be an FMU. `left_out` says of each key that is no parameter why it is not."""

    def __init__(self, definition: Definition, inputs: Sequence[str], outputs: Sequence[str], version: int) -> None:
        definition, feeding = boundary.with_inputs(_without(definition, "metrics"), inputs)
        self._constants: dict[str, object] = {"NAMED_INPUTS": len(feeding)}  # which come first among the senders
        with quietly():  # the assembly's own plan gives the warnings
            recorded = definition.plan().model
        self._inputs = boundary.inputs_of(recorded, feeding)
        self._outputs = boundary.outputs_of(recorded, outputs, self._inputs)
        intervals = [one.interval_ns for one in recorded.recordings if one.interval_ns]
        definition = _without(definition, "record")
        self.assembly = definition.assemble(Options(replan=_without_python))
        self.model = self.assembly.plan.model
        self.step = float(self._usual_step_ns(intervals) / NS)
        try:
            self._trace(definition, version)
            self._lay_out()
        finally:
            self.assembly.arena.trim()

    def _usual_step_ns(self, intervals: Sequence[Fraction]) -> Fraction:
        """The shortest interval of the recordings. An FMU with inputs is stepped as often as its fastest clock."""
        periods = [node.timing.period_ns for node in self.model.nodes.values() if node.timing.period_ns]
        step_ns = min(periods if self._inputs or not intervals else intervals, default=Fraction(NS))
        return min(step_ns, Fraction(self.model.duration_ns)) or step_ns

    def _trace(self, definition: Definition, version: int) -> None:
        """Finds the parameters, and what the scheduled changes do."""
        given = set(self._inputs.values())
        reasons = {one: reason for one, reason in candidates(definition, self.model).items() if one not in given}
        hopeful = [signal for signal, reason in reasons.items() if not reason]
        with quietly():
            plain = started(self.assembly.plan)
        self._start = trace_start(definition, plain, [*hopeful, *self._inputs.values()])
        tape = self._start.tape
        if not -(2 ** _SEED_BITS[version]) <= (self.model.seed or 0) < 2 ** _SEED_BITS[version]:
            tape.pin(tape.bit(SEED), f"it does not fit an integer of FMI {version}")
        Trials(definition, plain, self._start, hopeful).sift()
        self._effects = effects_of(self._start, plain)
        for name, source in self._inputs.items():
            if reason := tape.reasons.get(str(source)):
                raise refusal(f"--input {name}", f"the run could not start from the value that it is given: {reason}.")
        self._parameters = [signal for signal in hopeful if str(signal) not in tape.reasons]
        known = {SEED: "", **{str(signal): reason for signal, reason in reasons.items()}}
        self.left_out = {name: why for name, reason in known.items() if (why := reason or tape.reasons.get(name))}

    def _lay_out(self) -> None:
        programs, linker = Programs(self.assembly), self.assembly.linker
        self._senders = list(dict.fromkeys(source.node for source in self._inputs.values()))
        first_given = self.assembly.arena.fast_ints[USED]
        self._leaves = dict(self._given(programs))
        self._constants["GIVEN"] = first_given
        self._constants["GIVEN_WORDS"] = self.assembly.arena.fast_ints[USED] - first_given
        reading, words = programs.reading(self._outputs)
        self.variables = [*self._leaves.values(), *map(self._output, self._outputs, words)]
        given = {source: self._leaves[str(source)].byte // WORD for source in self._inputs.values()}
        self._sending = [programs.sender(name, given) for name in self._senders]
        self._drawing = programs.drawing()
        self._constants |= {"READING": reading.word, "CHANGING": programs.changing(self._effects).word}
        self._constants["FIRST_TICKS"] = programs.first_ticks().word
        is_pausing = boundary.has_sampled_readers(self.model, self._senders)
        self._constants["PAUSING"] = programs.pausing().word if is_pausing else 0
        loop, act = linker.entry(machine.run, machine.Machine.layout), linker.entry(machine.act, machine.Action.layout)
        programs.start(self._start)
        self._stores = programs.stores
        self.image = image_of(self.assembly, programs.tables, [loop.address, act.address])
        self._constants |= {"LOOP": self.image.code[loop.address].symbol, "ACT": self.image.code[act.address].symbol}
        self._constants["CAPACITY_WORDS"] = self.assembly.arena.fast_ints[CAPACITY]

    def _given(self, programs: Programs) -> Iterator[tuple[str, Variable]]:
        """The variables that the importer sets, by their leaves. They lie together, apart from the records."""
        variables = (
            {} if SEED in self.left_out else {SEED: Variable(SEED, "parameter", _SEED, np.array(self.model.seed))}
        )
        for signal in self._parameters:
            field = self.model.field(signal)
            name = str(signal) if isinstance(field, Parameter) and signal not in self._outputs else f"initial.{signal}"
            variables[str(signal)] = Variable(name, "parameter", field, self._start.given[str(signal)])
        for target, source in self._inputs.items():
            start, sender = self._start.given[str(source)], self._senders.index(source.node)
            field = self.model.field(target)
            variables[str(source)] = Variable(str(target), "input", field, start, is_continuous=True, sender=sender)
        for leaf, variable in variables.items():
            yield leaf, replace(variable, byte=programs.room_for(variable.start) * WORD)

    def _output(self, signal: Signal, word: int) -> Variable:
        like = self.model.nodes[signal.node].values[signal.field]
        return Variable(
            str(signal), "output", self.model.field(signal), like, word * WORD, self.model.is_continuous(signal)
        )

    def _streams(self) -> Mapping[int, str]:
        own = {one.record.words("random")[0]: name for name, one in self.assembly.instances.all.items()}
        return own | self.assembly.agenda.streams if SEED in self._leaves else {}

    def c_sources(self, variables: Sequence[Variable]) -> dict[str, str]:
        """The headers that describe this scenario to the C code. `variables` are those of one version."""
        constants = self._constants | {"IMAGE_WORDS": len(self.image.memory) // WORD}
        constants |= {"DURATION_NS": f"INT64_C({self.model.duration_ns})", "USED": USED}
        constants["SEED"] = self._leaves[SEED].byte // WORD if SEED in self._leaves else 0
        parts = [
            sources.defines(constants),
            sources.machine_layout(self.assembly),
            sources.drawing_layout(self._drawing),
            *sources.image_tables(self.image),
            *sources.blame_tables(self.assembly),
            sources.variable_table(variables),
            sources.table(
                "Owner", "streams", ((word, sources.literal(name)) for word, name in self._streams().items())
            ),
            sources.table("Sender", "senders", self._sending),
            sources.table("int64_t", "changes", (f"INT64_C({effect.at_ns})" for effect in self._effects)),
        ]
        function = sources.StartFunction(self._start.tape, self._leaves, self.assembly).text(self._stores)
        return {"scenario.h": "\n".join(parts) + "\n", "parameters.h": function}


def _without(definition: Definition, key: str) -> Definition:
    return definition.with_value((key,), None, Place("build-fmu"))


def _without_python(plan: Plan) -> Plan:
    """Refuses before anything is compiled."""
    boundary.refuse_python(plan)
    return plan
