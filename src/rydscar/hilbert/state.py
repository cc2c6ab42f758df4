"""A wave function, held in the smallest sector that is known to contain it."""

from __future__ import annotations

import math
from numbers import Number
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rydscar.errors import InputError
from rydscar.hilbert.arithmetic import applied, common_basis
from rydscar.hilbert.basis import Basis, exact_sector, require_exact, require_listable
from rydscar.hilbert.entanglement import Cut, reduced_density_matrix
from rydscar.hilbert.group import images_of
from rydscar.hilbert.observables import Densities, Observable, pair_densities
from rydscar.hilbert.products import projected_product
from rydscar.hilbert.wave_function import WaveFunction, checked_any_state, dense_indices, require_on
from rydscar.lattices.any_state import AnyState, refusal, vector_of
from rydscar.lattices.coding import DIGITS
from rydscar.lattices.conserved import stabiliser_sector
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState, bits_of_masks, mask_of_state
from rydscar.lattices.sector import Sector, Space
from rydscar.lattices.shared import symmetries_for
from rydscar.lattices.structure import Sites, coding_of
from rydscar.linalg.arrays import real_if_exact, squared
from rydscar.linalg.entropies import checked_index, renyi_entropy
from rydscar.operators.algebra import Operator, finite, norm_limit, terms_of
from rydscar.operators.letters import diagonal_element
from rydscar.operators.properties import checked_hermitian, checked_operator, is_hermitian
from rydscar.results.base import Result, result
from rydscar.results.export import Table
from rydscar.runtime import memory
from rydscar.runtime.arguments import instance, whole_number

_ROUNDING = 4e-15  # Less than this, of what went into a vector, is nothing.


