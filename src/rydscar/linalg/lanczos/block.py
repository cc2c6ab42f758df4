"""Block Lanczos with full reorthogonalisation, for the strongest eigenvalues of a filter.

See Grimes, Lewis and Simon, SIAM J. Matrix Anal. Appl. 15, 228 (1994).
"""

import numpy as np
from scipy.linalg import eigh, qr

from rydscar.linalg.arrays import adjoint_times
from rydscar.linalg.lanczos.filters import FLOOR, Filter

_TOLERANCE = 3e-13
# A level inside the window gains a factor of several on the bulk with each step. Before this many,
# one may still be hidden, and the Ritz values bound nothing.
_STEPS_TO_TRUST = 12


class BlockLanczos:
    """A Krylov space orthogonal to `locked`, with its next block in the last columns of `span`."""

    def __init__(self, function: Filter, locked: np.ndarray, width: int, seed: int) -> None:
        self.function, self.locked, self.span = function, locked, locked[:, :0]
        block = np.random.default_rng(seed).standard_normal((len(locked), width))
        self.span = self._orthonormal(block)
        # span† F span, below the diagonal, for all but the last block of columns.
        self.projected = np.zeros((width, 0), locked.dtype)

    @property
    def size(self) -> int:
        return self.projected.shape[1]

    def grow(self) -> None:
        filtered = self.function(self.span[:, self.size :])
        self.span = np.hstack([self.span, self._orthonormal(filtered)])
        widened = np.pad(self.projected, [(0, filtered.shape[1]), (0, 0)])
        self.projected = np.hstack([widened, adjoint_times(self.span, filtered)])

    def converged(self) -> tuple[np.ndarray, float]:
        """The strongest eigenvectors, as far as all have converged, and a bound on the next."""
        values, vectors = eigh(self.projected[: self.size])
        residuals = np.linalg.norm(self.projected[self.size :] @ vectors, axis=0)
        strengths = self.function.strength(values)
        order = np.argsort(-strengths)
        good = (residuals <= _TOLERANCE * np.maximum(strengths, 1)) & (strengths > FLOOR)
        count = int(np.cumprod(good[order]).sum())
        if count == self.size:  # The space is invariant, so it holds every distinct eigenvalue.
            return self.span[:, : self.size] @ vectors, FLOOR
        trusted = self.size >= _STEPS_TO_TRUST * (self.span.shape[1] - self.size)
        bound = (strengths + 3 * residuals)[order[count]] if trusted else np.inf
        return self.span[:, : self.size] @ vectors[:, order[:count]], max(bound, FLOOR)

    def _orthonormal(self, block: np.ndarray) -> np.ndarray:
        for _ in range(2):
            for known in (self.locked, self.span):
                block = block - known @ adjoint_times(known, block)
            block = qr(block, mode="economic")[0]
        return block
