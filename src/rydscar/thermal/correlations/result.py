"""A correlation in time, and its spectrum, with a check for aliasing.

The check uses the sampling series of Whittaker, Proc. R. Soc. Edinburgh 35, 181 (1915).
"""

from typing import Any, ClassVar

import numpy as np

from rydscar.dynamics.fourier import (
    ERRORS,
    FEWEST_TIMES,
    Lines,
    aliasing_warning,
    modulus_spectrum,
    rise_evenly,
    stationary_spectrum,
)
from rydscar.errors import InputError, warn
from rydscar.hilbert.state import State
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import Sector
from rydscar.operators.algebra import Operator
from rydscar.operators.printing import labels
from rydscar.operators.properties import are_equal
from rydscar.results.base import Result, result, with_warnings
from rydscar.results.export import Table
from rydscar.results.summary import Summary

_OFF_THE_GRID = np.array([0.5, 0.382, 0.09])  # In steps. No folding leaves all of them alike.
_SHARPNESS = 1.0  # Of the Gaussian that ends Whittaker's series with the last time.
_FOLDED_ABOVE = 1e-3


@result
class Correlation(Result):
    """C(t) = ⟨A(t) B⟩ − ⟨A(t)⟩⟨B⟩, with A(t) = exp(iHt) A exp(−iHt), in exp(−βH)/Z or a pure state.

    Attributes:
        hamiltonian: The model.
        sector: The states that the Gibbs state is made of.
        A: The later operator.
        B: The earlier operator.
        beta: The inverse temperature.
        times: As they were given.
        values: C at each time. It is real at β = 0 for Hermitian operators, if B keeps the sector.
        state: The pure state, or None for a Gibbs state.
    """

    hamiltonian: Operator
    sector: Sector
    A: Operator
    B: Operator
    beta: float
    times: np.ndarray
    values: np.ndarray
    state: State | ProductState | None = None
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

        It needs B = A†, and evenly spaced times from 0. In a state that is not stationary, C(−t)
        is not known, and S is the modulus that `Evolution.spectrum` gives.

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
        if is_aliased(self, lines := transformed(self)):
            with_warnings(self, [aliasing_warning(self.times[1])])
            warn(aliasing_warning(self.times[1]))
        return lines.frequencies, lines.values, lines.errors

    def _labels(self) -> dict[str, str]:
        return labels(self.sector.lattice, hamiltonian=self.hamiltonian, A=self.A, B=self.B)

    def _headline(self) -> str:
        vectors = self.settings.get("vectors")
        method = f"From {vectors:,} random vectors" if vectors else "Exact"
        return f"Correlation {ensemble_in_words(self)}\n{method}"

    def _summary(self) -> Summary:
        return super()._summary().over_time()

    def _table(self) -> Table:
        parts = {"real": self.values.real, "imaginary": self.values.imag}
        values = parts if np.iscomplexobj(self.values) else {"value": self.values}
        return {"time": self.times, **values, "error": self.errors}


def ensemble_in_words(found: Any) -> str:
    return f"in {found.state}" if found.state else f"on {found.sector}, at β = {found.beta:g}"


def why_no_spectrum(found: Correlation) -> str | None:
    if found.settings.get("stationary", True) and not are_equal(
        found.A.adjoint(), found.B, found.sector.lattice
    ):
        return "A spectrum needs B = A†, so that C(−t) = C(t)*. Transform the values yourself."
    if not rise_evenly(found.times):
        return (
            f"A spectrum needs {FEWEST_TIMES} or more times that rise evenly from 0, as in "
            "np.linspace(0, 20, 201)."
        )
    return None


def transformed(found: Correlation) -> Lines:
    step = found.times[-1] / (len(found.times) - 1)
    if found.settings.get("stationary", True):
        return stationary_spectrum(step, found.values, found._deviations)
    return modulus_spectrum(step, found.values, found.errors, keeps_mean=True)


def check_times(times: np.ndarray) -> np.ndarray:
    """A few more times, off the grid, at which a folded line differs from the true one."""
    return _OFF_THE_GRID * times[1] if rise_evenly(times) else np.empty(0)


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
    certain = np.abs(misses[0]) - ERRORS * np.linalg.norm(misses[1:], axis=0)
    return float(max(certain.max(), 0) / (2 * abs(values[0])))


def is_aliased(found: Correlation, lines: Lines) -> bool:
    return lines.is_crowded or found._folded > _FOLDED_ABOVE


def noting_aliasing(found: Correlation) -> Correlation:
    """The result, with any aliasing among its warnings. C(t) is right, so only S(ω) warns aloud."""
    is_folded = found._folded > _FOLDED_ABOVE and not why_no_spectrum(found)
    return with_warnings(found, [aliasing_warning(found.times[1])]) if is_folded else found
