"""What every state can do, whether it is held as a vector or as a matrix product."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from rydscar.errors import InputError
from rydscar.hilbert.basis import Basis, max_sites
from rydscar.lattices.ket import Ket
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.structure import Sites, checked_bits, checked_sites, coding_of, require_finite
from rydscar.operators.algebra import Operator
from rydscar.runtime import memory
from rydscar.runtime.arguments import whole_number

if TYPE_CHECKING:
    from rydscar.hilbert.state import State

NOT_A_VECTOR = (
    "This needs a product state or a State, not a matrix product state. On a short chain, "
    "convert it: rs.State.from_dense(chain, state.to_dense())."
)
_BYTES_PER_SHOT = 200


class WaveFunction(Ket):
    """A state of the atoms: a `State` or a `MatrixProductState`.

    It is what a quench ends in, and another can start from. Measurements and solvers use the
    normalised state; only amplitudes and inner products carry the norm.
    """

    if TYPE_CHECKING:  # Each kind holds it in its own way.

        @property
        def lattice(self) -> Lattice: ...

        @property
        def _driven_until(self) -> float | None: ...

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

    def mutual_information(self, a: Sites, b: Sites) -> float:
        """S(a) + S(b) − S(a ∪ b), for two sets of sites that share none.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> cat = ring.state("Z2") + ring.state("Z2'")
            >>> print(f"{cat.mutual_information([0], [3]):.4f}")  # ln 2
            0.6931
        """
        a, b = checked_sites(self.lattice, a, "a"), checked_sites(self.lattice, b, "b")
        if shared := set(a) & set(b):
            raise InputError(f"a and b both hold site {min(shared)}. Give sets that share no site.")
        return max(self.entropy(a) + self.entropy(b) - self.entropy(a + b), 0.0)

    def amplitude(self, bits: str | ProductState) -> complex:
        """⟨bits|ψ⟩, for bits or a name such as "Z2". It is 0 if the bits break the blockade.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> cat = ring.state("Z2") + ring.state("Z2'")
            >>> print(f"{abs(cat.normalized().amplitude('Z2')):.4f}")
            0.7071
        """
        require_finite(self.lattice, "An amplitude")
        if isinstance(bits, ProductState):
            require_on(self.lattice, bits)
            bits = bits.bits
        mask = coding_of(self.lattice).mask(checked_bits(self.lattice, bits))
        kind = np.uint64 if self.lattice.n_sites <= max_sites(self.lattice) else object
        return self.norm * complex(self._amplitudes(np.array([mask], kind))[0])

    def to_dense(self) -> np.ndarray:
        """All (2s + 1)^L amplitudes in `numpy.kron` order: site 0 first, the ground state as 0.

        Examples:
            >>> import rydscar as rs
            >>> print(rs.Chain(2, "open").state("10").normalized().to_dense().real)
            [0. 0. 1. 0.]
        """
        require_finite(self.lattice, "A dense vector")
        size = (coding_of(self.lattice).width + 1) ** self.lattice.n_sites
        needed = 16 * size + 80 * self.lattice.dimension
        memory.require(needed, "A dense vector", "Use amplitude, expectation or sample instead.")
        masks, amplitudes = expanded(self)
        dense = np.zeros(size, complex)
        dense[dense_places(masks, self.lattice)] = self.norm * amplitudes
        return dense

    def sample(self, shots: int, seed: int | None = None) -> list[str]:
        """Bit strings drawn with probability |⟨bits|ψ⟩|². The same seed gives the same ones.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> cat = ring.state("Z2") + ring.state("Z2'")
            >>> sorted(set(cat.sample(100, seed=0)))
            ['010101', '101010']
        """
        shots = whole_number(shots, "shots", 1)
        checked_any_state(self)
        needed = shots * (_BYTES_PER_SHOT + 2 * self.lattice.n_sites)
        memory.require(needed, f"Drawing {shots:,} samples", "Ask for fewer shots.")
        random = np.random.default_rng(seed if seed is None else whole_number(seed, "seed", 0))
        return self._draw(shots, random)

    def __rmul__(self, factor: Any) -> State:
        raise InputError(NOT_A_VECTOR)

    @abstractmethod
    def _amplitudes(self, masks: np.ndarray) -> np.ndarray:
        """Those of the normalised state."""

    @abstractmethod
    def _draw(self, shots: int, random: np.random.Generator) -> list[str]: ...


def driven_until(state: WaveFunction | ProductState) -> float | None:
    """The time at which it ended a quench with drives, if it did."""
    return state._driven_until if isinstance(state, WaveFunction) else None


def expanded(state: WaveFunction) -> tuple[np.ndarray, np.ndarray]:
    """Every blockaded configuration as a mask, and its amplitude."""
    masks = Basis(state.lattice.sector()).states
    return masks, state._amplitudes(masks)


def dense_places(masks: np.ndarray, lattice: Lattice) -> np.ndarray:
    coding, places = coding_of(lattice), np.zeros(len(masks), np.int64)
    for site in range(lattice.n_sites):
        places *= coding.width + 1
        for level in range(1, coding.width + 1):
            places += coding.has_level(masks, site, level)
    return places


def checked_any_state(state: object) -> WaveFunction | ProductState:
    if not isinstance(state, ProductState | WaveFunction):
        raise InputError(
            f"state must be something like chain.state('Z2') or spectrum.state(0), not {state!r}."
        )
    if not state.norm:
        raise InputError(
            "This state is the zero vector, which cannot be normalised, measured or evolved: an "
            "operator annihilated it, or its parts cancelled. Check its .norm first."
        )
    return state


def require_on(lattice: Lattice, state: WaveFunction | ProductState) -> None:
    if checked_any_state(state).lattice != lattice:
        raise InputError(f"The state lies on {state.lattice}, not on {lattice}. Build it there.")