@result
class State(Result, WaveFunction):
    """A state of the atoms. Solvers take it wherever they take a product state.

    `operator * state` and `a * state + b * other` give states that are not normalised. What is
    left of a cancellation is the zero vector if it is only rounding.

    Attributes:
        norm: √⟨ψ|ψ⟩.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(12)
        >>> cat = ring.state("Z2") + ring.state("Z2'")
        >>> print(f"{cat.norm**2:.1f}, {(rs.models.pxp(ring) * cat).norm**2:.1f}")
        2.0, 12.0
    """

    _basis: Basis
    _vector: np.ndarray
    """The normalised coordinates."""
    norm: float = 1.0
    _driven_until: float | None = None

    _drawing: ClassVar[str] = "state:draw"
    _json_keys: ClassVar[tuple[str, ...]] = ("densities", "norm")

    @staticmethod
    def from_dense(lattice: Lattice, amplitudes: ArrayLike) -> State:
        """The state with these (2s + 1)^L amplitudes, in the order of `to_dense`, normalised.

        Examples:
            >>> import rydscar as rs
            >>> psi = rs.State.from_dense(rs.Chain(2, "open"), [0, 3, 4, 0])
            >>> print(psi.densities.round(2))
            [0.64 0.36]
        """
        basis = Basis(instance(lattice, Lattice, "lattice", "rs.Chain(12)").sector())
        levels, n = coding_of(lattice).width + 1, lattice.n_sites
        dense = _checked_vector(amplitudes, levels**n, "amplitudes", f"{levels}^{n}")
        if not 0 < (scale := np.abs(dense).max()) < np.inf:
            raise InputError("amplitudes must be finite, and not all zero.")
        dense = dense / scale
        vector = dense[dense_indices(basis.states, lattice)] / np.linalg.norm(dense)
        if (lost := 1 - squared(vector).sum()) > 1e-12:
            raise InputError(
                f"amplitudes has weight {lost:.3g} on states that break the blockade of {lattice}. "
                "Set those entries to zero, or use blockade=0."
            )
        return state_in(basis, real_if_exact(vector))

    @staticmethod
    def from_vector(sector: Sector | Lattice, vector: ArrayLike) -> State:
        """The state with these coordinates in the basis of `operator.matrix`, and their norm.

        Examples:
            >>> import rydscar as rs
            >>> psi = rs.State.from_vector(rs.Chain(2, "open"), [0, 3, 4])
            >>> print(f"{psi.norm:.1f}")
            5.0
        """
        basis = Basis(exact_sector(sector, "A state"))
        given = _checked_vector(vector, len(basis), "vector", f"{len(basis):,}")
        if not math.isfinite(scale := float(np.abs(given).max())):
            raise InputError("vector must be finite.")
        return _scaled_state(basis, basis.from_real_basis(given / (scale or 1)), scale)

    @staticmethod
    def product(lattice: Lattice, vectors: ArrayLike) -> State:
        """A product of one-site states, projected on the blockade and normalised.

        Args:
            lattice: The lattice.
            vectors: The amplitudes of each site of a cell, lowest level first. The cell repeats in
                the order of the sites.

        Examples:
            >>> import rydscar as rs
            >>> print(rs.State.product(rs.Chain(4), [[3, 4], [1, 0]]).densities)
            [0.64 0.   0.64 0.  ]
        """
        lattice = instance(lattice, Lattice, "lattice", "rs.Chain(12)")
        return state_in(*projected_product(lattice, vectors))

    @staticmethod
    def random(sector: Sector | Lattice, seed: int | None = None) -> State:
        """A normalised state, drawn evenly from a sector. The same seed gives the same one.

        Examples:
            >>> import rydscar as rs
            >>> psi = rs.State.random(rs.Chain(6).sector(momentum=0), seed=1)
            >>> print(f"{psi.norm:.1f}")
            1.0
        """
        basis = Basis(exact_sector(sector, "A random state"))
        require_listable(basis.sector)
        memory.require(48 * len(basis), f"A random state on {basis.sector}", "Use fewer sites.")
        random = np.random.default_rng(seed if seed is None else whole_number(seed, "seed", 0))
        vector = random.standard_normal(2 * len(basis)).view(complex)
        return state_in(basis, vector / np.linalg.norm(vector))

    @property
    def lattice(self) -> Lattice:
        """The lattice."""
        return self._basis.sector.lattice

    @property
    def densities(self) -> np.ndarray:
        """⟨Q_j⟩ on each site."""
        return Densities(self._basis).values(squared(self._unit))

    def expectation(self, operator: Operator) -> float | complex:
        """⟨ψ|O|ψ⟩, a float if the operator is Hermitian."""
        return Observable(operator, self._basis).values(self._unit).item()

    def entropy(self, sites: Sites | None = None, *, renyi: float = 1) -> float:
        """S = −Tr ρ ln ρ, or a Rényi entropy, of some sites; by default, of the first half."""
        if (index := checked_index(renyi)) != 1:
            return renyi_entropy(self.schmidt_values(sites) ** 2, index)
        return Cut(self._basis, sites).entropy(self._unit)

    def schmidt_values(self, sites: Sites | None = None) -> np.ndarray:
        """The non-zero Schmidt values, descending, for the cut around some sites. Σ s² = 1."""
        return Cut(self._basis, sites).schmidt_values(self._unit)

    def correlations(self) -> np.ndarray:
        """⟨Q_i Q_j⟩ − ⟨Q_i⟩⟨Q_j⟩, as sites × sites."""
        pairs = pair_densities(self._basis, squared(self._unit))
        return pairs - np.outer(pairs.diagonal(), pairs.diagonal())

    def fisher_information(self, operator: Operator) -> float:
        """The quantum Fisher information 4 Var O, for a Hermitian O within the blockade."""
        state = self.normalized()
        image = checked_hermitian(operator, self.lattice, "The operator") * state
        return 4 * (image - state.inner(image).real * state).norm ** 2

    def normalized(self) -> State:
        """The same state with the norm 1."""
        return state_in(self._basis, self._unit)

    def inner(self, other: AnyState) -> complex:
        """⟨self|other⟩, with the norms of both."""
        if isinstance(other, WaveFunction) and not isinstance(other, State):
            return other.inner(self).conjugate()
        if not (other := self._partner(other)).norm:
            return 0j
        overlap = np.vdot(self._vector, coordinates(other, self._basis))
        return self.norm * other.norm * complex(overlap)

    def to_vector(self, sector: Space | None = None) -> np.ndarray:
        """The part in a sector (by default the whole space), in the basis of `operator.matrix`."""
        basis = Basis(exact_sector(self.lattice if sector is None else sector, "A vector"))
        if not self.norm and basis.sector.lattice == self.lattice:
            return np.zeros(len(basis))
        return real_if_exact(self.norm * basis.to_real_basis(coordinates(self, basis)))

    def overlap(self, other: AnyState) -> float:
        """|⟨other|ψ⟩|²."""
        if isinstance(other, WaveFunction) and not isinstance(other, State):
            return other.overlap(self)
        return float(abs(np.vdot(coordinates(other, self._basis), self._unit)) ** 2)

    def __add__(self, other: State | ProductState) -> State:
        other = as_state(self._partner(other))
        if not (self.norm and other.norm):
            kept = self if self.norm else other
            return State(_basis=kept._basis, _vector=kept._vector, norm=kept.norm)
        basis, scale = common_basis(self._basis, other._basis), max(self.norm, other.norm)
        one, two = (basis.project(s._vector, s._basis) * (s.norm / scale) for s in (self, other))
        return _scaled_state(basis, one + two, scale, _ROUNDING)

    def __rmul__(self, factor: Operator | complex) -> State:
        if isinstance(factor, Number):
            size = abs(number := finite(factor))
            rotated = self._vector * ((number if number.imag else number.real) / (size or 1))
            return _scaled_state(self._basis, rotated, size * self.norm)
        limit = norm_limit(operator := checked_operator(factor, self.lattice))
        basis, image = applied(operator / (limit or 1), self._basis, self._vector)
        return _scaled_state(basis, image, limit * self.norm, _ROUNDING)

    @property
    def _unit(self) -> np.ndarray:
        checked_any_state(self)
        return self._vector

    def _partner(self, other: object) -> State | ProductState:
        """Another state of a sum or an inner product, which may be the zero vector."""
        if isinstance(other, WaveFunction):
            other = vector_of(other, "sums or products")
        other = other if isinstance(other, State) else checked_state(other)
        if other.lattice != self.lattice:
            raise InputError(
                f"One state lies on {self.lattice}, and the other on {other.lattice}. Build both "
                "on the same lattice."
            )
        return other

    def _as_vector(self, needed_for: str) -> State:
        return self

    def _reduced(self, sites: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        return reduced_density_matrix(self._basis, self._unit, sites)

    def _amplitudes(self, masks: np.ndarray) -> np.ndarray:
        return self._basis.amplitudes(self._vector, masks)

    def _draw(self, shots: int, random: np.random.Generator) -> list[str]:
        """Draw an orbit by its weight, and then any of its members."""
        probabilities, group = squared(self._vector), self._basis.group
        drawn = random.choice(self._basis.states, shots, p=probabilities / probabilities.sum())
        elements = random.integers(group.order, size=shots)
        for g in np.unique(elements):
            drawn[elements == g] = images_of(drawn[elements == g], group.tables[..., [g]])[:, 0]
        return bits_of_masks(drawn, self.lattice)

    def __str__(self) -> str:
        return f"a state on {self.lattice}"

    def _headline(self) -> str:
        if not self.norm:
            return f"The zero vector on {self.lattice}"
        norm = "" if self.norm == 1 else f", of norm {self.norm:.6g}"
        return f"A state on {self._basis.sector}{norm}"

    def _table(self) -> Table:
        if not self.norm:
            return {}
        return {"site": range(self.lattice.n_sites), "density": self.densities}


def state_in(basis: Basis, vector: np.ndarray) -> State:
    """The state with these normalised coordinates."""
    return State(_basis=basis, _vector=vector)


def as_state(state: State | ProductState) -> State:
    if isinstance(state, State):
        return state
    require_exact(state.lattice, "A state as a vector")
    basis = Basis(stabiliser_sector(state, symmetries_for(state.lattice)))
    return state_in(basis, coordinates(state, basis))


def _scaled_state(basis: Basis, vector: np.ndarray, scale: float, least: float = 0) -> State:
    """scale · vector. Up to the length `least`, the coordinates count as the zero vector."""
    if (length := float(np.linalg.norm(vector))) <= least or not scale:
        return State(_basis=basis, _vector=np.zeros(len(basis)), norm=0.0)
    if not 0 < scale * length < math.inf:
        raise InputError("The norm of this state leaves the range of floats. Use .normalized().")
    return State(_basis=basis, _vector=real_if_exact(vector / length), norm=scale * length)


def _checked_vector(given: ArrayLike, size: int, name: str, size_in_words: str) -> np.ndarray:
    """A flat vector of this size. A single column counts as flat."""
    try:
        vector = np.asarray(given)
    except ValueError:
        vector = np.empty(0)
    if vector.dtype.kind not in "iufc" or vector.shape not in ((size,), (size, 1)):
        raise InputError(f"{name} must be a flat list of {size_in_words} numbers.")
    return vector.ravel().astype(np.result_type(vector, float), copy=False)


def checked_state(state: object) -> State | ProductState:
    """A state that the exact methods take."""
    if not isinstance(state := checked_any_state(state), State | ProductState):
        raise refusal(state, "state vector, which this needs")
    return state


def coordinates(state: AnyState, basis: Basis) -> np.ndarray:
    """The part of a state that lies in a sector, not normalised."""
    state = checked_state(state)
    require_on(basis.sector.lattice, state)
    if isinstance(state, State):
        return basis.project(state._vector, state._basis)
    indices, factors = basis.locate(np.array([mask_of_state(state)], np.uint64))
    factors = real_if_exact(factors)
    vector = np.zeros(len(basis), factors.dtype)
    if factors[0]:
        vector[indices] = factors.conj()
    return vector


def part_in(basis: Basis, state: AnyState) -> np.ndarray:
    """The `coordinates` of any kind of state. A matrix product state first becomes a vector."""
    if isinstance(state, WaveFunction):
        require_on(basis.sector.lattice, state)
        state = vector_of(state, "overlap with a vector")
    return coordinates(state, basis)


def mean_in_product(state: ProductState, operator: Operator) -> float | complex:
    """⟨bits|O|bits⟩ on a finite lattice of any size."""
    levels = [DIGITS.index(digit) for digit in state.bits]
    terms = terms_of(operator := checked_operator(operator, state.lattice)).items()
    mean = sum(c * math.prod(diagonal_element(x, levels[j]) for j, x in word) for word, c in terms)
    return float(mean.real) if is_hermitian(operator, state.lattice) else complex(mean)
