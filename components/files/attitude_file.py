"""An attitude that another tool worked out, or that was measured."""

from collections.abc import Mapping

from cosim.astro.bodies import Body, body_named
from cosim.astro.orbit_frames import inertial_to_ntw, inertial_to_rsw, orbital_angular_velocity
from cosim.astro.orientation import body_angular_velocity, inertial_to_fixed, spin_angle
from cosim.astro.quaternions import Quaternion, from_axes, from_rotation_vector, multiply, to_body, with_sign_of
from cosim.authoring.component import built_in, traits_of
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Field, Input, Option, Output, State, Value
from cosim.authoring.hooks import expands
from cosim.formats.frames import FIXED, INERTIAL, RADIAL
from cosim.numerics.vectors import Matrix, Vector, add, dot, norm, scale
from cosim.planning.builder import Builder

from ..environment.frame_anchor import anchor_orbital_frame
from ..later_keys import later_key
from .coverage import ActiveSegment
from .pieces import fill_attitude
from .polynomials import RATE, attitude_at
from .replay import Replay, unit_like

_RSW_IN_ORBITAL = from_axes((0.0, 0.0, -1.0), (1.0, 0.0, 0.0), (0.0, -1.0, 0.0))
_FROM_ORBIT = "Read from the orbit, if the file is against an orbital frame."


@built_in
class AttitudeFile(Replay, role="attitude"):
    """Attitude against GCRF, from a CCSDS AEM, an STK .a file, a CSV file or an earlier result."""

    quaternion_order: Value = Option(
        ("scalar_first", "scalar_last"), default=None, doc="Of a CSV file whose header does not name the scalar."
    )
    unit: Value = Option(unit_like("deg/s"), default="", doc="Of a CSV file's bare rates, if not rad/s.")
    quaternion = Output(4, default=[0, 0, 0, 1], doc="Scalar last; turns body vectors into GCRF. It keeps its sign.")
    angular_velocity = Output(3, "rad/s", doc="Against GCRF, in body axes.")
    position = Input(3, "m", default=0, doc=_FROM_ORBIT)
    velocity = Input(3, "m/s", default=0, doc=_FROM_ORBIT)
    mu = Input(unit="m^3/s^2", default=0, doc=_FROM_ORBIT)
    _anchor = Input(4, default=[0, 0, 0, 1], doc="A recent attitude of the orbital frame.")
    _is_negated = State(dtype=bool, doc="Whether this segment has the other sign than those before it.")

    @expands
    def _follow_frame(self, builder: Builder) -> None:
        anchor_orbital_frame(builder)

    def declare(self) -> Mapping[str, Field]:
        if all(segment.frame.kind <= FIXED for _, segment in self._found()):
            return {}  # not to read the orbit leaves it free to read the attitude
        own = {name: traits_of(self).fields[name] for name in ("position", "velocity", "mu")}
        return {name: Input(field.shape, field.unit, source=f"orbit.{name}") for name, field in own.items()}

    def configure(self) -> None:
        found = self._found()
        self._tabulate(found, fill_attitude, RATE, _turning_body(found))

    def _found(self) -> list[ActiveSegment]:
        return self._active_segments(
            unit=later_key(self, "unit"), quaternion_order=later_key(self, "quaternion_order") or ""
        )

    def output(self, t: float) -> None:
        self.quaternion, self.angular_velocity = self._against_gcrf(t)

    def update(self, t: float) -> None:
        if t > 0.0 and t >= self._next_segment:
            before = self._against_gcrf(t)[0]
            super().update(t)
            after = self._against_gcrf(t)[0]
            self._is_negated = self._is_negated != (with_sign_of(after, before) != after)
        else:
            super().update(t)

    def _against_gcrf(self, t: float) -> tuple[Quaternion, Vector]:
        q, rate = self._against_frame(t)
        if self._frame_kind() != INERTIAL:
            axes, frame_rate = self._frame(t)
            q = multiply(with_sign_of(from_axes(axes[0], axes[1], axes[2]), self._near_frame(t)), q)
            rate = add(rate, to_body(q, frame_rate))
        return ((-q[0], -q[1], -q[2], -q[3]) if self._is_negated else q), rate

    def _near_frame(self, t: float) -> Quaternion:
        """An attitude within half a turn of the file's frame. It has a sign, which the frame's axes do not give."""
        if self._frame_kind() != FIXED:
            return multiply(self._anchor, _RSW_IN_ORBITAL)
        start = inertial_to_fixed(self._orientation, 0.0)
        spin = spin_angle(self._orientation, self._within_orientation(t)) - spin_angle(self._orientation, 0.0)
        return multiply(from_axes(start[0], start[1], start[2]), from_rotation_vector((0.0, 0.0, spin)))

    def _against_frame(self, t: float) -> tuple[Quaternion, Vector]:
        """After the last row, its rate holds."""
        piece, beyond = self._piece_at(t)
        quaternion, rate = attitude_at(self._rows, self._windows, self._fit, piece, t - beyond)
        if beyond > 0.0:
            quaternion = multiply(quaternion, from_rotation_vector(scale(beyond, rate)))
        return quaternion, rate

    def _frame(self, t: float) -> tuple[Matrix, Vector]:
        """The axes of the file's frame, and its angular velocity. An orbital one turns as on a Kepler orbit."""
        if self._frame_kind() == FIXED:
            t = self._within_orientation(t)
            return inertial_to_fixed(self._orientation, t), body_angular_velocity(self._orientation, t)
        position, velocity = self.position, self.velocity
        radial_rate = orbital_angular_velocity(position, velocity, (0.0, 0.0, 0.0))
        if self._frame_kind() == RADIAL:
            return inertial_to_rsw(position, velocity), radial_rate
        share = self.mu / (norm(position) * dot(velocity, velocity))
        return inertial_to_ntw(position, velocity), scale(share, radial_rate)


def _turning_body(found: list[ActiveSegment]) -> Body | None:
    fixed = {one.frame.body or one.centre or "earth": one for _, one in found if one.frame.kind == FIXED}
    for name, segment in fixed.items():
        try:
            if len(fixed) > 1:
                raise ValueError("its frames turn with different bodies. Give each a file of its own.")
            return body_named(name)
        except ValueError as error:
            raise BadValue("path", str(segment.error(0, str(error)))) from None
    return None
