"""Makes actions: of a structure, of a component's method, of several methods fused, or of a way back to Python."""

from __future__ import annotations

import ctypes
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from cosim.authoring.component import Native, traits_of
from cosim.kernel.control import Callback, PythonStep
from cosim.kernel.machine import Action, Instant, Machine
from cosim.kernel.moves import Move, Moves, Program
from cosim.native.compiler import Entry
from cosim.native.fusing import Call, Fusion, Spot, fuse
from cosim.native.layout import Layout
from cosim.planning.calls import call_behind

from .adapters import nothing_from
from .entries import Entries
from .records import Instance, Rates

_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int)
_MOST_FUSED = 16  # longer functions take long to compile, and fewer spacecraft would share them
_MOST_SHAPES = 64  # beyond them a scenario is too irregular for fusing to pay
_MOST_OUTPUT_WORDS = 24  # more would not stay in registers, and copies of so long a method crowd the processor's cache


class _Fusible(NamedTuple):
    """What an action does: its moves, and then any call. Only a component's method is contained."""

    moves: Moves
    entry: Entry | None
    target: int
    is_contained: bool = True
    is_large: bool = False


class Linker:
    """The maker of actions. `owners` names the component behind each action's word, which an error then blames."""

    def __init__(self, machine: Machine, use_compiled: bool, announce: Callable[[str], None]) -> None:
        self.arena, self.use_compiled, self.entries = machine.arena, use_compiled, Entries(announce)
        self.owners: dict[int, str] = {}
        self.python_steps: dict[int, tuple[Callable[[float, float], None], float]] = {}
        self.compiled_methods: set[int] = set()
        self._machine, self._raised = machine, BaseException()
        self._blame = machine.word + Machine.layout.slots["active"].word
        self._fusible: dict[Action, _Fusible] = {}
        self._fused: set[Action] = set()
        self._shapes: set[Fusion] = set()
        self._callbacks: list[Any] = []

    @property
    def raised(self) -> BaseException | None:
        """The error of the callback that has stopped the loop, if one has."""
        return self._raised if self._machine.has_raised else None

    @property
    def calls_python(self) -> bool:
        return bool(self.python_steps or self._callbacks)

    def entry(self, function: Callable[..., None], first: Layout, second: Layout = Instant.layout) -> Entry:
        return self.entries.engine(function, first, second)

    def moves(self, moves: Moves | None) -> int:
        return self.arena.store((moves or Moves()).table(), int)

    def action(self, target: Any, owner: str, moves: Moves | None = None) -> Action:
        """Calls a structure's `run`."""
        return self._action(self.entry(type(target).run, target.layout).address, target.word, owner, moves)

    def short_action(self, target: Any, owner: str) -> Action:
        """The same, for a `run` that is short enough to be fused, and never stops the loop."""
        entry = self.entry(type(target).run, target.layout)
        return self._fusible_action(_Fusible(Moves(), entry, target.word, is_contained=False), owner)

    def moving(self, moves: Moves, owner: str) -> Action:
        """Only moves words."""
        return self._fusible_action(_Fusible(moves, None, 0), owner)

    def as_one(self, program: Sequence[Action], owner: str) -> Action:
        """One action for a program. It sees to the blame itself, so it may be merely invoked."""
        if len(program) == 1 and program[0] in self._fused:
            return program[0]
        return self.action(Program(self.arena, actions=program), owner)

    def _fusible_action(self, fusible: _Fusible, owner: str) -> Action:
        action = self._action(fusible.entry.address if fusible.entry else 0, fusible.target, owner, fusible.moves)
        self._fusible[action] = fusible
        return action

    def _action(self, function: int, target: int, owner: str, moves: Moves | None = None) -> Action:
        if moves or not function:
            return self.action(Move(self.arena, moves=self.moves(moves), function=function, target=target), owner)
        action = Action(self.arena, function=function, target=target)
        action.number, self.owners[action.word] = action.word, owner
        return action

    def method(self, instance: Instance, name: str, moves: Moves | None = None) -> Action:
        """Calls a component's method, compiled or not."""
        component, owner = instance.component, instance.node.name
        if isinstance(component, Native) and name in component.native_methods:
            target = component.native_structure()
            entry = self.entry(component.native_methods[name], target.layout)
            return self._action(entry.address, target.word, owner, moves)
        if self.use_compiled and traits_of(component).is_compiled:
            entry = self.entries.method(instance, name)
            node, record = instance.node, instance.record
            outputs = (signal for signal in node.fields if call_behind(node, signal) == (owner, name))
            is_large = sum(len(record.words(output)) for output in outputs) > _MOST_OUTPUT_WORDS
            action = self._fusible_action(_Fusible(moves or Moves(), entry, record.word, is_large=is_large), owner)
            self.compiled_methods.add(action.word)
            return action
        if name == "step":
            action = self.action(PythonStep(self.arena), owner, moves)
            self.python_steps[action.word] = (component.step, instance.record.get("_dt"))
            return action
        method, require_nothing = getattr(component, name), nothing_from(name)
        rates, rate_words = Rates(instance.rates), self.arena.floats[instance.rates.word :][: instance.rate_words]

        def derivative(t: float) -> Any:
            rate_words.fill(0.0)
            return method(t, rates)

        at_time = {"derivative": derivative, "constrain": lambda t: method()}.get(name, method)
        return self.callback(lambda t: require_nothing(at_time(t)), owner, moves)

    def callback(self, function: Callable[[float], object], owner: str, moves: Moves | None = None) -> Action:
        """Calls a Python function of the time, from within the loop."""
        callback = Callback(self.arena)

        def guarded() -> int:
            try:
                function(callback.seconds)
            except BaseException as error:  # ctypes would print it and go on
                self._raised = self.raised or error  # the callbacks around it fail too
                self._machine.has_raised = 1
                self._machine.is_fatal |= not isinstance(error, Exception)
                return 1
            return 0

        self._callbacks.append(_CALLBACK(guarded))
        callback.function = ctypes.cast(self._callbacks[-1], ctypes.c_void_p).value or 0
        return self.action(callback, owner, moves)

    def fused(self, program: Iterable[Action]) -> list[Action]:
        """A program that does the same, with one action for each row of reads and of the methods that follow them."""
        rows: list[list[Action]] = []
        apart = self._repeated_large(program := list(program))
        for action in program:
            last = rows[-1][-1] if rows and len(rows[-1]) < _MOST_FUSED else None
            if last is not None and apart.isdisjoint((last, action)) and self._may_follow(last, action):
                rows[-1].append(action)
            else:
                rows.append([action])
        with_moves = {action for action in apart if self._fusible[action].moves}
        return [action for row in rows for action in (self._fuse(row) if len(row) > 1 or row[0] in with_moves else row)]

    def _repeated_large(self, program: list[Action]) -> set[Action]:
        """The calls of large methods that a program has several of. Each stands alone, so that they share one code."""
        large = {action: one.entry for action in program if (one := self._fusible.get(action)) and one.is_large}
        counts = Counter(large.values())
        return {action for action, entry in large.items() if counts[entry] > 1}

    def _may_follow(self, earlier: Action, later: Action) -> bool:
        """A read after a method starts a new row, so each spacecraft of a fleet has its own, and all have one shape."""
        first, second = self._fusible.get(earlier), self._fusible.get(later)
        return first is not None and second is not None and (second.is_contained or not first.is_contained)

    def _fuse(self, members: list[Action]) -> list[Action]:
        blocks: dict[int, int] = {}

        def spot(word: int) -> Spot:
            start = self.arena.block_of(word)
            return blocks.setdefault(start, len(blocks)), word - start

        def spots(pairs: list[tuple[int, int]]) -> tuple[tuple[Spot, Spot], ...]:
            return tuple((spot(target), spot(source)) for target, source in pairs)

        blame, calls = spot(self._blame), []
        for moves, entry, target, is_contained, _ in (self._fusible[action] for action in members):
            block = spot(target)[0] if entry else 0
            calls.append(Call(spots(moves.copies), spots(moves.additions), entry, block, is_contained))
        fusion = Fusion(tuple(calls), len(blocks), blame)
        if fusion not in self._shapes and len(self._shapes) == _MOST_SHAPES:
            return members
        self._shapes.add(fusion)
        table = self.arena.store_pointers(blocks)
        self.arena.store([action.word for action in members], int)
        fused = self._action(fuse(fusion, self.entries.announce_engine), table, self.owners[members[0].word])
        self._fused.add(fused)
        return [fused]
