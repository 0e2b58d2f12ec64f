"""The motion of a spacecraft's centre of mass."""

import math
import warnings
from typing import Any

from cosim.astro.bodies import EARTH
from cosim.astro.gravity import point_mass_acceleration
from cosim.astro.kepler import propagate_state
from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Derived, File, Input, Option, Output, Parameter, Parts, State, Value
from cosim.authoring.hooks import expands
from cosim.numerics.vectors import Vector, add, dot, norm
from cosim.planning.builder import Builder

from ..forces import FORCES, Drag
from ..later_keys import later_key
from .bodies import read_body
from .coupling import SCHEMES, couple
from .orbit_start import FRAMES, central_body, given_frame, initial_values
from .orbit_states import read_equinoctial, read_keplerian, read_tle
from .pushed import Pushed
from .reentry import IN_AIR_M, periapsis_radius, watch_for_reentry
from .tree import whole_mass

_MOST_TURN = 0.02  # rad about the body in a step, at which RK4 puts a low orbit off by metres in a day
_DENSE_AIR_M = 80e3  # below it, drag may stop a spacecraft within any fixed step
_HARMLESS_GAIN = 0.005  # in GM, which lowers a low orbit's periapsis by under 70 km


@built_in
class _AboutABody(Continuous, role="orbit"):
    """The central body, and the keys that give an initial state in place of `position` and `velocity`."""

    body: Value = Option(read_body, default="earth", doc="sun, moon, any planet, or {mu, radius, j2, ...} of your own.")
    mu: Value = Parameter(unit="m^3/s^2", default=EARTH.mu, above=0, doc="GM, if not the body's own.")
    elements: Value = Option(
        read_keplerian,
        default=None,
        doc="semi_major_axis or altitude, and eccentricity, or periapsis_altitude and apoapsis_altitude; inclination, "
        "ascending_node, argument_of_periapsis, and true_anomaly or mean_anomaly; mean. Or by its purpose: "
        "ascending_node_time or descending_node_time, stationary_longitude, walker and slot.",
    )
    equinoctial: Value = Option(read_equinoctial, default=None, doc="semi_major_axis, h, k, p, q and mean_longitude.")
    tle: Value = Option(read_tle, default=None, doc="Two or three lines. SGP4 takes them to the epoch.")
    path: Value = File(default=None, doc="An OPM, OMM or TLE file.")
    satellite: Value = Option(str, default=None, needs="path", doc="Its name or number, where the file has several.")
    frame: Value = Option(FRAMES, default="gcrf", doc="Of the vectors or elements given. `equator` is the body's own.")

    @expands
    def _settle_start(self, builder: Builder) -> None:
        builder.allow_changes("mu")
        entry = builder[builder.name]
        self.body = central_body(entry)
        self.frame = given_frame(entry, self.body)
        for name, value in initial_values(builder, self.body, self.frame, self.context.epoch).items():
            setattr(self, name, value)


