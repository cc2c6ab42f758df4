"""Clenshaw's sum of a Chebyshev series (Clenshaw, Math. Tables Aids Comput. 9, 118, 1955)."""

import numpy as np

from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.linalg.maps.base import FusedMap, Update


class Clenshaw:
    """b_k = c_k v + 2G b_k+1 − b_k+2, as packed vectors, with G = (H − centre)/radius.

    The sum runs from the highest order down, and holds two vectors whatever that order is.
    """

    def __init__(
        self, matrix: FusedMap, bounds: Bounds, series: np.ndarray, start: np.ndarray
    ) -> None:
        self.matrix, self.bounds, self.series, self.start = matrix, bounds, series, start
        self.order = len(series)
        self._vectors = matrix.zeros((2, *start.shape), start.dtype)
        # In an even series of a chiral H, b_k has the parity of v just when k is even.
        self._parity = None if series[1::2].any() else matrix.sole_parity(start)

    def descend(self, order: int) -> np.ndarray:
        """Go on down to b_order, and return it."""
        k, (centre, radius) = self.order - 1, self.bounds
        x, out = self._vectors[(k + 1) % 2], self._vectors[k % 2]
        update = Update(x, out, add=out, scale=2 / radius, shift=float(centre), add_factor=-1.0)
        parity = None if self._parity is None else (self._parity + k) % 2
        coefficients = self.series[order : self.order][::-1].copy()
        self.matrix.clenshaw_steps(update, coefficients, self.start, parity)
        self.order = order
        return self._vectors[order % 2]

    def total(self) -> np.ndarray:
        """Σ c_k T_k(G) v = (c_0 v + b_0 − b_2)/2."""
        total = self.matrix.zeros(self.start.shape, self.start.dtype)
        self.matrix.add_multiple(total, self.series[0] / 2, self.start)
        self.matrix.add_multiple(total, -1 / 2, self.descend(2))
        self.matrix.add_multiple(total, 1 / 2, self.descend(0))
        return total
