"""Square and honeycomb lattices, as open patches or on a torus."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import Any, ClassVar

import numpy as np

from rydscar.errors import InputError
from rydscar.lattices.chain import MAX_PAIRS
from rydscar.lattices.lattice import Lattice, checked_size
from rydscar.lattices.structure import Pair
from rydscar.lattices.symmetry import Permutation, SpaceGroup
from rydscar.runtime.arguments import choice, whole_number

_THIRDS = 3  # In thirds of a lattice vector, every site has whole coordinates.


class Planar(Lattice):
    """nx × ny copies of a unit cell, with bonds of length 1."""

    _vectors: ClassVar[np.ndarray]
    """The two lattice vectors, as rows."""
    _cell: ClassVar[tuple[Pair, ...]]
    """The sites of the unit cell, in thirds of the lattice vectors."""
    _links: ClassVar[tuple[Pair, ...]]
    """The bonds that leave the first site of a cell, in the same units."""

    def __init__(self, nx: int, ny: int, boundary: str = "periodic", blockade: int = 1) -> None:
        self._shape = checked_size(nx, "nx"), checked_size(ny, "ny")
        self._boundary = choice(boundary, "boundary", ("periodic", "open"))
        self._blockade = whole_number(blockade, "blockade", 0)
        n_sites = checked_size(len(self._cell) * self.nx * self.ny, "The number of sites")
        if n_sites * min(self._blockade * (self._blockade + 1), n_sites) > MAX_PAIRS:
            raise InputError(
                f"blockade={blockade} on {n_sites:,} sites makes more than {MAX_PAIRS:,} pairs. "
                "Lower either."
            )
        corners = [(x, y) for y in range(self.ny) for x in range(self.nx)]
        self._points = (_THIRDS * np.array(corners)[:, None] + self._cell).reshape(-1, 2)
        self._site_at = {(u, v): site for site, (u, v) in enumerate(self._points.tolist())}
        positions = self._points / _THIRDS @ self._vectors
        super().__init__(n_sites, self._pairs_within(self._blockade), positions=positions)

    @property
    def nx(self) -> int:
        """The number of unit cells along the first direction."""
        return self._shape[0]

    @property
    def ny(self) -> int:
        """The number of unit cells along the second direction."""
        return self._shape[1]

    @property
    def boundary(self) -> str:
        """Either "periodic" or "open"."""
        return self._boundary

    @property
    def blockade(self) -> int:
        """The range of the blockade, in bonds."""
        return self._blockade

    def __repr__(self) -> str:
        edges = "a periodic" if self.boundary == "periodic" else "an open"
        shape = f"{edges} {self.nx} × {self.ny} {type(self).__name__.lower()} lattice"
        return shape if self.blockade == 1 else f"{shape} with blockade {self.blockade}"

    def _sites_at(self, points: np.ndarray) -> list[int]:
        """The site at each point, or -1 where there is none."""
        if self.boundary == "periodic":
            points = points % (_THIRDS * np.array(self._shape))
        return [self._site_at.get((u, v), -1) for u, v in points.tolist()]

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
    def _identity(self) -> tuple[Any, ...]:
        return type(self).__name__, self._shape, self.boundary, self.blockade

    @cached_property
    def _bonds(self) -> tuple[Pair, ...]:
        stride = len(self._cell)
        bonds = {
            (min(stride * cell, end), max(stride * cell, end))
            for link in self._links
            for cell, end in enumerate(self._sites_at(self._points[::stride] + link))
            if end not in (-1, stride * cell)
        }
        return tuple(sorted(bonds))

    @cached_property
    def _space_group(self) -> SpaceGroup:
        if self.boundary == "open":
            return super()._space_group
        steps = (self._sites_at(self._points + step) for step in ((_THIRDS, 0), (0, _THIRDS)))
        inversion = tuple(reversed(range(self.n_sites)))
        others = tuple(dict.fromkeys(self._rotations_and_mirrors()))
        return SpaceGroup(self.n_sites, tuple(map(tuple, steps)), self._shape, inversion, others)

    def _periods(self) -> np.ndarray:
        around = self._vectors * [[self.nx], [self.ny]]
        return around if self.boundary == "periodic" else super()._periods()

    def _rotations_and_mirrors(self) -> Iterator[Permutation]:
        """Those of the infinite lattice that also map the torus onto itself."""
        metric, shape = self._vectors @ self._vectors.T, np.array(self._shape)
        for entries, origin in product(product((-1, 0, 1), repeat=4), self._cell):
            turn = np.reshape(entries, (2, 2))
            keeps_torus = not (shape[:, None] * turn % shape).any()
            if keeps_torus and np.allclose(turn @ metric @ turn.T, metric):
                sites = self._sites_at(self._points @ turn + origin)
                if -1 not in sites:
                    yield tuple(sites)

    def _record(self) -> dict[str, Any]:
        return {"nx": self.nx, "ny": self.ny, "boundary": self.boundary, "blockade": self.blockade}


class Square(Planar):
    """A square lattice, on which site x + nx·y stands at (x, y).

    Args:
        nx: The number of atoms in a row.
        ny: The number of rows.
        boundary: "periodic" or "open".
        blockade: Atoms up to this many bonds apart exclude each other; 0 allows all states.
    """

    _vectors = np.eye(2)
    _cell = ((0, 0),)
    _links = ((3, 0), (0, 3))


class Honeycomb(Planar):
    """A honeycomb lattice of 2·nx·ny atoms, with site s + 2(x + nx·y) on sublattice s = 0 or 1.

    That site stands at (x + s/3)·a + (y + s/3)·b, with a = (√3, 0) and b = (√3/2, 3/2).

    Args:
        nx: The number of two-atom cells along a.
        ny: The number of cells along b.
        boundary: "periodic" or "open".
        blockade: Atoms up to this many bonds apart exclude each other; 0 allows all states.
    """

    _vectors = np.array([[3**0.5, 0], [3**0.5 / 2, 1.5]])
    _cell = ((0, 0), (1, 1))
    _links = ((1, 1), (-2, 1), (1, -2))
