"""A Hamiltonian cut into gates on short windows of atoms, and these into commuting layers.

A window is a run of tensors. Its gate sees their atoms and the label on their left, and may change
neither outer label. So the gate of PXP covers two tensors, and flips only the first atom.
The layers are those of a Suzuki–Trotter decomposition: Suzuki, Commun. Math. Phys. 51, 183 (1976).
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from rydscar.errors import InputError
from rydscar.lattices.chain import Chain
from rydscar.lattices.structure import is_infinite
from rydscar.mps.labels import all_labels, row_counts, successors
from rydscar.mps.limits import EXACT_INSTEAD
from rydscar.operators.algebra import Operator, terms_of
from rydscar.operators.letters import FLIPS, MATRICES, Word, flipped_sites

MAX_CONFIGURATIONS = 1024

Ends = tuple[str, str]
"""The labels left and right of a window."""

_Key = tuple[int, Word]  # A part of H, and a word in it.


class GateUnitary(NamedTuple):
    """A gate's width, and its exponential for each pair of outer labels."""

    width: int
    blocks: dict[Ends, np.ndarray]


@dataclass(frozen=True, eq=False)
class Gate:
    """The terms within a window. Windows with the same terms share one gate.

    Attributes:
        width: The number of tensors.
        parts: Their matrices [static part and drives, configuration, configuration] for each pair
            of outer labels, in a basis whose states carry the phase i^(number of excitations).
    """

    width: int
    parts: dict[Ends, np.ndarray]

    def propagator(self, duration: float, strengths: Sequence[float]) -> GateUnitary:
        spectra = self._static_spectra if len(strengths) == 1 else self._spectra(strengths)
        blocks = {}
        for ends, (energies, vectors) in spectra.items():
            block = (vectors * np.exp(-1j * duration * energies)) @ vectors.conj().T
            # A real chiral H is imaginary in this basis, and real arithmetic is much faster.
            blocks[ends] = block if self.parts[ends].real.any() else block.real.copy()
        return GateUnitary(self.width, blocks)

    @cached_property
    def _static_spectra(self) -> dict[Ends, tuple[np.ndarray, np.ndarray]]:
        return self._spectra([1.0])

    def _spectra(self, strengths: Sequence[float]) -> dict[Ends, tuple[np.ndarray, np.ndarray]]:
        return {
            ends: np.linalg.eigh(np.tensordot(strengths, matrices, 1))
            for ends, matrices in self.parts.items()
        }


@cache
def configurations(blockade: int, width: int) -> dict[Ends, list[str]]:
    """A window's blockaded states, left label included, in the order of `LabelledMPS`."""
    labels = all_labels(blockade)
    found = {(label, label): [label] for label in labels}
    for _ in range(width):
        longer: dict[Ends, list[str]] = defaultdict(list)
        for (first, last), states in found.items():
            for bit, label in successors(last):
                longer[first, label] += [state + bit for state in states]
        found = longer
    return dict(found)


