"""The symmetry-adapted basis of a sector: one normalised sum over each orbit of configurations.

A vector holds the coordinates c_r = √n_r ψ(r), where r represents an orbit of n_r states. See
Sandvik, AIP Conf. Proc. 1297, 135 (2010), section 4.1.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from rydscar.errors import InputError, TooLargeError
from rydscar.hilbert.enumeration import Listing, representatives
from rydscar.hilbert.group import GroupTables, element_to, fill_images, least_image, permuted
from rydscar.hilbert.lookup import Lookup, find
from rydscar.lattices.coding import TWO_LEVELS, Coding
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import bits_of_masks
from rydscar.lattices.sector import Sector, as_sector, mirror_of, symmetries_of
from rydscar.lattices.structure import coding_of, constraint_of, is_infinite
from rydscar.lattices.symmetry import Permutation, compose
from rydscar.linalg.arrays import real_if_exact
from rydscar.runtime import memory
from rydscar.runtime.kernels import kernel
from rydscar.runtime.storable import Storable
from rydscar.runtime.threads import map_threads, spans

MAX_BITS = 64
MAX_DIMENSION = 2**30
_BYTES_PER_STRING = 100  # Beside its digits, with the number that it is made from.
BYTES_PER_STATE = 30


def max_sites(lattice: Lattice) -> int:
    """The number of sites that fit one machine word."""
    return MAX_BITS // coding_of(lattice).width


def require_few_sites(
    lattice: Lattice, work: str = "An exact method", way_out: str = memory.FEWER_SITES
) -> None:
    if lattice.n_sites > (most := max_sites(lattice)):
        sites = f"{most} sites"
        if coding_of(lattice) != TWO_LEVELS:  # Matrix product states need spin ½.
            sites, way_out = f"{sites} of {coding_of(lattice)}", "Use fewer sites."
        raise TooLargeError(f"{work} takes at most {sites}, not {lattice.n_sites}. {way_out}")


def require_exact(lattice: Lattice, work: str) -> None:
    """Refuse a lattice that only matrix product states could take: they are no way out here."""
    if is_infinite(lattice):
        raise InputError(f"{work} needs a finite lattice, not {lattice}. Use a ring.")
    require_few_sites(lattice, work, "Use fewer sites.")


def exact_sector(space: object, work: str, name: str = "sector") -> Sector:
    """A sector that has states. A lattice stands for its whole space."""
    require_exact(space if isinstance(space, Lattice) else as_sector(space, name).lattice, work)
    if not (sector := as_sector(space)).dimension:
        raise InputError(f"There are no states on {sector}. Choose another sector.")
    return sector


def require_listable(sector: Sector) -> None:
    require_few_sites(sector.lattice)
    work = f"Listing the {sector.dimension:,} states of {sector}"
    memory.require(BYTES_PER_STATE * sector.dimension, work, memory.FEWER_SITES)
    if sector.dimension > MAX_DIMENSION:
        raise TooLargeError(f"{work} passes the limit of {MAX_DIMENSION:,}. {memory.FEWER_SITES}")


@dataclass(frozen=True)
class Basis(Storable):
    """A sector's states, listed on first use, so that a file needs to hold only the sector."""

    sector: Sector

    def __len__(self) -> int:
        return self.sector.dimension

    @property
    def coding(self) -> Coding:
        return coding_of(self.sector.lattice)

    @cached_property
    def group(self) -> GroupTables:
        require_few_sites(self.sector.lattice)
        return GroupTables.of(symmetries_of(self.sector), self.coding)

    @property
    def states(self) -> np.ndarray:
        """The representatives: those with an even sum of levels, then the odd ones."""
        return self._listing.states

    @property
    def orbits(self) -> np.ndarray:
        """n_r, the size of each orbit."""
        return self._listing.orbit_sizes

    @property
    def parity_blocks(self) -> tuple[slice, slice]:
        """Where the even and the odd states lie."""
        return slice(0, self._listing.n_even), slice(self._listing.n_even, len(self))

    @cached_property
    def lookup(self) -> Lookup:
        return Lookup.of(self.states)

    @cached_property
    def _listing(self) -> Listing:
        require_listable(self.sector)
        constraint = constraint_of(self.sector)
        return representatives(constraint, symmetries_of(self.sector), self.group, len(self))

    def locate(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Indices and factors with ψ(s) = factor · c[index]. Both are 0 outside the sector."""
        indices, factors = np.empty(len(states), np.int32), np.empty(len(states), complex)
        states, lookup, group = np.ascontiguousarray(states), self.lookup, self.group

        def fill(span: range) -> None:
            part = slice(span.start, span.stop)
            scratch = group.scratch(), np.zeros_like(group.scratch())
            _locate(
                states[part], group, lookup, self.orbits, *scratch, indices[part], factors[part]
            )

        map_threads(fill, spans(0, len(states), 1 << 16), "Locating states")
        return indices, factors.real.copy() if group.is_real else factors

    def amplitudes(self, vector: np.ndarray, states: np.ndarray) -> np.ndarray:
        """ψ(s) for any states."""
        indices, factors = self.locate(states)
        return factors * vector[indices]

    def project(self, vector: np.ndarray, source: Basis) -> np.ndarray:
        """The coordinates here of a vector from another sector of the same lattice."""
        if source == self:
            return vector
        ours, theirs = symmetries_of(self.sector), dict(symmetries_of(source.sector))
        shared = [(g, phase) for g, phase in ours if g in theirs]
        if not len(self) or any(theirs[g] != phase for g, phase in shared):
            return np.zeros(len(self))
        # c_r is √n_r times the mean of χ(g) ψ(g·r), which is the same along a coset of `shared`.
        total = np.zeros(len(self), complex)
        seen: set[Permutation] = set()
        for (g, _), character in zip(ours, self.group.characters, strict=False):
            if g not in seen:
                seen.update(compose(h, g) for h, _ in shared)
                images = permuted(self.states, g, self.coding)
                total += character * source.amplitudes(vector, images)
        return real_if_exact(total * self.root_orbits() * (len(shared) / self.group.order))

    def root_orbits(self) -> np.ndarray:
        return np.sqrt(self.orbits, dtype=float)

    @cached_property
    def real_basis(self) -> sp.csr_array | None:
        """The real basis, whose vectors a mirror times conjugation leaves fixed, or else None.

        In this basis a real operator that the mirror keeps is a real matrix at every momentum.
        """
        if self.group.is_real or not len(self) or not (mirror := mirror_of(self.sector)):
            return None
        own = np.arange(len(self))
        partner, factors = self.locate(permuted(self.states, mirror, self.coding))
        phase = (factors * self.root_orbits()).conj()
        half = np.sqrt(0.5)
        order = [own < partner, own > partner]
        on_own = np.select(order, [half, -1j * half * phase], np.sqrt(phase))
        on_partner = np.select(order, [half * phase, 1j * half], 0)
        entries = np.r_[on_own, on_partner], (np.r_[own, partner], np.r_[own, own])
        return sp.csr_array(entries, shape=(len(self), len(self)))

    def from_real_basis(self, vectors: np.ndarray) -> np.ndarray:
        return vectors if self.real_basis is None else self.real_basis @ vectors

    def to_real_basis(self, vectors: np.ndarray) -> np.ndarray:
        return vectors if self.real_basis is None else (self.real_basis.T @ vectors.conj()).conj()


@kernel
def _locate(
    states: np.ndarray,
    group: GroupTables,
    lookup: Lookup,
    orbits: np.ndarray,
    images: np.ndarray,
    no_flip: np.ndarray,
    indices: np.ndarray,
    factors: np.ndarray,
) -> None:
    for i in range(len(states)):
        fill_images(states[i], group.tables, images)
        least = least_image(images, no_flip)
        index = find(least, lookup)
        indices[i], factors[i] = max(index, 0), 0
        if index >= 0:
            character = group.characters[element_to(least, images, no_flip)]
            factors[i] = character * (1 / np.sqrt(np.float64(orbits[index])))


def configurations_of(sector: Sector) -> list[str]:
    basis = Basis(exact_sector(sector, "A list of configurations"))
    needed = len(basis) * (BYTES_PER_STATE + _BYTES_PER_STRING + sector.lattice.n_sites)
    memory.require(needed, f"Listing {len(basis):,} configurations", "Use fewer sites.")
    return bits_of_masks(basis.states, sector.lattice)
