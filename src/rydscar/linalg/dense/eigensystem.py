"""All the levels of a matrix, by dense diagonalisation in memory or streamed through a file.

A chiral matrix needs only the singular values of its off-diagonal block (Golub and Kahan, SIAM J.
Numer. Anal. 2, 205, 1965).
"""

from typing import Protocol

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import adjoint_times
from rydscar.linalg.dense.eigenvectors import ChiralVectors, Eigenvectors, PlainVectors
from rydscar.linalg.dense.lapack import eigh
from rydscar.linalg.dense.streaming import streamed_eigh
from rydscar.linalg.dense.tridiagonal import Tridiagonal, lazy_matrix
from rydscar.runtime import progress
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.threads import blas_threads

# Squaring costs a singular value σ a relative accuracy of (σ_max/σ)², so the small ones are redone.
_REDONE_BELOW = 0.01
_ZERO_BELOW = 1e-12


class StoredMatrix(Protocol):
    """What LAPACK needs of a `SparseMap`, whose module is built on this folder."""

    matrix: sp.csr_array
    size: int
    parity_blocks: tuple[slice, slice]
    is_chiral: bool


def all_levels(
    matrix: StoredMatrix, *, vectors: bool, method: str, checkpoint: Checkpoint
) -> tuple[np.ndarray, Eigenvectors | None]:
    """The ascending energies, and the vectors if they are wanted. The method may be "streamed"."""
    if not matrix.is_chiral:
        if not vectors:
            return Tridiagonal(matrix.matrix, checkpoint).values, None
        energies, found = _eigh(matrix.matrix, method, checkpoint)
        return energies, PlainVectors(found)
    even, odd = matrix.parity_blocks
    small_first = 2 * even.stop <= matrix.size
    coupling = matrix.matrix[odd, even] if small_first else matrix.matrix[even, odd]
    pairs = _chiral_vectors(coupling, small_first, method, checkpoint) if vectors else None
    sigmas = pairs.sigmas if pairs else _singular_values(coupling, checkpoint)
    positive = sigmas[sigmas > 0]
    return np.r_[-positive[::-1], np.zeros(matrix.size - 2 * len(positive)), positive], pairs


def _eigh(
    matrix: sp.csr_array, method: str, checkpoint: Checkpoint
) -> tuple[np.ndarray, np.ndarray]:
    if method == "streamed":
        return streamed_eigh(matrix, checkpoint)
    with progress.task(f"Diagonalising a matrix of order {matrix.shape[0]:,}"):
        return eigh(matrix.toarray(order="F"))


def _singular_values(coupling: sp.csr_array, checkpoint: Checkpoint) -> np.ndarray:
    """H = [[0, C†], [C, 0]] has the levels ±σ, and σ² are those of the half-sized C†C."""
    reduced = Tridiagonal(sp.csr_array(coupling.conj().T @ coupling), checkpoint)
    sigmas, redone = _roots(reduced.values)
    if redone:
        least, end = lazy_matrix(len(sigmas), coupling.dtype), 0
        for block in reduced.blocks(lambda span: least[:, span], 0, redone):
            start, end = end, end + block.shape[1]
            least[:, start:end] = block
        del reduced
        fresh = np.linalg.svd(coupling @ least[:, :end], compute_uv=False)
        sigmas[: len(fresh)] = fresh[::-1]
    return _with_exact_zeros(sigmas)


def _chiral_vectors(
    coupling: sp.csr_array, small_first: bool, method: str, checkpoint: Checkpoint
) -> ChiralVectors:
    squares, right = _eigh(sp.csr_array(coupling.conj().T @ coupling), method, checkpoint)
    sigmas, redone = _roots(squares)
    left = np.empty((coupling.shape[0], 0), right.dtype)
    with progress.task("Refining the levels near zero"):
        if redone:
            left, fresh, rotation = np.linalg.svd(coupling @ right[:, :redone], full_matrices=False)
            right[:, :redone] = right[:, :redone] @ rotation[::-1].conj().T
            sigmas[:redone] = fresh[::-1]
            sigmas = _with_exact_zeros(sigmas)
            left = left[:, : np.count_nonzero(sigmas[:redone])][:, ::-1]
        left = _completed(left, coupling, right[:, redone:], sigmas[redone:])
    return ChiralVectors(coupling, small_first, sigmas, right, left)


def _roots(squares: np.ndarray) -> tuple[np.ndarray, int]:
    """σ, and how many of them are too small to be taken from σ²."""
    sigmas = np.sqrt(np.maximum(squares, 0))
    return sigmas, int(np.count_nonzero(sigmas <= _REDONE_BELOW * sigmas.max(initial=0)))


def _with_exact_zeros(sigmas: np.ndarray) -> np.ndarray:
    return np.sort(np.where(sigmas > _ZERO_BELOW * sigmas.max(initial=0), sigmas, 0))


def _completed(
    known: np.ndarray, coupling: sp.csr_array, right: np.ndarray, sigmas: np.ndarray
) -> np.ndarray:
    """The null space of C†, then `known`: an orthonormal basis of all that the Cv/σ leave over."""
    n_null = len(known) - len(sigmas) - known.shape[1]
    left = np.c_[known, np.random.default_rng(0).standard_normal((len(known), n_null))]
    for _ in range(2 if left.size else 0):
        components = adjoint_times(right, adjoint_times(coupling, left)) / sigmas[:, None] ** 2
        left -= coupling @ (right @ components)
        with blas_threads(most=1):  # Threads only slow so thin a matrix down.
            left, triangle = np.linalg.qr(left)
        left *= np.sign(triangle.diagonal().real)
    return np.roll(left, n_null, axis=1)
