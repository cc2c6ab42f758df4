"""A matrix-free operator: a sum of Kronecker products, of which only the small factors are stored.

The sites are split in two as in Lin's tables (Lin, Phys. Rev. B 42, 6561, 1990).

A vector is a row of short blocks, each padded to whole slices of ROWS numbers. Most elements add a
multiple of one block to another. The rest follow a few small tables, which are held by diagonals.
So every read is of a whole slice, and none needs a stored column of its own.
"""

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import aligned_zeros
from rydscar.linalg.maps.base import FusedMap, Sums, Update
from rydscar.linalg.maps.simd import (
    load,
    load_at,
    multiply_add,
    scaled,
    store,
    summed,
    times_i,
    zeros,
)
from rydscar.runtime.kernels import kernel, prefetch
from rydscar.runtime.threads import thread_count
from rydscar.runtime.worker_pool import Role, begin, claim, deliver, finish, pieces, together

ROWS = 8
"""The rows of a slice. A vector starts and ends with an empty slice, for reads that overhang."""

_LINE, _FETCHED_AHEAD = 8, 64  # Real numbers.
_PARALLEL_ABOVE = 2000  # Slices for each further thread.


class VectorLayout(Protocol):
    """Where the entries of a vector lie."""

    size: int
    starts: np.ndarray
    """The first slice of each block, and the one after the last."""

    def pack(self, vector: np.ndarray) -> np.ndarray: ...

    def unpack(self, packed: np.ndarray) -> np.ndarray: ...


class Links(NamedTuple):
    """Block b reads other blocks through the links from pointers[b] to pointers[b + 1]."""

    pointers: np.ndarray
    sources: np.ndarray
    """The first slice of the block that is read."""
    factors: np.ndarray
    tables: np.ndarray
    """The first slice of a table that is applied to it. Plain links have none."""


