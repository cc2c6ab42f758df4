"""Deflation by locking (Lehoucq and Sorensen, SIAM J. Matrix Anal. Appl. 17, 789, 1996).

One Krylov run is sure to see only as many copies of a level as it has starting vectors. So what it
finds is locked, and the search goes on among the rest, until no level can be missing.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from rydscar.errors import ConvergenceError
from rydscar.linalg.arrays import DEGENERACY, adjoint_times, degenerate_mask, squared
from rydscar.linalg.maps.base import LinearMap

# A new unit vector with less weight outside the span of the others would magnify its own error.
_INDEPENDENT = 0.01
# Energies are far better than residuals. Distances within this fraction of the tolerance tie.
_TIE = 0.1


@dataclass(frozen=True, eq=False)
class Locked:
    """Orthonormal eigenvectors with residuals within `tolerance`, by rising energy.

    Attributes:
        rejected: The energies of the vectors that last fell short of the tolerance.
    """

    matrix: LinearMap
    tolerance: float
    energies: np.ndarray
    vectors: np.ndarray
    rejected: np.ndarray

    @classmethod
    def none(cls, matrix: LinearMap, tolerance: float) -> Self:
        vectors = np.empty((matrix.own_size, 0), matrix.dtype)
        return cls(matrix, tolerance, np.empty(0), vectors, np.empty(0))

    def __len__(self) -> int:
        return len(self.energies)

    @property
    def tie(self) -> float:
        return _TIE * self.tolerance

    def joined(self, new: np.ndarray) -> Self:
        """The eigenpairs that lie in the span of these and of further columns."""
        span = np.hstack([self.vectors, self._independent(new)])
        image = self.matrix.matvec(span)
        energies, rotation = self._eigh(self._inner(span, image))
        vectors = span @ rotation
        good = self._norms(image @ rotation - vectors * energies) <= self.tolerance
        return replace(
            self, energies=energies[good], vectors=vectors[:, good], rejected=energies[~good]
        )

    def settled(self, target: float, count: int, reach: float) -> int:
        """How many of the `count` nearest levels are certain, if none is missing within reach."""
        # At the reach itself lie perhaps more copies, which matter only to a level that seems lone.
        copied = degenerate_mask(self.energies, self.tolerance / DEGENERACY)
        distances = np.abs(self.energies - target) + np.where(copied, -self.tie, self.tie)
        return int(np.count_nonzero(distances[nearest(self.energies, target, count)] <= reach))

    def _independent(self, new: np.ndarray) -> np.ndarray:
        """An orthonormal basis of what the columns add to the locked ones."""
        norms = self._norms(new)
        new = new[:, norms > 0] / norms[norms > 0]
        new = new - self.vectors @ self._inner(self.vectors, new)
        weights, mixes = self._eigh(self._inner(new, new))
        kept = weights > _INDEPENDENT
        return new @ (mixes[:, kept] / np.sqrt(weights[kept]))

    def _inner(self, bras: np.ndarray, kets: np.ndarray) -> np.ndarray:
        return self.matrix.summed(adjoint_times(bras, kets))

    def _norms(self, columns: np.ndarray) -> np.ndarray:
        return np.sqrt(self.matrix.summed(squared(columns).sum(axis=0)))

    def _eigh(self, small: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.matrix.agreed(np.linalg.eigh(small))


class Round(NamedTuple):
    locked: Locked
    reach: float
    """No level that is still missing lies nearer to the target than this."""


class Search(Protocol):
    """A way to find levels near a target, among the vectors orthogonal to locked ones.

    Attributes:
        patience: How many rounds may lock nothing before the search fails.
        failure: What to tell the user then.
    """

    target: float
    count: int
    patience: int
    failure: str

    def round(self, locked: Locked, unsettled: int) -> Round: ...


def lock_until_complete(search: Search, locked: Locked) -> Locked:
    """The `count` nearest levels, with any others that turned up."""
    unsettled, idle = search.count, 0
    while unsettled and len(locked) < locked.matrix.size:
        if idle > search.patience:
            raise ConvergenceError(search.failure)
        known = len(locked)
        locked, reach = search.round(locked, unsettled)
        unsettled = search.count - locked.settled(search.target, search.count, reach)
        idle += len(locked) <= known
    return locked


def nearest(energies: np.ndarray, target: float, count: int) -> np.ndarray:
    """The indices of the `count` ascending energies that lie nearest to a target."""
    if len(energies):  # From far outside the spectrum, all distances would round to the same.
        target = float(np.clip(target, energies[0], energies[-1]))
    return np.sort(np.argsort(np.abs(energies - target), kind="stable")[:count])
