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

from rydscar.linalg.chebyshev.bounds import Bounds

_HALF_WINDOW = 12
_RIVAL = 0.6
_REFINEMENTS = 60
_KAISER = 36
_FAINT = 1e-7


class Level(NamedTuple):
    """H has a level within `residual` of `energy`."""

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
        # This taper has wider peaks, but no tails under which faint levels could hide.
        tailless = np.kaiser(2 * len(moments) - 1, _KAISER)[-len(moments) :]
        heights = fft.dct(moments * tailless, 3, size)
        self.faint = heights < _FAINT * heights.max()
        self.smoothed[self.faint] = heights[self.faint] * (taper.sum() / tailless.sum())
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
        if self.faint[np.abs(self.angles - angle).argmin()]:  # Keeps strong levels from leaking in.
            series *= np.cos(np.pi / 2 * np.arange(self.degree + 1) / (self.degree + 1)) ** 2
        values = fft.dct(series, 3, len(self.angles)) / 2
        series[:, 0] /= 2
        middle = self.bounds.centre + self.bounds.radius * np.cos(angle)
        offsets = self.energies - middle
        norms, axes = eigh((values * self.weights) @ values.T)
        # Directions in which ψ has next to no weight hold only the moments' rounding.
        kept = norms > 1e-14 + 1e-12 * norms[-1]
        axes = axes[:, kept] / np.sqrt(norms[kept])
        values = axes.T @ values
        moved = values * offsets
        weighted = moved * self.weights
        window = _Window(values @ self.weights, weighted @ values.T, weighted @ moved.T)
        edges = self.bounds.centre + self.bounds.radius * np.cos(centres[4:-4].clip(0, np.pi))
        # A wider vector is made of what leaks in from levels outside the window.
        widest = 3 * np.pi * self.bounds.radius / self.degree
        starts = [0.0, *np.linalg.eigvalsh(window.first)] if kept.any() else []
        return [
            Level(middle + shift, amplitude**2, residual, amplitude * (axes @ vector) @ series)
            for shift, amplitude, residual, vector in map(window.refined, starts)
            if edges.min() <= middle + shift <= edges.max() and residual < widest
        ]


class _Window(NamedTuple):
    """ψ, H and H² in an orthonormal set of Krylov vectors, with energies from its middle."""

    state: np.ndarray
    first: np.ndarray
    second: np.ndarray

    def refined(self, shift: float) -> tuple[float, float, float, np.ndarray]:
        """The energy, ⟨ψ|x⟩, the residual and the vector x of the level near a shift.

        Ritz vectors in the middle of a spectrum mix with spurious ones. This x has the least
        ‖(H − E)x‖ for its overlap with ψ, and E follows its mean energy.
        """
        floor = (1e-15 * abs(self.second).max() + 1e-100) * np.eye(len(self.state))
        for _ in range(_REFINEMENTS):
            try:
                vector = np.linalg.solve(self._squared(shift) + floor, self.state)
            except np.linalg.LinAlgError:  # Rounding has cancelled the floor at an exact level.
                vector = eigh(self._squared(shift))[1][:, 0]
            vector /= np.linalg.norm(vector) or 1
            shift, before = vector @ self.first @ vector, shift
            residual = np.sqrt(abs(vector @ self._squared(shift) @ vector))
            # Until it settles, x may lie between two levels and have the weight of both.
            if abs(shift - before) <= 1e-4 * residual + 1e-14 * abs(self.first).max():
                break
        return shift, vector @ self.state, residual, vector

    def _squared(self, shift: float) -> np.ndarray:
        return self.second - 2 * shift * self.first + shift**2 * np.eye(len(self.state))
