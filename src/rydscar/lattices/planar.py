"""Copies of a unit cell in the plane: as an open patch, a cylinder or a torus."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rydscar.errors import InputError
from rydscar.lattices.chain import MAX_PAIRS
from rydscar.lattices.coding import Spin
from rydscar.lattices.lattice import Lattice, checked_size
from rydscar.lattices.structure import Pair
from rydscar.lattices.symmetry import Permutation, SpaceGroup
from rydscar.runtime.arguments import choice, whole_number

Boundary = str | tuple[str, str]


class Order(NamedTuple):
    """A periodic state: the excited sites of a block of cells, and what each prime moves it by.

    Sites and moves count in divisions of the lattice vectors.
    """

    name: str
    cells: Pair
    excited: tuple[Pair, ...]
    primes: tuple[Pair, ...]


class Planar(Lattice):
    """nx × ny copies of a unit cell, whose nearest atoms lie 1 apart."""

    _vectors: ClassVar[np.ndarray]
    """The two lattice vectors, as rows."""
    _divisions: ClassVar[int] = 1
    """In this many parts of a lattice vector, every site has whole coordinates."""
    _cell: ClassVar[tuple[Pair, ...]] = ((0, 0),)
    """The sites of the unit cell, in those parts."""
    _longest_bond: ClassVar[float] = 1
    _orders: ClassVar[tuple[Order, ...]] = ()
    """The ordered states. Of several with one name, the first that fits is meant."""

    def __init__(
        self,
        nx: int,
        ny: int,
        boundary: Boundary = "periodic",
        blockade: int = 1,
        spin: Spin = 0.5,
    ) -> None:
        self._shape = checked_size(nx, "nx"), checked_size(ny, "ny")
        self._boundaries = _checked_boundaries(boundary)
        self._blockade = whole_number(blockade, "blockade", 0)
        n_sites = checked_size(len(self._cell) * self.nx * self.ny, "The number of sites")
        if n_sites * min(self._blockade * (self._blockade + 1), n_sites) > MAX_PAIRS:
            raise InputError(
                f"blockade={blockade} on {n_sites:,} sites makes more than {MAX_PAIRS:,} pairs. "
                "Lower either."
            )
        self._wraps = np.equal(self._boundaries, "periodic")
        corners = [(x, y) for y in range(self.ny) for x in range(self.nx)]
        self._points = (self._divisions * np.array(corners)[:, None] + self._cell).reshape(-1, 2)
        wrapped = self._wrapped(self._points).tolist()
        self._site_at = {(u, v): site for site, (u, v) in enumerate(wrapped)}
        positions = self._points / self._divisions @ self._vectors
        pairs = self._pairs_within(self._blockade)
        super().__init__(n_sites, pairs, positions=positions, spin=spin)

    @property
    def nx(self) -> int:
        """The number of unit cells along the first direction."""
        return self._shape[0]

    @property
    def ny(self) -> int:
        """The number of unit cells along the second direction."""
        return self._shape[1]

    @property
    def boundary(self) -> Boundary:
        """Either "periodic" or "open"; on a cylinder, one of these for each direction."""
        first, second = self._boundaries
        return first if first == second else (first, second)

    @property
    def blockade(self) -> int:
        """The range of the blockade, in bonds."""
        return self._blockade

    def __repr__(self) -> str:
        cells, kind = f"{self.nx} × {self.ny}", type(self).__name__.lower()
        size, cylinder = f"{cells} {kind}", f"a {kind} cylinder of {cells} cells, periodic along"
        shape = {
            "periodic": f"a periodic {size} lattice",
            "open": f"an open {size} lattice",
            ("periodic", "open"): f"{cylinder} x",
            ("open", "periodic"): f"{cylinder} y",
        }[self.boundary]
        return self._with_details(shape, self.blockade)

    _is_regular = True

    def _wrapped(self, points: np.ndarray) -> np.ndarray:
        return np.where(self._wraps, points % (self._divisions * np.array(self._shape)), points)

    def _sites_at(self, points: np.ndarray) -> list[int]:
        """The site at each point, or -1 where there is none."""
        return [self._site_at.get((u, v), -1) for u, v in self._wrapped(points).tolist()]

    def _pairs_within(self, reach: int) -> Iterator[Pair]:
        adjacent: list[set[int]] = [set() for _ in self._points]
        for first, second in self._bonds:
            adjacent[first].add(second)
            adjacent[second].add(first)
        for site in range(len(adjacent)):
            reached, edge = {site}, {site}
            for _ in range(min(reach, len(adjacent))):
                edge = {other for member in edge for other in adjacent[member]} - reached
                reached |= edge
            yield from ((site, other) for other in reached if other > site)

    @cached_property
    def _bonds(self) -> tuple[Pair, ...]:
        stride, bonds = len(self._cell), set()
        for first, link in self._links():
            ends = self._sites_at(self._points[first::stride] + link)
            starts = range(first, len(self._points), stride)
            pairs = zip(starts, ends, strict=True)
            bonds |= {(min(i, j), max(i, j)) for i, j in pairs if j not in (-1, i)}
        return tuple(sorted(bonds))

    def _links(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each kind of bond once: the site of the cell that it leaves, and where it leads."""
        cells = self._divisions * np.array(list(product((-1, 0, 1), repeat=2)))
        for (first, start), end, cell in product(enumerate(self._cell), self._cell, cells):
            link = cell + end - start
            length = math.hypot(*link @ self._vectors) / self._divisions
            if tuple(link) > (0, 0) and length < 1.001 * self._longest_bond:
                yield first, link

    @cached_property
    def _space_group(self) -> SpaceGroup:
        if not self._wraps.any():
            return super()._space_group
        steps = self._divisions * np.eye(2, dtype=int)[self._wraps]
        translations = tuple(tuple(self._sites_at(self._points + step)) for step in steps)
        periods = tuple(np.compress(self._wraps, self._shape).tolist())
        rotations = list(self._rotations_and_mirrors())
        # Where the cell is symmetric about its centre, inversion reverses the order of the sites.
        inversion: Permutation | None = tuple(reversed(range(self.n_sites)))
        if np.ptp(self._points + self._points[::-1], axis=0).any():
            inversion = next((g for rotation, g in rotations if rotation == (-1, 0, 0, -1)), None)
        others = tuple(dict.fromkeys(g for _, g in rotations))
        return SpaceGroup(self.n_sites, translations, periods, inversion, others)

    def _periods(self) -> np.ndarray:
        around = self._vectors * [[self.nx], [self.ny]]
        return around[self._wraps] if self._wraps.any() else super()._periods()

    def _translated(self, sites: list[int]) -> np.ndarray:
        alike = self._points[sites[0] % len(self._cell) :: len(self._cell)]
        images = alike[:, None] + (self._points[sites] - self._points[sites[0]])
        return np.reshape(self._sites_at(images.reshape(-1, 2)), images.shape[:2])

    def _rotations_and_mirrors(self) -> Iterator[tuple[tuple[int, ...], Permutation]]:
        """The point symmetries of the plane that also map the torus or the cylinder onto itself."""
        metric = self._vectors @ self._vectors.T
        loops = self._divisions * np.diag(self._shape)[self._wraps]
        # Up to translations, site 0 goes to the first cell, or to the far edge of a cylinder.
        far_edge = self._divisions * (np.array(self._shape) - 1) * ~self._wraps
        targets = np.r_[self._cell, far_edge + self._cell] if far_edge.any() else self._cell
        for entries, target in product(product((-1, 0, 1), repeat=4), targets):
            rotation = np.reshape(entries, (2, 2))
            keeps_loops = not self._wrapped(loops @ rotation).any()
            if keeps_loops and np.allclose(rotation @ metric @ rotation.T, metric):
                sites = self._sites_at((self._points - self._points[0]) @ rotation + target)
                if -1 not in sites:
                    yield entries, tuple(sites)

    @property
    def _ordered_names(self) -> list[str]:
        names = (o.name + "'" * n for o in self._orders for n in range(len(o.primes) + 1))
        return list(dict.fromkeys(names)) or super()._ordered_names

    def _named_bits(self, name: str) -> str | None:
        if not self._orders or not isinstance(name, str):
            return super()._named_bits(name)
        if name not in self._ordered_names:
            return None
        orders = [order for order in self._orders if order.name == name.rstrip("'")]
        for order in orders:
            if not (np.remainder(self._shape, order.cells) * self._wraps).any():
                shift = [(0, 0), *order.primes][name.count("'")]
                within = (self._points - shift) % (self._divisions * np.array(order.cells))
                return "".join("01"[(u, v) in order.excited] for u, v in within.tolist())
        blocks = " or ".join("{} × {}".format(*order.cells) for order in orders)
        raise InputError(
            f"{name} does not fit {self}: it repeats a block of {blocks} cells. Make each periodic "
            "side a multiple of that, or use open boundaries."
        )

    def _record(self) -> dict[str, Any]:
        shape = {"nx": self.nx, "ny": self.ny, "boundary": self.boundary, "blockade": self.blockade}
        return shape | self._spin_record


def _checked_boundaries(boundary: Any) -> tuple[str, str]:
    pair = boundary if isinstance(boundary, tuple | list) else (boundary, boundary)
    if len(pair) != 2:
        raise InputError(
            f"boundary must be one word, or a pair such as ('periodic', 'open'), not {boundary!r}."
        )
    first, second = (choice(word, "boundary", ("periodic", "open")) for word in pair)
    return first, second
