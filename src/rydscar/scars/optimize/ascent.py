"""Quasi-Newton ascent to the couplings with the best first revival, and whether it converged.

The update is BFGS: Fletcher, Comput. J. 13, 317 (1970).
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from rydscar.runtime.progress import Task
from rydscar.scars.optimize.landscape import RevivalLandscape

MAX_DISTANCE = 50.0
"""How far a coupling may move, in units in which its term's largest coefficient is H's scale."""
_STRIDE = 0.03
_WINDOW = 1.5
_NO_REVIVAL = 1e3
_FINITE_DIFFERENCE = 1e-5
_MAX_MISSES, _MAX_PEAKS = 25, 4


class Iterate(NamedTuple):
    couplings: np.ndarray
    fidelity: float
    period: float
    gradient: np.ndarray


@dataclass
class Ascent:
    """BFGS on −ln F, where F is the height of the first revival.

    At a peak ∂F/∂t = 0, so the gradient at a fixed time is that of the peak's height too.
    """

    landscape: RevivalLandscape
    units: np.ndarray
    """The natural unit of each coupling."""
    decayed_below: float
    work: Task
    path: list[Iterate] = field(default_factory=list)
    misses: int = 0
    """The trial points that had no revival."""

    def climb(self, start: np.ndarray, period: float, tolerance: float, steps: int) -> str | None:
        """Fill `path`. Returns why its end is not a local maximum, or None if it is one.

        Which peak is the first revival jumps with the couplings, so one peak is followed. If an
        earlier one has grown into the first revival by the end, that is climbed in turn.
        """
        self.path = [self._point(start, period)]
        for _ in range(_MAX_PEAKS):
            failure, last = self._follow(tolerance, steps), self.path[-1]
            first = self.landscape.quench(last.couplings, _WINDOW * last.period).first_revival
            if first and np.isclose(first.time, last.period):
                return failure
            if not first or not (point := self._point(last.couplings, first.time)).fidelity:
                break
            self.path.append(point)
        return failure or "the peak that it improves does not stay the first revival"

    def _follow(self, tolerance: float, steps: int) -> str | None:
        while True:
            before = len(self.path)
            self._descend(tolerance, steps + 1 - before)
            level = self.gradient_norm() <= tolerance
            if level and (higher := self._beyond_saddle()) is None:
                return None
            if self.misses >= _MAX_MISSES:
                return (
                    "the revival improves only as the state freezes (its fidelity stays above "
                    f"{self.decayed_below:g}) or a coupling runs away"
                )
            if len(self.path) > steps:
                return f"it reached max_iterations={steps}"
            if level and higher is not None:
                self.path.append(higher)
            elif len(self.path) == before:
                return (
                    "no step improves the revival. The state may be about to freeze, or the "
                    "tolerance may be below rounding"
                )

    def gradient_norm(self) -> float:
        """The largest |∂ ln F/∂g_k| at the end of the path, in natural units."""
        return float(np.abs(self._log_gradient(self.path[-1])).max())

    def _descend(self, tolerance: float, steps: int) -> None:
        scale, seen = _STRIDE * self.units, dict[bytes, Iterate]()

        def point_at(x: np.ndarray) -> Iterate:
            if x.tobytes() not in seen:
                # One line search may carry the peak far beyond its time at the last step.
                best = max(seen.values(), key=lambda point: point.fidelity)
                seen[x.tobytes()] = self._point(x * scale, best.period)
            return seen[x.tobytes()]

        def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
            if not (point := point_at(x)).fidelity:
                self.misses += 1
                return _NO_REVIVAL, np.zeros(len(x))
            return -np.log(point.fidelity), -_STRIDE * self._log_gradient(point)

        def record(x: np.ndarray) -> None:
            if (point := point_at(x)).fidelity > self.path[-1].fidelity - 1e-13:
                self.path.append(point)
            if self.misses >= _MAX_MISSES:
                raise StopIteration

        start = self.path[-1].couplings / scale
        seen[start.tobytes()] = self.path[-1]
        options = {"gtol": _STRIDE * tolerance, "maxiter": steps}
        minimize(cost, start, jac=True, method="BFGS", callback=record, options=options)

    def _beyond_saddle(self) -> Iterate | None:
        """A higher point along a direction of upward curvature. Symmetry often makes g = 0 flat."""
        here = self.path[-1]
        offsets = np.diag(_FINITE_DIFFERENCE * self.units)
        nearby = [self._point(here.couplings + offset, here.period) for offset in offsets]
        hessian = np.array([*map(self._log_gradient, nearby)]) - self._log_gradient(here)
        curvatures, directions = np.linalg.eigh(hessian + hessian.T)
        for length in _STRIDE * np.array([1, -1, 0.1, -0.1]) if curvatures[-1] > 0 else ():
            trial = here.couplings + length * self.units * directions[:, -1]
            if (point := self._point(trial, here.period)).fidelity > here.fidelity * (1 + 1e-9):
                return point
        return None

    def _log_gradient(self, point: Iterate) -> np.ndarray:
        return point.gradient * self.units / (point.fidelity or 1)

    def _point(self, couplings: np.ndarray, near: float) -> Iterate:
        """The peak at about the time `near`. Its fidelity is 0 if there is none."""
        self.work.advance()
        nothing = Iterate(couplings, 0.0, np.nan, np.zeros(len(couplings)))
        moved = couplings - (self.path[0].couplings if self.path else couplings)
        if np.abs(moved / self.units).max() > MAX_DISTANCE:
            return nothing
        quench = self.landscape.quench(couplings, _WINDOW * near)
        if not (peak := quench.peak_near(near)) or peak.valley >= self.decayed_below:
            return nothing
        gradient = self.landscape.gradient(quench, peak.time)
        return Iterate(couplings, peak.height, peak.time, gradient)
