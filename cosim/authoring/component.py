"""The base of every component, and its life cycle."""

from __future__ import annotations

import copy
import reprlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar, dataclass_transform

from .common_keys import COMMON_KEYS, CommonKeys
from .context import Context
from .descriptions import Description, Docstring, attributes_set_by, noting_construction
from .errors import BadValue, caller
from .fields import Field, Option, Parameter, Parts, Port, Storage
from .hooks import adapts, chooses_class, expands, marked_methods

C = TypeVar("C", bound=type["Component"])

METHODS = ("declare", "configure", "initialize", "step", "terminate", "get_state", "set_state")
CONTINUOUS_METHODS = ("output", "derivative", "constrain", "update")


class Traits(NamedTuple):
    """What a class of component declares. A built-in one needs no lint, and its code never changes."""

    fields: Mapping[str, Field]
    role: str = ""
    integrator: str = "rk4"
    is_compiled: bool = False
    is_built_in: bool = False
    choosers: tuple[Callable[..., Any], ...] = ()
    expanders: tuple[Callable[..., Any], ...] = ()
    adapters: tuple[Callable[..., Any], ...] = ()


class Component(CommonKeys):
    """A sampled component: it declares its fields, and `step` runs at each of its ticks.

    `Gyro(rate="50 Hz")` describes a component, and its fields are ports to connect. A run works on a copy of its own,
    whose fields are numbers in SI. `role` lets others find it: `class Orbit(Continuous, role="orbit")`.

    The `keys` are the values of its own fields, and these. A bare number is SI; a string may carry a unit.

    Args:
        rate: How often it ticks, like "10 Hz". It needs this or a period, unless it has an `Alarm`.
        period: The time between its ticks.
        offset: The time of its first tick.
        jitter: The most by which a tick is late, at random.
        drift: The relative error of its clock's rate, like "20 ppm".
        latency: The time from a tick until its outputs can be read.
        processor: The `Processor` on which each step runs as a job.
        execution_time: How long a job takes there: one time, or the least and the most.
        priority: Of its jobs. The lowest number goes first.
        deadline: By when a job should end, from its tick. By default the period.
        inputs: The connection of each input: a port, a name like "gyro.angular_velocity", or a mapping with `from` and
            keys such as `delay`. A component stands for its signal of the input's name. A list of components, like
            [filter, modes, {"enabled": modes.pointing}], feeds every input for which one of them has a namesake.
    """

    # All that cosim keeps on a component, under names that no user's attribute has.
    _cosim_traits: ClassVar[Traits] = Traits({}, is_built_in=True)
    _cosim_description = Description({})
    _cosim_storage: Storage | None = None  # only a copy that `at_work` made has one

    context: Context
    random: Any

    def __init_subclass__(cls, role: str = "", integrator: str = "") -> None:
        attributes = {name: value for base in reversed(cls.__mro__) for name, value in vars(base).items()}
        fields = {name: one for name, one in attributes.items() if isinstance(one, Field)}
        inherited = cls._cosim_traits
        # A subclass may add what cannot be compiled, so it has to ask for itself.
        is_compiled = inherited.is_compiled and not any(callable(value) for value in vars(cls).values())
        role, integrator = role or inherited.role, integrator or inherited.integrator
        hooks = marked_methods(cls, chooses_class), marked_methods(cls, expands), marked_methods(cls, adapts)
        cls._cosim_traits = Traits(fields, role, integrator, is_compiled, False, *hooks)
        reserved = {*METHODS, "context", "random", *(CONTINUOUS_METHODS if hasattr(cls, "_is_continuous") else ())}
        for name, field in fields.items():
            if name in reserved or (name in COMMON_KEYS and isinstance(field, Parameter | Option | Parts)):
                raise TypeError(f"{cls.__name__}.{name}: cosim uses that name for every component. Choose another.")
        if isinstance(docstring := vars(cls).get("__doc__"), str):
            cls.__doc__ = Docstring(docstring)  # type: ignore[assignment]
        if cls.__init__ is not Component.__init__:
            cls.__init__ = noting_construction(cls.__init__, own_attributes)  # type: ignore[method-assign]

    def __init__(self, **keys: Any) -> None:
        self._cosim_description = Description(keys, caller(), identity=object())

    def declare(self) -> Mapping[str, Field]:
        """Further fields, where they depend on the options, as a table's width does on its rows."""
        return {}

    def configure(self) -> None:
        """Checks the parameters and derives what follows from them. It runs in a check too, and after each change."""

    def initialize(self) -> None:
        """Runs once, before the first tick. The inputs hold their sources' initial values."""

    def step(self, t: float, dt: float) -> None:
        """Runs at each tick: `t` is seconds since the start, and `dt` the nominal period."""
        raise NotImplementedError

    def terminate(self) -> None:
        """Runs once after `initialize`, however the run ends."""

    def get_state(self) -> Any:
        """A copy of what the component keeps outside its fields. The run saves the fields itself."""
        return copy.deepcopy(own_attributes(self))

    def set_state(self, state: Any) -> None:
        """Goes back to a `state` that `get_state` returned."""
        for name in own_attributes(self):
            del vars(self)[name]
        vars(self).update(copy.deepcopy(state))

    if not TYPE_CHECKING:  # so that a checker still sees a misspelt field

        def __getattr__(self, name: str) -> Any:
            if self._cosim_storage is not None and name in self._cosim_storage.names:
                return self._cosim_storage.get(name)
            may_declare_it = type(self).declare is not Component.declare and not name.startswith("_")
            if may_declare_it and "context" not in vars(self):
                return Port(self, name)
            raise AttributeError(f"{type(self).__name__} has no field or attribute {name!r}")

        def __setattr__(self, name: str, value: Any) -> None:
            if self._cosim_storage is not None and name in self._cosim_storage.names:
                self._cosim_storage.set(name, value)
            elif "context" not in vars(self) and _is_key(self, name):
                keys = {**self._cosim_description.keys, name: value}
                self._cosim_description = replace(self._cosim_description, keys=keys)
            else:
                object.__setattr__(self, name, value)

    @reprlib.recursive_repr()  # components may name each other as inputs
    def __repr__(self) -> str:
        keys = ", ".join(f"{key}={value!r}" for key, value in self._cosim_description.keys.items())
        return f"{type(self).__name__}({keys})"


