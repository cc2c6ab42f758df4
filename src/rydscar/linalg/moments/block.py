"""The block moments V†T_n V of 8 random vectors (Mandelshtam, J. Chem. Phys. 108, 9999, 1998)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import real_if_exact
from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.linalg.chebyshev.recurrence import Recurrence
from rydscar.linalg.maps.base import BlockMap, FusedMap, Perturbation
from rydscar.linalg.maps.gram import DIAGONAL, WIDTH
from rydscar.runtime.checkpoint import Checkpoint


class Moments(NamedTuple):
    """The moments of the block V, which is not kept. The last axis is the order n.

    Attributes:
        grams: V†T_n V as a triangle, and its derivative along each perturbation.
        projections: ⟨bra|T_n V for each bra, to half that order.
    """

    bounds: Bounds
    grams: np.ndarray
    projections: np.ndarray

    @property
    def order(self) -> int:
        return self.projections.shape[-1]

    @property
    def traces(self) -> np.ndarray:
        """About Tr T_n."""
        return self.grams[0, DIAGONAL].real.mean(axis=0)


class RandomBlock(Recurrence):
    """A seed decides V, and each of its columns has on average a weight of 1 on a level.

    Under a chiral H, V lies on the smaller parity block, so that a step touches only one block.
    """

    matrix: BlockMap

    def __init__(
        self,
        matrix: FusedMap,
        bounds: Bounds,
        *,
        bras: sp.csr_array | None = None,
        perturbations: Sequence[Perturbation] = (),
        depth: int = 2,
        seed: int | list[int] = 0,
    ) -> None:
        """The bras are rows, and already conjugated."""
        bras = sp.csr_array((0, matrix.size)) if bras is None else bras
        products = matrix.block_map(perturbations, bras)
        super().__init__(products, bounds, products.pack(_random_block(matrix, seed)), depth)
        self._projections = [products.project(self.vectors[0])]

    @property
    def weight(self) -> float:
        """Tr V†V."""
        return float(self._lengths(self.sums[0].norm).sum())

    def step(self) -> None:
        super().step()
        self._projections.append(self.matrix.project(self._around(self.order)[1]))

    def advanced_to(self, order: int, job: Checkpoint | None) -> Moments:
        grams = self.moments_to(order, job)
        parts = np.moveaxis(np.array(self._projections[:order]), 0, -1)
        return Moments(self.bounds, grams, real_if_exact(parts[::2] + 1j * parts[1::2]))

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | {"projections": np.array(self._projections)}

    def resume(self, state: dict[str, np.ndarray]) -> None:
        super().resume(state)
        self._projections = list(state["projections"])

    def _lengths(self, norms: np.ndarray) -> np.ndarray:
        return norms[..., 0, DIAGONAL].real


def occupied_rows(matrix: FusedMap) -> slice:
    """The rows on which V lies."""
    return matrix.smaller_block() if matrix.is_chiral else slice(0, matrix.size)


def _random_block(matrix: FusedMap, seed: int | list[int]) -> np.ndarray:
    block = np.zeros((matrix.size, WIDTH), matrix.dtype)
    numbers = block[occupied_rows(matrix)].view(float)
    variance = (1 + matrix.is_chiral) * WIDTH / numbers.shape[1]
    numbers[:] = np.random.default_rng(seed).normal(0, np.sqrt(variance), numbers.shape)
    return block
