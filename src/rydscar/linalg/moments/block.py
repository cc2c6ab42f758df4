"""A block of random vectors, taken through the Chebyshev recurrence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rydscar.linalg.arrays import as_real_matrix, real_if_exact
from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.linalg.chebyshev.recurrence import Recurrence
from rydscar.linalg.maps.gram import DIAGONAL, LANES, WIDTH, Direction, GramMap
from rydscar.linalg.maps.sparse import Rows, SparseMap, multiply_rows
from rydscar.runtime.checkpoint import Checkpoint


class Moments(NamedTuple):
    """All that is kept of the block V. The last axis is the order n.

    Attributes:
        grams: V†T_n V as a triangle, and its derivative along each direction.
        readings: ⟨probe|T_n V for each probe, to half that order.
    """

    bounds: Bounds
    grams: np.ndarray
    readings: np.ndarray

    @property
    def order(self) -> int:
        return self.readings.shape[-1]

    @property
    def traces(self) -> np.ndarray:
        """About Tr T_n."""
        return self.grams[0, DIAGONAL].real.mean(axis=0)


class RandomBlock(Recurrence):
    """A seed decides V, and each of its columns has on average a weight of 1 on a level.

    Under a chiral H it lies on the smaller half, so that a step touches only one half.
    """

    def __init__(
        self,
        matrix: SparseMap,
        bounds: Bounds,
        *,
        probes: sp.csr_array | None = None,
        directions: Sequence[Direction] = (),
        depth: int = 2,
        seed: int | list[int] = 0,
    ) -> None:
        """The probes are rows, and already conjugated."""
        products = GramMap(matrix, directions)
        super().__init__(products, bounds, products.pack(_random_block(matrix, seed)), depth)
        probes = sp.csr_array((0, matrix.size)) if probes is None else probes
        real = as_real_matrix(probes)
        self._probes = Rows.of(real if matrix.dtype.kind == "c" else real[:, ::2])
        self._readings = [self._read()]

    @property
    def weight(self) -> float:
        """Tr V†V."""
        return float(self._lengths(self.sums[0].norm).sum())

    def step(self) -> None:
        super().step()
        self._readings.append(self._read())

    def advanced_to(self, order: int, job: Checkpoint | None) -> Moments:
        grams = self.moments_to(order, job)
        parts = np.moveaxis(np.array(self._readings[:order]), 0, -1)
        return Moments(self.bounds, grams, real_if_exact(parts[::2] + 1j * parts[1::2]))

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | {"readings": np.array(self._readings)}

    def resume(self, state: dict[str, np.ndarray]) -> None:
        super().resume(state)
        self._readings = list(state["readings"])

    def _lengths(self, norms: np.ndarray) -> np.ndarray:
        return norms[..., 0, DIAGONAL].real

    def _read(self) -> np.ndarray:
        count, latest = len(self._probes.pointers) - 1, self._around(self.order)[1]
        out = np.zeros((count, WIDTH))
        if count:
            multiply_rows(
                self._probes, (0, count), LANES, latest, out, 1.0, 0.0, out, 0.0, out, 0.0, None
            )
        return out


def occupied_rows(matrix: SparseMap) -> slice:
    """Those of V."""
    if not matrix.is_chiral:
        return slice(0, matrix.size)
    return min(matrix.parity_blocks, key=lambda half: half.stop - half.start)


def _random_block(matrix: SparseMap, seed: int | list[int]) -> np.ndarray:
    block = np.zeros((matrix.size, WIDTH), matrix.dtype)
    numbers = block[occupied_rows(matrix)].view(float)
    variance = (1 + matrix.is_chiral) * WIDTH / numbers.shape[1]
    numbers[:] = np.random.default_rng(seed).normal(0, np.sqrt(variance), numbers.shape)
    return block
