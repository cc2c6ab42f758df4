"""dv/dt = −i Σ f_d(t) M_d v for a block of vectors, by a Taylor series of high order in each step.

On a step, each f is a polynomial Σ f_m s^m in the share s of the step that has passed. The terms of
v(s) = Σ v_n sⁿ then follow from (n + 1) v_n+1 = −i Σ_d M_d Σ_m f_dm v_n−m.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from rydscar.errors import ConvergenceError
from rydscar.linalg.arrays import aligned_zeros
from rydscar.linalg.maps.gram import LANES, WIDTH
from rydscar.linalg.maps.lanes import load, multiply_add, store, zeros
from rydscar.linalg.maps.sparse import Rows, multiply_rows
from rydscar.runtime.kernels import kernel

MAX_STEPS = 200_000

_DEGREE = 12
_SHARES = (1 + chebyshev.chebpts2(_DEGREE + 1)) / 2  # With both ends, so that no kink hides there.
_FIT = np.linalg.inv(chebyshev.chebvander(2 * _SHARES - 1, _DEGREE))
_TO_POWERS = np.column_stack(
    [
        np.pad(Chebyshev.basis(n, (0, 1)).convert(kind=Polynomial).coef, (0, _DEGREE - n))
        for n in range(_DEGREE + 1)
    ]
)
_RADIANS = 7.0  # In one step. Its terms rise to e⁷, which costs three digits.
_ROUNDING = 4e-16
_MARGIN = 8  # Units of rounding in the time, by which a step keeps clear of a jump at its end.


class Step(NamedTuple):
    """`polynomials` has a row for each matrix: the step's length times the f_m."""

    start: float
    stop: float
    polynomials: np.ndarray
    n_terms: int
    error: float

    @property
    def integrals(self) -> np.ndarray:
        """Of each f over the step."""
        return self.polynomials @ (1 / np.arange(1, self.polynomials.shape[1] + 1))


def taylor_steps(
    strengths: Callable[[float], Sequence[float]],
    edges: Sequence[float],
    norms: np.ndarray,
    tolerance: float,
    constants: np.ndarray,
) -> Iterator[Step]:
    """Steps through ascending edges, between which each f is smooth.

    `norms` are those of the M, and `constants` those of any numbers that were taken out of them,
    whose phases need the `integrals` as accurately.
    """
    margin, waiting = _MARGIN * math.ulp(max(map(abs, edges))), [*pairwise(edges)][::-1]
    for _ in range(2 * MAX_STEPS):
        if not waiting:
            return
        start, stop = waiting.pop()
        length, inset = stop - start, min(margin, (stop - start) / 4)
        times = np.clip(start + length * _SHARES, start + inset, stop - inset)
        series = length * (_FIT @ np.array([strengths(time) for time in times.tolist()]))
        sizes = np.abs(series) @ (norms + constants)
        # The series ends where the rest is within the tolerance, and two terms must show that.
        rests = np.cumsum(sizes[::-1])[::-1]
        count = 1 + int(np.sum(rests[1:] > max(tolerance, _DEGREE * _ROUNDING * rests[0])))
        polynomials = (_TO_POWERS[:count, :count] @ series[:count]).T.copy()
        rates = norms @ np.abs(polynomials)
        radians = rates @ (1 / np.arange(1, count + 1))
        if radians <= _RADIANS and (count < _DEGREE or length <= 4 * margin):
            n_terms, rest = _series_length(rates, tolerance)
            yield Step(start, stop, polynomials, n_terms, rests[min(count, _DEGREE)] + rest)
        else:
            parts = max(2, min(math.ceil(np.abs(series).sum(axis=0) @ norms / _RADIANS), MAX_STEPS))
            waiting += [*pairwise(np.linspace(start, stop, parts + 1).tolist())][::-1]
    raise ConvergenceError(
        f"{MAX_STEPS:,} time steps reach only t = {start:g}. Check the units of H and that its "
        "drives stay finite, or loosen the tolerance."
    )


def _series_length(rates: np.ndarray, tolerance: float) -> tuple[int, float]:
    """And a bound on its error: the same recurrence, run on the norms, bounds every term."""
    bounds, whole = [1.0], math.exp(rates @ (1 / np.arange(1, len(rates) + 1)))
    while len(bounds) < 2 or max(bounds[-len(rates) :]) > _ROUNDING * tolerance:
        recent = bounds[: -len(rates) - 1 : -1]
        bounds.append(float(rates[: len(recent)] @ recent) / len(bounds))
    rests = np.cumsum(bounds[::-1])[::-1]
    count = int(np.count_nonzero(rests > tolerance))
    return count, float(rests[count]) + _ROUNDING * whole


class Taylor:
    """A packed block has eight columns, with Re and Im in alternate rows."""

    def __init__(self, matrices: Sequence[sp.csr_array]) -> None:
        self.size = matrices[0].shape[0]
        stacked = sp.csr_array(-1j * sp.vstack(matrices, "csr"))
        self._rows = Rows.of(stacked)

    def pack(self, vectors: np.ndarray) -> np.ndarray:
        """Filled up with zero columns."""
        packed, count = aligned_zeros((2 * self.size, WIDTH)), vectors.shape[1]
        packed[::2, :count], packed[1::2, :count] = vectors.real, vectors.imag
        return packed

    def evolved(self, vectors: np.ndarray, steps: Sequence[Step]) -> np.ndarray:
        """Up to eight columns, taken through the steps."""
        packed = self.pack(vectors)
        terms = aligned_zeros((2 + max(step.polynomials.shape[1] for step in steps), *packed.shape))
        for step in steps:
            _advance(self._rows, step.polynomials, step.n_terms, packed, terms[1:], terms[0])
        return (packed[::2] + 1j * packed[1::2])[:, : vectors.shape[1]]


@kernel
def _advance(
    rows: Rows,
    polynomials: np.ndarray,
    n_terms: int,
    total: np.ndarray,
    terms: np.ndarray,
    mixed: np.ndarray,
) -> None:
    """v_n takes the place n % len(terms)."""
    height = len(total)
    for row in range(height):
        store(terms[0], row, load(total, row, LANES))
    for n in range(n_terms - 1):
        following = terms[(n + 1) % len(terms)]
        for part in range(len(polynomials)):
            factors, source, scale = polynomials[part], terms[n % len(terms)], polynomials[part, 0]
            if n and factors[1:].any():
                _mix(factors[: n + 1], terms, n, mixed)
                source, scale = mixed, 1.0
            own = Rows(rows.pointers[part * height :], rows.columns, rows.elements, None)
            multiply_rows(
                own, (0, height), LANES, source, following, scale / (n + 1), 0.0, following,
                1.0 if part else 0.0, source, 0.0, None,
            )  # fmt: skip
        for row in range(height):
            store(
                total, row, multiply_add(1.0, load(following, row, LANES), load(total, row, LANES))
            )


@kernel
def _mix(factors: np.ndarray, terms: np.ndarray, n: int, mixed: np.ndarray) -> None:
    """mixed = Σ f_m v_n−m."""
    height, newest = len(mixed), n % len(terms)
    for row in range(height):
        value, place = zeros(LANES), newest
        for factor in factors:
            value = multiply_add(factor, load(terms, place * height + row, LANES), value)
            place = (place or len(terms)) - 1
        store(mixed, row, value)
