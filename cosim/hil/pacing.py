"""Holds a run to the wall clock. Deadlines are absolute, so that lateness never adds up to a drift."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from select import select
from typing import Any

from cosim.authoring import values
from cosim.authoring.errors import RunError, under_key
from cosim.units import to_si

OVERRUNS = ("catch-up", "slip", "stop")


@dataclass(frozen=True)
class RealTime:
    """How a run keeps to the wall clock, for `run(realtime=...)`. Times are in s, or text with a unit.

    Args:
        factor: Simulated seconds in a second of the wall clock.
        overrun: What an overrun does: "catch-up" runs on without waiting until the run is on time, "slip" moves all
            later deadlines, and "stop" ends the run with an error.
        max_lateness: An instant that begins later than this is an overrun. By default it is the period of the fastest
            device, or 0.1 s if there is none.
        spin: The last part of each wait, in which the processor is kept busy so that it wakes more punctually.
    """

    factor: Any = 1.0
    overrun: str = "catch-up"
    max_lateness: Any = None
    spin: Any = 0.0

    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            with under_key(key):
                vars(self)[key] = _checked(key, value)


def _checked(key: str, value: Any) -> Any:
    if key == "overrun":
        return values.choice(str(value).replace("_", "-").replace(" ", "-"), OVERRUNS)
    if key != "factor":
        return None if value is None and key == "max_lateness" else values.nanoseconds(value) / values.NS
    if not 1e-6 <= (factor := to_si(value.rstrip("xX×") if isinstance(value, str) else value, "")) <= 1e9:
        raise ValueError(f"{value} is out of range. Give a factor above zero, like 1 for real time or 10 for faster.")
    return factor


_AT_WALL_SPEED = RealTime()


class Pacer:
    """Maps simulated time to the wall clock, and counts overruns.

    `rows` has the instants and the lateness that nobody has taken yet.
    """

    def __init__(self) -> None:
        self.rows: list[tuple[int, float]] = []
        self.overruns, self.worst, self.slipped, self.latest = 0, 0.0, 0.0, 0.0
        self.settings, self._allowed, self._origin = _AT_WALL_SPEED, math.inf, 0.0

    def start(self, settings: RealTime, now_ns: int, shortest_period: float | None) -> None:
        self.settings = settings
        usual = shortest_period / settings.factor if shortest_period else 0.1
        self._allowed = usual if settings.max_lateness is None else settings.max_lateness
        self.restart(now_ns)

    def restart(self, now_ns: int) -> None:
        """Makes an instant due right now."""
        self._origin += self.lateness(now_ns)

    def lateness(self, ns: int) -> float:
        """Seconds of the wall clock since an instant was due."""
        return time.perf_counter() - self._origin - ns / 1e9 / self.settings.factor

    def wall_ns(self) -> int:
        """The instant that is due now."""
        return int((time.perf_counter() - self._origin) * self.settings.factor * 1e9)

    def wait(self, ns: int, longest: float, descriptors: Sequence[Any]) -> bool:
        """Sleeps towards an instant. It returns whether one of the descriptors has something to read."""
        span = max(0.0, min(longest, -self.lateness(ns) - self.settings.spin))
        if descriptors:
            return bool(select(descriptors, (), (), span)[0])
        if span:
            time.sleep(span)
        return False

    def begin(self, ns: int) -> None:
        """Notes how late an instant begins, and deals with an overrun."""
        late = self.latest = self.lateness(ns)
        self.rows.append((ns, late))
        self.worst = max(self.worst, late)
        if late <= self._allowed:
            return
        self.overruns += 1
        if self.settings.overrun == "slip":
            self._origin += late
            self.slipped += late
        elif self.settings.overrun == "stop":
            cause = f"that instant began {late * 1e3:.3g} ms late, and {self._allowed * 1e3:.3g} ms are allowed."
            advice = "Lower the factor, raise --max-lateness, or choose --overrun catch-up or slip."
            raise RunError("real time", ns / values.NS, f"{cause} {advice}")
