"""Writes the C that differs from one FMU to the next: its tables, and the function that applies its parameters."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from cosim.assembly.assembly import Assembly
from cosim.authoring.errors import EndRun, listed
from cosim.authoring.fields import Output, State
from cosim.kernel.machine import Action, Machine
from cosim.kernel.samples import NotFiniteError
from cosim.native.standalone.objects import Raised
from cosim.numerics.random import normal
from cosim.runtime.scheduler import no_longer_finite

from .actions import Drawing
from .image import Image
from .programs import Spot
from .tape import ARITHMETIC, LOGIC, Draw, Given, Tape
from .traced_instances import SEED
from .variables import Variable

_C_TYPES = {float: "double", int: "int64_t", bool: "uint8_t"}
_KINDS = {float: "REAL", int: "INTEGER", bool: "BOOLEAN"}


def literal(text: str | bytes) -> str:
    content = text.encode() if isinstance(text, str) else text
    is_plain = {byte: 32 <= byte < 127 and chr(byte) not in '"\\?' for byte in set(content)}
    return '"' + "".join(chr(byte) if is_plain[byte] else f"\\{byte:03o}" for byte in content) + '"'


def _number(value: float) -> str:
    if math.isfinite(value):
        return f"({float(value).hex()})"
    return "NAN" if math.isnan(value) else f"({'-' * (value < 0)}INFINITY)"


def table(kind: str, name: str, rows: Iterable[object]) -> str:
    """An array and its length. C has no empty arrays, so each has a last row of zeros."""
    lines = [f"    {{{', '.join(map(str, row))}}}," if isinstance(row, tuple) else f"    {row}," for row in rows]
    length = f"#define {name.upper()} {len(lines)}"
    return "\n".join([length, f"static const {kind} {name}[{len(lines) + 1}] = {{", *(lines or ["    0"]), "};"])


def defines(constants: Mapping[str, object]) -> str:
    return "\n".join(f"#define {name} {value}" for name, value in constants.items())


def machine_layout(assembly: Assembly) -> str:
    """The words at which the C code finds the machine's fields."""
    words = {name.upper(): assembly.machine.word + slot.word for name, slot in Machine.layout.slots.items()}
    wanted = ("NOW_NS", "LIMIT_NS", "BUDGET", "ACTIVE", "DIVERGED_WORD")
    constants = {"MACHINE": assembly.machine.word, "INSTANT": assembly.agenda.instant.word}
    return defines(constants | {f"MACHINE_{name}": words[name] for name in wanted})


def image_tables(image: Image) -> Iterator[str]:
    yield from (f"HIDDEN Function {one.symbol};" for one in sorted(image.code.values()))
    yield from (f"extern HIDDEN const char {name}[];" for name in ("cosim_image", *image.tables))
    yield table("Address", "targets", (f"(Address){name}" for name in image.targets))
    yield table("int64_t", "relocations", image.relocations)
    raised = {one.pickled: one for code in sorted(image.code.values()) for one in code.raises}
    yield table("Exception", "exceptions", map(_exception, raised.values()))


def _exception(raised: Raised) -> tuple[object, ...]:
    kind, message = "FAILURE", f"{raised.kind.__name__}: {raised.message}".rstrip(": ")
    if issubclass(raised.kind, EndRun):
        kind, message = "END_OF_RUN", raised.message
    elif issubclass(raised.kind, NotFiniteError):
        kind = "NOT_FINITE"
    return literal(raised.pickled), len(raised.pickled), kind, literal(message)


def blame_tables(assembly: Assembly) -> Iterator[str]:
    """The component behind each action, and the fields that can diverge."""
    yield table("Owner", "owners", ((word, literal(name)) for word, name in assembly.linker.owners.items()))
    rows = []
    for name, instance in assembly.instances.all.items():
        node = instance.node
        for key in (key for key in node.named(Output, State) if node.fields[key].dtype is float):
            words = instance.record.words(key)
            rows.append((words[0], len(words), literal(name), literal(no_longer_finite(key, key in node.integrated))))
    yield table("Field", "fields", rows)


def variable_table(variables: Sequence[Variable]) -> str:
    rows = []
    for one in variables:
        bounds = [one.bound(name) for name in ("above", "at_least", "at_most")]
        limits = [
            _number(sign * math.inf if bound is None else bound)
            for bound, sign in zip(bounds, (-1, -1, 1), strict=True)
        ]
        rows.append(
            (literal(one.name), one.causality.upper(), _KINDS[one.dtype], one.byte, one.start.size, one.sender, *limits)
        )
    return table("Variable", "variables", rows)


