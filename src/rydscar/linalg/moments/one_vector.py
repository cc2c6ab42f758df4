"""Filter diagonalisation of one vector ψ, for the levels on which it has the most weight.

The moments give every inner product of vectors p(H)|ψ⟩, so no vector is stored (Mandelshtam and
Taylor, J. Chem. Phys. 107, 6756, 1997). The fainter levels of a window may stay unresolved.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.linalg import eigh

from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.linalg.chebyshev.measure import SpectralMeasure
from rydscar.linalg.chebyshev.peaks import hann, kaiser, peak_series, values_on_nodes

# Lengths in angle count in units of π/degree, the resolution of the polynomials.
_HALF_WINDOW = 12
_UNTRUSTED_EDGE = 4
_OWN_WINDOW_BEYOND = 5
_SHARED_EVERY = 5
_WIDEST_LEVEL = 3
# Smoothing can swap the order of peaks whose heights are closer than this ratio.
RIVAL = 0.6
_MOST_RIVALS = 3
_REFINEMENTS = 60
# This Kaiser taper has tails at the level of rounding. It takes over where cos² is all tail.
_KAISER, _FAINT = 36, 1e-7
# The moments' rounding: outright, and relative to the strongest direction of a window.
_NOISE, _RELATIVE_NOISE = 1e-14, 1e-12


class Level(NamedTuple):
    """H has a level within `residual` of `energy`."""

    energy: float
    weight: float
    residual: float
    centres: np.ndarray
    amounts: np.ndarray
    taper: np.ndarray
    """The polynomial that projects ψ on it has these amounts of tapered peaks at these angles."""

    @property
    def series(self) -> np.ndarray:
        """The projecting polynomial's Chebyshev coefficients, which are too long to keep."""
        return self.amounts @ peak_series(self.centres, self.taper)

    def mirrored(self) -> "Level":
        """The level at −E, given bounds and weights that are even in E."""
        return self._replace(energy=-self.energy, centres=np.pi - self.centres)


