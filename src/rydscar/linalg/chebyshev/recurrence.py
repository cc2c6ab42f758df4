"""The Chebyshev recurrence, for one vector or a block, and its moments μ_n = ⟨v|T_n|v⟩.

See Weiße, Wellein, Alvermann and Fehske, Rev. Mod. Phys. 78, 275 (2006).
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rydscar.linalg.chebyshev.bounds import GROWTH, Bounds, OutOfBounds
from rydscar.linalg.maps.base import FusedMap, Sums, Update
from rydscar.runtime import progress
from rydscar.runtime.checkpoint import Checkpoint

DEPTH = 32
"""In a second pass, the steps that one matrix product adds to the sums."""
FORMING = "Forming eigenvectors"

# Growth is looked for after this many steps, long before it could overflow.
_CHECKED_EVERY = 16


class Recurrence:
    """v_n = T_n(G) v_0 for n = 0, 1, 2, …, as packed vectors, with G = (H − centre)/radius.

    Attributes:
        vectors: The latest `depth` vectors, with v_n in the slot n % depth. The depth is even, so
            that under a chiral H each slot keeps to one parity.
        sums: ⟨v_n|v_n⟩ and Re⟨v_n−1|v_n⟩ for each n so far.
    """

    def __init__(self, matrix: FusedMap, bounds: Bounds, start: np.ndarray, depth: int = 2) -> None:
        self.matrix, self.bounds, shape = matrix, bounds, (depth + depth % 2, *start.shape)
        self.vectors = matrix.zeros(shape, start.dtype, "Holding the Chebyshev vectors")
        self._slots = list(self.vectors)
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

        Each batch of terms fills `vectors`, and is added by one matrix product.
        """
        depth = len(self.vectors)
        for first in range(done, len(series), depth):
            block = series[first : first + depth]
            for _ in range(self.order, first + len(block) - 1):
                self.step()
            self._add_batch(block, totals, is_first=not first)
            yield first + len(block)
        self._require_bounded()

    def summed(self, series: np.ndarray, totals: np.ndarray, job: Checkpoint, label: str) -> None:
        """Run all of `sum_series`, carrying on from a checkpoint."""
        saved, first = job.part("sums", series), 0
        if state := saved.load():
            self.resume(state)
            totals[:], first = self.matrix.from_host(state["totals"]), int(state["done"])
        with progress.task(label, len(series)) as work:
            for done in self.sum_series(series, totals, first):
                work.advance(done - work.done)
                if saved.due or (done == len(series) and saved.worthwhile):
                    saved.save(self.state() | {"totals": self.matrix.to_host(totals), "done": done})

    def _add_batch(self, series: np.ndarray, totals: np.ndarray, *, is_first: bool) -> None:
        terms, kept = self.vectors[: len(series)], float(not is_first)
        if self.parity is None or len(series) == 1:
            return self.matrix.add_terms(terms, series, totals, kept)
        for first in (0, 1):
            rows = self.matrix.packed_parity_blocks[(self.parity + first) % 2]
            self.matrix.add_terms(terms[first::2, rows], series[first::2], totals[:, rows], kept)

    def state(self) -> dict[str, np.ndarray]:
        previous, current = map(self.matrix.to_host, self._around(self.order)[:2])
        return {"current": current, "previous": previous, "sums": np.array(self.sums)}

    def resume(self, state: dict[str, np.ndarray]) -> None:
        self.sums = [Sums(*pair) for pair in state["sums"]]
        previous, current, _ = self._around(self.order)
        previous[:], current[:] = map(self.matrix.from_host, (state["previous"], state["current"]))

    def _require_bounded(self) -> None:
        norms = np.array([norm for norm, _ in self.sums[-_CHECKED_EVERY:]])
        if not (self._lengths(norms) <= GROWTH * self._lengths(self.sums[0].norm)).all():
            raise OutOfBounds

    def _lengths(self, norms: np.ndarray) -> np.ndarray:
        """The squared length of each column, from the sums of a map."""
        return norms

    def _around(self, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The slots of v_n−1, v_n and v_n+1."""
        slots, depth = self._slots, len(self._slots)
        return slots[(n - 1) % depth], slots[n % depth], slots[(n + 1) % depth]

    def _multiply(self, n: int) -> Sums:
        parity = None if self.parity is None else (self.parity + n + 1) % 2
        return self._three_terms(n, phase=1, sign=-1, parity=parity)

    def _three_terms(self, n: int, phase: complex, sign: int, parity: int | None) -> Sums:
        """v_1 = phase · G v_0, and then v_n+1 = phase · 2G v_n + sign · v_n−1."""
        (previous, x, out), (centre, radius) = self._around(n), self.bounds
        scale, kept = (2 * phase / radius, sign) if n else (phase / radius, 0)
        update = Update(x, out, previous, x.dtype.type(scale), float(centre), float(kept))
        return self.matrix.apply_update(update, parity)


def stacked(series: Sequence[np.ndarray]) -> np.ndarray:
    """Several series along a new last axis, filled up with zeros to the length of the longest."""
    shape = max(map(len, series)), *series[0].shape[1:], len(series)
    columns = np.zeros(shape, np.result_type(*{own.dtype for own in series}))
    for index, own in enumerate(series):
        columns[: len(own), ..., index] = own
    return columns


def series_times(
    matrix: FusedMap,
    bounds: Bounds,
    start: np.ndarray,
    series: Sequence[np.ndarray],
    job: Checkpoint,
) -> np.ndarray:
    """Σ c_n T_n(G) v for each real series c, as packed rows: the second pass over a vector v."""
    totals = matrix.zeros((len(series), *start.shape), start.dtype)
    Recurrence(matrix, bounds, start, DEPTH).summed(stacked(series), totals, job, FORMING)
    return totals
