"""Conditions on any signal, such as `battery.state_of_charge < 30 %`, and the part that watches one."""

import math
import re
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cosim.authoring import values
from cosim.authoring.component import Component, built_in
from cosim.authoring.fields import Data, Field, Input, Option, Output, SampleTime, Value
from cosim.formats.numerals import is_number
from cosim.planning.builder import Builder
from cosim.units import ANY_UNIT, to_si

_SIZES = ("", "abs", "norm", "largest", "smallest")  # in the order in which `Watch.step` lists them
_FORMS = "Write it like `filter.valid`, `not eclipse.in_shadow` or `norm(filter.angular_velocity) < 1 deg/s`."
_SHARES = ("state_of_charge", "sunlit_fraction")  # signals that run from 0 to 1
_LONGEST = 1000  # characters
_SIGNAL = r"(?P<signal>[^\W\d][\w.-]*) ?(?:\[ ?(?P<element>\d{1,9}) ?\])?"
_FLAG = re.compile(rf"(?P<negation>not )?{_SIGNAL}")
_RELATION = r"(?P<relation><=|>=|==|!=|<|>|=|(?<= )is not |(?<= )is )"
_COMPARISON = re.compile(rf"(?:(?P<size>\w+) ?\( ?)?{_SIGNAL}(?(size) ?\)) ?{_RELATION} ?(?P<value>.+)")
_RELATIONS = {"=": "==", "is ": "==", "is not ": "!="}
# What a watch knows of its condition. It holds if the value lies within the bounds, or else if it `is_negated`.
_SLOT, _FIRST, _END, _SIZE, _LEAST, _MOST, _IS_NEGATED, _NEEDS_SAMPLE = range(8)


class Condition(NamedTuple):
    """As it was written. One with no `relation` is of a true-or-false signal."""

    signal: str
    element: int | None
    size: str
    relation: str
    value: str


def read_conditions(given: Any) -> tuple[Condition, ...]:
    """A condition, several joined by `and`, or a list of them. All must hold."""
    texts = list(given) if isinstance(given, list | tuple) else [given]
    if not texts or not all(isinstance(text, str) and len(text) <= _LONGEST for text in texts):
        raise ValueError(f"it takes conditions as text, each of up to {_LONGEST} characters. {_FORMS}")
    return tuple(_read(one) for text in texts for one in " ".join(text.split()).split(" and "))


def _read(text: str) -> Condition:
    if " or " in text:
        raise ValueError("a condition has no `or`. Write one entry for each alternative.")
    text = text.replace("≤", "<=").replace("≥", ">=").replace("≠", "!=")
    if not (match := _FLAG.fullmatch(text) or _COMPARISON.fullmatch(text)):
        raise ValueError(f"{text!r} is no condition. {_FORMS}")
    element = int(match["element"]) if match["element"] else None
    if match.re is _FLAG:
        return Condition(match["signal"], element, "", "", "false" if match["negation"] else "true")
    size = values.choice(match["size"], _SIZES[1:]) if match["size"] else ""
    return Condition(
        match["signal"], element, size, _RELATIONS.get(match["relation"], match["relation"]), match["value"]
    )


@built_in
class Watch(Component):
    """Puts a 1 into its own element of `met` while its condition holds."""

    like: Value = Option(lambda array: array, doc="An array with the shape and the kind of the signal.")
    slots: Value = Option(int)
    test: Value = Option(lambda numbers: numbers)
    signal = Input(unit=ANY_UNIT)
    met = Output(1)
    _signal_time = SampleTime("signal")
    _test = Data(1)

    def declare(self) -> Mapping[str, Field]:
        kind = {"b": bool, "i": int, "f": float}[self.like.dtype.kind]
        return {"signal": Input(self.like.shape or 1, ANY_UNIT, dtype=kind), "met": Output(self.slots)}

    def configure(self) -> None:
        self._test = np.array(self.test, float)

    def step(self, t: float, dt: float) -> None:
        test, elements = self._test, self.signal.ravel()
        value = squares = largest = 0.0
        smallest = math.inf
        for index in range(int(test[_FIRST]), int(test[_END])):
            value = 1.0 * elements[index]
            squares, largest, smallest = squares + value * value, max(largest, abs(value)), min(smallest, abs(value))
        value = (value, largest, math.sqrt(squares), largest, smallest)[int(test[_SIZE])]
        holds = (test[_LEAST] <= value <= test[_MOST]) != (test[_IS_NEGATED] > 0.0)
        is_known = self._signal_time > -math.inf or not test[_NEEDS_SAMPLE]
        self.met[int(test[_SLOT])] = 1.0 if holds and is_known else 0.0


