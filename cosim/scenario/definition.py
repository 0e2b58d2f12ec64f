"""What a scenario consists of, and the steps from there to its plan, its assembly and its run."""

from __future__ import annotations

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cosim.assembly.assembly import Assembly
from cosim.assembly.diagnosis import first_causes_only
from cosim.authoring.connections import inputs_mapping
from cosim.authoring.errors import Diagnostic, Diagnostics, KeyPath, Place, refusal, refusing, suggestion
from cosim.native import watchdog
from cosim.native.memory import trimming_on_error
from cosim.planning.groups import GROUP_KEYS, PACE_KEYS, member_paths
from cosim.planning.plan import Plan, make_plan
from cosim.results.result import Result
from cosim.runtime.hil_session import with_round_trips
from cosim.runtime.options import Options
from cosim.runtime.run import Process, Run
from cosim.runtime.simulation import Simulation

from .checking import KEYS, check_model
from .editing import keys_in, with_value
from .types import TypeFinder, code_files

# The assembly that was checked last, waiting for its first run. There is at most one, since each takes much room.
_prepared: dict[Definition, Assembly] = {}


@dataclass(frozen=True, eq=False)
class Definition:
    """A scenario as cosim's own packages see it. `Scenario` is the user's handle on one.

    A definition is never changed: a change makes a new one, which shares all the rest.

    Args:
        keys: The keys of the scenario, not yet checked.
        places: Where each key was given, for diagnostics.
        diagnostics: Those that were found while the file was read. `plan` raises them with the rest.
        file: The scenario's file, if it has one.
        processes: The SimPy processes that join each run.
        find_type: Finds classes. Changed definitions share it, so the user's files run only once.
        has_copies: Whether a component object may have been copied to change a key of it.
    """

    keys: Mapping[str, Any]
    places: Mapping[KeyPath, Place]
    diagnostics: Sequence[Diagnostic] = ()
    file: Path | None = None
    processes: Sequence[Process] = ()
    find_type: TypeFinder = field(default_factory=TypeFinder)
    has_copies: bool = False

    def path_of(self, key: str, place: Place) -> KeyPath:
        """Where a dotted key lies among the scenario's keys."""
        first, *rest = key.split(".")
        if first == "record" and rest:
            return (first, ".".join(rest))
        components = self.keys.get("components") or {}
        is_component = first in PACE_KEYS and first in components
        if first in KEYS and not is_component and (first in ("components", "faults", "metrics") or not rest):
            return (first, *(int(name) if name.isdigit() else name for name in rest))
        members = {first: (first,)} if first in components else dict(member_paths(components))
        if first not in members:
            raise refusal(place, f"there is no key or component {first!r}.{suggestion(first, [*KEYS, *members])}")
        path: KeyPath = ("components", *members[first])
        for name in rest:
            inner = self.value_at((*path, "components"))
            if isinstance(inner, Mapping) and name != "components" and (name in inner or name not in GROUP_KEYS):
                path += ("components", *dict(member_paths(inner)).get(name, (name,)))
            else:
                path += (name,)
        return path

    def value_at(self, path: KeyPath) -> Any:
        """The value that was given there, or None."""
        value: Any = self.keys
        for key in path:
            value = keys_in(value).get(key)
            if key == "inputs" and key != path[-1]:
                with suppress(ValueError):  # the check reports it
                    value = inputs_mapping(value)
        return value

    def with_value(self, path: KeyPath, value: Any, place: Place) -> Definition:
        """The definition with a value that was given at `place`. None removes the key."""
        with refusing(place):
            keys = with_value(self.keys, path, value)
        places = {known: old for known, old in self.places.items() if known[: len(path)] != path}
        has_copies = self.has_copies or (path[0] == "components" and len(path) > 2)
        return replace(self, keys=keys, places=places | {path: place}, has_copies=has_copies)

    def with_changes(self, changes: Mapping[str, Any], place: Place) -> Definition:
        """The definition with new values for some dotted keys, as `Scenario.set` takes them."""
        changed = self
        for key, value in changes.items():
            path = changed.path_of(key, place)
            if path[-1] in PACE_KEYS and (len(path) == 1 or len(path) > 2):
                changed = changed.with_value((*path[:-1], "rate" if path[-1] == "period" else "period"), None, place)
            changed = changed.with_value(path, value, place)
        return changed

    def plan(self) -> Plan:
        """Checks the keys and plans the run. Nothing is configured or compiled yet."""
        return make_plan(check_model(self.keys, Diagnostics(self.places, self.diagnostics), self.find_type))

    def assemble(self, options: Options, is_observed: bool = False) -> Assembly:
        """Configures and compiles. A run `is_observed` if a program or a process may read any signal at any instant."""
        with _without_collector(), trimming_on_error():
            plan = with_round_trips(self.plan()) if options.may_be_paced else self.plan()
            plan = options.replan(plan) if options.replan else plan
            with first_causes_only(plan):
                return Assembly(plan, options.compiled, is_observed, options.monitor.compiling)

    def check(self) -> Plan:
        """Raises whatever would keep a run from starting, and returns the plan."""
        assembly = self.assemble(Options())
        assembly.arena.trim()
        return assembly.plan

    def prepare(self) -> None:
        """Checks as `check` does, and keeps the assembly for the first run."""
        for other in list(_prepared):
            other.release()
        _prepared[self] = self.assemble(Options())
        _prepared[self].has_waited = True
        watchdog.prepare()

    def release(self) -> None:
        """Gives up the assembly that `prepare` kept, if it is still there."""
        if assembly := _prepared.pop(self, None):
            assembly.arena.trim()

    def start(self, options: Options, is_observed: bool = True) -> Run:
        """A run at its first instant."""
        options.refuse_taken_folder()
        if not options.compiled or options.replan or is_observed or options.may_be_paced:
            self.release()
        assembly = _prepared.pop(self) if self in _prepared else self.assemble(options, is_observed)
        return self.start_on(assembly, options)

    def start_on(self, assembly: Assembly, options: Options) -> Run:
        """A run at its first instant, on an assembly that `assemble` returned."""
        try:
            kinds = (type(node.component) for node in assembly.plan.model.nodes.values())
            code = code_files(kinds) if options.out else ()  # only a checkpoint needs them
            return Run(Simulation(assembly, options, self.file, code), self.processes)
        except BaseException:
            assembly.arena.trim()
            raise

    def run(self, options: Options) -> Result:
        """Runs to the end."""
        if options.resume and options.out is None:
            raise refusal("resume=", "it needs the folder of the run to go on with. Add out=.")
        with self.start(options, is_observed=bool(self.processes)) as run:
            run.advance()
        return run.result


@contextmanager
def _without_collector() -> Iterator[None]:
    """Setting up makes many objects that stay, and Python's collector would go over them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
