"""The push of air and of light on panels that sit on moving bodies."""

from collections.abc import Collection

from cosim.astro.quaternions import to_body
from cosim.authoring.component import Continuous, built_in
from cosim.authoring.fields import Data, Input, Option, Output, Value
from cosim.numerics.vectors import Vector, add, cross, times
from cosim.planning.builder import Builder
from cosim.units import ANY_UNIT

from ..bodies.connections import tap
from ..bodies.parents import find
from .panels import total_drag, total_solar_pressure
from .surface import AerodynamicTorque, Drag, SolarPressure, SolarPressureTorque


@built_in
class _OnABody(Continuous):
    """The force and the torque on one body's panels for a unit density or pressure, about the hub's origin."""

    body: Value = Option(str, doc="As the panels name it.")
    _direction_gcrf = Input(3, ANY_UNIT)
    _quaternion = Input(4)
    _pose = Input((4, 3))
    _panel_area = Input(unit="m^2", source="panels.area")  # has the Panels configured first
    _push = Output((2, 3))
    _faces = Data(2)

    def configure(self) -> None:
        self._faces = self.context.peer("panels").moving_faces[self.body]

    def _own_push(self, direction: Vector) -> tuple[Vector, Vector]:
        raise NotImplementedError

    def output(self, t: float) -> None:
        force, torque = self._own_push(to_body(self._quaternion, self._direction_gcrf))
        force = times(self._pose, force)
        self._push = force, add(times(self._pose, torque), cross(self._pose[3], force))


@built_in
class PanelsInAir(_OnABody):
    """Drag on the panels of one moving body."""

    def _own_push(self, direction: Vector) -> tuple[Vector, Vector]:
        return total_drag(self._faces, direction, 1.0)


@built_in
class PanelsInSunlight(_OnABody):
    """Solar pressure on the panels of one moving body."""

    def _own_push(self, direction: Vector) -> tuple[Vector, Vector]:
        return total_solar_pressure(self._faces, direction, 1.0)


def follow_panels(builder: Builder, attitude: str, joints: Collection[str]) -> None:
    """Has each force and torque on the Panels follow the bodies that carry them, and the whole's centre of mass."""
    if (panels := builder.peer("panels")) is None:
        return
    named = {panel["parent"] for panel in builder[panels].options.get("panels") or () if "parent" in panel}
    bodies = {name: body for name in sorted(named) if (body := find(builder, panels, name)) and body in joints}
    readers = {wire.target.node for wire in builder.out_of(panels) if wire.target.field == "_panel_area"}
    for number, surface in enumerate(builder[name] for name in sorted(readers)):
        in_air = isinstance(surface.component, Drag | AerodynamicTorque)
        if not (in_air or isinstance(surface.component, SolarPressure | SolarPressureTorque)):
            continue
        if "torque" in surface.fields:
            builder.connect(attitude, surface.name, _centre="centre_of_mass")
        field = "relative_velocity" if in_air else "sun_direction_gcrf"
        directions = [wire for wire in builder.into(surface.name) if wire.target.field == field]
        for index, (name, body) in enumerate(() if "area" in set(surface.keys) else bodies.items()):
            part = builder.add(f"panels_{number}_{index}", (PanelsInAir if in_air else PanelsInSunlight)(body=name))
            builder.connect(body, part, _quaternion="quaternion", _pose="_pose")
            builder.connect(part, surface.name, _moving="_push")
            for wire in directions:
                tap(builder, wire, part, "_direction_gcrf")
