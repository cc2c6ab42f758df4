"""Any set of atoms with a blockade graph."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property, reduce
from operator import or_
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import numpy as np

from rydscar.errors import InputError
from rydscar.lattices import geometry
from rydscar.lattices.any_state import AnyState
from rydscar.lattices.blockade import Blockade
from rydscar.lattices.coding import TWO_LEVELS, Coding, Spin
from rydscar.lattices.positions.given import MAX_SITES, Positions, checked_positions
from rydscar.lattices.product_state import ProductState, checked_bits
from rydscar.lattices.radius import require_same_unit, warn_of_close_cut
from rydscar.lattices.sector import Momentum, Sector, Space, named_sector
from rydscar.lattices.structure import Pair, checked_sites, require_finite
from rydscar.lattices.symmetry import Permutation, SpaceGroup, orbit, sites_of
from rydscar.runtime.arguments import real_number, whole_number
from rydscar.runtime.storable import Storable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from rydscar.operators.algebra import Operator
    from rydscar.operators.drives import Hamiltonian

_LARGEST_CELL = 6


class Lattice(Storable, Space):
    """Atoms of which the two in a blockaded pair are never both excited.

    Args:
        n_sites: The number of atoms, which count from 0.
        blockaded_pairs: The pairs of sites that exclude each other.
        positions: One row of coordinates for each atom, if they have any. See `from_positions`.
        spin: The spin of each site. See `Chain`.
    """

    _constraint: Blockade

    def __init__(
        self,
        n_sites: int,
        blockaded_pairs: Iterable[Pair],
        *,
        positions: Positions | None = None,
        spin: Spin = 0.5,
    ) -> None:
        self._coding = Coding.of(spin)
        self._n_sites = checked_size(n_sites, "n_sites")
        pairs = tuple(sorted({self._checked_pair(pair) for pair in blockaded_pairs}))
        self._constraint = Blockade(self._n_sites, self._coding, pairs)
        self._positions = None if positions is None else checked_positions(positions).points
        if self._positions is not None and len(self._positions) != n_sites:
            raise InputError(f"positions has {len(self._positions)} rows for {n_sites} sites.")

    @staticmethod
    def from_positions(
        positions: Positions, blockade_radius: float, *, spin: Spin = 0.5
    ) -> Lattice:
        """Atoms at given positions, blockaded up to and including a distance.

        Distances that differ only by rounding count as equal. A radius that cuts through nearly
        equal distances gives a warning.

        Args:
            positions: One row of coordinates for each atom; or a DataFrame, a structured array or
                a dict with the columns x, y and z. A stated unit, as in "x (nm)", becomes µm.
            blockade_radius: In the unit of the positions; 0 blockades no pair.
            spin: The spin of each site. See `Chain`.

        Examples:
            >>> import rydscar as rs
            >>> rs.Lattice.from_positions([0, 5, 10], blockade_radius=6).dimension
            5
        """
        points, _, _, unit = checked_positions(positions, screen=True)
        if (radius := real_number(blockade_radius, "blockade_radius")) < 0:
            raise InputError(f"blockade_radius must be 0 or more, not {radius}.")
        require_same_unit(points, radius, unit=unit)
        warn_of_close_cut(points, radius)
        pairs = geometry.pairs_within(points, radius)
        return Lattice(len(points), pairs, positions=points, spin=spin)

    @property
    def n_sites(self) -> int:
        """The number of atoms."""
        return self._n_sites

    @property
    def spin(self) -> float:
        """s: each site has the levels 0 to 2s, and is excited in all but the lowest."""
        return self._coding.width / 2

    @property
    def blockaded_pairs(self) -> tuple[Pair, ...]:
        """The pairs (i, j), i < j, that exclude each other."""
        return self._constraint.pairs

    @property
    def positions(self) -> np.ndarray | None:
        """The coordinates, as atoms × dimensions, or None."""
        return self._positions

    @property
    def dimension(self) -> int:
        """The number of blockaded states."""
        require_finite(self, "A sector")
        return self._constraint.dimension

    def sector(
        self, momentum: Momentum | None = None, inversion: int | None = None, *, unit_cell: int = 1
    ) -> Sector:
        """One symmetry sector; with no arguments, the whole space.

        Args:
            momentum: The integer k in T = exp(2πik/L); on a torus, a pair.
            inversion: +1 or -1.
            unit_cell: Use only translations by multiples of this many sites, for a model with a
                longer period. T^unit_cell is then exp(2πik · unit_cell/L).

        Examples:
            >>> import rydscar as rs
            >>> rs.Chain(26).sector(momentum=0, inversion=+1).dimension
            5536
        """
        require_finite(self, "A sector")
        return named_sector(self, momentum, inversion, unit_cell)

    def sectors(self, H: Hamiltonian | None = None) -> list[Sector]:
        """Symmetry sectors whose dimensions add up to the whole.

        Args:
            H: Without it, they are those of momentum and inversion. With it, they are the finest
                that the symmetries of the blockade graph and of H allow, rotations and mirrors
                included, and none is empty. The first is even under all that define it.

        Examples:
            >>> import rydscar as rs
            >>> pentagon = rs.Lattice(5, [(0, 3), (3, 1), (1, 4), (4, 2), (2, 0)])
            >>> [sector.dimension for sector in pentagon.sectors(rs.models.pxp(pentagon))]
            [3, 2, 2, 2, 2]
        """
        if H is not None:
            from rydscar.operators.symmetries import sectors_of

            return sectors_of(H, self)
        group = self._space_group
        sectors = []
        for k in group.steps():
            reversible = all(2 * part % n == 0 for part, n in zip(k, group.periods, strict=True))
            parities = (1, -1) if reversible and group.inversion else (None,)
            sectors += [self.sector(k or None, parity) for parity in parities]
        return sectors

    def symmetric_sector(self, H: Hamiltonian) -> Sector:
        """The states that are even under every symmetry of the blockade graph and of H.

        It holds the vacuum, and leaves no spatial symmetry unresolved, as level statistics need.
        Where symmetries do not commute, it can be smaller than the first of `sectors(H)`.

        Examples:
            >>> import rydscar as rs
            >>> torus = rs.Square(4, 4)
            >>> torus.symmetric_sector(rs.models.pxp(torus)).dimension
            21
        """
        from rydscar.operators.symmetries import symmetric_sector_of

        return symmetric_sector_of(H, self)

    def state(self, name: str) -> ProductState:
        """A product state: "Z2", "Z2'", any "Zk" on a chain, "vacuum", or bits, site 0 first.

        With a higher spin a digit gives each site's level, and a named state excites the highest.

        Examples:
            >>> import rydscar as rs
            >>> rs.Chain(6).state("Z3").bits
            '100100'
        """
        bits = checked_bits(self, name)
        if clash := self._clash(bits):
            seam = " across the ring's seam" if self._crosses_seam(clash) else ""
            raise InputError(
                f"The state {name!r} breaks the blockade: sites {clash[0]} and {clash[1]} are both "
                f"excited, and exclude each other{seam}. Empty one, or shorten the blockade."
            )
        return ProductState(self, bits, name)

    def neighbours(self, site: int, shell: int = 1) -> list[int]:
        """The sites at the nth shortest distance from a site, in ascending order.

        Distances go the shortest way round a ring or a torus. On a lattice without positions they
        count steps along blockaded pairs.

        Examples:
            >>> import rydscar as rs
            >>> rs.Square(4, 4).neighbours(0), rs.Square(4, 4).neighbours(0, shell=2)
            ([1, 3, 4, 12], [5, 7, 13, 15])
        """
        (site,) = checked_sites(self, whole_number(site, "site"), "site")
        return self._shell(site, whole_number(shell, "shell", 1))

    def sum(self, word: str | Operator, coefficient: complex | Iterable[complex] = 1) -> Operator:
        """Σ_j c_j word_j, for a word over `IXYZPQ+-`, or the sum of an operator's translations.

        A translation moves by whole unit cells. It counts only if the whole operator stays within
        any open edges, but for sites on which it has only factors P. Those are then left out.

        Args:
            word: For example "PXP", or an operator. Words of several letters need a chain.
            coefficient: One number, or one for each site. A translation takes that of the site to
                which it moves the lowest-numbered site with a factor other than P.

        Examples:
            >>> import rydscar as rs
            >>> chain = rs.Chain(8)
            >>> chain.sum("PXP") + chain.sum("Q", 0.5)
            ΣPXP + 0.5 ΣQ on 8 sites
            >>> chain.sum(rs.Z(0) * rs.Z(2)) == chain.sum("ZIZ")
            True
        """
        from rydscar.operators.words import sum_word

        return sum_word(self, word, coefficient)

    def plot(self, state: str | AnyState | None = None, ax: Axes | None = None) -> Axes:
        """Draw the atoms and the blockaded pairs, on a new figure or on `ax`. Returns the panel.

        Args:
            state: A state, or the name of one. It colours the atoms by their level or density.
            ax: A Matplotlib panel.

        Examples:
            >>> import rydscar as rs
            >>> rs.Square(4, 4).plot("Z2").figure.savefig("lattice.png")
        """
        return resolve_name("rydscar.plots.lattice:draw")(self, state, ax)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lattice) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        of_spin = "" if self._coding == TWO_LEVELS else f" of {self._coding}"
        n_pairs = len(self.blockaded_pairs)
        return f"a lattice of {self.n_sites} sites{of_spin} with {n_pairs} blockaded pairs"

    def _as_sector(self) -> Sector:
        return self.sector()

    # Subclasses override what follows. Other folders reach it through `structure`.

    _infinite = False
    _is_regular = False
    """Whether the lattice's geometry gives all the symmetry that is worth having for speed."""
    _is_rigid = False
    """Whether the blockade graph is known to have no further symmetry at all."""

    @cached_property
    def _identity(self) -> tuple[Any, ...]:
        if self._is_regular:  # The few arguments of its constructor tell such a lattice.
            return type(self).__name__, *self._record().values()
        return self.n_sites, self.blockaded_pairs, self.spin

    @cached_property
    def _bonds(self) -> tuple[Pair, ...]:
        if self._positions is None:
            return self.blockaded_pairs
        return tuple(geometry.nearest_pairs(self._positions))

    @cached_property
    def _space_group(self) -> SpaceGroup:
        if self._positions is None:
            return SpaceGroup(self.n_sites)
        inversion, *others = (
            g if g and self._keeps_blockade(g) else None
            for g in geometry.point_symmetries(self._positions)
        )
        return SpaceGroup(self.n_sites, inversion=inversion, others=tuple(filter(None, others)))

    def _periods(self) -> np.ndarray:
        return np.empty((0, 0))

    def _shell(self, site: int, shell: int) -> list[int]:
        if (points := self._positions) is None:
            reached = edge = 1 << site
            for _ in range(min(shell, self.n_sites)):
                beside = reduce(or_, (self._constraint.neighbours[j] for j in sites_of(edge)), 0)
                edge, reached = beside & ~reached, beside | reached
            return sites_of(edge)
        # An edge of a regular lattice may lack a distance, which its corners and middle then have.
        last, cell = self.n_sites - 1, range(min(_LARGEST_CELL, self.n_sites) * self._is_regular)
        origins = [
            site,
            *cell,
            *(last - j for j in cell),
            *((last // 2 + j) % last for j in cell[1:]),
        ]
        periods = self._periods()
        distances = [geometry.minimum_image(points - points[j], periods) for j in origins]
        numbers = geometry.shell_numbers(points, np.concatenate(distances))
        return np.flatnonzero(numbers[: self.n_sites] == shell).tolist()

    def _translated(self, sites: list[int]) -> np.ndarray:
        """The images of some sites, or −1, under each translation that gives the first one."""
        if (points := self._positions) is None:
            raise InputError(
                f"Summing an operator needs translations, and {self} has no positions. Give it "
                "positions, or add the terms up with Python's sum."
            )
        return geometry.sites_at(points, points[:, None] + (points[sites] - points[sites[0]]))

    def _keeps_blockade(self, g: Permutation) -> bool:
        return all(self._constraint.neighbours[g[i]] >> g[j] & 1 for i, j in self.blockaded_pairs)

    def _with_details(self, shape: str, blockade: int) -> str:
        details = [f"blockade {blockade}"] * (blockade != 1)
        details += [str(self._coding)] * (self._coding != TWO_LEVELS)
        return f"{shape} with {' and '.join(details)}" if details else shape

    @property
    def _ordered_names(self) -> list[str]:
        return ["Z2", "Z2'"]

    def _named_bits(self, name: str) -> str | None:
        """The Néel states of a bipartite lattice: "Z2" has site 0 excited."""
        if name not in ("Z2", "Z2'"):
            return None
        if (colours := two_colouring(self.n_sites, self._bonds)) is None:
            raise InputError(
                f"{name} needs two sublattices, but {self} has a loop of odd length. "
                "Give the state as bits."
            )
        return "".join("10"[colour ^ (name == "Z2'")] for colour in colours)

    def _fitted(self, bits: str, name: str) -> str:
        if len(bits) != self.n_sites:
            raise InputError(
                f"The state {name!r} has {len(bits)} sites, but {self} needs {self.n_sites}. "
                "Give one character for each site."
            )
        return bits

    def _clash(self, bits: str) -> Pair | None:
        """The first blockaded pair of which both sites are excited, if there is one."""
        pairs = self.blockaded_pairs
        return next(((i, j) for i, j in pairs if "0" not in (bits[i], bits[j])), None)

    def _crosses_seam(self, pair: Pair) -> bool:
        return False

    def _checked_pair(self, pair: Any) -> Pair:
        sites = list(pair) if isinstance(pair, Iterable) else []
        sites = sorted(whole_number(site, "A blockaded site") for site in sites)
        if len(sites) != 2 or not 0 <= sites[0] < sites[1] < self.n_sites:
            raise InputError(
                f"The blockaded pair {pair!r} must be two different sites from 0 to "
                f"{self.n_sites - 1}."
            )
        return sites[0], sites[1]

    def _record(self) -> dict[str, Any]:
        pairs = [list(pair) for pair in self.blockaded_pairs]
        shape = {"n_sites": self.n_sites, "blockaded_pairs": pairs, "positions": self._positions}
        return shape | self._spin_record

    @property
    def _spin_record(self) -> dict[str, Any]:
        """The spin, as a file records it. Files and checkpoints of spin ½ name none."""
        return {} if self._coding == TWO_LEVELS else {"spin": self.spin}


def checked_size(size: Any, name: str) -> int:
    return whole_number(size, name, 1, MAX_SITES)


def two_colouring(n_sites: int, bonds: Iterable[Pair]) -> list[int] | None:
    """0 or 1 for each site, different across every bond and 0 on site 0; None if impossible."""
    adjacent: list[list[int]] = [[] for _ in range(n_sites)]
    for first, second in bonds:
        adjacent[first].append(second)
        adjacent[second].append(first)
    colours: dict[int, int] = {}
    for root in range(n_sites):
        if root not in colours:
            reached = orbit((root, 0), lambda at: [(other, 1 - at[1]) for other in adjacent[at[0]]])
            if len(dict(reached)) < len(reached):  # A site was reached in both colours.
                return None
            colours.update(reached)
    return [colours[site] for site in range(n_sites)]
