"""The one peak finder. A revival is a maximum of the fidelity, located between its samples.

Which maxima count depends on the question. `prominent_peaks` lists those that a plot shows,
`without_ripples` those that a person would name, and
`best_peaks` picks one for each state, to rank or to improve.
"""

from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from rydscar.errors import InputError
from rydscar.results.summary import Summary, as_frame, both_ends
from rydscar.runtime.arguments import Natural, in_units, real_number

if TYPE_CHECKING:
    from pandas import DataFrame

PROMINENCE = 0.02
"""How far a listed revival stands above the valleys on both sides."""

T_MAX = Natural(10.0)
"""By default, how long to wait for a revival: two periods of PXP."""
DECAYED_BELOW = 0.5
FIRST_REVIVAL = 0.5
"""The first revival is the first peak with this share of the highest. Earlier ones are ripples."""

# A ripple lies within half a period of a revival, and the next revival a whole one away.
_RIPPLES_WITHIN = 0.6
# In times of the first decay. Later peaks cannot make a ripple of the first revival, which
# would otherwise depend on the length of the run.
_RIVALS_WITHIN = 30
_SHOWN = 20
_MAX_REFINEMENTS = 60  # Enough to bisect down to rounding.
_SETTLED = 1e-9  # Of the distance between two samples.
_TIE = 1e-10  # The accuracy of a fidelity.


class Revivals(NamedTuple):
    """The times and heights of the fidelity's peaks."""

    times: np.ndarray
    heights: np.ndarray

    def to_pandas(self) -> "DataFrame":
        """A table of `time` and `fidelity`. It needs pandas.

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
    """For each state. Where it has no peak, the height is 0 and the time NaN."""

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


def prominent_peaks(curves: Curves) -> Revivals:
    """Those of the first state."""
    from scipy.signal import find_peaks  # Slow to import.

    highest, _ = find_peaks(curves.values[0], prominence=PROMINENCE)
    cells = highest - (curves.slopes[0, highest] <= 0)
    heights, times = _turning_points(curves, np.zeros_like(cells), cells, sign=+1)
    return Revivals(times, np.minimum(heights, 1.0))


def without_ripples(peaks: Revivals, curves: Curves) -> Revivals:
    """The highest peak of each period, where the first revival after the decay sets the period."""
    distances, heights = np.abs(peaks.times), peaks.heights
    decayed = np.abs(curves.times[curves.values[0] < DECAYED_BELOW])
    decay = decayed.min() if len(decayed) else 0
    if not (late := distances > decay).any():
        return peaks
    rivals = late & (distances <= max(_RIVALS_WITHIN * decay, 2 * distances[late].min()))
    period = distances[rivals & (heights >= FIRST_REVIVAL * heights[rivals].max())].min()
    reach = _RIPPLES_WITHIN * period
    firsts, stops = np.searchsorted(peaks.times, [peaks.times - reach, peaks.times + reach])
    highest = np.array([heights[a:b].max() for a, b in zip(firsts, stops, strict=True)])
    kept = (distances >= period) & (heights >= highest - _TIE)
    return Revivals(peaks.times[kept], heights[kept])


def best_peaks(curves: Curves, *, slack: np.ndarray, decayed_below: float, share: float) -> Peaks:
    """The earliest peak after the first decay that reaches a share of the highest one.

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
    tops &= sampled + slack >= share * sampled.max(axis=1, keepdims=True)
    heights, times = np.zeros(tops.shape), np.full(tops.shape, np.nan)
    heights[tops], times[tops] = _turning_points(curves, *np.nonzero(tops), sign=+1)
    tops &= heights >= (share - _TIE) * heights.max(axis=1, keepdims=True)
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


def checked_window(t_max: float, decayed_below: float, scale: float) -> tuple[float, float]:
    t_max = real_number(in_units(t_max, 1 / scale), "t_max", positive=True)
    if not 0 < (level := real_number(decayed_below, "decayed_below")) < 1:
        raise InputError(f"decayed_below is a fidelity, so must lie between 0 and 1, not {level}.")
    return t_max, level
