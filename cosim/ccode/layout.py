"""Where the signals of one variable or argument lie: by C's rules from their order, or as the compiler says."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from cosim.authoring.errors import BadValue

from .declarations import STRUCT, CType, Expression, Unit
from .signals import PARAMETERS, RECEIVE, SEND, CSignal


class Layout(NamedTuple):
    """The size of a variable or an argument, and the offset of each of its signals, in bytes."""

    size: int
    offsets: dict[str, int]


def in_order(signals: Sequence[CSignal]) -> Layout:
    """As a struct with these members: each starts at a multiple of its type's size, and so would a next struct."""
    offsets, end = {}, 0
    for signal in signals:
        offsets[signal.name] = end + -end % signal.stored_as.itemsize
        end = offsets[signal.name] + signal.byte_count
    return Layout(end + -end % max(signal.stored_as.itemsize for signal in signals), offsets)


def unchecked(signals: Sequence[CSignal]) -> Layout:
    """For code whose declarations are not at hand."""
    for signal in signals:
        _check_order(signal, ())
        if signal.member:
            raise _refusal(signal, "without a declared struct, signals lie in the order given. Remove `member`.")
    return in_order(signals)


def declared(
    signals: Sequence[CSignal], unit: Unit, whole: Expression, c_type: CType, title: str, is_global: bool
) -> Layout:
    """For something of a type in C, which messages call `title`. Raises BadValue if the signals do not fit."""
    if len(signals) == 1 and not signals[0].member and (len(signals[0].shape) == 1 or signals[0].order):
        c_type = _as_numbers(signals[0], unit, whole, c_type, title)
    if c_type.kind == STRUCT and not c_type.dimensions:
        layout = _by_name(signals, unit, whole, c_type, title, is_global)
    else:
        layout = _as_array(signals, c_type, title)
    for signal in signals if c_type.is_const else ():
        if is_global:
            raise _refusal(signal, f"{title} is const, so nothing can set it. Remove that word in C.")
        if signal.key == RECEIVE:
            raise _refusal(signal, f"{title} is const, so the function cannot set it. Check the order in the call.")
    return layout


def _as_numbers(signal: CSignal, unit: Unit, place: Expression, c_type: CType, title: str) -> CType:
    """A struct of just the signal's floats, like {x, y, z}, counts as their array. Any other type stays as it is."""
    may_fit = c_type.kind == STRUCT and c_type.size == signal.byte_count and signal.stored_as.kind == "f"
    if not (may_fit and signal.size > 1 and unit.is_all_of(place, signal.stored_as, signal.size)):
        return c_type
    if signal.size == 4 and _starts_with_scalar(unit, place, signal.stored_as.itemsize):
        cause = f"{title} starts with w, and a quaternion in cosim is (x, y, z, w)"
        raise _refusal(signal, f"{cause}. Pass an array to a small C function that fills the struct.")
    return c_type._replace(kind=signal.type, dimensions=(signal.size,))


def _starts_with_scalar(unit: Unit, place: Expression, size: int) -> bool:
    try:
        (scalar,) = unit.types([place.member("w")])
    except ValueError:
        return False
    return scalar.offset == 0 and scalar.size == size


def _refusal(signal: CSignal, message: str) -> BadValue:
    return BadValue((signal.key, signal.name), message)


def check_type(signal: CSignal, c_type: CType, title: str) -> None:
    if c_type.kind == signal.type or (signal.type == "bool" and c_type.kind in ("uint8", "int8")):
        return
    advice = f"Write `type: {c_type.kind}`."
    if not c_type.kind[-1].isdigit() and c_type.kind != "bool":
        advice = "List its numbers, like `member: bus.speed`." if c_type.kind == STRUCT else "Pass plain numbers."
    raise _refusal(signal, f"it is {signal.type} here, and {title} is {c_type}. {advice}")


