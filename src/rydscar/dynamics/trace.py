"""The fidelity at the times that resolve it, whichever times were asked for.

Between samples it is a B-spline: de Boor, A Practical Guide to Splines (Springer, 1978).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rydscar.dynamics.loschmidt import FEWEST_SAMPLES, SAMPLES_PER_RADIAN
from rydscar.linalg.arrays import squared
from rydscar.linalg.chebyshev.measure import SpectralMeasure
from rydscar.runtime import memory
from rydscar.runtime.storable import Storable

# Beyond this, a trace would take more memory than most quenches.
MAX_SAMPLES = 20_000_000
PHASE_BETWEEN_TIMES = 1.0  # A revival is about two of these radians wide.

_DEGREE = 5


@dataclass(frozen=True, eq=False)
class Trace(Storable):
    """Samples at ascending times since the start. A time stands twice where F may have a kink."""

    times: np.ndarray
    fidelity: np.ndarray

    def mirrored(self) -> "Trace":
        return Trace(-self.times[::-1], self.fidelity[::-1])


class Tracer:
    """Gathers a trace from the steps of a stepper."""

    def __init__(self) -> None:
        self._pieces: list[dict[float, float]] = []

    def begin_piece(self) -> None:
        """Start an interval on which H is smooth. Both its ends must be noted."""
        self._pieces.append({})

    def note(self, time: float, fidelity: float) -> None:
        self._pieces[-1][time] = fidelity

    def add_piece(self, times: np.ndarray, fidelities: np.ndarray) -> None:
        self._pieces.append(dict(zip(times.tolist(), fidelities.tolist(), strict=True)))

    @property
    def latest_piece(self) -> np.ndarray:
        """Rows of a time and the fidelity."""
        return np.array([row for piece in self._pieces[-1:] for row in piece.items()])

    def trace(self) -> Trace | None:
        pieces = sorted(sorted(piece.items()) for piece in self._pieces if len(piece) > 1)
        return Trace(*np.concatenate(pieces).T.copy()) if pieces else None


def trace_of(measures: Sequence[SpectralMeasure], times: np.ndarray) -> Trace | None:
    """The trace from t = 0 through some times, from the spectral measures of a state's parts."""
    first, last = float(times.min(initial=0)), float(times.max(initial=0))
    edges = np.concatenate([measure.energies[[0, -1]] for measure in measures])
    count = max(math.ceil(SAMPLES_PER_RADIAN * np.ptp(edges) / 2 * (last - first)), FEWEST_SAMPLES)
    if not np.ptp(times) or count > MAX_SAMPLES or not memory.fits(200 * count):
        return None
    samples, step = np.linspace(first, last, count, retstep=True)
    amplitudes = sum(measure.evenly_sampled(first, step, count) for measure in measures)
    return Trace(samples, squared(np.asarray(amplitudes)))


class Spline:
    """The `Curves` of one state from a first to a last time, through a trace that covers them."""

    def __init__(self, trace: Trace, first: float, last: float, degree: int = _DEGREE) -> None:
        from scipy.interpolate import PPoly, make_interp_spline  # Slow to import.

        ends = np.flatnonzero(np.diff(trace.times) == 0) + 1
        powers = []
        for piece in np.split(np.arange(len(trace.times)), ends):
            times = trace.times[piece]
            spline = make_interp_spline(times, trace.fidelity[piece], min(degree, len(piece) - 1))
            taylor = np.zeros((degree + 1, len(times) - 1))
            # SciPy 1.13 writes out of bounds if asked for a derivative beyond the spline's degree.
            for order in range(spline.k + 1):
                taylor[degree - order] = spline(times[:-1], order) / math.factorial(order)
            powers.append(taylor)
        knots = np.unique(trace.times)
        self._curve = PPoly(np.hstack(powers), knots)
        self.times = np.r_[first, knots[(first < knots) & (knots < last)], last]
        self.values, self.slopes = self._curve(self.times)[None], self._curve(self.times, 1)[None]

    def derivatives(self, states: np.ndarray, times: np.ndarray) -> np.ndarray:
        return np.array([self._curve(times, order) for order in range(3)])
