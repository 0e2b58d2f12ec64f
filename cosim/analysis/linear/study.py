"""One loop at one instant: its lifted system as it is, and with delay added to a connection."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import cache

import numpy as np

from cosim.authoring.errors import listed, refusal
from cosim.authoring.fields import SampleTime, State
from cosim.authoring.values import NS
from cosim.native.memory import Floats
from cosim.planning.model import Signal
from cosim.scenario.definition import Definition

from .answer import Axis
from .experiment import Experiment, bare
from .lifted import Lifted
from .lifting import Lifting, hidden_parts, hidden_periods
from .margins import PARTS_OF_A_SAMPLE, delay_by_phase, delay_steps, first_unstable, gain_margin, loop_gain, response_of
from .quiet import quiet_loop
from .rings import Rings
from .rounding import doubts_of_rounding

_SPARE_PERIODS, _SPARE_NS = 1000, 600 * NS  # how far the run may go on beyond the instant
_FIRST_PERIODS, _CHECKED_PERIODS, _CHECKED_TICKS = 8, 300, 30_000
_TRUSTED, _USELESS = (0.01, 0.1), (0.3, 3.0)  # mismatches in the first periods, and in all
_SURELY_GROWING = 1e-6  # in a period
_MOST_SHIFTED = 100  # samples of added delay that are held as states
_JUST_BEYOND, _WELL_BEYOND = 1e-3, 0.1
_ROUNDING = 1e-9  # of an eigenvalue
_SUMMIT = 1e-9  # a loop gain that stays below this is none


@contextmanager
def study_of(definition: Definition, at_ns: int, target: Signal | None) -> Iterator[Study]:
    with ExitStack() as stack:
        study = Study(cache(lambda is_split: _Bench(stack, bare(definition), at_ns, target, is_split)), at_ns)
        if definition.processes:
            study.doubts.append("The scenario's SimPy processes are left out, and so is all that they change.")
        yield study


class _Bench:
    """An experiment that has come as far as the instant, or as the first of the periods that hidden states need."""

    def __init__(self, stack: ExitStack, definition: Definition, at_ns: int, target: Signal | None, is_split: bool):
        self.loop = loop = quiet_loop(definition.plan().model, at_ns, target, is_split)
        end_ns = at_ns + max(_SPARE_PERIODS * loop.period_ns, _SPARE_NS)
        self.experiment = stack.enter_context(closing(Experiment(definition, loop, end_ns)))
        self.hidden = hidden_parts(loop, self.experiment)
        self._periods = hidden_periods(loop) if self.hidden else 0
        self.experiment.advance(max(at_ns - self._periods * loop.period_ns, loop.warm_ns))
        self._origin, self._rings, self._steps = self.experiment.snapshot(), Rings(self.experiment), dict[str, float]()

    def lifting(self) -> Lifting:
        return Lifting(self.experiment, self._rings, self._periods, self._steps)

    def delayed(self, delay_ns: int, direction: Floats | None) -> Lifted:
        """With a delay added to the first channel, which carries just one direction if the loop is split."""
        experiment, period_ns = self.experiment, self.loop.period_ns
        experiment.simulation.restore(self._origin)
        if direction is not None:
            experiment.split(direction)
            experiment.advance(-(-self.loop.warm_ns // period_ns) * period_ns)
        experiment.add_delay(delay_ns)
        experiment.advance(((delay_ns + self.loop.warm_ns) // period_ns + 2) * period_ns)
        return Lifting(experiment, self._rings, self._periods, self._steps).lifted().on_loops()


class Study:
    """`lifted` is the part of the lifted system that lies on the loop. `doubts` says why it may not be right."""

    def __init__(self, bench: Callable[[bool], _Bench], at_ns: int) -> None:
        self._bench, self.loop = bench, bench(False).loop
        self.doubts, self.assumptions = doubts_of_rounding(self.loop), list(self.loop.assumptions)
        self.lifting = bench(False).lifting()
        if self.lifting.start_ns != at_ns:
            hidden = bench(False).hidden
            need = f"the states of {listed(hidden)} must be driven first" if hidden else "samples must be under way"
            self.doubts.append(f"This is the loop at {self.lifting.start_ns / NS:.6g} s, since {need}.")
        whole = self.lifting.lifted()
        is_steady = self._check(whole)
        lifted = whole.on_loops()
        if not lifted.states:
            cause = f"the loop is open at {self.lifting.start_ns / NS:.6g} s: no change comes back round it."
            raise refusal("at=", f"{cause} Choose a time at which no law is off and no actuator is at its limit.")
        named = zip(self.lifting.map.names, self.lifting.map.block_of, strict=True)
        integrated = {name: block.name for name, block in named if block.is_integrated}
        modes = lifted.modes(is_steady, integrated)
        is_null = lifted.null_motions(modes, integrated)
        self.modes = modes._replace(is_adrift=modes.is_adrift | is_null)
        self.lifted = replace(lifted, adrift=self.modes.values[self.modes.is_adrift])
        self.growth_rate = self.lifted.growth_rate()
        if -_ROUNDING < self.growth_rate * lifted.period < _SURELY_GROWING:
            self.doubts.append("The loop is so near the edge of stability that rounding or a slow change may tip it.")
        self._note_growth_apart(whole)
        self._growth_with_delay = cache(self._growth_by_delay)
        self.response = cache(lambda element: response_of(self.lifted, element))

    def _check(self, whole: Lifted) -> bool:
        """Whether the run follows the matrices. The later periods show what acts rarely, or after a long wait."""
        periods = min(max(_CHECKED_TICKS // self.loop.ticks, _FIRST_PERIODS), _CHECKED_PERIODS)
        misses = self.lifting.mismatch(whole, periods)
        early, late = misses[:_FIRST_PERIODS].max(initial=0.0), misses.max(initial=0.0)
        span = f"{len(misses) * whole.period:.4g} s"
        cause = f"within {span}, the linear system misses the run's answer to a small noise by {100 * late:.3g} %"
        reason = (
            "The loop may change with time, count ticks, keep old samples outside its fields, or lose small changes"
        )
        reason += " in rounding or at a limit."
        if not (early <= _USELESS[0] and late <= _USELESS[1]):
            remedy = "Choose a time at which it is steady, and give each rate a component of its own."
            raise refusal("at=", f"{cause}. {reason} {remedy}")
        if not (is_steady := bool(early <= _TRUSTED[0] and late <= _TRUSTED[1])):
            self.doubts.append(f"{cause.capitalize()}. {reason}")
        nodes = (self.loop.plan.model.nodes[name] for name in sorted(self.loop.nodes - self.loop.sampled.keys()))
        counting = [node.name for node in nodes if any(node.fields[one].dtype is int for one in node.named(State))]
        if unsure := sorted({*counting, *self._bench(False).hidden}):
            self.assumptions.append(f"No counter or hidden memory acts first after more than {span}: {listed(unsure)}.")
        return is_steady

    def _note_growth_apart(self, whole: Lifted) -> None:
        """Of the loop's own components. Such a motion counts in no verdict, but the user must know of it."""
        if (most := np.abs(self.lifted.adrift).max(initial=0.0)) > 1 + _SURELY_GROWING / 10:
            self.doubts.append(f"A slow mode is listed apart, and grows at {math.log(most) / whole.period:.3g} 1/s.")
        apart = np.flatnonzero(~np.isin(whole.states, self.lifted.states))
        values, shapes = np.linalg.eig(whole.a[np.ix_(apart, apart)])
        if (most := np.abs(values).max(initial=0.0)) > 1 + _SURELY_GROWING:
            state = whole.states[apart[np.argmax(np.abs(shapes[:, np.argmax(np.abs(values))]))]]
            self.doubts.append(f"{state} is apart from the loop, and grows at {math.log(most) / whole.period:.3g} 1/s.")

    @property
    def elements(self) -> range:
        return range(self.lifted.channels[0].elements)

    def axis(self, element: int, frequencies: Sequence[float], delay_margin: float | None = None) -> Axis:
        """An unstable loop has no margins, but it has a response."""
        curve, is_stable = self.response(element), self.growth_rate < 0
        up, down = (gain_margin(self.lifted, element, curve, way) if is_stable else None for way in (1, -1))
        first = next((crossing for crossing in curve.crossings if crossing.falls), None)
        response = dict(zip(frequencies, map(complex, loop_gain(self.lifted, element, frequencies)), strict=True))
        phase, disk = (first and first.phase_margin, curve.disk_margin) if is_stable else (None, None)
        return Axis(
            element, up, down, delay_margin, first and first.frequency, phase, disk, curve.crossings, response, curve
        )

    def is_open(self, element: int) -> bool:
        return bool(np.abs(self.response(element).values).max() < _SUMMIT)

    def delay_margin(self, element: int | None) -> float | None:
        """The least delay, added to one element of the connection or to all, at which the loop is unstable."""
        if self.growth_rate >= 0:
            return None
        responses = [self.response(one) for one in (self.elements if element is None else [element])]
        interval = self._interval_ns / NS
        steps = delay_steps(responses, interval, _MOST_SHIFTED * interval)
        found = first_unstable(self._growth_with_delay(element), steps, 1e-5 * interval)
        if found is None and (found := delay_by_phase(responses, steps[-1])) is not None:
            by_phase = f"A delay margin beyond {steps[-1]:.4g} s is taken from the phase of L, and not from the poles."
            self.assumptions = list(dict.fromkeys([*self.assumptions, by_phase]))
        return found

    def deep_in_window(self, edge: float) -> float:
        """Where the growth rate peaks soon after the delay margin of the whole connection."""
        if edge * NS > _MOST_SHIFTED * self._interval_ns / 2:
            return edge * (1 + _WELL_BEYOND)
        growth, step = self._growth_with_delay(None), self._interval_ns / NS / PARTS_OF_A_SAMPLE
        step *= 2 ** max(math.floor(math.log2(edge / PARTS_OF_A_SAMPLE / step)), 0) if edge else 1
        delay = step * math.ceil(edge / step)
        while delay < 2 * edge and growth(delay + step) > growth(delay):
            delay += step
        return delay if growth(delay) > 0 else edge * (1 + _JUST_BEYOND)

    @property
    def _interval_ns(self) -> float:
        return self.loop.period_ns / len(self.lifted.channels[0].times)

    def _growth_by_delay(self, element: int | None) -> Callable[[float], float]:
        """Whole samples of delay need no further runs, unless the reader looks at their times or they come unevenly."""
        wire, times = self.loop.channels[0], self.lifted.channels[0].times
        reader = self.loop.plan.model.nodes[wire.target.node]
        is_timed = any(getattr(reader.fields[name], "of", "") == wire.target.field for name in reader.named(SampleTime))
        is_even = np.allclose(np.diff(times) * NS, self._interval_ns, rtol=0, atol=2)
        is_split = element is not None and len(self.elements) > 1
        if is_split and (is_timed or wire.message):
            whole = f"Delay is added to all elements of {wire.target} at once, since they share one time or message."
            is_split, self.assumptions = False, list(dict.fromkeys([*self.assumptions, whole]))
        direction = self.lifting.direction(element or 0) if is_split else None
        delayed = cache(lambda ns: replace(self._bench(is_split).delayed(ns, direction), adrift=self.lifted.adrift))

        def growth(delay: float) -> float:
            if is_timed or wire.samples > 1 or not is_even:
                return delayed(round(delay * NS)).growth_rate()
            samples, part_ns = divmod(round(delay * NS), round(self._interval_ns))
            return delayed(part_ns).with_shift(samples).growth_rate()

        return cache(growth)
