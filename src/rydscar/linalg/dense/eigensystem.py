"""All the levels of a sector, by dense diagonalisation in memory or streamed through a file."""

import numpy as np
import scipy.sparse as sp

from rydscar.hilbert.basis import Basis
from rydscar.hilbert.matrix import frame_matrix
from rydscar.linalg.dense.eigenvectors import (
    ChiralVectors,
    Eigenvectors,
    PlainVectors,
    adjoint_times,
    paired_energies,
)
from rydscar.linalg.dense.lapack import eigh
from rydscar.linalg.dense.streaming import streamed_eigh
from rydscar.linalg.dense.tridiagonal import Tridiagonal, lazy_matrix
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import is_chiral
from rydscar.runtime import progress
from rydscar.runtime.checkpoint import Checkpoint, Place
from rydscar.spectra import costs

# Squaring costs a singular value σ a relative accuracy of (σ_max/σ)², so the small ones are redone.
_REDONE_BELOW = 0.01
_ZERO_BELOW = 1e-12


def all_levels(
    hamiltonian: Operator, basis: Basis, vectors: bool, method: str | None, place: Place
) -> tuple[np.ndarray, Eigenvectors | None, str]:
    """The energies, the vectors if they are wanted, and the name of the method that was used."""
    problem = hamiltonian, basis.sector, vectors, method
    with Checkpoint(place, "spectrum", hamiltonian, basis.sector) as checkpoint:
        costs.whole_spectrum(*problem, checkpoint).require()
        matrix = frame_matrix(hamiltonian, basis)
        cost = costs.whole_spectrum(*problem, checkpoint, matrix.dtype.itemsize)
        cost.require()
        checkpoint.require_disk(cost.disk, cost.work)
        if is_chiral(hamiltonian):
            coupling, small_first = chiral_coupling(matrix, basis)
            if vectors:
                pairs = _chiral_vectors(coupling, small_first, cost.method, checkpoint)
                return pairs.energies, pairs, f"{cost.method}, chiral halves"
            return _chiral_energies(coupling, checkpoint), None, f"{cost.method}, chiral halves"
        if vectors:
            energies, found = _eigh(matrix, cost.method, checkpoint)
            return energies, PlainVectors(found), cost.method
        return Tridiagonal(matrix, checkpoint).values, None, cost.method


def chiral_coupling(matrix: sp.csr_array, basis: Basis) -> tuple[sp.csr_array, bool]:
    """The block from the smaller parity half to the larger, and whether the smaller is first."""
    even, odd = basis.halves
    small_first = 2 * even.stop <= len(basis)
    return matrix[odd, even] if small_first else matrix[even, odd], small_first


def _eigh(
    matrix: sp.csr_array, method: str, checkpoint: Checkpoint
) -> tuple[np.ndarray, np.ndarray]:
    if method == "streamed":
        return streamed_eigh(matrix, checkpoint)
    with progress.task(f"Diagonalising a matrix of order {matrix.shape[0]:,}"):
        return eigh(matrix.toarray(order="F"))


def _chiral_energies(coupling: sp.csr_array, checkpoint: Checkpoint) -> np.ndarray:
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
    return paired_energies(_with_exact_zeros(sigmas), sum(coupling.shape))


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
        shares = adjoint_times(right, adjoint_times(coupling, left)) / sigmas[:, None] ** 2
        left, triangle = np.linalg.qr(left - coupling @ (right @ shares))
        left *= np.sign(triangle.diagonal().real)
    return np.roll(left, n_null, axis=1)
