"""LAPACK and BLAS in place, without SciPy's copies and without the interpreter lock.

`eigh` is Householder reduction, and then divide and conquer (Gu and Eisenstat, SIAM J. Matrix Anal.
Appl. 16, 172, 1995).
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from rydscar.errors import ConvergenceError
from rydscar.runtime.cost import Cost
from rydscar.runtime.threads import blas_threads, map_threads, spans, thread_count

_REDUCED_AT_ONCE = 48
_APPLIED_AT_ONCE = 256
_SHARED_ABOVE = 5_000_000  # Products, for each thread that sums a series.


def eigh(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ascending eigenvalues and their vectors, destroying the Fortran-ordered matrix.

    These are the three stages of `syevd`, whose own last stage takes twice as long.
    """
    n, kind = len(matrix), matrix.dtype
    Cost("dense", 0, 0, order=n).require()  # Should a plan have left it out.
    values, beside, scales = np.empty(n), np.zeros(n), np.zeros(n, kind)
    if not n:
        return values, matrix
    done = 0
    while done < n:  # In steps, between which BLAS can give way to another job.
        done = reduce_panel(matrix, beside, scales, done)
    values[:] = matrix.diagonal().real
    vectors = np.empty((n, n), order="F")
    _divide_and_conquer(values, beside, vectors)
    return values, Reflectors(matrix, scales).rotate(vectors.astype(kind, copy=False))


def reduce_panel(matrix: np.ndarray, beside: np.ndarray, scales: np.ndarray, first: int) -> int:
    """One step of LAPACK's blocked tridiagonal reduction. Returns the first column that is left."""
    rest = matrix[first:, first:]
    size, width = len(rest), min(_REDUCED_AT_ONCE, len(rest))
    update = np.zeros((size, width), rest.dtype, order="F")
    panel, rank_2k = ("zlatrd", "zher2k") if np.iscomplexobj(rest) else ("dlatrd", "dsyr2k")
    call("lapack", panel, b"L", size, width, rest, beside[first:], scales[first:], update)
    if width < size:
        terms = -np.ones(1, rest.dtype), rest[width:, :width], update[width:], np.ones(1)
        call("blas", rank_2k, b"L", b"N", size - width, width, *terms, rest[width:, width:])
    return first + width


class Reflectors:
    """The Q of a tridiagonal reduction A = Q T Q†, as a product of blocks 1 − V S V†."""

    def __init__(self, reduced: np.ndarray, scales: np.ndarray) -> None:
        self.blocks = []
        for first in range(0, len(reduced) - 1, _APPLIED_AT_ONCE):
            panel = reduced[first + 1 :, first:-1][:, :_APPLIED_AT_ONCE]
            triangle = np.zeros((panel.shape[1],) * 2, panel.dtype, order="F")
            problem = *panel.shape, panel, scales[first:], triangle
            call("lapack", _named("larft", panel), b"F", b"C", *problem)
            self.blocks.append((panel, triangle))

    def rotate(self, vectors: np.ndarray) -> np.ndarray:
        """Q @ vectors, in place."""
        count = vectors.shape[1]
        scratch = np.empty((count, _APPLIED_AT_ONCE), vectors.dtype, order="F")
        for panel, triangle in reversed(self.blocks):
            problem = len(panel), count, len(triangle), panel, triangle, vectors[-len(panel) :]
            call("lapack", _named("larfb", panel), b"L", b"N", b"F", b"C", *problem, scratch)
        return vectors


