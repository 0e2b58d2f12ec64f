"""How an orbit and its attitude are stepped together, after Turner's section 6.1.6."""

import warnings

from cosim.astro.bodies import EARTH
from cosim.authoring.component import CONTINUOUS_METHODS, Component, traits_of
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Input, Output, State
from cosim.planning.builder import Builder
from cosim.planning.model import Node

from ..bodies.hub import Hub
from ..forces import J2, Drag, Harmonics, SolarPressure, ThirdBody
from .encke import EnckeOrbit, Rectifier
from .tree import connect_tree

SCHEMES = ("auto", "independent", "weak", "strong", "joined", "encke")
_MOST_ROUNDS = 25
_JOINED_STEP_NS = 10**9  # RK4 does for an orbit up to about this step
_DEVIATION_STEPS = 5  # a deviation is small, so it may take steps so many times as long
_SMOOTH = (J2, Harmonics, ThirdBody, Drag, SolarPressure)
_RECTIFIED = {"_position_change": "position_change", "velocity_change": "velocity_change", "mass_change": "mass_change"}


def couple(builder: Builder, longest_step: float) -> str:
    """Rewires an orbit and its attitude for the scheme that was asked for, and returns which one that is.

    `longest_step` is that of RK4 for the orbit, in seconds. It is zero where the orbit must not be split: where it
    ends in dense air, or is to stop at its re-entry.
    """
    orbit, attitude = builder[builder.name], builder.peer("attitude")
    scheme = orbit.options["coupling"]
    if attitude and isinstance(builder[attitude].component, Hub):
        connect_tree(builder, attitude)
    _check_mass(orbit, builder)
    if any(wire.target.field == "body_force" for wire in builder.into(orbit.name)):
        if attitude is None:
            raise BadValue(("inputs", "body_force"), "a force in body axes needs the spacecraft's attitude. Add one.")
        builder.connect(attitude, orbit.name, _quaternion="quaternion")
    if attitude is None or not builder[attitude].integrated:
        if scheme not in ("auto", "independent", "weak"):
            raise BadValue("coupling", f"{scheme} needs an Attitude to integrate. Add one, or remove the key.")
        return "weak" if attitude in builder.upstream(orbit.name) else "independent"
    return _couple(orbit, builder[attitude], scheme, builder, longest_step)


def _check_mass(orbit: Node, builder: Builder) -> None:
    users = [wire.target.node for wire in builder.out_of(orbit.name) if wire.source.field == "mass"]
    users += [wire.source.node for wire in builder.into(orbit.name) if wire.target.field in ("body_force", "mass_flow")]
    if orbit.values["mass"] <= 0 and (users or "mass" in orbit.keys):
        why = f", since {users[0]} needs it" if users else ""
        raise BadValue("mass", f"it must be given, and above zero{why}. Write it like `mass: 12 kg`.")


def _couple(orbit: Node, attitude: Node, scheme: str, builder: Builder, longest_step: float) -> str:
    turning = builder.downstream(attitude.name, barrier=orbit.name)
    feeding = builder.upstream(orbit.name, barrier=attitude.name)
    bridge = (turning & feeding) | {orbit.name}  # all that carries the attitude to the orbit
    crossing = [wire for wire in builder.out_of(attitude.name) if wire.target.node in bridge and builder.is_live(wire)]
    if scheme == "auto" and not crossing:
        return "weak" if orbit.name in builder.upstream(attitude.name) else "independent"
    fast = _fast_side(orbit, attitude, builder)
    if scheme == "auto":
        sources = [builder[wire.source.node] for wire in builder.into(orbit.name)]
        has_slow_forces = any(source.owner == orbit.name and source.name not in fast for source in sources)
        fast_ns, slow_ns = attitude.timing.period_ns, orbit.timing.period_ns
        gains = fast_ns and slow_ns and slow_ns > 2 * fast_ns and (has_slow_forces or fast_ns > _JOINED_STEP_NS)
        scheme = "encke" if gains and longest_step and not _own_dynamics(orbit) else "joined"
    if scheme != "joined" and not (orbit.timing.period_ns and attitude.timing.period_ns):
        raise BadValue("coupling", f"{scheme} needs a clock on both the orbit and the attitude. Give each a period.")
    if scheme == "joined":
        builder.join(orbit.name, attitude.name)
    elif scheme == "independent":
        _separate(orbit, attitude, turning, builder)
    elif scheme == "encke":
        _split(orbit, attitude, fast, builder, longest_step)
    else:
        if both := (bridge - {orbit.name}) & builder.upstream(attitude.name, barrier=orbit.name):
            raise BadValue("coupling", f"{min(both)} reads the attitude and acts on both sides. Use joined or encke.")
        builder.relax(crossing, _MOST_ROUNDS if scheme == "strong" else 1)
    return scheme


