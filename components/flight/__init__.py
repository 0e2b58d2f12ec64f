"""Flight software. It is wired explicitly, and never finds the truth by itself."""

from .allocation import MagnetorquerAllocation, WheelAllocation
from .control import PdController, PidController
from .determination import Quest, Triad
from .filter import AttitudeFilter
from .guidance import InertialGuidance, NadirGuidance, SunGuidance, TargetGuidance
from .magnetic import BDot, MagneticController, MagneticDamper
from .modes import ModeManager
from .modulation import PulseWidthModulator, PwpfModulator
from .onboard import MagneticModel, OrbitNavigation, SunModel
from .orbit_control import FormationKeeping, StationKeeping
from .thruster_allocation import ThrusterAllocation
from .unloading import MagneticUnloading, ThrusterUnloading

__all__ = [
    "AttitudeFilter", "BDot", "FormationKeeping", "InertialGuidance", "MagneticController", "MagneticDamper",
    "MagneticModel", "MagneticUnloading", "MagnetorquerAllocation", "ModeManager", "NadirGuidance", "OrbitNavigation",
    "PdController", "PidController", "PulseWidthModulator", "PwpfModulator", "Quest", "StationKeeping", "SunGuidance",
    "SunModel", "TargetGuidance", "ThrusterAllocation", "ThrusterUnloading", "Triad", "WheelAllocation",
]  # fmt: skip
