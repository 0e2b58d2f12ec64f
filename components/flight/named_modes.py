"""Modes that the user names, with transitions between them and a timeline of commands."""

import math
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cosim.astro.quaternions import with_sign_of
from cosim.authoring.component import Component, built_in
from cosim.authoring.errors import BadValue, under_key
from cosim.authoring.fields import Data, Field, Input, Option, Output, State, Value
from cosim.authoring.hooks import expands
from cosim.authoring.values import choice, file_path, mapping
from cosim.numerics.vectors import Indexable
from cosim.planning.builder import Builder

from ..instants import resolution
from ..keys import Readers, read_mapping
from .conditions import Condition, watch_for
from .following import connect_guidance, read_name
from .mode_parts import ACCELERATION, IS_VALID, OFFER_WIDTH, RATE, TIME, Enabler, Offer, switch_of
from .motion import ZERO, Turning, quaternion_of, turned_on
from .timeline import Rule, read_timeline, read_transitions
from .wahba import part
from .wiring_checks import warn_if_unguided

_MOST = 64  # modes; and as many transitions, and different conditions
_NAME = re.compile(r"[^\W\d][\w-]{0,99}")
_MODE_KEYS: Readers = {
    "guidance": read_name,
    "enables": lambda laws: [read_name(law) for law in (laws if isinstance(laws, list | tuple) else [laws])],
}
# A rule's row: the mode that it enters, its times, and when a later command overtakes it. Then come the number of its
# conditions, a flag for each mode that it leaves, and the number of each condition.
_TO, _HOLD, _AFTER, _AT, _DEADLINE, _COUNT, _LEAVES = range(7)


def _read_modes(value: Any) -> dict[str, dict[str, Any]]:
    example = "{detumble: {enables: bdot}, science: {guidance: to_nadir, enables: control}}"
    is_list = isinstance(value, list | tuple)
    entries = [(name, None) for name in value] if is_list else list(mapping(value, example).items())
    if not 1 <= len(entries) <= _MOST:
        raise ValueError(f"it takes from 1 to {_MOST} modes, like {example}.")
    modes = dict[str, dict[str, Any]]()
    for name, keys in entries:
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise ValueError(
                f"{name!r} is no name of a mode: one starts with a letter, and has letters, digits, _ and -."
            )
        if name.lower() in map(str.lower, modes):
            raise ValueError(f"two modes are called {name}. Rename one.")
        with under_key(name):
            modes[name] = read_mapping(keys, _MODE_KEYS, (), "{guidance: to_nadir, enables: [control]}")
    return modes


