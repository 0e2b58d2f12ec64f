"""Where the spacecraft should point. Each law gives a reference attitude and its rate."""

from typing import Any

from cosim.astro.orientation import fixed_to_inertial_state, inertial_to_fixed_state
from cosim.astro.quaternions import Quaternion, conjugate, from_axes, from_rotation_vector, multiply, with_sign_of
from cosim.authoring.component import Component, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Derived, Input, Output, Parameter, State, Value
from cosim.numerics.vectors import Indexable, Vector, add, cross, dot, norm, scale, subtract, unit, vector

from ..directions import unit_quaternion, unit_rows
from ..environment import tables
from ..environment.places import OnTheGround
from .wahba import frame_of


@built_in
class _Guidance(Component):
    quaternion: Value = Output(4, default=[0, 0, 0, 1])
    angular_velocity_gcrf = Output(3, "rad/s")
    _last = State(4, doc="The last sample; zero before the first.")

    def _signed(self, attitude: Indexable) -> Quaternion:
        """The next sample, with the sign of the last, so that a reader can interpolate between the two."""
        sample = with_sign_of(attitude, self._last)
        self._last = sample
        return sample


@built_in
class InertialGuidance(_Guidance):
    """An attitude that is fixed among the stars, or that turns at a steady rate."""

    attitude: Value = Parameter(4, default=[0, 0, 0, 1], doc="A quaternion, at the start.")
    spin: Value = Parameter(3, "rad/s", default=0, doc="In GCRF axes.")
    _start = Derived(4, doc="The reference when the present spin began.")
    _spin = Derived(3, "rad/s")
    _since = Derived(unit="s")
    _turned = Derived(4, doc="By the spins before.")

    def configure(self) -> None:
        now = self.context.time
        if not self._turned.any():
            self._turned, self._spin = (0.0, 0.0, 0.0, 1.0), self.spin
        elif (self.spin != self._spin).any():  # it turns on from where it is
            self._turned = multiply(from_rotation_vector(scale(now - self._since, self._spin)), self._turned)
            self._spin, self._since = self.spin, now
        self._start = multiply(self._turned, unit_quaternion("attitude", self.attitude))

    def step(self, t: float, dt: float) -> None:
        self.quaternion = self._signed(multiply(from_rotation_vector(scale(t - self._since, self.spin)), self._start))
        self.angular_velocity_gcrf = vector(self.spin)


@built_in
class NadirGuidance(_Guidance):
    """The orbital frame: z to nadir, y against the orbit's normal, x forward."""

    attitude: Value = Parameter(4, default=[0, 0, 0, 1], doc="A quaternion: of the body against that frame.")
    position = Input(3, "m")
    velocity = Input(3, "m/s")
    valid = Output(dtype=bool, doc="False while there is no orbit to follow.")
    _turn = Derived(4)

    def configure(self) -> None:
        self._turn = unit_quaternion("attitude", self.attitude)

    def step(self, t: float, dt: float) -> None:
        normal = cross(self.position, self.velocity)
        self.valid = norm(normal) > 0.0
        if self.valid:
            y, z = scale(-1.0, unit(normal)), scale(-1.0, unit(self.position))
            self.quaternion = self._signed(multiply(from_axes(cross(y, z), y, z), self._turn))
            self.angular_velocity_gcrf = scale(1.0 / dot(self.position, self.position), normal)
        else:
            self._last = self.quaternion


@built_in
class Aiming(_Guidance):
    """Puts one body axis on a line, and a second as near to another line as it can be."""

    axis: Value = Parameter(3, default=[0, 0, 1], doc="The body axis to point.")
    second_axis: Any
    valid = Output(dtype=bool, doc="False while there is nothing to point at.")
    _body_to_frame = Derived(4)

    def configure(self) -> None:
        axis, second = unit_rows("axis", self.axis), unit_rows("second_axis", self.second_axis)
        if norm(cross(axis, second)) < 1e-6:
            raise BadValue("second_axis", "it lies along `axis`. Give one across it.")
        self._body_to_frame = conjugate(frame_of(axis, second))

    def aim(self, line: Indexable, second_line: Indexable) -> None:
        """Sets the reference, with `axis` along `line` and `second_axis` nearest to `second_line`. Both are in GCRF."""
        self.quaternion = self._signed(multiply(frame_of(line, second_line), self._body_to_frame))


@built_in
class SunGuidance(Aiming):
    """Points a body axis at the Sun. Its rate is zero: a `Guidance` gives the Sun's true one."""

    second_axis: Value = Parameter(3, default=[1, 0, 0], doc="The body axis to keep near `second_direction`.")
    second_direction: Value = Parameter(3, default=[0, 0, 1], doc="In GCRF axes: by default, north.")
    sun_direction_gcrf = Input(3, doc="From a SunModel.")

    def step(self, t: float, dt: float) -> None:
        self.valid = norm(self.sun_direction_gcrf) > 0.0
        if self.valid:
            self.aim(self.sun_direction_gcrf, self.second_direction)
        else:
            self._last = self.quaternion


@built_in
class TargetGuidance(Aiming, OnTheGround):
    """Points a body axis at a place on the ground."""

    second_axis: Value = Parameter(3, default=[0, -1, 0], doc="The body axis to keep near the orbit's normal.")
    position = Input(3, "m")
    velocity = Input(3, "m/s")
    elevation = Output(unit="rad", doc="Of the spacecraft, seen from the place.")
    visible = Output(dtype=bool, doc="Whether that is at least `min_elevation`.")

    def configure(self) -> None:
        super().configure()
        self.place_on(tables.central_body(self.context))

    def step(self, t: float, dt: float) -> None:
        normal = cross(self.position, self.velocity)
        self.valid = self.visible = norm(normal) > 0.0
        if self.valid:
            place, motion = fixed_to_inertial_state(self._orientation, t, self._place_fixed, (0.0, 0.0, 0.0))
            line = subtract(place, self.position)
            self.aim(line, normal)
            self.angular_velocity_gcrf = _frame_rate(line, subtract(motion, self.velocity), normal)
            position, velocity = inertial_to_fixed_state(self._orientation, t, self.position, self.velocity)
            self.elevation = self.look_at(position, velocity)[1]
            self.visible = self.elevation >= self.min_elevation
        else:
            self._last = self.quaternion


def _frame_rate(line: Vector, line_rate: Vector, fixed: Vector) -> Vector:
    """The angular velocity of a frame that follows a line, and twists about it to keep a fixed direction in a plane."""
    along, swing = unit(line), scale(1.0 / dot(line, line), cross(line, line_rate))
    across = cross(along, fixed)
    twist = dot(along, fixed) * dot(swing, fixed) / dot(across, across) if norm(across) > 0.0 else 0.0
    return add(swing, scale(twist, along))
