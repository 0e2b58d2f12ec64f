"""Electrical power: what makes it, what stores it and what uses it."""

from .battery import Battery
from .load import Load
from .solar_array import SolarArray

__all__ = ["Battery", "Load", "SolarArray"]
