"""LAPACK and BLAS in place, without SciPy's copies and without the interpreter lock."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from rydscar.errors import ConvergenceError

MAX_DENSE = 32_000
"""Beyond this order, the workspace of `eigh_in_place` overflows LAPACK's 32-bit sizes."""


def eigh_in_place(matrix: np.ndarray) -> np.ndarray:
    """The eigenvalues, ascending. The eigenvectors overwrite the Fortran-ordered matrix."""
    values = np.empty(len(matrix))
    problem = b"V", b"L", len(matrix), matrix, values
    if len(matrix) and np.iscomplexobj(matrix):
        _with_workspaces("zheevd", *problem, kinds=(complex, float, np.intc))
    elif len(matrix):
        _with_workspaces("dsyevd", *problem, kinds=(float, np.intc))
    return values


def call(library: str, name: str, *arguments: Any) -> None:
    """Run a routine of "blas" or "lapack". A matrix stands for itself and its leading dimension."""
    pointers = [pointer for argument in arguments for pointer in _pointers(argument)]
    _routine(library, name, len(pointers))(*pointers)


def _with_workspaces(name: str, *arguments: Any, kinds: tuple[Any, ...]) -> None:
    """Ask a routine how much workspace it wants, then run it."""
    status = np.zeros(1, np.intc)
    wanted = [np.zeros(1, kind) for kind in kinds]
    call("lapack", name, *arguments, *(x for w in wanted for x in (w, -1)), status)
    # OpenBLAS asks for too little to apply its reflectors in blocks.
    spare = 256 * max(argument for argument in arguments if isinstance(argument, int)) + 8192
    spaces = [np.empty(int(w[0].real) + spare, w.dtype) for w in wanted]
    call("lapack", name, *arguments, *(x for w in spaces for x in (w, len(w))), status)
    if status[0]:
        raise ConvergenceError(f"LAPACK's {name} failed with status {status[0]}.")


@cache
def _routine(library: str, name: str, count: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(address)


def _pointers(argument: Any) -> list[Any]:
    if isinstance(argument, int):
        return [ctypes.byref(ctypes.c_int(argument))]
    if not isinstance(argument, np.ndarray):
        return [argument]
    assert len(argument) <= 1 or argument.strides[0] == argument.itemsize
    if argument.ndim == 1:
        return [argument.ctypes.data]
    leading = max(argument.strides[1] // argument.itemsize, len(argument), 1)
    return [argument.ctypes.data, *_pointers(leading)]