def _is_key(component: Component, name: str) -> bool:
    """What is assigned to a description is a key, so that a misspelt one is refused, unless its class sets it."""
    kind: Any = type(component)
    if name in vars(component) or name.startswith("_"):
        return False
    if name in kind._cosim_traits.fields or name in COMMON_KEYS:
        return True
    has_own_init = kind.__init__ is not Component.__init__
    is_under_construction = has_own_init and component._cosim_description.construction is None
    return not (is_under_construction or hasattr(kind, name) or _is_set_by_a_helper(kind, name))


def _is_set_by_a_helper(kind: type, name: str) -> bool:
    """By a method that a program may call on a description, which is any but those of the life cycle."""
    methods = {one for base in kind.__mro__[:-1] for one in vars(base)} - {*METHODS, *CONTINUOUS_METHODS}
    return any(name in attributes_set_by(kind, method) for method in methods)


class Continuous(Component):
    """A component whose states are integrated, and whose signals can be read at any instant.

    `output`, `derivative` and `constrain` are called at times that go back and forth, so they keep nothing from one
    call to the next. The `keys` are the values of its own fields, `inputs` as on a `Component`, and these.

    Args:
        rate: Or `period`: the integrator's time step, which an adaptive one may split. `offset` shifts the steps.
        integrator: euler, rk4, rkf45, abm, dop853 or radau; a mapping with `method`, `tolerance` and `absolute`; a
            `RungeKutta`; or a function `step(f, t, y, h)`.
        interpolator: How states are read between steps: by default the integrator's dense output, or else an
            `Interpolator` or the name of one.
    """

    _is_continuous = True

    def output(self, t: float) -> None:
        """Sets the outputs at the time `t`, from the states and the inputs."""

    def derivative(self, t: float, rate: Any) -> None:
        """Sets the `rate` of each state `x` at the time `t`, as `rate.x`. The outputs are up to date."""

    def constrain(self) -> None:
        """Puts the states back where they belong after a step, as a quaternion on the unit sphere."""

    def update(self, t: float) -> None:
        """May change the states at the time `t`: at the `Alarm`, a `Crossing`, or a new held input or parameter."""


class Status(Component):
    """A component with no clock and no step. The engine sets its outputs, and publishes each when it does."""


class Native(Component):
    """The internal base of FMUs, whose fields differ with each file while their code is compiled once.

    Its `native_methods` stand in for methods of the life cycle, as functions of `native_structure()` and an instant.
    The layers above this one pass their own objects to the other methods.
    """

    native_methods: ClassVar[Mapping[str, Callable[..., None]]] = {}

    def native_structure(self) -> Any:
        """What the native methods work on: a structure in the run's memory."""
        raise NotImplementedError

    def entry_diagnostics(self) -> Iterable[BadValue]:
        """What `declare` has passed over, so that it is shown with the entry's other diagnostics."""
        return ()

    def rewire_draft(self, node: Any, draft: Any) -> None:
        """Changes the `draft` of the model, with no `Builder` between. `node` is this component's."""

    def meet_assembly(self, assembly: Any) -> None:
        """Runs once the `assembly` is built, before any component is initialised."""

    def read_on_demand(self, name: str) -> bool:
        """A program reads the field `name`. If that is filled only then, fills it and returns true."""
        return False

    def settle_initial_values(self, assembly: Any) -> None:
        """Runs once all of the `assembly` is initialised, for components that agree on initial values together."""


