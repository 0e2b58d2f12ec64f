"""An attitude in every representation, and an orbit's state in another frame."""

from cosim.astro.bodies import EARTH
from cosim.astro.ephemerides import body_position, body_velocity, ephemeris_table
from cosim.astro.euler import euler_rate, parse_sequence, to_euler
from cosim.astro.frames import FRAMES, rotation_table, tabulated_rotation
from cosim.astro.orbit_frames import orbital_angular_velocity, orbital_attitude
from cosim.astro.orientation import inertial_to_fixed_state
from cosim.astro.quaternions import conjugate, multiply, normalized, to_body, with_sign_of
from cosim.astro.rotations import to_axis_angle, to_matrix, to_rodrigues
from cosim.authoring.component import Continuous, built_in
from cosim.authoring.fields import Data, Derived, Input, Option, Output, Parameter, Value
from cosim.authoring.hooks import expands
from cosim.numerics.vectors import add, subtract, times, vector
from cosim.planning.builder import Builder

from . import tables
from .frame_anchor import anchor_orbital_frame
from .local_frames import LOCAL_FRAMES, inertial_to_local


@built_in
class AttitudeView(Continuous):
    """The attitude in each representation, and its rate, against the inertial or the orbital frame."""

    relative_to: Value = Option(("inertial", "orbital"), default="inertial")
    sequence: Value = Option(parse_sequence, default="321", doc="Of the Euler angles: any of the twelve.")
    inertial_quaternion = Input(4, source="attitude.quaternion")
    inertial_angular_velocity = Input(3, "rad/s", source="attitude.angular_velocity")
    position = Input(3, "m", source="orbit.position", when={"relative_to": "orbital"}, doc="For the orbital frame.")
    velocity = Input(3, "m/s", source="orbit.velocity", when={"relative_to": "orbital"}, doc="The same.")
    quaternion = Output(4, doc="Scalar last. It keeps its sign as the body turns.")
    matrix = Output((3, 3), doc="The columns are the body's axes.")
    euler_angles = Output(3, "rad", doc="In the order of `sequence`.")
    euler_rates = Output(3, "rad/s")
    rodrigues = Output(3, doc="Modified Rodrigues parameters, no longer than 1.")
    axis = Output(3)
    angle = Output(unit="rad", doc="From 0 to π.")
    angular_velocity = Output(3, "rad/s", doc="Against the reference, in body axes.")
    _has_anchor: Value = Parameter(dtype=bool, default=False)
    _anchor = Input(4, default=[0, 0, 0, 1])
    _is_orbital = Derived(dtype=bool)
    _sequence = Derived(3, dtype=int)

    @expands
    def _follow_frame(self, builder: Builder) -> None:
        self._has_anchor = self.relative_to == "orbital" and anchor_orbital_frame(builder, "inertial_quaternion")

    def configure(self) -> None:
        self._is_orbital, self._sequence = self.relative_to == "orbital", self.sequence

    def output(self, t: float) -> None:
        q, rate = normalized(self.inertial_quaternion), vector(self.inertial_angular_velocity)
        if self._is_orbital:
            rate = subtract(rate, to_body(q, orbital_angular_velocity(self.position, self.velocity)))
            frame = orbital_attitude(self.position, self.velocity)
            frame = with_sign_of(frame, self._anchor) if self._has_anchor else with_sign_of(frame, q)
            q = multiply(conjugate(frame), q)
        self.quaternion, self.angular_velocity = q, rate
        self.matrix[0], self.matrix[1], self.matrix[2] = to_matrix(q)
        self.euler_angles = to_euler(q, self._sequence)
        self.euler_rates = euler_rate(self.euler_angles, rate, self._sequence)
        self.rodrigues = to_rodrigues(q)
        self.axis, self.angle = to_axis_angle(q)


_SLOW, _HELIOCENTRIC, _FIXED = -1, -2, -3  # the frames that are not among LOCAL_FRAMES


@built_in
class OrbitView(Continuous):
    """The orbit's state in another frame. In one that follows the orbit, the inertial state is given in its axes."""

    frame: Value = Option((*FRAMES, *LOCAL_FRAMES))
    position_gcrf = Input(3, "m", source="orbit.position")
    velocity_gcrf = Input(3, "m/s", source="orbit.velocity")
    mu = Input(unit="m^3/s^2", default=EARTH.mu, source="orbit.mu")
    position = Output(3, "m")
    velocity = Output(3, "m/s", doc="In ITRF, relative to the ground.")
    _frame = Derived(dtype=int)
    _axes = Data(2)
    _centre = Data(2)

    def configure(self) -> None:
        context = self.context
        if self.frame in ("itrf", "teme"):
            tables.require_earth(context, self.frame.upper(), "A GroundTrack gives the state in that body's own axes.")
        if self.frame in LOCAL_FRAMES:
            self._frame = LOCAL_FRAMES.index(self.frame)
        elif self.frame == "itrf":
            self._frame, self._axes = _FIXED, tables.orientation(context)
        else:
            self._frame, self._axes = _SLOW, tables.over_run(context, rotation_table, self.frame)
        if self.frame.startswith("heliocentric"):
            self._frame = _HELIOCENTRIC
            self._centre = tables.over_run(context, ephemeris_table, tables.placed_centre(context), "sun")

    def output(self, t: float) -> None:
        position, velocity = vector(self.position_gcrf), vector(self.velocity_gcrf)
        if self._frame == _FIXED:
            self.position, self.velocity = inertial_to_fixed_state(self._axes, t, position, velocity)
            return
        if self._frame == _HELIOCENTRIC:
            position = add(position, body_position(self._centre, t))
            velocity = add(velocity, body_velocity(self._centre, t))
        if self._frame < 0:
            matrix = tabulated_rotation(self._axes, t)
        else:
            matrix = inertial_to_local(self._frame, position, velocity, self.mu)
        self.position, self.velocity = times(matrix, position), times(matrix, velocity)
