"""An orbit that another tool worked out."""

from collections.abc import Mapping

import numpy as np

from cosim.astro.bodies import BODIES, EARTH, Body
from cosim.astro.orientation import fixed_to_inertial_state
from cosim.authoring.component import built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Field, Option, Output, Parameter, Value
from cosim.formats.frames import FIXED
from cosim.formats.segments import Segment
from cosim.numerics.vectors import add, scale, subtract

from ..dynamics.bodies import read_body
from ..later_keys import later_key
from .pieces import fill_orbit
from .polynomials import TIME, VELOCITY, state_at
from .replay import Replay, unit_like


def _mu(body: Body) -> Parameter:
    return Parameter(unit="m^3/s^2", default=body.mu, above=0, doc="GM for those who read it, if not the body's own.")


@built_in
class OrbitFile(Replay, role="orbit"):
    """Position and velocity in GCRF, from an OEM, STK, SP3, Horizons or CSV file, a JPL kernel or a result."""

    body: Value = Option(read_body, default="earth", doc="The central body, which must be the file's.")
    satellite: Value = Option(str, default="", doc="Of an SP3 file, like G05, or of a JPL kernel, like moon.")
    unit: Value = Option(unit_like("km"), default="", doc="Of a CSV file's bare lengths, if not m, and per second.")
    mu: Value = _mu(EARTH)
    position = Output(3, "m")
    velocity = Output(3, "m/s")

    def declare(self) -> Mapping[str, Field]:
        return {"mu": _mu(self.body)}

    def configure(self) -> None:
        body = self.body
        found = self._active_segments(body.name, satellite=later_key(self, "satellite"), unit=later_key(self, "unit"))
        for _, segment in found:
            _check_centre(segment, body)
        self._tabulate(found, fill_orbit, VELOCITY, body)

    def output(self, t: float) -> None:
        piece, beyond = self._piece_at(t)
        position, velocity = state_at(self._rows, self._windows, self._fit, piece, t - beyond)
        if beyond > 0.0:  # the acceleration holds, which cannot run away as the polynomial would
            start = self._rows[piece, TIME]
            _, earlier = state_at(self._rows, self._windows, self._fit, piece, start)
            gain = scale(beyond / (self._rows[piece + 1, TIME] - start), subtract(velocity, earlier))
            position = add(position, scale(beyond, add(velocity, scale(0.5, gain))))
            velocity = add(velocity, gain)
        if self._frame_kind() == FIXED:
            t = self._within_orientation(t)
            position, velocity = fixed_to_inertial_state(self._orientation, t, position, velocity)
        self.position = position
        self.velocity = velocity


def _check_centre(segment: Segment, body: Body) -> None:
    name = body.name.lower()
    if segment.centre not in ("", name):
        cause = f"its centre is {segment.centre}, and the orbit's body is {name}."
        own = f"Only {', '.join(BODIES)} are known: give `body` a mapping with that name, a mu and a radius."
        remedy = f"Add `body: {segment.centre}`." if segment.centre in BODIES else own
        raise BadValue("path", str(segment.source.error(0, f"{cause} {remedy}")))
    if segment.frame.body not in ("", name):
        cause = f"a frame that turns with {segment.frame.body} is not supported about {name}. Use ICRF."
        raise BadValue("path", str(segment.error(0, cause)))
    radii = np.sqrt(np.einsum("ij,ij->i", segment.values, segment.values))
    if radii.min() < 0.5 * body.radius:
        cause = f"this position is {radii.min():g} m from the centre, deep inside the body."
        remedy = "Check its unit; in CSV a bare number is metres, unless `unit: km` or `x [km]` says otherwise."
        raise BadValue("path", str(segment.error(int(radii.argmin()), f"{cause} {remedy}")))
