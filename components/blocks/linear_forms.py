"""The forms in which a scenario gives a linear system, and the matrices that follow from each."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from cosim.astro.tables import Array
from cosim.authoring.errors import BadValue, under_key
from cosim.authoring.hooks import Neighbours
from cosim.authoring.values import shape_words

from . import state_space
from .signal_types import given_shape
from .state_space import StateSpace

FILTERS = ("low_pass", "high_pass", "notch")
# For each form, the keys that it needs and those that it may have.
FORMS = {
    "low_pass": (("low_pass",), ("order", "damping")),
    "high_pass": (("high_pass",), ("order", "damping")),
    "notch": (("notch",), ("width", "depth")),
    "denominator": (("numerator", "denominator"), ("domain",)),
    "a": (("a", "b", "c"), ("d", "domain")),
    "system": (("system",), ()),
}
FORM_KEYS = tuple(dict.fromkeys(key for needed, optional in FORMS.values() for key in (*needed, *optional)))
_CHOICES = "`low_pass`, `high_pass` or `notch`; `numerator` and `denominator`; `a`, `b`, `c` and `d`; or a `system`"


def form_of(given: Collection[str]) -> str:
    """The form that some keys choose. They must be all that it needs, and no others."""
    forms = [form for form, (needed, _) in FORMS.items() if any(key in given for key in needed)]
    if not forms:
        raise ValueError(f"it says of no system what it is. Give one of: {_CHOICES}.")
    needed, optional = FORMS[forms[0]]
    for key in FORM_KEYS:
        if key in given and key not in (*needed, *optional):
            raise BadValue(key, f"it does not go with `{needed[0]}`. Remove it, or put a second block behind this one.")
        if key in needed and key not in given:
            raise ValueError(f"its `{key}` is missing. This form needs {', '.join(needed)}.")
    return forms[0]


class Sizes(NamedTuple):
    states: int
    inputs: int
    outputs: int


def sizes_of(form: str, block: Any, neighbours: Neighbours) -> Sizes:
    """Known before any number is read. `block` has the options."""
    if form == "system":
        system = block.system.system
        sizes = Sizes(len(system.a), system.b.shape[1], len(system.c))
    elif form == "a":
        shapes = {key: given_shape(neighbours, key) or (1, 1) for key in "abc"}
        for key in (key for key, shape in shapes.items() if len(shape) != 2):
            raise BadValue(
                key, f"it takes a matrix as a list of rows, like [[0], [1]], not {shape_words(shapes[key])}."
            )
        sizes = Sizes(shapes["a"][0], shapes["b"][1], shapes["c"][0])
    elif form == "denominator":
        sizes = Sizes(math.prod(given_shape(neighbours, "denominator")) - 1, 1, 1)
    else:
        sizes = Sizes(2 if form == "notch" else order_of(block, neighbours.keys), 1, 1)
    if not sizes.states:
        raise BadValue(form, "the system has no poles. For a derivative add one; for a plain factor use a Gain.")
    if sizes.states > state_space.MOST_STATES:
        raise BadValue(form, f"the system has over {state_space.MOST_STATES:,} states. Reduce it.")
    return sizes


def order_of(block: Any, given: Collection[str]) -> int:
    """Of a low-pass or a high-pass."""
    if "damping" in given and block.order not in (None, 2):
        raise BadValue("damping", "only a filter of the order 2 has one damping ratio. Remove it, or the `order`.")
    return int(block.order or (2 if "damping" in given else 1))


class Design(NamedTuple):
    """What stays as it is through a run. `scale` is the frequency that the states of a transfer function go by."""

    form: str
    states: int
    scale: float


def as_given(design: Design, numbers: Any) -> StateSpace:
    """The system in its own domain. `numbers` has the parameters as attributes, and the option `system`."""
    form = design.form
    if form == "system":
        system: StateSpace = numbers.system.system
        return system
    if form == "a":
        return StateSpace(*(np.array(getattr(numbers, key)) for key in "abcd"))
    if form == "denominator":
        with under_key("denominator"):
            return state_space.from_coefficients(numbers.numerator, numbers.denominator, design.scale)
    frequency = float(getattr(numbers, form))
    if form == "notch":
        return state_space.notch(math.tau * frequency, _width(numbers) / (2 * frequency), float(numbers.depth))
    return state_space.butterworth(math.tau * frequency, design.states, form == "high_pass", float(numbers.damping))


def _width(numbers: Any) -> float:
    return float(numbers.width or numbers.notch)


def discretized(design: Design, numbers: Any, period: float, method: str) -> StateSpace:
    """A system in continuous time as a sampled one. Tustin's method keeps a filter's frequencies where they are."""
    system, step = as_given(design, numbers), period
    if design.form in FILTERS:
        frequency = _below_nyquist(design.form, float(getattr(numbers, design.form)), period)
        step = math.tan(math.pi * frequency * period) / (math.pi * frequency)
    if method == "zoh":
        return state_space.zero_order_hold(system, period)
    if design.form == "notch":
        width = _below_nyquist("width", _width(numbers), period)
        damping = math.tan(math.pi * width * period) / math.sin(math.tau * frequency * period)
        system = state_space.notch(math.tau * frequency, damping, float(numbers.depth))
    return state_space.tustin(system, step)


def _below_nyquist(key: str, frequency: float, period: float) -> float:
    rate = 1 / period
    if 2 * frequency < rate * (1 - 1e-12):
        return frequency
    alias = abs(frequency - rate * round(frequency / rate))
    seen = f" In its samples, a mode at that frequency shows at {alias:.6g} Hz." if key == "notch" else ""
    cause = f"{frequency:g} Hz is not below the Nyquist frequency, {rate / 2:g} Hz."
    raise BadValue(key, f"{cause}{seen} Give the block a higher rate, or none.")


def one_step_ahead(system: StateSpace) -> Array:
    """The matrix of a sampled system without a direct term, with the next tick's output in the place of this one's."""
    return StateSpace(system.a, system.b, system.c @ system.a, system.c @ system.b).matrix
