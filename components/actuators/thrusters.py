"""On-off thrusters, which push the orbit, turn the attitude and use propellant."""

import math
import warnings

import numpy as np

from cosim.astro.bodies import STANDARD_GRAVITY
from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue, suggestion
from cosim.authoring.fields import Alarm, Crossing, Derived, Input, Option, Output, Parameter, SampleTime, State, Value
from cosim.authoring.hooks import chooses_class, expands
from cosim.authoring.values import NS
from cosim.numerics.vectors import add, scale
from cosim.planning.builder import Builder

from ..bodies.carried import Pushing
from ..bodies.parents import hub_of, parts_of, read_name
from ..bodies.propellant import Tank
from ..directions import unit_rows
from ..instants import resolution
from ..later_keys import is_given


def _instant(t: float) -> float:
    """An alarm is rounded, so what is nearer to a time than this happens with it."""
    return 4.0 * resolution(t)


@built_in
class Thrusters(Pushing, Continuous, role="thrusters"):
    """Each sample of `on_time` opens the valves for that long from its arrival, in place of the sample before.

    Thrust is linear in time between two events, and every event ends a step, so any pulse is integrated exactly.

    `min_impulse` applies to the unbroken pulse, which may span many samples. A valve opens at the first sample that
    brings its pulse up to the minimum, and closes as much later as it has opened late, so no impulse is lost.
    """

    directions: Value = Parameter(("thrusters", 3), doc="Of the force on the spacecraft, in body axes.")
    positions: Value = Parameter(("thrusters", 3), "m", default=0, doc="In body axes, from the hub's centre of mass.")
    thrust: Value = Parameter("thrusters", "N", at_least=0)
    specific_impulse: Value = Parameter("thrusters", "s", default=math.inf, above=0, doc="Without it, no mass is used.")
    min_impulse: Value = Parameter(
        "thrusters", "N*s", default=0, at_least=0, doc="A smaller unbroken pulse is not fired."
    )
    rise_time: Value = Parameter("thrusters", "s", default=0, at_least=0, doc="To full thrust, and back to none.")
    propellant: Value = Parameter(
        unit="kg", default=math.inf, at_least=0, needs="specific_impulse", doc="In the tank, as part of the mass."
    )
    tank: Value = Option(read_name, default=None, doc="The Tank that they draw on, in place of their own `propellant`.")
    failed: Value = Parameter("thrusters", default=False, dtype=bool, doc="A failed thruster does not fire.")
    on_time = Input("thrusters", "s", default=0)
    force = Output(3, "N", reads=[], target="orbit.body_force", doc="In body axes.")
    torque = Output(3, "N*m", reads=[], target="attitude.torque")
    mass_flow = Output(unit="kg/s", reads=[], target="orbit.mass_flow")
    propellant_used = Output(unit="kg", reads=[])
    level = Output("thrusters", reads=[], doc="Each one's share of its full thrust.")
    _commanded = SampleTime("on_time")
    _next_event = Alarm()
    _obeyed = State(unit="s", default=-1, discrete=True, doc="When the last command that it took up was given.")
    _arrival = State(unit="s", discrete=True, doc="When that command came.")
    _asked_until = State("thrusters", "s", default=-1, discrete=True, doc="The end of the pulse, as it was commanded.")
    _withheld = State("thrusters", "s", discrete=True, doc="The part of the pulse that passed with the valve shut.")
    _earliest_closing = State("thrusters", "s", discrete=True, doc="When the pulse will have its minimum impulse.")
    _closing = State("thrusters", "s", discrete=True)
    _since = State(unit="s", discrete=True, doc="The last event, from which the next three hold.")
    _opening = State("thrusters", discrete=True)
    _slope = State("thrusters", "1/s", discrete=True)
    _used = State(unit="kg", discrete=True)
    _forces = Derived(("thrusters", 3), "N")
    _torques = Derived(("thrusters", 3), "N*m")
    _flows = Derived("thrusters", "kg/s")
    # The parameters by which the last event was worked out.
    _last_flows = Derived("thrusters", "kg/s")
    _last_rise_time = Derived("thrusters", "s")
    _last_propellant = Derived(unit="kg")

    @chooses_class
    def _choose_tank(self) -> type | None:
        return ThrustersOnTank if is_given(self, "tank") and self.tank is not None else None

    @expands
    def _require_samples(self, builder: Builder) -> None:
        for wire in (wire for wire in builder.into(builder.name) if not wire.target.field.startswith("_")):
            if builder[wire.source.node].is_continuous or not builder.is_live(wire):
                remedy = "Put a sampled component between them, such as a PulseWidthModulator."
                raise BadValue(("inputs", "on_time"), f"each sample is one pulse, and {wire.source} has none. {remedy}")
            builder.allow_changes("thrust", "min_impulse")
            clock = builder[wire.source.node].timing
            has_gaps = clock.jitter_ns or clock.drift < 0 or wire.jitter_ns
            if has_gaps and clock.period_ns and np.any(self.thrust * float(clock.period_ns) / NS < self.min_impulse):
                cause = f"a period of {wire.source.node} gives less than {builder.name}.min_impulse, and its samples"
                effect = "can come late, which breaks a pulse into pieces that may never fire"
                warnings.warn(f"{cause} {effect}. Give it a longer period.", stacklevel=1)

    def configure(self) -> None:
        thrust = np.where(self.failed, 0.0, self.thrust)
        self._forces = thrust[:, None] * unit_rows("directions", self.directions)
        self._torques = np.cross(self.positions, self._forces)
        self._flows = thrust / (STANDARD_GRAVITY * self.specific_impulse)

    def output(self, t: float) -> None:
        force = torque = (0.0, 0.0, 0.0)
        flow, used, elapsed = 0.0, self._used, t - self._since
        for thruster in range(len(self.level)):
            level = self._opening[thruster] + self._slope[thruster] * elapsed
            self.level[thruster] = 0.0 if self.failed[thruster] else level
            if level != 0.0 or self._slope[thruster] != 0.0:
                force = add(force, scale(level, self._forces[thruster]))
                torque = add(torque, scale(level, self._torques[thruster]))
                flow += level * self._flows[thruster]
                used += 0.5 * (level + self._opening[thruster]) * self._flows[thruster] * elapsed
        self.force, self.torque, self.mass_flow, self.propellant_used = force, torque, flow, used

    def update(self, t: float) -> None:
        if self._next_event > t + _instant(t) and self._commanded <= self._obeyed and not self._has_changed():
            return
        self._catch_up(t)
        if self._commanded > self._obeyed:
            self._obeyed = self._commanded
            for thruster in range(len(self.level)):
                self._obey(thruster, t)
            self._arrival = t
        self._next_event, most_flow = math.inf, 0.0
        for thruster in range(len(self.level)):
            self._next_event = min(self._next_event, self._move_valve(thruster, t))
            most_flow += self._flows[thruster] * (1.0 if self._slope[thruster] > 0.0 else self._opening[thruster])
        left = self._left()
        if left <= most_flow * _instant(t):
            self._opening, self._slope, self._closing, self._next_event = 0.0, 0.0, t, math.inf
        elif most_flow > 0.0:
            self._next_event = min(self._next_event, t + left / most_flow)

    def _obey(self, thruster: int, t: float) -> None:
        """Sets the time at which a valve closes, by a new sample."""
        on_time, thrust = max(self.on_time[thruster], 0.0), self.thrust[thruster]
        gap = max(t - self._asked_until[thruster], 0.0)
        is_open = self._opening[thruster] > 0.0 and self._closing[thruster] > t - _instant(t)
        if is_open:
            withheld = max(self._withheld[thruster] - gap, 0.0)
        elif gap <= _instant(t) and self._closing[thruster] <= self._arrival:
            withheld = self._withheld[thruster] + (t - self._arrival)
        else:
            withheld = 0.0
        self._asked_until[thruster], self._withheld[thruster] = t + on_time, withheld
        if not is_open:
            if on_time == 0.0 or (withheld + on_time) * thrust * (1.0 + 1e-9) < self.min_impulse[thruster]:
                self._closing[thruster] = t
                return
            if self.min_impulse[thruster] > 0.0:
                self._earliest_closing[thruster] = t + self.min_impulse[thruster] / thrust
        self._closing[thruster] = max(t + on_time + withheld, self._earliest_closing[thruster])

    def _left(self) -> float:
        return self.propellant - self._used

    def _has_changed(self) -> bool:
        for thruster in range(len(self.level)):
            if self._flows[thruster] != self._last_flows[thruster]:
                return True
            if self.rise_time[thruster] != self._last_rise_time[thruster]:
                return True
        return self.propellant != self._last_propellant

    def _catch_up(self, t: float) -> None:
        elapsed, self._since = t - self._since, t
        for thruster in range(len(self.level)):
            change = self._slope[thruster] * elapsed
            self._used += (self._opening[thruster] + 0.5 * change) * self._last_flows[thruster] * elapsed
            self._opening[thruster] += change
            self._last_flows[thruster], self._last_rise_time[thruster] = self._flows[thruster], self.rise_time[thruster]
        self._last_propellant = self.propellant

    def _move_valve(self, thruster: int, t: float) -> float:
        """Sets a valve on its way, and returns when it must be looked at again."""
        is_on = self._closing[thruster] > t + _instant(t)
        goal, until = (1.0, self._closing[thruster]) if is_on else (0.0, math.inf)
        travel = abs(goal - self._opening[thruster]) * self.rise_time[thruster]
        if travel <= _instant(t):
            self._opening[thruster], self._slope[thruster] = goal, 0.0
            return until
        self._slope[thruster] = (goal - self._opening[thruster]) / travel
        return min(until, t + travel)


