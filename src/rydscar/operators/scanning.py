"""Finding the pulses and jumps of drives, which a stepper would otherwise pass over unseen.

The drives are sampled finely, apart from any state. The run is then cut, at jumps where there are
any, into pieces on each of which one polynomial accounts for all the samples. This is
piecewise Chebyshev interpolation with edge detection: Pachón, Platte and Trefethen, IMA J. Numer.
Anal. 30, 898 (2010).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from rydscar.errors import warn
from rydscar.operators.algebra import Operator, norm_limit
from rydscar.operators.drives import Drive, DrivenOperator, Hamiltonian, parts

# Over the whole run: for functions that take arrays, and for those that are called time by time.
SAMPLES, SINGLE_SAMPLES = 2**20, 2**17
MAX_PIECES = 200_000

_NEGLIGIBLE_PHASE = 1e-7  # What may hide in one piece.
_ROUNDING = 1e-9  # Relative to a drive's values.
_DEGREE = 16  # A polynomial of this degree cannot hide between the stages of one step.
NODES = chebyshev.chebpts1(_DEGREE + 1)
_FIT = np.linalg.inv(chebyshev.chebvander(NODES, _DEGREE))
_FEWEST_SAMPLES = 32  # A piece with fewer gets more.
_FIRST_LOOK = 256  # Samples, on which most pieces fail at little cost.
_AT_ONCE = 2**14
_SPOT_CHECKS = 17
# Halving its cell halves the change of a smooth function. A jump keeps more than this fraction.
_JUMP_KEEPS = 0.1
_OFFSET = (5**0.5 - 1) / 2  # Keeps samples off round times, and so out of step with any period.


class _Piece(NamedTuple):
    start: float
    stop: float
    times: np.ndarray
    values: np.ndarray
    """Times × drives."""

    def part(self, start: float, stop: float) -> "_Piece":
        inside = slice(self.times.searchsorted(start, "right"), self.times.searchsorted(stop))
        return _Piece(start, stop, self.times[inside], self.values[inside])


class SmoothPieces(NamedTuple):
    """The times that no step may cross, and a bound on the phase that hides between them."""

    edges: list[float]
    hidden_phase: float


def smooth_pieces(hamiltonian: Hamiltonian, times: np.ndarray) -> SmoothPieces:
    """The pieces on the way from 0 to some times, cut at the given breakpoints and at more."""
    start, stop = min(float(times.min()), 0.0), max(float(times.max()), 0.0)
    if not isinstance(hamiltonian, DrivenOperator) or start == stop:
        return SmoothPieces([], 0.0)
    scan = _Scan(hamiltonian.drives, start, stop)
    edges = sorted({start, 0.0, stop, *(t for t in hamiltonian.breakpoints if start < t < stop)})
    waiting = [scan.whole.part(*ends) for ends in pairwise(edges)]
    jumps = []
    while waiting and len(edges) < MAX_PIECES:
        piece = scan.filled(waiting.pop())
        if scan.is_smooth(piece):
            continue
        if (cut := scan.jump_in(piece)) is not None:
            jumps.append(cut)
        else:
            cut = (piece.start + piece.stop) / 2
        edges.append(cut)
        waiting += [piece.part(piece.start, cut), piece.part(cut, piece.stop)]
    if waiting or np.diff(np.sort(jumps)).min(initial=np.inf) < scan.spacing:
        warn(
            f"A drive changes within less than {scan.spacing:.2g}, the finest that it is searched "
            "for pulses, so some may be missed. Give their edges in driven(..., breakpoints=...)."
        )
    return SmoothPieces(sorted(edges), scan.hidden_phase)


def scan_bytes(hamiltonian: Hamiltonian) -> int:
    """The times, the values of each drive, and two more arrays while one is evaluated."""
    is_driven = isinstance(hamiltonian, DrivenOperator)
    return 8 * SAMPLES * (len(parts(hamiltonian)) + 2) * is_driven


def driven_angles(constant: float, drive: Drive, times: np.ndarray) -> np.ndarray:
    """∫ constant · f dt from 0 to each time, by Gauss's rule on each smooth piece."""
    alone = DrivenOperator(Operator(), (replace(drive, operator=Operator() + constant),))
    edges = np.union1d(smooth_pieces(alone, times).edges, np.r_[0, times])
    (nodes, weights), halves = legendre.leggauss(_DEGREE), np.diff(edges) / 2
    samples = (edges[:-1, None] + np.outer(halves, nodes + 1)).ravel()
    values = np.reshape([drive.strength(time) for time in samples.tolist()], (-1, _DEGREE))
    integrals = constant * np.r_[0, np.cumsum(halves * (values @ weights))]
    return integrals[np.searchsorted(edges, times)] - integrals[np.searchsorted(edges, 0)]


