"""What every kind of orbit shares: its central body, and its state at the start."""

import math
import warnings
from typing import Any

import numpy as np

from cosim.astro.bodies import EARTH, SUN, Body
from cosim.astro.frames import convert_state, frame_rotation
from cosim.astro.mean_elements import Oblateness, osculating_state
from cosim.astro.time import Epoch
from cosim.authoring.errors import BadValue, under_key
from cosim.planning.builder import Builder
from cosim.planning.model import Node

from ..forces import J2, Harmonics
from .orbit_design import Setting, classical_elements, equator_axes
from .orbit_states import DESIGNS, NODE_TIMES, equinoctial_state, keplerian_state

FRAMES = ("gcrf", "eme2000", "teme", "itrf", "equator", "ecliptic")
_FORMS = ("position", "elements", "equinoctial", "tle", "path")
_NOTICEABLE_TILT = math.radians(1)


def central_body(node: Node) -> Body:
    """A GM far from the Earth's, with no body named, stands for a point mass."""
    body, keys = node.options["body"], node.keys
    if "body" not in keys and "mu" in keys and not math.isclose(node.values["mu"], EARTH.mu, rel_tol=0.01):
        return Body("point mass", float(node.values["mu"]), 1e-300)
    return body


def given_frame(node: Node, body: Body) -> str:
    """The frame of the initial state. Orbits that are stated by their purpose count from the body's equator."""
    frame: str = node.options["frame"]
    designs = [key for key in DESIGNS if key in (node.options["elements"] or ())]
    if "frame" not in node.keys:
        return "equator" if designs and (body.name != EARTH.name or "stationary_longitude" in designs) else frame
    if frame != "gcrf" and node.keys.keys() & {"tle", "path"}:
        raise BadValue("frame", "it applies to vectors and elements only. Remove it.")
    if frame in ("teme", "itrf") and body.name != EARTH.name:
        raise BadValue("frame", f"{frame} serves about the Earth only. For {body.name}'s own axes, use `equator`.")
    if frame != "equator" and (fixed := [key for key in designs if key != "walker"]):
        raise BadValue("frame", f"`{fixed[0]}` places the orbit against the equator. Remove this key.")
    return frame


def initial_values(builder: Builder, body: Body, frame: str, epoch: Epoch) -> dict[str, Any]:
    """The orbit's position and velocity in GCRF, its GM and its mass, from whichever form was given."""
    node = builder[builder.name]
    keys, options = node.keys, node.options
    forms = [form for form in _FORMS if form in keys]
    if len(forms) != 1 or ("velocity" in keys) != ("position" in keys):
        remedy = "Give `position` with `velocity`, or one of `elements`, `equinoctial`, `tle` and `path`."
        cause = "its initial state is given twice" if len(forms) > 1 else "its initial state is not complete"
        raise BadValue(tuple(forms[1:2]), f"{cause}. {remedy}")
    form = forms[0]
    found: dict[str, Any] = {"mu": node.values["mu"] if "mu" in keys else body.mu}
    state: Any
    with under_key(form):
        if form == "position":
            state = _in_gcrf((node.values["position"], node.values["velocity"]), frame, body, epoch)
        elif form == "elements":
            state = _from_elements(builder, body, frame, epoch, float(found["mu"]))
        elif form == "equinoctial":
            state = _in_gcrf(equinoctial_state(options[form], float(found["mu"])), frame, body, epoch)
        elif form == "tle":
            state = _from_tle(node, body, epoch)
        else:
            state = _from_file(node, body, epoch, found)
    found["position"], found["velocity"] = state
    _require_outside(body, form, math.hypot(*found["position"]))
    if form in ("elements", "equinoctial") and frame == "gcrf" and "frame" not in keys:
        _warn_of_foreign_equator(node.name, body)
    return {key: np.array(value, float) for key, value in found.items()}


def _require_outside(body: Body, form: str, radius: float) -> None:
    if radius <= body.radius * (1 - body.flattening):
        cause = f"it is {radius:g} m from the centre, inside the {body.name.title()}."
        advice = "A bare number is metres: write kilometres like 6900 km."
        if radius > body.radius / 100 and form in ("elements", "equinoctial"):
            advice = "The periapsis lies at the semi-major axis × (1 − eccentricity): "
            advice += "raise the one, or lower the other."
        raise BadValue(form, f"{cause} {advice}")


