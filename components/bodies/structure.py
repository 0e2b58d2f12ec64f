"""The mass properties and the coupled frequencies of a spacecraft at its start, and the step that they need."""

import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue, listed
from cosim.authoring.fields import Field, Input, Option, Value

from .parts import cross_matrix
from .stepping import GOOD_TURN

REST_FIELDS = ("_rest_pose", "_rest_mass", "_rest_axis", "_rest_spring", "_rest_coupling", "_rest_own")
_MOST_TURN = 2.5  # rad in a step. RK4 diverges from 2.8 on


class Member(NamedTuple):
    """A part, with the shape of each of the `REST_FIELDS` that it has."""

    name: str
    parent: str
    shapes: Mapping[str, tuple[int, ...]]


class Survey(NamedTuple):
    """The whole in body axes, and each coupled frequency in Hz with the part that moves the most in it.

    The mass is zero if none was given.
    """

    mass: float
    centre_of_mass: Any
    inertia: Any
    frequencies: list[tuple[float, str]]


class _Matrices(NamedTuple):
    """Of the hub's six coordinates, linear ones first, and then of the free ones. `owners` has the part of each."""

    mass: Any
    damping: Any
    stiffness: Any
    owners: list[str]


class _Mode(NamedTuple):
    """An eigenvalue, the part that moves the most in its shape, and the rate in 1/s at which that shape dies away."""

    value: float
    name: str
    decay: float


def input_name(number: int, field: str) -> str:
    return f"_part{number}{field}"


def _matrices(hub: Any, members: Sequence[Member], data: Sequence[Mapping[str, Any]]) -> _Matrices:
    counts = [
        int(one["_rest_spring"][2]) if "_rest_axis" in one else len(one.get("_rest_coupling", ())) for one in data
    ]
    size = 6 + sum(counts)
    (mass, damping, stiffness), owners = np.zeros((3, size, size)), [""] * 6
    mass[:6, :6] = hub
    motions: dict[str, Any] = {}  # of each frame in its own axes, for a unit speed of each coordinate
    for member, part, count in zip(members, data, counts, strict=True):
        own, back = slice(len(owners), len(owners) + count), part["_rest_pose"][:3].T
        owners += [member.name] * count
        to_own = np.block([[back, -back @ cross_matrix(part["_rest_pose"][3])], [np.zeros((3, 3)), back]])
        motion = motions[member.name] = to_own @ motions.get(member.parent, np.eye(6, size))
        if count and "_rest_axis" in part:
            motion[:, own.start] = part["_rest_axis"]
            stiffness[own, own], damping[own, own] = part["_rest_spring"][:2]
        elif count:
            mass[own] += part["_rest_coupling"] @ motion
            mass[:, own] += motion.T @ part["_rest_coupling"].T
            for matrix, block in zip((mass, damping, stiffness), part["_rest_own"], strict=True):
                matrix[own, own] += np.diag(block) if block.ndim == 1 else (block + block.T) / 2
        mass += motion.T @ part["_rest_mass"] @ motion
    return _Matrices(mass, damping, stiffness, owners)


def _require_mass(matrices: _Matrices) -> None:
    """From the tips inwards, each pivot is the share of its mass that a joint moves while those beyond it are free."""
    diagonal = np.diag(matrices.mass)
    sizes = np.sqrt(np.where(diagonal > 1e-14 * diagonal.max(), diagonal, np.inf))
    scaled = matrices.mass / np.outer(sizes, sizes)
    with suppress(np.linalg.LinAlgError):
        if np.diag(np.linalg.cholesky(scaled[::-1, ::-1])).min() ** 2 > 1e-12:
            return
    shares = np.abs(np.linalg.eigh(scaled)[1][6:, 0])
    names = list(dict.fromkeys(np.array(matrices.owners[6:])[shares >= 0.01 * shares.max()]))
    cause = f"the free joint of {names[0]} moves no mass"
    if len(names) > 1:
        cause = f"the free joints of {listed(names)} can move together so that no mass moves"
    raise BadValue((), f"{cause}. Give the body a `mass` off its axis or an `inertia`, or lock or prescribe it.")


