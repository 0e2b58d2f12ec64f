"""Every numeric parameter of every built-in component, changed in mid-run: it acts from then on, or is refused."""

import socket
import threading
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pytest

from cosim import Component, Output, Parameter, RunError, Scenario, ScenarioError, State
from cosim.authoring.component import traits_of
from cosim.scenario.types import built_in_types

TYPES = built_in_types()
EPOCH, DURATION, CHANGE, INTERVAL = "2024-03-20T12:00:00Z", 6, 2.3, 0.125
ORBIT = {"type": "Orbit", "period": 1, "mass": 100, "elements": {"altitude": "400 km", "inclination": "50 deg"}}
ATTITUDE = {"type": "Attitude", "rate": 2, "inertia": np.diag([3, 4, 5]), "angular_velocity": [0.01, 0.02, -0.015]}
TURNED, SKEWED = [0.1, 0.1, 0.1, np.sqrt(0.97)], [[1, 0.2, 0], [0, 1, 0.2], [0.2, 0, 1]]
UNTURNED, AXES, NONE, FIRST = [0, 0, 0, 1], np.eye(3), [False] * 3, [True, False, False]
TLE = [
    "1 25544U 98067A   24080.50000000  .00000000  00000-0  00000-0 0  9999",
    "2 25544  51.6400 100.0000 0005000  90.0000 270.0000 15.50000000    03",
]


class Signals(Component):
    """Inputs for any component."""

    vector = Output(3, "any")
    other = Output(3, "any")
    duty = Output(3, "any")
    field = Output(3, "T")

    def step(self, t, dt):
        self.vector, self.other = (1 + 0.1 * t, -0.6, 0.8), (0.3, 1, 0.05 * t * t)
        self.duty, self.field = (0.3, 0.5, 0.7), 1e-5 * self.other


@dataclass(frozen=True)
class Refused:
    """A new value, and what its refusal says."""

    value: object
    message: str


@dataclass
class Bench:
    """A scenario in which each parameter in `changes` shows. Each has its first value there, and then its new one.

    `watched` are signals that show it besides the component's own, and `slowness` multiplies all times.
    """

    changes: dict
    keys: dict = field(default_factory=dict)
    inputs: dict = field(default_factory=dict)
    others: dict = field(default_factory=dict)
    watched: tuple = ()
    name: str = "part"
    slowness: int = 1


def size(count):
    return count, Refused(count + 1, "not a parameter that can change")


def chain(unit, saturation):
    """`unit` is an error that shows in the readings."""
    errors = ("fixed_bias", "bias", "bias_instability", "bias_random_walk", "noise_density", "noise", "resolution")
    shaping = {"bandwidth": (5, 0.2), "scale_factor": (0, 0.1), "correlation_time": (100, 0.1)}
    return dict.fromkeys(errors, (unit, 3 * unit)) | shaping | {"saturation": (1e9, saturation)}


