"""Reduced density matrices, from tensors and the Gram matrices on either side of them.

See Schollwöck, Ann. Phys. 326, 96 (2011), on the Schmidt decomposition of a matrix product.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rydscar.mps.transfer import gram_root
from rydscar.runtime import memory

_LEAST_WEIGHT = 1e-15  # Smaller ones are rounding.


class Segment(NamedTuple):
    """Some atoms in a row, of which those that are `inside` form a region."""

    left: np.ndarray
    tensors: Sequence[np.ndarray]
    inside: Sequence[bool]
    right: np.ndarray


def weights_of_cut(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The spectrum of ρ for everything on one side of a bond, descending."""
    root = gram_root(left)
    return _weights(root.conj().T @ right @ root)


def weights_of_region(segment: Segment) -> np.ndarray:
    _, matrix = _purified(segment, by_configuration=False)
    matrix = matrix if len(matrix) <= matrix.shape[1] else matrix.T
    return _weights(matrix @ matrix.conj().T)


def density_of_region(segment: Segment) -> tuple[np.ndarray, np.ndarray]:
    """The region's allowed configurations, as rows of levels, and ρ on them."""
    levels, matrix = _purified(segment, by_configuration=True)
    memory.require(16 * len(matrix) ** 2, "This density matrix", "Take fewer sites.")
    return levels, matrix @ matrix.conj().T / np.linalg.norm(matrix) ** 2


def _purified(segment: Segment, *, by_configuration: bool) -> tuple[np.ndarray, np.ndarray]:
    """A matrix M with ρ ∝ MM†. Its rows are in a small basis, or the configurations returned."""
    # The state is held as [region, everything else so far, bond].
    theta, levels = gram_root(segment.left).conj().T[None], np.zeros((1, 0), int)
    for tensor, in_region in zip(segment.tensors, segment.inside, strict=True):
        memory.require(
            128 * len(theta) * theta.shape[1] * tensor.shape[2],
            f"The entropy or density matrix of {sum(segment.inside)} sites",
            "Take fewer sites, or a block that starts at an end of the chain.",
        )
        axis = 0 if in_region else 1
        theta = np.concatenate([theta @ tensor[0], theta @ tensor[1]], axis)
        if in_region and by_configuration:
            levels = np.c_[np.tile(levels, (2, 1)), np.repeat([0, 1], len(levels))]
            levels, theta = levels[allowed := theta.any(axis=(1, 2))], theta[allowed]
        else:
            theta = _thinned(theta, axis)
    return levels, (theta @ gram_root(segment.right)).reshape(len(theta), -1)


def _thinned(theta: np.ndarray, axis: int) -> np.ndarray:
    """A state in a smaller orthonormal basis along one axis."""
    moved = np.moveaxis(theta, axis, 0)
    rows = moved.reshape(len(moved), -1)
    rows = rows[rows.any(axis=1)]  # Configurations that break the blockade are exactly zero.
    if len(rows) > rows.shape[1]:
        rows = np.asarray(np.linalg.qr(rows, mode="r"))
    return np.moveaxis(rows.reshape(-1, *moved.shape[1:]), 0, axis)


def _weights(density_matrix: np.ndarray) -> np.ndarray:
    weights = np.linalg.eigvalsh(density_matrix)[::-1]
    weights = weights[weights > _LEAST_WEIGHT * weights.sum()]
    return weights / weights.sum()
