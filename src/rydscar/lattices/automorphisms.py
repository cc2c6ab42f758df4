"""Graph automorphisms: the symmetries of a blockade graph and of what acts on it.

igraph finds them with bliss: Junttila and Kaski, Proc. ALENEX 2007, 135.
"""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

from rydscar.lattices.symmetry import Permutation
from rydscar.runtime.font_cache import provide_font_cache


class Coupling(NamedTuple):
    """Some sites, each in a role. A symmetry takes it to one of the same kind."""

    kind: Hashable
    roles: tuple[tuple[int, Hashable], ...]


def automorphisms(
    n_sites: int, pairs: Iterable[tuple[int, int]], couplings: Iterable[Coupling]
) -> list[Permutation]:
    """Generators of the permutations that keep the pairs and the couplings.

    They can outnumber those of the geometry: the 4 × 4 torus is a hypercube.
    """
    provide_font_cache()
    import igraph  # Slow to import, since it loads Matplotlib.

    # A coupling is a coloured vertex, joined to each of its sites through a vertex for the role.
    labels: list[Hashable] = ["site"] * n_sites
    edges, role_vertices = list(pairs), {}
    for kind, roles in couplings:
        own = len(labels)
        labels.append(("kind", kind))
        for site, role in roles:
            if (site, role) not in role_vertices:
                role_vertices[site, role] = len(labels)
                edges.append((site, len(labels)))
                labels.append(("role", role))
            edges.append((own, role_vertices[site, role]))
    colours = {label: colour for colour, label in enumerate(dict.fromkeys(labels))}
    graph = igraph.Graph(len(labels), edges)
    found = graph.automorphism_group(color=[colours[label] for label in labels])
    return [tuple(images[:n_sites]) for images in found]
