"""The rule that says which configurations a space has. It knows nothing of geometry.

Sectors are counted by the character formula dim = Σ_g χ(g)* Tr g / |G|, which extends Burnside's
lemma: Serre, Linear Representations of Finite Groups (Springer, 1977), section 2.3.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from rydscar.lattices.coding import Coding
from rydscar.lattices.symmetry import Permutation, Symmetry, conjugate, identity, orbit


@dataclass(frozen=True)
class Constraint(ABC):
    """The allowed configurations, as counting, listing and matrix elements ask about them."""

    n_sites: int
    coding: Coding

    @abstractmethod
    def count_fixed(self, permutation: Permutation, weight: int) -> int:
        """Σ weight^(sum of levels) over the configurations that a permutation leaves fixed."""

    @abstractmethod
    def listing_rules(self) -> list[tuple[int, int]]:
        """For each bit, a mask of the configuration and the value that it needs if that bit is set.

        Bits are set from the highest down, so a rule sees only its own bit and those above.
        """

    @abstractmethod
    def guard(self, flipped: Sequence[int]) -> int:
        """The bits that must be 0 for a term that flips these sites to stay in the space.

        The guard only shortens the rows of a matrix: a flip that leaves the space all the same
        fails its lookup, and is dropped.
        """

    @abstractmethod
    def restricted(self, sites: int) -> "Constraint":
        """What the sites in a mask can show, with all the other sites empty."""

    @cached_property
    def dimension(self) -> int:
        return self.count_fixed(identity(self.n_sites), 1)

    def trace(
        self, elements: Sequence[Symmetry], generators: Sequence[Permutation], weight: int = 1
    ) -> int:
        """The trace of weight^(sum of levels) in the sector of a group with these eigenvalues."""
        characters: dict[int, float] = defaultdict(float)
        for permutation, phase in elements:
            if (count := self._counts.get((permutation, weight))) is None:
                count = self.count_fixed(permutation, weight)
                conjugates = orbit(permutation, lambda h: [conjugate(g, h) for g in generators])
                self._counts.update({(g, weight): count for g in conjugates})
            characters[count] += math.cos(2 * math.pi * phase)
        # The characters that share a count add up to an integer, so the sum stays exact.
        return sum(count * round(total) for count, total in characters.items()) // len(elements)

    @cached_property
    def _counts(self) -> dict[tuple[Permutation, int], int]:
        return {}
