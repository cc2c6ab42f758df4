"""Orthonormal eigenvectors of a unitary matrix, from its Hermitian Cayley transform.

See Cayley, J. Reine Angew. Math. 32, 119 (1846).
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgWarning, lu_factor, lu_solve

from rydscar.errors import ConvergenceError
from rydscar.linalg.dense.lapack import eigh

_ATTEMPTS = 20
# Times the order. Rounding grows with the transform's norm, and few angles give more than this.
_LARGEST_TRANSFORM = 30
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)


class Eigenphases(NamedTuple):
    """U v = exp(−i phase) v, up to a residual that is at most `error`."""

    phases: np.ndarray
    vectors: np.ndarray
    error: float


def eigenphases(unitary: np.ndarray) -> Eigenphases:
    """The phases come in no particular order."""
    vectors = eigh(_cayley_transform(unitary))[1]
    images = unitary @ vectors
    phases = -np.angle(np.einsum("ij,ij->j", vectors.conj(), images))
    images -= vectors * np.exp(-1j * phases)
    return Eigenphases(phases, vectors, float(np.linalg.norm(images, axis=0).max()))


def _cayley_transform(unitary: np.ndarray) -> np.ndarray:
    """The Hermitian part of i(1 + zU)⁻¹, with z chosen so that no level of zU lies near −1."""
    size = len(unitary)
    for attempt in range(1, _ATTEMPTS):
        shifted = np.multiply(unitary, np.exp(1j * _GOLDEN_ANGLE * attempt), order="F")
        shifted[np.diag_indices(size)] += 1
        with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
            factors = lu_factor(shifted, overwrite_a=True, check_finite=False)
        transform = np.zeros_like(shifted)
        np.fill_diagonal(transform, 1j)
        transform = lu_solve(factors, transform, overwrite_b=True, check_finite=False)
        if np.linalg.norm(transform) < _LARGEST_TRANSFORM * size:
            transform += np.conjugate(transform.T, out=shifted)
            return transform
    raise ConvergenceError("The evolution over one period is not unitary. Lower the tolerance.")
