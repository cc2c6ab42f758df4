"""What every kind of state can do, under one set of names."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from numbers import Number
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from rydscar.errors import InputError, Unsupported, unsupported
from rydscar.lattices.sector import Space
from rydscar.lattices.structure import (
    HALF,
    Sites,
    checked_region,
    checked_sites,
    coding_of,
    is_infinite,
)
from rydscar.linalg.entropies import logarithmic_negativity
from rydscar.runtime import memory
from rydscar.runtime.arguments import whole_number

if TYPE_CHECKING:
    from rydscar.hilbert.state import State
    from rydscar.lattices.lattice import Lattice
    from rydscar.operators.algebra import Operator

_BYTES_PER_SHOT = 200


class AnyState(ABC):
    """A state of the atoms, of any kind.

    A kind overrides the methods that it can answer. The others ask its `_as_vector`, which by
    default refuses by name and gives the kind's `_advice`.
    """

    _advice: ClassVar[str] = "Use a State."

    @property
    @abstractmethod
    def densities(self) -> np.ndarray:
        """⟨Q_j⟩ on each site."""

    def expectation(self, operator: Operator) -> float | complex:
        """⟨ψ|O|ψ⟩, a float if the operator is Hermitian.

        Examples:
            >>> import rydscar as rs
            >>> print(f"{rs.Chain(6).state('Z2').expectation(rs.Z(0) * rs.Z(1)):.4f}")
            -1.0000
        """
        return self._as_vector("expectation").expectation(operator)

    def correlations(self) -> np.ndarray:
        """⟨Q_i Q_j⟩ − ⟨Q_i⟩⟨Q_j⟩, as sites × sites.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> cat = ring.state("Z2") + ring.state("Z2'")
            >>> print(cat.correlations()[0].round(2))
            [ 0.25 -0.25  0.25 -0.25  0.25 -0.25]
        """
        return self._as_vector("correlations").correlations()

    def fisher_information(self, operator: Operator) -> float:
        """The quantum Fisher information 4 Var O, for a Hermitian O within the blockade.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> cat = ring.state("Z2") + ring.state("Z2'")
            >>> print(f"{cat.fisher_information(rs.Z(0) - rs.Z(1)):.4f}")
            16.0000
        """
        return self._as_vector("fisher_information").fisher_information(operator)

    def density_matrix(self, sites: Sites) -> np.ndarray:
        """The reduced density matrix of some sites, in their order and that of `numpy.kron`.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> print((ring.state("Z2") + ring.state("Z2'")).density_matrix([0, 1]).diagonal())
            [0.  0.5 0.5 0. ]
        """
        return self._as_vector("density_matrix").density_matrix(sites)

    def negativity(self, a: Sites, b: Sites) -> float:
        """The logarithmic negativity ln ‖ρ^{T_b}‖₁ between two sets of sites that share none.

        Examples:
            >>> import rydscar as rs
            >>> pair = rs.Chain(2, "open")
            >>> print(f"{(pair.state('10') + pair.state('01')).negativity([0], [1]):.4f}")
            0.6931
        """
        return self._as_vector("negativity").negativity(a, b)

    def entropy(self, sites: Sites | None = None, *, renyi: float = 1) -> float:
        """S = −Tr ρ ln ρ of some sites; by default, of the first half.

        With `renyi=n` it is the Rényi entropy ln(Tr ρⁿ)/(1 − n), for any n > 0 or `numpy.inf`.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> cat = ring.state("Z2") + ring.state("Z2'")
            >>> print(f"{cat.entropy():.4f}")  # ln 2
            0.6931
        """
        return self._as_vector("entropy").entropy(sites, renyi=renyi)

    def schmidt_values(self, sites: Sites | None = None) -> np.ndarray:
        """The non-zero Schmidt values, descending, for the cut around some sites. Σ s² = 1.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> cat = ring.state("Z2") + ring.state("Z2'")
            >>> print(cat.schmidt_values().round(4))
            [0.7071 0.7071]
        """
        return self._as_vector("schmidt_values").schmidt_values(sites)

    def mutual_information(self, a: Sites, b: Sites) -> float:
        """S(a) + S(b) − S(a ∪ b), for two sets of sites that share none.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> cat = ring.state("Z2") + ring.state("Z2'")
            >>> print(f"{cat.mutual_information([0], [3]):.4f}")  # ln 2
            0.6931
        """
        return self._as_vector("mutual_information").mutual_information(a, b)

    def overlap(self, other: AnyState) -> float:
        """|⟨other|ψ⟩|², between the normalised states.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> cat = ring.state("Z2") + ring.state("Z2'")
            >>> print(f"{cat.overlap(ring.state('Z2')):.4f}")
            0.5000
        """
        return self._as_vector("overlap").overlap(other)

    def inner(self, other: AnyState) -> complex:
        """⟨self|other⟩, with the norms of both.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> cat = ring.state("Z2") + ring.state("Z2'")
            >>> print(f"{cat.inner(cat).real:.1f}")
            2.0
        """
        return self._as_vector("inner").inner(other)

    def amplitude(self, bits: str | AnyState) -> complex:
        """⟨bits|ψ⟩, for bits, a name such as "Z2" or a product state; 0 if they break the blockade.

        Examples:
            >>> import rydscar as rs
            >>> abs((2 * rs.Chain(6).state("Z2")).amplitude("101010"))
            2.0
        """
        return self._as_vector("amplitude").amplitude(bits)

    def sample(self, shots: int, seed: int | None = None) -> list[str]:
        """Bit strings drawn with probability |⟨bits|ψ⟩|². The same seed gives the same ones.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> cat = ring.state("Z2") + ring.state("Z2'")
            >>> sorted(set(cat.sample(100, seed=0)))
            ['010101', '101010']
        """
        return self._as_vector("sample").sample(shots, seed)

    def normalized(self) -> State | Self:
        """The same state with the norm 1. A product state becomes a `State`.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> cat = ring.state("Z2") + ring.state("Z2'")
            >>> print(f"{cat.norm:.4f} {cat.normalized().norm:.4f}")
            1.4142 1.0000
        """
        return self._as_vector("normalized").normalized()

    def to_vector(self, sector: Space | None = None) -> np.ndarray:
        """The part in a sector (by default the whole space), in the basis of `operator.matrix`.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> ring.state("Z2").to_vector().shape, ring.state("Z2").to_vector(ring.sector(0)).shape
            ((18,), (5,))
        """
        return self._as_vector("to_vector").to_vector(sector)

    def to_dense(self) -> np.ndarray:
        """All (2s + 1)^L amplitudes in `numpy.kron` order: site 0 first, the ground state as 0.

        Examples:
            >>> import rydscar as rs
            >>> print(rs.Chain(2, "open").state("10").to_dense().real)
            [0. 0. 1. 0.]
        """
        return self._as_vector("to_dense").to_dense()

    def _as_vector(self, needed_for: str) -> State:
        raise refusal(self, needed_for)


class Ket(AnyState):
    """A pure state on a lattice. Sums and products are `State`s, which are not normalised.

    Attributes:
        norm: √⟨ψ|ψ⟩.
    """

    norm: float = 1.0
    __array_ufunc__ = None  # Makes `numpy.float64(2) * state` a state, not an array.

    if TYPE_CHECKING:  # Each kind holds it in its own way.

        @property
        def lattice(self) -> Lattice: ...

    def mutual_information(self, a: Sites, b: Sites) -> float:
        """S(a) + S(b) − S(a ∪ b), for two sets of sites that share none."""
        a, b = self._disjoint(a, b)
        return max(self.entropy(a) + self.entropy(b) - self.entropy(a + b), 0.0)

    def density_matrix(self, sites: Sites) -> np.ndarray:
        """The reduced density matrix of some sites, in their order and that of `numpy.kron`."""
        given = list(sites) if isinstance(sites, Iterable) and not isinstance(sites, str) else None
        if (region := checked_region(self.lattice, sites if given is None else given)) == HALF:
            raise InputError("Half of an infinite chain has no density matrix. List some sites.")
        count, n_levels = len(region), coding_of(self.lattice).width + 1
        work = f"The density matrix of {count} sites"
        memory.require(16 * n_levels ** (2 * count), work, "Take fewer sites.")
        levels, rho = self._reduced(region)
        places = [(given or region).index(site) for site in region]
        indices = levels @ n_levels ** (count - 1 - np.array(places, int))
        whole = np.zeros((n_levels**count,) * 2, rho.dtype)
        whole[np.ix_(indices, indices)] = rho
        return whole

    def negativity(self, a: Sites, b: Sites) -> float:
        """The logarithmic negativity ln ‖ρ^{T_b}‖₁ between two sets of sites that share none."""
        a, b = self._disjoint(a, b)
        if not (a and b):
            return 0.0
        if len(a + b) == self.lattice.n_sites and not is_infinite(self.lattice):
            return self.entropy(a, renyi=0.5)  # The same in a pure state, and far quicker.
        levels, rho = self._reduced(region := tuple(sorted(a + b)))
        in_a = np.isin(region, a)
        return logarithmic_negativity(rho, levels[:, in_a], levels[:, ~in_a])

    def _disjoint(self, a: Sites, b: Sites) -> tuple[tuple[int, ...], tuple[int, ...]]:
        a, b = checked_sites(self.lattice, a, "a"), checked_sites(self.lattice, b, "b")
        if shared := set(a) & set(b):
            raise InputError(f"a and b both hold site {min(shared)}. Give sets that share no site.")
        return a, b

    @abstractmethod
    def _reduced(self, sites: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The allowed configurations of some ascending sites, as rows of levels, and ρ on them."""

    def sample(self, shots: int, seed: int | None = None) -> list[str]:
        """Bit strings drawn with probability |⟨bits|ψ⟩|². The same seed gives the same ones."""
        shots = whole_number(shots, "shots", 1)
        require_normalisable(self)
        needed = shots * (_BYTES_PER_SHOT + 2 * self.lattice.n_sites)
        memory.require(needed, f"Drawing {shots:,} samples", "Ask for fewer shots.")
        random = np.random.default_rng(seed if seed is None else whole_number(seed, "seed", 0))
        return self._draw(shots, random)

    @abstractmethod
    def _draw(self, shots: int, random: np.random.Generator) -> list[str]: ...

    def __add__(self, other: Any) -> State:
        return 1 * self + other

    def __rmul__(self, factor: Any) -> State:
        return self._as_vector("sums or products").__rmul__(factor)

    def __radd__(self, other: Any) -> State:
        is_start_of_sum = isinstance(other, int) and other == 0
        return 1 * self if is_start_of_sum else self + other

    def __neg__(self) -> State:
        return -1 * self

    def __sub__(self, other: Any) -> State:
        return self + (-other if isinstance(other, Ket) else other)

    def __mul__(self, factor: complex) -> State:
        if not isinstance(factor, Number):
            raise InputError(
                f"Only a number may stand to the right of a state, not {type(factor).__name__}. "
                "Write operator * state, or state.inner(other)."
            )
        return self.__rmul__(factor)

    def __truediv__(self, divisor: complex) -> State:
        if not isinstance(divisor, Number) or divisor == 0:
            raise InputError(f"Divide a state by a number other than zero, not {divisor!r:.60}.")
        return self * (1 / divisor)


def refusal(state: AnyState, name: str) -> Unsupported:
    return unsupported(state, name, state._advice)


def require_normalisable(state: Ket) -> None:
    if not state.norm:
        raise InputError(
            "This state is the zero vector, which cannot be normalised, measured or evolved: an "
            "operator annihilated it, or its parts cancelled. Check its .norm first."
        )


def vector_of(state: Ket, needed_for: str) -> State:
    """Any state as a vector, or a refusal if its kind cannot be one."""
    return state._as_vector(needed_for)