def _own_dynamics(orbit: Node) -> list[str]:
    """The methods and signals by which a user's subclass differs from `Orbit`. Encke's deviation would lack them."""
    kind = type(orbit.component)
    plain = next(base for base in kind.__mro__ if issubclass(base, Component) and traits_of(base).is_built_in)
    methods = (*CONTINUOUS_METHODS, "push", "take_changes", "take_mass_change")
    signals = [name for name in orbit.named(Input, Output, State) if name not in traits_of(plain).fields]
    return [name for name in methods if getattr(kind, name) is not getattr(plain, name)] + signals


def _separate(orbit: Node, attitude: Node, turning: set[str], builder: Builder) -> None:
    """Leaves out whatever needs the other side."""
    moving = builder.downstream(orbit.name, barrier=attitude.name)
    pushes = builder.into(orbit.name)
    cut = [wire for wire in pushes if wire.source.node in turning or wire.target.field == "body_force"]
    cut += [wire for wire in builder.into(attitude.name) if wire.source.node in moving]
    cut = list(filter(builder.is_live, cut))
    for wire in cut:
        builder.disconnect(wire)
    names = sorted({wire.source.node for wire in cut} - {attitude.name})
    names += [f"{attitude.name}.force" for wire in cut if wire.source.field == "_force_on_orbit"]
    if names:
        warnings.warn(f"{orbit.name}.coupling is independent, which leaves out {', '.join(names)}", stacklevel=1)


def _fast_side(orbit: Node, attitude: Node, builder: Builder) -> set[str]:
    """What must see the spacecraft itself and not Encke's reference: all that needs the attitude, and each force that
    reads the orbit, unless it is known to change little over the deviation.
    """
    moving = builder.downstream(orbit.name, barrier=attitude.name)
    fast = builder.downstream(attitude.name, barrier=orbit.name)
    for wire in builder.into(orbit.name):
        is_sensitive = wire.source.node in moving and not isinstance(builder[wire.source.node].component, _SMOOTH)
        if is_sensitive or wire.target.field == "body_force":
            fast.add(wire.source.node)
    return fast


def _split(orbit: Node, attitude: Node, fast: set[str], builder: Builder, longest_step: float) -> None:
    """The orbit becomes the reference, with the forces that are not fast. Its name goes to the sum."""
    if own := _own_dynamics(orbit):
        cause = f"encke would apply {type(orbit.component).__name__}.{own[0]} to the reference orbit alone"
        raise BadValue("coupling", f"{cause}. Use joined, or move that into a force of its own.")
    name, sources = orbit.name, {wire.source.node for wire in builder.into(orbit.name)} - fast
    is_oblate = orbit.options["body"] == EARTH and any(f"{name}.forces.{key}" in sources for key in ("j2", "harmonics"))
    deviation = EnckeOrbit(j2=EARTH.j2 if is_oblate else 0, longest_step=_DEVIATION_STEPS * longest_step)
    reference = builder.stand_aside("reference", deviation)
    builder.join(name, attitude.name)
    for wire in builder.into(name):
        if wire.source.node not in fast or wire.target.field.endswith("_change"):
            builder.reconnect(wire, target=reference)
    slow = builder.upstream(reference, barrier=name)
    for wire in builder.out_of(name):
        if wire.target.node in slow or orbit.fields[wire.source.field].is_constant:
            builder.reconnect(wire, source=reference)
    states = ("position", "velocity", "mass")
    builder.connect(reference, name, mu="mu", **{f"reference_{key}": key for key in states})
    rectifier = builder.add("rectifier", Rectifier())
    builder.set_clock(rectifier, like=reference)
    builder.connect(name, rectifier, **{f"{key}_deviation": f"{key}_deviation" for key in states})
    for side in (name, reference):
        builder.connect(rectifier, side, **_RECTIFIED)
