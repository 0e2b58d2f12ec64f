"""A three-axis magnetometer."""

import numpy as np

from cosim.astro.magnetic import MU_0_OVER_4_PI, dipole_field
from cosim.astro.quaternions import rotate, to_body
from cosim.authoring.component import built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Derived, Input, Output, Parameter, Value
from cosim.numerics.vectors import add, times

from ..directions import BODY_AXES
from ..environment import MagneticField
from ..keys import require_from_start
from .chain import ErrorChain, Mounted


@built_in
class Magnetometer(ErrorChain, Mounted, unit="T", channels=3):
    """Measures the magnetic field, as the spacecraft's own iron and torquers distort it."""

    hard_iron: Value = Parameter(3, "T", default=0, doc="The spacecraft's own field, in body axes.")
    soft_iron: Value = Parameter((3, 3), default=BODY_AXES, doc="Multiplies the field, in body axes.")
    torquer_offset: Value = Parameter(3, "m", default=0, doc="From the sensor to the magnetorquers, if it sees them.")
    true_quaternion = Input(4, source="attitude.quaternion")
    true_field_gcrf = Input(3, "T", source=MagneticField.field_gcrf)
    torquer_dipole = Input(3, "A*m^2", source="magnetorquers.dipole", when="torquer_offset", doc="With that offset.")
    field = Output(3, "T", doc="In body axes.")
    _coupling = Derived((3, 3))

    def configure(self) -> None:
        super().configure()
        self.mount()
        require_from_start(self, "torquer_offset")
        if "torquer_offset" in self.context.given:
            if "parent" in self.context.given:
                raise BadValue("torquer_offset", "it would change as the sensor's `parent` moves. Keep one.")
            if not np.any(self.torquer_offset):
                message = "the sensor would sit inside the torquers. Give one like [0, 0, 20 cm]."
                raise BadValue("torquer_offset", message)
            self._coupling = [dipole_field(MU_0_OVER_4_PI * axis, self.torquer_offset) for axis in np.eye(3)]

    def step(self, t: float, dt: float) -> None:
        outside = add(to_body(self.true_quaternion, self.true_field_gcrf), times(self._coupling, self.torquer_dipole))
        sensed = to_body(self._actual, add(times(self.soft_iron, outside), self.hard_iron))
        for axis in range(3):
            self.field[axis] = self.measure(axis, sensed[axis])
        self.field = rotate(self._nominal, self.field)
        self.stamp(t, True)
