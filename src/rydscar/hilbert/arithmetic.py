"""Sums of vectors, and operators on them, each in the smallest sector that is sure to hold it."""

import cmath
import math
from fractions import Fraction

import numpy as np

from rydscar.hilbert.basis import Basis
from rydscar.hilbert.matrix import orbit_matrix
from rydscar.lattices.conserved import generated_sector
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.sector import symmetries_of
from rydscar.lattices.symmetry import Permutation, Symmetry
from rydscar.operators.algebra import Operator, terms_of
from rydscar.operators.properties import are_equal, moved
from rydscar.runtime import memory
from rydscar.runtime.threads import spans

_ROWS_AT_ONCE = 1 << 19
_BYTES_PER_STATE = 120


def common_basis(first: Basis, second: Basis) -> Basis:
    """The basis for a sum of two vectors, with the symmetries that they share."""
    theirs = set(symmetries_of(second.sector))
    return _basis_with([s for s in symmetries_of(first.sector) if s in theirs], first, second)


def applied(operator: Operator, source: Basis, vector: np.ndarray) -> tuple[Basis, np.ndarray]:
    """O·vector. A symmetry is kept if it changes the operator by no more than a phase."""
    lattice, symmetries = source.sector.lattice, symmetries_of(source.sector)
    gains = ((g, t, _phase_of(operator, g, lattice, len(symmetries))) for g, t in symmetries)
    basis = _basis_with([(g, (t + gain) % 1) for g, t, gain in gains if gain is not None], source)
    if not len(basis):
        return source, np.zeros(len(source))
    pieces = spans(0, len(basis), _ROWS_AT_ONCE)
    parts = [orbit_matrix(operator, basis, rows, source=source) @ vector for rows in pieces]
    return basis, np.concatenate(parts)


def _phase_of(operator: Operator, g: Permutation, lattice: Lattice, order: int) -> Fraction | None:
    """t, if g O g⁻¹ = exp(2πit) O. A phase is found only where the words agree."""
    terms, image = terms_of(operator), moved(operator, g)
    word = max(terms, key=lambda word: abs(terms[word]), default=())
    ratio = terms_of(image).get(word, 0) / terms.get(word, 1)
    phase = Fraction(round(order * cmath.phase(ratio) / math.tau), order)
    return phase if are_equal(image, cmath.exp(1j * math.tau * phase) * operator, lattice) else None


def _basis_with(symmetries: list[Symmetry], *known: Basis) -> Basis:
    """The basis with these symmetries: a known one, which is listed already, if that will do."""
    for basis in known:
        if set(symmetries_of(basis.sector)) == set(symmetries):
            return basis
    sector = generated_sector(known[0].sector, symmetries)
    work = f"A vector of the {sector.dimension:,} states of {sector}"
    memory.require(_BYTES_PER_STATE * sector.dimension, work, "Use fewer sites.")
    return Basis(sector)
