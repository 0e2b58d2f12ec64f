"""The continuous plant between some inputs and outputs, with every sampled part held."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import logm

from cosim.authoring.errors import refusal
from cosim.authoring.values import LONGEST_NS, NS
from cosim.native.memory import Floats
from cosim.planning import graphs
from cosim.planning.model import Model, Signal, Wire
from cosim.planning.plan import make_plan
from cosim.scenario.definition import Definition

from .answer import System
from .experiment import QuietRun, bare, sample_directions
from .lifting import differences
from .quiet import sampler_for, without_noise
from .state_map import Block, blocks_of, diagonal, held_input, inverse_of, state_map

_STEP = 1e-5
_LONGEST_SPAN_NS, _SHORTER, _TRIES = NS, 3, 8
_AGREEMENT = 1e-4


def plant_of(definition: Definition, at_ns: int, inputs: Sequence[Signal], outputs: Sequence[Signal]) -> System:
    """The logarithm of the transition over a short span in which no sample arrives. Two spans must agree."""
    definition = bare(definition)
    model, wires = _with_held_inputs(without_noise(definition.plan().model, at_ns), inputs)
    nodes = _nodes_between(model, inputs, outputs)
    with closing(QuietRun(definition, make_plan(model), nodes, at_ns + 2 * _LONGEST_SPAN_NS)) as run:
        run.advance(at_ns + 1)
        plant = _Plant(run, nodes, wires, outputs)
        span_ns = int(min(_LONGEST_SPAN_NS, *(model.nodes[name].timing.period_ns or NS for name in nodes)) / 2)
        before = None
        for _ in range(_TRIES):
            rates = plant.rates(span_ns)
            if rates is not None and before is not None and _agree(rates, before):
                return plant.system(before)
            before, span_ns = rates, span_ns // _SHORTER + 1
    cause = f"the plant switches at {at_ns / NS:.6g} s, or a sample arrives just then."
    raise refusal("at=", f"{cause} Choose another time.")


def _agree(one: Any, other: Any) -> bool:
    return bool(np.abs(one - other).max() <= _AGREEMENT * np.abs(other).max())


def _loses_a_direction(transition: Any) -> bool:
    return bool(np.abs(np.linalg.eigvals(transition)).min() < 1e-3)


def _with_held_inputs(model: Model, inputs: Sequence[Signal]) -> tuple[Model, list[Wire]]:
    """A connection from a sampled source into each input. One is added where there is none, and never ticks."""
    nodes, wires, found = dict(model.nodes), list(model.wires), []
    for target in inputs:
        feeding = [wire for wire in model.wires if wire.target == target]
        held = [wire for wire in feeding if model.is_sampled(wire.source) and wire.samples == 1]
        is_free = not feeding or getattr(model.field(target), "summed", False)
        if (
            not model.nodes[target.node].is_continuous
            or model.field(target).dtype is not float
            or not (held or is_free)
        ):
            cause = f"{target} is no free or sampled input of floats to a continuous component."
            raise refusal("inputs=", f"{cause} For a sampled part or a co-simulation FMU, use the lifted loop.")
        if not held:
            name = f"{target}(held)"
            node = sampler_for(model, target, name, first=0.0, interval=LONGEST_NS / NS / 2, lead=0.0)
            start = model.nodes[target.node].values[target.field].ravel() * (not feeding)
            nodes[name] = replace(node, values={**node.values, "signal": start})
            wires += (held := [Wire(Signal(name, "value"), target)])
        found.append(held[0])
    return replace(model, nodes=nodes, wires=tuple(wires)), found


def _nodes_between(model: Model, inputs: Sequence[Signal], outputs: Sequence[Signal]) -> set[str]:
    """The continuous components that the inputs move and the outputs see."""
    for signal in (signal for signal in outputs if not model.is_continuous(signal)):
        raise refusal(
            "outputs=", f"{signal} is no continuous signal. Name what its sensor reads, or use the lifted loop."
        )
    wires = [
        wire for wire in model.wires if model.is_continuous(wire.source) and model.nodes[wire.target.node].is_continuous
    ]
    moved = graphs.reachable(
        lambda name: (w.target.node for w in wires if w.source.node == name), [one.node for one in inputs]
    )
    seen = graphs.reachable(
        lambda name: (w.source.node for w in wires if w.target.node == name), [one.node for one in outputs]
    )
    nodes = {*(one.node for one in (*inputs, *outputs)), *(set(moved) & set(seen))}
    for wire in (wire for wire in wires if {wire.source.node, wire.target.node} <= nodes):
        if wire.delay_ns or wire.lagged_for:
            cause = f"{wire.target} reads {wire.source} late, and no matrices in continuous time can hold a delay."
            raise refusal("inputs=", f"{cause} Use the lifted loop, or choose signals on one side of it.")
    return nodes


class _Plant:
    """Its coordinates are those of the integrated states, and then those of the held inputs."""

    def __init__(self, run: QuietRun, nodes: set[str], wires: list[Wire], outputs: Sequence[Signal]) -> None:
        self.run, self.outputs, assembly = run, outputs, run.assembly
        states = [block for block in blocks_of(assembly, nodes, {}) if block.is_integrated]
        finds = {wire: held_input(assembly, wire) for wire in assembly.routes.held if wire.target.node in nodes}
        held = [Block(str(one.target), "", one.source, finds[one]().size, finds[one]) for one in wires]
        self._other_held = [find for wire, find in finds.items() if wire not in wires]
        self.map = state_map(assembly, states + held, [block.find() for block in states + held])
        self._start, self._values = run.snapshot(), self.map.read()
        self._states, self._sizes = (
            sum(block.is_integrated for block in self.map.block_of),
            self.map.sizes(self._values),
        )
        self._held_from, self._is_disturbed = sum(block.size for block in states), False

    def _after(self, span_ns: int, change: Floats) -> Floats:
        self.run.simulation.restore(self._start)
        written, others = self._values + diagonal(self.map.directions(self._values)) @ change, self._others()
        self.map.write(written)
        self.run.advance(span_ns)
        values = self.map.read()
        self._is_disturbed |= not np.array_equal(values[self._held_from :], written[self._held_from :])
        self._is_disturbed |= self._others() != others
        return values

    def _others(self) -> list[bytes]:
        return [find().tobytes() for find in self._other_held]

    def _jacobian(self, respond: Callable[[Floats], Floats], rows: list[str], sizes: Floats) -> Any:
        def along(unit: Floats, size: float) -> Floats:
            return respond(size * unit)

        units = zip(np.eye(len(self._sizes)), self._sizes, self.map.names, strict=True)
        found = (
            differences(partial(along, unit), _STEP * max(1.0, size), 1e-14 * sizes, name, rows)
            for unit, size, name in units
        )
        return np.array([column for column, _ in found]).T

    def _transition(self, span_ns: int, nominal: Floats) -> Any:
        back = diagonal(self.map.coordinates(nominal))
        return self._jacobian(
            lambda change: back @ (self._after(span_ns, change) - nominal), self.map.names, self._sizes
        )

    def rates(self, span_ns: int) -> Any:
        """[[a, b], [0, 0]], or None if a sample arrives within the span."""
        self._is_disturbed = False
        nominal = self._after(span_ns, np.zeros(len(self._sizes)))
        self._after(span_ns, _STEP * np.maximum(1.0, self._sizes))
        if self._is_disturbed:
            return None
        transition = self._transition(span_ns, nominal)
        if _loses_a_direction(transition):
            # What `constrain` removes at once has no logarithm. It becomes a state that stands still.
            at_once = self._transition(1, self._after(1, np.zeros(len(self._sizes))))
            transition += np.eye(len(at_once)) - at_once if _loses_a_direction(at_once) else 0.0
        rates = logm(transition).real * NS / span_ns
        return np.where(np.linalg.matrix_power(transition != 0, len(rates)), rates, 0.0)

    def _seen(self, change: Floats) -> list[Floats]:
        self._after(1, change)
        return [np.array(self.run.assembly.read(signal), float).ravel() for signal in self.outputs]

    def system(self, rates: Any) -> System:
        nominal, model, names, backs = self._seen(np.zeros(len(rates))), self.run.assembly.plan.model, [], []
        for signal, value in zip(self.outputs, nominal, strict=True):
            (there,) = sample_directions(np.array([[0.0, *value]]), bool(model.field(signal).unit))
            backs.append(inverse_of(there))
            names += [f"{signal}[{index}]" if value.size > 1 else str(signal) for index in range(there.shape[1])]

        def respond(change: Floats) -> Floats:
            moved = zip(backs, self._seen(change), nominal, strict=True)
            return np.concatenate([back @ (value - rest) for back, value, rest in moved])

        sizes = np.concatenate(
            [np.full(len(back), np.abs(value).max()) for back, value in zip(backs, nominal, strict=True)]
        )
        seen, x = self._jacobian(respond, names, sizes), self._states
        seen -= 1 / NS * seen @ rates  # the outputs were read a nanosecond late
        states, inputs = self.map.names[:x], self.map.names[x:]
        return System(rates[:x, :x], rates[:x, x:], seen[:, :x], seen[:, x:], 0.0, states, inputs, names)
