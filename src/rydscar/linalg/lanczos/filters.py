"""Functions of H that are large in a window of energy and small outside it."""

from operator import methodcaller
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from rydscar.linalg.chebyshev.bounds import Bounds, OutOfBounds
from rydscar.linalg.maps.lanes import aligned_zeros, load, multiply_add, store
from rydscar.runtime.kernels import kernel
from rydscar.runtime.threads import map_threads, spans

WIDTH = 8
"""The vectors that one thread filters together: each of their rows is a cache line."""
FLOOR = 0.15
"""Far from its window a filter stays below this. At the window's edges it is about 0.24."""

_EDGE_PHASE, _TAPERED_EDGE_PHASE = 2.5, 4.25
_CLEAR_OF_IMAGES = 25
_ENTRIES_PER_CALL = 10**8


class _Rows(NamedTuple):
    """A sparse matrix whose neighbouring rows are sorted by length, to help branch prediction."""

    order: np.ndarray
    pointers: np.ndarray
    columns: np.ndarray
    elements: np.ndarray

    @classmethod
    def of(cls, matrix: sp.csr_array) -> "_Rows":
        if matrix.dtype.kind == "c":
            matrix = sp.csr_array(
                sp.bmat([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
            )
        order = np.lexsort([np.diff(matrix.indptr), np.arange(matrix.shape[0]) // 256])
        rows = matrix[order]
        return cls(order, rows.indptr.astype(np.uint64), rows.indices.astype(np.uint32), rows.data)


class PolynomialFilter:
    """A truncated Chebyshev series of δ(H − E), which needs only products with H.

    Given the block C of a chiral H, it acts on the smaller half alone, and passes both ±E.
    """

    def __init__(
        self, matrix: sp.csr_array, bounds: Bounds, window: tuple[float, float], halved: bool
    ) -> None:
        self.bounds = bounds
        high, low = self._angles(np.array(window))
        self.series = _series(low, high, halved)
        if bounds.centre:
            matrix = matrix - bounds.centre * sp.eye_array(matrix.shape[0], format="csr")
        forth = matrix * (2 / bounds.radius)
        self.forth = _Rows.of(forth)
        self.back = _Rows.of(sp.csr_array(forth.conj().T)) if halved else self.forth

    def at(self, energies: np.ndarray) -> np.ndarray:
        orders = np.arange(len(self.series))
        return np.array([self.series @ np.cos(orders * angle) for angle in self._angles(energies)])

    def strength(self, values: np.ndarray) -> np.ndarray:
        """What ranks the filter's eigenvalues."""
        return values

    def __call__(self, block: np.ndarray) -> np.ndarray:
        """Each thread takes eight columns through the whole series, and never waits for another."""
        is_complex = np.iscomplexobj(block)
        real = np.r_[block.real, block.imag] if is_complex else block
        sums = [_Clenshaw(self, part) for part in np.hsplit(real, real.shape[1] // WIDTH)]
        steps = 2 * max(_ENTRIES_PER_CALL // (2 * len(self.forth.columns) + 1), 1)
        for done in spans(0, len(self.series) - 1, steps):
            orders = self.series[::-1][done.start : done.stop].copy()
            map_threads(methodcaller("advance", orders), sums, "Filtering")
        filtered = np.hstack([sum_.total() for sum_ in sums])
        if not np.linalg.norm(filtered, axis=0).max() < 3:
            raise OutOfBounds
        return filtered[: len(block)] + 1j * filtered[len(block) :] if is_complex else filtered

    def _angles(self, energies: np.ndarray) -> np.ndarray:
        return np.arccos(np.clip((energies - self.bounds.centre) / self.bounds.radius, -1, 1))


class InverseFilter:
    """1/(H − E), by sparse LU."""

    def __init__(self, matrix: sp.csr_array, window: tuple[float, float]) -> None:
        size, (low, high) = matrix.shape[0], window
        # A little off the centre, which may be an exact eigenvalue.
        self.shift, self.scale = low + 0.5137 * (high - low), 0.12 * (high - low)
        self.shifted = sp.csc_array(matrix - self.shift * sp.eye_array(size))
        self.factors = splu(self.shifted)

    def at(self, energies: np.ndarray) -> np.ndarray:
        return self.scale / np.maximum(np.abs(energies - self.shift), 1e-300)

    def strength(self, values: np.ndarray) -> np.ndarray:
        return np.abs(values)

    def __call__(self, block: np.ndarray) -> np.ndarray:
        solution = self.factors.solve(block)
        return self.scale * (solution + self.factors.solve(block - self.shifted @ solution))


Filter = PolynomialFilter | InverseFilter


def _series(low: float, high: float, even: bool) -> np.ndarray:
    """Coefficients of cos nθ for a peak of height 1 between two angles, up to an even order.

    The peak has mirror images about 0, π and, if even, π/2. Near one, their ripples would add up
    to more than the floor, so the series is tapered, at the price of a higher order.
    """
    centre, half = (high + low) / 2, (high - low) / 2
    clearance = min(centre, np.pi - centre, abs(centre - np.pi / 2) if even else np.pi)
    tapered = clearance < _CLEAR_OF_IMAGES * half
    phase = _TAPERED_EDGE_PHASE if tapered else _EDGE_PHASE
    orders = np.arange(2 * max(int(phase / half / 2), 1) + 1)
    series = np.cos(orders * centre) * np.where(orders, 1, 0.5)
    if tapered:
        series *= np.cos(np.pi / 2 * orders / len(orders)) ** 2
    if even:
        series[1::2] = 0
    return series / (series @ np.cos(orders * centre))


class _Clenshaw:
    """b_k = c_k v + 2x b_k+1 − b_k+2, from the highest order down, two orders at a time."""

    def __init__(self, polynomial: PolynomialFilter, start: np.ndarray) -> None:
        self.polynomial = polynomial
        sizes = len(start), len(start), len(polynomial.forth.order)
        self.start, self.even, self.odd = (aligned_zeros(size, WIDTH) for size in sizes)
        self.start[:] = start

    def advance(self, series: np.ndarray) -> None:
        _recur(self.polynomial.back, self.polynomial.forth, series, self.start, self.even, self.odd)

    def total(self) -> np.ndarray:
        second = self.even.copy()
        _step(self.polynomial.back, self.odd, self.even, 2 * self.polynomial.series[0], self.start)
        return (self.even - second) / 2


@kernel
def _recur(
    back: _Rows,
    forth: _Rows,
    series: np.ndarray,
    start: np.ndarray,
    even: np.ndarray,
    odd: np.ndarray,
) -> None:
    for k in range(0, len(series), 2):
        _step(back, odd, even, series[k], start)
        _step(forth, even, odd, series[k + 1], start)


@kernel
def _step(rows: _Rows, x: np.ndarray, y: np.ndarray, weight: float, start: np.ndarray) -> None:
    """y = rows @ x − y + weight · start."""
    for i in range(len(rows.order)):
        row = rows.order[i]
        total = multiply_add(-1.0, load(y, row, WIDTH), 0.0)
        if weight:
            total = multiply_add(weight, load(start, row, WIDTH), total)
        for entry in range(rows.pointers[i], rows.pointers[i + 1]):
            total = multiply_add(rows.elements[entry], load(x, rows.columns[entry], WIDTH), total)
        store(y, row, total)
