"""A correlation in time, and its spectrum, with a check for aliasing.

The Fourier transform has Bohman's window: Harris, Proc. IEEE 66, 51 (1978).
"""

from typing import ClassVar

import numpy as np
from scipy import fft

from rydscar.errors import InputError, warn
from rydscar.lattices.sector import Sector
from rydscar.operators.algebra import Operator
from rydscar.operators.printing import labels
from rydscar.operators.properties import are_equal
from rydscar.results.base import Result, result, with_warnings
from rydscar.results.export import Table
from rydscar.results.summary import Summary

_FEWEST_TIMES = 8
_EVEN_TO = 1e-6  # Of a step.
_OVERSAMPLING = 4
_OFF_THE_GRID = np.array([0.5, 0.382, 0.09])  # In steps. No folding leaves all of them alike.
_SHARPNESS = 1.0  # Of the Gaussian that ends Whittaker's series with the last time.
_FOLDED_ABOVE, _ERRORS = 1e-3, 4
_OUTER_BAND, _ALIASED_ABOVE = 0.8, 0.01  # Of the highest frequency, and of the spectrum's peak.


@result
class Correlation(Result):
    """C(t) = ⟨A(t) B⟩ − ⟨A⟩⟨B⟩, with A(t) = exp(iHt) A exp(−iHt), in the state exp(−βH)/Z.

    Attributes:
        hamiltonian: The model.
        sector: The states that the Gibbs state is made of.
        A: The later operator.
        B: The earlier operator.
        beta: The inverse temperature.
        times: As they were given.
        values: C at each time. It is real at β = 0 for Hermitian operators, if B keeps the sector.
    """

    hamiltonian: Operator
    sector: Sector
    A: Operator
    B: Operator
    beta: float
    times: np.ndarray
    values: np.ndarray
    _deviations: np.ndarray
    _folded: float = 0.0

    _drawing: ClassVar[str] = "correlation:draw"
    _json_keys: ClassVar[tuple[str, ...]] = ("times", "values", "errors", "beta")

    @property
    def errors(self) -> np.ndarray:
        """The standard error of each value, with Re and Im in quadrature; 0 if it is exact."""
        return np.linalg.norm(self._deviations, axis=0)

    def spectrum(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """S(ω) = ∫ C(t) exp(iωt) dt, smoothed over π/(the last time) by a taper that keeps S ≥ 0.

        It needs B = A†, and evenly spaced times from 0.

        Returns:
            Ascending frequencies of both signs, S at each, and its standard errors.

        Examples:
            >>> import numpy as np
            >>> import rydscar as rs
            >>> ring, times = rs.Chain(10), np.linspace(0, 20, 101)
            >>> found = rs.thermal.correlation(rs.models.pxp(ring), ring, ring.sum("Z"), times)
            >>> frequencies, values, errors = found.spectrum()
            >>> bool(values.min() >= 0)
            True
        """
        if obstacle := why_no_spectrum(self):
            raise InputError(obstacle)
        frequencies, values, errors = transformed(self)
        if is_aliased(self, frequencies, values, errors):
            with_warnings(self, [_aliasing_warning(self)])
            warn(_aliasing_warning(self))
        return frequencies, values, errors

    def _labels(self) -> dict[str, str]:
        return labels(self.sector.lattice, hamiltonian=self.hamiltonian, A=self.A, B=self.B)

    def _headline(self) -> str:
        vectors = self.settings.get("vectors")
        method = f"From {vectors:,} random vectors" if vectors else "Exact"
        return f"Correlation on {self.sector}, at β = {self.beta:g}\n{method}"

    def _summary(self) -> Summary:
        return super()._summary().over_time()

    def _table(self) -> Table:
        parts = {"real": self.values.real, "imaginary": self.values.imag}
        values = parts if np.iscomplexobj(self.values) else {"value": self.values}
        return {"time": self.times, **values, "error": self.errors}


def why_no_spectrum(found: Correlation) -> str | None:
    if not are_equal(found.A.adjoint(), found.B, found.sector.lattice):
        return "A spectrum needs B = A†, so that C(−t) = C(t)*. Transform the values yourself."
    if not _rise_evenly(found.times):
        return (
            f"A spectrum needs {_FEWEST_TIMES} or more times that rise evenly from 0, as in "
            "np.linspace(0, 20, 201)."
        )
    return None


def transformed(found: Correlation) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    count = len(found.times)
    step, angles = found.times[-1] / (count - 1), np.linspace(0, np.pi, count)
    taper = (1 - angles / np.pi) * np.cos(angles) + np.sin(angles) / np.pi
    size = 2 * _OVERSAMPLING * count + 1
    curves = np.vstack([found.values, found._deviations]) * taper
    spectra = step * fft.fftshift(fft.irfft(curves, size, norm="forward"), axes=1)
    frequencies = 2 * np.pi * fft.fftshift(fft.fftfreq(size, step))
    return frequencies, spectra[0], np.linalg.norm(spectra[1:], axis=0)


def check_times(times: np.ndarray) -> np.ndarray:
    """A few more times, off the grid, at which a folded line differs from the true one."""
    return _OFF_THE_GRID * times[1] if _rise_evenly(times) else np.empty(0)


def aliased_fraction(times: np.ndarray, values: np.ndarray, deviations: np.ndarray) -> float:
    """The least fraction of C(0) in lines that the grid folds, given C there and at `check_times`.

    Whittaker's series gives C between the times, if no line lies beyond the Nyquist frequency.
    """
    count = len(times)
    if len(values) == count or not values[0]:
        return 0.0
    curves, indices = np.vstack([values, deviations]), np.arange(1 - count, count)
    both_ways = np.hstack([curves[:, count - 1 : 0 : -1].conj(), curves[:, :count]])
    offsets = _OFF_THE_GRID[:, None] - indices
    kernel = np.sinc(offsets) * np.exp(-_SHARPNESS * offsets**2 / (count - 1))
    misses = curves[:, count:] - both_ways @ kernel.T
    certain = np.abs(misses[0]) - _ERRORS * np.linalg.norm(misses[1:], axis=0)
    return float(max(certain.max(), 0) / (2 * abs(values[0])))


def is_aliased(
    found: Correlation, frequencies: np.ndarray, values: np.ndarray, errors: np.ndarray
) -> bool:
    outer = np.abs(frequencies) > _OUTER_BAND * frequencies[-1]
    is_crowded = np.any((values - _ERRORS * errors)[outer] > _ALIASED_ABOVE * values.max())
    return bool(is_crowded or found._folded > _FOLDED_ABOVE)


def noting_aliasing(found: Correlation) -> Correlation:
    """The result, with any aliasing among its warnings. C(t) is right, so only S(ω) warns aloud."""
    is_folded = found._folded > _FOLDED_ABOVE and not why_no_spectrum(found)
    return with_warnings(found, [_aliasing_warning(found)]) if is_folded else found


def _aliasing_warning(found: Correlation) -> str:
    return (
        f"These times resolve frequencies up to ω = {np.pi / found.times[1]:.3g}, and higher ones "
        "may be folded into the spectrum. Space the times more closely."
    )


def _rise_evenly(times: np.ndarray) -> bool:
    even, step = np.linspace(0, times[-1], len(times), retstep=True)
    return len(times) >= _FEWEST_TIMES and bool(np.abs(times - even).max() < _EVEN_TO * step)
