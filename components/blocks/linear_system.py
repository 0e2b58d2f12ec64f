"""One block for every linear system: a filter, a compensator or a plant, continuous or sampled."""

import math
import warnings
from collections.abc import Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from cosim.authoring import values
from cosim.authoring.blocks import Block
from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue, under_key
from cosim.authoring.fields import Data, Derived, Field, Input, Option, Output, Parameter, State, Value
from cosim.authoring.hooks import Neighbours, adapts, expands
from cosim.planning import graphs
from cosim.planning.builder import Builder
from cosim.units import ANY_UNIT, parse_unit

from . import linear_forms as forms
from .linear_forms import Design
from .signal_types import common_size, element, fitted, fitted_input, given_shape
from .state_space import StateSpace, period_of, read_model, states_at_rest, typical_frequency
from .stepping import step_integrator

_MOST_ORDER = 20
_ANGLE_PER_STEP = 0.25  # rad of the fastest pole. RK4 then errs by 3e-5 for each radian.


def _order(value: Any) -> int:
    if not 1 <= (order := values.whole_number(value)) <= _MOST_ORDER:
        raise ValueError(f"must be from 1 to {_MOST_ORDER}, not {value}.")
    return order


@built_in
class LinearSystem(Block):
    """A linear system: a low-pass, high-pass or notch filter, a transfer function, or matrices.

    Without a clock it is continuous: dx/dt = a x + b u, and y = c x + d u. With one it is sampled, and a system in s is
    discretised for its period. A system with one input and one output acts on each element of a vector.

    The low-pass and the high-pass are Butterworth's. With ω = 2π · notch and ζ = width / (2 · notch), the notch is
    (s² + 2 · depth · ζω s + ω²) / (s² + 2ζω s + ω²).
    """

    low_pass: Value = Parameter(unit="Hz", default=0, above=0, doc="The corner frequency of a low-pass.")
    high_pass: Value = Parameter(unit="Hz", default=0, above=0, doc="The corner frequency of a high-pass.")
    order: Value = Option(_order, default=None, doc="Of either. By default 1, or 2 with a `damping`.")
    damping: Value = Parameter(default=0, above=0, doc="The damping ratio of either, for the order 2.")
    notch: Value = Parameter(unit="Hz", default=0, above=0, doc="The frequency of a notch.")
    width: Value = Parameter(
        unit="Hz", default=0, above=0, doc="Between the −3 dB points of a full notch. By default its frequency."
    )
    depth: Value = Parameter(default=0, at_least=0, doc="The gain at the notch's frequency.")
    numerator: Value = Parameter("k", default=0, doc="Of a transfer function: coefficients, highest power first.")
    denominator: Value = Parameter("l", default=0, doc="The same. Its degree is at least the numerator's.")
    a: Value = Parameter(("x", "x"), default=0, doc="The state matrix, in SI.")
    b: Value = Parameter(("x", "n"), default=0, doc="The input matrix.")
    c: Value = Parameter(("m", "x"), default=0, doc="The output matrix.")
    d: Value = Parameter(("m", "n"), default=0, doc="The direct term.")
    domain: Value = Option(("s", "z"), default="s", doc="With z, coefficients or matrices are of a sampled system.")
    system: Value = Option(read_model, default=None, doc="In Python: an object of python-control or scipy.signal.")
    discretization: Value = Option(
        ("tustin", "zoh"), default="tustin", doc="Of a system in s with a clock. A filter's frequencies are prewarped."
    )
    unit: Value = Option(
        lambda text: parse_unit(str(text)).si,
        default=None,
        doc="Of the output. A filter keeps the signal's. Without it, another system's fits an input of any unit.",
    )
    initial_output: Value = Parameter("m", ANY_UNIT, default=0, doc="It starts as if it had long rested at this.")
    state = State("x", ANY_UNIT, doc="The states; where it acts on each element, those of each in turn.")
    signal = Input("n", ANY_UNIT, doc="The input, u.")
    value = Output("m", ANY_UNIT, doc="The output, y.")
    _design = Option(lambda design: design, default=None)
    _matrix = Data(2, doc="[[a, b], [c, d]]")
    _order = Derived(dtype=int)
    _has_direct_term = Derived(dtype=bool)
    _is_ahead = Derived(dtype=bool)

    def __init__(self, **keys: Any) -> None:
        """Takes the `keys`. A sampled `system` brings its period, unless they have a clock."""
        if keys.keys().isdisjoint(("rate", "period", "continuous")) and (period := period_of(keys.get("system"))):
            keys["period"] = period
        super().__init__(**keys)

    @property
    def _is_in_z(self) -> bool:
        return bool(self.domain == "z" or (self.system and self.system.period != 0))

    @adapts
    def _adapt(self, neighbours: Neighbours) -> Mapping[str, Field]:
        form, source = forms.form_of(self.context.given), neighbours.sources["signal"]
        self._check_use(form)
        states, inputs, outputs = forms.sizes_of(form, self, neighbours)
        unit = self.unit if self.unit is not None else source.unit if form in forms.FILTERS else ANY_UNIT
        if inputs == outputs == 1:
            channels = common_size(neighbours, ["signal"], ["initial_output"])
            fields = fitted_input(self, neighbours, "signal", channels, unit if form in forms.FILTERS else source.unit)
        else:
            channels, fields = 1, fitted(self, "signal", inputs, source.unit, source.dtype)
        fields |= fitted(self, "value", channels * outputs, unit) | fitted(self, "state", channels * states, ANY_UNIT)
        fields |= fitted(self, "initial_output", "_outputs", unit)
        fields["_outputs"] = Parameter(dtype=int, default=channels * outputs)
        shapes = {"a": (states, states), "b": (states, inputs), "c": (outputs, states), "d": (outputs, inputs)}
        for key, shape in shapes.items():
            fields |= fitted(self, key, shape if form == "a" else (1, 1), "")
        for key in ("numerator", "denominator"):
            fields |= fitted(self, key, math.prod(given_shape(neighbours, key)), "")
        if isinstance(self, Continuous):
            self._declare_for_integration(fields, Design(form, states, 1.0), neighbours.keys)
        return fields

    def _check_use(self, form: str) -> None:
        given = self.context.given
        if self._is_in_z and isinstance(self, Continuous):
            key = "system" if form == "system" else "domain"
            raise BadValue(key, "a sampled system needs a clock. Give it a rate or a period, and no `continuous`.")
        if "discretization" in given and (self._is_in_z or isinstance(self, Continuous)):
            raise BadValue("discretization", "only a system in s with a clock is discretised. Remove this key.")
        if "state" in given and "initial_output" in given:
            raise BadValue("state", "`initial_output` sets the states too. Keep one.")

    def _declare_for_integration(self, fields: dict[str, Field], design: Design, keys: Mapping[str, Any]) -> None:
        """Says how fast the states move, and whether the output follows the input at once."""
        key = "state" if design.form == "system" else design.form
        limited: Any = fields.setdefault(key, getattr(type(self), key))
        limited.longest_step = partial(_longest_step, design, self.system)
        if design.form == "system":
            is_direct = self.system.system.d.any()
        elif design.form == "a":
            is_direct = values.numbers(keys.get("d", 0), ANY_UNIT).any()
        elif design.form == "denominator":
            is_direct = len(np.trim_zeros(values.numbers(keys["numerator"], ANY_UNIT).ravel(), "f")) > design.states
        else:
            is_direct = design.form != "low_pass"
        output: Any = fields["value"]
        output.reads = None if is_direct else []

    @expands
    def _prepare(self, builder: Builder) -> None:
        """Settles what a change in mid-run must keep: the scale of the states, and the place in a loop."""
        builder.allow_changes(*forms.FORM_KEYS)
        own, form = builder[builder.name], forms.form_of(set(self.context.given))
        scale = 1.0 if self._is_in_z else typical_frequency(self.denominator)
        inputs_outputs = self.system.system.d.shape if form == "system" else self.d.shape
        channels = len(self.value) // inputs_outputs[0]
        self._design = Design(form, len(self.state) // channels, scale)
        if isinstance(self, Continuous):
            fastest = self._system(None).fastest_pole
            step_integrator(builder, _ANGLE_PER_STEP / fastest if fastest else math.inf)
            self._has_direct_term = getattr(own.fields["value"], "reads", None) is None
        system = self._system(None if own.is_continuous else float((own.timing.period_ns or 0) / values.NS))
        if not own.is_continuous and not system.d.any() and _is_in_loop_without_delay(builder):
            self._is_ahead = True
            builder.set_latency(own.name, own.timing.true_period_ns / values.NS)
        if np.any(self.initial_output):
            with under_key("initial_output"):
                outputs = self.initial_output.reshape(channels, -1).T
                self.state = states_at_rest(system, outputs, not own.is_continuous).T.ravel()

    def _system(self, period: float | None) -> StateSpace:
        """The matrices that it runs with: in continuous time, or for a `period`."""
        if period is None or self._is_in_z:
            return forms.as_given(self._design, self)
        return forms.discretized(self._design, self, period, self.discretization)

    def configure(self) -> None:
        period = None if isinstance(self, Continuous) else self.context.period
        self._refuse_other_forms()
        system = self._system(period)
        if period and self.system and self.system.period and not math.isclose(self.system.period, period, rel_tol=1e-6):
            cause = f"it is sampled every {self.system.period:g} s, and the block's period is {period:g} s."
            raise BadValue("system", f"{cause} Remove the block's clock, or give it the system in continuous time.")
        if system.d.any() and (self._is_ahead or (period is None and not self._has_direct_term)):
            cause = "the system would get a direct term from its input to its output, and began without one."
            raise BadValue("d" if self._design.form == "a" else "numerator", f"{cause} Give it one from the start.")
        if period and not self._is_in_z and self.discretization == "tustin":
            self._warn_of_fast_poles(period)
        self._matrix = forms.one_step_ahead(system) if self._is_ahead else system.matrix
        self._order = len(system.a)

    def _refuse_other_forms(self) -> None:
        """A change in mid-run may name a parameter that this system does not have."""
        needed, optional = forms.FORMS[self._design.form]
        for key in (key for key in forms.FORM_KEYS if isinstance(getattr(type(self), key), Parameter)):
            is_own = key in (*needed, *optional) and (key != "damping" or self._design.states == 2)
            if not is_own and np.any(getattr(self, key)):
                raise BadValue(key, f"this system is given by `{needed[0]}`, so that key would do nothing.")

    def _warn_of_fast_poles(self, period: float) -> None:
        if self._design.form not in forms.FILTERS:
            frequency = forms.as_given(self._design, self).fastest_pole / math.tau
            if 2 * frequency * period > 1:
                cause = f"{self.context.name} has a pole at {frequency:.4g} Hz, beyond the Nyquist frequency"
                remedy = "Give it a higher rate, or `discretization: zoh`."
                warnings.warn(f"{cause} of {0.5 / period:g} Hz, so its samples will ring. {remedy}", stacklevel=1)

    def initialize(self) -> None:
        """Until its first sample arrives, readers hold the output of the initial states."""
        if not isinstance(self, Continuous):
            states = self.state.reshape(-1, self._order)
            self.value = (states @ self._system(self.context.period).c.T).ravel()

    def output(self, t: float) -> None:
        _apply(self._matrix[self._order :], self._order, self.state, self.signal, self.value, self._has_direct_term)

    def derivative(self, t: float, rate: Any) -> None:
        _apply(self._matrix[: self._order], self._order, self.state, self.signal, rate.state, True)

    def step(self, t: float, dt: float) -> None:
        before = self.state.copy()
        _apply(self._matrix[self._order :], self._order, before, self.signal, self.value, True)
        _apply(self._matrix[: self._order], self._order, before, self.signal, self.state, True)


def _apply(rows: Any, order: int, state: Any, signal: Any, result: Any, reads_signal: bool) -> None:
    """Multiplies some rows of [[a, b], [c, d]] by the states and the inputs of each channel in turn."""
    count, inputs = rows.shape[0], rows.shape[1] - order
    for channel in range(len(state) // order):
        for row in range(count):
            total = 0.0
            for column in range(order):
                total += rows[row, column] * state[channel * order + column]
            for column in range(inputs if reads_signal else 0):
                total += rows[row, order + column] * element(signal, channel * inputs + column)
            result[channel * count + row] = total


def _longest_step(design: Design, system: Any, numbers: SimpleNamespace) -> float:
    try:
        fastest = forms.as_given(design, SimpleNamespace(**vars(numbers), system=system)).fastest_pole
    except ValueError:  # `configure` refuses these numbers
        return math.inf
    return _ANGLE_PER_STEP / fastest if fastest else math.inf


def _is_in_loop_without_delay(builder: Builder) -> bool:
    """Whether a steady clock steps the block, and its samples come back to it within their instant."""

    def sources(name: str) -> list[str]:
        wires = [wire for wire in builder.into(name) if builder.is_live(wire) and not (wire.delay_ns or wire.message)]
        nodes = (builder[wire.source.node] for wire in wires)
        return [one.name for one in nodes if not (one.is_continuous or one.timing.latency_ns or one.timing.task)]

    is_steady = not builder[builder.name].timing.jitter_ns
    return is_steady and builder.name in graphs.reachable(sources, sources(builder.name))
