"""The true angle from a body axis to what it should look at, for judging a design."""

import math

from cosim.astro.orientation import fixed_to_inertial_state, inertial_to_fixed_state
from cosim.astro.quaternions import to_body
from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Derived, Input, Option, Output, Parameter, Value
from cosim.authoring.hooks import expands
from cosim.numerics.vectors import Vector, cross, dot, norm, perpendicular, scale, subtract, unit, vector
from cosim.planning.builder import Builder

from ..bodies.carried import Carried
from ..directions import unit_rows
from ..environment import Sun, tables
from ..environment.places import OnTheGround

_AT_REST = (0.0, 0.0, 0.0)
_PLACE_KEYS = ("latitude", "longitude", "height", "min_elevation")


@built_in
class Boresight(OnTheGround, Carried, Continuous):
    """The angle from a body axis to nadir, to the Sun or to a place on the ground.

    It reads only the true attitude and orbit, so an error of navigation or of guidance cannot hide in it.
    """

    axis: Value = Parameter(3, default=[0, 0, 1], doc="The boresight, in body axes.")
    target: Value = Option(("nadir", "sun", "place"), doc="Nadir is the direction of the central body's centre.")
    latitude: Value = Parameter(unit="rad", default=0, doc="Geodetic. A place needs it.")
    longitude: Value = Parameter(unit="rad", default=0, doc="East. A place needs it.")
    quaternion = Input(4, source="attitude.quaternion")
    position = Input(3, "m", default=0, source="orbit.position")
    sun_direction_gcrf = Input(3, source=Sun.direction_gcrf, when={"target": "sun"})
    error = Output(unit="rad", doc="The angle between the boresight and the line to the target.")
    error_vector = Output(3, "rad", doc="The least turn from that line to the boresight, in body axes.")
    visible = Output(dtype=bool, doc="Whether a place sees the spacecraft. For other targets it is true.")
    _axis = Derived(3)
    _is_sun = Derived(dtype=bool)
    _is_place = Derived(dtype=bool)

    @expands
    def _require_position(self, builder: Builder) -> None:
        if self.target != "sun" and not any(wire.target.field == "position" for wire in builder.into(builder.name)):
            raise BadValue("target", f"{self.target} needs the spacecraft's position. Add an orbit.")

    def configure(self) -> None:
        self._axis = unit_rows("axis", self.axis)
        self._is_sun, self._is_place = self.target == "sun", self.target == "place"
        for key in _PLACE_KEYS:
            if key in self.context.given and not self._is_place:
                raise BadValue(key, f"it has no effect on the target {self.target}. Remove it, or use `target: place`.")
            if key in _PLACE_KEYS[:2] and key not in self.context.given and self._is_place:
                raise BadValue(key, f"it is missing, and a place needs it. Add it, like `{key}: 48 deg`.")
        if self._is_place:
            self.place_on(tables.central_body(self.context))

    def output(self, t: float) -> None:
        line = to_body(self.quaternion, self._line_gcrf(t))
        across = cross(line, self._axis)
        self.error = math.atan2(norm(across), dot(line, self._axis))
        self.error_vector = scale(self.error, unit(across) if norm(across) > 0.0 else perpendicular(self._axis))
        self.visible = True
        if self._is_place:
            position, velocity = inertial_to_fixed_state(self._orientation, t, self.position, _AT_REST)
            self.visible = self.look_at(position, velocity)[1] >= self.min_elevation

    def _line_gcrf(self, t: float) -> Vector:
        if self._is_sun:
            return vector(self.sun_direction_gcrf)
        if self._is_place:
            return subtract(
                fixed_to_inertial_state(self._orientation, t, self._place_fixed, _AT_REST)[0], self.position
            )
        return scale(-1.0, self.position)
