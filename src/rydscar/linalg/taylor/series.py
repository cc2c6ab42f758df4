"""The Taylor series of one step, for 8 vectors that may each be at a time of their own.

See Corliss and Chang, ACM Trans. Math. Softw. 8, 114 (1982).
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import aligned_zeros
from rydscar.linalg.maps.base import Update
from rydscar.linalg.maps.csr import Rows, multiply_rows
from rydscar.linalg.maps.gram import SIMD_8, WIDTH
from rydscar.linalg.maps.simd import load, multiply_add, scaled, store, summed, zeros
from rydscar.linalg.taylor.lindblad import JumpTerm, add_adjoint, add_jumps
from rydscar.linalg.taylor.steps import Steps
from rydscar.runtime.kernels import kernel

MOST_TERMS, _TERMS_AHEAD = 160, 40
MOST_NORMS = MOST_TERMS + _TERMS_AHEAD + 1
_WORTH_A_LOOK = 1000  # While a term is this far above the tolerance, the series goes on unasked.
_TILE = 256  # Rows, which are still in the nearest cache when they are added to the sum.

_Vectors = tuple[np.ndarray, np.ndarray, np.ndarray]


class TaylorStep(NamedTuple):
    """The strengths over one step, on the host.

    Attributes:
        factors: f_dm, as matrices × powers × columns.
        rates: Bounds on Σ_d |f_dm| ‖M_d‖, for each power m.
    """

    factors: np.ndarray
    rates: np.ndarray
    tolerance: float


class GeneratorMap(NamedTuple):
    """The matrices −iM_d, one below the other. It holds all the arithmetic on their columns.

    With `jumps`, the columns are a density matrix ρ, and −iMρ gains its adjoint and Σ LρL†.
    """

    rows: Rows
    jumps: JumpTerm | None

    @classmethod
    def of(cls, matrices: Sequence[sp.csr_array], jumps: JumpTerm | None = None) -> Self:
        return cls(Rows.of(sp.csr_array(-1j * sp.vstack(matrices, "csr"))), jumps)

    def allocate(self, columns: np.ndarray, n_powers: int) -> tuple[np.ndarray, _Vectors]:
        """The columns in blocks of 8, and the vectors of their series: its sum, terms and mix."""
        total = (numbers := in_blocks_of_8(columns)).reshape(-1, WIDTH)
        terms = aligned_zeros((n_powers + 1, *total.shape))
        return numbers, (total, terms, aligned_zeros(total.shape if n_powers > 1 else (0, WIDTH)))

    def sum_series(self, step: TaylorStep, vectors: _Vectors) -> None:
        """Replace the columns by the sum of their series."""
        _sum_series(self.rows, self.jumps, step, vectors, np.zeros(MOST_NORMS))


class Block:
    """Columns on their way through some steps.

    Attributes:
        numbers: The columns, as blocks of 8 × rows × (Re, Im) × 8.
    """

    def __init__(self, generator: GeneratorMap, steps: Steps, columns: np.ndarray) -> None:
        parts, powers = steps.polynomials.shape[1:]
        self._steps, self._generator = steps, generator
        factors = aligned_zeros((parts, powers, WIDTH))
        self._step = TaylorStep(factors, np.zeros(powers), steps.tolerance)
        self.numbers, self._vectors = generator.allocate(columns, powers)

    @property
    def columns(self) -> np.ndarray:
        """A copy of the first 8 columns."""
        return self.numbers[0, :, 0] + 1j * self.numbers[0, :, 1]

    def cross(self, step: int) -> None:
        self.advance(np.full(WIDTH, step), np.zeros(WIDTH), np.ones(WIDTH))

    def advance(self, steps: np.ndarray, starts: np.ndarray, widths: np.ndarray) -> None:
        """Take each column from a fraction of some step, by a further fraction."""
        _restrict(self._steps.polynomials, self._steps.norms, (steps, starts, widths), self._step)
        self._generator.sum_series(self._step, self._vectors)


def in_blocks_of_8(columns: np.ndarray) -> np.ndarray:
    """The columns in blocks of 8, the last of which is filled up with zeros."""
    height, count = columns.shape
    numbers = aligned_zeros((-(-count // WIDTH), height, 2, WIDTH))
    for first, block in zip(range(0, count, WIDTH), numbers, strict=True):
        own = columns[:, first : first + WIDTH]
        block[:, 0, : own.shape[1]], block[:, 1, : own.shape[1]] = own.real, own.imag
    return numbers


@kernel
def _restrict(
    polynomials: np.ndarray,
    norms: np.ndarray,
    intervals: tuple[np.ndarray, np.ndarray, np.ndarray],
    step: TaylorStep,
) -> None:
    """Fill a step with the coefficients of width · f(start + width · s), and with their rates."""
    (steps, starts, widths), (factors, rates, _) = intervals, step
    rates[:], count = 0, len(rates)
    for part in range(len(norms)):
        own = factors[part]
        for column in range(WIDTH):
            for m in range(count):
                own[m, column] = polynomials[steps[column], part, m]
            for lowest in range(count):
                for m in range(count - 2, lowest - 1, -1):
                    own[m, column] += starts[column] * own[m + 1, column]
                own[lowest, column] *= widths[column] ** (lowest + 1)
        for m in range(count):
            largest = 0.0
            for column in range(WIDTH):
                largest = max(largest, abs(own[m, column]))
            rates[m] += norms[part] * largest


@kernel
def _sum_series(
    rows: Rows, jumps: JumpTerm | None, step: TaylorStep, vectors: _Vectors, sizes: np.ndarray
) -> None:
    """v_n takes the slot n % len(terms), and its norm is sizes[n]."""
    (total, terms, mixed), (factors, rates, tolerance) = vectors, step
    height = (len(rows.pointers) - 1) // len(factors)
    terms[0][:] = 0
    sizes[0] = _add(terms[0], total, 0, len(total)) ** 0.5
    allowed = tolerance * sizes[0] / WIDTH**0.5
    for n in range(MOST_TERMS):
        current, following, squares = terms[n % len(terms)], terms[(n + 1) % len(terms)], 0.0
        for part in range(len(factors)):
            source, scale = current, scaled(1 / (n + 1), load(factors[part], 0, SIMD_8))
            if varies := n > 0 and factors[part, 1:].any():
                _mix(factors[part, : n + 1], terms, n, mixed)
                source, scale = mixed, multiply_add(0.0, scale, 1 / (n + 1))
            own = Rows(rows.pointers[part * height :], rows.columns, rows.elements, None)
            for first in range(0, len(total), height):
                x, out = source[first : first + height], following[first : first + height]
                update = Update(x, out, out, scale, shift=0.0, add_factor=1.0 if part else 0.0)
                for low in range(0, height, _TILE):
                    span = low, min(low + _TILE, height)
                    multiply_rows(own, span, SIMD_8, update, None, None)
                    if jumps is None and part + 1 == len(factors):
                        squares += _add(total, following, first + low, first + span[1])
            if jumps is not None:
                add_jumps(
                    jumps, part, source, following, (1 if varies else factors[part, 0, 0]) / (n + 1)
                )
        if jumps is not None:
            add_adjoint(following, jumps.size)
            squares = _add(total, following, 0, len(total))
        sizes[n + 1] = squares**0.5
        if may_end(sizes, n + 1, rates, allowed):
            return


@kernel
def _add(total: np.ndarray, term: np.ndarray, first: int, stop: int) -> float:
    """Add some rows of a term to the total, and return their squared norm."""
    squares = zeros(SIMD_8)
    for row in range(first, stop):
        value = load(term, row, SIMD_8)
        store(total, row, multiply_add(1.0, value, load(total, row, SIMD_8)))
        squares = multiply_add(value, value, squares)
    return summed(squares)


@kernel
def _mix(factors: np.ndarray, terms: np.ndarray, n: int, mixed: np.ndarray) -> None:
    """mixed = Σ f_m v_n−m."""
    height, newest = len(mixed), n % len(terms)
    for row in range(height):
        value, slot = zeros(SIMD_8), newest
        for m in range(len(factors)):
            term = load(terms, slot * height + row, SIMD_8)
            value = multiply_add(load(factors, m, SIMD_8), term, value)
            slot = (slot or len(terms)) - 1
        store(mixed, row, value)


@kernel
def may_end(sizes: np.ndarray, last: int, rates: np.ndarray, allowed: float) -> bool:
    """Whether the terms after the last are small: the same recurrence bounds their norms."""
    if sizes[last] > _WORTH_A_LOOK * allowed:
        return False
    rest = 0.0
    for n in range(last, last + _TERMS_AHEAD):
        sizes[n + 1] = 0.0
        for m in range(min(len(rates), n + 1)):
            sizes[n + 1] += rates[m] * sizes[n - m] / (n + 1)
        rest += sizes[n + 1]
    return rest <= allowed