class Tables(NamedTuple):
    """Slice s of all the tables has the strips from pointers[s] to pointers[s + 1]."""

    pointers: np.ndarray
    columns: np.ndarray
    """The column of each strip's first row. A strip is the part of a diagonal within a slice."""
    patterns: np.ndarray
    """Which row of `elements` a strip has. So few differ that they stay in the nearest cache."""
    elements: np.ndarray

    @classmethod
    def of(cls, stacked: sp.coo_array) -> "Tables":
        """The tables of matrices that lie one below the other, each with whole slices of rows."""
        slices, offsets = np.divmod(stacked.row.astype(np.int64), ROWS)
        keys = np.column_stack([slices, stacked.col - offsets])
        strips, strip_of = np.unique(keys, axis=0, return_inverse=True)
        elements = np.zeros((len(strips), ROWS))
        np.add.at(elements, (strip_of.ravel(), offsets), stacked.data)
        pointers = np.searchsorted(strips[:, 0], np.arange(stacked.shape[0] // ROWS + 1))
        distinct, patterns = np.unique(elements, axis=0, return_inverse=True)
        aligned = aligned_zeros(distinct.shape)
        aligned[:] = distinct
        return cls(pointers.astype(np.uint32), strips[:, 1].copy(), patterns.ravel(), aligned)


class _Factors(NamedTuple):
    starts: np.ndarray
    plain: Links
    tabled: Links
    tables: Tables
    width: tuple[int, ...]
    """The real numbers in a slice."""


class MatrixFreeMap(FusedMap):
    """A real matrix, for one real or complex vector at a time."""

    dtype, is_chiral = np.dtype(float), False

    def __init__(
        self, layout: VectorLayout, plain: Links, tabled: Links, tables: Tables, norm_limit: float
    ) -> None:
        self.layout, self.size, self.norm_limit = layout, layout.size, norm_limit
        self.parity_blocks = self.packed_parity_blocks = slice(None), slice(0)
        self._real = _Factors(layout.starts, plain, tabled, tables, (0,) * ROWS)
        self._threads = min(thread_count(), 1 + int(layout.starts[-1]) // _PARALLEL_ABOVE)

    @cached_property
    def _complex(self) -> _Factors:
        tables = self._real.tables
        doubled = aligned_zeros((len(tables.elements), 2 * ROWS))
        doubled[:, ::2] = doubled[:, 1::2] = tables.elements
        return self._real._replace(tables=tables._replace(elements=doubled), width=(0,) * 2 * ROWS)

    def pack(self, vectors: np.ndarray) -> np.ndarray:
        return self.layout.pack(vectors)

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        return self.layout.unpack(packed)

    def random_start(self, parity: int | None) -> np.ndarray:
        return self.pack(np.random.default_rng(0).random(self.size) - 0.5)

    def expectation(self, packed: np.ndarray) -> float:
        """⟨x|H|x⟩, without forming H x."""
        update = Update(packed, packed, packed, scale=1.0, shift=0.0, add_factor=0.0)
        return self._run(update, out=None).dot

    def apply_update(self, update: Update, parity: int | None) -> Sums:
        return self._run(update, update.out.view(float))

    def _run(self, update: Update, out: np.ndarray | None) -> Sums:
        """The result goes to `out`, in place of the update's own, or nowhere."""
        factors = self._complex if np.iscomplexobj(update.x) else self._real
        arguments = factors, update.as_reals(), out
        return Sums(*together(_multiply_together, arguments, threads=self._threads, linger=True))


@kernel
def _multiply_together(
    role: Role, factors: _Factors, update: Update, out: np.ndarray | None
) -> tuple[float, float]:
    count = len(factors.starts) - 1
    for attempt in range(begin(role)):
        piece = claim(role, attempt)
        if piece >= 0:
            blocks = count * piece // pieces(role), count * (piece + 1) // pieces(role)
            deliver(role, piece, _multiply(factors, blocks, update, out))
    return finish(role)


@kernel
def _multiply(
    factors: _Factors, blocks: tuple[int, int], update: Update, out: np.ndarray | None
) -> tuple[float, float]:
    (x, _, add, scale, shift, add_factor), width = update, factors.width
    norm = dot = zeros(width)
    for block in range(np.uint64(blocks[0]), np.uint64(blocks[1])):
        start = factors.starts[block]
        for index in range(factors.starts[block + np.uint64(1)] - start):
            own = load(x, start + index, width)
            product = multiply_add(-shift, own, _slice_of_product(factors, block, index, x))
            value = scaled(add_factor, load(add, start + index, width))
            value = multiply_add(scale.real, product, value)
            if len(width) > ROWS:
                value = multiply_add(scale.imag, times_i(product), value)
            norm, dot = multiply_add(value, value, norm), multiply_add(own, value, dot)
            if out is not None:
                store(out, start + index, value)
    return summed(norm), summed(dot)


@kernel
def _slice_of_product(factors: _Factors, block: np.uint64, index: int, x: np.ndarray) -> object:
    _, plain, tabled, tables, width = factors
    total, following = zeros(width), block + np.uint64(1)
    for link in range(plain.pointers[block], plain.pointers[following]):
        source = plain.sources[link] + index
        for line in range(0, len(width), _LINE):
            prefetch(x, source * len(width) + line + _FETCHED_AHEAD)
        total = multiply_add(plain.factors[link], load(x, source, width), total)
    for link in range(tabled.pointers[block], tabled.pointers[following]):
        own, first = np.uint64(tabled.tables[link] + index), ROWS * tabled.sources[link]
        part = zeros(width)
        for strip in range(tables.pointers[own], tables.pointers[own + np.uint64(1)]):
            read = load_at(x, (first + tables.columns[strip]) * (len(width) // ROWS), width)
            part = multiply_add(load(tables.elements, tables.patterns[strip], width), read, part)
        total = multiply_add(tabled.factors[link], part, total)
    return total
