"""Products with a block and with its derivatives along other matrices, and their Gram matrices.

Under H + λO a block is v + λw, to first order in λ, and its product is Hv + λ(Hw + Ov). Any
recurrence that is run on such pairs also gives the derivatives of its sums.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import aligned_zeros
from rydscar.linalg.maps.base import FusedMap, Sums
from rydscar.linalg.maps.simd import load, multiply_add, store, zeros
from rydscar.linalg.maps.sparse import Rows, SparseMap, multiply_rows
from rydscar.runtime.kernels import kernel
from rydscar.runtime.threads import thread_count
from rydscar.runtime.worker_pool import (
    Role,
    begin,
    claim,
    deliver,
    finish,
    in_one_run,
    n_pieces,
    pieces,
    together,
)

WIDTH = 8
"""The columns of a block, whose rows are then one cache line each."""
LANES = (0,) * WIDTH

_TRIANGLE = np.triu_indices(WIDTH)
_TILE = 128  # Rows, which are still in the nearest cache when their Gram matrices are summed.
# Each further thread needs this many entries, or calling it takes longer than its share.
_PARALLEL_ABOVE = 30_000
_NORM, _DOT = 0, 1


class Direction(NamedTuple):
    """A Hermitian O. If H is chiral, O either keeps each half or joins the two."""

    matrix: sp.csr_array
    joins_halves: bool = False


class _Problem(NamedTuple):
    rows: Rows
    directions: Rows
    """One below the other."""
    spans: np.ndarray
    """For each block, the first of the rows to write and the one after the last."""
    parts: int
    """The rows for each number: 2 if it is complex."""


class GramMap(FusedMap):
    """A packed vector is v with each w below it, and a sum is a `hermitian` matrix for each.

    The first of those is the Hermitian part of a†b for two blocks, and the others its derivatives.
    """

    def __init__(self, matrix: SparseMap, directions: Sequence[Direction] = ()) -> None:
        self.matrix, self.size, self.dtype = matrix, matrix.size, matrix.dtype
        self.parity_blocks, self.packed_parity_blocks = (
            matrix.parity_blocks,
            matrix.packed_parity_blocks,
        )
        self.is_chiral, self.norm_limit = matrix.is_chiral, matrix.norm_limit
        self.n_blocks, self._height = 1 + len(directions), matrix.span(None)[1]
        stacked = [sp.csr_array((0, self.size)), *(each.matrix for each in directions)]
        both = matrix.rows.coded(), Rows.of(sp.vstack(stacked, "csr", self.dtype))
        # Under a chiral H, a w whose O keeps the halves lies on the other half than v.
        across = [0, *(not each.joins_halves for each in directions)]
        self._problems = {
            parity: _Problem(
                *both,
                spans=np.array(
                    [matrix.span(None if parity is None else parity ^ a) for a in across]
                ),
                parts=self._height // self.size,
            )
            for parity in (None, 0, 1)
        }
        entries = self.n_blocks * len(matrix.rows.elements) // (1 + self.is_chiral)
        self._threads = min(thread_count(), 1 + entries // _PARALLEL_ABOVE)
        self._grams = aligned_zeros((n_pieces(self._threads), 2, self.n_blocks, 2 * WIDTH, WIDTH))

    def pack(self, vectors: np.ndarray) -> np.ndarray:
        """With no derivatives yet."""
        packed = aligned_zeros((self.n_blocks * self._height, WIDTH))
        packed[: self._height] = self.matrix.pack(vectors)
        return packed

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        return self.matrix.unpack(packed[: self._height])

    def squared_norm(self, packed: np.ndarray) -> np.ndarray:
        """Of a block that `pack` has made."""
        block, norms = self.unpack(packed), np.zeros((self.n_blocks, len(_TRIANGLE[0])), self.dtype)
        norms[0] = (block.conj().T @ block)[_TRIANGLE]
        return norms

    def matvec(self, vectors: np.ndarray) -> np.ndarray:
        return self.matrix.matvec(vectors)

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
        vectors = x, x if add is None else add, out
        numbers = float(scale.real), float(shift), float(add_factor)
        arguments = self._problems[parity], vectors, numbers, self._grams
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
    role: Role,
    problem: _Problem,
    vectors: tuple[np.ndarray, np.ndarray, np.ndarray],
    numbers: tuple[float, float, float],
    grams: np.ndarray,
) -> tuple[float, float]:
    each = 1 + (problem.spans[0, 1] - problem.spans[0, 0]) // (_TILE * pieces(role))
    for turn in range(begin(role)):
        piece = claim(role, turn)
        if piece >= 0:
            grams[piece] = 0
            first = each * in_one_run(role, piece)
            for tile in range(first, first + each):
                _multiply_tile(problem, (tile, each * pieces(role)), vectors, numbers, grams[piece])
            deliver(role, piece, (0.0, 0.0))
    return finish(role)


@kernel
def _multiply_tile(
    problem: _Problem,
    tile: tuple[int, int],
    vectors: tuple[np.ndarray, np.ndarray, np.ndarray],
    numbers: tuple[float, float, float],
    grams: np.ndarray,
) -> None:
    """The `tile` is its number, and how many there are."""
    (x, add, out), (scale, shift, add_factor) = vectors, numbers
    rows, directions, spans, parts = problem
    height = len(rows.pointers) - 1
    is_whole = spans[0, 1] - spans[0, 0] == height
    for block in range(len(spans)):
        span = _rows_of(tile, spans[block], parts)
        old, new, added = x[block * height :], out[block * height :], add[block * height :]
        multiply_rows(
            rows, span, LANES, old[:height], new, scale, shift, added, add_factor, x, 0.0, None
        )
        if block:
            pointers = directions.pointers[(block - 1) * height :]
            own = Rows(pointers, directions.columns, directions.elements, None)
            multiply_rows(own, span, LANES, x[:height], new, scale, 0.0, new, 1.0, x, 0.0, None)
        # Blocks on different halves are orthogonal.
        is_beside_v = spans[block, 0] == spans[0, 0]
        if is_beside_v:
            _add_gram(out, new, span, parts, grams[_NORM, block])
        if is_whole or not is_beside_v:
            _add_gram(x, new, span, parts, grams[_DOT, block])
        if block and (is_whole or not is_beside_v):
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
        first = second = third = fourth = zeros(LANES)
        for row in range(np.uint64(0), np.uint64(len(a)), np.uint64(step)):
            lanes = load(b, row, LANES)
            first = multiply_add(a[row, i], lanes, first)
            second = multiply_add(a[row, i + 1], lanes, second)
            third = multiply_add(a[row, i + 2], lanes, third)
            fourth = multiply_add(a[row, i + 3], lanes, fourth)
        for k, lanes in enumerate((first, second, third, fourth)):
            store(total, i + k, multiply_add(sign, lanes, load(total, i + k, LANES)))


@kernel
def _gather(grams: np.ndarray, sums: np.ndarray) -> None:
    """Add up the pieces' Hermitian parts. `sums` has a real and perhaps an imaginary column."""
    for piece in range(len(grams)):
        for kind in (_NORM, _DOT):
            for block in range(sums.shape[1]):
                gram, total, place = grams[piece, kind, block], sums[kind, block], 0
                # The derivative of v†v is v†w and its adjoint.
                factor = 1.0 if block and kind == _NORM else 0.5
                for i in range(WIDTH):
                    for j in range(i, WIDTH):
                        total[place, 0] += factor * (gram[i, j] + gram[j, i])
                        if total.shape[1] == 2:
                            total[place, 1] += factor * (gram[WIDTH + i, j] - gram[WIDTH + j, i])
                        place += 1
