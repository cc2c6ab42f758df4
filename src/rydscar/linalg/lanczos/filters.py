"""Spectral transformations: functions of H that are large in a window and small outside it.

For polynomial filtering see Fang and Saad, SIAM J. Sci. Comput. 34, A2220 (2012), and for
shift-invert Ericsson and Ruhe, Math. Comp. 35, 1251 (1980).
"""

from operator import methodcaller

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from rydscar.errors import ConvergenceError
from rydscar.linalg.chebyshev.bounds import Bounds, OutOfBounds
from rydscar.linalg.chebyshev.clenshaw import Clenshaw
from rydscar.linalg.chebyshev.peaks import hann, unit_peak, value_at
from rydscar.linalg.maps.gram import WIDTH
from rydscar.linalg.maps.sparse import SparseMap
from rydscar.runtime.threads import map_threads

FLOOR = 0.15
"""Far from its window a filter stays below this. At the window's edges it is about 0.24."""

# The order times the window's half-width in angle, which gives that height at the edges.
_EDGE_PHASE, _TAPERED_EDGE_PHASE = 2.5, 4.25
_MAX_ORDER = 20_000_000
_CLEAR_OF_IMAGES = 25  # In half-widths.
_ENTRIES_PER_CALL = 10**8  # A fraction of a second, after which Ctrl-C gets through.
# A filter's peak is about 1, so it cannot lengthen a unit vector this much within true bounds.
_DIVERGED = 3
# The shift's position in the window: a little off the centre, which may be an exact eigenvalue.
_SHIFT_AT = 0.5137
_INVERSE_SCALE = 0.12  # Of the window's width. It makes 1/(H − E) as high at the edges.


class PolynomialFilter:
    """A truncated Chebyshev series of δ(H − E), which needs only products with H.

    Given the rows of one parity block of a chiral H, it acts on those alone, and passes both ±E.
    """

    def __init__(
        self, matrix: SparseMap, bounds: Bounds, window: tuple[float, float], rows: slice | None
    ) -> None:
        self.matrix, self.bounds, self.rows = matrix, bounds, rows or slice(None)
        high, low = bounds.angles(np.array(window))
        self.series = _series(low, high, even=rows is not None)
        self.products = len(self.series) / (2 if rows else 1)

    def at(self, energies: np.ndarray) -> np.ndarray:
        return np.array([value_at(self.series, angle) for angle in self.bounds.angles(energies)])

    def strength(self, values: np.ndarray) -> np.ndarray:
        """What ranks the filter's eigenvalues."""
        return values

    def __call__(self, block: np.ndarray) -> np.ndarray:
        """Each thread takes eight columns through the whole series, and never waits for another."""
        matrix = self.matrix
        whole = np.zeros((matrix.size, block.shape[1]), block.dtype)
        whole[self.rows] = block
        parts = np.hsplit(whole, block.shape[1] // WIDTH)
        sums = [Clenshaw(matrix, self.bounds, self.series, matrix.pack(part)) for part in parts]
        stride = max(_ENTRIES_PER_CALL // (matrix.matrix.nnz + 1), 1)
        for order in reversed(range(2, len(self.series), stride)):
            map_threads(methodcaller("descend", order), sums, "Filtering")
        filtered = np.hstack([matrix.unpack(sum_.total())[self.rows] for sum_ in sums])
        if not np.linalg.norm(filtered, axis=0).max() < _DIVERGED:
            raise OutOfBounds
        return filtered


class InverseFilter:
    """1/(H − E), by sparse LU."""

    products = 0

    def __init__(self, matrix: SparseMap, window: tuple[float, float]) -> None:
        low, high = window
        self.shift = low + _SHIFT_AT * (high - low)
        self.scale = _INVERSE_SCALE * (high - low)
        self.shifted = sp.csc_array(matrix.matrix - self.shift * sp.eye_array(matrix.size))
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
    if not phase < _MAX_ORDER * half:
        raise ConvergenceError(
            "These levels lie too close together for a polynomial filter. Use method='dense' or "
            "'shift-invert'."
        )
    count = 2 * max(int(phase / half / 2), 1) + 1
    taper = hann(count) if tapered else np.ones(count)
    if even:
        taper[1::2] = 0
    return unit_peak(centre, taper)
