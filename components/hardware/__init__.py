"""Proxies for real devices, and for other programs."""

from .device import SerialDevice
from .external import External
from .framed import FramedDevice
from .stk import StkConnect

__all__ = ["External", "FramedDevice", "SerialDevice", "StkConnect"]
