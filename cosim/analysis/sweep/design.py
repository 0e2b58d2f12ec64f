"""The runs of a sweep: each one's values and seed follow from its number alone."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cosim.authoring import values
from cosim.authoring.errors import Diagnostic, Place, ScenarioError, nearest_place, refusal, refusing
from cosim.numerics.random import stream_state
from cosim.planning.model import Model
from cosim.scenario.definition import Definition
from cosim.scenario.types import TypeFinder

from .nominals import Element, is_physical
from .variations import MOST_RUNS, Variation

OWN_COLUMNS = ("run", "seed", "status", "missed", "reason")
_MOST_TRIES, _MOST_CHECKED = 20, 50
_MOST_DRAWS = 1000  # of an inertia, for one that a body can have


@dataclass(frozen=True)
class Case:
    """One run of a sweep. `values` has one for each variation."""

    number: int
    seed: int
    values: Sequence[Any]


@dataclass(frozen=True)
class Design:
    """A grid of values for some keys of a scenario. Each point is run `repeats` times, with another seed each time."""

    definition: Definition
    variations: Sequence[Variation]
    repeats: int

    @property
    def is_plain(self) -> bool:
        """Whether it is mere data, which another process can take and a later sweep compare."""
        given = [self.definition.keys, *(one.options for one in self.variations)]
        return not self.definition.processes and _is_plain(given)

    def place(self, key: str) -> Place:
        return nearest_place(self.definition.places, (key,))

    @property
    def axes(self) -> list[Variation]:
        return [variation for variation in self.variations if not variation.distribution]

    @property
    def points(self) -> int:
        return math.prod(len(axis.options) for axis in self.axes)

    @property
    def count(self) -> int:
        return self.points * self.repeats

    def case(self, number: int) -> Case:
        repeat, point = divmod(number, self.points)
        chosen = {}
        for axis in reversed(self.axes):
            point, index = divmod(point, len(axis.options))
            chosen[axis.key] = axis.options[index]
        seed = seed_of(values.whole_number(chosen.get("seed", self.definition.keys.get("seed")) or 0), repeat)
        case = Case(number, seed, [one.draw(seed) if one.distribution else chosen[one.key] for one in self.variations])
        for inertia in dict.fromkeys(one.inertia for one in self.variations if one.inertia and one.law):
            with suppress(ValueError, ScenarioError):  # what is no inertia at all is refused when its run is checked
                case = self._with_physical(inertia, case)
        return case

    def _with_physical(self, inertia: str, first: Case) -> Case:
        """Draws all that is drawn of an inertia again, until a body can have it. If none can, the first draw stays."""
        case, path = first, self.definition.path_of(inertia, Place("sweep"))
        for attempt in range(1, _MOST_DRAWS):
            if is_physical(self.definition_for(case).value_at(path)):
                return case
            pairs = zip(self.variations, first.values, strict=True)
            drawn = [one.draw(case.seed, attempt) if one.inertia == inertia and one.law else old for one, old in pairs]
            case = replace(first, values=drawn)
        return first

    def changes(self, variation: Variation, value: Any) -> dict[str, Any]:
        """The keys that a value sets. A product of inertia sets its twin too, unless a grid gives that."""
        changes, indices = {variation.key: value}, Element.of(variation.key).indices
        if variation.inertia and variation.inertia != variation.key:
            row = {indices[1]: value} if indices[1:] else dict(enumerate(value if isinstance(value, list) else ()))
            twins = {f"{variation.inertia}.{column}.{indices[0]}": element for column, element in row.items()}
            changes |= {key: twins[key] for key in twins if key not in (one.key for one in self.axes)}
        return changes

    def definition_for(self, case: Case) -> Definition:
        definition = self.definition
        for variation, value in zip(self.variations, case.values, strict=True):
            definition = definition.with_changes(self.changes(variation, value), variation.place)
        return definition.with_changes({"seed": case.seed}, Place("sweep"))


def seed_of(sweep_seed: int, repeat: int) -> int:
    """The first is the sweep's own. The others have 48 bits, which a spreadsheet keeps whole."""
    high, low, *_ = stream_state(sweep_seed, f"repeat {repeat}")
    return (high >> 16) << 32 | low if repeat else sweep_seed


