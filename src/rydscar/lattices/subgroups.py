"""Subgroups that are small enough to list, of permutation groups that may be huge."""

import math
from collections.abc import Container, Iterable, Sequence
from random import Random
from typing import NamedTuple

from rydscar.lattices.symmetry import Permutation, compose, cycles_of, identity, orbit, power

_SAMPLES = 64
_STARTS = 12


class Subgroup(NamedTuple):
    """A listed group. The elements start with the identity, and go on with the generators."""

    generators: list[Permutation]
    elements: list[Permutation]


def generated(
    generators: Sequence[Permutation], n_sites: int, limit: float = math.inf
) -> Subgroup | None:
    """The group that the generators span, or None if it has more elements than the limit."""
    elements = orbit(identity(n_sites), lambda h: [compose(g, h) for g in generators], limit)
    return Subgroup(list(generators), elements) if len(elements) <= limit else None


def grown(
    candidates: Iterable[Permutation],
    n_sites: int,
    limit: float = math.inf,
    *,
    commuting: bool = False,
) -> Subgroup:
    """The group that each candidate in turn joins, if it then stays within the limit."""
    group = Subgroup([], [identity(n_sites)])
    members = set(group.elements)
    for g in candidates:
        if 2 * len(members) > limit:
            break
        if g not in members and (not commuting or all(commute(g, h) for h in group.generators)):
            group = generated([*group.generators, g], n_sites, limit) or group
            members = set(group.elements)
    return group


def largest_commuting(pool: Sequence[Permutation], n_sites: int, limit: int) -> Subgroup:
    """A large Abelian subgroup: the best of greedy attempts from different cycle types."""
    shapes = {tuple(sorted(map(len, cycles_of(g)))): g for g in reversed(pool)}
    starts = sorted(shapes.values(), key=order_of, reverse=True)[:_STARTS]
    attempts = (_commuting_with(start, pool, limit) for start in starts)
    return max(attempts, key=lambda group: len(group.elements), default=grown([], n_sites))


def samples(generators: Sequence[Permutation], limit: int) -> list[Permutation]:
    """Elements from all over a group, raised to powers whose order is within the limit."""
    random, element, found = Random(0), generators[0], []
    for _ in range(_SAMPLES):
        for generator in random.choices(generators, k=len(generators) + 8):
            element = compose(generator, element)
        order = order_of(element)
        kept = max(divisor for divisor in range(1, limit + 1) if order % divisor == 0)
        found.append(power(element, order // kept))
    return found


def commute(g: Permutation, h: Permutation) -> bool:
    return all(g[b] == h[a] for a, b in zip(g, h, strict=True))


def order_of(permutation: Permutation) -> int:
    return math.lcm(*map(len, cycles_of(permutation)))


def steps_into(g: Permutation, group: Container[Permutation]) -> tuple[int, Permutation]:
    """The least power of g that lies in a group, and that element."""
    steps, element = 1, g
    while element not in group:
        steps, element = steps + 1, compose(g, element)
    return steps, element


def _commuting_with(start: Permutation, pool: Sequence[Permutation], limit: int) -> Subgroup:
    """An Abelian group, to which each step adds the element that enlarges it most."""
    group, choices = grown([], len(start)), [start]
    while True:
        members = set(group.elements)
        gains = {g: steps_into(g, members)[0] for g in choices}
        if not (fitting := [g for g, gain in gains.items() if 1 < gain <= limit / len(members)]):
            return group
        best = max(fitting, key=gains.__getitem__)
        group = grown([*group.generators, best], len(start))
        choices = pool = [g for g in pool if commute(g, best)]
