"""The probabilities of bit strings, kept for each group of atoms that was simulated separately."""

import numpy as np

from rydscar.runtime import memory

Outcomes = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Of one group of atoms: their numbers, their states as masks, and the states' probabilities."""


def marginal(outcomes: list[Outcomes], kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The states of some atoms as masks, and their probabilities whatever the other atoms do."""
    joint, chances = np.zeros(1, np.uint64), np.ones(1)
    for atoms, states, probabilities in outcomes:
        _, sources, targets = np.intersect1d(atoms, kept, return_indices=True)
        if not len(sources):
            continue
        masks = np.zeros_like(states)
        for source, target in np.column_stack([sources, targets]).astype(np.uint64):
            masks |= (states >> source & np.uint64(1)) << target
        own, places = np.unique(masks, return_inverse=True)
        memory.require(16 * len(joint) * len(own), "Listing bit strings", "Use fewer atoms.")
        joint = np.bitwise_or.outer(joint, own).ravel()
        chances = np.outer(chances, np.bincount(places, probabilities)).ravel()
    return joint, chances


def largest(values: np.ndarray, count: int) -> np.ndarray:
    """Where they lie, the largest first."""
    best = np.argpartition(-values, min(count, len(values)) - 1)[:count]
    return best[np.argsort(-values[best], kind="stable")]
