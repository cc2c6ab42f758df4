"""Exact counts of blockaded states, without listing them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

from rydscar.errors import TooLargeError
from rydscar.lattices.coding import Coding
from rydscar.lattices.symmetry import (
    Permutation,
    Symmetry,
    conjugate,
    cycles_of,
    identity,
    mask_of,
    sites_of,
)

MAX_FRONTIER = 500_000
_NARROW = 8  # With no more undecided sites beside the decided ones, any order is quick.


class Census:
    """The configurations in which no two neighbours are excited.

    Attributes:
        neighbours: For each site, the mask of those that it excludes. One that excludes itself
            stays empty.
    """

    def __init__(self, neighbours: Sequence[int], coding: Coding) -> None:
        self.neighbours, self.coding = neighbours, coding
        self._fixed: dict[tuple[Permutation, int], int] = {}

    @cached_property
    def dimension(self) -> int:
        return self._count_fixed(identity(len(self.neighbours)), 1)

    def trace(
        self, elements: Sequence[Symmetry], generators: Sequence[Permutation], weight: int = 1
    ) -> int:
        """That of weight^(sum of levels) in a sector, by Burnside's lemma."""
        characters: dict[int, float] = defaultdict(float)
        for permutation, turn in elements:
            if (count := self._fixed.get((permutation, weight))) is None:
                count = self._count_fixed(permutation, weight)
                self._fixed |= {(g, weight): count for g in _conjugates(permutation, generators)}
            characters[count] += math.cos(2 * math.pi * turn)
        # The characters that share a count add up to an integer, so the sum stays exact.
        return sum(count * round(total) for count, total in characters.items()) // len(elements)

    def _count_fixed(self, permutation: Permutation, weight: int) -> int:
        """Σ weight^(sum of levels) over the states that a permutation leaves fixed.

        Such a state fills whole cycles. They are decided in turn, remembering only which later
        sites are blocked: a transfer matrix, which on a chain gives the Fibonacci numbers.
        """
        counts = {0: 1}
        undecided, levels = (1 << len(permutation)) - 1, range(1, self.coding.width + 1)
        for cycle in cycles_of(permutation, self._order):
            own, blocks = mask_of(cycle), 0
            for site in cycle:
                blocks |= self.neighbours[site]
            undecided &= ~own
            excited = sum(weight ** (level * len(cycle)) for level in levels)
            following: dict[int, int] = defaultdict(int)
            for blocked, count in counts.items():
                following[blocked & undecided] += count
                if not own & (blocked | blocks):
                    following[(blocked | blocks) & undecided] += count * excited
            counts = following
            if len(counts) > MAX_FRONTIER:
                raise TooLargeError(
                    "This lattice is too wide to count its states. Use fewer sites, or a strip."
                )
        return counts[0]

    @cached_property
    def _order(self) -> Sequence[int]:
        """One in which few sites wait beside those that are decided, however they are numbered."""
        given = range(len(self.neighbours))
        if (widest := self._widest_frontier(given)) <= _NARROW:
            return given
        order, undecided, reached = [], mask_of(given), 0
        while undecided:
            waiting = sites_of(reached & undecided or undecided & -undecided)
            site = min(
                waiting, key=lambda j: (self.neighbours[j] & undecided & ~reached).bit_count()
            )
            order.append(site)
            undecided, reached = undecided & ~(1 << site), reached | self.neighbours[site]
        return order if self._widest_frontier(order) < widest else given

    def _widest_frontier(self, order: Sequence[int]) -> int:
        widest = decided = reached = 0
        for site in order:
            decided, reached = decided | 1 << site, reached | self.neighbours[site]
            widest = max(widest, (reached & ~decided).bit_count())
        return widest


def _conjugates(permutation: Permutation, generators: Sequence[Permutation]) -> set[Permutation]:
    found, unvisited = {permutation}, [permutation]
    while unvisited:
        member = unvisited.pop()
        fresh = {conjugate(g, member) for g in generators} - found
        found |= fresh
        unvisited += fresh
    return found
