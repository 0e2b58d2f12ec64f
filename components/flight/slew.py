"""Turns the jumps of a guidance into slews that the actuators can follow."""

import math
import warnings

import numpy as np

from cosim.astro.quaternions import normalized, rotate, with_sign_of
from cosim.authoring.component import built_in
from cosim.authoring.errors import under_key
from cosim.authoring.fields import Data, Derived, Input, Option, Output, Parameter, State, Value
from cosim.authoring.hooks import expands
from cosim.numerics.vectors import cross, norm, subtract, vector
from cosim.planning.builder import Builder

from .cones import MOST_CONES, all_cones, read_keep_out
from .following import Following, connect_guidance, read_name
from .lines import RADIUS, Lines
from .motion import ZERO, Turning, at_most, direction_of, quaternion_of, turned_on
from .slew_profile import Limits, braking_angle, steered, top_rate, turn_between
from .slew_route import (
    ANGLE,
    AXIS,
    CONE_WIDTH,
    DIRECTION,
    DRIFT,
    TRIAL_ANGLE,
    WANTED,
    Route,
    Task,
    best_route,
    clearance_of,
    is_passed,
    trial_limits,
    tried,
)

_HALF_ANGLE, _IS_LIMB = 3, 4  # of a cone's shape, after its axis
_NOTABLE_LAG = math.radians(0.1)
_CHECK_STEPS, _SEARCH_STEPS = 4, 12  # the steps of a trial until a route is checked again: if it was clear, and if not


