"""Small operations on arrays that every solver needs."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

DEGENERACY = 1e-11
"""Levels closer than this times half the width of the spectrum are one level."""

_CACHE_LINE = 64
# Relative to the real part, an imaginary one this small is a few units of rounding.
_IMAGINARY_ROUNDING = 1e-14
_ENERGY_ROUNDING = 4e-15  # Of |E|, which matters where a large constant shifts all levels.
_TIMES_I = np.array([[0.0, -1.0], [1.0, 0.0]])


def squared(values: np.ndarray) -> np.ndarray:
    """|values|²."""
    return values.real**2 + values.imag**2 if np.iscomplexobj(values) else values**2


def adjoint_times(matrix: Any, vectors: np.ndarray) -> np.ndarray:
    """matrix† @ vectors, without a conjugated or a complex copy of the matrix."""
    if not np.iscomplexobj(vectors):
        return (matrix.T @ vectors).conj()
    if matrix.dtype.kind == "c":
        return (matrix.T @ vectors.conj()).conj()
    return matrix.T @ vectors.real.copy() + 1j * (matrix.T @ vectors.imag.copy())


def matrix_times(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """matrix @ vectors, in real products if the matrix is real."""
    return adjoint_times(matrix.T, vectors) if matrix.dtype.kind != "c" else matrix @ vectors


def real_if_exact(values: np.ndarray) -> np.ndarray:
    """Drop an imaginary part that is only rounding."""
    if not np.iscomplexobj(values):
        return values
    limit = _IMAGINARY_ROUNDING * np.abs(values.real).max(initial=0)
    return values if np.abs(values.imag).max(initial=0) > limit else values.real.copy()


def as_real_matrix(matrix: sp.csr_array) -> sp.csr_array:
    """Each a + ib as [[a, −b], [b, a]], for vectors held as they lie in memory: Re, Im, Re, …."""
    real_part = sp.kron(matrix.real, np.eye(2), "csr")
    return sp.csr_array(real_part + sp.kron(matrix.imag, _TIMES_I, "csr"))


def traceless(matrix: sp.csr_array) -> tuple[complex, sp.csr_array]:
    """The mean of the diagonal, and the matrix without it."""
    mean = matrix.trace() / matrix.shape[0]
    return mean, matrix - mean * sp.eye_array(matrix.shape[0], format="csr")


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype | type = float) -> np.ndarray:
    """Zeros that start on a cache line, which makes vector kernels half as fast again."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.zeros(size + _CACHE_LINE, np.uint8)
    first = -room.ctypes.data % _CACHE_LINE
    return room[first : first + size].view(dtype).reshape(shape)


def level_tolerance(energies: np.ndarray, scale: float = 0) -> float:
    """The distance within which levels are one. `scale` is the half-width, if some are missing."""
    half_width = np.ptp(energies) / 2 if len(energies) else 0
    rounding = _ENERGY_ROUNDING * np.abs(energies).max(initial=0)
    return float(DEGENERACY * max(half_width, scale) + rounding)


def level_labels(energies: np.ndarray, scale: float = 0) -> np.ndarray:
    """0, 1, 1, 2, …: equal for ascending energies that are one degenerate level."""
    return np.cumsum(np.diff(energies, prepend=energies[:1]) > level_tolerance(energies, scale))


def degenerate_mask(energies: np.ndarray, scale: float = 0) -> np.ndarray:
    labels = level_labels(energies, scale)
    return np.bincount(labels)[labels] > 1


def distinct_levels(energies: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each degenerate level's mean energy and summed weight, and the level of each entry."""
    order = np.argsort(energies, kind="stable")
    labels = np.empty(len(order), int)
    labels[order] = level_labels(energies[order])
    means = np.bincount(labels, energies) / np.bincount(labels)
    return means, np.bincount(labels, weights), labels
