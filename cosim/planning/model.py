"""A checked scenario: plain values, in SI and nanoseconds, with no order given to them yet."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from numpy.typing import NDArray

from cosim.astro.time import Epoch
from cosim.authoring.component import Component, Continuous, description_of, traits_of
from cosim.authoring.errors import KeyPath, Place
from cosim.authoring.fields import Alarm, Derived, Field, Output, Parameter, State
from cosim.numerics.integrators import Integrator
from cosim.numerics.interpolators import Interpolator

BETWEEN = ("hold", "linear", "quadratic")  # by the number of samples that each takes


class Signal(NamedTuple):
    node: str
    field: str

    def __str__(self) -> str:
        return f"{self.node}.{self.field}"


@dataclass(frozen=True)
class Demand:
    """What each tick of a task asks of its processor."""

    processor: str
    least_ns: int
    most_ns: int
    priority: int | None = None
    deadline_ns: int | None = None


@dataclass(frozen=True)
class Message:
    """What each sample of a connection asks of its bus."""

    bus: str
    length_ns: int
    priority: int | None = None


@dataclass(frozen=True)
class Timing:
    """A component's clock. `period_ns` is nominal, and None where there is no clock."""

    period_ns: Fraction | None = None
    offset_ns: int = 0
    jitter_ns: int = 0
    drift: Fraction = Fraction(0)
    latency_ns: int = 0
    task: Demand | None = None

    @property
    def true_period_ns(self) -> Fraction:
        assert self.period_ns is not None
        return self.period_ns / (1 + self.drift)

    @property
    def deadline_ns(self) -> int:
        """Of a task, from its tick: the period, unless another is given."""
        assert self.task is not None
        return self.task.deadline_ns or math.ceil(self.true_period_ns)


class MonitoredState(NamedTuple):
    """The arguments of `Builder.monitor_step`."""

    state: str
    decay: str
    turn: float


@dataclass(frozen=True)
class Integration:
    """How a continuous component is stepped. `joins` names one to share a state vector with.

    `rounds` is how often it may take its steps again, if it has lagged reads. `monitored` has the states whose motion
    is held against a fixed step.
    """

    integrator: Integrator | None = None
    interpolator: Interpolator | None = None
    joins: str = ""
    rounds: int = 1
    monitored: tuple[MonitoredState, ...] = ()


@dataclass(frozen=True, eq=False)
class Node:
    """One component. `group` is the prefix of its name, and `owner` the component that it is a part of."""

    name: str
    path: KeyPath
    group: str
    owner: str
    component: Component
    timing: Timing
    fields: Mapping[str, Field]
    values: Mapping[str, NDArray[Any]]
    options: dict[str, Any]
    integration: Integration = Integration()
    stands_for: str = ""  # the part whose name it has taken, and whose parameters it offers too
    clock_from: str = ""  # for a block with no clock of its own, the component whose clock it follows
    fixed: dict[str, str] = dataclasses.field(default_factory=dict)  # why each of some parameters cannot change

    @property
    def keys(self) -> Mapping[str, Any]:
        """The keys as the scenario gave them."""
        return description_of(self.component).keys

    @property
    def role(self) -> str:
        return traits_of(self.component).role

    @property
    def is_continuous(self) -> bool:
        return isinstance(self.component, Continuous)

    def named(self, *kinds: type[Field]) -> list[str]:
        if kinds not in self._named:
            self._named[kinds] = [name for name, field in self.fields.items() if isinstance(field, kinds)]
        return self._named[kinds].copy()

    @cached_property
    def _named(self) -> dict[tuple[type[Field], ...], list[str]]:
        return {}

    @property
    def signals(self) -> list[str]:
        """What others can read."""
        return self.named(Output, State, Parameter, Derived)

    def public(self, *kinds: type[Field]) -> list[str]:
        """The fields to tell a user of."""
        return [name for name in self.named(*kinds) if not name.startswith("_")]

    @property
    def tunable(self) -> list[str]:
        """The parameters that may change during a run: all but those that are sizes."""
        sizes = {size for field in self.fields.values() for size in field.shape}
        return [name for name in self.public(Parameter) if name not in sizes]

    @property
    def integrated(self) -> list[str]:
        fields = self.fields.items() if self.is_continuous else ()
        return [name for name, field in fields if isinstance(field, State) and not field.discrete]

    @property
    def alarm(self) -> str | None:
        return next(iter(self.named(Alarm)), None)


