"""The Chebyshev propagator: exp(−iHt) as a series, for a state or for its Loschmidt amplitude.

See Tal-Ezer and Kosloff, J. Chem. Phys. 81, 3967 (1984).
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft, special

from rydscar.errors import TooLargeError
from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.linalg.chebyshev.measure import SpectralMeasure
from rydscar.linalg.chebyshev.recurrence import Recurrence
from rydscar.linalg.maps.base import FusedMap, Sums
from rydscar.runtime import memory
from rydscar.runtime.checkpoint import Checkpoint

MAX_TERMS = 50_000_000
NEGLIGIBLE = 2e-15
"""A series ends where its coefficients fall below this, unless it is told otherwise."""

# One series serves this many times. With more, summing it would cost more than its products.
_MAX_WINDOW = 32
_FRACTION_FOR_STATES = 0.72  # Of the room. The rest holds the terms that are summed at once.
_MOST_DECAY = 8.0  # The two ends of the spectrum then differ by a factor of 10⁷.
_IMAGINARY_TIME_BYTES = 2**24  # For the terms that are summed at once.


def n_terms(phase: float) -> int:
    """The order beyond which every J_n(phase) is below 1e-14."""
    if abs(phase) > MAX_TERMS:
        raise TooLargeError(
            f"Reaching this time takes {abs(phase):.1e} products with H, and the limit is "
            f"{MAX_TERMS:.0e}. Shorten the time, or check the units of H."
        )
    return math.ceil(abs(phase) + 10 * abs(phase) ** (1 / 3) + 5)


def measure_for(
    matrix: FusedMap, bounds: Bounds, start: np.ndarray, time: float, job: Checkpoint | None = None
) -> SpectralMeasure:
    """The measure of packed vectors, fine enough for their Loschmidt amplitudes up to a time."""
    order = n_terms(bounds.radius * time) // 2 + 1
    return SpectralMeasure.of(Recurrence(matrix, bounds, start).moments_to(order, job), bounds)


def window_for(n_times: int, vectors: float) -> int:
    """How many states a move forms. Each pays for the tail of a series, so all form as many."""
    most = int(np.clip(_FRACTION_FOR_STATES * vectors, 1, _MAX_WINDOW))
    return math.ceil(n_times / math.ceil(n_times / most))


class Propagator:
    """ψ(t) = exp(−i centre t) Σ (2 − δ_n0) J_n(radius t) (−i)ⁿ T_n ψ, for several times at once.

    If H is real and chiral and ψ is real with one parity, the other block stays imaginary. Its −i
    is then factored out, and all arithmetic is real.

    Attributes:
        current: The packed state that has been reached, without the phases that are factored out.
        window: How many states one move can form.
    """

    def __init__(
        self, matrix: FusedMap, bounds: Bounds, start: np.ndarray, *, n_times: int, room: float
    ) -> None:
        """A move forms as many of the states at once as `room` bytes hold."""
        self.matrix, self.bounds = matrix, bounds
        self.real_parity = None if np.iscomplexobj(start) else matrix.sole_parity(start)
        start = start.astype(complex if self.real_parity is None else float, copy=False)
        vectors = room / start.nbytes
        self.window = window_for(n_times, vectors)
        depth = int(np.clip(vectors - self.window, 2, max(self.window // 2, 2)))
        self._recurrence = _PhasedRecurrence(matrix, bounds, start, depth=depth - depth % 2)
        self.current = self._recurrence.vectors[0]
        self._states = matrix.zeros((self.window, len(start)), start.dtype)
        shown = 0 if self.real_parity is None else len(start)
        self._shown = matrix.zeros((shown,), np.dtype(complex))

    def begin(self, start: np.ndarray) -> None:
        self.current[:] = start

    def move(self, durations: np.ndarray, negligible: float) -> Iterator[float]:
        """Form the states these times ahead, and go on to the last. Yields the fraction done."""
        series = bessel_series(self.bounds.radius * durations, negligible)
        states = self._states[: len(durations)]
        self._recurrence.restart(self.real_parity)
        for done in self._recurrence.sum_series(series, states):
            yield done / len(series)
        self.current[:] = states[-1]

    def state(self, index: int) -> np.ndarray:
        """A state that `move` formed, packed and without exp(−i centre t), until the next call."""
        state, shown = self._states[index], self._shown
        if self.real_parity is None:
            return state
        real, imaginary = (
            self.matrix.parity_blocks[p] for p in (self.real_parity, 1 - self.real_parity)
        )
        shown.real[real] = state[real]
        np.negative(state[imaginary], out=shown.imag[imaginary])
        return shown


class _PhasedRecurrence(Recurrence):
    """w_n = (−i)ⁿ T_n ψ, whose series has real coefficients: w_n+1 = −2iG w_n + w_n−1."""

    def restart(self, real_parity: int | None) -> None:
        """Start again from what is now the first of `vectors`, which must have the same norm."""
        del self.sums[1:]
        self.parity = None  # A state that has moved has both parities.
        # What −i becomes on the rows of each parity.
        self.phases: list[tuple[int | None, complex]] = (
            [(None, -1j)] if real_parity is None else [(real_parity, -1.0), (1 - real_parity, 1.0)]
        )

    def _multiply(self, n: int) -> Sums:
        parts = [self._three_terms(n, phase, +1, parity).norm for parity, phase in self.phases]
        return Sums(sum(parts), dot=0.0)


def imaginary_time_steps(duration: float, bounds: Bounds) -> tuple[int, float]:
    """The number and length of steps in which `in_imaginary_time` loses few digits."""
    count = math.ceil(abs(duration) * bounds.radius / _MOST_DECAY)
    n_terms(count * n_terms(_MOST_DECAY))  # Refuses a time that is out of reach.
    return count, duration / max(count, 1)


def in_imaginary_time(
    matrix: FusedMap, start: np.ndarray, duration: float, bounds: Bounds
) -> tuple[np.ndarray, float]:
    """exp(−H duration)|start⟩ in imaginary time, as a packed vector and the log of its factor."""
    reach = bounds.radius * abs(duration)
    orders = np.arange(n_terms(reach))
    series = (2 - (orders == 0)) * (-np.sign(duration)) ** orders * special.ive(orders, reach)
    totals = matrix.zeros((1, *start.shape), start.dtype)
    depth = int(np.clip(_IMAGINARY_TIME_BYTES // start.nbytes, 4, len(series)))
    for _ in Recurrence(matrix, bounds, start, depth).sum_series(series[:, None], totals):
        pass
    return totals[0], reach - duration * bounds.centre


def bessel_series(phases: np.ndarray, negligible: float) -> np.ndarray:
    """(2 − δ_n0) J_n(phase) as orders × phases: the Fourier coefficients of exp(i phase sin θ)."""
    count = n_terms(np.abs(phases).max())
    size = fft.next_fast_len(2 * count)
    memory.require(48 * size * len(phases), "The Chebyshev series", "Shorten the time.")
    waves = np.exp(1j * np.outer(np.sin(2 * np.pi * np.arange(size) / size), phases))
    series = fft.fft(waves, axis=0)[:count].real * (2 / size)
    series[0] /= 2
    for column, phase in zip(series.T, phases.tolist(), strict=True):
        # Sums for earlier times can then stop sooner.
        needed = np.flatnonzero(np.abs(column[: n_terms(phase)]) > negligible)
        column[needed[-1] + 1 :] = 0
    return series[: np.flatnonzero(series.any(axis=1))[-1] + 1]
