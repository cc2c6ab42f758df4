"""States that hold amplitudes, whether as a vector or as a matrix product."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from rydscar.errors import InputError
from rydscar.hilbert.basis import Basis, max_sites
from rydscar.lattices.any_state import AnyState, Ket, refusal, require_normalisable
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState, checked_bits
from rydscar.lattices.structure import coding_of, require_finite
from rydscar.runtime import memory
from rydscar.runtime.arguments import instance


class WaveFunction(Ket):
    """A state of the atoms: a `State` or a `MatrixProductState`.

    It is what a quench ends in, and another can start from. Measurements and solvers use the
    normalised state; only amplitudes and inner products carry the norm.
    """

    _driven_until: float | None

    def amplitude(self, bits: str | AnyState) -> complex:
        """⟨bits|ψ⟩, for bits or a name such as "Z2". It is 0 if the bits break the blockade."""
        require_finite(self.lattice, "An amplitude")
        if isinstance(bits, AnyState):
            require_on(self.lattice, bits)
            bits = instance(bits, ProductState, "bits", "'1010' or chain.state('Z2')").bits
        mask = coding_of(self.lattice).mask(checked_bits(self.lattice, bits))
        kind = np.uint64 if self.lattice.n_sites <= max_sites(self.lattice) else object
        return self.norm * complex(self._amplitudes(np.array([mask], kind))[0])

    def to_dense(self) -> np.ndarray:
        """All (2s + 1)^L amplitudes in `numpy.kron` order: site 0 first, the ground state as 0."""
        require_finite(self.lattice, "A dense vector")
        size = (coding_of(self.lattice).width + 1) ** self.lattice.n_sites
        needed = 16 * size + 80 * self.lattice.dimension
        memory.require(needed, "A dense vector", "Use amplitude, expectation or sample instead.")
        masks, amplitudes = expanded(self)
        dense = np.zeros(size, complex)
        dense[dense_indices(masks, self.lattice)] = self.norm * amplitudes
        return dense

    @abstractmethod
    def _amplitudes(self, masks: np.ndarray) -> np.ndarray:
        """The amplitudes of some configurations in the normalised state."""


def driven_until(state: WaveFunction | ProductState) -> float | None:
    """The time at which the state ended a quench with drives, if it did."""
    return state._driven_until if isinstance(state, WaveFunction) else None


def expanded(state: WaveFunction) -> tuple[np.ndarray, np.ndarray]:
    """Every blockaded configuration as a mask, and its amplitude."""
    masks = Basis(state.lattice.sector()).states
    return masks, state._amplitudes(masks)


def dense_indices(masks: np.ndarray, lattice: Lattice) -> np.ndarray:
    coding, indices = coding_of(lattice), np.zeros(len(masks), np.int64)
    for site in range(lattice.n_sites):
        indices = (coding.width + 1) * indices + coding.levels(masks, site)
    return indices


def checked_any_state(state: object) -> WaveFunction | ProductState:
    """A state that a run can start from."""
    if not isinstance(state, ProductState | WaveFunction):
        if isinstance(state, AnyState):
            raise refusal(state, "wave function")
        raise InputError(
            f"state must be something like chain.state('Z2') or spectrum.state(0), not {state!r}."
        )
    require_normalisable(state)
    return state


def require_on(lattice: Lattice, state: AnyState) -> None:
    if (own := checked_any_state(state).lattice) != lattice:
        raise InputError(f"The state lies on {own}, not on {lattice}. Build it there.")
