"""The map from the loop's state to its state one common period later, by central differences.

A state that cannot be perturbed directly, such as an FMU's or a Python attribute, is hidden. It is reached by
perturbing what comes before it, and measured by what it does later, as in the eigensystem realisation algorithm.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from cosim.authoring.component import Native, own_attributes
from cosim.authoring.errors import RunError, ScenarioError, listed, refusal
from cosim.authoring.values import NS
from cosim.native.memory import Floats

from .experiment import Experiment, sample_directions
from .lifted import Channel, Lifted
from .quiet import Loop
from .rings import Rings
from .state_map import diagonal, inverse_of, state_map, wire_name

_STEP, _FINER, _TRIES = 1e-6, 8.0, 4
_AGREEMENT = 1e-4
_ROUNDING = 1e-14  # what a signal near zero may inherit from numbers near 1, as a torque does from a quaternion
_HIDDEN_PERIODS, _SPARE_RUNS, _MOST_HIDDEN, _HIDDEN_NOISE = 12, 4, 80, 3e-8
_MOST_GROWTH = 1e3


def hidden_parts(loop: Loop, experiment: Experiment | None = None) -> list[str]:
    """The components and connections whose state lies outside their fields."""
    model = loop.plan.model
    nodes = [model.nodes[name] for name in sorted(loop.nodes)]
    found = [node.name for node in nodes if isinstance(node.component, Native) and not node.is_continuous]
    for node in nodes if experiment else ():
        instance = experiment.assembly.instances.all[node.name]  # type: ignore[union-attr]
        is_plain_python = not (instance.is_compiled or isinstance(node.component, Native))
        found += [node.name] if is_plain_python and own_attributes(instance.component) else []
    late = (wire for wire in model.wires if model.is_continuous(wire.source) and (wire.delay_ns or wire.lagged_for))
    return found + [str(wire.target) for wire in late if {wire.source.node, wire.target.node} <= loop.nodes]


def hidden_periods(loop: Loop) -> int:
    """For how many periods a hidden state is driven, and then watched."""
    wires = (wire for wire in loop.plan.wires if loop.plan.model.is_continuous(wire.source))
    return _HIDDEN_PERIODS + 2 * max((wire.delay_ns for wire in wires), default=0) // loop.period_ns


def differences(
    respond: Callable[[float], Floats], first: float, noise: Floats, name: str, rows: list[str]
) -> tuple[Floats, float]:
    """The derivative of a response, and a step that gives it. It is taken twice, to tell it from a jump.

    Finer steps get clear of a nearby limit. A last, coarser one rises above the rounding in a difference of samples.
    If none agrees within the `noise` of each row's own size, the first is taken that does within `_ROUNDING`.
    """
    worst, fallback = "the run", None
    for step in [*(first / _FINER ** (2 * count) for count in range(_TRIES)), first * _FINER**2]:
        try:
            coarse, fine = ((respond(size) - respond(-size)) / (2 * size) for size in (step, step / _FINER))
        except RunError:
            continue
        gap, size = np.abs(coarse - fine), np.maximum(np.abs(coarse), np.abs(fine))
        excess = gap - _AGREEMENT * size - noise * _FINER / step - 1e-7 * size.max(initial=0.0)
        found = np.where(gap > 0.1 * size, 0.0, coarse), step
        if not (excess > 0).any():
            return found
        if fallback is None and not (excess > _ROUNDING * _FINER / step).any():
            fallback = found
        worst = rows[int(np.argmax(excess))] if step <= first else worst
    if fallback:
        return fallback
    cause = f"{worst} does not follow {name} smoothly, so there is no linear answer."
    raise refusal("linearize", f"{cause} Look for a quantiser or a switch, and remove it or choose another time.")


class Lifting:
    """The loop about its course from the present on. With `periods` for hidden states, that is so many periods later.

    A vector of coordinates has those of the state map, and then those of each channel's samples. `steps` has, by name,
    the sizes of perturbation that an earlier lifting found good; those are not tried twice.
    """

    def __init__(self, experiment: Experiment, rings: Rings, periods: int, steps: dict[str, float]) -> None:
        self.experiment, self._periods, self.steps = experiment, periods, steps
        assembly, loop = experiment.assembly, experiment.loop
        self._earlier, blocks = experiment.snapshot(), rings.blocks()
        experiment.step()
        if len(rings.blocks()) != len(blocks):
            cause = f"at {assembly.now:.6g} s the samples on their way do not yet repeat from period to period"
            raise refusal("at=", f"{cause}. Choose a later time, or look for a processor or a bus that is overloaded.")
        later = [block.find().copy() for block in blocks]
        experiment.simulation.restore(self._earlier)
        self.map = state_map(assembly, blocks, later)
        self._values, self._rows = [self.map.read()], list[list[Floats]]()
        self._frames: dict[int, tuple[Any, Any]] = {}
        for period in range(periods + periods + 2):
            if period == periods:
                self.start, self.start_ns = experiment.snapshot(), experiment.now_ns
            self._rows.append(experiment.step())
            self._values.append(self.map.read())
        if len({tuple(map(len, rows)) for rows in self._rows}) > 1:
            names = listed([str(wire.target) for wire in loop.channels])
            raise refusal("linearize", f"the samples of {names} do not come alike in each period. Give them a clock.")
        self.channels = self._channels()
        self.names = [*self.map.names, *(name for one in self.channels for name in one.sample_names)]
        self._states = len(self.map.names)
        self.sizes = np.concatenate([self.map.sizes(self._values[periods]), *(one.sizes for one in self.channels)])

    def _directions(self, period: int) -> list[list[Floats]]:
        return self._directions_of(self._rows[period])

    def _directions_of(self, samples: list[Floats]) -> list[list[Floats]]:
        model, wires = self.experiment.loop.plan.model, self.experiment.loop.channels
        units = [model.field(self.experiment.loop.sampled.get(one.source.node, one.source)).unit for one in wires]
        return [sample_directions(rows, bool(unit)) for rows, unit in zip(samples, units, strict=True)]

    def direction(self, element: int) -> Floats:
        """Of an element of the first channel, in its floats."""
        return self._directions(self._periods)[0][0][:, element]

    def _channels(self) -> list[Channel]:
        channels, first = [], 0
        samples = zip(self._rows[self._periods], self._directions(self._periods), strict=True)
        for wire, (rows, directions) in zip(self.experiment.loop.channels, samples, strict=True):
            elements = directions[0].shape[1] if directions else 0
            size = np.abs(rows[:, 1:]).max(initial=0.0)
            channels.append(
                Channel(
                    wire_name(self.experiment.loop.plan, wire), (rows[:, 0] - self.start_ns) / NS, elements, first, size
                )
            )
            first += len(rows) * elements
        return channels

    def _frame(self, period: int) -> tuple[Any, Any]:
        """The matrices from coordinates to floats at the start of a period, and back at its end."""
        if period not in self._frames:
            samples = [one for channel in self._directions(period) for one in channel]
            back = [inverse_of(one) for one in samples]
            there = diagonal([*self.map.directions(self._values[period]), *samples])
            self._frames[period] = there, diagonal([*self.map.coordinates(self._values[period + 1]), *back])
        return self._frames[period]

    def _step(self, period: int, change: Floats | None) -> Floats:
        """One period, from the nominal state and samples with a change, or else from where the run is."""
        there, back = self._frame(period)
        nominal, rows, added = self._values[period], self._rows[period], None
        if change is not None:
            state, *added = np.split(there @ change, np.cumsum([len(nominal), *(one[:, 1:].size for one in rows[:-1])]))
            self.map.write(nominal + state[: len(nominal)])
        seen = self.experiment.step(added if rows else None)
        if list(map(len, seen)) != list(map(len, rows)):
            raise RunError("linearize", self.experiment.assembly.now, "a perturbation changes when samples are sent")
        moved = [
            self.map.moved_from(self._values[period + 1]),
            *((a - b)[:, 1:].ravel() for a, b in zip(seen, rows, strict=True)),
        ]
        return back @ np.concatenate(moved)

    def _watch(self, periods: int) -> list[Floats]:
        """What the hidden states alone do in the periods that follow the first."""
        rest = np.zeros(len(self.names))
        return [self._step(self._periods + 1 + period, rest) for period in range(periods)]

    def _respond(self, index: int, size: float, watched: int) -> Floats:
        self.experiment.simulation.restore(self.start)
        return np.concatenate(
            [self._step(self._periods, size * np.eye(1, len(self.names), index)[0]), *self._watch(watched)]
        )

    def _column(self, index: int, watched: int) -> Floats:
        name = self.names[index]
        if name not in self.steps:
            respond, step = lambda size: self._respond(index, size, 0), _STEP * max(1.0, self.sizes[index])
            column, self.steps[name] = differences(respond, step, 1e-14 * self.sizes, name, self.names)
            if not watched:
                return column
        step = self.steps[name]
        column = (self._respond(index, step, watched) - self._respond(index, -step, watched)) / (2 * step)
        return np.where(np.abs(column) * step > 4e-16 * np.tile(self.sizes, 1 + watched), column, 0.0)

    def _hidden_response(self, seed: int, drivers: list[int], sign: float) -> Floats:
        """Drives the hidden states at random up to the start, and returns what they then do, period by period."""
        draw, change = np.random.default_rng(seed), np.zeros(len(self.names))
        self.experiment.simulation.restore(self._earlier)
        for period in range(self._periods):
            change[drivers] = sign * _STEP * np.maximum(1.0, self.sizes[drivers]) * draw.normal(size=len(drivers))
            self._step(period, change)
        return np.concatenate([self._step(self._periods, 0 * change), *self._watch(self._periods)]) / _STEP

    def _hidden_basis(self, drivers: list[int]) -> tuple[Any, Floats]:
        """The responses of a basis of the hidden states as columns, and a weight for each row that evens out units."""
        responses: list[Floats] = []
        while len(responses) < _MOST_HIDDEN:
            for seed in range(len(responses), len(responses) + _SPARE_RUNS):
                responses.append(
                    (self._hidden_response(seed, drivers, 1) - self._hidden_response(seed, drivers, -1)) / 2
                )
            matrix = np.array(responses).T
            largest = np.abs(matrix).reshape(1 + self._periods, len(self.names), -1).max(axis=(0, 2))
            weights = np.tile(1 / np.maximum(largest, max(1e-3 * largest.max(), 1e-2)), 1 + self._periods)
            _, singular, mixes = np.linalg.svd(weights[:, None] * matrix, full_matrices=False)
            rank = int((singular > _HIDDEN_NOISE * max(singular[0], 1.0)).sum())
            if rank <= len(responses) - _SPARE_RUNS // 2:
                return matrix @ mixes[:rank].T / singular[:rank], weights
        names = listed(hidden_parts(self.experiment.loop, self.experiment))
        cause = f"the hidden states of {names} are more than {_MOST_HIDDEN}, or are not smooth or not steady."
        raise refusal(
            "linearize", f"{cause} Keep them in `State` fields, or choose a time at which the loop is at rest."
        )

    def lifted(self) -> Lifted:
        """The lifted system. Only what the channels or the integrated states can move is perturbed."""
        states, count, blocks = self._states, len(self.names), self.map.block_of
        waiting = {*range(states, count), *(index for index in range(states) if blocks[index].is_integrated)}
        basis, weights, watched = np.zeros((count, 0)), np.ones(count), 0
        if self._periods:
            carried = {index for index in range(states) if blocks[index].owner != blocks[index].signal.node}
            basis, weights = self._hidden_basis(sorted(waiting | carried))
            waiting |= set(np.flatnonzero(np.abs(basis[:states]).max(axis=1, initial=0.0)).tolist())
            watched = self._periods if basis.shape[1] else 0
        columns: dict[int, Floats] = {}
        while waiting:
            index = waiting.pop()
            column = columns[index] = self._column(index, watched)
            waiting |= set(np.flatnonzero(column[:states]).tolist()) - columns.keys()
        matrix = np.zeros((count * (1 + watched), count + basis.shape[1]))
        matrix[:, list(columns)], matrix[:, count:] = np.array(list(columns.values())).T, basis[: len(matrix)]
        kept = weights[: count * watched, None]
        hidden = np.linalg.lstsq(kept * basis[: count * watched], kept * matrix[count:], rcond=None)[0]
        whole, extra = np.vstack([matrix[:count], hidden]), list(range(count, count + basis.shape[1]))
        x, u = [*sorted(index for index in columns if index < states), *extra], list(range(states, count))
        owner = listed(hidden_parts(self.experiment.loop, self.experiment))
        names = [self.names[index] if index < count else f"{owner} (hidden {index - count})" for index in x]
        owners = [blocks[index].owner if index < count else "hidden" for index in x]
        a, b, c, d = (whole[np.ix_(rows, among)] for rows in (x, u) for among in (x, u))
        return Lifted(a, b, c, d, self.experiment.period_ns / NS, names, owners, self.channels)

    def mismatch(self, lifted: Lifted, periods: int) -> Floats:
        """For each of so many periods, how far the lifted system misses the run's own answer to a small noise, as a
        share of its peak. It stops short where that answer grows beyond what is small, or the run ends.
        """
        if not self.channels:  # a loop with no sampled part has no sample to add the noise to
            return np.zeros(0)
        noise = np.random.default_rng(0).normal(size=(periods, lifted.b.shape[1]))
        noise *= [self.steps[name] for name in self.names[self._states :]]
        for channel, rows in zip(self.channels, self._rows[self._periods], strict=True):
            if channel.elements < rows.shape[1] - 1:  # a quaternion's directions turn, and are known only at first
                noise[1:, channel.first : channel.first + len(channel.sizes)] = 0.0
        state, predicted = np.zeros(len(lifted.a)), []
        for added in noise:
            predicted.append(lifted.c @ state + lifted.d @ added)
            state = lifted.a @ state + lifted.b @ added
            if np.linalg.norm(state) > _MOST_GROWTH * np.linalg.norm(lifted.b @ noise[0]):
                break
        ahead, behind = (self._samples_with(sign * noise[: len(predicted)]) for sign in (1, -1))
        errors = []
        for ones, others, expected in zip(ahead, behind, predicted, strict=False):
            if list(map(len, ones)) != list(map(len, others)) or sum(map(len, ones)) != sum(map(len, self._rows[0])):
                break
            moves = [(one - other)[:, 1:] / 2 for one, other in zip(ones, others, strict=True)]
            pairs = zip(self._directions_of(ones), moves, strict=True)
            real = [inverse_of(one) @ move for ways, rows in pairs for one, move in zip(ways, rows, strict=True)]
            errors.append(np.linalg.norm(np.concatenate(real) - expected))
        return np.array(errors) / max(np.linalg.norm(predicted, axis=1).max(), 1e-9 * float(np.linalg.norm(noise[0])))

    def _samples_with(self, noise: Floats) -> list[list[Floats]]:
        self.experiment.simulation.restore(self.start)
        there, samples = self._frame(self._periods)[0], []
        ends = np.cumsum([len(self._values[0]), *(rows[:, 1:].size for rows in self._rows[self._periods][:-1])])
        with suppress(RunError, ScenarioError):
            for added in noise:
                floats = there @ np.concatenate([np.zeros(self._states), added])
                samples.append(self.experiment.step(np.split(floats, ends)[1:]))
        return samples

    def frequency_of(self, mode: dict[str, complex], name: str) -> float:
        """The mean angular frequency of one integrated state within the period, in a mode with these coordinates."""
        index, period_ns = self.names.index(name), self.experiment.period_ns
        shape = np.array([mode.get(one, 0) for one in self.names]) / abs(mode[name])
        shape *= min(self.steps[one] / abs(value) for one, value in zip(self.names, shape, strict=True) if value)
        there, nominal, gap_ns = self._frame(self._periods)[0], self._values[self._periods], period_ns // 10_000 + 1
        back, courses = np.eye(1, self._states, index)[0] @ diagonal(self.map.coordinates(nominal)), []
        for change in (shape.real, -shape.real, shape.imag, -shape.imag):
            self.experiment.simulation.restore(self.start)
            self.map.write(nominal + (there @ change)[: len(nominal)])
            courses.append(np.zeros((7, 2)))
            for place in np.ndindex(7, 2):
                self.experiment.advance(gap_ns if place[1] else period_ns // 8)
                courses[-1][place] = back @ self.map.moved_from(nominal)
        course = courses[0] - courses[1] + 1j * (courses[2] - courses[3])
        return float(np.angle(np.vdot(course[:, 0], course[:, 1])) * NS / gap_ns)
