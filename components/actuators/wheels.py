"""Reaction wheels."""

import math
from typing import Any

import numpy as np

from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Derived, Input, Output, Parameter, State, Value
from cosim.authoring.hooks import chooses_class, expands
from cosim.numerics.vectors import add, dot, scale
from cosim.planning.builder import Builder

from ..directions import BODY_AXES, unit_rows
from ..later_keys import is_given, later_key
from .imbalance import Imbalanced
from .lag import check_lag, longest_lag_step

_MOST_NUTATION = 0.15  # rad in a step, at which RK4 takes 1 % off it in 100,000 steps
_IMBALANCES = ("static_imbalance", "dynamic_imbalance")
_FADE = 0.02  # the share of the top speed over which a motor loses its torque


def _longest_fade_step(wheels: Any) -> Any:
    """RK4 stays below the top speed in steps of up to twice the time in which full torque crosses the fade."""
    return 1.5 * _FADE * wheels.max_speed * wheels.spin_inertia / wheels.max_torque


def _longest_creep_step(wheels: Any) -> Any:
    """The time constant with which Coulomb friction brings a creeping wheel to rest."""
    return wheels.spin_inertia * wheels.creep_speed / wheels.coulomb_friction


def _longest_viscous_step(wheels: Any) -> Any:
    """Half the time constant, as for a lag."""
    return 0.5 * wheels.spin_inertia / wheels.viscous_friction


