"""The levels nearest an energy, by filtered block Lanczos.

See Fang and Saad, SIAM J. Sci. Comput. 34, A2220 (2012).

A round locks the eigenvectors that it has converged, and bounds the filter on all the others. No
level is missing where the filter exceeds that bound, except further copies of one that the round
has found as many times as its block is wide. The first window lies around the target. Each further
one lies where the interval that has been cleared ends, which leads across a gap to its edge.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from rydscar.errors import ConvergenceError
from rydscar.linalg.chebyshev.bounds import Bounds, within_bounds
from rydscar.linalg.chebyshev.measure import SpectralMeasure
from rydscar.linalg.chebyshev.recurrence import Recurrence
from rydscar.linalg.lanczos.block import BlockLanczos
from rydscar.linalg.lanczos.deflation import Locked, Round, lock_until_complete
from rydscar.linalg.lanczos.filters import FLOOR, Filter, InverseFilter, PolynomialFilter
from rydscar.linalg.maps.gram import WIDTH
from rydscar.linalg.maps.sparse import SparseMap
from rydscar.runtime import progress
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.threads import blas_threads, thread_count

# Relative to half the width of the spectrum: the residual that is accepted, the distance within
# which a filter cannot tell levels apart, and that within which they tie for the last place.
_RESIDUAL, _COPIES_WITHIN, _TIED_WITHIN = 4e-12, 1e-9, 1e-11
# A window twice as wide as needed halves the filter's order, and adds few Lanczos steps.
_WINDOW_PER_LEVEL, _SPARE_LEVELS = 2.3, 10
# For a window that held too few levels, and for one that held more than a round can converge.
_WIDENING, _NARROWING = 1.7, 0.4
# Near E = 0 the parity blocks of a chiral H do not give each other. A window keeps away by
# this many of its half-widths, and this fraction of the radius.
_WIDTHS_FROM_ZERO, _RADII_FROM_ZERO = 3, 0.01
_LEVELS_PER_THREAD = 20
_POINTS_CHECKED = np.linspace(-2, 2, 49)  # In half-widths from the centre of a window.
# These resolve a hundredth of the spectrum, and count its levels to a few percent.
_PRODUCTS, _PROBES, _NODES = 100, 8, 2048
_TRIED = np.geomspace(1e-9, 2, 2000)  # Half-widths, in units of the radius.
# The attributes of a search that a checkpoint holds, beside its vectors.
_SAVED = ("half_width", "centre", "cleared", "doubtful", "rounds_done")


def largest_span(count: int) -> int:
    """How many Lanczos vectors a round may hold."""
    return 4 * count + 400


class InteriorRequest(NamedTuple):
    """The levels nearest to an energy, by a polynomial filter or else by shift-invert."""

    near: float
    n_levels: int
    invert: bool
    most_entries: float
    """The search gives up before a second or later round would pass over more entries of H."""


def interior_levels(matrix: SparseMap, request: InteriorRequest, saved: Checkpoint) -> Locked:
    """The requested levels, with any others that turned up."""

    def find(bounds: Bounds) -> Locked:
        search = _FilterSearch(matrix, bounds, request, saved)
        return lock_until_complete(search, search.resume())

    # The filter's threads and those of BLAS would spin against each other.
    with blas_threads(most=1):
        return within_bounds(matrix, find)


def _half_width_for(matrix: SparseMap, bounds: Bounds, near: float, levels: float) -> float:
    """The distance from an energy within which about this many levels lie.

    The kernel polynomial method counts them (Di Napoli, Polizzi and Saad, Numer. Linear Algebra
    Appl. 23, 674, 2016).
    """
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (matrix.size, _PROBES))
    traces = Recurrence(matrix, bounds, matrix.pack(signs)).moments_to(_PRODUCTS).mean(axis=0)
    density = SpectralMeasure.smoothed(traces, bounds, _NODES)
    tried = _TRIED * bounds.radius
    counts = density.weight_below(near + tried) - density.weight_below(near - tried)
    return float(np.interp(levels, counts, tried))


class _FilterSearch:
    patience = 40  # Crossing a gap locks nothing.

    def __init__(
        self, matrix: SparseMap, bounds: Bounds, request: InteriorRequest, saved: Checkpoint
    ) -> None:
        near, count, self.invert, self.entries_left = request
        self.matrix, self.bounds, self.count, self.saved = matrix, bounds, count, saved
        centre, radius = bounds
        self.target = float(np.clip(near, centre - radius, centre + radius))
        levels = _WINDOW_PER_LEVEL * count + _SPARE_LEVELS
        self.half_width = _half_width_for(matrix, bounds, self.target, levels)
        self.block_width = WIDTH * int(np.clip(count // _LEVELS_PER_THREAD, 1, thread_count()))
        self.centre, self.rounds_done = self.target, 0
        # Every distinct level between these two is locked, and every copy of all but the doubtful.
        self.cleared, self.doubtful = np.full(2, self.target), np.empty(0)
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
        for name in _SAVED:
            setattr(self, name, state[name][()])
        return replace(locked, energies=state["energies"], vectors=state["locked"])

    def round(self, locked: Locked, unsettled: int) -> Round:
        rows = self._parity_block()
        lanczos = self._start(locked, rows)
        width = lanczos.span.shape[1] - lanczos.size
        room = min(
            largest_span(self.count), len(lanczos.locked) - lanczos.locked.shape[1] - 2 * width
        )
        self.entries_left -= room / width * lanczos.function.products * self.matrix.matrix.nnz
        if self.rounds_done and self.entries_left < 0:
            raise ConvergenceError(self.failure)
        with progress.task(f"Levels near {self.target:g}") as work:
            while True:
                lanczos.grow()
                work.advance()
                found, bound = lanczos.converged()
                exhausted, full = bound <= FLOOR, lanczos.size >= room
                enough = len(locked) + found.shape[1] >= self.count
                # Many equal values of the filter may be a level with further copies.
                if exhausted or full or enough or found.shape[1] >= width:
                    joined = locked.joined(self._lifted(found, rows))
                    needed = self._needed(joined)
                    low, high = self._shown(joined, lanczos.function, bound, needed)
                    if exhausted or full or (low <= needed[0] and needed[1] <= high):
                        break
                if self.saved.due:
                    self._save(locked, lanczos)
        self.rounds_done += 1
        saturated = self._saturated(joined, locked, width)
        if full and not exhausted:
            self.half_width *= _NARROWING
        elif exhausted and not len(saturated):
            self.half_width *= _WIDENING
        self._clear(low, high, saturated)
        return Round(joined, self._move_on())

    def _clear(self, low: float, high: float, saturated: np.ndarray) -> None:
        if low < high:
            self.cleared = np.array([min(self.cleared[0], low), max(self.cleared[1], high)])
        outside = (self.doubtful < low) | (self.doubtful > high)
        self.doubtful = np.r_[self.doubtful[outside], saturated]

    def _move_on(self) -> float:
        """Centre the next window on the nearest energy that is in doubt, and return the reach."""
        centre, radius = self.bounds
        ends = self.cleared[np.abs(self.cleared - centre) < radius]
        candidates = np.r_[ends, self.doubtful]
        reaches = np.abs(candidates - self.target)
        reaches[len(ends) :] += _TIED_WITHIN * radius
        if len(candidates):
            self.centre = float(candidates[reaches.argmin()])
        return reaches.min(initial=np.inf)

    def _parity_block(self) -> slice | None:
        """The smaller parity block of a chiral H, if the filter can keep to it."""
        clearance = _WIDTHS_FROM_ZERO * self.half_width + _RADII_FROM_ZERO * self.bounds.radius
        if self.invert or not self.matrix.is_chiral or abs(self.centre) <= clearance:
            return None
        return self.matrix.smaller_block()

    def _start(self, locked: Locked, rows: slice | None) -> BlockLanczos:
        window = self.centre - self.half_width, self.centre + self.half_width
        function = (
            InverseFilter(self.matrix, window)
            if self.invert
            else PolynomialFilter(self.matrix, self.bounds, window, rows)
        )
        excluded = locked.vectors[rows or slice(None)]
        if rows and excluded.size:  # The levels ±E have the same part in this block.
            excluded = orth(excluded, rcond=1e-6)
        lanczos = BlockLanczos(function, excluded, self.block_width, seed=self.rounds_done)
        if state := self.unfinished:
            lanczos.span, lanczos.projected, self.unfinished = state["span"], state["projected"], {}
        return lanczos

    def _save(self, locked: Locked, lanczos: BlockLanczos) -> None:
        state = {name: getattr(self, name) for name in _SAVED} | {"radius": self.bounds.radius}
        state |= {"energies": locked.energies, "locked": locked.vectors}
        self.saved.save(state | {"span": lanczos.span, "projected": lanczos.projected})

    def _lifted(self, vectors: np.ndarray, rows: slice | None) -> np.ndarray:
        """Vectors of one parity block, and their partners in the other, as whole vectors."""
        if rows is None:
            return vectors
        whole = np.zeros((self.matrix.size, vectors.shape[1]), vectors.dtype)
        whole[rows] = vectors
        return np.hstack([whole, self.matrix.matvec(whole)])

    def _needed(self, locked: Locked) -> np.ndarray:
        """The interval for this round to clear: as far as the wanted levels reach on its side."""
        distances = np.sort(np.abs(locked.energies - self.target))
        reach = distances[self.count - 1] + 2 * locked.tie if len(locked) >= self.count else np.inf
        ends = self.target + np.array([-reach, reach])
        sides = np.array([self.centre <= self.target, self.centre >= self.target])
        is_open = sides & ((ends - self.cleared) * [-1, 1] > 0)
        return np.where(is_open, ends, self.centre)

    def _shown(
        self, locked: Locked, function: Filter, bound: float, needed: np.ndarray
    ) -> tuple[float, float]:
        """The interval around the centre in which every distinct level has shown itself."""
        points = self.centre + self.half_width * _POINTS_CHECKED
        points = np.union1d(points, np.clip([*needed, self.centre], points[0], points[-1]))
        hidden = function.at(points) <= function.at(locked.rejected).max(initial=bound)
        last_below = points[hidden & (points <= self.centre)].max(initial=-np.inf)
        first_above = points[hidden & (points >= self.centre)].min(initial=np.inf)
        shown = points[(last_below < points) & (points < first_above)]
        return shown.min(initial=np.inf), shown.max(initial=-np.inf)

    def _saturated(self, now: Locked, before: Locked, width: int) -> np.ndarray:
        """The levels of which this round has found as many copies as it can."""

        def copies(locked: Locked) -> np.ndarray:
            gaps = np.abs(now.energies[:, None] - locked.energies)
            return np.count_nonzero(gaps < _COPIES_WITHIN * self.bounds.radius, axis=1)

        return now.energies[copies(now) - copies(before) >= width]
