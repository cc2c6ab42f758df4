"""The product states that a search tries: one for each orbit of the Hamiltonian's symmetry."""

from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from rydscar.errors import InputError
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.enumeration import configurations
from rydscar.hilbert.group import byte_tables, images_of, permuted
from rydscar.lattices.automorphisms import automorphisms
from rydscar.lattices.chain import Chain
from rydscar.lattices.conserved import generated_sector
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.sector import Sector, symmetries_of
from rydscar.lattices.structure import neighbour_masks, space_group
from rydscar.lattices.symmetry import Permutation, compose
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import symmetry_test
from rydscar.runtime import memory


def symmetric_sector(hamiltonian: Operator, lattice: Lattice) -> Sector:
    """The sector with one state for each orbit of the permutations that commute with H."""
    permutations = [] if isinstance(lattice, Chain) else automorphisms(neighbour_masks(lattice))
    permutations = permutations or space_group(lattice).elements
    return _fixed_by(lattice, filter(symmetry_test([hamiltonian], lattice), permutations))


def unit_cells(lattice: Lattice, max_cell: int) -> list[Chain]:
    """The cells, as small rings, whose repetitions fit the chain; none if the whole is one."""
    if not isinstance(lattice, Chain):
        raise InputError(f"max_cell={max_cell} needs a chain, not {lattice}. Leave it out.")
    length, reach = lattice.length, lattice.blockade
    if max_cell >= length:
        return []
    fitting = (n for n in range(1, max_cell + 1) if lattice.boundary == "open" or length % n == 0)
    return [Chain(n, blockade=reach) for n in fitting]


def repeated(cells: list[Chain], symmetric: Sector) -> np.ndarray:
    """The representatives of the states that repeat a cell, the last copy perhaps cut short."""
    lattice, tiled = symmetric.lattice, []
    for cell in cells:
        patterns = configurations(neighbour_masks(cell), cell.dimension)
        shifts = np.arange(0, lattice.n_sites, cell.length, dtype=np.uint64)
        tiled.append(np.bitwise_or.reduce(patterns[:, None] << shifts, axis=1))
    states = np.concatenate(tiled) & np.uint64(2**lattice.n_sites - 1)
    for pair in np.array(lattice.blockaded_pairs, np.uint64):
        states = states[states >> pair[0] & states >> pair[1] & np.uint64(1) == 0]
    return _representatives(states, symmetric)


def by_stabiliser(states: np.ndarray, symmetric: Sector) -> list[tuple[Sector, np.ndarray]]:
    """The states, gathered by the smallest sector that holds each. The largest comes first."""
    fixes = (
        images_of(states, byte_tables([g for g, _ in symmetries_of(symmetric)])) == states[:, None]
    )
    _, firsts, labels = np.unique(
        np.packbits(fixes, axis=1), axis=0, return_index=True, return_inverse=True
    )
    families = []
    for label, first in enumerate(firsts):
        fixing = (symmetries_of(symmetric)[g][0] for g in np.flatnonzero(fixes[first]))
        families.append((_fixed_by(symmetric.lattice, fixing), states[labels.ravel() == label]))
    return sorted(families, key=lambda family: -family[0].dimension)


def every_orbit(symmetric: Sector) -> np.ndarray:
    return _representatives(Basis(symmetric).states, symmetric)


def _representatives(states: np.ndarray, symmetric: Sector) -> np.ndarray:
    """Of each orbit, the state whose excitations come earliest: `Z2` rather than `Z2'`."""
    needed = 24 * len(states) * len(symmetries_of(symmetric))
    memory.require(needed, f"Sorting {len(states):,} states into orbits", "Use fewer sites.")
    backwards = tuple(reversed(range(symmetric.lattice.n_sites)))
    tables = byte_tables([compose(backwards, g) for g, _ in symmetries_of(symmetric)])
    return permuted(np.unique(images_of(states, tables).max(axis=1)), backwards)


def _fixed_by(lattice: Lattice, permutations: Iterable[Permutation]) -> Sector:
    return generated_sector(lattice, ((g, Fraction(0)) for g in permutations))
