"""The round trips that a run in real time measured, from its hardware record."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.astro.tables import Array
from cosim.authoring.errors import refusal
from cosim.authoring.values import NS
from cosim.components.hardware.port_device import PortDevice
from cosim.hil.errors import DeviceError
from cosim.hil.record import RecordReader, record_path
from cosim.planning.model import Model
from cosim.results.result import read
from cosim.runtime.queries import components_in


@dataclass(frozen=True)
class RoundTrips:
    """Of one device: when each answer arrived, the tick that had asked for it, and the time between by the wall clock.

    The record ends with the tick at `end_ns`.
    """

    arrivals_ns: NDArray[np.int64]
    ticks_ns: NDArray[np.int64]
    seconds: Array
    end_ns: int

    @property
    def longest_ns(self) -> int:
        return int((self.arrivals_ns - self.ticks_ns).max(initial=0))

    def ticks_of(self, samples_ns: NDArray[np.int64]) -> NDArray[np.int64]:
        """The tick that asked for each sample. One that is no such answer stands for itself."""
        if not len(self.arrivals_ns):
            return samples_ns
        places = np.searchsorted(self.arrivals_ns, samples_ns).clip(max=len(self.arrivals_ns) - 1)
        return np.where(self.arrivals_ns[places] == samples_ns, self.ticks_ns[places], samples_ns)

    def summary(self) -> dict[str, Any]:
        least, percentile_99, worst = np.percentile(self.seconds, [0, 99, 100]).tolist()
        figures = {"least": least, "mean": float(self.seconds.mean()), "percentile_99": percentile_99, "worst": worst}
        return {"answers": len(self.seconds), "round_trip": figures}


def read_round_trips(model: Model, folder: Path) -> dict[str, RoundTrips]:
    if not (devices := components_in(model, PortDevice)):
        raise refusal("replay=", "the scenario has no device to replay. Time it without.")
    try:
        return {name: _round_trips(RecordReader(record_path(folder, name)), folder) for name in devices}
    except DeviceError as error:
        raise refusal("replay=", str(error)) from None


def _round_trips(reader: RecordReader, folder: Path) -> RoundTrips:
    ticks, answers = [0], []
    factor = read(folder).info.get("realtime", {}).get("factor", 1.0) if reader.version == 1 else 1.0
    while entry := reader.next:
        round_trip, lateness = entry.status[:2] if entry.status else (0.0, 0.0)
        if entry.sent is not None:
            ticks.append(entry.t_ns)
        elif entry.tick_ns is not None:
            answers.append((entry.t_ns, entry.tick_ns, round_trip))
        elif round_trip:  # version 1 does not name the tick, so it is the nearest to where the wall clock puts it
            asked_ns = entry.t_ns - (round_trip + lateness) * factor * NS
            answers.append((entry.t_ns, min(ticks[-1000:], key=lambda tick_ns: abs(tick_ns - asked_ns)), round_trip))
        reader.advance()
    arrivals_ns, ticks_ns = (np.array([one[column] for one in answers], np.int64) for column in (0, 1))
    return RoundTrips(arrivals_ns, ticks_ns, np.array([one[2] for one in answers]), ticks[-1])
