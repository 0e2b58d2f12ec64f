"""What a component declares. Checking, units, `cosim list` and the compiled record all come from here."""

from __future__ import annotations

import copy
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeAlias

Shape: TypeAlias = int | str | tuple[int | str, ...]
Value: TypeAlias = Any

REQUIRED: Any = object()


def _names(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


class Storage(Protocol):
    """Where a component at work keeps its fields. `floats` has the place in `fast_floats` of each single float."""

    @property
    def names(self) -> Container[str]: ...

    @property
    def floats(self) -> Mapping[str, int]: ...

    @property
    def fast_floats(self) -> Any: ...

    def get(self, name: str) -> Any: ...

    def set(self, name: str, value: Any) -> None: ...


@dataclass(frozen=True, eq=False)
class Port:
    """A signal of a component, for wiring in Python: `gyro.angular_velocity`."""

    component: Any
    name: str

    def __repr__(self) -> str:
        return f"<{type(self.component).__name__}.{self.name}>"


class Field:
    """Something that a component holds. A name in `shape` is a size that the scenario's values settle."""

    is_constant = False
    labels: tuple[str, ...] = ()

    def __init__(
        self, shape: Shape = (), unit: str = "", *, default: Any = 0, dtype: type = float, doc: str = ""
    ) -> None:
        self.shape = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
        if not all(isinstance(size, str) or (isinstance(size, int) and size > 0) for size in self.shape):
            raise TypeError(f"the shape {shape!r} must hold whole numbers above zero, or names")
        if dtype not in (float, int, bool):
            raise TypeError("dtype must be float, int or bool")
        self.unit, self.default, self.dtype, self.doc = unit, default, dtype, doc
        self.name = ""
        self.owner: Any = None

    def with_type(self, shape: Shape, unit: str, dtype: type | None = None) -> Self:
        """A copy with another `shape`, `unit` and perhaps `dtype`, for a method marked with `adapts` to return."""
        field, checked = copy.copy(self), Field(shape, unit, dtype=dtype or self.dtype)
        field.shape, field.unit, field.dtype = checked.shape, unit, checked.dtype
        return field

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, component: Any, owner: type) -> Any:
        if component is not None:
            storage: Storage | None = component._cosim_storage
            if storage is None:
                return Port(component, self.name)
            word = storage.floats.get(self.name)  # a Python step mostly comes here for these, so they take no call
            return storage.get(self.name) if word is None else storage.fast_floats[word]
        field = copy.copy(self)  # as a field of the class that was asked, which may only inherit it
        field.owner = owner
        return field

    if TYPE_CHECKING:

        def __set__(self, component: Any, value: Any) -> None: ...


class Input(Field):
    """A signal that the component reads. It must be connected, unless it has a default or adds up its sources.

    Args:
        shape: Its size, like 3 or (3, 3); by default one number. A name in it is a size that the scenario settles.
        unit: Its SI unit, like "rad/s". The unit "any" connects to every other.
        default: What it holds if it is not connected.
        summed: Whether it takes any number of connections, and holds their sum.
        source: Connects it by role if the scenario does not: "orbit.position" is the nearest orbit's position. With a
            field of a class, like `Sun.position`, a spacecraft that lacks that role gets one of that class.
        when: Has it connected by role, or required, only in some scenarios: "key" in those that give that key, and
            {"key": "choice"} in those where an option has that value. In the others it is zero, or its default.
        initial: Whether it is read only once, for `initialize`.
        dtype: float, int or bool.
        doc: What it means, for `help` and `cosim list`.
    """

    def __init__(
        self,
        shape: Shape = (),
        unit: str = "",
        *,
        default: Any = REQUIRED,
        summed: bool = False,
        source: str | Field = "",
        when: str | Mapping[str, str] = "",
        initial: bool = False,
        dtype: type = float,
        doc: str = "",
    ) -> None:
        self.is_required = default is REQUIRED and not summed
        if default is REQUIRED and (summed or when):
            default = 0
        super().__init__(shape, unit, default=default, dtype=dtype, doc=doc)
        if summed and dtype is not float:
            raise TypeError("only an input of floats can add up its sources")
        if not isinstance(when, str) and not (isinstance(when, Mapping) and len(when) == 1):
            raise TypeError('`when` takes one key, like "lag", or one option and its value, like {"mode": "fast"}')
        self.summed, self.initial = summed, initial
        self.when_key, self.when_choice = (when, "") if isinstance(when, str) else next(iter(when.items()))
        self.provider: Any = None if isinstance(source, str) else source.owner
        self.source = source if isinstance(source, str) else f"{source.owner._cosim_traits.role}.{source.name}"


