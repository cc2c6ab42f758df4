"""Real wave packet propagation (Gray and Balint-Kurti, J. Chem. Phys. 108, 950, 1998).

For a real or a chiral H, exp(−iHt) at evenly spaced times then needs half the products.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.linalg.chebyshev.exponential import bessel_series, window_for
from rydscar.linalg.chebyshev.recurrence import Recurrence
from rydscar.linalg.maps.base import FusedMap, Sums

LEAST_ROOM = 8
"""The memory for a leapfrog, in complex vectors. With less, it costs more than it saves."""

_MOST_LEAPS = 8  # In a row, since rounding can grow as the square of their number.
_SAME_PHASE = 3e-13  # Radians, within which a time is the mirror image of another.
_POWERS_OF_MINUS_I = np.array([1, -1j, -1, 1j])
_RE, _IM = 0, 1
# The factors on Re φ and Im φ that turn a state φ into 0, φ or −φ*.
_NOTHING, _ITSELF, _MINUS_CONJUGATE = (0.0, 0.0), (1.0, 1.0), (-1.0, 1.0)


class _Term(NamedTuple):
    """Each state φ becomes factor · exp(−iGτ) on one part of ψ(t), plus some form of φ."""

    factor: complex
    part: int
    plus: tuple[float, float]


class Leapfrog:
    """A `Propagator` with a real series each for Re ψ and Im ψ.

    If the last move formed the states at t − τ, one series is enough, and the new states overwrite
    them. That is a leap.
    """

    _by_parity = False

    def __init__(
        self, matrix: FusedMap, bounds: Bounds, start: np.ndarray, *, n_times: int, room: float
    ) -> None:
        self.matrix, self.bounds, vectors = matrix, bounds, room / (16 * len(start))
        count = 1 + window_for(max(n_times - 1, 1), vectors - 3)
        depth = 2 * int(np.clip(vectors - count - 2, 1, count // 2))
        self.current, self._shown = (matrix.zeros(start.shape, np.dtype(complex)) for _ in range(2))
        parts = self._split(self.current)
        self._planes = [matrix.zeros((count, len(part)), part.dtype) for part in parts]
        empty = matrix.zeros(start.shape, parts[_RE].dtype)
        self._recurrence = _IntoPlanes(matrix, bounds, empty, depth)

    @property
    def window(self) -> int:
        """How many states the next move can form. A leap spares the slot that it starts from."""
        count = len(self._planes[0])
        return count - (len(self._slots) == count and self._leaps < _MOST_LEAPS)

    def begin(self, start: np.ndarray) -> None:
        self.current[:] = start
        # Where the latest states lie, the newest last, and how long ago each was.
        self._slots, self._ages, self._leaps = np.arange(0), np.empty(0), 0

    def move(self, durations: np.ndarray, negligible: float) -> Iterator[float]:
        parts = self._split(self.current)
        if self._can_leap(durations):
            self._formed, self._leaps = self._slots[-2::-1][: len(durations)], self._leaps + 1
            self._slots, times = np.r_[self._slots[-1], self._formed], np.r_[0, durations]
            # ψ(t + τ) = 2 exp(−iGτ) Re ψ(t) − ψ(t − τ)*
            terms = [_Term(factor=2, part=_RE, plus=_MINUS_CONJUGATE)]
        else:
            self._slots = self._formed = np.arange(len(durations))
            self._leaps, times = 0, durations
            # ψ(t + τ) = exp(−iGτ) Re ψ(t) + i exp(−iGτ) Im ψ(t)
            terms = [_Term(factor=1, part=_RE, plus=_NOTHING)]
            if parts[_IM].any():
                terms.append(_Term(factor=1j, part=_IM, plus=_ITSELF))
        self._ages = times[-1] - times
        series = bessel_series(self.bounds.radius * durations[np.argsort(self._formed)], negligible)
        series = np.pad(series, ((0, len(series) % 2), (0, 0)))  # Each batch has both planes.
        series = series * np.resize(_POWERS_OF_MINUS_I, len(series))[:, None]
        planes = [plane[self._formed.min() : self._formed.max() + 1] for plane in self._planes]
        for count, term in enumerate(terms):
            self._recurrence.restart(parts[term.part], term, by_parity=self._by_parity)
            for done in self._recurrence.sum_series(term.factor * series, planes):
                yield (count + done / len(series)) / len(terms)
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
    """The even part of ψ stands for Re ψ, and the odd part for i Im ψ."""

    _by_parity = True

    def _split(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        even, odd = self.matrix.packed_parity_blocks
        return state[even], -1j * state[odd]

    def _join(self, state: np.ndarray, real: np.ndarray, imaginary: np.ndarray) -> None:
        even, odd = self.matrix.packed_parity_blocks
        state[even] = real
        np.multiply(imaginary, 1j, out=state[odd])


class _IntoPlanes(Recurrence):
    """Sums a series whose terms are alternately real and imaginary, into the planes Re and Im."""

    def restart(self, start: np.ndarray, term: _Term, *, by_parity: bool) -> None:
        """Start again from the part of ψ that the term acts on."""
        self._rows = self.matrix.packed_parity_blocks if by_parity else (slice(None), slice(None))
        self._kept, self.parity = term.plus, term.part if by_parity else None
        first = self.vectors[0, self._rows[term.part]]
        first[:] = start
        self.sums = [Sums(self.matrix.squared_norm(first), 0.0)]

    def _add_batch(self, series: np.ndarray, totals: Any, *, is_first: bool) -> None:
        for factors, plane, rows, kept in zip(
            (series.real, series.imag), totals, self._rows, self._kept, strict=True
        ):
            own = slice(int(not factors[::2].any()), len(series), 2)
            terms = self.vectors[own, rows]
            self.matrix.add_terms(terms, factors[own], plane, kept if is_first else 1.0)
