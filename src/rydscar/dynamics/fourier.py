"""Spectra of curves in time, through Bohman's window: Harris, Proc. IEEE 66, 51 (1978).

The transform of that window is never negative, and its tails fall as the fourth power.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from rydscar.errors import InputError, warn

FEWEST_TIMES = 8

_EVEN_TO = 1e-6  # Of a step.
_OVERSAMPLING, _ROUNDING = 4, 1e-9
_OUTER_BAND, _ALIASED_ABOVE = 0.8, 0.01  # Of the highest frequency, and of the spectrum's peak.
ERRORS = 4  # A value counts as present if it stands so many errors above zero.


class Lines(NamedTuple):
    frequencies: np.ndarray
    values: np.ndarray
    errors: np.ndarray

    @property
    def is_crowded(self) -> bool:
        """Whether there is weight near the Nyquist frequency, and so perhaps beyond it."""
        outer = np.abs(self.frequencies) > _OUTER_BAND * self.frequencies[-1]
        certain = (self.values - ERRORS * self.errors)[outer]
        return bool(np.any(certain > _ALIASED_ABOVE * self.values.max()))


def rise_evenly(times: np.ndarray) -> bool:
    """Whether there are enough times, from 0 and in equal steps."""
    even, step = np.linspace(0, times[-1], len(times), retstep=True)
    return len(times) >= FEWEST_TIMES and bool(np.abs(times - even).max() < _EVEN_TO * step)


def aliasing_warning(step: float) -> str:
    return (
        f"These times resolve frequencies up to ω = {np.pi / step:.3g}, and higher ones "
        "may be folded into the spectrum. Space the times more closely."
    )


def stationary_spectrum(step: float, values: np.ndarray, deviations: np.ndarray) -> Lines:
    """∫ w(t) C(t) exp(iωt) dt, for C(−t) = C(t)*. The deviations' products give its covariance."""
    count = len(values)
    curves = np.vstack([values, deviations]) * _bohman(np.linspace(0, 1, count))
    frequencies = _frequencies(step, count)
    spectra = step * fft.fftshift(fft.irfft(curves, len(frequencies), norm="forward"), axes=1)
    return Lines(frequencies, spectra[0], np.linalg.norm(spectra[1:], axis=0))


def modulus_spectrum(
    step: float, values: np.ndarray, errors: np.ndarray, *, keeps_mean: bool = False
) -> Lines:
    """|∫ w(t) f(t) exp(iωt) dt|, with the window centred on the curve. Time is the first axis.

    A line has the same weight as in `stationary_spectrum`, whatever its phase.
    """
    count, frequencies = len(values), _frequencies(step, len(values))
    window = _bohman(np.abs(np.linspace(-1, 1, count)))
    mean = 0 if keeps_mean else np.average(values, axis=0, weights=window)
    tapered = ((values - mean).T * window).T
    spectra = np.abs(step * fft.fftshift(fft.ifft(tapered, len(frequencies), 0, "forward"), axes=0))
    # How the errors of different times go together is not known, so they add up.
    bound = step * np.tensordot(window, errors, 1)
    return Lines(frequencies, spectra, np.zeros(spectra.shape) + bound)


def spectrum_of_run(
    times: np.ndarray,
    values: np.ndarray,
    errors: np.ndarray,
    *,
    keeps_mean: bool = False,
    is_stroboscopic: bool = False,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Under kicks, frequencies count only modulo that of the kicks, so folding is no fault."""
    if not rise_evenly(times - times[0]):
        raise InputError(
            f"A spectrum needs {FEWEST_TIMES} or more times that rise evenly, as in "
            "np.linspace(0, 20, 201)."
        )
    step = float(np.diff(times).mean())
    lines = modulus_spectrum(step, values, errors, keeps_mean=keeps_mean)
    is_varying = lines.values.max() > _ROUNDING * step * max(np.abs(values).max(), 1)
    if is_varying and lines.is_crowded and not is_stroboscopic:
        warn(aliasing_warning(step))
    return lines.frequencies, lines.values, lines.errors


def _bohman(fractions: np.ndarray) -> np.ndarray:
    return (1 - fractions) * np.cos(np.pi * fractions) + np.sin(np.pi * fractions) / np.pi


def _frequencies(step: float, count: int) -> np.ndarray:
    return 2 * np.pi * fft.fftshift(fft.fftfreq(2 * _OVERSAMPLING * count + 1, step))