def cell_length(parts: Sequence[Operator], chain: Chain, period: int) -> int:
    """The number of tensors: on an infinite chain enough periods to hold the widest gate."""
    words = (word for part in parts for word in terms_of(part) if word)
    widest = max(words, key=lambda word: len(_window(word, chain.blockade)), default=((0, "X"),))
    width = max(len(_window(widest, chain.blockade)), chain.blockade)
    if chain.blockade + width > (limit := most_atoms(chain.blockade, MAX_CONFIGURATIONS)):
        raise InputError(
            f"The term {Operator([(widest, 1)])} is too long for matrix product states: with the "
            f"atoms that it blockades it covers {chain.blockade + width} sites, and one gate can "
            f"hold {limit}. Leave the longest couplings out (`cutoff` in models.rydberg). "
            f"{EXACT_INSTEAD}"
        )
    # Empty atoms beyond an open end let the last real ones flip without changing an outer label.
    return -(-width // period) * period if is_infinite(chain) else chain.length + chain.blockade


def layers(parts: Sequence[Operator], chain: Chain, n_tensors: int) -> list[dict[int, Gate]]:
    """Gates by their first tensor, which add up to H. Those of one layer share no tensor."""
    found: dict[int, dict[int, Gate]] = defaultdict(dict)
    taken: dict[int, set[int]] = defaultdict(set)
    gate = cache(_gate)  # Most windows hold the same terms.
    for (start, width), terms in sorted(_terms_by_window(parts, chain, n_tensors).items()):
        tensors = {site % n_tensors for site in range(start, start + width)}
        index = next(i for i in count() if not taken[i] & tensors)
        found[index][start] = gate(frozenset(terms.items()), len(parts), chain.blockade, width)
        taken[index] |= tensors
    return list(found.values())


def _window(word: Word, blockade: int) -> range:
    first, last = word[0][0], word[-1][0]
    flips = flipped_sites(word)
    start = min(first + blockade, last, *flips)
    return range(start, max([last, *(site + blockade for site in flips)]) + 1)


def most_atoms(blockade: int, n_states: int) -> int:
    """The length of the longest open chain with at most so many states."""
    return next(n for n, size in enumerate(row_counts(blockade)) if size > n_states) - 1


def _terms_by_window(
    parts: Sequence[Operator], chain: Chain, n_tensors: int
) -> dict[tuple[int, int], dict[_Key, complex]]:
    """The terms of each window (start, width) by (part, word), with sites from its left label.

    A window inside a wider one gives its terms to that one.
    """
    shifts = range(0, n_tensors, chain.length) if is_infinite(chain) else [0]
    placed = [
        (index, word, coefficient, _window(word, chain.blockade))
        for index, part in enumerate(parts)
        for word, coefficient in terms_of(part).items()
        if word  # A constant only turns the global phase.
    ]
    widths = [0] * n_tensors
    for *_, window in placed:
        for shift in shifts:
            start = (window.start + shift) % n_tensors
            widths[start] = max(widths[start], len(window))
    widest = max(widths)
    terms: dict[tuple[int, int], dict[_Key, complex]] = defaultdict(dict)
    for index, word, coefficient, window in placed:
        for shift in shifts:
            own = window.start + shift
            candidates = range(
                own - widest if is_infinite(chain) else max(own - widest, 0), own + 1
            )
            host = max(candidates, key=lambda start: start + widths[start % n_tensors])
            local = tuple((site + shift - host + chain.blockade, letter) for site, letter in word)
            shared = terms[host % n_tensors, widths[host % n_tensors]]
            shared[index, local] = shared.get((index, local), 0) + coefficient
    return terms


def _gate(terms: frozenset[tuple[_Key, complex]], n_parts: int, blockade: int, width: int) -> Gate:
    blocks = {}
    for ends, states in configurations(blockade, width).items():
        matrices = np.zeros((n_parts, len(states), len(states)), complex)
        for (index, word), coefficient in sorted(terms, key=lambda term: term[0]):
            matrices[index] += coefficient * _word_matrix(word, states)
        phases = np.array([(1, 1j, -1, -1j)[state.count("1") % 4] for state in states])
        matrices *= np.outer(phases.conj(), phases)
        # A term and its adjoint may be spelled differently, and so lie in different windows.
        blocks[ends] = (matrices + matrices.conj().transpose(0, 2, 1)) / 2
    return Gate(width, blocks)


def _word_matrix(word: Word, states: Sequence[str]) -> np.ndarray:
    """A word, projected on a list of configurations."""
    rows = {state: row for row, state in enumerate(states)}
    matrix = np.zeros((len(states), len(states)), complex)
    for column, state in enumerate(states):
        bits, amplitude = list(state), 1
        for site, letter in word:
            before = int(bits[site])
            after = before ^ (letter in FLIPS)
            bits[site], amplitude = str(after), amplitude * MATRICES[letter][after, before]
        if (row := rows.get("".join(bits))) is not None:
            matrix[row, column] = amplitude
    return matrix
