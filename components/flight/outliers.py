"""Rejects measurements that a filter cannot explain, and tells when it is the filter that is wrong."""

import math

from cosim.astro.quaternions import Quaternion, to_body
from cosim.authoring.component import built_in
from cosim.authoring.fields import Derived, Output, Parameter, State, Value
from cosim.numerics.vectors import angle_between

from .sightings import KINDS, Sighted
from .wahba import BODY, REFERENCE, WEIGHT, part

TRACKER = KINDS  # its measurements come after those of the directions
_LEAST_RUN = 3  # rejections in a row, so that an outlier on each side of a gap is no lock-out


@built_in
class Screening(Sighted):
    """Keeps count of the verdicts on each kind of measurement."""

    outlier_threshold: Value = Parameter(
        default=math.inf,
        above=0,
        doc="Rejects a measurement that is so many standard deviations off (its Mahalanobis distance), such as 5.",
    )
    restart_after: Value = Parameter(
        unit="s",
        default=10,
        above=0,
        needs="outlier_threshold",
        doc="It starts afresh from a sensor that it has rejected for so long, unless those that it accepts disagree.",
    )
    rejected = Output(dtype=int, doc="How many measurements were outliers.")
    restarts = Output(dtype=int, doc="How often it has started afresh.")
    _rejects_outliers = Derived(dtype=bool)
    _run_length = State(KINDS + 1, dtype=int, doc="How many of each kind were rejected in a row.")
    _run_start = State(KINDS + 1, "s")
    _accepted = State(KINDS + 1, "s", default=-1, doc="When the last one that was accepted was taken.")

    def _note_verdict(self, kind: int, taken: float, is_outlier: bool) -> None:
        if not is_outlier:
            self._run_length[kind], self._accepted[kind] = 0, taken
            return
        if self._run_length[kind] == 0:
            self._run_start[kind] = taken
        self._run_length[kind] += 1
        self.rejected += 1

    def _is_locked_out(self, kind: int, taken: float) -> bool:
        return self._run_length[kind] >= _LEAST_RUN and taken - self._run_start[kind] >= self.restart_after

    def _agrees(self, kind: int, attitude: Quaternion, deviation: float, turn: float) -> bool:
        """Whether a direction fits an attitude of some standard `deviation`, from which the body may since `turn`."""
        sighting = self._sightings[kind]
        miss = angle_between(part(sighting, BODY), to_body(attitude, part(sighting, REFERENCE)))
        return miss <= turn + self.outlier_threshold * math.sqrt(1.0 / sighting[WEIGHT] + deviation**2)

    def _is_contradicted(self, attitude: Quaternion, deviation: float, turn: float) -> bool:
        """Whether any direction that is seen, and that the filter accepts, speaks against an attitude."""
        is_against = False
        for kind in range(KINDS):
            if self._sightings[kind, WEIGHT] > 0.0 and self._run_length[kind] == 0:
                is_against = is_against or not self._agrees(kind, attitude, deviation, turn)
        return is_against