TICKS = {"rate": 4}
MISALIGNED = {"misalignment": ([0, 0, 0], [0.1, 0.2, 0.1])}
MOUNTED = {"mounting": (UNTURNED, TURNED), **MISALIGNED}
SUNWARD, DOWNWARD = {"boresight": ([1, 0, 0.2], [1, 0.3, 0])}, {"boresight": ([-1, 0, 0.2], [-1, 0.3, 0])}
MU = {"mu": (3.986e14, 3e14)}
ELEMENTS = {"others": {"elements": {"type": "Elements"}}, "watched": ("elements.eccentricity",), "name": "orbit"}
WIND = {"wind": ([0, 0, 0], [100, 0, 0])}
SPHERE, AIR = {"area": (1, 2)}, {"coefficient": (2, 3)}
LIGHT, OFF_CENTRE = (
    {"reflectivity": (1, 1.5), "pressure": (4e-6, 5e-6)},
    {"centre_of_pressure": ([0, 1, 0], [0, 0, 1])},
)
PLACE = {"latitude": (0.1, 0.15), "longitude": (0, 0.1), "height": (0, 5000), "min_elevation": (-1.5, 1.5)}
STATE = {"position": "orbit.position", "velocity": "orbit.velocity"}
POINTING = {"quaternion": "attitude.quaternion", "angular_velocity": "attitude.angular_velocity"}
TRACKING = {"stiffness": (1, 2), "damping": (1, 2), "axis_weights": ([1, 1, 1], [1, 2, 3]), "max_rate": (1, 0.01)}
BY_BANDWIDTH = {"bandwidth": (1, 2), "damping_ratio": (0.7, 1), "inertia": (np.diag([3, 4, 5]), np.diag([4, 4, 6]))}
PYRAMID = np.array([[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]])
UNLOADING = {"axes": (AXES, SKEWED), "spin_inertia": (1, 2), "time_constant": (1, 2)}
UNLOADING |= {"momentum_bias": ([0, 0, 0], [0.5, 0, 0])}
SIGHTINGS = {"sun": "in.vector", "coarse_sun": "in.other", "field": "in.field", "nadir": "in.duty"}
SIGHTINGS |= {"sun_direction_gcrf": "in.duty", "field_gcrf": "in.vector", "position": "in.other"}
NOISES = {"sun_noise": (0.1, 9), "coarse_sun_noise": (0.2, 1e-3), "field_noise": (3e-6, 1e-8)}
NOISES |= {"nadir_noise": (0.4, 1e-3)}
SEPARATION = {"min_separation": (0.01, 1.57)}
FILTER = {"angle_random_walk": (1e-3, 0.1), "rate_random_walk": (1e-3, 0.1), "gyro_lag": (0, 0.2), "history": size(8)}
FILTER |= {"cross_axis_noise": (0.01, 0.1), "boresight_noise": (0.02, 0.1), "boresight": ([0, 0, 1], [1, 0, 0])}
FILTER |= {key: (0.1, Refused(0.2, "initial")) for key in ("initial_attitude_error", "initial_bias_error")}
JETS = {"directions": (AXES, SKEWED), "positions": (np.roll(AXES, 1, 0), SKEWED), "thrust": (10, 20)}
STATIONARY = {"orbit": {"type": "KeplerOrbit", "elements": {"semi_major_axis": "42164 km", "inclination": "0.1 deg"}}}
STATIONARY |= {"attitude": ATTITUDE | {"rate": 1e-4, "angular_velocity": [0, 0, 0]}}


def unloading(own, inputs):
    """It waits for `start_above` while it rests, and for `stop_below` while it works."""
    inputs = {"speed": "in.vector", **inputs}
    resting = Bench({"start_above": (9, 1)}, TICKS | {"spin_inertia": 1, "time_constant": 1}, inputs)
    ending = Bench({"stop_below": (0, 1.5)}, resting.keys | {"start_above": 1.5}, inputs | {"speed": "falling.value"})
    ending.others = {"falling": {"type": "Table", "unit": "rad/s", "rows": [[0, 2, 0, 0], [1, 1, 0, 0]]}}
    return [Bench(UNLOADING | own, TICKS, inputs), resting, ending]


def fixed(**values):
    """Masses and their places, whose change would break the conservation of momentum."""
    return {key: (old, Refused(new, "cannot change during a run")) for key, (old, new) in values.items()}


PLACED = fixed(position=([1, 0, 0], [0, 1, 0]), mounting=(UNTURNED, TURNED))
MASSIVE = PLACED | fixed(mass=(5, 6), centre_of_mass=([0, 1, 0], [0, 0, 1]), inertia=([1, 1, 1], [2, 2, 2]))
GIMBALS = {"gimbal_axes": (AXES, -AXES), "spin_axes": (np.roll(AXES, 1, 0), np.roll(AXES, 2, 0))}
GIMBALS |= {"rotor_momentum": (0.1, 0.2)}


