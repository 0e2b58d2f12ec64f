"""From a wanted force and torque to the duty of each thruster."""

import math
import warnings
from collections.abc import Mapping

import numpy as np

from cosim.authoring.component import Component, built_in
from cosim.authoring.fields import Derived, Field, Input, Option, Output, Parameter, State, Value
from cosim.authoring.hooks import expands
from cosim.numerics.vectors import add, scale
from cosim.planning.builder import Builder

from ..directions import unit_rows
from ..later_keys import is_taken, later_key
from .non_negative import solve_non_negative
from .simplex import solve_cheapest

_CLOSE_ENOUGH = 1e-6  # the share by which a demand may be missed and still count as met
# Thrusters that are nearly alike reach a set of demands so thin that rounding can lead out of it. So a demand that is
# missed is tried again, with this share of its length allowed as an error in each axis.
_TOLERANCE = 1e-7
_LEAST_GAIN = 1e-3  # in the share that is met. The tolerance alone gains a little on every demand that is too large.
_POSITIONS_DOC = "From the centre of mass. With `directions` of its own, it does not take these from the thrusters."


@built_in
class ThrusterAllocation(Component):
    """The share of the time for which each thruster must fire, to give a force and a torque with the least propellant.

    Each tick solves a linear program: minimise Σ duty · thrust / specific_impulse, with every duty from 0 to 1, such
    that the forces and torques add up to the demand. A demand that is too large is scaled down until it can be met.
    One that no firing points along is first replaced by the nearest that one does, by least squares, with torques
    divided by the longest lever arm. In both cases `feasible` is false.
    """

    directions: Value = Parameter(("thrusters", 3), source="thrusters.directions", doc="Of the forces, in body axes.")
    positions: Value = Parameter(("thrusters", 3), "m", default=0, source="thrusters.positions", doc=_POSITIONS_DOC)
    thrust: Value = Parameter("thrusters", "N", at_least=0, source="thrusters.thrust", doc="At full duty.")
    specific_impulse: Value = Parameter(
        "thrusters", "s", default=math.inf, above=0, doc="Only their ratios count. Give them where they differ."
    )
    controls: Value = Option(("both", "torque", "force"), default="both", doc="What it leaves out is not controlled.")
    excluded: Value = Parameter("thrusters", default=False, dtype=bool, doc="Thrusters that it leaves alone.")
    force = Input(3, "N", summed=True, doc="In body axes. Several sources add up.")
    torque = Input(3, "N*m", summed=True)
    failed = Input("thrusters", default=False, dtype=bool, doc="It leaves these alone too.")
    duty = Output("thrusters", doc="From 0 to 1.")
    expected_force = Output(3, "N", doc="What that duty gives.")
    expected_torque = Output(3, "N*m")
    feasible = Output(dtype=bool, default=True, doc="Whether the demand is met.")
    _misses = State(dtype=int, doc="The ticks so far at which it was not.")
    _first_miss = State(unit="s")
    _forces = Derived(("thrusters", 3), "N")
    _torques = Derived(("thrusters", 3), "N*m")
    _weights = Derived(6, doc="They turn a force and a torque into six numbers in newtons.")
    _effects = Derived((6, "thrusters"), doc="Those six, for a newton of each thruster.")
    _costs = Derived("thrusters")
    _normal_matrix = Derived(("thrusters", "thrusters"), doc="Of the least-squares fit.")
    _demand = Derived(6, "N")
    _limits = Derived("thrusters", "N")
    _thrusts = Derived("thrusters", "N")
    _other = Derived("thrusters", "N", doc="The thrusts of a second try.")
    _right_side = Derived("thrusters")
    _nearest = Derived("thrusters")
    _sets_feasible = Derived(dtype=bool)

    def declare(self) -> Mapping[str, Field]:
        """Its own `directions` may be of other thrusters than the spacecraft's, so nothing optional goes with them."""
        if "directions" in self.context.given:
            return {"positions": Parameter(("thrusters", 3), "m", default=0, doc=_POSITIONS_DOC)}
        if is_taken(self, "specific_impulse"):
            return {}
        source = "thrusters.specific_impulse"
        return {"specific_impulse": Parameter("thrusters", "s", default=math.inf, above=0, source=source)}

    @expands
    def _warn_of_ignored_demand(self, builder: Builder) -> None:
        ignored = {"torque": "force", "force": "torque"}.get(self.controls)
        if any(wire.target.field == ignored for wire in builder.into(builder.name)):
            cause = f"with `controls: {self.controls}`, its input `{ignored}` does nothing"
            warnings.warn(f"{builder.name}: {cause}. Remove that input, or give `controls: both`.", stacklevel=1)

    def configure(self) -> None:
        directions = unit_rows("directions", self.directions)
        arms = np.cross(self.positions, directions)
        self._forces, self._torques = self.thrust[:, None] * directions, self.thrust[:, None] * arms
        longest_arm = np.linalg.norm(arms, axis=1).max() or 1.0
        self._weights = np.repeat((self.controls != "torque", (self.controls != "force") / longest_arm), 3)
        self._effects = self._weights[:, None] * np.hstack([directions, arms]).T
        self._normal_matrix = self._effects.T @ self._effects
        impulses = later_key(self, "specific_impulse")
        self._costs = impulses.min() / impulses if np.isfinite(impulses).all() else 1.0
        self._sets_feasible = not is_taken(self, "feasible")

    def step(self, t: float, dt: float) -> None:
        for axis in range(3):
            self._demand[axis] = self._weights[axis] * self.force[axis]
            self._demand[3 + axis] = self._weights[3 + axis] * self.torque[axis]
        for thruster in range(len(self.duty)):
            is_out = self.excluded[thruster] or self.failed[thruster]
            self._limits[thruster] = 0.0 if is_out else self.thrust[thruster]
        is_feasible = self._allocate() >= 1.0 - _CLOSE_ENOUGH
        if self._sets_feasible:
            self.feasible = is_feasible
        if not is_feasible:
            self._first_miss = self._first_miss if self._misses else t
            self._misses += 1
        force = torque = (0.0, 0.0, 0.0)
        for thruster in range(len(self.duty)):
            limit = self._limits[thruster]
            self.duty[thruster] = self._thrusts[thruster] / limit if limit > 0.0 else 0.0
            force = add(force, scale(self.duty[thruster], self._forces[thruster]))
            torque = add(torque, scale(self.duty[thruster], self._torques[thruster]))
        self.expected_force, self.expected_torque = force, torque

    def _allocate(self) -> float:
        """Sets the thrusts, and returns the share of the demand that they meet."""
        exact, share = self._solve()
        if share >= 1.0 - _CLOSE_ENOUGH or exact >= _CLOSE_ENOUGH:
            return share
        miss = self._aim_at_nearest()
        return self._solve()[1] - miss

    def _solve(self) -> tuple[float, float]:
        """Sets the thrusts. Returns the share that is met with no tolerance, and the share that these thrusts meet."""
        exact = solve_cheapest(self._effects, self._demand, self._limits, self._costs, self._thrusts, 0.0)
        if exact >= 1.0 - _CLOSE_ENOUGH:
            return exact, exact
        second = solve_cheapest(self._effects, self._demand, self._limits, self._costs, self._other, _TOLERANCE)
        if second < min(exact + _LEAST_GAIN, 1.0 - _CLOSE_ENOUGH):
            return exact, exact
        self._thrusts = self._other
        return exact, second

    def _aim_at_nearest(self) -> float:
        """Replaces the demand by the nearest that thrusters of any strength could meet. Returns the relative miss."""
        length = miss = 0.0
        for row in range(6):
            length = math.hypot(length, self._demand[row])
        for thruster in range(len(self.duty)):
            along = 0.0
            for row in range(6):
                along += self._effects[row, thruster] * self._demand[row] / length
            self._right_side[thruster] = along if self._limits[thruster] > 0.0 else -math.inf
        solve_non_negative(self._normal_matrix, self._right_side, self._nearest)
        for row in range(6):
            reached = 0.0
            for thruster in range(len(self.duty)):
                reached += length * self._effects[row, thruster] * self._nearest[thruster]
            miss, self._demand[row] = math.hypot(miss, reached - self._demand[row]), reached
        return miss / length

    def terminate(self) -> None:
        if self._misses:
            name, ticks = self.context.name, f"{self._misses} tick{'s' * (self._misses > 1)}"
            cause = f"the thrusters could not meet the demand at {ticks}, first at t = {self._first_miss:g} s"
            remedy = f"Record {name}.feasible, {name}.expected_force and {name}.expected_torque to see by how much."
            warnings.warn(f"{name}: {cause}. {remedy}", stacklevel=1)
