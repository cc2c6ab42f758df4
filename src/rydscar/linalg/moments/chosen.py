"""Chosen eigenvectors, as Chebyshev series of the random block."""

from collections.abc import Sequence

import numpy as np

from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.linalg.chebyshev.measure import SpectralMeasure
from rydscar.linalg.maps.gram import WIDTH
from rydscar.linalg.moments.layout import quick_order
from rydscar.linalg.moments.nodes import Nodes
from rydscar.linalg.moments.second_pass import of_block, of_vector
from rydscar.linalg.moments.tally import Tally
from rydscar.linalg.moments.window import Window
from rydscar.runtime.checkpoint import Checkpoint

SHARPENING = 0.25
"""The share of further steps that it takes to remove what leaks in from beyond a window."""

_KAISER, _SHORTEST_PEAK = 8, 64  # The peak falls to 1e-3 within about a window's margin.

Combination = tuple[Window, np.ndarray]
"""Σ c_jα ℓ_j(G) V_α over the span of a window."""


def eigenvectors(tally: Tally, levels: np.ndarray, bounds: Bounds, job: Checkpoint) -> np.ndarray:
    """Normalised columns. A shared level gives the first vector's projection on it, as it is."""
    matrix, signs, is_mirrored = tally.asked.matrix, tally.asked.signs, tally.is_mirrored[levels]
    sources, firsts, places = np.unique(tally.sources[levels], True, True)
    energies = np.where(is_mirrored, -1, 1)[firsts] * tally.energies[levels[firsts]]
    own = sources >= 0
    parts = [_combination(tally, source) for source in sources[own].tolist()]
    others = [] if own.all() else [_projection(tally, of_image) for of_image in (False, True)]
    steps = max(window.order for each in (parts, *others) for window, _ in each)
    series = list(map(_sharpened, (_series([part], steps) for part in parts), energies[own]))
    formed = of_block(matrix, bounds, series + [_series(each, steps) for each in others], job)
    vectors = formed[:, : len(parts)] / np.linalg.norm(formed[:, : len(parts)], axis=0)
    if others:
        left = tally.asked.vectors[0] - formed[:, -2] - signs * formed[:, -1]
        peak = _peak(energies[0], SHARPENING**2 * steps)
        vectors = np.column_stack([of_vector(matrix, bounds, peak, left), vectors])
    vectors = vectors[:, places]
    vectors[:, is_mirrored] *= signs[:, None]
    return vectors


def _combination(tally: Tally, source: int) -> Combination:
    for found in tally.windows:
        if source < len(found.weights):
            break
        source -= len(found.weights)
    return found.window, found.coefficients[:, source]


def _projection(tally: Tally, of_image: bool) -> list[Combination]:
    """The first vector's part in the levels that do not share; or in their mirror images."""
    ends = np.cumsum([len(found.weights) for found in tally.windows])
    chosen = ~tally.is_shared & (tally.is_mirrored == of_image)
    factors = np.zeros(ends[-1], tally.amplitudes.dtype)
    factors[tally.sources[chosen]] = tally.amplitudes[0, chosen].conj()
    pairs = zip(tally.windows, np.split(factors, ends[:-1]), strict=True)
    return [(found.window, found.coefficients @ own) for found, own in pairs]


def _series(parts: Sequence[Combination], length: int) -> np.ndarray:
    """c_nα in Σ c_nα T_n(G) V_α, for the sum of the parts."""
    series = np.zeros((length, WIDTH), np.result_type(*{own.dtype for _, own in parts}))
    for order in {window.order for window, _ in parts}:
        on_nodes = np.zeros((order, WIDTH), series.dtype)
        for window, coefficients in parts:
            if window.order == order:
                on_nodes[window.span] += coefficients.reshape(-1, WIDTH)
        series[:order] += Nodes.series(on_nodes.T).T
    return series


def _sharpened(series: np.ndarray, energy: float) -> np.ndarray:
    """Times a peak at the level's energy."""
    peak = _peak(energy, SHARPENING * len(series))
    order = quick_order(len(series) + len(peak))

    def on_nodes(coefficients: np.ndarray) -> np.ndarray:
        moments = coefficients * np.r_[2, np.ones(coefficients.shape[-1] - 1)]
        return SpectralMeasure.of(moments, Bounds(0, 1), order).weights

    return Nodes.series(on_nodes(series.T) * on_nodes(peak)).T


def _peak(energy: float, length: float) -> np.ndarray:
    """The Chebyshev coefficients of one whose height is 1."""
    count = max(int(length), _SHORTEST_PEAK)
    taper, waves = (
        np.kaiser(2 * count - 1, _KAISER)[-count:],
        np.cos(np.arccos(energy) * np.arange(count)),
    )
    taper[0] /= 2
    return taper * waves / (taper @ waves**2)
