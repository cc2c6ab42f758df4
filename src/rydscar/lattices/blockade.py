"""The Rydberg blockade, whose configurations are the independent sets of a graph.

They are counted without being listed, by a transfer matrix: Calkin and Wilf, SIAM J. Discrete
Math. 11, 54 (1998).
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from rydscar.errors import TooLargeError
from rydscar.lattices.constraint import Constraint
from rydscar.lattices.symmetry import Permutation, cycles_of, mask_of, sites_of

MAX_FRONTIER = 500_000
_NARROW = 8  # With no more undecided sites beside the decided ones, any order is quick.


@dataclass(frozen=True)
class Blockade(Constraint):
    """The two sites of a pair are never both excited. A site paired with itself stays empty."""

    pairs: tuple[tuple[int, int], ...]

    @cached_property
    def neighbours(self) -> tuple[int, ...]:
        """For each site, the mask of the sites that it excludes."""
        masks = [0] * self.n_sites
        for first, second in self.pairs:
            masks[first] |= 1 << second
            masks[second] |= 1 << first
        return tuple(masks)

    def listing_rules(self) -> list[tuple[int, int]]:
        """A site's first level needs empty neighbours, and each further one the level below it."""
        coding, rules = self.coding, []
        for site, blocked in enumerate(self.neighbours):
            top = coding.bits(site)
            rules += [(top >> below, top >> below) for below in reversed(range(coding.width - 1))]
            rules.append((coding.spread(blocked), 0))
        return rules

    def guard(self, flipped: Sequence[int]) -> int:
        """A flipped atom is excited in the bra or the ket, so its other neighbours are empty."""
        return self.coding.spread(self._beside(flipped) & ~mask_of(flipped))

    def restricted(self, sites: int) -> "Blockade":
        emptied = ((j, j) for j in range(self.n_sites) if not sites >> j & 1)
        return replace(self, pairs=(*self.pairs, *emptied))

    def count_fixed(self, permutation: Permutation, weight: int) -> int:
        """A configuration that a permutation leaves fixed fills whole cycles.

        The cycles are decided in turn, remembering only which later sites are blocked. On a chain
        this gives the Fibonacci numbers.
        """
        counts = {0: 1}
        undecided, levels = (1 << len(permutation)) - 1, range(1, self.coding.width + 1)
        for cycle in cycles_of(permutation, self._order):
            own, blocks = mask_of(cycle), self._beside(cycle)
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

    def _beside(self, sites: Sequence[int]) -> int:
        blocked = 0
        for site in sites:
            blocked |= self.neighbours[site]
        return blocked

    @cached_property
    def _order(self) -> Sequence[int]:
        """An order of the sites in which few wait beside those that are already decided."""
        given = range(self.n_sites)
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
