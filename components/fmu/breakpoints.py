"""Has a model-exchange FMU follow the breakpoints of its system, and has each step of an integrator end in one."""

from __future__ import annotations

import math

from cosim.assembly.assembly import Assembly
from cosim.fmi.model_exchange import ModelExchange
from cosim.fmi.step_ends import Arrival, NextArrival, SearchPace, Settling
from cosim.kernel.machine import LOOK_AHEAD, UPDATE
from cosim.planning.model import Signal
from cosim.planning.plan import Plan

_FIRST_STEPS = 64  # in a period, until the course of the states is known
_FIRST_LOOKS = 4096  # the same, until that of the indicators is
_GOLDEN = 0.6180339887  # of a period, so that no signal with a round frequency looks the same at each search


def follow_breakpoints(assembly: Assembly, name: str, session: ModelExchange) -> None:
    """Without this, an FMU hears only of its own ticks and events, and of its own samples."""
    driver, arena, linker, agenda = session.driver, assembly.arena, assembly.linker, assembly.agenda
    if _is_relaxed(assembly.plan, name):  # its steps are taken again, which an event or a completed step would forbid
        driver.smooth_count = 0
        return
    if not (driver.complete_step or driver.smooth_count or driver.event_word_count):
        return
    node, system_name = assembly.plan.model.nodes[name], assembly.plan.system_of[name].name
    system, detector = assembly.routes.systems[system_name], assembly.updates.crossings[name].detector
    alarm, breakpoint_ = assembly.alarms[name], assembly.updates.breakpoint(system_name)
    update = [*assembly.updates.jump(node, assembly.updates.update(node)), linker.action(alarm, name)]
    later = [agenda.alarm(UPDATE)]
    later[0].program = [linker.action(Settling(arena, driver=driver, update=update, breakpoint=breakpoint_), name)]
    arrival = Arrival(arena, driver=driver, system=system, read=detector.read)
    if driver.complete_step and detector.sources:
        step_end, looking = agenda.alarm(UPDATE), agenda.alarm(LOOK_AHEAD)
        next_arrival = NextArrival(arena, sources=detector.sources, event=step_end, alarm=alarm.event)
        step_end.program, looking.program = [breakpoint_], [linker.action(next_arrival, name)]
        later.append(looking)
    if driver.complete_step and driver.state_count and system.is_adaptive:
        first = Signal(name, node.integrated[0])
        arrival.fill(limits_steps=1, longest_ns=max(int(driver.period_ns / _FIRST_STEPS), system.least_ns))
        arrival.fill(first_state=assembly.routes.state_index[first], nominals=assembly.routes.nominals[first])
        arrival.fill(largest=arena.store(abs(driver.states[: driver.state_count])))
    arrival.later = later
    system.on_breakpoint = [*system.on_breakpoint, linker.action(arrival, name)]


def pace_searches(assembly: Assembly, name: str) -> None:
    """Has the search for an FMU's state events follow how often they come."""
    cross = assembly.updates.crossings[name]
    longest_ns = math.ceil(_GOLDEN * cross.detector.span_ns)
    pace = SearchPace(assembly.arena, cross=cross, shortest_ns=longest_ns // _FIRST_LOOKS + 1, longest_ns=longest_ns)
    cross.detector.search.program = [assembly.linker.action(pace, name), *cross.detector.search.program]


def _is_relaxed(plan: Plan, name: str) -> bool:
    """Whether its system is one side of a weak or strong coupling."""
    ends = (node for wire in plan.wires if wire.lagged_for for node in (wire.source.node, wire.lagged_for))
    return any(plan.system_of.get(node) is plan.system_of[name] for node in ends)