@built_in
class Modes(Component, role="modes"):
    """Modes with names of your own. Each has a guidance, which it hands on, and the laws that it enables.

    The mode changes by the next command of the `timeline` when that is due, or else by the first of the `transitions`
    whose conditions hold. A condition sees a sampled signal as it was just before the tick, and does not hold before
    that signal's first sample.
    """

    modes: Value = Option(
        _read_modes, doc="Each by its name, with its `guidance` and the components that it `enables`."
    )
    initial: Value = Option(str, default=None, doc="The mode at the start. By default it is the first.")
    transitions: Value = Option(
        lambda entries: entries, default=(), doc="Each has `to`, and some of `from`, `when`, `for` and `after`."
    )
    timeline: Value = Option(
        lambda entries: entries,
        default=(),
        doc="Commands that act once each, in their order, or a CSV file of them. They take `at` too: a time or a date.",
    )
    mode = Output(dtype=int, doc="The number of the present mode, from 0. Its labels are the names.")
    time_in_mode = Output(unit="s", doc="Since the present mode was entered.")
    valid = Output(dtype=bool, doc="Whether the mode has a guidance, and that is valid.")
    reference = Output(4, default=[0, 0, 0, 1], doc="The attitude from the mode's guidance, or else the last one.")
    reference_rate_gcrf = Output(3, "rad/s", doc="Its angular velocity.")
    reference_acceleration_gcrf = Output(3, "rad/s^2", doc="Its angular acceleration.")
    commands_done = Output(dtype=int, doc="How many commands of the timeline have acted.")
    commands_skipped = Output(dtype=int, doc="How many were overtaken by a later one, or came outside their `from`.")
    _rules = Option(lambda rules: rules, default=None, doc="The transitions and the commands, once they are read.")
    _met = Input(1, summed=True, doc="A 1 for each condition that holds.")
    _offers = Input((1, OFFER_WIDTH), summed=True, doc="A row for each guidance.")
    _met_since = State(1, "s", default=-1, doc="For each transition; below zero while its conditions fail.")
    _command_met_since = State(unit="s", default=-1)
    _entered = State(unit="s")
    _commanded = State(unit="s", doc="When the last command acted.")
    _first_skipped = State(dtype=int)
    _guidances = Data(1, doc="For each mode its row of the offers, or -1.")
    _transitions = Data(2)
    _commands = Data(2)

    def declare(self) -> Mapping[str, Field]:
        if self.modes is None:
            return {}
        counts = len(self.modes), len(self.transitions) if isinstance(self.transitions, list | tuple) else 0
        slots = 8 if max(counts) <= 8 else _MOST  # two sizes, so that most scenarios share their compiled code
        return {
            "mode": Output(dtype=int, labels=list(self.modes), doc=Modes.mode.doc),
            "_met": Input(_MOST, summed=True),
            "_offers": Input((slots, OFFER_WIDTH), summed=True),
            "_met_since": State(slots, "s", default=-1),
        }

    @expands
    def _add_parts(self, builder: Builder) -> None:
        timeline, names = self.timeline, list(self.modes)
        if isinstance(timeline, str | Path):
            timeline = file_path(timeline, builder.folder("timeline"))
        self._rules = read_transitions(self.transitions, names), read_timeline(timeline, names, self.context)
        if len(self._rules[0]) > _MOST:
            raise BadValue("transitions", f"it takes up to {_MOST}. Merge some: `from` takes a list of modes.")
        for slot, (condition, rule) in enumerate(self._conditions().items()):
            try:
                if slot >= _MOST:
                    raise ValueError(f"there are more than {_MOST} different conditions. Use fewer.")
                watch = watch_for(condition, builder, slot, _MOST)
            except ValueError as error:
                raise rule.refusal("when", str(error)) if str(error) else error from None
            builder.connect(_added(builder, f"condition_{slot + 1}", watch), builder.name, _met="met")
        for slot, (guidance, mode) in enumerate(self._guidance_names().items()):
            offer = _added(builder, f"from_{guidance}", Offer(slot=slot, slots=len(self._offers)))
            with under_key("modes", mode, "guidance"):
                connect_guidance(builder, guidance, offer)
            builder.connect(offer, builder.name, _offers="offers")
        self._add_enablers(builder)

    def _add_enablers(self, builder: Builder) -> None:
        enabling = dict[tuple[str, str], list[str]]()
        for mode, keys in self.modes.items():
            for law in keys.get("enables", ()):
                with under_key("modes", mode, "enables"):
                    enabling.setdefault(switch_of(builder, law), []).append(mode)
        for (law, switch), modes in enabling.items():
            if any("guidance" in self.modes[mode] for mode in modes):
                warn_if_unguided(builder, law)
            enabler = _added(builder, f"{law}_{switch}", Enabler(is_enabling=[name in modes for name in self.modes]))
            for wire in (wire for wire in builder.into(law) if wire.target.field == switch):
                if switch != "enabled":
                    raise BadValue(("modes", modes[0], "enables"), f"{wire.target} is connected already. Keep one.")
                builder.reconnect(wire, target=enabler)
            builder.connect(builder.name, enabler, mode="mode")
            builder.connect(enabler, law, **{switch: "on"})

    def _conditions(self) -> dict[Condition, Rule]:
        """The different conditions, each with the first rule that has it."""
        found = dict[Condition, Rule]()
        for rule in (*self._rules[0], *self._rules[1]):
            for condition in rule.conditions:
                found.setdefault(condition, rule)
        return found

    def _guidance_names(self) -> dict[str, str]:
        """The different guidances, each with a mode that has it."""
        return {keys["guidance"]: mode for mode, keys in self.modes.items() if "guidance" in keys}

    def configure(self) -> None:
        self._initial_mode()
        guidances = list(self._guidance_names())
        slots = [guidances.index(keys["guidance"]) if "guidance" in keys else -1 for keys in self.modes.values()]
        self._guidances = np.array(slots, float)
        self._transitions, self._commands = map(self._table, self._rules)

    def _table(self, rules: list[Rule]) -> Any:
        slots = {condition: slot for slot, condition in enumerate(self._conditions())}
        first = _LEAVES + len(self.modes)
        table = np.zeros((len(rules), first + max((len(rule.conditions) for rule in rules), default=0)))
        deadline = math.inf
        for row, rule in zip(table[::-1], rules[::-1], strict=True):
            row[:_LEAVES] = rule.to, rule.hold, rule.after, rule.at, deadline, len(rule.conditions)
            row[[_LEAVES + mode for mode in rule.leaves]] = 1.0
            row[first : first + len(rule.conditions)] = [slots[condition] for condition in rule.conditions]
            deadline = rule.at if rule.is_timed else deadline
        return table

    def _initial_mode(self) -> int:
        with under_key("initial"):
            return list(self.modes).index(choice(self.initial, list(self.modes))) if self.initial else 0

    def initialize(self) -> None:
        self.mode = self._initial_mode()

    def step(self, t: float, dt: float) -> None:
        before = self.mode
        self._run_commands(t)
        self._run_transitions(t, self.mode == before)
        self.time_in_mode = t - self._entered
        slot = int(self._guidances[self.mode])
        self.valid = slot >= 0 and self._offers[slot, IS_VALID] > 0.5
        self.reference_rate_gcrf = self.reference_acceleration_gcrf = ZERO
        if self.valid:
            offer = self._offers[slot]
            # With jitter, or on a processor, this step comes later than the part's.
            goal = turned_on(
                Turning(quaternion_of(offer), part(offer, RATE), part(offer, ACCELERATION)), t - offer[TIME]
            )
            self.reference = with_sign_of(goal.quaternion, self.reference)
            self.reference_rate_gcrf, self.reference_acceleration_gcrf = goal.rate, goal.acceleration

    def terminate(self) -> None:
        if self.commands_skipped:
            rule = self._rules[1][self._first_skipped]
            first = f"{rule.line or f'timeline[{self._first_skipped}]'}, to {list(self.modes)[rule.to]}"
            cause = "A command is skipped if a later one's time comes first, or if the mode is not among its `from`."
            count = f"{self.context.name} skipped {self.commands_skipped} of its commands"
            warnings.warn(f"{count}; the first was {first}. {cause}", stacklevel=1)

    def _holds(self, row: Indexable) -> bool:
        first = _LEAVES + len(self._guidances)
        for column in range(first, first + int(row[_COUNT])):  # noqa: SIM110, since no generator compiles
            if self._met[int(row[column])] < 0.5:
                return False
        return True

    def _enter(self, mode: int, t: float) -> None:
        if mode != self.mode:
            self.mode, self._entered = mode, t

    def _run_commands(self, t: float) -> None:
        now, before = t + resolution(t), self.mode
        for index in range(self.commands_done + self.commands_skipped, len(self._commands)):
            row = self._commands[index]
            # The signals know nothing yet of a change of mode at this tick.
            holds = self._holds(row) and (self.mode == before or row[_COUNT] == 0.0)
            if not holds or self._command_met_since < 0.0:
                self._command_met_since = t if holds else -1.0
            is_due = holds and now >= max(row[_AT], self._commanded + row[_AFTER], self._command_met_since + row[_HOLD])
            if not is_due and now < row[_DEADLINE]:
                return
            if is_due and row[_LEAVES + self.mode] > 0.0:
                self._enter(int(row[_TO]), t)
                self.commands_done += 1
            else:
                self._first_skipped = self._first_skipped if self.commands_skipped else index
                self.commands_skipped += 1
            self._commanded, self._command_met_since = t, -1.0

    def _run_transitions(self, t: float, may_change: bool) -> None:
        now, chosen = t + resolution(t), -1
        for index in range(len(self._transitions)):
            row = self._transitions[index]
            holds = row[_LEAVES + self.mode] > 0.0 and self._holds(row)
            if not holds or self._met_since[index] < 0.0:
                self._met_since[index] = t if holds else -1.0
            if holds and chosen < 0 and now >= max(self._entered + row[_AFTER], self._met_since[index] + row[_HOLD]):
                chosen = index
        if chosen >= 0 and may_change:
            self._enter(int(self._transitions[chosen, _TO]), t)
            for index in range(len(self._transitions)):
                if self._transitions[index, _LEAVES + self.mode] == 0.0:
                    self._met_since[index] = -1.0


def _added(builder: Builder, name: str, component: Component) -> str:
    """Adds a part that ticks with its owner."""
    added = builder.add(name.replace(".", "_"), component)
    builder.set_clock(added, like=builder.name)
    return added
