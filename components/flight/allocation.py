"""From a wanted torque or dipole to commands for wheels or rods."""

import math
from typing import Any

import numpy as np

from cosim.authoring.component import Component, built_in
from cosim.authoring.fields import Derived, Input, Output, Parameter, Value
from cosim.authoring.hooks import expands
from cosim.numerics.vectors import dot
from cosim.planning.builder import Builder

from ..directions import BODY_AXES, unit_rows
from ..least_squares import NEARLY_ZERO, solve_symmetric, with_outer_product

_MOST_MISALIGNMENT = math.radians(5)


def _share_out(axes: Any, wanted: Any, limits: Any, excluded: Any, failed: Any, command: Any) -> None:
    """The least commands along some axes that come nearest to a vector. At a limit, all shrink together."""
    matrix = NEARLY_ZERO
    for index in range(len(command)):
        if not (excluded[index] or failed[index]):
            matrix = with_outer_product(matrix, axes[index])
    multipliers, load = solve_symmetric(matrix, wanted), 1.0
    for index in range(len(command)):
        command[index] = 0.0 if excluded[index] or failed[index] else dot(axes[index], multipliers)
        load = max(load, abs(command[index]) / limits[index])
    for index in range(len(command)):
        command[index] /= load


class AlongAxes(Component):
    """Flight software that takes the `axes` of its actuator, unless it is given its own."""

    axes: Value

    @expands
    def _overlook_misalignment(self, builder: Builder) -> None:
        """Three axes that nearly lie along the body's are those, misaligned by an error that software cannot know."""
        builder.allow_changes("axes")
        if "axes" not in self.context.given and len(self.axes) == 3:
            lengths = np.linalg.norm(self.axes, axis=1)
            if np.all(np.diag(self.axes) >= math.cos(_MOST_MISALIGNMENT) * lengths):
                self.axes = BODY_AXES


@built_in
class WheelAllocation(AlongAxes):
    """The least motor torques that put a torque on the body, from the wheels that still work."""

    axes: Value = Parameter(
        ("wheels", 3), default=BODY_AXES, source="wheels.axes", doc="As it believes the wheels lie."
    )
    max_torque: Value = Parameter("wheels", "N*m", default=math.inf, above=0, doc="The torque keeps its direction.")
    excluded: Value = Parameter("wheels", default=False, dtype=bool, doc="Wheels that it leaves alone.")
    torque = Input(3, "N*m", summed=True, doc="Several sources add up.")
    failed = Input("wheels", default=False, dtype=bool, doc="It leaves these alone too.")
    command = Output("wheels", "N*m")
    _reactions = Derived(("wheels", 3))

    def configure(self) -> None:
        self._reactions = -unit_rows("axes", self.axes)

    def step(self, t: float, dt: float) -> None:
        _share_out(self._reactions, self.torque, self.max_torque, self.excluded, self.failed, self.command)


@built_in
class MagnetorquerAllocation(AlongAxes):
    """The least dipoles that add up to one in body axes, from the rods that still work."""

    axes: Value = Parameter(
        ("rods", 3), default=BODY_AXES, source="magnetorquers.axes", doc="As it believes the rods lie."
    )
    max_dipole: Value = Parameter("rods", "A*m^2", default=math.inf, above=0, doc="The dipole keeps its direction.")
    excluded: Value = Parameter("rods", default=False, dtype=bool, doc="Rods that it leaves alone.")
    dipole = Input(3, "A*m^2", summed=True, doc="Several sources add up.")
    failed = Input("rods", default=False, dtype=bool, doc="It leaves these alone too.")
    command = Output("rods", "A*m^2")
    _unit_axes = Derived(("rods", 3))

    def configure(self) -> None:
        self._unit_axes = unit_rows("axes", self.axes)

    def step(self, t: float, dt: float) -> None:
        _share_out(self._unit_axes, self.dipole, self.max_dipole, self.excluded, self.failed, self.command)
