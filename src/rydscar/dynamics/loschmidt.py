"""The Loschmidt amplitude ⟨ψ|exp(−iHt)|ψ⟩ at any time, from the spectral measure of ψ.

Its squared modulus is the fidelity. See Heyl, Rep. Prog. Phys. 81, 054001 (2018).
"""

import math

import numpy as np

from rydscar.dynamics.revivals import Peaks, best_peaks
from rydscar.linalg.arrays import squared
from rydscar.linalg.chebyshev.measure import SpectralMeasure
from rydscar.runtime import memory
from rydscar.runtime.threads import spans

SAMPLES_PER_RADIAN = 4
"""Samples per radian of the phase at the spectrum's edge: 12 a cycle for the fastest beat."""

FEWEST_SAMPLES = 200  # Enough to draw.
_TIMES_PER_STATE, _TIMES_PER_TABLE = 32, 256
_ENTRIES_PER_PIECE = 2**18


class LoschmidtAmplitude:
    """Σ weights · exp(−i energies t), as the `Curves` of its fidelity from 0 to t_max."""

    def __init__(self, measure: SpectralMeasure, t_max: float) -> None:
        self.energies, self.weights = measure.offsets, np.atleast_2d(measure.weights)
        self._powers = np.vander(-1j * self.energies, 3, increasing=True)
        count = max(math.ceil(SAMPLES_PER_RADIAN * self.energies[0] * t_max), FEWEST_SAMPLES) + 1
        # The table's exponentials pay off only if many states share them.
        width = min(_TIMES_PER_STATE * len(self.weights), _TIMES_PER_TABLE)
        needed = 80 * count * len(self.weights) + 48 * width * len(self.energies)
        memory.require(needed, f"Sampling {count:,} times", "Shorten t_max.")
        self.times = np.linspace(0, t_max, count)
        self.values, self.slopes = np.empty((2, len(self.weights), count))
        table = np.exp(-1j * np.outer(self.energies, self.times[:width]))
        for first in range(0, count, width):
            part, waves = slice(first, first + width), table[:, : count - first]
            weights = self.weights * np.exp(-1j * self.times[first] * self.energies)
            amplitude, energy = weights @ waves, weights * self.energies @ waves
            self.values[:, part] = squared(amplitude)
            self.slopes[:, part] = 2 * (amplitude.conj() * energy).imag

    def derivatives(self, states: np.ndarray, times: np.ndarray) -> np.ndarray:
        found = np.empty((3, len(states)))
        for span in spans(0, len(states), max(_ENTRIES_PER_PIECE // len(self.energies), 1)):
            waves = np.exp(np.outer(times[span], self._powers[:, 1]))
            amplitude, rate, curvature = (self.weights[states[span]] * waves @ self._powers).T
            found[0, span] = squared(amplitude)
            found[1, span] = 2 * (amplitude.conj() * rate).real
            found[2, span] = 2 * (amplitude.conj() * curvature).real + 2 * squared(rate)
        return found

    def peaks(self, decayed_below: float) -> Peaks:
        # |F″| is at most twice the variance of H, which limits what can hide between samples.
        variance = self.weights @ self.energies**2 - (self.weights @ self.energies) ** 2
        slack = variance * self.times[1] ** 2 / 4
        return best_peaks(self, slack=slack, decayed_below=decayed_below)

    def moment_gradient(self, time: float) -> np.ndarray:
        """∂F/∂μ_n of the first state."""
        phases = np.exp(-1j * time * self.energies)
        amplitude = self.weights[0] @ phases
        return SpectralMeasure.by_moments(2 * (phases * amplitude.conjugate()).real)
