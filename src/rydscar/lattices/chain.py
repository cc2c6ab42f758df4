"""Atoms in a row or on a ring."""

import math
import re
from functools import cached_property
from typing import Any

import numpy as np

from rydscar.errors import InputError
from rydscar.lattices.coding import Spin
from rydscar.lattices.lattice import MAX_SITES, Lattice, checked_size
from rydscar.lattices.structure import Pair, require_two_levels
from rydscar.lattices.symmetry import SpaceGroup
from rydscar.runtime.arguments import choice, whole_number

MAX_PAIRS = 2_000_000


class Chain(Lattice):
    """A chain of atoms one unit apart.

    Args:
        length: The number of atoms; on an infinite chain, the unit cell.
        boundary: "periodic", "open" or "infinite".
        blockade: Atoms up to this many sites apart exclude each other; 0 allows all states.
        spin: s = 1/2, 1, 3/2, … Each site has the levels 0 to 2s, and blockades its neighbours in
            all but the lowest. In words, X = 2Sˣ, Y = 2Sʸ, Z = 2Sᶻ, P projects on the lowest level
            and Q = 1 − P.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(12, spin=1)
        >>> ring.dimension, ring.state("Z2").bits
        (4097, '202020202020')
    """

    def __init__(
        self, length: int, boundary: str = "periodic", blockade: int = 1, spin: Spin = 0.5
    ) -> None:
        length = checked_size(length, "length")
        self._boundary = choice(boundary, "boundary", ("periodic", "open", "infinite"))
        self._blockade = whole_number(blockade, "blockade", 0)
        self._infinite = boundary == "infinite"
        if length * min(self._blockade, length) > MAX_PAIRS:
            raise InputError(f"length × blockade may be at most {MAX_PAIRS:,}. Shorten either.")
        super().__init__(length, self._pairs_within(length, self._blockade), spin=spin)
        if self._infinite:
            require_two_levels(self, "An infinite chain, which is for matrix product states,")
        # On a shorter chain, too many sites blockade each other to tell their order.
        self._is_rigid = 0 < 2 * self._blockade < length - 2
        self._positions = np.arange(length, dtype=float)[:, None]
        self._positions.flags.writeable = False

    @property
    def length(self) -> int:
        """The number of atoms; on an infinite chain, the unit cell."""
        return self.n_sites

    @property
    def boundary(self) -> str:
        """One of "periodic", "open" and "infinite"."""
        return self._boundary

    @property
    def blockade(self) -> int:
        """The range of the blockade, in sites."""
        return self._blockade

    def __repr__(self) -> str:
        shape = {
            "periodic": f"a ring of {self.length} sites",
            "open": f"an open chain of {self.length} sites",
            "infinite": f"an infinite chain with a {self.length}-site cell",
        }[self.boundary]
        return self._with_details(shape, self.blockade)

    _is_regular = True

    def _pairs_within(self, length: int, reach: int) -> list[Pair]:
        return [
            (site, (site + distance) % length)
            for distance in range(1, min(reach, length - 1) + 1)
            for site in range(length if self.boundary == "periodic" else length - distance)
        ]

    @cached_property
    def _bonds(self) -> tuple[Pair, ...]:
        return tuple(self._pairs_within(self.length, 1))

    @cached_property
    def _space_group(self) -> SpaceGroup:
        inversion = tuple(reversed(range(self.length)))
        if self.boundary != "periodic":
            return SpaceGroup(self.length, inversion=inversion)
        return SpaceGroup(self.length, ((*range(1, self.length), 0),), (self.length,), inversion)

    def _periods(self) -> np.ndarray:
        return np.array([[self.length]]) if self.boundary == "periodic" else super()._periods()

    def _shell(self, site: int, shell: int) -> list[int]:
        if not self._infinite:
            return super()._shell(site, shell)
        if site < shell:
            raise InputError(
                f"The sites of {self} count from 0, so site {site} has no neighbour {shell} to its "
                f"left. Start from site {site + shell * self.length}, which is like it."
            )
        return [site - shell, site + shell]

    def _translated(self, sites: list[int]) -> np.ndarray:
        images = np.arange(self.length)[:, None] + sites
        if self.boundary != "open":
            return images if self._infinite else images % self.length
        images -= sites[0]
        return np.where((images >= 0) & (images < self.length), images, -1)

    @property
    def _ordered_names(self) -> list[str]:
        return ["Z2", "Z2'", *(f"Z{period}" for period in range(3, self.length // 2 + 1))]

    def _named_bits(self, name: str) -> str | None:
        match = re.fullmatch(r"Z([1-9][0-9]{0,4})('*)", name) if isinstance(name, str) else None
        if not match:
            return None
        period, shift = int(match[1]), len(match[2])
        if self.boundary == "periodic" and self.length % period:
            raise InputError(
                f"{name} does not fit {self}: {period} must divide the length. Use "
                f"{-(-self.length // period) * period} sites, or an open chain."
            )
        sites = range(period if self._infinite else self.length)
        return "".join("0" if (site - shift) % period else "1" for site in sites)

    def _fitted(self, bits: str, name: str) -> str:
        if not self._infinite:
            return super()._fitted(bits, name)
        if (cell := math.lcm(len(bits), self.length)) > MAX_SITES:
            raise InputError(f"{name!r} and {self} repeat only after {cell:,} sites. Match them.")
        return bits * (cell // len(bits))

    def _clash(self, bits: str) -> Pair | None:
        if not self._infinite:
            return super()._clash(bits)
        excited = [site for site, bit in enumerate(bits) if bit == "1"]
        following = [*excited[1:], *(site + len(bits) for site in excited[:1])]
        pairs = zip(excited, following, strict=True)
        return next(((i, j) for i, j in pairs if j - i <= self.blockade), None)

    def _crosses_seam(self, pair: Pair) -> bool:
        return pair[1] - pair[0] > self.blockade

    def _record(self) -> dict[str, Any]:
        shape = {"length": self.length, "boundary": self.boundary, "blockade": self.blockade}
        return shape | self._spin_record
