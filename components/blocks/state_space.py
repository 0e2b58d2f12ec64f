"""Linear systems as matrices: from coefficients, from a filter's frequencies or from a library's object."""

import math
from typing import Any, NamedTuple

import numpy as np

from cosim.astro.tables import Array

MOST_STATES = 1000


class StateSpace(NamedTuple):
    """dx/dt = a x + b u, or x[k+1] = a x[k] + b u[k] in discrete time, and y = c x + d u."""

    a: Array
    b: Array
    c: Array
    d: Array

    @property
    def matrix(self) -> Array:
        """[[a, b], [c, d]]"""
        return np.block([[self.a, self.b], [self.c, self.d]])

    @property
    def fastest_pole(self) -> float:
        """Its size in rad/s, for a system in continuous time."""
        return float(np.abs(np.linalg.eigvals(self.a)).max())


def from_coefficients(numerator: Array, denominator: Array, scale: float = 1.0) -> StateSpace:
    """The observable canonical form, highest power first. Its first state is the output without the direct term.

    Each further state is divided by one more factor `scale`, a typical frequency, so that all are of like size.
    """
    numerator, order = np.trim_zeros(numerator, "f"), len(denominator) - 1
    if denominator[0] == 0:
        raise ValueError("the denominator starts with 0. Begin with the coefficient of the highest power.")
    if len(numerator) > order + 1:
        cause = f"it is improper: the numerator has the degree {len(numerator) - 1}, and the denominator {order}"
        raise ValueError(f"{cause}. Add poles, as in s / (0.01 s + 1) for a derivative, or z for each sample ahead.")
    padded = np.concatenate([np.zeros(order + 1 - len(numerator)), numerator]) / denominator[0]
    poles, powers = denominator[1:] / denominator[0], scale ** np.arange(order)
    a = scale * np.eye(order, k=1)
    a[:, :1] = -(poles / powers)[:, None]
    return StateSpace(a, ((padded[1:] - padded[0] * poles) / powers)[:, None], np.eye(1, order), padded[:1, None])


def typical_frequency(denominator: Array) -> float:
    """The geometric mean of the sizes of the roots that are not zero."""
    trimmed = np.trim_zeros(denominator)
    return float(abs(trimmed[-1] / trimmed[0]) ** (1 / (len(trimmed) - 1))) if len(trimmed) > 1 else 1.0


def _section(frequency: float, damping: float, low: float, band: float, high: float) -> StateSpace:
    """(high s² + band 2ζω s + low ω²) / (s² + 2ζω s + ω²). At rest its states do not depend on ω, which may change."""
    a = frequency * np.array([[0.0, 1.0], [-1.0, -2 * damping]])
    c = np.array([[low - high, 2 * damping * (band - high)]])
    return StateSpace(a, np.array([[0.0], [frequency]]), c, np.array([[high]]))


def notch(frequency: float, damping: float, depth: float) -> StateSpace:
    """(s² + 2 depth ζω s + ω²) / (s² + 2ζω s + ω²), with ω in rad/s."""
    return _section(frequency, damping, 1.0, depth, 1.0)