def compiled(cls: C) -> C:
    """Compiles the methods that the class `cls` runs at each step to machine code, with the helpers that they call."""
    if not (isinstance(cls, type) and issubclass(cls, Component)):
        raise TypeError("@compiled goes above a class that derives from Component")
    cls._cosim_traits = cls._cosim_traits._replace(is_compiled=True)
    return cls


@dataclass_transform(kw_only_default=True)
def built_in_python(cls: C) -> C:
    """Marks a class, with its bases, as cosim's own. An editor completes the keys that it annotates."""
    for base in (base for base in cls.__mro__ if issubclass(base, Component)):
        base._cosim_traits = base._cosim_traits._replace(is_built_in=True)
    return cls


@dataclass_transform(kw_only_default=True)
def built_in(cls: C) -> C:
    """Marks a class as `built_in_python` does, and has it `@compiled`."""
    return compiled(built_in_python(cls))


built_in_python(Continuous)


def traits_of(kind: Component | type[Component]) -> Traits:
    return kind._cosim_traits


def description_of(component: Component) -> Description:
    return component._cosim_description


def storage_of(component: Component) -> Any:
    """Where a component at work keeps its fields. In a run that is its record."""
    return component._cosim_storage


def copy_of(component: Component, kind: type[Component] | None = None, **changes: Any) -> Component:
    """A shallow copy, which may be of another class, and have changes to its description."""
    other = copy.copy(component) if kind is None else object.__new__(kind)
    attributes = {} if kind is None else vars(component)
    description = component._cosim_description
    vars(other).update(attributes, _cosim_description=replace(description, **changes) if changes else description)
    return other


@cache
def class_to_run(kind: type[Component], chooser: Callable[..., Any], chosen: type[Component]) -> type[Component]:
    """The class that a `chooser` has `chosen`, with all that `kind` adds to the chooser's own class, and its name."""
    if issubclass(kind, chosen):
        return kind
    origin = next(base for base in reversed(kind.__mro__) if any(one is chooser for one in vars(base).values()))
    if not issubclass(chosen, origin):
        added = (name for base in kind.__mro__ if base not in origin.__mro__ for name in vars(base))
        if lost := [name for name in added if not name.startswith(("__", "_cosim"))]:
            cause = f"it must run as {chosen.__name__}, which does not derive from {origin.__name__}"
            raise ValueError(f"{cause}, so {kind.__name__}.{lost[0]} would be lost. Use {origin.__name__} itself.")
        return chosen
    bases = (chosen,) if issubclass(chosen, kind) else (kind, chosen)
    combined: Any = type(kind.__name__, bases, {"__doc__": vars(kind)["__doc__"], "__module__": kind.__module__})
    traits = [traits_of(base) for base in bases]
    is_compiled, is_built_in = all(one.is_compiled for one in traits), all(one.is_built_in for one in traits)
    combined._cosim_traits = traits_of(combined)._replace(is_compiled=is_compiled, is_built_in=is_built_in)
    return combined


def at_work(own: Component, context: Context, options: Mapping[str, Any], storage: Storage | None = None) -> Component:
    """Turns a copy of a description into a component whose methods can run, and returns it."""
    vars(own).update(options, context=context, _cosim_storage=storage)
    return own


def own_attributes(component: Component) -> dict[str, Any]:
    """What a component keeps outside its fields."""
    ours = {"_cosim_description", "_cosim_storage", "context", *component._cosim_traits.fields}
    stored = component._cosim_storage.names if component._cosim_storage else ()
    return {name: value for name, value in vars(component).items() if name not in ours and name not in stored}


def connected_inputs(component: Component) -> frozenset[str]:
    inputs = component._cosim_description.keys.get("inputs")
    named = inputs.items() if isinstance(inputs, Mapping) else ()
    return frozenset(name for name, connections in named if connections not in ([], ()))


def defines(component: Component, method: str) -> bool:
    """Whether a component has its own version of a method of the life cycle."""
    own = getattr(type(component), method, None)
    is_native = isinstance(component, Native) and method in component.native_methods
    return is_native or (own is not None and own is not getattr(Continuous, method))
