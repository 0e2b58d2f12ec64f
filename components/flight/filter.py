"""The attitude filter: it files each measurement under the time it was taken, and works forward again from there."""

import math
import warnings
from typing import Any

import numpy as np

from cosim.astro.quaternions import (
    Quaternion,
    conjugate,
    multiply,
    normalized,
    to_body,
    to_rotation_vector,
    with_sign_of,
)
from cosim.authoring.component import built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Derived, Input, Output, Parameter, SampleTime, State, Value
from cosim.authoring.hooks import expands
from cosim.numerics.vectors import Vector, add, cross, dot, norm, perpendicular, scale, subtract, unit, vector
from cosim.planning.builder import Builder

from ..directions import turn_onto, unit_rows
from ..later_keys import is_taken
from . import kalman
from .outliers import TRACKER, Screening
from .sightings import KINDS, REFERENCES
from .wahba import BODY, REFERENCE, WEIGHT, best_pair, part, triad
from .wiring_checks import warn_if_flag_is_unread, warn_if_too_late

# A filed measurement is its time, and then a quaternion, or a body direction and its weight.
_TAKEN, _VALUE, _WEIGHT, _NONE = 0, 1, 4, -1.0
_UNSEEN = 1e30  # the variance of the turn about a direction, which that does not measure
_FURTHEST_AHEAD = 4.0  # gyro periods; beyond that it has dropped out, and its last sample is held


