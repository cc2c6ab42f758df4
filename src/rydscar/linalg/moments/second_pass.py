"""Chosen eigenvectors, summed as the same random block goes through the recurrence again."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.linalg.chebyshev.measure import SpectralMeasure
from rydscar.linalg.chebyshev.recurrence import Recurrence
from rydscar.linalg.maps.gram import WIDTH
from rydscar.linalg.maps.sparse import SparseMap
from rydscar.linalg.moments.block import RandomBlock
from rydscar.linalg.moments.layout import quick_order
from rydscar.linalg.moments.nodes import Nodes
from rydscar.linalg.moments.window import Window
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.threads import blas_threads, map_threads, spans

DEPTH = 32
"""The steps that one matrix product adds to the sums."""
SHARPENING = 0.25
"""The share of further steps that it takes to sharpen the vectors."""

_KAISER, _SHORTEST_PEAK = 8, 64  # The peak falls to 1e-3 within about a window's margin.
_CACHED_ROWS, _PIECES = 256, 4
_LABEL = "Forming eigenvectors"


class Combination(NamedTuple):
    """Σ c_jα ℓ_j(G) V_α over the span of a window. A vector is a sum of these."""

    window: Window
    coefficients: np.ndarray


def series_of(parts: Sequence[Combination], length: int) -> np.ndarray:
    """c_nα in Σ c_nα T_n(G) V_α."""
    series = np.zeros((length, WIDTH), np.result_type(float, *(c.dtype for _, c in parts)))
    for order in {window.order for window, _ in parts}:
        on_nodes = np.zeros((order, WIDTH), series.dtype)
        for window, coefficients in parts:
            if window.order == order:
                on_nodes[window.span] += coefficients.reshape(-1, WIDTH)
        series[:order] += Nodes.series(on_nodes.T).T
    return series


def sharpened(series: np.ndarray, energy: float) -> np.ndarray:
    """Times a peak at a level's energy, which removes what leaks in from beyond its window."""
    peak, bounds = _peak(energy, SHARPENING * len(series)), Bounds(0, 1)
    order, whole_first = quick_order(len(series) + len(peak)), np.r_[2, np.ones(len(series) - 1)]
    own, factor = (
        SpectralMeasure.of(c, bounds, order).weights for c in (series.T * whole_first, peak)
    )
    return Nodes.series(own * factor).T


def peaked(
    matrix: SparseMap, bounds: Bounds, vector: np.ndarray, energy: float, steps: int
) -> np.ndarray:
    """The same for a vector that has been summed in so many steps, with a wider peak."""
    if np.iscomplexobj(vector) and matrix.dtype.kind != "c":
        real, imag = (peaked(matrix, bounds, v, energy, steps) for v in (vector.real, vector.imag))
        return real + 1j * imag
    series, start = _peak(energy, SHARPENING**2 * steps)[:, None], matrix.pack(vector)
    series[0] /= 2
    totals, unsaved = np.empty((1, len(start))), Checkpoint(None, "peak")
    Recurrence(matrix, bounds, start, DEPTH).summed(series, totals, unsaved, _LABEL)
    return matrix.unpack(totals[0])


def _peak(energy: float, length: float) -> np.ndarray:
    """Chebyshev coefficients, with the first doubled."""
    orders = np.arange(max(int(length), _SHORTEST_PEAK))
    return np.kaiser(2 * len(orders) - 1, _KAISER)[-len(orders) :] * np.cos(
        np.arccos(energy) * orders
    )


def summed(
    matrix: SparseMap, bounds: Bounds, series: Sequence[np.ndarray], job: Checkpoint
) -> np.ndarray:
    """A column for each series."""
    stacked = np.zeros(
        (max(map(len, series)), WIDTH, len(series)), np.result_type(*{s.dtype for s in series})
    )
    for column, own in enumerate(series):
        stacked[: len(own), :, column] = own
    real = stacked.view(float)
    totals = np.zeros((matrix.span(None)[1], real.shape[-1]))
    with blas_threads(most=1):
        _Summing(matrix, bounds, depth=DEPTH).summed(real, totals, job, _LABEL)
    return matrix.unpack(totals.view(stacked.dtype))


class _Summing(RandomBlock):
    def _add_turn(self, series: np.ndarray, totals: np.ndarray, *, is_first: bool) -> None:
        """Under a chiral H, even and odd steps each fill one half."""
        terms, pieces = self.vectors[: len(series)], []
        stride = 1 if self.parity is None else 2
        for first in range(min(stride, len(series))):
            filled = range(len(totals))
            if self.parity is not None:
                filled = filled[self.matrix.packed_halves[self.parity ^ first]]
            size = max(len(filled) // _PIECES + 1, _CACHED_ROWS)
            steps = slice(first, None, stride)
            pieces += [(steps, rows) for rows in spans(filled.start, filled.stop, size)]

        def add(piece: tuple[slice, range]) -> None:
            steps, rows = piece
            factors = series[steps].reshape(-1, series.shape[-1])
            for span in spans(rows.start, rows.stop, _CACHED_ROWS):
                few = slice(span.start, span.stop)
                totals[few] += terms[steps, few].swapaxes(0, 1).reshape(len(span), -1) @ factors

        map_threads(add, pieces, None)
