"""The kernel polynomial method: the spectral measure of vectors, from their Chebyshev moments.

See Weiße, Wellein, Alvermann and Fehske, Rev. Mod. Phys. 78, 275 (2006).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft

from rydscar.linalg.chebyshev.bounds import Bounds

_ENTRIES_AT_ONCE = 2**20  # Of a table of phases.
_SPREAD = 12  # Cells on either side of a node, which gives 12 digits.


@dataclass(frozen=True, eq=False)
class SpectralMeasure:
    """Σ_E |⟨E|v⟩|² δ(ε − E), as a Gauss quadrature that is exact up to the moments' order.

    Attributes:
        weights: One for each node, from the highest energy down. A block has a row for each vector.
    """

    bounds: Bounds
    weights: np.ndarray

    @classmethod
    def of(cls, moments: np.ndarray, bounds: Bounds, nodes: int | None = None) -> Self:
        """The measure on as many nodes as moments, or more. Tapered moments smooth it."""
        nodes = nodes or moments.shape[-1]
        return cls(bounds, fft.dct(moments, type=3, n=nodes) / nodes)

    @classmethod
    def smoothed(cls, moments: np.ndarray, bounds: Bounds, nodes: int | None = None) -> Self:
        """The measure with Jackson's taper, which keeps the weights positive."""
        count = moments.shape[-1]
        angles = np.pi * np.arange(count) / count
        taper = (1 - angles / np.pi) * np.cos(angles) + np.sin(angles) / np.tan(angles[1]) / count
        return cls.of(moments * taper, bounds, nodes)

    @cached_property
    def angles(self) -> np.ndarray:
        nodes = self.weights.shape[-1]
        return np.pi * (np.arange(nodes) + 0.5) / nodes

    @cached_property
    def offsets(self) -> np.ndarray:
        """The nodes' energies, from the centre."""
        return self.bounds.radius * np.cos(self.angles)

    @cached_property
    def energies(self) -> np.ndarray:
        return self.bounds.centre + self.offsets

    def amplitudes(self, times: np.ndarray) -> np.ndarray:
        """⟨v|exp(−iHt)|v⟩ of one vector."""
        size = max(_ENTRIES_AT_ONCE // len(self.weights), 1)
        blocks = (times[first : first + size] for first in range(0, len(times), size))
        return np.concatenate(
            [np.exp(-1j * np.outer(block, self.energies)) @ self.weights for block in blocks]
        )

    def evenly_sampled(self, start: float, step: float, count: int) -> np.ndarray:
        """The `amplitudes` at equal steps, by a non-uniform Fourier transform.

        Each node is spread on a grid by a Gaussian, which is divided out afterwards (Greengard and
        Lee, SIAM Rev. 46, 443, 2004).
        """
        middle, size = count // 2, fft.next_fast_len(2 * count)
        weights = self.weights * np.exp(-1j * self.offsets * (start + middle * step))
        positions = self.offsets * step * size / (2 * np.pi)
        variance = 2 * _SPREAD / (3 * np.pi)
        grid = np.zeros(size, complex)
        for shift in range(-_SPREAD, _SPREAD + 1):
            cells = np.rint(positions).astype(int) + shift
            parts = weights * np.exp(-((cells - positions) ** 2) / (2 * variance))
            np.add.at(grid, cells % size, parts)
        counts = np.arange(count) - middle
        decay = np.exp(-2 * variance * (np.pi * counts / size) ** 2)
        phases = np.exp(-1j * self.bounds.centre * (start + step * np.arange(count)))
        return fft.fft(grid)[counts] / (np.sqrt(2 * np.pi * variance) * decay) * phases

    def weight_below(self, energies: np.ndarray) -> np.ndarray:
        """The weight of one vector below each energy, with each node's spread evenly around it."""
        angles = np.linspace(0, np.pi, len(self.weights) + 1)
        edges = self.bounds.centre - self.bounds.radius * np.cos(angles)
        return np.interp(energies, edges, np.r_[0, np.cumsum(self.weights[::-1])])

    @staticmethod
    def by_moments(by_weights: np.ndarray) -> np.ndarray:
        """The gradient of a function by the moments, from that by as many weights."""
        gradient = fft.dct(by_weights, type=2) / by_weights.shape[-1]
        gradient[..., 0] /= 2
        return gradient
