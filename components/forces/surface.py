"""Drag and solar pressure, as forces and as torques, on a sphere or on the spacecraft's panels."""

from collections.abc import Mapping
from typing import ClassVar

from cosim.astro.atmosphere import drag_acceleration
from cosim.astro.quaternions import rotate, to_body
from cosim.astro.sunlight import SOLAR_PRESSURE, solar_pressure_acceleration, solar_pressure_at
from cosim.authoring.component import Continuous, built_in, traits_of
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Data, Field, Input, Output, Parameter, Part, Value
from cosim.numerics.vectors import Vector, add, cross, scale, subtract

from ..environment import Atmosphere, Eclipse, Sun
from ..environment.atmosphere import ATMOSPHERES
from ..keys import is_changed
from .panels import total_drag, total_solar_pressure


@built_in
class _OnASurface(Continuous):
    """With an `area` the body is a sphere, and a force on it leaves the orbit free of the attitude."""

    area: Value = Parameter(unit="m^2", default=0, above=0, doc="Of a sphere. Without it, the Panels are used.")
    quaternion = Input(4, default=[0, 0, 0, 1], doc="The attitude's, where it is needed.")
    _panel_area = Input(unit="m^2", default=0, source="panels.area")  # has the Panels configured first
    _faces = Data(2)
    _moving = Input((2, 3), summed=True, doc="The force and the torque on moving panels, for a unit strength.")
    _centre = Input(3, "m", default=0, doc="The whole's centre of mass, from the hub's.")
    _sphere_keys: ClassVar[tuple[str, ...]] = ()
    _is_torque: ClassVar[bool] = False

    def declare(self) -> Mapping[str, Field]:
        if "area" in self.context.given and not self._is_torque:
            return {}
        return {"quaternion": Input(4, default=[0, 0, 0, 1], source="attitude.quaternion")}

    def configure(self) -> None:
        context, is_torque = self.context, self._is_torque
        if "area" not in context.given:
            if (panels := context.peer("panels")) is None:
                raise BadValue((), "it has no surface. Give it an `area`, or add `{type: Panels}` to the spacecraft.")
            for key in filter(self._is_set, () if self.area else self._sphere_keys):
                raise BadValue(key, "it is a sphere's, and the Panels have their own. Remove it, or give an `area`.")
            self._faces = panels._faces
        elif is_torque and "centre_of_pressure" not in context.given:
            raise BadValue((), "a sphere's torque needs its `centre_of_pressure`. Add it, or use Panels and no `area`.")
        is_turned = context.peer("attitude") is not None or "quaternion" in self.context.connected
        if not is_turned and (is_torque or "area" not in context.given):
            raise BadValue((), "it needs the spacecraft's attitude. Add one.")
        if self._is_torque and self.area and "area" not in context.given and not self._is_set("centre_of_pressure"):
            raise BadValue("area", "a sphere's torque needs its `centre_of_pressure`. Set that with it.")

    def _whole_force(self, on_hub: Vector, strength: float) -> Vector:
        return add(on_hub, scale(strength, self._moving[0]))

    def _whole_torque(self, on_hub: tuple[Vector, Vector], strength: float) -> Vector:
        torque = add(on_hub[1], scale(strength, self._moving[1]))
        return subtract(torque, cross(self._centre, self._whole_force(on_hub[0], strength)))

    def _is_set(self, key: str) -> bool:
        return key in self.context.given or (key in traits_of(self).fields and is_changed(self, key))


class _InAir(_OnASurface):
    coefficient: Value = Parameter(default=2.2, at_least=0, doc="Of the sphere.")
    atmosphere: Value = Part(ATMOSPHERES, doc="By default the spacecraft's own, or else piecewise.")
    air_density = Input(unit="kg/m^3", source=Atmosphere.air_density)
    relative_velocity = Input(3, "m/s", source=Atmosphere.relative_velocity)
    _sphere_keys = ("coefficient", "centre_of_pressure")


@built_in
class Drag(_InAir):
    """The drag of air that turns with the central body, with no lift."""

    mass = Input(unit="kg", source="orbit.mass")
    acceleration = Output(3, "m/s^2", target="orbit.acceleration")

    def output(self, t: float) -> None:
        flow, density = self.relative_velocity, self.air_density
        if self.area > 0.0:
            self.acceleration = drag_acceleration(flow, density, self.coefficient, self.area, self.mass)
        else:
            force_body = self._whole_force(total_drag(self._faces, to_body(self.quaternion, flow), density)[0], density)
            self.acceleration = scale(1.0 / self.mass, rotate(self.quaternion, force_body))


@built_in
class AerodynamicTorque(_InAir):
    """The torque of drag about the centre of mass."""

    centre_of_pressure: Value = Parameter(3, "m", default=0, doc="Of the sphere, from the centre of mass.")
    torque = Output(3, "N*m", target="attitude.torque")
    _is_torque = True

    def output(self, t: float) -> None:
        flow_body = to_body(self.quaternion, self.relative_velocity)
        if self.area > 0.0:
            force_body = drag_acceleration(flow_body, self.air_density, self.coefficient, self.area, 1.0)
            self.torque = cross(self.centre_of_pressure, force_body)
        else:
            self.torque = self._whole_torque(total_drag(self._faces, flow_body, self.air_density), self.air_density)


@built_in
class _InSunlight(_OnASurface):
    reflectivity: Value = Parameter(default=1.0, at_least=0, doc="Cr of the sphere, which is 1 if it absorbs.")
    pressure: Value = Parameter(unit="Pa", default=SOLAR_PRESSURE, at_least=0, doc="At 1 au.")
    sun_direction_gcrf = Input(3, source=Sun.direction_gcrf)
    sun_distance = Input(unit="m", source=Sun.distance)
    sunlit_fraction = Input(source=Eclipse.sunlit_fraction)
    _sphere_keys = ("reflectivity", "centre_of_pressure")

    def pressure_here(self) -> float:
        """The solar pressure at the spacecraft, after the distance from the Sun and any shadow."""
        return self.sunlit_fraction * solar_pressure_at(self.sun_distance, self.pressure)


@built_in
class SolarPressure(_InSunlight):
    """The push of sunlight, outside the central body's shadow."""

    mass = Input(unit="kg", source="orbit.mass")
    acceleration = Output(3, "m/s^2", target="orbit.acceleration")

    def output(self, t: float) -> None:
        sun, pressure = self.sun_direction_gcrf, self.pressure_here()
        if self.area > 0.0:
            self.acceleration = solar_pressure_acceleration(sun, pressure, self.reflectivity, self.area, self.mass)
        else:
            on_hub, _ = total_solar_pressure(self._faces, to_body(self.quaternion, sun), pressure)
            force_body = self._whole_force(on_hub, pressure)
            self.acceleration = scale(1.0 / self.mass, rotate(self.quaternion, force_body))


@built_in
class SolarPressureTorque(_InSunlight):
    """The torque of sunlight about the centre of mass."""

    centre_of_pressure: Value = Parameter(3, "m", default=0, doc="Of the sphere, from the centre of mass.")
    torque = Output(3, "N*m", target="attitude.torque")
    _is_torque = True

    def output(self, t: float) -> None:
        sun_body, pressure = to_body(self.quaternion, self.sun_direction_gcrf), self.pressure_here()
        if self.area > 0.0:
            force_body = solar_pressure_acceleration(sun_body, pressure, self.reflectivity, self.area, 1.0)
            self.torque = cross(self.centre_of_pressure, force_body)
        else:
            self.torque = self._whole_torque(total_solar_pressure(self._faces, sun_body, pressure), pressure)
