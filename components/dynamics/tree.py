"""Connects an attitude with its moving parts, and with the forces that they feel.

The orbit's coupling follows from these connections. So the attitude or its orbit makes them, whichever expands first.
"""

import math
import warnings
from collections.abc import Iterator

from cosim.authoring.component import traits_of
from cosim.authoring.errors import BadValue
from cosim.planning.builder import Builder
from cosim.planning.model import Node, Signal, Wire

from ..bodies.carried import CarriedPush, Pushing
from ..bodies.connections import tap
from ..bodies.hub import Hub
from ..bodies.joints import HingedBody
from ..bodies.mounts import Mount
from ..bodies.parents import ancestors, find, is_joint, parent_of, parts_of
from ..bodies.propellant import SloshPendulum, Tank
from ..bodies.stepping import GOOD_TURN, Stepping, stepping_of
from ..bodies.structure import REST_FIELDS, Member, Structure, input_name
from ..forces import J2, GravityGradient, Harmonics, ThirdBody
from ..forces.moving_panels import follow_panels

_GRAVITY = (J2, Harmonics, ThirdBody)  # these pull all parts alike
_SPEEDS = ("speed", "speeds", "swing", "deflection_rate")  # the states by which the kinds of part move


def is_hubs_own(node: Node, name: str) -> bool:
    """Whether a field is the hub's, and not one of the same name that a user's subclass has."""
    return node.fields.get(name) is traits_of(Hub).fields[name]


def _parts_mass(builder: Builder, attitude: str) -> float:
    builder.allow_changes("mass")  # each part refuses a change itself
    nodes = (builder[name] for name in parts_of(builder, attitude))
    return float(
        sum(node.values.get("propellant" if isinstance(node.component, Tank) else "mass", 0) for node in nodes)
    )


def whole_mass(builder: Builder) -> float | None:
    """For an orbit that is expanding: the whole spacecraft's mass, if its attitude gives the hub's."""
    attitude = builder.peer("attitude")
    if attitude is None or not is_hubs_own(builder[attitude], "mass") or "mass" not in set(builder[attitude].keys):
        return None
    return _parts_mass(builder, attitude) + float(builder[attitude].values["mass"])


def hub_mass(builder: Builder) -> float:
    """For an attitude that is expanding: its own mass, from either key. Zero where none is given or needed."""
    builder.allow_changes("static_imbalance")
    own, of_parts = builder[builder.name], _parts_mass(builder, builder.name)
    orbit = builder[name] if (name := builder.peer("orbit")) else None
    orbit = builder[orbit.stands_for] if orbit and orbit.stands_for else orbit
    mass = float(own.values["mass"])
    if orbit and "mass" in orbit.integrated and "mass" in orbit.keys:
        left = float(orbit.values["mass"]) - of_parts
        if mass and not math.isclose(mass, left, rel_tol=1e-9):
            cause = f"with the parts it makes {mass + of_parts:g} kg, and {name}.mass gives {left + of_parts:g} kg."
            raise BadValue("mass", f"{cause} Keep one: the other follows.")
        if left <= 0 < of_parts:
            cause = f"its parts have {of_parts:g} kg, which leaves the hub nothing of {name}.mass."
            raise BadValue("mass", f"{cause} That is the whole spacecraft's: raise it, or give the hub's here instead.")
        return mass or max(left, 0.0)
    for part in () if mass else map(builder.__getitem__, parts_of(builder, builder.name)):
        if any(part.values[key].any() for key in ("mass", "propellant", "static_imbalance") if key in part.values):
            remedy = "Give the hub's here, like `mass: 200 kg`, or the whole spacecraft's on the orbit."
            raise BadValue("mass", f"it is missing, and the hub recoils from {part.name}. {remedy}")
    return mass


def connect_tree(builder: Builder, attitude: str) -> None:
    """Does nothing the second time, nor where a `parent` is wrong, which the component with that key reports."""
    if any(wire.target.field in ("_solved", "body_force") for wire in _from_hub(builder, attitude)):
        return
    _push_orbit(builder, attitude)
    chains = {name: list(ancestors(builder, name, attitude)) for name in parts_of(builder, attitude)}
    is_whole = {"_acceleration", "_central_load"} <= builder[attitude].fields.keys()  # or else the attitude refuses
    if chains and is_whole and all(chain[-1:] == [attitude] for chain in chains.values()):
        _Tree(builder, attitude).connect(
            {name: chains[name][0] for name in sorted(chains, key=lambda n: len(chains[n]))}
        )


