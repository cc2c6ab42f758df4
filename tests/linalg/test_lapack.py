"""Direct calls of LAPACK and BLAS, with integers of either width."""

import ctypes
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

from rydscar.linalg.dense import lapack
from rydscar.linalg.dense.streaming import streamed_eigh
from rydscar.runtime.checkpoint import Checkpoint


@pytest.fixture
def wide_integers(monkeypatch):
    """NumPy's wheels hold an OpenBLAS with 64-bit integers, which here stands in for SciPy's."""
    paths = list(Path(np.__file__).parents[1].glob("numpy.libs/*openblas64_*"))
    if not paths:
        pytest.skip("this NumPy brings no 64-bit OpenBLAS")
    library, prefix = ctypes.CDLL(paths[0]), "scipy_" * ("scipy" in paths[0].name)

    def address(module, name):
        return ctypes.cast(library[f"{prefix}{name}_64_"], ctypes.c_void_p).value

    def forget():
        lapack._routine.cache_clear()
        lapack._integer.cache_clear()

    monkeypatch.setattr(lapack, "get_cython_function_address", address)
    forget()
    yield
    forget()


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_a_library_with_64_bit_integers(wide_integers, imaginary):
    parts = np.random.default_rng(0).standard_normal((2, 70, 70))
    matrix = parts[0] + imaginary * parts[1]
    matrix += matrix.conj().T
    assert lapack._integer() is ctypes.c_int64
    for values, vectors in (
        lapack.eigh(matrix.copy(order="F")),
        streamed_eigh(sp.csr_array(matrix), Checkpoint(None, "")),
    ):
        np.testing.assert_allclose(values, np.linalg.eigvalsh(matrix), atol=1e-11)
        np.testing.assert_allclose(matrix @ vectors, vectors * values, atol=1e-10)
