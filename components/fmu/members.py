"""Makes an `Fmu` for each member of a system, with the keys and the parameters that the scenario gives."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cosim.authoring import values
from cosim.authoring.common_keys import CLOCK_KEYS, SAMPLING_KEYS, TASK_KEYS
from cosim.authoring.component import description_of
from cosim.authoring.errors import BadValue, KeyPath, ScenarioError, suggestion
from cosim.authoring.fields import Field
from cosim.fmi.description import CO_SIMULATION, MODEL_EXCHANGE
from cosim.fmi.ssp_files import Binding, Package, read_set
from cosim.fmi.ssp_structure import End, Structure
from cosim.fmi.start_values import flattened
from cosim.fmi.units import Scale
from cosim.units import ANY_UNIT

from .fields import field_of
from .fmu import Fmu
from .options import read_parameters

_NO_TASK = "the FMUs of a system cannot run on a processor. Remove this key, or give them entries of their own."
_NOT_FOR_MEMBERS = {
    "path": "the system names the file of each FMU. Remove this key.",
    "inputs": "connect it among the system's own `inputs`, like {motor.load: brake.torque}.",
    **dict.fromkeys(TASK_KEYS, _NO_TASK),
}


@contextmanager
def errors_under(key: str | KeyPath, subject: str) -> Iterator[None]:
    """Gives an error a key of the system's entry, and says in which file or member it is."""
    try:
        yield
    except ScenarioError:
        raise
    except (ValueError, OSError) as error:
        raise _error_under(key, subject, error) from None


def _error_under(key: str | KeyPath, subject: str, error: Exception) -> BadValue:
    inner = "".join(f".{part}" for part in getattr(error, "path", ()))
    return BadValue(key, f"in {subject}{inner}, {error}")


class Members:
    """The FMUs of the system in the file `path`. `keys` is the system's entry as given, and `options` as read.

    `fields` has, for each variable of each member, the name of its field there and that field.
    The wiring adds to a member's `scales` the inputs that a connection transforms. A key that is wrong is left out,
    and is among the `diagnostics`.
    """

    def __init__(self, path: Path, keys: Mapping[str, Any], options: Mapping[str, Any]) -> None:
        self._file, self._keys, self._options = path.name, keys, options
        self._own_keys: Mapping[str, Any] = options["members"] or {}
        self._paths: dict[End, KeyPath] = {}
        self.diagnostics = [BadValue(key, _NO_TASK) for key in TASK_KEYS if key in keys]
        with errors_under("path", self._file):
            self.structure = Structure(Package(path), options["variant"] or "")
            self.routes = list(self.structure.routes())
        self._check_keys()
        starts = self._starts()
        self.scales: dict[str, dict[str, Scale]] = {name: {} for name in self.structure.members}
        self.fmus = {name: self._fmu(name, starts) for name in self.structure.members}
        self.fields: dict[End, tuple[str, Field]] = {}
        for name in self.fmus:
            self._declare(name)

    def _check_keys(self) -> None:
        known = self.structure.members
        for name, keys in self._own_keys.items():
            if name not in known:
                remedy = suggestion(name, known, "It has")
                self.diagnostics.append(BadValue(("members", name), f"there is no such FMU.{remedy}"))
            for key in (key for key in keys if key in _NOT_FOR_MEMBERS):
                self.diagnostics.append(BadValue(("members", name, key), _NOT_FOR_MEMBERS[key]))

    def _starts(self) -> dict[End, Any]:
        """The system's own parameter sets, then the scenario's, then its `parameters`."""
        structure, bindings, direct = self.structure, list[Binding](), {}
        if parameter_set := self._options["parameter_set"]:
            with errors_under("parameter_set", parameter_set.name):
                bindings += read_set(Package(parameter_set).root(), structure.unit_elements, parameter_set.name)
        for path, name, value in flattened(self._options["parameters"] or {}, ("parameters",)):
            try:
                ends = self._find(name)
                for end in filter(structure.variable, ends):
                    direct[end], self._paths[end] = value, path
                for unit in (structure.scale(end).unit for end in ends if not structure.variable(end)):
                    numbers = value if unit == ANY_UNIT else values.numbers(value, unit).tolist()
                    bindings.append(Binding(name, numbers, Scale(unit)))
            except ValueError as error:
                self.diagnostics.append(BadValue(path, str(error)))
        with errors_under("path", self._file):
            starts = structure.parameters(bindings)
        return {end: value for end, value in starts.items() if end not in direct} | direct

    def _find(self, name: str) -> list[End]:
        structure = self.structure
        if ends := structure.find(name):
            return [end for end in ends if not (variable := structure.variable(end)) or variable.takes_start] or ends
        known = [str(end) for end in structure.kinds if end.owner not in structure.members]
        for owner, member in structure.members.items():
            known += [f"{owner}.{one.name}" for one in member.description.variables.values() if one.takes_start]
        raise ValueError(f"{self._file} has no {name!r}.{suggestion(name, known, 'It takes')}")

    def _fmu(self, name: str, starts: dict[End, Any]) -> Fmu:
        member = self.structure.members[name]
        own, description = self._own_keys.get(name, {}), member.description
        interface = own.get("interface") or member.interface or next(iter(description.interfaces), CO_SIMULATION)
        shared = ["offset"] if "rate" in own or "period" in own else list(CLOCK_KEYS)
        if interface != MODEL_EXCHANGE:
            shared += SAMPLING_KEYS
        keys = {key: self._keys[key] for key in shared if key in self._keys}
        keys |= {key: self._options[key] for key in ("isolate", "start_time") if self._options[key] is not None}
        keys |= own
        parameters = {end.name: value for end, value in starts.items() if end.owner == name}
        with errors_under(("members", name, "parameters"), name):
            parameters |= read_parameters(own.get("parameters"))
        keys |= {"path": description.archive.path, "interface": interface, "parameters": parameters}
        fmu = Fmu(**keys)
        fmu._inside, fmu._scales = description.archive.inside, self.scales[name]
        return fmu

    def _declare(self, name: str) -> None:
        view = copy.copy(self.fmus[name])
        keys = description_of(view).keys
        vars(view).update(path=keys["path"], parameters=keys["parameters"])
        self.fields |= {End(name, one.name): (key, field_of(one)) for key, one in view._variables.items()}
        own = self._own_keys.get(name, {})
        for diagnostic in view._setup.diagnostics:
            if diagnostic.path[0] != "parameters" or diagnostic.path[1] in read_parameters(own.get("parameters")):
                self.diagnostics.append(BadValue(("members", name, *diagnostic.path), str(diagnostic)))
            elif path := self._paths.get(End(name, str(diagnostic.path[1]))):
                self.diagnostics.append(BadValue(path, str(diagnostic)))
            else:  # it comes from a parameter set, or through a connector
                self.diagnostics.append(_error_under((), name, diagnostic))