def pivoted_cholesky(matrix: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """L and p with matrix[p][:, p] ≈ LL†, where L ends before the first pivot below a tolerance."""
    n, factor = len(matrix), np.asfortranarray(matrix)
    pivots, rank, status = (np.zeros(size, _integer()) for size in (n, 1, 1))
    if factor.diagonal().real.max() > tolerance:  # LAPACK would keep the first pivot in any case.
        problem = n, factor, pivots, rank, np.array([tolerance]), np.empty(2 * n), status
        call("lapack", _named("pstrf", factor), b"L", *problem)
    return np.tril(factor[:, : rank[0]]), pivots - 1 if rank[0] else np.arange(n)


def solve_lower(triangle: np.ndarray, right: np.ndarray, *, adjoint: bool = False) -> np.ndarray:
    """L⁻¹ right, or L⁻† right."""
    kind = np.result_type(triangle, right)
    solution = np.array(right, kind, order="F")
    if solution.size:
        problem = *right.shape, np.ones(1, kind), np.asfortranarray(triangle, kind), solution
        call(
            "blas", _named("trsm", solution), b"L", b"L", b"C" if adjoint else b"N", b"N", *problem
        )
    return solution


def add_terms(terms: np.ndarray, series: np.ndarray, totals: np.ndarray, kept: float) -> None:
    """totals[k] = kept · totals[k] + Σ series[n, k] terms[n], for real series."""
    # Series that have ended need no more work, once their totals are set.
    active = np.flatnonzero(series.any(axis=0) | (kept != 1))
    if not len(active) or not totals[0].size:
        return
    own = slice(active[0], active[-1] + 1)
    columns, sums = (each.reshape(len(each), -1).view(float).T for each in (terms, totals[own]))
    factors, one, beta = np.asfortranarray(series[:, own]), np.ones(1), np.array([kept])

    def add(span: range) -> None:
        rows = slice(span.start, span.stop)
        problem = len(span), *factors.shape[::-1], one, columns[rows], factors, beta, sums[rows]
        call("blas", "dgemm", b"N", b"N", *problem)

    size = max(-(-len(sums) // thread_count()), _SHARED_ABOVE // factors.size + 1)
    map_threads(add, spans(0, len(sums), size), None)


def _named(routine: str, matrix: np.ndarray) -> str:
    return ("z" if np.iscomplexobj(matrix) else "d") + routine


def call(library: str, name: str, *arguments: Any) -> None:
    """Run a routine of "blas" or "lapack". A matrix stands for itself and its leading dimension."""
    pointers = [pointer for argument in arguments for pointer in _pointers(argument)]
    with blas_threads():
        _routine(library, name, len(pointers))(*pointers)


def _divide_and_conquer(values: np.ndarray, beside: np.ndarray, vectors: np.ndarray) -> None:
    """Diagonalise a tridiagonal matrix in place, with the workspaces that `dstedc` documents."""
    n, status = len(values), np.zeros(1, _integer())
    reals, integers = np.empty(1 + 4 * n + n**2), np.empty(3 + 5 * n, _integer())
    workspaces = reals, len(reals), integers, len(integers)
    call("lapack", "dstedc", b"I", n, values, beside, vectors, *workspaces, status)
    if status[0]:
        raise ConvergenceError(f"LAPACK's dstedc failed with status {status[0]}.")


@cache
def _integer() -> type[ctypes.c_int32 | ctypes.c_int64]:
    """The integer of SciPy's BLAS and LAPACK, which has 64 bits in some builds since 1.18.

    LAPACK is asked for its version, and either fills eight bytes with each part or four.
    """
    version = np.full((3, 2), -1, np.int32)
    _routine("lapack", "ilaver", 3)(*(part.ctypes.data for part in version))
    return ctypes.c_int32 if version[0, 1] == -1 else ctypes.c_int64


@cache
def _routine(library: str, name: str, count: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(address)


def _pointers(argument: Any) -> list[Any]:
    if isinstance(argument, int):
        return [ctypes.byref(_integer()(argument))]
    if not isinstance(argument, np.ndarray):
        return [argument]
    assert len(argument) <= 1 or argument.strides[0] == argument.itemsize
    if argument.ndim == 1:
        return [argument.ctypes.data]
    leading = max(argument.strides[1] // argument.itemsize, len(argument), 1)
    return [argument.ctypes.data, *_pointers(leading)]
