"""What every state can do, whether it is held as a vector or as a matrix product."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from rydscar.errors import InputError
from rydscar.hilbert.basis import MAX_SITES, Basis
from rydscar.hilbert.group import permuted
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState, bits_to_mask
from rydscar.lattices.structure import Sites, checked_bits, require_finite
from rydscar.operators.algebra import Operator
from rydscar.runtime import memory
from rydscar.runtime.arguments import whole_number

_BYTES_PER_SHOT = 200


class WaveFunction(ABC):
    """A normalised state of the atoms: a `State` or a `MatrixProductState`.

    It is what a quench ends in, and another can start from.
    """

    if TYPE_CHECKING:  # Each kind holds it in its own way.

        @property
        def lattice(self) -> Lattice: ...

    @property
    @abstractmethod
    def densities(self) -> np.ndarray:
        """⟨Q_j⟩ on each site."""

    @abstractmethod
    def expectation(self, operator: Operator) -> float | complex:
        """⟨ψ|O|ψ⟩, a float if the operator is Hermitian."""

    @abstractmethod
    def entropy(self, sites: Sites | None = None) -> float:
        """S = −Tr ρ ln ρ of some sites; by default, of the first half."""

    @abstractmethod
    def overlap(self, other: WaveFunction | ProductState) -> float:
        """|⟨other|ψ⟩|²."""

    def amplitude(self, bits: str | ProductState) -> complex:
        """⟨bits|ψ⟩, for bits or a name such as "Z2". It is 0 if the bits break the blockade."""
        require_finite(self.lattice, "An amplitude")
        if isinstance(bits, ProductState):
            require_on(self.lattice, bits)
            bits = bits.bits
        mask = bits_to_mask(checked_bits(self.lattice, bits))
        kind = np.uint64 if self.lattice.n_sites <= MAX_SITES else object
        return complex(self._amplitudes(np.array([mask], kind))[0])

    def to_dense(self) -> np.ndarray:
        """All 2^L amplitudes in `numpy.kron` order: site 0 first, and the ground state as 0."""
        require_finite(self.lattice, "A dense vector")
        size = 2**self.lattice.n_sites
        needed = 16 * size + 80 * self.lattice.dimension
        memory.require(needed, "A dense vector", "Use amplitude, expectation or sample instead.")
        masks, amplitudes = expanded(self)
        dense = np.zeros(size, complex)
        dense[dense_places(masks, self.lattice)] = amplitudes
        return dense

    def sample(self, shots: int, seed: int | None = None) -> list[str]:
        """Bit strings drawn with probability |⟨bits|ψ⟩|². The same seed gives the same ones."""
        shots = whole_number(shots, "shots", 1)
        needed = shots * (_BYTES_PER_SHOT + 2 * self.lattice.n_sites)
        memory.require(needed, f"Drawing {shots:,} samples", "Ask for fewer shots.")
        random = np.random.default_rng(seed if seed is None else whole_number(seed, "seed", 0))
        return self._draw(shots, random)

    @abstractmethod
    def _amplitudes(self, masks: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _draw(self, shots: int, random: np.random.Generator) -> list[str]: ...


def expanded(state: WaveFunction) -> tuple[np.ndarray, np.ndarray]:
    """Every blockaded configuration as a mask, and its amplitude."""
    masks = Basis(state.lattice.sector()).states
    return masks, state._amplitudes(masks)


def dense_places(masks: np.ndarray, lattice: Lattice) -> np.ndarray:
    return permuted(masks, tuple(reversed(range(lattice.n_sites))))


def checked_any_state(state: object) -> WaveFunction | ProductState:
    if not isinstance(state, ProductState | WaveFunction):
        raise InputError(
            f"state must be something like chain.state('Z2') or spectrum.state(0), not {state!r}."
        )
    return state


def require_on(lattice: Lattice, state: WaveFunction | ProductState) -> None:
    if checked_any_state(state).lattice != lattice:
        raise InputError(f"The state lies on {state.lattice}, not on {lattice}. Build it there.")