def joint(unit):
    spring = {"stiffness": (1, 2), "rest": (0.1, 0.2), "damping": (0.1, 0.3), "locked": (False, True)}
    free = Bench(
        MASSIVE
        | spring
        | fixed(axis=([0, 0, 1], [1, 0, 0]))
        | {"latch": (3, Refused(2, "Give the value in the scenario"))}
    )
    speed = {"speed": {"type": "Table", "unit": unit, "rows": [[0, 0.1]]}}
    return [free, Bench({"lag": (2, 4)}, {"axis": [0, 0, 1]}, {"speed_command": "speed.value"}, speed)]


def aimed(changes, aim, mounting, keys):
    """A `boresight` and a `mounting` exclude each other."""
    turned = [*(np.sqrt(0.5) * np.array(mounting)), np.sqrt(0.5)]
    return [Bench(changes | aim | MISALIGNED, keys), Bench({"mounting": (turned, UNTURNED)}, keys)]


BENCHES = {
    "AerodynamicTorque": Bench(SPHERE | AIR | OFF_CENTRE),
    "Atmosphere": Bench(WIND),
    "Attitude": Bench(
        {"inertia": (np.diag([3, 4, 5]), np.diag([4, 4, 6]))} | fixed(mass=(100, 90)), ATTITUDE, name="attitude"
    ),
    "AttitudeFilter": [
        Bench(FILTER | NOISES, TICKS, SIGHTINGS | {"gyro": "in.other", "tracker": "attitude.quaternion"}),
        Bench(
            {"min_separation": (1.57, 0.01)},
            TICKS | {"angle_random_walk": 0, "rate_random_walk": 0},
            {key: SIGHTINGS[key] for key in ("sun", "nadir", "sun_direction_gcrf", "position")} | {"gyro": "in.other"},
        ),
        Bench(
            {"outlier_threshold": (3, 1e9), "restart_after": (100, 0.5)},
            TICKS | {"angle_random_walk": 0, "rate_random_walk": 0},
            {"gyro": "in.other", "tracker": "attitude.quaternion"},
        ),
    ],
    "Battery": [
        Bench(
            {"capacity": (1e3, 2e3), "discharge_efficiency": (1, 0.5)}, others={"load": {"type": "Load", "power": 9}}
        ),
        Bench(
            {"charge_efficiency": (1, 0.5)},
            {"capacity": 1e4, "state_of_charge": 0.5},
            others={"wing": {"type": "SolarArray", "efficiency": 0.3, "area": 1, "normal": [1, 0, 0]}},
        ),
    ],
    "BDot": Bench({"damping": (1, 2), "smoothing": (0, 2)}, TICKS, {"field": "in.field"}),
    "CoarseSunSensor": Bench(
        chain(1e-3, 0.5)
        | MOUNTED
        | {"normals": (AXES, SKEWED), "field_of_view": (3, 0.01), "albedo": (0, 0.5), "threshold": (0.4, 2)},
        TICKS,
        {"position": "beside.value"},
        {"beside": {"type": "Table", "unit": "km", "rows": [[0, 5000, -5000, 0]]}},
    ),
    "ControlMomentGyros": Bench(
        fixed(**GIMBALS, gimbal_inertia=(0.01, 0.02)) | {"lag": (2, 4), "max_speed": (1, 0.1)},
        inputs={"speed_command": "in.vector"},
    ),
    "Drag": Bench(SPHERE | AIR),
    "EarthSensor": aimed(chain(1e-3, 0.01) | {"max_angle": (1, 1e-3)}, DOWNWARD, [0, -1, 0], TICKS),
    "Elements": Bench({"retrograde": (False, True)}),
    "ExponentialAtmosphere": Bench(WIND | {"density": (1e-9, 2e-9), "height": (3e5, 2e5), "scale_height": (5e4, 6e4)}),
    "FineSunSensor": aimed(chain(1e-3, 0.01) | {"field_of_view": (2, 1e-3)}, SUNWARD, [0, 1, 0], TICKS),
    "FlexibleAppendage": Bench(
        MASSIVE
        | fixed(translational_participation=([[0, 0, 0.5]], [[0, 0.5, 0]]))
        | fixed(rotational_participation=([[0.8, 0, 0]], [[0.7, 0, 0]]))
        | {"frequencies": ([0.1], [0.15]), "damping_ratios": (0.01, 0.1)},
        {"deflection": 0.1},
    ),
    "FormationKeeping": Bench(
        {"mass": (1, 2), "max_force": (1e9, 1), "station": ([0, 0, 0], [0, 1e3, 0]), "time_constant": (10, 20)},
        TICKS,
        STATE | {"quaternion": "attitude.quaternion", "chief_position": "orbit.position", "chief_velocity": "in.other"},
    ),
    "GimbalSteering": Bench(
        GIMBALS | {"max_speed": (99, 0.1), "regularization": (1, 9), "dither": (0.1, 0.4), "dither_period": (4, 3)},
        TICKS,
        {"torque": "in.vector", "angle": "in.other", "angular_velocity": "attitude.angular_velocity"},
    ),
    "Gps": [
        Bench(
            dict.fromkeys(("position_noise", "velocity_noise", "position_bias", "velocity_bias"), (10, 100))
            | {"correlation_time": (100, 0.1), "time_between_outages": (1e9, 0.01)},
            TICKS,
        ),
        Bench({"outage_duration": (1e9, 0.01)}, TICKS | {"time_between_outages": 0.01}),
    ],
    "GpsPulse": Bench({"width": (0.1, 0.5), "noise": (0, 1e-3)}),
    "GroundStation": Bench(PLACE),
    "Boresight": Bench(PLACE | {"axis": ([0, 0, 1], [0, 1, 1])}, keys={"target": "place"}),
    "Guidance": Bench(
        {"axis": ([0, 0, 1], [0, 1, 1]), "second_axis": ([1, 0, 0], [1, 1, 0]), "max_twist_rate": (1, 1e-5)},
        TICKS | {"target": [1, 1, 0], "second_target": "velocity"},
        STATE,
    ),
    "Gyro": [
        Bench(chain(1e-3, 0.005) | MOUNTED, TICKS),
        Bench({"angle_random_walk": (0, 1e-3), "rate_random_walk": (0, 1e-3)}, TICKS),
    ],
    "HingedBody": joint("rad/s"),
    "Impulse": Bench(
        {"time": (4, 3), "delta_v": ([0, 100, 0], [9, 0, 0]), "specific_impulse": (200, 99), "dry_mass": (10, 99)}
    ),
    "InertialGuidance": Bench({"attitude": (UNTURNED, TURNED), "spin": ([0, 0, 0.1], [0.1, 0, 0])}, TICKS),
    "J2": Bench({"coefficient": (1e-3, 2e-3), "radius": (6e6, 5e6)}),
    "KeplerOrbit": Bench(MU, {"elements": ORBIT["elements"]}, name="orbit"),
    "Load": Bench({"power": (1, 2)}),
    "MagneticController": [
        Bench(changes, TICKS, POINTING | {"field": "in.field"}) for changes in (TRACKING, BY_BANDWIDTH)
    ],
    "MagneticDamper": Bench({"damping": (1, 2)}, TICKS, POINTING | {"field": "in.field"}),
    "MagneticField": [
        Bench({"degree": (13, 1)}),
        Bench({"dipole": ([0, 0, 8e22], [8e22, 0, 0])}, {"model": "dipole"}),
    ],
    "MagneticModel": Bench({"degree": (13, 1)}, TICKS, {"position": "orbit.position"}),
    "MagneticUnloading": unloading({}, {"field": "in.field"}),
    "Magnetometer": Bench(
        chain(1e-7, 1e-6)
        | MOUNTED
        | {"hard_iron": ([0, 0, 0], [1e-6, 0, 0]), "soft_iron": (AXES, SKEWED)}
        | {"torquer_offset": ([0, 0, 1], [0, 0, 0.2])},
        TICKS,
        {"torquer_dipole": "in.vector"},
    ),
    "MagnetorquerAllocation": Bench(
        {"axes": (AXES, SKEWED), "max_dipole": (9, 0.1), "excluded": (NONE, FIRST)}, TICKS, {"dipole": "in.vector"}
    ),
    "Magnetorquers": Bench(
        {"axes": (AXES, SKEWED), "max_dipole": (9, 0.1), "lag": (9, 20), "failed": (NONE, FIRST)}
        | {"duty_cycle": (0.5, 0.01), "cycle": (100, 3), "max_power": (1, 2)},
        inputs={"command": "in.vector"},
    ),
    "NadirGuidance": Bench({"attitude": (UNTURNED, TURNED)}, TICKS, STATE),
    "NrlmsiseAtmosphere": Bench(WIND | {"f107": (100, 200), "f107_average": (100, 200), "ap": (4, 100)}),
    "NullSpaceControl": Bench(
        {"axes": (PYRAMID, PYRAMID + 0.2), "spin_inertia": (1, 2), "target_speed": ([1, -1, 1, -1], [2, -2, 2, -2])}
        | {"time_constant": (1, 2), "max_torque": (9, 0.1), "excluded": ([False] * 4, [True, *NONE])},
        TICKS,
        {"speed": "speeds.value"},
        {"speeds": {"type": "Table", "unit": "rad/s", "rows": [[0, 9, 0, 1, 0]]}},
    ),
    "Orbit": Bench(MU | {"reentry_height": (0, 5e5)}, ORBIT | {"forces": {"thrust": {"thrust": 1}}}, name="orbit"),
    "OrbitFile": Bench(MU, {"path": "orbit.csv"}, **ELEMENTS),
    "OrbitNavigation": Bench(
        {"fix_weight": (1, 0.1)}, TICKS, {"position_fixed": "orbit.position", "velocity_fixed": "in.vector"}
    ),
    "Panels": Bench(
        {"box": ([1, 1, 1], [1, 2, 3]), "centre_of_mass": ([0, 0.1, 0], [0, 0, 0.2]), "drag_coefficient": (2, 3)}
        | {"specular": (0, 0.5), "diffuse": (0, 0.5)},
        others={"air": {"type": "AerodynamicTorque"}, "light": {"type": "SolarPressure"}},
        watched=("air.torque", "light.acceleration"),
    ),
    "PdController": [Bench(TRACKING, TICKS, POINTING), Bench(BY_BANDWIDTH, TICKS, POINTING)],
    "PidController": [
        Bench(TRACKING | {"integral_gain": (1, 2), "max_integral_torque": (9, 1e-3)}, TICKS, POINTING),
        Bench(BY_BANDWIDTH | {"integral_time": (5, 1)}, TICKS, POINTING),
    ],
    "PulseWidthModulator": Bench({"thrusters": size(3), "min_on_time": (0, 0.2)}, TICKS, {"duty": "in.duty"}),
    "PwpfModulator": Bench(
        {"thrusters": size(3), "gain": (4, 0.1), "time_constant": (1, 9), "on_level": (0.4, 9), "off_level": (0.1, -9)},
        TICKS,
        {"duty": "in.duty"},
    ),
    "Quest": Bench(NOISES | SEPARATION, TICKS, SIGHTINGS),
    "ReactionWheels": [
        Bench(
            {"axes": (AXES, Refused(SKEWED, "cannot turn during a run")), "spin_inertia": (1, 0.8), "lag": (9, 20)}
            | {"max_torque": (0.02, 0.01), "max_speed": (9, 1.01), "failed": (NONE, FIRST), "creep_speed": (0.1, 2)}
            | {"coulomb_friction": (1e-3, 2e-3), "viscous_friction": (1e-3, 2e-3)}
            | {"idle_power": (0.1, 0.2), "efficiency": (1, 0.5), "motor_constant": (1, 0.01)},
            {"speed": 1},
            {"command": "in.vector"},
        ),
        Bench(
            fixed(static_imbalance=(1e-3, 2e-3), dynamic_imbalance=(1e-3, 2e-3), dynamic_phase=(0, 1))
            | fixed(positions=(AXES, SKEWED), imbalance_directions=(np.roll(AXES, 1, 0), np.roll(AXES, 2, 0))),
            {"spin_inertia": 1},
        ),
    ],
    "ResidualDipole": Bench({"dipole": ([1, 0, 0], [0, 1, 0])}),
    "FramedDevice": Bench(
        dict.fromkeys(("timeout", "startup", "retries"), (9, Refused(10, "while its port is open")))
        | {"baud": (115200, Refused(9600, "while its port is open"))},
        {"rate": 1, "port": "loop://", "messages": {"set": {"request": {"value": {"shape": 3, "type": "float32"}}}}},
        {"value": "in.vector"},
    ),
    "SerialDevice": Bench(
        dict.fromkeys(("apid", "timeout", "startup", "retries"), (9, Refused(10, "while its port is open")))
        | {"baud": (115200, Refused(9600, "while its port is open"))},
        {"rate": 1, "port": "loop://", "framing": "ccsds", "send": {"value": {"shape": 3}}},
        {"value": "in.vector"},
    ),
    "Slew": Bench(
        {"max_rate": (0.3, 0.1), "max_acceleration": (0.08, 0.2), "tolerance": (1e-3, 9), "margin": (0.01, 1)},
        TICKS | {"guidance": "goal", "keep_out": {"axis": [1, 0, 0], "from": [0, 1, 0.3], "angle": 0.1}},
        POINTING,
        {"goal": {"type": "InertialGuidance", "rate": 4, "attitude": [0, 0, 0.95, 0.3]}},
    ),
    "SolarArray": Bench(
        {"efficiency": (0.3, 0.2), "coverage": (1, 0.5), "irradiance": (1361, 1300)}
        | {"area": (1, 2), "normal": ([1, 0, 0], [1, 1, 0])}
    ),
    "SlidingBody": joint("m/s"),
    "SloshPendulum": Bench(
        PLACED | fixed(mass=(2, 3), length=(1, 2)) | {"damping": (0.1, 0.5)}, {"swing": [0.1, 0, 0]}
    ),
    "SolarPressure": Bench(SPHERE | LIGHT),
    "SolarPressureTorque": Bench(SPHERE | LIGHT | OFF_CENTRE),
    "StarTracker": [
        *aimed(
            dict.fromkeys(("cross_axis_noise", "boresight_noise", "bias"), (1e-3, 1e-2))
            | {"correlation_time": (100, 0.1), "max_rate": (1, 1e-3)}
            | {"sun_exclusion": (0.01, 3), "earth_exclusion": (0.01, 3)},
            SUNWARD,
            [0, 1, 0],
            TICKS | {"boresight_noise": 1e-3},
        ),
        Bench(
            {"reacquisition_time": (100, 2)},
            TICKS | {"max_rate": 1},
            {"true_angular_velocity": "slew.value"},
            {"slew": {"type": "Table", "unit": "rad/s", "rows": [[0, 2, 0, 0], [1, 0, 0, 0]]}},
        ),
    ],
    "StationKeeping": Bench(
        {"mass": (1, 2), "max_force": (1, 1e-6), "longitude": (0, 0.1), "max_inclination": (1, 1e-4)}
        | {"time_constant": (2e5, 4e5)},
        {"period": 5000},
        STATE | {"quaternion": "attitude.quaternion"},
        STATIONARY,
        slowness=40_000,
    ),
    "SunGuidance": Bench(
        {"axis": ([0, 0, 1], [0, 1, 0]), "second_axis": ([1, 0, 0], [1, 1, 0])}
        | {"second_direction": ([0, 0, 1], [0, 1, 0])},
        TICKS,
        {"sun_direction_gcrf": "in.vector"},
    ),
    "Tachometer": Bench(chain(1e-3, 0.1) | {"wheels": size(3)}, TICKS, {"true_speed": "in.vector"}),
    "Tank": Bench(PLACED | fixed(radius=(0.2, 0.3)), {"propellant": 5}),
    "TargetGuidance": Bench(
        PLACE | {"axis": ([0, 0, 1], [1, 0, 0]), "second_axis": ([0, 1, 0], [1, 1, 0])}, TICKS, STATE
    ),
    "Thrust": [
        Bench(
            {"thrust": (1, 2), "direction": ([0, 1, 0], [1, 0, 0]), "specific_impulse": (9, 20), "dry_mass": (9, 100)}
            | {"stop": (99, 3)}
        ),
        Bench({"start": (99, 3)}, {"thrust": 1}),
    ],
    "ThrusterAllocation": [
        Bench(JETS | {"excluded": (NONE, FIRST)}, TICKS, {"force": "in.vector"}),
        Bench(
            {"specific_impulse": ([200, 100], [100, 200])},
            TICKS | {"directions": [[1, 0, 0]] * 2, "thrust": 10},
            {"force": "in.vector"},
        ),
    ],
    "ThrusterUnloading": unloading({"max_torque": (9, 0.1)}, {}),
    "Thrusters": Bench(
        JETS
        | {"thrust": (0.01, 0.02), "specific_impulse": (9, 20), "min_impulse": (0, 1), "rise_time": (0.1, 0.2)}
        | {"propellant": (1, 1e-4), "failed": (NONE, FIRST)},
        inputs={"on_time": "pulses.duty"},
        others={"pulses": Signals(rate=1)},
    ),
    "TleOrbit": Bench(MU, {"tle": TLE}, **ELEMENTS),
    "Triad": Bench(NOISES | SEPARATION, TICKS, SIGHTINGS),
    "WheelAllocation": Bench(
        {"axes": (AXES, SKEWED), "max_torque": (9, 0.1), "excluded": (NONE, FIRST)}, TICKS, {"torque": "in.vector"}
    ),
}
SIGNAL, WAVE = {"signal": "in.vector"}, {"amplitude": (1, 2), "bias": (0, 1), "phase": (0, 1), "frequency": (0.2, 0.3)}
BOUNDS = [Bench({"limit": (9, 0.7)}, {}, SIGNAL), Bench({"lower": (-9, 0), "upper": (9, 1)}, {}, SIGNAL)]
BENCHES |= {
    "Chirp": Bench(WAVE | {"final_frequency": (0.5, 0.8), "sweep_time": (5, 8)}),
    "Compare": Bench(
        {"threshold": (-0.5, 1), "hysteresis": (0, 5)},
        {"operator": "<"},
        {"signal": "wave"},
        {"wave": {"type": "Sine", "amplitude": 1, "frequency": 0.5}},
    ),
    "Constant": Bench({"value": (1, 2)}, watched=("part.value",)),
    "DeadZone": BOUNDS,
    "Gain": Bench({"gain": (2, 3)}, {}, SIGNAL),
    "LinearSystem": [
        Bench({"low_pass": (0.2, 0.4), "damping": (0.7, 0.3), "initial_output": (0, Refused(1, "before"))}, {}, SIGNAL),
        Bench({"high_pass": (0.2, 0.4)}, {"rate": 4}, SIGNAL),
        Bench({"notch": (0.2, 0.4), "width": (0.1, 0.3), "depth": (0, 0.5)}, {"rate": 4}, SIGNAL),
        Bench({"numerator": (1, 2), "denominator": ([1, 1], [1, 2])}, {}, SIGNAL),
        Bench({"a": (-1, -2), "b": (1, 2), "c": (1, 2), "d": (1, 2)}, {}, SIGNAL),
    ],
    "RateLimit": [
        Bench({"limit": (0.1, 0.2)}, {"rate": 4}, SIGNAL),
        Bench({"rising": (0.2, 0.4), "falling": (0.1, 0.2), "lag": (0.5, 2)}, {}, SIGNAL),
    ],
    "Saturation": BOUNDS,
    "Sine": Bench(WAVE),
    "Sum": Bench({"bias": (0, 1)}, {}, {"add": "in.vector"}),
}
BY_THE_WALL_CLOCK = [("StkConnect", "timeout")]  # no signal shows it, so it has a test of its own
PARAMETERS = [
    (kind, key)
    for kind in sorted(TYPES)
    for key, declared in traits_of(TYPES[kind]).fields.items()
    if isinstance(declared, Parameter) and not key.startswith("_") and (kind, key) not in BY_THE_WALL_CLOCK
]


