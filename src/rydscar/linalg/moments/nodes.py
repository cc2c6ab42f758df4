"""The overlaps of the vectors ℓ_j(G)V, where ℓ_j is 1 at the j-th zero of T_N and 0 at the rest.

These vectors span the whole Krylov space, and each is peaked at its own energy x_j. Since
(x − x_j) ℓ_j = s_j T_N, their overlaps form a Löwner matrix:

    (x_j − x_i) S_ij = s_i b_j − s_j b_i,  with  b_j = V† ℓ_j T_N V.

So two cosine transforms of the moments give every element (Mandelshtam and Taylor, J. Chem. Phys.
107, 6756, 1997).
"""

import numpy as np

from rydscar.linalg.chebyshev.measure import SpectralMeasure
from rydscar.linalg.maps.gram import DIAGONAL, WIDTH, hermitian
from rydscar.linalg.moments.block import Moments

# Measured: the recurrence's rounding in a moment, relative to the first, and a heavy level's part.
_ROUNDING, _OF_THE_HEAVIEST = 4e-16, 0.1
_LIGHTEST = 400  # With fewer levels, the transforms round more than the recurrence does.


class Nodes:
    """The zeros of T_order, from the highest energy down. The last axis of a table is the node.

    Attributes:
        scales: s_j.
        last: V† T_N² V.
        amplitudes: ⟨bra|ℓ_j V.
        filtered_grams: V† ℓ_j V.
    """

    def __init__(self, moments: Moments, order: int) -> None:
        def on_nodes(series: np.ndarray) -> np.ndarray:
            return SpectralMeasure.of(series, moments.bounds).weights

        n, grams = np.arange(order), moments.grams
        self.order, self.radius = order, moments.bounds.radius
        self.angles = np.pi * (n + 0.5) / order
        self.scales = (-1.0) ** n * np.sin(self.angles) / order
        low, high = grams[..., :order], grams[..., order : 2 * order]
        below, top_down = grams[..., order:0:-1], grams[..., 2 * order : order : -1]
        self._borders = on_nodes(high + below) / 2
        self._squares = on_nodes((2 * order - n) * low - n * top_down) / (2 * order)
        self._squares += self._borders * ((-1.0) ** n / (order * np.tan(self.angles)))
        self.last = hermitian(grams[0, :, 0] + grams[0, :, 2 * order]) / 2
        self.amplitudes = on_nodes(moments.projections[..., :order])
        self.filtered_grams = on_nodes(low[0])

    def distance(self, node: np.ndarray | float, origin: np.ndarray | float) -> np.ndarray:
        """x(node) − x(origin), without cancellation. Either may lie between nodes."""
        half_step = np.pi / (2 * self.order)
        return 2 * np.sin(half_step * (node + origin + 1)) * np.sin(half_step * (origin - node))

    def rounding(self, span: slice) -> float:
        """The rounding error of S among some nodes, which averages less at the spectrum's ends."""
        weight, root = max(2 * self.last.diagonal().real.mean(), _LIGHTEST), np.sqrt(self.order)
        from_end = 1 + min(span.start, self.order - span.stop)
        heaviest = self._squares[0][DIAGONAL, span].real.max()
        return _ROUNDING * max(weight / min(root, from_end), _OF_THE_HEAVIEST * root * heaviest)

    def columns(self, table: np.ndarray, span: slice) -> np.ndarray:
        """Triangles as one matrix, with a row for each node and each column of V."""
        return hermitian(table[:, span].T).reshape(-1, WIDTH)

    def steps(self, span: slice) -> np.ndarray:
        """s, in the form of `columns`."""
        return np.kron(self.scales[span, None], np.eye(WIDTH))

    def borders(self, span: slice, block: int = 0) -> np.ndarray:
        """b, or for a further block its derivative."""
        return self.columns(self._borders[block], span)

    def overlaps(self, span: slice, block: int = 0) -> np.ndarray:
        """S among some nodes, or for a further block its derivative."""
        nodes, own = np.arange(span.start, span.stop), np.arange(span.stop - span.start)
        s, b = self.steps(span), self.borders(span, block)
        matrix = np.hstack([s, -b]) @ np.hstack([b, s]).conj().T
        blocks = matrix.reshape(len(nodes), WIDTH, len(nodes), WIDTH)
        gaps = self.distance(nodes, nodes[:, None]) + np.eye(len(nodes))
        blocks *= (1 / gaps)[:, None, :, None]
        blocks[own, :, own] = hermitian(self._squares[block][:, span].T)
        return matrix
