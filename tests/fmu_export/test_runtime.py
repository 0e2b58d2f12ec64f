"""The linear algebra that a built FMU brings in the place of BLAS and LAPACK agrees with NumPy's."""

import ctypes
import shutil

import numpy as np
import pytest

from cosim.ccode.compiler import compile_library
from cosim.native.standalone.objects import RUNTIME

GENERATOR = np.random.default_rng(3)
SQUARE, WIDE = np.asfortranarray(GENERATOR.normal(size=(4, 4))), np.asfortranarray(GENERATOR.normal(size=(4, 6)))
ONE, ZERO = np.ones(1), np.zeros(1)


@pytest.fixture(scope="module")
def call(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    folder = tmp_path_factory.mktemp("runtime")
    (folder / "runtime.c").write_text(RUNTIME.read_text().replace('"hidden"', '"default"'))
    compile_library(["runtime.c"], folder, folder / "runtime.so", "the sources")
    library, kinds = ctypes.CDLL(str(folder / "runtime.so")), {bytes: ctypes.c_char, int: ctypes.c_ssize_t}
    return lambda name, *given: library[name](
        *(kinds[type(one)](one) if type(one) in kinds else one.ctypes for one in (b"d", *given))
    )


def test_products(call):
    product, row = np.empty((6, 4), order="F"), np.empty(4)
    call("numba_xxgemm", b"t", b"n", 6, 4, 4, ONE, WIDE, 4, SQUARE, 4, ZERO, product, 6)
    call("numba_xxgemv", b"n", 4, 6, ONE, WIDE, 4, np.arange(6.0), ZERO, row)
    assert product == pytest.approx(WIDE.T @ SQUARE, abs=1e-14)
    assert row == pytest.approx(WIDE @ np.arange(6.0), abs=1e-14)


def test_solving_and_inverting(call):
    factors, solution, pivots = SQUARE.copy("F"), WIDE.copy("F"), np.empty(4, np.intc)
    assert call("numba_xgesv", 4, 6, factors, 4, pivots, solution, 4) == 0
    assert call("numba_ez_xxgetri", 4, factors, 4, pivots) == 0
    assert solution == pytest.approx(np.linalg.solve(SQUARE, WIDE), rel=1e-12)
    assert factors == pytest.approx(np.linalg.inv(SQUARE), rel=1e-12)
    assert call("numba_xxgetrf", 4, 4, np.ones((4, 4)), 4, pivots) == 2