def benches(kind):
    found = BENCHES.get(kind, [])
    return found if isinstance(found, list) else [found]


def fly(kind, bench, faults=()):
    """The rows of each signal."""
    keys = {**bench.keys, "type": kind, "inputs": bench.inputs} | {key: old for key, (old, _) in bench.changes.items()}
    components = {"orbit": ORBIT, "attitude": ATTITUDE, "in": Signals(rate=4 / bench.slowness)}
    components |= bench.others | {bench.name: keys}
    own = [key for key, declared in traits_of(TYPES[kind]).fields.items() if isinstance(declared, Output | State)]
    signals = [*(f"{bench.name}.{key}" for key in own if not key.startswith("_")), *bench.watched]
    record = dict.fromkeys(signals, INTERVAL * bench.slowness)
    keys = {"epoch": EPOCH, "components": components, "record": record, "faults": faults}
    result = Scenario(duration=DURATION * bench.slowness, **keys).run(compiled=False)
    return [result[signal].to_numpy(float) for signal in signals]


@cache
def unchanged(kind, number):
    return fly(kind, benches(kind)[number])


def has_moved(rows, before):
    """By far more than the ending of a step moves them."""
    return rows.shape != before.shape or np.abs(rows - before).max() > 1e-6 * np.abs(before).max()


