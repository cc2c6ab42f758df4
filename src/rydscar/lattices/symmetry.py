"""Permutations of sites, and the groups that they generate.

Groups are listed by the orbit algorithm: Holt, Eick and O'Brien, Handbook of Computational Group
Theory (Chapman & Hall, 2005), section 4.1.
"""

import cmath
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import TypeVar

T = TypeVar("T")

Permutation = tuple[int, ...]
"""Entry j is the site that site j moves to."""

Symmetry = tuple[Permutation, Fraction]
"""A permutation with its eigenvalue exp(2πi · phase), given as the phase in units of 2π."""


def eigenvalue(phase: Fraction) -> complex:
    """exp(2πi · phase), exactly for the quarters of a turn."""
    return cmath.exp(2j * cmath.pi * phase) if 4 * phase % 1 else (1, 1j, -1, -1j)[int(4 * phase)]


def identity(n_sites: int) -> Permutation:
    return tuple(range(n_sites))


def compose(second: Permutation, first: Permutation) -> Permutation:
    return tuple([second[site] for site in first])


def inverse(permutation: Permutation) -> Permutation:
    return tuple(sorted(range(len(permutation)), key=permutation.__getitem__))


def conjugate(g: Permutation, h: Permutation) -> Permutation:
    """g h g⁻¹."""
    moved = list(h)
    for site, image in zip(g, h, strict=True):
        moved[site] = g[image]
    return tuple(moved)


def power(permutation: Permutation, exponent: int) -> Permutation:
    moved = list(permutation)
    for cycle in cycles_of(permutation):
        for index, site in enumerate(cycle):
            moved[site] = cycle[(index + exponent) % len(cycle)]
    return tuple(moved)


def cycles_of(permutation: Permutation, order: Iterable[int] | None = None) -> list[list[int]]:
    """The cycles as they are met among the sites, in ascending or in the given order."""
    cycles, seen = [], set()
    for site in range(len(permutation)) if order is None else order:
        cycle = []
        while site not in seen:
            seen.add(site)
            cycle.append(site)
            site = permutation[site]
        if cycle:
            cycles.append(cycle)
    return cycles


def sites_of(mask: int) -> list[int]:
    """The set bits of a mask. In a mask of sites, site j is bit j."""
    sites = []
    while mask:
        sites.append((mask & -mask).bit_length() - 1)
        mask &= mask - 1
    return sites


def mask_of(sites: Iterable[int]) -> int:
    return sum(1 << site for site in sites)


def move_mask(permutation: Permutation, mask: int) -> int:
    return mask_of(permutation[site] for site in sites_of(mask))


def orbit(start: T, images: Callable[[T], Iterable[T]], limit: float = math.inf) -> list[T]:
    """The orbit of the start under `images`, breadth first. It stops once past the limit."""
    found, seen = [start], {start}
    for member in found:
        for image in images(member):
            if image not in seen:
                seen.add(image)
                found.append(image)
        if len(found) > limit:
            break
    return found


def closure(generators: Iterable[Symmetry], n_sites: int) -> list[Symmetry]:
    """Every product of the generators, the identity first.

    If the eigenvalues contradict each other, a permutation appears with several of them. Sums over
    the group then vanish, which is right: no state has those eigenvalues.
    """
    generators = list(generators)
    # Phases as whole numbers over one denominator are far quicker than fractions.
    parts = math.lcm(*(phase.denominator for _, phase in generators))
    steps = [(generator, int(phase * parts)) for generator, phase in generators]
    elements = orbit(
        (identity(n_sites), 0),
        lambda element: [
            (compose(g, element[0]), (element[1] + step) % parts) for g, step in steps
        ],
    )
    phases = {phase: Fraction(phase, parts) for phase in {phase for _, phase in elements}}
    return [(permutation, phases[phase]) for permutation, phase in elements]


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

    def is_translation(self, g: Permutation) -> bool:
        """Whether g is a translation. Only one displacement takes site 0 where g does."""
        displacements: dict[int, tuple[int, ...]] = {0: ()}
        for step in self.translations:
            displacements = {
                site: (*before, count)
                for start, before in displacements.items()
                for count, site in enumerate(cycles_of(step, [start])[0])
            }
        return g[0] in displacements and g == self.translation(displacements[g[0]])

    def translation(self, displacement: tuple[int, ...]) -> Permutation:
        moved = identity(self.n_sites)
        for step, count in zip(self.translations, displacement, strict=True):
            moved = compose(power(step, count), moved)
        return moved
