"""The shape of a spacecraft as flat panels, for the air and the sunlight to push on."""

import warnings
from collections import defaultdict
from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np

from cosim.astro.panels import panel_drag, panel_solar_pressure
from cosim.astro.tables import Array
from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue, under_key
from cosim.authoring.fields import Data, Derived, Option, Parameter, Value
from cosim.authoring.hooks import expands
from cosim.numerics.vectors import Vector, add
from cosim.planning.builder import Builder

from ..bodies.parents import checked_parent, read_name
from ..directions import unit_rows
from ..keys import Readers, is_changed, read_mappings

_EXAMPLE = "{area: 0.06 m^2, normal: [0, 0, 1], centre: [0, 0.3 m, 0]}"
_SURFACE = ("drag_coefficient", "specular", "diffuse")
_KEYS: Readers = {
    "area": Parameter(unit="m^2", above=0),
    "normal": Parameter(3),
    "centre": Parameter(3, "m"),
    "parent": read_name,
    "two_sided": Parameter(dtype=bool),
    "drag_coefficient": Parameter(at_least=0),
    "specular": Parameter(at_least=0, at_most=1),
    "diffuse": Parameter(at_least=0, at_most=1),
}

# The columns of a table of faces.
_AREA, _NORMAL, _CENTRE, _DRAG_COEFFICIENT, _SPECULAR, _DIFFUSE = 0, 1, 4, 7, 8, 9


@built_in
class Panels(Continuous, role="panels"):
    """The spacecraft's surface in body axes. Drag, solar pressure and their torques use it unless given an `area`."""

    box: Value = Parameter(3, "m", default=0, above=0, doc="The sides of a box about the origin, for six panels.")
    panels: Value = Option(
        lambda value: read_mappings(value, _KEYS, ("area", "normal"), _EXAMPLE),
        default=None,
        doc="Each has area, outward normal, centre, two_sided, and its own drag_coefficient, specular and diffuse. "
        "One with a `parent` is given in the frame of that HingedBody or SlidingBody, and moves with it.",
    )
    centre_of_mass: Value = Parameter(3, "m", default=0, doc="The hub's, from the origin of box and panels.")
    drag_coefficient: Value = Parameter(default=2.2, at_least=0)
    specular: Value = Parameter(default=0, at_least=0, at_most=1, doc="The share of the light that is mirrored.")
    diffuse: Value = Parameter(default=0, at_least=0, at_most=1, doc="The share scattered. The rest is absorbed.")
    area = Derived(unit="m^2", doc="Of all faces.")
    _faces = Data(2)

    @expands
    def _check_parents(self, builder: Builder) -> None:
        for index, panel in enumerate(self.panels or ()):
            with under_key("panels", index):
                if "parent" in panel and checked_parent(builder, panel["parent"]) == builder.peer("attitude"):
                    raise BadValue("parent", "a panel on the hub needs none. Remove it.")

    def configure(self) -> None:
        self._check_shared_surface()
        rows: list[list[float]] = []
        moving: dict[str, list[list[float]]] = defaultdict(list)
        if self.box.any():
            for axis, normal in enumerate(np.eye(3)):
                area = self.box.prod() / self.box[axis]
                for side in (normal, -normal):
                    rows += self._rows("specular", {"area": area, "normal": side, "centre": 0.5 * self.box * side})
        for index, panel in enumerate(self.panels or ()):
            (moving[panel["parent"]] if "parent" in panel else rows).extend(self._rows(("panels", index), panel))
        if not rows and not moving:
            raise BadValue((), "it has no surface. Give `box: [10 cm, 10 cm, 30 cm]`, or a list of `panels`, or both.")
        self._faces = np.reshape(rows, (-1, 1 + _DIFFUSE))
        self.moving_faces = {parent: np.array(faces) for parent, faces in moving.items()}
        self.area = sum(row[_AREA] for row in chain(rows, *moving.values()))

    def _check_shared_surface(self) -> None:
        for key in _SURFACE if self.panels and not self.box.any() else ():
            if (key in self.context.given or is_changed(self, key)) and all(key in panel for panel in self.panels):
                cause = f"{self.context.name}.{key} has no effect, since each of its panels has its own"
                warnings.warn(f"{cause}. Remove it there, or here.", stacklevel=1)

    def _rows(self, key: Any, panel: Mapping[str, Any]) -> list[list[float]]:
        coefficient, specular, diffuse = (float(panel.get(name, getattr(self, name))) for name in _SURFACE)
        if specular + diffuse > 1 + 1e-12:
            raise BadValue(key, f"specular and diffuse add up to {specular + diffuse:g}. Keep the sum within 1.")
        origin = np.zeros(3) if "parent" in panel else self.centre_of_mass
        normal, arm = unit_rows(key, panel["normal"]), panel.get("centre", 0.0) - origin
        sides = (normal, -normal) if panel.get("two_sided") else (normal,)
        return [[float(panel["area"]), *side, *arm, coefficient, specular, diffuse] for side in sides]


def area_vectors(panels: Panels, parent: str | None = None) -> Array:
    """The outward normal of each face on the hub or on a `parent`, times its area, once the panels are configured."""
    faces = panels._faces if parent is None else panels.moving_faces.get(parent, panels._faces[:0])
    return np.asarray(faces[:, _AREA, None] * faces[:, _NORMAL : _NORMAL + 3])


def _three(faces: Array, row: int, column: int) -> Vector:
    return (faces[row, column], faces[row, column + 1], faces[row, column + 2])


def total_drag(faces: Array, velocity_body: Vector, density: float) -> tuple[Vector, Vector]:
    """The force and the torque, in body axes."""
    force = torque = (0.0, 0.0, 0.0)
    for row in range(len(faces)):
        normal, arm = _three(faces, row, _NORMAL), _three(faces, row, _CENTRE)
        push, turn = panel_drag(velocity_body, density, faces[row, _DRAG_COEFFICIENT], faces[row, _AREA], normal, arm)
        force, torque = add(force, push), add(torque, turn)
    return force, torque


def total_solar_pressure(faces: Array, sun_body: Vector, pressure: float) -> tuple[Vector, Vector]:
    """The force and the torque, in body axes."""
    force = torque = (0.0, 0.0, 0.0)
    for row in range(len(faces)):
        normal, arm = _three(faces, row, _NORMAL), _three(faces, row, _CENTRE)
        specular, diffuse = faces[row, _SPECULAR], faces[row, _DIFFUSE]
        push, turn = panel_solar_pressure(sun_body, pressure, specular, diffuse, faces[row, _AREA], normal, arm)
        force, torque = add(force, push), add(torque, turn)
    return force, torque
