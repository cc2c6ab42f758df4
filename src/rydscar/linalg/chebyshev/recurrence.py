"""The Chebyshev recurrence, for one vector or a block, and its moments μ_n = ⟨v|T_n|v⟩."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rydscar.linalg.arrays import aligned_zeros
from rydscar.linalg.chebyshev.bounds import GROWTH, Bounds, OutOfBounds
from rydscar.linalg.dense.lapack import call
from rydscar.linalg.maps.base import FusedMap, Sums
from rydscar.runtime import memory, progress
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.threads import map_threads, spans, thread_count

# Growth is looked for after this many steps, long before it could overflow.
_CHECKED_EVERY = 16
_SHARED_ABOVE = 5_000_000  # Products, for each thread that sums a series.


class Recurrence:
    """v_n = T_n(G) v_0 for n = 0, 1, 2, …, as packed vectors, with G = (H − centre)/radius.

    Attributes:
        vectors: The latest `depth` vectors, with v_n in place n % depth. The depth is even, so
            that under a chiral H each place keeps to one half.
        sums: ⟨v_n|v_n⟩ and Re⟨v_n−1|v_n⟩ for each n so far.
    """

    def __init__(self, matrix: FusedMap, bounds: Bounds, start: np.ndarray, depth: int = 2) -> None:
        memory.require(depth * start.nbytes, "Holding the Chebyshev vectors", "Use fewer sites.")
        self.matrix, self.bounds = matrix, bounds
        self.vectors = aligned_zeros((depth + depth % 2, *start.shape), start.dtype)
        self._places = list(self.vectors)
        self.parity = matrix.sole_parity(start)
        # Pages that are never written take no memory.
        rows = slice(None) if self.parity is None else matrix.packed_parity_blocks[self.parity]
        self.vectors[0, rows] = start[rows]
        norm = matrix.squared_norm(start)
        self.sums = [Sums(norm, 0 * norm)]

    @property
    def order(self) -> int:
        return len(self.sums) - 1

    def step(self) -> None:
        self.sums.append(self._multiply(n := self.order))
        if n % _CHECKED_EVERY == 0:
            self._require_bounded()

    def moments_to(self, order: int, job: Checkpoint | None = None) -> np.ndarray:
        """μ_0 … μ_2·order, carrying on from where this recurrence or its checkpoint stands.

        Each product gives two: T_2n = 2T_n² − 1 and T_2n+1 = 2T_n+1 T_n − T_1. For a block they
        come as columns × orders.
        """
        saved = Checkpoint(job, "recurrence", self.bounds)
        if not self.order and (state := saved.load()):
            self.resume(state)
        for _ in progress.track(range(self.order, order), "Chebyshev moments"):
            self.step()
            if job and (saved.due or (self.order == order and saved.worthwhile)):
                saved.save(self.state())
        self._require_bounded()
        norms, dots = map(np.array, zip(*self.sums[: order + 1], strict=True))
        moments = np.empty((2 * order + 1, *norms.shape[1:]), norms.dtype)
        moments[::2] = 2 * norms - norms[0]
        moments[1::2] = 2 * dots[1:] - dots[1:2]
        return np.moveaxis(moments, 0, -1)

    def sum_series(self, series: np.ndarray, totals: Any, done: int = 0) -> Iterator[int]:
        """totals[k] = Σ series[n, k] v_n, for real series. Yields how many terms are done.

        A whole turn of `vectors` is added by one matrix product.
        """
        depth = len(self.vectors)
        for first in range(done, len(series), depth):
            block = series[first : first + depth]
            for _ in range(self.order, first + len(block) - 1):
                self.step()
            self._add_turn(block, totals, is_first=not first)
            yield first + len(block)
        self._require_bounded()

    def summed(self, series: np.ndarray, totals: np.ndarray, job: Checkpoint, label: str) -> None:
        """All of `sum_series`, carrying on from a checkpoint."""
        saved, first = job.part("sums", series), 0
        if state := saved.load():
            self.resume(state)
            totals[:], first = state["totals"], int(state["done"])
        with progress.task(label, len(series)) as work:
            for done in self.sum_series(series, totals, first):
                work.advance(done - work.done)
                if saved.due or (done == len(series) and saved.worthwhile):
                    saved.save(self.state() | {"totals": totals, "done": done})

    def _add_turn(self, series: np.ndarray, totals: np.ndarray, *, is_first: bool) -> None:
        terms, kept = self.vectors[: len(series)], float(not is_first)
        if self.parity is None or len(series) == 1:
            return add_terms(terms, series, totals, kept)
        for first in (0, 1):
            half = self.matrix.packed_parity_blocks[(self.parity + first) % 2]
            add_terms(terms[first::2, half], series[first::2], totals[:, half], kept)

    def state(self) -> dict[str, np.ndarray]:
        previous, current, _ = self._around(self.order)
        return {"current": current, "previous": previous, "sums": np.array(self.sums)}

    def resume(self, state: dict[str, np.ndarray]) -> None:
        self.sums = [Sums(*pair) for pair in state["sums"]]
        previous, current, _ = self._around(self.order)
        previous[:], current[:] = state["previous"], state["current"]

    def _require_bounded(self) -> None:
        norms = np.array([norm for norm, _ in self.sums[-_CHECKED_EVERY:]])
        if not (self._lengths(norms) <= GROWTH * self._lengths(self.sums[0].norm)).all():
            raise OutOfBounds

    def _lengths(self, norms: np.ndarray) -> np.ndarray:
        """The squared length of each column, from the sums of a map."""
        return norms

    def _around(self, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The places of v_n−1, v_n and v_n+1."""
        places, depth = self._places, len(self._places)
        return places[(n - 1) % depth], places[n % depth], places[(n + 1) % depth]

    def _multiply(self, n: int) -> Sums:
        """v_1 = G v_0, and then v_n+1 = 2G v_n − v_n−1."""
        previous, current, following = self._around(n)
        return self.matrix.apply(
            current,
            following,
            scale=(2 if n else 1) / self.bounds.radius,
            shift=self.bounds.centre,
            add=previous,
            add_factor=-1 if n else 0,
            parity=None if self.parity is None else (self.parity + n + 1) % 2,
        )


def add_terms(terms: np.ndarray, series: np.ndarray, totals: np.ndarray, kept: float) -> None:
    """totals[k] = kept · totals[k] + Σ series[n, k] terms[n], for real series."""
    # Series that have ended need no more work, once their totals are set.
    if not len(active := np.flatnonzero(series.any(axis=0) | (kept != 1))):
        return
    own = slice(active[0], active[-1] + 1)
    if not totals[0].size:
        return
    columns, sums = (each.reshape(len(each), -1).view(float).T for each in (terms, totals[own]))
    factors, one, beta = np.asfortranarray(series[:, own]), np.ones(1), np.array([kept])

    def add(span: range) -> None:
        rows = slice(span.start, span.stop)
        problem = len(span), *factors.shape[::-1], one, columns[rows], factors, beta, sums[rows]
        call("blas", "dgemm", b"N", b"N", *problem)

    size = max(-(-len(sums) // thread_count()), _SHARED_ABOVE // factors.size + 1)
    map_threads(add, spans(0, len(sums), size), None)