@pytest.fixture(autouse=True)
def _orbit_file(tmp_path, monkeypatch):
    rows = "".join(f"{t},7e6,{7500 * t},0,0,7500,0\n" for t in range(-4, 12))
    (tmp_path / "orbit.csv").write_text(f"time,x,y,z,vx,vy,vz\n{rows}")
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("ignore:.*could not meet the demand")
@pytest.mark.parametrize(("kind", "key"), PARAMETERS)
def test_a_change_acts_from_its_instant_and_no_earlier_or_is_refused(kind, key):
    numbers = [number for number, bench in enumerate(benches(kind)) if key in bench.changes]
    assert numbers, f"add {kind}.{key} to BENCHES"
    bench = benches(kind)[numbers[0]]
    new = bench.changes[key][1]
    fault = {"set": f"{bench.name}.{key}", "value": new, "from": CHANGE * bench.slowness}
    if isinstance(new, Refused):
        with pytest.raises((RunError, ScenarioError), match=new.message):
            fly(kind, bench, [fault | {"value": new.value}])
        return
    pairs = list(zip(fly(kind, bench, [fault]), unchanged(kind, numbers[0]), strict=True))
    earlier = int(CHANGE / INTERVAL) + 1
    for rows, before in pairs:
        np.testing.assert_array_equal(rows[:earlier], before[:earlier])
    assert any(has_moved(rows, before) for rows, before in pairs)


def test_a_new_timeout_counts_for_the_next_answer_of_stk():
    def answer_the_setup(server):
        with server.accept()[0] as connection:
            connection.sendall(b"ACK" * 3)
            while connection.recv(4096):
                pass

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=answer_the_setup, args=[server], daemon=True).start()
        stk = {"type": "StkConnect", "rate": 1, "timeout": 60, "address": f"127.0.0.1:{server.getsockname()[1]}"}
        faults = [{"set": "stk.timeout", "value": 0.01, "from": 1}]
        with pytest.raises(RunError, match=r"no answer within 0\.01 s"):
            Scenario(duration=2, components={"orbit": ORBIT, "stk": stk}, faults=faults).run(compiled=False)
