"""Eight matrices that differ only by factors on their entries, in one pass over those entries.

The momentum sectors of a Hamiltonian are such matrices (Sandvik, AIP Conf. Proc. 1297, 135, 2010).
A packed vector is flat: each row holds four complex numbers of the bras, and then four of the kets.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import aligned_zeros
from rydscar.linalg.maps.base import FusedMap, Sums, Update
from rydscar.linalg.maps.simd import load, multiply_add, scaled, store, summed, times_i, zeros
from rydscar.runtime.kernels import kernel, prefetch
from rydscar.runtime.threads import map_threads, thread_count

PAIRS = 4
"""The pairs of a bra and a ket in a block. Four complex numbers fill one cache line."""
SHARED_ABOVE = 2_000_000
"""With more entries than this, threads share the rows of one product."""
FETCHED_AHEAD = np.uint64(40)
"""The columns are padded by so many entries."""

_PIECES = 8  # For each thread.
_HALF, _WHOLE = (0,) * (2 * PAIRS), (0,) * (4 * PAIRS)
_ONE, _TWO = np.uint64(1), np.uint64(2)
_Phases = tuple[np.ndarray, np.ndarray]  # The factors of each code, and the mask of each kind.


class PhasedRows(NamedTuple):
    """Row i has the entries from pointers[i] to pointers[i + 1], and is of the kind kinds[i]."""

    pointers: np.ndarray
    columns: np.ndarray
    elements: np.ndarray
    codes: np.ndarray
    kinds: np.ndarray

    def matrix(self, factors: np.ndarray) -> sp.csr_array:
        """The sparse matrix that one factor for each code gives."""
        count, size = len(self.elements), len(self.kinds)
        entries = self.elements * factors[self.codes], self.columns[:count], self.pointers
        return sp.csr_array(entries, shape=(size, size))


class PhasedMap(FusedMap):
    """In column c of a block, an entry is its element times factors[code, c].

    A row vanishes in the columns where `allowed[kind]` is false, and so must the vectors.
    """

    def __init__(
        self,
        rows: PhasedRows,
        factors: np.ndarray,
        allowed: np.ndarray,
        *,
        parity_blocks: tuple[slice, slice],
        is_chiral: bool,
        norm_limit: float,
    ) -> None:
        """The parity blocks count rows, not the numbers of a packed vector."""
        self.rows, self.allowed, self._row_blocks = rows, allowed, parity_blocks
        self.is_chiral, self.norm_limit = is_chiral, norm_limit
        self.size, self.dtype = 2 * PAIRS * len(rows.kinds), np.dtype(complex)
        middle = 2 * PAIRS * parity_blocks[0].stop
        self.parity_blocks = self.packed_parity_blocks = slice(0, middle), slice(middle, self.size)
        self._masks = np.repeat(allowed, 2, axis=1).astype(float)
        self._table = aligned_zeros((len(factors), 2, 4 * PAIRS))
        self._table[:] = np.repeat(np.stack([factors.real, factors.imag], axis=1), 2, axis=2)

    def pack(self, vectors: np.ndarray) -> np.ndarray:
        """The vectors have one column for each bra and each ket."""
        packed = aligned_zeros((self.size,), complex)
        packed[:] = vectors.ravel()
        return packed

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        return packed.reshape(-1, 2 * PAIRS)

    def random_start(self, parity: int | None) -> np.ndarray:
        packed = super().random_start(parity)
        self.unpack(packed)[:] *= self.allowed[self.rows.kinds]
        return packed

    def apply_update(self, update: Update, parity: int | None) -> Sums:
        arguments = self.rows, (self._table, self._masks), update.as_reals(), parity is None
        return Sums(*self._summed(lambda span: _multiply(span, *arguments), parity))

    def between(self, packed: np.ndarray) -> np.ndarray:
        """⟨bra|M|ket⟩ for each pair, with the matrices of the kets."""

        def partial_sum(span: tuple[int, int]) -> np.ndarray:
            sums = np.empty((2, PAIRS, 2))
            _between(span, self.rows, self._table, packed.view(float), sums)
            return sums[0].sum(axis=1) + 1j * sums[1].sum(axis=1)

        return self._summed(partial_sum, None)

    def _summed(self, partial_sum: Callable[..., object], parity: int | None) -> np.ndarray:
        """The sum over pieces of the rows of one parity, or of all the rows."""
        rows = slice(0, len(self.rows.kinds)) if parity is None else self._row_blocks[parity]
        count = _PIECES * thread_count() if len(self.rows.elements) > SHARED_ABOVE else 1
        cuts = [rows.start + (rows.stop - rows.start) * n // count for n in range(count + 1)]
        return np.array(map_threads(partial_sum, list(pairwise(cuts)), None)).sum(axis=0)


@kernel
def _multiply(
    span: tuple[int, int], rows: PhasedRows, phases: _Phases, update: Update, is_whole: bool
) -> tuple[float, float]:
    (x, out, add, scale, shift, add_factor), (table, masks) = update, phases
    norm = dot = zeros(_WHOLE)
    for row in range(np.uint64(span[0]), np.uint64(span[1])):
        own = load(x, row, _WHOLE) if is_whole else zeros(_WHOLE)
        product = scaled(load(masks, rows.kinds[row], _WHOLE), _row(rows, row, table, x, _WHOLE))
        product = multiply_add(-shift, own, product)
        value = multiply_add(scale.real, product, scaled(add_factor, load(add, row, _WHOLE)))
        value = multiply_add(scale.imag, times_i(product), value)
        store(out, row, value)
        norm, dot = multiply_add(value, value, norm), multiply_add(own, value, dot)
    return summed(norm), summed(dot)


@kernel
def _between(
    span: tuple[int, int], rows: PhasedRows, table: np.ndarray, x: np.ndarray, sums: np.ndarray
) -> None:
    real = imaginary = zeros(_HALF)
    for row in range(np.uint64(span[0]), np.uint64(span[1])):
        bra, product = load(x, _TWO * row, _HALF), _row(rows, row, table, x, _HALF)
        real = multiply_add(bra, product, real)
        imaginary = multiply_add(times_i(bra), product, imaginary)
    store(sums, 0, real)
    store(sums, 1, imaginary)


@kernel
def _row(
    rows: PhasedRows, row: int, table: np.ndarray, x: np.ndarray, width: tuple[int, ...]
) -> object:
    """One row of the product: whole, or with half the width for the kets alone."""
    parts = np.uint64(len(_WHOLE) // len(width))
    last, real, imaginary = parts - _ONE, zeros(width), zeros(width)
    for entry in range(rows.pointers[row], rows.pointers[row + _ONE]):
        ahead = rows.columns[entry + FETCHED_AHEAD] * np.uint64(len(_WHOLE))
        prefetch(x, ahead + np.uint64(len(_HALF)))
        if not last:
            prefetch(x, ahead)
        value = scaled(rows.elements[entry], load(x, parts * rows.columns[entry] + last, width))
        index = _TWO * parts * rows.codes[entry] + last
        real = multiply_add(load(table, index, width), value, real)
        imaginary = multiply_add(load(table, index + parts, width), value, imaginary)
    return multiply_add(1.0, times_i(imaginary), real)
