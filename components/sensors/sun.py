"""Sun sensors: cosine cells, and a two-axis head."""

import math

from cosim.astro.bodies import ASTRONOMICAL_UNIT, EARTH, MOON
from cosim.astro.quaternions import rotate, to_body
from cosim.authoring.component import Component, built_in
from cosim.authoring.fields import Derived, Input, Output, Parameter, Value
from cosim.numerics.vectors import Vector, add, cross, dot, norm, perpendicular, scale, unit

from ..directions import unit_rows
from ..environment import Eclipse, Sun
from ..environment.tables import central_body
from ..keys import is_changed
from ..least_squares import NEARLY_ZERO, solve_symmetric, with_outer_product
from .chain import ErrorChain, Mounted, boresight

_FACES = [[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]]
# Rays of equal solid angle cover the central body's disc in a sunflower spiral.
_RAYS = 48
_GOLDEN_ANGLE = math.pi * (3.0 - math.sqrt(5.0))
_RAY_COSINES = tuple(math.cos(ray * _GOLDEN_ANGLE) for ray in range(_RAYS))
_RAY_SINES = tuple(math.sin(ray * _GOLDEN_ANGLE) for ray in range(_RAYS))


@built_in
class _InSunlight(Component):
    true_quaternion = Input(4, source="attitude.quaternion")
    sun_direction_gcrf = Input(3, source=Sun.direction_gcrf)
    sunlit_fraction = Input(source=Eclipse.sunlit_fraction)
    direction = Output(3, doc="A unit vector to the Sun in body axes, or zero while it is not valid.")


@built_in
class CoarseSunSensor(ErrorChain, Mounted, _InSunlight, channels="cells"):
    """Cosine cells, which see the Sun and the light that the central body reflects."""

    normals: Value = Parameter(("cells", 3), default=_FACES, doc="Of any length. By default, one on each face.")
    field_of_view: Value = Parameter(
        unit="rad", default="180 deg", above=0, at_most=math.pi, doc="The whole angle of each cell's cone."
    )
    albedo: Value = Parameter(default=0, at_least=0, at_most=1, doc="Of the central body. The Earth's is about 0.3.")
    threshold: Value = Parameter(
        default=0.45,
        above=0,
        doc="The Sun counts as seen when a reading is above this. Far from the Earth, the default follows the light.",
    )
    sun_distance = Input(unit="m", source=Sun.distance)
    position = Input(3, "m", source="orbit.position")
    illumination = Output("cells", doc="1 is the Sun at 1 au, square on.")
    _unit_normals = Derived(("cells", 3))
    _light = Derived("cells")
    _least_cosine = Derived()
    _radius = Derived(unit="m")
    _follows_light = Derived(dtype=bool, doc="Whether the threshold is a share of the sunlight here, and not at 1 au.")

    def configure(self) -> None:
        super().configure()
        self.mount()
        self._unit_normals = unit_rows("normals", self.normals)
        self._least_cosine = math.cos(0.5 * self.field_of_view)
        body = central_body(self.context)
        is_told = "threshold" in self.context.given or is_changed(self, "threshold")
        self._radius, self._follows_light = body.radius, not is_told and body.name not in (EARTH.name, MOON.name)

    def step(self, t: float, dt: float) -> None:
        sun = to_body(self._actual, to_body(self.true_quaternion, self.sun_direction_gcrf))
        self._light = 0.0
        self._shine(sun, self.sunlit_fraction)
        if self.albedo > 0.0:
            self._reflect(sun, to_body(self._actual, to_body(self.true_quaternion, self.position)))
        brightest, brightness = 0.0, (ASTRONOMICAL_UNIT / self.sun_distance) ** 2
        for cell in range(len(self.illumination)):
            self.illumination[cell] = self.measure(cell, self._light[cell] * brightness)
            brightest = max(brightest, self.illumination[cell])
        threshold = self.threshold * (brightness if self._follows_light else 1.0)
        fitted = self._fit(threshold)
        self.stamp(t, brightest > threshold and norm(fitted) > 0.0)
        self.direction = rotate(self._nominal, unit(fitted)) if self.valid else (0.0, 0.0, 0.0)

    def _shine(self, direction: Vector, strength: float) -> None:
        for cell in range(len(self._light)):
            cosine = dot(self._unit_normals[cell], direction)
            if cosine > self._least_cosine:
                self._light[cell] += strength * cosine

    def _reflect(self, sun: Vector, position: Vector) -> None:
        """The central body is a sphere that scatters by Lambert's law."""
        up, distance = unit(position), max(norm(position) / self._radius, 1.0)
        east = perpendicular(up)
        north, depth = cross(up, east), 1.0 - math.sqrt(1.0 - 1.0 / distance**2)
        for ray in range(_RAYS):
            cosine = 1.0 - depth * (ray + 0.5) / _RAYS
            sine = math.sqrt(1.0 - cosine * cosine)
            sideways = add(scale(_RAY_COSINES[ray], east), scale(_RAY_SINES[ray], north))
            sight = add(scale(-cosine, up), scale(sine, sideways))
            slant_range = distance * cosine - math.sqrt(1.0 - (distance * sine) ** 2)
            daylight = distance * dot(up, sun) + slant_range * dot(sight, sun)
            if daylight > 0.0:
                self._shine(sight, 2.0 * self.albedo * daylight * depth / _RAYS)

    def _fit(self, threshold: float) -> Vector:
        """Least squares over the cells that face the Sun, as far as the fit before knew where that is."""
        sun = (0.0, 0.0, 0.0)
        for cell in range(len(self.illumination)):
            sun = add(sun, scale(self.illumination[cell], self._unit_normals[cell]))
        for _ in range(3):
            matrix, total = NEARLY_ZERO, (0.0, 0.0, 0.0)
            for cell in range(len(self.illumination)):
                normal, reading = self._unit_normals[cell], self.illumination[cell]
                if reading > threshold or (reading > 0.0 and dot(normal, sun) > self._least_cosine * norm(sun)):
                    matrix, total = with_outer_product(matrix, normal), add(total, scale(reading, normal))
            sun = solve_symmetric(matrix, total)
        return sun


@built_in
class FineSunSensor(ErrorChain, Mounted, _InSunlight, unit="rad", channels=2):
    """Measures the Sun's two angles from its boresight. It needs half of the Sun's disc."""

    boresight: Value = boresight()
    field_of_view: Value = Parameter(
        unit="rad", default="120 deg", above=0, at_most=math.pi, doc="The whole angle of its cone."
    )
    angles = Output(2, "rad", doc="From its z axis towards its x axis, and towards its y axis.")

    def configure(self) -> None:
        super().configure()
        self.mount(self.boresight)

    def step(self, t: float, dt: float) -> None:
        sun = to_body(self._actual, to_body(self.true_quaternion, self.sun_direction_gcrf))
        for axis in range(2):
            self.angles[axis] = self.measure(axis, math.atan2(sun[axis], abs(sun[2])))
        self.stamp(t, self.sunlit_fraction >= 0.5 and sun[2] > math.cos(0.5 * self.field_of_view))
        if self.valid:
            self.direction = rotate(self._nominal, unit((math.tan(self.angles[0]), math.tan(self.angles[1]), 1.0)))
        else:
            self.angles = 0.0
            self.direction = 0.0
