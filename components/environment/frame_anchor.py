"""Gives the orbital frame's quaternion a sign that it keeps, as the frame turns once in each orbit."""

from cosim.astro.orbit_frames import orbital_attitude
from cosim.astro.quaternions import with_sign_of
from cosim.authoring.component import built_in
from cosim.authoring.fields import Crossing, Input, Output, State
from cosim.numerics.vectors import dot
from cosim.planning.builder import Builder

from .watcher import Watcher

_FARTHEST_FROM_ANCHOR = 0.5**0.5  # the cosine of half of 90°


@built_in
class FrameAnchor(Watcher):
    """A recent attitude of the orbital frame. The frame's axes give its quaternion no sign, so it takes this one's.

    The anchor moves whenever the frame has turned 90° from it, well before the sign is in doubt at 180°.
    """

    position = Input(3, "m")
    velocity = Input(3, "m/s")
    anchor = State(4, discrete=True, doc="At the start, it has the sign that is nearer to the spacecraft's attitude.")
    _first_position = Input(3, "m", initial=True)
    _first_velocity = Input(3, "m/s", initial=True)
    _first_quaternion = Input(4, default=[0, 0, 0, 1], initial=True)
    _nearness = Output()
    _is_near = Crossing("_nearness")

    def initialize(self) -> None:
        self.anchor = with_sign_of(orbital_attitude(self._first_position, self._first_velocity), self._first_quaternion)

    def output(self, t: float) -> None:
        frame = orbital_attitude(self.position, self.velocity)
        self._nearness = abs(dot(frame, self.anchor) + frame[3] * self.anchor[3]) - _FARTHEST_FROM_ANCHOR

    def update(self, t: float) -> None:
        if not self._is_near:
            self.anchor = with_sign_of(orbital_attitude(self.position, self.velocity), self.anchor)


def anchor_orbital_frame(builder: Builder, attitude: str = "") -> bool:
    """Feeds a component's input `_anchor`, if its `position` and `velocity` are continuous. Returns whether they are.

    `attitude` names its input for the quaternion whose sign the anchor is to start with, if it has one.
    """
    sources = {wire.target.field: wire.source for wire in builder.into(builder.name)}
    if not all(name in sources and builder[sources[name].node].is_continuous for name in ("position", "velocity")):
        return False
    anchor = builder.add("anchor", FrameAnchor())
    for name in ("position", "velocity"):
        builder.connect(sources[name].node, anchor, **dict.fromkeys((name, f"_first_{name}"), sources[name].field))
    if attitude:
        builder.connect(sources[attitude].node, anchor, _first_quaternion=sources[attitude].field)
    builder.connect(anchor, builder.name, _anchor="anchor")
    return True
