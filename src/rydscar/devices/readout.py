"""Errors in reading the atoms, which are worked out exactly and need no random numbers."""

from typing import NamedTuple

import numpy as np

from rydscar.devices.outcomes import Outcomes, largest
from rydscar.hilbert.observables import excited_in
from rydscar.lattices.symmetry import mask_of

_MOST_RANKED = 2**16


class Readout(NamedTuple):
    false_excited: float = 0.0
    false_ground: float = 0.0

    @property
    def contrast(self) -> float:
        return 1 - self.false_excited - self.false_ground

    def densities(self, true: np.ndarray) -> np.ndarray:
        return self.false_excited + self.contrast * true

    def read(self, excited: np.ndarray, random: np.random.Generator) -> np.ndarray:
        if not any(self):
            return excited
        return random.random(excited.shape) < self.densities(excited)

    def probability(self, outcomes: Outcomes, seen: np.ndarray) -> float:
        """Of seeing these atoms of the group as excited, and no others."""
        _, states, probabilities = outcomes
        if not any(self):
            return float(
                probabilities[states == np.uint64(mask_of(np.flatnonzero(seen).tolist()))].sum()
            )
        for atom, is_seen in enumerate(seen):
            chances = self.densities(excited_in(states >> np.uint64(atom), 1)[:, 0])
            probabilities = probabilities * (chances if is_seen else 1 - chances)
        return float(probabilities.sum())

    def likeliest(self, outcomes: Outcomes, count: int) -> Outcomes:
        """The bit strings that are seen most. Beyond 16 atoms, rare ones drop out on the way."""
        atoms, states, probabilities = outcomes
        for atom in range(len(atoms) if any(self) else 0):
            kept = largest(probabilities, max(_MOST_RANKED, count))
            states, probabilities, bit = states[kept], probabilities[kept], np.uint64(1 << atom)
            chances = self.densities((states & bit) != 0)
            states, places = np.unique(np.r_[states | bit, states & ~bit], return_inverse=True)
            probabilities = np.bincount(
                places, np.r_[chances, 1 - chances] * np.tile(probabilities, 2)
            )
        best = largest(probabilities, count)
        states, probabilities = states[best], probabilities[best]
        if any(self) and 2 ** len(atoms) > _MOST_RANKED:
            probabilities = np.array(
                [self.probability(outcomes, seen) for seen in excited_in(states, len(atoms))]
            )
        return atoms, states, probabilities
