"""Magnetic torque rods and coils."""

import math
from typing import Any

import numpy as np

from cosim.astro.quaternions import to_body
from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Alarm, Derived, Input, Output, Parameter, State, Value
from cosim.authoring.hooks import chooses_class
from cosim.numerics.vectors import add, cross, scale

from ..directions import BODY_AXES, unit_rows
from ..environment import MagneticField
from ..instants import resolution
from ..later_keys import later_key
from .lag import check_lag, longest_lag_step

# The current comes on this long into a cycle, so that a magnetometer which ticks with the cycle finds it off.
_PAUSE = 1e-6


@built_in
class Magnetorquers(Continuous, role="magnetorquers"):
    """Rods or coils on any axes, which turn the spacecraft against the magnetic field.

    The torque is m × B. A rod is a resistor, so at a dipole m it draws max_power · (m / max_dipole)².
    """

    axes: Value = Parameter(("rods", 3), default=BODY_AXES, doc="Body axes, of any length.")
    max_dipole: Value = Parameter("rods", "A*m^2", default=math.inf, at_least=0)
    max_power: Value = Parameter("rods", "W", default=0, at_least=0, doc="What each draws at its `max_dipole`.")
    lag: Value = Parameter(
        "rods", "s", default=0, at_least=0, longest_step=longest_lag_step, doc="The time constant of the current."
    )
    duty_cycle: Value = Parameter(default=1, above=0, at_most=1, doc="The first share of each cycle, when they are on.")
    cycle: Value = Parameter(
        unit="s", default=1, at_least=1e-3, needs="duty_cycle", doc="Cycles are counted from the start."
    )
    failed: Value = Parameter("rods", default=False, dtype=bool, doc="A failed rod has no dipole.")
    command = Input("rods", "A*m^2", summed=True, doc="The dipole of each rod. Several sources add up.")
    quaternion = Input(4, source="attitude.quaternion")
    field_gcrf = Input(3, "T", source=MagneticField.field_gcrf)
    dipole = Output(3, "A*m^2", doc="Of all rods together, in body axes.")
    torque = Output(3, "N*m", target="attitude.torque")
    power = Output(
        unit="W", method="_draw", reads=["command"], target="power_bus.load", doc="The electrical draw of all rods."
    )
    _is_resting = State(dtype=bool)
    _switch = Alarm()
    _unit_axes = Derived(("rods", 3))
    _limit = Derived("rods", "A*m^2")
    _winding_loss = Derived("rods", "W/(A*m^2)^2")

    @chooses_class
    def _choose_lag(self) -> type | None:
        return LaggingMagnetorquers if "lag" in self.context.given else None

    def configure(self) -> None:
        check_lag(self)
        self._unit_axes = unit_rows("axes", self.axes)
        self._limit = np.where(self.failed, 0.0, self.max_dipole)
        max_power = later_key(self, "max_power")
        if np.any((max_power > 0) & np.isinf(self.max_dipole)):
            raise BadValue("max_power", "it is the draw at `max_dipole`, which is missing. Add that.")
        self._winding_loss = max_power / np.where(self.max_dipole > 0, self.max_dipole, np.inf) ** 2

    def output(self, t: float) -> None:
        dipole = (0.0, 0.0, 0.0)
        for rod in range(len(self.command)):
            dipole = add(dipole, scale(self._strength(rod), self._unit_axes[rod]))
        self.dipole, self.torque = dipole, cross(dipole, to_body(self.quaternion, self.field_gcrf))

    def update(self, t: float) -> None:
        now = t + max(0.1 * _PAUSE, resolution(t))  # so that rounding cannot leave a switch that is due still ahead
        start = self.cycle * math.floor(now / self.cycle)
        pause = max(_PAUSE, 10.0 * resolution(start + self.cycle))
        end = start + pause + self.duty_cycle * self.cycle
        if end + pause >= start + self.cycle:
            self._is_resting, switch = False, math.inf
        elif now < start + pause:
            self._is_resting, switch = True, start + pause
        elif now < end:
            self._is_resting, switch = False, end
        else:
            self._is_resting, switch = True, start + self.cycle + pause
        self._switch = switch

    def _draw(self, t: float) -> None:
        power = 0.0
        for rod in range(len(self.command)):
            strength = self._strength(rod)
            power += strength * strength * self._winding_loss[rod]
        self.power = power

    def _clipped_command(self, rod: int) -> float:
        return 0.0 if self._is_resting else min(max(self.command[rod], -self._limit[rod]), self._limit[rod])

    def _strength(self, rod: int) -> float:
        return self._clipped_command(rod)


@built_in
class LaggingMagnetorquers(Magnetorquers):
    """Rods with a `lag`, which alone need a state for their currents."""

    _lagging_dipole = State("rods", "A*m^2")

    def derivative(self, t: float, rate: Any) -> None:
        for rod in range(len(self.command)):
            rate._lagging_dipole[rod] = (self._clipped_command(rod) - self._lagging_dipole[rod]) / self.lag[rod]

    def _strength(self, rod: int) -> float:
        return self._lagging_dipole[rod]
