"""The transfer matrix of a matrix product state: its fixed points, and the canonical form.

See Schollwöck, Ann. Phys. 326, 96 (2011), sections 4.2 and 4.6.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from rydscar.linalg.arrays import real_if_exact
from rydscar.operators.letters import MATRICES

NOISE = 1e-7
"""Smaller Schmidt values are lost in the rounding of Gram matrices, which hold their squares."""

_DENSE_UP_TO = 64  # Entries of a Gram matrix. ARPACK needs room for its own vectors.
_CANCELLED = 1e-13  # Of the terms that a weight is the sum of.
_SQUARINGS = 40  # They part eigenvalues that differ by 1e-10, and rounding grows as 2⁴⁰.

Transfer = Callable[[np.ndarray], np.ndarray]
Edges = tuple[np.ndarray, np.ndarray]


class SchmidtForm(NamedTuple):
    """The tensors √Λ Γ √Λ of the normalised state, and the Schmidt values Λ on every bond."""

    tensors: list[np.ndarray]
    values: list[np.ndarray]


def carry_right(
    gram: np.ndarray, tensor: np.ndarray, matrix: np.ndarray = MATRICES["I"]
) -> np.ndarray:
    """Σ O_mn (A^m)† G A^n: a left Gram matrix, moved past one atom and an operator on it."""
    return sum(  # type: ignore[return-value]
        matrix[m, n] * (tensor[m].conj().T @ (gram @ tensor[n])) for m, n in np.argwhere(matrix)
    )


def carry_left(gram: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    """Σ A^n G (A^n)†: a right Gram matrix, moved past one atom."""
    return tensor[0] @ gram @ tensor[0].conj().T + tensor[1] @ gram @ tensor[1].conj().T


def gram_root(gram: np.ndarray) -> np.ndarray:
    """A factor F with F F† = G."""
    weights, vectors = np.linalg.eigh(gram)
    return vectors[:, weights > 0] * np.sqrt(weights[weights > 0])


def leading_moduli(transfer: Transfer, shape: tuple[int, int], count: int = 1) -> np.ndarray:
    """The largest moduli of the eigenvalues of a linear map on matrices, descending."""
    flat = _flat(transfer, shape)
    if (size := flat.shape[0]) <= _DENSE_UP_TO:
        values = np.linalg.eigvals(flat @ np.eye(size))
    elif (start := flat @ np.random.default_rng(0).standard_normal(size)).any():
        values = eigs(flat, k=2 * count - 1, v0=start, tol=1e-12, return_eigenvectors=False)
    else:
        values = np.empty(0)
    return np.sort(np.r_[np.abs(values), np.zeros(count)])[::-1][:count]


def normalised(tensors: Sequence[np.ndarray], *, infinite: bool) -> tuple[list, Edges] | None:
    """Rescaled tensors, and the Gram matrices on either side. None for a state without a norm."""
    size = tensors[0].shape[1]
    gram, lengths = np.eye(size), np.ones(size)
    # A transfer matrix that leads to nothing does so within as many cells as its bond has states.
    for _ in range(size + 1 if infinite else 1):
        scaled, first = [], lengths
        for tensor in tensors:
            # Every bond state gets the length 1, so that neither the gauge nor the size matters.
            tensor = lengths[:, None] * tensor
            weights = carry_right(gram, tensor).diagonal().real
            is_left = weights > _CANCELLED * carry_right(abs(gram), abs(tensor)).diagonal()
            if not is_left.any():
                return None
            roots = np.sqrt(np.where(is_left, weights, weights.max()))
            scaled.append(tensor / roots)
            gram = carry_right(gram, scaled[-1]) * np.outer(is_left, is_left)
            lengths = roots / roots.max()
    if not infinite:
        return scaled, (np.ones((1, 1)), np.ones((1, 1)))
    scaled[-1] = scaled[-1] * lengths / first
    (growth,) = leading_moduli(lambda gram: reduce(carry_right, scaled, gram), (size, size))
    scaled[-1] /= np.sqrt(growth)
    left = _fixed_point(lambda gram: reduce(carry_right, scaled, gram), size)
    right = _fixed_point(lambda gram: reduce(carry_left, scaled[::-1], gram), size)
    return (scaled, (left, right)) if np.sum(left * right.T).real > NOISE else None


def schmidt_form(tensors: Sequence[np.ndarray], grams: Sequence[Edges]) -> SchmidtForm:
    """The state on its Schmidt vectors alone, from the Gram matrices beside each bond."""
    into, out_of, spectra = [], [], []
    for left_gram, right_gram in grams:
        left, right = gram_root(left_gram).conj().T, gram_root(right_gram)
        u, values, vh = np.linalg.svd(left @ right, full_matrices=False)
        kept = values > NOISE * values[0]
        roots = np.sqrt(values[kept])
        into.append((u[:, kept] / roots).conj().T @ left)
        out_of.append(right @ (vh[kept].conj().T / roots))
        spectra.append(values[kept] / np.linalg.norm(values[kept]))
    return SchmidtForm([into[j] @ own @ out_of[j + 1] for j, own in enumerate(tensors)], spectra)


def _fixed_point(transfer: Transfer, size: int) -> np.ndarray:
    """The part of the unit matrix that the map keeps. It is positive, even if it is not unique."""
    flat, unit = _flat(transfer, (size, size)), np.eye(size).ravel()
    if size**2 <= _DENSE_UP_TO:
        power = (flat @ np.eye(size**2) + np.eye(size**2)) / 2  # Damps the other roots of unity.
        for _ in range(_SQUARINGS):
            power = power @ power
            power /= np.abs(power).max()
        fixed = power @ unit
    else:
        fixed = eigs(flat, k=1, which="LR", v0=unit + 0j, tol=1e-14)[1]
    gram = fixed.reshape(size, size) / np.trace(fixed.reshape(size, size))
    return real_if_exact((gram + gram.conj().T) / 2)


def _flat(transfer: Transfer, shape: tuple[int, int]) -> LinearOperator:
    size = shape[0] * shape[1]
    return LinearOperator((size, size), lambda x: transfer(x.reshape(shape)).ravel(), dtype=complex)
