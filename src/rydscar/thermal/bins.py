"""Bins of frequency, and the pairs of levels that fall into them."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from rydscar.errors import InputError
from rydscar.runtime.arguments import real_array, whole_number
from rydscar.runtime.kernels import kernel

MAX_BINS = 100_000
MAX_BINS_PER_DECADE = 1_000


class Tile(NamedTuple):
    """|O_αβ|² for α in the rows and β in the columns. Only entries with E_α < E_β count.

    Attributes:
        copies: How many pairs of levels each entry stands for.
    """

    squares: np.ndarray
    row_energies: np.ndarray
    column_energies: np.ndarray
    copies: int


class Curve(NamedTuple):
    """The mean of |O_αβ|² in each bin in which it has a meaning."""

    starts: np.ndarray
    ends: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    pairs: np.ndarray


class Bins:
    def __init__(self, edges: np.ndarray, energies: np.ndarray) -> None:
        self.edges, self.pairs = edges, np.zeros(len(edges) - 1, np.int64)
        _count_pairs(energies, edges, self.pairs)

    def filled(self, means: np.ndarray, errors: np.ndarray, resolved: np.ndarray) -> Curve:
        used = np.flatnonzero(resolved & (self.pairs > 0))
        starts, ends = self.edges[used], self.edges[used + 1]
        return Curve(starts, ends, means[used], errors[used], self.pairs[used])


def linear_edges(bins: Any, width: float) -> np.ndarray:
    if isinstance(bins, Integral):
        count = whole_number(bins, "bins", 1, MAX_BINS)
        return np.linspace(0, np.nextafter(width, np.inf), count + 1)
    edges = real_array(bins, "bins")
    if len(edges) < 2 or edges[0] < 0 or np.any(np.diff(edges) <= 0):
        raise InputError(
            "bins must be a whole number, or rising edges from 0 or above, as in "
            f"np.linspace(0, 8, 81), not {np.array2string(edges, threshold=6)}."
        )
    return edges


def decade_edges(per_decade: Any, spacings: np.ndarray) -> np.ndarray:
    """Powers of 10^(1/per_decade) that enclose every gap, so that all sizes share their bins."""
    whole_number(per_decade, "bins_per_decade", 1, MAX_BINS_PER_DECADE)
    first, last = np.floor(per_decade * np.log10([spacings.min(), spacings.sum()]))
    return 10 ** (np.arange(first - 1, last + 3) / per_decade)


@kernel
def _count_pairs(energies: np.ndarray, edges: np.ndarray, pairs: np.ndarray) -> None:
    for i in range(len(energies) - 1):
        j = i + 1
        while j < len(energies) and energies[j] - energies[i] < edges[-1]:
            index = np.searchsorted(edges, energies[j] - energies[i], side="right") - 1
            stop = max(np.searchsorted(energies, energies[i] + edges[index + 1]), j + 1)
            if index >= 0:
                pairs[index] += stop - j
            j = stop


@kernel
def add_to_bins(tile: Tile, edges: np.ndarray, sums: np.ndarray, pairs: np.ndarray) -> None:
    """Frequencies rise along a row, so each bin takes one run of its entries."""
    squares, rows, columns, copies = tile
    for i in range(len(rows)):
        j = 0
        while j < len(columns) and (columns[j] <= rows[i] or columns[j] - rows[i] < edges[0]):
            j += 1
        while j < len(columns) and columns[j] - rows[i] < edges[-1]:
            index = np.searchsorted(edges, columns[j] - rows[i], side="right") - 1
            start, total = j, 0.0
            while j < len(columns) and columns[j] - rows[i] < edges[index + 1]:
                total += squares[i, j]
                j += 1
            sums[index] += copies * total
            pairs[index] += copies * (j - start)
