"""Entropies from tensors and the Gram matrices on either side of them.

See Schollwöck, Ann. Phys. 326, 96 (2011), on the Schmidt decomposition of a matrix product.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rydscar.runtime import memory


def of_cut(left: np.ndarray, right: np.ndarray) -> float:
    """The entropy of everything on one side of a bond."""
    root = gram_root(left)
    return _entropy(root.conj().T @ right @ root)


def of_region(
    left: np.ndarray, tensors: Sequence[np.ndarray], inside: Sequence[bool], right: np.ndarray
) -> float:
    """The entropy of those atoms in a segment that are marked as inside."""
    # The state is held as [region, everything else so far, bond].
    theta = gram_root(left).conj().T[None]
    for tensor, in_region in zip(tensors, inside, strict=True):
        memory.require(
            128 * len(theta) * theta.shape[1] * tensor.shape[2],
            f"The entropy of {sum(inside)} sites",
            "Take fewer sites, or a block that starts at an end of the chain.",
        )
        axis = 0 if in_region else 1
        theta = _thinned(np.concatenate([theta @ tensor[0], theta @ tensor[1]], axis), axis)
    matrix = (theta @ gram_root(right)).reshape(len(theta), -1)
    if len(matrix) > matrix.shape[1]:
        matrix = matrix.T
    return _entropy(matrix @ matrix.conj().T)


def _thinned(theta: np.ndarray, axis: int) -> np.ndarray:
    """A state in a smaller orthonormal basis along one axis."""
    moved = np.moveaxis(theta, axis, 0)
    rows: Any = moved.reshape(len(moved), -1)
    rows = rows[rows.any(axis=1)]  # Configurations that break the blockade are exactly zero.
    if len(rows) > rows.shape[1]:
        rows = np.linalg.qr(rows, mode="r")
    return np.moveaxis(rows.reshape(-1, *moved.shape[1:]), 0, axis)


def gram_root(gram: np.ndarray) -> np.ndarray:
    """A factor F with F F† = G."""
    weights, vectors = np.linalg.eigh(gram)
    return vectors[:, weights > 0] * np.sqrt(weights[weights > 0])


def _entropy(density_matrix: np.ndarray) -> float:
    weights = np.linalg.eigvalsh(density_matrix)
    weights = weights[weights > 0] / weights[weights > 0].sum()
    return float(-weights @ np.log(weights)) + 0.0
