"""Permutations of sites, and the groups that they generate."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import product

Permutation = tuple[int, ...]
"""Entry j is the site that site j moves to."""

Symmetry = tuple[Permutation, Fraction]
"""A permutation with its eigenvalue exp(2πi · turn), given as the turn."""


def identity(n_sites: int) -> Permutation:
    return tuple(range(n_sites))


def compose(second: Permutation, first: Permutation) -> Permutation:
    return tuple([second[site] for site in first])


def inverse(permutation: Permutation) -> Permutation:
    return tuple(sorted(range(len(permutation)), key=permutation.__getitem__))


def power(permutation: Permutation, exponent: int) -> Permutation:
    moved = identity(len(permutation))
    for _ in range(exponent):
        moved = compose(permutation, moved)
    return moved


def sites_of(mask: int) -> list[int]:
    """The set bits of a mask. Site j is bit j throughout the package."""
    sites = []
    while mask:
        sites.append((mask & -mask).bit_length() - 1)
        mask &= mask - 1
    return sites


def mask_of(sites: Iterable[int]) -> int:
    return sum(1 << site for site in sites)


def move_mask(permutation: Permutation, mask: int) -> int:
    return mask_of(permutation[site] for site in sites_of(mask))


def closure(generators: Iterable[Symmetry], n_sites: int) -> list[Symmetry]:
    """Every product of the generators, the identity first.

    If the eigenvalues contradict each other, a permutation appears with several of them. Sums over
    the group then vanish, which is right: no state has those eigenvalues.
    """
    generators = list(generators)
    elements = [(identity(n_sites), Fraction(0))]
    seen = set(elements)
    for permutation, turn in elements:
        for generator, generator_turn in generators:
            element = (compose(generator, permutation), (turn + generator_turn) % 1)
            if element not in seen:
                seen.add(element)
                elements.append(element)
    return elements


@dataclass(frozen=True)
class SpaceGroup:
    """The symmetries of a lattice's geometry.

    Attributes:
        translations: One step along each periodic direction.
        periods: The number of steps that goes once around, in each of those directions.
        inversion: The permutation of order two that `sector(inversion=...)` refers to. It must
            reverse every translation.
        others: Any further generators, such as rotations and mirrors.
    """

    n_sites: int
    translations: tuple[Permutation, ...] = ()
    periods: tuple[int, ...] = ()
    inversion: Permutation | None = None
    others: tuple[Permutation, ...] = ()

    @cached_property
    def elements(self) -> list[Permutation]:
        inversions = () if self.inversion is None else (self.inversion,)
        generators = [(g, Fraction(0)) for g in (*self.translations, *inversions, *self.others)]
        return [permutation for permutation, _ in closure(generators, self.n_sites)]

    def steps(self) -> list[tuple[int, ...]]:
        """Every displacement, which is also every momentum."""
        return list(product(*map(range, self.periods)))

    def translation(self, displacement: tuple[int, ...]) -> Permutation:
        moved = identity(self.n_sites)
        for step, count in zip(self.translations, displacement, strict=True):
            moved = compose(power(step, count), moved)
        return moved
