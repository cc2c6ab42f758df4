"""Configurations of low classical energy, from which DMRG starts. H has a scale of 1 here.

The search is the Viterbi algorithm: Viterbi, IEEE Trans. Inf. Theory 13, 260 (1967).
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from rydscar.lattices.chain import Chain
from rydscar.lattices.structure import is_infinite
from rydscar.mps.confinement import blockaded_by
from rydscar.operators.algebra import Operator, term, terms_of
from rydscar.operators.letters import flipped_sites

# Partial configurations that are kept. With a blockade of 1 this is all of them, for terms that
# span 15 sites of an open chain or 8 of a ring.
MAX_KEPT = 2048
# The longest period that is tried on an infinite chain: twice the longest term, within these.
PERIODS = (12, 24)
# Flips favour other fillings than the classical one, much as these chemical potentials would.
_POTENTIALS = (0.5, -0.5, 1.5, -1.5)
_CRYSTALS = 4  # How many periods of evenly spaced excitations to try, from the densest.
_TIE = 1e-9  # Smaller differences are rounding, which must not choose between configurations.


class ClassicalState(NamedTuple):
    """The energy per site, and the bits: on an infinite chain, one period in whole cells."""

    energy: float
    bits: str


class ClassicalEnergy:
    """The diagonal part of H on a finite chain, or on an infinite one with a period of `n_sites`.

    Attributes:
        is_exact: False once a search had to drop configurations that might have been the lowest.
    """

    def __init__(self, hamiltonian: Operator, chain: Chain, n_sites: int) -> None:
        self.n_sites, self.is_exact = n_sites, True
        wrapped = Operator(
            term((((site + shift) % n_sites, letter) for site, letter in word), c)
            for word, c in terms_of(hamiltonian).items()
            if word and not flipped_sites(word)
            for shift in range(0, n_sites, chain.length)
        )
        self.blocked = [
            sum({1 << j % n_sites for j in blockaded_by(chain, site)}) for site in range(n_sites)
        ]
        # Each term is filed under its last site, as its masks of P, Q and Z, and its coefficient.
        self.ending: list[list[tuple[int, int, int, float]]] = [[] for _ in range(n_sites)]
        last_use = [max(site, mask.bit_length() - 1) for site, mask in enumerate(self.blocked)]
        for word, c in terms_of(wrapped).items():
            p, q, z = (sum(1 << site for site, own in word if own == letter) for letter in "PQZ")
            self.ending[word[-1][0] if word else 0].append((p, q, z, c.real))
            for site, _ in word:
                last_use[site] = max(last_use[site], word[-1][0])
        self.finished: dict[int, int] = defaultdict(int)
        for site, last in enumerate(last_use):
            self.finished[last] |= 1 << site

    def lowest(self, potential: float = 0) -> ClassicalState:
        """The minimum of H + potential · ΣQ, by dynamic programming from the left.

        Of the beginnings that agree on every atom that still matters, only the lowest goes on.
        """
        kept, matters = [(0.0, 0)], 0
        for site in range(self.n_sites):
            matters = (matters | 1 << site) & ~self.finished[site]
            best: dict[int, tuple[float, int]] = {}
            for before, beginning in kept:
                for mask in self._continued(beginning, site):
                    energy = before + self._gain(mask, site) + potential * (mask >> site)
                    if (rival := best.get(mask & matters)) is None or energy < rival[0] - _TIE:
                        best[mask & matters] = energy, mask
            kept = list(best.values())
            if len(kept) > MAX_KEPT:
                kept, self.is_exact = heapq.nsmallest(MAX_KEPT, kept), False
        return self._configuration(kept[0][1])

    def crystal(self, period: int, first: int) -> ClassicalState:
        """Every so many sites excited, but for those that the seam of a ring blocks."""
        mask = 0
        for site in range(first, self.n_sites, period):
            mask = self._continued(mask, site)[0]
        return self._configuration(mask)

    def _continued(self, mask: int, site: int) -> list[int]:
        excited = mask | 1 << site
        return [mask] if excited & self.blocked[site] else [excited, mask]

    def _gain(self, mask: int, site: int) -> float:
        return sum(
            -c if (z & ~mask).bit_count() % 2 else c
            for p, q, z, c in self.ending[site]
            if mask & q == q and not mask & p
        )

    def _configuration(self, mask: int) -> ClassicalState:
        energy = sum(self._gain(mask, site) for site in range(self.n_sites))
        return ClassicalState(energy / self.n_sites, f"{mask:0{self.n_sites}b}"[::-1])


class ClassicalStarts:
    """The classical minimum, and its rivals.

    Attributes:
        minimum: The lowest blockaded configuration of the diagonal part of H.
        is_exact: Whether the search for it was exhaustive.
    """

    def __init__(self, hamiltonian: Operator, chain: Chain) -> None:
        self.chain = chain
        self.landscapes = [
            ClassicalEnergy(hamiltonian, chain, n) for n in _periods(hamiltonian, chain)
        ]
        self.minimum = self._lowest(potential=0)
        self.is_exact = all(landscape.is_exact for landscape in self.landscapes)

    def rivals(self) -> list[ClassicalState]:
        """Other fillings, and the crystals, from the lowest up."""
        found = {each.bits: each for each in (*map(self._lowest, _POTENTIALS), *self._crystals())}
        found.pop(self.minimum.bits, None)
        return sorted(found.values(), key=lambda each: round(each.energy / _TIE))

    def _lowest(self, potential: float) -> ClassicalState:
        """The lowest configuration. Of equally low ones, it has the shortest period."""
        found = [landscape.lowest(potential) for landscape in self.landscapes]
        tilted = [energy + potential * bits.count("1") / len(bits) for energy, bits in found]
        return next(each for each, e in zip(found, tilted, strict=True) if e < min(tilted) + _TIE)

    def _crystals(self) -> Iterator[ClassicalState]:
        infinite, densest = is_infinite(self.chain), self.chain.blockade + 1
        for period in range(densest, densest + _CRYSTALS):
            fitting = [own for own in self.landscapes if not (infinite and own.n_sites % period)]
            # Shifts by a whole cell of an infinite chain change nothing.
            shifts = range(math.gcd(period, self.chain.length) if infinite else period)
            yield from (own.crystal(period, first) for own in fitting[:1] for first in shifts)


def _periods(hamiltonian: Operator, chain: Chain) -> range:
    if not is_infinite(chain):
        return range(chain.length, chain.length + 1)
    spans = (word[-1][0] - word[0][0] + 1 for word in terms_of(hamiltonian) if word)
    longest = min(max(PERIODS[0], 2 * max(spans, default=0)), PERIODS[1])
    longest = max(longest, chain.length * max(_CRYSTALS, chain.blockade + 2))
    return range(chain.length, longest + 1, chain.length)
