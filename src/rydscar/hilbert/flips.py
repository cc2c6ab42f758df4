"""Flips of all spins, of any size, as matrices. No `Sector` holds these symmetries."""

import numpy as np
import scipy.sparse as sp

from rydscar.hilbert.basis import Basis
from rydscar.hilbert.maps import ellpack_map
from rydscar.lattices.structure import n_steps
from rydscar.operators.algebra import Operator
from rydscar.operators.symmetries import commuting_flips

_ROUNDING = 1e-12


def kept_flips(hamiltonian: Operator, basis: Basis) -> list[sp.csr_array]:
    """`commuting_flips` as matrices in a sector, each tested on a random vector."""
    matrix = ellpack_map(hamiltonian, basis)
    probe = np.random.default_rng(0).normal(size=len(basis))
    image, limit = matrix.matvec(probe), _ROUNDING * matrix.norm_limit * np.linalg.norm(probe)
    return commuting_flips(
        basis.sector.lattice,
        lambda letter: _flip(letter, basis),
        lambda flip: bool(np.linalg.norm(matrix.matvec(flip @ probe) - flip @ image) <= limit),
    )


def _flip(letter: str, basis: Basis) -> sp.csr_array:
    if letter == "Z":
        is_even = np.arange(len(basis)) < basis.parity_blocks[0].stop
        return sp.diags_array(np.where(is_even, 1.0, -1.0), format="csr")
    if letter == "X":
        return _reversal(basis)
    return (1j if n_steps(basis.sector.lattice) % 2 else 1) * (_reversal(basis) @ _flip("Z", basis))


def _reversal(basis: Basis) -> sp.csr_array:
    """Every level m becomes 2s − m."""
    coding, images = basis.coding, np.zeros_like(basis.states)
    for site in range(basis.sector.lattice.n_sites):
        fields = np.array([coding.bits(site, m) for m in range(coding.width + 1)], np.uint64)
        images |= fields[coding.width - coding.levels(basis.states, site)]
    indices, factors = basis.locate(images)
    entries = factors * basis.root_orbits(), (np.arange(len(basis)), indices)
    return sp.csr_array(entries, shape=(len(basis), len(basis)))
