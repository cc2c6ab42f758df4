"""A matrix product state, and what can be measured in it.

For the contractions, see Schollwöck, Ann. Phys. 326, 96 (2011), section 4.2.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import InitVar, dataclass
from functools import cached_property, partial, reduce
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from rydscar.errors import InputError, unsupported
from rydscar.hilbert.basis import Basis, max_sites
from rydscar.hilbert.state import State, state_in
from rydscar.hilbert.wave_function import WaveFunction, checked_any_state, expanded, require_on
from rydscar.lattices.any_state import AnyState
from rydscar.lattices.chain import Chain
from rydscar.lattices.product_state import ProductState, bit_strings
from rydscar.lattices.structure import HALF, Sites, checked_region, is_infinite, require_finite
from rydscar.linalg.arrays import real_if_exact
from rydscar.linalg.entropies import checked_index, renyi_entropy
from rydscar.mps import entanglement
from rydscar.mps.exchange import as_tenpy, from_users_tensors
from rydscar.mps.limits import checked_chain
from rydscar.mps.reading import Reading
from rydscar.mps.transfer import (
    NOISE,
    SchmidtForm,
    Transfer,
    carry_left,
    carry_right,
    gram_root,
    leading_moduli,
    schmidt_form,
)
from rydscar.mps.variance import energy_variance
from rydscar.operators.algebra import Operator, terms_of
from rydscar.operators.letters import MATRICES
from rydscar.operators.properties import checked_hermitian, checked_operator
from rydscar.operators.reduction import reduced
from rydscar.operators.sites import Q
from rydscar.runtime import memory
from rydscar.runtime.storable import Storable
from rydscar.runtime.threads import spans

if TYPE_CHECKING:
    import tenpy

MAX_SPAN = 10_000
_ROWS_AT_ONCE = 1024
_FIXED_TO = 1e-4
_UNIT_MODULUS = 1e-12  # An eigenvalue of the transfer matrix this close to 1 never decays.
_BYTES_AS_VECTOR = 100  # For each configuration.


@dataclass(frozen=True, eq=False, repr=False)
class MatrixProductState(Storable, WaveFunction):
    """|ψ⟩ ∝ Σ phase^(n₀ + n₁ + ⋯) A₀^{n₀} A₁^{n₁} ⋯ |n₀ n₁ ⋯⟩.

    Attributes:
        lattice: The chain.
        tensors: One array [n, left bond, right bond] for each atom. They repeat on an infinite
            chain.
        edges: The Gram matrices of the states left and right of the tensors.
        phase: 1 or i. With i, the tensors of a real chiral model stay real during a quench.
    """

    lattice: Chain
    tensors: list[np.ndarray]
    edges: tuple[np.ndarray, np.ndarray]
    phase: complex = 1
    _hamiltonian: Operator | None = None  # Of a ground state: a sum, however it was written.
    _driven_until: float | None = None
    _is_own: InitVar[bool] = False  # From a solver, whose truncation leaves the edges a little off.

    _advice: ClassVar[str] = (
        "On a short chain, convert the matrix product state to a State: "
        "rs.State.from_dense(chain, state.to_dense())."
    )

    def __post_init__(self, _is_own: bool) -> None:
        if not _is_own:
            self._require_fitting_edges()

    @classmethod
    def from_tensors(cls, chain: Chain, tensors: Iterable[ArrayLike]) -> Self:
        """The state Σ A₀^{n₀} A₁^{n₁} ⋯ |n₀ n₁ ⋯⟩, projected on the blockade and normalised.

        Args:
            chain: On a ring the product is traced. On an open chain its outer bonds must have the
                dimension 1.
            tensors: Arrays with the indices [level, left bond, right bond]. They repeat.

        Examples:
            >>> import rydscar as rs
            >>> tensor = [[[1, 0], [1, 0]], [[0, 1], [0, 0]]]
            >>> state = rs.MatrixProductState.from_tensors(rs.Chain(1, "infinite"), [tensor])
            >>> print(state.densities.round(4), round(state.correlation_length, 4))
            [0.2764] 1.039
        """
        chain = checked_chain(chain)
        return cls(chain, *from_users_tensors(chain, tensors), _is_own=True)

    @property
    def correlation_length(self) -> float:
        """ξ in sites, on an infinite chain: no correlation decays more slowly than exp(−r/ξ)."""
        if not is_infinite(self.lattice):
            advice = "Use boundary='infinite', or fit the decay of correlations()."
            raise unsupported(self, "correlation_length on a finite chain", advice)
        tensors, (values, *_) = self._schmidt_form()
        first, second = leading_moduli(partial(reduce, carry_right, tensors), values.shape * 2, 2)
        if second > (1 - _UNIT_MODULUS) * first:
            return math.inf
        return len(tensors) / math.log(first / second) if second > NOISE**2 * first else 0.0

    @property
    def bond_dimension(self) -> int:
        """The largest bond dimension."""
        return max(tensor.shape[1] for tensor in self.tensors)

    @property
    def densities(self) -> np.ndarray:
        """⟨Q_j⟩ on each site; on an infinite chain, over the cell of `tensors`."""
        return self._densities_and_walls(len(self.tensors))[0]

    def expectation(self, operator: Operator) -> float | complex:
        """⟨ψ|O|ψ⟩, a float if O is Hermitian.

        On an infinite chain, a sum over the chain gives its mean for one unit cell, even if the
        state repeats only after several. An operator on given sites is measured on those.
        """
        operator = checked_operator(operator, self.lattice)
        reading = Reading(operator, self.lattice, self._hamiltonian)
        return reading.value(self._expectation, period=len(self.tensors))

    def correlations(self) -> np.ndarray:
        """⟨Q_i Q_j⟩ − ⟨Q_i⟩⟨Q_j⟩; on an infinite chain, over the cell of `tensors`."""
        densities = self.densities
        pairs = np.diag(densities)
        for first in range(len(pairs)):
            gram = carry_right(self._left(first), self.tensors[first], MATRICES["Q"])
            for site, tensor in enumerate(self.tensors[first + 1 :], first + 1):
                both = np.sum(carry_right(gram, tensor, MATRICES["Q"]) * self._right(site + 1).T)
                pairs[first, site] = pairs[site, first] = both.real / self._norm
                gram = carry_right(gram, tensor)
        return pairs - np.outer(densities, densities)

    def entropy(self, sites: Sites | None = None, *, renyi: float = 1) -> float:
        """S = −Tr ρ ln ρ, or a Rényi entropy; by default of the first half, or left of site 0."""
        return renyi_entropy(self.schmidt_values(sites) ** 2, checked_index(renyi))

    def schmidt_values(self, sites: Sites | None = None) -> np.ndarray:
        """The Schmidt values above about 3e-8, descending, for the cut around some sites."""
        if (checked := checked_region(self.lattice, sites)) == HALF:
            return self._cut_values(0)
        region = list(map(int, checked))
        if not is_infinite(self.lattice):
            rest = sorted(set(range(self.lattice.length)) - set(region))
            for part in (region, rest):
                if part == list(range(len(part))):
                    return self._cut_values(len(part))
            region = min(region, rest, key=lambda part: (part[-1] - part[0], len(part)))
        return np.sqrt(entanglement.weights_of_region(self._segment(region)))

    def fisher_information(self, operator: Operator) -> float:
        """The quantum Fisher information 4 Var O on a finite chain, for a Hermitian O."""
        require_finite(self.lattice, "The Fisher information")
        checked = checked_hermitian(operator, self.lattice, "The operator")
        varying = reduced(checked, self.lattice).operator
        mean = self._expectation(varying).real
        return 4 * energy_variance(self._schmidt_form(), self.lattice, varying, mean)

    def inner(self, other: AnyState) -> complex:
        """⟨self|other⟩ on a finite chain, with the norm of the other."""
        if is_infinite(self.lattice):
            raise unsupported(self, "inner on an infinite chain", "Use overlap, which is per site.")
        if isinstance(other, State) and not other.norm and other.lattice == self.lattice:
            return 0j
        require_on(self.lattice, other := checked_any_state(other))
        if isinstance(other, ProductState):
            return self.amplitude(other).conjugate()
        if not isinstance(other, MatrixProductState):
            masks, amplitudes = expanded(other)
            return other.norm * complex(np.vdot(self._amplitudes(masks), amplitudes))
        product = self._mixed_transfer(other)(np.ones((1, 1)))
        return complex(product[0, 0]) / math.sqrt(self._norm * other._norm)

    def overlap(self, other: AnyState) -> float:
        """|⟨other|ψ⟩|²; on an infinite chain, per site."""
        require_on(self.lattice, other := checked_any_state(other))
        if isinstance(other, ProductState):
            return self._probability(other.bits)
        if not (isinstance(other, MatrixProductState) and is_infinite(self.lattice)):
            return abs(self.inner(other) / other.norm) ** 2
        shape = len(self.edges[0]), len(other.edges[0])
        (growth,) = leading_moduli(self._mixed_transfer(other), shape)
        return min(float(growth) ** (2 / math.lcm(len(self.tensors), len(other.tensors))), 1.0)

    def to_tenpy(self) -> "tenpy.MPS":
        """The state as a `tenpy.MPS` of `SpinHalfSite`s, on which "up" is an excited atom.

        Examples:
            >>> import rydscar as rs
            >>> state = rs.MatrixProductState.from_tensors(rs.Chain(2, "open"), [[[[1]], [[1]]]])
            >>> print(state.to_tenpy().expectation_value("Sigmaz").round(4))
            [-0.3333 -0.3333]
        """
        return as_tenpy(self._schmidt_form(), infinite=is_infinite(self.lattice))

    def normalized(self) -> Self:
        """The state itself, whose norm is 1."""
        return self

    def _probability(self, bits: str) -> float:
        """|⟨bits|ψ⟩|²; on an infinite chain, per site."""
        n_sites = math.lcm(len(bits), len(self.tensors))
        path = (self._tensor(j)[int(bits[j % len(bits)])] for j in range(n_sites))
        product = reduce(np.matmul, path)
        if not is_infinite(self.lattice):
            return float(abs(product[0, 0]) ** 2 / self._norm)
        inner = product.any(axis=0) & product.any(axis=1)
        largest = np.abs(np.linalg.eigvals(product[np.ix_(inner, inner)])).max(initial=0)
        return min(float(largest ** (2 / n_sites)), 1.0)

    def __repr__(self) -> str:
        return f"A matrix product state on {self.lattice}, bond dimension {self.bond_dimension}"

    @classmethod
    def _restore(cls, record: dict[str, Any]) -> Self:
        return cls(**record, _is_own=True)

    def _require_fitting_edges(self) -> None:
        left, right = self.edges
        if not is_infinite(self.lattice):
            if np.shape(left) != (1, 1) or np.shape(right) != (1, 1):
                raise InputError(
                    "On a finite chain the outer bonds have dimension 1, so edges must be two "
                    "1 × 1 matrices. Contract the boundary vectors into the outer tensors."
                )
            return
        moved = (
            reduce(carry_right, self.tensors, left),
            reduce(carry_left, self.tensors[::-1], right),
        )
        for side, edge, image in zip(("left", "right"), self.edges, moved, strict=True):
            if not np.linalg.norm(image - edge) < _FIXED_TO * np.linalg.norm(edge):
                raise InputError(
                    f"The {side} one of edges changes when it is carried through the tensors. On "
                    "an infinite chain, give the leading left and right eigenvectors of their "
                    "transfer matrix, and scale the tensors so that its eigenvalue is 1."
                )

    def _amplitudes(self, masks: np.ndarray) -> np.ndarray:
        found = np.empty(len(masks), complex)
        for span in spans(0, len(masks), _ROWS_AT_ONCE):
            rows = np.ones((len(span), 1), complex)
            for site, (empty, excited) in enumerate(self.tensors):
                is_excited = (masks[span] >> masks.dtype.type(site)) % 2 == 1
                rows = np.where(is_excited[:, None], self.phase * rows @ excited, rows @ empty)
            found[span] = rows[:, 0]
        return found / math.sqrt(self._norm)

    def _draw(self, shots: int, random: np.random.Generator) -> list[str]:
        """Draw each atom in turn, given those before it. On an infinite chain, one cell."""
        excited = np.empty((shots, len(self.tensors)), bool)
        outside = gram_root(self.edges[0]).conj().T
        chances = self._weights(outside, 0).clip(0)
        for span in spans(0, shots, _ROWS_AT_ONCE):
            rows = outside[random.choice(len(outside), len(span), p=chances / chances.sum())]
            for site, tensor in enumerate(self.tensors):
                choices = rows @ tensor
                weights = self._weights(choices, site + 1).clip(0)
                excited[span, site] = drawn = random.random(len(span)) * weights.sum(0) < weights[1]
                chosen = drawn.astype(int), np.arange(len(span))
                rows = choices[chosen] / np.sqrt(weights[chosen])[:, None]
        return bit_strings(excited)

    def _weights(self, rows: np.ndarray, cut: int) -> np.ndarray:
        """The squared norms of states right of a cut, given as rows on its bond."""
        return np.sum(rows @ self._right(cut) * rows.conj(), axis=-1).real

    def _expectation(self, operator: Operator, shift: int = 0) -> complex:
        by_first_site: dict[int, dict[str, complex]] = defaultdict(dict)
        for word, coefficient in terms_of(operator).items():
            span = _span(word[0][0], word[-1][0]) if word else range(0)
            letters = dict(word)
            spelled = "".join(letters.get(j, "I") for j in span)
            by_first_site[span.start + shift][spelled] = coefficient
        return complex(sum(self._sum_words(*item) for item in by_first_site.items()))

    def _sum_words(self, first: int, words: dict[str, complex]) -> complex:
        """⟨Σ words⟩ from one site on. They share the contraction of their common beginning."""
        longest = max(map(len, words))
        # Truncation leaves the edges of an infinite chain a little off, so each span gets its norm.
        unit = ["I" * longest] if is_infinite(self.lattice) else []
        grams, total = {"": self._left(first)}, 0j
        for length in range(longest + 1):
            if length:
                tensor = self._tensor(first + length - 1)
                grams = {
                    start: carry_right(grams[start[:-1]], tensor, self._letters[start[-1]])
                    for start in {word[:length] for word in [*words, *unit] if len(word) >= length}
                }
            for word in sorted(words.keys() & grams.keys()):
                right = self._right(first + length).T
                norm = np.sum(grams["I" * length] * right).real if unit else self._norm
                total += words[word] * np.sum(grams[word] * right) / norm
        return total

    def _densities_and_walls(self, n_sites: int) -> tuple[np.ndarray, float]:
        """⟨Q_j⟩ on the first sites, and the fraction of their bonds that join two equal atoms."""
        densities = np.array([self._expectation(Q(site)).real for site in range(n_sites)])
        bonds = range(n_sites if is_infinite(self.lattice) else n_sites - 1)
        unequal = sum(densities[j] + densities[(j + 1) % n_sites] for j in bonds)
        if not self.lattice.blockade:
            unequal -= 2 * sum(self._expectation(Q(j) * Q(j + 1)).real for j in bonds)
        return densities, 1 - unequal / len(bonds) if bonds else 0.0

    def _as_vector(self, needed_for: str) -> State:
        chain = self.lattice
        is_short = not is_infinite(chain) and chain.length <= max_sites(chain)
        if not (is_short and memory.fits(_BYTES_AS_VECTOR * chain.dimension)):
            advice = f"That takes a state vector, which {chain} is too long for. Use fewer sites."
            raise unsupported(self, needed_for, advice)
        basis = Basis(chain.sector())
        return state_in(basis, real_if_exact(self._amplitudes(basis.states)))

    def _reduced(self, sites: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        levels, rho = entanglement.density_of_region(self._segment(sites))
        phases = self.phase ** levels.sum(axis=1)
        return levels, real_if_exact(rho * np.outer(phases, phases.conj()))

    def _segment(self, sites: Sequence[int]) -> entanglement.Segment:
        span = _span(sites[0], sites[-1]) if sites else range(0)
        tensors, inside = list(map(self._tensor, span)), [site in sites for site in span]
        return entanglement.Segment(self._left(span.start), tensors, inside, self._right(span.stop))

    def _cut_values(self, cut: int) -> np.ndarray:
        return np.sqrt(entanglement.weights_of_cut(self._left(cut), self._right(cut)))

    def _schmidt_form(self) -> SchmidtForm:
        phases = np.real_if_close([1, self.phase])[:, None, None]
        grams = [(self._left(cut), self._right(cut)) for cut in range(len(self.tensors) + 1)]
        return schmidt_form([phases * tensor for tensor in self.tensors], grams)

    def _mixed_transfer(self, other: "MatrixProductState") -> Transfer:
        """The transfer matrix of ⟨self|other⟩, over a period that both have."""
        relative_phase = np.real_if_close(np.conj(self.phase) * other.phase)

        def through(gram: np.ndarray) -> np.ndarray:
            for site in range(math.lcm(len(self.tensors), len(other.tensors))):
                bra, ket = self._tensor(site).conj(), other._tensor(site)
                gram = bra[0].T @ gram @ ket[0] + relative_phase * bra[1].T @ gram @ ket[1]
            return gram

        return through

    def _tensor(self, site: int) -> np.ndarray:
        return self.tensors[site % len(self.tensors)]

    def _left(self, cut: int) -> np.ndarray:
        """⟨α|β⟩ of the states left of a cut."""
        known = self._grams[0]
        cut = cut % len(self.tensors) if is_infinite(self.lattice) else cut
        while len(known) <= cut:
            known.append(carry_right(known[-1], self.tensors[len(known) - 1]))
        return known[cut]

    def _right(self, cut: int) -> np.ndarray:
        """⟨β|α⟩ of the states right of a cut."""
        known = self._grams[1]
        depth = -cut % len(self.tensors) if is_infinite(self.lattice) else len(self.tensors) - cut
        while len(known) <= depth:
            known.append(carry_left(known[-1], self.tensors[-len(known)]))
        return known[depth]

    @cached_property
    def _grams(self) -> tuple[list[np.ndarray], list[np.ndarray]]:
        return [self.edges[0]], [self.edges[1]]

    @cached_property
    def _norm(self) -> float:
        middle = len(self.tensors) // 2
        return float(np.sum(self._left(middle) * self._right(middle).T).real)

    @cached_property
    def _letters(self) -> dict[str, np.ndarray]:
        phases = np.array([1, self.phase])
        gauge = np.outer(phases.conj(), phases)
        return {letter: np.real_if_close(gauge * matrix) for letter, matrix in MATRICES.items()}


def _span(first: int, last: int) -> range:
    if last - first >= MAX_SPAN:
        raise InputError(
            f"Sites {first} and {last} lie too far apart: a measurement spans at most {MAX_SPAN:,}."
        )
    return range(first, last + 1)
