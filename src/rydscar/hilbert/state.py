"""A wave function, held in the smallest sector that is known to contain it."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rydscar.errors import InputError
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.entanglement import Cut
from rydscar.hilbert.group import images_of
from rydscar.hilbert.observables import Densities, Observable
from rydscar.hilbert.wave_function import WaveFunction, checked_any_state, dense_places, require_on
from rydscar.lattices.conserved import (
    Conserves,
    generated_sector,
    sectors_meeting,
    stabiliser_sector,
)
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState, bits_to_mask, mask_to_bits
from rydscar.lattices.sector import Sector, generators_of, symmetries_of
from rydscar.lattices.structure import Sites
from rydscar.linalg.arrays import real_if_exact, squared
from rydscar.operators.algebra import Operator
from rydscar.results.base import Result, result
from rydscar.results.export import Table
from rydscar.runtime.arguments import instance

_NO_WEIGHT = 1e-26


@result
class State(Result, WaveFunction):
    """A normalised state of the atoms. Solvers take it wherever they take a product state."""

    _basis: Basis
    _vector: np.ndarray

    _drawing: ClassVar[str] = "state:draw"
    _json_keys: ClassVar[tuple[str, ...]] = ("densities",)

    @staticmethod
    def from_dense(lattice: Lattice, amplitudes: ArrayLike) -> State:
        """The state with these 2^L amplitudes, in the order of `to_dense`, normalised."""
        basis = Basis(instance(lattice, Lattice, "lattice", "rs.Chain(12)").sector())
        dense = np.asarray(amplitudes)
        if dense.dtype.kind not in "iufc" or dense.shape != (2**lattice.n_sites,):
            raise InputError(f"amplitudes must be a flat list of 2^{lattice.n_sites} numbers.")
        if not 0 < (norm := np.linalg.norm(dense)) < np.inf:
            raise InputError("amplitudes must be finite, and not all zero.")
        vector = dense[dense_places(basis.states, lattice)] / norm
        if (lost := 1 - squared(vector).sum()) > 1e-12:
            raise InputError(
                f"amplitudes has weight {lost:.3g} on states that break the blockade of {lattice}. "
                "Set those entries to zero, or use blockade=0."
            )
        return state_in(basis, real_if_exact(vector))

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

    def entropy(self, sites: Sites | None = None) -> float:
        """S = −Tr ρ ln ρ of some sites; by default, of the first half."""
        return Cut(self._basis, sites).entropy(self._vector)

    def overlap(self, other: WaveFunction | ProductState) -> float:
        """|⟨other|ψ⟩|²."""
        if isinstance(other, WaveFunction) and not isinstance(other, State):
            return other.overlap(self)
        return float(abs(np.vdot(coordinates(other, self._basis), self._vector)) ** 2)

    def _amplitudes(self, masks: np.ndarray) -> np.ndarray:
        return self._basis.amplitudes(self._vector, masks)

    def _draw(self, shots: int, random: np.random.Generator) -> list[str]:
        """An orbit by its weight, and then any of its members."""
        probabilities, group = squared(self._vector), self._basis.group
        drawn = random.choice(self._basis.states, shots, p=probabilities / probabilities.sum())
        elements = random.integers(group.order, size=shots)
        for g in np.unique(elements):
            drawn[elements == g] = images_of(drawn[elements == g], group.tables[..., [g]])[:, 0]
        return [mask_to_bits(mask, self.lattice.n_sites) for mask in drawn.tolist()]

    def __str__(self) -> str:
        return f"a state on {self.lattice}"

    def _headline(self) -> str:
        return f"A state on {self._basis.sector}"

    def _table(self) -> Table:
        return {"site": range(self.lattice.n_sites), "density": self.densities}


def state_in(basis: Basis, vector: np.ndarray) -> State:
    """From normalised coordinates."""
    return State(_basis=basis, _vector=vector)


def basis_for(state: State | ProductState, sector: Sector) -> Basis:
    """The state's own, which is listed already, if that is of this sector."""
    if isinstance(state, State) and state._basis.sector == sector:
        return state._basis
    return Basis(sector)


def checked_state(state: object) -> State | ProductState:
    """A state that the exact methods take."""
    if not isinstance(state := checked_any_state(state), State | ProductState):
        raise InputError(
            "This needs a product state or a State, not a matrix product state. On a short chain, "
            "convert it: rs.State.from_dense(chain, state.to_dense())."
        )
    return state


def coordinates(state: State | ProductState, basis: Basis) -> np.ndarray:
    """The part of a state that lies in a sector, not normalised."""
    require_on(basis.sector.lattice, checked_state(state))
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


def checked_product_state(state: object, work: str) -> ProductState:
    """A product state, which may come as a `State` with one configuration."""
    bits = likeliest(checked_state(state))
    if isinstance(state, State) and (weight := state.overlap(bits)) < 1 - 1e-12:
        raise InputError(
            f"{work} counts flips from a product state, and this state is a superposition. Give "
            f"one such as its likeliest, lattice.state('{bits.bits}'), of weight {weight:.3g}."
        )
    return bits
