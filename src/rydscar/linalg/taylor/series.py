"""The series of one step, for eight vectors that may each be at a time of their own."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import aligned_zeros
from rydscar.linalg.maps.gram import LANES, WIDTH
from rydscar.linalg.maps.simd import load, multiply_add, scaled, store, summed, zeros
from rydscar.linalg.maps.sparse import Rows, multiply_rows
from rydscar.linalg.taylor.lindblad import Sandwich, complete
from rydscar.linalg.taylor.steps import Steps
from rydscar.runtime.kernels import kernel

_MOST_TERMS, _TERMS_AHEAD = 160, 40
_WORTH_A_LOOK = 1000  # While a term is this far above the tolerance, the series goes on unasked.
_TILE = 256  # Rows, which are still in the nearest cache when they are added to the sum.


def generator_rows(matrices: Sequence[sp.csr_array]) -> Rows:
    """Each −iM, one below the other."""
    return Rows.of(sp.csr_array(-1j * sp.vstack(matrices, "csr")))


class Block:
    """Columns on their way through some steps.

    With `jumps`, they are those of a density matrix ρ, and −iMρ gains its adjoint and Σ LρL†.

    Attributes:
        numbers: The columns, in eights, as eights × rows × (Re, Im) × 8.
    """

    def __init__(
        self, rows: Rows, steps: Steps, columns: np.ndarray, jumps: Sandwich | None = None
    ) -> None:
        self._rows, self._steps, self._jumps = rows, steps, jumps
        self.numbers = in_eights(columns)
        self._total = self.numbers.reshape(-1, WIDTH)
        parts, powers = steps.polynomials.shape[1:]
        self._terms = aligned_zeros((powers + 1, *self._total.shape))
        self._mixed = aligned_zeros(self._total.shape if powers > 1 else (0, WIDTH))
        self._factors = aligned_zeros((parts, powers, WIDTH))
        self._scratch = np.zeros(powers), np.zeros(_MOST_TERMS + _TERMS_AHEAD + 1)

    @property
    def columns(self) -> np.ndarray:
        """A copy of the first eight."""
        return self.numbers[0, :, 0] + 1j * self.numbers[0, :, 1]

    def cross(self, step: int) -> None:
        self.advance(np.full(WIDTH, step), np.zeros(WIDTH), np.ones(WIDTH))

    def advance(self, steps: np.ndarray, starts: np.ndarray, widths: np.ndarray) -> None:
        """Take each column from a share of some step, by a further share."""
        polynomials, norms, tolerance = self._steps[1:4]
        rates, sizes = self._scratch
        _restrict(polynomials, norms, (steps, starts, widths), self._factors, rates)
        vectors = self._total, self._terms, self._mixed
        _sum_series(self._rows, self._jumps, self._factors, rates, tolerance, vectors, sizes)


def in_eights(columns: np.ndarray) -> np.ndarray:
    """Filled up with zeros."""
    height, count = columns.shape
    numbers = aligned_zeros((-(-count // WIDTH), height, 2, WIDTH))
    for first, eight in zip(range(0, count, WIDTH), numbers, strict=True):
        own = columns[:, first : first + WIDTH]
        eight[:, 0, : own.shape[1]], eight[:, 1, : own.shape[1]] = own.real, own.imag
    return numbers


@kernel
def _restrict(
    polynomials: np.ndarray,
    norms: np.ndarray,
    places: tuple[np.ndarray, np.ndarray, np.ndarray],
    factors: np.ndarray,
    rates: np.ndarray,
) -> None:
    """The coefficients of width · f(start + width · s), and bounds on Σ |f_dm| ‖M_d‖."""
    (steps, starts, widths), count = places, len(rates)
    rates[:] = 0
    for part in range(len(norms)):
        own = factors[part]
        for lane in range(WIDTH):
            for m in range(count):
                own[m, lane] = polynomials[steps[lane], part, m]
            for lowest in range(count):
                for m in range(count - 2, lowest - 1, -1):
                    own[m, lane] += starts[lane] * own[m + 1, lane]
                own[lowest, lane] *= widths[lane] ** (lowest + 1)
        for m in range(count):
            largest = 0.0
            for lane in range(WIDTH):
                largest = max(largest, abs(own[m, lane]))
            rates[m] += norms[part] * largest


@kernel
def _sum_series(
    rows: Rows,
    jumps: Sandwich | None,
    factors: np.ndarray,
    rates: np.ndarray,
    tolerance: float,
    vectors: tuple[np.ndarray, np.ndarray, np.ndarray],
    sizes: np.ndarray,
) -> None:
    """v_n takes the place n % len(terms), and its norm is sizes[n]."""
    (total, terms, mixed), height = vectors, (len(rows.pointers) - 1) // len(factors)
    terms[0][:] = 0
    sizes[0] = _add(terms[0], total, 0, len(total)) ** 0.5
    allowed = tolerance * sizes[0] / WIDTH**0.5
    for n in range(_MOST_TERMS):
        current, following, squares = terms[n % len(terms)], terms[(n + 1) % len(terms)], 0.0
        for part in range(len(factors)):
            source, scale = current, scaled(1 / (n + 1), load(factors[part], 0, LANES))
            if n and factors[part, 1:].any():
                _mix(factors[part, : n + 1], terms, n, mixed)
                source, scale = mixed, multiply_add(0.0, scale, 1 / (n + 1))
            own = Rows(rows.pointers[part * height :], rows.columns, rows.elements, None)
            for first in range(0, len(total), height):
                x, out = source[first : first + height], following[first : first + height]
                for low in range(0, height, _TILE):
                    span, kept = (low, min(low + _TILE, height)), 1.0 if part else 0.0
                    multiply_rows(own, span, LANES, x, out, scale, 0.0, out, kept, x, 0.0, None)
                    if jumps is None and part + 1 == len(factors):
                        squares += _add(total, following, first + low, first + span[1])
        if jumps is not None:
            complete(jumps, current, following, factors[0, 0, 0] / (n + 1))
            squares = _add(total, following, 0, len(total))
        sizes[n + 1] = squares**0.5
        if sizes[n + 1] <= _WORTH_A_LOOK * allowed and _rest(sizes, n + 1, rates) <= allowed:
            return


@kernel
def _add(total: np.ndarray, term: np.ndarray, first: int, stop: int) -> float:
    """Returns the squared norm of the term."""
    squares = zeros(LANES)
    for row in range(first, stop):
        value = load(term, row, LANES)
        store(total, row, multiply_add(1.0, value, load(total, row, LANES)))
        squares = multiply_add(value, value, squares)
    return summed(squares)


@kernel
def _mix(factors: np.ndarray, terms: np.ndarray, n: int, mixed: np.ndarray) -> None:
    """mixed = Σ f_m v_n−m."""
    height, newest = len(mixed), n % len(terms)
    for row in range(height):
        value, place = zeros(LANES), newest
        for m in range(len(factors)):
            term = load(terms, place * height + row, LANES)
            value = multiply_add(load(factors, m, LANES), term, value)
            place = (place or len(terms)) - 1
        store(mixed, row, value)


@kernel
def _rest(sizes: np.ndarray, last: int, rates: np.ndarray) -> float:
    """A bound on the terms after the last: the same recurrence, run on their norms."""
    rest = 0.0
    for n in range(last, last + _TERMS_AHEAD):
        sizes[n + 1] = 0.0
        for m in range(min(len(rates), n + 1)):
            sizes[n + 1] += rates[m] * sizes[n - m] / (n + 1)
        rest += sizes[n + 1]
    return rest
