"""Products of any one-site states, projected on the blockade."""

from typing import Any

import numpy as np

from rydscar.errors import InputError
from rydscar.hilbert.basis import Basis, require_exact
from rydscar.lattices.conserved import symmetric_sector
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.shared import symmetries_for
from rydscar.lattices.structure import coding_of, periods_of
from rydscar.linalg.arrays import real_if_exact
from rydscar.runtime import memory

_BYTES_PER_STATE = 64


def projected_product(lattice: Lattice, vectors: Any) -> tuple[Basis, np.ndarray]:
    """The normalised coordinates, in the sector of the symmetries that keep the pattern."""
    require_exact(lattice, "State.product")
    on_sites = _on_sites(lattice, vectors)
    keeps = symmetries_for(lattice, lambda g: np.array_equal(on_sites[list(g)], on_sites))
    basis = Basis(symmetric_sector(keeps))
    states = basis.states
    memory.require(_BYTES_PER_STATE * len(basis), f"A state on {basis.sector}", "Use fewer sites.")
    vector = basis.root_orbits().astype(on_sites.dtype)
    for site, amplitudes in enumerate(on_sites):
        vector *= amplitudes[basis.coding.levels(states, site)]
        if not (largest := np.abs(vector).max()):
            raise InputError(
                f"The blockade of {lattice} leaves nothing of this product: it excites two "
                "neighbours for certain. Give one of them some amplitude in its lowest level."
            )
        vector /= largest
    return basis, vector / np.linalg.norm(vector)


def _on_sites(lattice: Lattice, vectors: Any) -> np.ndarray:
    """A row of amplitudes for each site."""
    n_levels = coding_of(lattice).width + 1
    try:
        cell = np.atleast_2d(np.array(vectors, complex))
    except (TypeError, ValueError):
        cell = np.empty((0, 0))
    if cell.shape[1:] != (n_levels,) or not np.isfinite(cell).all() or not cell.any(axis=1).all():
        raise InputError(
            f"vectors must give {n_levels} finite amplitudes, not all zero, for each site of a "
            f"cell, lowest level first, as in {[[1] * n_levels, [1] + [0] * (n_levels - 1)]}."
        )
    if not 0 < len(cell) <= lattice.n_sites or (
        lattice.n_sites % len(cell) and len(periods_of(lattice))
    ):
        raise InputError(
            f"A cell of {len(cell)} vectors does not fit {lattice}. Give a number of them that "
            f"divides {lattice.n_sites}."
        )
    return np.resize(real_if_exact(cell), (lattice.n_sites, n_levels))
