"""A traced formula, evaluated from its tape for other numbers, gives what NumPy gives for those."""

import numpy as np
import pytest

from cosim.fmu_export.algebra import eigenvalues
from cosim.fmu_export.tape import Given, Tape
from cosim.fmu_export.traced import Traced

MATRIX = np.array([[1.0, 2, 0], [0, -1, 3], [2, 0.5, 1]])
FIRST, OTHER = np.array([0.3, -1.2, 2.0]), np.array([-0.7, 0.4, 1.1])


def traced(formula):
    tape = Tape()
    nodes = [tape.add(Given("x", element), (), value, tape.bit("x")) for element, value in enumerate(FIRST)]
    return tape, formula(Traced(tape, FIRST.copy(), np.array(nodes)))


def through_a_view(x):
    x[1:][0] = x[0] * x[2]
    x *= 2
    first = x[0]
    first += 1
    return x


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: 2 / x - x**2 + abs(x),
        lambda x: MATRIX @ x + x @ MATRIX + x @ x,
        lambda x: (MATRIX.T * x) @ MATRIX,
        lambda x: MATRIX @ np.diag(x),
        lambda x: x / np.hypot.reduce(x, keepdims=True) + np.linalg.norm(x),
        lambda x: np.where(x > 0, x, 5.0).sum() + x.max() - np.clip(x, -0.5, 0.5),
        lambda x: np.concatenate([np.repeat(x, 2), [1.0]]).reshape(7, 1).T,
        lambda x: np.sum(np.stack([x, x * x]), axis=1) + (x > 1.5).any() * 1.0,
        lambda x: np.cross(MATRIX, x) + np.cross(x, (1.0, x[0], 2.0)),
        lambda x: np.linalg.inv(MATRIX + np.diag(x)) * np.linalg.det(MATRIX * x),
        lambda x: np.linalg.eigvalsh((MATRIX * x) @ MATRIX.T),
        through_a_view,
    ],
)
def test_a_formula_is_followed(formula):
    tape, result = traced(formula)
    values = np.array(tape.evaluate({"x": OTHER}, {}))
    assert not tape.reasons and not tape.guards
    assert result.value == pytest.approx(formula(FIRST.copy()), rel=1e-15)
    assert np.where(result.nodes > 1, values[result.nodes], result.value) == pytest.approx(
        formula(OTHER.copy()), rel=1e-14
    )


@pytest.mark.parametrize(
    "use",
    [
        lambda x: float(x[0]),
        lambda x: int(x[2]),
        lambda x: round(x[0]),
        lambda x: f"{x[0]:g}",
        lambda x: {x[0]: 1},
        lambda x: x.tolist(),
        lambda x: np.sort(x),
        lambda x: np.floor(x),
        lambda x: np.linalg.inv(np.diag(x[:2])),
        lambda x: np.zeros(3).__setitem__(..., x),
        lambda x: MATRIX[x > 0],
        lambda x: np.add(x, 1, out=np.zeros(3)),
    ],
)
def test_a_use_that_is_not_followed_pins(use):
    assert "x" in traced(use)[0].reasons


@pytest.mark.parametrize(
    "moments", [(1, 1, 1), (1, 1, 2), (0, 1, 1), (-3, 1e-9, 1), (1, 1 + 1e-9, 1 + 2e-9), (2, 5, 6)]
)
def test_eigenvalues_are_right_to_rounding_even_where_they_coincide(moments):
    for axes in (np.eye(3), *np.linalg.qr(np.random.default_rng(2).normal(size=(30, 3, 3))).Q):
        assert eigenvalues(axes * moments @ axes.T) == pytest.approx(moments, abs=1e-14)


def test_a_decision_becomes_a_guard():
    tape, _ = traced(lambda x: max(x[0], x[1]))
    ((node, place),) = tape.guards
    assert (tape.nodes[node].value, tape.evaluate({"x": OTHER}, {})[node]) == (False, True)
    assert "test_tracing.py" in place
