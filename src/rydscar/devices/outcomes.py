"""The bit strings that a group of atoms may give, and the errors in reading them."""

from typing import NamedTuple, Protocol

import numpy as np

from rydscar.hilbert.observables import excited_in
from rydscar.lattices.symmetry import mask_of
from rydscar.runtime import memory

_MOST_RANKED = 2**16


class Readout(NamedTuple):
    """The chances of misreading an atom, whose effects are worked out exactly, not sampled."""

    false_excited: float = 0.0
    false_ground: float = 0.0

    @property
    def contrast(self) -> float:
        return 1 - self.false_excited - self.false_ground

    def densities(self, true: np.ndarray) -> np.ndarray:
        return self.false_excited + self.contrast * true


class Outcomes(Protocol):
    """The distribution of one group's bit strings, each of which is true for the excited atoms."""

    @property
    def atoms(self) -> np.ndarray:
        """The index of each atom in the program."""

    def probability(self, seen: np.ndarray, readout: Readout) -> float:
        """The probability of reading one bit string."""

    def likeliest(self, count: int, readout: Readout) -> tuple[np.ndarray, np.ndarray]:
        """The bit strings that are read most, as rows, and their probabilities."""

    def sample(self, shots: int, random: np.random.Generator) -> np.ndarray:
        """Random bit strings as rows, before any error in reading them."""


class ListedOutcomes(NamedTuple):
    """`Outcomes` as a list of all states, as masks. A file holds the three arrays as a tuple."""

    atoms: np.ndarray
    states: np.ndarray
    probabilities: np.ndarray

    def probability(self, seen: np.ndarray, readout: Readout) -> float:
        _, states, probabilities = self
        if not any(readout):
            mask = np.uint64(mask_of(np.flatnonzero(seen).tolist()))
            return float(probabilities[states == mask].sum())
        for atom, is_seen in enumerate(seen):
            chances = readout.densities(excited_in(states >> np.uint64(atom), 1)[:, 0])
            probabilities = probabilities * (chances if is_seen else 1 - chances)
        return float(probabilities.sum())

    def likeliest(self, count: int, readout: Readout) -> tuple[np.ndarray, np.ndarray]:
        """Readout errors act on one atom after another. Beyond 16, rare strings drop out."""
        atoms, states, probabilities = self
        for atom in range(len(atoms) if any(readout) else 0):
            kept = largest(probabilities, max(_MOST_RANKED, count))
            states, probabilities, bit = states[kept], probabilities[kept], np.uint64(1 << atom)
            chances = readout.densities((states & bit) != 0)
            states, index = np.unique(np.r_[states | bit, states & ~bit], return_inverse=True)
            weights = np.r_[chances, 1 - chances] * np.tile(probabilities, 2)
            probabilities = np.bincount(index, weights)
        best = largest(probabilities, count)
        strings = excited_in(states[best], len(atoms))
        if any(readout) and 2 ** len(atoms) > _MOST_RANKED:
            return strings, np.array([self.probability(seen, readout) for seen in strings])
        return strings, probabilities[best]

    def sample(self, shots: int, random: np.random.Generator) -> np.ndarray:
        drawn = random.choice(self.states, shots, p=self.probabilities / self.probabilities.sum())
        return excited_in(drawn, len(self.atoms))


def marginal(outcomes: list[ListedOutcomes], kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The states of some atoms as masks, and their probabilities whatever the other atoms do."""
    joint, chances = np.zeros(1, np.uint64), np.ones(1)
    for atoms, states, probabilities in outcomes:
        _, sources, targets = np.intersect1d(atoms, kept, return_indices=True)
        if not len(sources):
            continue
        masks = np.zeros_like(states)
        for source, target in np.column_stack([sources, targets]).astype(np.uint64):
            masks |= (states >> source & np.uint64(1)) << target
        own, index = np.unique(masks, return_inverse=True)
        memory.require(16 * len(joint) * len(own), "Listing bit strings", "Use fewer atoms.")
        joint = np.bitwise_or.outer(joint, own).ravel()
        chances = np.outer(chances, np.bincount(index, probabilities)).ravel()
    return joint, chances


def largest(values: np.ndarray, count: int) -> np.ndarray:
    """The indices of the largest values, in descending order of those."""
    best = np.argpartition(-values, min(count, len(values)) - 1)[:count]
    return best[np.argsort(-values[best], kind="stable")]
