"""A matrix product state, and what can be measured in it.

For the contractions, see Schollwöck, Ann. Phys. 326, 96 (2011), section 4.2.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import InitVar, dataclass
from functools import cached_property, reduce
from typing import Any, ClassVar, Self

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from rydscar.errors import InputError
from rydscar.hilbert.wave_function import WaveFunction, checked_any_state, expanded, require_on
from rydscar.lattices.any_state import AnyState
from rydscar.lattices.chain import Chain
from rydscar.lattices.product_state import ProductState, bit_strings
from rydscar.lattices.structure import HALF, Sites, checked_region, is_infinite
from rydscar.mps import entanglement
from rydscar.mps.reading import Reading
from rydscar.operators.algebra import Operator, terms_of
from rydscar.operators.letters import MATRICES
from rydscar.operators.properties import checked_operator
from rydscar.operators.sites import Q
from rydscar.runtime.storable import Storable
from rydscar.runtime.threads import spans

MAX_SPAN = 10_000
_ROWS_AT_ONCE = 1024
_FIXED_TO = 1e-4
_DENSE_UP_TO = 64  # Entries of a Gram matrix. ARPACK needs room for its own vectors.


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

    def entropy(self, sites: Sites | None = None) -> float:
        """S = −Tr ρ ln ρ of `sites`. By default, of the first half, or of all left of site 0."""
        length, infinite = self.lattice.length, is_infinite(self.lattice)
        if (checked := checked_region(self.lattice, sites)) == HALF:
            return self._cut_entropy(0)
        region = list(map(int, checked))
        if not infinite:
            rest = sorted(set(range(length)) - set(region))
            for part in (region, rest):
                if part == list(range(len(part))):
                    return self._cut_entropy(len(part))
            region = min(region, rest, key=lambda part: (part[-1] - part[0], len(part)))
        if not region:
            return 0.0
        span = _span(region[0], region[-1])
        return entanglement.of_region(
            self._left(span.start),
            [self._tensor(site) for site in span],
            [site in region for site in span],
            self._right(span.stop),
        )

    def overlap(self, other: AnyState) -> float:
        """|⟨other|ψ⟩|²; on an infinite chain, per site."""
        other = checked_any_state(other)
        require_on(self.lattice, other)
        if isinstance(other, ProductState):
            return self._probability(other.bits)
        if not isinstance(other, MatrixProductState):
            masks, amplitudes = expanded(other)
            return float(abs(np.vdot(amplitudes, self._amplitudes(masks))) ** 2)
        n_sites = math.lcm(len(self.tensors), len(other.tensors))
        relative_phase = np.conj(other.phase) * self.phase

        def through(gram: np.ndarray) -> np.ndarray:
            for site in range(n_sites):
                bra, ket = other._tensor(site).conj(), self._tensor(site)
                gram = (
                    bra[0].T @ gram @ ket[0]
                    + np.real_if_close(relative_phase) * bra[1].T @ gram @ ket[1]
                )
            return gram

        if not is_infinite(self.lattice):
            return float(abs(through(np.ones((1, 1)))[0, 0]) ** 2 / (self._norm * other._norm))
        growth = _largest_eigenvalue(through, (len(other.edges[0]), len(self.edges[0])))
        return min(growth ** (2 / n_sites), 1.0)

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
        outside = entanglement.gram_root(self.edges[0]).conj().T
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

    def _cut_entropy(self, cut: int) -> float:
        return entanglement.of_cut(self._left(cut), self._right(cut))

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


def carry_right(
    gram: np.ndarray, tensor: np.ndarray, matrix: np.ndarray = MATRICES["I"]
) -> np.ndarray:
    """Σ O_mn (A^m)† G A^n: a left Gram matrix, moved past one atom and an operator on it."""
    return sum(  # type: ignore[return-value]
        matrix[m, n] * (tensor[m].conj().T @ (gram @ tensor[n])) for m, n in np.argwhere(matrix)
    )


def carry_left(gram: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    """Σ A^n G (A^n)†: a right Gram matrix, moved past one atom."""
    return tensor[0] @ gram @ tensor[0].conj().T + tensor[1] @ gram @ tensor[1].conj().T


def _largest_eigenvalue(
    transfer: Callable[[np.ndarray], np.ndarray], shape: tuple[int, int]
) -> float:
    """The largest modulus of an eigenvalue of a linear map on matrices."""
    size = shape[0] * shape[1]
    flat = LinearOperator((size, size), lambda x: transfer(x.reshape(shape)).ravel(), dtype=complex)
    if size <= _DENSE_UP_TO:
        return float(np.abs(np.linalg.eigvals(flat @ np.eye(size))).max())
    start = flat @ np.random.default_rng(0).standard_normal(size)
    if not start.any():
        return 0.0
    return float(abs(eigs(flat, k=1, v0=start, tol=1e-12, return_eigenvectors=False)[0]))


def _span(first: int, last: int) -> range:
    if last - first >= MAX_SPAN:
        raise InputError(
            f"Sites {first} and {last} lie too far apart: a measurement spans at most {MAX_SPAN:,}."
        )
    return range(first, last + 1)
