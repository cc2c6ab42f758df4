"""The energy variance of a matrix product state, which vanishes in an eigenstate.

On an infinite chain it follows Michel and McCulloch, arXiv:1008.4667.
"""

from functools import reduce

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, gmres

from rydscar.lattices.chain import Chain
from rydscar.lattices.structure import is_infinite
from rydscar.mps.confinement import guarded
from rydscar.mps.mpo import as_arrays, as_mpo
from rydscar.mps.transfer import SchmidtForm, carry_right
from rydscar.operators.algebra import Operator, terms_of
from rydscar.runtime import memory

_START, _DONE = 0, 1  # Their indices on every bond of `as_arrays`.
_COPIES = 8  # Of an environment, while it moves past one atom.
_RESIDUAL, _RESTARTS = 1e-11, 50


def energy_variance(form: SchmidtForm, chain: Chain, hamiltonian: Operator, energy: float) -> float:
    """⟨(H − E)²⟩ for an H without a constant. On an infinite chain, both are for one unit cell."""
    tensors, edge, n_atoms = form.tensors, np.diag(form.values[0]), len(form.tensors)
    operator = guarded(hamiltonian, chain, n_atoms)
    arrays = list(as_arrays(as_mpo(operator, n_atoms)))
    for array in arrays:
        array[:, :, _START, _DONE] -= energy / chain.length * np.eye(2)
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
