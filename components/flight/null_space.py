"""Holds the speeds of redundant wheels, by torques that cancel on the body."""

import math
import warnings

import numpy as np

from cosim.authoring.component import Component, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Data, Input, Output, Parameter, Value
from cosim.numerics.vectors import add, dot, scale

from ..directions import unit_rows
from ..least_squares import NEARLY_ZERO, solve_symmetric, with_outer_product

_LEAST_SHARE, _FAIR_SHARE = 0.1, 0.5  # of the target's momenta in the null space: less is refused, or warned of


def _in_rpm(speeds: Value) -> str:
    return f'"{(speeds * 30.0 / math.pi).round().astype(int).tolist()} rpm"'


@built_in
class NullSpaceControl(Component):
    """Keeps redundant wheels near target speeds, and so away from zero, where their friction changes its sign.

    command = -N I (speed - target_speed) / time_constant, where I has the spin inertias, and N = 1 - A⁺A projects onto
    the null space of the axes A of the wheels that work. So it puts no torque on the body. Add it to the allocation's
    command, at the wheels. Friction keeps the speeds short of their targets by friction × time_constant / I.
    """

    axes: Value = Parameter(("wheels", 3), source="wheels.axes", doc="As the wheels have them.")
    spin_inertia: Value = Parameter("wheels", "kg*m^2", above=0, source="wheels.spin_inertia", doc="Of each wheel.")
    target_speed: Value = Parameter("wheels", "rad/s", doc="Only the part whose momenta cancel can be held.")
    time_constant: Value = Parameter(unit="s", default=10, above=0, doc="In which the speeds approach their targets.")
    max_torque: Value = Parameter(unit="N*m", default=math.inf, above=0, doc="On any wheel. All shrink together.")
    excluded: Value = Parameter("wheels", default=False, dtype=bool, doc="Wheels that it leaves alone.")
    speed = Input("wheels", "rad/s", doc="From a tachometer.")
    failed = Input("wheels", default=False, dtype=bool, doc="It leaves these alone too.")
    enabled = Input(dtype=bool, default=True, doc="While it is false, it asks for nothing.")
    command = Output("wheels", "N*m", doc="The motor torques.")
    _unit_axes = Data(2)

    def configure(self) -> None:
        self._unit_axes = axes = unit_rows("axes", self.axes)
        projection = np.eye(len(axes)) - axes @ np.linalg.pinv(axes, 1e-6)
        if projection.trace() < 0.5:
            raise BadValue("axes", f"these {len(axes)} wheels have no null space: any torque moves the body. Add one.")
        if self.time_constant < (period := self.context.period or 0.0):
            cause = f"it is shorter than the law's period of {period:g} s, so the speeds would overshoot or diverge."
            raise BadValue("time_constant", f"{cause} Make it several periods long, or raise the rate.")
        wanted = self.spin_inertia * self.target_speed
        held = projection @ wanted
        if np.linalg.norm(held) >= _FAIR_SHARE * np.linalg.norm(wanted):
            return
        pattern = projection[projection.diagonal().round(9).argmax()] / self.spin_inertia
        example = _in_rpm(pattern / np.abs(pattern).max() * np.abs(self.target_speed).max())
        remedy = f"Give some that cancel, like {example}."
        if np.linalg.norm(held) < _LEAST_SHARE * np.linalg.norm(wanted):
            raise BadValue("target_speed", f"these speeds would turn the body. {remedy}")
        cause = f"{self.context.name}.target_speed mostly turns the body, so it holds only"
        warnings.warn(f"{cause} {_in_rpm(held / self.spin_inertia)} of it. {remedy}", stacklevel=1)

    def step(self, t: float, dt: float) -> None:
        matrix, on_body = NEARLY_ZERO, (0.0, 0.0, 0.0)
        for wheel in range(len(self.command)):
            self.command[wheel] = 0.0
            if self._is_used(wheel):
                shortfall = self.spin_inertia[wheel] * (self.target_speed[wheel] - self.speed[wheel])
                self.command[wheel] = shortfall / self.time_constant
                matrix = with_outer_product(matrix, self._unit_axes[wheel])
                on_body = add(on_body, scale(self.command[wheel], self._unit_axes[wheel]))
        multipliers, load = solve_symmetric(matrix, on_body), 1.0
        for wheel in range(len(self.command)):
            if self._is_used(wheel):
                self.command[wheel] -= dot(self._unit_axes[wheel], multipliers)
                load = max(load, abs(self.command[wheel]) / self.max_torque)
        for wheel in range(len(self.command)):
            self.command[wheel] /= load

    def _is_used(self, wheel: int) -> bool:
        return self.enabled and not (self.excluded[wheel] or self.failed[wheel])