def _warn_of_foreign_equator(name: str, body: Body) -> None:
    if (tilt := math.pi / 2 - body.pole[1]) > _NOTICEABLE_TILT:
        cause = f"with no `frame`, its elements count from the Earth's equator, {math.degrees(tilt):.0f} deg from"
        usual, plane = ("ecliptic", "the ecliptic") if body.name == SUN.name else ("equator", "the body's own")
        remedy = f"Add `frame: {usual}` to count from {plane}, or `frame: gcrf` to keep this orbit without the warning."
        warnings.warn(f"{name}: {cause} that of {body.name}, and it is flown so. {remedy}", stacklevel=1)


def _axes(frame: str, body: Body, epoch: Epoch) -> Any:
    """The axes of a frame at the epoch, as rows in GCRF."""
    if frame == "equator":
        return equator_axes(body, epoch)
    return frame_rotation("gcrf", "heliocentric_ecliptic" if frame == "ecliptic" else frame, epoch)


def _in_gcrf(state: Any, frame: str, body: Body, epoch: Epoch) -> Any:
    if frame == "gcrf":
        return state
    if frame in ("equator", "ecliptic"):
        return np.array(state) @ _axes(frame, body, epoch)
    return convert_state(np.array(state[0]), np.array(state[1]), frame, "gcrf", epoch)


def _from_elements(builder: Builder, body: Body, frame: str, epoch: Epoch, mu: float) -> Any:
    node = builder[builder.name]
    stated = node.options["elements"]
    is_designed = any(key in stated for key in DESIGNS)
    is_mean = stated.get("mean", is_designed)
    flown = _oblateness(builder, body, epoch, mu) if is_designed or is_mean else None
    field = flown or Oblateness(mu, 0.0, np.array([0.0, 0.0, 1.0]))
    if is_sun_synchronous := "inclination" not in stated and any(key in stated for key in NODE_TIMES):
        field = flown or field._replace(strength=body.j2 * body.radius**2)
    if flown and body.name == EARTH.name and any(key in stated for key in NODE_TIMES):
        frame = "gcrf" if flown.pole[2] == 1.0 else "equator"  # the node turns about the axis of the force
    axes = _axes(frame, body, epoch) if is_designed else np.eye(3)
    elements = classical_elements(stated, Setting(body, epoch, field, axes, node.group))
    state = _in_gcrf(keplerian_state(elements, mu), frame, body, epoch)
    if is_sun_synchronous and not flown:
        cause = "without J2 its plane stands still, so its local time drifts as the Sun moves"
        warnings.warn(f"{node.name}: {cause}. Give an Orbit `forces: [j2]`.", stacklevel=1)
    is_outside = math.hypot(*state[0]) > body.radius * (1 - body.flattening)
    return osculating_state(state[0], state[1], flown) if flown and is_mean and is_outside else state


def _oblateness(builder: Builder, body: Body, epoch: Epoch, mu: float) -> Oblateness | None:
    """The J2 that the orbit's forces have at the start, if any."""
    builder.allow_changes("coefficient", "radius")
    for force in (builder[wire.source.node] for wire in builder.into(builder.name)):
        strength = body.j2 * body.radius**2
        if isinstance(force.component, J2):
            if "coefficient" in force.keys:
                strength = float(force.values["coefficient"] * (force.values["radius"] or body.radius) ** 2)
            return Oblateness(mu, strength, np.eye(3)[2] if body.name == EARTH.name else equator_axes(body, epoch)[2])
        if isinstance(force.component, Harmonics):
            return Oblateness(mu, strength, equator_axes(body, epoch)[2])
    return None


def _require_centre(name: str, body: Body) -> None:
    if name.lower() != body.name.lower():
        raise ValueError(f"it is an orbit about {name}, not {body.name}. Set `body: {name.lower()}`.")


def _from_tle(node: Node, body: Body, epoch: Epoch) -> Any:
    from cosim.astro.tle import warn_if_stale

    _require_centre(EARTH.name, body)
    state = node.options["tle"].state(0.0, "gcrf", epoch)
    warn_if_stale(node.name, node.options["tle"], epoch)
    return state


def _from_file(node: Node, body: Body, epoch: Epoch, found: dict[str, Any]) -> tuple[Any, Any]:
    from cosim.formats.initial_state import read_initial_state

    state = read_initial_state(node.options["path"], epoch, node.options["satellite"])
    _require_centre(state.body, body)
    for key, value in (("mu", state.mu), ("mass", state.mass)):
        if value is not None and key in node.values and key not in node.keys:
            found[key] = value
    return state.position, state.velocity