class LevelFinder:
    """The levels that the moments of one vector ψ resolve."""

    def __init__(self, moments: np.ndarray, bounds: Bounds) -> None:
        self.bounds, self.degree = bounds, (len(moments) - 3) // 2
        nodes = fft.next_fast_len(len(moments), real=True)
        measure = SpectralMeasure.of(moments, bounds, nodes)
        self.angles, self.energies, self.weights = measure.angles, measure.energies, measure.weights
        taper = hann(len(moments))
        self.smoothed = SpectralMeasure.of(moments * taper, bounds, nodes).weights
        # This taper has wider peaks, but no tails under which faint levels could hide.
        tailless = kaiser(len(moments), _KAISER)
        heights = SpectralMeasure.of(moments * tailless, bounds, nodes).weights
        self.faint = heights < _FAINT * heights.max()
        self.smoothed[self.faint] = heights[self.faint] * (taper.sum() / tailless.sum())
        self.smoothed *= nodes / taper.sum()  # Now a lone level's peak is as high as its weight.
        # The second keeps strong levels from leaking into a faint window.
        self._tapers = 2 / self.degree * np.array([np.ones(self.degree + 1), hann(self.degree + 1)])
        self._around = cache(self._levels_around)
        self._named: dict[float, Level] = {}

    def strongest(self, low: float, high: float) -> Level | None:
        """A quick guess at the level with the largest weight between two energies."""
        inside = (low <= self.energies) & (self.energies <= high)
        peaks = self._peaks(low, high, RIVAL * self.smoothed[inside].max(initial=0))
        levels = self._levels(islice(peaks, _MOST_RIVALS), low, high)
        return max(levels, key=lambda level: level.weight, default=None)

    def peaks_above(self, low: float, high: float, weight: float) -> np.ndarray:
        """The energies of the peaks near which a level may have at least some weight."""
        return self.bounds.energies(np.fromiter(self._peaks(low, high, RIVAL * weight), float))

    def heights(self, energies: np.ndarray) -> np.ndarray:
        """About the largest weight that a level can have in the window of each peak."""
        return np.interp(self.bounds.angles(energies), self.angles, self._envelope)

    def levels_at(self, peaks: np.ndarray, low: float, high: float) -> list[Level]:
        """The levels between two energies in the windows of some peaks, perhaps repeatedly."""
        return self._levels(set(map(self._shared_centre, peaks)), low, high)

    def nearest(self, energy: float) -> Level | None:
        if energy in self._named:
            return self._named[energy]
        levels = self._around(self._shared_centre(energy))
        return min(levels, key=lambda level: abs(level.energy - energy), default=None)

    @cached_property
    def _envelope(self) -> np.ndarray:
        reach = math.ceil(_OWN_WINDOW_BEYOND * len(self.angles) / self.degree)
        return sliding_window_view(np.pad(self.smoothed, reach), 2 * reach + 1).max(axis=1)

    def _shared_centre(self, energy: float) -> float:
        """The nearest of some even angles, the middle among them, so that windows serve again."""
        spacing = _SHARED_EVERY * np.pi / self.degree
        return np.pi / 2 + spacing * round(
            (float(self.bounds.angles(energy)) - np.pi / 2) / spacing
        )

    def _levels(self, angles: Iterable[float], low: float, high: float) -> list[Level]:
        found = (level for angle in angles for level in self._around(angle))
        inside = [level for level in found if low <= level.energy <= high]
        self._named |= {level.energy: level for level in inside}
        return inside

    def _peaks(self, low: float, high: float, least: float) -> Iterator[float]:
        """The angles of the peaks that need windows of their own, from the highest peak down."""
        # A level's highest node may lie just outside, and a narrow cell may hold no node at all.
        step = np.pi * self.bounds.radius / len(self.angles)
        inside = (low - step <= self.energies) & (self.energies <= high + step)
        angles, heights = self.angles[inside], self.smoothed[inside]
        while heights.max(initial=0) > least:
            yield (top := angles[heights.argmax()])
            heights[abs(angles - top) < _OWN_WINDOW_BEYOND * np.pi / self.degree] = 0

    def _levels_around(self, angle: float) -> list[Level]:
        centres = angle + np.pi / self.degree * np.arange(-_HALF_WINDOW, _HALF_WINDOW + 1)
        is_faint = self.faint[np.abs(self.angles - angle).argmin()]
        taper = self._tapers[int(is_faint)]
        values = values_on_nodes(peak_series(centres, taper), len(self.angles))
        middle = self.bounds.energies(angle)
        offsets = self.energies - middle
        norms, axes = eigh((values * self.weights) @ values.T)
        # Directions in which ψ has next to no weight hold only the moments' rounding.
        kept = norms > _NOISE + _RELATIVE_NOISE * norms[-1]
        axes = axes[:, kept] / np.sqrt(norms[kept])
        values = axes.T @ values
        moved = values * offsets
        weighted = moved * self.weights
        window = _Subspace(values @ self.weights, weighted @ values.T, weighted @ moved.T)
        edges = self.bounds.energies(centres[_UNTRUSTED_EDGE:-_UNTRUSTED_EDGE].clip(0, np.pi))
        # A wider vector is made of what leaks in from levels outside the window.
        widest = _WIDEST_LEVEL * np.pi * self.bounds.radius / self.degree
        starts = [0.0, *np.linalg.eigvalsh(window.first)] if kept.any() else []
        return [
            Level(middle + shift, amplitude**2, residual, centres, amplitude * axes @ vector, taper)
            for shift, amplitude, residual, vector in map(window.refined, starts)
            if edges.min() <= middle + shift <= edges.max() and residual < widest
        ]


class _Subspace(NamedTuple):
    """ψ, H and H² in an orthonormal set of Krylov vectors, with energies from its middle."""

    state: np.ndarray
    first: np.ndarray
    second: np.ndarray

    def refined(self, shift: float) -> tuple[float, float, float, np.ndarray]:
        """The energy, ⟨ψ|x⟩, the residual and the vector x of the level near a shift.

        Ritz vectors in the middle of a spectrum mix with spurious ones. This x has the least
        ‖(H − E)x‖ for its overlap with ψ, and E follows its mean energy.
        """
        floor, rounding = 1e-15 * abs(self.second).max() + 1e-100, 1e-14 * abs(self.first).max()
        for _ in range(_REFINEMENTS):
            try:
                vector = np.linalg.solve(self._squared(shift, floor), self.state)
            except np.linalg.LinAlgError:  # Rounding has cancelled the floor at an exact level.
                vector = eigh(self._squared(shift))[1][:, 0]
            vector /= np.linalg.norm(vector) or 1
            shift, before = vector @ self.first @ vector, shift
            residual = np.sqrt(abs(vector @ self._squared(shift) @ vector))
            # Until it settles, x may lie between two levels and have the weight of both.
            if abs(shift - before) <= 1e-4 * residual + rounding:
                break
        return shift, vector @ self.state, residual, vector

    def _squared(self, shift: float, floor: float = 0.0) -> np.ndarray:
        """(H − shift)² + floor."""
        matrix = self.second - 2 * shift * self.first
        matrix.flat[:: len(matrix) + 1] += shift**2 + floor
        return matrix