def _check_shape(signal: CSignal, c_type: CType, title: str) -> None:
    shape = tuple(size for size in signal.shape if size > 1)
    dimensions = c_type.dimensions[::-1] if signal.order == "column" else c_type.dimensions
    if signal.size != c_type.numbers or (len(shape) > 1 and len(dimensions) > 1 and shape != dimensions):
        wanted = list(dimensions) if len(dimensions) > 1 else c_type.numbers
        advice = f"Write `shape: {wanted}`." if dimensions else "Remove `shape`."
        here = "×".join(map(str, signal.shape)) or "one number"
        raise _refusal(signal, f"its shape is {here} here, and {title} is {c_type}. {advice}")
    _check_order(signal, dimensions)


def _check_order(signal: CSignal, dimensions: tuple[int, ...]) -> None:
    if sum(size > 1 for size in signal.shape) > 1 and len(dimensions) < 2 and not signal.order:
        cause = "nothing tells whether C keeps this matrix by rows or by columns"
        raise _refusal(signal, f"{cause}. Add `order: row`, or `order: column`, which is Simulink's default.")


def _as_array(signals: Sequence[CSignal], c_type: CType, title: str) -> Layout:
    """The signals follow each other in one array."""
    for signal in signals:
        check_type(signal, c_type, title)
        if signal.member:
            raise _refusal(signal, f"{title} is {c_type}, which has no members. Remove `member`.")
    if len(signals) == 1:
        _check_shape(signals[0], c_type, title)
        return in_order(signals)
    if (count := sum(signal.size for signal in signals)) != c_type.numbers:
        raise BadValue(signals[0].key, f"it has {count} numbers, and {title} is {c_type}. List them all, in order.")
    return unchecked(signals)


def _by_name(
    signals: Sequence[CSignal], unit: Unit, whole: Expression, c_type: CType, title: str, is_global: bool
) -> Layout:
    members = [whole.member(signal.member or signal.name) for signal in signals]
    try:
        types = unit.types(members)
    except ValueError:
        for signal, member in zip(signals, members, strict=True):
            _require_member(signal, unit, member, title)
        raise
    spans = {}
    for signal, member, own in zip(signals, members, types, strict=True):
        found = _as_numbers(signal, unit, member, own, f"{member.text} in {title}")
        check_type(signal, found, f"{member.text} in {title}")
        _check_shape(signal, found, f"{member.text} in {title}")
        spans[signal.name] = range(found.offset, found.offset + found.size)
        if not found.offset + found.size <= c_type.size:
            raise _refusal(signal, f"{member.text} lies beyond the end of {title}. Correct its index.")
    for one, other in combinations((signal for signal in signals if signal.key != RECEIVE), 2):
        if spans[one.name].start in spans[other.name] or spans[other.name].start in spans[one.name]:
            raise _refusal(other, f"it would overwrite {one.name} in {title}. Give each a member of its own.")
    # A global's parameters have values of their own, and outputs need not be read.
    keys = {signal.key for signal in signals}
    if keys == {SEND} or (keys == {PARAMETERS} and not is_global):
        for offset in unit.first_members(whole, c_type.size, sum(signal.size for signal in signals) + 1):
            if not any(offset in span for span in spans.values()):
                before = max(((span.start, name) for name, span in spans.items() if span.start < offset), default=None)
                place = f"after {before[1]}" if before else "at its start"
                raise BadValue(signals[0].key, f"{title} has a member {place} that nothing would set. List it too.")
    return Layout(c_type.size, {name: span.start for name, span in spans.items()})


def _require_member(signal: CSignal, unit: Unit, member: Expression, title: str) -> None:
    try:
        unit.types([member])
    except ValueError as error:
        if "bit-field" in str(error):
            raise _refusal(signal, f"{member.text} in {title} is a bit-field. Make it a whole integer.") from None
        raise _refusal(signal, f"{title} has no member {member.text}. Give its name in C as `member`.") from None
