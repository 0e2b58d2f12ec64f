"""The mode manager: a table of transitions decides which law is in charge."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.astro.quaternions import Quaternion, conjugate, multiply, to_rotation_vector, with_sign_of
from cosim.authoring.component import Component, built_in
from cosim.authoring.errors import BadValue, KeyPath
from cosim.authoring.fields import Data, Field, Input, Option, Output, Parameter, State, Value
from cosim.authoring.values import choice
from cosim.numerics.vectors import norm, vector

from ..instants import resolution
from ..keys import Readers, read_mappings
from .motion import quaternion_of

MODES = ("idle", "detumble", "sun", "nadir", "target", "inertial")
_DETUMBLE, _SUN, _NADIR, _TARGET, _INERTIAL = range(1, 6)

# What a transition can ask, in the order in which `step` lists the facts.
_SIZES = {"rate": "rad/s", "error": "rad", "momentum": "N*m*s"}
_FLAGS = ("attitude_known", "sun_seen", "target_visible")
_FACTS = len(_SIZES) + len(_FLAGS) + 1
_NEEDS = {"rate": "angular_velocity", "error": "quaternion", "momentum": "momentum", "sun_seen": "sun"}
_SIDES = ("above", "below")
# A row of the table: a flag for each mode that it leaves, the mode that it enters, its wait, and each fact's bounds.
_TO, _WAIT, _LEAST = len(MODES), len(MODES) + 1, len(MODES) + 2
_MOST = _LEAST + _FACTS
_MOST_TRANSITIONS = 32


def _read_mode(value: Any) -> str:
    return choice(value, MODES)


def _read_modes(value: Any) -> list[str]:
    return [_read_mode(mode) for mode in (value if isinstance(value, list | tuple) else [value])]


_KEYS: Readers = {
    "from": _read_modes,
    "to": _read_mode,
    **{f"{size}_{side}": Parameter(unit=unit, at_least=0) for size, unit in _SIZES.items() for side in _SIDES},
    **dict.fromkeys(_FLAGS, Parameter(dtype=bool)),
    **dict.fromkeys(("after", "for"), Parameter(unit="s", at_least=0)),
}


def _read_transitions(value: Any) -> list[dict[str, Any]]:
    if isinstance(value, list | tuple) and len(value) > _MOST_TRANSITIONS:
        raise ValueError(f"it takes up to {_MOST_TRANSITIONS}. Merge some: `from` takes a list of modes.")
    return read_mappings(value, _KEYS, ("to",), "{from: detumble, to: sun, rate_below: 1 deg/s}")


def _row(transition: Mapping[str, Any]) -> list[float]:
    leaves = [mode in transition.get("from", MODES) and mode != transition["to"] for mode in MODES]
    least = [transition.get(key, 0.0) for key in (*(f"{size}_above" for size in _SIZES), *_FLAGS, "after")]
    most = [transition.get(key, math.inf) for key in (*(f"{size}_below" for size in _SIZES), *_FLAGS)]
    return [*leaves, MODES.index(transition["to"]), transition.get("for", 0.0), *least, *most, math.inf]


def _guidance() -> Field:
    return Input(4, default=[0, 0, 0, 1], doc="From the guidance of that mode.")


@built_in
class ModeManager(Component):
    """Moves between modes by a list of transitions, and hands the present mode's reference to the controller."""

    initial: Value = Option(MODES, default="detumble")
    transitions: Value = Option(
        _read_transitions, doc=f"The first whose conditions all hold is taken. Each has some of {', '.join(_KEYS)}."
    )
    angular_velocity = Input(3, "rad/s", default=0)
    quaternion = Input(4, default=[0, 0, 0, 1])
    attitude_known = Input(dtype=bool, default=True, doc="While it is false, `pointing` is too.")
    sun = Input(3, default=0, doc="From a Sun sensor.")
    target_visible = Input(dtype=bool, default=False)
    momentum = Input(3, "N*m*s", default=0, doc="Of the wheels.")
    sun_reference = _guidance()
    nadir_reference = _guidance()
    nadir_rate_gcrf = Input(3, "rad/s", default=0)
    target_reference = _guidance()
    target_rate_gcrf = Input(3, "rad/s", default=0)
    inertial_reference = _guidance()
    inertial_rate_gcrf = Input(3, "rad/s", default=0)
    mode = Output(dtype=int, labels=MODES, doc=", ".join(f"{index} {mode}" for index, mode in enumerate(MODES)) + ".")
    detumbling = Output(dtype=bool, doc="Enables a BDot.")
    pointing = Output(dtype=bool, doc="Enables a controller: the mode has a reference, and the attitude is known.")
    reference = Output(4, default=[0, 0, 0, 1], doc="In a mode with none, it is `quaternion`.")
    reference_rate_gcrf = Output(3, "rad/s")
    _entered = State(unit="s")
    _met_since = State(_MOST_TRANSITIONS, "s", default=-1, doc="Below zero while a transition's conditions fail.")
    _table = Data(2)

    def _check_inputs(self) -> None:
        """Each mode that can be entered needs its reference, and each condition what it looks at."""
        connected = self.context.connected
        uses: list[tuple[KeyPath, str]] = [(("initial",), self.initial)]
        for index, transition in enumerate(self.transitions):
            uses += [(("transitions", index, key), transition[key] if key == "to" else key) for key in transition]
        for path, name in uses:
            name = name.removesuffix("_above").removesuffix("_below")
            needed = f"{name}_reference" if name in MODES[_SUN:] else _NEEDS.get(name, name if name in _FLAGS else "")
            if needed and needed not in connected:
                raise BadValue(path, f"it needs the input `{needed}`. Connect that.")

    def configure(self) -> None:
        self._check_inputs()
        self._table = np.reshape([_row(transition) for transition in self.transitions], (-1, _MOST + _FACTS))

    def initialize(self) -> None:
        self.mode = MODES.index(self.initial)

    def step(self, t: float, dt: float) -> None:
        last = quaternion_of(self.reference)
        self._choose_reference(last)
        error = norm(to_rotation_vector(multiply(conjugate(self.reference), self.quaternion)))
        sizes = (norm(self.angular_velocity), error, norm(self.momentum))
        flags = (1.0 * self.attitude_known, 1.0 * (norm(self.sun) > 0.0), 1.0 * self.target_visible)
        facts = (*sizes, *flags, t - self._entered + resolution(t))
        for index in range(len(self._table)):
            row = self._table[index]
            holds = row[self.mode] > 0.0
            for fact in range(_FACTS):
                holds = holds and row[_LEAST + fact] <= facts[fact] <= row[_MOST + fact]
            if not holds or self._met_since[index] < 0.0:
                self._met_since[index] = t if holds else -1.0
            if holds and t - self._met_since[index] + resolution(t) >= row[_WAIT]:
                self.mode, self._entered, self._met_since = int(row[_TO]), t, -1.0
                self._choose_reference(last)
                break
        self.detumbling, self.pointing = self.mode == _DETUMBLE, self.mode >= _SUN and self.attitude_known

    def _choose_reference(self, last: Quaternion) -> None:
        chosen, rate = self.quaternion, (0.0, 0.0, 0.0)
        if self.mode == _SUN:
            chosen = self.sun_reference
        elif self.mode == _NADIR:
            chosen, rate = self.nadir_reference, vector(self.nadir_rate_gcrf)
        elif self.mode == _TARGET:
            chosen, rate = self.target_reference, vector(self.target_rate_gcrf)
        elif self.mode == _INERTIAL:
            chosen, rate = self.inertial_reference, vector(self.inertial_rate_gcrf)
        self.reference, self.reference_rate_gcrf = with_sign_of(chosen, last), rate
