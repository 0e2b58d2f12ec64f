"""The moving parts of a spacecraft: joints, modes, slosh and tanks.

All are solved by Featherstone's articulated-body method, in the hub's axes and about its origin.
Each pass of that method is a method of each part, and the tree is in their connections. So a
kind of part is compiled once, whatever carries it, and the cost is linear in the number of parts.
"""

from .appendage import FlexibleAppendage
from .joints import HingedBody, SlidingBody
from .propellant import SloshPendulum, Tank

__all__ = ["FlexibleAppendage", "HingedBody", "SlidingBody", "SloshPendulum", "Tank"]
