"""The Lindblad equation (Commun. Math. Phys. 48, 119, 1976): from X = −iMρ to X + X† + Σ LρL†.

A matrix is held in blocks of 8 columns. The real part of its element (i, j) lies in the row 2i of
the block j // 8, and the imaginary part in the next row.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import aligned_zeros
from rydscar.linalg.maps.gram import SIMD_8, WIDTH
from rydscar.linalg.maps.simd import load, multiply_add, scaled, store
from rydscar.runtime.kernels import kernel


class JumpTerm(NamedTuple):
    """The jump terms Σ LρL† of each part of a generator.

    The diagonal L of part d together multiply ρ, element by element, by the `weights` from row
    first_weights[d] on. Its other L are those from first_jumps[d] on, and the kth of all these has
    the entries from starts[k] to starts[k + 1].
    """

    size: int
    first_weights: np.ndarray
    weights: np.ndarray
    first_jumps: np.ndarray
    starts: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    elements: np.ndarray

    @classmethod
    def of(cls, by_part: Sequence[Sequence[sp.csr_array]], size: int) -> "JumpTerm":
        entries = [[each.tocoo() for each in jumps] for jumps in by_part]
        flipping = [[each for each in own if (each.row != each.col).any()] for own in entries]
        diagonals = [[L.diagonal() for L in own if (L.row == L.col).all()] for own in entries]
        n_blocks, others = -(-size // WIDTH), [each for own in flipping for each in own]
        weights = aligned_zeros((sum(map(bool, diagonals)), n_blocks, size, 2, WIDTH))
        for blocks, rows in zip(weights, map(np.array, filter(None, diagonals)), strict=True):
            for number, block in enumerate(blocks):
                own = rows.T @ rows[:, WIDTH * number : WIDTH * (number + 1)].conj()
                block[:, 0, : own.shape[1]], block[:, 1, : own.shape[1]] = own.real, own.imag
        return cls(
            size,
            2 * n_blocks * size * np.cumsum([0, *map(bool, diagonals)]),
            weights.reshape(-1, WIDTH),
            np.cumsum([0, *map(len, flipping)]),
            np.cumsum([0, *(each.nnz for each in others)]),
            np.concatenate([np.empty(0, np.int64), *(each.row for each in others)]),
            np.concatenate([np.empty(0, np.int64), *(each.col for each in others)]),
            np.concatenate([np.empty(0, complex), *(each.data for each in others)]),
        )


@kernel
def add_jumps(jumps: JumpTerm, part: int, state: np.ndarray, x: np.ndarray, scale: float) -> None:
    """Add half of scale · Σ L state L† to x, for one part. `add_adjoint` then doubles it."""
    weights = jumps.weights[jumps.first_weights[part] : jumps.first_weights[part + 1]]
    for row in range(0, len(weights), 2):
        a = scaled(scale / 2, load(weights, row, SIMD_8))
        b = scaled(scale / 2, load(weights, row + 1, SIMD_8))
        real, imaginary = load(state, row, SIMD_8), load(state, row + 1, SIMD_8)
        # x += (a + ib)(real + i imaginary)
        new_real = multiply_add(scaled(-1.0, b), imaginary, load(x, row, SIMD_8))
        new_imaginary = multiply_add(b, real, load(x, row + 1, SIMD_8))
        store(x, row, multiply_add(a, real, new_real))
        store(x, row + 1, multiply_add(a, imaginary, new_imaginary))
    for jump in range(jumps.first_jumps[part], jumps.first_jumps[part + 1]):
        _add_half(jumps, jumps.starts[jump], jumps.starts[jump + 1], state, x, scale)


@kernel
def _add_half(
    jumps: JumpTerm, first: int, stop: int, state: np.ndarray, x: np.ndarray, scale: float
) -> None:
    """Add half of L state L† for one L, by taking each pair of its entries once."""
    for b in range(first, stop):
        source, column = _column(state, jumps.columns[b], jumps.size)
        target, own_column = _column(x, jumps.rows[b], jumps.size)
        right = scale * jumps.elements[b].conjugate()
        for a in range(np.uint64(first), np.uint64(b + 1)):
            i, j = np.uint64(2 * jumps.rows[a]), np.uint64(2 * jumps.columns[a])
            value = complex(source[j, column], source[j + np.uint64(1), column])
            value *= jumps.elements[a] * (right if a < b else right / 2)
            target[i, own_column] += value.real
            target[i + np.uint64(1), own_column] += value.imag


@kernel
def _column(matrix: np.ndarray, j: int, size: int) -> tuple[np.ndarray, np.uint64]:
    return matrix[2 * size * (j // WIDTH) :], np.uint64(j % WIDTH)


@kernel
def add_adjoint(x: np.ndarray, size: int) -> None:
    """x += x†, in tiles of 8 × 8, which stay in the nearest cache."""
    for right in range(0, size, WIDTH):
        for left in range(0, right + 1, WIDTH):
            upper, lower = (
                x[2 * (size * (right // WIDTH) + left) :],
                x[2 * (size * (left // WIDTH) + right) :],
            )
            for j in range(np.uint64(min(WIDTH, size - right))):
                for i in range(np.uint64(WIDTH) if left < right else j + np.uint64(1)):
                    one, other = i + i, j + j
                    real = upper[one, j] + lower[other, i]
                    imaginary = upper[one + np.uint64(1), j] - lower[other + np.uint64(1), i]
                    upper[one, j] = lower[other, i] = real
                    upper[one + np.uint64(1), j] = imaginary
                    lower[other + np.uint64(1), i] = -imaginary
