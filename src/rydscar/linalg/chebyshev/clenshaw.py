"""One Chebyshev series times a block, summed from its highest order down."""

import numpy as np

from rydscar.linalg.arrays import aligned_zeros
from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.linalg.maps.simd import width_of
from rydscar.linalg.maps.sparse import Rows, SparseMap, multiply_rows
from rydscar.runtime.kernels import kernel


class Clenshaw:
    """b_k = c_k v + 2G b_k+1 − b_k+2, as packed vectors, with G = (H − centre)/radius.

    It holds two vectors whatever the order. Its loop is compiled, so that threads with a block
    each never wait for the interpreter.
    """

    def __init__(
        self, matrix: SparseMap, bounds: Bounds, series: np.ndarray, start: np.ndarray
    ) -> None:
        self.rows, self.bounds, self.series, self.start = matrix.rows, bounds, series, start
        self.order = len(series)
        self._vectors = aligned_zeros((2, *start.shape))
        # In an even series of a chiral H, b_k lies on the same half as v just when k is even.
        parity = None if series[1::2].any() else matrix.sole_parity(start)
        self._spans = matrix.span(parity), matrix.span(None if parity is None else 1 - parity)

    def descend(self, order: int) -> np.ndarray:
        """Go on down to b_order, and return it."""
        _descend(
            self.rows,
            spans=self._spans,
            width=width_of(self.start),
            bounds=(float(self.bounds.centre), float(self.bounds.radius)),
            series=self.series,
            orders=(self.order, order),
            start=self.start,
            vectors=self._vectors,
        )
        self.order = order
        return self._vectors[order % 2]

    def total(self) -> np.ndarray:
        """Σ c_k T_k(G) v = (c_0 v + b_0 − b_2)/2."""
        second = self.descend(2).copy()
        return (self.series[0] * self.start + self.descend(0) - second) / 2


@kernel
def _descend(
    rows: Rows,
    spans: tuple[tuple[int, int], tuple[int, int]],
    width: tuple[int, ...],
    bounds: tuple[float, float],
    series: np.ndarray,
    orders: tuple[int, int],
    start: np.ndarray,
    vectors: np.ndarray,
) -> None:
    centre, radius = bounds
    known, wanted = orders
    for k in range(known - 1, wanted - 1, -1):
        multiply_rows(
            rows,
            span=spans[k % 2],
            width=width,
            x=vectors[1 - k % 2],
            out=vectors[k % 2],
            scale=2 / radius,
            shift=centre,
            add=vectors[k % 2],
            add_factor=-1.0,
            source=start,
            source_factor=series[k],
            sums=None,
        )
