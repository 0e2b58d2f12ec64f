"""The base of laws that work out the line from the spacecraft to each of some targets."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim.astro.bodies import SUN, Body
from cosim.astro.ephemerides import body_position, body_velocity, ephemeris_table
from cosim.astro.geodetic import fixed_to_sez, from_geodetic
from cosim.astro.gravity import point_mass_acceleration
from cosim.astro.orientation import body_angular_velocity, inertial_to_fixed, orientation_table
from cosim.authoring.component import Component, built_in
from cosim.authoring.errors import BadValue, under_key
from cosim.authoring.fields import Data, Input, SampleTime
from cosim.authoring.hooks import expands
from cosim.numerics.vectors import Indexable, add, cross, dot, norm, scale, subtract, transposed_times, vector
from cosim.planning.builder import Builder

from ..environment import tables
from .motion import ZERO, Moving, crossed, difference
from .targets import OF_THE_ORBIT, Target
from .wahba import part

_KINDS = (*OF_THE_ORBIT, "star", "spacecraft", "body", "place")
NADIR, VELOCITY, GROUND_VELOCITY, ORBIT_NORMAL, STAR, SPACECRAFT, BODY, PLACE = range(len(_KINDS))
# The columns of a target's row. POINT is a star's direction, or a place in its body's axes. The ephemeris and the
# orientation are numbers of tables, or -1. IS_FAR tells whether the line may start from the central body's centre.
KIND, POINT, UP, MIN_ELEVATION, EPHEMERIS, ORIENTATION, IS_FAR, _WIDTH = 0, 1, 4, 7, 8, 9, 10, 11
MU, RADIUS = 0, 1


@built_in
class Lines(Component):
    """Lines of sight with their rates, for two-body motion. Light time and aberration are left out."""

    position = Input(3, "m", default=0, doc="From the navigation. Only a star and the Sun do without it.")
    velocity = Input(3, "m/s", default=0, doc="From the navigation.")
    target_position = Input(3, "m", default=0, doc="Of the target `spacecraft`, from the same central body.")
    target_velocity = Input(3, "m/s", default=0, doc="Of the target `spacecraft`.")
    _position_time = SampleTime("position")
    _target_time = SampleTime("target_position")
    _centre = Data(1, doc="The central body's GM and radius.")
    _targets = Data(2)
    _tables = Data(3, doc="Ephemerides and orientations, filled up with zeros to one shape.")

    @expands
    def _require_one_centre(self, builder: Builder) -> None:
        orbit = builder.peer("orbit")
        own = builder[orbit].options.get("body") if orbit else None
        for wire in (wire for wire in builder.into(builder.name) if wire.target.field == "target_position"):
            source = builder[wire.source.node]
            orbit = source.name if source.role == "orbit" else builder.peer("orbit", source.group.rstrip("."))
            other = builder[orbit].options.get("body") if orbit else None
            if own and other and own.name != other.name:
                cause = f"{wire.source} counts from {other.name}, and this spacecraft's orbit from {own.name}."
                raise BadValue(("inputs", "target_position"), f"{cause} Give both orbits the same `body`.")

    def set_targets(self, targets: Sequence[tuple[str, Target]]) -> None:
        """For `configure`: checks the `targets`, each with its key, and numbers them from 0 for `line_to`."""
        centre, built = tables.central_body(self.context), list[Any]()
        rows = np.zeros((len(targets), _WIDTH))
        for row, (key, target) in zip(rows, targets, strict=True):
            with under_key(key):
                self._fill(row, target, centre, built)
                self._require_inputs(row)
        if "target_position" in self.context.connected and SPACECRAFT not in rows[:, KIND]:
            raise BadValue(("inputs", "target_position"), "no target is `spacecraft`. Make it one, or remove this.")
        stack = np.zeros((len(built), *np.max([(1, 1), *(table.shape for table in built)], axis=0)))
        for layer, table in zip(stack, built, strict=True):
            layer[: table.shape[0], : table.shape[1]] = table
        self._centre, self._targets, self._tables = np.array([centre.mu, centre.radius]), rows, stack

    def _fill(self, row: Any, target: Target, centre: Body, built: list[Any]) -> None:
        body = target.body or centre
        name = target.name if target.kind == "body" else body.name.lower()
        is_central = name == centre.name.lower()
        row[KIND] = NADIR if target.kind == "body" and is_central else _KINDS.index(target.kind)
        row[POINT:UP], row[EPHEMERIS], row[ORIENTATION] = target.direction, -1, -1
        row[IS_FAR] = row[KIND] == STAR or (row[KIND] == BODY and name == SUN.name)
        if not is_central:
            row[EPHEMERIS] = len(built)
            built.append(tables.over_run(self.context, ephemeris_table, name, tables.placed_centre(self.context)))
        if row[KIND] in (PLACE, GROUND_VELOCITY):
            row[ORIENTATION] = len(built)
            built.append(tables.over_run(self.context, orientation_table, body))
        if row[KIND] == PLACE:
            row[POINT:UP] = from_geodetic(
                target.latitude, target.longitude, target.height, body.radius, body.flattening
            )
            row[UP:MIN_ELEVATION] = fixed_to_sez(target.latitude, target.longitude)[2]
            row[MIN_ELEVATION] = target.min_elevation

    def _require_inputs(self, row: Any) -> None:
        connected = self.context.connected
        needed = [] if row[IS_FAR] and "position" not in connected else ["position", "velocity"]
        needed += ["target_position", "target_velocity"] if row[KIND] == SPACECRAFT else []
        if missing := [f"`{name}`" for name in needed if name not in connected]:
            raise ValueError(f"it needs the input {' and '.join(missing)}. Connect that.")

    def own_state(self, t: float) -> Moving:
        """The spacecraft's position at the time `t`, with its derivatives. All are zero while it is unknown."""
        return self._coasted(self.position, self.velocity, t - self._position_time)

    def _coasted(self, position: Indexable, velocity: Indexable, age: float) -> Moving:
        if norm(position) == 0.0:
            return Moving(ZERO, ZERO, ZERO)
        mu, span = self._centre[MU], age if age < np.inf else 0.0
        halfway = point_mass_acceleration(add(position, scale(0.5 * span, velocity)), mu)
        now = add(position, scale(span, add(velocity, scale(0.5 * span, halfway))))
        return Moving(now, add(velocity, scale(span, halfway)), point_mass_acceleration(now, mu))

    def line_to(self, number: int, t: float, own: Moving) -> Moving:
        """The vector to the target of that `number` at the time `t`, from the state `own`. Zero if it is unknown."""
        row, nothing = self._targets[number], Moving(ZERO, ZERO, ZERO)
        kind = int(row[KIND])
        if kind == STAR:
            return Moving(part(row, POINT), ZERO, ZERO)
        if norm(own.value) == 0.0 and not row[IS_FAR]:
            return nothing
        if kind == ORBIT_NORMAL:
            return Moving(cross(own.value, own.rate), ZERO, ZERO)
        if kind == VELOCITY:
            return self._velocity_of(own)
        if kind == GROUND_VELOCITY:
            spin = body_angular_velocity(self._tables[int(row[ORIENTATION])], t)
            return difference(self._velocity_of(own), crossed(Moving(spin, ZERO, ZERO), own))
        if kind == SPACECRAFT:
            other = self._coasted(self.target_position, self.target_velocity, t - self._target_time)
            return difference(other, own) if norm(other.value) > 0.0 else nothing
        return difference(self._point(row, t), own)

    def _velocity_of(self, own: Moving) -> Moving:
        square = dot(own.value, own.value)
        change = subtract(own.rate, scale(3.0 * dot(own.value, own.rate) / square, own.value))
        return Moving(own.rate, own.acceleration, scale(-self._centre[MU] / square**1.5, change))

    def _point(self, row: Indexable, t: float) -> Moving:
        """A body's centre or a place on it, from the central body's centre."""
        position = velocity = acceleration = ZERO
        if row[KIND] == PLACE:
            orientation = self._tables[int(row[ORIENTATION])]
            spin = body_angular_velocity(orientation, t)
            position = transposed_times(inertial_to_fixed(orientation, t), part(row, POINT))
            velocity = cross(spin, position)
            acceleration = cross(spin, velocity)
        if row[EPHEMERIS] >= 0.0:
            ephemeris = self._tables[int(row[EPHEMERIS])]
            position, velocity = add(position, body_position(ephemeris, t)), add(velocity, body_velocity(ephemeris, t))
        return Moving(vector(position), velocity, acceleration)
