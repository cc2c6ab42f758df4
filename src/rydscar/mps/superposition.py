"""An eigenstate of the ladder, summed from its rungs."""

from typing import Any

import numpy as np

from rydscar.lattices.chain import Chain
from rydscar.mps import rungs
from rydscar.mps.labels import assemble
from rydscar.mps.state import MatrixProductState
from rydscar.runtime import memory


def superposed(
    basis: rungs.Rung, coefficients: np.ndarray, chain: Chain, cutoff: float
) -> MatrixProductState:
    """Σ c_j v_j, compressed from the right. Its bonds mix the distances and keep the masks.

    `basis` holds all the rungs in left-canonical form, and its last bond tells them apart.
    """
    edge = {k: np.array([[coefficients[k[0]]]]) for k in rungs.right_sizes(basis[-1])}
    mirrored = [{key[::-1]: block.T for key, block in tensor.items()} for tensor in basis[::-1]]
    sizes: dict[Any, int] = {0: 1}
    tensors = []
    for blocks, _ in rungs.swept(edge, mirrored, [None] * (len(basis) - 1), cutoff):
        before, sizes = sizes, rungs.right_sizes(blocks)
        tensors.append(assemble(blocks, before, sizes).swapaxes(1, 2).copy())
        needed = tensors[-1].nbytes * (len(basis) - len(tensors))
        memory.require(needed, "This eigenstate", "Raise the cutoff.")
    tensors[-1] /= np.linalg.norm(tensors[-1])
    return MatrixProductState(chain, tensors[::-1], (np.ones((1, 1)), np.ones((1, 1))))
