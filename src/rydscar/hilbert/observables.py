"""Expectation values in a sector, of operators that need not conserve it."""

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from rydscar.hilbert.basis import Basis
from rydscar.hilbert.maps import entries_per_row
from rydscar.hilbert.matrix import diagonal_of, orbit_matrix
from rydscar.hilbert.terms import Terms
from rydscar.lattices.coding import TWO_LEVELS, Coding
from rydscar.lattices.sector import Sector, has_phases, symmetries_of
from rydscar.lattices.symmetry import mask_of
from rydscar.linalg.arrays import squared
from rydscar.operators.algebra import Operator, terms_of
from rydscar.operators.letters import flipped_sites
from rydscar.operators.properties import (
    averaged,
    checked_operator,
    conjugated,
    is_diagonal,
    is_hermitian,
)
from rydscar.runtime.cost import Cost
from rydscar.runtime.kernels import compiled, popcount
from rydscar.runtime.threads import spans

_STATES_AT_ONCE = 1 << 13
_POINTER = 8  # Bytes.


class Observable:
    """An operator made ready for many vectors. Its values are real if it is Hermitian."""

    def __init__(self, operator: Operator, basis: Basis) -> None:
        lattice = basis.sector.lattice
        operator = averaged(checked_operator(operator, lattice), basis.sector)
        self.is_hermitian = is_hermitian(operator, lattice)
        self.is_diagonal = is_diagonal(operator)
        if self.is_diagonal:
            self.matrix = diagonal_of(Terms.of(operator, basis.sector, basis.group), basis.states)
        else:
            self.matrix = self._matrix(operator, basis)

    def values(self, vectors: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """⟨O⟩ in a vector of coordinates, or in each column. `weights` is |vectors|², if known."""
        if self.is_diagonal:
            values = self.matrix @ (squared(vectors) if weights is None else weights)
        else:
            values = self._mean(vectors)
        return values.real if self.is_hermitian else values + 0j

    def sparse(self) -> sp.csr_array:
        return sp.diags_array(self.matrix, format="csr") if self.is_diagonal else self.matrix

    def _matrix(self, operator: Operator, basis: Basis) -> sp.csr_array:
        return orbit_matrix(operator, basis)

    def _mean(self, vectors: np.ndarray) -> np.ndarray:
        return np.einsum("i...,i...", vectors.conj(), self.matrix @ vectors)


def observables_cost(operators: Iterable[Operator], sector: Sector, fraction: float = 1) -> Cost:
    """The cost of an `Observable` for each operator, with a fraction of the rows of any matrix."""
    per_state = 0.0
    for operator in (averaged(each, sector) for each in operators):
        is_real = not has_phases(sector) and terms_of(operator) == terms_of(conjugated(operator))
        size, has_diagonal = 8 if is_real else 16, not all(map(flipped_sites, terms_of(operator)))
        entries = entries_per_row(operator, sector.lattice) + has_diagonal
        per_state += size if is_diagonal(operator) else fraction * (_POINTER + (size + 4) * entries)
    way_out = "Measure fewer operators in one run, or their sum as one."
    return Cost("measuring", per_state * sector.dimension, 0, way_out=way_out)


class Densities:
    """⟨Q_j⟩ on every site. It is the same on all the sites that the sector's group exchanges."""

    def __init__(self, basis: Basis) -> None:
        images = zip(*(g for g, _ in symmetries_of(basis.sector)), strict=True)
        classes = [basis.coding.spread(mask_of(set(sites))) for sites in images]
        self.masks, self.class_of, self.sizes = np.unique(
            np.array(classes, np.uint64), return_inverse=True, return_counts=True
        )
        self.states = basis.states

    def values(self, probabilities: np.ndarray) -> np.ndarray:
        return (occupations(self.states, probabilities, self.masks) / self.sizes)[self.class_of]


def excited_in(states: np.ndarray, n_sites: int, coding: Coding = TWO_LEVELS) -> np.ndarray:
    """Whether each site is excited, as states × sites."""
    return states[:, None] & coding.excited_bits(n_sites) != 0


def pair_densities(basis: Basis, probabilities: np.ndarray) -> np.ndarray:
    """⟨Q_i Q_j⟩, as sites × sites."""
    n_sites = basis.sector.lattice.n_sites
    pairs = np.zeros((n_sites, n_sites))
    for span in spans(0, len(basis), _STATES_AT_ONCE):
        own = slice(span.start, span.stop)
        excited = 1.0 * excited_in(basis.states[own], n_sites, basis.coding)
        pairs += (excited.T * probabilities[own]) @ excited
    return np.mean([pairs[np.ix_(g, g)] for g, _ in symmetries_of(basis.sector)], axis=0)


def occupations(states: np.ndarray, probabilities: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """The mean number of excitations on each of some sets of sites."""
    return np.array([_mean_count(states, mask, probabilities) for mask in masks])


@compiled(fastmath={"reassoc"})
def _mean_count(states: np.ndarray, mask: np.uint64, probabilities: np.ndarray) -> float:
    total = 0.0
    for i in range(len(states)):
        total += popcount(states[i] & mask) * probabilities[i]
    return total
