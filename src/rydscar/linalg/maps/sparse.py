"""The product with a block of vectors, which share each pass over the matrix."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import aligned_zeros, as_real_matrix
from rydscar.linalg.maps.base import FusedMap, Sums
from rydscar.linalg.maps.simd import load, multiply_add, store, width_of, zeros
from rydscar.runtime import memory
from rydscar.runtime.kernels import kernel, prefetch

_BYTES_PER_COMPLEX_ENTRY = 120  # While it is rewritten as real ones.
_FETCHED_AHEAD = np.uint64(160)  # Entries. The columns are padded by as many.
_CACHED_UP_TO = 2**15  # Numbers in a block. A larger one is too far from the core to wait for.


class Rows(NamedTuple):
    """A real matrix, whose row i has the entries from pointers[i] to pointers[i + 1]."""

    pointers: np.ndarray
    columns: np.ndarray
    elements: np.ndarray
    codes: np.ndarray | None = None
    """If given, an entry's element is elements[code], and the matrix takes half the cache."""

    @classmethod
    def of(cls, matrix: sp.csr_array) -> "Rows":
        if matrix.dtype.kind == "c":
            needed = _BYTES_PER_COMPLEX_ENTRY * matrix.nnz
            memory.require(needed, "The complex matrix", "Use fewer sites.")
            matrix = as_real_matrix(matrix)
        columns = np.zeros(matrix.nnz + int(_FETCHED_AHEAD), np.uint32)
        columns[: matrix.nnz] = matrix.indices
        return cls(matrix.indptr.astype(np.uint64), columns, matrix.data)

    def coded(self) -> "Rows":
        """With codes, if there are few enough distinct elements."""
        table, codes = np.unique(self.elements, return_inverse=True)
        fits = len(table) <= np.iinfo(np.uint16).max
        return self._replace(elements=table, codes=codes.astype(np.uint16)) if fits else self


class SparseMap(FusedMap):
    """A SciPy matrix. A packed block is real, with Re and Im of a complex one in alternate rows.

    Each width of block is compiled apart, so callers keep to a few: 1, 8 and 16.
    """

    def __init__(
        self,
        matrix: sp.csr_array,
        *,
        parity_blocks: tuple[slice, slice],
        is_chiral: bool,
        norm_limit: float,
    ) -> None:
        self.matrix, self.size, self.dtype = matrix, matrix.shape[0], matrix.dtype
        self.parity_blocks, self.is_chiral, self.norm_limit = parity_blocks, is_chiral, norm_limit
        self._parts = 2 if self.dtype.kind == "c" else 1
        middle, end = self._parts * parity_blocks[0].stop, self._parts * self.size
        self.packed_parity_blocks = slice(0, middle), slice(middle, end)

    @cached_property
    def rows(self) -> Rows:
        return Rows.of(self.matrix)

    def reordered(self, order: np.ndarray) -> "SparseMap":
        """In an order that keeps the halves, and Hermitian to the last bit."""
        moved = self.matrix[order][:, order]
        return SparseMap(
            sp.csr_array((moved + moved.conj().T) / 2).sorted_indices(),
            parity_blocks=self.parity_blocks,
            is_chiral=self.is_chiral,
            norm_limit=self.norm_limit,
        )

    def span(self, parity: int | None) -> tuple[int, int]:
        """The first of the rows that have a parity, and the one after the last."""
        if parity is None:
            return 0, self.packed_parity_blocks[1].stop
        return self.packed_parity_blocks[parity].start, self.packed_parity_blocks[parity].stop

    def pack(self, vectors: np.ndarray) -> np.ndarray:
        packed = aligned_zeros((self._parts * self.size, *vectors.shape[1:]))
        packed[:: self._parts] = vectors.real
        if np.iscomplexobj(vectors):
            assert self.dtype.kind == "c"
            packed[1::2] = vectors.imag
        return packed

    def unit_vectors(self, places: np.ndarray, width: int) -> np.ndarray:
        """A packed block of them, filled up with zero columns."""
        packed = aligned_zeros((self._parts * self.size, width))
        packed[self._parts * places, np.arange(len(places))] = 1
        return packed

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        return packed[::2] + 1j * packed[1::2] if self.dtype.kind == "c" else packed

    def squared_norm(self, packed: np.ndarray) -> Any:
        return np.einsum("i...,i...", packed, packed)

    def matvec(self, vectors: np.ndarray) -> np.ndarray:
        return self.matrix @ vectors

    def apply(
        self,
        x: np.ndarray,
        out: np.ndarray,
        *,
        scale: complex = 1.0,
        shift: float = 0.0,
        add: np.ndarray | None = None,
        add_factor: float = 0.0,
        parity: int | None = None,
    ) -> Sums:
        assert not scale.imag
        sums = np.empty((2, *x.shape[1:]))
        multiply_rows(
            self.rows,
            span=self.span(parity),
            width=width_of(x),
            x=x,
            out=out,
            scale=float(scale.real),
            shift=float(shift),
            add=x if add is None else add,
            add_factor=float(add_factor),
            source=x,
            source_factor=0.0,
            sums=sums,
        )
        return Sums(sums[0], sums[1])


@kernel
def multiply_rows(
    rows: Rows,
    span: tuple[int, int],
    width: tuple[int, ...],
    x: np.ndarray,
    out: np.ndarray,
    scale: float,
    shift: float,
    add: np.ndarray,
    add_factor: float,
    source: np.ndarray,
    source_factor: float,
    sums: np.ndarray | None,
) -> None:
    """out = scale · (H − shift) x + add_factor · add + source_factor · source, on some rows."""
    norm = dot = zeros(width)
    first, stop = span
    # On one half alone x vanishes, and reading it there would only cost traffic.
    reads_own = shift != 0 or (sums is not None and stop - first == len(rows.pointers) - 1)
    fetches = x.size > _CACHED_UP_TO
    for row in range(np.uint64(first), np.uint64(stop)):
        product = zeros(width)
        for entry in range(rows.pointers[row], rows.pointers[row + np.uint64(1)]):
            if fetches:
                prefetch(x, rows.columns[entry + _FETCHED_AHEAD] * np.uint64(len(width)))
            element = _element(rows.elements, rows.codes, entry)
            product = multiply_add(element, load(x, rows.columns[entry], width), product)
        if reads_own:
            product = multiply_add(-shift, load(x, row, width), product)
        value = multiply_add(add_factor, load(add, row, width), zeros(width))
        if source_factor:
            value = multiply_add(source_factor, load(source, row, width), value)
        value = multiply_add(scale, product, value)
        store(out, row, value)
        if sums is not None:
            norm = multiply_add(value, value, norm)
            if reads_own:
                dot = multiply_add(load(x, row, width), value, dot)
    if sums is not None:
        store(sums, 0, norm)
        store(sums, 1, dot)


@kernel
def _element(elements: np.ndarray, codes: np.ndarray | None, entry: int) -> float:
    if codes is None:
        return elements[entry]
    return elements[codes[entry]]
