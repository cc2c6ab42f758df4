"""The product with one long vector, for a matrix in the sliced ELLPACK format.

See Kreutzer, Hager, Wellein, Fehske and Bishop, SIAM J. Sci. Comput. 36, C401 (2014). A slice has
four interleaved rows, so that four sums run at once and a loop ends only once for them all.

The matrix is held as W^(−1/2) H W^(1/2), for whole weights W that make its elements simple. If they
are all ±c, as in PXP, an entry is one 32-bit word: a column and a sign.
"""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rydscar.linalg.maps.base import FusedMap, Sums, Update
from rydscar.runtime.kernels import kernel, prefetch, times
from rydscar.runtime.threads import thread_count
from rydscar.runtime.worker_pool import Role, begin, claim, deliver, finish, pieces, together

SIGN_SHIFT = np.uint32(30)
FETCHED_AHEAD = 256
"""How many entries ahead a long vector is fetched. The entries are padded by as many."""

_COLUMN = np.uint32(2**30 - 1)
_SIGNS = np.array([0.0, 1.0, -1.0, 0.0])
# Each further thread needs this many entries, or calling it takes longer than its part of the work.
_PARALLEL_ABOVE = 100_000
# Beyond this many entries, waking the threads costs nothing beside the product.
_LINGER_UP_TO = 50_000_000
# A longer vector outgrows a core's own cache.
_CACHED_UP_TO = 100_000


class EllpackBlock(NamedTuple):
    """The rows of one parity, without the diagonal."""

    start: int
    stop: int
    pointers: np.ndarray
    """Slice s, of four rows, has the entries from pointers[s] to pointers[s + 1]."""
    entries: np.ndarray
    """A column, and in the top two bits 0 for padding, 1 for +c or 2 for −c."""
    elements: np.ndarray
    """The element of each entry; empty if all are ±c."""
    size: float
    """The c of elements that are all ±c, and otherwise 1."""


@dataclass(eq=False)
class EllpackMap(FusedMap):
    """A map of one vector at a time, which is packed by dividing it by the root of the weights."""

    rows: tuple[EllpackBlock, EllpackBlock]
    _: KW_ONLY
    diagonal: np.ndarray
    """Empty if the diagonal vanishes."""
    weights: np.ndarray
    is_chiral: bool
    norm_limit: float

    def __post_init__(self) -> None:
        even, odd = (slice(block.start, block.stop) for block in self.rows)
        self.parity_blocks = self.packed_parity_blocks = even, odd
        self.size, self.dtype = len(self.weights), self.rows[0].elements.dtype
        self.threads = [_threads_for(len(block.entries)) for block in self.rows]

    @cached_property
    def _roots(self) -> np.ndarray:
        return np.sqrt(self.weights, dtype=float)

    def pack(self, vectors: np.ndarray) -> np.ndarray:
        packed = np.zeros(self.size, np.result_type(self.dtype, vectors))
        occupied = np.flatnonzero(vectors)  # Pages that are never written take no memory.
        packed[occupied] = vectors[occupied] / np.sqrt(self.weights[occupied], dtype=float)
        return packed

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        return packed * self._roots

    def squared_norm(self, packed: np.ndarray) -> float:
        return float(np.einsum("i,i,i", self.weights, packed.conj(), packed).real)

    def matvec(self, vectors: np.ndarray) -> np.ndarray:
        kind = np.result_type(self.dtype, vectors)
        x = np.ascontiguousarray(vectors.T / self._roots, kind)
        out = np.empty_like(x)
        for column, product in zip(np.atleast_2d(x), np.atleast_2d(out), strict=True):
            self.apply_update(Update.product(column, product), None)
        return self.unpack(out).T

    def apply_update(self, update: Update, parity: int | None) -> Sums:
        norm = dot = 0.0
        for index in (0, 1) if parity is None else (parity,):
            half, threads = self.rows[index], self.threads[index]
            arguments = half, self.diagonal, self.weights, tuple(update)
            if threads > 1:
                linger = len(half.entries) <= _LINGER_UP_TO
                sums = together(_multiply_together, arguments, threads=threads, linger=linger)
            else:
                sums = _multiply((0, len(half.pointers) - 1), *arguments)
            norm, dot = norm + sums[0], dot + sums[1]
        return Sums(norm, dot)


def _threads_for(entries: int) -> int:
    return min(thread_count(), 1 + entries // max(_PARALLEL_ABOVE, 1))


@kernel
def _multiply(
    slices: tuple[int, int],
    half: EllpackBlock,
    diagonal: np.ndarray,
    weights: np.ndarray,
    update: Update,
) -> tuple[float, float]:
    """The update comes as a plain tuple, whose type Numba finds sooner in each of many calls."""
    x, out, add, scale, shift, add_factor = update
    norm = dot = 0.0
    for s in range(slices[0], slices[1]):
        entries = half.entries[half.pointers[s] : half.pointers[s + 1]]
        ahead = half.entries[half.pointers[s] + FETCHED_AHEAD :]
        a = b = c = d = 0 * scale
        if len(half.elements):
            elements = half.elements[half.pointers[s] : half.pointers[s + 1]]
            for i in range(len(entries) >> 2):
                _fetch_four(ahead, 4 * i, x)
                a += times(elements[4 * i], x[entries[4 * i]])
                b += times(elements[4 * i + 1], x[entries[4 * i + 1]])
                c += times(elements[4 * i + 2], x[entries[4 * i + 2]])
                d += times(elements[4 * i + 3], x[entries[4 * i + 3]])
        else:
            for i in range(len(entries) >> 2):
                _fetch_four(ahead, 4 * i, x)
                a += _signed(entries[4 * i], x)
                b += _signed(entries[4 * i + 1], x)
                c += _signed(entries[4 * i + 2], x)
                d += _signed(entries[4 * i + 3], x)
        row = half.start + 4 * s
        for total in (a, b, c, d):
            if row < half.stop:
                r = np.uint64(row)
                own = diagonal[r] - shift if len(diagonal) else -shift
                product = times(half.size, total) + times(own, x[r])
                value = scale * product + times(add_factor, add[r])
                norm += weights[r] * (value.real * value.real + value.imag * value.imag)
                dot += weights[r] * (value.real * x[r].real + value.imag * x[r].imag)
                out[r] = value
            row += 1
    return norm, dot


@kernel
def _fetch_four(entries: np.ndarray, first: int, x: np.ndarray) -> None:
    if len(x) > _CACHED_UP_TO:
        for offset in range(4):
            prefetch(x, entries[np.uint64(first + offset)] & _COLUMN)


@kernel
def _signed(entry: np.uint32, x: np.ndarray) -> Any:
    return times(_SIGNS[entry >> SIGN_SHIFT], x[entry & _COLUMN])


@kernel
def _multiply_together(
    role: Role, half: EllpackBlock, diagonal: np.ndarray, weights: np.ndarray, update: Update
) -> tuple[float, float]:
    count = len(half.pointers) - 1
    for attempt in range(begin(role)):
        piece = claim(role, attempt)
        if piece >= 0:
            slices = count * piece // pieces(role), count * (piece + 1) // pieces(role)
            deliver(role, piece, _multiply(slices, half, diagonal, weights, update))
    return finish(role)
