"""The base of components that follow a guidance which the scenario names."""

import math
from typing import Any

from cosim.astro.quaternions import rotate
from cosim.authoring.component import Component, built_in
from cosim.authoring.errors import suggestion
from cosim.authoring.fields import Input, Output, SampleTime, State
from cosim.numerics.vectors import add, vector
from cosim.planning.builder import Builder

from .motion import Turning, quaternion_of, turned_on

# For each input of a follower, the names under which a guidance may offer it.
_OFFERS = {
    "_goal": ("reference", "quaternion"),
    "_goal_rate_gcrf": ("reference_rate_gcrf", "angular_velocity_gcrf"),
    "_goal_rate": ("angular_velocity",),
    "_goal_acceleration_gcrf": ("reference_acceleration_gcrf", "angular_acceleration_gcrf"),
    "_is_goal_valid": ("valid",),
}


@built_in
class Following(Component):
    """Reads a guidance, and makes up for the age of its sample."""

    _goal = Input(4, default=[0, 0, 0, 1])
    _goal_rate_gcrf = Input(3, "rad/s", default=0)
    _goal_rate = Input(3, "rad/s", default=0, doc="In the goal's own axes, from a guidance that has none in GCRF.")
    _goal_acceleration_gcrf = Input(3, "rad/s^2", default=0)
    _is_goal_valid = Input(dtype=bool, default=True)
    _goal_time = SampleTime("_goal")

    def has_goal(self) -> bool:
        """Whether the guidance has given a sample, and that is valid."""
        return self._is_goal_valid and self._goal_time > -math.inf

    def goal_at(self, t: float) -> Turning:
        """The guidance's attitude, carried on from its sample time to the time `t`."""
        rate = add(self._goal_rate_gcrf, rotate(self._goal, self._goal_rate))
        sample = Turning(quaternion_of(self._goal), rate, vector(self._goal_acceleration_gcrf))
        return turned_on(sample, t - self._goal_time)


def read_name(value: Any) -> str:
    """The name of a component, as the scenario lists it."""
    if not isinstance(value, str):
        raise ValueError("must be the name under which a component stands among the `components`, like to_sun.")
    return value.strip()


def connect_guidance(builder: Builder, guidance: str, follower: str) -> None:
    """Feeds a `Following` component from the one that the scenario calls `guidance`."""
    name = builder.find(guidance)
    if name is None or "_goal" not in (offers := _offers(builder, name)):
        known = [other for other in builder if "_goal" in _offers(builder, other) and other != builder.name]
        cause = f"{guidance!r} is no component that gives a `quaternion` or a `reference`."
        raise ValueError(f"{cause}{suggestion(guidance, known)}")
    if "_goal_rate_gcrf" in offers:
        offers.pop("_goal_rate", None)
    builder.connect(name, follower, **offers)


def _offers(builder: Builder, name: str) -> dict[str, str]:
    signals = builder[name].public(Output, State)
    found = {key: [signal for signal in choices if signal in signals] for key, choices in _OFFERS.items()}
    return {key: signals[0] for key, signals in found.items() if signals}
