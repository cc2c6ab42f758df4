"""The symmetries of a blockade graph, which knows no geometry."""

from collections.abc import Sequence

from rydscar.lattices.symmetry import Permutation, sites_of

MAX_AUTOMORPHISMS = 1000


def automorphisms(neighbours: Sequence[int]) -> list[Permutation]:
    """The symmetries of a graph, given as masks; none if there are too many to list.

    They can outnumber those of the geometry: the 4 × 4 torus is a hypercube.
    """
    sites = range(len(neighbours))
    maps: list[dict[int, int]] = [{}]
    placed = 0
    for _ in sites:
        # The site most tied to those already placed has the fewest places to go.
        free = (site for site in sites if not placed >> site & 1)
        site = max(free, key=lambda site: (neighbours[site] & placed).bit_count())
        alike = [s for s in sites if neighbours[s].bit_count() == neighbours[site].bit_count()]
        extended = []
        for moves in maps:
            taken = sum(1 << image for image in moves.values())
            wanted = sum(1 << moves[other] for other in sites_of(neighbours[site] & placed))
            fits = (s for s in alike if not taken >> s & 1 and neighbours[s] & taken == wanted)
            extended += [moves | {site: image} for image in fits]
            if len(extended) > 20 * MAX_AUTOMORPHISMS:
                return []
        maps, placed = extended, placed | 1 << site
    found = [tuple(moves[site] for site in sites) for moves in maps]
    return found if len(found) <= MAX_AUTOMORPHISMS else []
