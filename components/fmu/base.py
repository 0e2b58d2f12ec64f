"""What an FMU is as a component in either interface: its keys, its fields and its life cycle.

Every run imports this module, so what only a run with an FMU needs is imported where it is used.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from cosim.authoring import values
from cosim.authoring.common_keys import COMMON_KEYS
from cosim.authoring.component import Native, built_in, description_of, storage_of
from cosim.authoring.errors import BadValue, RunError, under_key
from cosim.authoring.fields import Field, File, Input, Option, Value
from cosim.fmi import driver
from cosim.fmi.archive import Archive
from cosim.fmi.description import CO_SIMULATION, MODEL_EXCHANGE, Description, check_clocks, read_description
from cosim.fmi.units import Scale
from cosim.fmi.variables import TEXTS, Variable
from cosim.units import to_si

from .fields import field_names, field_of
from .options import read_flag, read_parameters, read_time, with_options

if TYPE_CHECKING:
    from cosim.assembly.assembly import Assembly
    from cosim.fmi.instance import Experiment, FmuInstance
    from cosim.fmi.ports import FmuPort
    from cosim.fmi.start_values import Setup
    from cosim.planning.draft import Draft
    from cosim.planning.model import Node


def _read_tolerance(value: Any) -> float:
    if not 0 < (tolerance := to_si(value, "")) < 1:
        raise ValueError(f"{value} is out of range. Give a small number above zero, like 1e-8.")
    return tolerance


def _read_iterate(value: Any) -> bool | float:
    return read_flag(value) if str(value).isalpha() else _read_tolerance(value)


def _read_timeout(value: Any) -> float:
    return float(values.period_ns(value) / values.NS)


@built_in
class FmuBase(Native, role="fmu"):
    """The base of `Fmu` and `ExchangeFmu`. Each of them sets `_interface` and `_driver_kind`."""

    path: Value = File(doc="The .fmu file. It holds code, which runs with your rights.")
    parameters: Value = Option(read_parameters, default=None, doc="Parameters and start values, by the FMU's names.")
    interface: Value = Option((CO_SIMULATION, MODEL_EXCHANGE), default=None, doc="By default the first that it has.")
    publish: Value = Option(
        ("end", "start"), default="end", doc="When a step's outputs appear; a controller's at start."
    )
    interpolate: Value = Option(read_flag, default=False, doc="Inputs keep their last slope through a step.")
    iterate: Value = Option(_read_iterate, default=False, doc="Repeat each step until its loop agrees, to a tolerance.")
    isolate: Value = Option(read_flag, default=None, doc="Run it in a process of its own; by default only if it must.")
    timeout: Value = Option(_read_timeout, default="60 s", doc="For each call of an isolated FMU.")
    tolerance: Value = Option(_read_tolerance, default=None, doc="For the FMU's own solvers.")
    start_time: Value = Option(read_time, default=0, doc="The FMU's time at the run's start.")
    announce_stop: Value = Option(read_flag, default=False, doc="Tell it the time at which the run will stop.")
    debug_logging: Value = Option(read_flag, default=False, doc="Turn on all of its log, and show each line.")
    use_rollback: Value = Option(read_flag, default=True, doc="Save its state, to retry steps and for checkpoints.")
    _after = Input(default=0)  # puts it behind the loop that steps it

    _driver_kind: ClassVar[type[driver.FmuDriver]]
    _interface: ClassVar[str]
    _session: Any = None
    # For a member of a system: where it lies in that archive, and the inputs that a connection transforms.
    _inside = ""
    _scales: Mapping[str, Scale] = {}

    @cached_property
    def _description(self) -> Description:
        with under_key("path"):
            return read_description(Archive(self.path, self._inside))

    @cached_property
    def _setup(self) -> Setup:
        """A key named after a variable sets it too, as on any other component."""
        from cosim.fmi.start_values import flattened, set_up

        named = field_names(self._description.variables)
        keys = {key: value for key, value in description_of(self).keys.items() if key not in COMMON_KEYS}
        settable = (key for key in keys if key in named and named[key].causality != "input")
        direct = [((key,), named[key].name, keys[key]) for key in settable]
        return set_up(self._description, [*flattened(self.parameters or {}, ("parameters",)), *direct])

    @cached_property
    def _variables(self) -> dict[str, Variable]:
        return field_names(self._setup.variables)

    def declare(self) -> Mapping[str, Field]:
        if self.path is None:
            raise ValueError("its `path` is missing. Add that of the .fmu file.")
        return {name: field_of(variable) for name, variable in self._variables.items()}

    def entry_diagnostics(self) -> Iterator[BadValue]:
        from cosim.fmi.binaries import packed_binary

        try:
            check_clocks(self._description, self._interface)
            packed_binary(self._description, self._interface)
        except ValueError as error:
            yield BadValue("path", str(error))
        if "timeout" in description_of(self).keys and not self.isolate:
            yield BadValue("timeout", "only an FMU in a process of its own can be stopped. Add `isolate: true`.")
        yield from self._setup.diagnostics

    def rewire_draft(self, node: Node, draft: Draft) -> None:
        view: FmuBase = with_options(node)
        view._refuse_doubled_inputs(node, draft)
        view._warn_of_doubts(node)
        view._place_in(node, draft)

    def _warn_of_doubts(self, node: Node) -> None:
        doubts = list(self._description.doubts)
        if (start := self._description.experiment("startTime")) and "start_time" not in node.keys:
            cause = f"its own experiment starts at {start:.15g} s, and here its time starts at 0 s"
            doubts.append(f"{cause}. Say which is meant, with `start_time`.")
        for doubt in doubts:
            warnings.warn(f"{node.name} ({self._description.archive}): {doubt}", stacklevel=1)

    def _refuse_doubled_inputs(self, node: Node, draft: Draft) -> None:
        """An alias, or an element of a vector, is another name for the same input."""
        fed: dict[tuple[str, int], str] = {}
        for name in (wire.target.field for wire in draft.into(node.name) if wire.target.field in self._variables):
            variable = self._variables[name]
            names = {fed.setdefault((variable.type, reference), name) for reference in variable.references}
            if others := sorted(names - {name}):
                cause = f"{others[0]} is the same input of the FMU, and is connected."
                raise BadValue(("inputs", name), f"{cause} Keep one.")

    def _place_in(self, node: Node, draft: Draft) -> None:
        """Changes the scenario as this interface needs."""
        raise NotImplementedError

    def native_structure(self) -> Any:
        if "_driver" not in vars(self):
            self._driver = self._driver_kind(storage_of(self).arena, start_time=self.start_time)
        return self._driver

    def meet_assembly(self, assembly: Assembly) -> None:
        self._assembly = assembly

    def configure(self) -> None:
        if self._session:
            self._session.retune()

    def initialize(self) -> None:
        """Enters initialisation. `settle_initial_values` leaves it, once all FMUs have."""
        from cosim.fmi.instance import FmuInstance, Settings
        from cosim.fmi.ports import FmuPort

        record = storage_of(self)
        ports = {}
        for name, variable in self._variables.items():
            scaled = replace(variable, scale=self._scales[name]) if name in self._scales else variable
            ports[name] = FmuPort(scaled, record.array(name), record.words(name))
        settings = Settings(self.isolate, self.timeout, self.debug_logging, self.use_rollback)
        instance = FmuInstance(self._description, self._interface, self.context.name, settings)
        try:
            instance.load()
            self._session = self._open(instance, ports)
            instance.begin(self._setup.starts, self._experiment())
            if self.tolerance is None:  # an FMU may warn that it has no use for one, which the user never gave
                instance.log.drop_warnings_of("tolerance")
            self._guess_outputs()
        except BaseException:
            instance.close()
            raise

    def _open(self, instance: FmuInstance, ports: Mapping[str, FmuPort]) -> Any:
        """The `Session` of this interface."""
        raise NotImplementedError

    def _experiment(self) -> Experiment:
        raise NotImplementedError

    def _guess_outputs(self) -> None:
        """For the components that are initialised from them before all FMUs agree."""
        ports = [port for port in self._session.ports.values() if port.variable.is_plain]
        numbers = [port for port in ports if port.variable.type not in TEXTS]
        inputs = (port for port in numbers if port.variable.causality == "input")
        self._session.write(port for port in inputs if (port.signal != field_of(port.variable).default).any())
        self._session.read(port for port in numbers if port.variable.causality == "output")

    def read_on_demand(self, name: str) -> bool:
        """Gets the variable `name` if the steps leave it out. In model exchange, the FMU is at the present by now."""
        from cosim.fmi.instance import Phase
        from cosim.fmi.loops import errors_of

        session = self._session
        if name in session.on_demand and self._interface == CO_SIMULATION and self.publish == "end":
            cause = f"{self.context.name}.{name} is got only now, so it is that of the end of the present step"
            warnings.warn(f"{cause}. Record it, to have it in time.", stacklevel=1)
        if name in session.on_demand and session.instance.phase is Phase.RUNNING:
            with errors_of(session, self._assembly.now):
                session.read([session.on_demand[name]])
        return name in session.on_demand

    def terminate(self) -> None:
        self._session.instance.close()

    def get_state(self) -> Any:
        """Only a run that is observed can go back. Any other saves its state for a checkpoint."""
        from cosim.fmi.instance import Phase
        from cosim.fmi.library import FmuError

        instance, is_observed = self._session.instance, self._assembly.is_observed
        if not (is_observed or instance.states.obstacle or instance.states.can_serialise):
            raise RuntimeError(f"{instance} cannot serialise its state, so that cannot leave this run")
        try:
            return self._session.get_state(is_observed)
        except FmuError as error:
            if instance.phase is Phase.RUNNING:
                raise
            cause = f"its state could not be saved for a {'snapshot' if is_observed else 'checkpoint'}. {error}"
            raise RunError(instance.name, self._assembly.now, cause) from error

    def set_state(self, state: Any) -> None:
        self._session.set_state(state)


class FmuPart(Native):
    """A part that an FMU adds to the scenario. Its fields are those in `_declared`, and it has no other state."""

    _declared: Mapping[str, Field] = {}

    def declare(self) -> Mapping[str, Field]:
        return self._declared

    def get_state(self) -> None:
        return None

    def set_state(self, state: Any) -> None:
        pass
