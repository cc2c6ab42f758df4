"""Whether a matrix has a symmetry that permutes its basis, with or without phases.

Such a symmetry maps a basis state only on states that the matrix cannot tell from it. If those span
V, it commutes with every V†f(H)V. Conversely, a subspace that all of these keep splits H in blocks
(Murota, Kanno, Kojima and Kojima, Japan J. Indust. Appl. Math. 27, 125, 2010).
"""

from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from rydscar.linalg.chebyshev.bounds import Bounds, OutOfBounds, within_bounds
from rydscar.linalg.chebyshev.clenshaw import Clenshaw
from rydscar.linalg.maps.gram import WIDTH
from rydscar.linalg.maps.sparse import SparseMap
from rydscar.runtime.threads import spans

_ROUNDS = 12  # How far the matrix is followed to tell states apart.
_ALIKE = 1e-11
_LARGEST_CLASS = 128
_CLASSES_TRIED = 3
_ORDER = 400  # Long enough for a series to join any two states.
_UNCOUPLED = 1e-8


def has_hidden_blocks(matrix: SparseMap) -> bool:
    classes = _classes(matrix)
    sizes = np.bincount(classes)[classes]
    # A symmetry that matters to statistics moves a good fraction of the states.
    if np.count_nonzero(sizes > 1) < matrix.size / 4:
        return False
    if not len(usable := np.flatnonzero((sizes > 1) & (sizes <= _LARGEST_CLASS))):
        return False
    chosen = np.random.default_rng(0).choice(classes[usable], _CLASSES_TRIED)
    members = (np.flatnonzero(classes == label) for label in chosen)
    return any(within_bounds(matrix, partial(_splits, matrix, indices)) for indices in members)


def _classes(matrix: SparseMap) -> np.ndarray:
    """Equal labels for states whose surroundings look alike, leaving out phases."""
    diagonal = matrix.matrix.diagonal().real
    links = abs(matrix.matrix - sp.diags_array(diagonal))
    diagonal = (diagonal - diagonal.mean()) / (np.ptp(diagonal) or 1)
    links = links / (links.sum(axis=1).max() or 1)
    marks = np.ones(matrix.size)
    for _ in range(_ROUNDS):
        marks = np.sin(0.5 + diagonal + 3 * (links @ marks))
    order, labels = np.argsort(marks), np.empty(matrix.size, int)
    labels[order] = np.cumsum(np.diff(marks[order], prepend=marks.min()) > _ALIKE)
    return labels


def _splits(matrix: SparseMap, indices: np.ndarray, bounds: Bounds) -> bool:
    """Whether two random functions of H, between these states, keep a subspace in common."""
    first, second = (
        _between(matrix, indices, bounds, series)
        for series in np.random.default_rng(0).standard_normal((2, _ORDER))
    )
    values, vectors = np.linalg.eigh(first)
    if np.diff(values).min() <= _UNCOUPLED * np.abs(values).max():
        return True
    couplings = np.abs(vectors.conj().T @ second @ vectors)
    return connected_components(couplings > _UNCOUPLED * couplings.max())[0] > 1


def _between(
    matrix: SparseMap, indices: np.ndarray, bounds: Bounds, series: np.ndarray
) -> np.ndarray:
    columns = []
    for span in spans(0, len(indices), WIDTH):
        start = matrix.unit_vectors(indices[span], width=WIDTH)
        summed = matrix.unpack(Clenshaw(matrix, bounds, series, start).total())
        if not np.linalg.norm(summed, axis=0).max() <= np.abs(series).sum():
            raise OutOfBounds
        columns.append(summed[indices, : len(span)])
    return np.hstack(columns)
