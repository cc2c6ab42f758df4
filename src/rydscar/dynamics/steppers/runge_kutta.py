"""Time-dependent Hamiltonians, by an adaptive Runge–Kutta method of order eight."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from statistics import median
from typing import Any

import numpy as np

from rydscar.dynamics.driver import Stepper, Stretch
from rydscar.errors import ConvergenceError
from rydscar.hilbert.maps import product_cost
from rydscar.lattices.sector import Sector
from rydscar.linalg.chebyshev.exponential import n_terms
from rydscar.linalg.maps.packed import PackedMap
from rydscar.operators.algebra import norm_limit
from rydscar.operators.drives import DrivenOperator
from rydscar.runtime.cost import Cost, together

FEWEST_STEPS = 100
"""Where H vanishes the steps would grow without limit, and could pass over a pulse."""
LEAST_TOLERANCE = 3e-14
"""Below this, rounding swamps the estimate of the error."""

_VECTORS = 36  # The stages of a step and of its interpolation, and their temporaries.
_PRODUCTS_PER_TERM = 50  # Of a Chebyshev series for the same time.
_SAMPLES = np.arange(0.5, 9) / 9


def runge_kutta_cost(hamiltonian: DrivenOperator, sector: Sector, terms: float) -> Cost:
    cost = partial(product_cost, "Runge-Kutta", sector=sector, products=_PRODUCTS_PER_TERM * terms)
    driven = (cost(drive.operator, bytes_per_state=0) for drive in hamiltonian.drives)
    return together(cost(hamiltonian.static, bytes_per_state=16 * _VECTORS), *driven)


def require_reachable(hamiltonian: DrivenOperator, end: float) -> None:
    """Refuse what would be refused without drives, taking each at its typical strength."""
    size = norm_limit(hamiltonian.static)
    for drive in hamiltonian.drives if end else ():
        strength = median(abs(drive.strength(time)) for time in (end * _SAMPLES).tolist())
        size += norm_limit(drive.operator) * strength
    n_terms(size * end)


class RungeKutta(Stepper[np.ndarray]):
    """Dormand and Prince's method. `matrices` are those of the static part and of each drive."""

    def __init__(
        self,
        hamiltonian: DrivenOperator,
        matrices: Sequence[PackedMap],
        start: np.ndarray,
        tolerance: float,
    ) -> None:
        self.hamiltonian, self.breakpoints = hamiltonian, hamiltonian.breakpoints
        self.static, *self.driven = matrices
        self.start = self.static.pack(start).astype(complex)
        self.tolerance = max(tolerance, LEAST_TOLERANCE)
        self.typical_entry = self.static.squared_norm(np.ones(len(start))) ** -0.5

    def begin(self, end: float) -> None:
        require_reachable(self.hamiltonian, end)
        self.psi, self.longest_step = self.start, abs(end) / FEWEST_STEPS or np.inf

    def cross(self, stretch: Stretch) -> Iterator[np.ndarray]:
        from scipy.integrate import DOP853  # Slow to import, and needed only with drives.

        solver = DOP853(
            lambda time, psi: self._slope(stretch.inside(time), psi),
            t0=stretch.start,
            y0=self.psi,
            t_bound=stretch.stop,
            max_step=self.longest_step,
            rtol=self.tolerance,
            atol=self.tolerance * self.typical_entry,
        )
        between = solver.dense_output
        for time in stretch.times:
            while abs(solver.t) < abs(time):
                between = self._step(solver, stretch)
            yield self.static.unpack(solver.y if time == solver.t else between()(time))
        while solver.t != stretch.stop:
            self._step(solver, stretch)
        self.psi = solver.y

    def _step(self, solver: Any, stretch: Stretch) -> Callable[[], Any]:
        """Returns what gives the step's interpolation, which costs three more slopes."""
        solver.step()
        if solver.status == "failed":
            raise ConvergenceError(
                f"The time step fell to nothing at t = {solver.t:g}. If a drive jumps there, "
                "give that time in driven(..., breakpoints=...); else loosen the tolerance."
            )
        stretch.reached(solver.t)
        return cache(solver.dense_output)

    def _slope(self, time: float, psi: np.ndarray) -> np.ndarray:
        out = np.empty_like(psi)
        self.static.apply(psi, out, scale=-1j)
        for drive, matrix in zip(self.hamiltonian.drives, self.driven, strict=True):
            matrix.apply(psi, out, scale=-1j * drive.strength(time), add=out, add_factor=1)
        return out
