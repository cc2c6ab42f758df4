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
from rydscar.linalg.chebyshev.measure import SpectralMeasure

# Lengths in angle count in units of π/degree, the resolution of the polynomials.
_HALF_WINDOW = 12
_UNTRUSTED_EDGE = 4
_OWN_WINDOW_BEYOND = 5
_WIDEST_LEVEL = 3
# Smoothing can swap the order of peaks whose heights are closer than this ratio.
_RIVAL = 0.6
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
    series: np.ndarray
    """The Chebyshev coefficients of the polynomial that projects ψ on the level."""


class StrongLevels:
    """The levels that the moments of one vector ψ resolve."""

    def __init__(self, moments: np.ndarray, bounds: Bounds) -> None:
        self.bounds, self.degree = bounds, (len(moments) - 3) // 2
        nodes = fft.next_fast_len(len(moments), real=True)
        measure = SpectralMeasure.of(moments, bounds, nodes)
        self.angles, self.energies, self.weights = measure.angles, measure.energies, measure.weights
        taper = np.cos(np.pi / 2 * np.arange(len(moments)) / len(moments)) ** 2
        self.smoothed = SpectralMeasure.of(moments * taper, bounds, nodes).weights
        # This taper has wider peaks, but no tails under which faint levels could hide.
        tailless = np.kaiser(2 * len(moments) - 1, _KAISER)[-len(moments) :]
        heights = SpectralMeasure.of(moments * tailless, bounds, nodes).weights
        self.faint = heights < _FAINT * heights.max()
        self.smoothed[self.faint] = heights[self.faint] * (taper.sum() / tailless.sum())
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
        for _ in range(_MOST_RIVALS):
            if heights[top := heights.argmax()] > _RIVAL * highest:
                yield self.angles[top]
                distances = abs(self.angles - self.angles[top])
                heights[distances < _OWN_WINDOW_BEYOND * np.pi / self.degree] = 0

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
        kept = norms > _NOISE + _RELATIVE_NOISE * norms[-1]
        axes = axes[:, kept] / np.sqrt(norms[kept])
        values = axes.T @ values
        moved = values * offsets
        weighted = moved * self.weights
        window = _Window(values @ self.weights, weighted @ values.T, weighted @ moved.T)
        trusted = centres[_UNTRUSTED_EDGE:-_UNTRUSTED_EDGE].clip(0, np.pi)
        edges = self.bounds.centre + self.bounds.radius * np.cos(trusted)
        # A wider vector is made of what leaks in from levels outside the window.
        widest = _WIDEST_LEVEL * np.pi * self.bounds.radius / self.degree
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
