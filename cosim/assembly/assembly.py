"""One run's memory: every record and program, and the few ways in which Python acts on them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from cosim.authoring.component import Native, Status, defines, traits_of
from cosim.authoring.errors import RunError, ScenarioError
from cosim.authoring.values import NS
from cosim.kernel import machine
from cosim.kernel.control import round_alarm
from cosim.kernel.history import KNOT_WORDS
from cosim.kernel.machine import Action, Machine
from cosim.native.layout import WORD
from cosim.native.memory import Floats
from cosim.planning.model import Node, Signal
from cosim.planning.plan import Plan

from .agenda import Agenda
from .background import background_compilation
from .continuous import Systems
from .instances import Instances, new_arena
from .linker import Linker
from .partitions import Partitions
from .recording import Tracks, tap
from .routes import Fetch, Routes
from .sampled import Steps
from .settings import PastSettings
from .sharing import Sharing
from .step_monitors import steps_too_long


def _waits(node: Node) -> bool:
    return bool(node.timing.latency_ns or node.timing.task) or isinstance(node.component, Status)


class Assembly:
    """A plan laid out in an arena, with its machine code. `start` makes it ready, and `loop` then runs it.

    Making one configures and compiles the components, and has no effect outside. `is_observed` allows `read`. Until the
    start, more may be added through `routes`, `steps` and `sharing`, as a trace does. One that `has_waited` for its
    start may find that the user's program has changed a constant since.
    """

    def __init__(self, plan: Plan, use_compiled: bool, is_observed: bool, announce: Callable[[str], None]) -> None:
        self.plan, self.arena = plan, new_arena(plan)
        self.instances, self.is_observed = Instances(plan, self.arena), is_observed
        self.agenda = Agenda(self.arena, plan)
        self.machine = self.agenda.machine
        self.linker = Linker(self.machine, use_compiled, announce)
        self.has_waited = False
        self._probes: dict[Signal, Fetch] = {}
        self._on_demand: dict[tuple[str, str], list[Action]] = {}
        with background_compilation(self.linker.entries, self.instances.all.values() if use_compiled else ()):
            self._build()

    def _build(self) -> None:
        plan, model, is_observed = self.plan, self.plan.model, self.is_observed
        self.routes = Routes(plan, self.instances.all, self.linker, self.agenda)
        self._systems = Systems(self.routes)
        self.updates = self._systems.updates
        self.steps = Steps(self.routes, self.updates.holds_after)
        self.alarms = self.updates.alarms | self.steps.alarms
        self.sharing = Sharing(self.routes, self.steps.events)
        self.tracks = Tracks(self.routes, self.updates)
        run = self.linker.entry(machine.run, Machine.layout).call
        self.loop: Callable[[], None] = partial(run, self.machine.address, self.agenda.instant.address)
        may_change = is_observed or bool(model.changes)
        self.past = PastSettings(self.instances.all, self.machine, self._systems.history_ns if may_change else 0)
        if self.past.keep_ns:
            self.machine.recall = self.linker.callback(lambda t: self.past.recall(self.machine.wanted_ns), "cosim")
        self.agenda.is_split = self.agenda.partitions > 1 and self.is_all_machine_code()
        # A sample that waits, or meets a fault, is only known to a link that was there when it was sent.
        faulty = {injection.signal.node for injection in model.injections}
        sampled = [node for node in model.nodes.values() if is_observed and not node.is_continuous]
        late = [node for node in sampled if _waits(node) or node.name in faulty]
        signals = (Signal(node.name, name) for node in late for name in node.signals)
        self._taps = {signal: self.routes.fetch([tap(signal)], signal.node) for signal in signals}
        self.steps.complete()

    @property
    def now(self) -> float:
        """Seconds since the start."""
        return self.machine.now_ns / NS

    def steps_too_long(self) -> list[str]:
        """A warning for each system whose monitor has found its step too long so far."""
        return list(steps_too_long(self._systems.monitors, self.now))

    def is_all_machine_code(self) -> bool:
        """Whether no Python, and nothing outside, could tell how far each component has come."""
        plain = all(one.is_compiled and not defines(one.component, "terminate") for one in self.instances.all.values())
        return plain and not (self.is_observed or self.linker.calls_python)

    def start(self) -> None:
        """Initialises the components, and starts the run's history from the values that they leave."""
        natives = [one.component for one in self.instances.all.values() if isinstance(one.component, Native)]
        for component in natives:
            component.meet_assembly(self)
        self.instances.initialize()
        users = (one.component for one in self.instances.all.values() if not traits_of(one.component).is_built_in)
        if self.has_waited or any(defines(component, "initialize") for component in users):
            self.check_constants()
        for component in natives:
            component.settle_initial_values(self)
        self.copy_initial_values()
        for name, rearm in self.alarms.items():
            if rearm.alarm[0] < machine.LATEST_S:
                self.agenda.put_first(rearm.event, name, round_alarm(rearm, 0))
        self.agenda.open()
        if self.agenda.is_split:
            self.loop = Partitions(self.agenda, self.tracks, self.loop).run
        self.arena.pin_addresses()

    def copy_initial_values(self) -> None:
        """Copies what the records hold to the links and the first knots."""
        self.routes.links.start()
        self.sharing.start()
        self._systems.start()

    def check_constants(self) -> None:
        """Fails or warns where Python has changed what compiled code took for a constant."""
        try:
            self.linker.entries.check_constants()
        except ScenarioError as error:
            raise RunError("compiled code", self.now, str(error)) from None

    def _perform(self, actions: Iterable[Action]) -> None:
        for action in actions:
            self.linker.entry(machine.act, Action.layout).call(action.address, self.agenda.instant.address)

    def read(self, signal: Signal) -> Any:
        """A signal's value now, as a recording would have it."""
        if signal not in self._probes:
            self._probes[signal] = self._taps.get(signal) or self.routes.fetch([tap(signal)], signal.node)
        probe, like = self._probes[signal], self.plan.model.nodes[signal.node].values[signal.field]
        self._perform(probe.actions)
        component, word = self.instances.all[signal.node].component, probe.words[tap(signal)]
        if isinstance(component, Native) and component.read_on_demand(signal.field):
            word = self.routes.words(signal)[0]
        value = np.ndarray(like.shape, like.dtype, self.arena.floats, word * WORD)
        return value.copy() if value.ndim else value.item()

    def _made(self, purpose: str, name: str, make: Callable[[], list[Action]]) -> list[Action]:
        """A program that only some runs need, so that it is compiled when one does."""
        if (purpose, name) not in self._on_demand:
            self._on_demand[purpose, name] = make()
        return self._on_demand[purpose, name]

    def _perform_for(self, purpose: str, name: str, make: Callable[[], list[Action]]) -> None:
        with self.agenda.heap_of(self.agenda.partition_of(name)):
            self._perform(self._made(purpose, name, make))

    def set_breakpoint(self, name: str) -> None:
        """Ends the step of a system, and of all that read it, now."""
        self._perform_for("breakpoint", name, lambda: [self.updates.breakpoint(name)])

    def update(self, node: Node) -> None:
        """Runs the `update` of a continuous component whose system has a breakpoint now."""
        self._perform_for("update", node.name, lambda: self.updates.jump(node, self.updates.update(node)))

    def rearm(self, name: str) -> None:
        """Has a component's alarm ring at the time that it holds now."""
        self._perform_for("rearm", name, lambda: [self.linker.action(self.alarms[name], name)])

    def newest_knot(self, name: str) -> Floats:
        """The words of the last knot of a component's system."""
        knots = self.routes.systems[self.plan.system_of[name].name].knots
        return knots.items[(knots.end - 1) % knots.capacity * knots.item_words :][: knots.item_words]

    def states(self, name: str) -> Floats:
        """The words of the last knot of a component's system that hold states."""
        return self.newest_knot(name)[KNOT_WORDS:][: self.updates.changeable[self.plan.system_of[name].name]]

    def publishing(self, name: str) -> list[Action]:
        """What sends a sampled component's outputs off between its ticks, compiled."""
        self.linker.entry(machine.act, Action.layout)
        holds = dict.fromkeys(self.updates.holds_after.get(name, ()))
        return self._made("publish", name, lambda: [self.linker.action(self.steps.publishers[name], name), *holds])

    def publish(self, name: str, is_arrival: bool) -> None:
        """Sends a sampled component's outputs off now. If this `is_arrival`, their latency has passed already."""
        links = self.steps.publishers[name].links
        passed_ns = self.plan.model.nodes[name].timing.latency_ns if is_arrival else 0
        lags_ns = [link.lag_ns for link in links]
        for link, lag_ns in zip(links, lags_ns, strict=True):
            link.lag_ns = max(lag_ns - passed_ns, 0)  # a trace's link has no latency
        try:
            self._perform(self.publishing(name))
        finally:
            for link, lag_ns in zip(links, lags_ns, strict=True):
                link.lag_ns = lag_ns

    def restore(self, snapshot: Any) -> None:
        self.arena.restore(snapshot)
        self._probes.clear()  # they may lie in memory that the snapshot uses otherwise
        self._on_demand.clear()
