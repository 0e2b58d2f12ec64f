"""Solar cells on the spacecraft's panels, or on a wing of their own."""

from typing import Any

import numpy as np

from cosim.astro.bodies import ASTRONOMICAL_UNIT
from cosim.astro.quaternions import to_body
from cosim.astro.tables import Array
from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue, under_key
from cosim.authoring.fields import Data, Input, Option, Output, Parameter, Value
from cosim.numerics.vectors import dot

from ..bodies.carried import Carried
from ..directions import unit_rows
from ..environment import Eclipse, Sun
from ..forces.panels import area_vectors
from ..keys import is_changed, read_numbers

_SAME_DIRECTION = 1e-3  # rad, so that a normal may be typed with fewer digits


def _read_faces(value: Any) -> list[Array]:
    """Outward normals, each an axis like -y or three numbers."""
    is_list = isinstance(value, list | tuple | np.ndarray)
    if not is_list or (len(value) == 3 and all(isinstance(one, int | float) for one in value)):
        value = [value]
    if not len(value):
        raise ValueError("it names no face. Write them like [+x, -y], or remove the key for all faces.")
    normals = []
    for index, face in enumerate(value):
        with under_key(index):
            try:
                normal = read_numbers(face, Parameter(3))
            except ValueError:
                raise ValueError(f"{face!r} is no face. Give its outward normal, like +x, -y or [0, 1, 1].") from None
            normals.append(unit_rows((), normal))
    return normals


@built_in
class SolarArray(Carried, Continuous):
    """Solar cells, held at their maximum power point. Nothing on the spacecraft shades them.

    With the direction s and the distance r of the Sun, a face of area A and outward normal n gives
    efficiency · coverage · A · max(n·s, 0) · irradiance · (1 au / r)² · sunlit_fraction.
    """

    efficiency: Value = Parameter(above=0, at_most=1, doc="From sunlight to the power bus, like 28 %.")
    coverage: Value = Parameter(default=1, at_least=0, at_most=1, doc="The share of the area that has working cells.")
    faces: Value = Option(
        _read_faces, default=None, doc="Of the Panels, by their outward normals, like [+x, -y]. By default all."
    )
    area: Value = Parameter(unit="m^2", default=0, above=0, doc="Of a flat wing, in place of the Panels.")
    normal: Value = Parameter(3, default=0, doc="Of that wing's cells, in the axes of the body that carries it.")
    irradiance: Value = Parameter(unit="W/m^2", default=1361, at_least=0, doc="Of sunlight at 1 au.")
    quaternion = Input(4, source="attitude.quaternion", doc="Of the body that carries the cells, against GCRF.")
    sun_direction_gcrf = Input(3, source=Sun.direction_gcrf)
    sun_distance = Input(unit="m", source=Sun.distance)
    sunlit_fraction = Input(source=Eclipse.sunlit_fraction)
    power = Output(unit="W", target="power_bus.generation", doc="What it gives now.")
    _panel_area = Input(unit="m^2", default=0, source="panels.area")  # has the Panels configured first
    _cells = Data(2, doc="Each face's normal times its area.")

    def configure(self) -> None:
        wing = [key for key in ("area", "normal") if key in self.context.given or is_changed(self, key)]
        if not wing:
            self._cells = self._on_panels()
        elif self.faces:
            raise BadValue(wing[0], "it describes a wing, and `faces` chooses from the Panels. Keep one.")
        elif len(wing) == 1:
            raise BadValue(wing[0], "a wing needs both `area` and `normal`, like 0.2 m^2 and [0, 0, 1]. Add the other.")
        else:
            self._cells = [self.area * unit_rows("normal", self.normal)]

    def _on_panels(self) -> Array:
        if (panels := self.context.peer("panels")) is None:
            raise BadValue((), "it has no surface. Give it an `area` and a `normal`, or add `{type: Panels}`.")
        vectors = area_vectors(panels, self.parent)
        if self.parent is not None and not len(vectors):
            raise BadValue("parent", "no panel has that `parent`. Add one, or give the array an `area` and a `normal`.")
        if self.parent is None and panels.moving_faces and not (self.faces and len(vectors)):
            cause = f"some panels move with {next(iter(panels.moving_faces))}, and an array sits on one body."
            raise BadValue((), f"{cause} Name that as its `parent`, or choose `faces` of the hub.")
        normals = unit_rows("faces", vectors)
        is_chosen = np.full(len(vectors), not self.faces)
        for index, face in enumerate(self.faces or ()):
            matches = np.linalg.norm(normals - face, axis=1) < _SAME_DIRECTION
            if not matches.any():
                known = ", ".join(map(str, np.unique(normals.round(4) + 0.0, axis=0).tolist()[:12]))
                raise BadValue(("faces", index), f"no panel faces that way. Their outward normals are {known}.")
            is_chosen |= matches
        return vectors[is_chosen]

    def output(self, t: float) -> None:
        sun, lit_area = to_body(self.quaternion, self.sun_direction_gcrf), 0.0
        for face in range(len(self._cells)):
            lit_area += max(dot(self._cells[face], sun), 0.0)
        light = self.irradiance * (ASTRONOMICAL_UNIT / self.sun_distance) ** 2 * self.sunlit_fraction
        self.power = self.efficiency * self.coverage * lit_area * light
