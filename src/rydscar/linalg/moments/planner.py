"""How many steps the levels need, and which windows cover them.

A node brings WIDTH vectors, so it can resolve up to WIDTH levels. The fraction of that room which
the levels take is the fill. The nearer it is to 1, the wider a margin a window needs.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from rydscar.linalg.chebyshev.measure import SpectralMeasure
from rydscar.linalg.maps.gram import WIDTH
from rydscar.linalg.moments.block import Moments
from rydscar.linalg.moments.window import Window

FILL = 0.78
"""The fill where the levels are densest. A higher one loses much accuracy and saves few steps."""
FIRST_ORDER = 256

_FILL_ELSEWHERE = 0.62  # Of a window that could take twice the order.
_MARGIN_TIMES_ROOM, _NARROWEST_MARGIN, _WIDEST_MARGIN = 2.9, 6, 14
_CORE_PER_MARGIN = 3
_LOWEST_ORDER = 32
_SPIKE = 12  # The points on either side over which one level is smoothed.
# A count from WIDTH vectors has a variance of 2/WIDTH of itself. The largest of many exceeds its
# true value by about this many deviations, and margins make room for a few levels more.
_DEVIATIONS, _ABSORBED = 2.5, 30


class WindowPlanner:
    """Plans from a rough count of the levels at each angle, by the kernel polynomial method."""

    def __init__(self, moments: Moments) -> None:
        self.order, points = moments.order, 2 * moments.order
        self._weights = SpectralMeasure.smoothed(moments.traces[:points], moments.bounds).weights
        self._edges = np.linspace(0, np.pi, points + 1)
        self._counts = np.r_[0, np.cumsum(self._weights)]

    def needed_order(self) -> int:
        """The order that the densest levels need, but for the highest peak: it may be one level."""
        weights, peak = self._weights.copy(), int(self._weights.argmax())
        spike = weights[max(peak - _SPIKE, 0) : peak + _SPIKE + 1]
        spike[:] = min(spike[0], spike[-1])
        counts, densest = np.r_[0, np.cumsum(weights)], 0.0
        for width in 2 ** np.arange(2, len(weights).bit_length()):
            most = max((counts[width:] - counts[:-width]).max(), 0)
            certain = most - _DEVIATIONS * math.sqrt(2 * most / WIDTH) - _ABSORBED
            densest = max(densest, certain / width)
        return math.ceil(densest * len(weights) / (WIDTH * FILL))

    def windows(self, start: float, stop: float, above: int = 0) -> Iterator[Window]:
        """Windows between two angles, each of the lowest order that will do, and `above` if any."""
        halvings = range(int(math.log2(self.order / _LOWEST_ORDER)), 0, -1)
        orders = [order for n in halvings if (order := quick_order(self.order >> n)) > above]
        while start < stop:
            order = next((n for n in orders if self._fill(start, n) < _FILL_ELSEWHERE), self.order)
            room = max(1 - self._fill(start, order), _MARGIN_TIMES_ROOM / _WIDEST_MARGIN)
            margin = max(round(_MARGIN_TIMES_ROOM / room), _NARROWEST_MARGIN)
            end = min(start + _CORE_PER_MARGIN * margin * np.pi / order, stop)
            yield Window(start, end, order, margin)
            start = end

    def _fill(self, start: float, order: int) -> float:
        """The fill in the fuller half of a typical window."""
        half = (2 + _CORE_PER_MARGIN) * _NARROWEST_MARGIN * 2 // 3
        nodes = np.arange(3) * half - _NARROWEST_MARGIN
        counts = np.interp(start + nodes * np.pi / order, self._edges, self._counts)
        return float(np.diff(counts).max()) / (WIDTH * half)


def quick_order(order: float) -> int:
    """The next order whose cosine transform is fast."""
    return fft.next_fast_len(math.ceil(order))
