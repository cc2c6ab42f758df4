"""The mean of |O_αβ|² against frequency, by dynamical typicality in place of eigenvectors.

Gaussian filters f_j, evenly spaced across the window, turn a random vector r into f_j(H)r. For two
independent ones, |⟨r|f_i O f_j|r′⟩|² is on average Σ f_i(E_α)² |O_αβ|² f_j(E_β)². This is the
transform of a correlation in time with both ends in the window, and its noise is in proportion to
its value, however small that is. Steinigeweg et al., Phys. Rev. Lett. 112, 130403 (2014), test the
ETH with such filters.
"""

import math
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from rydscar.errors import InputError
from rydscar.hilbert.maps import entries_per_row, sparse_map
from rydscar.hilbert.matrix import real_basis_matrix
from rydscar.lattices.sector import Sector, parity_trace
from rydscar.linalg.arrays import aligned_zeros, level_tolerance, squared, traceless
from rydscar.linalg.chebyshev.bounds import Bounds, within_bounds
from rydscar.linalg.chebyshev.exponential import n_terms
from rydscar.linalg.chebyshev.measure import SpectralMeasure
from rydscar.linalg.maps.gram import WIDTH
from rydscar.linalg.maps.sparse import SparseMap
from rydscar.linalg.moments.block import RandomBlock
from rydscar.operators.algebra import Operator, is_chiral
from rydscar.operators.properties import averaged
from rydscar.operators.reduction import reduced
from rydscar.runtime import memory, progress, rates
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.cost import Cost
from rydscar.runtime.threads import blas_threads, spans
from rydscar.spectra.dense import real_basis_itemsize
from rydscar.spectra.spectrum import basis_of
from rydscar.thermal.bins import Bins, Curve
from rydscar.thermal.jackknife import jackknife, kept_in_turn
from rydscar.thermal.windows import Selection, Window

SAMPLES = 16
MOST_BINS = 150
"""The most bins across the window. Narrower ones would take too many filters."""

_SPACINGS_PER_BIN, _FEWEST_BINS = 4, 25
_SPREAD = 0.6  # The width of each f², in spacings. The f² then add up to a constant, within 0.2%.
_RESOLUTION = math.sqrt(2) * _SPREAD  # The width of a frequency, in spacings.
_CLEAR_OF_DIAGONAL = 3.9  # Spacings. The diagonal elements reach beyond with a weight of 10⁻⁵.
_CORNER = 4.1  # Spacings.
_BEYOND = 2  # Further filters at each end, for the comparison with a coarser resolution.
_DECAY = 3.6  # A filter's series ends where its terms have fallen by exp(−3.6²).
_TRUNCATION_ERROR = 1e-12  # Of the mean |O_αβ|²: what the ends of the series bring into every bin.
_SCATTER_OF_A_PAIR = 2.0
_MOST_DEGENERATE, _MOST_LEFT_OUT = 0.01, 0.25  # Of a filter's levels, and of the filters.
_BYTES_PER_TERM = 32
_DEPTH, _TILE = 128, 32
_TERMS_PER_FILTER = 17  # In a typical series.


def filter_cost(hamiltonian: Operator, sector: Sector, n_bins: float, samples: int) -> Cost:
    filters = _SPACINGS_PER_BIN * min(n_bins, MOST_BINS) + 2 * _BEYOND
    numbers = WIDTH * sector.dimension * real_basis_itemsize(hamiltonian, sector) // 8
    entries = sector.dimension * entries_per_row(hamiltonian, sector.lattice)
    products = numbers * filters**2 * (_TERMS_PER_FILTER + WIDTH / 2)
    return Cost(
        method="dynamical typicality",
        memory=8 * numbers * (filters + _DEPTH + 2 * _TILE)
        + 100 * entries
        + _BYTES_PER_TERM * _TERMS_PER_FILTER * filters**2,
        seconds=rates.REAL_GEMM * products * math.ceil(samples / WIDTH),
        work=f"The spectral function on {sector}",
        way_out="Use fewer bins or fewer sites.",
    )


