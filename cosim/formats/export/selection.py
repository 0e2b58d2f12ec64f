"""The part of a result that is exported."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from cosim.astro.time import Epoch
from cosim.authoring.errors import ScenarioError, refusal
from cosim.results.channels import Channel
from cosim.results.stores import ResultSource

from ..recorded import SIGNALS, Track, epoch_of, tracks


class Dialect(NamedTuple):
    """How an OEM or an AEM is written, for readers that take only one way. Each is empty for the usual one."""

    ccsds_version: str = ""
    interpolation: str = ""
    frame: str = ""


@dataclass(frozen=True)
class Selection:
    """`suffix` is that of the file to write, in lower case and without its point."""

    store: ResultSource
    channels: list[Channel]
    suffix: str
    dialect: Dialect

    @property
    def epoch(self) -> Epoch:
        return epoch_of(self.store)

    def refusal(self, message: str) -> ScenarioError:
        return refusal(self.store.folder or "the result", message)

    def tracks(self, role: str) -> list[Track]:
        chosen = {channel.name for channel in self.channels}
        found = [track for track in tracks(self.store, role) if track.signals[0] in chosen]
        return [track if chosen.issuperset(track.signals) else track.without_rates() for track in found]

    def missing(self, role: str) -> ScenarioError:
        wanted = " and ".join(SIGNALS[role])
        return self.refusal(f"this format needs an {role}, and there is none to export. Record its {wanted}.")

    def only_track(self, role: str) -> Track:
        found = self.tracks(role)
        if not found:
            raise self.missing(role)
        if len(found) > 1:
            names = ", ".join(track.component for track in found[:10])
            raise self.refusal(f"the format holds one {role}, and there are {len(found)}. Choose with --only: {names}")
        return found[0]

    def extent(self, track: Track) -> tuple[int, int, int]:
        count, first, last = track.extent()
        if count < 2:
            cause = f"{' and '.join(track.signals)} can be had at {count} instants, and this format needs two."
            raise self.refusal(f"{cause} Record more often, and at one interval.")
        return count, first, last
