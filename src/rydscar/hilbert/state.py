"""A wave function, held in the smallest sector that is known to contain it."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from rydscar.errors import InputError
from rydscar.hilbert.basis import Basis, real_if_exact
from rydscar.hilbert.entanglement import Cut
from rydscar.hilbert.group import images_of, permuted
from rydscar.hilbert.observables import Densities, Observable, squared
from rydscar.lattices.conserved import (
    Conserves,
    generated_sector,
    sectors_meeting,
    stabiliser_sector,
)
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState, bits_to_mask, mask_to_bits, read_bits
from rydscar.lattices.sector import Sector, generators_of, symmetries_of
from rydscar.operators.algebra import Operator
from rydscar.results.base import Result, result
from rydscar.results.export import Table
from rydscar.runtime import memory
from rydscar.runtime.arguments import instance, whole_number

_NO_WEIGHT = 1e-26


@result
class State(Result):
    """A normalised state of the atoms. Solvers take it wherever they take a product state."""

    _basis: Basis
    _vector: np.ndarray

    _drawing: ClassVar[str] = "state:draw"
    _json_keys: ClassVar[tuple[str, ...]] = ("densities",)

    @staticmethod
    def from_dense(lattice: Lattice, amplitudes: Any) -> State:
        """The state with these 2^L amplitudes, in the order of `to_dense`, normalised."""
        basis = Basis(instance(lattice, Lattice, "lattice", "rs.Chain(12)").sector())
        dense = np.asarray(amplitudes)
        if dense.dtype.kind not in "iufc" or dense.shape != (2**lattice.n_sites,):
            raise InputError(f"amplitudes must be a flat list of 2^{lattice.n_sites} numbers.")
        if not 0 < (norm := np.linalg.norm(dense)) < np.inf:
            raise InputError("amplitudes must be finite, and not all zero.")
        vector = dense[_dense_places(basis)] / norm
        if (lost := 1 - squared(vector).sum()) > 1e-12:
            raise InputError(
                f"amplitudes has weight {lost:.3g} on states that break the blockade of {lattice}. "
                "Set those entries to zero, or use blockade=0."
            )
        return State(_basis=basis, _vector=real_if_exact(vector))

    @property
    def lattice(self) -> Lattice:
        """The lattice."""
        return self._basis.sector.lattice

    @property
    def densities(self) -> np.ndarray:
        """⟨Q_j⟩ on each site."""
        return Densities(self._basis).values(squared(self._vector))

    def expectation(self, operator: Operator) -> float | complex:
        """⟨ψ|O|ψ⟩, a float if the operator is Hermitian."""
        return Observable(operator, self._basis).values(self._vector).item()

    def entropy(self, sites: Any = None) -> float:
        """S = −Tr ρ ln ρ of some sites; by default, of the first half."""
        return Cut(self._basis, sites).entropy(self._vector)

    def overlap(self, other: State | ProductState) -> float:
        """|⟨other|ψ⟩|²."""
        return float(abs(np.vdot(coordinates(other, self._basis), self._vector)) ** 2)

    def amplitude(self, bits: str | ProductState) -> complex:
        """⟨bits|ψ⟩, for bits or a name such as "Z2". It is 0 if the bits break the blockade."""
        if isinstance(bits, ProductState):
            bits = checked_state(bits, self.lattice).bits
        elif isinstance(bits, str) and bits.startswith(("Z", "vacuum")):
            bits = self.lattice.state(bits).bits
        mask = bits_to_mask(self.lattice._fitted(read_bits(bits), bits))
        return complex(self._basis.amplitudes(self._vector, np.array([mask], np.uint64))[0])

    def to_dense(self) -> np.ndarray:
        """All 2^L amplitudes in `numpy.kron` order: site 0 first, and the ground state as 0."""
        size = 2**self.lattice.n_sites
        needed = 16 * size + 80 * min(size, len(self._basis) * self._basis.group.order)
        memory.require(needed, "A dense vector", "Use amplitude, expectation or sample instead.")
        whole, dense = Basis(self.lattice.sector()), np.zeros(size, complex)
        dense[_dense_places(whole)] = self._basis.amplitudes(self._vector, whole.states)
        return dense

    def sample(self, shots: int, seed: int | None = None) -> list[str]:
        """Bit strings drawn with probability |⟨bits|ψ⟩|². The same seed gives the same ones."""
        shots = whole_number(shots, "shots", 1)
        memory.require(200 * shots, f"Drawing {shots:,} samples", "Ask for fewer shots.")
        random = np.random.default_rng(seed if seed is None else whole_number(seed, "seed", 0))
        probabilities, group = squared(self._vector), self._basis.group
        drawn = random.choice(self._basis.states, shots, p=probabilities / probabilities.sum())
        elements = random.integers(group.order, size=shots)
        for g in np.unique(elements):
            drawn[elements == g] = images_of(drawn[elements == g], group.tables[..., [g]])[:, 0]
        return [mask_to_bits(mask, self.lattice.n_sites) for mask in drawn.tolist()]

    def _configurations(self) -> tuple[np.ndarray, np.ndarray]:
        """Every blockaded configuration as a mask, and its amplitude."""
        masks = Basis(self.lattice.sector()).states
        return masks, self._basis.amplitudes(self._vector, masks)

    def __str__(self) -> str:
        return f"a state on {self.lattice}"

    def _headline(self) -> str:
        return f"A state on {self._basis.sector}"

    def _table(self) -> Table:
        return {"site": range(self.lattice.n_sites), "density": self.densities}


def checked_state(state: Any, lattice: Lattice | None = None) -> Any:
    """A product state or a `State`, on the given lattice."""
    if not isinstance(state, ProductState | State):
        raise InputError(
            f"state must be something like chain.state('Z2') or spectrum.state(0), not {state!r}."
        )
    if lattice is not None and state.lattice != lattice:
        raise InputError(f"The state lies on {state.lattice}, not on {lattice}. Build it there.")
    return state


def coordinates(state: State | ProductState, basis: Basis) -> np.ndarray:
    """The part of a state that lies in a sector, not normalised."""
    checked_state(state, basis.sector.lattice)
    if isinstance(state, State):
        return basis.project(state._vector, state._basis)
    places, factors = basis.locate(np.array([bits_to_mask(state.bits)], np.uint64))
    factors = real_if_exact(factors)
    vector = np.zeros(len(basis), factors.dtype)
    if factors[0]:
        vector[places] = factors.conj()
    return vector


def shared_sector(state: State | ProductState, conserves: Conserves) -> Sector:
    """The smallest sector known to hold the state at all times."""
    if isinstance(state, ProductState):
        return stabiliser_sector(state, conserves)
    own = state._basis.sector
    if all(conserves(g) for g, _ in generators_of(own)):
        return own
    return generated_sector(own.lattice, symmetries_of(own), conserves)


def touched_sectors(state: State | ProductState, conserves: Conserves) -> list[tuple[Sector, int]]:
    """The smallest sectors in which a state has weight, and how many like it each stands for."""
    sectors = sectors_meeting(shared_sector(state, conserves), conserves)
    if isinstance(state, ProductState):
        return sectors
    return [(s, n) for s, n in sectors if squared(coordinates(state, Basis(s))).sum() > _NO_WEIGHT]


def likeliest(state: State | ProductState) -> ProductState:
    """The configuration with the largest weight; among equals, the first in the basis."""
    if isinstance(state, ProductState):
        return state
    weights = squared(state._vector) / state._basis.orbits
    mask = state._basis.states[np.argmax(weights >= (1 - 1e-9) * weights.max())]
    return state.lattice.state(mask_to_bits(int(mask), state.lattice.n_sites))


def checked_product_state(state: Any, work: str) -> ProductState:
    """A product state, which may come as a `State` with one configuration."""
    bits = likeliest(checked_state(state))
    if isinstance(state, State) and (weight := state.overlap(bits)) < 1 - 1e-12:
        raise InputError(
            f"{work} counts flips from a product state, and this state is a superposition. Give "
            f"one such as its likeliest, lattice.state('{bits.bits}'), of weight {weight:.3g}."
        )
    return bits


def _dense_places(whole: Basis) -> np.ndarray:
    return permuted(whole.states, tuple(reversed(range(whole.sector.lattice.n_sites))))
