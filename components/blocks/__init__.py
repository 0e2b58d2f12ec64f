"""General blocks to build laws, filters and plants from. Each takes its shape and its unit from what it reads."""

from .arithmetic import Gain, Product, Sum
from .limits import DeadZone, RateLimit, Saturation
from .linear_system import LinearSystem
from .logic import Compare, Switch
from .routing import Join, Select
from .waveforms import Chirp, Constant, Sine

__all__ = [
    "Chirp", "Compare", "Constant", "DeadZone", "Gain", "Join", "LinearSystem", "Product", "RateLimit", "Saturation",
    "Select", "Sine", "Sum", "Switch",
]  # fmt: skip