def _is_plain(value: Any) -> bool:
    if isinstance(value, Mapping):
        return all(isinstance(key, str) and _is_plain(item) for key, item in value.items())
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float | Path | np.ndarray | np.generic | None)


def count_of(place: str, given: Any, most: int) -> int:
    if not isinstance(given, int | np.integer) or not 1 <= given <= most:
        raise refusal(place, f"{given!r} is out of range. Give a whole number from 1 to {most:,}.")
    return int(given)


def make_design(definition: Definition, variations: Sequence[Variation], repeats: int) -> Design:
    if definition.diagnostics:
        definition.plan()  # raises them, with the rest
    for earlier, later in itertools.combinations(variations, 2):
        if _clock_or(earlier.key) == _clock_or(later.key) or earlier.key.startswith(f"{later.key}."):
            raise refusal(later.place, f"it would undo {earlier.place}. Give each key's values once.")
        if (earlier.distribution or later.distribution) and _are_twins(earlier, later):
            cause = f"an inertia is symmetric, so {earlier.place} sets a product of inertia that this sets too."
            raise refusal(later.place, f"{cause} Keep one, or vary the whole matrix.")
    repeats = count_of("runs=", repeats, MOST_RUNS)
    # A new finder runs the user's files as they are now, which is how each worker will find them.
    design = Design(replace(definition, find_type=TypeFinder()), variations, repeats)
    if design.count > MOST_RUNS:
        raise refusal("sweep", f"that is {design.count:,} runs, and the most is {MOST_RUNS:,}. Ask for fewer.")
    _check_seeds(design)
    return design


def _check_seeds(design: Design) -> None:
    """Ahead of all else, since each run's values follow from its seed."""
    axis = next((axis for axis in design.axes if axis.key == "seed"), None)
    with refusing(axis.place if axis else design.place("seed")):
        for seed in axis.options if axis else [design.definition.keys.get("seed")]:
            try:
                values.whole_number(seed or 0)
            except ValueError:
                raise ValueError(f"seed: {seed!r} is not a whole number. Give one like 7.") from None


def _are_twins(one: Variation, other: Variation) -> bool:
    """Whether two variations set the two sides of one product of inertia."""
    if not one.inertia or one.inertia != other.inertia or one.inertia in (one.key, other.key):
        return False
    if not (one.has_twin and other.has_twin):
        return False
    (row, *columns), (other_row, *other_columns) = (Element.of(key).indices for key in (one.key, other.key))
    return row != other_row and columns in ([], [other_row]) and other_columns in ([], [row])


def _clock_or(key: str) -> str:
    return key.removesuffix(".period") + ".rate" if key.endswith(".period") else key


def checked_models(design: Design) -> Iterator[Model]:
    """Refuses a value with which no run can start, before any does. That also compiles what the runs need.

    A value that is refused only beside some others, or only in some draws, is left to fail its own runs.
    """
    passed = set[tuple[int, int]]()
    wanted = [(-1, 0)]  # first any case as it is
    for which, variation in enumerate(design.variations):
        wanted += [(which, index) for index in _spread(len(variation.options))]
    for which, index in wanted:
        if (which, index) in passed:
            continue
        diagnostics: Sequence[Diagnostic] = ()
        for case in _cases_with(design, which, index):
            try:
                model = design.definition_for(case).check().model
            except ScenarioError as error:
                diagnostics = diagnostics or error.faults
                continue
            for at, (variation, value) in enumerate(zip(design.variations, case.values, strict=True)):
                passed |= {(at, variation.options.index(value))} if variation.options else set()
            yield model
            break
        else:
            raise ScenarioError(*diagnostics)


def _spread(count: int) -> list[int]:
    """All of a few, and some of many, with both ends."""
    return sorted({*range(0, count, 1 + count // _MOST_CHECKED), *range(count)[-1:]})


def _cases_with(design: Design, which: int, index: int) -> Iterator[Case]:
    """Cases from all over the sweep, with one option of one variation, or as they are if `which` is below zero."""
    points = _spread(design.points)
    for attempt, point in zip(range(max(_MOST_TRIES, len(points))), itertools.cycle(points)):
        case = design.case(attempt * design.points + point)
        chosen = list(case.values)
        if which >= 0:
            chosen[which] = design.variations[which].options[index]
        yield Case(case.number, case.seed, chosen)
