"""Time-dependent Hamiltonians, by an adaptive Runge–Kutta method of order eight."""

from collections.abc import Iterator
from itertools import pairwise
from statistics import median
from typing import Any

import numpy as np

from rydscar.errors import ConvergenceError
from rydscar.hilbert.basis import Basis
from rydscar.linalg.chebyshev.exponential import n_terms
from rydscar.linalg.maps.packed import Product
from rydscar.operators.drives import DrivenOperator, parts
from rydscar.runtime import progress

_VECTORS = 36
# Where H vanishes the steps would grow without limit, and could pass over a pulse.
_FEWEST_STEPS = 100
_LEAST_TOLERANCE = 3e-14
_SAMPLES = np.arange(0.5, 9) / 9


class Integrator:
    def __init__(self, hamiltonian: DrivenOperator, basis: Basis, tolerance: float) -> None:
        self.hamiltonian = hamiltonian
        self.tolerance = max(tolerance, _LEAST_TOLERANCE)
        self.basis = basis
        spare = 16 * _VECTORS * len(basis)
        self.static, *self.driven = (Product(part, basis, spare) for part in parts(hamiltonian))

    def states(self, psi: np.ndarray, times: np.ndarray) -> Iterator[np.ndarray]:
        """The amplitudes at times that lead away from 0."""
        end, psi = times[-1], psi.astype(complex)
        if end:
            self._require_reachable(end)
        inner = [t for t in self.hamiltonian.breakpoints if min(0, end) < t < max(0, end)]
        edges, done = [0.0, *sorted(inner, key=abs), end], 0
        with progress.task("Evolving", abs(end)) as work:
            for start, stop in pairwise(edges):
                for solver in self._steps(psi, start, stop, abs(end) / _FEWEST_STEPS):
                    between = None
                    while done < len(times) and abs(times[done]) <= abs(solver.t):
                        if times[done] == solver.t:
                            yield solver.y
                        else:
                            between = between or solver.dense_output()
                            yield between(times[done])
                        done += 1
                    psi = solver.y
                    work.advance(abs(solver.t) - work.done)

    def _require_reachable(self, end: float) -> None:
        """Refuse what would be refused without drives, taking each at its typical strength."""
        samples, size = end * _SAMPLES, self.static.norm_limit
        for drive, product in zip(self.hamiltonian.drives, self.driven, strict=True):
            size += product.norm_limit * median(abs(drive.strength(t)) for t in samples.tolist())
        n_terms(size * end)

    def _steps(self, psi: np.ndarray, start: float, stop: float, longest: float) -> Iterator[Any]:
        from scipy.integrate import DOP853

        # A drive is asked only inside the stretch, so either side of a jump gets its own value.
        margin = min(abs(stop - start) / 4, 4 * np.spacing(max(abs(start), abs(stop))))
        earliest, latest = min(start, stop) + margin, max(start, stop) - margin

        def slope(time: float, x: np.ndarray) -> np.ndarray:
            time, out = min(max(time, earliest), latest), np.empty_like(x)
            self.static.apply(x, out, -1j)
            for drive, product in zip(self.hamiltonian.drives, self.driven, strict=True):
                product.apply(x, out, -1j * drive.strength(time), add=out, weight=1)
            return out

        typical = 1 / np.sqrt(self.basis.orbits.sum(dtype=float))
        accuracy = {"rtol": self.tolerance, "atol": self.tolerance * typical}
        solver = DOP853(slope, start, psi, stop, max_step=longest or np.inf, **accuracy)
        yield solver
        while solver.t != stop:
            solver.step()
            if solver.status == "failed":
                raise ConvergenceError(
                    f"The time step fell to nothing at t = {solver.t:g}. If a drive jumps there, "
                    "give that time in driven(..., breakpoints=...); else loosen the tolerance."
                )
            yield solver
