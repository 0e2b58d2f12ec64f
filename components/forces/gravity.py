"""Gravity beyond the central point mass. Each force adds an acceleration in GCRF axes."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from cosim.astro.bodies import EARTH, GRAVITATIONAL_PARAMETERS
from cosim.astro.ephemerides import body_position
from cosim.astro.gravity import harmonics_acceleration, harmonics_table, j2_acceleration, third_body_acceleration
from cosim.astro.icgem import read_gravity_field
from cosim.astro.orientation import inertial_to_fixed, true_pole
from cosim.astro.tables import Array
from cosim.astro.time import Epoch
from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Data, Derived, File, Input, Option, Output, Parameter, Value
from cosim.authoring.hooks import expands
from cosim.authoring.values import choice, whole_number
from cosim.formats.source import Source, file_version
from cosim.numerics.vectors import add, times, transposed_times
from cosim.planning.builder import Builder

from ..environment import tables
from ..later_keys import later_key

_EGM2008_RADIUS = 6378136.3


@built_in
class J2(Continuous):
    """The central body's oblateness: about the inertial z axis for the Earth, and about the pole for any other."""

    position = Input(3, "m", source="orbit.position")
    mu = Input(unit="m^3/s^2", source="orbit.mu")
    acceleration = Output(3, "m/s^2", target="orbit.acceleration")
    coefficient: Value = Parameter(default=math.inf, doc="By default the body's own.")
    radius: Value = Parameter(unit="m", default=0, above=0, doc="To which it refers. By default the body's own.")
    _coefficient = Derived()
    _radius = Derived(unit="m")
    _is_tilted = Derived(dtype=bool)
    _orientation = Data(2)

    def configure(self) -> None:
        body = tables.central_body(self.context)
        is_given = math.isfinite(self.coefficient)
        if not (is_given or body.j2) or not (self.radius or body.radius > 1):
            message = f"the orbit's body, {body.name!r}, has no J2 of its own. Give `coefficient` and `radius`."
            raise BadValue((), message)
        self._is_tilted = body.name.lower() != EARTH.name
        self._radius = self.radius or (_EGM2008_RADIUS if body == EARTH else body.radius)
        self._coefficient = self.coefficient if is_given else body.j2 * (body.radius / self._radius) ** 2
        if self._is_tilted:
            self._orientation = tables.orientation(self.context)

    def output(self, t: float) -> None:
        pole = true_pole(self._orientation, t) if self._is_tilted else (0.0, 0.0, 1.0)
        self.acceleration = j2_acceleration(self.position, self.mu, self._coefficient, self._radius, pole)


@built_in
class Harmonics(Continuous):
    """A gravity field from degree 2, with the file's own GM and radius, turning with the central body."""

    degree: Value = Option(whole_number, doc="Give one like 20. The Earth's field, EGM2008, goes to 70.")
    order: Value = Option(whole_number, default=None, doc="By default the degree.")
    path: Value = File(default=None, doc="An ICGEM file, in place of EGM2008.")
    position = Input(3, "m", source="orbit.position")
    acceleration = Output(3, "m/s^2", target="orbit.acceleration")
    _field = Data(2)
    _orientation = Data(2)

    @expands
    def _refuse_second_j2(self, builder: Builder) -> None:
        for orbit in (wire.target.node for wire in builder.out_of(builder.name) if wire.target.field == "acceleration"):
            for wire in builder.into(orbit):
                if isinstance(builder[wire.source.node].component, J2):
                    raise BadValue((), f"the field includes J2, so {wire.source.node} would count twice. Keep one.")

    def configure(self) -> None:
        context, body = self.context, tables.central_body(self.context)
        if self.path is None:
            tables.require_earth(context, "the gravity field EGM2008", "Give that body's ICGEM file as `path`.")
        version = self.path and file_version(self.path)
        mu, self._field, notes = tables.shared(
            _gravity_field, self.degree, self.order, self.path, version, context.epoch
        )
        if self.path:
            source = Source(self.path)
            source.notes.update(notes)
            source.publish()
        if not math.isclose(mu, body.mu, rel_tol=0.01):
            cause = f"its GM is {mu:.5g} m^3/s^2, and that of the orbit's body, {body.name!r}, is {body.mu:.5g}."
            raise BadValue("path", f"{cause} Set the orbit's `body`, or give that body's field.")
        self._orientation = tables.orientation(context)

    def output(self, t: float) -> None:
        to_fixed = inertial_to_fixed(self._orientation, t)
        pull = harmonics_acceleration(self._field, times(to_fixed, self.position))
        self.acceleration = transposed_times(to_fixed, pull)


def _gravity_field(
    degree: int, order: int | None, path: Path | None, version: Any, epoch: Epoch
) -> tuple[float, Array, tuple[tuple[str, str], ...]]:
    """The file's `version` is there for the cache to tell an edited file from the old one."""
    field = read_gravity_field(degree, order, path, epoch)
    return field.mu, harmonics_table(field), field.notes


def _read_bodies(value: Any) -> tuple[str, ...]:
    given = value if isinstance(value, list | tuple) else str(value).split(",")
    names = [choice(name, list(GRAVITATIONAL_PARAMETERS)) for name in given]
    if not names or len(set(names)) < len(names):
        raise ValueError("name each body once, like [sun, moon].")
    return tuple(names)


@built_in
class ThirdBody(Continuous):
    """The pull of the Sun, the Moon and planets, less their pull on the central body."""

    bodies: Value = Option(_read_bodies, default=None, doc="By default the Sun, with the Moon or the Earth if near.")
    path: Value = File(default=None, doc="A JPL kernel, like de440s.bsp, in place of the built-in series.")
    position = Input(3, "m", source="orbit.position")
    acceleration = Output(3, "m/s^2", target="orbit.acceleration")
    _mus = Data(1)
    _ephemerides = Data(3)

    def configure(self) -> None:
        centre = tables.placed_centre(self.context)
        names = self.bodies or {"earth": ("sun", "moon"), "moon": ("sun", "earth")}.get(centre, ("sun",))
        if centre in names:
            raise BadValue("bodies", f"the orbit is about {centre}, which is no third body. Name only others.")
        self._mus = [GRAVITATIONAL_PARAMETERS[name] for name in names]
        path = later_key(self, "path")
        self._ephemerides = np.array([tables.ephemeris(self.context, name, centre, path) for name in names])

    def output(self, t: float) -> None:
        total = (0.0, 0.0, 0.0)
        for index in range(len(self._mus)):
            body = body_position(self._ephemerides[index], t)
            total = add(total, third_body_acceleration(self.position, body, self._mus[index]))
        self.acceleration = total
