"""Exact counts of blockaded states, without listing them."""

import math
from collections import defaultdict
from collections.abc import Sequence

from rydscar.errors import TooLargeError
from rydscar.lattices.symmetry import Permutation, Symmetry, compose, inverse, mask_of

MAX_FRONTIER = 500_000


def count_fixed(neighbours: Sequence[int], permutation: Permutation, weight: int = 1) -> int:
    """Σ weight^(number of excitations) over the blockaded states that a permutation leaves fixed.

    Such a state fills whole cycles. They are decided in turn, remembering only which later sites
    are blocked: a transfer matrix, which on a chain gives the Fibonacci and Lucas numbers.
    """
    counts = {0: 1}
    undecided = (1 << len(permutation)) - 1
    for cycle in _cycles(permutation):
        own, blocks = mask_of(cycle), 0
        for site in cycle:
            blocks |= neighbours[site]
        undecided &= ~own
        following: dict[int, int] = defaultdict(int)
        for blocked, count in counts.items():
            following[blocked & undecided] += count
            if not own & (blocked | blocks):
                following[(blocked | blocks) & undecided] += count * weight ** len(cycle)
        counts = following
        if len(counts) > MAX_FRONTIER:
            raise TooLargeError(
                "This lattice is too wide to count its states. Use fewer sites, or number them "
                "so that blockaded sites have nearby numbers."
            )
    return counts[0]


def sector_trace(
    neighbours: Sequence[int],
    elements: Sequence[Symmetry],
    generators: Sequence[Permutation],
    weight: int = 1,
) -> int:
    """The trace of weight^(number of excitations) in a sector, by Burnside's lemma."""
    conjugations = [(generator, inverse(generator)) for generator in generators]
    fixed: dict[Permutation, int] = {}
    characters: dict[int, float] = defaultdict(float)
    for permutation, turn in elements:
        if permutation not in fixed:
            count = count_fixed(neighbours, permutation, weight)
            fixed |= dict.fromkeys(_conjugates(permutation, conjugations), count)
        characters[fixed[permutation]] += math.cos(2 * math.pi * turn)
    # The characters that share a count add up to an integer, so the sum stays exact.
    return sum(count * round(total) for count, total in characters.items()) // len(elements)


def _conjugates(
    permutation: Permutation, conjugations: list[tuple[Permutation, Permutation]]
) -> set[Permutation]:
    found, unvisited = {permutation}, [permutation]
    while unvisited:
        member = unvisited.pop()
        fresh = {compose(g, compose(member, undo)) for g, undo in conjugations} - found
        found |= fresh
        unvisited += fresh
    return found


def _cycles(permutation: Permutation) -> list[list[int]]:
    cycles, seen = [], set()
    for site in range(len(permutation)):
        cycle = []
        while site not in seen:
            seen.add(site)
            cycle.append(site)
            site = permutation[site]
        if cycle:
            cycles.append(cycle)
    return cycles
