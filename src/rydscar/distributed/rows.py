"""Matrices and vectors whose rows are shared out among the ranks.

PETSc works with real numbers, so complex ones are held as `as_real_matrix` has them.
"""

from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from rydscar.distributed.libraries import MPI, WORLD, PETSc
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.matrix import orbit_matrix
from rydscar.linalg.arrays import as_real_matrix
from rydscar.linalg.maps.base import LinearMap
from rydscar.operators.algebra import Operator
from rydscar.runtime import memory


def own_rows(size: int) -> range:
    return range(size * WORLD.rank // WORLD.size, size * (WORLD.rank + 1) // WORLD.size)


def own_part(whole: Any) -> Any:
    rows = own_rows(whole.shape[0])
    return whole[rows.start : rows.stop]


def summed(values: Any) -> Any:
    """The sum over the ranks, the same to the last bit on each, since they branch on it."""
    return WORLD.bcast(WORLD.reduce(values))


def gathered(part: np.ndarray) -> np.ndarray:
    """The whole vector, on every rank."""
    counts = WORLD.allgather(len(part))
    whole = np.empty(sum(counts), part.dtype)
    WORLD.Allgatherv(np.ascontiguousarray(part), (whole, counts))
    return whole


def as_reals(vector: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(vector).view(float)


def own_matrix(operator: Operator, basis: Basis) -> sp.csr_array:
    """This rank's rows of an operator, with room left to hand them to PETSc."""
    rows = orbit_matrix(operator, basis, own_rows(len(basis)))
    needed = 10 * rows.nnz * rows.dtype.itemsize
    memory.require(needed, "This rank's share of the matrix", "Use more machines or fewer sites.")
    return rows


def assembled(rows: sp.csr_array, own_columns: int | None = None) -> Any:
    """The PETSc matrix made of each rank's real rows; by default, a square one."""
    rows.sort_indices()
    own_columns = rows.shape[0] if own_columns is None else own_columns
    size = (rows.shape[0], None), (own_columns, rows.shape[1])
    entries = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    matrix = PETSc.Mat().createAIJ(size, csr=entries, comm=WORLD)
    matrix.assemble()
    return matrix


class SymmetricMatrix(LinearMap):
    """A Hamiltonian as a real symmetric matrix.

    Attributes:
        matrix: The PETSc matrix.
        dtype: That of H's vectors. If complex, `matrix` has each level twice: as v and as iv.
        in_real_basis: Whether those vectors are in the real basis, rather than coordinates.
    """

    def __init__(self, matrix: Any, size: int, kind: type, *, in_real_basis: bool) -> None:
        self.matrix, self.size, self.dtype, self.in_real_basis = (
            matrix,
            size,
            np.dtype(kind),
            in_real_basis,
        )
        self.norm_limit = float(matrix.norm(PETSc.NormType.INFINITY)) or 1.0

    @classmethod
    def of(cls, hamiltonian: Operator, basis: Basis) -> Self:
        rows = own_matrix(hamiltonian, basis)
        if not WORLD.allreduce(np.iscomplexobj(rows), MPI.LOR):
            return cls(assembled(_with_diagonal(rows)), len(basis), float, in_real_basis=False)
        doubled = assembled(_with_diagonal(as_real_matrix(rows)))
        if basis.real_basis is not None:
            real_basis = assembled(
                as_real_matrix(own_part(basis.real_basis))[:, ::2], rows.shape[0]
            )
            real_part = doubled.ptap(real_basis)
            if _intertwines(real_basis, doubled, real_part):
                return cls(real_part, len(basis), float, in_real_basis=True)
        return cls(doubled, len(basis), complex, in_real_basis=False)

    @property
    def own_size(self) -> int:
        return len(own_rows(self.size))

    def summed(self, share: np.ndarray) -> np.ndarray:
        return summed(share)

    def agreed(self, value: Any) -> Any:
        return WORLD.bcast(value)

    def vector(self, part: np.ndarray) -> Any:
        vector = self.matrix.createVecRight()
        vector.array[:] = as_reals(part)
        return vector

    def matvec(self, vectors: np.ndarray) -> np.ndarray:
        """H on each column, of which this rank holds its own rows."""
        products, product = np.empty_like(vectors), self.matrix.createVecLeft()
        for index, column in enumerate(vectors.T):
            self.matrix.mult(self.vector(column), product)
            products[:, index] = product.array_r.view(self.dtype)
        return products


def _intertwines(real_basis: Any, doubled: Any, real_part: Any) -> bool:
    """Whether HF = F Re(F†HF), tried on a random vector: then H is real in the basis F."""
    probe, image = real_part.createVecs()
    probe.array[:] = np.random.default_rng(WORLD.rank).standard_normal(probe.getLocalSize())
    real_part.mult(probe, image)
    exact = doubled * (real_basis * probe)
    return bool((exact - real_basis * image).norm() <= 1e-13 * exact.norm())


def _with_diagonal(rows: sp.csr_array) -> sp.csr_array:
    """Store the diagonal even where it is zero, so that PETSc can shift it in place."""
    entries, own = rows.tocoo(), np.arange(rows.shape[0])
    first = WORLD.exscan(len(own)) or 0
    indices = np.r_[entries.row, own], np.r_[entries.col, first + own]
    return sp.csr_array((np.r_[entries.data, np.zeros(len(own))], indices), rows.shape)
