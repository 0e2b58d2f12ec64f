"""The parts by which `Modes` reads the guidance of each mode, and switches laws on and off."""

from collections.abc import Mapping

import numpy as np

from cosim.authoring.component import Component, built_in
from cosim.authoring.errors import suggestion
from cosim.authoring.fields import Data, Field, Input, Option, Output, Value
from cosim.planning.builder import Builder

from .following import Following

# The columns of what a guidance offers.
QUATERNION, RATE, ACCELERATION, TIME, IS_VALID, OFFER_WIDTH = 0, 4, 7, 10, 11, 12


@built_in
class Offer(Following):
    """Puts a guidance into its own row of `offers`, as of this tick."""

    slot: Value = Option(int)
    slots: Value = Option(int)
    offers = Output((1, OFFER_WIDTH))
    _slot = Data(1)

    def declare(self) -> Mapping[str, Field]:
        return {"offers": Output((self.slots, OFFER_WIDTH))}

    def configure(self) -> None:
        self._slot = np.array([self.slot], float)

    def step(self, t: float, dt: float) -> None:
        row = self.offers[int(self._slot[0])]
        row[IS_VALID] = 1.0 if self.has_goal() else 0.0
        if self.has_goal():
            goal = self.goal_at(t)
            row[QUATERNION + 3], row[TIME] = goal.quaternion[3], t
            for axis in range(3):
                row[QUATERNION + axis], row[RATE + axis] = goal.quaternion[axis], goal.rate[axis]
                row[ACCELERATION + axis] = goal.acceleration[axis]


@built_in
class Enabler(Component):
    """Whether the mode is one of those that enable a law, and the law's own connection agrees."""

    is_enabling: Value = Option(list, doc="For each mode.")
    mode = Input(dtype=int)
    enabled = Input(dtype=bool, default=True)
    on = Output(dtype=bool)
    _is_enabling = Data(1)

    def configure(self) -> None:
        self._is_enabling = np.array(self.is_enabling, float)

    def step(self, t: float, dt: float) -> None:
        self.on = self.enabled and self._is_enabling[self.mode] > 0.0


def switch_of(builder: Builder, law: str) -> tuple[str, str]:
    """The component and the true-or-false input that an entry of `enables` stands for."""
    owner, _, key = law.rpartition(".")
    for name, field in ((builder.find(law), "enabled"), (builder.find(owner), key)):
        if name and field in _switches(builder, name):
            return name, field
    known = [name for name in builder if "enabled" in _switches(builder, name)]
    cause = f"{law!r} is no component with an input `enabled`, and no other true-or-false input."
    raise ValueError(f"{cause}{suggestion(law, known)}")


def _switches(builder: Builder, name: str) -> list[str]:
    node = builder[name]
    return [key for key in node.public(Input) if node.fields[key].dtype is bool and node.values[key].size == 1]
