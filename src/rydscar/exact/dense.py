"""All the levels of a sector, by dense diagonalisation."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import qr, svd

from rydscar.errors import TooLargeError
from rydscar.exact.basis import Basis, require_listable
from rydscar.exact.eigenvectors import ChiralVectors, Eigenvectors, PlainVectors, adjoint_times
from rydscar.exact.lapack import MAX_DENSE, Tridiagonal, eigh_in_place
from rydscar.exact.matrix import frame_matrix
from rydscar.lattices.sector import Sector
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import is_chiral
from rydscar.runtime import memory, progress

# Squaring costs a singular value σ a relative accuracy of (σ_max/σ)², so the small ones are redone.
_REDONE_BELOW = 0.01
_ZERO_BELOW = 1e-12


def all_levels(
    hamiltonian: Operator, basis: Basis, vectors: bool
) -> tuple[np.ndarray, Eigenvectors | None]:
    require_dense(hamiltonian, basis.sector, vectors)
    matrix = frame_matrix(hamiltonian, basis)
    require_dense(hamiltonian, basis.sector, vectors, matrix.dtype.itemsize)
    with progress.task(f"Diagonalising {len(basis):,} states"):
        if is_chiral(hamiltonian):
            return _chiral_levels(matrix, basis, vectors)
        dense = matrix.toarray(order="F")
        if vectors:
            return eigh_in_place(dense), PlainVectors(dense)
        return Tridiagonal(dense).values, None


def require_dense(hamiltonian: Operator, sector: Sector, vectors: bool, itemsize: int = 8) -> None:
    """Refuse, before any state is listed, a sector whose dense problem does not fit."""
    if sector.lattice.n_sites > 64:
        require_listable(sector)
    order = larger = sector.dimension
    if is_chiral(hamiltonian):
        order = (sector.dimension - abs(sector._trace(-1))) // 2
        larger -= order
    work = f"Finding all {sector.dimension:,} levels of {sector}"
    way_out = (
        "Ask for some of them (lowest=10, or near=E with count=50; --lowest, --near), use more "
        "symmetry or fewer sites, or follow a state with evolve."
    )
    needed = 3.05 * order**2 + 4 * larger * (larger - order) if vectors else 1.2 * order**2
    memory.require(itemsize * needed, work, way_out)
    if vectors and order > MAX_DENSE:
        raise TooLargeError(f"{work} with their vectors is beyond 32-bit LAPACK. {way_out}")


def chiral_coupling(matrix: sp.csr_array, basis: Basis) -> tuple[sp.csr_array, bool]:
    """The block from the smaller parity half to the larger, and whether the smaller is first."""
    even, odd = basis.halves
    small_first = 2 * even.stop <= len(basis)
    return matrix[odd, even] if small_first else matrix[even, odd], small_first


def _chiral_levels(
    matrix: sp.csr_array, basis: Basis, vectors: bool
) -> tuple[np.ndarray, ChiralVectors | None]:
    """H = [[0, C†], [C, 0]] has the levels ±σ, and σ² are those of the half-sized C†C."""
    coupling, small_first = chiral_coupling(matrix, basis)
    right = sp.csc_array(coupling.conj().T @ coupling).toarray(order="F")
    reduced = None if vectors else Tridiagonal(right)
    sigmas = np.sqrt(np.maximum(reduced.values if reduced else eigh_in_place(right), 0))
    largest = sigmas.max(initial=0)
    redone = int(np.count_nonzero(sigmas <= _REDONE_BELOW * largest))
    least = reduced.vectors(0, redone) if reduced else right[:, :redone]
    u, fresh, rotation = svd(coupling @ least, full_matrices=False) if redone else (least,) * 3
    sigmas[:redone] = fresh.real.ravel()[::-1]
    sigmas[sigmas <= _ZERO_BELOW * largest] = 0
    sigmas.sort()
    left = np.empty((coupling.shape[0], 0), right.dtype)
    if not vectors:
        return ChiralVectors(coupling, small_first, sigmas, right, left).energies, None
    if redone:
        right[:, :redone] = least @ rotation[::-1].conj().T
        left = u[:, : np.count_nonzero(sigmas[:redone])][:, ::-1]
    left = _completed(left, coupling, right[:, redone:], sigmas[redone:])
    found = ChiralVectors(coupling, small_first, sigmas, right, left)
    return found.energies, found


def _completed(
    known: np.ndarray, coupling: sp.csr_array, right: np.ndarray, sigmas: np.ndarray
) -> np.ndarray:
    """The null space of C†, then `known`: an orthonormal basis of all that the Cv/σ leave over."""
    n_null = len(known) - len(sigmas) - known.shape[1]
    left = np.c_[known, np.random.default_rng(0).standard_normal((len(known), n_null))]
    for _ in range(2 if left.size else 0):
        shares = adjoint_times(right, adjoint_times(coupling, left)) / sigmas[:, None] ** 2
        left, triangle = qr(left - coupling @ (right @ shares), mode="economic")
        left *= np.sign(triangle.diagonal().real)
    return np.roll(left, n_null, axis=1)
