"""A matrix product state, and what can be measured in it."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from rydscar.errors import InputError
from rydscar.lattices.chain import Chain
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.structure import checked_sites, is_infinite
from rydscar.mps import entanglement
from rydscar.operators.algebra import Operator, Q, terms_of
from rydscar.operators.letters import MATRICES
from rydscar.operators.properties import checked_operator, is_hermitian
from rydscar.runtime.arguments import instance
from rydscar.runtime.storable import Storable

MAX_SPAN = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class MatrixProductState(Storable):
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

    @property
    def bond_dimension(self) -> int:
        """The largest bond dimension."""
        return max(tensor.shape[1] for tensor in self.tensors)

    def expectation(self, operator: Operator) -> Any:
        """⟨ψ|O|ψ⟩, a float if O is Hermitian. On an infinite chain, each term counts once."""
        value = self._expectation(checked_operator(operator, self.lattice))
        return value.real if is_hermitian(operator, self.lattice) else value

    def entropy(self, sites: Any = None) -> float:
        """S = −Tr ρ ln ρ of `sites`. By default, of the first half, or of all left of site 0."""
        length, infinite = self.lattice.length, is_infinite(self.lattice)
        if sites is None:
            return self._cut_entropy(0 if infinite else length // 2)
        region = list(checked_sites(self.lattice, sites))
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

    def fidelity(self, state: ProductState) -> float:
        """|⟨state|ψ⟩|² with a product state; on an infinite chain, per site."""
        state = instance(state, ProductState, "state", "chain.state('Z2')")
        if state.lattice != self.lattice:
            raise InputError(f"The state {state} does not live on {self.lattice}.")
        n_sites = int(np.lcm(len(state.bits), len(self.tensors)))
        path = (self._tensor(j)[int(state.bits[j % len(state.bits)])] for j in range(n_sites))
        product = reduce(np.matmul, path)
        if not is_infinite(self.lattice):
            return float(abs(product[0, 0]) ** 2 / self._norm)
        inner = product.any(axis=0) & product.any(axis=1)
        largest = np.abs(np.linalg.eigvals(product[np.ix_(inner, inner)])).max(initial=0)
        return min(float(largest ** (2 / n_sites)), 1.0)

    def __repr__(self) -> str:
        return f"A matrix product state on {self.lattice}, bond dimension {self.bond_dimension}"

    def _overlap(self, other: "MatrixProductState") -> float:
        """|⟨other|ψ⟩|² on a finite chain, for two states with the same `phase`."""
        gram = np.ones((1, 1))
        for theirs, ours in zip(other.tensors, self.tensors, strict=True):
            gram = theirs[0].conj().T @ gram @ ours[0] + theirs[1].conj().T @ gram @ ours[1]
        return float(abs(gram[0, 0]) ** 2 / (self._norm * other._norm))

    def _expectation(self, operator: Operator, shift: int = 0) -> complex:
        by_first_site: dict[int, dict[str, complex]] = defaultdict(dict)
        for word, coefficient in terms_of(operator).items():
            span = _span(word[0][0], word[-1][0]) if word else range(0)
            letters = dict(word)
            spelled = "".join(letters.get(j, "I") for j in span)
            by_first_site[span.start + shift][spelled] = coefficient
        return complex(sum(self._sum_words(*item) for item in by_first_site.items()))

    def _sum_words(self, first: int, words: dict[str, complex]) -> complex:
        """Words that start on one site share the contraction of their common beginning."""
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
        """⟨Q_j⟩ on the first sites, and the share of their bonds that join two equal atoms."""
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


def _span(first: int, last: int) -> range:
    if last - first >= MAX_SPAN:
        raise InputError(
            f"Sites {first} and {last} lie too far apart: a measurement spans at most {MAX_SPAN:,}."
        )
    return range(first, last + 1)
