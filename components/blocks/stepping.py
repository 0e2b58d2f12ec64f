"""Chooses the time step of a continuous block that has states or looks for crossings, and was given none."""

import math
from fractions import Fraction

from cosim.authoring.blocks import Block
from cosim.authoring.component import traits_of
from cosim.authoring.values import NS, SECONDS_PER_NS
from cosim.planning.builder import Builder
from cosim.planning.model import Node

from ..sources import Table
from .waveforms import STEPS_PER_CYCLE, Waveform

LONGEST_STEP = Fraction(1)  # seconds, where nothing around a block sets a pace
_MOST_PARTS = 16  # of such a step, for a fast pole. The integrator splits those further where it must.


def has_own_clock(node: Node) -> bool:
    """Whether the scenario gave a component its clock. A block that it gave none may have chosen one already."""
    is_given = not isinstance(node.component, Block) or not {"rate", "period"}.isdisjoint(node.keys)
    return is_given and node.timing.period_ns is not None


def step_integrator(builder: Builder, own_step: float = math.inf) -> None:
    """A block with states joins a reader that is integrated, whose steps then follow its poles too.

    Without such a reader its own integrator is adaptive, and its step is no longer than the periods around it and
    the `own_step` that its poles call for. That keeps small signals, which the tolerance passes over, accurate too.
    """
    readers = [builder[name] for name in builder.downstream(builder.name)]
    is_delayed = any(wire.delay_ns for one in readers for wire in builder.out_of(one.name) if not one.integrated)
    is_delayed = is_delayed or any(wire.delay_ns for wire in builder.out_of(builder.name))
    hosts = [one for one in readers if one.integrated and has_own_clock(one)]
    is_in_their_loop = not builder.upstream(builder.name).isdisjoint(one.name for one in hosts)
    if not has_own_clock(builder[builder.name]) and not is_in_their_loop and (is_delayed or not hosts):
        step = min([LONGEST_STEP, *_source_steps(builder), *_wave_steps(builder), *_sampled_steps(builder)])
        parts = min(max(math.ceil(step / own_step), 1), _MOST_PARTS)
        builder.set_clock(builder.name, period=max(step / parts, SECONDS_PER_NS))


def step_search(builder: Builder) -> None:
    """Crossings are looked for by the clocks behind a block. A wave or a table has none."""
    sources = [builder[name] for name in builder.upstream(builder.name)]
    is_paced = any(one.integrated or has_own_clock(one) for one in sources)
    if not has_own_clock(builder[builder.name]) and (_wave_steps(builder) or not is_paced):
        builder.set_clock(builder.name, period=min([*_source_steps(builder), *_wave_steps(builder)] or [LONGEST_STEP]))


def only_jumps(builder: Builder) -> bool:
    """Whether all that a block reads is constant between breakpoints: held samples and rows, through plain blocks."""

    def is_steady(node: Node) -> bool:
        if isinstance(node.component, Table):
            return bool(node.options["between"] == "hold")
        is_plain = isinstance(node.component, Block) and traits_of(node.component).is_built_in
        holds = all(wire.samples == 1 for wire in builder.into(node.name))
        return is_plain and holds and not (node.integrated or isinstance(node.component, Waveform))

    return all(is_steady(builder[name]) for name in builder.upstream(builder.name))


def _sampled_steps(builder: Builder) -> list[Fraction]:
    """The periods of the sampled components that read the block, directly or through continuous ones."""
    wires = (wire for name in builder.downstream(builder.name) for wire in builder.out_of(name))
    readers = (builder[wire.target.node] for wire in wires if builder.is_live(wire))
    return [one.timing.period_ns / NS for one in readers if one.timing.period_ns and not one.is_continuous]


def _source_steps(builder: Builder) -> list[Fraction]:
    sources = (builder[name] for name in builder.upstream(builder.name))
    return [one.timing.period_ns / NS for one in sources if one.timing.period_ns and has_own_clock(one)]


def _wave_steps(builder: Builder) -> list[Fraction]:
    builder.allow_changes(*Waveform.FREQUENCIES)  # a wave warns of a change that outruns the step
    sources = (builder[name] for name in builder.upstream(builder.name))
    waves = [one for one in sources if isinstance(one.component, Waveform)]
    frequencies = [float(one.values[key].max()) for one in waves for key in Waveform.FREQUENCIES if key in one.fields]
    return [max(round(NS / (STEPS_PER_CYCLE * one)), 1) * SECONDS_PER_NS for one in frequencies if one > 1e-8]
