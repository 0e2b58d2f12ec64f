"""Whether the steps of a spacecraft's integrator can follow a motion."""

from collections.abc import Iterable
from typing import NamedTuple

from cosim.authoring.values import NS
from cosim.numerics.integrators import Integrator, rk4
from cosim.planning.builder import Builder
from cosim.planning.model import Timing
from cosim.planning.stiffness import StepLimit, advised_rate, broken_limit, is_rk4, longest_oscillation_step

GOOD_TURN = 1.0  # rad in a step, at which RK4 adds a damping ratio of 0.6 %


class Stepping(NamedTuple):
    """The component whose clock and integrator count for the whole tree. Each `turn` is in rad for one step of RK4."""

    host: str
    timing: Timing
    integrator: Integrator

    def _longest_step(self, seconds: float) -> float | None:
        """What this method needs in place of so many `seconds` of RK4. None if its own step will do."""
        limit = broken_limit([StepLimit(seconds, "", "")], self.timing, self.integrator)
        return limit and limit.seconds

    @property
    def period(self) -> float:
        return float(self.timing.period_ns or 0) / NS

    @property
    def is_unmonitored(self) -> bool:
        """Whether its step is fixed, and not one of RK4, which alone is monitored during a run."""
        return not is_rk4(self.integrator) and self.fastest(GOOD_TURN) < float("inf")

    def good_turn(self, speed: float, lasting: float) -> float:
        """For an oscillation at `speed` rad/s that lasts for `lasting` seconds."""
        return speed * longest_oscillation_step(speed, lasting) if is_rk4(self.integrator) else GOOD_TURN

    def fastest(self, turn: float) -> float:
        """The greatest rate in rad/s that it follows. An adaptive method has none."""
        short = self.period / 100
        longest = self._longest_step(short)
        return turn * longest / short / self.period if longest else float("inf")

    def remedy(self, speed: float, turn: float) -> str:
        rate = advised_rate(self.period * self.fastest(turn) / speed)
        return f"Give {self.host} a rate of at least {rate:g} Hz, or `integrator: rkf45`."

    def __str__(self) -> str:
        return f"{self.integrator} in steps of {self.period:g} s"


def stepping_of(builder: Builder, attitude: str, parts: Iterable[str]) -> Stepping:
    """The `attitude`'s, unless one of its `parts` has a faster clock."""
    clocked = [builder[name] for name in (attitude, *parts) if builder[name].timing.period_ns]
    host = min(clocked, key=lambda node: (node.timing.period_ns, node.name), default=builder[attitude])
    return Stepping(host.name, host.timing, host.integration.integrator or rk4())
