"""The one peak finder. A revival is a maximum of the fidelity, located between its samples.

`prominent_peaks` lists the maxima that a plot shows. `first_revival` is the one definition of the
first, for summaries, sweeps, towers and the optimiser. `best_peaks` finds the highest of each
state, for a ranking.
"""

from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from rydscar.errors import InputError
from rydscar.results.summary import Summary, as_frame, both_ends
from rydscar.runtime.arguments import real_number

if TYPE_CHECKING:
    from pandas import DataFrame

PROMINENCE = 0.02
"""How far a listed revival stands above the valleys on both sides."""

T_MAX = 10.0
"""By default, how long to wait for a revival, over the scale of H: two periods of PXP."""
FAINT = 1e-9
"""The prominence for work that must also follow revivals which no plot would show."""

# A ripple lies within half a period of a revival, and the next revival a whole one away.
RIPPLES_WITHIN = 0.6
_CLEAR_RISE = 0.05  # Above the least fidelity so far.
_CLEAR_FALL = 0.15  # As a fraction of a peak. After a shallower dip, it was only a shoulder.
_LEAST_FIDELITY = 1e-8  # The zeros of the amplitude must not decide a geometric mean.
_FRACTIONS = (np.arange(256) + 0.5) / 256  # Of a peak's time, at which that mean is sampled.
_SHOWN = 20
_MAX_REFINEMENTS = 60  # Enough to bisect down to rounding.
_SETTLED = 1e-9  # Of the distance between two samples.
_TIE = 1e-10  # The accuracy of a fidelity.


class Revival(NamedTuple):
    """One peak of the fidelity.

    Attributes:
        time: When it comes.
        height: The fidelity then.
        valley: The least fidelity before it.
    """

    time: float
    height: float
    valley: float


class _PeakList(NamedTuple):
    times: np.ndarray
    heights: np.ndarray


class Revivals(_PeakList):
    """The `times` and `heights` of the fidelity's peaks, as a pair.

    Attributes:
        first: The first revival since the start, or None if the run has none. A longer run finds
            the same one.
    """

    first: Revival | None = None

    def to_pandas(self) -> "DataFrame":
        """A table of `time` and `fidelity`.

        Examples:
            >>> import numpy as np
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> run = rs.evolve(rs.models.pxp(ring), ring.state("Z2"), np.linspace(0, 6, 61))
            >>> list(run.revivals.to_pandas().columns)
            ['time', 'fidelity']
        """
        return as_frame({"time": self.times, "fidelity": self.heights})

    def _summary(self) -> Summary:
        table = {"time": self.times, "fidelity": self.heights}
        count = len(self.times)
        headline = f"{count or 'No'} revival{'s' * (count != 1)}"
        return Summary(headline, table if count else {}, both_ends(table, _SHOWN))

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


class Peaks(NamedTuple):
    """The best peak of each state. Where there is none, the height is 0 and the time NaN."""

    heights: np.ndarray
    times: np.ndarray
    frozen: np.ndarray


class Curves(Protocol):
    """The fidelities F of some states, sampled, and known as smooth functions between samples.

    Attributes:
        times: Those of the samples, ascending.
        values: F, as states × times.
        slopes: F′, likewise.
    """

    times: np.ndarray
    values: np.ndarray
    slopes: np.ndarray

    def derivatives(self, states: np.ndarray, times: np.ndarray) -> np.ndarray:
        """F, F′ and F″ as rows, for each of the states at a time of its own."""


def prominent_peaks(curves: Curves, prominence: float = PROMINENCE) -> Revivals:
    """The peaks of the first state."""
    from scipy.signal import find_peaks  # Slow to import.

    highest, _ = find_peaks(curves.values[0], prominence=prominence)
    cells = highest - (curves.slopes[0, highest] <= 0)
    heights, times = _turning_points(curves, np.zeros_like(cells), cells, sign=+1)
    return Revivals(times, np.minimum(heights, 1.0))


def first_revival(curves: Curves, prominence: float = PROMINENCE) -> Revival | None:
    """The top of the fidelity's first return, for curves that start at t = 0.

    A return begins with a peak that stands out, and ends once the fidelity has clearly fallen
    again. Nothing later is looked at, and a return that has not ended is none yet. So every run
    that finds a first revival finds the same one.
    """
    first = None
    for time, height in zip(*prominent_peaks(curves, prominence), strict=True):
        if first and _has_ended(curves, first, time):
            return first
        if first is None or height > first.height + _TIE:
            peak = Revival(float(time), float(height), least_between(curves, 0, time))
            first = peak if first or _stands_out(curves, peak) else None
    return first if first and _has_ended(curves, first, curves.times[-1]) else None


def first_however_faint(curves: Curves) -> Revival | None:
    """The first revival or, where none shows yet, one that no plot would."""
    return first_revival(curves) or first_revival(curves, FAINT)


def _stands_out(curves: Curves, peak: Revival) -> bool:
    """Whether a peak rises clearly, or else regains half of the mean of −ln F before it.

    The second test holds alike at any size, since −ln F grows with the number of sites.
    """
    if peak.height >= peak.valley + _CLEAR_RISE:
        return True
    before = curves.derivatives(np.zeros(len(_FRACTIONS), int), peak.time * _FRACTIONS)[0]
    return bool(2 * np.log(max(peak.height, _TIE)) >= np.log(before.clip(_LEAST_FIDELITY)).mean())


