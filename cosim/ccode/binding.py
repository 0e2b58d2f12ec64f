"""Joins the signals and the calls of a scenario to a library, and refuses what does not fit it."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path

from cosim.authoring.errors import BadValue, suggestion, under_key

from . import layout, lint
from .binary import Binary, Symbol
from .calls import TIMES, Call, Passing, Signature, build_shims
from .declarations import OTHER, POINTER, STRUCT, CType, Expression, Prototype, Unit
from .layout import Layout
from .program import Block, Invocation, Program
from .signals import KEYS, RECEIVE, CSignal


def blocks_of(
    signals: Sequence[CSignal], calls: Mapping[str, Call], variables: Mapping[str, str]
) -> dict[Block, list[CSignal]]:
    """The signals in each block. `variables` has the global for each key that has one. Raises BadValue."""
    by_name = {signal.name: signal for signal in signals}
    named = {
        name.lstrip("&"): phase for phase, call in calls.items() for name in (*call.arguments, call.result) if name
    }
    for name, phase in named.items():
        if name not in (*by_name, *TIMES, *KEYS):
            known = suggestion(name, [*by_name, *TIMES, *KEYS])
            raise BadValue(("functions", phase), f"{name} is not listed as a signal.{known}")
    for phase, call in calls.items():
        result = by_name.get(call.result)
        if call.result and not (result and result.key == RECEIVE and result.size == 1):
            raise BadValue(("functions", phase), f"{call.result} cannot take a result. Name one number of `receive`.")
    blocks: dict[Block, list[CSignal]] = {}
    for signal in signals:
        if signal.variable and signal.name in named:
            raise BadValue((signal.key, signal.name), "it is a global and an argument too. Keep one.")
        if signal.variable or (signal.key in variables and signal.name not in named):
            block = Block(signal.variable or variables[signal.key], is_global=True)
        elif signal.name in named or signal.key in named:
            block = Block(signal.name if signal.name in named else signal.key)
        else:
            advice = f"Name it or `{signal.key}` in a call, or name its variable under `globals`."
            raise BadValue((signal.key, signal.name), f"it has no place in the C code. {advice}")
        blocks.setdefault(block, []).append(signal)
    for key in KEYS:
        if key in named and Block(key) not in blocks:
            raise BadValue(("functions", named[key]), f"no signal of `{key}` is left to pass. Remove that argument.")
        if key in variables and not any(one.key == key for one in blocks.get(Block(variables[key], True), ())):
            raise BadValue(("globals", key), f"no signal of `{key}` lies there. List some, or remove this key.")
    return blocks


class Binding:
    """Makes a `Program`. `units` are the sources and the header at hand.

    `unchecked` names what none of them could confirm, and `doubts` has warnings.
    """

    def __init__(self, binary: Binary, units: Sequence[Unit], blocks: Mapping[Block, Sequence[CSignal]]) -> None:
        self._binary, self._units, self._blocks = binary, units, blocks
        self._layouts = {Block(name): Layout(8, {}) for name in TIMES}
        self.unchecked: list[str] = []
        self.doubts: list[str] = []

    def program(self, calls: Mapping[str, Call], path: Path | None) -> Program:
        """Raises BadValue."""
        signatures, invocations = {}, {}
        for phase, call in calls.items():
            try:
                signatures[phase] = self._signature(call)
            except BadValue:
                raise
            except ValueError as error:
                raise BadValue(("functions", phase), str(error)) from None
            blocks = tuple(Block(name.lstrip("&")) for name in (*call.arguments, call.result) if name)
            invocations[phase] = Invocation(call.function, blocks, signatures[phase].needs_shim)
        for block, signals in self._blocks.items():
            try:
                if block.is_global:
                    self._layouts[block] = self._global(block.name, signals)
            except BadValue:
                raise
            except ValueError as error:
                first = signals[0]
                raise BadValue(
                    (first.key, first.name) if first.variable else ("globals", first.key), str(error)
                ) from None
        with under_key("functions"):
            unit = self._unit_of(calls["step"].function)
            self.doubts += lint.foreign_word_sizes(unit) if unit else ()
            status = self._error_status(unit, lint.model_name(calls)) if unit else None
            return Program(self._binary, path, self._layouts, invocations, build_shims(signatures), status)

    def _error_status(self, unit: Unit, model: str) -> tuple[str, int] | None:
        for name in (f"{model}_M", "rtM"):
            if unit.rank(name) and (self._binary.symbols is None or name in self._binary.symbols):
                with contextlib.suppress(ValueError):  # it is no such struct
                    (status,) = unit.types([Expression(f"*{name}").member("errorStatus")])
                    return (name, status.offset) if status.kind == POINTER and not status.is_array else None
        return None

    def _symbol(self, name: str, is_function: bool) -> Symbol | None:
        if (symbols := self._binary.symbols) is None:
            return None
        fitting = sorted(one for one in symbols if symbols[one].is_function == is_function and one[0] != "_")
        if name not in symbols or symbols[name].is_function != is_function:
            cause = f"the library has no {'function' if is_function else 'variable'} {name}"
            advice = 'It must not be static, and in C++ it must be extern "C".'
            raise ValueError(f"{cause}. {advice}{suggestion(name, fitting, 'It has')}")
        return symbols[name]

    def _unit_of(self, name: str) -> Unit | None:
        """The one that defines a name, or else one that declares it."""
        declaring = None
        for unit in self._units:
            if (rank := unit.rank(name)) == 2:
                return unit
            declaring = declaring or (unit if rank else None)
        if self._units and not declaring:
            raise ValueError(f"no C source or header declares {name}. Give one that does as `header`.")
        return declaring

    def _global(self, name: str, signals: Sequence[CSignal]) -> Layout:
        symbol = self._symbol(name, is_function=False)
        if unit := self._unit_of(name):
            (c_type,) = unit.types([Expression(name)])
            found = layout.declared(signals, unit, Expression(name), c_type, name, is_global=True)
            cause = f"{unit.path.name} gives it {found.size}. Use the header and the options that built the library."
        else:
            found = layout.unchecked(signals)
            cause = f"its signals take {found.size}. List every member in order, with its type, or give a `header`."
            self.unchecked.append(name)
        if symbol and symbol.size != found.size:
            raise ValueError(f"{name} has {symbol.size} bytes in the library, and {cause}")
        if symbol and not any(symbol.place in span for span in self._binary.statics):
            raise ValueError(f"{name} is const, so nothing can set it. Remove that word in C.")
        return found

    def _is_by_value(self, argument: str) -> bool:
        if argument in TIMES or argument in KEYS or argument.startswith("&"):
            return argument in TIMES
        (signal,) = self._blocks[Block(argument)]
        return signal.key != RECEIVE and not signal.shape

    def _signature(self, call: Call) -> Signature:
        self._symbol(call.function, is_function=True)
        if unit := self._unit_of(call.function):
            return self._checked(call, unit, unit.prototype(call.function))
        passings = []
        for argument in call.arguments:
            signals = self._blocks.get(Block(argument.lstrip("&")), ())
            stored = (signals[0].type if signals else "float64") if self._is_by_value(argument) else ""
            passings.append(Passing(stored, stored))
        for block in (Block(name.lstrip("&")) for name in (*call.arguments, call.result)):
            if block in self._blocks:
                self._place(block, layout.unchecked(self._blocks[block]))
        if call.arguments or call.result:
            self.unchecked.append(f"the call of {call.function}")
        return Signature(tuple(passings), self._blocks[Block(call.result)][0].type if call.result else "")

    def _checked(self, call: Call, unit: Unit, prototype: Prototype) -> Signature:
        declared = f"{unit.path.name} declares `{prototype.text}`"
        if len(call.arguments) != len(prototype.arguments):
            raise ValueError(f"{declared}, and the call is {call}. Give it as many arguments.")
        self.doubts += lint.swapped_arguments(call, prototype.names)
        typed = [one for one in prototype.arguments if one]
        asked = [prototype.result, *typed, *(one.pointee() for one in typed)]
        try:
            types = dict(zip(asked, unit.types(asked), strict=True))
        except ValueError:
            raise ValueError(f"{declared}. Call a function that takes numbers, arrays and structs.") from None
        passings = []
        for index, (argument, own) in enumerate(zip(call.arguments, prototype.arguments, strict=True)):
            title, block = f"argument {index + 1} of {call.function}", Block(argument.lstrip("&"))
            is_pointer = own is None or types[own].kind == POINTER or types[own].is_array
            if is_pointer == self._is_by_value(argument):
                advice = f"Write &{argument}." if is_pointer else "Only single inputs and parameters go by value."
                cause = f"{argument} goes {'by value' if is_pointer else 'by its address'}"
                raise ValueError(f"{declared}, and {cause}. {advice}")
            if own is None:
                self.unchecked.append(f"{title}, which points to void,")
            if block.name in TIMES:
                kind = types[own.pointee()].kind if own else "float64"
                if kind != "float64" and (is_pointer or kind != "float32"):
                    raise ValueError(f"{declared}, and {block.name} is a double. Check the order in the call.")
                passings.append(Passing() if is_pointer else Passing("float64", kind))
                continue
            signals = self._blocks[block]
            passings.append(Passing() if is_pointer else Passing(signals[0].type, signals[0].type))
            if own is None:
                self._place(block, layout.unchecked(signals))
            elif is_pointer:
                target = _target(types[own], types[own.pointee()], signals)
                self._place(block, layout.declared(signals, unit, own.pointee(), target, title, is_global=False))
            else:
                self._place(block, _by_value(signals[0], types[own], title))
        returned = types[prototype.result]
        if returned.kind in (STRUCT, OTHER) or (call.result and returned.kind == POINTER):
            raise ValueError(f"{declared}. It must return a number{'' if call.result else ', or nothing'}.")
        if not call.result:
            return Signature(tuple(passings))
        (signal,) = self._blocks[Block(call.result)]
        self._place(Block(call.result), _by_value(signal, returned, f"the result of {call.function}"))
        return Signature(tuple(passings), signal.type)

    def _place(self, block: Block, found: Layout) -> None:
        if self._layouts.setdefault(block, found) != found:
            raise ValueError(f"{block.name} has another layout in another call. Declare both arguments alike.")


def _by_value(signal: CSignal, c_type: CType, title: str) -> Layout:
    layout.check_type(signal, c_type, title)
    return layout.unchecked([signal])


def _target(argument: CType, pointee: CType, signals: Sequence[CSignal]) -> CType:
    """What an argument points to. Where C does not say to how many numbers, it is as many as the signals have."""
    if argument.is_array:
        return argument
    if pointee.kind in (STRUCT, POINTER, OTHER):
        return pointee
    rows = max(sum(signal.size for signal in signals) // pointee.numbers, 1)
    return pointee._replace(dimensions=(rows, *pointee.dimensions) if rows > 1 else pointee.dimensions)
