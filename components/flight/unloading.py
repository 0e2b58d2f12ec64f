"""Takes momentum out of the wheels by an outside torque, which the attitude control then hands on to them."""

import math

from cosim.authoring.component import built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Derived, Input, Output, Parameter, Value
from cosim.numerics.vectors import Vector, add, cross, norm, scale, subtract

from ..directions import BODY_AXES, unit_rows
from .allocation import AlongAxes
from .magnetic import dipole_for


@built_in
class _Unloading(AlongAxes):
    axes: Value = Parameter(
        ("wheels", 3), default=BODY_AXES, source="wheels.axes", doc="As it believes the wheels lie."
    )
    spin_inertia: Value = Parameter("wheels", "kg*m^2", above=0, source="wheels.spin_inertia", doc="Of each wheel.")
    time_constant: Value = Parameter(unit="s", above=0, doc="In which the excess momentum should fall.")
    momentum_bias: Value = Parameter(3, "N*m*s", default=0, doc="What to keep, in body axes.")
    start_above: Value = Parameter(unit="N*m*s", default=0, at_least=0, doc="The excess at which it begins.")
    stop_below: Value = Parameter(unit="N*m*s", default=0, at_least=0, doc="And at which it ends.")
    speed = Input("wheels", "rad/s", doc="From a tachometer.")
    enabled = Input(dtype=bool, default=True)
    momentum = Output(3, "N*m*s", doc="Of the wheels, in body axes.")
    active = Output(dtype=bool)
    _momentum_per_speed = Derived(("wheels", 3), "kg*m^2")

    def configure(self) -> None:
        if self.stop_below > self.start_above:
            raise BadValue("stop_below", f"it must not be above `start_above`, which is {self.start_above:g} N*m*s.")
        self._momentum_per_speed = self.spin_inertia[:, None] * unit_rows("axes", self.axes)

    def wanted_torque(self) -> Vector:
        """The desaturation torque: minus the excess momentum over the time constant. Sets `momentum` and `active`."""
        momentum = (0.0, 0.0, 0.0)
        for wheel in range(len(self.speed)):
            momentum = add(momentum, scale(self.speed[wheel], self._momentum_per_speed[wheel]))
        self.momentum, excess = momentum, subtract(momentum, self.momentum_bias)
        self.active = self.enabled and norm(excess) > (self.stop_below if self.active else self.start_above)
        return scale(-1.0 / self.time_constant if self.active else 0.0, excess)


@built_in
class MagneticUnloading(_Unloading):
    """Unloads the wheels by magnetorquers."""

    field = Input(3, "T", doc="In body axes.")
    dipole = Output(3, "A*m^2")
    expected_torque = Output(3, "N*m", doc="Of that dipole in that field.")

    def step(self, t: float, dt: float) -> None:
        self.dipole = dipole_for(self.wanted_torque(), self.field)
        self.expected_torque = cross(self.dipole, self.field)


@built_in
class ThrusterUnloading(_Unloading):
    """Unloads the wheels by thrusters."""

    max_torque: Value = Parameter(unit="N*m", default=math.inf, above=0, doc="Keep it below that of the wheels.")
    torque = Output(3, "N*m", doc="For a ThrusterAllocation.")

    def step(self, t: float, dt: float) -> None:
        torque = self.wanted_torque()
        self.torque = scale(1.0 / max(norm(torque) / self.max_torque, 1.0), torque)