def _has_ended(curves: Curves, peak: Revival, until: float) -> bool:
    level = peak.height - min(_CLEAR_FALL * peak.height, (peak.height - peak.valley) / 2)
    # The samples mostly settle it, which spares the search for the valleys between them.
    sampled = curves.values[0, (curves.times > peak.time) & (curves.times <= until)]
    return bool((sampled < level).any()) or least_between(curves, peak.time, until) < level


def least_between(curves: Curves, start: float, stop: float) -> float:
    """The least fidelity from one of its maxima to another, or to the end."""
    slopes, inside = curves.slopes[0], (curves.times[1:] > start) & (curves.times[:-1] < stop)
    cells = np.flatnonzero(inside & (slopes[:-1] < 0) & (slopes[1:] >= 0))
    valleys, _ = _turning_points(curves, np.zeros_like(cells), cells, sign=-1)
    sampled = curves.values[0, 1:][inside].min()
    return float(max(valleys.min(initial=sampled), 0))


def once_a_period(peaks: Revivals, first: Revival) -> list[tuple[float, float]]:
    """The time and height of the first revival, then of the highest peak in each later period."""
    times, heights, reach = peaks.times, peaks.heights, RIPPLES_WITHIN * abs(first.time)
    is_later = times * np.sign(first.time) > abs(first.time) + reach
    kept = is_later & is_highest_nearby(times, heights, reach, tie=_TIE)
    later = sorted(zip(times[kept], heights[kept], strict=True), key=lambda peak: abs(peak[0]))
    return [(first.time, first.height), *later]


def is_highest_nearby(
    positions: np.ndarray, heights: np.ndarray, reach: float, *, tie: float
) -> np.ndarray:
    """Whether each peak is the highest within reach, up to a relative tie. Positions ascend."""
    firsts, stops = np.searchsorted(positions, [positions - reach, positions + reach])
    highest = np.array([heights[a:b].max() for a, b in zip(firsts, stops, strict=True)])
    return heights >= (1 - tie) * highest


def best_peaks(curves: Curves, *, slack: np.ndarray, decayed_below: float) -> Peaks:
    """The highest peak after the first decay; among equals, the earliest.

    `slack` is how far each state's fidelity can pass beyond two neighbouring samples.
    """
    before, after = curves.values[:, :-1], curves.values[:, 1:]
    rising, slack = curves.slopes > 0, slack[:, None] + _TIE

    below, lows = before < decayed_below, np.minimum(before, after)
    grazing = (lows >= decayed_below) & (lows - slack < decayed_below)
    dips = np.nonzero(grazing & ~rising[:, :-1] & rising[:, 1:])
    below[dips] = _turning_points(curves, *dips, sign=-1)[0] < decayed_below
    decayed = np.logical_or.accumulate(below, axis=1)
    frozen = ~decayed[:, -1] & (after[:, -1] >= decayed_below)

    tops = decayed & rising[:, :-1] & ~rising[:, 1:]
    sampled = tops * np.maximum(before, after)
    tops &= sampled + slack >= sampled.max(axis=1, keepdims=True)
    heights, times = np.zeros(tops.shape), np.full(tops.shape, np.nan)
    heights[tops], times[tops] = _turning_points(curves, *np.nonzero(tops), sign=+1)
    tops &= heights >= (1 - _TIE) * heights.max(axis=1, keepdims=True)
    chosen = np.arange(len(tops)), tops.argmax(axis=1)
    return Peaks(np.minimum(heights[chosen], 1), times[chosen], frozen)


def _turning_points(
    curves: Curves, states: np.ndarray, cells: np.ndarray, *, sign: int
) -> tuple[np.ndarray, np.ndarray]:
    """The heights and times of maxima (+1) or minima (−1), each between a sample and the next.

    This is Newton's method on F′, which bisects whenever a step would leave the bracket.
    """
    low, high = curves.times[cells], curves.times[cells + 1]
    times, settled = (low + high) / 2, _SETTLED * (high - low)
    heights, active = np.empty(len(times)), np.arange(len(times))
    for _ in range(_MAX_REFINEMENTS):
        if not len(active):
            break
        now = times[active]
        heights[active], slope, bend = curves.derivatives(states[active], now)
        early = sign * slope > 0
        low[active[early]], high[active[~early]] = now[early], now[~early]
        with np.errstate(divide="ignore", invalid="ignore"):
            guess = now - slope / bend
        inside = (low[active] <= guess) & (guess <= high[active])
        times[active] = np.where(inside, guess, (low + high)[active] / 2)
        active = active[np.abs(times[active] - now) > settled[active]]
    return heights, times


def checked_window(t_max: float | None, decayed_below: float, scale: float) -> tuple[float, float]:
    t_max = T_MAX / scale if t_max is None else real_number(t_max, "t_max", positive=True)
    if not 0 < (level := real_number(decayed_below, "decayed_below")) < 1:
        raise InputError(f"decayed_below is a fidelity, so must lie between 0 and 1, not {level}.")
    return t_max, level