def _modes(matrices: _Matrices, forces: Any) -> list[_Mode]:
    """The eigenvalues of a matrix of `forces` over the mass while the hub floats."""
    mass = matrices.mass
    reduced = mass[6:, 6:] - mass[6:, :6] @ np.linalg.solve(mass[:6, :6], mass[:6, 6:])
    whitening = np.linalg.inv(np.linalg.cholesky(reduced))
    values, vectors = np.linalg.eigh(whitening @ forces[6:, 6:] @ whitening.T)
    shapes = whitening.T @ vectors
    movers = (shapes * (forces[6:, 6:] @ shapes)).argmax(axis=0)
    decays = (shapes * (matrices.damping[6:, 6:] @ shapes)).sum(axis=0) / 2
    names = [matrices.owners[6 + mover] for mover in movers]
    return list(map(_Mode, values.tolist(), names, decays.tolist()))


@built_in
class Structure(Continuous):
    """Checks the whole spacecraft, at the start and after each change of a part. It takes no part in the run.

    It linearises about the pose at the start, at rest. Locked and prescribed joints are held, and wheels spin freely.
    """

    hub: Value = Option(str, doc="The name of the attitude.")
    members: Value = Option(tuple, doc="Each part, after its parent.")
    stepping: Value = Option(lambda stepping: stepping)
    _hub_mass = Input(unit="kg")
    _hub_inertia = Input((3, 3), "kg*m^2")
    _free_inertia = Input((3, 3), "kg*m^2")

    def declare(self) -> Mapping[str, Field]:
        members = enumerate(self.members)
        return {input_name(number, key): Input(shape) for number, one in members for key, shape in one.shapes.items()}

    def configure(self) -> None:
        data = [
            {field: getattr(self, input_name(number, field)) for field in member.shapes}
            for number, member in enumerate(self.members)
        ]
        for member in (member for member, part in zip(self.members, data, strict=True) if not part["_rest_pose"].any()):
            raise BadValue((), f"{member.name} is not set up. End its class's `configure` with `super().configure()`.")
        hub = np.zeros((6, 6))
        hub[:3, :3], hub[3:, 3:] = (self._hub_mass or 1.0) * np.eye(3), self._free_inertia
        matrices, frequencies = _matrices(hub, self.members, data), []
        if len(matrices.owners) > 6:
            _require_mass(matrices)
            springs, dampers = _modes(matrices, matrices.stiffness), _modes(matrices, matrices.damping)
            self._check_step(springs, dampers[-1])
            least = 1e-12 * abs(springs[-1].value)
            frequencies = [(math.sqrt(square) / math.tau, name) for square, name, _ in springs if square > least]
        mass, moment = matrices.mass[0, 0], matrices.mass[3:6, :3]
        inertia = matrices.mass[3:6, 3:6] + self._hub_inertia - self._free_inertia + moment @ moment / mass
        centre = np.array([moment[2, 1], moment[0, 2], moment[1, 0]]) / mass
        self.survey = Survey(mass if self._hub_mass else 0.0, centre.tolist(), inertia.tolist(), frequencies)

    def _check_step(self, springs: list[_Mode], damper: _Mode) -> None:
        """No pole is faster than the highest undamped frequency, or else than the fastest pure damper."""
        stepping, duration = self.stepping, self.context.duration
        poles = [(damper.value, GOOD_TURN, damper.name)]
        for square, name, decay in (spring for spring in springs if spring.value):
            speed, lasting = math.sqrt(abs(square)), min(duration, 1 / decay) if decay > 0 else duration
            poles.append((speed, stepping.good_turn(speed, lasting), name))
        speed, turn, name = max(poles, key=lambda pole: pole[0] / pole[1])
        if speed <= stepping.fastest(turn):
            return
        remedy, (fastest, _, fastest_name) = stepping.remedy(speed, turn), max(poles)
        if fastest > stepping.fastest(_MOST_TURN):
            raise BadValue((), f"{stepping} cannot follow {_motion(fastest_name, fastest)}. {remedy}")
        harm = "is coarse for" if stepping.is_unmonitored else "adds damping of its own to"
        warnings.warn(f"{stepping} {harm} {_motion(name, speed)}. {remedy}", stacklevel=1)


def _motion(name: str, speed: float) -> str:
    return f"{name}, which moves at {speed / math.tau:.4g} Hz on this spacecraft"
