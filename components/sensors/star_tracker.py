"""A star tracker."""

import math

from cosim.astro.bodies import SUN
from cosim.astro.quaternions import conjugate, from_rotation_vector, multiply, rotate, with_sign_of
from cosim.authoring.component import built_in
from cosim.authoring.fields import Derived, Input, Output, Parameter, State, Value
from cosim.numerics.vectors import Vector, angle_between, norm

from ..environment import Sun
from ..environment.tables import central_body
from ..instants import resolution
from ..keys import require_from_start
from .chain import Mounted, Sensor, boresight


@built_in
class StarTracker(Sensor, Mounted, unit="rad", channels=3):
    """Measures the attitude. While it is blind, it repeats its last quaternion and is not valid."""

    boresight: Value = boresight()
    cross_axis_noise: Value = Parameter(unit="rad", default=0, at_least=0, doc="Standard deviation of each sample.")
    boresight_noise: Value = Parameter(unit="rad", default=0, at_least=0, doc="The same, about the line of sight.")
    bias: Value = Parameter("axes", "rad", default=0, at_least=0, doc="Standard deviation of a slow error.")
    correlation_time: Value = Parameter("axes", "s", default=math.inf, above=0, needs="bias", doc="Of `bias`.")
    sun_exclusion: Value = Parameter(
        unit="rad", default=0, at_least=0, at_most=math.pi, doc="It is blind when it looks nearer than this to the Sun."
    )
    earth_exclusion: Value = Parameter(
        unit="rad", default=0, at_least=0, at_most=math.pi, doc="The same for the limb of the central body."
    )
    max_rate: Value = Parameter(unit="rad/s", default=math.inf, above=0, doc="It is blind in a faster slew.")
    reacquisition_time: Value = Parameter(
        unit="s",
        default=0,
        at_least=0,
        needs=("sun_exclusion", "earth_exclusion", "max_rate"),
        doc="From the first clear sample.",
    )
    true_quaternion = Input(4, source="attitude.quaternion")
    true_angular_velocity = Input(3, "rad/s", default=0, source="attitude.angular_velocity")
    sun_direction_gcrf = Input(3, source=Sun.direction_gcrf, when="sun_exclusion", doc="With `sun_exclusion`.")
    position = Input(3, "m", source="orbit.position", when="earth_exclusion", doc="With `earth_exclusion`.")
    quaternion = Output(4, default=[0, 0, 0, 1], doc="Of the body. It keeps its sign from sample to sample.")
    _has_begun = State(dtype=bool)
    _is_lost = State(dtype=bool, doc="While it is blind, and until it has found its stars again.")
    _clear_since = State(unit="s", doc="Below zero while it is blind.")
    _error = Derived(3, "rad")
    _radius = Derived(unit="m", doc="Zero where the central body is not looked for.")
    _can_hide_sun = Derived(dtype=bool)

    def configure(self) -> None:
        require_from_start(self, "sun_exclusion", "earth_exclusion")
        white = (self.cross_axis_noise, self.cross_axis_noise, self.boresight_noise)
        self.set_noise(white, self.bias, self.correlation_time)
        self.mount(self.boresight)
        if "earth_exclusion" in self.context.given:
            body = central_body(self.context)
            self._radius, self._can_hide_sun = body.radius, body.name != SUN.name

    def step(self, t: float, dt: float) -> None:
        for axis in range(3):
            self._error[axis] = self.random_error(axis)
        head = multiply(self.true_quaternion, self._actual)
        is_blind = self._is_blind(rotate(head, (0.0, 0.0, 1.0)))
        if is_blind:
            self._is_lost, self._clear_since = True, -1.0
        elif self._is_lost:
            if self._clear_since < 0.0:
                self._clear_since = t
            self._is_lost = t + resolution(t) < self._clear_since + self.reacquisition_time
        self.sample_time, self.valid = t, not self._is_lost
        if self.valid:
            measured = multiply(multiply(head, from_rotation_vector(self._error)), conjugate(self._nominal))
            self.quaternion = with_sign_of(measured, self.quaternion) if self._has_begun else measured
        self._has_begun = True

    def _is_blind(self, sight: Vector) -> bool:
        if norm(self.true_angular_velocity) > self.max_rate:
            return True
        limb = 0.0
        if self._radius > 0.0:
            limb = math.asin(min(self._radius / norm(self.position), 1.0))
            if math.pi - angle_between(sight, self.position) < limb + self.earth_exclusion:
                return True
        is_sun_up = not self._can_hide_sun or math.pi - angle_between(self.sun_direction_gcrf, self.position) > limb
        is_avoided = is_sun_up and self.sun_exclusion > 0.0
        return is_avoided and angle_between(sight, self.sun_direction_gcrf) < self.sun_exclusion
