"""What every set of levels gives: a spectrum, a Floquet spectrum, a scar tower or a ladder."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rydscar.errors import InputError
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.entanglement import Cut
from rydscar.hilbert.observables import Observable
from rydscar.hilbert.state import State, coordinates, part_in, state_in
from rydscar.hilbert.wave_function import checked_any_state
from rydscar.lattices.any_state import AnyState, vector_of
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.structure import Sites
from rydscar.linalg.arrays import adjoint_times, level_labels, real_if_exact, squared
from rydscar.linalg.dense.eigenvectors import Eigenvectors
from rydscar.operators.algebra import Operator
from rydscar.runtime import memory
from rydscar.runtime.arguments import position
from rydscar.runtime.threads import map_threads, spans

_VECTORS_AT_ONCE, _NUMBERS_AT_ONCE = 32, 2**23  # The most that one thread measures together.
_LOST_WEIGHT, _NO_WEIGHT = 1e-6, 1e-24  # Of a state. Overlaps may be off by a tenth of the first.

Indices = ArrayLike | slice | None


class Eigenstates(NamedTuple):
    """Eigenvectors in the real basis of a sector."""

    basis: Basis
    vectors: Eigenvectors

    def columns(self, levels: np.ndarray) -> np.ndarray:
        """The eigenvectors of some levels, as columns of coordinates."""
        return self.basis.from_real_basis(self.vectors.columns(levels))


class Levels(ABC):
    """Energies, each with a state. Every method but `state` gives one value for each level.

    Attributes:
        energies: The levels, ascending.
    """

    energies: np.ndarray
    _noun: ClassVar[str] = "levels"

    @property
    @abstractmethod
    def _eigenstates(self) -> Eigenstates:
        """A result that holds no states raises an error here, which says how to get them."""

    def overlaps(self, state: "State | ProductState | Levels") -> np.ndarray:
        """|⟨state|E⟩|² for each level. Other levels give a matrix, with a column for each of them.

        Over a whole spectrum, the overlaps add up to the state's weight in the sector.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
            >>> print(levels.overlaps(ring.state("Z2")).round(3))
            [0.026 0.224 0.    0.224 0.026]
        """
        basis, vectors = states = self._eigenstates
        if isinstance(state, Levels):
            columns = (states.columns(np.array([level]))[:, 0] for level in range(len(self)))
            rows = [state.overlaps(state_in(basis, column)) for column in columns]
            return np.reshape(rows, (len(self), len(state)))
        return squared(vectors.amplitudes(basis.to_real_basis(part_in(basis, state))))

    def expectations(self, operator: Operator) -> np.ndarray:
        """⟨E|O|E⟩ for each level, real if O is Hermitian. O need not conserve the sector.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
            >>> print(levels.expectations(rs.Q(0)).round(3))
            [0.199 0.342 0.25  0.342 0.199]
        """
        basis, vectors = states = self._eigenstates
        observable = Observable(operator, basis)
        pairs = vectors.n_pairs * observable.is_diagonal
        count = min(_VECTORS_AT_ONCE, _NUMBERS_AT_ONCE // (len(basis) + 1) + 1)

        def measure(span: range) -> np.ndarray:
            return observable.values(states.columns(np.array(span)))

        parts = map_threads(measure, spans(pairs, len(self), count), "Expectation values")
        return _mirrored(np.concatenate([np.empty(0), *parts]), pairs)

    def entropies(self, sites: Sites | None = None) -> np.ndarray:
        """S = −Tr ρ ln ρ of some sites (by default the first half), for each level.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
            >>> print(levels.entropies().round(3))
            [0.347 1.093 1.386 1.093 0.347]
        """
        basis, vectors = states = self._eigenstates
        if not len(levels := np.arange(vectors.n_pairs, len(self))):
            return np.empty(0)
        return _mirrored(Cut(basis, sites).entropies(states.columns, levels), vectors.n_pairs)

    def elements(
        self, operator: Operator, rows: Indices = None, columns: Indices = None
    ) -> np.ndarray:
        """The matrix ⟨E_row|O|E_column⟩. The phase of each state is that which `state` gives.

        Args:
            operator: Any operator. It need not conserve the sector.
            rows: The levels of the bras, as NumPy takes an index; by default all.
            columns: Those of the kets.

        Examples:
            >>> import rydscar as rs
            >>> atom = rs.Chain(1, "open")
            >>> print(abs(rs.diagonalize(rs.X(0), atom).elements(rs.Z(0))).round(3))
            [[0. 1.]
             [1. 0.]]
        """
        bras, kets = self._chosen(rows, "rows"), self._chosen(columns, "columns")
        states = self._eigenstates
        matrix = Observable(operator, states.basis).sparse()
        needed = 16 * (bras.size * kets.size + 2 * (bras.size + kets.size) * len(states.basis))
        memory.require(needed, f"{bras.size:,} × {kets.size:,} elements", "Ask for fewer levels.")
        if not (bras.size and kets.size):
            return np.zeros(bras.shape + kets.shape)
        found = adjoint_times(states.columns(bras.ravel()), matrix @ states.columns(kets.ravel()))
        return real_if_exact(found).reshape(bras.shape + kets.shape)[()]

    def diagonal_ensemble(self, state: AnyState, operator: Operator) -> float | complex:
        """The mean of ⟨O⟩ over an infinite time: Σ_E ⟨ψ|P_E O P_E|ψ⟩, with P_E a level's projector.

        The levels must hold the whole state. Degenerate levels keep the coherence within them.
        Levels count as one if they are closer than about 10⁻¹¹ of the spectrum's width.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(12)
            >>> spectrum = rs.diagonalize(rs.models.pxp(ring), ring)
            >>> print(f"{spectrum.diagonal_ensemble(ring.state('Z2'), rs.Q(0)):.4f}")
            0.3378
        """
        vector = vector_of(checked_any_state(state), "diagonal ensemble")
        weights, labels = self.overlaps(vector), self._level_labels()
        if (held := weights.sum()) < 1 - _LOST_WEIGHT:
            raise InputError(
                f"These levels hold only {held:.6g} of the state, so they do not decide its long-"
                "time mean. Take all levels of a sector that holds the state, or of the lattice. "
                "For the state's part in a sector, give rs.State.from_vector(sector, "
                "state.to_vector(sector))."
            )
        is_single = np.bincount(labels)[labels] == 1
        mean = weights[is_single] @ self.expectations(operator)[is_single]
        if len(shared := np.unique(labels[~is_single & (weights > _NO_WEIGHT)])):
            states = self._eigenstates
            observable = Observable(operator, states.basis)
            start = coordinates(vector, states.basis)
            for label in shared:
                columns = states.columns(np.flatnonzero(labels == label))
                mean += observable.values(columns @ adjoint_times(columns, start))
        return (mean / held).item()

    def state(self, index: int) -> State:
        """The state with energy `energies[index]`.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
            >>> print(f"{levels.state(0).expectation(rs.models.pxp(ring)):.4f}")
            -3.6303
        """
        states, level = self._eigenstates, position(index, len(self), self._noun)
        return state_in(states.basis, states.columns(np.array([level]))[:, 0].copy())

    def _level_labels(self) -> np.ndarray:
        """0, 1, 1, 2, …: equal for the states of one degenerate level."""
        return level_labels(self.energies)

    def _chosen(self, indices: Any, name: str) -> np.ndarray:
        try:
            return np.asarray(np.arange(len(self))[slice(None) if indices is None else indices,])
        except (IndexError, TypeError, ValueError):
            raise InputError(
                f"{name} must choose among the {len(self):,} {self._noun} by an index, a list of "
                f"them, a slice or a mask, not {indices!r:.60}."
            ) from None

    def __len__(self) -> int:
        return len(self.energies)


def _mirrored(values: np.ndarray, pairs: int) -> np.ndarray:
    """Give the levels −E the values of their partners +E."""
    return np.r_[values[::-1][:pairs], values]