@dataclass(frozen=True)
class Wire:
    """A connection. `samples` is how many of the newest the reader extrapolates from; one is a hold.

    A wire that is `lagged_for` a component gives what its source was at that one's last tick, until its next.
    One that is `as_of` another input gives what its source was at that input's sample time, `oldest_ns` ago at most.
    """

    source: Signal
    target: Signal
    path: KeyPath = ()
    delay_ns: int = 0
    jitter_ns: int = 0
    loss: float = 0.0
    samples: int = 1
    lagged_for: str = ""
    message: Message | None = None
    as_of: str = ""
    oldest_ns: int = 0


@dataclass(frozen=True)
class Recording:
    """A signal that is recorded at an interval, or else at each sample."""

    signal: Signal
    interval_ns: Fraction | None
    path: KeyPath = ()


@dataclass(frozen=True)
class Probe:
    """Signals that are read together, into one row for each instant. A metric has its rows from one.

    There is a row at each tick of the `clocks`, and at each sample or breakpoint of the signals that it `follows`. The
    row ends with the sample times of those that are `stamped`. A sample of a signal that is read `as_taken` counts from
    the instant at which it was taken, and not from when it is published.
    """

    signals: tuple[Signal, ...]
    clocks: tuple[Timing, ...] = ()
    follows: tuple[Signal, ...] = ()
    stamped: tuple[Signal, ...] = ()
    as_taken: frozenset[Signal] = frozenset()


@dataclass(frozen=True, eq=False)
class Injection:
    """A scheduled fault on some elements of an output, or of what one input reads. `name` keys its noise."""

    signal: Signal
    kind: str
    from_ns: int
    until_ns: int
    elements: range
    value: NDArray[Any] | None = None
    late_ns: int = 0
    name: str = ""


@dataclass(frozen=True, eq=False)
class Change:
    """A parameter's new value from an instant on.

    `origin` is the place in the model's list of the change that first gave that value: this one's own, or an earlier
    one's where a fault ends and uncovers it. For the initial value it is -1.
    """

    at_ns: int
    signal: Signal
    value: NDArray[Any]
    origin: int


@dataclass(frozen=True, eq=False)
class Model:
    """A checked scenario. Each wire, recording, injection and change names a field of one of its nodes."""

    epoch: Epoch
    duration_ns: int
    seed: int | None  # None turns all noise off
    nodes: Mapping[str, Node]
    wires: tuple[Wire, ...]
    recordings: tuple[Recording, ...]
    places: Mapping[KeyPath, Place]
    nearest: Callable[[Node, str], str | None]  # the component that has a role for another
    injections: tuple[Injection, ...] = ()
    changes: tuple[Change, ...] = ()
    probes: Mapping[str, Probe] = dataclasses.field(default_factory=dict)

    def field(self, signal: Signal) -> Field:
        return self.nodes[signal.node].fields[signal.field]

    def is_constant(self, signal: Signal) -> bool:
        """Whether a signal changes only when a parameter is set."""
        return self.field(signal).is_constant

    def is_sampled(self, signal: Signal) -> bool:
        return not self.is_constant(signal) and not self.nodes[signal.node].is_continuous

    def is_continuous(self, signal: Signal) -> bool:
        return not self.is_constant(signal) and self.nodes[signal.node].is_continuous

    def lag_ns(self, wire: Wire) -> int:
        """The least time from a tick of the source until the reader has its sample."""
        timing = self.nodes[wire.source.node].timing
        served_ns = (timing.task.least_ns if timing.task else 0) + (wire.message.length_ns if wire.message else 0)
        return served_ns + timing.latency_ns + wire.delay_ns
