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
    into = defaultdict(list)
    for wire in (wire for wire in wires if not model.is_constant(wire.source)):
        into[wire.target.node].append(wire)

    def passed_at_once(name: str) -> list[Wire]:
        """The connections that a continuous block's output follows at the same instant."""
        if name not in blocks or not blocks[name].is_continuous:
            return []
        direct = direct_inputs(blocks[name])
        return [wire for wire in into[name] if wire.target.field in direct and not model.lag_ns(wire)]

    def sources_at_once(name: str) -> list[str]:
        is_sampled = not model.nodes[name].is_continuous
        return [wire.source.node for wire in (into[name] if is_sampled else passed_at_once(name)) if not wire.delay_ns]

    def memoryless_sources(name: str) -> list[Wire]:
        return into[name] if name in blocks and not has_states(blocks[name].component) else []

    for wire in (wire for wire in wires if wire.source.node in blocks):
        block, reader = blocks[wire.source.node], model.nodes[wire.target.node]
        if block.is_continuous and not reader.is_continuous and not wire.delay_ns:
            way = graphs.reachable(lambda name: [one.source.node for one in passed_at_once(name)], [block.name])
            for source in (model.nodes[name] for name in sorted(way) if not model.nodes[name].is_continuous):
                # In a loop the reader has to step first, and so cannot expect the new sample.
                if _may_coincide(source, reader) and reader.name not in graphs.reachable(
                    sources_at_once, [source.name]
                ):
                    cause = f"{block.name} is continuous, so {reader.name} sees a sample of {source.name} only after"
                    remedy = f"Give {block.name} the rate of {reader.name}; continuous readers can have a second block."
                    diagnostics.warn(block.path, f"{cause} the instant at which it is published. {remedy}")
        if any(isinstance(field, SampleTime) and field.of == wire.target.field for field in reader.fields.values()):
            way = graphs.reachable(lambda name: [one.source.node for one in memoryless_sources(name)], [block.name])
            for one in (one for name in sorted(way) for one in memoryless_sources(name)):
                period_ns = model.nodes[one.source.node].timing.period_ns
                is_resampled = block.is_continuous or period_ns != block.timing.period_ns
                if model.is_sampled(one.source) and (model.lag_ns(one) or is_resampled):
                    cause = f"{reader.name} uses the time at which {wire.target.field} was sampled, and gets that of"
                    remedy = "Connect it directly, or give the latency to the last block."
                    diagnostics.warn(wire.path, f"{cause} {block.name}, not that of {one.source}. {remedy}")
                    break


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
