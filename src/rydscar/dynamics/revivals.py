"""Return amplitudes as smooth functions of time, and the peaks of their fidelities."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from rydscar.errors import InputError, TooLargeError
from rydscar.hilbert.basis import MAX_SITES
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.structure import is_infinite
from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.runtime import memory
from rydscar.runtime.arguments import real_number

SAMPLES_PER_RADIAN = 4
"""Of the phase at the spectrum's edge. The fastest beat in a fidelity gets 12 samples a cycle."""
_TIMES_PER_TABLE = 256
_ENTRIES_PER_PIECE = 2**18
_MAX_REFINEMENTS = 60
_TIE = 1e-10


class Peaks(NamedTuple):
    """For each state. Where it has no peak, the height is 0 and the time NaN."""

    heights: np.ndarray
    times: np.ndarray
    frozen: np.ndarray


@dataclass(frozen=True)
class Returns:
    """⟨ψ|exp(−iHt)|ψ⟩ = Σ weights · exp(−i energies t), up to a phase, for several states."""

    energies: np.ndarray
    weights: np.ndarray
    """States × energies."""

    @classmethod
    def of(cls, moments: np.ndarray, bounds: Bounds) -> "Returns":
        """By Gauss quadrature. It is exact up to the time for which the moments were counted."""
        count = moments.shape[1]
        angles = np.pi * (np.arange(count) + 0.5) / count
        return cls(bounds.radius * np.cos(angles), fft.dct(moments, 3) / count)

    def curves(self, states: Any, t_max: float) -> np.ndarray:
        """The fidelities of some states at equal steps from 0 to t_max, fine enough to draw."""
        return Returns(self.energies, self.weights[states])._sampled(t_max)[1]

    def peaks(self, t_max: float, decayed_below: float, share: float = 1.0) -> Peaks:
        """The earliest peak after the first decay that reaches a share of the highest one."""
        times, fidelity, slope = self._sampled(t_max)
        step, rising = times[1], slope > 0
        # |F″| is at most twice the variance of H, which limits what can hide between samples.
        variance = self.weights @ self.energies**2 - (self.weights @ self.energies) ** 2
        slack = variance[:, None] * step**2 / 4 + _TIE

        below = fidelity[:, :-1] < decayed_below
        lows = np.minimum(fidelity[:, :-1], fidelity[:, 1:])
        grazing = (lows >= decayed_below) & (lows - slack < decayed_below)
        dips = np.nonzero(grazing & ~rising[:, :-1] & rising[:, 1:])
        below[dips] = self._turning_points(dips[0], times[dips[1]], step, -1)[0] < decayed_below
        decayed = np.logical_or.accumulate(below, axis=1)
        frozen = ~decayed[:, -1] & (fidelity[:, -1] >= decayed_below)

        tops = decayed & rising[:, :-1] & ~rising[:, 1:]
        heights = tops * np.maximum(fidelity[:, :-1], fidelity[:, 1:])
        tops &= heights + slack >= share * heights.max(axis=1, keepdims=True)
        states, cells = np.nonzero(tops)
        heights, when = np.zeros(tops.shape), np.full(tops.shape, np.nan)
        heights[tops], when[tops] = self._turning_points(states, times[cells], step, +1)
        tops &= heights >= (share - _TIE) * heights.max(axis=1, keepdims=True)
        chosen = np.arange(len(tops)), tops.argmax(axis=1)
        return Peaks(np.minimum(heights[chosen], 1), when[chosen], frozen)

    def moment_gradient(self, time: float) -> np.ndarray:
        """∂F/∂μ_n of the first state."""
        phases = np.exp(-1j * time * self.energies)
        by_weight = 2 * (phases * (self.weights[0] @ phases).conjugate()).real
        gradient = fft.dct(by_weight, 2) / len(phases)
        gradient[0] /= 2
        return gradient

    def _sampled(self, t_max: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Equally spaced times, with F and its slope as states × times."""
        count = max(math.ceil(SAMPLES_PER_RADIAN * self.energies[0] * t_max), 200) + 1
        needed = 80 * count * len(self.weights) + 48 * _TIMES_PER_TABLE * len(self.energies)
        memory.require(needed, f"Sampling {count:,} times", "Shorten t_max.")
        times = np.linspace(0, t_max, count)
        table = np.exp(-1j * np.outer(self.energies, times[:_TIMES_PER_TABLE]))
        fidelity, slope = np.empty((2, len(self.weights), count))
        for first in range(0, count, _TIMES_PER_TABLE):
            part, waves = slice(first, first + _TIMES_PER_TABLE), table[:, : count - first]
            weights = self.weights * np.exp(-1j * times[first] * self.energies)
            amplitude, energy = weights @ waves, weights * self.energies @ waves
            fidelity[:, part] = np.abs(amplitude) ** 2
            slope[:, part] = 2 * (amplitude.conj() * energy).imag
        return times, fidelity, slope

    def _turning_points(
        self, states: np.ndarray, starts: np.ndarray, step: float, sign: int
    ) -> np.ndarray:
        """The heights and times of maxima (+1) or minima (−1), each within a step of its start."""
        found = np.empty((2, len(states)))
        size = max(_ENTRIES_PER_PIECE // len(self.energies), 1)
        for first in range(0, len(states), size):
            part = slice(first, first + size)
            found[:, part] = self._newton(self.weights[states[part]], starts[part], step, sign)
        return found

    def _newton(
        self, weights: np.ndarray, starts: np.ndarray, step: float, sign: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Newton's method on F′, which bisects whenever a step would leave the bracket."""
        powers = (-1j * self.energies[:, None]) ** np.arange(3)
        low, high, times = starts.copy(), starts + step, starts + step / 2
        heights, active = np.empty(len(times)), np.arange(len(times))
        for _ in range(_MAX_REFINEMENTS):
            now = times[active]
            a, da, dda = (weights[active] * np.exp(np.outer(now, powers[:, 1])) @ powers).T
            slope, bend = (a.conj() * da).real, (a.conj() * dda).real + np.abs(da) ** 2
            heights[active], early = np.abs(a) ** 2, sign * slope > 0
            low[active[early]], high[active[~early]] = now[early], now[~early]
            with np.errstate(divide="ignore", invalid="ignore"):
                guess = now - slope / bend
            inside = (low[active] <= guess) & (guess <= high[active])
            times[active] = np.where(inside, guess, (low + high)[active] / 2)
            if not len(active := active[np.abs(times[active] - now) > 1e-9 * step]):
                break
        return heights, times


def require_exact(lattice: Lattice, work: str) -> None:
    """Refuse a lattice that only matrix product states could take: they are no way out here."""
    if is_infinite(lattice):
        raise InputError(f"{work} needs a finite lattice, not {lattice}. Use a ring.")
    if lattice.n_sites > MAX_SITES:
        raise TooLargeError(
            f"{work} takes at most {MAX_SITES} sites, not {lattice.n_sites}. Use fewer sites."
        )


def checked_window(t_max: Any, decayed_below: Any) -> tuple[float, float]:
    t_max = real_number(t_max, "t_max", positive=True)
    if not 0 < (level := real_number(decayed_below, "decayed_below")) < 1:
        raise InputError(f"decayed_below is a fidelity, so must lie between 0 and 1, not {level}.")
    return t_max, level
