"""What flight software commands."""

from .magnetorquers import Magnetorquers
from .moment_gyros import ControlMomentGyros
from .thrusters import Thrusters
from .wheels import ReactionWheels

__all__ = ["ControlMomentGyros", "Magnetorquers", "ReactionWheels", "Thrusters"]