class Output(Field):
    """A signal that the component writes. It keeps its value between steps.

    Args:
        shape: Its size, like 3 or (3, 3); by default one number. A name in it is a size that the scenario settles.
        unit: Its SI unit, like "rad/s".
        default: What it starts from, unless the scenario gives a key of its name.
        target: A summed input that it is added to, by role: "attitude.torque".
        reads: On a continuous component, the inputs that it depends on at the same instant. By default all.
            It may also name outputs of the component that another `method` sets.
        method: On a continuous component, the method that sets it. Any but `output` runs only when one of its outputs
            is read, and waits only for what those name in `reads`.
        dtype: float, int or bool.
        labels: For whole numbers, the name of each value from 0 on, as of modes. Conditions and reports use them.
        doc: What it means, for `help` and `cosim list`.
    """

    def __init__(
        self,
        shape: Shape = (),
        unit: str = "",
        *,
        default: Any = 0,
        target: str = "",
        reads: Sequence[str] | None = None,
        method: str = "output",
        dtype: type = float,
        labels: Sequence[str] = (),
        doc: str = "",
    ) -> None:
        super().__init__(shape, unit, default=default, dtype=dtype, doc=doc)
        if labels and dtype is not int:
            raise TypeError("only an output of whole numbers has labels: add dtype=int")
        self.target, self.reads, self.labels = target, reads, _names(labels)
        self.method = method


class State(Field):
    """What the component carries on in time. Others can read it like an output.

    Args:
        shape: Its size, like 3 or (3, 3); by default one number. A name in it is a size that the scenario settles.
        unit: Its SI unit, like "rad/s".
        default: What it starts from, unless the scenario gives a key of its name.
        discrete: On a continuous component, whether only `update` changes it. Otherwise a float is integrated.
        longest_step: As for a `Parameter`, where it is the initial values that make the state move fast.
        dtype: float, int or bool.
        doc: What it means, for `help` and `cosim list`.
    """

    def __init__(
        self,
        shape: Shape = (),
        unit: str = "",
        *,
        default: Any = 0,
        discrete: bool = False,
        longest_step: Callable[[Any], Any] | None = None,
        dtype: type = float,
        doc: str = "",
    ) -> None:
        super().__init__(shape, unit, default=default, dtype=dtype, doc=doc)
        self.discrete, self.longest_step = discrete or dtype is not float, longest_step


class Crossing(State):
    """A zero-crossing detector: whether a signal of a continuous component is above zero, element by element.

    It changes at the very nanosecond of the crossing. Steps end there, and `update` runs.

    Args:
        of: The name of the component's own output or state.
        shape: The shape of that field.
        doc: What it means, for `help` and `cosim list`.
    """

    def __init__(self, of: str, shape: Shape = (), *, doc: str = "") -> None:
        super().__init__(shape, dtype=bool, doc=doc)
        self.of = of


