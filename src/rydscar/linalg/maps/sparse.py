"""The product with a block of vectors, which share each pass over the matrix."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import aligned_zeros
from rydscar.linalg.maps.base import BlockMap, FusedMap, Perturbation, Sums, Update
from rydscar.linalg.maps.csr import Rows, multiply_rows, row_span
from rydscar.linalg.maps.gram import GramMap
from rydscar.linalg.maps.simd import width_of
from rydscar.runtime.kernels import kernel


@dataclass(eq=False)
class SparseMap(FusedMap):
    """A SciPy matrix. A packed block is real, with Re and Im of a complex one in alternate rows.

    Each width of block is compiled apart, so callers keep to a few: 1, 8 and 16.
    """

    matrix: sp.csr_array
    _: KW_ONLY
    parity_blocks: tuple[slice, slice]
    is_chiral: bool
    norm_limit: float

    def __post_init__(self) -> None:
        self.size, self.dtype = self.matrix.shape[0], self.matrix.dtype
        self._parts = 2 if self.dtype.kind == "c" else 1
        middle, end = self._parts * self.parity_blocks[0].stop, self._parts * self.size
        self.packed_parity_blocks = slice(0, middle), slice(middle, end)

    @cached_property
    def rows(self) -> Rows:
        return Rows.of(self.matrix)

    def reordered(self, order: np.ndarray) -> "SparseMap":
        """The matrix in an order that keeps the parity blocks, and Hermitian to the last bit."""
        moved = self.matrix[order][:, order]
        return replace(self, matrix=sp.csr_array((moved + moved.conj().T) / 2).sorted_indices())

    def block_map(self, perturbations: Sequence[Perturbation], probes: sp.csr_array) -> BlockMap:
        return GramMap(self, self.rows, perturbations, probes)

    def pack(self, vectors: np.ndarray) -> np.ndarray:
        packed = aligned_zeros((self._parts * self.size, *vectors.shape[1:]))
        packed[:: self._parts] = vectors.real
        if np.iscomplexobj(vectors):
            assert self.dtype.kind == "c"
            packed[1::2] = vectors.imag
        return packed

    def unit_vectors(self, indices: np.ndarray, width: int) -> np.ndarray:
        """A packed block of unit vectors, filled up with zero columns."""
        packed = aligned_zeros((self._parts * self.size, width))
        packed[self._parts * indices, np.arange(len(indices))] = 1
        return packed

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        return packed[::2] + 1j * packed[1::2] if self.dtype.kind == "c" else packed

    def squared_norm(self, packed: np.ndarray) -> Any:
        return np.einsum("i...,i...", packed, packed)

    def matvec(self, vectors: np.ndarray) -> np.ndarray:
        return self.matrix @ vectors

    def apply_update(self, update: Update, parity: int | None) -> Sums:
        sums = np.empty((2, *update.x.shape[1:]))
        multiply_rows(self.rows, row_span(self, parity), width_of(update.x), update, None, sums)
        return Sums(sums[0], sums[1])

    def clenshaw_steps(
        self, update: Update, coefficients: np.ndarray, source: np.ndarray, parity: int | None
    ) -> None:
        """The loop is compiled, so that threads with a block each never wait for Python."""
        spans = row_span(self, parity), row_span(self, None if parity is None else 1 - parity)
        _clenshaw_steps(self.rows, spans, width_of(source), update, (coefficients, source))


@kernel
def _clenshaw_steps(
    rows: Rows,
    spans: tuple[tuple[int, int], tuple[int, int]],
    width: tuple[int, ...],
    first: Update,
    sources: tuple[np.ndarray, np.ndarray],
) -> None:
    (coefficients, source), x, out = sources, first.x, first.out
    for k in range(len(coefficients)):
        update = Update(x, out, out, first.scale, first.shift, first.add_factor)
        multiply_rows(rows, spans[k % 2], width, update, (coefficients[k], source), None)
        x, out = out, x