def filter_spacing(window: Window, bin_width: float) -> float:
    width = window[1] - window[0]
    count = _SPACINGS_PER_BIN * np.clip(width / bin_width, _FEWEST_BINS, MOST_BINS)
    return width / math.ceil(round(count, 6))


def are_resolved(edges: np.ndarray, window: Window, spacing: float) -> np.ndarray:
    """Which bins lie neither beside the diagonal, nor where only the window's two ends meet."""
    starts, highest = edges[:-1] / spacing, (window[1] - window[0]) / spacing - _CORNER
    is_wide = np.diff(edges) >= 2 * _RESOLUTION * spacing
    return is_wide & (starts >= _CLEAR_OF_DIAGONAL) & (starts <= highest)


class FilteredElements:
    """The elements between filters that lie `spacing` apart."""

    def __init__(
        self, chosen: Selection, operator: Operator, spacing: float, samples: int, seed: int
    ) -> None:
        self.window, self.spacing = chosen.window, spacing
        spectrum, (low, high) = chosen.spectrum, chosen.window
        basis, count = basis_of(spectrum), round((high - low) / spacing)
        core, constant = reduced(spectrum.hamiltonian, basis.sector.lattice)
        filter_cost(core, basis.sector, count / _SPACINGS_PER_BIN, samples).require()
        indices = np.arange(-_BEYOND, count + _BEYOND)
        self._centres = low - constant + self.spacing * (indices + 0.5)
        inside, clear = (indices >= 0) & (indices < count), self._clear_of_degenerate(chosen)
        smoothed = partial(gaussian_filter1d, sigma=_SPREAD, mode="nearest")
        weights = np.array([inside, smoothed(1.0 * inside) * smoothed(1.0 * clear)]) * clear
        matrix = sparse_map(core, basis, in_real_basis=True)
        observable = traceless(real_basis_matrix(averaged(operator, basis.sector), basis))[1]
        self._truncation_error = (
            _TRUNCATION_ERROR * squared(observable.data).sum() / len(basis) ** 2
        )
        blocks = [
            _by_distance(self._vectors(matrix, [seed, number]), observable, weights)
            for number in range(math.ceil(samples / WIDTH))
        ]
        self.samples, kept = WIDTH * len(blocks), kept_in_turn(WIDTH * len(blocks))
        # Pairs of different vectors of one block, for each estimate of the jackknife.
        kept = kept.reshape(len(kept), -1, WIDTH)
        pairs = kept[..., None] * kept[..., None, :] * (1 - np.eye(WIDTH))
        self._sums = np.tensordot(pairs, np.array(blocks), axes=3)

    def means(self, bins: Bins) -> Curve:
        """The mean in each bin. Its error holds the noise, and the change at √2 times the width."""
        edges, distances = bins.edges, np.arange(self._sums.shape[-1])
        fractions = np.diff(np.clip(edges[:, None] / self.spacing - distances + 0.5, 0, 1), axis=0)
        fine = self._sums[:, 0] @ fractions.T
        coarse = gaussian_filter1d(self._sums[0, 1], _RESOLUTION, mode="constant") @ fractions.T
        resolved = are_resolved(edges, self.window, self.spacing) & (fine[:, 1] > 0).all(axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            estimates, smoothed = fine[:, 0] / fine[:, 1], coarse[0] / coarse[1]
            changes = np.where(resolved, np.log(smoothed / estimates[0]), 0)
        # One bin's change can vanish by chance, so its neighbours' count too.
        shifts = estimates[0] * np.expm1(maximum_filter1d(np.abs(np.nan_to_num(changes)), 3))
        noise = np.linalg.norm(jackknife(estimates)[1], axis=0)
        # Where pairs are few, one large element on either side of an edge decides.
        chance = _SCATTER_OF_A_PAIR * estimates[0] / np.sqrt(np.maximum(bins.pairs, 1))
        errors = np.sqrt(noise**2 + shifts**2 + chance**2) + self._truncation_error
        return bins.filled(estimates[0], errors, resolved)

    def _vectors(self, matrix: SparseMap, seed: list[int]) -> np.ndarray:
        """f_j(H)r, as filters × vectors × states."""

        def filtered(bounds: Bounds) -> np.ndarray:
            width = _SPREAD * self.spacing
            order = n_terms(_DECAY * bounds.radius / width)
            needed = _BYTES_PER_TERM * order * len(self._centres)
            memory.require(needed, "Forming the filters", "Use wider bins.")
            energies = SpectralMeasure(bounds, np.empty(order)).energies
            values = np.exp(-(((energies - self._centres[:, None]) / (2 * width)) ** 2))
            block = RandomBlock(matrix, bounds, depth=_DEPTH, seed=seed)
            totals = aligned_zeros((len(values), *block.vectors.shape[1:]))
            series, job = SpectralMeasure.by_moments(values).T, Checkpoint(None, "filters")
            block.summed(series, totals, job, "Filtering random vectors")
            return totals

        with blas_threads(most=1):
            totals = within_bounds(matrix, filtered)
        vectors = totals.reshape(len(totals), WIDTH, -1).view(matrix.dtype)
        for packed, rows in zip(totals, vectors, strict=True):
            rows[:] = matrix.unpack(packed).T.copy()
        return vectors

    def _clear_of_degenerate(self, chosen: Selection) -> np.ndarray:
        """Whether each filter all but misses the degenerate levels."""
        spectrum, sector = chosen.spectrum, chosen.spectrum.sector
        core, constant = reduced(spectrum.hamiltonian, sector.lattice)
        energies = spectrum.energies[spectrum.degenerate] - constant
        weights = np.ones(len(energies))
        is_zero = np.abs(energies) <= level_tolerance(spectrum.energies)
        if is_chiral(core) and is_zero.any():
            # The vectors lie in the smaller parity block, and miss the other's surplus zero modes.
            weights[is_zero] = max(1 - abs(parity_trace(sector)) / is_zero.sum(), 0)
        width = _SPREAD * self.spacing
        met = [
            weights @ np.exp(-(((energies - centre) / width) ** 2) / 2) for centre in self._centres
        ]
        typical = len(chosen.levels) / len(self._centres) * _SPREAD * math.sqrt(math.tau)
        clear = np.array(met) <= _MOST_DEGENERATE * typical
        if 1 - clear.mean() > _MOST_LEFT_OUT:
            raise InputError(
                f"Random vectors cannot keep clear of the window's {chosen.n_degenerate:,} "
                "degenerate levels. Use narrower bins, a sector with all the model's symmetries, "
                "or a spectrum with its eigenvectors."
            )
        return clear


def _by_distance(vectors: np.ndarray, observable: sp.csr_array, weights: np.ndarray) -> np.ndarray:
    """Weighted sums over the filters i ≤ j, of |⟨i, r|O|j, r′⟩|² and of the squared norms' product.

    They come as r × r′ × rows of `weights` × those two × (j − i).
    """
    count, rows = len(vectors), vectors.reshape(-1, vectors.shape[-1])
    norms = np.array([squared(block).sum(axis=1) for block in vectors])
    sums = np.zeros((WIDTH, WIDTH, len(weights), 2, count))
    for tile in progress.track(spans(0, count, _TILE), "Matrix elements"):
        kets = (observable @ rows[WIDTH * tile.start : WIDTH * tile.stop].T).conj()
        with blas_threads():
            squares = squared(rows[: WIDTH * tile.stop] @ kets).reshape(tile.stop, WIDTH, -1, WIDTH)
        for j in tile:
            both = np.stack([squares[j::-1, :, j - tile.start], norms[j::-1, :, None] * norms[j]])
            products = weights[:, j::-1] * weights[:, j, None]
            sums[..., : j + 1] += np.einsum("kdrs,wd->rswkd", both, products)
    return sums
