"""The rotation of a rigid spacecraft that may carry wheels, or of the hub of one with moving parts."""

import warnings
from typing import Any

import numpy as np

from cosim.astro.euler import from_euler, parse_sequence
from cosim.astro.orbit_frames import orbital_angular_velocity, orbital_attitude
from cosim.astro.quaternions import multiply, normalized, quaternion_rate, to_body
from cosim.authoring.component import built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Derived, Input, Option, Parameter, Parts, State, Value
from cosim.authoring.hooks import expands
from cosim.numerics.vectors import add, cross, dot, norm, times, vector
from cosim.planning.builder import Builder

from ..bodies.hub import Hub, taken_names
from ..bodies.parents import parts_of
from ..bodies.parts import principal_moments, require_unchanged, shown_moments, warn_of_unreal_moments
from ..directions import unit_quaternion
from ..forces import TORQUES
from .attitude_forms import read_angles, read_axis_angle, read_matrix, read_rodrigues
from .tree import connect_tree, hub_mass, is_hubs_own

_MOST_TURN = 0.5  # rad in a step, at which RK4 is off by about 1e-4 of that
_FORMS = ("quaternion", "euler_angles", "matrix", "rodrigues", "axis_angle")


@built_in
class Attitude(Hub, role="attitude"):
    """Euler's equations with a full inertia matrix, and a quaternion that turns body vectors into GCRF.

    With moving parts it is their hub, whose frame is the body frame and has its origin at the hub's own centre of mass.
    """

    quaternion: Value = State(4, default=[0, 0, 0, 1], doc="Scalar last, as in SciPy.")
    angular_velocity: Value = State(3, "rad/s", doc="Against GCRF, in body axes.")
    inertia: Value = Parameter((3, 3), "kg*m^2", doc="With its wheels and gyros locked, and without moving parts.")
    torques: Value = Parts(TORQUES)
    euler_angles: Value = Option(
        read_angles, default=None, doc="In place of the quaternion, in the order of `sequence`."
    )
    sequence: Value = Option(
        parse_sequence, default="321", needs="euler_angles", doc="Any of the twelve, like 321 or zxz."
    )
    matrix: Value = Option(read_matrix, default=None, doc="In its place too. The columns are the body's axes.")
    rodrigues: Value = Option(read_rodrigues, default=None, doc="Or modified Rodrigues parameters.")
    axis_angle: Value = Option(read_axis_angle, default=None, doc="Or {axis, angle}.")
    relative_to: Value = Option(("inertial", "orbital"), default="inertial", doc="Of the initial attitude and rate.")
    _position = Input(3, "m", source="orbit.position", when={"relative_to": "orbital"}, initial=True)
    _velocity = Input(3, "m/s", source="orbit.velocity", when={"relative_to": "orbital"}, initial=True)
    torque = Input(3, "N*m", summed=True, doc="In body axes.")
    rotor_momentum = Input(3, "N*m*s", summed=True, doc="Of wheels about their axes. They add theirs here.")
    rotor_inertia = Input((3, 3), "kg*m^2", summed=True, doc="Of wheels about their axes. They add theirs here.")
    _free_inertia = Derived((3, 3), "kg*m^2", doc="What turns with the body while the wheels spin freely.")
    _inverse_inertia = Derived((3, 3), "1/(kg*m^2)")
    _turning_inertia = Derived((3, 3), "kg*m^2", doc="The free inertia that the angular velocity belongs to.")
    _has_parts = Derived(dtype=bool)
    _has_own_mass = Derived(dtype=bool, doc="Whether `mass` is the hub's, and not a subclass's own key.")
    _solved = Input((2, 3), default=0, doc="The accelerations that its parts leave it, if it has any.")

    @expands
    def _settle_quaternion(self, builder: Builder) -> None:
        """Before anything can read it."""
        form, *others = [form for form in _FORMS if form in self.context.given] or ["quaternion"]
        if others:
            raise BadValue(others[0], f"the attitude is given as `{form}` too. Keep one.")
        quaternion = getattr(self, form)
        if form == "euler_angles":
            quaternion = from_euler(quaternion, self.sequence)
        self.quaternion = unit_quaternion(form, np.array(quaternion))

    @expands
    def _take_parts(self, builder: Builder) -> None:
        self._has_parts = bool(parts := parts_of(builder, builder.name))
        self._has_own_mass = is_hubs_own(builder[builder.name], "mass")
        if parts and (type(self).derivative is not Attitude.derivative or not self._has_own_mass):
            cause = f"{type(self).__name__} has its own `derivative` or `mass`, which {parts[0]} would not feel."
            raise BadValue((), f"{cause} Use Attitude itself, and move the rest into a torque or a MovingPart.")
        if parts and (taken := taken_names(type(self))):
            cause = f"{type(self).__name__} has its own `{taken[0]}`, a name that the hub of {parts[0]} needs."
            raise BadValue((), f"{cause} Rename it.")
        if self._has_own_mass and (mass := hub_mass(builder)):
            self.mass = mass
        connect_tree(builder, builder.name)

    def configure(self) -> None:
        if self._has_own_mass:
            require_unchanged(self, "mass")
        moments = principal_moments(self.inertia)
        if moments[0] <= 1e-14 * abs(moments[2]):
            cause = f"it is not positive definite: its principal moments are {shown_moments(moments)}."
            raise BadValue("inertia", f"{cause} Each must be above zero; check the signs and sizes of its elements.")
        self._free_inertia = self.inertia - self.rotor_inertia
        if np.linalg.eigvalsh(self._free_inertia)[0] <= 1e-14 * moments[2]:
            message = "it is less than that of its wheels. Give the whole spacecraft's, wheels included."
            raise BadValue("inertia", message)
        self._inverse_inertia = np.linalg.inv(self._free_inertia)
        if not self._turning_inertia.any():
            self._turning_inertia = self._free_inertia
        if self._has_parts and not np.array_equal(self._turning_inertia, self._free_inertia):
            cause = "neither it nor the wheels' can change during a run, since the parts would not keep their momentum."
            raise BadValue("inertia", f"{cause} Give it in the scenario, or move the mass by a joint.")
        warn_of_unreal_moments(self.context.name, moments, 1e-9)

    def initialize(self) -> None:
        if self.relative_to == "orbital":
            self.quaternion = multiply(orbital_attitude(self._position, self._velocity), self.quaternion)
            self.angular_velocity += to_body(self.quaternion, orbital_angular_velocity(self._position, self._velocity))
        turn = norm(self.angular_velocity) * (self.context.period or 0.0)
        if turn > _MOST_TURN and "integrator" not in self.context.given:
            cause = f"{self.context.name} turns by {turn:.2g} rad in each step, so its motion will be inaccurate"
            warnings.warn(f"{cause}. Raise its rate, or give it `integrator: rkf45`.", stacklevel=1)

    def derivative(self, t: float, rate: Any) -> None:
        if self._has_parts:
            rate.angular_velocity = vector(self._solved[0])
        else:
            momentum = add(times(self._free_inertia, self.angular_velocity), self.rotor_momentum)
            torque = add(self.torque, cross(momentum, self.angular_velocity))
            rate.angular_velocity = times(self._inverse_inertia, torque)
        rate.quaternion = quaternion_rate(self.quaternion, self.angular_velocity)

    def update(self, t: float) -> None:
        """Keeps the angular momentum through a change of the inertia, the body's or its wheels'."""
        has_changed = False
        for row in range(3):
            has_changed = has_changed or vector(self._turning_inertia[row]) != vector(self._free_inertia[row])
        if has_changed:
            self.angular_velocity = times(self._inverse_inertia, times(self._turning_inertia, self.angular_velocity))
            self._turning_inertia = self._free_inertia

    def constrain(self) -> None:
        q = self.quaternion
        if abs(dot(q, q) + q[3] * q[3] - 1.0) > 0.05:  # RK4 loses that much at about 2.5 rad in a step
            raise ArithmeticError("it turns too far in one step. Look for an unstable loop, or raise its rate.")
        self.quaternion = normalized(q)
