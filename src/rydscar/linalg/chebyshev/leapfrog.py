"""exp(−iHt) for a real or a chiral H, for which evenly spaced times need half the products."""

from collections.abc import Iterator
from typing import Any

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

    _by_halves = False

    def __init__(
        self, matrix: FusedMap, bounds: Bounds, start: np.ndarray, *, n_times: int, room: float
    ) -> None:
        self.matrix, self.bounds, vectors = matrix, bounds, room / (16 * len(start))
        count = 1 + window_for(max(n_times - 1, 1), vectors - 3)
        depth = 2 * int(np.clip(vectors - count - 2, 1, count // 2))
        self.current, self._shown = (aligned_zeros(start.shape, complex) for _ in range(2))
        parts = self._split(self.current)
        self._planes = [aligned_zeros((count, len(part)), part.dtype) for part in parts]
        self._recurrence = _IntoPlanes(
            matrix, bounds, parts[0].dtype, len(start), depth, self._by_halves
        )

    @property
    def window(self) -> int:
        """For the next move. A leap spares the place of the state that it starts from."""
        count = len(self._planes[0])
        return count - (len(self._places) == count and self._leaps < _MOST_LEAPS)

    def begin(self, start: np.ndarray) -> None:
        self.current[:] = start
        # Where the latest states lie, the newest last, and how long ago each was.
        self._places, self._ages, self._leaps = np.arange(0), np.empty(0), 0

    def move(self, durations: np.ndarray, negligible: float) -> Iterator[float]:
        real, imaginary = self._split(self.current)
        if self._can_leap(durations):
            self._formed, self._leaps = self._places[-2::-1][: len(durations)], self._leaps + 1
            self._places, times = np.r_[self._places[-1], self._formed], np.r_[0, durations]
            parts = [(real, 0, 2 + 0j, (-1.0, 1.0))]
        else:
            self._places = self._formed = np.arange(len(durations))
            self._leaps, times = 0, durations
            parts = [(real, 0, 1 + 0j, (0.0, 0.0))]
            parts += [(imaginary, 1, 1j, (1.0, 1.0))] * bool(imaginary.any())
        self._ages = times[-1] - times
        series = bessel_series(self.bounds.radius * durations[np.argsort(self._formed)], negligible)
        series = np.pad(series, ((0, len(series) % 2), (0, 0)))  # So each turn has both planes.
        series = series * np.resize(_TURNS, len(series))[:, None]
        planes = [plane[self._formed.min() : self._formed.max() + 1] for plane in self._planes]
        for count, (vector, plane, factor, kept) in enumerate(parts):
            self._recurrence.restart(vector, plane, kept)
            for done in self._recurrence.sum_series(factor * series, planes):
                yield (count + done / len(series)) / len(parts)
        self._state_in(self.current, -1)

    def state(self, index: int) -> np.ndarray:
        return self._state_in(self._shown, index)

    def _can_leap(self, durations: np.ndarray) -> bool:
        ages = self._ages[-2::-1][: len(durations)]
        if len(ages) < len(durations) or self._leaps == _MOST_LEAPS:
            return False
        return bool(self.bounds.radius * np.abs(ages - durations).max() < _SAME_PHASE)

    def _state_in(self, state: np.ndarray, index: int) -> np.ndarray:
        self._join(state, *(plane[self._formed[index]] for plane in self._planes))
        return state

    def _split(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return state.real, state.imag

    def _join(self, state: np.ndarray, real: np.ndarray, imaginary: np.ndarray) -> None:
        state.real, state.imag = real, imaginary


class ChiralLeapfrog(Leapfrog):
    """The even half of ψ takes the place of Re ψ, and the odd half that of i Im ψ."""

    _by_halves = True

    def _split(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        even, odd = self.matrix.packed_parity_blocks
        return state[even], -1j * state[odd]

    def _join(self, state: np.ndarray, real: np.ndarray, imaginary: np.ndarray) -> None:
        even, odd = self.matrix.packed_parity_blocks
        state[even] = real
        np.multiply(imaginary, 1j, out=state[odd])


class _IntoPlanes(Recurrence):
    """Sums a series whose terms are real and imaginary by turns, into the planes Re and Im."""

    def __init__(
        self,
        matrix: FusedMap,
        bounds: Bounds,
        kind: np.dtype,
        size: int,
        depth: int,
        by_halves: bool,
    ) -> None:
        super().__init__(matrix, bounds, np.zeros(size, kind), depth)
        self._by_halves = by_halves
        self._rows = matrix.packed_parity_blocks if by_halves else (slice(None), slice(None))

    def restart(self, start: np.ndarray, plane: int, kept: tuple[float, float]) -> None:
        """From what one plane holds. `kept` multiplies what each total holds."""
        self.vectors[0, self._rows[plane]], self._kept = start, kept
        self.parity = plane if self._by_halves else None
        self.sums = [Sums(self.matrix.squared_norm(self.vectors[0, self._rows[plane]]), 0.0)]

    def _add_turn(self, series: np.ndarray, totals: Any, *, is_first: bool) -> None:
        for factors, plane, rows, kept in zip(
            (series.real, series.imag), totals, self._rows, self._kept, strict=True
        ):
            own = slice(int(not factors[::2].any()), len(series), 2)
            add_terms(self.vectors[own, rows], factors[own], plane, kept if is_first else 1.0)
