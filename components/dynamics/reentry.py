"""Ends the run when an orbit comes down, or stops that orbit alone."""

import math

from cosim.astro.bodies import EARTH
from cosim.astro.geodetic import geodetic_height
from cosim.astro.time import J2000
from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import EndRun
from cosim.authoring.fields import Crossing, Derived, Input, Output, Parameter, State, Value
from cosim.numerics.vectors import Indexable, cross, dot, norm
from cosim.planning.builder import Builder

from ..forces import J2
from .orbit_design import equator_axes

IN_AIR_M = 100e3
_FAR_M = 200e3
_SAFE_M = 100e3
_SAFE_BULGES = 10  # J2 moves a periapsis by a few times J2 · radius, which for the Earth is 7 km
_PRECESSION_RATE = math.radians(2004.19 / 3600) / (36525 * 86400)  # of the Earth's pole towards GCRF's x axis


@built_in
class Reentry(Continuous):
    """Finds where the orbit's geodetic height falls through `lowest`, or through the ground."""

    ends_run: Value = Parameter(dtype=bool, default=True, doc="Otherwise it only sets `is_down`.")
    is_down = State(dtype=bool, doc="Whether the orbit has come down.")
    position = Input(3, "m")
    lowest = Input(unit="m")
    clearance = Output(2, "m", doc="Above the lowest height, and above the ground.")
    is_above = Crossing("clearance", 2)
    was_above = State(2, dtype=bool)
    ground = Derived(unit="m", doc="Its height. For an orbit that starts on it or in it, it lies just below the start.")
    pole = Derived(3)
    radius = Derived(unit="m")
    flattening = Derived()

    def configure(self) -> None:
        body = self.context.peer("orbit").body
        if body.name == EARTH.name:  # to the 9 arcsec of nutation, which move a height by under a metre
            tilt = _PRECESSION_RATE * (self.context.epoch - J2000)
            self.pole = (math.sin(tilt), 0.0, math.cos(tilt))
        else:
            self.pole = equator_axes(body, self.context.epoch)[2]
        self.radius, self.flattening = body.radius, body.flattening

    def initialize(self) -> None:
        self.ground = min(self.height() - 1e-3, 0.0)

    def height(self) -> float:
        least = norm(self.position) - self.radius
        if least > self.lowest + _FAR_M:
            return least  # so far up, only the sign counts, and the ellipsoid costs more than a step
        in_meridian = (norm(cross(self.pole, self.position)), 0.0, dot(self.pole, self.position))
        return geodetic_height(in_meridian, self.radius, self.flattening)

    def output(self, t: float) -> None:
        height = self.height()
        self.clearance = (height - self.lowest, height - self.ground)

    def update(self, t: float) -> None:
        """An orbit that starts below the lowest height may still climb."""
        has_reentered = self.was_above[0] and not self.is_above[0]
        has_crashed = self.was_above[1] and not self.is_above[1]
        if has_reentered and self.ends_run:
            raise EndRun("the orbit came down to its reentry_height")
        if has_crashed and self.ends_run:
            raise EndRun("the orbit came down to the ground")
        self.is_down = self.is_down or has_reentered or has_crashed
        self.was_above = (self.is_above[0], self.is_above[1])


def periapsis_radius(position: Indexable, velocity: Indexable, mu: float) -> float:
    semi_latus = norm(cross(position, velocity)) ** 2 / mu
    eccentricity = math.sqrt(max(0.0, 1 - semi_latus * (2 / norm(position) - dot(velocity, velocity) / mu)))
    return semi_latus / (1 + eccentricity)


def watch_for_reentry(builder: Builder) -> bool:
    """Adds the watch to an orbit, unless nothing could bring it down. Returns whether it did."""
    orbit = builder[builder.name]
    periapsis = periapsis_radius(orbit.values["position"], orbit.values["velocity"], float(orbit.values["mu"]))
    body = orbit.options["body"]
    safe = max(_SAFE_M, _SAFE_BULGES * abs(body.j2) * body.radius)
    is_high = periapsis > body.radius + orbit.values["reentry_height"] + safe
    is_pushed = any(not isinstance(builder[wire.source.node].component, J2) for wire in builder.into(orbit.name))
    stops = orbit.options.get("at_reentry") == "stop"
    if is_high and not is_pushed and not stops and "reentry_height" not in orbit.keys:
        return False
    watch = builder.add("reentry", Reentry(ends_run=not stops))
    builder.connect(orbit.name, watch, position="position", lowest="reentry_height")
    if stops:
        builder.connect(watch, orbit.name, _is_down="is_down")
    return True