def butterworth(frequency: float, order: int, is_high_pass: bool, damping: float = 0.0) -> StateSpace:
    """A chain of sections with the corner `frequency` in rad/s. A `damping` takes the place of Butterworth's."""
    high = float(is_high_pass)
    dampings = [damping or math.sin(math.pi * (2 * pair + 1) / (2 * order)) for pair in range(order // 2)]
    sections = [_section(frequency, one, 1 - high, 0.0, high) for one in reversed(dampings)]
    if order % 2:
        sections.insert(0, StateSpace(*(np.array([[one]]) for one in (-frequency, frequency, 1 - 2 * high, high))))
    chain = sections[0]
    for section in sections[1:]:
        a = np.block([[chain.a, np.zeros((len(chain.a), 2))], [section.b @ chain.c, section.a]])
        b, c = np.vstack([chain.b, section.b @ chain.d]), np.hstack([section.d @ chain.c, section.c])
        chain = StateSpace(a, b, c, section.d @ chain.d)
    return chain


def tustin(system: StateSpace, step: float) -> StateSpace:
    """The bilinear transform, s = (2 / step) (z − 1) / (z + 1). At rest its states are the continuous ones."""
    identity = np.eye(len(system.a))
    if np.any(np.abs(np.linalg.eigvals(system.a) * step / 2 - 1) < 1e-12):
        raise ValueError("Tustin's method maps a pole at 2 / period to infinity. Give another rate, or use zoh.")
    inverse = np.linalg.inv(identity - system.a * step / 2)
    b = inverse @ system.b * step
    return StateSpace(inverse @ (identity + system.a * step / 2), b, system.c @ inverse, system.d + system.c @ b / 2)


def zero_order_hold(system: StateSpace, step: float) -> StateSpace:
    """Exact at the ticks for an input that is held between them."""
    from scipy.linalg import expm

    states, inputs = system.b.shape
    with np.errstate(all="ignore"):
        both = expm(step * np.block([[system.a, system.b], [np.zeros((inputs, states + inputs))]]))
    if not np.isfinite(both).all():
        raise ValueError("it grows beyond all numbers within one period. Check its poles.")
    return StateSpace(both[:states, :states], both[:states, states:], system.c, system.d)


def states_at_rest(system: StateSpace, outputs: Array, is_discrete: bool) -> Array:
    """The states in which a constant input keeps each column of `outputs`."""
    states, matrix = len(system.a), system.matrix
    matrix[:states, :states] -= is_discrete * np.eye(states)
    matrix[:states] /= np.maximum(np.abs(matrix[:states]).max(axis=1, keepdims=True), 1e-300)
    wanted = np.vstack([np.zeros((states, outputs.shape[1])), outputs])
    found = np.linalg.lstsq(matrix, wanted, rcond=None)[0]
    if np.abs(matrix @ found - wanted).max() > 1e-6 * np.abs(outputs).max():
        raise ValueError("no constant input keeps the system at that output. Give its `state`, or remove this key.")
    return np.array(found[:states])


class Model(NamedTuple):
    """What a library's object stands for. `period` is 0 in continuous time, and None where it is discrete but open."""

    system: StateSpace
    period: float | None


def read_model(given: Any) -> Model:
    """From a transfer function or a state-space system of python-control or SciPy, or SciPy's zeros and poles."""
    if all(hasattr(given, name) for name in "ABCD"):
        system = StateSpace(*(np.atleast_2d(getattr(given, name)) for name in "ABCD"))
    elif hasattr(given, "to_tf") and not hasattr(given, "den"):
        return read_model(given.to_tf())
    elif hasattr(given, "den") and hasattr(given, "num"):
        system = _from_fractions(given)
    else:
        advice = "In a file, give `numerator` and `denominator`, or `a`, `b`, `c` and `d`."
        raise ValueError(f"it must be a transfer function or a state-space object of python-control or SciPy. {advice}")
    if any(np.iscomplexobj(one) or not np.isfinite(one).all() for one in system):
        raise ValueError("its coefficients must be real and finite.")
    return Model(StateSpace(*(np.array(one, float) for one in system)), period_of(given))


def period_of(given: Any) -> float | None:
    period = getattr(given, "dt", None)
    return None if period is True else float(period or 0)


def _from_fractions(given: Any) -> StateSpace:
    """Each entry of a matrix of transfer functions gets states of its own."""
    from scipy.linalg import block_diag

    if not hasattr(given, "ninputs"):  # SciPy's have one input, and one denominator for all outputs
        fractions = [[(row, given.den)] for row in np.atleast_2d(given.num)]
    else:
        fractions = [list(zip(*row, strict=True)) for row in zip(given.num, given.den, strict=True)]
    outputs, inputs = np.eye(len(fractions)), np.eye(len(fractions[0]))
    a, b, c, d = [], [], [], np.zeros((len(outputs), len(inputs)))
    for row, column in np.ndindex(d.shape):
        numerator, denominator = map(np.asarray, fractions[row][column])
        if np.iscomplexobj(numerator) or np.iscomplexobj(denominator):
            raise ValueError("its coefficients must be real. Give complex poles and zeros in conjugate pairs.")
        entry = from_coefficients(numerator, denominator, typical_frequency(denominator) if not given.dt else 1.0)
        a.append(entry.a)
        b.append(entry.b * inputs[column])
        c.append(outputs[:, [row]] * entry.c)
        d[row, column] = entry.d.item()
    return StateSpace(block_diag(*a), np.vstack(b), np.hstack(c), d)