@built_in
class Slew(Following, Lines):
    """A reference that follows a `guidance` within limits of rate and acceleration, and keeps out of cones.

    At each tick it takes the greatest acceleration from which it can still brake onto the guidance, which may move.
    From rest to rest that is the bang-coast-bang turn about the eigenaxis, in the time θ/ω + ω/α, or 2√(θ/α) if it
    never reaches the rate ω. Once it has arrived, it moves with the guidance.

    Where that turn would cross a cone, it goes by way of a waypoint. It never refuses the guidance: if that lies in a
    cone, or no way round is found, `clearance` falls below zero and the run ends with a warning. So it does
    if the guidance has turned faster than `max_rate`.
    """

    guidance: Value = Option(read_name, doc="The name of the `Modes`, or of any guidance, that it follows.")
    max_rate: Value = Parameter(unit="rad/s", above=0, doc="Of the reference, against the stars.")
    max_acceleration: Value = Parameter(unit="rad/s^2", above=0, doc="Leave the controller some torque to spare.")
    keep_out: Value = Option(
        read_keep_out,
        default=(),
        doc="Star trackers by name, and cones like {axis: [0, 0, 1], from: sun, angle: 30 deg}. `from` is limb or any "
        "target of a Guidance.",
    )
    margin: Value = Parameter(unit="rad", default="3 deg", above=0, needs="keep_out", doc="Planned around each cone.")
    tolerance: Value = Parameter(unit="rad", default="0.01 deg", above=0, doc="Within it, the slew counts as over.")
    quaternion = Input(4, doc="The estimated attitude, from which the first slew starts.")
    angular_velocity = Input(3, "rad/s", default=0, doc="The estimated rate, likewise.")
    enabled = Input(
        dtype=bool, default=True, doc="While it is false, or with no guidance, `reference` is `quaternion`."
    )
    reference = Output(4, default=[0, 0, 0, 1], doc="The attitude to hold now.")
    reference_rate_gcrf = Output(3, "rad/s", doc="Its angular velocity.")
    reference_acceleration_gcrf = Output(3, "rad/s^2", doc="Its angular acceleration until the next tick.")
    slewing = Output(dtype=bool, doc="Whether the reference has yet to reach the guidance.")
    clearance = Output(unit="rad", default=math.pi, doc="Of the reference from the nearest cone; below zero in one.")
    _is_following = State(dtype=bool)
    _time = State(unit="s")
    _expected = State(4, default=[0, 0, 0, 1], doc="The guidance at this tick, unless it has jumped.")
    _has_waypoint = State(dtype=bool)
    _waypoint = State(4, default=[0, 0, 0, 1])
    _next_check = State(unit="s")
    _deepest = State(unit="rad", doc="How far the reference has been inside a cone, with when and in which.")
    _deepest_time = State(unit="s")
    _deepest_cone = State(dtype=int)
    _outrun = State(unit="rad", doc="How far the guidance has turned beyond `max_rate`, and its peak rate, with when.")
    _peak_rate = State(unit="rad/s")
    _peak_time = State(unit="s")
    _shapes = Data(2)
    _cones = Derived((MOST_CONES, CONE_WIDTH))

    @expands
    def _connect(self, builder: Builder) -> None:
        with under_key("guidance"):
            connect_guidance(builder, self.guidance, builder.name)
        with under_key("keep_out"):
            self.keep_out = all_cones(self.keep_out, builder)

    def configure(self) -> None:
        self.set_targets([("keep_out", cone.target) for cone in self.keep_out])
        self._shapes = np.reshape([[*cone.axis, cone.angle, cone.is_limb] for cone in self.keep_out], (-1, 5))

    def step(self, t: float, dt: float) -> None:
        was_following, self._is_following = self._is_following, self.enabled and self.has_goal()
        now = self._carried_on(t) if was_following and self._is_following else self._measured()
        self._place_cones(t)
        if self._is_following:
            now = self._steer(t, now, Limits(self.max_rate, self.max_acceleration, dt), was_following)
        else:
            now, self.slewing = Turning(now.quaternion, ZERO, ZERO), False
        self.reference, self._time = with_sign_of(now.quaternion, self.reference), t
        self.reference_rate_gcrf, self.reference_acceleration_gcrf = now.rate, now.acceleration
        self._note_clearance(t, now)

    def terminate(self) -> None:
        if self._outrun > _NOTABLE_LAG:
            peak = f"{math.degrees(self._peak_rate):.3g} deg/s at t = {self._peak_time:g} s"
            cause = f"{self.context.name} fell behind its guidance, which turned faster than `max_rate`: {peak}."
            warnings.warn(f"{cause} Raise `max_rate`, or lower the guidance's `max_twist_rate`.", stacklevel=1)
        if self._deepest > 0.0:
            cone = self.keep_out[self._deepest_cone]
            about = "limb" if cone.is_limb else cone.target.name or cone.target.kind
            depth = f"{math.degrees(self._deepest):.3g} deg inside at t = {self._deepest_time:g} s"
            cause = f"{self.context.name} could not keep out of its cone about the {about}: it was {depth}."
            remedy = "See `clearance`. Change the guidance's second axis, the time of the command, or the mounting."
            warnings.warn(f"{cause} {remedy}", stacklevel=1)

    def _measured(self) -> Turning:
        attitude = normalized(self.quaternion) if norm(self.quaternion) > 0.0 else (0.0, 0.0, 0.0, 1.0)
        return Turning(attitude, rotate(attitude, self.angular_velocity), ZERO)

    def _carried_on(self, t: float) -> Turning:
        rate, acceleration = vector(self.reference_rate_gcrf), vector(self.reference_acceleration_gcrf)
        now = turned_on(Turning(quaternion_of(self.reference), rate, acceleration), t - self._time)
        # A tick that comes late has held the acceleration for too long.
        return Turning(now.quaternion, at_most(max(self.max_rate, norm(rate)), now.rate), acceleration)

    def _steer(self, t: float, now: Turning, limits: Limits, was_following: bool) -> Turning:
        goal = self.goal_at(t)
        self._note_pace(t, norm(goal.rate), limits)
        if not was_following or norm(turn_between(self._expected, goal.quaternion)) > TRIAL_ANGLE:
            self._has_waypoint, self._next_check = False, t
        self._expected = turned_on(goal, limits.step).quaternion
        left = norm(turn_between(now.quaternion, goal.quaternion)) + braking_angle(
            subtract(now.rate, goal.rate), limits
        )
        if len(self._shapes) > 0 and left > TRIAL_ANGLE and t >= self._next_check:
            self._plan(t, now, goal, trial_limits(limits))
        self._has_waypoint = self._has_waypoint and not is_passed(now, quaternion_of(self._waypoint), limits)
        self.slewing = self._has_waypoint or left > self.tolerance
        return steered(now, Turning(quaternion_of(self._waypoint), ZERO, ZERO) if self._has_waypoint else goal, limits)

    def _plan(self, t: float, now: Turning, goal: Turning, limits: Limits) -> None:
        """Keeps the present route while it is clear by half the margin, and else looks for the best."""
        cones, half_turn = (
            self._cones[: len(self._shapes)],
            math.pi / top_rate(limits) + limits.rate / limits.acceleration,
        )
        task = Task(now, goal, limits, 4.0 * half_turn / self.margin)
        route = Route(self._has_waypoint, quaternion_of(self._waypoint))
        duration = tried(task, route, cones[:0], math.inf)[0]
        arrival = turned_on(Turning(goal.quaternion, goal.rate, ZERO), duration).quaternion
        least = self.margin
        for index in range(len(cones)):  # no route can be clearer than its two ends
            ends = min(clearance_of(cones[index], now.quaternion, 0.0), clearance_of(cones[index], arrival, duration))
            cones[index, WANTED] = min(self.margin, ends)
            least = min(least, abs(ends))
        allowed, steps = 0.5 * least, _CHECK_STEPS
        if tried(task, route, cones, math.inf)[1] > allowed:
            route = best_route(task, cones)
            self._has_waypoint, self._waypoint = route.has_waypoint, route.waypoint
            steps = _SEARCH_STEPS if tried(task, route, cones, math.inf)[1] > allowed else steps
        self._next_check = t + steps * limits.step

    def _place_cones(self, t: float) -> None:
        own = self.own_state(t)
        for index in range(len(self._shapes)):
            shape, cone, line = self._shapes[index], self._cones[index], self.line_to(index, t, own)
            direction, drift, angle = (0.0, 0.0, 1.0), ZERO, -math.pi  # a cone that is not known holds nothing
            if norm(line.value) > 0.0:
                towards = direction_of(line)
                direction, drift, angle = towards.value, cross(towards.value, towards.rate), shape[_HALF_ANGLE]
                if shape[_IS_LIMB]:
                    angle += math.asin(min(self._centre[RADIUS] / norm(own.value), 1.0))
            for axis in range(3):
                cone[AXIS + axis], cone[DIRECTION + axis], cone[DRIFT + axis] = (
                    shape[axis],
                    direction[axis],
                    drift[axis],
                )
            cone[ANGLE], cone[WANTED] = angle, 0.0

    def _note_pace(self, t: float, rate: float, limits: Limits) -> None:
        if rate > limits.rate:
            self._outrun += (rate - limits.rate) * limits.step
            if rate > self._peak_rate:
                self._peak_rate, self._peak_time = rate, t

    def _note_clearance(self, t: float, now: Turning) -> None:
        self.clearance = math.pi
        for index in range(len(self._shapes)):
            clearance = clearance_of(self._cones[index], now.quaternion, 0.0)
            self.clearance = min(self.clearance, clearance)
            if self._is_following and -clearance > self._deepest:
                self._deepest, self._deepest_time, self._deepest_cone = -clearance, t, index
