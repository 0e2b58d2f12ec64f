"""Flight software. It is wired explicitly, and never finds the truth by itself."""

from .allocation import MagnetorquerAllocation, WheelAllocation
from .control import PdController, PidController
from .determination import Quest, Triad
from .filter import AttitudeFilter
from .guidance import InertialGuidance, NadirGuidance, SunGuidance, TargetGuidance
from .magnetic import BDot, MagneticController, MagneticDamper
from .modes import ModeManager
from .modulation import PulseWidthModulator, PwpfModulator
from .named_modes import Modes
from .null_space import NullSpaceControl
from .onboard import MagneticModel, OrbitNavigation, SunModel
from .orbit_control import FormationKeeping, StationKeeping
from .slew import Slew
from .steering import GimbalSteering
from .thruster_allocation import ThrusterAllocation
from .two_axes import Guidance
from .unloading import MagneticUnloading, ThrusterUnloading

__all__ = [
    "AttitudeFilter", "BDot", "FormationKeeping", "GimbalSteering", "Guidance", "InertialGuidance",
    "MagneticController", "MagneticDamper", "MagneticModel", "MagneticUnloading", "MagnetorquerAllocation",
    "ModeManager", "Modes", "NadirGuidance", "NullSpaceControl", "OrbitNavigation", "PdController", "PidController",
    "PulseWidthModulator", "PwpfModulator", "Quest", "Slew", "StationKeeping", "SunGuidance", "SunModel",
    "TargetGuidance", "ThrusterAllocation", "ThrusterUnloading", "Triad", "WheelAllocation",
]  # fmt: skip