@built_in
class ThrustersOnTank(Thrusters):
    """Thrusters with a `tank`. Others may draw on it too, so the instant at which it is empty is a crossing."""

    _in_tank = Input(unit="kg", default=0)
    _supply = Output(unit="kg", method="_find_supply", reads=["_in_tank"])
    _has_supply = Crossing("_supply")

    @expands
    def _check_tank(self, builder: Builder) -> None:
        builder.allow_changes("specific_impulse")
        tanks = [
            name for name in parts_of(builder, hub_of(builder, "tank")) if isinstance(builder[name].component, Tank)
        ]
        if (tank := builder.find(self.tank)) not in tanks:
            raise BadValue("tank", f"{self.tank} is no Tank of this spacecraft.{suggestion(self.tank, tanks)}")
        if "propellant" in self.context.given:
            raise BadValue("propellant", f"they draw on {tank} in its place. Keep one.")
        if "specific_impulse" not in self.context.given:
            raise BadValue("tank", "no mass is used without a `specific_impulse`. Give that too.")
        self._has_supply = builder[tank].values["propellant"] > 0

    def _find_supply(self, t: float) -> None:
        self._supply = self._in_tank

    def _left(self) -> float:
        return math.inf if self._has_supply else 0.0

    def _has_changed(self) -> bool:
        return not self._has_supply or super()._has_changed()
