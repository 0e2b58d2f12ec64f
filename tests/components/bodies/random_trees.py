"""Random spacecraft, and their mass, momentum and energy as plain sums over their bodies."""

from types import SimpleNamespace

import numpy as np
from scipy.spatial.transform import Rotation

STATES = {
    "Attitude": ("quaternion", "angular_velocity"),
    "HingedBody": ("angle", "speed"),
    "SlidingBody": ("displacement", "speed"),
    "SloshPendulum": ("direction", "swing"),
    "FlexibleAppendage": ("deflection", "deflection_rate"),
    "Tank": ("propellant",),
    "ReactionWheels": ("angle", "speed"),
}
JOINTS = ("HingedBody", "SlidingBody")


def direction(random, size=3):
    vector = random.normal(size=size)
    return vector / np.linalg.norm(vector)


def inertia_of(random, size):
    turn = Rotation.from_quat(direction(random, 4)).as_matrix()
    return turn @ np.diag(size * random.uniform(1, 2, 3)) @ turn.T


def random_tree(seed, others=("SloshPendulum", "FlexibleAppendage", "Tank"), joints=5):
    """Nothing in it damps. Its names are in no order, and each body is listed after its parent."""
    random = np.random.default_rng(seed)
    hub = {"type": "Attitude", "rate": 100, "mass": 60, "inertia": inertia_of(random, 20)}
    tree = {"attitude": hub | {"quaternion": direction(random, 4), "angular_velocity": 0.3 * random.normal(size=3)}}
    kinds, parents = [*JOINTS, *random.choice(JOINTS, joints - 2).tolist(), *others], [None]
    for kind, name in zip(kinds, random.permutation(list("abmnpxyz")).tolist(), strict=False):
        part = {"type": kind, "position": 0.5 * random.normal(size=3), "mounting": direction(random, 4)}
        part |= {"parent": parent} if (parent := parents[random.integers(len(parents) // 2, len(parents))]) else {}
        body = {"mass": random.uniform(2, 6), "centre_of_mass": 0.4 * random.normal(size=3)}
        body["inertia"] = inertia_of(random, 0.5)
        if kind in JOINTS:
            part |= body | {"axis": direction(random), "stiffness": random.uniform(2, 20), "rest": 0.1}
            part |= {STATES[kind][0]: 0.4 * random.normal(), "speed": 0.3 * random.normal()}
            parents.append(name)
        elif kind == "SloshPendulum":
            rod = direction(random)
            part |= {"mass": 4, "length": 0.4, "direction": rod, "swing": np.cross(rod, direction(random))}
        elif kind == "Tank":
            part |= {"propellant": 7, "radius": 0.3}
        else:
            linear = 0.25 * random.normal(size=(4, 3))
            angular = np.cross(body["centre_of_mass"], linear) + 0.12 * random.normal(size=(4, 3))
            part |= body | {"translational_participation": linear, "rotational_participation": angular}
            part |= {"frequencies": [0.2, 0.3, 0.5, 0.7], "deflection": 0.2 * random.normal(size=4)}
        tree[name] = part
    return tree


def imbalanced_wheels(seed):
    random = np.random.default_rng(seed)
    axes = np.array([direction(random) for _ in range(3)])
    across = np.cross(axes, random.normal(size=3))
    wheels = {"type": "ReactionWheels", "axes": axes, "spin_inertia": 0.4, "speed": [3.0, -2.0, 1.0]}
    wheels |= {"positions": 0.4 * random.normal(size=(3, 3)), "static_imbalance": 0.3, "dynamic_imbalance": 0.1}
    return wheels | {"imbalance_directions": across / np.linalg.norm(across, axis=1)[:, None], "dynamic_phase": 0.8}


def state_names(tree):
    return [f"{name}.{state}" for name, part in tree.items() for state in STATES[part["type"]]]


def rows_of(tree, result):
    """The tree at each recorded instant, with its states in place of their keys."""
    signals = {name: result[name].to_numpy() for name in state_names(tree)}
    for row in range(len(signals["attitude.quaternion"])):
        yield {
            name: part | {key: signals[f"{name}.{key}"][row].squeeze() for key in STATES[part["type"]]}
            for name, part in tree.items()
        }


def skew(a):
    return np.array([[0, -a[2], a[1]], [a[2], 0, -a[0]], [-a[1], a[0], 0]])


def frames_of(tree):
    """Each part's turn, origin, angular velocity and velocity in the hub's axes, while the hub's origin rests."""
    frames = {None: (np.eye(3), np.zeros(3), np.asarray(tree["attitude"]["angular_velocity"], float), np.zeros(3))}
    for name, part in tree.items():
        turn, origin, spin, velocity = frames[part.get("parent")]
        offset = turn @ part.get("position", np.zeros(3))
        turn = turn @ Rotation.from_quat(part.get("mounting", [0, 0, 0, 1])).as_matrix()
        axis = turn @ part.get("axis", np.zeros(3))
        if part["type"] == "SlidingBody":
            offset, velocity = offset + part["displacement"] * axis, velocity + part["speed"] * axis
        velocity = velocity + np.cross(spin, offset)
        if part["type"] == "HingedBody":
            turn, spin = Rotation.from_rotvec(part["angle"] * axis).as_matrix() @ turn, spin + part["speed"] * axis
        frames[name] = turn, origin + offset, spin, velocity
    return frames


def totals_of(tree):
    """About the whole's centre of mass. The momentum is in GCRF axes, and the rest in the hub's."""
    whole = SimpleNamespace(mass=0, moment=0, inertia=0, linear=0, angular=0, kinetic=0, potential=0)

    def add(mass, moment, inertia, origin, spin, velocity):
        """A rigid body, by its first moment and inertia about a point of its own."""
        linear = mass * velocity + np.cross(spin, moment)
        angular = inertia @ spin + np.cross(moment, velocity)
        arm, first = skew(origin), skew(moment)
        whole.mass, whole.moment = whole.mass + mass, whole.moment + mass * origin + moment
        whole.inertia = whole.inertia + inertia - mass * arm @ arm - arm @ first - first @ arm
        whole.linear, whole.angular = whole.linear + linear, whole.angular + angular + np.cross(origin, linear)
        whole.kinetic += (linear @ velocity + angular @ spin) / 2

    frames, none = frames_of(tree), np.zeros(3)
    for name, part in tree.items():
        turn, origin, spin, velocity = frames[name]
        kind, mass = part["type"], part.get("mass")
        if kind == "Tank":
            add(part["propellant"], none, 0.4 * part["propellant"] * part["radius"] ** 2 * np.eye(3), *frames[name][1:])
        elif kind == "SloshPendulum":
            arm = part["length"] * turn @ part["direction"]
            add(mass, mass * arm, -mass * skew(arm) @ skew(arm), origin, spin + turn @ part["swing"], velocity)
        elif kind == "ReactionWheels":
            keys = ("axes", "positions", "imbalance_directions", "angle", "speed")
            for axis, position, start, angle, speed in zip(*map(part.get, keys), strict=True):
                static, dynamic = (Rotation.from_rotvec((angle + a) * axis).apply(start) for a in (0, 0.8))
                tilt = part["dynamic_imbalance"] * np.outer(axis, np.cross(axis, dynamic))
                rotor, place = part["spin_inertia"] * np.outer(axis, axis), np.cross(spin, position)
                add(0, none, -rotor, none, spin, none)  # the hub's inertia has it, locked
                add(0, part["static_imbalance"] * static, rotor + tilt + tilt.T, position, spin + speed * axis, place)
        else:
            centre = turn @ part.get("centre_of_mass", none)
            inertia = turn @ part["inertia"] @ turn.T - mass * skew(centre) @ skew(centre)
            add(mass, mass * centre, inertia, origin, spin, velocity)
        if kind in JOINTS:
            whole.potential += part["stiffness"] * (part[STATES[kind][0]] - part["rest"]) ** 2 / 2
        if kind == "FlexibleAppendage":
            rates, bent = part.get("deflection_rate", np.zeros(4)), part["deflection"]
            add(0, turn @ (bent @ part["translational_participation"]), np.zeros((3, 3)), origin, spin, velocity)
            linear = turn @ (rates @ part["translational_participation"])
            angular = turn @ (rates @ part["rotational_participation"])
            whole.linear, whole.angular = whole.linear + linear, whole.angular + angular + np.cross(origin, linear)
            whole.kinetic += linear @ velocity + angular @ spin + rates @ rates / 2
            whole.potential += np.sum((2 * np.pi * np.array(part["frequencies"]) * bent) ** 2) / 2
    whole.centre = whole.moment / whole.mass
    whole.inertia = whole.inertia + whole.mass * skew(whole.centre) @ skew(whole.centre)
    whole.kinetic -= whole.linear @ whole.linear / whole.mass / 2
    about_centre = whole.angular - np.cross(whole.centre, whole.linear)
    whole.momentum = Rotation.from_quat(tree["attitude"]["quaternion"]).apply(about_centre)
    whole.energy = whole.kinetic + whole.potential
    return whole
