"""The levels nearest an energy, by block Lanczos on a filter.

A round locks the eigenvectors that it has converged, and bounds the filter on all the others. No
level is missing where the filter exceeds that bound, except further copies of one that the round
has found as many times as its block is wide.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import orth
from threadpoolctl import threadpool_limits

from rydscar.linalg.chebyshev.bounds import Bounds, within_bounds
from rydscar.linalg.lanczos.block import BlockLanczos
from rydscar.linalg.lanczos.deflation import Locked, Round, lock_until_complete
from rydscar.linalg.lanczos.density import half_width_for
from rydscar.linalg.lanczos.filters import FLOOR, WIDTH, Filter, InverseFilter, PolynomialFilter
from rydscar.linalg.maps.sparse import SparseMap
from rydscar.runtime import progress
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.threads import thread_count

# Relative to half the width of the spectrum: the residual that is accepted, the distance within
# which a filter cannot tell levels apart, and that within which they tie for the last place.
_RESIDUAL, _COPIES_WITHIN, _TIED_WITHIN = 4e-12, 1e-9, 1e-11
# A window twice as wide as needed halves the filter's order, and adds few Lanczos steps.
_WINDOW_PER_LEVEL, _SPARE_LEVELS = 2.3, 10
# For a window that held too few levels, and for one that held more than a round can converge.
_WIDENING, _NARROWING = 1.7, 0.6
# Near E = 0 the halves of a chiral H cannot be rebuilt from each other. A window keeps away by
# this many of its half-widths, and this share of the radius.
_WIDTHS_FROM_ZERO, _RADII_FROM_ZERO = 3, 0.01
_LEVELS_PER_THREAD = 20
_POINTS_CHECKED = np.linspace(-1, 1, 33)


def largest_span(count: int) -> int:
    """How many Lanczos vectors a round may hold."""
    return 4 * count + 400


def interior_levels(
    matrix: SparseMap, near: float, count: int, *, invert: bool, saved: Checkpoint
) -> Locked:
    """At least the `count` nearest, by a polynomial filter or else by shift-invert."""

    def find(bounds: Bounds) -> Locked:
        search = _FilterSearch(matrix, bounds, near, count, invert, saved)
        return lock_until_complete(search, search.resume())

    # The filter's threads and those of BLAS would spin against each other.
    with threadpool_limits(1, "blas"):
        return within_bounds(matrix, find)


class _FilterSearch:
    patience = 12

    def __init__(
        self,
        matrix: SparseMap,
        bounds: Bounds,
        near: float,
        count: int,
        invert: bool,
        saved: Checkpoint,
    ) -> None:
        self.matrix, self.bounds, self.count = matrix, bounds, count
        self.invert, self.saved = invert, saved
        centre, radius = bounds
        self.target = float(np.clip(near, centre - radius, centre + radius))
        levels = _WINDOW_PER_LEVEL * count + _SPARE_LEVELS
        self.half_width = half_width_for(matrix, bounds, self.target, levels)
        self.block_width = WIDTH * int(np.clip(count // _LEVELS_PER_THREAD, 1, thread_count()))
        self.rounds_done = 0
        self.unfinished: dict[str, np.ndarray] = {}
        self.failure = (
            f"The levels near {near:g} did not converge. Ask for another count, or use "
            "method='shift-invert' or 'dense'."
        )

    def resume(self) -> Locked:
        """What the checkpoint had locked. The next round carries on with its Lanczos vectors."""
        locked = Locked.none(self.matrix, _RESIDUAL * self.bounds.radius)
        if not (state := self.saved.load()) or state["radius"] != self.bounds.radius:
            return locked
        self.unfinished = state
        self.half_width, self.rounds_done = float(state["half_width"]), int(state["rounds_done"])
        return replace(locked, energies=state["energies"], vectors=state["locked"])

    def round(self, locked: Locked, unsettled: int) -> Round:
        half = self._half()
        lanczos = self._start(locked, half)
        width = lanczos.span.shape[1] - lanczos.size
        room = len(lanczos.locked) - lanczos.locked.shape[1] - 2 * width
        with progress.task(f"Levels near {self.target:g}") as work:
            while True:
                lanczos.grow()
                work.advance()
                found, bound = lanczos.converged()
                exhausted = bound <= FLOOR
                full = lanczos.size >= min(largest_span(self.count), room)
                enough = len(locked) + found.shape[1] >= self.count
                # Many equal values of the filter may be a level with further copies.
                if exhausted or full or enough or found.shape[1] >= width:
                    joined = locked.joined(self._lifted(found, half))
                    reach = self._shown_reach(joined, lanczos.function, bound)
                    if exhausted or full or reach:
                        break
                if self.saved.due:
                    self._save(locked, lanczos)
        self.rounds_done += 1
        doubtful = self._saturated(joined, locked, width)
        if not len(doubtful):
            self.half_width *= _NARROWING if full and not exhausted else _WIDENING
        certain = np.abs(doubtful - self.target) + _TIED_WITHIN * self.bounds.radius
        return Round(joined, certain.min(initial=reach))

    def _half(self) -> slice | None:
        """The smaller half of a chiral H, if the filter can keep to it."""
        clearance = _WIDTHS_FROM_ZERO * self.half_width + _RADII_FROM_ZERO * self.bounds.radius
        if self.invert or not self.matrix.is_chiral or abs(self.target) <= clearance:
            return None
        return min(self.matrix.halves, key=lambda half: half.stop - half.start)

    def _start(self, locked: Locked, half: slice | None) -> BlockLanczos:
        window = self.target - self.half_width, self.target + self.half_width
        function = (
            InverseFilter(self.matrix, window)
            if self.invert
            else PolynomialFilter(self.matrix, self.bounds, window, half)
        )
        excluded = locked.vectors[half or slice(None)]
        if half and excluded.size:  # The levels ±E have the same half.
            excluded = orth(excluded, rcond=1e-6)
        lanczos = BlockLanczos.start(function, excluded, self.block_width, seed=self.rounds_done)
        if state := self.unfinished:
            lanczos.span, lanczos.projected, self.unfinished = state["span"], state["projected"], {}
        return lanczos

    def _save(self, locked: Locked, lanczos: BlockLanczos) -> None:
        self.saved.save(
            {
                "radius": self.bounds.radius,
                "half_width": self.half_width,
                "rounds_done": self.rounds_done,
                "energies": locked.energies,
                "locked": locked.vectors,
                "span": lanczos.span,
                "projected": lanczos.projected,
            }
        )

    def _lifted(self, vectors: np.ndarray, half: slice | None) -> np.ndarray:
        """Vectors of one half, and their partners in the other, as whole vectors."""
        if half is None:
            return vectors
        whole = np.zeros((self.matrix.size, vectors.shape[1]), vectors.dtype)
        whole[half] = vectors
        return np.hstack([whole, self.matrix.times(whole)])

    def _shown_reach(self, locked: Locked, function: Filter, bound: float) -> float:
        """How far the levels wanted reach, if every distinct one has been shown; otherwise 0."""
        bound = function.at(locked.rejected).max(initial=bound)
        distances = np.sort(np.abs(locked.energies - self.target))
        wanted = distances[self.count - 1] if len(locked) >= self.count else np.inf
        reach = min(wanted + 2 * locked.tie, 2 * self.half_width)
        return reach if function.at(self.target + reach * _POINTS_CHECKED).min() > bound else 0.0

    def _saturated(self, now: Locked, before: Locked, width: int) -> np.ndarray:
        """The levels of which this round has found as many copies as it can."""

        def copies(locked: Locked) -> np.ndarray:
            gaps = np.abs(now.energies[:, None] - locked.energies)
            return np.count_nonzero(gaps < _COPIES_WITHIN * self.bounds.radius, axis=1)

        return now.energies[copies(now) - copies(before) >= width]
