"""An appendage that bends by the modes of a structural model."""

import copy
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.authoring.component import built_in, traits_of
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Derived, Field, File, Input, Output, Parameter, State, Value
from cosim.numerics.vectors import Vector, add, cross, scale

from .modal_files import MOST_MODES, read_modes
from .mounts import OnMount, add_first_moment, set_matrix, set_six, three
from .parts import Massive, require_unchanged
from .spatial import ZERO

_PARTICIPATIONS = ("translational_participation", "rotational_participation")
_LOWEST_FREQUENCY = 1e-3  # Hz
_MOST_DAMPING = 0.2


@built_in
class FlexibleAppendage(OnMount, Massive):
    """A structure that is clamped at its origin, and bends by its clamped modes.

    With a, ω and α the motion of its frame, J its inertia about its origin and S = m c + Σ P η:

        η̈ + 2 ζ Ω η̇ + Ω² η + P·a + H·α = 0
        force on it  = m a + α × S + ω × (ω × S) + 2 ω × Ṡ + S̈
        torque on it = S × a + J α + ω × (J ω + Σ H η̇) + Σ H η̈

    These are hybrid coordinates, linear in the deflection and with no stiffening by spin.
    """

    frequencies: Value = Parameter("modes", "Hz", default=[1], above=0, doc="Of the clamped modes. Or give a `path`.")
    damping_ratios: Value = Parameter("modes", default=0, at_least=0, doc="The share of critical damping, like 0.5 %.")
    translational_participation: Value = Parameter(
        ("modes", 3), "sqrt(kg)", default=0, doc="P = ∫ φ dm of each mode, for shapes φ of unit modal mass."
    )
    rotational_participation: Value = Parameter(
        ("modes", 3), "sqrt(kg)*m", default=0, doc="H = ∫ r × φ dm of each mode, about its origin."
    )
    path: Value = File(default=None, doc="A CSV file with a row for each mode, in place of those keys.")
    deflection: Value = State("modes", "sqrt(kg)*m", doc="η of each mode. A point moves by Σ φ η.")
    deflection_rate: Value = State("modes", "sqrt(kg)*m/s", doc="The rate of the deflection.")
    quaternion = Output(
        4, default=[0, 0, 0, 1], method="_observe", reads=["_root"], doc="It turns the axes of its root into GCRF."
    )
    angular_velocity = Output(
        3, "rad/s", method="_observe", reads=["frame_angular_velocity"], doc="Of its root, in its own axes."
    )
    _root = Input(4, default=[0, 0, 0, 1])
    _rest_coupling = Derived(("modes", 6), doc="P and H.")
    _rest_own = Derived((3, "modes"), doc="The diagonals of its own mass, damping and stiffness.")
    _residual = Derived((6, 6), doc="The mass matrix that no mode takes part in.")
    _restoring = Derived("modes", doc="The force of each mode's spring and damper.")

    def declare(self) -> Mapping[str, Field]:
        """A file gives the defaults of the keys that it has columns for."""
        if self.path is None:
            if "frequencies" not in self.context.given:
                raise BadValue((), "it has no modes. Give `frequencies` with their participations, or a `path`.")
            return {}
        fields = {}
        for key, values in read_modes(self.path, "damping_ratios" in self.context.given).items():
            if key in self.context.given:
                raise BadValue(key, f"{self.path.name} gives it too. Keep one.")
            fields[key] = copy.copy(traits_of(self).fields[key])
            fields[key].default = values.tolist()
        return fields

    def configure(self) -> None:
        super().configure()
        require_unchanged(self, *_PARTICIPATIONS)
        if len(self.frequencies) > MOST_MODES:
            raise BadValue("frequencies", f"it has over {MOST_MODES} modes. Keep those that take the most part.")
        self._rest_coupling = np.hstack([self.translational_participation, self.rotational_participation])
        if not self._rest_coupling.any():
            raise BadValue((), f"no mode takes part in its motion. Give `{'` and `'.join(_PARTICIPATIONS)}`.")
        self._residual = self._rest_mass - self._rest_coupling.T @ self._rest_coupling
        self._check_residual()
        self._warn_of_unlikely_modes()
        rates = 2 * np.pi * self.frequencies
        self._rest_own = np.array([np.ones_like(rates), 2 * self.damping_ratios * rates, rates**2])

    def _check_residual(self) -> None:
        """A full set of modes leaves a residual mass of zero, so the rounding of printed data is forgiven."""
        sizes = np.sqrt(np.maximum(np.diag(self._rest_mass), 1e-12 * self._rest_mass.max()) + 1e-300)
        values, vectors = np.linalg.eigh(self._residual / np.outer(sizes, sizes))
        if values[0] < -1e-5:
            worst = int(np.abs(vectors[:, 0]).argmax())
            key = "path" if self.path else _PARTICIPATIONS[worst // 3]
            where = f"{('along', 'about')[worst // 3]} its {'xyz'[worst % 3]} axis"
            cause = f"the residual mass is negative: the modes move more mass than the appendage has, mostly {where}."
            remedy = (
                "Check the units, that the modes are clamped and of unit modal mass, and that H is about its origin."
            )
            raise BadValue(key, f"{cause} {remedy}")

    def _warn_of_unlikely_modes(self) -> None:
        name, lowest, most = self.context.name, self.frequencies.min(), self.damping_ratios.max()
        if lowest < _LOWEST_FREQUENCY:
            cause = f"{name} has a mode of {lowest:g} Hz, which looks like a rigid-body mode"
            warnings.warn(f"{cause}. Give the modes of an analysis with the interface clamped.", stacklevel=1)
        if most > _MOST_DAMPING:
            cause = f"{name} has a damping ratio of {most:g}, which is far more than a structure has"
            warnings.warn(f"{cause}. For {most:g} %, write the % sign, or [%] in a file's heading.", stacklevel=1)

    def _summed(self, weights: Any) -> tuple[Vector, Vector]:
        """Σ P w and Σ H w."""
        linear = angular = ZERO
        for mode in range(len(weights)):
            linear = add(linear, scale(weights[mode], three(self._rest_coupling[mode], 0)))
            angular = add(angular, scale(weights[mode], three(self._rest_coupling[mode], 3)))
        return linear, angular

    def _fill(self, rows: Any, matrix: Any) -> tuple[Vector, Vector, Vector]:
        """Sets a mass `matrix` with the deflection's first moment. Returns the momentum, its Ṡ, and the angular one."""
        shift, spin = self._summed(self.deflection)[0], self.frame_angular_velocity
        set_matrix(rows, matrix)
        add_first_moment(rows, shift)
        linear, angular = self._summed(self.deflection_rate)
        for axis in range(3):
            angular = add(angular, scale(spin[axis], three(self._rest_mass[3 + axis], 3)))
        moment = add(scale(self.mass, self.centre_of_mass), shift)
        return add(cross(spin, moment), linear), linear, angular

    def _share(self, t: float) -> None:
        momentum, moment_rate, angular = self._fill(self._own_load, self._residual)
        for mode in range(len(self.deflection)):
            damped = self._rest_own[1, mode] * self.deflection_rate[mode]
            self._restoring[mode] = -damped - self._rest_own[2, mode] * self.deflection[mode]
        force, torque = self._summed(self._restoring)
        spin = self.frame_angular_velocity
        set_six(
            self._own_load[6], add(force, cross(spin, add(momentum, moment_rate))), add(torque, cross(spin, angular))
        )

    def _weigh(self, t: float) -> None:
        momentum, _, angular = self._fill(self._own_totals, self._rest_mass)
        set_six(self._own_totals[6], momentum, angular)

    def derivative(self, t: float, rate: Any) -> None:
        for mode in range(len(self.deflection)):
            shaken = 0.0
            for axis in range(6):
                shaken += self._rest_coupling[mode, axis] * self._frame_acceleration[axis]
            rate.deflection[mode] = self.deflection_rate[mode]
            rate.deflection_rate[mode] = self._restoring[mode] - shaken

    def _observe(self, t: float) -> None:
        self.quaternion = (self._root[0], self._root[1], self._root[2], self._root[3])
        self.angular_velocity = three(self.frame_angular_velocity, 0)