def watch_for(condition: Condition, builder: Builder, slot: int, slots: int) -> Watch:
    """The part that watches a condition for the component that is expanding.

    A sampled signal is read as it was just before the tick. So it may depend on the mode without closing a loop.
    """
    signal = builder.signal(condition.signal)
    builder.allow_changes(signal.field)  # only its shape is read here
    source = builder[signal.node]
    field, like = source.fields[signal.field], np.zeros_like(source.values[signal.field])
    first, end = _elements(condition, like)
    is_sampled = not (source.is_continuous or field.is_constant)
    needs_sample = is_sampled and bool(source.timing.period_ns)
    test = [slot, first, end, _SIZES.index(condition.size), *_bounds(condition, field), needs_sample]
    connection = {"from": condition.signal, "delay": "1 ns" if is_sampled else 0}
    return Watch(like=like, slots=slots, test=test, inputs={"signal": connection})


def _elements(condition: Condition, like: Any) -> tuple[int, int]:
    name, element = condition.signal, condition.element
    if element is not None and element >= like.size:
        raise ValueError(f"{name} has no element {element}. Give one from 0 to {like.size - 1}.")
    if element is None and like.size > 1 and condition.size in ("", "abs"):
        remedy = (
            f"Compare `{name}[0]`, the length `norm({name})`, or the size of the `largest(...)` or `smallest(...)`."
        )
        raise ValueError(f"{name} has {like.size} elements. {remedy}")
    return (0, like.size) if element is None else (element, element + 1)


def _bounds(condition: Condition, field: Field) -> tuple[float, float, bool]:
    """The least and the greatest value, and whether the condition is that the signal lies outside them."""
    name, relation = condition.signal, condition.relation
    is_equality = relation in ("", "==", "!=")
    if not relation and field.dtype is not bool:
        example = f"{name} is {field.labels[0]}" if field.labels else f"{name} > 0 {field.unit}".strip()
        raise ValueError(f"{name} is not true or false. Compare it, like `{example}`.")
    if field.dtype is bool:
        if not is_equality:
            raise ValueError(f"{name} is true or false, and has no size. Write `{name}` or `not {name}`.")
        number = float(values.numbers(condition.value, "", bool))
    elif field.labels and is_equality and not condition.value.isdigit():
        number = field.labels.index(values.choice(condition.value, field.labels))
    elif is_equality and field.dtype is float:
        raise ValueError(f"{name} is a real number, which is hardly ever exactly equal to another. Use < or >.")
    else:
        number = _threshold(condition, field)
    if is_equality:
        return number, number, relation == "!="
    is_below = relation in ("<=", ">")  # `>` is the negation of `<=`, and `<` that of `>=`
    return (-math.inf if is_below else number), (number if is_below else math.inf), relation in ("<", ">")


def _threshold(condition: Condition, field: Field) -> float:
    """In SI. A bare number whose unit was forgotten would make the condition hold always, or never."""
    name, value = condition.signal, condition.value
    if re.fullmatch(r"[^\W\d][\w-]*\.[\w.-]+", value):
        remedy = "To compare two signals, give them to a `Compare` block, and name its `value` here."
        raise ValueError(f"a condition compares a signal with a number, and {value} is none. {remedy}")
    number = to_si(value, field.unit)
    if is_number(value) and name.rpartition(".")[2] in _SHARES and number > 1:
        raise ValueError(f"{name} runs from 0 to 1. Write a percentage with its sign, like {value} %.")
    if is_number(value) and field.unit == "rad" and 6.3 < abs(number) <= 360:
        cause = f"{name} is compared with {value} rad, since a bare number is SI."
        warnings.warn(f"{cause} If you meant deg, write {value} deg; if not, {value} rad.", stacklevel=1)
    return number
