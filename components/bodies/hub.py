"""The root of the tree: the hub's acceleration under all that it carries, and the totals of the whole."""

from typing import Any

from cosim.astro.quaternions import rotate, to_body
from cosim.authoring.component import Continuous, built_in
from cosim.authoring.fields import Input, Output, Parameter, Value
from cosim.numerics.vectors import add, cross, scale, subtract, times, vector

from ..later_keys import is_taken
from .spatial import LOAD, ZERO, first_moment, free_acceleration, outside, plus, point_inertia, rigid

# The outputs that cannot be worked out once a user's subclass has taken a name.
_WEIGHED = ("centre_of_mass", "total_inertia", "angular_momentum_gcrf", "_central_load")
_LOST_WITH = {
    "force": ("angular_acceleration", "_acceleration", "_force_on_orbit"),
    "angular_acceleration": ("_acceleration",),
    "centre_of_mass": _WEIGHED,
    "total_inertia": _WEIGHED,
}


def taken_names(kind: type[Continuous]) -> list[str]:
    """The names that moving parts need of a hub, and that its subclass uses for something else."""
    return [name for name in _LOST_WITH if is_taken(kind, name) and getattr(kind, name) is not None]


class _Turning(Continuous):
    """The fields that the attitude itself declares."""

    quaternion: Any
    angular_velocity: Any
    inertia: Any
    torque: Any
    rotor_momentum: Any
    _free_inertia: Any


@built_in
class Hub(_Turning):
    """The methods that an attitude gains for its parts. Each runs, and is compiled, only if something reads it."""

    mass: Value = Parameter(
        unit="kg", default=0, above=0, doc="Of the hub with its wheels and gyros. Or give the whole's, on the orbit."
    )
    force = Input(3, "N", summed=True, doc="On the hub at its origin, in body axes. It moves the orbit too.")
    angular_acceleration = Output(3, "rad/s^2", method="_solve", reads=[], doc="Of the hub, in body axes.")
    centre_of_mass = Output(
        3, "m", method="_weigh", reads=["_totals", "_spent"], doc="Of the whole, from the hub's origin, in body axes."
    )
    total_inertia = Output(
        (3, 3), "kg*m^2", method="_weigh", reads=[], doc="Of the whole as it stands, about its centre of mass."
    )
    angular_momentum_gcrf = Output(
        3,
        "N*m*s",
        method="_find_momentum",
        reads=["centre_of_mass", "rotor_momentum", "_totals"],
        doc="Of everything, about the whole's centre of mass.",
    )
    _carried = Input(LOAD, summed=True, doc="The loads of the parts that sit on it.")
    _totals = Input(LOAD, summed=True, doc="Of all parts.")
    _thrust = Input(3, "N", summed=True, doc="Of thrusters on the hub. The orbit has it from them.")
    _spent = Input(unit="kg", summed=True, doc="Propellant that has left the hub's own mass.")
    _orbit_mass = Input(unit="kg", default=0)
    _central_force = Input(3, "N", summed=True, doc="Through the whole's centre of mass, in body axes.")
    _central_acceleration = Input(3, "m/s^2", summed=True, doc="The same, over the whole mass and in GCRF axes.")
    _acceleration = Output(
        (2, 3), method="_solve", reads=["torque", "force", "rotor_momentum", "_carried", "_thrust", "_spent"]
    )
    _missing = Output(unit="kg", method="_find_missing", reads=["_orbit_mass", "_totals"])
    _central_load = Output(
        LOAD,
        method="_find_central_load",
        reads=["_central_force", "_central_acceleration", "centre_of_mass", "_totals", "_spent"],
    )
    _force_on_orbit = Output(3, "N", method="_pass_force", reads=["force"])

    def __init_subclass__(cls, **keys: str) -> None:
        for lost in {lost for name in taken_names(cls) for lost in _LOST_WITH[name] if not is_taken(cls, lost)}:
            setattr(cls, lost, None)
        super().__init_subclass__(**keys)

    def _own_mass(self) -> float:
        """A hub needs no mass while nothing couples its turning with its moving. Any will then do."""
        if self.mass > 0.0 and self._spent >= 0.9999 * self.mass:  # an adaptive step would never get to the last of it
            raise ValueError("its hub's whole mass is used up. Give it more, burn less, or draw on a Tank.")
        return self.mass - self._spent if self.mass > 0.0 else 1.0

    def _whole_mass(self) -> float:
        return self._own_mass() + self._totals[5, 0]

    def _solve(self, t: float) -> None:
        free = self._free_inertia
        momentum = add(times(free, self.angular_velocity), self.rotor_momentum)
        torque = subtract(cross(self.angular_velocity, momentum), self.torque)
        inertia = (free[0, 0], free[1, 1], free[2, 2]), (free[1, 2], free[0, 2], free[0, 1])
        own = rigid(self._own_mass(), ZERO, inertia, torque, scale(-1.0, add(self.force, self._thrust)))
        angular, linear = free_acceleration(plus(own, self._carried))
        self._acceleration, self.angular_acceleration = (angular, linear), angular

    def _weigh(self, t: float) -> None:
        moment = first_moment(self._totals)
        centre = self.centre_of_mass = scale(1.0 / self._whole_mass(), moment)
        diagonal, products = point_inertia(moment, centre)
        for axis in range(3):
            self.total_inertia[axis, axis] = self.inertia[axis, axis] + self._totals[0, axis] - diagonal[axis]
            row, column = (axis + 1) % 3, (axis + 2) % 3
            element = self.inertia[row, column] + self._totals[1, axis] - products[axis]
            self.total_inertia[row, column] = self.total_inertia[column, row] = element

    def _find_momentum(self, t: float) -> None:
        own = add(times(self._free_inertia, self.angular_velocity), self.rotor_momentum)
        of_parts = subtract(self._totals[7], cross(self.centre_of_mass, self._totals[8]))
        self.angular_momentum_gcrf = rotate(self.quaternion, add(own, of_parts))

    def _find_missing(self, t: float) -> None:
        self._missing = self.mass + self._totals[5, 0] - self._orbit_mass if self._orbit_mass > 0.0 else 0.0

    def _find_central_load(self, t: float) -> None:
        pushed = scale(self._whole_mass(), to_body(self.quaternion, self._central_acceleration))
        force = add(self._central_force, pushed)
        self._central_load = outside(cross(self.centre_of_mass, force), force)

    def _pass_force(self, t: float) -> None:
        self._force_on_orbit = vector(self.force)