@built_in
class ReactionWheels(Continuous, role="wheels"):
    """Wheels on any axes, balanced or not. They are integrated with their spacecraft's attitude.

    With a motor torque τ at a speed Ω, a wheel draws idle_power + max(τΩ, 0) / efficiency + (τ / motor_constant)².
    """

    axes: Value = Parameter(("wheels", 3), default=BODY_AXES, doc="Body axes, of any length.")
    spin_inertia: Value = Parameter("wheels", "kg*m^2", above=0)
    max_torque: Value = Parameter("wheels", "N*m", default=math.inf, at_least=0)
    max_speed: Value = Parameter(
        "wheels",
        "rad/s",
        default=math.inf,
        above=0,
        longest_step=_longest_fade_step,
        doc="The motor's torque fades over the last 2 % below it.",
    )
    coulomb_friction: Value = Parameter("wheels", "N*m", default=0, at_least=0, longest_step=_longest_creep_step)
    creep_speed: Value = Parameter(
        "wheels",
        "rad/s",
        default=0.1,
        above=0,
        needs="coulomb_friction",
        doc="Below it, Coulomb friction falls with the speed.",
    )
    viscous_friction: Value = Parameter(
        "wheels", "N*m*s/rad", default=0, at_least=0, longest_step=_longest_viscous_step
    )
    lag: Value = Parameter(
        "wheels",
        "s",
        default=0,
        at_least=0,
        longest_step=longest_lag_step,
        doc="The time constant of the motor's torque.",
    )
    failed: Value = Parameter("wheels", default=False, dtype=bool, doc="A failed wheel has no motor, and coasts.")
    idle_power: Value = Parameter("wheels", "W", default=0, at_least=0, doc="What each one's electronics draw.")
    efficiency: Value = Parameter(
        "wheels", default=1, above=0, at_most=1, doc="Of the motor and its drive. Braking returns no power."
    )
    motor_constant: Value = Parameter(
        "wheels", "N*m/sqrt(W)", default=math.inf, above=0, doc="The torque at which the windings lose 1 W."
    )
    static_imbalance: Value = Parameter(
        "wheels", "kg*m", default=0, at_least=0, doc="It pulls with this times the speed squared. Like 0.5 g*cm."
    )
    dynamic_imbalance: Value = Parameter(
        "wheels", "kg*m^2", default=0, at_least=0, doc="It rocks with this times the speed squared. Like 15 g*cm^2."
    )
    positions: Value = Parameter(
        ("wheels", 3), "m", default=0, needs=_IMBALANCES, doc="A point on each one's axis, from the hub's origin."
    )
    imbalance_directions: Value = Parameter(
        ("wheels", 3), default=0, needs=_IMBALANCES, doc="Of the static imbalance while the rotor's `angle` is 0."
    )
    dynamic_phase: Value = Parameter(
        "wheels", "rad", default=0, needs=_IMBALANCES, doc="The angle from the static imbalance to the dynamic one."
    )
    speed: Value = Output("wheels", "rad/s", doc="Relative to the body.")
    command = Input(
        "wheels", "N*m", summed=True, doc="Motor torque on each wheel. The body feels the opposite. Sources add up."
    )
    angular_velocity = Input(3, "rad/s", source="attitude.angular_velocity")
    spin_momentum = State(
        "wheels",
        "N*m*s",
        longest_step=lambda self: np.divide(_MOST_NUTATION, self._nutation_rate),
        doc="Of each wheel against GCRF. It starts from `speed`.",
    )
    motor_torque = Output("wheels", "N*m")
    torque = Output(3, "N*m", target="attitude.torque")
    momentum = Output(3, "N*m*s", target="attitude.rotor_momentum")
    power = Output(
        unit="W", method="_draw", reads=["speed"], target="power_bus.load", doc="The electrical draw of all wheels."
    )
    _unit_axes = Derived(("wheels", 3))
    rotor_inertia = Derived((3, 3), "kg*m^2", target="attitude.rotor_inertia")
    _per_inertia = Derived("wheels", "1/(kg*m^2)")
    _limit = Derived("wheels", "N*m")
    _net_torque = Derived("wheels", "N*m")
    _is_ideal = Derived(dtype=bool)
    _idle_power = Derived(unit="W", doc="Of the wheels that work.")
    _per_efficiency = Derived("wheels")
    _winding_loss = Derived("wheels", "W/(N*m)^2")
    _nutation_rate = Derived(unit="rad/s", doc="At most, at the start.")

    @expands
    def _find_nutation(self, builder: Builder) -> None:
        """Stored momentum makes the body nod, and RK4 damps that away if its step is too long."""
        builder.allow_changes("spin_inertia", "axes", "inertia")
        attitude, momenta = builder.peer("attitude"), self.spin_momentum + self.spin_inertia * self.speed
        if attitude and "inertia" in builder[attitude].values and momenta.any():
            moments = np.linalg.eigvalsh(builder[attitude].values["inertia"])
            momentum = np.linalg.norm(momenta @ unit_rows("axes", self.axes))
            self._nutation_rate = momentum / math.sqrt(moments[0] * moments[1]) if moments[0] > 0 else 0.0

    @chooses_class
    def _choose_lag(self) -> type | None:
        return LaggingReactionWheels if "lag" in self.context.given else None

    @chooses_class
    def _choose_imbalance(self) -> type | None:
        return ImbalancedReactionWheels if any(is_given(self, key) for key in (*_IMBALANCES, "angle")) else None

    def configure(self) -> None:
        check_lag(self)
        if {"speed", "spin_momentum"} <= self.context.given:
            raise BadValue("speed", "`spin_momentum` sets the start too, and would take its place. Keep one.")
        axes = unit_rows("axes", self.axes)
        if self._unit_axes.any() and not np.allclose(axes, self._unit_axes, rtol=0, atol=1e-15):
            cause = "they cannot turn during a run, since the torque that would turn a spinning wheel is not modelled."
            raise BadValue("axes", f"{cause} Give misaligned `axes` in the scenario.")
        self._unit_axes = axes
        self.rotor_inertia = (self._unit_axes.T * self.spin_inertia) @ self._unit_axes
        self._per_inertia = 1 / self.spin_inertia
        self._limit = np.where(self.failed, 0.0, self.max_torque)
        self._idle_power = np.where(self.failed, 0.0, later_key(self, "idle_power")).sum()
        self._per_efficiency = 1 / later_key(self, "efficiency")
        self._winding_loss = later_key(self, "motor_constant") ** -2.0
        has_friction = self.coulomb_friction.any() or self.viscous_friction.any()
        self._is_ideal = not has_friction and np.isinf(self.max_speed).all()

    def initialize(self) -> None:
        if "spin_momentum" not in self.context.given:
            self.spin_momentum = self.spin_inertia * (self.speed + self._unit_axes @ self.angular_velocity)

    def output(self, t: float) -> None:
        torque = momentum = (-0.0, -0.0, -0.0)  # unlike 0.0, it changes nothing that it is added to, and costs nothing
        for wheel in range(len(self.speed)):
            axis = self._unit_axes[wheel]
            self.speed[wheel] = self.spin_momentum[wheel] * self._per_inertia[wheel] - dot(axis, self.angular_velocity)
            self._net_torque[wheel] = self.motor_torque[wheel] = self._drive(wheel)
            torque = add(torque, scale(-self._net_torque[wheel], axis))
            momentum = add(momentum, scale(self.spin_momentum[wheel], axis))
        self.torque, self.momentum = torque, momentum
        if not self._is_ideal:
            self.torque = 0.0
            for wheel in range(len(self.speed)):
                self._resist(wheel)
                self.torque = add(self.torque, scale(-self._net_torque[wheel], self._unit_axes[wheel]))

    def derivative(self, t: float, rate: Any) -> None:
        rate.spin_momentum = self._net_torque

    def _draw(self, t: float) -> None:
        power: float = self._idle_power
        for wheel in range(len(self.speed)):
            torque = self.motor_torque[wheel]
            power += max(torque * self.speed[wheel], 0.0) * self._per_efficiency[wheel]
            power += torque * torque * self._winding_loss[wheel]
        self.power = power

    def _clipped_command(self, wheel: int) -> float:
        return min(max(self.command[wheel], -self._limit[wheel]), self._limit[wheel])

    def _drive(self, wheel: int) -> float:
        return self._clipped_command(wheel)

    def _resist(self, wheel: int) -> None:
        speed = self.speed[wheel]
        if self.motor_torque[wheel] * speed > 0.0:
            self.motor_torque[wheel] *= min(max((1.0 - abs(speed) / self.max_speed[wheel]) / _FADE, 0.0), 1.0)
        sliding = self.coulomb_friction[wheel] * min(max(speed / self.creep_speed[wheel], -1.0), 1.0)
        self._net_torque[wheel] = self.motor_torque[wheel] - sliding - self.viscous_friction[wheel] * speed


@built_in
class LaggingReactionWheels(ReactionWheels):
    """Wheels with a `lag`, which alone need a state for their motors."""

    _lagging_torque = State("wheels", "N*m")

    def derivative(self, t: float, rate: Any) -> None:
        super().derivative(t, rate)
        for wheel in range(len(self.speed)):
            rate._lagging_torque[wheel] = (self._clipped_command(wheel) - self._lagging_torque[wheel]) / self.lag[wheel]

    def _drive(self, wheel: int) -> float:
        return self._lagging_torque[wheel]


@built_in
class ImbalancedReactionWheels(Imbalanced, ReactionWheels):
    """Wheels with an imbalance, which alone need their rotors' angles and a share in the mass matrix."""
