"""From tensors on groups of atoms to a state that keeps the blockade between the groups too."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from rydscar.errors import ConvergenceError
from rydscar.lattices.chain import Chain
from rydscar.lattices.structure import is_infinite
from rydscar.mps.labels import assemble, mask_successors
from rydscar.mps.transfer import Edges, carry_left, carry_right

MAX_PASSES = 10_000
TOLERANCE = 1e-10


def projected(
    chain: Chain, groups: Sequence[dict[str, np.ndarray]], values: np.ndarray, passes: int
) -> tuple[list[np.ndarray], Edges]:
    """The blockaded part of right-canonical groups that have the Schmidt `values` on their left.

    It comes as the tensors of the atoms and their edges.
    """
    tensors = blockaded(chain, groups, len(values))
    n_masks = tensors[0].shape[1] // len(values)
    left = np.kron(np.diag(np.arange(n_masks) == 0), np.diag(values**2))
    right_edge = np.kron(np.ones((n_masks,) * 2), np.eye(len(values)))
    if is_infinite(chain):
        left, _ = _fixed_point(lambda gram: reduce(carry_right, tensors, gram), left, passes)
        right_edge, growth = _fixed_point(
            lambda g: reduce(carry_left, tensors[::-1], g), right_edge, passes
        )
        tensors[-1] /= growth**0.5
    return tensors, (left, right_edge)


def blockaded(chain: Chain, groups: Sequence[dict[str, np.ndarray]], size: int) -> list[np.ndarray]:
    """The tensor of each atom, from a matrix for each configuration of each group of atoms.

    `size` is the dimension of the first bond.
    """
    # A label is the mask of blocked atoms, with the bits that the group has had so far.
    n_masks = chain.blockade + 1 if is_infinite(chain) else 1
    sizes = {((1 << n) - 1, ""): size for n in range(n_masks)}
    tensors: list[np.ndarray] = []
    for matrices in groups:
        for left_in_group in reversed(range(len(next(iter(matrices))))):
            blocks = {}
            for (blocked, bits), height in sizes.items():
                for bit, after in mask_successors(chain, len(tensors), blocked):
                    if left_in_group:
                        blocks[(blocked, bits), bit, (after, bits + bit)] = np.eye(height)
                    else:
                        blocks[(blocked, bits), bit, (after, "")] = matrices[bits + bit]
            right = dict(sorted((key[2], block.shape[1]) for key, block in blocks.items()))
            tensors.append(assemble(blocks, sizes, right))
            sizes = right
    return tensors


def _fixed_point(
    through_cell: Callable[[np.ndarray], np.ndarray], gram: np.ndarray, passes: int
) -> tuple[np.ndarray, float]:
    """The dominant eigenvector and eigenvalue, from a guess that is off by the leaked weight."""
    for _ in range(passes):
        following = through_cell(gram)
        growth = float(np.trace(following).real / np.trace(gram).real)
        if not growth > 0:  # Nothing keeps the blockade.
            break
        if np.linalg.norm(following / growth - gram) <= TOLERANCE * np.linalg.norm(gram):
            return following, growth
        gram = following / growth
    raise ConvergenceError(
        f"The state has not settled after {passes:,} unit cells: it may order with a longer "
        "period. Use a chain whose length is that period."
    )
