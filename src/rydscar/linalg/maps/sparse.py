"""The product with a block of vectors, which share each pass over the matrix."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import aligned_zeros, as_real_matrix
from rydscar.linalg.maps.base import FusedMap, Sums
from rydscar.linalg.maps.lanes import load, multiply_add, store, width_of, zeros
from rydscar.runtime import memory
from rydscar.runtime.kernels import kernel

_BYTES_PER_COMPLEX_ENTRY = 120  # While it is rewritten as real ones.


class Rows(NamedTuple):
    """A real matrix, whose row i has the entries from pointers[i] to pointers[i + 1]."""

    pointers: np.ndarray
    columns: np.ndarray
    elements: np.ndarray


class SparseMap(FusedMap):
    """A SciPy matrix. A packed block is real, with Re and Im of a complex one in alternate rows.

    Each width of block is compiled apart, so callers keep to a few: 1, 8 and 16.
    """

    def __init__(
        self,
        matrix: sp.csr_array,
        *,
        halves: tuple[slice, slice],
        is_chiral: bool,
        norm_limit: float,
    ) -> None:
        self.matrix, self.size, self.dtype = matrix, matrix.shape[0], matrix.dtype
        self.halves, self.is_chiral, self.norm_limit = halves, is_chiral, norm_limit
        self._parts = 2 if self.dtype.kind == "c" else 1
        middle, end = self._parts * halves[0].stop, self._parts * self.size
        self.packed_halves = slice(0, middle), slice(middle, end)

    @cached_property
    def rows(self) -> Rows:
        real = self.matrix
        if self.dtype.kind == "c":
            needed = _BYTES_PER_COMPLEX_ENTRY * real.nnz
            memory.require(needed, "The complex matrix", "Use fewer sites.")
            real = as_real_matrix(real)
        return Rows(real.indptr.astype(np.uint64), real.indices.astype(np.uint32), real.data)

    def span(self, parity: int | None) -> tuple[int, int]:
        """The first of the rows that have a parity, and the one after the last."""
        if parity is None:
            return 0, self.packed_halves[1].stop
        return self.packed_halves[parity].start, self.packed_halves[parity].stop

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

    def times(self, vectors: np.ndarray) -> np.ndarray:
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
    reads_own = stop - first == len(rows.pointers) - 1
    for row in range(np.uint64(first), np.uint64(stop)):
        product = zeros(width)
        for entry in range(rows.pointers[row], rows.pointers[row + np.uint64(1)]):
            neighbour = load(x, rows.columns[entry], width)
            product = multiply_add(rows.elements[entry], neighbour, product)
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
