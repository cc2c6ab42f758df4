"""Polynomial filters: Chebyshev series of δ(H − E), tapered to damp their Gibbs oscillations.

See Weiße, Wellein, Alvermann and Fehske, Rev. Mod. Phys. 78, 275 (2006). An energy is given by its
angle θ, at which T_n is cos nθ.
"""

import numpy as np
from scipy import fft


def hann(count: int) -> np.ndarray:
    """The Hann taper, cos², for so many orders."""
    return np.cos(np.pi / 2 * np.arange(count) / count) ** 2


def kaiser(count: int, beta: float) -> np.ndarray:
    """The Kaiser taper for so many orders. A larger β gives a wider peak and lower tails."""
    return np.kaiser(2 * count - 1, beta)[-count:]


def peak_series(angles: np.ndarray | float, taper: np.ndarray) -> np.ndarray:
    """The coefficients of a peak at each angle, along the last axis."""
    series = np.cos(np.multiply.outer(angles, np.arange(len(taper)))) * taper
    series[..., 0] /= 2
    return series


def unit_peak(angle: float, taper: np.ndarray) -> np.ndarray:
    """The coefficients of one peak, whose height is 1."""
    series = peak_series(angle, taper)
    return series / value_at(series, angle)


def value_at(series: np.ndarray, angle: float) -> float:
    return series @ np.cos(angle * np.arange(len(series)))


def values_on_nodes(series: np.ndarray, count: int) -> np.ndarray:
    """The values at the zeros of T_count. `SpectralMeasure.by_moments` is the inverse."""
    return (fft.dct(series, type=3, n=count) + series[..., :1]) / 2
