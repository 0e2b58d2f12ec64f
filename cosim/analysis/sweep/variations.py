"""Reads what a sweep varies: its values on a grid, or their distribution."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cosim.authoring import values
from cosim.authoring.errors import Place, refusing, suggestion
from cosim.numerics.random import stream_state, uniform
from cosim.results.channels import element_names
from cosim.scenario import document
from cosim.scenario.metrics import written_unit
from cosim.units import parse_unit

from .arguments import Arguments, as_lists, common_unit, leaves, read_ends, with_unit_inside
from .distributions import Law
from .nominals import Element, Nominals, with_unit

MOST_RUNS = 1_000_000
_FORMS = {
    "linspace": ["FIRST, LAST, COUNT"],
    "geomspace": ["FIRST, LAST, COUNT"],
    "normal": ["MEAN, DEVIATION"],
    "truncated_normal": ["MEAN, DEVIATION, SIGMAS", "MEAN, DEVIATION, LOW, HIGH"],
    "uniform": ["LOW, HIGH"],
    "within": ["MEAN, TOLERANCE"],
    "loguniform": ["LOW, HIGH"],
    "uniform_attitude": [""],
    "uniform_direction": ["", "LENGTH"],
    "misaligned": ["NOMINAL, DEVIATION"],
    "choice": ["A, B, ..."],
}


@dataclass(frozen=True)
class Variation:
    """`options` are a grid's values, or those of a choice. Another distribution has a `law`, which draws in SI.

    `unit` is the one that was typed, if any. `inertia` is the key of the inertia matrix that this varies all or a
    part of, if it does. `has_twin` is false where the scenario gives only that matrix's diagonal.
    """

    key: str
    text: str
    place: Place
    unit: str = ""
    options: Sequence[Any] = ()
    distribution: str = ""
    law: Law | None = None
    inertia: str = ""
    has_twin: bool = True

    def draw(self, seed: int, attempt: int = 0) -> Any:
        """From a stream of the key's own, so that varying another key as well changes none of its values."""
        stream = stream_state(seed, f"--vary {self.key}" + (f" attempt {attempt}" if attempt else ""))
        if self.law is None:
            return self.options[int(uniform(stream) * len(self.options))]
        drawn = self.law(stream)
        if self.inertia == self.key and np.ndim(drawn) == 2:
            drawn = np.triu(drawn) + np.triu(drawn, 1).T
        return with_unit(drawn, self.unit)


def read_variation(text: str, nominals: Nominals) -> Variation:
    """From KEY=VALUES, as `--vary` takes it."""
    key, equals, rest = (part.strip() for part in text.partition("="))
    with refusing(place := Place(f"--vary {text[:80]}")):
        if not (key and equals and rest):
            raise ValueError("write it as KEY=VALUES, like gyro.rate=10Hz,20Hz or 'orbit.mass=normal(50kg,2kg)'.")
        return _from_text(_blank(key, rest, place, nominals), rest, nominals)


def variation_of(key: str, given: Any, nominals: Nominals) -> Variation:
    """From Python: a list of values, or text as `--vary` takes it."""
    with refusing(place := Place(f"vary[{key!r}]")):
        if isinstance(given, str):
            return _from_text(_blank(key, given.strip(), place, nominals), given.strip(), nominals)
        options = [] if isinstance(given, Mapping) or not isinstance(given, Iterable) else as_lists(list(given))
        if not options:
            raise ValueError('it has no values. Give a list like ["1 Hz", "2 Hz"], or text like "normal(0, 1)".')
        blank = _blank(key, ",".join(map(_text, options)), place, nominals)
        return replace(blank, unit=common_unit(options), options=options)


def _blank(key: str, text: str, place: Place, nominals: Nominals) -> Variation:
    """A variation that has no values yet."""
    whole, indices = Element.of(key)
    is_in_inertia = 1 <= len(indices) <= 2 and nominals.is_inertia(whole, None, place)
    if not is_in_inertia:
        return Variation(key, f"{key}={text}", place)
    return Variation(key, f"{key}={text}", place, inertia=whole, has_twin=np.ndim(nominals.value(whole, place)) == 2)


