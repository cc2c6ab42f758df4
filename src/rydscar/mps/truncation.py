"""Density-matrix truncation: the choice of the Schmidt vectors to keep on a bond.

See White, Phys. Rev. Lett. 69, 2863 (1992).
"""

from collections.abc import Mapping
from typing import Generic, NamedTuple

import numpy as np

from rydscar.mps.labels import Label, spans


class Truncation(NamedTuple, Generic[Label]):
    """The kept vectors and their weights by label, and the sums of the weights kept and dropped."""

    bases: dict[Label, np.ndarray]
    weights: dict[Label, np.ndarray]
    kept: float
    dropped: float


def truncate(
    densities: Mapping[Label, np.ndarray], cutoff: float, max_bond: int | None = None
) -> Truncation[Label]:
    """Drop the weight `cutoff` of a block-diagonal density matrix, or more to reach `max_bond`."""
    spectra = {label: np.linalg.eigh(density) for label, density in densities.items()}
    weights = np.concatenate([own for own, _ in spectra.values()]).clip(0)
    order = np.argsort(weights)
    tail = np.cumsum(weights[order])
    excess = len(order) - (max_bond or len(order))
    kept = np.ones(len(order), bool)
    kept[order[: max(int(np.searchsorted(tail, cutoff * tail[-1])), excess)]] = False
    indices = spans({label: len(density) for label, density in densities.items()})
    return Truncation(
        {label: spectra[label][1][:, kept[at]] for label, at in indices.items()},
        {label: weights[at][kept[at]] for label, at in indices.items()},
        float(weights[kept].sum()),
        float(weights[~kept].sum()),
    )
