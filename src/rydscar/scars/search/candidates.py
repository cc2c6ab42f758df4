"""The product states that a search tries: one for each orbit of the Hamiltonian's symmetry."""

from fractions import Fraction

import numpy as np

from rydscar.errors import InputError
from rydscar.hilbert.enumeration import configurations
from rydscar.hilbert.group import byte_tables, images_of, permuted
from rydscar.lattices.chain import Chain
from rydscar.lattices.conserved import generated_sector, symmetric_sector
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.sector import Sector, symmetries_of
from rydscar.lattices.structure import coding_of, constraint_of, n_steps
from rydscar.lattices.symmetry import compose
from rydscar.operators.algebra import Operator
from rydscar.operators.symmetries import kept_symmetries
from rydscar.runtime import memory


def sector_of_orbits(hamiltonian: Operator, lattice: Lattice) -> Sector:
    """The sector with one state for each orbit of the permutations that commute with H."""
    symmetries = kept_symmetries([hamiltonian], lattice, thorough=not isinstance(lattice, Chain))
    return symmetric_sector(symmetries)


def unit_cells(lattice: Lattice, max_cell: int) -> list[Chain]:
    """The cells, as small rings, whose repetitions fit the chain; none if the whole is one."""
    if not isinstance(lattice, Chain):
        raise InputError(f"max_cell={max_cell} needs a chain, not {lattice}. Leave it out.")
    length, reach = lattice.length, lattice.blockade
    if max_cell >= length:
        return []
    fitting = (n for n in range(1, max_cell + 1) if lattice.boundary == "open" or length % n == 0)
    return [Chain(n, blockade=reach, spin=lattice.spin) for n in fitting]


def repeated(cells: list[Chain], lattice: Lattice) -> np.ndarray:
    """The states that repeat a cell, the last copy perhaps cut short."""
    coding, tiled = coding_of(lattice), []
    for cell in cells:
        shifts = np.arange(0, n_steps(lattice), n_steps(cell), dtype=np.uint64)
        copies = configurations(constraint_of(cell))[:, None] << shifts
        tiled.append(np.bitwise_or.reduce(copies, axis=1))
    states = np.concatenate(tiled) & np.uint64(2 ** n_steps(lattice) - 1)
    for first, second in lattice.blockaded_pairs:
        states = states[~(coding.has_level(states, first) & coding.has_level(states, second))]
    return states


def by_stabiliser(states: np.ndarray, symmetric: Sector) -> list[tuple[Sector, np.ndarray]]:
    """A state of each orbit, gathered by the smallest sector that holds it, the largest first."""
    states = _representatives(states, symmetric)
    group = [g for g, _ in symmetries_of(symmetric)]
    fixes = images_of(states, byte_tables(group, coding_of(symmetric.lattice))) == states[:, None]
    _, firsts, labels = np.unique(
        np.packbits(fixes, axis=1), axis=0, return_index=True, return_inverse=True
    )
    families = []
    for label, first in enumerate(firsts):
        fixing = ((group[g], Fraction(0)) for g in np.flatnonzero(fixes[first]))
        sector = generated_sector(symmetric.lattice, fixing)
        families.append((sector, states[labels.ravel() == label]))
    return sorted(families, key=lambda family: -family[0].dimension)


def _representatives(states: np.ndarray, symmetric: Sector) -> np.ndarray:
    """The state of each orbit whose excitations come earliest: `Z2` rather than `Z2'`."""
    needed = 24 * len(states) * len(symmetries_of(symmetric))
    memory.require(needed, f"Sorting {len(states):,} states into orbits", "Use fewer sites.")
    backwards = tuple(reversed(range(symmetric.lattice.n_sites)))
    coding = coding_of(symmetric.lattice)
    tables = byte_tables([compose(backwards, g) for g, _ in symmetries_of(symmetric)], coding)
    return permuted(np.unique(images_of(states, tables).max(axis=1)), backwards, coding)
