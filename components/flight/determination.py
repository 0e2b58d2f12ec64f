"""The attitude from the directions that are seen at one instant."""

from cosim.astro.quaternions import Quaternion, with_sign_of
from cosim.authoring.component import built_in
from cosim.authoring.fields import Output

from .sightings import Sighted
from .wahba import best_pair, quest, triad


@built_in
class Triad(Sighted):
    """The attitude from two directions: the most accurate, and the one that best fixes the turn about it."""

    quaternion = Output(4, default=[0, 0, 0, 1], doc="The last that was found.")
    valid = Output(dtype=bool, doc="Whether two directions are seen, and far enough apart.")

    def step(self, t: float, dt: float) -> None:
        self.gather()
        first, second = best_pair(self._sightings, self.min_separation)
        self.valid = second >= 0
        if self.valid:
            attitude = self._refined(triad(self._sightings[first], self._sightings[second]))
            self.quaternion = with_sign_of(attitude, self.quaternion)

    def _refined(self, attitude: Quaternion) -> Quaternion:
        return attitude


@built_in
class Quest(Triad):
    """The attitude that best fits all the directions that are seen, weighted by their accuracy."""

    def _refined(self, attitude: Quaternion) -> Quaternion:
        return quest(self._sightings, attitude)
