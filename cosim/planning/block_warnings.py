"""Warns where a block delays a sample, or hides when it was taken, although the scenario does not say so."""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction

from cosim.authoring.blocks import Block, has_states
from cosim.authoring.errors import Diagnostics
from cosim.authoring.fields import SampleTime

from . import graphs
from .calls import direct_inputs
from .model import Model, Node, Wire


def note_block_timing(model: Model, wires: tuple[Wire, ...], diagnostics: Diagnostics) -> None:
    blocks = {name: node for name, node in model.nodes.items() if isinstance(node.component, Block)}
    if not blocks:
        return
    checks = _Checks(model, blocks, wires, diagnostics)
    for wire in wires:
        if wire.source.node in blocks:
            checks.note_late_sample(wire)
            checks.note_hidden_sample_time(wire)
        if model.nodes[wire.target.node].clock_from:
            checks.note_late_fault(wire)


class _Checks:
    def __init__(
        self, model: Model, blocks: dict[str, Node], wires: tuple[Wire, ...], diagnostics: Diagnostics
    ) -> None:
        self._model, self._blocks, self._diagnostics = model, blocks, diagnostics
        self._into: dict[str, list[Wire]] = defaultdict(list)
        for wire in (wire for wire in wires if not model.is_constant(wire.source)):
            self._into[wire.target.node].append(wire)

    def note_late_sample(self, wire: Wire) -> None:
        """A sample reaches a continuous block only after the sampled components of its instant have stepped."""
        nodes = self._model.nodes
        block, reader = nodes[wire.source.node], nodes[wire.target.node]
        if not block.is_continuous or reader.is_continuous or wire.delay_ns:
            return
        behind = [nodes[name] for name in sorted(graphs.reachable(self._passed_at_once, [block.name]))]
        for source in (node for node in behind if not node.is_continuous and _may_coincide(node, reader)):
            # In a loop the reader has to step first, and so cannot expect the new sample.
            if reader.name not in graphs.reachable(self._read_at_once, [source.name]):
                cause = f"{block.name} is continuous, so {reader.name} sees a sample of {source.name} only after"
                remedy = f"Give {block.name} the rate of {reader.name}; continuous readers can have a second block."
                self._diagnostics.warn(block.path, f"{cause} the instant at which it is published. {remedy}")

    def _passed_at_once(self, name: str) -> list[str]:
        """The sources that a continuous block's output follows at the same instant."""
        if name not in self._blocks or not self._blocks[name].is_continuous:
            return []
        direct = direct_inputs(self._blocks[name])
        wires = (wire for wire in self._into[name] if wire.target.field in direct)
        return [wire.source.node for wire in wires if not self._model.lag_ns(wire)]

    def _read_at_once(self, name: str) -> list[str]:
        if self._model.nodes[name].is_continuous:
            return self._passed_at_once(name)
        return [wire.source.node for wire in self._into[name] if not wire.delay_ns]

    def note_hidden_sample_time(self, wire: Wire) -> None:
        model = self._model
        block, reader = model.nodes[wire.source.node], model.nodes[wire.target.node]
        if not any(isinstance(field, SampleTime) and field.of == wire.target.field for field in reader.fields.values()):
            return
        way = graphs.reachable(lambda name: [one.source.node for one in self._into_memoryless(name)], [block.name])
        for one in (one for name in sorted(way) for one in self._into_memoryless(name)):
            is_resampled = (
                block.is_continuous or model.nodes[one.source.node].timing.period_ns != block.timing.period_ns
            )
            if model.is_sampled(one.source) and (model.lag_ns(one) or is_resampled):
                cause = f"{reader.name} uses the time at which {wire.target.field} was sampled, and gets that of"
                remedy = "Connect it directly, or give the latency to the last block."
                self._diagnostics.warn(wire.path, f"{cause} {block.name}, not that of {one.source}. {remedy}")
                return

    def _into_memoryless(self, name: str) -> list[Wire]:
        return self._into[name] if name in self._blocks and not has_states(self._blocks[name].component) else []

    def note_late_fault(self, wire: Wire) -> None:
        """A block that ticks when its samples are due misses those that a fault makes late."""
        block = self._model.nodes[wire.target.node]
        for fault in (one for one in self._model.injections if one.signal in (wire.source, wire.target)):
            if fault.late_ns % block.timing.true_period_ns:
                cause = f"{block.name} follows the clock of {block.clock_from}, so the samples that a fault on"
                remedy = f"Put the fault on the output of {block.name}."
                self._diagnostics.warn(block.path, f"{cause} {fault.signal} makes late wait for its tick. {remedy}")


def _may_coincide(one: Node, other: Node) -> bool:
    """Whether two sampled components may step at the same instant."""
    first, second = one.timing, other.timing
    if first.jitter_ns or second.jitter_ns or first.drift != second.drift:
        return False
    if not (first.period_ns and second.period_ns):
        return True
    scale = first.true_period_ns.denominator * second.true_period_ns.denominator
    grid = Fraction(math.gcd(int(first.true_period_ns * scale), int(second.true_period_ns * scale)), scale)
    return (first.offset_ns - second.offset_ns) % grid == 0