def _from_text(blank: Variation, text: str, nominals: Nominals) -> Variation:
    call = re.fullmatch(r"(\w+)\s*\((.*)\)", text, re.DOTALL)
    name, inside = (call[1].lower(), call[2]) if call else ("", text)
    if call and name not in _FORMS:
        raise ValueError(f"{call[1]} is no range or distribution.{suggestion(name, _FORMS)}")
    if call and blank.key == "seed":
        raise ValueError("each run has a seed of its own already. Give runs=, or list the seeds.")
    if name in ("", "choice"):
        options = [_value(item) for item in _split(inside)]
        return replace(blank, unit=common_unit(options), options=options, distribution=name)
    items = [_value(item) for item in _split(inside)] if inside.strip() else []
    if len(items) not in (len(form.split()) for form in _FORMS[name]):
        raise ValueError(f"write it as {' or '.join(f'{name}({form})' for form in _FORMS[name])}.")
    if has_nominal := items[:1] == ["nominal"]:
        own = as_lists(nominals.value(blank.key, blank.place))
        items[0] = (isinstance(own, str) and with_unit_inside(own)) or own
    if nominals.may_be_difference(blank.key, blank.place):
        # Computed values reach the scenario in SI, with the offset already added.
        for unit in (unit for unit in map(written_unit, leaves(items)) if parse_unit(unit).offset):
            raise ValueError(f"a range in {unit} would be read as absolute temperatures. Give it in K.")
    if name.endswith("space"):
        return _spaced(blank, name, items)
    shape = max((np.array(item, object).shape for item in items[:2]), key=len, default=())
    is_inertia = nominals.is_inertia(blank.key, shape, blank.place)
    law, unit = Arguments(name, items, has_nominal).law(blank.key, is_inertia)
    return replace(blank, unit=unit, distribution=name, law=law, inertia=blank.key if is_inertia else blank.inertia)


def _split(text: str) -> list[str]:
    """At the commas that no bracket or quotation holds."""
    items, depth = [""], 0
    for token in re.findall(r"\"[^\"]*\"|'[^']*'|.", text, re.DOTALL):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += token
    if depth or not all(item.strip() for item in items):
        raise ValueError("a bracket is not closed, or a value is missing between the commas. Write values like 1,2,3.")
    return [item.strip() for item in items]


def _value(text: str) -> Any:
    if elements := with_unit_inside(text):
        return elements
    if re.fullmatch(r"[-+]?[\d.]+(:[-+]?[\d.]+)+\D*", text):
        raise ValueError(f"{text} is no value. For a range, write linspace({_FORMS['linspace'][0]}).")
    return document.parse_value(text)


def _spaced(blank: Variation, name: str, items: list[Any]) -> Variation:
    first, last, unit = read_ends(name, items[:2])
    if not 2 <= (count := values.whole_number(items[2])) <= MOST_RUNS:
        raise ValueError(f"{items[2]} is no count. Give one from 2 to {MOST_RUNS:,}.")
    # To 12 digits, so that 0.3 is 0.3, and 4 Hz ticks with the other clocks.
    options = [with_unit(point, unit, ".12g") for point in getattr(np, name)(first, last, count)]
    return replace(blank, unit=unit, options=options)


def cells(variation: Variation, value: Any) -> dict[str, Any]:
    """A value for the summary: in SI with a column for each element, or else as text."""
    if type(value) is int:
        return {variation.key: value}
    try:
        if not any(isinstance(leaf, bool) for leaf in leaves(value)):
            array = values.numbers(value, variation.unit)
            return dict(zip(element_names(variation.key, array.shape), array.ravel().tolist(), strict=True))
    except ValueError:
        pass
    return {variation.key: _text(value)}


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    return json.dumps(value) if isinstance(value, bool | None) else str(value)
