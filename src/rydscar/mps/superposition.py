"""An eigenstate of the ladder, summed from its rungs."""

import numpy as np

from rydscar.lattices.chain import Chain
from rydscar.mps import rungs
from rydscar.mps.labels import assemble, mask_successors, spans
from rydscar.mps.state import MatrixProductState
from rydscar.mps.truncation import truncate
from rydscar.runtime import memory


def superposed(
    basis: rungs.Rung, coefficients: np.ndarray, chain: Chain, cutoff: float
) -> MatrixProductState:
    """Σ c_j v_j, compressed from the right. Its bonds mix the distances and keep the masks.

    `basis` holds all the rungs in left-canonical form, and its last bond tells them apart.
    """
    dtype = np.result_type(coefficients, rungs.common_type(basis))
    carried = {k: np.array([[coefficients[k[0]]]]) for k in rungs.right_sizes(basis[-1])}
    sizes, tensors = {0: 1}, []
    for site in reversed(range(len(basis))):
        masks = {blocked for (_, blocked), _, _ in basis[site]}
        widths = {
            mask: {move: sizes.get(move[1], 0) for move in mask_successors(chain, site, mask)}
            for mask in masks
        }
        columns = {mask: spans(own) for mask, own in widths.items()}
        thetas: rungs.Matrices = {}
        for (before, bit, after), block in basis[site].items():
            if after in carried:
                if before not in thetas:
                    thetas[before] = np.zeros((len(block), sum(widths[before[1]].values())), dtype)
                thetas[before][:, columns[before[1]][bit, after[1]]] = block @ carried[after]
        densities: dict[int, np.ndarray] = {}
        for (_, mask), theta in thetas.items():
            densities[mask] = densities.get(mask, 0) + theta.conj().T @ theta
        bases = truncate(densities, cutoff, None if site else 1).bases
        carried = {label: theta @ bases[label[1]] for label, theta in thetas.items()}
        blocks = {
            (mask, bit, after): bases[mask][at].conj().T
            for mask in bases
            for (bit, after), at in columns[mask].items()
            if after in sizes
        }
        right, sizes = sizes, {mask: own.shape[1] for mask, own in bases.items()}
        tensors.append(assemble(blocks, sizes, right))
        memory.require(tensors[-1].nbytes * site, "This eigenstate", "Raise the cutoff.")
    tensors[-1] = tensors[-1] * (carried[rungs.ORIGIN] / abs(carried[rungs.ORIGIN]))
    return MatrixProductState(chain, tensors[::-1], (np.ones((1, 1)), np.ones((1, 1))))