@built_in
class Orbit(_AboutABody, Pushed, integrator="dop853"):
    """Position and velocity in GCRF axes, under a central body's point mass and any further forces."""

    position: Value = State(3, "m", longest_step=lambda self: self._longest_step)
    velocity: Value = State(3, "m/s")
    mass: Value = State(unit="kg", doc="Needed by all that pushes with a force.")
    forces: Value = Parts(FORCES)
    coupling: Value = Option(SCHEMES, default="auto", doc="How it and the attitude are stepped together.")
    reentry_height: Value = Parameter(
        unit="m", default=0, at_least=0, doc="The flight ends there. With drag it is 100 km."
    )
    at_reentry: Value = Option(
        ("end_run", "stop"), default="end_run", doc="With `stop`, this orbit stands still and the run goes on."
    )
    _is_down = Input(dtype=bool, default=False)
    _longest_step = Derived(unit="s")
    _unwatched = Option(tuple, default=None, doc="The height and the GM that made a watch for re-entry needless.")

    @expands
    def _watch_and_couple(self, builder: Builder) -> None:
        builder.allow_changes("mu", "reentry_height")
        if "mass" not in self.context.given and (mass := whole_mass(builder)):
            self.mass = mass
        has_drag = any(isinstance(builder[wire.source.node].component, Drag) for wire in builder.into(builder.name))
        if has_drag and "reentry_height" not in self.context.given:
            self.reentry_height = IN_AIR_M
        nearest = max(periapsis_radius(self.position, self.velocity, self.mu), self.body.radius)
        meets_dense_air = has_drag and self.reentry_height < _DENSE_AIR_M
        self._longest_step = 0.0 if meets_dense_air else _MOST_TURN * math.sqrt(nearest**3 / self.mu)
        stops = later_key(self, "at_reentry") == "stop"
        if stops and self.coupling == "encke":
            raise BadValue(
                "at_reentry", "encke splits the orbit in two, which cannot be stopped. Use `coupling: joined`."
            )
        if stops and self.body.radius <= 1:
            raise BadValue("at_reentry", "its body has no radius to come down to. Give it one, or remove the key.")
        if self.body.radius > 1 and not watch_for_reentry(builder):
            self._unwatched = self.reentry_height, self.mu
        self.coupling = couple(builder, 0.0 if stops else self._longest_step)

    def configure(self) -> None:
        if self._unwatched is None:
            return
        height, mu = self._unwatched
        cause = "the orbit started too high to be watched for re-entry"
        remedy = "To have it watched, give it a `reentry_height` in the scenario."
        if self.reentry_height > height:
            raise BadValue("reentry_height", f"{cause}, so a new height would have no effect. {remedy}")
        if self.mu > mu * (1 + _HARMLESS_GAIN):
            warnings.warn(f"{self.context.name}.mu: {cause}, and may now come down unseen. {remedy}", stacklevel=1)

    def derivative(self, t: float, rate: Any) -> None:
        if self._is_down:
            rate.position, rate.velocity, rate.mass = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0
            return
        rate.position = self.velocity
        rate.velocity = add(point_mass_acceleration(self.position, self.mu), self.push())
        rate.mass = -self.mass_flow

    def update(self, t: float) -> None:
        if self._is_down:
            return
        self.take_changes(1.0, self.position, self.velocity)
        self.mass += self.take_mass_change()


@built_in
class KeplerOrbit(_AboutABody):
    """A two-body orbit in closed form, by the f and g functions. It needs no clock, and takes no forces."""

    position: Value = Output(3, "m")
    velocity: Value = Output(3, "m/s")
    # The conic that it follows, which starts anew where `mu` changes.
    _start = State((2, 3), discrete=True)
    _start_time = State(unit="s", discrete=True)
    _start_mu = State(unit="m^3/s^2", discrete=True)

    def initialize(self) -> None:
        self._start, self._start_mu = (self.position, self.velocity), self.mu
        is_unbound = norm(self.velocity) ** 2 > 2 * self.mu / norm(self.position)
        is_leaving = is_unbound and dot(self.position, self.velocity) > 0
        if not is_leaving and periapsis_radius(self.position, self.velocity, self.mu) < self.body.radius:
            cause = f"the periapsis of {self.context.name} lies under the ground, and a KeplerOrbit flies on through it"
            warnings.warn(f"{cause}. To end the run at the impact, use `type: Orbit`.", stacklevel=1)

    def output(self, t: float) -> None:
        self.position, self.velocity = self._state_at(t)

    def update(self, t: float) -> None:
        if self.mu != self._start_mu:
            self._start[0], self._start[1] = self._state_at(t)
            self._start_time, self._start_mu = t, self.mu

    def _state_at(self, t: float) -> tuple[Vector, Vector]:
        return propagate_state(self._start[0], self._start[1], t - self._start_time, self._start_mu)
