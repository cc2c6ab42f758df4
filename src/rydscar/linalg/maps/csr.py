"""A matrix in compressed sparse rows (CSR) times a block, with a SIMD vector for each row of it.

See Saad, Iterative Methods for Sparse Linear Systems, 2nd ed. (SIAM, 2003), Sec. 3.4.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import as_real_matrix
from rydscar.linalg.maps.base import FusedMap, Update
from rydscar.linalg.maps.simd import load, multiply_add, store, zeros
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
        """The same matrix with codes, if there are few enough distinct elements."""
        table, codes = np.unique(self.elements, return_inverse=True)
        fits = len(table) <= np.iinfo(np.uint16).max
        return self._replace(elements=table, codes=codes.astype(np.uint16)) if fits else self


def row_span(matrix: FusedMap, parity: int | None) -> tuple[int, int]:
    """The first of the packed rows that have a parity, and the row after the last."""
    blocks = matrix.packed_parity_blocks
    return (0, blocks[1].stop) if parity is None else (blocks[parity].start, blocks[parity].stop)


@kernel
def multiply_rows(
    rows: Rows,
    span: tuple[int, int],
    width: tuple[int, ...],
    update: Update,
    source: tuple[float, np.ndarray] | None,
    sums: np.ndarray | None,
) -> None:
    """Carry out an update on a span of rows. A source is a factor and a further block to add."""
    (x, out, add, scale, shift, add_factor), (first, stop) = update, span
    norm = dot = zeros(width)
    # On the rows of one parity x vanishes, and reading it there would only cost traffic.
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
        value = multiply_add(scale, product, _with_source(value, source, row, width))
        store(out, row, value)
        if sums is not None:
            norm = multiply_add(value, value, norm)
            if reads_own:
                dot = multiply_add(load(x, row, width), value, dot)
    if sums is not None:
        store(sums, 0, norm)
        store(sums, 1, dot)


@kernel
def _with_source(value: Any, source: Any, row: int, width: tuple[int, ...]) -> Any:
    if source is None:
        return value
    factor, block = source
    return multiply_add(factor, load(block, row, width), value) if factor else value


@kernel
def _element(elements: np.ndarray, codes: np.ndarray | None, entry: int) -> float:
    if codes is None:
        return elements[entry]
    return elements[codes[entry]]
