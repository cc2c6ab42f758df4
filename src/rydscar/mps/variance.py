"""The energy variance of a matrix product state, which vanishes in an eigenstate.

On an infinite chain it follows Michel and McCulloch, arXiv:1008.4667.
"""

from functools import reduce

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, gmres

from rydscar.lattices.structure import is_infinite
from rydscar.mps.confinement import guarded
from rydscar.mps.entanglement import gram_root
from rydscar.mps.mpo import as_arrays, as_mpo
from rydscar.mps.state import MatrixProductState, carry_right
from rydscar.operators.algebra import Operator, terms_of
from rydscar.runtime import memory

_START, _DONE = 0, 1  # Their indices on every bond of `as_arrays`.
_NOISE = 1e-7  # Smaller Schmidt values are lost in the rounding of Gram matrices, their squares.
_COPIES = 8  # Of an environment, while it moves past one atom.
_RESIDUAL, _RESTARTS = 1e-11, 50


def energy_variance(state: MatrixProductState, hamiltonian: Operator, energy: float) -> float:
    """⟨(H − E)²⟩ for an H without a constant. On an infinite chain, both are for one unit cell."""
    chain, n_atoms = state.lattice, len(state.tensors)
    operator = guarded(hamiltonian, chain, n_atoms)
    arrays = list(as_arrays(as_mpo(operator, n_atoms)))
    for array in arrays:
        array[:, :, _START, _DONE] -= energy / chain.length * np.eye(2)
    tensors, edge = _compressed(state)
    largest = max(w.shape[2] * a.shape[1] for w, a in zip(arrays, tensors, strict=True))
    needed = _COPIES * np.result_type(*arrays, *tensors).itemsize * largest**2
    memory.require(needed, "The energy variance", "Lower max_bond.")

    def through(environment: np.ndarray, times: int = 1) -> np.ndarray:
        for array, tensor in [*zip(arrays, tensors, strict=True)] * times:
            environment = _carried(environment, array, tensor)
        return environment

    environment = np.zeros((arrays[0].shape[2],) * 2 + edge.shape)
    environment[_START, _START] = edge
    if is_infinite(chain):
        # After so many cells, the terms that are still open have forgotten where the chain began.
        spans = (word[-1][0] - word[0][0] for word in terms_of(operator) if word)
        depth = max(spans, default=0) // n_atoms + 1
        environment = through(environment, depth)
        environment[_START, _DONE] = 0
        behind = _summed_over_cells(through(environment)[_START, _DONE], tensors, edge)
        environment[_START, _DONE], environment[_DONE, _START] = behind, behind.conj().T
        environment = through(environment, depth)
        environment[_DONE, _DONE] = 0  # What remains is what one more period adds.
    squared = np.sum(through(environment)[_DONE, _DONE] * edge).real
    return max(float(squared), 0.0) * chain.length / n_atoms


def _compressed(state: MatrixProductState) -> tuple[list[np.ndarray], np.ndarray]:
    """Normalised tensors on the Schmidt states alone, and the Gram matrix that both edges share."""
    into, out_of, spectra = [], [], []
    for cut in range(len(state.tensors) + 1):
        left, right = gram_root(state._left(cut)).conj().T, gram_root(state._right(cut))
        u, values, vh = np.linalg.svd(left @ right, full_matrices=False)
        kept = values > _NOISE * values[0]
        roots = np.sqrt(values[kept])
        into.append((u[:, kept] / roots).conj().T @ left)
        out_of.append(right @ (vh[kept].conj().T / roots))
        spectra.append(values[kept])
    tensors = [into[j] @ tensor @ out_of[j + 1] for j, tensor in enumerate(state.tensors)]
    return tensors, np.diag(spectra[0] / np.linalg.norm(spectra[0]))


def _carried(environment: np.ndarray, array: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    """E[outer W, inner W, bra, ket] of ⟨ψ|W W|ψ⟩, moved past one atom."""
    (_, _, width, new_width), (_, bond, new_bond) = array.shape, tensor.shape
    step = csr_array(array.transpose(3, 0, 2, 1).reshape(2 * new_width, 2 * width))
    moved = np.tensordot(environment, tensor, (3, 1))  # outer, inner, bra, atom, ket
    moved = step @ moved.transpose(1, 3, 0, 2, 4).reshape(2 * width, -1)
    moved = moved.reshape(new_width, 2, width, bond, new_bond)  # inner, atom, outer, bra, ket
    moved = step @ moved.transpose(2, 1, 0, 3, 4).reshape(2 * width, -1)
    moved = moved.reshape(new_width, 2, new_width, bond, new_bond)  # outer, atom, inner, bra, ket
    return np.tensordot(moved, tensor.conj(), ((1, 3), (0, 1))).swapaxes(2, 3)


def _summed_over_cells(one: np.ndarray, tensors: list[np.ndarray], edge: np.ndarray) -> np.ndarray:
    """Σ_n Tⁿ one, with T the transfer matrix, and `one` orthogonal to its fixed point."""

    def one_minus_transfer(flat: np.ndarray) -> np.ndarray:
        gram = flat.reshape(edge.shape)
        return (gram - reduce(carry_right, tensors, gram) + edge * np.sum(gram * edge)).ravel()

    linear = LinearOperator((one.size,) * 2, one_minus_transfer, dtype=one.dtype)
    total, _ = gmres(linear, one.ravel(), rtol=0, atol=_RESIDUAL, maxiter=_RESTARTS)
    return total.reshape(edge.shape)
