"""The forward-scattering basis of Turner et al., Phys. Rev. B 98, 155134 (2018), as vectors.

Rung j lives on layer j, the configurations j flips from the start. Layers do not overlap, so one
vector holds all the rungs, and one product with a part of H acts on them all.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rydscar.hilbert.basis import BYTES_PER_STATE, MAX_BITS, Basis, require_few_sites
from rydscar.hilbert.matrix import orbit_matrix
from rydscar.lattices.conserved import stabiliser_sector
from rydscar.lattices.product_state import ProductState, mask_of_state
from rydscar.lattices.structure import n_steps
from rydscar.linalg.arrays import real_if_exact
from rydscar.operators.algebra import Operator, largest_coefficient
from rydscar.operators.properties import split_by_distance
from rydscar.operators.symmetries import kept_symmetries
from rydscar.runtime import memory, progress
from rydscar.runtime.kernels import kernel, popcount
from rydscar.runtime.threads import spans

_ROWS_AT_ONCE = 1 << 18
# Below this fraction of the largest forward term, a β is what rounding leaves of a cancellation.
_CLOSED = 1e-12


@dataclass(frozen=True)
class Rungs:
    """v_0 … v_n, in the sector of every symmetry that keeps both H and v_0.

    Attributes:
        distances: The layer of each basis state.
        vector: The sum of all rungs.
        betas: β_1 … β_n.
        errors: ‖δv_2‖ … ‖δv_n‖.
    """

    start: ProductState
    basis: Basis
    distances: np.ndarray
    vector: np.ndarray
    betas: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, hamiltonian: Operator, start: ProductState) -> Self:
        basis = _basis_for(hamiltonian, start)
        distances = distances_from(start, basis.states)
        forward = split_by_distance(hamiltonian, start.bits).get(1, Operator())
        matrix = orbit_matrix(forward, basis)
        vector = (distances == 0).astype(matrix.dtype)
        betas = []
        for distance in progress.track(range(1, n_steps(start.lattice) + 1), "Climbing the ladder"):
            layer = np.flatnonzero(distances == distance)
            raised = matrix[layer] @ vector
            if (beta := float(np.linalg.norm(raised))) <= _CLOSED * largest_coefficient(forward):
                break
            vector[layer] = raised / beta
            betas.append(beta)
        # Layer j − 2 of this is δw_j = H₋ v_{j−1} − β_{j−1} v_{j−2}.
        misses = (matrix.T @ vector.conj()).conj() - _spread(np.array(betas), distances) * vector
        squares = np.bincount(distances, np.abs(misses) ** 2)
        errors = np.sqrt(squares[: len(betas[1:])]) / betas[1:]
        return cls(start, basis, distances, vector, np.array(betas), errors)

    def __len__(self) -> int:
        return len(self.betas) + 1

    def combined(self, coefficients: np.ndarray) -> np.ndarray:
        """Σ_j c_j v_j."""
        return _spread(coefficients, self.distances) * self.vector

    def components(self, vector: np.ndarray) -> np.ndarray:
        """⟨v_j|ψ⟩ for j = 0 … n."""
        products = self.vector.conj() * vector
        sums = np.bincount(self.distances, products.real)
        if np.iscomplexobj(products):
            sums = real_if_exact(sums + 1j * np.bincount(self.distances, products.imag))
        return sums[: len(self)]

    def band(self, part: Operator, distance: int) -> np.ndarray:
        """⟨v_{j+d}|H_d|v_j⟩, for the part of H that moves d ≥ 0 layers outwards."""
        blocks = spans(0, len(self.basis), _ROWS_AT_ONCE)
        moved = [orbit_matrix(part, self.basis, rows) @ self.vector for rows in blocks]
        return self.components(np.concatenate(moved))[distance:]


def distances_from(start: ProductState, states: np.ndarray) -> np.ndarray:
    distances = np.empty(len(states), np.uint8)
    _count_flips(states, np.uint64(mask_of_state(start)), distances)
    return distances


def _basis_for(hamiltonian: Operator, start: ProductState) -> Basis:
    require_few_sites(start.lattice)
    sector = stabiliser_sector(start, kept_symmetries([hamiltonian], start.lattice))
    # A few vectors, and H₊, which can flip about a third of the sites at 12 bytes each.
    per_state = BYTES_PER_STATE + 64 + 4 * n_steps(start.lattice)
    work = f"Forward scattering among the {sector.dimension:,} states of {sector}"
    memory.require(per_state * sector.dimension, work, memory.FEWER_SITES)
    return Basis(sector)


def _spread(by_layer: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """One value for each basis state: that of its layer, or 0 past the last one given."""
    return np.append(by_layer, np.zeros(MAX_BITS + 1))[distances]


@kernel
def _count_flips(states: np.ndarray, start: np.uint64, distances: np.ndarray) -> None:
    for i in range(len(states)):
        distances[i] = popcount(states[i] ^ start)
