"""The ladder of PXP from a Néel state, in closed form. docs/methods-scars.md derives it.

A *node* is a site that starts excited, and a *link* one that starts empty. The flipped sites form
runs, which end on nodes or at an open end, and a run of n sites can be flipped in E_n orders. Sums
over configurations are built from left to right, from one unflipped link to the next. The E_n are
Euler's zigzag numbers: Millar, Sloane and Young, J. Comb. Theory A 76, 44 (1996).
"""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from rydscar.runtime import progress

# Scaled by (π/2)² per site, a run's weight tends to a constant as 3^−n: at once, for doubles, here.
_LONG_RUN = 39
_PER_SITE = (math.pi / 2) ** 2
# A sum grows by at most a factor L per step, so this many steps stay far from overflow.
_RESCALE_EVERY = 8


def zigzag_numbers(count: int) -> list[int]:
    """E_0 … E_{count−1} = 1, 1, 1, 2, 5, 16, …, from Seidel's triangle."""
    numbers, row = [], [1]
    for _ in range(count):
        numbers.append(row[-1])
        row = list(accumulate(reversed(row), initial=0))
    return numbers


def exact_counts(length: int, periodic: bool) -> list[int]:
    """W_0 … W_L from the Néel state that has site 0 excited."""
    zigzag = zigzag_numbers(length + 1)
    # A run of n flips is shuffled among j others in C(j + n, n) ways, on the way out and back.
    shuffles = [
        np.array([(math.comb(j + n, n) * orders) ** 2 for j in range(length + 1 - n)], object)
        for n, orders in enumerate(zigzag)
    ]
    # prefixes[c][j] counts the loops of j flips on c cells (node, link) that leave the last link.
    prefixes = [np.ones(1, object)]

    def ending_in_run(n_sites: int) -> np.ndarray:
        counts = np.zeros(n_sites + 1, object)
        for cells, prefix in enumerate(prefixes):
            run = n_sites - 2 * cells
            counts[run : run + len(prefix)] += shuffles[run][: len(prefix)] * prefix
        return counts

    for cells in progress.track(range(1, (length + 1) // 2 + 1), "Counting loops"):
        counts = ending_in_run(2 * cells - 1)
        counts[: len(prefixes[-1])] += prefixes[-1]
        prefixes.append(counts)
    if not periodic:
        return list(prefixes[-1] if length % 2 else ending_in_run(length))
    # Cut the ring at any of its L − j unflipped sites: at a link, or at a node.
    cuts = prefixes[-1].copy()
    cuts[: len(prefixes[-2])] += prefixes[-2]
    rings = [length // 2 * cut // (length - j) for j, cut in enumerate(cuts)]
    return [*rings, (length // 2 * zigzag[length - 1]) ** 2]


def betas_and_errors(bits: str, periodic: bool) -> tuple[np.ndarray, np.ndarray]:
    """β_1 … β_L and ‖δv_2‖ … ‖δv_L‖ from the Néel state `bits`, in floating point."""
    length = len(bits)
    (weights, surplus), exponents = _ring_sums(length) if periodic else _open_sums(bits)
    j = np.arange(1, length + 1)
    squares = j**2 / _PER_SITE * np.ldexp(weights[1:] / weights[:-1], np.diff(exponents))
    # [H₊, H₋] is diagonal: the number of backward moves less the number of forward moves.
    commutator = (j - bits.count("1") + surplus[1:] / weights[1:])[:-1]
    squared_errors = (np.diff(squares) + commutator) / squares[1:]
    squared_errors[squared_errors < 8 * np.finfo(float).eps * math.sqrt(length)] = 0
    return np.sqrt(squares), np.sqrt(squared_errors)


class _Sums(NamedTuple):
    """Sums over configurations, for each j, as `values` × 2^`exponents`.

    Row 0 of `values` sums the weights. Row 1 sums weight × surplus, where the surplus is the number
    of runs that are a lone node, less the number of unflipped links that are free to flip.
    """

    values: np.ndarray
    exponents: np.ndarray


class _TransferSums:
    """Sums over all that lies left of an unflipped link, by the number of unflipped sites.

    Attributes:
        blocked: The sums in which the node before the link is unflipped.
        free: The others: there the link is free to flip, if a run follows it.
    """

    def __init__(self, length: int) -> None:
        zigzag = zigzag_numbers(_LONG_RUN + 1)
        self._weights = np.array(
            [orders**2 / math.factorial(n) ** 2 * _PER_SITE**n for n, orders in enumerate(zigzag)]
        )
        columns = length + 3
        self.blocked, self.free = np.zeros((2, 2, columns))
        self.exponents = np.zeros(columns, np.int32)
        self._ratios = np.ones(columns)
        # What a run finds on its left: at each of the latest links, and last at all earlier ones.
        self._window = _LONG_RUN // 2
        self._before = np.zeros((2, self._window + 1, columns))
        self._steps = 0

    def weight(self, run: int) -> float:
        return self._weights[min(run, _LONG_RUN)]

    def advance(self, from_wall: float = 0) -> None:
        """Move on by a node and a link. `from_wall` is the weight of one run over all so far."""
        runs = self.runs(shortest=1)
        runs[1] += self.weight(1) * (self.blocked[0] + self.free[0])
        runs[0, 0] += np.ldexp(from_wall, -self.exponents[0])
        self.blocked = self._one_more_unflipped(self._one_more_unflipped(self.blocked + self.free))
        self.free = self._one_more_unflipped(runs)
        if self._steps % _RESCALE_EVERY == 0:
            self._rescale()

    def runs(self, shortest: int) -> np.ndarray:
        """Leave this link behind, and sum the runs that end `shortest` sites beyond it."""
        slot = self._steps % self._window
        self._before[:, -1] += self._before[:, slot]
        self._before[:, slot] = self.blocked + self.free
        self._before[1, slot] -= self.free[0]
        self._steps += 1
        ages = np.append((slot - np.arange(self._window)) % self._window, self._window)
        weights = self._weights[np.minimum(shortest + 2 * ages, _LONG_RUN)]
        runs, reached = np.zeros_like(self.free), 2 * self._steps + 1
        runs[:, :reached] = weights @ self._before[..., :reached]
        return runs

    def by_distance(self, values: np.ndarray, length: int, imagined: int = 0) -> _Sums:
        """Sums in order of j, leaving out `imagined` unflipped sites beyond the chain's end."""
        columns = length + imagined - np.arange(length + 1)
        return _Sums(values[:, columns], self.exponents[columns])

    def _one_more_unflipped(self, values: np.ndarray) -> np.ndarray:
        moved = np.zeros_like(values)
        np.multiply(values[:, :-1], self._ratios[1:], out=moved[:, 1:])
        return moved

    def _rescale(self) -> None:
        """Bring each column back to order 1, by a power of two so that nothing is rounded."""
        shifts = np.frexp(self.blocked[0] + self.free[0])[1]
        factors = np.ldexp(1.0, -shifts)
        for values in (self.blocked, self.free, self._before):
            values *= factors
        self.exponents += shifts
        self._ratios[1:] = np.ldexp(1.0, -np.diff(self.exponents))


def _ring_sums(length: int) -> _Sums:
    """Cut the ring at any of its unflipped sites. A blocked link stands for its node as well."""
    parts = []
    for kind in ("blocked", "free"):
        sums = _TransferSums(length)
        getattr(sums, kind)[0, 0] = 1
        for _ in progress.track(range(length // 2), "Summing over runs"):
            sums.advance()
        parts.append(sums.by_distance(getattr(sums, kind), length))
    blocked, free = parts
    values = 2 * np.ldexp(blocked.values, blocked.exponents - free.exponents) + free.values
    values[:, :-1] *= length / 2 / np.arange(length, 0, -1)
    values[0, -1] = np.ldexp(sums.weight(length - 1) * _PER_SITE / 4, -free.exponents[-1])
    return _Sums(values, free.exponents)


def _open_sums(bits: str) -> _Sums:
    length, link_first, node_last = len(bits), bits[0] == "0", bits[-1] == "1"
    sums = _TransferSums(length)
    if link_first:
        sums.free[0, 1] = 1
    else:
        sums.blocked[0, 0] = 1
    for nodes in progress.track(range(1, bits.count("1") + 1), "Summing over runs"):
        sums.advance(from_wall=sums.weight(2 * nodes) if link_first else 0)
    if node_last:
        return sums.by_distance(sums.blocked + sums.free, length, imagined=1)
    values = sums.runs(shortest=0)
    if link_first:
        values[0, 0] = np.ldexp(sums.weight(length), -sums.exponents[0])
    return sums.by_distance(values, length)
