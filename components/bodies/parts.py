"""What all parts share: their place on a parent, and the checks of their mass properties."""

import warnings
from typing import Any

import numpy as np

from cosim.astro.quaternions import rotate
from cosim.authoring.component import Component, Continuous, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Derived, Input, Option, Parameter, Value
from cosim.authoring.hooks import expands
from cosim.planning.builder import Builder

from ..directions import unit_quaternion
from .parents import ancestors, checked_parent, hub_of, read_name


def require_unchanged(component: Component, *keys: str) -> None:
    """Refuses a change of mass or of geometry during a run. The speeds would have to jump with it."""
    for key in keys:
        value = np.asarray(getattr(component, key)).tolist()
        if vars(component).setdefault(f"_first_{key}", value) != value:
            cause = "it cannot change during a run, since momentum would not be kept."
            raise BadValue(key, f"{cause} Give it in the scenario, or move the mass by a joint.")


def cross_matrix(a: Any) -> Any:
    """The matrix that takes b to `a` × b."""
    return np.cross(np.eye(3), a)


def turn_matrix(quaternion: Any) -> Any:
    return np.transpose([rotate(quaternion, axis) for axis in np.eye(3)])


def principal_moments(inertia: Any) -> Any:
    """From the least to the greatest. Raises BadValue for an `inertia` that is not symmetric."""
    if np.abs(inertia - inertia.T).max() > 1e-9 * np.abs(inertia).max():
        raise BadValue("inertia", "it is not symmetric. Give the same product of inertia on both sides.")
    return np.linalg.eigvalsh(inertia)


def shown_moments(moments: Any) -> str:
    return ", ".join(f"{moment:.4g}" for moment in moments) + " kg*m^2"


def warn_of_unreal_moments(name: str, moments: Any, rounding: float) -> None:
    """The greatest may exceed the sum of the others by a share of `rounding`."""
    if moments[2] > (moments[0] + moments[1]) * (1 + rounding):
        cause = f"no real body has the principal moments {shown_moments(moments)}, as one exceeds the sum of the others"
        warnings.warn(f"{name}.inertia: {cause}", stacklevel=1)


def rigid_mass_matrix(mass: float, centre: Any, inertia: Any) -> Any:
    """About the origin, with the linear rows first."""
    arm = cross_matrix(centre)
    return np.block([[mass * np.eye(3), -mass * arm], [mass * arm, inertia - mass * arm @ arm]])


@built_in
class OnHub(Continuous):
    """A component that the attitude takes into its tree of parts."""

    _hub_quaternion = Input(4, default=[0, 0, 0, 1], source="attitude.quaternion", initial=True)

    @expands
    def _require_hub(self, builder: Builder) -> None:
        hub_of(builder)


@built_in
class Placed(OnHub):
    """A part with a frame of its own. The fields named `_rest` describe it at the start, for the `Structure`."""

    parent: Value = Option(
        read_name, default=None, doc="The HingedBody or SlidingBody that carries it. By default the hub."
    )
    position: Value = Parameter(3, "m", default=0, doc="Of its origin, in the parent's frame.")
    mounting: Value = Parameter(4, default=[0, 0, 0, 1], doc="The quaternion that turns its axes into the parent's.")
    _mounting = Derived(4)
    _rest_pose = Derived((4, 3), doc="In the parent's frame.")
    _rest_mass = Derived((6, 6), doc="Its rigid mass matrix in its own frame, with the linear rows first.")

    @expands
    def _check_parent(self, builder: Builder) -> None:
        if self.parent is None:
            return
        checked_parent(builder, self.parent)
        if builder.name in (chain := list(ancestors(builder, builder.name, hub_of(builder)))):
            loop = " on ".join([builder.name, *chain])
            raise BadValue(
                "parent", f"the parents form a loop: {loop}. Let one of them sit on the hub, with no `parent`."
            )

    def configure(self) -> None:
        require_unchanged(self, "position", "mounting")
        self._mounting = unit_quaternion("mounting", self.mounting)
        self._rest_pose = np.vstack([turn_matrix(self._mounting), self.position])


@built_in
class Massive(Placed):
    """A part whose rigid mass properties the scenario gives."""

    mass: Value = Parameter(unit="kg", default=0, at_least=0, doc="Its own, which the attitude's leaves out.")
    centre_of_mass: Value = Parameter(3, "m", default=0, doc="In its own frame.")
    inertia: Value = Parameter((3, 3), "kg*m^2", default=0, doc="About its centre of mass, in its own axes.")

    def configure(self) -> None:
        super().configure()
        require_unchanged(self, "mass", "centre_of_mass", "inertia")
        moments = principal_moments(self.inertia)
        if moments[0] < -1e-9 * np.abs(moments).max():
            cause = f"its principal moments are {shown_moments(moments)}."
            raise BadValue("inertia", f"{cause} None may be below zero; check the signs.")
        warn_of_unreal_moments(self.context.name, moments, 0.02)  # a thin plate lies on that limit
        self._rest_mass = rigid_mass_matrix(self.mass, self.centre_of_mass, self.inertia)