class StartFunction:
    """Writes the tape as C. `leaves` has the variable of each leaf that is not pinned.

    A spot is written only if a leaf behind it has changed, so all else keeps the very bits that Python gave it.
    """

    def __init__(self, tape: Tape, leaves: Mapping[str, Variable], assembly: Assembly) -> None:
        self._tape, self._leaves, self._assembly = tape, leaves, assembly
        self._names: dict[int, str] = {}  # of the nodes, in C

    def text(self, stores: Sequence[tuple[Spot, int]]) -> str:
        tape = self._tape
        stores = [(spot, node) for spot, node in stores if tape.is_live(node)]
        guards = list(dict.fromkeys(guard for guard in tape.guards if tape.is_live(guard.node)))
        draws = [number for number, node in enumerate(tape.nodes) if isinstance(node.operation, Draw)]
        nodes = tape.behind([*draws, *(guard.node for guard in guards), *(node for _, node in stores)])
        self._names = {number: f"node[{place}]" for place, number in enumerate(nodes)}
        lines = [f"{self._names[number]} = {self._expression(number)};" for number in nodes]
        for node, place in guards:
            cause = f"{place} would decide otherwise than it did when the FMU was built"
            test = f"{'!' * bool(tape.nodes[node].value)}{self._names[node]}"
            lines.append(f"if ({self._has_changed(node)} && {test}) return {self._refusal(node, cause)};")
        by_leaves = defaultdict(list)
        for spot, node in stores:
            by_leaves[tape.leaves_of([node])].append((spot, node))
        for group in by_leaves.values():
            lines += self._stores(group)
        heading = "UNOPTIMIZED static const char *apply_parameters(int64_t *memory, double *node)"
        body = "".join(f"    {line}\n" for line in (*lines, "return NULL;"))
        return f"#define NODES {len(nodes)}\n{heading} {{\n{body}}}\n"

    def _stores(self, group: Sequence[tuple[Spot, int]]) -> Iterator[str]:
        first = group[0][1]
        yield f"if ({self._has_changed(first)}) {{"
        were_finite = (node for _, node in group if math.isfinite(self._tape.nodes[node].value))
        if finite := dict.fromkeys(f"isfinite({self._names[node]})" for node in were_finite):
            refusal = self._refusal(first, "what follows from it is not finite")
            yield f"    if (!({' && '.join(finite)})) return {refusal};"
        yield from (f"    {_at(spot)} = {self._names[node]};" for spot, node in group)
        yield "}"

    def _behind(self, node: int) -> list[Variable]:
        return [self._leaves[name] for name in self._tape.names(self._tape.leaves_of([node]))]

    def _has_changed(self, node: int) -> str:
        return f"({' || '.join(f'differs(memory, {one.byte}, {one.start.nbytes})' for one in self._behind(node))})"

    def _refusal(self, node: int, cause: str) -> str:
        names = listed([variable.name for variable in self._behind(node)])
        remedy = "Build the FMU again, with the value in the scenario or given by --set, which explains a wrong one."
        return literal(f"the FMU cannot start with what was set among {names}: {cause}. {remedy}")

    def _expression(self, number: int) -> str:
        tape = self._tape
        operation, operands, _, _ = tape.nodes[number]
        if isinstance(operation, Given):
            leaf = self._leaves[operation.leaf]
            return _at(Spot(leaf.byte + operation.element * leaf.start.itemsize, leaf.dtype))
        if isinstance(operation, Draw):
            assert SEED in self._leaves
            stream = self._assembly.instances.all[operation.component].record.words("random")[0]
            return f"draw(memory, {stream}, {int(operation.function is normal)})"
        arguments = [self._names[one] if tape.is_live(one) else _number(tape.nodes[one].value) for one in operands]
        return (ARITHMETIC.get(operation) or LOGIC[operation]).format(*arguments)


def _at(spot: Spot) -> str:
    return f"*({_C_TYPES[spot.dtype]} *)((char *)memory + {spot.byte})"


def drawing_layout(drawing: Action) -> str:
    """The word of the action that draws, and those of its fields."""
    first = drawing.arena.word_of(drawing.target)
    words = {f"DRAWING_{name.upper()}": first + slot.word for name, slot in Drawing.layout.slots.items()}
    return defines({"DRAWING": drawing.word, **words})
