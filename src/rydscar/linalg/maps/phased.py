"""Eight matrices that differ only by factors on their entries, in one pass over those entries.

The sectors of a momentum are such matrices. A packed vector is flat: each row holds four complex
numbers of the bras, and then four of the kets.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import aligned_zeros
from rydscar.linalg.maps.base import FusedMap, Sums
from rydscar.linalg.maps.simd import load, multiply_add, scaled, store, summed, times_i, zeros
from rydscar.runtime.kernels import kernel, prefetch
from rydscar.runtime.threads import map_threads, thread_count

PAIRS = 4
"""Of a bra and a ket, each four of which fill one cache line."""
SHARED_ABOVE = 2_000_000
"""With more entries than this, threads share the rows of one product."""
FETCHED_AHEAD = np.uint64(40)
"""The columns are padded by so many entries."""

_PIECES = 8  # For each thread.
_HALF, _WHOLE = (0,) * (2 * PAIRS), (0,) * (4 * PAIRS)
_ONE, _TWO = np.uint64(1), np.uint64(2)


class PhasedRows(NamedTuple):
    """Row i has the entries from pointers[i] to pointers[i + 1], and is of the kind kinds[i]."""

    pointers: np.ndarray
    columns: np.ndarray
    elements: np.ndarray
    codes: np.ndarray
    kinds: np.ndarray

    def matrix(self, factors: np.ndarray) -> sp.csr_array:
        """With one factor for each code."""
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
        """The halves count rows."""
        self.rows, self.allowed, self._row_halves = rows, allowed, parity_blocks
        self.is_chiral, self.norm_limit = is_chiral, norm_limit
        self.size, self.dtype = 2 * PAIRS * len(rows.kinds), np.dtype(complex)
        middle = 2 * PAIRS * parity_blocks[0].stop
        self.parity_blocks = self.packed_parity_blocks = slice(0, middle), slice(middle, self.size)
        self._masks = np.repeat(allowed, 2, axis=1).astype(float)
        self._table = aligned_zeros((len(factors), 2, 4 * PAIRS))
        self._table[:] = np.repeat(np.stack([factors.real, factors.imag], axis=1), 2, axis=2)

    def pack(self, vectors: np.ndarray) -> np.ndarray:
        """From one column for each bra and ket."""
        packed = aligned_zeros((self.size,), complex)
        packed[:] = vectors.ravel()
        return packed

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        return packed.reshape(-1, 2 * PAIRS)

    def random_start(self, parity: int | None) -> np.ndarray:
        packed = super().random_start(parity)
        self.unpack(packed)[:] *= self.allowed[self.rows.kinds]
        return packed

    def squared_norm(self, packed: np.ndarray) -> float:
        return float(np.vdot(packed, packed).real)

    def matvec(self, vectors: np.ndarray) -> np.ndarray:
        """Of a packed vector."""
        self.apply(vectors, product := aligned_zeros(vectors.shape, complex))
        return product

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
        vectors = x.view(float), (x if add is None else add).view(float), out.view(float)
        numbers = complex(scale), float(shift), float(add_factor), parity is None
        arguments = self.rows, self._table, self._masks, vectors, numbers
        sums = self._summed(lambda span: _multiply(span.start, span.stop, *arguments), parity)
        return Sums(*sums)

    def between(self, packed: np.ndarray) -> np.ndarray:
        """⟨bra|M|ket⟩ for each pair, with the matrices of the kets."""

        def share(span: range) -> np.ndarray:
            sums = np.empty((2, PAIRS, 2))
            _between(span.start, span.stop, self.rows, self._table, packed.view(float), sums)
            return sums[0].sum(axis=1) + 1j * sums[1].sum(axis=1)

        return self._summed(share, None)

    def _summed(self, share: Callable[[range], object], parity: int | None) -> np.ndarray:
        """Over pieces of the rows of one half, or of all."""
        rows = slice(0, len(self.rows.kinds)) if parity is None else self._row_halves[parity]
        count = _PIECES * thread_count() if len(self.rows.elements) > SHARED_ABOVE else 1
        cuts = [rows.start + (rows.stop - rows.start) * n // count for n in range(count + 1)]
        pieces = [range(*ends) for ends in pairwise(cuts)]
        return np.array(map_threads(share, pieces, None)).sum(axis=0)


@kernel
def _multiply(
    first: int,
    stop: int,
    rows: PhasedRows,
    table: np.ndarray,
    masks: np.ndarray,
    vectors: tuple[np.ndarray, np.ndarray, np.ndarray],
    numbers: tuple[complex, float, float, bool],
) -> tuple[float, float]:
    (x, add, out), (scale, shift, add_factor, is_whole) = vectors, numbers
    norm = dot = zeros(_WHOLE)
    for row in range(np.uint64(first), np.uint64(stop)):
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
    first: int, stop: int, rows: PhasedRows, table: np.ndarray, x: np.ndarray, sums: np.ndarray
) -> None:
    real = imaginary = zeros(_HALF)
    for row in range(np.uint64(first), np.uint64(stop)):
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
        place = _TWO * parts * rows.codes[entry] + last
        real = multiply_add(load(table, place, width), value, real)
        imaginary = multiply_add(load(table, place + parts, width), value, imaginary)
    return multiply_add(1.0, times_i(imaginary), real)
