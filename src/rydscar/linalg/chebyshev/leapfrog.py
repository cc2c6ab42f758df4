"""exp(−iHt) for a real H in real products, of which evenly spaced times need only half as many."""

from collections.abc import Iterator

import numpy as np

from rydscar.linalg.arrays import aligned_zeros
from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.linalg.chebyshev.exponential import bessel_series, window_for
from rydscar.linalg.chebyshev.recurrence import Recurrence, add_terms
from rydscar.linalg.maps.base import FusedMap, Sums

LEAST_ROOM = 8
"""In complex vectors. With fewer, the further ones that it holds cost more than it saves."""

_MOST_LEAPS = 8  # In a row, since rounding can grow as the square of their number.
_SAME_PHASE = 3e-13  # Radians, within which a time is the mirror image of another.
_TURNS = np.array([1, -1j, -1, 1j])


class Leapfrog:
    """Like `Propagator`, with a series each for Re ψ and Im ψ.

    If the last move formed the states at t − τ, one series is enough, and the new states take their
    places: ψ(t + τ) = 2 exp(−iGτ) Re ψ(t) − ψ(t − τ)*.
    """

    def __init__(
        self, matrix: FusedMap, bounds: Bounds, start: np.ndarray, *, n_times: int, room: float
    ) -> None:
        self.bounds, vectors = bounds, room / (16 * len(start))
        count = 1 + window_for(max(n_times - 1, 1), vectors - 3)
        depth = 2 * int(np.clip(vectors - count - 2, 1, count // 2))
        self.current, self._shown = (aligned_zeros(start.shape, complex) for _ in range(2))
        self._planes = aligned_zeros((2, count, len(start)))
        self._recurrence = _IntoPlanes(matrix, bounds, start.real, depth)
        self.begin(start)

    @property
    def window(self) -> int:
        """For the next move. A leap spares the place of the state that it starts from."""
        count = self._planes.shape[1]
        return count - (len(self._places) == count and self._leaps < _MOST_LEAPS)

    def begin(self, start: np.ndarray) -> None:
        self.current[:] = start
        # Where the latest states lie, the newest last, and how long ago each was.
        self._places, self._ages, self._leaps = np.arange(0), np.empty(0), 0

    def move(self, durations: np.ndarray) -> Iterator[float]:
        if self._can_leap(durations):
            self._formed, self._leaps = self._places[-2::-1][: len(durations)], self._leaps + 1
            self._places, times = np.r_[self._places[-1], self._formed], np.r_[0, durations]
            parts = [(self.current.real, 2 + 0j, (-1.0, 1.0))]
        else:
            self._places = self._formed = np.arange(len(durations))
            self._leaps, times = 0, durations
            parts = [(self.current.real, 1 + 0j, (0.0, 0.0))]
            parts += [(self.current.imag, 1j, (1.0, 1.0))] * bool(self.current.imag.any())
        self._ages = times[-1] - times
        series = bessel_series(self.bounds.radius * durations[np.argsort(self._formed)])
        series = np.pad(series, ((0, len(series) % 2), (0, 0)))  # So each turn has both planes.
        series = series * np.resize(_TURNS, len(series))[:, None]
        planes = self._planes[:, self._formed.min() : self._formed.max() + 1]
        for count, (vector, factor, kept) in enumerate(parts):
            self._recurrence.restart(vector, kept)
            for done in self._recurrence.sum_series(factor * series, planes):
                yield (count + done / len(series)) / len(parts)
        self._join(-1, self.current)

    def state(self, index: int) -> np.ndarray:
        return self._join(index, self._shown)

    def _can_leap(self, durations: np.ndarray) -> bool:
        ages = self._ages[-2::-1][: len(durations)]
        if len(ages) < len(durations) or self._leaps == _MOST_LEAPS:
            return False
        return bool(self.bounds.radius * np.abs(ages - durations).max() < _SAME_PHASE)

    def _join(self, index: int, state: np.ndarray) -> np.ndarray:
        state.real, state.imag = self._planes[:, self._formed[index]]
        return state


class _IntoPlanes(Recurrence):
    """Sums a series whose terms are real and imaginary by turns, into the planes Re and Im."""

    def restart(self, start: np.ndarray, kept: tuple[float, float]) -> None:
        """`kept` multiplies what each plane holds."""
        self.vectors[0], self._kept = start, kept
        self.sums = [Sums(self.matrix.squared_norm(self.vectors[0]), 0.0)]

    def _add_turn(self, series: np.ndarray, totals: np.ndarray, *, is_first: bool) -> None:
        for factors, plane, kept in zip(
            (series.real, series.imag), totals, self._kept, strict=True
        ):
            own = slice(int(not factors[::2].any()), len(series), 2)
            add_terms(self.vectors[own], factors[own], plane, kept if is_first else 1.0)
