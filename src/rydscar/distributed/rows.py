"""Matrices and vectors whose rows are shared out among the ranks.

PETSc works with real numbers, so a complex vector is held as Re, Im, Re, Im, …, which is how it
lies in memory anyway, and a complex element a + ib as the block [[a, −b], [b, a]].
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from rydscar.distributed.libraries import MPI, WORLD, PETSc
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.matrix import orbit_matrix
from rydscar.operators.algebra import Operator
from rydscar.runtime import memory

_TIMES_I = np.array([[0.0, -1.0], [1.0, 0.0]])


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


def real_blocks(rows: sp.csr_array) -> sp.csr_array:
    blocks = sp.kron(rows.real, np.eye(2), "csr") + sp.kron(rows.imag, _TIMES_I, "csr")
    return sp.csr_array(blocks)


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


@dataclass(frozen=True)
class SymmetricMatrix:
    """A Hamiltonian as a real symmetric matrix.

    Attributes:
        matrix: The PETSc matrix.
        kind: The type of H's vectors. If complex, `matrix` has each level twice: as v and as iv.
        in_frame: Whether those vectors are in the basis's frame, rather than coordinates.
    """

    matrix: Any
    kind: type
    in_frame: bool

    @classmethod
    def of(cls, hamiltonian: Operator, basis: Basis) -> Self:
        rows = own_matrix(hamiltonian, basis)
        if not WORLD.allreduce(np.iscomplexobj(rows), MPI.LOR):
            return cls(assembled(_with_diagonal(rows)), float, False)
        doubled = assembled(_with_diagonal(real_blocks(rows)))
        if basis.frame is not None:
            frame = assembled(real_blocks(own_part(basis.frame))[:, ::2], rows.shape[0])
            real_part = doubled.ptap(frame)
            if _intertwines(frame, doubled, real_part):
                return cls(real_part, float, True)
        return cls(doubled, complex, False)

    def vector(self, part: np.ndarray) -> Any:
        vector = self.matrix.createVecRight()
        vector.array[:] = as_reals(part)
        return vector

    def times(self, columns: np.ndarray) -> np.ndarray:
        """H on each column, of which this rank holds its own rows."""
        products, product = np.empty_like(columns), self.matrix.createVecLeft()
        for index, column in enumerate(columns.T):
            self.matrix.mult(self.vector(column), product)
            products[:, index] = product.array_r.view(self.kind)
        return products


def _intertwines(frame: Any, doubled: Any, real_part: Any) -> bool:
    """Whether HF = F Re(F†HF), tried on a random vector: then H is real in the frame."""
    probe, image = real_part.createVecs()
    probe.array[:] = np.random.default_rng(WORLD.rank).standard_normal(probe.getLocalSize())
    real_part.mult(probe, image)
    exact = doubled * (frame * probe)
    return bool((exact - frame * image).norm() <= 1e-13 * exact.norm())


def _with_diagonal(rows: sp.csr_array) -> sp.csr_array:
    """Store the diagonal even where it is zero, so that PETSc can shift it in place."""
    entries, own = rows.tocoo(), np.arange(rows.shape[0])
    first = WORLD.exscan(len(own)) or 0
    places = np.r_[entries.row, own], np.r_[entries.col, first + own]
    return sp.csr_array((np.r_[entries.data, np.zeros(len(own))], places), rows.shape)
