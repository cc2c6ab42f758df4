"""The symmetries that a sector leaves unresolved, and which keep its levels from repelling."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from rydscar.dynamics.periodic.spectrum import FloquetSpectrum
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.maps import sparse_map
from rydscar.lattices.conserved import leaves_symmetry_unused
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.sector import Sector
from rydscar.lattices.shared import Symmetries
from rydscar.linalg.arrays import DEGENERACY
from rydscar.linalg.hidden_blocks import has_hidden_blocks
from rydscar.operators.algebra import Operator, largest_coefficient, norm_limit, terms_of, total
from rydscar.operators.drives import parts
from rydscar.operators.kicks import exponent_of
from rydscar.operators.properties import is_diagonal
from rydscar.operators.reduction import reduced
from rydscar.operators.symmetries import kept_symmetries
from rydscar.spectra.spectrum import Spectrum

_CONNECTED_FRACTION = 0.95
# Two levels mix once the element between them nears their spacing. This fraction of it is too weak.
_TOO_WEAK_TO_MIX = 0.01


def unresolved_symmetry(
    spectrum: Spectrum | FloquetSpectrum, flips: Sequence[Operator] = ()
) -> str | None:
    """An unresolved symmetry, in words. One that is barely broken is as bad as an exact one.

    The caller itself resolves the `flips`, which come from `spin_flips`.
    """
    sector = spectrum.sector
    if isinstance(spectrum, FloquetSpectrum):
        return _exact_symmetry(_mixture(spectrum), sector, flips)
    hamiltonian = reduced(spectrum.hamiltonian, sector.lattice).operator
    if (cause := _exact_symmetry(hamiltonian, sector, flips)) or len(spectrum.energies) < 2:
        return cause
    # A term of size c has elements of about c/√D between levels, and terms add in quadrature.
    spacing = min(np.median(np.diff(spectrum.energies)), norm_limit(hamiltonian) / sector.dimension)
    n_terms = len(terms_of(hamiltonian)) or 1
    slack = _TOO_WEAK_TO_MIX * spacing * math.sqrt(sector.dimension / n_terms)
    evened = _evened(hamiltonian, slack)
    if evened != hamiltonian and (cause := _exact_symmetry(evened, sector, flips)):
        return f"{cause} H breaks the symmetry, but far too weakly to mix levels."
    return None


def _mixture(spectrum: FloquetSpectrum) -> Operator:
    """A sum of all that acts in a period, with weights that give it no symmetry of its own."""
    exponents = map(exponent_of, spectrum.stages)
    acting = {id(part): part for G, length in exponents if length for part in parts(G)}
    cores = [reduced(part, spectrum.sector.lattice).operator for part in acting.values()]
    weights = np.random.default_rng(0).uniform(1, 2, len(cores))
    return total(
        core * (weight / (largest_coefficient(core) or 1))
        for core, weight in zip(cores, weights, strict=True)
    )


def _evened(operator: Operator, slack: float) -> Operator:
    """The operator, with each run of coefficients within `slack` of the next set to its least."""
    terms = terms_of(operator)
    parts = np.array(list(terms.values()), complex).view(float)
    sizes = np.unique(np.r_[0, np.abs(parts)])
    firsts = sizes[np.diff(sizes, prepend=-np.inf) > slack]
    evened = np.sign(parts) * firsts[np.searchsorted(firsts, np.abs(parts), side="right") - 1]
    return Operator(zip(terms, evened.view(complex).tolist(), strict=True))


def _exact_symmetry(hamiltonian: Operator, sector: Sector, flips: Sequence[Operator]) -> str | None:
    symmetries = kept_symmetries([hamiltonian], sector.lattice, thorough=True)
    if leaves_symmetry_unused(sector, symmetries):
        return (
            f"The sector ({sector}) leaves a spatial symmetry of the Hamiltonian unresolved. "
            f"{_finer_sectors(sector, symmetries)} a term that breaks the symmetry."
        )
    matrix = sparse_map(hamiltonian, Basis(sector))
    couplings = abs(matrix.matrix) > DEGENERACY * largest_coefficient(hamiltonian)
    sizes = np.bincount(connected_components(couplings, directed=False)[1])
    n_parities = 1 + any(map(is_diagonal, flips))
    if np.sort(sizes)[-n_parities:].sum() < _CONNECTED_FRACTION * sector.dimension:
        return (
            f"The Hamiltonian splits the sector ({sector}) into {len(sizes):,} blocks, so it has "
            "an unresolved symmetry, such as a conserved number of excitations."
        )
    if (count := _uncoupled_parts(hamiltonian, sector.lattice)) > 1:
        return (
            f"The atoms fall into {count:,} groups that neither H nor the blockade couples, so the "
            "energy of each is an unresolved symmetry. Study one group alone."
        )
    if not flips and has_hidden_blocks(matrix):
        return (
            f"The sector ({sector}) leaves a symmetry of the Hamiltonian unresolved, such as a "
            "flip of all spins. Add a term that breaks it."
        )
    return None


def _finer_sectors(sector: Sector, symmetries: Symmetries) -> str:
    if symmetries.listed is not symmetries:
        return "The graph has too many for any sector to resolve, so add"
    is_unnamed = symmetries.has_momenta and None in (sector.momentum, sector.inversion)
    named = "Give it a momentum and an inversion parity, take" if is_unnamed else "Take"
    return f"{named} lattice.symmetric_sector(H) (--sector symmetric), or add"


def _uncoupled_parts(hamiltonian: Operator, lattice: Lattice) -> int:
    graph = sp.lil_array((lattice.n_sites, lattice.n_sites))
    supports = ([site for site, _ in word] for word in terms_of(hamiltonian))
    for sites in (*supports, *lattice.blockaded_pairs):
        for pair in pairwise(sites):
            graph[pair] = 1
    return connected_components(graph, directed=False)[0]
