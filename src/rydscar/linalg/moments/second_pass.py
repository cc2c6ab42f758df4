"""Chosen eigenvectors, as Chebyshev series that a second pass of the random block sums.

This is filter diagonalisation: Wall and Neuhauser, J. Chem. Phys. 102, 8011 (1995).
"""

from collections.abc import Sequence

import numpy as np

from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.linalg.chebyshev.clenshaw import Clenshaw
from rydscar.linalg.chebyshev.measure import SpectralMeasure
from rydscar.linalg.chebyshev.peaks import kaiser, unit_peak, values_on_nodes
from rydscar.linalg.chebyshev.recurrence import DEPTH, FORMING, stacked
from rydscar.linalg.maps.base import FusedMap
from rydscar.linalg.maps.gram import WIDTH
from rydscar.linalg.moments.block import RandomBlock
from rydscar.linalg.moments.merged import MergedLevels
from rydscar.linalg.moments.planner import quick_order
from rydscar.linalg.moments.window import Window
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.threads import blas_threads

SHARPENING = 0.25
"""The fraction of further steps that it takes to filter out the levels beyond a window."""

_KAISER, _SHORTEST_PEAK = 8, 64  # The peak falls to 1e-3 within about a window's margin.

Combination = tuple[Window, np.ndarray]
"""Σ c_jα ℓ_j(G) V_α over the span of a window."""


def eigenvectors(
    merged: MergedLevels, levels: np.ndarray, bounds: Bounds, job: Checkpoint
) -> np.ndarray:
    """Normalised columns. A shared level gives the first vector's projection on it, as it is."""
    probes, is_mirrored = merged.probes, merged.is_mirrored[levels]
    matrix, signs = probes.matrix, probes.signs
    sources, firsts, indices = np.unique(merged.sources[levels], True, True)
    energies = np.where(is_mirrored, -1, 1)[firsts] * merged.energies[levels[firsts]]
    own = sources >= 0
    parts = [_combination(merged, source) for source in sources[own].tolist()]
    others = [] if own.all() else [_projection(merged, of_image) for of_image in (False, True)]
    steps = max(window.order for each in (parts, *others) for window, _ in each)
    series = list(map(_sharpened, (_series([part], steps) for part in parts), energies[own]))
    formed = block_series(matrix, bounds, series + [_series(each, steps) for each in others], job)
    vectors = formed[:, : len(parts)] / np.linalg.norm(formed[:, : len(parts)], axis=0)
    if others:
        left = probes.vectors[0] - formed[:, -2] - signs * formed[:, -1]
        peak = _peak(energies[0], SHARPENING**2 * steps)
        vectors = np.column_stack([_vector_series(matrix, bounds, peak, left), vectors])
    vectors = vectors[:, indices]
    vectors[:, is_mirrored] *= signs[:, None]
    return vectors


def block_series(
    matrix: FusedMap, bounds: Bounds, series: Sequence[np.ndarray], job: Checkpoint
) -> np.ndarray:
    """A column Σ c_nα T_n(G) V_α for each series c."""
    columns, block = stacked(series), _MixingBlock(matrix, bounds, depth=DEPTH)
    real = columns.view(float)
    totals = block.matrix.zeros((block.vectors.shape[1], real.shape[-1]), real.dtype)
    with blas_threads(most=1):
        block.summed(real, totals, job, FORMING)
    return matrix.unpack(totals.view(columns.dtype))


class _MixingBlock(RandomBlock):
    def _add_batch(self, series: np.ndarray, totals: np.ndarray, *, is_first: bool) -> None:
        self.matrix.add_mixed_terms(self.vectors[: len(series)], series, totals, self.parity)


def _vector_series(
    matrix: FusedMap, bounds: Bounds, series: np.ndarray, v: np.ndarray
) -> np.ndarray:
    """Σ c_n T_n(G) v, for a short, real series."""
    if np.iscomplexobj(v) and matrix.dtype.kind != "c":
        real, imag = (_vector_series(matrix, bounds, series, part) for part in (v.real, v.imag))
        return real + 1j * imag
    return matrix.unpack(Clenshaw(matrix, bounds, series, matrix.pack(v)).total())


def _combination(merged: MergedLevels, source: int) -> Combination:
    for found in merged.windows:
        if source < len(found.weights):
            break
        source -= len(found.weights)
    return found.window, found.coefficients[:, source]


def _projection(merged: MergedLevels, of_image: bool) -> list[Combination]:
    """The first vector's part in the levels that do not share; or in their mirror images."""
    ends = np.cumsum([len(found.weights) for found in merged.windows])
    chosen = ~merged.is_shared & (merged.is_mirrored == of_image)
    factors = np.zeros(ends[-1], merged.amplitudes.dtype)
    factors[merged.sources[chosen]] = merged.amplitudes[0, chosen].conj()
    pairs = zip(merged.windows, np.split(factors, ends[:-1]), strict=True)
    return [(found.window, found.coefficients @ own) for found, own in pairs]


def _series(parts: Sequence[Combination], length: int) -> np.ndarray:
    """c_nα in Σ c_nα T_n(G) V_α, for the sum of the parts."""
    series = np.zeros((length, WIDTH), np.result_type(*{own.dtype for _, own in parts}))
    for order in {window.order for window, _ in parts}:
        on_nodes = np.zeros((order, WIDTH), series.dtype)
        for window, coefficients in parts:
            if window.order == order:
                on_nodes[window.span] += coefficients.reshape(-1, WIDTH)
        series[:order] += SpectralMeasure.by_moments(on_nodes.T).T
    return series


def _sharpened(series: np.ndarray, energy: float) -> np.ndarray:
    """A series times a peak at the level's energy."""
    peak = _peak(energy, SHARPENING * len(series))
    order = quick_order(len(series) + len(peak))
    product = values_on_nodes(series.T, order) * values_on_nodes(peak, order)
    return SpectralMeasure.by_moments(product).T


def _peak(energy: float, length: float) -> np.ndarray:
    return unit_peak(np.arccos(energy), kaiser(max(int(length), _SHORTEST_PEAK), _KAISER))