def _from_hub(builder: Builder, attitude: str) -> Iterator[Wire]:
    return (wire for wire in builder.out_of(attitude) if wire.source.field in ("_acceleration", "_force_on_orbit"))


def _push_orbit(builder: Builder, attitude: str) -> None:
    wires = [wire for wire in builder.into(attitude) if wire.target.field == "force"]
    if not wires or not is_hubs_own(builder[attitude], "force"):
        return
    for wire in wires:
        if getattr(builder[wire.source.node].fields[wire.source.field], "target", "") == "orbit.body_force":
            raise BadValue((), f"{wire.source} acts on the spacecraft by itself. Take it out of {wire.target}.")
    if (orbit := builder.peer("orbit")) and "body_force" in builder[orbit].fields:
        builder.connect(attitude, orbit, body_force="_force_on_orbit")
    elif orbit and builder.name == attitude:
        kind = type(builder[orbit].component).__name__
        warnings.warn(f"{attitude}.force has no effect on {orbit}, since no force acts on any {kind}", stacklevel=1)


class _Tree:
    def __init__(self, builder: Builder, attitude: str) -> None:
        self.builder, self.attitude, self.orbit = builder, attitude, builder.peer("orbit")

    def connect(self, parents: dict[str, str]) -> None:
        """`parents` has each part after its own."""
        builder, attitude = self.builder, self.attitude
        for part, parent in parents.items():
            self._hang(part if is_joint(builder, part) else self._mount(part), parent)
        builder.connect(attitude, attitude, _solved="_acceleration")
        stepping = stepping_of(builder, attitude, parents)
        self._add_structure(parents, stepping)
        self._monitor_step(parents, stepping)
        pushers = {wire.source.node for wire in builder.into(attitude) if wire.target.field == "torque"}
        pushers = {name for name in pushers if isinstance(builder[name].component, Pushing)}
        if self.orbit:
            self._feel_central_forces(self.orbit, pushers, parents)
        self._spend(pushers, parents)
        for name in sorted(pushers):
            self._push(name, parents)
        for wire in builder.out_of(attitude):
            if wire.source.field == "inertia" and isinstance(builder[wire.target.node].component, GravityGradient):
                builder.disconnect(wire)
                builder.connect(attitude, wire.target.node, inertia="total_inertia")
        follow_panels(builder, attitude, [name for name in parents if is_joint(builder, name)])

    def _helper_name(self, name: str, job: str) -> str:
        return f"{name.removeprefix(self.builder[self.attitude].group).replace('.', '_')[:80]}_{job}"

    def _mount(self, part: str) -> str:
        builder = self.builder
        mount = builder.add(self._helper_name(part, "mount"), Mount())
        passed = ("_own_load", "_own_totals", "_rest_pose", "_mounting")
        builder.connect(part, mount, **{field: field for field in passed if field in builder[part].fields})
        builder.connect(mount, part, frame_angular_velocity="_own_spin", _frame_acceleration="_own_acceleration")
        if "_root" in builder[part].fields:
            builder.connect(mount, part, _root="quaternion")
        return mount

    def _hang(self, frame: str, parent: str) -> None:
        builder = self.builder
        if parent == self.attitude:
            builder.connect(parent, frame, _parent_spin="angular_velocity")
        else:
            builder.connect(parent, frame, _parent_pose="_pose", _parent_spin="_spin", _parent_velocity="_velocity")
        builder.connect(parent, frame, _parent_acceleration="_acceleration", _parent_quaternion="quaternion")
        self._put_on(parent, frame)
        builder.connect(frame, self.attitude, _totals="_totals")

    def _put_on(self, parent: str, carried: str) -> None:
        builder = self.builder
        if parent != self.attitude and not any(wire.target.field == "_carries" for wire in builder.into(parent)):
            builder.connect(self.attitude, parent, _carries="_has_parts")  # which is true
        builder.connect(carried, parent, _carried="_load")

    def _add_structure(self, parents: dict[str, str], stepping: Stepping) -> None:
        builder, members = self.builder, []
        for name, parent in parents.items():
            values = builder[name].values
            if shapes := {field: values[field].shape for field in REST_FIELDS if field in values}:
                members.append(Member(name, parent, shapes))
        structure = builder.add("structure", Structure(hub=self.attitude, members=members, stepping=stepping))
        builder.connect(
            self.attitude, structure, _hub_mass="mass", _hub_inertia="inertia", _free_inertia="_free_inertia"
        )
        for number, member in enumerate(members):
            builder.connect(member.name, structure, **{input_name(number, field): field for field in member.shapes})

    def _monitor_step(self, parents: dict[str, str], stepping: Stepping) -> None:
        """The `Structure` knows only the start, at rest. Thrust, spin and new poses bring other frequencies."""
        self.builder.monitor_step(self.attitude, "angular_velocity")
        for node in map(self.builder.__getitem__, parents):
            for state in (state for state in _SPEEDS if state in node.integrated):
                self.builder.monitor_step(node.name, state, decay="_decay" if "_decay" in node.fields else "")
            if isinstance(node.component, HingedBody):
                self.builder.monitor_step(node.name, "angle", turn=GOOD_TURN)
            elif isinstance(node.component, SloshPendulum) and stepping.is_unmonitored:
                cause = f"nothing checks that {stepping} follows {node.name}, whose frequency comes from thrust or spin"
                warnings.warn(f"{cause}. Give {stepping.host} `integrator: rk4` or `rkf45`.", stacklevel=1)

    def _feel_central_forces(self, orbit: str, pushers: set[str], parents: dict[str, str]) -> None:
        """What pushes the orbit, gravity apart, acts on the hub at the whole's centre of mass."""
        builder, attitude, is_pushed = self.builder, self.attitude, False
        inputs = {"body_force": "_central_force", "acceleration": "_central_acceleration"}
        swinging = [name for name in parents if builder[name].fields.keys() & {"_rest_axis", "_rest_coupling"}]
        for wire in builder.into(orbit):
            source = builder[wire.source.node]
            if source.name in (attitude, *pushers) or isinstance(source.component, _GRAVITY):
                continue
            if wire.target.field in inputs:
                tap(builder, wire, attitude, inputs[wire.target.field])
                is_pushed = True
            elif wire.target.field == "velocity_change" and swinging:
                cause = f"{source.name} changes the velocity of all parts alike, so it does not shake {swinging[0]}"
                warnings.warn(f"{cause}. For that, use a Thrust or Thrusters.", stacklevel=1)
        if is_pushed:
            builder.connect(attitude, attitude, _carried="_central_load")

    def _spend(self, pushers: set[str], parents: dict[str, str]) -> None:
        """Propellant leaves its tank, or else the hub."""
        builder, attitude, from_hub = self.builder, self.attitude, []
        for name in sorted(pushers):
            if (tank := builder[name].options.get("tank")) is None:
                from_hub += [name] if "propellant_used" in builder[name].fields else []
            elif (tank := find(builder, name, tank) or "") in parents and isinstance(builder[tank].component, Tank):
                builder.connect(tank, name, _in_tank="propellant")
                builder.connect(name, tank, _flow="mass_flow")
        wires = builder.into(self.orbit) if self.orbit else []
        burners = {wire.source.node for wire in wires if wire.target.field in ("mass_flow", "mass_change")}
        if self.orbit and burners - pushers:  # only the orbit adds up what those use
            builder.connect(self.orbit, attitude, _orbit_mass="mass")
            builder.connect(attitude, attitude, _spent="_missing")
        else:
            for name in from_hub:
                builder.connect(name, attitude, _spent="propellant_used")

    def _push(self, name: str, parents: dict[str, str]) -> None:
        builder, parent = self.builder, parent_of(self.builder, name, self.attitude)
        if parent == self.attitude:
            builder.connect(name, parent, _thrust="force")
        elif parent and parent in parents and is_joint(builder, parent):
            push = builder.add(self._helper_name(name, "push"), CarriedPush())
            builder.connect(parent, push, _pose="_pose")
            self._put_on(parent, push)
            for wire in builder.out_of(name):
                if wire.target == Signal(self.attitude, "torque"):
                    tap(builder, wire, push, "own_torque")
                    builder.disconnect(wire)
                elif wire.target == Signal(self.orbit or "", "body_force"):
                    builder.connect(push, wire.target.node, body_force="force")
                    builder.disconnect(wire)
            builder.connect(name, push, own_force="force")
