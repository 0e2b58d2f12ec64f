"""The imbalance of reaction wheels, as masses that turn with the rotors."""

import copy
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.authoring.component import traits_of
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Derived, Field, Input, Output, State, Value
from cosim.authoring.hooks import expands
from cosim.numerics.vectors import Vector, add, cross, dot, perpendicular, scale, vector
from cosim.planning.builder import Builder

from ..bodies.mounts import OWN_LOAD, OnMount, add_first_moment, set_six, three
from ..bodies.parents import hub_of, parts_of
from ..bodies.parts import require_unchanged
from ..bodies.spatial import ZERO
from ..bodies.stepping import stepping_of
from ..directions import unit_rows

_GOOD_TURN, _MOST_TURN = math.tau / 20, math.tau / 4  # rad of a wheel in a step


class Imbalanced(OnMount):
    """Each rotor gains the first moment of mass Uₛ u and the inertia U_d (s nᵀ + n sᵀ), about its position.

    s is its axis, u the direction of its static imbalance, w that of its dynamic one, and n = s × w. They are masses
    and no outside forces, so momentum is kept, and the wheel's speed ripples.
    """

    angle: Value = State("wheels", "rad", doc="Of each rotor, relative to the body.")
    _own_load = Output(OWN_LOAD, method="_share", reads=["frame_angular_velocity", "speed"])
    _own_totals = Output(OWN_LOAD, method="_weigh", reads=["frame_angular_velocity", "speed"])
    _moments = Derived(("wheels", 3), "kg*m", doc="Uₛ u at the angle 0.")
    _tilts = Derived(("wheels", 3), "kg*m^2", doc="U_d n at the angle 0.")
    _spin_loads = Derived(("wheels", 7), doc="What a unit acceleration of a rotor takes, and then the drag on it.")
    _fastest = Derived(unit="rad/s", doc="That the integrator follows.")
    positions: Any
    static_imbalance: Any
    dynamic_imbalance: Any
    imbalance_directions: Any
    dynamic_phase: Any
    spin_inertia: Any
    spin_momentum: Any
    speed: Any
    _unit_axes: Any
    _per_inertia: Any
    _net_torque: Any

    def declare(self) -> Mapping[str, Field]:
        """The wheels' outputs do not wait for the acceleration that they cause."""
        fields = traits_of(self).fields
        inputs = [name for name, field in fields.items() if isinstance(field, Input) and name != "_frame_acceleration"]
        outputs = {
            name: copy.copy(one) for name, one in fields.items() if isinstance(one, Output) and one.reads is None
        }
        for output in outputs.values():
            output.reads = inputs
        return {**super().declare(), **outputs}

    @expands
    def _check_step(self, builder: Builder) -> None:
        builder.allow_changes("spin_inertia")
        attitude = hub_of(builder)
        stepping = stepping_of(builder, attitude, parts_of(builder, attitude))
        self._fastest = stepping.fastest(_MOST_TURN)
        builder.monitor_step(builder.name, "angle", turn=_GOOD_TURN)
        speed = np.abs(self.speed + self.spin_momentum / self.spin_inertia).max()
        if speed > stepping.fastest(_GOOD_TURN):
            motion = f"the jitter of {builder.name} at {speed / math.tau:.4g} Hz"
            remedy = stepping.remedy(speed, _GOOD_TURN)
            if speed > self._fastest:
                raise BadValue("speed", f"{stepping} cannot follow {motion}. {remedy}")
            warnings.warn(f"{stepping} is coarse for {motion}. {remedy}", stacklevel=1)

    def configure(self) -> None:
        super().configure()
        keys = ("positions", "static_imbalance", "dynamic_imbalance", "imbalance_directions", "dynamic_phase")
        require_unchanged(self, *keys)
        axes = self._unit_axes
        across = np.array([perpendicular(axis) for axis in axes])
        if "imbalance_directions" in self.context.given:
            given = unit_rows("imbalance_directions", self.imbalance_directions)
            across = np.cross(np.cross(axes, given), axes)
            if np.linalg.norm(across, axis=1).min() < 1e-6:
                raise BadValue("imbalance_directions", "one of them lies along its wheel's axis. Give one across it.")
        across, phase = unit_rows("imbalance_directions", across), self.dynamic_phase[:, None]
        dynamic = np.cos(phase) * across + np.sin(phase) * np.cross(axes, across)
        self._moments = self.static_imbalance[:, None] * across
        self._tilts = self.dynamic_imbalance[:, None] * np.cross(axes, dynamic)

    def _add_masses(self, rows: Any, wheel: int) -> tuple[Vector, Vector]:
        """Adds a wheel's imbalance to a mass matrix about the hub's origin. Returns Uₛ u and U_d n."""
        axis, position = self._unit_axes[wheel], self.positions[wheel]
        cosine, sine = math.cos(self.angle[wheel]), math.sin(self.angle[wheel])
        moment = add(scale(cosine, self._moments[wheel]), scale(sine, cross(axis, self._moments[wheel])))
        tilt = add(scale(cosine, self._tilts[wheel]), scale(sine, cross(axis, self._tilts[wheel])))
        add_first_moment(rows, moment)
        for row in range(3):
            rows[3 + row, 3 + row] += 2.0 * dot(position, moment)
            for column in range(3):
                element = axis[row] * tilt[column] - position[row] * moment[column]
                rows[3 + row, 3 + column] += element
                rows[3 + column, 3 + row] += element
        return moment, tilt

    def _share(self, t: float) -> None:
        rows, spin = self._own_load, self.frame_angular_velocity
        _clear(rows)
        for wheel in range(len(self.speed)):
            moment, tilt = self._add_masses(rows, wheel)
            axis, position, own = vector(self._unit_axes[wheel]), self.positions[wheel], self._spin_loads[wheel]
            rate, turning = add(spin, scale(self.speed[wheel], axis)), scale(self.speed[wheel], cross(spin, axis))
            force = add(cross(turning, moment), cross(rate, cross(rate, moment)))
            torque = add(_tilted(axis, tilt, turning), cross(rate, _tilted(axis, tilt, rate)))
            torque = add(torque, cross(moment, cross(spin, cross(spin, position))))
            set_six(own, cross(axis, moment), add(tilt, cross(position, cross(axis, moment))))
            own[6] = dot(axis, torque)
            # The attitude takes the motor's torque as if all of it went into the balanced rotor. This corrects that.
            torque = add(add(torque, cross(position, force)), scale(-own[6], axis))
            set_six(rows[6], add(three(rows[6], 0), force), add(three(rows[6], 3), torque))
            for column in range(6):
                share = own[column] * self._per_inertia[wheel]
                rows[6, column] += share * (self._net_torque[wheel] - own[6])
                for row in range(6):
                    rows[row, column] -= share * own[row]
                for row in range(3):
                    rows[3 + row, column] -= axis[row] * own[column]
                    rows[column, 3 + row] -= axis[row] * own[column]

    def _weigh(self, t: float) -> None:
        rows, spin = self._own_totals, self.frame_angular_velocity
        _clear(rows)
        for wheel in range(len(self.speed)):
            moment, tilt = self._add_masses(rows, wheel)
            axis, position = vector(self._unit_axes[wheel]), self.positions[wheel]
            rate = add(spin, scale(self.speed[wheel], axis))
            linear = cross(rate, moment)
            angular = add(_tilted(axis, tilt, rate), add(cross(moment, cross(spin, position)), cross(position, linear)))
            set_six(rows[6], add(three(rows[6], 0), linear), add(three(rows[6], 3), angular))

    def derivative(self, t: float, rate: Any) -> None:
        super().derivative(t, rate)
        for wheel in range(len(self.speed)):
            if abs(self.speed[wheel]) > self._fastest:
                raise ArithmeticError(
                    "a wheel now turns too far in one step for its jitter. Raise the attitude's rate."
                )
            rate.angle[wheel] = self.speed[wheel]
            rate.spin_momentum[wheel] -= self._spin_loads[wheel, 6]
            for axis in range(6):
                rate.spin_momentum[wheel] -= self._spin_loads[wheel, axis] * self._frame_acceleration[axis]


def _tilted(axis: Vector, tilt: Vector, a: Vector) -> Vector:
    """The inertia of a dynamic imbalance, times a vector."""
    return add(scale(dot(tilt, a), axis), scale(dot(axis, a), tilt))


def _clear(rows: Any) -> None:
    for row in range(7):
        set_six(rows[row], ZERO, ZERO)
