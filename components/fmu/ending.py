"""Ends a run where an FMU asks for that, with its last outputs published and recorded."""

from __future__ import annotations

from typing import NoReturn

from cosim.assembly.assembly import Assembly
from cosim.authoring.errors import EndRun
from cosim.kernel.machine import RECORD, Instant, schedule
from cosim.native.memory import Struct
from cosim.planning.model import Timing

ASKED_TO_END = "the FMU asked to end the run"


class Ending(Struct):
    """Puts the event of a key on the agenda."""

    key: int
    ns: int

    def run(self, instant: Instant) -> None:
        schedule(instant.machine, self.ns, self.key)


def end_run(assembly: Assembly, name: str, share: float) -> None:
    """The FMU has ended after a `share` of its present step, whose outputs are not yet published."""
    node, linker, agenda = assembly.plan.model.nodes[name], assembly.linker, assembly.agenda
    delay_ns = node.timing.latency_ns
    if share < 1:
        period_ns = int(node.timing.true_period_ns)
        taken_ns = round(share * period_ns)
        if node.options["publish"] == "end":
            delay_ns -= period_ns - taken_ns
            for link in assembly.steps.publishers[name].links:
                link.lag_ns -= period_ns - taken_ns
        else:
            delay_ns = max(delay_ns, taken_ns)
    end_ns = assembly.machine.now_ns + delay_ns
    last_rows = [event.program for clock, event in assembly.tracks.periodic if not _ticks_at(clock, end_ns)]
    for program in (*last_rows, [linker.callback(_stop, name)]):
        ending = Ending(assembly.arena, key=agenda.event(RECORD, program).key, ns=end_ns)
        linker.entry(Ending.run, Ending.layout).call(ending.address, agenda.instant.address)


def _ticks_at(clock: Timing, ns: int) -> bool:
    since_ns = ns - clock.offset_ns
    return since_ns >= 0 and round(round(since_ns / clock.true_period_ns) * clock.true_period_ns) == since_ns


def _stop(seconds: float) -> NoReturn:
    raise EndRun(ASKED_TO_END)
