"""Hermitian eigenproblems in place, without SciPy's copies and without the interpreter lock."""

import ctypes
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address
from scipy.linalg import eigh_tridiagonal, eigvalsh_tridiagonal

from rydscar.errors import ConvergenceError

MAX_DENSE = 32_000
"""Beyond this order, the workspace of `eigh_in_place` overflows LAPACK's 32-bit sizes."""


def eigh_in_place(matrix: np.ndarray) -> np.ndarray:
    """The eigenvalues, ascending. The eigenvectors overwrite the Fortran-ordered matrix."""
    n, values = len(matrix), np.empty(len(matrix))
    if n and np.iscomplexobj(matrix):
        _call("zheevd", b"V", b"L", n, matrix, n, values, workspaces=(complex, float, np.intc))
    elif n:
        _call("dsyevd", b"V", b"L", n, matrix, n, values, workspaces=(float, np.intc))
    return values


class Tridiagonal:
    """A = Q T Q†, reduced in the memory of the Fortran-ordered matrix A.

    Attributes:
        values: All the eigenvalues, ascending.
    """

    def __init__(self, matrix: np.ndarray) -> None:
        n, self.reflectors = len(matrix), matrix
        self.diagonal, self.beside = np.empty(n), np.empty(max(n - 1, 0))
        self.scales = np.empty(n, matrix.dtype)
        self.values = np.empty(0)
        if n:
            outputs = self.diagonal, self.beside, self.scales
            name = "zhetrd" if np.iscomplexobj(matrix) else "dsytrd"
            _call(name, b"L", n, matrix, n, *outputs, workspaces=(matrix.dtype,))
            self.values = eigvalsh_tridiagonal(self.diagonal, self.beside, lapack_driver="sterf")

    def vectors(self, start: int, stop: int) -> np.ndarray:
        """The eigenvectors of values[start:stop], as columns."""
        n, kind = len(self.values), self.reflectors.dtype
        if start == stop:
            return np.empty((n, 0), kind)
        chosen = {"select": "i", "select_range": (start, stop - 1), "lapack_driver": "stebz"}
        vectors = np.asfortranarray(eigh_tridiagonal(self.diagonal, self.beside, **chosen)[1], kind)
        name = "zunmtr" if np.iscomplexobj(vectors) else "dormtr"
        product = n, stop - start, self.reflectors, n, self.scales, vectors, n
        _call(name, b"L", b"L", b"N", *product, workspaces=(kind,))
        return vectors


def _call(name: str, *arguments: Any, workspaces: tuple[Any, ...]) -> None:
    """Ask a routine how much workspace it wants, then run it."""
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    count = len(arguments) + 2 * len(workspaces) + 1
    routine = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(address)
    status = np.zeros(1, np.intc)
    wanted = [np.zeros(1, kind) for kind in workspaces]
    routine(*map(_pointer, (*arguments, *(x for w in wanted for x in (w, -1)), status)))
    # OpenBLAS asks for too little to apply its reflectors in blocks.
    spare = 256 * max(argument for argument in arguments if isinstance(argument, int)) + 8192
    spaces = [np.empty(int(w[0].real) + spare, w.dtype) for w in wanted]
    routine(*map(_pointer, (*arguments, *(x for w in spaces for x in (w, len(w))), status)))
    if status[0]:
        raise ConvergenceError(f"LAPACK's {name} failed with status {status[0]}.")


def _pointer(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        assert argument.flags.f_contiguous
        return argument.ctypes.data
    return ctypes.byref(ctypes.c_int(argument)) if isinstance(argument, int) else argument
