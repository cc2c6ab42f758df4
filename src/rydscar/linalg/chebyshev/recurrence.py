"""The Chebyshev recurrence, for one vector or a block, and its moments μ_n = ⟨v|T_n|v⟩."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import blas

from rydscar.linalg.arrays import aligned_zeros
from rydscar.linalg.chebyshev.bounds import GROWTH, Bounds, OutOfBounds
from rydscar.linalg.maps.base import FusedMap, Sums
from rydscar.runtime import memory, progress
from rydscar.runtime.checkpoint import Checkpoint


class Recurrence:
    """v_n = T_n(G) v_0 for n = 0, 1, 2, …, as packed vectors, with G = (H − centre)/radius.

    Each product gives two moments: T_2n = 2T_n² − 1 and T_2n+1 = 2T_n+1 T_n − T_1.

    Attributes:
        vectors: The latest `depth` vectors, with v_n in place n % depth. The depth is even, so
            that under a chiral H each place keeps to one half.
        moments: μ_0 … μ_2n, each a number, or for a block an array.
    """

    def __init__(self, matrix: FusedMap, bounds: Bounds, start: np.ndarray, depth: int = 2) -> None:
        memory.require(depth * start.nbytes, "Holding the Chebyshev vectors", "Use fewer sites.")
        self.matrix, self.bounds = matrix, bounds
        self.vectors = aligned_zeros((depth + depth % 2, *start.shape), start.dtype)
        # Pages that are never written take no memory.
        np.copyto(self.vectors[0], start, where=start != 0)
        self.parity = matrix.sole_parity(start)
        self.moments = [matrix.squared_norm(start)]

    @property
    def order(self) -> int:
        return len(self.moments) // 2

    def step(self) -> None:
        n, moments = self.order, self.moments
        norm, dot = self._multiply(n)
        if not np.asarray(norm <= GROWTH * moments[0]).all():
            raise OutOfBounds
        moments.append(2 * dot - moments[1] if n else dot)
        moments.append(2 * norm - moments[0])

    def moments_to(self, order: int, job: Checkpoint | None = None) -> np.ndarray:
        """μ_0 … μ_2·order, carrying on from where this recurrence or its checkpoint stands.

        For a block they come as columns × orders.
        """
        saved = Checkpoint(job, "moments", self.bounds)
        if not self.order and (state := saved.load()):
            self.resume(state)
        for _ in progress.track(range(self.order, order), "Chebyshev moments"):
            self.step()
            if saved.due or (self.order == order and saved.worthwhile):
                saved.save(self.state())
        return np.array(self.moments[: 2 * order + 1]).T

    def sum_series(self, series: np.ndarray, sums: np.ndarray, done: int = 0) -> Iterator[int]:
        """sums[k] = Σ series[n, k] v_n, for real series. Yields how many terms are done.

        A whole turn of `vectors` is added by one matrix product.
        """
        depth = len(self.vectors)
        for first in range(done, len(series), depth):
            block = series[first : first + depth]
            while self.order < first + len(block) - 1:
                self.step()
            terms = self.vectors[: len(block)].view(float).T
            blas.dgemm(
                1.0, terms, block, beta=float(first > 0), c=sums.view(float).T, overwrite_c=True
            )
            yield first + len(block)

    def state(self) -> dict[str, np.ndarray]:
        current, previous = self._vector(self.order), self._vector(self.order - 1)
        return {"current": current, "previous": previous, "moments": np.array(self.moments)}

    def resume(self, state: dict[str, np.ndarray]) -> None:
        self.moments = list(state["moments"])
        self._vector(self.order)[:] = state["current"]
        self._vector(self.order - 1)[:] = state["previous"]

    def _vector(self, n: int) -> np.ndarray:
        return self.vectors[n % len(self.vectors)]

    def _multiply(self, n: int) -> Sums:
        """v_1 = G v_0, and then v_n+1 = 2G v_n − v_n−1."""
        return self.matrix.apply(
            self._vector(n),
            self._vector(n + 1),
            scale=(2 if n else 1) / self.bounds.radius,
            shift=self.bounds.centre,
            add=self._vector(n - 1),
            add_factor=-1 if n else 0,
            parity=None if self.parity is None else (self.parity + n + 1) % 2,
        )
