"""Finds the class that a `type` names: a built-in one, one in a user's file, or one from another package."""

from __future__ import annotations

import inspect
import traceback
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

import cosim.components
import cosim.scenarios
from cosim.authoring.component import Component, traits_of
from cosim.authoring.errors import Place, guess, refusal, suggestion
from cosim.authoring.lint.rules import users_bases
from cosim.authoring.values import file_path
from cosim.planning.groups import Group

from .user_modules import Folder, files_behind, forget_helpers

ENTRY_POINTS = "cosim.components"
_TYPES_OF_FILES = {".fmu": "Fmu", ".ssp": "Ssp", ".ssd": "Ssp"}
# A package may have taken the name of any other built-in type before cosim did, so it keeps that name.
_FIRST_RELEASED = """
    AerodynamicTorque Apsides Atmosphere Attitude AttitudeFile AttitudeFilter AttitudeView BDot Bus CoarseSunSensor
    Drag EarthSensor Eclipse Elements ExponentialAtmosphere External FineSunSensor Fmu FormationKeeping Gps GpsPulse
    GravityGradient GroundStation GroundTrack Group Gyro Harmonics Impulse InertialGuidance J2 KeplerOrbit
    MagneticController MagneticDamper MagneticField MagneticModel MagneticUnloading Magnetometer
    MagnetorquerAllocation Magnetorquers ModeManager Moon NadirGuidance NrlmsiseAtmosphere Orbit OrbitFile
    OrbitNavigation OrbitView Panels PdController PidController PointingError Processor PulseWidthModulator
    PwpfModulator Quest ReactionWheels RelativeState ResidualDipole SerialDevice SolarPressure SolarPressureTorque
    Ssp StarTracker StationKeeping StkConnect Sun SunGuidance SunModel Table Tachometer TargetGuidance ThirdBody
    Thrust ThrusterAllocation ThrusterUnloading Thrusters TleOrbit Triad WheelAllocation
"""


def built_in_types() -> dict[str, type[Component]]:
    return {name: kind for name, kind in vars(cosim.components).items() if isinstance(kind, type)}


def ready_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(cosim.scenarios.__file__).parent.glob("*.yaml"))}


def installed_types() -> dict[str, EntryPoint]:
    """The entry points of other packages, not yet loaded."""
    return {point.name: point for point in entry_points(group=ENTRY_POINTS)}


def code_files(kinds: Iterable[type]) -> set[Path]:
    """The users' own files behind some components, with the helpers that those import from beside them."""
    modules = {inspect.getmodule(base) for kind in set(kinds) for base in users_bases(kind)}
    return {file for module in modules if module for file in files_behind(module)}