@built_in
class AttitudeFilter(Screening):
    """A multiplicative Kalman filter for the attitude and the gyro's bias. Let it tick with the gyro.

    It starts from the first quaternion, or the first two directions. A measurement counts once, at the instant when
    it was taken, however late it comes and in whatever order.

    With an `outlier_threshold` it leaves out each measurement whose innovation is too great for its covariance. An
    estimate that has gone wrong would then reject every good measurement, so it starts afresh after `restart_after`.
    """

    angle_random_walk: Value = Parameter(unit="rad/sqrt(s)", at_least=0, doc="The gyro's.")
    rate_random_walk: Value = Parameter(unit="rad/s/sqrt(s)", at_least=0, doc="Raise it to cover a bias instability.")
    gyro_lag: Value = Parameter(unit="s", default=0, at_least=0, doc="Half the period, for an integrating gyro.")
    cross_axis_noise: Value = Parameter(unit="rad", default="10 arcsec", above=0, needs="tracker", doc="Of `tracker`.")
    boresight_noise: Value = Parameter(unit="rad", default="60 arcsec", above=0, needs="tracker")
    boresight: Value = Parameter(3, default=[0, 0, 1], needs="tracker", doc="The tracker's, in body axes.")
    initial_attitude_error: Value = Parameter(unit="rad", default="20 deg", above=0, doc="Standard deviation.")
    initial_bias_error: Value = Parameter(unit="rad/s", default="0.1 deg/s", at_least=0, doc="Standard deviation.")
    history: Value = Parameter(default=32, dtype=int, at_least=2, at_most=10_000, doc="How many ticks it remembers.")
    gyro = Input(3, "rad/s")
    tracker = Input(4, default=0, doc="A measured quaternion, from a star tracker or a Quest.")
    tracker_valid = Input(dtype=bool, default=True, doc="The tracker's `valid`: while blind, it repeats a sample.")
    quaternion = Output(4, default=[0, 0, 0, 1])
    angular_velocity = Output(3, "rad/s", doc="The gyro's, less the bias.")
    bias: Value = Output(3, "rad/s", doc="As a key, it is the first guess.")
    covariance = Output((6, 6), doc="Of the errors in attitude (rad, body axes) and in bias (rad/s).")
    uncertainty = Output(unit="rad", doc="The expected RMS angle of the attitude's error.")
    valid = Output(dtype=bool, doc="False until it has started.")
    too_late = Output(dtype=int, doc="How many measurements were older than its history, and so were dropped.")
    _gyro_time = SampleTime("gyro")
    _sun_time = SampleTime("sun")
    _coarse_sun_time = SampleTime("coarse_sun")
    _field_time = SampleTime("field")
    _nadir_time = SampleTime("nadir")
    _tracker_time = SampleTime("tracker")
    _gyro_times = State(2, "s", default=-1, doc="Of the last two samples, the newer first.")
    _gyro_samples = State((2, 3))
    _seen = State(KINDS + 1, "s", default=_NONE, doc="When the last measurement of each kind was taken.")
    _judged = State(KINDS + 1, "s", default=_NONE, doc="The same, of the last that was screened for an outlier.")
    _tick = State(dtype=int, doc="Counted from 1.")
    _first = State(dtype=int, default=1, doc="The tick at which it started.")
    # A ring with a slot for each tick. As states, all of it would be checked for NaN after every step.
    _times = Derived("history", "s")
    _rates = Derived(("history", 3), "rad/s", doc="The gyro's mean since the tick before.")
    _references = Derived(("history", KINDS, 3))
    _filed = Derived(("history", KINDS + 1, 5))
    _estimates = Derived(("history", *kalman.ESTIMATE_SHAPE))
    _unit_boresight = Derived(3)
    _initial_errors = Derived(2, doc="Of the attitude and the bias, as it started with them.")

    @expands
    def _check_wiring(self, builder: Builder) -> None:
        builder.allow_changes("history")
        warn_if_flag_is_unread(builder, "tracker", "tracker_valid")
        warn_if_too_late(builder, ("tracker", *REFERENCES), self.history)

    def configure(self) -> None:
        self._rejects_outliers = not is_taken(self, "outlier_threshold") and self.outlier_threshold < math.inf
        super().configure()
        if self.context.connected.isdisjoint(("tracker", *REFERENCES)):
            raise BadValue("inputs", "a gyro alone gives no attitude. Connect `tracker`, or two directions.")
        for key in sorted(self.context.given & {"quaternion", "covariance", "uncertainty"}):
            cause = f"{self.context.name}.{key} is no first guess: it is only shown until the filter has started."
            remedy = "That starts from a measurement, with `initial_attitude_error` and `initial_bias_error`."
            warnings.warn(f"{cause} {remedy}", stacklevel=1)
        self._unit_boresight = unit_rows("boresight", self.boresight)
        errors = (self.initial_attitude_error, self.initial_bias_error)
        if not self.valid or not self._tick:
            self._initial_errors, self._estimates[0, 4:, 3:6] = errors, self.initial_bias_error**2 * np.eye(3)
        elif errors != tuple(self._initial_errors):
            cause = "the filter has started, so its initial errors have no more effect."
            raise BadValue((), f"{cause} Give them in the scenario, or change them before its first measurement.")

    def initialize(self) -> None:
        self._estimates[0, 0, 4:] = self.bias

    def step(self, t: float, dt: float) -> None:
        self.gather()
        self._add_slot(t)
        if not self.valid and self._gyro_time >= 0.0:
            self._start(self._estimates[0], True)
            oldest = self._first
        else:
            oldest = self._first if self._has_restarted(t) else self._tick
        times = (self._sun_time, self._coarse_sun_time, self._field_time, self._nadir_time, self._tracker_time)
        for kind in range(KINDS + 1):
            if times[kind] > self._seen[kind] and self._is_usable(kind):
                oldest = min(oldest, self._file(kind, times[kind]))
            self._seen[kind] = max(times[kind], _NONE)
        if self.valid:
            for tick in range(oldest, self._tick + 1):
                self._work_through(tick)
            self._publish(self._estimates[self._tick % self.history])
        self.angular_velocity = subtract(self._gyro_samples[0], self.bias)

    def _add_slot(self, t: float) -> None:
        before = self._times[self._tick % self.history] if self._tick else t
        if not self._tick:
            self._times[0] = t
        self._tick += 1
        slot = self._tick % self.history
        self._times[slot] = t
        rate = self._gyro_at(0.5 * (before + t))
        for axis in range(3):
            self._rates[slot, axis] = rate[axis]
            for kind in range(KINDS):
                self._references[slot, kind, axis] = self._sightings[kind, REFERENCE + axis]
        for kind in range(KINDS + 1):
            self._filed[slot, kind, _TAKEN] = _NONE

    def _gyro_at(self, t: float) -> Vector:
        """On the line through the last two samples, which makes up for the gyro's own latency."""
        times, samples = self._gyro_times, self._gyro_samples
        if self._gyro_time > times[0]:
            times[0], times[1] = self._gyro_time, times[0]
            for axis in range(3):
                samples[0, axis], samples[1, axis] = self.gyro[axis], samples[0, axis]
        ahead = (t - times[0] + self.gyro_lag) / (times[0] - times[1]) if times[1] >= 0.0 else 0.0
        return add(samples[0], scale(ahead if ahead <= _FURTHEST_AHEAD else 0.0, subtract(samples[0], samples[1])))

    def _is_usable(self, kind: int) -> bool:
        if kind == TRACKER:
            return self.tracker_valid and norm(self.tracker) + abs(self.tracker[3]) > 0.0
        return self._sightings[kind, WEIGHT] > 0.0

    def _tracker_tick(self) -> int:
        """The tick under which the tracker's present sample belongs, or 0 if there is none to use."""
        return self._tick_of(self._tracker_time) if self._tracker_time >= 0.0 and self._is_usable(TRACKER) else 0

    def _start(self, earlier: Any, may_use_tracker: bool) -> None:
        """Puts a first attitude into the slot before the measurements that gave it, if there are any.

        What is known of the bias comes from an `earlier` estimate.
        """
        tick = self._tracker_tick() if may_use_tracker else 0
        if tick:
            attitude = normalized(self.tracker)
        else:
            first, second = best_pair(self._sightings, self.min_separation)
            if second < 0:
                return
            tick, attitude = self._tick, triad(self._sightings[first], self._sightings[second])
        estimate = self._estimates[(tick - 1) % self.history]
        kalman.copy(earlier, estimate)
        kalman.start(estimate, attitude, self.initial_attitude_error**2)
        self.valid, self._first, self._seen = True, tick, _NONE

    def _has_restarted(self, t: float) -> bool:
        """Starts afresh from the tracker, or else from two directions, if the filter has locked that source out.

        A source that a trusted sensor contradicts has failed itself, and its time of lock-out begins anew.
        """
        if not self._rejects_outliers or self.rejected == 0:
            return False
        rate = norm(self.angular_velocity)
        if self._run_length[TRACKER] > 0 and self._tracker_tick():
            attitude, deviation = normalized(self.tracker), max(self.cross_axis_noise, self.boresight_noise)
            if self._is_contradicted(attitude, deviation, rate * (t - self._tracker_time)):
                self._run_start[TRACKER] = t
            elif self._is_locked_out(TRACKER, self._judged[TRACKER]):
                return self._restart(t, TRACKER, attitude)
        first, second = best_pair(self._sightings, self.min_separation)
        is_tracked = self._accepted[TRACKER] >= 0.0 and t - self._accepted[TRACKER] < self.restart_after
        if second < 0 or is_tracked or self._run_length[first] + self._run_length[second] == 0:
            return False
        attitude = triad(self._sightings[first], self._sightings[second])
        deviation = math.sqrt(1.0 / self._sightings[first, WEIGHT] + 1.0 / self._sightings[second, WEIGHT])
        turn = rate * (t - min(self._judged[first], self._judged[second]))
        if not self._agrees(second, attitude, deviation, turn) or self._is_contradicted(attitude, deviation, turn):
            self._run_start[first] = self._run_start[second] = t
        for kind in (first, second):
            if self._is_locked_out(kind, self._judged[kind]):
                return self._restart(t, kind, attitude)
        return False

    def _restart(self, t: float, kind: int, measured: Quaternion) -> bool:
        """A jump of the bias may be the cause, so the bias is taken to be as uncertain as the drift suggests."""
        last = self._estimates[(self._tick - 1) % self.history]
        miss = norm(to_rotation_vector(multiply(conjugate(kalman.attitude_of(last)), measured)))
        kalman.reopen_bias(last, max(self.initial_bias_error, miss / (t - max(self._accepted[kind], 0.0))) ** 2)
        self._start(last, kind == TRACKER)
        self._run_length, self.restarts = 0, self.restarts + 1
        return True

    def _first_tick(self) -> int:
        """The oldest tick that can be worked through again."""
        return max(self._tick - self.history + 2, self._first)

    def _tick_of(self, taken: float) -> int:
        """The first tick at or after an instant, or 0 if that is older than the history."""
        tick = self._tick
        while tick > 1 and self._times[(tick - 1) % self.history] >= taken:
            tick -= 1
            if tick < self._first_tick():
                return 0
        return tick

    def _file(self, kind: int, taken: float) -> int:
        tick = self._tick_of(taken)
        if not tick:
            self.too_late += 1 if self._first_tick() > self._first else 0
            return self._tick
        filed = self._filed[tick % self.history, kind]
        filed[_TAKEN] = taken
        for index in range(4):
            column = BODY + index if index < 3 else WEIGHT
            filed[_VALUE + index] = self.tracker[index] if kind == TRACKER else self._sightings[kind, column]
        return tick

    def _work_through(self, tick: int) -> None:
        """From the estimate at the tick before, through this one's measurements in the order of their times."""
        before, slot = (tick - 1) % self.history, tick % self.history
        estimate, filed, now, done = self._estimates[slot], self._filed[slot], self._times[before], _NONE
        kalman.copy(self._estimates[before], estimate)
        while done < self._times[slot]:
            due = self._times[slot]
            for kind in range(KINDS + 1):
                if done < filed[kind, _TAKEN] < due:
                    due = filed[kind, _TAKEN]
            if due > now:
                densities = self.angle_random_walk**2, self.rate_random_walk**2
                kalman.propagate(estimate, vector(self._rates[slot]), due - now, densities[0], densities[1])
            now, done = max(now, due), due
            for kind in range(KINDS + 1):
                if filed[kind, _TAKEN] == due:
                    self._take_in(estimate, kind, before, slot)

    def _take_in(self, estimate: Any, kind: int, before: int, slot: int) -> None:
        """Every measurement gives the error's turn across an axis. A quaternion gives the turn about it too."""
        filed, attitude = self._filed[slot, kind], kalman.attitude_of(estimate)
        if kind == TRACKER:
            measured: Quaternion = (filed[1], filed[2], filed[3], filed[4])
            axis, turn = vector(self._unit_boresight), to_rotation_vector(multiply(conjugate(attitude), measured))
            variance = self.cross_axis_noise**2
        else:
            reference = self._reference_at(kind, filed[_TAKEN], before, slot)
            if norm(reference) == 0.0:
                return
            axis = to_body(attitude, unit(reference))
            turn, variance = turn_onto(part(filed, _VALUE), axis), 1.0 / filed[_WEIGHT]
        across = perpendicular(axis)
        axes = (across, cross(axis, across), axis)
        if self._rejects_outliers:
            variances = (variance, variance, self.boresight_noise**2 if kind == TRACKER else _UNSEEN)
            is_outlier = kalman.mahalanobis(estimate, axes, turn, variances) > self.outlier_threshold
            if filed[_TAKEN] > self._judged[kind]:  # a measurement that is worked through again counts once
                self._judged[kind] = filed[_TAKEN]
                self._note_verdict(kind, filed[_TAKEN], is_outlier)
            if is_outlier:
                return
        for index in range(3 if kind == TRACKER else 2):
            noise = variance if index < 2 else self.boresight_noise**2
            kalman.observe(estimate, axes[index], dot(turn, axes[index]), noise)
        kalman.correct(estimate)

    def _reference_at(self, kind: int, taken: float, before: int, slot: int) -> Vector:
        later, span = self._references[slot, kind], self._times[slot] - self._times[before]
        back = (self._times[slot] - taken) / span if span > 0.0 else 0.0
        return add(later, scale(back, subtract(self._references[before, kind], later)))

    def _publish(self, estimate: Any) -> None:
        self.quaternion, self.bias = (
            with_sign_of(kalman.attitude_of(estimate), self.quaternion),
            kalman.bias_of(estimate),
        )
        for row in range(6):
            for column in range(6):
                self.covariance[row, column] = estimate[1 + row, column]
        self.uncertainty = math.sqrt(estimate[1, 0] + estimate[2, 1] + estimate[3, 2])
