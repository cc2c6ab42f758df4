"""The symmetries that a lattice shares with some operators: the one search that all solvers use."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import chain

from rydscar.lattices import subgroups
from rydscar.lattices.automorphisms import Coupling, automorphisms
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.subgroups import Subgroup
from rydscar.lattices.symmetry import Permutation

Conserves = Callable[[Permutation], bool]

# Every element of a sector's group is listed, and tried on every state. Of a larger group, such as
# that of a star, only a subgroup is used.
MAX_ORDER = 1024
MAX_COMMUTING = 128


class Symmetries:
    """The symmetries of a lattice's geometry that pass a test. A call applies the test.

    Attributes:
        largest_order: No sector's group may grow beyond this.
    """

    largest_order = math.inf

    def __init__(self, lattice: Lattice, conserves: Conserves = lambda _: True) -> None:
        self.lattice, self._conserves = lattice, conserves

    def __call__(self, permutation: Permutation) -> bool:
        return self._conserves(permutation)

    @cached_property
    def candidates(self) -> list[Permutation]:
        """Permutations that have yet to pass the test, the translations first."""
        return self._of_geometry

    def fixing(self, state: ProductState) -> Iterable[Permutation]:
        """Candidates that leave a state as it is. Those that pass the test form a group."""
        return (g for g in self.lattice._space_group.elements if fixes(g, state))

    @cached_property
    def commuting(self) -> Subgroup:
        """The largest Abelian subgroup found. It holds the translations that pass the test."""
        kept = filter(self, self._of_geometry)
        return subgroups.grown(kept, self.lattice.n_sites, commuting=True)

    @property
    def has_momenta(self) -> bool:
        return any(map(self, self._translations[1:]))

    @property
    def listed(self) -> "Symmetries":
        """These symmetries or, if they are too many to list, only the geometry's."""
        return self

    @cached_property
    def _translations(self) -> list[Permutation]:
        steps = self.lattice._space_group.translations
        return subgroups.grown(steps, self.lattice.n_sites).elements

    @cached_property
    def _of_geometry(self) -> list[Permutation]:
        return list(dict.fromkeys([*self._translations, *self.lattice._space_group.elements]))


class GraphSymmetries(Symmetries):
    """The automorphisms of the blockade graph that keep some couplings, and pass the test."""

    def __init__(
        self, lattice: Lattice, conserves: Conserves, couplings: Iterable[Coupling]
    ) -> None:
        super().__init__(lattice, conserves)
        self._couplings = list(couplings)
        # Translations times a point group, which has at most twelve elements.
        self.largest_order = max(MAX_ORDER, 12 * lattice.n_sites)

    @cached_property
    def candidates(self) -> list[Permutation]:
        listed = self._whole or self._part(self._generators, self._of_geometry)
        return list(dict.fromkeys([*self._of_geometry, *listed.elements, *self._generators]))

    def fixing(self, state: ProductState) -> Iterable[Permutation]:
        marks = [Coupling("state", ((site, level),)) for site, level in enumerate(state.bits)]
        generators = self._search(marks)
        whole = subgroups.generated(generators, self.lattice.n_sites, MAX_ORDER)
        return (whole or self._part(generators, super().fixing(state))).generators

    @cached_property
    def commuting(self) -> Subgroup:
        if self.has_momenta:
            return super().commuting
        found = self._commuting_among(self._generators, self._whole)
        return max(super().commuting, found, key=lambda group: len(group.elements))

    @property
    def listed(self) -> Symmetries:
        return self if self._whole else Symmetries(self.lattice, self)

    @cached_property
    def _generators(self) -> list[Permutation]:
        return self._search([])

    @cached_property
    def _whole(self) -> Subgroup | None:
        return subgroups.generated(self._generators, self.lattice.n_sites, MAX_ORDER)

    def _search(self, marks: list[Coupling]) -> list[Permutation]:
        """Generators of the group. Each is tested, as like couplings may differ by rounding."""
        lattice, couplings = self.lattice, [*self._couplings, *marks]
        found = automorphisms(lattice.n_sites, lattice.blockaded_pairs, couplings)
        return list(filter(self, found))

    def _part(self, generators: list[Permutation], geometric: Iterable[Permutation]) -> Subgroup:
        """A subgroup of a group that is too large to list. It holds the geometry's symmetries."""
        commuting = self._commuting_among(generators, None).generators
        candidates = chain(filter(self, geometric), commuting, generators)
        return subgroups.grown(candidates, self.lattice.n_sites, MAX_ORDER)

    def _commuting_among(self, generators: list[Permutation], whole: Subgroup | None) -> Subgroup:
        if whole:
            return subgroups.largest_commuting(whole.elements, self.lattice.n_sites, MAX_COMMUTING)
        small = (g for g in generators if subgroups.order_of(g) <= MAX_COMMUTING)
        pool = [*subgroups.samples(generators, MAX_COMMUTING), *small]
        return subgroups.largest_commuting(pool, self.lattice.n_sites, MAX_COMMUTING)


def symmetries_for(
    lattice: Lattice,
    conserves: Conserves = lambda _: True,
    couplings: Callable[[], Iterable[Coupling]] = list,
    *,
    thorough: bool = False,
) -> Symmetries:
    """The symmetries that pass a test: from the graph, unless the geometry gives enough.

    A small or thin torus has more symmetry than its geometry, but only levels' statistics and
    lists of sectors need to be that `thorough`.
    """
    if lattice._is_rigid or (lattice._is_regular and not thorough):
        return Symmetries(lattice, conserves)
    return GraphSymmetries(lattice, conserves, couplings())


def fixes(g: Permutation, state: ProductState) -> bool:
    return all(state.bits[site] == bit for site, bit in zip(g, state.bits, strict=True))