class TypeFinder:
    """Runs each of a user's files once. A new finder runs them, and the helpers beside them, afresh."""

    def __init__(self) -> None:
        self._modules: dict[Path, ModuleType] = {}
        self._folders: dict[Path, Folder] = {}
        self._built_in = {name.lower(): kind for name, kind in {**built_in_types(), "Group": Group}.items()}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Another process gets a new finder, and runs the files itself."""
        return TypeFinder, ()

    @cached_property
    def _installed(self) -> dict[str, EntryPoint]:
        return installed_types()

    def __call__(self, name: Any, folder: Path) -> Any:
        """Raises LookupError for a name that is not there, and ScenarioError for a file that does not run."""
        if _is_component(name):
            return name
        if ":" in (class_name := str(name).strip()):
            return self._from_file(*_split(class_name, folder))
        built_in = self._built_in.get(class_name.lower())
        if built_in and built_in.__name__ in _FIRST_RELEASED.split():
            return built_in
        installed = self._installed
        for point in installed.values():
            if point.name.lower() == class_name.lower():
                if built_in:
                    cause = f"the type {class_name} is the installed {point.value}, and not cosim's own of that name"
                    warnings.warn(f"{cause}. To use both, rename that package's entry point.", stacklevel=1)
                return _from_package(point)
        if built_in:
            return built_in
        if kind := _TYPES_OF_FILES.get(Path(class_name).suffix.lower()):
            raise LookupError(f"{class_name} is a file. In a scenario, write `type: {kind}` and `path: {class_name}`.")
        if own := _own_class(class_name.rpartition(".")[2], folder):
            raise LookupError(f"there is no built-in type {name!r}. Did you mean {own}?")
        near = guess(name, sorted([*(kind.__name__ for kind in self._built_in.values()), *installed]))
        advice = "`cosim list` shows the types. For a class of your own, write file.py:Class."
        raise LookupError(f"there is no type {name!r}.{near}\n{advice}")

    def types_in(self, path: Path) -> dict[str, type[Component]]:
        """The components of a user's file, without those of cosim that it imports."""
        found = self._names_in(path).items()
        return {key: value for key, value in found if _is_component(value) and not traits_of(value).is_built_in}

    def attribute(self, name: str, folder: Path) -> Any:
        """Whatever `file.py:name` stands for."""
        path, attribute = _split(name, folder)
        found = self._names_in(path)
        if attribute not in found:
            public = [key for key in found if not key.startswith("_")]
            raise LookupError(f"in {path.name}, there is no {attribute}.{suggestion(attribute, public, 'It has')}")
        return found[attribute]

    def _names_in(self, path: Path) -> dict[str, Any]:
        if path.suffix.lower() != ".py" or not path.is_file():
            beside = sorted(other.name for other in path.parent.glob("*.py"))
            raise LookupError(f"there is no Python file {path}.{suggestion(path.name, beside, 'That folder has')}")
        if (resolved := path.resolve()) not in self._modules:
            if not self._modules:
                forget_helpers()
            folder = self._folders.setdefault(resolved.parent, Folder(resolved.parent))
            self._modules[resolved] = _run_file(resolved, folder)
        return vars(self._modules[resolved])

    def _from_file(self, path: Path, name: str) -> Any:
        found = self._names_in(path)
        if not _is_component(found.get(name)):
            cause = f"{name} does not derive from Component" if name in found else f"there is no {name}"
            known = suggestion(name, self.types_in(path), "Its components are")
            raise LookupError(f"in {path.name}, {cause}.{known}")
        return found[name]


def _is_component(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, Component)


def _own_class(name: str, folder: Path) -> str | None:
    """How a scenario names a class in one of the folder's files, none of which is run."""
    for file in sorted(folder.glob("*.py"))[:100]:
        with suppress(OSError):
            if file.stat().st_size < 2**20 and f"class {name}(" in file.read_text(errors="replace"):
                return f"{file.name}:{name}"
    return None


def _from_package(point: EntryPoint) -> type[Component]:
    offer = f"an installed package offers {point.name} as {point.value}"
    try:
        kind = point.load()
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise LookupError(f"{offer}, which cannot be loaded ({cause}). Install that package again.") from None
    if not _is_component(kind):
        raise LookupError(f"{offer}, which does not derive from Component. Correct its entry point.")
    return kind


def _split(name: str, folder: Path) -> tuple[Path, str]:
    file, _, attribute = name.rpartition(":")
    return file_path(file.strip(), folder), attribute.strip()


def _run_file(path: Path, folder: Folder) -> ModuleType:
    try:
        return folder.run(path)
    except Exception as error:
        stack = traceback.extract_tb(error.__traceback__)
        frames = [frame for frame in stack if frame.filename.startswith(str(path.parent))]
        place = Place(frames[-1].filename, frames[-1].lineno or 0) if frames else Place(str(path))
        if isinstance(error, SyntaxError) and error.filename:
            place = Place(str(error.filename), error.lineno or 0)
        cause = f"{type(error).__name__}: {getattr(error, 'msg', None) or error}"
        raise refusal(place, f"{cause}\nThe file must run before its components can be used.") from error
