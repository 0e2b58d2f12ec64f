"""Guidance by two body axes and two directions."""

import math

from cosim.astro.orientation import inertial_to_fixed
from cosim.astro.quaternions import from_axes, from_rotation_vector, multiply, rotate
from cosim.authoring.component import built_in
from cosim.authoring.errors import BadValue, under_key
from cosim.authoring.fields import Option, Output, Parameter, State, Value
from cosim.authoring.hooks import expands
from cosim.numerics.vectors import Vector, add, angle_between, cross, dot, norm, perpendicular, scale, times, unit
from cosim.planning.builder import Builder

from ..directions import turn_onto
from .guidance import Aiming
from .lines import EPHEMERIS, KIND, MIN_ELEVATION, NADIR, ORIENTATION, PLACE, RADIUS, STAR, UP, Lines
from .motion import ZERO, Moving, crossed, direction_of
from .targets import looked_up, read_target
from .wahba import part
from .wiring_checks import warn_if_taken_as_measured

_LINED_UP = 1e-7  # the sine of the angle between two directions that fix no twist
_TARGETS = (
    "nadir, velocity, ground_velocity, orbit_normal, sun, another body's name, spacecraft, {latitude, longitude}, "
    "a component that has those, {right_ascension, declination}, or a vector in GCRF."
)


@built_in
class Guidance(Aiming, Lines):
    """Points `axis` at `target`, and twists about it so that `second_axis` is as near as it can be to `second_target`.

    With the unit vectors x to the target and b to the second, this is TRIAD's frame: y = x × b / |x × b|, z = x × y.
    Its angular velocity is x × x' + (y'·z) x, and its acceleration is the derivative of that.

    As the two directions pass through one line, that frame flips about x. So the twist is limited to `max_twist_rate`,
    and lags by `twist_error` until it has caught up. While they are exactly in line, it does not twist at all.
    """

    target: Value = Option(read_target, doc=_TARGETS)
    second_axis: Value = Parameter(3, doc="The body axis to keep near `second_target`.")
    second_target: Value = Option(read_target, doc="Any other of the same choices.")
    max_twist_rate: Value = Parameter(unit="rad/s", default="2 deg/s", above=0, doc="About `axis`.")
    angular_acceleration_gcrf = Output(3, "rad/s^2", doc="For feed-forward.")
    twist_error = Output(unit="rad", doc="How far the twist lags. It is zero except where the directions line up.")
    visible = Output(dtype=bool, doc="Whether `target` is in sight: not behind the central body, nor too low there.")
    elevation = Output(unit="rad", doc="Of the spacecraft, seen from `target` if that is a place. Otherwise zero.")
    _frame = State(4, default=[0, 0, 0, 1], doc="Of x, y and z at the last tick.")
    _time = State(unit="s", default=-1, doc="Of the last tick, or below zero if that had nothing to point at.")

    @expands
    def _look_around(self, builder: Builder) -> None:
        for key in ("target", "second_target"):
            with under_key(key):
                setattr(self, key, looked_up(getattr(self, key), builder))
        warn_if_taken_as_measured(builder)

    def configure(self) -> None:
        super().configure()
        self.set_targets([("target", self.target), ("second_target", self.second_target)])
        are_stars = self.target.kind == self.second_target.kind == "star"
        is_parallel = are_stars and norm(cross(self.target.direction, self.second_target.direction)) < _LINED_UP
        if is_parallel or self.target == self.second_target or (self._targets[:, KIND] == NADIR).all():
            raise BadValue("second_target", "it lies along `target`, so it fixes no twist. Give another direction.")

    def step(self, t: float, dt: float) -> None:
        own = self.own_state(t)
        line, second = self.line_to(0, t, own), self.line_to(1, t, own)
        self.valid = norm(line.value) > 0.0 and norm(second.value) > 0.0
        if self.valid:
            self._follow(direction_of(line), direction_of(second), t - self._time if self._time >= 0.0 else math.inf)
            self.quaternion = self._signed(multiply(self._frame, self._body_to_frame))
            self._look(t, own.value, line.value)
        else:
            self._last = self.quaternion
            self.angular_velocity_gcrf, self.angular_acceleration_gcrf, self.visible = ZERO, ZERO, False
        self._time = t if self.valid else -1.0

    def _follow(self, x: Moving, second: Moving, span: float) -> None:
        """Moves the frame on by a span of time, which is infinite for the first."""
        swing, normal, limit = cross(x.value, x.rate), crossed(x, second), self.max_twist_rate
        y = self._untwisted(x.value) if span < math.inf else perpendicular(x.value)
        twist_rate = twist_acceleration = self.twist_error = 0.0
        if norm(normal.value) > _LINED_UP:
            exact = direction_of(normal)
            z = cross(x.value, exact.value)
            twist = math.atan2(-dot(y, z), dot(y, exact.value))
            if abs(twist) > limit * span:
                twist_rate = math.copysign(limit, twist)
                y = rotate(from_rotation_vector(scale(twist_rate * span, x.value)), y)
                self.twist_error = abs(twist) - limit * span
            else:
                y, twist_rate = exact.value, min(max(dot(exact.rate, z), -limit), limit)
                if abs(twist_rate) < limit:
                    twist_acceleration = dot(exact.acceleration, z) - dot(swing, y) * dot(swing, z)
        self._frame = from_axes(x.value, y, cross(x.value, y))
        self.angular_velocity_gcrf = add(swing, scale(twist_rate, x.value))
        twisting = add(scale(twist_acceleration, x.value), scale(twist_rate, x.rate))
        self.angular_acceleration_gcrf = add(cross(x.value, x.acceleration), twisting)

    def _untwisted(self, x: Vector) -> Vector:
        """The last frame's y, after the least turn that takes its x to the new one."""
        turn = from_rotation_vector(turn_onto(rotate(self._frame, (1.0, 0.0, 0.0)), x))
        return rotate(multiply(turn, self._frame), (0.0, 1.0, 0.0))

    def _look(self, t: float, position: Vector, line: Vector) -> None:
        row = self._targets[0]
        is_on_centre = row[KIND] == PLACE and row[EPHEMERIS] < 0.0
        self.visible = True
        if row[KIND] >= STAR and not is_on_centre and norm(position) > 0.0:
            along = unit(line)
            to_nearest = -dot(position, along)  # along the line, to where it passes the central body
            is_between = to_nearest > 0.0 and (row[KIND] == STAR or to_nearest < norm(line))
            self.visible = not (is_between and norm(cross(position, along)) < self._centre[RADIUS])
        if row[KIND] == PLACE:
            line_fixed = times(inertial_to_fixed(self._tables[int(row[ORIENTATION])], t), line)
            self.elevation = angle_between(line_fixed, part(row, UP)) - 0.5 * math.pi
            self.visible = self.visible and self.elevation >= row[MIN_ELEVATION]
