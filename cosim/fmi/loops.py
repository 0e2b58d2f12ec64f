"""Makes the inputs of FMUs agree with the outputs that feed them, at the start or in a loop."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.authoring.errors import RunError
from cosim.planning import graphs

from .library import FmuError
from .ports import FmuPort
from .session import Session

TOLERANCE = 1e-10
_MOST_NEWTON_STEPS = 30
_ROUNDING = 30 * float(np.finfo(float).eps)  # of a difference of outputs, as a share of their size
_SMALL = 1e-3  # a value below this is held to the tolerance of one of this size


class Coupling(NamedTuple):
    source: Session
    output: FmuPort
    target: Session
    input: FmuPort

    def __str__(self) -> str:
        return f"{self.target.instance.name}.{self.input.variable.name}"

    def pass_on(self) -> None:
        self.input.signal[...] = self.output.signal.reshape(self.input.signal.shape)


@contextmanager
def errors_of(session: Session, time: float = 0.0) -> Iterator[None]:
    """For calls that the engine does not make in that FMU's name."""
    try:
        yield
    except FmuError as error:
        raise RunError(session.instance.name, time, str(error)) from error


def solve_loop(couplings: Sequence[Coupling], evaluate: Callable[[], None], tolerance: float) -> bool:
    """Whether inputs were found that the outputs give back. `evaluate` works out the outputs from the inputs.

    Passing the values round settles a loop that has a break in it. Newton's method settles the others.
    """
    floats = [one for one in couplings if one.input.signal.dtype == float]
    others = [one for one in couplings if one not in floats]

    def gap() -> NDArray[np.float64]:
        return _joined(one.output for one in floats) - _joined(one.input for one in floats)

    def gap_at(values: NDArray[np.float64]) -> NDArray[np.float64]:
        for coupling in floats:
            signal = coupling.input.signal
            signal[...], values = values[: signal.size].reshape(signal.shape), values[signal.size :]
        evaluate()
        return gap()

    evaluate()
    for turn in range(len(couplings) + _MOST_NEWTON_STEPS):
        guess, miss = _joined(one.input for one in floats), gap()
        if not np.isfinite(miss).all():
            return False
        sizes = np.maximum(np.abs(guess), _SMALL)
        is_same = all(one.input.signal.tobytes() == one.output.signal.tobytes() for one in others)
        if is_same and (np.abs(miss) <= tolerance * sizes).all():
            return True
        if turn < len(couplings) or not is_same:
            for coupling in couplings:
                coupling.pass_on()
            evaluate()
            continue
        share = np.sqrt(min(tolerance, 1e-6)) * 0.01
        steps = np.maximum(sizes, np.abs(miss)) * share
        slopes = np.array([gap_at(guess + nudge) - miss for nudge in np.diag(steps)]).T / steps
        if not np.isfinite(slopes).all():
            return False
        gap_at(guess - _least_squares(slopes, miss, _ROUNDING / share))
    return False


def _least_squares(slopes: NDArray[np.float64], miss: NDArray[np.float64], noise: float) -> NDArray[np.float64]:
    """Of a singular matrix, it leaves out the directions whose slope is only `noise`.

    A step along one would lead to values so large that any miss passes. Units alone can make one slope small, so the
    determinant must be small as well.
    """
    if np.linalg.slogdet(slopes)[1] > np.log(noise):
        return np.asarray(np.linalg.solve(slopes, miss), np.float64)
    left, gains, right = np.linalg.svd(slopes)
    kept = gains > noise
    return np.asarray(right[kept].T @ (left[:, kept].T @ miss / gains[kept]))


def _joined(ports: Any) -> NDArray[np.float64]:
    return np.concatenate([np.zeros(0), *(port.signal.ravel() for port in ports)])


def pass_initial_values(couplings: Sequence[Coupling]) -> None:
    """Each input is set after all on which the FMU that feeds it says that its output depends."""
    named = {str(coupling): coupling for coupling in couplings}
    into: dict[Session, list[str]] = {}
    for name, coupling in named.items():
        into.setdefault(coupling.target, []).append(name)
    references = {name: set(coupling.input.variable.references) for name, coupling in named.items()}
    graph = {}
    for name, coupling in named.items():
        dependencies, inputs = coupling.output.variable.initial_dependencies, into.get(coupling.source, [])
        graph[name] = {one for one in inputs if dependencies is None or dependencies & references[one]}
    for names in graphs.strongly_connected(graph):
        _initialize([named[name] for name in names], is_loop=bool(graph[names[0]] & set(names)))


def _initialize(couplings: list[Coupling], is_loop: bool) -> None:
    def get() -> None:
        for coupling in couplings:
            # During initialisation, version 2 gives only outputs; any other variable keeps its start value.
            if coupling.output.variable.causality == "output" or coupling.source.instance.version == 3:
                with errors_of(coupling.source):
                    coupling.source.read([coupling.output])

    def put() -> None:
        for coupling in couplings:
            with errors_of(coupling.target):
                coupling.target.write([coupling.input])

    def evaluate() -> None:
        put()
        get()

    get()
    for coupling in couplings:
        coupling.pass_on()
    first = [coupling.input.signal.copy() for coupling in couplings]
    if is_loop and not solve_loop(couplings, evaluate, TOLERANCE):
        for coupling, value in zip(couplings, first, strict=True):
            coupling.input.signal[...] = value
        cause = f"{', '.join(map(str, couplings))} form a loop for which no consistent initial values were found"
        warnings.warn(f"{cause}; they start from their sources' first outputs", stacklevel=1)
    put()
