"""Products with a block and with its derivatives along other matrices, and their Gram matrices.

Under H + λO a block is v + λw, to first order in λ, and its product is Hv + λ(Hw + Ov). Any
recurrence that is run on such pairs also gives the derivatives of its sums, as in forward-mode
automatic differentiation (Wengert, Commun. ACM 7, 463, 1964).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import aligned_zeros, as_real_matrix
from rydscar.linalg.maps.base import BlockMap, FusedMap, Perturbation, Sums, Update
from rydscar.linalg.maps.csr import Rows, multiply_rows, row_span
from rydscar.linalg.maps.simd import load, multiply_add, store, zeros
from rydscar.runtime.kernels import kernel
from rydscar.runtime.threads import map_threads, spans, thread_count
from rydscar.runtime.worker_pool import (
    Role,
    begin,
    claim,
    contiguous_index,
    deliver,
    finish,
    n_pieces,
    pieces,
    together,
)

WIDTH = 8
"""The columns of a block, whose rows are then one cache line each."""
SIMD_8 = (0,) * WIDTH

_TRIANGLE = np.triu_indices(WIDTH)
_TILE = 128  # Rows, which are still in the nearest cache when their Gram matrices are summed.
# Each further thread needs this many entries, or calling it takes longer than its part of the work.
_PARALLEL_ABOVE = 30_000
_NORM, _DOT = 0, 1
_MIXED_ROWS, _MIXED_PIECES = 256, 4  # Rows that stay in the cache, and pieces of a parity block.


class _Matrices(NamedTuple):
    rows: Rows
    perturbations: Rows
    """The matrices O, one below the other."""
    spans: np.ndarray
    """For each block, the first of the rows to write and the one after the last."""
    parts: int
    """The rows for each number: 2 if it is complex."""


class GramMap(BlockMap):
    """A packed vector is v with each w below it. The `rows` are the same H as the `matrix`."""

    def __init__(
        self,
        matrix: FusedMap,
        rows: Rows,
        perturbations: Sequence[Perturbation],
        probes: sp.csr_array,
    ) -> None:
        self.matrix, self.size, self.dtype = matrix, matrix.size, matrix.dtype
        self.parity_blocks = matrix.parity_blocks
        self.packed_parity_blocks = matrix.packed_parity_blocks
        self.is_chiral, self.norm_limit = matrix.is_chiral, matrix.norm_limit
        self.n_blocks, self._height = 1 + len(perturbations), row_span(self, None)[1]
        stacked = [sp.csr_array((0, self.size)), *(each.matrix for each in perturbations)]
        both = rows.coded(), Rows.of(sp.vstack(stacked, "csr", self.dtype))
        # Under a chiral H, a w whose O keeps the parity has the opposite parity to v.
        across = [0, *(not each.flips_parity for each in perturbations)]
        self._matrices = {
            parity: _Matrices(
                *both,
                spans=np.array(
                    [row_span(self, None if parity is None else parity ^ a) for a in across]
                ),
                parts=self._height // self.size,
            )
            for parity in (None, 0, 1)
        }
        real = as_real_matrix(probes)
        self._probes = Rows.of(real if self.dtype.kind == "c" else real[:, ::2])
        entries = self.n_blocks * len(rows.elements) // (1 + self.is_chiral)
        self._threads = min(thread_count(), 1 + entries // _PARALLEL_ABOVE)
        self._grams = aligned_zeros((n_pieces(self._threads), 2, self.n_blocks, 2 * WIDTH, WIDTH))

    def pack(self, vectors: np.ndarray) -> np.ndarray:
        """The block, with derivatives that vanish."""
        packed = aligned_zeros((self.n_blocks * self._height, WIDTH))
        packed[: self._height] = self.matrix.pack(vectors)
        return packed

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        return self.matrix.unpack(packed[: self._height])

    def squared_norm(self, packed: np.ndarray) -> np.ndarray:
        """The Gram matrices of a block that `pack` has made."""
        block, norms = self.unpack(packed), np.zeros((self.n_blocks, len(_TRIANGLE[0])), self.dtype)
        norms[0] = (block.conj().T @ block)[_TRIANGLE]
        return norms

    def project(self, packed: np.ndarray) -> np.ndarray:
        out = np.zeros((len(self._probes.pointers) - 1, WIDTH))
        if len(out):
            update = Update(packed, out, out, scale=1.0, shift=0.0, add_factor=0.0)
            multiply_rows(self._probes, (0, len(out)), SIMD_8, update, None, None)
        return out

    def add_mixed_terms(
        self, terms: np.ndarray, series: np.ndarray, totals: np.ndarray, parity: int | None
    ) -> None:
        stride, work = 1 if parity is None else 2, []
        for first in range(min(stride, len(series))):
            start, stop = row_span(self, None if parity is None else parity ^ first)
            size = max((stop - start) // _MIXED_PIECES + 1, _MIXED_ROWS)
            work += [(slice(first, None, stride), rows) for rows in spans(start, stop, size)]

        def add(piece: tuple[slice, range]) -> None:
            steps, rows = piece
            factors = series[steps].reshape(-1, series.shape[-1])
            for span in spans(rows.start, rows.stop, _MIXED_ROWS):
                few = slice(span.start, span.stop)
                totals[few] += terms[steps, few].swapaxes(0, 1).reshape(len(span), -1) @ factors

        map_threads(add, work, None)

    def apply_update(self, update: Update, parity: int | None) -> Sums:
        arguments = self._matrices[parity], update, self._grams
        together(_multiply_together, arguments, threads=self._threads, linger=True)
        sums = np.zeros((2, self.n_blocks, len(_TRIANGLE[0])), self.dtype)
        _gather(self._grams, sums.view(float).reshape(*sums.shape, -1))
        return Sums(sums[_NORM], sums[_DOT])


def hermitian(triangles: np.ndarray) -> np.ndarray:
    """The matrices whose upper triangles lie along the last axis."""
    matrices = np.empty((*triangles.shape[:-1], WIDTH, WIDTH), triangles.dtype)
    matrices[..., _TRIANGLE[1], _TRIANGLE[0]] = triangles.conj()
    matrices[..., _TRIANGLE[0], _TRIANGLE[1]] = triangles
    return matrices


DIAGONAL = np.flatnonzero(_TRIANGLE[0] == _TRIANGLE[1])
"""Where the diagonal lies in a triangle."""


@kernel
def _multiply_together(
    role: Role, matrices: _Matrices, update: Update, grams: np.ndarray
) -> tuple[float, float]:
    each = 1 + (matrices.spans[0, 1] - matrices.spans[0, 0]) // (_TILE * pieces(role))
    for attempt in range(begin(role)):
        piece = claim(role, attempt)
        if piece >= 0:
            grams[piece] = 0
            first = each * contiguous_index(role, piece)
            for tile in range(first, first + each):
                _multiply_tile(matrices, (tile, each * pieces(role)), update, grams[piece])
            deliver(role, piece, (0.0, 0.0))
    return finish(role)


@kernel
def _multiply_tile(
    matrices: _Matrices, tile: tuple[int, int], update: Update, grams: np.ndarray
) -> None:
    """The `tile` is the number of this tile, and how many there are."""
    x, out, add, scale, shift, add_factor = update
    rows, perturbations, spans, parts = matrices
    height = len(rows.pointers) - 1
    is_whole = spans[0, 1] - spans[0, 0] == height
    for block in range(len(spans)):
        span = _rows_of(tile, spans[block], parts)
        old, new, added = x[block * height :], out[block * height :], add[block * height :]
        by_h = Update(old[:height], new, added, scale, shift, add_factor)
        multiply_rows(rows, span, SIMD_8, by_h, None, None)
        if block:
            pointers = perturbations.pointers[(block - 1) * height :]
            own = Rows(pointers, perturbations.columns, perturbations.elements, None)
            by_o = Update(x[:height], new, new, scale=scale, shift=0.0, add_factor=1.0)
            multiply_rows(own, span, SIMD_8, by_o, None, None)
        # Blocks of opposite parity are orthogonal.
        is_beside_v = spans[block, 0] == spans[0, 0]
        if is_beside_v:
            _add_gram(out, new, span, parts, grams[_NORM, block])
        if is_whole or not is_beside_v:
            _add_gram(x, new, span, parts, grams[_DOT, block])
            if block:
                _add_gram(old, out, _rows_of(tile, spans[0], parts), parts, grams[_DOT, block])


@kernel
def _rows_of(tile: tuple[int, int], span: np.ndarray, parts: int) -> tuple[int, int]:
    (number, n_tiles), count = tile, (span[1] - span[0]) // parts
    first, stop = count * number // n_tiles, count * (number + 1) // n_tiles
    return span[0] + parts * first, span[0] + parts * stop


@kernel
def _add_gram(
    a: np.ndarray, b: np.ndarray, span: tuple[int, int], parts: int, gram: np.ndarray
) -> None:
    """Add the real part of a†b to the upper half of `gram`, and the imaginary one to the lower."""
    first, stop = span
    _add_products(a[first:stop], b[first:], 1, 1.0, gram)
    if parts == 2:
        _add_products(a[first:stop], b[first + 1 :], 2, 1.0, gram[WIDTH:])
        _add_products(a[first + 1 : stop], b[first:], 2, -1.0, gram[WIDTH:])


@kernel
def _add_products(a: np.ndarray, b: np.ndarray, step: int, sign: float, total: np.ndarray) -> None:
    """total += sign · a[::step]ᵀ b[::step], four rows at a time, which is what registers hold."""
    for i in (0, 4):
        first = second = third = fourth = zeros(SIMD_8)
        for row in range(np.uint64(0), np.uint64(len(a)), np.uint64(step)):
            vector = load(b, row, SIMD_8)
            first = multiply_add(a[row, i], vector, first)
            second = multiply_add(a[row, i + 1], vector, second)
            third = multiply_add(a[row, i + 2], vector, third)
            fourth = multiply_add(a[row, i + 3], vector, fourth)
        for k, vector in enumerate((first, second, third, fourth)):
            store(total, i + k, multiply_add(sign, vector, load(total, i + k, SIMD_8)))


@kernel
def _gather(grams: np.ndarray, sums: np.ndarray) -> None:
    """Add up the pieces' Hermitian parts. `sums` has a real and perhaps an imaginary column."""
    for piece in range(len(grams)):
        for kind in (_NORM, _DOT):
            for block in range(sums.shape[1]):
                gram, total, index = grams[piece, kind, block], sums[kind, block], 0
                # The derivative of v†v is v†w and its adjoint.
                factor = 1.0 if block and kind == _NORM else 0.5
                for i in range(WIDTH):
                    for j in range(i, WIDTH):
                        total[index, 0] += factor * (gram[i, j] + gram[j, i])
                        if total.shape[1] == 2:
                            total[index, 1] += factor * (gram[WIDTH + i, j] - gram[WIDTH + j, i])
                        index += 1