class _Scan:
    def __init__(self, drives: Sequence[Drive], start: float, stop: float) -> None:
        self.drives, self.hidden_phase = drives, 0.0
        self.norms = np.array([norm_limit(drive.operator) for drive in drives])
        self.shortest = 64 * math.ulp(max(-start, stop))
        times = _spread(start, stop, SAMPLES)
        if (values := self._at_once(times)) is None:
            times = _spread(start, stop, SINGLE_SAMPLES)
            values = self._one_by_one(times)
        self.whole, self.spacing = _Piece(start, stop, times, values), times[1] - times[0]

    def filled(self, piece: _Piece) -> _Piece:
        if len(piece.times) >= _FEWEST_SAMPLES:
            return piece
        more = _spread(piece.start, piece.stop, _FEWEST_SAMPLES)
        times, first = np.unique(np.r_[piece.times, more], return_index=True)
        return piece._replace(
            times=times, values=np.r_[piece.values, self._one_by_one(more)][first]
        )

    def is_smooth(self, piece: _Piece) -> bool:
        middle, half = (piece.start + piece.stop) / 2, (piece.stop - piece.start) / 2
        if half < self.shortest:
            return True
        series = _FIT @ self._one_by_one(middle + half * NODES)
        allowed = _NEGLIGIBLE_PHASE / (2 * half) + _ROUNDING * np.abs(series).sum(0) @ self.norms

        def misses(some: slice) -> np.ndarray:
            fitted = chebyshev.chebval((piece.times[some] - middle) / half, series).T
            return np.abs(piece.values[some] - fitted) @ self.norms

        count = len(piece.times)
        if misses(slice(None, None, max(count // _FIRST_LOOK, 1))).mean() > allowed:
            return False
        blocks = (slice(first, first + _AT_ONCE) for first in range(0, count, _AT_ONCE))
        if (missed := sum(misses(block).sum() for block in blocks) / count) <= allowed:
            self.hidden_phase += 2 * half * float(missed)
        return missed <= allowed

    def jump_in(self, piece: _Piece) -> float | None:
        """Bisect the cell in which the drives change most; among equals, the most central."""
        changes = np.abs(np.diff(piece.values, axis=0)) @ self.norms
        largest = np.flatnonzero(changes >= (1 - _ROUNDING) * changes.max())
        cell = largest[len(largest) // 2]
        (low, high), (before, after) = piece.times[cell : cell + 2], piece.values[cell : cell + 2]
        while low < (middle := (low + high) / 2) < high:
            (value,) = self._one_by_one(np.array([middle]))
            first, second = np.abs([value - before, after - value]) @ self.norms
            if max(first, second) <= _JUMP_KEEPS * changes[cell]:
                return None
            if first > second:
                high, after = middle, value
            else:
                low, before = middle, value
        return float(high) if piece.start < high < piece.stop else None

    def _one_by_one(self, times: np.ndarray) -> np.ndarray:
        strengths = (drive.strength(time) for time in times.tolist() for drive in self.drives)
        return np.fromiter(strengths, float).reshape(len(times), -1)

    def _at_once(self, times: np.ndarray) -> np.ndarray | None:
        """All values from one call of each drive; None unless they agree with single calls."""
        checked = slice(None, None, len(times) // _SPOT_CHECKS)
        expected = self._one_by_one(times[checked])
        values = np.empty((len(times), len(self.drives)))
        try:
            for column, drive in zip(values.T, self.drives, strict=True):
                function: Any = drive.function
                found = np.asarray(function(times.copy()))
                if found.shape != times.shape or found.dtype.kind not in "biuf":
                    return None
                column[:] = found
        except Exception:  # A function of one number fails on an array in any way.
            return None
        agrees = np.allclose(values[checked], expected, rtol=_ROUNDING, atol=0)
        return values if agrees and np.isfinite(values).all() else None


def _spread(start: float, stop: float, count: int) -> np.ndarray:
    return start + (stop - start) / count * (np.arange(count) + _OFFSET)
