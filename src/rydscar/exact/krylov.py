"""The strongest levels in a state's Krylov space, from its Chebyshev moments alone.

A vector of that space is p(H)|ψ⟩ for a polynomial p, and the moments give every inner product of
such vectors. So H can be diagonalised among a few polynomials that peak in one narrow window
(filter diagonalisation), with no vector stored and none of the ghost levels of plain Lanczos.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import eigh

from rydscar.exact.bounds import Bounds

_HALF_WINDOW = 12
_RIVAL = 0.6


class Level(NamedTuple):
    """A Ritz pair. H has a level within `residual` of `energy`."""

    energy: float
    weight: float
    residual: float
    series: np.ndarray
    """The Chebyshev coefficients of the polynomial that projects ψ on the level."""


class SpectralMeasure:
    """Σ_E |⟨E|ψ⟩|² δ(ε − E), as a quadrature rule that is exact up to the moments' order."""

    def __init__(self, moments: np.ndarray, bounds: Bounds) -> None:
        self.degree = (len(moments) - 3) // 2
        size = fft.next_fast_len(len(moments), real=True)
        self.angles = np.pi * (np.arange(size) + 0.5) / size
        self.energies = bounds.centre + bounds.radius * np.cos(self.angles)
        self.weights = fft.dct(moments, 3, size) / size
        taper = np.cos(np.pi / 2 * np.arange(len(moments)) / len(moments)) ** 2
        self.smoothed = fft.dct(moments * taper, 3, size)
        self.bounds = bounds
        self.leaders: dict[float, Level] = {}

    def strongest(self, low: float, high: float) -> Level | None:
        """The level with the largest weight between two energies."""
        levels = [level for angle in self._peaks(low, high) for level in self._around(angle)]
        inside = [level for level in levels if low <= level.energy < high]
        if leader := max(inside, key=lambda level: level.weight, default=None):
            self.leaders[leader.energy] = leader
        return leader

    def nearest(self, energy: float) -> Level | None:
        if energy in self.leaders:
            return self.leaders[energy]
        angle = np.arccos(np.clip((energy - self.bounds.centre) / self.bounds.radius, -1, 1))
        return min(self._around(angle), key=lambda level: abs(level.energy - energy), default=None)

    def _peaks(self, low: float, high: float) -> Iterator[float]:
        """The highest peak, and a rival or two far enough away to need their own window."""
        heights = np.where((low <= self.energies) & (self.energies < high), self.smoothed, 0)
        highest = heights.max()
        for _ in range(3):
            if heights[top := heights.argmax()] > _RIVAL * highest:
                yield self.angles[top]
                heights[abs(self.angles - self.angles[top]) < 5 * np.pi / self.degree] = 0

    def _around(self, angle: float) -> list[Level]:
        centres = angle + np.pi / self.degree * np.arange(-_HALF_WINDOW, _HALF_WINDOW + 1)
        series = np.cos(np.outer(centres, np.arange(self.degree + 1))) * (2 / self.degree)
        values = fft.dct(series, 3, len(self.angles)) / 2
        series[:, 0] /= 2
        middle = self.bounds.centre + self.bounds.radius * np.cos(angle)
        offsets = self.energies - middle
        norms, axes = eigh((values * self.weights) @ values.T)
        # Directions in which ψ has next to no weight hold only the moments' rounding.
        kept = norms > 1e-14 + 1e-12 * norms[-1]
        axes = axes[:, kept] / np.sqrt(norms[kept])
        values = axes.T @ values
        shifts, rotation = eigh((values * (self.weights * offsets)) @ values.T)
        values, axes = rotation.T @ values, axes @ rotation
        amplitudes = values @ self.weights
        residuals = np.sqrt(abs((values * (offsets - shifts[:, None])) ** 2 @ self.weights))
        edges = self.bounds.centre + self.bounds.radius * np.cos(centres[4:-4].clip(0, np.pi))
        return [
            Level(middle + shift, amplitude**2, residual, amplitude * axis @ series)
            for shift, amplitude, residual, axis in zip(
                shifts, amplitudes, residuals, axes.T, strict=True
            )
            if edges.min() <= middle + shift <= edges.max()
        ]
