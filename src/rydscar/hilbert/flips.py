"""Flips of all spins, of any size, as matrices. No `Sector` holds these symmetries."""

import numpy as np
import scipy.sparse as sp

from rydscar.hilbert.basis import Basis
from rydscar.hilbert.maps import ellpack_map
from rydscar.lattices.structure import n_steps
from rydscar.operators.algebra import Operator

_ROUNDING = 1e-12


def kept_flips(hamiltonian: Operator, basis: Basis) -> list[sp.csr_array]:
    """Those of ΠZ, ΠX and ΠY that commute with H in a sector, and with each other."""
    size, is_odd = len(basis), n_steps(basis.sector.lattice) % 2
    parity = sp.diags_array(
        np.where(np.arange(size) < basis.parity_blocks[0].stop, 1.0, -1.0), format="csr"
    )
    flips = [parity]
    if not basis.sector.lattice.blockaded_pairs:
        reversal = _reversal(basis)
        flips += [reversal, (1j if is_odd else 1) * (reversal @ parity)]
    matrix, probe = ellpack_map(hamiltonian, basis), np.random.default_rng(0).normal(size=size)
    image, limit = matrix.matvec(probe), _ROUNDING * matrix.norm_limit * np.linalg.norm(probe)
    kept = [f for f in flips if np.linalg.norm(matrix.matvec(f @ probe) - f @ image) <= limit]
    # The third is the product of two, and two anticommute if the total spin is half an odd number.
    return kept[: 2 - is_odd]


def _reversal(basis: Basis) -> sp.csr_array:
    """Every level m becomes 2s − m."""
    coding, images = basis.coding, np.zeros_like(basis.states)
    for site in range(basis.sector.lattice.n_sites):
        fields = np.array([coding.bits(site, m) for m in range(coding.width + 1)], np.uint64)
        levels = sum(coding.has_level(basis.states, site, m + 1) for m in range(coding.width))
        images |= fields[coding.width - levels]
    places, factors = basis.locate(images)
    entries = factors * basis.root_orbits(), (np.arange(len(basis)), places)
    return sp.csr_array(entries, shape=(len(basis), len(basis)))