class Parameter(Field):
    """A number that the scenario gives.

    Args:
        shape: Its size, like 3 or (3, 3); by default one number. A name in it is a size that the scenario settles.
        unit: Its SI unit, like "rad/s".
        default: A number, a list, or a string like "30 deg". Without one, the key is required.
        above: A bound that each element must exceed, in SI.
        at_least: The least value allowed.
        at_most: The greatest value allowed.
        needs: A key or an input, or several, without one of which it has no effect.
        source: Where the scenario does not give the key, it starts from this field or size of the component with
            that role, like "wheels.axes". It does not follow later changes there. The default is for lack of both.
        longest_step: For one that makes states move fast, as a lag does: a function like `lambda self: self.lag / 2`,
            which gives the longest step of RK4 that follows them. Beyond that, the default integrator is adaptive.
        dtype: float, int or bool.
        doc: What it means, for `help` and `cosim list`.
    """

    is_constant = True

    def __init__(
        self,
        shape: Shape = (),
        unit: str = "",
        *,
        default: Any = REQUIRED,
        above: float | None = None,
        at_least: float | None = None,
        at_most: float | None = None,
        needs: str | Sequence[str] = (),
        source: str = "",
        longest_step: Callable[[Any], Any] | None = None,
        dtype: type = float,
        doc: str = "",
    ) -> None:
        super().__init__(shape, unit, default=default, dtype=dtype, doc=doc)
        self.above, self.at_least, self.at_most = above, at_least, at_most
        self.needs, self.source, self.longest_step = _names(needs), source, longest_step


class Derived(Field):
    """A number that `configure` works out from the parameters, or room for a method to work in.

    Args:
        shape: Its size, like 3 or (3, 3); by default one number. A name in it is a size that the scenario settles.
        unit: Its SI unit, like "rad/s".
        target: A summed input that it is added to, by role: "attitude.rotor_inertia".
        dtype: float, int or bool.
        doc: What it means, for `help` and `cosim list`.
    """

    is_constant = True

    def __init__(
        self, shape: Shape = (), unit: str = "", *, target: str = "", dtype: type = float, doc: str = ""
    ) -> None:
        super().__init__(shape, unit, dtype=dtype, doc=doc)
        self.target = target


class Data(Field):
    """A read-only array of floats that `configure` assigns. Its size may change without a new compilation.

    Args:
        dimensions: How many axes it has.
        doc: What it means, for `help` and `cosim list`.
    """

    def __init__(self, dimensions: int = 1, *, doc: str = "") -> None:
        super().__init__((1,) * dimensions, doc=doc)


class Alarm(Field):
    """The time, in seconds, of the component's next `step` or `update`. It sets this itself; infinity is never."""

    def __init__(self) -> None:
        super().__init__((), "s")


class SampleTime(Field):
    """When the sample held by the input named `of` was taken, in seconds. Before the first it is minus infinity."""

    def __init__(self, of: str) -> None:
        super().__init__((), "s", default=float("-inf"))
        self.of = of


class Option(Field):
    """A key that is no number, for Python's use in `configure`.

    Args:
        read: The choices, or a function that converts the given value and raises ValueError for a bad one.
        default: It is read like a given value, unless it is None. Without one, the key is required.
        needs: A key or an input, or several, without one of which it has no effect.
        doc: What it means, for `help` and `cosim list`.
    """

    def __init__(
        self,
        read: Callable[[Any], Any] | Sequence[str],
        *,
        default: Any = REQUIRED,
        needs: str | Sequence[str] = (),
        doc: str = "",
    ) -> None:
        super().__init__(default=default, doc=doc)
        self.read, self.needs = read, _names(needs)


class File(Option):
    """A key that names a file which exists, relative to the scenario's own. The component gets its whole `Path`.

    Args:
        default: A path, or None. Without one, the key is required.
        folder_too: Whether it may name a folder.
        doc: What it means, for `help` and `cosim list`.
    """

    def __init__(self, *, default: Any = REQUIRED, folder_too: bool = False, doc: str = "") -> None:
        super().__init__(str, default=default, doc=doc)
        self.folder_too = folder_too


class Parts(Field):
    """A key that holds further components, such as an orbit's forces.

    Args:
        known: The class that each name implies. A part of any other name needs a `type`.
        doc: What it means, for `help` and `cosim list`.
    """

    def __init__(self, known: Mapping[str, type], *, doc: str = "") -> None:
        super().__init__(doc=doc)
        self.known = known


class Part(Parts):
    """A key that may hold one further component: a name from `known`, or its keys with that name as `model`."""
