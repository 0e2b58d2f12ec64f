"""Reads the transitions and the commands that change a mode, from a scenario or from a CSV file."""

import datetime
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.astro.tables import DAY
from cosim.astro.time import Epoch
from cosim.authoring.context import Context
from cosim.authoring.errors import BadValue, KeyPath, under_key
from cosim.authoring.fields import Parameter
from cosim.authoring.values import choice
from cosim.formats.dates import looks_like_date, read_date
from cosim.formats.source import Source

from ..keys import Readers, read_mapping, read_numbers
from .conditions import Condition, read_conditions

MOST_RULES = 20_000
_SPAN = Parameter(unit="s", at_least=0)


@dataclass(frozen=True)
class Rule:
    """A transition or a command. Modes are numbers, and times are seconds.

    `path` is its key in the scenario, and `line` its place in a file, if it comes from one.
    """

    path: KeyPath
    line: str
    to: int
    leaves: tuple[int, ...]
    conditions: tuple[Condition, ...]
    hold: float
    after: float
    at: float
    is_dated: bool
    is_like_a_clock: bool

    @property
    def is_timed(self) -> bool:
        """Whether it waits for its time and for nothing else."""
        return self.at > -math.inf and not self.conditions and not self.after

    def refusal(self, key: str, message: str) -> BadValue:
        return BadValue(self.path, f"{self.line}: {message}") if self.line else BadValue((*self.path, key), message)


def read_transitions(entries: Any, modes: Sequence[str]) -> list[Rule]:
    rules = []
    for index, entry in enumerate(_listed("transitions", entries)):
        with under_key("transitions", index):
            keys = read_mapping(entry, _readers(modes), ["to"], f"{{to: {modes[-1]}, when: filter.valid}}")
            if not keys.keys() & {"when", "after"}:
                raise ValueError("nothing sets it off. Give it `when`, or `after`.")
            leaves = tuple(mode for mode in keys.get("from", range(len(modes))) if mode != keys["to"])
            if not leaves:
                raise BadValue("to", "it leads from a mode to the same mode. Give another.")
            rules.append(_rule(("transitions", index), "", keys | {"from": leaves}))
    return rules


def read_timeline(entries: Any, modes: Sequence[str], context: Context) -> list[Rule]:
    """The commands of a list, or of the CSV file at a path."""
    rules = []
    if isinstance(entries, Path):
        from .command_file import read_commands

        with under_key("timeline"):
            source = Source(entries)
            for line, cells in read_commands(source, MOST_RULES):
                try:
                    rules.append(_command(("timeline",), str(source.place(line)), cells, modes, context))
                except ValueError as error:
                    raise source.error(line, str(error)) from None
    else:
        for index, entry in enumerate(_listed("timeline", entries)):
            with under_key("timeline", index):
                rules.append(_command(("timeline", index), "", entry, modes, context))
    latest = -math.inf
    for rule in (rule for rule in rules if rule.at > -math.inf):
        if rule.at < latest:
            cause = f"its time, t = {rule.at:g} s, is before that of an earlier command, t = {latest:g} s."
            raise rule.refusal("at", f"{cause} List the commands in their order.")
        latest = rule.at
    _warn_of_missed_run([rule for rule in rules if rule.at > -math.inf], context)
    return rules


def _warn_of_missed_run(timed: list[Rule], context: Context) -> None:
    """A run that is cut short is no slip. Dates that are far off are one, and so are dates that were read as spans."""
    name, epoch, duration = f"{context.name}.timeline", context.epoch, context.duration
    dated = [rule.at for rule in timed if rule.is_dated]
    if dated and (dated[-1] < 0 or dated[0] > duration + DAY):
        cause = f"no date of {name} lies within the run: the first is at t = {dated[0]:g} s."
        warnings.warn(f"{cause} Check `epoch` and `duration`.", stacklevel=1)
    if dated or not timed or (first := timed[0].at) <= duration:
        return
    readings = {
        f"a modified Julian date, write MJD {first}": (first - epoch.modified_julian_date()) * DAY,
        f"a Julian date, write JD {first}": (first - epoch.julian_date()) * DAY,
    }
    if timed[0].is_like_a_clock:
        readings["a time of day, write its date too"] = first - epoch.day_and_seconds()[1]
    for remedy in (remedy for remedy, time in readings.items() if -1e-3 <= time <= duration):
        cause = f"the times of {name} count from the start, and the first, {first:g} s, lies after the run's end."
        warnings.warn(f"{cause} If it is {remedy}.", stacklevel=1)


def _listed(key: str, entries: Any) -> Sequence[Any]:
    if not isinstance(entries, list | tuple):
        raise BadValue(key, "must be a list, like [{to: MODE, after: 5 min}].")
    if len(entries) > MOST_RULES:
        raise BadValue(key, f"it takes up to {MOST_RULES:,} entries. Split the run.")
    return entries


def _readers(modes: Sequence[str]) -> Readers:
    def number(name: Any) -> int:
        return modes.index(choice(name, modes))

    def numbers(names: Any) -> tuple[int, ...]:
        return tuple(map(number, names if isinstance(names, list | tuple) else [names]))

    return {"from": numbers, "to": number, "when": read_conditions, "for": _SPAN, "after": _SPAN}


def _command(path: KeyPath, line: str, entry: Any, modes: Sequence[str], context: Context) -> Rule:
    readers = {**_readers(modes), "at": lambda value: _instant(value, context.epoch)}
    keys = read_mapping(entry, readers, ["to"], f"{{at: 5 min, to: {modes[-1]}}}")
    if not keys.keys() & {"at", "when", "after"}:
        raise ValueError("nothing sets it off. Give it `at`, `when` or `after`.")
    return _rule(path, line, {"from": tuple(range(len(modes)))} | keys)


def _rule(path: KeyPath, line: str, keys: Mapping[str, Any]) -> Rule:
    if "for" in keys and "when" not in keys:
        raise BadValue("for", "`for` is how long a condition must hold. Add `when`, or use `after`.")
    times = keys.get("for", 0.0), keys.get("after", 0.0), *keys.get("at", (-math.inf, False, False))
    return Rule(path, line, keys["to"], keys["from"], keys.get("when", ()), *times)


def _instant(value: Any, epoch: Epoch) -> tuple[float, bool, bool]:
    """The seconds since the start, whether they were given as a date, and whether as hours, minutes and seconds."""
    if isinstance(value, str) and (looks_like_date(value.strip()) or re.match(r"\s*M?JD\b", value, re.IGNORECASE)):
        return read_date(value) - epoch, True, False
    if isinstance(value, Epoch | datetime.datetime):
        return (value if isinstance(value, Epoch) else Epoch(value)) - epoch, True, False
    return read_numbers(value, _SPAN), False, ":" in str(value)
